"""The code of a wheel: where it is used, where it is not, and that it gives the same bits."""

import os
import shutil
import zipfile

import numpy as np
import pytest

import snapfit
from benchmarks.cases.footprints import FIRST_SITTING
from snapfit import _cli
from snapfit._header.stages import STAGES
from snapfit._loader import addresses, processor, store
from tests.support import B, run_python, ye_chen

EVERY = [(stage, variant) for stage in STAGES for variant in stage.variants]
SITTING = f"""{FIRST_SITTING}
import hashlib, sys
bits = hashlib.sha256(b"".join(np.array(each).tobytes() for each in found)).hexdigest()
print(snapfit.__file__.startswith(sys.path[1]), "numba" in sys.modules, bits)
"""
ONE_FIT = """
        import sys, snapfit
        shape = snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], "gamma").mu
        print(snapfit.__file__.startswith(sys.path[1]), "numba" in sys.modules, shape)
"""


@pytest.fixture
def wheel(tmp_path):
    """A copy of the package with all its code. An editable install has that in its cache."""
    ignored = shutil.ignore_patterns("__pycache__", "_machine_code")
    package = shutil.copytree(store.PACKAGE, tmp_path / "site" / "snapfit", ignore=ignored)
    (package / "_machine_code").mkdir()
    for stage, variant in EVERY:
        addresses.address(stage, variant)
        code, _, target = addresses.find_stored(stage, variant)
        store.write(addresses.key_of(stage, variant, target), code, package / "_machine_code")
    return package


def run_in(site, code, **environment):
    """Return whether Numba was imported, and the last word that was printed."""
    settings = {"PYTHONPATH": site, "NUMBA_CACHE_DIR": site.parent / "cache"}
    settings["PYTHONDONTWRITEBYTECODE"] = 1
    is_the_copy, compiled, result = run_python(code, **settings | environment).split()
    assert is_the_copy == "True"
    return compiled == "True", result


def test_a_first_sitting_needs_no_numba_and_gives_the_bits_of_compiling(wheel):
    compiled, bits = run_in(wheel.parent, SITTING)
    assert not compiled and not (wheel.parent.parent / "cache").exists()
    shutil.rmtree(wheel / "_machine_code")
    assert run_in(wheel.parent, SITTING) == (True, bits)
    assert run_in(wheel.parent, SITTING) == (False, bits)


def test_every_stage_links_without_numba(wheel):
    code = """
        import sys, snapfit
        from snapfit._header.stages import STAGES
        from snapfit._loader.addresses import address
        found = {address(stage, variant) for stage in STAGES for variant in stage.variants} - {0}
        print(snapfit.__file__.startswith(sys.path[1]), "numba" in sys.modules, len(found))
    """
    assert run_in(wheel.parent, code) == (False, str(len(EVERY)))


def test_a_zipped_install_uses_its_code(wheel, tmp_path):
    with zipfile.ZipFile(tmp_path / "site.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in wheel.rglob("*"):
            archive.write(path, path.relative_to(wheel.parent))
    compiled, shape = run_in(tmp_path / "site.zip", ONE_FIT)
    assert not compiled and float(shape) == pytest.approx(ye_chen(B))


def test_an_install_with_nowhere_to_write_uses_its_code(wheel):
    # Files in the way of the folders stop even root, as permissions would not.
    blocker = wheel / "_kernels" / "__pycache__"
    blocker.touch()
    locked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocker)
    assert not run_in(wheel.parent, ONE_FIT, **locked)[0]


def test_a_chosen_cache_does_not_hide_the_one_beside_the_package(wheel):
    (wheel / "_machine_code").rename(wheel / "_kernels" / "__pycache__")
    assert not run_in(wheel.parent, ONE_FIT)[0]


@pytest.mark.parametrize("fault", ["cut", "flipped", "of another stage"])
def test_damaged_code_is_never_run(wheel, fault):
    (path,) = wheel.glob("_machine_code/solve_table_PlainClosedForm.*")
    content = np.fromfile(path, np.uint8)
    content[len(content) // 2] ^= fault == "flipped"
    content[: -100 if fault == "cut" else None].tofile(path)
    if fault == "of another stage":
        shutil.copy(*wheel.glob("_machine_code/solve_table_Exact.*"), path)
    compiled, shape = run_in(wheel.parent, ONE_FIT)
    assert compiled and float(shape) == pytest.approx(ye_chen(B))


def test_stale_code_is_never_run(wheel):
    source = wheel / "_kernels" / "maths" / "elementary.py"
    source.write_text(source.read_text().replace("LN2 = math.log(2.0)", "LN2 = math.log(2.1)"))
    assert abs(float(run_in(wheel.parent, ONE_FIT)[1]) - ye_chen(B)) > 1e-3


def test_code_for_another_processor_is_never_run(wheel):
    compiled, shape = run_in(wheel.parent, ONE_FIT, NUMBA_CPU_NAME="generic")
    assert compiled and float(shape) == pytest.approx(ye_chen(B))


@pytest.mark.parametrize(
    ("lacking", "chosen", "levels"),
    [
        ((), None, ["x86-64-v4", "x86-64-v3"]),
        ((), "x86-64-v3", ["x86-64-v3"]),
        (("avx512vl",), None, ["x86-64-v3"]),
        (("avx512f",), "x86-64-v4", ["x86-64-v3"]),
        (("fma",), None, ["host"]),
        (("avx2",), "x86-64-v3", ["host"]),
    ],
)
def test_the_best_level_that_can_run_comes_first(lacking, chosen, levels, monkeypatch):
    features = {name: name not in lacking for name in processor._V4}
    monkeypatch.setattr(processor, "architecture", lambda: "x86_64")
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", lambda: features)
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "host")
    monkeypatch.setattr(os, "environ", {"NUMBA_CPU_NAME": chosen} if chosen else {})
    assert [target.name for target in processor.runnable_targets.__wrapped__()] == levels


@pytest.mark.parametrize("architecture", ["aarch64", "arm64"])
def test_every_arm_runs_one_level_whatever_llvm_knows_of_it(architecture, monkeypatch):
    monkeypatch.setattr(processor, "architecture", lambda: architecture)
    monkeypatch.setattr(os, "environ", {})
    for features in ({}, {"neon": True}, {"neon": True, "sve2": False, "new": True}):
        monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", features.copy)
        assert processor.runnable_targets.__wrapped__() == [("generic", "+fp-armv8,+neon")]


def test_a_stages_code_does_not_depend_on_what_was_compiled_before():
    code = """
        import os
        from snapfit._header import stages
        from snapfit._loader import addresses, processor, store
        for stage in [stages.fit_worker] * int(os.environ["OTHERS"]) + [stages.matching_worker]:
            code = addresses.compile_stage(stage, None, processor.runnable_targets()[0])
        print(store.digest(code))
    """
    assert len({run_python(code, OTHERS=each, PYTHONHASHSEED=0) for each in (0, 1)}) == 1


@pytest.mark.usefixtures("wheel")
def test_warm_and_info_say_what_is_there(capsys):
    assert _cli.main(["warm"]) == _cli.main(["info"]) == 0
    text = capsys.readouterr().out
    assert f"{len(EVERY)} stages were already there" in text and "were compiled" not in text
    assert f"snapfit {snapfit.__version__}" in text and f"numpy {np.__version__}" in text
    assert f"runs code for {processor.runnable_targets()[0].name}" in text
