"""Generators and estimators for use inside your own ``@njit`` and ``prange`` code.

The estimators run the reduce and solve steps of `snapfit.fit` on one sample. They allocate
nothing and raise nothing: a failure is a status. They can also be called from Python.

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

from ._kernels.drivers.inline import Estimate
from ._kernels.drivers.inline import PriorTuple as _Prior
from ._kernels.drivers.inline import estimate_array as _estimate_array
from ._kernels.generators import ExpDifference, ExpPower, LogPower, Power
from ._kernels.generators import Generator as _Generator
from ._kernels.runtime.jit import exported as _exported
from ._kernels.simd.pointers import selector_of as _selector_of
from ._kernels.solve import step as _solve

__all__ = [
    "Estimate", "ExpDifference", "ExpPower", "LogPower", "Power", "closed_form", "map", "ml",
]  # fmt: skip

_closed_form, _exact = _selector_of(_solve.ClosedForm), _selector_of(_solve.Exact)
_FLAT = (1.0, 0.0, 1.0, 0.0)


@_exported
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
    return _estimate_array(_closed_form(), generator, x, prior, mu, sigma, rate, omit_nan)


@_exported
def ml(
    generator: _Generator, x: np.ndarray, mu: float = math.nan, sigma: float = math.nan,
    rate: float = math.nan, omit_nan: bool = False,
) -> Estimate:  # fmt: skip
    """Return the exact maximum-likelihood estimate.

    Parameters
    ----------
    generator, x, mu, sigma, rate, omit_nan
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
    generator, x, prior, mu, sigma, rate, omit_nan
        As for `closed_form`.

    Returns
    -------
    Estimate
    """
    return _estimate_array(_exact(), generator, x, prior, mu, sigma, rate, omit_nan)
