"""Known and estimated locations, lower peaks, and the search of one long sample."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, special, stats

import snapfit
from benchmarks.populations import EVERY_FAMILY, frozen, known_generator, typical
from snapfit import Fit, FitError, Status, fit
from tests.support import assert_same_fit, gammas, life_test, run_python

FIVE = ["gamma", "weibull", "frechet", "lognormal", "log_logistic"]
LIVES = np.array([103, 105, 106, 107, 108, 109, 110, 112, 114, 118.0])
TWELVE = [1.1, 1.4, 2.4, 2.7, 3.8, 4.4, 5.6, 5.9, 6.8, 9.5, 12.6, 12.7]


def test_values_from_another_optimiser():
    expected = {"shape": 1.58849, "scale": 7.58591, "loc": 102.36791}
    assert fit(LIVES, "weibull", location=True).params == pytest.approx(expected, abs=1e-5)
    balance = [-40, -22, -12, -3, 4, 9, 18, 30, 55, 110]
    expected = {"shape": 3.7078, "scale": 76.022, "loc": -69.537}
    assert fit(balance, "log_logistic", location=True).params == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("family", EVERY_FAMILY)
def test_a_known_location_is_a_subtraction(family):
    x, fixed = snapfit.sample(family, typical(family), (50, 3), seed=1) - 8, known_generator(family)
    moved, plain = fit(x, family, fixed=fixed | {"loc": -8}), fit(x + 8, family, fixed=fixed)
    assert_same_fit(moved, plain)
    assert "loc" not in plain.params and (moved.params["loc"] == -8).all()
    for name in ("pdf", "cdf", "logsf", "hazard", "normal_score"):
        assert_allclose(getattr(moved, name)(x), getattr(plain, name)(x + 8), rtol=1e-10)
    assert_allclose([moved.ppf(0.3) + 8, moved.aic], [plain.ppf(0.3), plain.aic], rtol=1e-10)


def test_all_that_follows_a_fit_knows_its_location():
    x = gammas(60)
    moved, plain = fit(x - 5, "gamma", fixed={"loc": -5}), fit(x, "gamma")
    theirs = stats.gamma(plain.params["shape"], -5, plain.params["scale"])
    for ours in (moved, moved.to_scipy()):
        assert_allclose(
            [ours.mean(), ours.var(), ours.median(), ours.moment(3), ours.isf(0.1)],
            [theirs.mean(), theirs.var(), theirs.median(), theirs.moment(3), theirs.isf(0.1)],
        )
    assert (moved.cdf(-6), moved.pdf(-6), moved.ppf(0), moved.stderr["loc"]) == (0, 0, -5, 0)
    assert_allclose(moved.rvs(9, seed=1), plain.rvs(9, seed=1) - 5)
    draws = [snapfit.sample("gamma", each.params, 9, seed=1) for each in (moved, plain)]
    assert_allclose(draws[0], draws[1] - 5)
    assert_allclose(np.add(moved.ppf_interval(0.9), 5), plain.ppf_interval(0.9))
    assert_allclose(moved.sf_interval(-2), plain.sf_interval(3))
    again = {"resamples": 99, "seed": 1}
    assert_allclose(moved.goodness_of_fit(x - 5, **again), plain.goodness_of_fit(x, **again))
    assert_allclose(
        *(each.conf_int(method="bootstrap", **again)["shape"] for each in (moved, plain))
    )


@pytest.mark.parametrize(
    "options",
    [
        {"window": 20}, {"groups": np.arange(60) % 2}, {"weights": np.arange(60) % 3},
        {"censored": np.arange(60) % 5 == 0},
    ],
    ids=list,
)  # fmt: skip
@pytest.mark.parametrize("family", ["gamma", "weibull"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 25)])
def test_a_known_location_by_every_way_in(family, options, wrap):
    x = gammas(60)
    moved = fit(wrap(x - 5), family, fixed={"loc": -5}, **options).compute()
    assert_same_fit(moved, fit(x, family, **options), rtol=1e-6)


def test_a_known_location_moves_streams_and_bounds_too():
    x, known = gammas(60), {"fixed": {"loc": -5}}
    stream = snapfit.Accumulator("gamma", **known).update(x[:9] - 5)
    assert_same_fit(pickle.loads(pickle.dumps(stream)).update(x[9:] - 5).fit(), fit(x, "gamma"))
    start = np.where(x < 1, -np.inf, x - 5)
    moved = fit(start, "gamma", upper=1.2 * x - 5, truncated=(None, 25), **known)
    assert_same_fit(moved, fit(x * (x >= 1), "gamma", upper=1.2 * x, truncated=(None, 30)), 1e-6)


def _samples(family, size, seed):
    params = typical(family) | ({} if family == "lognormal" else {"shape": 3.0})
    return snapfit.sample(family, params, size, seed=seed) - 2


@pytest.mark.parametrize("family", FIVE)
@pytest.mark.parametrize("share_censored", [0, 0.2])
def test_an_estimate_is_a_peak_with_the_errors_of_its_curvature(family, share_censored):
    x = _samples(family, 150, seed=2)
    censored = np.arange(150) < 150 * share_censored
    result = fit(x, family, location=True, censored=censored if share_censored else None)
    dist, at = frozen(family, typical(family)).dist, np.array(list(result.params.values()))

    def loglik(point):
        shape, scale, loc = point
        given = dist(shape, loc, scale)
        return given.logpdf(x[~censored]).sum() + given.logsf(x[censored]).sum()

    steps = 1e-3 * np.linalg.cholesky(result.cov).T  # the likelihood is round in these directions
    gradient = [(loglik(at + a) - loglik(at - a)) / 2e-3 for a in steps]
    slopes = [
        [[loglik(at + c + a) - loglik(at + c - a) for a in steps] for c in (b, -b)] for b in steps
    ]
    curvature = [np.subtract(*each) for each in slopes]
    assert_allclose(gradient, 0, atol=1e-4)
    assert_allclose(np.array(curvature) / 4e-6, -np.eye(3), atol=1e-2)
    assert_allclose([result.loglik, result.aic], [loglik(at), 6 - 2 * loglik(at)], rtol=1e-10)
    assert_allclose(list(result.stderr.values()), np.sqrt(result.cov.diagonal()))
    reach = 1.959964 * result.stderr["loc"]
    assert_allclose(result.conf_int()["loc"], [at[2] - reach, at[2] + reach], rtol=1e-6)


@pytest.mark.parametrize("family", FIVE)
def test_no_peak_of_a_dense_profile_is_higher(family):
    x = _samples(family, (60, 25), seed=3)
    fits = fit(x, family, location=True, axis=1, on_error="ignore")
    above_least = x - x.min(axis=1, keepdims=True)
    gaps = np.geomspace(1e-5, 1e3, 400)[:, None, None] * np.ptp(x, axis=1, keepdims=True)
    profile = fit(above_least + gaps, family, method="ml", axis=2).loglik
    inner = profile[1:-1]
    peaks = np.where((inner > profile[:-2] + 1e-9) & (inner > profile[2:] + 1e-9), inner, -np.inf)
    assert fits.ok.mean() > 0.7 and (fits.params["loc"] < x.min(axis=1))[fits.ok].all()
    assert (fits.loglik >= peaks.max(axis=0) - 1e-8)[fits.ok].all()
    assert_array_equal(fits.ok, np.isfinite(peaks).any(axis=0))


def _profile_by_scipy(family, logs):
    """Return the greatest mean log density of some values, up to a constant, from their logs."""
    if family == "lognormal":
        return -np.log(logs.std(axis=-1)) - logs.mean(axis=-1)
    log_t = logs * {"gamma": 1, "inverse_gamma": -1, "nakagami": 2}[family]
    jensen_gap = np.log(np.exp(log_t - log_t.mean(axis=-1, keepdims=True)).mean(axis=-1))
    shape = np.geomspace(1e8, 1e-2, 40_000)  # the height is a function of that gap alone
    gaps = np.log(shape) - special.digamma(shape)
    heights = shape * (np.log(shape) - 1 - gaps) - special.gammaln(shape)
    return np.interp(np.log(jensen_gap), np.log(gaps), heights) - logs.mean(axis=-1)


@pytest.mark.parametrize(
    ("family", "params", "size"),
    [
        ("inverse_gamma", {"shape": 2.0, "scale": 1.0}, (6000, 9)),
        ("nakagami", {"m": 1.5, "omega": 1.0}, (6000, 9)),
        ("nakagami", {"m": 1.0, "omega": 1.0}, (3000, 30)),
        ("lognormal", {"shape": 1.0, "scale": 1.0}, (4000, 14)),
        ("lognormal", {"shape": 4.5, "scale": 1.0}, (300, 70)),
    ],
)
def test_the_highest_of_several_peaks_is_found_however_near_the_data(family, params, size):
    x = snapfit.sample(family, params, size, seed=9)
    least, n = x.min(axis=1, keepdims=True), size[1]
    gaps = np.geomspace(1e-12 * least, 30 * np.ptp(x, axis=1, keepdims=True), 250)
    profile = np.array([n * _profile_by_scipy(family, np.log(x - least + gap)) for gap in gaps])
    peaks = [each[signal.find_peaks(each, prominence=0.002)[0]] for each in profile.T]
    highest = np.array([each.max(initial=-np.inf) for each in peaks])
    found = fit(x, family, location=True, axis=1, on_error="ignore")
    ours = n * _profile_by_scipy(family, np.log(x - found.params["loc"][:, None]))
    assert np.isfinite(highest).sum() > 100
    assert (ours > highest - 1e-5)[np.isfinite(highest)].all()


@pytest.mark.parametrize("share_censored", [0, 0.4])
@pytest.mark.parametrize("family", [k for k in EVERY_FAMILY if "log_gen" in k or "ated_gen" in k])
def test_rounding_makes_no_peak_at_a_far_location(family, share_censored):
    x = snapfit.sample(family, typical(family) | {"delta": 3, "loc": 5}, (300, 30), seed=4)
    censored = x > (end := np.quantile(x, 1 - share_censored))
    x, options = np.minimum(x, end), {"axis": 1, "on_error": "ignore", "censored": censored}
    found, least = fit(x, family, location=True, **options), x.min(axis=1, keepdims=True)
    gap = np.where(found.ok[:, None], least - found.params["loc"][:, None], 1)
    assert found.ok.sum() > 10
    for factor in (0.97, 1.03):
        beside = fit(x - least + factor * gap, family, local_peak=True, **options)
        assert not (beside.loglik > found.loglik + 1e-9).any()


@pytest.mark.parametrize("n", [8, 15])
def test_a_location_that_the_likelihood_ignores_is_never_estimated(n):
    """Once x - loc is above 37, exp(x - loc) - 1 is exp(x) times a factor that sigma absorbs."""
    family = "log_generalized_gamma"
    x = snapfit.sample(family, typical(family), (6000, n), seed=5)
    found = fit(x, family, location=True, axis=1, on_error="ignore")
    assert found.ok.any() and (x.min(axis=1) - found.params["loc"] < 37)[found.ok].all()


@pytest.mark.parametrize("n", [30, 150])
@pytest.mark.parametrize(
    ("family", "heavier"),
    [
        ("generalized_inverse_gamma", {"alpha": 1.3}),
        ("log_generalized_inverse_gamma", {"alpha": 1.0, "delta": 0.6}),
        ("exponentiated_generalized_inverse_gamma", {"alpha": 1.5}),
        ("burr_xii", {"k": 0.6}),
    ],
)
def test_a_heavy_tail_hides_no_peak_of_a_dense_profile(family, heavier, n):
    """The profile has no value where a limit is higher, and a peak there does not count."""
    x = snapfit.sample(family, typical(family) | heavier, (6000 // n, n), seed=6)
    above_least = x - x.min(axis=1, keepdims=True)
    gaps = np.geomspace(1e-4, 30, 70)[:, None, None] * np.median(above_least, 1, keepdims=True)
    profile = fit(above_least + gaps, family, axis=2, on_error="ignore").loglik
    is_peak = (profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:])
    is_peak &= profile[1:-1] > 0.01 + np.fmin.accumulate(profile)[1:-1]  # and is no mere shoulder
    highest = np.where(is_peak, profile[1:-1], -np.inf).max(axis=0)
    found, has_peak = fit(x, family, location=True, axis=1, on_error="ignore"), is_peak.any(axis=0)
    assert has_peak.sum() > 10
    assert (found.loglik > highest - 1e-7)[has_peak].all()


def test_a_heavy_tail_hides_no_peak_that_scipy_climbs_to_from_the_truth():
    x = stats.burr12.rvs(1.4, 0.6, size=(12, 150), random_state=7)
    found = fit(x, "burr_xii", location=True, axis=1, on_error="ignore")
    theirs = np.array([stats.burr12.fit(row, 1.4, 0.6, loc=0, scale=1) for row in x])
    is_peak = x.min(axis=1) - theirs[:, 2] > 1e-9  # or else SciPy has climbed to the least value
    heights = stats.burr12.logpdf(x.T, *theirs.T).sum(axis=0)
    assert is_peak.sum() > 8 and (found.loglik > heights - 1e-7)[is_peak].all()


def test_a_known_rate_has_its_peak_far_from_narrow_data():
    test = life_test("7.0402 7.0486 7.2105" + " 7.2459+" * 5)
    found, failed = fit(family="delta_gamma", location=True, **test), ~test["censored"]

    def loglik(loc):
        def fall(logs):
            beta, delta = np.exp(logs)
            at = frozen("delta_gamma", {"beta": beta, "delta": delta})
            return -at.logpdf(test["x"][failed] - loc).sum() - 5 * at.logsf(7.2459 - loc)

        start = [found.params["delta"] * np.log(7.25 - loc), np.log(found.params["delta"])]
        return -optimize.minimize(fall, start, method="Nelder-Mead", tol=1e-10).fun

    loc = found.params["loc"]
    assert found.loglik == pytest.approx(loglik(loc), abs=1e-7)
    assert loc < -5 and found.loglik > max(loglik(loc - 3), loglik(loc + 3))


@pytest.mark.parametrize(
    ("family", "shape", "n"),
    [
        ("lognormal", 4, 200),
        ("frechet", 0.4, 200),
        ("weibull", 1.1, 1_000_000),
        ("gamma", 1.1, 1_000_000),
    ],
)
def test_a_peak_very_near_the_least_value_is_found(family, shape, n):
    x = snapfit.sample(family, {"shape": shape, "scale": 1}, n, seed=1)
    result = fit(x, family, location=True)
    gap = x.min() - result.params["loc"]
    assert gap < 1e-6 * np.ptp(x) and result.params["shape"] == pytest.approx(shape, rel=0.15)
    for other in (0.99 * gap, 1.01 * gap):
        assert fit(x - x.min() + other, family, method="ml").loglik < result.loglik


@given(st.floats(-1e6, 1e6), st.integers(-200, 200), st.sampled_from(FIVE))
def test_the_answer_moves_with_the_data(shift, exponent, family):
    x, unit = _samples(family, 80, seed=4), 10.0**exponent
    plain, moved = (fit(y, family, location=True).params for y in (x, (x + shift) * unit))
    back = [moved["shape"], moved["scale"] / unit, moved["loc"] / unit - shift]
    assert_allclose(back, list(plain.values()), rtol=1e-4)


def test_an_estimated_location_by_every_way_in():
    x = _samples("gamma", (90, 3), seed=5)
    alone = [list(fit(column, "gamma", location=True).params.values()) for column in x.T]
    gappy, labelled = np.vstack([x, np.full(3, np.nan)]), xr.DataArray(x, dims=("time", "site"))
    for result in (
        fit(pd.DataFrame(x), "gamma", location=True),
        fit(labelled.chunk(time=40, site=2), "gamma", location=True, dim="time").compute(),
        fit(x.ravel(), "gamma", location=True, groups=np.arange(270) % 3),
        fit(gappy, "gamma", location=True, nan_policy="omit"),
        fit(
            np.ma.array(np.nan_to_num(gappy, nan=-99), mask=np.isnan(gappy)), "gamma", location=True
        ),
        fit(
            np.nan_to_num(gappy, nan=-99), "gamma", location=True, weights=3 * (np.arange(91) < 90)
        ),
        fit(x.T.ravel(), "gamma", location=True, window=90, on_error="ignore")[::90],
    ):
        assert_allclose(np.transpose(list(result.params.values())), alone, rtol=1e-5)


def test_an_estimated_location_is_stored():
    x = xr.DataArray(_samples("weibull", (90, 3), seed=6), dims=("time", "site"))
    result = fit(x, "weibull", location=True, dim="time")
    pickled = pickle.loads(pickle.dumps(result))
    assert_array_equal(pickled.cov, result.cov)
    for again in (
        pickled,
        Fit.from_xarray(result.to_xarray()),
        Fit.from_params("weibull", result.params),
    ):
        assert_allclose(again.cdf(x.values), result.cdf(x.values), rtol=1e-11)


QUANTILES = np.linspace(0.01, 0.99, 99)


@pytest.mark.parametrize(
    ("x", "family", "status", "words"),
    [
        (stats.gamma(0.5).ppf(QUANTILES), "gamma", Status.NO_SOLUTION, "shape below 1"),
        (stats.weibull_min(0.7).ppf(QUANTILES), "weibull", Status.NO_SOLUTION, "shape below 1"),
        (
            -stats.gamma(4).ppf(QUANTILES),
            "gamma",
            Status.NO_SOLUTION,
            "wrong sign.*pass skew='either'",
        ),
        (-stats.gamma(4).ppf(QUANTILES), "lognormal", Status.NO_SOLUTION, "wrong sign"),
        (stats.gompertz(0.1).ppf(QUANTILES), "gompertz", Status.NO_SOLUTION, "nears the least"),
        ([1, 2], "gamma", Status.TOO_FEW, "at least 3"),
        ([-2] * 5, "gamma", Status.CONSTANT, "constant"),
        ([-2, 1, np.nan, 4], "gamma", Status.MISSING, r"x\[2\] is NaN"),
        ([-2, 1, -np.inf, 4], "gamma", Status.OUTSIDE_SUPPORT, r"x\[2\] is infinite"),
    ],
)
def test_a_failure_names_its_cause(x, family, status, words):
    with pytest.raises(FitError, match=words) as caught:
        fit(x, family, location=True)
    assert caught.value.status is status


def test_messages_offer_and_explain_a_location():
    with pytest.raises(FitError, match=r"x\[1\] is negative.*location=True"):
        fit([1, -2, 3], "gamma")
    with pytest.raises(FitError, match=r"x\[0\] \(103\) is not above the location \(103\)"):
        fit(LIVES, "gamma", fixed={"loc": 103})
    for options in ({"fixed": {"loc": 1}}, {"upper": LIVES}, {"method": "closed_form"}):
        with pytest.raises(ValueError, match="location=True"):
            fit(LIVES, "gamma", location=True, **options)


def test_a_lower_peak_is_named_and_can_be_taken():
    with pytest.raises(FitError, match=r"a power law.*alpha = 2\.072.*local_peak=True"):
        fit(TWELVE, "generalized_gamma")
    expected = {"alpha": 2.07177, "delta": 1.00388, "scale": 2.79234}
    peak = fit(TWELVE, "generalized_gamma", local_peak=True)
    assert peak.params == pytest.approx(expected, abs=1e-5)


def test_local_peak_changes_only_refusals():
    x = snapfit.sample("generalized_gamma", typical("generalized_gamma"), (20, 200), seed=7)
    strict, lenient = (
        fit(x, "generalized_gamma", local_peak=each, on_error="ignore") for each in (False, True)
    )
    assert strict.ok.sum() < lenient.ok.sum() < 200
    assert_allclose(lenient.loglik[strict.ok], strict.loglik[strict.ok], rtol=1e-10)


def test_the_higher_peak_of_a_sample_with_a_tiny_value():
    result = fit([1e-6, 0.1, 1, 1.1, 0.1], "modified_log_generalized_gamma", fixed={"beta": 1})
    assert_allclose([result.params["delta"], result.loglik], [0.45995, -29.9865], rtol=1e-5)


@pytest.mark.parametrize("family", ["gompertz", "burr_xii", "generalized_gamma"])
def test_a_long_sample_has_the_peak_of_its_table_of_counts(family):
    values = snapfit.sample(family, typical(family), 500, seed=8)
    counts = 200 + np.arange(500) % 7
    assert_same_fit(fit(values.repeat(counts), family), fit(values, family, weights=counts), 1e-5)


@pytest.mark.parametrize("failures", [4, 100, 400])
@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_so_has_a_long_life_test_with_a_location(family, failures):
    lives = np.sort(10 + stats.weibull_min(3).rvs(500, random_state=8))
    x, late = np.minimum(lives, lives[failures]), np.arange(500) >= failures
    counts = 100 + np.arange(500) % 7
    options = {"location": True, "on_error": "ignore"}
    expected = fit(x, family, censored=late, weights=counts, **options)
    found = fit(x.repeat(counts), family, censored=late.repeat(counts), **options)
    assert found.status is expected.status and (found.ok or failures == 4)
    assert_allclose(found.loglik, expected.loglik, rtol=1e-10)


def test_a_long_test_with_few_failures_has_its_higher_peak_in_any_order():
    """The first three failures make that peak, and a part of the units may well lack them."""
    failures = [12.3129, 12.3224, 12.3225, 19.3442, 69.4511, 69.4554, 69.5097, 69.6, 69.6879]
    failures += [70.2805, 70.2822, 79.0417, 79.0475, 94.2427]
    x = np.random.default_rng(1).permuted([failures + [94.6563] * 17_000] * 24, axis=1)
    found = fit(x, "inverse_gamma", censored=x > 94.5, location=True, axis=1)

    def loglik(loc):
        def fall(logs):
            given = stats.invgamma(np.exp(logs[0]), loc, np.exp(logs[1]))
            return -given.logpdf(failures).sum() - 17_000 * np.log(given.sf(94.6563))

        start = [-8, np.log(12.3129 - loc)]
        return -optimize.minimize(fall, start, method="Nelder-Mead", tol=1e-9).fun

    near, between, far = (loglik(12.3129 - gap) for gap in (0.01, 2, 30))
    assert near > far > between
    assert (found.loglik > near - 1e-6).all()


def test_a_long_search_is_the_same_on_any_number_of_threads():
    code = """
        import snapfit
        x = snapfit.sample("burr_xii", {"c": 2, "k": 1.5, "scale": 1}, 60_000, seed=1)
        print(snapfit.fit(x, "burr_xii").params, snapfit.fit(x, "gamma", censored=x > 2).params)
        print(snapfit.fit(x, "weibull", location=True).params)
    """
    assert run_python(code, NUMBA_NUM_THREADS=1) == run_python(code, NUMBA_NUM_THREADS=3)


NEGATIVE = np.array([-8, -6.5, -5, -4.2, -3.5, -2.4, -1.5, -0.6] + [0] * 6)


@pytest.mark.parametrize("wrap", [np.asarray, pd.Series, lambda a: da.from_array(a, 5)])
def test_zero_is_a_time_like_any_other_beside_a_location(wrap):
    found = fit(wrap(NEGATIVE), "weibull", censored=NEGATIVE == 0, fixed={"loc": -10}).compute()
    assert_allclose([*found.params.values(), found.n], [2.034341, 10.779032, -10, 14], rtol=3e-7)


@pytest.mark.parametrize("family", FIVE)
@pytest.mark.parametrize("options", [{}, {"window": 40}, {"groups": np.arange(80) % 2}], ids=list)
@pytest.mark.parametrize("known", [False, True])
def test_suspensions_at_zero_move_with_the_data(family, options, known):
    x = _samples(family, 80, seed=4)
    x -= np.quantile(x, 0.8)
    x, least = np.minimum(x, 0), x.min()

    def moved(by):
        location = {"fixed": {"loc": least - 1 + by}} if known else {"location": True}
        return fit(x + by, family, censored=x == 0, on_error="ignore", **location, **options)

    assert_array_equal([moved(0).n, moved(0).status], [moved(7).n, moved(7).status])
    assert_allclose(moved(0).loglik, moved(7).loglik, rtol=1e-9)


@pytest.mark.parametrize("family", [*FIVE, "exponential"])
def test_a_suspension_below_an_estimated_location_counts(family):
    x = snapfit.sample(family, typical(family), 90, seed=2)
    plain = fit(x, family, location=True)
    early = np.arange(93) >= 90
    found = fit(
        np.append(x, [-1e3, -50, 0]), family, location=True, censored=early, weights=1 + early
    )
    assert found.n == 96 and found.stderr == pytest.approx(plain.stderr, rel=0.02)
    assert found.bic == pytest.approx(len(found.params) * np.log(96) - 2 * found.loglik)


def test_the_location_of_an_exponential_is_its_least_value():
    found = fit([12, 13, 15, 19, 26], "exponential", location=True)
    assert found.params == {"scale": pytest.approx(5, rel=1e-14), "loc": 12}
    assert_allclose([found.loglik, *found.stderr.values()], [-5 * np.log(5) - 5, 5**0.5, 1])
    for family in ("weibull", "gamma"):
        same = fit([12, 13, 15, 19, 26], family, fixed={"shape": 1}, location=True)
        assert same.params == pytest.approx({"shape": 1, "scale": 5, "loc": 12})
    assert np.isnan(found.goodness_of_fit([12, 13, 15, 19, 26], resamples=9, seed=1).ad_pvalue)


@pytest.mark.parametrize("fixed", [{}, {"scale": 3}])
@pytest.mark.parametrize("failures", [6, 3])
def test_the_interval_of_that_location_is_exact(fixed, failures):
    x = np.sort(np.random.default_rng(1).exponential(3, (40_000, 6))) - 2
    x, late = np.minimum(x, x[:, failures - 1, None]), np.arange(6) >= failures
    found = fit(x, "exponential", axis=1, location=True, fixed=fixed, censored=late)
    assert_array_equal(found.params["loc"], x[:, 0])
    assert_allclose(found.params["scale"], fixed.get("scale", (x - x[:, :1]).sum(1) / failures))
    low, high = found.conf_int(0.9)["loc"]
    assert np.mean((low <= -2) & (high >= -2)) == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_survival_is_never_certain_just_below_an_estimated_location(family):
    truth = typical(family) | {"loc": 10}
    fits = fit(
        snapfit.sample(family, truth, (2000, 30), seed=1),
        family,
        axis=1,
        location=True,
        on_error="ignore",
    )
    x = Fit.from_params(family, truth).ppf(0.002)
    with pytest.warns(snapfit.FitWarning, match="either side"):
        low, high = fits.sf_interval(x)
    below = fits.params["loc"] >= x
    assert below.sum() > 200 and np.mean(low[below] == 1) < 0.02
    assert np.isfinite(low[fits.ok & ~below]).mean() > 0.99
    assert_array_equal(np.isnan(low), np.isnan(high))
    assert fits[np.argmax(fits.ok)].sf_interval(-1e6) == (1, 1)


@pytest.mark.parametrize("family", FIVE)
def test_no_skew_is_blamed_that_is_not_there(family):
    try:
        assert fit([10, 20, 30, 40, 50], family, location=True).ok
    except FitError as error:
        assert "no interior peak" in str(error) and "skew" not in str(error)


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, -1)])
def test_an_infinite_score_is_counted(wrap):
    life = fit(LIVES, "weibull", location=True)
    for each in (life, Fit.from_xarray(life.to_xarray())):
        with pytest.warns(snapfit.FitWarning, match="2 of 5 normal scores") as caught:
            np.asarray(each.normal_score(wrap(np.array([90, 101, 110, np.nan, -np.inf]))))
        assert len(caught) == 1
