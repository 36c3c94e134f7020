"""The parts of Numba that are not its public interface, and what happens if one has gone.

snapfit does without those that only save time. For the others the import fails, and says which
versions of Numba are known to work.
"""

from importlib import import_module
from typing import Any

import numba

KNOWN_VERSIONS = "0.62 to 0.68"


def incompatible(cause: object) -> str:
    """Return the message for a Numba that has changed under us."""
    return (
        f"snapfit does not work with Numba {numba.__version__} ({cause}): install one of the "
        f"versions that are known to work, {KNOWN_VERSIONS}"
    )


def optional(module: str, name: str) -> Any:
    """Return a name from a module of Numba, or None if it is not there."""
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        return None


def _required(module: str, name: str) -> Any:
    found = optional(module, name)
    if found is None:
        raise ImportError(incompatible(f"it has no {module}.{name}"))
    return found


AttributeTemplate = _required("numba.core.typing.templates", "AttributeTemplate")
CFunc = _required("numba.core.ccallback", "CFunc")
compiler_lock = _required("numba.core.compiler_lock", "global_compiler_lock")
unpack_tuple = _required("numba.core.cgutils", "unpack_tuple")
declare_function = _required("numba.core.cgutils", "get_or_insert_function")


def processor_features(context: Any) -> str:
    """Return the features that code is compiled for, such as "+avx2,+fma", or else nothing."""
    try:
        return str(context.codegen().magic_tuple()[2])
    except (AttributeError, IndexError):
        return ""
