"""A disk cache for compiled kernels that cannot serve stale or foreign code.

Numba's own cache misses edits to callees in other files, and its shared index can pair a
signature with another's code when two processes compile at once. Here each entry is one file,
named by a digest of everything that it depends on.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Read at import, so that it describes the code in memory even if the files change later.
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
SOURCE_DIGEST = _digest(b"\0".join(_SOURCES))


class _Entries:
    """The files of one function, one per signature and processor."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = Path(folder), name

    def _path(self, key: Any) -> Path:
        signature, processor = key
        toolchain = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
        flags = (int(numba.config.OPT), numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT)
        variant = _digest(repr((signature, processor, toolchain, flags)).encode())
        return self.folder / f"{self.name}.{SOURCE_DIGEST}.{variant}.nbc"

    def load(self, key: Any) -> Any:
        try:
            checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        return pickle.loads(content) if checksum == _digest(content).encode() else None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(_digest(content).encode() + b"\n" + content)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for entry in self.folder.glob(f"{self.name}.*.nbc"):
            if SOURCE_DIGEST not in entry.name:
                entry.unlink(missing_ok=True)


class _KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}-{function.__name__}"
        self._cache_file: Any = _Entries(self.cache_path, name)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return str(sig), codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs a recompile, not the result
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache of `function`, which stores nothing if no folder is writable."""
    if not _SOURCES:  # a frozen or zipped install, where freshness cannot be told
        return caching.NullCache()
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):
        return caching.NullCache()
