import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from snapfit._kernels import special, vector_math
from snapfit._kernels.abi import stack_floats
from snapfit._kernels.jit import kernel
from snapfit._kernels.lanes import WIDTH, lane, lanes, load
from tests.oracle import mp

random = np.random.default_rng(0)
ANY_SIZE = np.exp(random.uniform(-744, 709.7, 4000))
SMALL = np.exp(random.uniform(-60, 0, 2000)) * random.choice([-0.999, 1], 2000)


def _apply(function, values):
    @numba.njit
    def loop(x):
        out, buffer = np.empty_like(x), stack_floats(WIDTH)
        for start in range(0, len(x), WIDTH):
            for index in range(WIDTH):
                buffer[index] = x[min(start + index, len(x) - 1)]
            result = function(load(buffer, 0))
            for index in range(min(WIDTH, len(x) - start)):
                out[start + index] = lane(result, index)
        return out

    return loop(np.array(values, float))


def _worst_ulps(function, exact, values):
    pairs = zip(_apply(function, values), map(exact, values), strict=True)
    return max(abs(got - true) / np.spacing(abs(float(true))) for got, true in pairs)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("log", [*ANY_SIZE, *(1 + SMALL), *random.uniform(0.5, 2, 6000), 5e-324, 1.79e308]),
        ("exp", [*random.uniform(-745, 709.78, 6000), *SMALL, *random.uniform(-1, 1, 4000)]),
        ("log1p", [*ANY_SIZE, *SMALL]),
        ("expm1", [*random.uniform(-50, 709, 2000), *SMALL, *random.uniform(-1, 1, 4000)]),
    ],
)
def test_within_two_ulp(name, values):
    assert _worst_ulps(getattr(vector_math, name), getattr(mp, name), values) < 2


@pytest.mark.parametrize("name", ["log", "exp", "log1p", "expm1"])
def test_edges_match_numpy(name):
    values = np.array([0.0, -1, -2000, np.inf, -np.inf, np.nan, -1e300])
    with np.errstate(all="ignore"):
        assert_allclose(
            _apply(getattr(vector_math, name), values), getattr(np, name)(values), rtol=3e-16
        )
    assert_array_equal(_apply(vector_math.exp, [709.79, -745.2, 1e300]), [np.inf, 0, np.inf])


@pytest.mark.parametrize("pivot", [1.0, 1.49, 1.999, 3e-200])
def test_log_ratio_keeps_its_relative_accuracy_near_one(pivot):
    @kernel
    def function(x):
        return vector_math.any_log_ratio(x, lanes(pivot))

    values = [
        *(pivot * (1 + SMALL)),
        *(pivot * random.uniform(0.3, 3, 2000)),
        *ANY_SIZE[ANY_SIZE > 1e-300][:500],
    ]
    assert _worst_ulps(function, lambda x: mp.log(mp.mpf(x) / pivot), values) < 6


def test_gamma_functions_do_not_cancel():
    @kernel
    def gap(mu):
        return special.digamma_gap(mu)[0]

    @kernel
    def slope(mu):
        return special.digamma_gap(mu)[1]

    shapes = np.concatenate([np.geomspace(1e-6, 1e16, 300), np.linspace(0.4, 3, 100)])
    exact = [
        (mp.log(m) - mp.digamma(m), m * mp.log(m) - m - mp.loggamma(m)) for m in map(mp.mpf, shapes)
    ]
    gaps, normalisers = np.array(exact, float).T
    assert_allclose(_apply(gap, shapes), gaps, rtol=1e-15)
    slopes = [float(1 - m * mp.polygamma(1, m)) for m in map(mp.mpf, shapes)]
    assert_allclose(_apply(slope, shapes), slopes, rtol=1e-13)
    assert_allclose(_apply(special.log_normaliser, shapes), normalisers, rtol=1e-14, atol=5e-14)
