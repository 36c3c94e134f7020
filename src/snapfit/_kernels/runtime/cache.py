"""A disk cache for compiled kernels that cannot serve stale or foreign code.

Numba's own cache misses edits to callees in other files, and its shared index can pair a
signature with another's code when two processes compile at once. Here each entry is one file,
named by a digest of everything that it depends on.

The cache only saves time, so whatever goes wrong in it costs a compile and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

from ..numba_internals import optional

_KERNELS = Path(__file__).parent.parent


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Read at import, so that it describes the code in memory even if the files change later.
_SOURCES = [path.read_bytes() for path in sorted(_KERNELS.rglob("*.py"))]
SOURCE_DIGEST = _digest(b"\0".join(_SOURCES))


def require_writable(folder: Path) -> None:
    """Make a folder, and raise `OSError` unless a file can be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    # On Windows, `tempfile` takes a refusal for a clash of names and never stops (cpython 66305).
    probe = folder / f".{uuid.uuid4().hex}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()


def _candidate_folders() -> Iterator[Path]:
    """Yield the places in which Numba would keep its own cache, in its order."""
    install = f"snapfit_{_digest(os.fsencode(_KERNELS))}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, install)
    yield _KERNELS / "__pycache__"
    places = optional("numba.misc.appdirs", "AppDirs")
    if places is not None:
        yield Path(places(appname="numba", appauthor=False).user_cache_dir, install)


@functools.cache
def _folders() -> list[Path]:
    """Return the folders to read, up to the first that can be written. An image may lock them."""
    found = []
    for folder in _candidate_folders():
        found.append(folder)
        with contextlib.suppress(OSError):
            require_writable(folder)
            break
    return found


def writable_folder() -> Path:
    """Return the folder that new code goes to, or raise `OSError` if there is none."""
    require_writable(_folders()[-1])
    return _folders()[-1]


class KernelCache:
    """The files of one function, one for each signature and processor. Numba calls its methods."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}-{function.__name__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        if not _SOURCES:  # in a frozen or zipped install, freshness is unknown
            raise OSError("there is no cache")
        toolchain = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
        flags = (int(numba.config.OPT), numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT)
        variant = _digest(repr((str(signature), codegen.magic_tuple(), toolchain, flags)).encode())
        return f"{self._name}.{SOURCE_DIGEST}.{variant}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None."""
        for folder in _folders():
            with contextlib.suppress(Exception):
                context.refresh()
                stored = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum, _, content = stored.partition(b"\n")
                if checksum == _digest(content).encode():
                    rebuild = optional("numba.core.compiler", "CompileResult")._rebuild
                    return rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled function, and delete those of other sources."""
        with contextlib.suppress(Exception):
            if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                return
            path = writable_folder() / self._file_name(signature, compiled.codegen)
            content = optional("numba.core.serialize", "dumps")(compiled._reduce())
            draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
            try:
                draft.write_bytes(_digest(content).encode() + b"\n" + content)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
            for entry in path.parent.glob(f"{self._name}.*.nbc"):
                if SOURCE_DIGEST not in entry.name:
                    entry.unlink(missing_ok=True)


def use_cache(compilable: Any, function: Callable[..., Any]) -> None:
    """Have a Numba dispatcher or C function keep its machine code on disk."""
    ours, theirs = KernelCache(function), getattr(compilable, "_cache", None)
    if hasattr(theirs, "load_overload") and hasattr(theirs, "save_overload"):
        theirs.load_overload, theirs.save_overload = ours.load_overload, ours.save_overload  # type: ignore[union-attr]
