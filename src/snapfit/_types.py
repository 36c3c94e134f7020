"""Names for the types that many modules share."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Where a fit is lazy, a Dask array stands in for each of these arrays.
FloatArray: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = float | FloatArray  # one for a sample, and an array for a batch
# The same in a public result. Its shape is not known to a type checker, which would reject each
# use of a union, so it is `Any`, as NumPy and SciPy type a reduction along an axis.
Result: TypeAlias = Any

Parameters: TypeAlias = Mapping[str, Any]  # mypy takes a mix of numbers and lists for objects
AxisArgument: TypeAlias = int | tuple[int, ...] | None
Sampler: TypeAlias = Literal["original", "fast"]
Method: TypeAlias = Literal["auto", "closed_form", "ml", "map", "lmoments"]
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
OnError: TypeAlias = Literal["raise", "warn", "ignore"] | None
Zeros: TypeAlias = Literal["error", "mass"]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
IntervalKind: TypeAlias = Literal["wald", "profile", "r_star"]
Side: TypeAlias = Literal["both", "lower", "upper"]
