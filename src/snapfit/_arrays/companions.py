"""The *companions* of the data: the arrays that go with each value. This is their one declaration.

A new one needs a row in `COMPANIONS`, its keyword in `fit`, and kernels that read it. A short cut
names the companions that it knows, and steps aside for any other.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from .conversion import real_array, with_nan_for_masked


def _check_weights(value: object) -> np.ndarray:
    weights, mask = real_array(value, "weights", "fiub")
    if mask is not None and mask.any():
        raise ValueError("weights has masked entries: fill them with 0 to leave their values out")
    if weights.size and not (weights.min() >= 0 and weights.max() < np.inf):
        index = np.unravel_index(np.argmin((weights >= 0) & (weights < np.inf)), weights.shape)
        raise ValueError(
            f"weights must be finite and not negative, but weights[{', '.join(map(str, index))}] "
            f"is {weights[index]}; a weight of 0 leaves a value out"
        )
    return weights


def _check_censored(value: object) -> np.ndarray:
    flags, mask = real_array(value, "censored", "fiub")
    binary = flags.dtype == bool or bool(((flags == 0) | (flags == 1)).all())
    if not binary or (mask is not None and mask.any()):
        raise ValueError("censored must be true where a value is right-censored, and else false")
    return flags


class Companion(NamedTuple):
    """One kind of array that goes with each value."""

    argument: str  # of `fit`
    check: Callable[[object], np.ndarray]
    is_bound: bool = False  # whether it is in the unit of x


def _bound(argument: str) -> Companion:
    return Companion(argument, partial(with_nan_for_masked, name=argument), is_bound=True)


# By the name that `Source` and `ArrayPlan` have for each
COMPANIONS = {
    "weights": Companion("weights", _check_weights),
    "censored": Companion("censored", _check_censored),
    "upper": _bound("upper"),
    "low": _bound("truncated"),
    "high": _bound("truncated"),
}


def given_companions(truncated: object, **others: object) -> Mapping[str, object]:
    """Return the companions that were passed, from the arguments of `fit`."""
    if truncated is not None:
        if not isinstance(truncated, tuple | list) or len(truncated) != 2:
            raise TypeError("truncated must be a pair (low, high), with None for an open end")
        others["low"], others["high"] = truncated
    return {name: each for name, each in others.items() if each is not None}
