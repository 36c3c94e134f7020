"""Recognising the objects of optional packages, without importing those."""

import sys
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

if TYPE_CHECKING:
    from dask.array import Array as LazyArray


def is_instance(value: object, module: str, *names: str) -> TypeGuard[Any]:
    """Test for a class of an optional package."""
    loaded = None if type(value) is np.ndarray else sys.modules.get(module)
    # Another thread may be importing it, and then the classes are not there yet.
    return loaded is not None and isinstance(value, tuple(getattr(loaded, n, ()) for n in names))


def is_lazy(value: object) -> TypeGuard["LazyArray"]:
    """Tell whether this is a Dask array."""
    return is_instance(value, "dask.array", "Array")
