"""Two builds of snapfit in one environment: that of a commit, and that of the checkout."""

import io
import os
import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
BASE_FILE = ROOT / "benchmarks" / "base.txt"
# Valgrind has no AVX-512 and hides the processor's name, so it needs *portable* code.
_PORTABLE = {
    "NUMBA_CPU_NAME": "x86-64-v3" if platform.machine() == "x86_64" else "generic",
    "NUMBA_CPU_FEATURES": "",
}


class CannotCompare(Exception):
    """Something is missing or broken, so there is no verdict."""


class Build(NamedTuple):
    """An installed snapfit, with a cache of compiled code that serves it alone."""

    folder: Path

    def environment(self, portable: bool) -> dict[str, str]:
        """Return the environment of a steady process on one thread."""
        ours = {
            "PYTHONPATH": str(self.folder / "site"),
            "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONHASHSEED": "0",
            "NUMBA_CACHE_DIR": str(self.folder / "cache"),
            "NUMBA_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "SNAPFIT_BENCHMARK_CACHE_IS_PRIVATE": "1",
        }
        return os.environ | ours | (_PORTABLE if portable else {})

    def start(
        self, *arguments: str, portable: bool, under: tuple[str, ...] = ()
    ) -> subprocess.Popen:
        """Start `runners.worker` on this build, with the cases of the checkout."""
        command = [*under, sys.executable, "-m", f"{__package__}.worker", *arguments]
        return subprocess.Popen(
            command, cwd=ROOT, env=self.environment(portable), text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        )  # fmt: skip


def _output_of(*command: str | Path, purpose: str, portable: bool = False) -> bytes:
    settings = os.environ | (_PORTABLE if portable else {})
    try:
        done = subprocess.run(command, cwd=ROOT, env=settings, check=True, capture_output=True)
        return done.stdout
    except OSError as error:
        raise CannotCompare(f"cannot {purpose}: {error}") from None
    except subprocess.CalledProcessError as error:
        raise CannotCompare(f"cannot {purpose}:\n{error.stderr.decode()[-2000:]}") from None


def find_commit(name: str | None) -> str:
    """Return the hash of a commit, by default of the one that `BASE_FILE` names."""
    if name is None:
        lines = BASE_FILE.read_text().splitlines() if BASE_FILE.exists() else []
        name = next((line for line in lines if line.strip() and line[0] != "#"), None)
    if name is None:
        raise CannotCompare(f"{BASE_FILE} names no commit: write the hash of one there")
    purpose = f"find the base {name} (a shallow clone needs 'git fetch --unshallow')"
    found = _output_of("git", "rev-parse", "--verify", f"{name}^{{commit}}", purpose=purpose)
    return found.decode().strip()


def build(commit: str | None, folder: Path, portable: bool) -> Build:
    """Install a commit, or with None the checkout as it stands."""
    source = folder / "source"
    if commit:
        archive = _output_of("git", "archive", commit, purpose=f"read {commit}")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
    else:
        listing = ("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
        for name in os.fsdecode(_output_of(*listing, purpose="list the checkout")).split("\0"):
            if (ROOT / name).is_file():
                (source / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, source / name)
    install = (sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "site")
    _output_of(*install, source, purpose=f"build {commit or 'the checkout'}", portable=portable)
    return Build(folder)
