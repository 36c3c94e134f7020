"""A peak is the estimate only if no limit of the family is as high."""

import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from benchmarks.populations import EVERY_FAMILY, typical
from snapfit import FitError, Status, fit
from tests.support import life_test

STOPPED = life_test("40 200 260 320 330 420 510 520 540 590" + " 600+" * 20)


def test_a_censored_peak_below_the_pareto_is_refused():
    data = life_test(
        "6.894+ 7.532 8.349+ 8.38+ 8.913+ 9.682 10.34 10.47+ 13.49 15.07+ 15.15 16.88+"
    )
    with pytest.raises(FitError, match=r"highest towards the Pareto.*lower peak"):
        fit(family="generalized_inverse_gamma", **data)
    lower = fit(family="generalized_inverse_gamma", local_peak=True, **data)
    assert lower.loglik == pytest.approx(-16.242, abs=1e-3)


def test_a_censored_peak_above_the_weibull_is_taken():
    data = life_test("22.52+ 64.74+ 65.27+ 69.25 69.86 78.48 78.54+ 83.98")
    assert fit(family="modified_weibull_extension", **data).loglik == pytest.approx(
        -14.062, abs=1e-3
    )


@pytest.mark.parametrize("nudge", [0, 1e-13, 1e-10, 1e-7])
def test_a_point_on_the_plateau_of_the_power_law_is_no_peak(nudge):
    x = STOPPED["x"] * (1 + nudge * np.cos(np.arange(30)) * ~STOPPED["censored"])
    with pytest.raises(FitError, match="highest towards a power law with a sharp end"):
        fit(x, "generalized_gamma", censored=STOPPED["censored"])


@pytest.mark.parametrize(("n", "share"), [(10, 0.7), (30, 1 / 3), (100, 0.3)])
def test_a_stopped_test_has_a_fit_just_where_that_beats_both_limits(n, share):
    x = stats.gengamma.rvs(2, 1.5, size=(1500, n), random_state=0)
    end = stats.gengamma.ppf(share, 2, 1.5)
    x = x[((x < end).sum(axis=1) > 3) & (x > end).any(axis=1)]
    fit_to = partial(fit, np.minimum(x, end), censored=x > end, axis=1, on_error="ignore")
    failures, logs = (x < end).sum(axis=1), np.log(np.minimum(x / end, 1)).sum(axis=1)
    of_power_law = failures * (np.log(failures / -logs / end * failures / n) - 1) - logs
    of_power_law += (n - failures) * np.log1p(-failures / n)
    of_limits = np.maximum(of_power_law, fit_to("lognormal").loglik)
    powers = np.geomspace(0.3, 30, 25)
    best = np.nanmax([fit_to("generalized_gamma", fixed={"delta": p}).loglik for p in powers], 0)
    found = fit_to("generalized_gamma")
    assert set(found.status) == {Status.OK, Status.NO_SOLUTION}
    assert np.all((found.loglik > np.maximum(of_limits, best - 1e-9))[found.ok])
    assert np.all((best < of_limits + 1e-7)[~found.ok])


def _observed(family, kind, count, n):
    """Return samples from all over a family, and the arguments of their kind of data."""
    random = np.random.default_rng(n)
    params = {k: v * random.lognormal(0, 0.6, (count, 1)) for k, v in typical(family).items()}
    law = snapfit.Fit.from_params(family, params)
    low, end = law.ppf(0.2), law.ppf(0.7)
    x = law.ppf(random.uniform(0.2 * (kind == "truncated"), 1, (count, n)))
    if kind == "censored":
        return {"x": np.minimum(x, end), "censored": x > end}
    if kind == "left":
        return {"x": np.where(x < low, 0, x), "upper": np.maximum(x, low)}
    return {"x": x, "truncated": (low, None)} if kind == "truncated" else {"x": x}


@pytest.mark.parametrize("kind", ["complete", "censored", "left", "truncated"])
@pytest.mark.parametrize(("family", "limit"), [("burr_xii", "weibull"), ("dagum", "frechet")])
def test_no_fit_is_lower_than_its_smooth_limit(family, limit, kind):
    fit_to = partial(fit, axis=1, on_error="ignore", **_observed(family, kind, 6000, 15))
    found, of_limit = fit_to(family=family), fit_to(family=limit)
    assert (found.ok & of_limit.ok).sum() > 500 and not np.any(of_limit.loglik > found.loglik)


@pytest.mark.parametrize("kind", ["complete", "censored"])
def test_no_traditional_weibull_is_lower_than_its_limit_with_no_leading_power(kind):
    data = _observed("traditional_weibull", kind, 3000, 30)
    fit_to = partial(fit, axis=1, on_error="ignore", **data)
    found = fit_to(family="traditional_weibull")
    of_limit = fit_to(family="modified_weibull_extension")
    assert (found.ok & of_limit.ok).sum() > 100 and not np.any(of_limit.loglik > found.loglik)


