"""The exponential, the log-logistic and the lognormal, against SciPy and their formulas."""

import pickle

import dask.array as da
import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import special, stats

import snapfit
from benchmarks.populations import frozen, typical
from snapfit import EXTRA_FAMILIES, Fit, fit
from tests.support import PAPER_PRIOR, B, assert_same_fit, gammas

every_extra = pytest.mark.parametrize("family", EXTRA_FAMILIES)


def _lognormal(x, axis=0):
    logs = np.log(x)
    return [logs.std(axis), np.exp(logs.mean(axis))]


def test_they_are_apart_from_the_papers():
    assert list(EXTRA_FAMILIES) == ["exponential", "log_logistic", "lognormal"]
    assert not EXTRA_FAMILIES.keys() & snapfit.FAMILIES.keys()
    assert fit(B, "Log-Normal").family is EXTRA_FAMILIES["lognormal"]


@every_extra
def test_the_fit_is_scipys(family):
    x, dist = (
        snapfit.sample(family, typical(family), 80, seed=1),
        frozen(family, typical(family)).dist,
    )
    result, found = fit(x, family), dist.fit(x, floc=0)
    assert_allclose(list(result.params.values()), np.delete(found, -2), rtol=1e-4)
    assert result.loglik == pytest.approx(result.to_scipy().logpdf(x).sum(), rel=1e-12)
    assert result.goodness_of_fit(x).ks == pytest.approx(stats.kstest(x, result.to_scipy().cdf)[0])
    assert_same_fit(pickle.loads(pickle.dumps(result)), result)
    assert_allclose(Fit.from_xarray(result.to_xarray()).cdf(x), result.cdf(x))
    low, high = result.conf_int(method="bootstrap", resamples=199, seed=1)["scale"]
    assert_allclose([low, high], result.conf_int()["scale"], rtol=0.1)


@every_extra
def test_the_distribution_is_scipys(family):
    ours, theirs = Fit.from_params(family, typical(family)), frozen(family, typical(family))
    x, q = np.array([-1, 0, 1e-9, 0.3, 1.4, 9, 70]), np.array([0, 1e-200, 0.01, 0.5, 0.99, 1])
    for name, at in {
        "pdf": x,
        "cdf": x,
        "sf": x,
        "logcdf": x,
        "logsf": x,
        "ppf": q,
        "isf": q,
    }.items():
        with np.errstate(divide="ignore"):
            assert_allclose(getattr(ours, name)(at), getattr(theirs, name)(at), 1e-11, err_msg=name)
    assert_allclose([ours.mean(), ours.var(), ours.median()], [*theirs.stats(), theirs.median()])
    for draws in (snapfit.sample(family, typical(family), 50_001, seed=1), ours.rvs(50_000, 1)):
        assert stats.kstest(draws, theirs.cdf).pvalue > 1e-3


def test_the_far_tails_of_the_lognormal():
    ours, x = Fit.from_params("lognormal", {"shape": 0.5, "scale": 2}), np.array([1e-300, 3, 1e300])
    w = np.log(x / 2) / 0.5
    assert_allclose(ours.normal_score(x), w, rtol=1e-12)
    assert_allclose(ours.logsf(x), stats.norm.logsf(w), rtol=1e-12)
    assert ours.hazard(1e300) == pytest.approx((w[2] + 1 / w[2]) / 0.5e300, rel=1e-9, abs=0)


@given(st.floats(-600, 600), st.floats(1e-6, 10), st.sampled_from([2, 30, 300, 70_000]))
def test_the_lognormal_in_any_unit(centre, spread, n):
    x = np.exp(centre) * np.exp(spread * np.random.default_rng(n).standard_normal(n))
    shape, scale = _lognormal(x / np.exp(centre))
    result = fit(x, "lognormal")
    assert_allclose(list(result.params.values()), [shape, scale * np.exp(centre)], rtol=1e-8)
    errors = [shape / np.sqrt(2 * n), result.params["scale"] * shape / np.sqrt(n)]
    assert_allclose(list(result.stderr.values()), errors, rtol=1e-8)


