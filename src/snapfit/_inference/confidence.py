"""What is asked of an interval: its method, its level, and on which sides it has an end."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._checks import one_of
from .._model.model import Model
from .._types import FloatArray
from .uncertainty import check_level, errors_to_reach

LIKELIHOOD_METHODS = ("profile", "r_star")
_SIDES = {"both": [0, 1], "lower": [0], "upper": [1]}


class Confidence(NamedTuple):
    """The checked arguments of an interval."""

    method: str
    level: float
    side: str

    @property
    def sides(self) -> np.ndarray:
        """The ends that are wanted: 0 for the lower, and 1 for the upper."""
        return np.array(_SIDES[self.side])

    @property
    def two_sided_level(self) -> float:
        """The level of the interval that shares those ends. It is negative if they have crossed."""
        return self.level if self.side == "both" else 2 * self.level - 1

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one of them."""
        return (1 - self.two_sided_level) / 2

    @property
    def normal_quantile(self) -> float:
        return errors_to_reach(self.two_sided_level)


def check_confidence(method: str, level: float, side: str, *other_methods: str) -> Confidence:
    """Check the arguments of an interval."""
    level, methods = check_level(level), ("wald", *other_methods, *LIKELIHOOD_METHODS)
    return Confidence(one_of(method, "method", methods), level, one_of(side, "side", tuple(_SIDES)))


def check_names(names: Iterable[str] | str | None, model: Model) -> tuple[str, ...]:
    """Return the parameters that are asked for, each once."""
    if names is None:
        return model.parameters
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    return tuple(dict.fromkeys(str(one_of(n, "each of names", model.parameters)) for n in listed))


def _range_of(model: Model, name: str) -> tuple[float, float]:
    if name in ("sf", "sign"):
        return 0.0 if name == "sf" else -1.0, 1.0
    if name == "loc" or (name == "ppf" and model.finds_location):
        return -np.inf, np.inf
    return model.fixed.get("loc", 0.0) if name == "ppf" else 0.0, np.inf


def with_open_end(ends: FloatArray, model: Model, name: str, side: str) -> FloatArray:
    """Give a one-sided bound the limit of the range as its other end, unless it is NaN."""
    if side == "both":
        return ends
    bound, (lowest, highest) = ends[_SIDES[side][0]], _range_of(model, name)
    other = np.where(np.isnan(bound), np.nan, highest if side == "lower" else lowest)
    return np.stack([bound, other] if side == "lower" else [other, bound])
