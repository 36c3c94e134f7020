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
from typing import Any

import numpy as np

from ._kernels import solve as _solve
from ._kernels.abi import tag_of as _tag_of
from ._kernels.generators import ExpDifference, ExpPower, LogPower, Power
from ._kernels.inline import Estimate
from ._kernels.inline import estimate_array as _estimate_array
from ._kernels.jit import exported as _exported

__all__ = [
    "Estimate", "ExpDifference", "ExpPower", "LogPower", "Power", "closed_form", "map", "ml",
]  # fmt: skip

_closed_form, _exact = _tag_of(_solve.ClosedForm), _tag_of(_solve.Exact)
_FLAT = (1.0, 0.0, 1.0, 0.0)
_Prior = tuple[float, float, float, float]


@_exported
def closed_form(
    generator: Any, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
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
    generator: Any, x: np.ndarray, mu: float = math.nan, sigma: float = math.nan,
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
    generator: Any, x: np.ndarray, prior: _Prior = _FLAT, mu: float = math.nan,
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
