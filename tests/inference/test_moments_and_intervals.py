import math

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from benchmarks.populations import SCIPY, frozen, typical
from snapfit import FAMILIES, Fit, fit
from tests.oracles.families import Distribution, log_covariance, mp
from tests.support import B, gammas


@pytest.mark.parametrize("family", FAMILIES)
def test_moments_match_the_integral_of_the_density(family):
    params = typical(family) | {"dagum": {"c": 3.5}, "burr_xii": {"c": 3.5}}.get(family, {})
    if Fit.from_params(family, params).isf(1e-110) > 1e55:  # a tail too heavy to have a variance
        params = {name: 3 * value for name, value in params.items()}
    law, truth = Fit.from_params(family, params), Distribution(family, params)
    edges = [*law.ppf([1e-17, 1e-6, 0.01, 0.5]), *law.isf([0.01, 1e-6, 1e-18, 1e-40, 1e-110])]
    nodes, weights = np.polynomial.legendre.leggauss(24)
    spans = np.diff(np.log(edges))[:, None] / 2
    x = np.exp(np.log(edges[:-1])[:, None] + spans * (nodes + 1)).ravel()
    mass = (spans * weights).ravel() * [float(each * mp.exp(truth.logpdf(each))) for each in x]
    mean = mass @ x
    assert_allclose([law.mean(), law.moment(0.5)], [mean, mass @ x**0.5], rtol=1e-9)
    assert_allclose([law.var(), law.std() ** 2], mass @ (x - mean) ** 2, rtol=1e-8)
    assert float(truth.tail(law.median(), True)) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("family", [each for each in SCIPY if each != "gompertz"])
def test_moments_of_a_batch_match_scipy(family):
    params = {
        name: value * np.array([[3, 3.5], [4, np.nan]]) for name, value in typical(family).items()
    }
    law, theirs = Fit.from_params(family, params), frozen(family, params)
    for name in ("mean", "var", "std", "median"):
        assert_allclose(getattr(law, name)(), getattr(theirs, name)(), rtol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("family", "params", "limit"),
    [
        ("inverse_gamma", {"shape": 2, "scale": 1}, 2),
        ("frechet", {"shape": 1.5, "scale": 1}, 1.5),
        ("burr_xii", {"c": 4, "k": 0.5, "scale": 1}, 2),
        ("dagum", {"c": 1, "k": 3, "scale": 1}, 1),
        ("log_generalized_inverse_gamma", {"alpha": 2, "beta": 1, "delta": 3}, 2),
        ("exponentiated_generalized_gamma", {"alpha": 2, "beta": 0.5, "delta": 1}, 2),
        ("exponentiated_generalized_gamma", {"alpha": 2, "beta": 0.01, "delta": 0.99}, 0),
    ],
)
def test_a_moment_that_does_not_exist_is_infinite(family, params, limit):
    law = Fit.from_params(family, params)
    assert law.moment(limit + 0.1) == law.var() == law.std() == np.inf
    assert not limit or (law.moment(limit) == np.inf and law.moment(0.999 * limit) < np.inf)


def test_moments_near_the_edge_of_existence():
    burr = Fit.from_params("burr_xii", {"c": 2, "k": 0.5001, "scale": 1})
    dagum = Fit.from_params("dagum", {"c": 1.0001, "k": 0.3, "scale": 1})
    expected = [
        0.5001 * mp.beta(0.5001 - 0.5, 1.5),
        0.3 * mp.beta(0.3 + 1 / 1.0001, 1 - 1 / 1.0001),
    ]
    assert_allclose([burr.mean(), dagum.mean()], np.array(expected, float), rtol=1e-9)


@pytest.mark.parametrize(("family", "name"), [("weibull", "shape"), ("nakagami", "m")])
def test_the_variance_of_a_narrow_distribution_does_not_cancel(family, name):
    params = dict.fromkeys(FAMILIES[family].parameters, 1) | {name: 1e7}
    mu, s = (1, mp.mpf(1e-7)) if family == "weibull" else (mp.mpf(1e7), mp.mpf(0.5))
    expected = (mp.rf(mu, 2 * s) - mp.rf(mu, s) ** 2) / mu ** (2 * s)
    assert Fit.from_params(family, params).var() == pytest.approx(float(expected), rel=1e-8, abs=0)


