"""Probability paper: the scale of probability on which a family's CDF is straight in log x."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model.model import Model
from .._types import FloatArray

_MOST_MARKS = 12


class Paper(NamedTuple):
    """Its name, and the height at which it shows a probability."""

    name: str
    height: Callable[[FloatArray], FloatArray]


def paper_for(model: Model) -> Paper:
    """Return the family's own paper, or else the Weibull's."""
    from scipy import special

    own = {
        "lognormal": Paper("Lognormal", special.ndtri),
        "log_logistic": Paper("Log-logistic", special.logit),
    }
    return own.get(model.family.name, Paper("Weibull", lambda cdf: np.log(-np.log1p(-cdf))))


def marks_on(paper: Paper, low: float, high: float) -> dict[str, float]:
    """Return some round percentages with their heights, between two heights and well apart."""
    tails = 10.0 ** np.arange(1, -14, -1)
    roundest_first: list[ArrayLike] = [
        [50], tails, 100 - tails[:8], 5 * tails[1:], [20, 80], 2 * tails[1:],
        100 - 5 * tails[1:8], [30, 70, 40, 60], 3 * tails[1:],
    ]  # fmt: skip
    percentages, marks = np.concatenate(roundest_first), dict[str, float]()
    for percentage, height in zip(percentages, paper.height(percentages / 100), strict=True):
        is_apart = all(
            abs(height - each) > (high - low) / 1.5 / _MOST_MARKS for each in marks.values()
        )
        if low <= height <= high and is_apart:
            marks[np.format_float_positional(percentage, 9, fractional=False, trim="-") + "%"] = (
                height
            )
    return marks
