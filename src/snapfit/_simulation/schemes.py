"""The ways in which a simulated life test can be stopped early."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import one_of, real_number
from .._types import FloatArray

SchemeArgument: TypeAlias = tuple[str, float] | None


class Scheme(NamedTuple):
    """Type I stops at the true quantile that a share of units outlive, and type II at a failure."""

    kind: str
    share: float

    @property
    def censors(self) -> bool:
        return self.kind != "none"

    def failures(self, n: int) -> int:
        """Return how many of n units fail under type II."""
        # 0.29 * 100 is 28.999999999999996, where 29 units are meant.
        return max(n - math.floor(self.share * n * (1 + 1e-15)), 1)

    def time_of_last_failure(self, x: FloatArray) -> FloatArray:
        """Return when type II stops the test of each row."""
        last = self.failures(x.shape[1]) - 1
        return np.partition(x, last, axis=1)[:, last]

    def __str__(self) -> str:
        if not self.censors:
            return "no censoring"
        return f"type {self.kind.removeprefix('type_').upper()}, {100 * self.share:.6g}%"


UNCENSORED = Scheme("none", 0.0)


def is_one_scheme(value: object) -> bool:
    """Tell a single scheme, right or wrong, from a list of them."""
    if isinstance(value, Sequence) and len(value) == 2 and isinstance(value[0], str):
        return not (value[0] == "none" and isinstance(value[1], Sequence))
    return isinstance(value, str | dict) or not np.iterable(value)


def check_scheme(value: Any) -> Scheme:
    """Return the scheme that an argument stands for. Those of the records will do too."""
    if value is None or (isinstance(value, str) and value == "none"):
        return UNCENSORED
    if isinstance(value, str) or not isinstance(value, Sequence) or len(value) != 2:
        raise TypeError(
            f"a scheme of censoring is None or a pair such as ('type_i', 0.3), not {value!r}"
        )
    share = real_number(value[1], "the censored share")
    if isinstance(value[0], str) and (value[0], share) == UNCENSORED:
        return UNCENSORED
    if not 0 <= share < 1:
        raise ValueError(f"the censored share must be from 0 to below 1, such as 0.3, not {share}")
    return Scheme(one_of(value[0], "the kind of censoring", ("type_i", "type_ii")), share)
