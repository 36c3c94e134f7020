import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import snapfit
from snapfit import FitError, FitWarning, Prior, Status, fit
from tests.oracles.families import Distribution
from tests.support import B_ML_SHAPE, PAPER_PRIOR, B, assert_same_fit, gammas, ye_chen

nan, inf = np.nan, np.inf
GAMMA = Distribution("gamma", {"shape": 1, "scale": 1})
samples = st.lists(st.floats(1e-3, 1e3), min_size=3, max_size=300).filter(
    lambda x: max(x) > 1.01 * min(x)
)


@pytest.mark.parametrize(
    ("x", "options", "status", "message"),
    [
        ([0, 0, 4.2, 11, 0.6], {}, Status.OUTSIDE_SUPPORT, r"x\[0\] is zero.*zeros='mass'"),
        ([3.1, -2e-7, 8.4, 1.9], {}, Status.OUTSIDE_SUPPORT, r"x\[1\] is negative"),
        ([3.1, 1, inf], {}, Status.OUTSIDE_SUPPORT, r"x\[2\] is infinite"),
        ([0, 1, 2, -inf], {"zeros": "mass"}, Status.OUTSIDE_SUPPORT, r"x\[3\] is infinite"),
        ([1.2, nan, 3.4, 0.7], {}, Status.MISSING, r"x\[1\] is NaN.*nan_policy='omit'"),
        ([4, nan, nan], {"nan_policy": "omit"}, Status.TOO_FEW, "at least 2"),
        ([], {}, Status.TOO_FEW, "too few"),
        ([2.5] * 6, {}, Status.CONSTANT, "constant"),
        ([0.1] * 7, {}, Status.CONSTANT, "constant"),
        ([0.1] * 70_001, {}, Status.CONSTANT, "constant"),
    ],
)
@pytest.mark.parametrize("family", ["gamma", "weibull", "gompertz"])
def test_a_bad_sample_is_named(family, x, options, status, message):
    with pytest.raises(FitError, match=message) as caught:
        fit(x, family, **options)
    assert caught.value.status is status and isinstance(caught.value, ValueError)
    failed = fit(x, family, on_error="ignore", **options)
    assert failed.status is status and not failed.ok
    assert np.isnan([failed.mu, failed.sigma, failed.loglik, *failed.params.values()]).all()


def test_one_free_parameter_fits_a_constant_sample():
    assert fit([2.5] * 6, "rayleigh").params["scale"] == pytest.approx(2.5 / np.sqrt(2))
    assert fit([0.1] * 7, "gamma", fixed={"shape": 4}).params == pytest.approx(
        {"shape": 4, "scale": 0.025}
    )


def test_nans_can_be_omitted_or_refused():
    omitted = fit([1.2, nan, 3.4, 0.7], "gamma", nan_policy="omit")
    assert omitted.n == 3 and omitted.mu == pytest.approx(ye_chen([1.2, 3.4, 0.7]))
    with pytest.raises(FitError, match=r"x\[1, 1\] is NaN"):
        fit([[1, 2], [3, nan], [2, 5]], "gamma", nan_policy="raise", on_error="ignore")


