"""Unknown generator parameters, and censoring."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import snapfit
from benchmarks.populations import SCIPY, frozen, typical
from snapfit import FAMILIES, FitError, Prior, Status, fit
from tests.oracles.families import Distribution, log_scale_errors, mp
from tests.support import B, assert_same_fit, gammas

SEARCHED = [name for name, family in FAMILIES.items() if family.generator_parameters]


def _weibull_shape(x, events=None):
    logs = [mp.log(each) for each in x]
    observed = (
        logs if events is None else [y for y, event in zip(logs, events, strict=True) if event]
    )

    def score(k):
        tilt = [mp.exp(k * y) for y in logs]
        return 1 / k + mp.fsum(observed) / len(observed) - mp.fdot(tilt, logs) / mp.fsum(tilt)

    return float(
        optimize.brentq(lambda k: float(score(mp.mpf(k))), 1e-4, 1e9, rtol=1e-15, xtol=1e-300)
    )


@pytest.mark.parametrize("unit", [1, 1e-290, 1e-4, 1e290])
def test_a_tight_weibull_in_any_unit(unit):
    params = fit(np.array([9800, 9900, 9950, 10000, 10020]) * unit, "weibull").params
    assert params["shape"] == pytest.approx(166.48916, abs=1e-5)
    assert params["scale"] / unit == pytest.approx(9970.3738, abs=1e-4)


@pytest.mark.parametrize(
    "x",
    [
        B,
        [1, 2],
        [0.2, 0.9, 150, 8e3, 9e4],
        [1e-300, 1, 1e300],
        [1] * 99 + [1e6],
        [1e6] * 99 + [1],
        gammas(700),
        gammas(5000),
    ],
)
def test_weibull_and_frechet_match_mpmath(x):
    expected = _weibull_shape(x)
    assert fit(x, "weibull").params["shape"] == pytest.approx(expected, rel=1e-11)
    assert fit(1 / np.array(x), "frechet").params["shape"] == pytest.approx(expected, rel=1e-11)
    assert_allclose(
        fit(np.tile(x, (17, 1)), "weibull", axis=1).params["shape"], expected, rtol=1e-11
    )


@pytest.mark.parametrize("family", SEARCHED)
def test_a_search_ends_at_a_peak_and_measures_its_curvature(family):
    x = snapfit.sample(family, typical(family), (12, 60), seed=1)
    fits = fit(x, family, axis=1, on_error="ignore")
    first = int(np.flatnonzero(fits.ok)[0])
    result, sample = fits[first], x[first]
    errors = log_scale_errors(
        lambda p: Distribution(family, p).loglik(sample), result.params, list(result.params)
    )
    assert result.stderr == pytest.approx(errors, rel=1e-6)
    assert result.loglik >= Distribution(family, typical(family)).loglik(sample)


@pytest.mark.parametrize(
    ("family", "name"),
    [(family, name) for family in SEARCHED for name in FAMILIES[family].parameters],
)
def test_fixing_any_parameter_at_its_estimate_changes_nothing(family, name):
    x = snapfit.sample(family, typical(family), (6, 400), seed=2)
    fits = fit(x, family, axis=1, on_error="ignore")
    first = int(np.flatnonzero(fits.ok)[0])
    held = fit(x[first], family, fixed={name: fits.params[name][first]}, method="ml")
    assert_same_fit(held, fits[first], rtol=1e-4)
    assert held.stderr[name] == 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "family", [name for name in SEARCHED if name in SCIPY and name != "delta_gamma"]
)
def test_an_ok_fit_is_never_below_scipy(family):
    x = snapfit.sample(family, typical(family), (25, 50), seed=3)
    fits, theirs = fit(x, family, axis=1, on_error="ignore"), frozen(family, typical(family))
    assert fits.ok.mean() > 0.6
    for index in np.flatnonzero(fits.ok):
        found = theirs.dist.fit(x[index], *theirs.args, floc=0)
        if np.sign(found[-3]) == np.sign(theirs.args[-1]):  # gengamma holds two of our families
            assert fits.loglik[index] >= theirs.dist.logpdf(x[index], *found).sum() - 1e-6


@pytest.mark.parametrize(
    ("family", "x"),
    [
        ("gompertz", stats.weibull_min(0.5).ppf(np.linspace(0.01, 0.99, 99))),
        ("generalized_gamma", stats.invgamma(3).ppf(np.linspace(0.01, 0.99, 99))),
        ("burr_xii", stats.pareto(1.3).ppf(np.linspace(0, 0.99, 99))),
        ("burr_xii", stats.uniform.ppf(np.linspace(0.01, 0.99, 99))),
        ("dagum", stats.uniform.ppf(np.linspace(0.01, 1, 99))),
    ],
)
def test_a_likelihood_that_rises_towards_a_limit_is_not_a_fit(family, x):
    with pytest.raises(FitError, match="no interior maximum") as caught:
        fit(x, family)
    assert caught.value.status is Status.NO_SOLUTION


@pytest.mark.parametrize(
    "family", ["generalized_gamma", "gompertz", "burr_xii", "flexible_weibull"]
)
@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_a_search_behaves_alike_in_any_unit(family, unit):
    x = snapfit.sample(family, typical(family), 300, seed=4)
    assert fit(x * unit, family).loglik + 300 * np.log(unit) == pytest.approx(
        fit(x, family).loglik, abs=1e-7
    )


@pytest.mark.parametrize("family", ["weibull", "generalized_gamma"])
def test_a_prior_on_mu_and_sigma_leaves_the_generator_flat(family):
    x = snapfit.sample(family, typical(family), 60, seed=5)
    result = fit(x, family, prior=Prior(3, 1, 2, 4))

    def log_posterior(params):
        at = Distribution(family, params)
        return at.loglik(x) + 2 * mp.log(at.mu) - at.mu + mp.log(at.sigma) - 4 * at.sigma

    errors = log_scale_errors(log_posterior, result.params, list(result.params))
    assert result.method == "map" and result.stderr == pytest.approx(errors, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        ("weibull", {}), ("weibull", {"shape": 2}), ("weibull", {"scale": 1.5}), ("rayleigh", {}),
        ("gamma", {"shape": 1}), ("gompertz", {}), ("burr_xii", {"scale": 1.4}),
        ("flexible_weibull", {"a": 0.7}), ("modified_weibull_extension", {"alpha": 2.6}),
        ("traditional_weibull", {"b": 0.8, "d": 1.2}),
    ],
)  # fmt: skip
def test_censored_fits_maximise_the_censored_likelihood(family, fixed):
    life, limit = snapfit.sample(family, typical(family), (2, 50), seed=6)
    x, censored = np.minimum(life, 1.2 * limit), life > 1.2 * limit

    def loglik(params):
        at = Distribution(family, params)
        return at.loglik(x[~censored]) - at.sigma * mp.fsum(map(at.t, x[censored]))

    result = fit(x, family, fixed=fixed, censored=censored)
    errors = log_scale_errors(
        loglik, result.params, [name for name in result.params if name not in fixed]
    )
    assert result.loglik == pytest.approx(float(loglik(result.params)), rel=1e-11)
    assert result.stderr == pytest.approx(dict.fromkeys(fixed, 0) | errors, rel=1e-6)


def test_censoring_in_a_weighted_batch():
    x, weights = gammas((20, 40)), 1 + np.arange(40) % 3
    censored = np.random.default_rng(1).random(x.shape) < 0.4
    expected = [
        _weibull_shape(np.repeat(a, weights), np.repeat(~b, weights))
        for a, b in zip(x, censored, strict=True)
    ]
    assert_allclose(
        fit(x, "weibull", axis=1, censored=censored, weights=weights).params["shape"],
        expected,
        rtol=1e-10,
    )


@pytest.mark.parametrize("family", ["weibull", "gompertz"])
@pytest.mark.parametrize("censored", [[True, True, False], [True] * 3])
def test_censoring_that_leaves_no_maximum(family, censored):
    result = fit([8000, 9000, 12000], family, censored=censored, on_error="ignore")
    assert result.status is Status.NO_SOLUTION


def test_the_general_search_takes_groups_zeros_and_nans():
    x = snapfit.sample("gompertz", typical("gompertz"), 900, seed=7)
    labels = np.arange(900) % 3
    x[:30], x[30:40] = 0, np.nan
    result = fit(x, "gompertz", groups=labels, zeros="mass", nan_policy="omit")
    for label in range(3):
        assert_same_fit(result[label], fit(x[(labels == label) & (x > 0)], "gompertz"), rtol=1e-7)


@pytest.mark.parametrize(("family", "estimate"), [("weibull", ["shape"]), ("burr_xii", ["c"])])
def test_simulate_can_estimate_the_generator(family, estimate):
    sim = snapfit.simulate(family, typical(family), 41, 35, estimate=estimate, seed=8, keep=True)
    x = snapfit.sample(family, typical(family), (35, 41), seed=8)
    fixed = {"scale": 1.4} if family == "burr_xii" else None
    assert_same_fit(sim.fit(41), fit(x, family, fixed=fixed, axis=1), rtol=1e-7)


def test_the_higher_of_two_peaks_is_found():
    family = "modified_weibull_extension"
    samples = snapfit.sample(family, typical(family), (40, 100), seed=1)
    fits = fit(samples, family, axis=1, on_error="ignore")
    assert (fits.params["alpha"] < 0.5).any() and (fits.params["alpha"] > 2).any()
    alpha, beta = np.geomspace(1e-5, 50, 150)[:, None, None], np.geomspace(0.05, 4, 90)[:, None]
    for x, loglik in zip(samples[fits.ok], fits.loglik[fits.ok], strict=True):
        with np.errstate(all="ignore"):
            z = (x / alpha) ** beta
            profile = np.mean(np.log(beta * z / x) + z, -1) - np.log(np.expm1(z).mean(-1)) - 1
        assert loglik >= len(x) * np.nanmax(profile) - 1e-6


@pytest.mark.parametrize("family", ["weibull", "frechet"])
@pytest.mark.parametrize(
    ("far", "light", "heavy"),
    [(1e6, 1e-300, 1), (1e6, 1e-150, 1), (1e6, 1, 1e300), (1e9, 1e-250, 1e250), (1e3, 1e-40, 1)],
)
@pytest.mark.parametrize("repeats", [1, 900])
def test_a_far_value_of_tiny_weight(family, far, light, heavy, repeats):
    x, weights = np.array([0.98, 0.99, 1, 1.01, 1.02, far]), np.array([*[heavy] * 5, light])
    logs, w = [mp.log(each) for each in x], list(map(mp.mpf, weights))

    def score(k):
        tilted = [weight * mp.exp(k * y) for weight, y in zip(w, logs, strict=True)]
        return 1 / k + mp.fdot(w, logs) / mp.fsum(w) - mp.fdot(tilted, logs) / mp.fsum(tilted)

    shape = mp.findroot(score, (1, 100), solver="bisect", tol=1e-30, maxsteps=200)
    scale = (mp.fdot(w, [mp.exp(shape * y) for y in logs]) / mp.fsum(w)) ** (1 / shape)
    sign = 1 if family == "weibull" else -1
    found = fit(np.tile(x**sign, repeats), family, weights=np.tile(weights, repeats)).params
    assert_allclose([found["shape"], found["scale"] ** sign], [float(shape), float(scale)], 1e-9)


def test_a_lower_peak_is_not_denied():
    x = [1.1, 1.4, 2.4, 2.7, 3.8, 4.4, 5.6, 5.9, 6.8, 9.5, 12.6, 12.7]
    deltas = (0.8, 1, 1.2)
    heights = [-stats.gengamma.nnlf(stats.gengamma.fit(x, fc=c, floc=0), x) for c in deltas]
    assert heights[0] < heights[1] > heights[2]
    with pytest.raises(FitError, match="there is a lower peak") as caught:
        fit(x, "generalized_gamma")
    assert caught.value.status is Status.NO_SOLUTION


def test_a_peak_that_no_double_holds_is_not_denied():
    x = stats.gengamma(300, 0.1).ppf(np.linspace(0.001, 0.999, 999))
    assert fit(x, "generalized_gamma").ok
    with pytest.raises(FitError, match="no double can hold"):
        fit(x * 1e-320, "generalized_gamma")