@pytest.mark.parametrize(
    ("family", "name", "values", "kind", "n"),
    [
        ("flexible_weibull", "c", [0.01, 0.03, 0.1, 0.3], "truncated", 60),
        ("burr_xii", "c", [19, 43], "truncated", 150),
        ("modified_weibull_extension", "alpha", [0.1, 0.315, 1], "complete", 60),
    ],
)
def test_no_fit_is_lower_than_one_with_a_fixed_parameter(family, name, values, kind, n):
    fit_to = partial(fit, family=family, axis=1, **_observed(family, kind, 6000, n))
    found = fit_to(on_error="ignore")
    for value in values:
        held = fit_to(fixed={name: value}, on_error="ignore")
        assert (held.ok & found.ok).sum() > 100 and not np.any(held.loglik > found.loglik + 1e-6)


def test_a_climb_that_points_at_a_known_peak_still_finds_one_on_its_way():
    family = "modified_weibull_extension"
    x = snapfit.sample(family, typical(family), (1500, 30), seed=1)
    found = fit(x, family, axis=1, on_error="ignore")
    for alpha in np.geomspace(1e-3, 3, 15):
        held = fit(x, family, fixed={"alpha": alpha}, axis=1, on_error="ignore")
        assert found.ok.sum() > 1000 and not np.any(held.loglik > found.loglik + 1e-4)


@pytest.mark.parametrize(
    ("family", "other", "power"),
    [
        ("generalized_gamma", "generalized_inverse_gamma", 1),
        ("generalized_inverse_gamma", "generalized_gamma", -1),
    ],
)
def test_a_refusal_at_the_lognormal_names_the_family_beyond_if_that_fits(family, other, power):
    x = stats.invgamma.rvs(3, size=80, random_state=1) ** power
    assert fit(x, other).ok
    with pytest.raises(FitError, match=f"towards the lognormal.*'{other}' has a fit, at alpha"):
        fit(x, family)
    x = stats.pareto.ppf(np.arange(1, 13) / 13, 1) ** power
    assert not fit(x, other, on_error="ignore").ok
    with pytest.raises(FitError, match="towards the lognormal") as refusal:
        fit(x, family)
    assert other not in str(refusal.value)


def test_a_ridge_that_hardly_rises_is_a_limit_though_none_is_declared():
    x = snapfit.sample("traditional_weibull", typical("traditional_weibull"), (64, 10), seed=1)
    end = np.quantile(x, 0.5)
    found = fit(
        np.minimum(x, end), "traditional_weibull", censored=x > end, axis=1, on_error="ignore"
    )
    assert Status.NOT_CONVERGED not in found.status and Status.NO_SOLUTION in found.status


@pytest.mark.parametrize("n", [30, 100])
@pytest.mark.parametrize("family", ["generalized_gamma", "burr_xii", "modified_weibull_extension"])
def test_an_estimated_location_has_a_fit_when_it_is_fixed(family, n):
    x = 3 + snapfit.sample(family, typical(family), (200, n), seed=2)
    found = fit(x, family, location=True, axis=1, on_error="ignore")
    again = fit((x - found.params["loc"][:, None])[found.ok], family, axis=1, on_error="ignore")
    assert found.ok.sum() > 5
    assert_allclose(again.loglik, found.loglik[found.ok], atol=1e-7)


@settings(max_examples=25)
@given(
    st.sampled_from(["generalized_gamma", "burr_xii", "dagum", "gompertz", "flexible_weibull"]),
    st.sampled_from(["complete", "censored", "intervals"]), st.integers(-6, 6), st.integers(0, 99),
)  # fmt: skip
def test_fits_and_ends_depend_on_neither_unit_nor_order(family, kind, power, seed):
    x = snapfit.sample(family, typical(family), (200, 20), seed=seed)
    end, order = np.quantile(x, 0.6), np.random.default_rng(seed).permutation(20)

    def results(x, unit):
        options = {"censored": x > end} if kind == "censored" else {}
        if kind == "intervals":
            x, options = 0.7 * x, {"upper": 1.4 * x * unit}
        x = np.minimum(x, end) if kind == "censored" else x
        found = fit(x * unit, family, axis=1, keep_data=True, on_error="ignore", **options)
        ends = np.divide(found.ppf_interval([[0.1], [0.9]], method="profile"), unit)
        return found.status, np.log(found.ppf(0.5) / unit), ends

    plain, changed = results(x, 1.0), results(x[:, order], 10.0**power)
    assert_array_equal(changed[0], plain[0])
    assert Status.OK in plain[0]
    assert_allclose(changed[1], plain[1], atol=1e-6)
    assert_allclose(changed[2], plain[2], rtol=1e-4)


@pytest.mark.parametrize("location", [False, True])
@pytest.mark.parametrize("family", EVERY_FAMILY)
def test_no_bit_of_a_fit_depends_on_the_samples_before_or_beside_it(family, location):
    """Threads take the bundles in any order, so nothing may be left over from the last."""
    x = snapfit.sample(family, typical(family), (80, 40), seed=3)
    x, order = x + 5 * location, np.random.default_rng(1).permutation(len(x))
    end = np.quantile(x, 0.9)

    def results(x):
        found = fit(
            np.minimum(x, end), family, censored=x > end, location=location, axis=1,
            keep_data=True, on_error="ignore",
        )  # fmt: skip
        with warnings.catch_warnings(action="ignore", category=snapfit.FitWarning):
            ends = found.ppf_interval(0.1, method="profile")
        return np.array([found.status, found.loglik, *found.params.values(), *ends])

    assert_array_equal(results(x[order]), results(x)[:, order])
