"""Estimators, distribution functions and draws for your own ``@njit`` code.

They run the steps of `snapfit.fit` on one sample or one value. They raise nothing: a failure
is a status or a NaN. They allocate nothing, but for a copy that an argument needs. They can also be
called from Python.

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

from __future__ import annotations

import math
from typing import TypeAlias as _TypeAlias

import numpy as np

from ._checks import whole_number as _whole_number
from ._engine import sampling as _sampling
from ._engine.kits import kit_address as _kit_address
from ._header.forms import ExpDifference, ExpPower, LogPower, Power
from ._header.forms import Generator as _Generator
from ._kernels.inline import estimate as _fitting
from ._kernels.inline import from_sums as _from_sums
from ._kernels.inline.draws import Stream as _Stream
from ._kernels.inline.draws import draw_into as _draw_into
from ._kernels.inline.estimate import Estimate
from ._kernels.inline.estimate import PriorTuple as _Prior
from ._kernels.inline.exporting import exported as _exported
from ._kernels.inline.exporting import exported_inline as _exported_inline
from ._kernels.inline.kit_address import kit_finder as _kit_finder
from ._kernels.inline.one_array import as_array as _as_array
from ._kernels.inline.one_value import evaluate_at as _evaluate_at
from ._kernels.inline.one_value import log_density_at as _log_density_at
from ._types import Result as _Result
from ._types import Seed as _Seed

__all__ = [
    "Estimate", "ExpDifference", "ExpPower", "LogPower", "Power", "cdf", "closed_form", "draw",
    "logpdf", "map", "max_loglik", "ml", "ml_from_sums", "ppf", "sf", "stream", "weibull",
]  # fmt: skip

_closed_form_kit, _exact_kit, _weibull_kit, _cdf_kit, _sf_kit, _logpdf_kit, _ppf_kit = (
    _kit_finder(_kit_address, name)
    for name in ("closed_form", "exact", "weibull", "cdf", "sf", "logpdf", "ppf")
)
_f8 = np.float64  # Numba's float would leave a float32 as it is
_FLAT = (1.0, 0.0, 1.0, 0.0)
_Array: _TypeAlias = np.ndarray | None
_Value: _TypeAlias = float | np.ndarray
Estimate.__module__ = __name__  # its public home, which pickles then name


@_exported_inline
def closed_form(
    generator: _Generator, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
    sigma: float = math.nan, rate: float = math.nan, omit_nan: bool = False, weights: _Array = None,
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
    weights : numpy.ndarray, optional
        Frequency weights, one for each value. They have the shape of `x`, or one axis.

    Returns
    -------
    Estimate
        An invalid generator, prior, known value or weight gives the status ``NO_SOLUTION``.
    """
    if weights is None:
        if prior[2] == 1 and prior[3] == 0 and prior[0] > 0 and prior[1] >= 0:
            if math.isnan(mu) and math.isnan(sigma) and math.isnan(rate):
                quick = _fitting.quick_closed_form(generator, x)
                if quick.status == 0:
                    n = _fitting.count_of(quick.n, weights)
                    return Estimate(quick.mu, quick.sigma, quick.status, n, quick.log_sigma)
    kit, known = (
        _closed_form_kit(generator, (x, weights, None)),
        (float(mu), float(sigma), float(rate)),
    )
    found = _fitting.fit_arrays(
        kit, generator, _as_array(x), _as_array(weights), None, prior, known, omit_nan
    )
    return _fitting.as_estimate(found, weights)


