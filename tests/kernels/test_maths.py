import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from snapfit._kernels.maths import elementary, gamma
from snapfit._kernels.runtime.debugging import run_on_arrays
from tests.oracles.families import mp

random = np.random.default_rng(0)
ANY_SIZE = np.exp(random.uniform(-744, 709.7, 4000))
SMALL = np.exp(random.uniform(-60, 0, 2000)) * random.choice([-0.999, 1], 2000)


def _worst_ulps(found, exact, values):
    pairs = zip(found, map(exact, values), strict=True)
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
    found = run_on_arrays(getattr(elementary, name), values)
    assert _worst_ulps(found, getattr(mp, name), values) < 2


@pytest.mark.parametrize("name", ["log", "exp", "log1p", "expm1"])
def test_edges_match_numpy(name):
    values = np.array([0.0, -1, -2000, np.inf, -np.inf, np.nan, -1e300])
    with np.errstate(all="ignore"):
        assert_allclose(
            run_on_arrays(getattr(elementary, name), values), getattr(np, name)(values), rtol=3e-16
        )
    assert_array_equal(run_on_arrays(elementary.exp, [709.79, -745.2, 1e300]), [np.inf, 0, np.inf])


@pytest.mark.parametrize("pivot", [1.0, 1.49, 1.999, 3e-200])
def test_log_ratio_keeps_its_relative_accuracy_near_one(pivot):
    values = [
        *(pivot * (1 + SMALL)),
        *(pivot * random.uniform(0.3, 3, 2000)),
        *ANY_SIZE[ANY_SIZE > 1e-300][:500],
    ]
    found = run_on_arrays(elementary.any_log_ratio, values, pivot)
    assert _worst_ulps(found, lambda x: mp.log(mp.mpf(x) / pivot), values) < 6


def test_gamma_functions_do_not_cancel():
    shapes = np.concatenate([np.geomspace(1e-6, 1e16, 300), np.linspace(0.4, 3, 100)])
    exact = [
        (mp.log(m) - mp.digamma(m), m * mp.log(m) - m - mp.loggamma(m)) for m in map(mp.mpf, shapes)
    ]
    gaps, normalisers = np.array(exact, float).T
    assert_allclose(run_on_arrays(gamma.log_minus_digamma, shapes)[0], gaps, rtol=1e-15)
    slopes = [float(1 - m * mp.polygamma(1, m)) for m in map(mp.mpf, shapes)]
    assert_allclose(run_on_arrays(gamma.log_minus_digamma, shapes)[1], slopes, rtol=1e-13)
    assert_allclose(
        run_on_arrays(gamma.log_normaliser, shapes), normalisers, rtol=1e-14, atol=5e-14
    )
    curvatures = [float(-1 - m * m * mp.polygamma(2, m)) for m in map(mp.mpf, shapes)]
    found = run_on_arrays(gamma.log_minus_digamma_curvature, shapes)
    assert_allclose(found, curvatures, rtol=1e-12)


def test_sine_and_cosine():
    t = np.linspace(-0.5, 0.5, 1001)
    exact = [[float(function(each)) for each in t] for function in (mp.sinpi, mp.cospi)]
    assert_allclose(run_on_arrays(elementary.sin_cos_pi, t), exact, rtol=0, atol=1e-15)
