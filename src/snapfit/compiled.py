"""Estimators, distribution functions and draws for your own ``@njit`` code.

They run the steps of `snapfit.fit` on one sample or one value. They allocate nothing and raise
nothing: a failure is a status or a NaN. They can also be called from Python.

Examples
--------
>>> import numba, numpy as np
>>> from snapfit import compiled
>>> @numba.njit
... def shape(x):
...     return compiled.ml(compiled.Power(1.0), x).mu
>>> round(shape(np.array([1.2, 3.4, 0.7, 5.1, 2.2])), 6)
2.319045
"""

import math

import numpy as np

from ._checks import whole_number as _whole_number
from ._engine import sampling as _sampling
from ._header import fit_structs as _solve
from ._header.forms import ExpDifference, ExpPower, LogPower, Power
from ._header.forms import Generator as _Generator
from ._kernels.inline.draws import Stream as _Stream
from ._kernels.inline.draws import draw_into as _draw_into
from ._kernels.inline.estimate import Estimate
from ._kernels.inline.estimate import PriorTuple as _Prior
from ._kernels.inline.estimate import WeibullEstimate as _WeibullEstimate
from ._kernels.inline.estimate import estimate_array as _estimate_array
from ._kernels.inline.estimate import estimate_weibull as _estimate_weibull
from ._kernels.inline.estimate import quick_closed_form as _quick_closed_form
from ._kernels.inline.one_value import log_density_at as _log_density_at
from ._kernels.inline.one_value import probability_at as _probability_at
from ._kernels.inline.one_value import quantile_at as _quantile_at
from ._kernels.runtime.jit import exported as _exported
from ._kernels.runtime.jit import exported_inline as _exported_inline
from ._kernels.simd.pointers import selector_of as _selector_of

__all__ = [
    "Estimate", "ExpDifference", "ExpPower", "LogPower", "Power", "cdf", "closed_form", "draw",
    "logpdf", "map", "ml", "ppf", "sf", "stream", "weibull",
]  # fmt: skip

_closed_form, _exact = _selector_of(_solve.ClosedForm), _selector_of(_solve.Exact)
_FLAT = (1.0, 0.0, 1.0, 0.0)
Estimate.__module__ = __name__  # its public home, which pickles then name


@_exported_inline
def closed_form(
    generator: _Generator, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
    sigma: float = math.nan, rate: float = math.nan, omit_nan: bool = False,
) -> Estimate:  # fmt: skip
    """Return the paper's closed-form estimate.

    Parameters
    ----------
    generator : tuple
        One of this module's, or one from `snapfit.Family.generator`.
    x : numpy.ndarray
        Real numbers, of any shape and strides. All of them make one sample.
    prior : tuple of four floats
        In the order of `snapfit.Prior`. Flat by default.
    mu, sigma, rate : float
        The known mu, sigma or mu * sigma. NaN, the default, means unknown.
    omit_nan : bool
        Leave NaNs out, rather than return the status ``MISSING``.

    Returns
    -------
    Estimate
        An invalid generator, prior or known value gives the status ``NO_SOLUTION``.
    """
    if prior[2] == 1 and prior[3] == 0 and prior[0] > 0 and prior[1] >= 0:
        if math.isnan(mu) and math.isnan(sigma) and math.isnan(rate):
            found = _quick_closed_form(generator, x)
            if found.status == 0:
                return found
    return _estimate_array(_closed_form(), generator, x, prior, mu, sigma, rate, omit_nan)


@_exported
def ml(
    generator: _Generator, x: np.ndarray, mu: float = math.nan, sigma: float = math.nan,
    rate: float = math.nan, omit_nan: bool = False,
) -> Estimate:  # fmt: skip
    """Return the exact maximum-likelihood estimate.

    Parameters
    ----------
    generator, x
        As for `closed_form`.
    mu, sigma, rate : float
        As for `closed_form`.
    omit_nan : bool
        As for `closed_form`.

    Returns
    -------
    Estimate
    """
    return _estimate_array(_exact(), generator, x, _FLAT, mu, sigma, rate, omit_nan)


@_exported
def map(
    generator: _Generator, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
    sigma: float = math.nan, rate: float = math.nan, omit_nan: bool = False,
) -> Estimate:  # fmt: skip
    """Return the exact maximum a posteriori estimate.

    Parameters
    ----------
    generator, x
        As for `closed_form`.
    prior : tuple of four floats
        As for `closed_form`.
    mu, sigma, rate : float
        As for `closed_form`.
    omit_nan : bool
        As for `closed_form`.

    Returns
    -------
    Estimate
    """
    return _estimate_array(_exact(), generator, x, prior, mu, sigma, rate, omit_nan)


@_exported
def weibull(x: np.ndarray, omit_nan: bool = False) -> _WeibullEstimate:
    """Return the maximum-likelihood estimate of both parameters of the Weibull.

    Parameters
    ----------
    x : numpy.ndarray
        As for `closed_form`.
    omit_nan : bool
        As for `closed_form`.

    Returns
    -------
    tuple
        With the fields ``shape``, ``scale``, ``status`` and ``n``.
    """
    return _estimate_weibull(x, omit_nan)


@_exported
def cdf(generator: _Generator, mu: float, sigma: float, value: float) -> float:
    """Return the probability of a value no greater than this one.

    Parameters
    ----------
    generator : tuple
        As for `closed_form`.
    mu, sigma : float
        The paper's parameters, as an `Estimate` has them.
    value : float

    Returns
    -------
    float
        NaN if the other arguments define no distribution. `logpdf`, `sf` and `ppf` work alike.
    """
    return _probability_at(generator, float(mu), float(sigma), float(value), False)


@_exported
def sf(generator: _Generator, mu: float, sigma: float, value: float) -> float:
    """Return the probability of a greater value. The arguments are those of `cdf`."""
    return _probability_at(generator, float(mu), float(sigma), float(value), True)


@_exported
def logpdf(generator: _Generator, mu: float, sigma: float, value: float) -> float:
    """Return the log of the density. The arguments are those of `cdf`."""
    return _log_density_at(generator, float(mu), float(sigma), float(value))


@_exported
def ppf(generator: _Generator, mu: float, sigma: float, value: float) -> float:
    """Return the quantile of a probability. The arguments are those of `cdf`."""
    return _quantile_at(generator, float(mu), float(sigma), float(value))


def stream(seed: int | None, n: int) -> _Stream:
    """Return the random numbers that `draw` takes. Call this in Python, and pass the result in.

    Parameters
    ----------
    seed : int or None
        As for `snapfit.sample`.
    n : int
        The size of a sample.

    Returns
    -------
    tuple
        It has no state, so any number of threads can share it. Its field ``n`` is the size.
    """
    n = _whole_number(n, "n", 0)
    _sampling.require_drawable(n, "make n smaller")
    return _Stream(_sampling.key_of(_sampling.check_seed(seed), n), n)


@_exported
def draw(
    stream: _Stream, replicate: int, generator: _Generator, mu: float, sigma: float, out: np.ndarray
) -> None:
    """Fill an array with one row of `snapfit.sample`.

    Parameters
    ----------
    stream : tuple
        From `stream`.
    replicate : int
        The number of the row.
    generator, mu, sigma
        As for `cdf`.
    out : numpy.ndarray
        It has one axis, of floats. It is filled with NaN if its length is not the stream's n, or
        if another argument is invalid.
    """
    _draw_into(stream, np.int64(replicate), generator, float(mu), float(sigma), out)  # type: ignore[arg-type]
