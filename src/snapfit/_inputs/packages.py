"""Recognising the objects of optional packages, without importing those."""

import sys
from typing import Any

import numpy as np


def is_instance(value: Any, module: str, *names: str) -> bool:
    """Test for a class of an optional package."""
    loaded = None if type(value) is np.ndarray else sys.modules.get(module)
    # Another thread may be importing it, and then the classes are not there yet.
    return loaded is not None and isinstance(value, tuple(getattr(loaded, n, ()) for n in names))


def is_lazy(value: Any) -> bool:
    """Tell whether this is a Dask array."""
    return is_instance(value, "dask.array", "Array")