def test_moments_with_a_mass_at_zero_and_of_a_users_family():
    law = Fit.from_params("gamma", {"shape": 2, "scale": 3}, p_zero=[0.25, 0.6])
    assert_allclose([law.mean(), law.var(), law.moment(0)], [[4.5, 2.4], [20.25, 15.84], [1, 1]])
    assert law.median()[1] == 0
    lomax = snapfit.Family.from_generator(
        "lomax", math.log1p, lambda x: 1 / (1 + x), lambda x: -1 / (1 + x) ** 2
    )
    law = Fit.from_params(lomax, {"mu": 1, "sigma": [0.8, 1.5, 5]})
    assert_allclose([law.mean(), law.var()], stats.lomax([0.8, 1.5, 5]).stats(), rtol=1e-9)
    assert_allclose(law.pdf(0), [0.8, 1.5, 5])
    with pytest.raises(ValueError, match="negative"):
        law.moment(-1)


def _delta_method(function, params, covariance):
    def at(name, change):
        return function(params | {name: params[name] * np.exp(change)})

    gradient = np.array([(at(name, 1e-5) - at(name, -1e-5)) / 2e-5 for name in params])
    reach = stats.norm.isf(0.05) * np.sqrt(gradient @ covariance @ gradient)
    return function(params) + np.array([-reach, reach])


@pytest.mark.parametrize(
    "family", ["gamma", "nakagami", "weibull", "frechet", "gompertz", "rayleigh"]
)
def test_cov_and_intervals_come_from_the_observed_information(family):
    x = snapfit.sample(family, typical(family), 40, seed=3)
    result = fit(x, family, method="ml")
    params, values = result.params, np.array(list(result.params.values()))
    covariance = log_covariance(lambda p: Distribution(family, p).loglik(x), params, params)
    assert_allclose(result.cov, covariance * np.outer(values, values), rtol=1e-5, atol=1e-14)
    logs = _delta_method(lambda p: np.log(frozen(family, p).ppf(0.1)), params, covariance)
    assert_allclose(result.ppf_interval(0.1, 0.9), np.exp(logs), rtol=1e-5)
    logs = _delta_method(lambda p: np.log(-frozen(family, p).logsf(x[0])), params, covariance)
    assert_allclose(result.sf_interval(x[0], 0.9), np.exp(-np.exp(logs[::-1])), rtol=1e-5)


def test_intervals_of_a_censored_exponential_are_known():
    result = fit(B, "weibull", fixed={"shape": 1}, censored=B > 3)
    factors = np.exp(stats.norm.isf(0.025) / 3**0.5 * np.array([-1, 1]))
    assert_allclose(result.ppf_interval(0.5), B.sum() / 3 * np.log(2) * factors)
    assert_allclose(result.sf_interval(2), np.exp(-2 * 3 / B.sum() / factors))
    assert_allclose(result.cov, [[0, 0], [0, (B.sum() / 3) ** 2 / 3]])


def test_intervals_allow_for_the_share_of_zeros():
    x = gammas((60, 20_000))
    x[np.random.default_rng(1).random(x.shape) < 0.3] = 0
    result, truth = fit(x, "gamma", zeros="mass"), stats.gamma(2, scale=1.5)
    for (low, high), value in (
        (result.ppf_interval(0.8), truth.ppf(5 / 7)),
        (result.sf_interval(1.0), 0.7 * truth.sf(1.0)),
    ):
        assert 0.935 < np.mean((low < value) & (value < high)) < 0.96
    assert_array_equal(result[0].ppf_interval([0, 0.01, 1]), [[0, 0, np.inf], [0, np.nan, np.inf]])
    assert_array_equal(result[0].sf_interval([-1, np.inf]), [[1, 0], [1, 0]])