def test_bad_samples_leave_the_rest_of_a_batch_alone_and_warn_once():
    x = gammas((40, 20))
    clean = fit(x, "gamma", axis=1)
    x[3, 0], x[4, 5], x[17, 19], x[30] = nan, 0, -1, 7.0
    before = x.copy()
    with pytest.warns(
        FitWarning, match="4 of 40.*1 MISSING, 2 OUTSIDE_SUPPORT, 1 CONSTANT"
    ) as seen:
        result = fit(x, "gamma", axis=1)
    assert len(seen) == 1 and seen[0].filename == __file__
    assert list(np.flatnonzero(~result.ok)) == [3, 4, 17, 30]
    assert_array_equal(result.mu[result.ok], clean.mu[result.ok])
    assert_array_equal(x, before)
    with pytest.raises(FitError):
        fit(x, "gamma", axis=1, on_error="raise")
    with pytest.warns(FitWarning):
        fit(x[3], "gamma", on_error="warn")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x": ["1", "2"]}, TypeError, "text"),
        ({"x": [1 + 2j, 3]}, TypeError, "complex"),
        ({"x": np.array(["2020-01-01"], "M8[D]")}, TypeError, "dates"),
        ({"x": [True, False]}, TypeError, "booleans"),
        ({"x": [[1, 2], [3]]}, ValueError, "not rectangular"),
        ({"x": 3.0}, ValueError, "single number"),
        ({"x": {"a": 1}}, TypeError, "dict"),
        ({"family": "gama"}, ValueError, "did you mean 'gamma'"),
        ({"family": stats.gamma}, TypeError, "a name or a Family"),
        ({"family": ["gamma"]}, TypeError, "a name or a Family"),
        ({"fixed": {"shpe": 2}}, ValueError, "did you mean 'shape'"),
        ({"fixed": {"shape": -1}}, ValueError, "positive"),
        ({"fixed": {"shape": nan}}, ValueError, "finite"),
        ({"fixed": {"shape": "2"}}, TypeError, "real number"),
        ({"fixed": {"shape": True}}, TypeError, "real number"),
        ({"fixed": {"shape": 2, "mu": 3}}, ValueError, "conflicts"),
        ({"fixed": [2]}, TypeError, "map names"),
        ({"method": "mle"}, ValueError, "method must be one of"),
        ({"method": ["ml"]}, ValueError, "method must be one of"),
        ({"method": "ml", "prior": PAPER_PRIOR}, ValueError, "takes no prior"),
        ({"prior": (1, 1, 1, 1)}, TypeError, "snapfit.Prior"),
        ({"family": "weibull", "method": "closed_form"}, ValueError, "'shape'"),
        ({"axis": 1}, ValueError, "out of bounds"),
        ({"axis": 0.0}, TypeError, "axis must be"),
        ({"axis": False}, TypeError, "axis must be"),
        ({"axis": (0, 0)}, ValueError, "twice"),
        ({"nan_policy": "drop"}, ValueError, "nan_policy"),
        ({"on_error": "skip"}, ValueError, "on_error"),
        ({"zeros": True}, ValueError, "zeros"),
        ({"bias_correction": 0}, TypeError, "True or False"),
        ({"dim": "time"}, TypeError, "xarray"),
    ],
)
def test_a_bad_argument_is_named(arguments, error, message):
    fit(B, "gamma"), fit(B, "gamma", fixed={"shape": 1})  # nothing remembered may hide an error
    with pytest.raises(error, match=message):
        fit(**{"x": B, "family": "gamma"} | arguments)


@pytest.mark.parametrize("values", [(0, 0, 1, 0), (1, -1, 1, 0), (1, 0, inf, 0), (1, 0, 1, nan)])
def test_a_bad_prior_is_refused(values):
    with pytest.raises(ValueError, match="the prior's"):
        Prior(*values)


def test_results_too_large_for_memory_are_refused():
    with pytest.raises(MemoryError, match="fewer samples"):
        fit(np.broadcast_to(B, (10**13, 5)), "gamma", axis=1)


@pytest.mark.parametrize(
    ("family", "options", "method"),
    [
        ("gamma", {}, "closed_form"),
        ("generalized_gamma", {"fixed": {"delta": 2}}, "closed_form"),
        ("gamma", {"prior": PAPER_PRIOR}, "map"),
        ("gamma", {"fixed": {"scale": 2}}, "ml"),
        ("rayleigh", {}, "ml"),
        ("weibull", {}, "ml"),
        ("log_generalized_gamma", {"fixed": {"delta": 1}}, "ml"),
    ],
)
def test_auto_takes_the_closed_form_only_where_it_is_sound(family, options, method):
    assert fit(B, family, **options).method == method


