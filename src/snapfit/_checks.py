"""Checks of arguments, with errors in the user's terms."""

import math
import numbers
import operator
import os
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import SupportsIndex

import numpy as np


def suggestion(name: object, known: Iterable[str], listed: bool = True) -> str:
    """Return the end of an error message, which offers the nearest names or else all of them."""
    import difflib

    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=3)
    if nearest:
        return f"; did you mean {' or '.join(map(repr, nearest))}?"
    return f"; choose from {', '.join(map(repr, known))}" if listed and known else ""


def one_of(value: object, name: str, choices: tuple[str, ...]) -> str:
    """Return `value` if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def real_number(value: object, name: str) -> float:
    """Return a finite real number as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one real number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive_number(value: object, name: str) -> float:
    """Return a finite, positive number as a float."""
    number = real_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def whole_number(value: object, name: str, least: int) -> int:
    """Return an integer of at least `least`. A float such as 1e6 will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, SupportsIndex)
        or getattr(value, "shape", None)
    ):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if operator.index(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return operator.index(value)


def flag(value: object, name: str) -> bool:
    """Return True or False, and refuse anything that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _memory_limit() -> float:
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require_memory(size: int, what: str, way_out: str) -> None:
    """Refuse a request that cannot fit, which the system might grant and then kill us for."""
    if size > 1 << 27 and size > (limit := _memory_limit()):
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and there are {limit / 1e9:,.1f} GB; "
            f"{way_out}"
        )


def optional_module(name: str, extra: str) -> ModuleType:
    """Import a package that only an extra installs."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this needs {name.partition('.')[0]}: install it, or snapfit's {extra!r} extra"
        ) from error
