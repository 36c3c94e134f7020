"""The files of machine code: those of the wheel, and those of a cache.

A key ends in a `source_digest`. The file is named by it, and holds a checksum of that name and
of the code. So what is stale, damaged or made for another processor is never found. The files only
save time, and whatever goes wrong with them costs a compile and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from pathlib import Path

from .._files import write_whole

PACKAGE = Path(__file__).parent.parent
SHIPPED = PACKAGE / "_machine_code"
_SOURCES = ("_header", "_kernels")
_IMPORT = re.compile(rb"\nfrom (\.+)([\w.]*) import (\w*)")  # ruff keeps these at the top of a file


def digest(content: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(content).hexdigest()[:16]


def _read(path: str) -> bytes:
    """Read a file, which may be in the zip archive that snapfit was imported from."""
    return bytes(__spec__.loader.get_data(path))  # type: ignore[union-attr]


def _source_files() -> list[str]:
    if archive := getattr(__spec__.loader, "archive", None):
        import zipfile

        with zipfile.ZipFile(archive) as zipped:
            paths = [str(Path(archive, name)) for name in zipped.namelist()]
    else:
        walks = (entry for name in _SOURCES for entry in os.walk(PACKAGE / name))
        paths = [os.path.join(folder, name) for folder, _, names in walks for name in names]
    homes = tuple(f"{PACKAGE / name}{os.sep}" for name in _SOURCES)
    return sorted(each for each in paths if each.endswith(".py") and each.startswith(homes))


def read_sources() -> dict[str, bytes]:
    """Return the source of all compiled code, by module. An install may have none."""
    start = len(str(PACKAGE)) + 1
    return {path[start:-3].replace(os.sep, "."): _read(path) for path in _source_files()}


# Read at import, so that it describes the header in memory even if the files change later.
SOURCES = read_sources()


@functools.cache
def _imports(module: str) -> list[str]:
    if module == "_header.stages":  # it imports every struct, and each stage those that it uses
        return []
    found = []
    for dots, path, name in _IMPORT.findall(SOURCES[module].partition(b"\n\n\n")[0]):
        parts = [*module.split(".")[: -len(dots)], *path.decode().split(".")]
        found += [".".join(filter(None, each)) for each in (parts, [*parts, name.decode()])]
    return [each for each in found if each in SOURCES]


def modules_behind(module: str) -> set[str]:
    """Return a module of `_kernels`, with the compiler and all that those two import."""
    found, waiting = set[str](), {f"_kernels.{module}", "_kernels.compiler"} & SOURCES.keys()
    while waiting:
        found |= waiting
        waiting = {each for importer in waiting for each in _imports(importer)} - found
    return found


@functools.cache
def _digest_of_file(module: str) -> str:
    return digest(SOURCES[module])


@functools.cache
def source_digest(module: str) -> str:
    """Return a digest of all that a module's code depends on, so that no other edit stales it."""
    return digest("".join(map(_digest_of_file, sorted(modules_behind(module)))).encode())


def require_writable(folder: Path) -> None:
    """Make a folder, and raise `OSError` unless a file can be written in it."""
    folder.mkdir(parents=True, exist_ok=True)
    # On Windows, `tempfile` takes a refusal for a clash of names and never stops (cpython 66305).
    probe = folder / f".{os.urandom(16).hex()}.tmp"
    probe.touch(exist_ok=False)
    probe.unlink()


def _users_cache() -> str:
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches")
    variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
    return os.environ.get(variable) or os.path.expanduser("~/.cache")


@functools.cache
def cache_folders() -> list[Path]:
    """Return the places in which Numba would keep its own cache, in its order."""
    install = f"snapfit_{digest(os.fsencode(PACKAGE))}"
    settings = sys.modules.get("numba.core.config")
    chosen = getattr(settings, "CACHE_DIR", None) or os.environ.get("NUMBA_CACHE_DIR")
    usual = [PACKAGE / "_kernels" / "__pycache__", Path(_users_cache(), "numba", install)]
    return [Path(chosen, install), *usual] if chosen else usual


def writable_folder() -> Path:
    """Return the folder that new code goes to, or raise `OSError` if there is none."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            require_writable(folder)
            return folder
    raise OSError("no folder of the cache can be written: set NUMBA_CACHE_DIR to one that can")


def _checksum(key: str, code: bytes) -> bytes:
    return digest(key.encode() + code).encode()


def find(key: str) -> tuple[bytes, Path] | None:
    """Return the sound code that is stored under a key, and its folder."""
    for folder in (SHIPPED, *cache_folders()) if SOURCES else ():
        with contextlib.suppress(Exception):  # a damaged archive raises errors of several kinds
            path = folder / f"{key}.code"
            stored = _read(str(path)) if folder is SHIPPED else path.read_bytes()
            checksum, _, code = stored.partition(b"\n")
            if checksum == _checksum(key, code):
                return code, folder
    return None


def write(key: str, code: bytes, folder: Path) -> None:
    """Store some code in one step, and delete the same code of other sources."""
    path = folder / f"{key}.code"
    write_whole(path, _checksum(key, code), b"\n", code)
    for other in set(folder.glob(f"{key.rpartition('.')[0]}.*.code")) - {path}:
        other.unlink(missing_ok=True)


def keep(key: str, code: bytes) -> None:
    """Put some code in the cache, if that can be done."""
    with contextlib.suppress(OSError):
        if SOURCES:
            write(key, code, writable_folder())
