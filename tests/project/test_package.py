"""The build: its tags, its failures, and the version."""

import re
import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest

import snapfit
from tests.support import ROOT


@pytest.mark.parametrize(
    ("python", "machine", "libc", "is_portable", "tag"),
    [
        ("linux-x86_64", "x86_64", "glibc", True, "manylinux_2_17_x86_64"),
        ("linux-aarch64", "aarch64", "glibc", True, "manylinux_2_17_aarch64"),
        ("linux-x86_64", "x86_64", "", True, "musllinux_1_2_x86_64"),
        ("linux-x86_64", "x86_64", "glibc", False, "linux_x86_64"),
        ("macosx-15.5-arm64", "arm64", "", False, "macosx_11_0_arm64"),
        ("macosx-10.9-universal2", "arm64", "", True, "macosx_11_0_arm64"),
        ("macosx-10.9-universal2", "x86_64", "", True, "macosx_10_15_x86_64"),
        ("win-amd64", "AMD64", "", True, "win_amd64"),
    ],
)
def test_the_platform_of_a_wheel(python, machine, libc, is_portable, tag, monkeypatch):
    platform_tag = runpy.run_path(str(ROOT / ".ci" / "build_hook.py"))["platform_tag"]
    monkeypatch.setattr("sysconfig.get_platform", lambda: python)
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr("platform.libc_ver", lambda: (libc, ""))
    assert platform_tag(is_portable) == tag


def test_a_build_that_fails_says_so_and_its_way_on_works(tmp_path, monkeypatch):
    for name in ("src", ".ci"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setenv("SNAPFIT_BUILD", "native")
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "set SNAPFIT_BUILD=none" in done.stderr
    assert not list(tmp_path.rglob("*.whl"))

    monkeypatch.setenv("SNAPFIT_BUILD", "none")
    subprocess.run(command, cwd=tmp_path, check=True)
    with zipfile.ZipFile(
        tmp_path / f"dist/snapfit-{snapfit.__version__}-py3-none-any.whl"
    ) as wheel:
        assert "snapfit/py.typed" in wheel.namelist()


def test_the_changelog_begins_with_this_version():
    versions = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)
    assert versions[0] == snapfit.__version__