def test_batches_and_lazy_fits_give_the_answers_of_each_sample():
    x, q = np.asfortranarray(gammas((30, 3, 20))), np.array([0.1, 0.9])[:, None, None]
    x[0, 0, 0] = np.nan
    for result in (
        fit(x, "weibull", on_error="ignore"),
        fit(da.from_array(x, (30, 2, 7)), "weibull"),
    ):
        one = fit(x[:, 2, 17], "weibull")
        assert result.cov.shape == (3, 20, 2, 2) and np.isnan(result.cov[0, 0]).all()
        assert_allclose(result.cov[2, 17], one.cov)
        assert_allclose([result.var()[2, 17], result.aic[2, 17]], [one.var(), one.aic])
        assert_allclose(np.array(result.ppf_interval(q))[..., 2, 17], one.ppf_interval(q.ravel()))
        assert_allclose(np.array(result.sf_interval(2))[:, 2, 17], one.sf_interval(2))
        assert_allclose(np.array(result.conf_int()["scale"])[:, 2, 17], one.conf_int()["scale"])


@pytest.mark.parametrize("n", [1, 2, 7, 16, 17, 40, 256, 257, 40_000])
@pytest.mark.parametrize("axis", [0, 1])
def test_goodness_of_fit_at_any_length(n, axis):
    x = gammas((n, 19 if n < 1000 else 2))
    x[n // 2, 1] = np.nan if n > 1 else 1
    law = fit(np.moveaxis(gammas((x.shape[1], 9), 1), 1, axis), "gamma", axis=axis)
    found = law.goodness_of_fit(np.ma.masked_invalid(np.moveaxis(x, 0, axis)))
    for column in (0, 1, -1):
        values, theirs = np.sort(x[~np.isnan(x[:, column]), column]), law[column].to_scipy()
        ranks, size = np.arange(1, len(values) + 1), len(values)
        ad = -size - np.mean((2 * ranks - 1) * (theirs.logcdf(values) + theirs.logsf(values[::-1])))
        assert found.ks[column] == pytest.approx(stats.kstest(values, theirs.cdf).statistic)
        assert found.ad[column] == pytest.approx(ad, rel=1e-9)


def test_goodness_of_fit_of_long_groups():
    x, labels = gammas((900, 2)), np.arange(900) % 5 > 1
    result = fit(x, "gamma", groups=labels)
    found = result.goodness_of_fit(x, groups=labels)
    assert found.ks[1, 0] == pytest.approx(stats.kstest(x[labels, 0], result[1, 0].cdf).statistic)


@pytest.mark.parametrize(("family", "n"), [("gamma", 12), ("weibull", 12), ("gamma", 300)])
def test_each_sample_of_a_batch_is_bootstrapped_on_its_own_replicates(family, n):
    x = gammas((n, 5))
    x[:2, 1], x[:, 3] = np.nan, np.nan
    result = fit(x, family, nan_policy="omit", on_error="ignore")
    interval = result.conf_int(0.8, method="bootstrap", resamples=99, seed=7)["scale"]
    found = result.goodness_of_fit(x, resamples=99, seed=7)
    assert np.isnan([interval[0][3], found.ad_pvalue[3]]).all()
    for index in (0, 1, 4):
        one = result[index]
        draws = snapfit.sample(family, one.params, (99 * 5, one.n), seed=7)[99 * index :][:99]
        refits = fit(draws, family, axis=1)
        ends = np.quantile(refits.params["scale"], [0.9, 0.1], method="weibull")
        assert_allclose(np.array(interval)[:, index], one.params["scale"] ** 2 / ends, rtol=1e-9)
        null = [stats.kstest(row, refits[i].cdf).statistic for i, row in enumerate(draws)]
        assert found.ks_pvalue[index] == (np.sum(null >= found.ks[index]) + 1) / 100


@pytest.mark.parametrize("shape", [30, 45, 1e3, 1e7, 1e12])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e9])
def test_the_deviation_of_a_narrow_distribution(shape, scale):
    s = 1 / mp.mpf(shape)
    moments = {
        "weibull": lambda k: mp.gamma(1 + k * s),
        "frechet": lambda k: mp.gamma(1 - k * s),
        "log_logistic": lambda k: mp.gamma(1 + k * s) * mp.gamma(1 - k * s),
    }
    for family, moment in moments.items():
        if family != "log_logistic" or shape < 1e8:  # quadrature cannot resolve more
            found = snapfit.Fit.from_params(family, {"shape": shape, "scale": scale}).std()
            expected = float(mp.sqrt(moment(2) - moment(1) ** 2))
            assert found / scale == pytest.approx(expected, rel=1e-6, abs=0), family
