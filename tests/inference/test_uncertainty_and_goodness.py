import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from benchmarks.populations import frozen, known_generator, typical
from snapfit import FAMILIES, FitError, FitWarning, Prior, fit
from tests.oracles.families import Distribution, log_scale_errors, mp
from tests.support import B, gammas


@pytest.mark.parametrize("family", FAMILIES)
def test_ml_standard_errors_are_the_observed_information(family):
    x, fixed = snapfit.sample(family, typical(family), 20, seed=1), known_generator(family)
    result = fit(x, family, fixed=fixed, method="ml")
    free = [name for name in result.params if name not in fixed]
    errors = log_scale_errors(lambda p: Distribution(family, p).loglik(x), result.params, free)
    assert result.stderr == pytest.approx(dict.fromkeys(fixed, 0) | errors, rel=1e-9)


@pytest.mark.parametrize("fixed", [{}, {"shape": 2}, {"scale": 1.5}])
def test_map_standard_errors_are_the_curvature_of_the_posterior(fixed):
    def log_posterior(params):
        at = Distribution("gamma", params)
        of_sigma = 0 if "scale" in fixed else 4 * mp.log(at.sigma) - 7 * at.sigma
        return at.loglik(B) + 2 * mp.log(at.mu) - at.mu + of_sigma

    result = fit(B, "gamma", fixed=fixed, prior=Prior(3, 1, 5, 7))
    errors = log_scale_errors(
        log_posterior, result.params, [name for name in result.params if name not in fixed]
    )
    assert result.stderr == pytest.approx(dict.fromkeys(fixed, 0) | errors, rel=1e-9)


def test_the_closed_form_has_its_own_variance():
    fits = fit(np.random.default_rng(1).gamma(0.7, 2, (1000, 20_000)), "gamma")
    for name in ("shape", "scale"):
        assert fits.stderr[name].mean() == pytest.approx(fits.params[name].std(), rel=0.015)


@pytest.mark.parametrize("family", ["gamma", "weibull", "frechet", "inverse_gamma"])
def test_a_sample_that_spans_six_decades_has_finite_errors(family):
    result = fit([0.2, 0.9, 150, 8e3, 9e4], family)
    assert all(0 < each < np.inf for each in result.stderr.values())


def test_wald_intervals_are_on_the_log_scale():
    result = fit(B, "weibull")
    for name, (low, high) in result.conf_int(0.9).items():
        factor = np.exp(stats.norm.isf(0.05) * result.stderr[name] / result.params[name])
        assert_allclose([low, high], result.params[name] * np.array([1 / factor, factor]))
    with pytest.raises(ValueError, match="between 0 and 1"):
        result.conf_int(95)


def test_the_bootstrap_gives_the_exact_interval_of_an_exponential():
    x = gammas((10, 2))
    result = fit(x, "gamma", fixed={"shape": 1})
    interval = result.conf_int(method="bootstrap", resamples=200_000, seed=1)
    exact = x.sum(axis=0) / stats.gamma(10).ppf([[0.975], [0.025]])
    assert_allclose(interval["scale"], exact, rtol=0.01)
    assert_array_equal(
        interval["scale"], result.conf_int(method="bootstrap", resamples=200_000, seed=1)["scale"]
    )


def test_the_bootstrap_serves_where_no_formula_holds():
    x = gammas((60, 300))
    result = fit(x, "gamma", method="closed_form", prior=snapfit.Prior(1, 0, 1.5, 1))
    with pytest.raises(ValueError, match="bootstrap"):
        result.conf_int()
    low, high = result.conf_int(0.8, method="bootstrap", resamples=399, seed=1)["shape"]
    assert 0.72 < np.mean((low < 2) & (high > 2)) < 0.88


def test_a_bootstrap_says_when_many_resamples_have_no_fit():
    result = fit(stats.expon.ppf(np.linspace(0.025, 0.975, 20)), "gompertz")
    with pytest.warns(FitWarning, match="could not be fitted"):
        result.conf_int(method="bootstrap", resamples=200, seed=1)


@pytest.mark.parametrize("family", ["gamma", "weibull", "dagum"])
def test_batches_broadcast_as_scipy_does(family):
    x = snapfit.sample(family, typical(family), (3, 7, 900), seed=2)
    x[1, 1, 0] = np.nan
    result = fit(x, family, axis=2, on_error="ignore")
    theirs, q = frozen(family, result.params), np.array([0.01, 0.6])[:, None, None]
    for name in ("pdf", "cdf", "sf", "ppf", "isf"):
        assert_allclose(getattr(result, name)(q), getattr(theirs, name)(q), rtol=1e-10)
    draws = result.rvs((2000, 3, 7), seed=1)
    assert np.isnan(draws[:, 1, 1]).all()
    assert stats.kstest(theirs.cdf(draws)[:, result.ok].ravel(), "uniform").pvalue > 1e-3
    with pytest.raises(ValueError, match="broadcast"):
        result.cdf([1, 2])