@pytest.mark.parametrize("unit", [1e-300, 1e-9, 1, 1e9, 1e300, 2.0**-1040])
def test_the_shape_does_not_depend_on_the_unit(unit):
    result = fit(B * unit, "gamma", method="ml")
    assert result.mu == pytest.approx(B_ML_SHAPE, abs=1e-6)
    assert result.params["scale"] == pytest.approx(B.mean() * unit / B_ML_SHAPE, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "x",
    [
        1e8 + np.array([1, 2, -1, 0, -2]),
        1 + 1e-4 * np.random.default_rng(1).normal(size=300),
        np.random.default_rng(2).gamma(0.01, size=40).clip(1e-300),
        [1e-300, 1e300, 1.0, 1e-150],
        [1e308, 1.7e308, 1.1e308],
        [5e-324, 1e-310, 3e-308, 1.0],
        [1.0, 5e-324, 2.0],
        [1e6, *gammas(200)],
        [1e-200, *gammas(200)],
    ],
)
def test_extreme_samples_match_mpmath(x):
    closed, exact = fit(x, "gamma"), fit(x, "gamma", method="ml")
    assert closed.mu == pytest.approx(
        float(GAMMA.closed_form(x)[0]), rel=1e-7 if closed.mu > 1e12 else 1e-10
    )
    expected = float(GAMMA.posterior_mode(x, near=closed.mu)[0])
    assert exact.mu == pytest.approx(expected, rel=1e-7 if closed.mu > 1e12 else 1e-10)


def test_params_are_right_where_t_and_sigma_overflow():
    scale = fit(B * 1e200, "weibull", fixed={"shape": 5}).params["scale"]
    assert scale == pytest.approx(np.mean(B**5) ** 0.2 * 1e200, rel=1e-12)
    tiny = fit(B * 1e-200, "rayleigh")
    assert tiny.sigma == inf
    assert tiny.params["scale"] == pytest.approx(
        np.sqrt(np.mean(B**2) / 2) * 1e-200, rel=1e-12, abs=0
    )
    x, family = 800 + B, "log_generalized_gamma"
    expected = Distribution(family, {"alpha": 1, "beta": 1, "delta": 1}).posterior_mode(x)[0]
    assert fit(x, family, fixed={"delta": 1}).mu == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize("fixed", [{"scale": 1.3}, {"sigma": 0.4}, {"mu": 2.5}])
def test_ml_with_one_quantity_known_matches_an_optimiser(fixed):
    x = gammas(30)

    def cost(value):
        shape = fixed.get("mu", value)
        scale = fixed.get("scale") or 1 / (shape * fixed.get("sigma", value))
        return -stats.gamma.logpdf(x, shape, scale=scale).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.05, 20), options={"xatol": 1e-12})
    result = fit(x, "gamma", fixed=fixed)
    assert (result.sigma if "mu" in fixed else result.mu) == pytest.approx(best.x, rel=1e-6)
    assert result.loglik == pytest.approx(-best.fun, rel=1e-12)


def test_closed_form_with_sigma_known():
    _, x2, x3, x4, _ = map(float, GAMMA.means(B))
    result = fit(B, "gamma", fixed={"sigma": 0.4}, method="closed_form")
    assert result.mu == pytest.approx((1 + x2) / (0.4 * x4 - x3), rel=1e-12)


def test_a_negative_closed_form_is_no_solution():
    with pytest.raises(FitError, match="method='ml'") as caught:
        fit([0.5, 0.7, 0.8], "rayleigh", method="closed_form")
    assert caught.value.status is Status.NO_SOLUTION


@given(
    samples,
    st.tuples(
        st.floats(0.01, 30),
        st.floats(0, 10),
        st.floats(0.01, 30),
        st.just(0) | st.floats(1e-4, 1000),
    ),
)
def test_map_is_the_highest_interior_maximum(x, prior):
    a1, b1, a2, b2 = prior
    n, mean, mean_log = len(x), np.mean(x), np.mean(np.log(x))

    def profile(mu):
        sigma = (n * mu + a2 - 1) / (n * mu * mean + b2)
        terms = mu * np.log(mu * sigma) - special.gammaln(mu) + mu * mean_log - mu * sigma * mean
        return n * terms + (a1 - 1) * np.log(mu) - b1 * mu + (a2 - 1) * np.log(sigma) - b2 * sigma

    heights = profile(max(1 - a2, 0) / n + np.geomspace(1e-9, 1e8, 8000))
    rise = np.diff(heights)
    peaks = heights[1:-1][(rise[:-1] > 0) & (rise[1:] < 0)]
    result = fit(x, "gamma", prior=Prior(*prior), on_error="ignore")
    assert result.ok == bool(len(peaks))
    if result.ok:
        assert peaks.max() - 1e-6 <= profile(result.mu) <= peaks.max() + 1e-2


