"""ML and MAP take short cuts in the reduce and in the solve. Neither may cost digits."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from snapfit import Prior, fit
from tests.oracles.families import Distribution

POWERS = {"gamma": 1, "nakagami": 2, "inverse_gamma": -1}
GAMMA = Distribution("gamma", {"shape": 1, "scale": 1})


def _rows(shapes, n):
    shapes = np.asarray(shapes)[:, None]
    return np.random.default_rng(n).gamma(shapes, 3.7, (len(shapes), n))


def _modes(x, found, power=1, **options):
    return [
        float(GAMMA.posterior_mode([mp.mpf(v) ** power for v in row], near=mu, **options)[0])
        for row, mu in zip(x, found, strict=True)
    ]


@pytest.mark.parametrize("family", POWERS)
@pytest.mark.parametrize("n", [3, 30, 300])
def test_ml_keeps_its_digits_on_both_sides_of_the_short_cut(family, n):
    x = _rows(np.geomspace(0.05, 2e4, 20), n)
    found = fit(x, family, axis=1, method="ml").mu
    assert_allclose(found, _modes(x, found, POWERS[family]), rtol=5e-13)


@pytest.mark.parametrize("family", POWERS)
@pytest.mark.parametrize("far", [1e-290, 1e-200, 1e-130, 1e130, 1e200, 1e290])
def test_ml_is_right_where_a_ratio_of_values_leaves_the_range(family, far):
    x = np.array([[1 / far, 1.3, far, 2.0], [1.3, far, far, 2.0], [far, 1e-20, 1e20, 2.0]])
    found = fit(x, family, axis=1, method="ml").mu
    assert_allclose(found, _modes(x, found, POWERS[family]), rtol=1e-12)


@pytest.mark.parametrize("family", POWERS)
def test_a_sample_does_not_feel_the_path_that_its_neighbours_take(family):
    x = _rows([2] * 16, 30)
    alone = fit(x, family, axis=1, method="ml").mu
    x[0], x[1, 7], x[2, 9], x[3], x[4, 3] = x[0] + 1e6, np.nan, 1e300, np.nan, 5e-324
    mixed = fit(x, family, axis=1, method="ml", nan_policy="omit", on_error="ignore").mu
    assert_array_equal(mixed[5:], alone[5:])


def test_omitted_values_add_no_error():
    x = np.full((40, 256), np.nan)
    x[:, [5, 90, 200]] = kept = _rows([100] * 40, 3)
    found = fit(x, "gamma", axis=1, method="ml", nan_policy="omit").mu
    assert_allclose(found, _modes(kept, found), rtol=5e-13)


@pytest.mark.parametrize("n", [8, 30, 200])
@pytest.mark.parametrize(
    "prior", [(0.01, 0.01, 0.01, 0.01), (3, 0.5, 1, 0), (1, 0, 2, 1), (2, 1, 4, 30)]
)
def test_map_is_within_its_stated_tolerance(prior, n):
    x = _rows(np.geomspace(0.3, 300, 20), n)
    found = fit(x, "gamma", axis=1, prior=Prior(*prior)).mu
    assert_allclose(found, _modes(x, found, prior=prior), rtol=1e-11)


@pytest.mark.parametrize("scale", [1e10, 1e40, 1e270, 1e300])
def test_a_known_sigma_far_from_the_data_gives_a_tiny_shape(scale):
    # There the score is 1 / mu - sigma mean(x), but for logs that are 1e-8 of it at most.
    found = fit(np.array([1.0, 2.0, 3.0]) * scale, "gamma", fixed={"sigma": 1.0})
    assert found.mu == pytest.approx(0.5 / scale, rel=1e-8, abs=0)
