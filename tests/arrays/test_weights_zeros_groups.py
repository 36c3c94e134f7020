import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from snapfit import FitWarning, Status, fit
from tests.support import PAPER_PRIOR, B, assert_same_fit, gammas, ye_chen


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gamma", {}),
        ("gamma", {"method": "ml"}),
        ("gamma", {"prior": PAPER_PRIOR}),
        ("weibull", {}),
        ("gompertz", {}),
    ],
)
def test_weights_equal_the_expanded_sample(family, options):
    x, weights = [1, 2, 3], [500, 300, 20]
    weighted, expanded = (
        fit(x, family, weights=weights, **options),
        fit(np.repeat(x, weights), family, **options),
    )
    assert_same_fit(weighted, expanded, rtol=1e-7 if family == "gompertz" else 1e-12)
    assert weighted.loglik == pytest.approx(expanded.loglik, rel=1e-12)
    assert weighted.stderr == pytest.approx(expanded.stderr, rel=1e-4)


def test_a_value_of_no_weight_is_left_out_whatever_it_is():
    result = fit([*B, np.nan, -1, 0], "gamma", weights=[1] * 5 + [0] * 3)
    assert_same_fit(result, fit(B, "gamma"))


def test_one_dimensional_weights_lie_along_the_axis_even_in_a_square():
    x, weights = gammas((6, 6)), np.arange(1, 7)
    for axis in (0, 1):
        assert_allclose(
            fit(x, "gamma", axis=axis, weights=weights).mu,
            ye_chen(np.repeat(x, weights, axis), axis),
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -1, 1, 1, 1]}, r"weights\[1\] is -1"),
        ({"weights": [1, 1, np.nan, 1, 1]}, r"weights\[2\] is nan"),
        ({"weights": [1, 1, 1, np.inf, 1]}, "finite"),
        ({"weights": [1, 2]}, "shape"),
        ({"groups": [1, 2]}, "one label for each of the 5"),
        ({"groups": [1, 2, np.nan, 1, 2]}, "missing label"),
        ({"groups": ["a", None, "a", "b", "b"]}, "missing label"),
    ],
)
def test_bad_weights_and_groups_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(B, "gamma", **options)


def test_zero_mass():
    x = np.array([0, *B, 0, 0, np.nan])
    result = fit(x, "gamma", method="ml", zeros="mass", nan_policy="omit")
    positive = stats.gamma(*stats.gamma.fit(B, floc=0))
    assert (result.p_zero, result.n) == (3 / 8, 5)
    assert_allclose(result.cdf([-1, 0, 2]), [0, 3 / 8, 3 / 8 + 5 / 8 * positive.cdf(2)])
    assert_allclose(result.sf([-1, 0, 2]), [1, 5 / 8, 5 / 8 * positive.sf(2)])
    assert_allclose(result.pdf([0, 2]), [3 / 8, 5 / 8 * positive.pdf(2)])
    assert_allclose(result.ppf([0.2, 0.5]), [0, positive.ppf(0.2)])
    assert_allclose(result.isf([0.8, 0.5]), [0, positive.ppf(0.2)])
    loglik = positive.logpdf(B).sum() + 3 * np.log(3 / 8) + 5 * np.log(5 / 8)
    assert_allclose(
        [result.loglik, result.aic, result.bic],
        [loglik, 6 - 2 * loglik, 3 * np.log(8) - 2 * loglik],
    )
    assert np.mean(result.rvs(40_000, seed=1) == 0) == pytest.approx(3 / 8, abs=0.01)
    with pytest.warns(FitWarning, match="p_zero"):
        result.to_scipy()


@pytest.mark.parametrize("family", ["gamma", "weibull", "gompertz"])
def test_p_zero_is_reported_when_too_few_are_positive(family):
    result = fit([0] * 29 + [0.3], family, zeros="mass", on_error="ignore")
    assert result.status is Status.TOO_FEW and result.p_zero == 29 / 30
    assert fit([0, 0], family, zeros="mass", on_error="ignore").p_zero == 1


@given(
    st.sampled_from([(40,), (700,), (9000,), (60, 3), (400, 20), (50, 2, 17)]),
    st.sampled_from([1, 3, 16, 50]),
    st.sampled_from(
        [lambda g: g, lambda g: g * 10**12 - 5, lambda g: g.astype(str), lambda g: g / 2]
    ),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["gamma", "weibull"]),
)
def test_groups_weights_zeros_and_nans_equal_a_loop(shape, count, relabel, weighted, last, family):
    random = np.random.default_rng(count)
    x, labels = gammas(shape), relabel(random.integers(count, size=shape[0]))
    x[random.random(shape) < 0.1], x[random.random(shape) < 0.05] = 0, np.nan
    weights = random.integers(4, size=shape[0]) if weighted else np.ones(shape[0], int)
    options = {"zeros": "mass", "nan_policy": "omit", "on_error": "ignore"}
    result = fit(
        np.moveaxis(x, 0, -1).copy() if last else x, family, axis=-1 if last else 0, groups=labels,
        weights=weights if weighted else None, **options,
    )  # fmt: skip
    assert_array_equal(result.groups, np.unique(labels))
    for index, label in enumerate(result.groups):
        part = np.repeat(x[labels == label], weights[labels == label], axis=0)
        assert_same_fit(result[index], fit(part, family, **options), rtol=1e-7)
        with np.errstate(invalid="ignore"):
            assert_allclose(result.p_zero[index], (part == 0).sum(0) / np.isfinite(part).sum(0))


def test_many_unsorted_groups_match_bincount():
    x = gammas(600_000)
    labels = np.random.default_rng(1).integers(3000, size=len(x))
    labels[:100_000] = 7  # one group far longer than the rest
    n, total, logs, products = (np.bincount(labels, w) for w in (None, x, np.log(x), x * np.log(x)))
    assert_allclose(
        fit(x, "gamma", groups=labels).mu, total / (products - total * logs / n), rtol=1e-10
    )


def test_a_failure_names_its_group_and_its_place():
    with pytest.warns(FitWarning, match=r"In sample 'b', x\[3\] is negative"):
        fit([1, 2, 3, -4, 5], "gamma", groups=list("abab") + list("a"))