@pytest.mark.parametrize(("shape", "expected"), [(0.5, np.inf), (1, 0.5), (2, 0)])
def test_the_density_at_zero(shape, expected):
    assert fit([1], "gamma", fixed={"shape": shape, "scale": 2}).pdf(0) == pytest.approx(expected)


def test_statistics_match_scipy_in_a_grouped_batch_with_gaps():
    x, labels = gammas((90, 2)), np.arange(90) % 3
    x[:5, 0], x[7, 1] = 0, np.nan
    result = fit(x, "gamma", groups=labels, zeros="mass", nan_policy="omit")
    found = result.goodness_of_fit(x, groups=labels)
    assert found.ks_pvalue is None
    for index in np.ndindex(3, 2):
        values = x[labels == index[0], index[1]]
        known = {"a": result.mu[index], "loc": 0, "scale": result.params["scale"][index]}
        for name in ("ks", "ad"):
            theirs = stats.goodness_of_fit(
                stats.gamma, values[values > 0], known_params=known, statistic=name, n_mc_samples=2
            )
            assert getattr(found, name)[index] == pytest.approx(theirs.statistic, rel=1e-10)


@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_p_values_are_uniform_under_the_null(family):
    x = frozen(family, typical(family)).rvs((30, 1000), random_state=1)
    found = fit(x, family).goodness_of_fit(x, resamples=199, seed=1)
    for p in (found.ks_pvalue, found.ad_pvalue):
        assert stats.kstest(p, "uniform").pvalue > 0.01


def test_a_wrong_family_is_rejected():
    x = stats.invgamma(1.5).rvs(200, random_state=1)
    assert fit(x, "gamma").goodness_of_fit(x, resamples=999, seed=1).ad_pvalue == 0.001


def test_goodness_of_fit_refuses_what_it_cannot_judge():
    for options, message in (
        ({"weights": [1, 2, 1, 1, 1]}, "weights"),
        ({"censored": B > 4}, "censored"),
    ):
        with pytest.raises(ValueError, match=message):
            fit(B, "weibull", **options).goodness_of_fit(B)
    with pytest.raises(ValueError, match="another size"):
        fit(B, "gamma").goodness_of_fit(B[:4], resamples=9)


def test_compare_ranks_by_aic_and_puts_failures_last():
    x = stats.weibull_min(0.6).rvs(3000, random_state=1)
    with pytest.warns(FitWarning, match="gompertz"):
        fits = snapfit.compare(x, ["gompertz", "rayleigh", "gamma", "weibull"])
    assert [each.family.name for each in fits] == ["weibull", "gamma", "rayleigh", "gompertz"]
    loglik = stats.gamma.logpdf(x, *stats.gamma.fit(x, floc=0)).sum()
    assert_allclose(
        [fits[1].aic, fits[1].bic], [4 - 2 * loglik, 2 * np.log(3000) - 2 * loglik], rtol=1e-12
    )
    with pytest.raises(FitError, match="negative"):
        snapfit.compare([1, -2, 3], ["gamma", "weibull"])


@pytest.mark.parametrize(
    "x",
    [
        B,
        np.round(gammas(5000)),
        np.exp(3 * gammas(300)),
        np.round(gammas(5000) * 4 + 0.3) / 4 + 0.125,
    ],
)
def test_plot_shows_the_fit_beside_the_data(x):
    result = fit(x, "weibull", zeros="mass")
    density, cumulative, quantiles = result.plot(x).axes
    assert_allclose(
        cumulative.lines[1].get_ydata(),
        frozen("weibull", result.params).cdf(cumulative.lines[1].get_xdata()),
    )
    assert quantiles.lines[0].get_ydata()[-1] == x.max()
    heights, edges, _ = density.patches[0].get_data()
    assert heights @ np.diff(
        np.log(edges) if density.get_xscale() == "log" else edges
    ) == pytest.approx(1)
    plt.close("all")


def test_plot_takes_one_sample():
    with pytest.raises(ValueError, match=r"fit\[index\]"):
        fit(gammas((9, 2)), "gamma").plot(gammas((9, 2)))
