"""One conformance suite for every family."""

import pickle
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import snapfit
from benchmarks.populations import SCIPY, frozen, known_generator, typical
from snapfit import FAMILIES
from tests.oracles.families import DEFINITIONS, Distribution
from tests.support import PAPER_PRIOR, assert_same_fit, reference

every_family = pytest.mark.parametrize("family", FAMILIES)
ESTIMATORS = [
    ("closed_form", None),
    ("closed_form", PAPER_PRIOR),
    ("ml", None),
    ("map", PAPER_PRIOR),
    ("map", snapfit.Prior(4, 2, 3, 2.5)),
]
ANSWERS = [(case, want) for case in reference("estimates") for want in case["results"]]


def test_the_oracle_defines_the_same_families():
    assert set(FAMILIES) == set(DEFINITIONS) and len(FAMILIES) >= 24


@pytest.mark.parametrize(
    ("case", "want"), ANSWERS, ids=[f"{c['name']}-{w['method']}" for c, w in ANSWERS]
)
def test_reference_answers(case, want):
    prior = want["prior"] and snapfit.Prior(*want["prior"])
    fit = snapfit.fit(
        case["x"],
        case["family"],
        fixed=case["fixed"],
        method=want["method"],
        prior=prior,
        on_error="ignore",
    )
    assert fit.ok == want["solved"]
    got = fit.params | {"mu": fit.mu, "sigma": fit.sigma}
    expected = want.get("params", {}) | {
        name: want[name] for name in ("mu", "sigma") if name in want
    }
    for name, value in expected.items():
        assert got[name] == pytest.approx(value, rel=case["rtol"], abs=0)


@every_family
def test_means_match_the_definitions(family):
    x = snapfit.sample(family, typical(family), 25, seed=1)
    x1, x2, x3, x4, _ = map(float, Distribution(family, typical(family)).means(x))
    means = snapfit.sample_means(
        x, family, fixed=known_generator(family), prior=snapfit.Prior(1, 0, 3, 2.5)
    )
    assert_allclose(means, [x1, x2, x3, x4, 2.5 * x3 + 2 * x4], rtol=1e-12, atol=1e-14)


@every_family
@pytest.mark.parametrize(("method", "prior"), ESTIMATORS)
def test_estimates_match_the_definitions(family, method, prior):
    x = snapfit.sample(family, typical(family), 40, seed=2)
    truth = Distribution(family, typical(family))
    estimator = truth.closed_form if method == "closed_form" else truth.posterior_mode
    expected = [float(each) for each in estimator(x, astuple(prior or snapfit.Prior()))]
    fit = snapfit.fit(
        x, family, fixed=known_generator(family), method=method, prior=prior, on_error="ignore"
    )
    assert fit.ok == (min(expected) > 0)
    if fit.ok:
        assert_allclose([fit.mu, fit.sigma], expected, rtol=1e-11)
        named = Distribution(family, fit.params)
        assert_allclose([float(named.mu), float(named.sigma)], expected, rtol=1e-11)
        assert fit.loglik == pytest.approx(float(named.loglik(x)), rel=1e-11)


@every_family
def test_draws_follow_the_distribution(family):
    truth = Distribution(family, typical(family))
    x = np.sort(snapfit.sample(family, typical(family), 200_000, seed=3))
    ranks = np.linspace(0, len(x) - 1, 41).astype(int)
    distance = max(abs(float(truth.tail(x[i], False)) - (i + 0.5) / len(x)) for i in ranks)
    assert distance < stats.kstwo.isf(1e-4, len(x))


@every_family
def test_simulate_fits_the_samples_that_sample_draws(family):
    params, methods = typical(family), ["closed_form", "ml"]
    sim = snapfit.simulate(family, params, [7, 150], 37, methods=methods, seed=4, keep=True)
    for n in (7, 150):
        x = snapfit.sample(family, params, (37, n), seed=4)
        for method in methods:
            options = {"fixed": known_generator(family), "method": method, "on_error": "ignore"}
            assert_same_fit(sim.fit(n, method), snapfit.fit(x, family, axis=1, **options))


@every_family
def test_distribution_functions_match_mpmath_in_both_tails(family):
    fit, truth = (
        snapfit.fit([1.0], family, fixed=typical(family)),
        Distribution(family, typical(family)),
    )
    q = np.array([1e-40, 1e-12, 1e-3, 0.3, 0.5])
    for upper, inverse, tail in ((False, fit.ppf, fit.cdf), (True, fit.isf, fit.sf)):
        x = inverse(q)
        assert_allclose([float(truth.tail(each, upper)) for each in x], q, rtol=1e-10)
        assert_allclose(tail(x), q, rtol=1e-10)
        assert_allclose(
            fit.pdf(x), [float(np.exp(float(truth.logpdf(each)))) for each in x], rtol=1e-10
        )
    assert list(fit.cdf([-1, 0, np.inf])) == [0, 0, 1] and list(fit.sf([-1, 0, np.inf])) == [
        1,
        1,
        0,
    ]
    assert list(fit.ppf([0, 1])) == [0, np.inf] and list(fit.isf([0, 1])) == [np.inf, 0]
    assert np.isnan([*fit.ppf([-0.1, 1.1, np.nan]), fit.cdf(np.nan), fit.pdf(np.nan)]).all()


@pytest.mark.parametrize("family", SCIPY)
def test_distribution_functions_match_scipy(family):
    x = snapfit.sample(family, typical(family), 80, seed=5)
    fit = snapfit.fit(x, family, fixed=known_generator(family))
    q = np.array([1e-5, 0.01, 0.4, 0.9, 0.9999])
    for theirs in (frozen(family, fit.params), fit.to_scipy()):
        for name, argument in (
            ("pdf", x),
            ("logpdf", x),
            ("cdf", x),
            ("sf", x),
            ("ppf", q),
            ("isf", q),
        ):
            assert_allclose(
                getattr(fit, name)(argument), getattr(theirs, name)(argument), rtol=1e-10
            )


@every_family
def test_a_fit_survives_a_pickle(family):
    fit = snapfit.fit(
        snapfit.sample(family, typical(family), (3, 200), seed=6), family, axis=1, on_error="ignore"
    )
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.family is FAMILIES[family]
    assert_same_fit(restored, fit, rtol=0)
    np.testing.assert_equal(restored.conf_int(), fit.conf_int())


@pytest.mark.parametrize(
    "name", ["Inverse Weibull", "FRECHET", "inverse-weibull", FAMILIES["frechet"]]
)
def test_spellings_of_a_name(name):
    assert snapfit.fit([1, 2, 4], name).family is FAMILIES["frechet"]


def test_a_family_that_scipy_lacks_says_so():
    with pytest.raises(ValueError, match="SciPy has no"):
        snapfit.fit([1.0], "flexible_weibull", fixed=typical("flexible_weibull")).to_scipy()
