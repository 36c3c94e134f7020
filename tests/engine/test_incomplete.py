"""Censored and truncated values."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import snapfit
from benchmarks.populations import EXTRA_SCIPY, frozen, known_generator, typical
from snapfit import FAMILIES, FitError, Prior, Status, fit
from snapfit._inference.nonparametric import Observations, nonparametric_cdf
from tests.oracles.families import (
    Distribution,
    incomplete_loglik,
    log_covariance,
    log_scale_errors,
    mp,
    of_every_kind,
)
from tests.support import B, assert_same_fit, gammas

X = np.array([2, 3, 5, 6, 8, 11, 14, 20.0])


@pytest.mark.parametrize(
    ("x", "family", "options", "shape", "scale"),
    [
        (X, "gamma", {"censored": np.isin(X, [6, 20])}, 1.744563, 6.033402),
        (X * (X > 4), "gamma", {"upper": np.maximum(X, 4)}, 1.996381, 4.313701),
        (X, "weibull", {"truncated": (1.5, None)}, 1.297439, 8.479560),
        ([1, 2, 4, 8], "weibull", {"upper": [3, 5, 9, 20]}, 1.666645, 6.315879),
        (X, "lognormal", {}, 0.726327, 6.774296),
    ],
)
def test_values_from_another_optimiser(x, family, options, shape, scale):
    assert fit(x, family, **options).params == pytest.approx(
        {"shape": shape, "scale": scale}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        *((name, known_generator(name)) for name in FAMILIES),
        ("weibull", {}), ("frechet", {}), ("gompertz", {}), ("generalized_gamma", {}),
        ("delta_gamma", {}), ("dagum", {"scale": 1.4}), ("gamma", {"scale": 1.4}),
        ("gamma", {"shape": 2.3}), ("weibull", {"scale": 1.4}),
    ],
    ids=str,
)  # fmt: skip
def test_the_fit_is_a_peak_of_the_likelihood_and_knows_its_curvature(family, fixed):
    x, upper, low, high = of_every_kind(snapfit.sample(family, typical(family), (8, 24), seed=1))
    options = {"upper": upper, "truncated": (low, high), "fixed": fixed, "on_error": "ignore"}
    fits = fit(x, family, axis=1, **options)
    first = int(np.flatnonzero(fits.ok)[0])
    result, free = fits[first], [name for name in fits.params if name not in fixed]

    def loglik(params):
        return incomplete_loglik(family, params, *(each[first] for each in (x, upper, low, high)))

    assert result.loglik == pytest.approx(float(loglik(result.params)), rel=1e-10)
    assert result.aic == pytest.approx(2 * len(free) - 2 * result.loglik)
    values, places = np.array(list(result.params.values())), [*map([*result.params].index, free)]
    relative = (result.cov / np.outer(values, values))[np.ix_(places, places)]
    expected = log_covariance(loglik, result.params, free)
    assert_allclose(relative, expected, rtol=1e-6, atol=1e-7 * expected.diagonal().min())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("family", [*EXTRA_SCIPY, "gamma", "frechet", "nakagami"])
def test_no_fit_is_below_scipys(family):
    x, upper, *_ = of_every_kind(snapfit.sample(family, typical(family), (4, 30), seed=2))
    fits, truth = fit(x, family, upper=upper, axis=1), frozen(family, typical(family))
    for a, b, ours in zip(x, upper, fits.loglik, strict=True):
        data = stats.CensoredData.interval_censored(np.where(a == 0, -np.inf, a), b)
        found = truth.dist(*truth.dist.fit(data, *truth.args, floc=0))
        theirs = np.log(np.where(a == b, found.pdf(a), found.cdf(b) - found.cdf(a))).sum()
        assert theirs - 1e-9 <= ours <= theirs + 1e-4


def test_a_prior_is_added_to_the_likelihood():
    x, upper, low, high = of_every_kind(gammas(18))
    result = fit(x, "gamma", upper=upper, truncated=(low, high), prior=Prior(3, 1, 2, 4))

    def log_posterior(params):
        at = Distribution("gamma", params)
        prior = 2 * mp.log(at.mu) - at.mu + mp.log(at.sigma) - 4 * at.sigma
        return incomplete_loglik("gamma", params, x, upper, low, high) + prior

    errors = log_scale_errors(log_posterior, result.params, list(result.params))
    assert result.method == "map" and result.stderr == pytest.approx(errors, rel=1e-6)
    without = incomplete_loglik("gamma", result.params, x, upper, low, high)
    assert result.loglik == pytest.approx(float(without), rel=1e-10)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "log_logistic", "gompertz"])
def test_other_ways_to_say_the_same(family):
    x = snapfit.sample(family, typical(family), 40, seed=3)
    complete, late = fit(x, family, method="ml"), np.arange(40) % 4 == 0
    for options in ({"upper": x}, {"truncated": (0, np.inf)}, {"censored": x < 0}):
        assert_same_fit(fit(x, family, **options), complete, rtol=1e-6)
    by_upper, by_flag = (
        fit(x, family, upper=np.where(late, np.inf, x)),
        fit(x, family, censored=late),
    )
    assert_same_fit(by_upper, by_flag, rtol=1e-6)
    assert_allclose(by_upper.ppf_interval(0.1), by_flag.ppf_interval(0.1), rtol=1e-3)
    assert_allclose(by_upper.sf_interval(1.0), by_flag.sf_interval(1.0), rtol=1e-3)


def test_an_exponential_forgets_its_late_entry():
    entry, died = 0.4 * X, X != 6
    result = fit(X, "exponential", censored=~died, truncated=(entry, None))
    scale = (X - entry).sum() / died.sum()
    assert_allclose([result.params["scale"], result.stderr["scale"]], [scale, scale / 7**0.5], 1e-4)


@given(st.integers(-250, 250), st.sampled_from(["gamma", "weibull", "lognormal"]))
def test_the_unit_changes_only_the_scale(exponent, family):
    x, upper, low, high = np.array(of_every_kind(gammas(24)))
    plain, scaled = (
        fit(x * unit, family, upper=upper * unit, truncated=(low * unit, high * unit)).params
        for unit in (1, 10.0**exponent)
    )
    assert_allclose([scaled["shape"], scaled["scale"] / 10.0**exponent], [*plain.values()], 1e-6)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
@pytest.mark.parametrize("where", [1e-30, 3.0, 60.0])
def test_a_narrow_interval_is_its_density_times_its_width(family, where):
    x = np.append(gammas(400), where)
    upper = np.append(x[:-1], where * (1 + 1e-13))
    narrow, exact = fit(x, family, upper=upper), fit(x, family, method="ml")
    assert_same_fit(narrow, exact, rtol=1e-6)
    assert narrow.loglik == pytest.approx(exact.loglik + np.log(upper[-1] - where), abs=1e-6)


@pytest.mark.parametrize("family", ["gamma", "weibull"])
@pytest.mark.parametrize("copies", [3, 4000])
def test_weights_count_as_repeats(family, copies):
    columns, weights = of_every_kind(gammas(24)), copies * (np.arange(24) % 5)

    def fitted(x, upper, low, high, **options):
        return fit(x, family, upper=upper, truncated=(low, high), **options)

    weighted = fitted(*columns, weights=weights)
    repeated = fitted(*(np.repeat(each, weights) for each in columns))
    assert_same_fit(weighted, repeated, rtol=1e-6)
    assert_allclose([weighted.loglik, weighted.bic], [repeated.loglik, repeated.bic], rtol=1e-10)
    assert weighted.stderr == pytest.approx(repeated.stderr, rel=1e-3)


@pytest.fixture(scope="module")
def table():
    """Five samples in columns, and the fit of each alone."""
    x, upper, low, high = (each.T for each in of_every_kind(gammas((5, 36))))
    alone = [
        fit(x[:, i], "gamma", upper=upper[:, i], truncated=(low[:, i], high[:, i]))
        for i in range(5)
    ]
    return (x, upper, low, high), [each.params["shape"] for each in alone]


def _labelled(array):
    return xr.DataArray(array, {"unit": np.arange(36) + 100, "site": list("abcde")})


@pytest.mark.parametrize(
    ("wrap_x", "wrap_others"),
    [
        (np.asarray, np.asfortranarray),
        (lambda a: _labelled(a).to_pandas(), lambda a: _labelled(a).to_pandas()),
        (_labelled, lambda a: _labelled(a).T),
        (_labelled, lambda a: _labelled(a).to_pandas()),
        (lambda a: da.from_array(a, (10, 2)), np.asarray),
        (np.asarray, lambda a: da.from_array(a, (7, 3))),
        (lambda a: _labelled(a).chunk(unit=9), lambda a: _labelled(a).T.chunk(site=2)),
    ],
)
def test_every_kind_of_array(table, wrap_x, wrap_others):
    (x, *others), shapes = table
    upper, low, high = map(wrap_others, others)
    result = fit(wrap_x(x), "gamma", upper=upper, truncated=(low, high)).compute()
    assert_allclose(result.params["shape"], shapes, rtol=1e-7)


@pytest.mark.parametrize("name", ["upper", "low", "high"])
@pytest.mark.parametrize("wrap", [_labelled, lambda a: _labelled(a).to_pandas()])
def test_shuffled_labels_are_refused(table, wrap, name):
    given = dict(zip(["x", "upper", "low", "high"], map(wrap, table[0]), strict=True))
    given[name] = given[name][::-1]
    with pytest.raises(ValueError, match="label"):
        fit(given["x"], "gamma", upper=given["upper"], truncated=(given["low"], given["high"]))


def test_groups_and_windows(table):
    x, upper, low, high = (each.T.ravel() for each in table[0])
    options = {"upper": upper, "truncated": (low, high)}
    grouped = fit(x, "gamma", groups=np.arange(180) // 36, **options)
    assert_allclose(grouped.params["shape"], table[1], rtol=1e-7)
    assert_allclose(fit(x, "gamma", window=36, **options).params["shape"][::36], table[1], 1e-7)


@pytest.mark.parametrize(
    "hide",
    [
        lambda a, gap: np.where(gap, np.nan, a),
        lambda a, gap: np.ma.array(a, mask=gap),
        lambda a, gap: pd.Series(a, dtype="Float64").mask(gap),
        lambda a, gap: da.from_array(np.ma.array(a, mask=gap), 3),
    ],
)
def test_a_missing_bound_makes_its_value_missing(hide):
    gap, ignore = X == 6, {"on_error": "ignore"}
    for options, kept in (
        ({"upper": hide(2 * X, gap)}, {"upper": 2 * X[~gap]}),
        ({"truncated": (hide(X / 3, gap), None)}, {"truncated": (X[~gap] / 3, None)}),
    ):
        assert fit(X, "gamma", **options, **ignore).compute().status == Status.MISSING
        omitted = fit(X, "gamma", nan_policy="omit", **options).compute()
        assert_same_fit(omitted, fit(X[~gap], "gamma", **kept), rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"upper": np.where(X == 5, 4, X)}, Status.OUTSIDE_SUPPORT, r"upper \(4\) is below x\[2\]"),
        ({"truncated": (2.5, None)}, Status.OUTSIDE_SUPPORT, r"x\[0\] \(2\) is outside"),
        ({"truncated": (None, 15)}, Status.OUTSIDE_SUPPORT, r"x\[7\] \(20\) is outside"),
        ({"truncated": (X * (X == 8), np.where(X == 8, 8, 30))}, Status.OUTSIDE_SUPPORT,
         r"x\[4\], from 8 to 8, is empty"),
        ({"upper": np.where(X == 5, np.nan, X)}, Status.MISSING, r"x\[2\] is NaN.*be infinite"),
        ({"upper": X + 19}, Status.NO_SOLUTION, "share a point"),
        ({"upper": X + np.inf}, Status.NO_SOLUTION, "every value is censored"),
        ({"censored": X > 0}, Status.NO_SOLUTION, "every value is censored"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_a_failure_names_its_cause(family, options, status, words):
    with pytest.raises(FitError, match=words) as caught:
        fit(X, family, **options)
    assert caught.value.status is status


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "log_logistic"])
@pytest.mark.parametrize(
    ("x", "upper"),
    [
        ([0, 0, 0], [1, 2, 3]),  # no lower end
        ([0, 0, 3, 4], [1, 2, np.inf, np.inf]),  # failures before survivors: best as flat as can be
        ([1, 1, 2, 2], [2, 2, 3, 3]),  # two bins that touch
        ([5, 1, 2], [5, np.inf, np.inf]),  # one failure, after every survivor
    ],
)
def test_a_likelihood_with_no_maximum_is_never_ok(family, x, upper):
    assert fit(x, family, upper=upper, on_error="ignore").status is Status.NO_SOLUTION


def test_a_limit_is_judged_at_its_best_under_truncation():
    truth = frozen("burr_xii", typical("burr_xii"))
    x = truth.ppf(np.random.default_rng(5).uniform(0.15, 0.95, (200, 30))[155])
    low, high = truth.ppf([0.15, 0.95])
    peak = fit(x, "burr_xii", truncated=(low, high), local_peak=True)
    assert stats.truncpareto(0.59, high / x.min(), scale=x.min()).logpdf(x).sum() > peak.loglik
    with pytest.raises(FitError, match="towards the Pareto"):
        fit(x, "burr_xii", truncated=(low, high))


def test_a_peak_is_not_missed_under_truncation():
    truth = frozen("dagum", typical("dagum"))
    x = truth.ppf(np.random.default_rng(5).uniform(0.15, 0.95, (200, 30))[77])
    ends, near = truth.ppf([0.15, 0.95]), stats.burr(4.023, 0.02012, scale=5.782)
    height = near.logpdf(x).sum() - 30 * np.log(np.diff(near.cdf(ends))[0])
    assert fit(x, "dagum", truncated=tuple(ends)).loglik == pytest.approx(height, abs=1e-5)


def test_one_bad_sample_spoils_no_other(table):
    (x, upper, low, high), shapes = table
    upper = upper.copy()
    upper[5, 2] = 0
    with pytest.warns(snapfit.FitWarning, match=r"below x\[5, 2\]"):
        result = fit(x, "gamma", upper=upper, truncated=(low, high))
    assert_allclose(result.params["shape"], np.where(np.arange(5) == 2, np.nan, shapes), 1e-7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"upper": X, "censored": X > 9}, "upper excludes censored"),
        ({"upper": X, "method": "closed_form"}, "use method='ml'"),
        ({"truncated": (1, None), "bias_correction": True}, "no formula"),
        ({"truncated": (1, None), "zeros": "mass"}, "excludes"),
        ({"truncated": 1}, "low, high"),
        ({"upper": X[:5]}, "upper"),
    ],
)
def test_a_bad_argument_is_refused(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fit(X, "gamma", **options)


def test_compare_and_pickle(table):
    x, upper, low, high = (each.ravel() for each in table[0])
    options = {"upper": upper, "truncated": (low, high)}
    ranked = snapfit.compare(x, ["frechet", "gamma", "exponential"], **options)
    assert ranked[0].family.name == "gamma"
    for each in ranked:
        again = pickle.loads(pickle.dumps(fit(x, each.family, **options)))
        assert_array_equal([again.aic, *again.cov.flat], [each.aic, *each.cov.flat])


def _steps(x, upper, weights=1.0, low=0.0, high=np.inf):
    columns = np.broadcast_arrays(*(np.asarray(a, float) for a in (x, upper, weights, low, high)))
    return nonparametric_cdf(Observations(*columns))


def test_the_nonparametric_estimate_is_kaplan_and_meiers():
    x, censored = np.ceil(gammas(60)), np.arange(60) % 3 == 0
    theirs = stats.ecdf(stats.CensoredData.right_censored(x, censored)).cdf
    upper = np.where(censored, np.inf, x)
    steps = _steps(x, upper)
    assert_allclose(steps.levels, theirs.evaluate(steps.ends))
    by_iteration = _steps(x, upper, high=1e9)
    assert_allclose(by_iteration.levels[: len(steps.levels)], steps.levels, atol=1e-6)
    # One of two at risk dies at 1. A third enters at 2, and one of those two dies at 3.
    assert_allclose(_steps([1, 3, 4], [1, 3, 4], low=[0, 0, 2]).levels, [0.5, 0.75, 1])


def test_the_nonparametric_estimate_from_inspections_is_the_isotonic_one():
    # Of ten units at each of the times 1, 2 and 3, there had failed 4, 2 and 8.
    steps = _steps([0, 0, 0, 1, 2, 3], [1, 2, 3, *[np.inf] * 3], [4, 2, 8, 6, 8, 2])
    assert_allclose([steps.ends, steps.levels], [[1, 3, np.inf], [0.3, 0.8, 1]], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"censored": X > 12}, {"upper": 1.5 * X}, {"weights": X}, {"truncated": (1.5, 30)}],
    ids=list,
)
def test_the_plot_draws_the_fit_and_its_band(options):
    result = fit(X, "weibull", **options)
    plain, paper = result.plot(X, **options).axes
    (shape, scale), (x, y) = result.params.values(), plain.lines[1].get_data()
    assert_allclose(y, stats.weibull_min(shape, scale=scale).cdf(x), atol=1e-12)
    x, y = paper.lines[1].get_data()
    assert_allclose(y, shape * np.log(x / scale), atol=1e-6)
    band = paper.collections[0].get_paths()[0].vertices
    assert_allclose(
        np.sort(np.exp(-np.exp(band[band[:, 0] == x[200], 1]))), result.sf_interval(x[200])
    )
    with pytest.raises(ValueError, match="pass the same to plot"):
        result.plot(X)


@pytest.mark.parametrize("narrow", [np.float32, np.float16])
@pytest.mark.parametrize(
    "wrap", [np.asarray, pd.Series, xr.DataArray, lambda a: da.from_array(a, 7)]
)
def test_ends_that_are_equal_in_the_narrower_type_are_equal(narrow, wrap):
    x = np.sort(gammas(30)).round(1)
    upper = np.where(np.arange(30) % 5 == 4, np.inf, x)
    expected = fit(x, "gamma", upper=upper, truncated=(x[0], None))
    for first, second in ((narrow, float), (float, narrow)):
        bounds = {"upper": wrap(upper.astype(second)), "truncated": (second(x[0]), None)}
        found = fit(wrap(x.astype(first)), "gamma", **bounds).compute()
        assert found.loglik == pytest.approx(expected.loglik, rel=10 * float(np.finfo(narrow).eps))


def test_single_precision_beside_a_list():
    found = fit(np.float32([0.7, 0.9, 3.1, 2, 5]), "gamma", upper=[0.7, 0.9, 3.1, 2, np.inf])
    assert found.loglik == pytest.approx(-8.08, abs=0.005)


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 2)])
def test_left_censoring_as_r_writes_it_is_not_to_be_omitted(wrap):
    x, upper = np.array([np.nan, np.nan, 3, 4, 6]), [np.nan, 2, 3, 4, 6]
    with pytest.raises(FitError, match="write 0") as caught:
        fit(wrap(x), "gamma", upper=upper, on_error="raise").compute()
    assert "omit" not in str(caught.value)


@pytest.mark.parametrize("zeros", ["mass", "error"])
@pytest.mark.parametrize("wrap", [np.array, da.asarray])
def test_a_unit_censored_at_zero_is_left_out(zeros, wrap):
    x, censored = wrap([0, 0, 2, 3, 5, 8]), [1, 1, 0, 0, 1, 0]
    result = fit(x, "weibull", censored=censored, zeros=zeros).compute()
    assert (result.p_zero, result.n) == (0, 4) and result.sf(4) == pytest.approx(0.6144, abs=5e-5)


def test_a_failure_at_zero_still_counts():
    x, censored = [0, 0, 2, 3, 5, 8], [1, 0, 0, 0, 1, 0]
    assert fit(x, "weibull", censored=censored, zeros="mass").p_zero == 1 / 5
    with pytest.raises(FitError, match=r"x\[1\] is zero"):
        fit(x, "weibull", censored=censored)


@pytest.mark.parametrize("family", ["weibull", "rayleigh", "gompertz"])
@pytest.mark.parametrize("x", [B, np.full(5, 2.0)])
def test_a_sample_that_is_all_censored_has_no_failures(family, x):
    with pytest.raises(FitError, match="no failures"):
        fit(x, family, censored=np.ones(5, bool))


@pytest.mark.parametrize("sigma", [0.01, 0.5, 30.0])
@pytest.mark.parametrize("shape", [0.3, 2.0, 50.0])
def test_a_censored_shape_with_a_known_sigma_is_scipys(shape, sigma):
    x = stats.gamma(shape, scale=2 / shape).rvs((6, 25), random_state=3)
    running = np.arange(25) % 3 == 0
    found = fit(x, "gamma", fixed={"sigma": sigma}, censored=running, axis=1)
    for row, ours in zip(x, found.params["shape"], strict=True):

        def fall(log_mu, row=row):
            given = stats.gamma(np.exp(log_mu), scale=np.exp(-log_mu) / sigma)
            return -given.logpdf(row[~running]).sum() - np.log(given.sf(row[running])).sum()

        theirs = optimize.minimize_scalar(fall, (-3, -2), tol=1e-10).x
        assert ours == pytest.approx(np.exp(theirs), rel=1e-6)