@given(samples, st.integers(-600, 600), st.sampled_from(["closed_form", "ml"]), st.randoms())
def test_order_and_unit_do_not_matter(x, exponent, method, random):
    shuffled = np.array(random.sample(x, len(x))) * 1.7**exponent
    assert fit(shuffled, "gamma", method=method).mu == pytest.approx(
        fit(x, "gamma", method=method).mu, rel=1e-9
    )


@given(samples)
def test_no_estimate_beats_ml(x):
    assert fit(x, "gamma", method="ml").loglik >= fit(x, "gamma").loglik - 1e-8


@given(
    st.lists(st.floats(), max_size=9) | st.lists(st.floats(5e-324, 1e308), max_size=40),
    st.sampled_from(sorted(snapfit.FAMILIES)),
)
def test_any_doubles_give_a_status_and_no_stray_warning(x, family):
    with warnings.catch_warnings(action="error"):
        result = fit(x, family, nan_policy="omit", on_error="ignore")
        assert (0 < result.mu < inf) if result.ok else np.isnan(result.mu)
        assert not result.ok or all(0 < value < inf for value in x if value == value)
        assert not result.ok or np.isfinite(result.loglik)


@pytest.mark.parametrize("method", ["closed_form", "ml"])
def test_bias_correction_follows_its_formula(method):
    x = gammas(15)
    plain, corrected = (
        fit(x, "gamma", method=method),
        fit(x, "gamma", method=method, bias_correction=True),
    )
    mu = plain.mu
    first, second = special.polygamma([1, 2], mu)
    bias = {
        "closed_form": 3 * mu - 2 / 3 * mu / (1 + mu) - 0.8 * mu / (1 + mu) ** 2,
        "ml": (mu * first - mu**2 * second - 2) / (2 * (mu * first - 1) ** 2),
    }
    assert_allclose(
        [corrected.mu, corrected.sigma], [mu - bias[method] / 15, plain.sigma], rtol=1e-12
    )
    assert (
        fit(x[:3], "gamma", method=method, bias_correction=True, on_error="ignore").status
        is Status.TOO_FEW
    )


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("weibull", {}),
        ("rayleigh", {}),
        ("gamma", {"prior": PAPER_PRIOR}),
        ("log_generalized_gamma", {"fixed": {"delta": 1}, "method": "closed_form"}),
    ],
)
def test_bias_correction_without_a_formula_is_refused(family, options):
    with pytest.raises(ValueError, match="bias_correction"):
        fit(B, family, bias_correction=True, **options)


def test_a_fit_is_immutable_and_independent_of_its_data():
    x = gammas((20, 5))
    result, expected = fit(x, "gamma"), fit(x.copy(), "gamma")
    x[:] = 1
    assert_same_fit(result, expected, rtol=0)
    with pytest.raises(AttributeError, match="immutable"):
        result.mu = 3
    with pytest.raises(ValueError, match="read-only"):
        result.params["shape"][0] = 3
    result.params.clear()
    assert list(result.params) == ["shape", "scale"]


def test_one_sample_gives_python_scalars_and_a_readable_repr():
    result = fit(B, "gamma", method="ml")
    values = (result.mu, result.params["scale"], result.n, result.ok, result.status, result.p_zero)
    assert list(map(type, values)) == [float, float, int, bool, Status, float]
    assert repr(result) == "<Fit gamma by ml: shape=2.31904, scale=1.08665, n=5>"
    assert "batch of shape (5,), 5 OK" in repr(fit(gammas((9, 5)), "gamma"))


def test_sample_means_of_a_batch_flag_bad_samples():
    x = gammas((30, 3))
    x[4, 1] = -1
    with pytest.warns(FitWarning):
        means = snapfit.sample_means(x, "gamma")
    assert_allclose(means.x1, [x[:, 0].mean(), nan, x[:, 2].mean()])
    with pytest.raises(ValueError, match="'shape'"):
        snapfit.sample_means(B, "weibull")
