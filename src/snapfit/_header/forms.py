"""The generators T. Four forms cover the 24 families.

A generator is a named tuple of numbers, its *fields*, the first of which is always an outer
`power`. Users' pickles name these classes in this module, so they must stay here.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .kinds import WIDTH

MOST_FIELDS = 5
# As this power goes to 0, with mu = (power * shape)^-2, the family becomes the lognormal. At this
# size it has done so to the last digit, since T is 1 + power * log x for every double x.
LOGNORMAL_POWER = 2.0**-70


class Power(NamedTuple):
    """The generator ``T = x**power``.

    Attributes
    ----------
    power : float
        Not zero. 1 gives the gamma, -1 the inverse gamma and 2 the Nakagami.
    """

    power: float


class ExpPower(NamedTuple):
    """The generator ``T = (x**lead * expm1(rate * (x / scale)**inner))**power``.

    Attributes
    ----------
    power, inner : float
        Not zero.
    scale, rate : float
        Positive.
    lead : float
        Zero, or of the sign of `inner`.
    """

    power: float = 1.0
    inner: float = 1.0
    scale: float = 1.0
    rate: float = 1.0
    lead: float = 0.0


class LogPower(NamedTuple):
    """The generator ``T = log1p((x / scale)**inner)**power``.

    Attributes
    ----------
    power, inner : float
        Not zero.
    scale : float
        Positive.
    """

    power: float = 1.0
    inner: float = 1.0
    scale: float = 1.0


class ExpDifference(NamedTuple):
    """The generator ``T = exp(rate * x - barrier / x)**power``.

    Attributes
    ----------
    power : float
        Not zero.
    rate, barrier : float
        Positive.
    """

    power: float = 1.0
    rate: float = 1.0
    barrier: float = 1.0


class Formula(NamedTuple):
    """A user's own generator: a power of a formula with up to three parameters."""

    power: float
    first: float
    second: float
    third: float
    routines: float  # the address of its `Routines`, which a double holds exactly


Generator: TypeAlias = Power | ExpPower | LogPower | ExpDifference | Formula


ScalarFunction: TypeAlias = Callable[[float], float]


def rows_of(generator: Generator) -> np.ndarray:
    """Return a generator as `load_generator` reads it."""
    rows = np.ones((MOST_FIELDS, WIDTH))
    rows[: len(generator)] = np.array(generator)[:, None]
    return rows
