"""Files that are whole or absent, whenever the process is stopped."""

import contextlib
import os
import re
import time
import uuid
from pathlib import Path

_PAUSES = (0.01, 0.05, 0.2)  # in seconds


def _replace(draft: Path, path: Path) -> None:
    """Try a few times, as Windows refuses while any reader has the file open."""
    for pause in _PAUSES:
        try:
            return os.replace(draft, path)
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, path)


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    """Write a file so that an interruption leaves the old one, or none."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: Path) -> None:
    """Remove what `write_whole` left of a file when its process was killed."""
    is_draft = re.compile(re.escape(f".{path.name}.") + "[0-9a-f]{32}").fullmatch
    with contextlib.suppress(OSError):
        for name in filter(is_draft, os.listdir(path.parent)):
            path.with_name(name).unlink()