@_exported
def ml(
    generator: _Generator, x: np.ndarray, mu: float = math.nan, sigma: float = math.nan,
    rate: float = math.nan, omit_nan: bool = False, weights: _Array = None,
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
    weights : numpy.ndarray, optional
        As for `closed_form`.

    Returns
    -------
    Estimate
    """
    if weights is None:
        if 0 < mu < math.inf and math.isnan(sigma) and math.isnan(rate):
            quick = _fitting.quick_closed_form(generator, x)  # whose sigma, 1 / mean T, is ML's
            if quick.status == 0:
                n = _fitting.count_of(quick.n, weights)
                return Estimate(_f8(mu), quick.sigma, quick.status, n, quick.log_sigma)
    kit, known = _exact_kit(generator, (x, weights, None)), (float(mu), float(sigma), float(rate))
    found = _fitting.fit_arrays(
        kit, generator, _as_array(x), _as_array(weights), None, _FLAT, known, omit_nan
    )
    return _fitting.as_estimate(found, weights)


@_exported
def map(
    generator: _Generator, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
    sigma: float = math.nan, rate: float = math.nan, omit_nan: bool = False, weights: _Array = None,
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
    weights : numpy.ndarray, optional
        As for `closed_form`.

    Returns
    -------
    Estimate
    """
    kit, known = _exact_kit(generator, (x, weights, None)), (float(mu), float(sigma), float(rate))
    found = _fitting.fit_arrays(
        kit, generator, _as_array(x), _as_array(weights), None, prior, known, omit_nan
    )
    return _fitting.as_estimate(found, weights)


@_exported
def weibull(
    x: np.ndarray, omit_nan: bool = False, weights: _Array = None, censored: _Array = None
) -> _fitting.WeibullEstimate:
    """Return the maximum-likelihood estimate of both parameters of the Weibull.

    Parameters
    ----------
    x : numpy.ndarray
        As for `closed_form`.
    omit_nan : bool
        As for `closed_form`.
    weights : numpy.ndarray, optional
        As for `closed_form`.
    censored : numpy.ndarray, optional
        True where a value is right-censored; shaped like `weights`.

    Returns
    -------
    tuple
        With the fields ``shape``, ``scale``, ``status`` and ``n``.
    """
    start, known = Power(1.0), (1.0, math.nan, math.nan)
    kit, values = _weibull_kit(start, (x, weights, censored)), _as_array(x)
    found = _fitting.fit_arrays(
        kit, start, values, _as_array(weights), _as_array(censored), _FLAT, known, omit_nan
    )
    return _fitting.as_weibull(found, weights)


@_exported_inline
def ml_from_sums(
    n: float, t: float, log_t: float, mu: float = math.nan, rate: float = math.nan
) -> Estimate:
    """Return the maximum-likelihood estimate from the sums of a sample, as `snapfit.fit_sums` does.

    Parameters
    ----------
    n, t, log_t : float
        The count or the total weight, the sum of T(x), and the sum of log T(x).
    mu, rate : float, optional
        As for `closed_form`.

    Returns
    -------
    Estimate
        Its `n` is a float.
    """
    epsilon = _from_sums.epsilon_of(t, log_t)
    return _from_sums.ml_of(_f8(n), _f8(t), _f8(log_t), epsilon, _f8(mu), _f8(rate))


@_exported_inline
def max_loglik(n: float, t: float, log_t: float) -> float:
    """Return the highest log-likelihood of the values T(x) as a gamma sample, from their sums.

    Parameters
    ----------
    n, t, log_t : float
        As for `ml_from_sums`.

    Returns
    -------
    float
        NaN if `ml_from_sums` would fail.
    """
    return _from_sums.max_loglik_of(_f8(n), _f8(t), _f8(log_t), _from_sums.epsilon_of(t, log_t))


@_exported
def cdf(
    generator: _Generator, mu: float, sigma: float, value: _Value, out: _Array = None
) -> _Result:
    """Return the probability of a value no greater than this one.

    Parameters
    ----------
    generator : tuple
        As for `closed_form`.
    mu, sigma : float
        The paper's parameters, as an `Estimate` has them.
    value : float or numpy.ndarray
        An array needs `out`.
    out : numpy.ndarray, optional
        Floats, one for each value. They are filled with the results, and may be `value` itself.
        If they overlap it in any other way, it is copied first.

    Returns
    -------
    float or numpy.ndarray
        The result, or `out`. It is NaN if the arguments define no distribution, or if `out` does
        not match `value`. `logpdf`, `sf` and `ppf` work alike.
    """
    return _evaluate_at(_cdf_kit(generator, ()), generator, mu, sigma, value, out)


@_exported
def sf(
    generator: _Generator, mu: float, sigma: float, value: _Value, out: _Array = None
) -> _Result:
    """Return the probability of a greater value. The arguments are those of `cdf`."""
    return _evaluate_at(_sf_kit(generator, ()), generator, mu, sigma, value, out)


@_exported_inline
def logpdf(
    generator: _Generator, mu: float, sigma: float, value: _Value, out: _Array = None
) -> _Result:
    """Return the log of the density. The arguments are those of `cdf`."""
    return _log_density_at(_logpdf_kit(generator, ()), generator, mu, sigma, value, out)


@_exported
def ppf(
    generator: _Generator, mu: float, sigma: float, value: _Value, out: _Array = None
) -> _Result:
    """Return the quantile of a probability. The arguments are those of `cdf`."""
    return _evaluate_at(_ppf_kit(generator, ()), generator, mu, sigma, value, out)


def stream(seed: _Seed, n: int) -> _Stream:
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