def test_the_lognormal_by_every_way_in():
    x, weights = gammas((90, 3)), 1 + np.arange(90) % 3

    def check(result, expected):
        assert_allclose(list(result.compute().params.values()), expected, rtol=1e-12)

    check(fit(x, "lognormal", weights=weights), _lognormal(np.repeat(x, weights, 0)))
    check(fit(da.from_array(x, 40), "lognormal"), _lognormal(x))
    check(snapfit.Accumulator("lognormal").update(x[:7]).update(x[7:]).fit(), _lognormal(x))
    check(fit(x, "lognormal", window=70), _lognormal(sliding_window_view(x, 70, 0), -1))
    check(fit(x, "lognormal", fixed={"shape": 2}), [[2] * 3, _lognormal(x)[1]])
    known = fit(x, "lognormal", fixed={"scale": 2})
    check(known, [np.sqrt(np.mean(np.log(x / 2) ** 2, 0)), [2] * 3])
    assert_allclose(known.loglik, known.to_scipy().logpdf(x).sum(0))
    assert fit([2.0, 2.0], "lognormal", on_error="ignore").status is snapfit.Status.CONSTANT


@every_extra
def test_they_simulate_and_compare(family):
    sim = snapfit.simulate(family, typical(family), 60, 2000, level=0.95, quantiles=[0.9], seed=1)
    records = [r for r in sim.records() if r["parameter"] in (*typical(family), "ppf(0.9)")]
    assert len(records) == len(typical(family)) + 1
    assert all(0.92 < each["coverage"] < 0.965 for each in records)
    x = snapfit.sample(family, typical(family), 5000, seed=1)
    assert snapfit.compare(x, EXTRA_FAMILIES)[0].family.name == family


@pytest.mark.parametrize(
    "call",
    [
        lambda: fit(B, "lognormal").mu,
        lambda: fit(B, "lognormal").sigma,
        lambda: fit(B, "lognormal", method="closed_form"),
        lambda: fit(B, "lognormal", prior=PAPER_PRIOR),
        lambda: fit(B, "lognormal", bias_correction=True),
        lambda: fit(B, "lognormal", fixed={"sigma": 1}),
        lambda: snapfit.sample("lognormal", {"mu": 1, "sigma": 1}, 3),
        lambda: Fit.from_params("lognormal", {"mu": 1, "sigma": 1}),
        lambda: snapfit.sample_means(B, "lognormal"),
        lambda: EXTRA_FAMILIES["lognormal"].generator(),
    ],
)
def test_what_rests_on_mu_and_sigma_is_refused_for_the_lognormal(call):
    with pytest.raises(ValueError, match="not of the paper's class"):
        call()


@given(st.floats(-2, 6), st.floats(-300, 300), st.floats(-1, 1), st.sampled_from([3, 40, 2000]))
def test_the_log_logistics_tails_against_mpmath(log_shape, log_scale, place, reach):
    shape, scale = 10**log_shape, 10**log_scale
    x = float(mp.mpf(scale) * mp.exp(mp.mpf(place * reach) / shape))
    assume(0 < x < np.inf)
    law = snapfit.Fit.from_params("log_logistic", {"shape": shape, "scale": scale})
    with mp.workdps(40):
        z = shape * mp.log(mp.mpf(x) / scale)
        logs = -mp.log1p(mp.exp(-z)), -mp.log1p(mp.exp(z))
        expected = [float(each) for each in (*logs, *map(mp.exp, logs))]
    found = [law.logcdf(x), law.logsf(x), law.cdf(x), law.sf(x)]
    assert_allclose(found, expected, rtol=4e-15 * (1 + abs(float(z))), atol=1e-300)
    score = -special.ndtri_exp(min(expected[:2])) * float(mp.sign(z))
    assert law.normal_score(x) == pytest.approx(score, rel=1e-11, abs=1e-14)


def test_the_log_logistics_tails_at_the_edges_and_for_a_failed_sample():
    x, known = np.array([-np.inf, -1, 0, np.inf, np.nan])[:, None], {"shape": 2, "scale": 1}
    fits = snapfit.fit([[1, -1], [2, 3]], "log_logistic", fixed=known, on_error="ignore")
    for name, low, high in [
        ("cdf", 0, 1),
        ("logsf", 0, -np.inf),
        ("normal_score", -np.inf, np.inf),
    ]:
        found = getattr(fits, name)(x)
        np.testing.assert_array_equal(found.T, [[low, low, low, high, np.nan], [np.nan] * 5])
