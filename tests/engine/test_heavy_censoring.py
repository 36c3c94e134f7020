"""The search finds the peak wherever there is one, however few of the units tell of it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import snapfit
from benchmarks.populations import EVERY_FAMILY, frozen, typical
from snapfit import FitError, Prior, Status, fit
from tests.oracles.life import FAMILIES, KINDS, fault
from tests.support import assert_same_fit, run_python

WARRANTY = {"x": [200, 500, 800, 1000], "censored": [0, 0, 0, 1], "weights": [1, 1, 1, 10000]}
LATE = {"x": [1.1, 1.2, 1.5, 2, 3, 12.5], "truncated": (1, None)}


@pytest.mark.parametrize(
    ("family", "arguments", "expected", "rtol"),
    [
        ("lognormal", WARRANTY, [3.212549, 6.126152e7], 2e-7),
        ("gamma", WARRANTY, [1.188558, 852494.9], 5e-7),
        ("log_logistic", WARRANTY, [1.187977, 923489.7], 5e-7),
        ("lognormal", {"x": [0, 2, 3, 7], "upper": [1, 2, 3, 7], "weights": [1e4, 1, 1, 1]},
         [4.66554, 1.1178e-7], 2e-5),
        ("gompertz", {"x": [0, 2, 4, 6], "upper": [2, 4, 6, 10000], "weights": [10, 20, 30, 40]},
         [0.0833857, 0.414144], 2e-6),
        ("lognormal", LATE, [9.498, 5.1e-47], [6e-5, 1e-2]),
        ("gamma", {"x": [1] * 15, "upper": [2] * 15, "prior": Prior(3, 1, 2, 2)},
         [7.642, 0.1896], 3e-4),
    ],
)  # fmt: skip
def test_values_from_another_optimiser(family, arguments, expected, rtol):
    found = list(fit(family=family, **arguments).params.values())
    assert np.all(abs(np.divide(found, expected) - 1) < rtol), found


def test_heights_from_another_optimiser():
    assert fit(family="lognormal", **WARRANTY).loglik == pytest.approx(-47.9691009, abs=1e-7)
    assert fit(family="lognormal", **LATE).loglik == pytest.approx(-9.9071882, abs=1e-7)
    ranked = snapfit.compare(families=["weibull", "gamma", "lognormal"], **WARRANTY)
    assert ranked[0].family.name == "lognormal" and all(each.ok for each in ranked)


@pytest.mark.parametrize(("family", "kind"), list(itertools.product(FAMILIES, KINDS)))
def test_no_false_refusal_and_no_lower_peak(family, kind):
    seed = FAMILIES.index(family) + KINDS.index(kind)
    assert fault(family, kind, [1, 30, 1e3, 1e5, 1e7][seed % 5], seed) is None
    assert fault(family, kind, 1e9, seed) is None


@pytest.mark.parametrize("ratio", [30, 1e3])
def test_a_low_peak_before_level_ground(ratio):
    assert fault("gamma", "right and early end", ratio, 0) is None


@pytest.mark.parametrize("family", ["gamma", "lognormal", "log_logistic", "gompertz"])
def test_suspensions_in_rows_of_their_own(family):
    x, counts = np.array([500, 800, 950, 1000.0]), [1, 1, 1, 50_000]
    rows = x.repeat(counts)
    by_weights = fit(x, family, censored=x == 1000, weights=counts)
    assert_same_fit(fit(rows, family, censored=rows == 1000), by_weights, rtol=1e-6)


@pytest.mark.parametrize("family", ["gompertz", "weibull", "gamma", "flexible_weibull"])
@pytest.mark.parametrize("far", [1e4, 1e30, 1e300])
def test_a_last_bin_that_ends_far_off_is_an_open_one(family, far):
    def binned(end):
        return fit([0, 2, 4, 6], family, upper=[2, 4, 6, end], weights=[10, 20, 30, 40])

    assert_same_fit(binned(far), binned(np.inf), rtol=1e-6)


@pytest.mark.parametrize("family", [k for k, v in EVERY_FAMILY.items() if len(v.parameters) > 1])
def test_bins_fix_one_parameter_fewer_than_they_are(family):
    free = len(typical(family))
    truth = snapfit.Fit.from_params(family, typical(family))
    ends = truth.ppf(np.linspace(0, 1, free + 1))
    with pytest.raises(FitError, match="too few bins") as caught:
        fit(ends[:-1], family, upper=ends[1:], weights=np.full(free, 20))
    assert caught.value.status is Status.NO_SOLUTION
    ends = truth.ppf(np.linspace(0.1, 0.9, free + 1))
    with pytest.raises(FitError, match="too few bins"):
        fit(
            ends[:-1],
            family,
            upper=ends[1:],
            weights=np.full(free, 20),
            truncated=(*ends[[0, -1]],),
        )
    if free < 4:  # with one more bin it matches every share
        ends = truth.ppf(np.linspace(0, 1, free + 2))
        found = fit(ends[:-1], family, upper=ends[1:], weights=np.full(free + 1, 20))
        assert_allclose(found.cdf(ends), truth.cdf(ends), atol=1e-7)


def test_three_bins_and_three_parameters():
    with pytest.raises(FitError, match="too few bins"):
        fit([0, 1, 2], "generalized_inverse_gamma", upper=[1, 2, np.inf], weights=[10, 20, 30])


@pytest.mark.parametrize(("family", "row"), [("burr_xii", 33), ("dagum", 9)])
def test_rounding_far_out_is_not_taken_for_a_higher_limit(family, row):
    x = snapfit.sample(family, typical(family), (400, 30), seed=1)
    ends = np.quantile(x, [0.15, 0.8])
    seen = x[row][(x[row] > ends[0]) & (x[row] < ends[1])]

    def cost(logs):
        at = frozen(family, dict(zip(["c", "k", "scale"], np.exp(logs), strict=True)))
        return len(seen) * np.log(np.diff(at.cdf(ends))[0]) - at.logpdf(seen).sum()

    theirs = optimize.minimize(cost, [1, 0, 0], method="Nelder-Mead", options={"fatol": 1e-10})
    assert fit(seen, family, truncated=(*ends,)).loglik == pytest.approx(-theirs.fun, abs=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.integers(0, 999), st.integers(3, 300), st.floats(0, 0.9), st.booleans())
def test_the_log_logistics_own_search_is_the_general_one(seed, n, share, weighted):
    random = np.random.default_rng(seed)
    x = stats.fisk(np.exp(random.normal())).rvs(n, random_state=random)
    options = {"weights": np.exp(2 * random.normal(size=n)) if weighted else None}
    late = (random.random(n) < share) & (np.arange(n) > 1)
    ours = fit(x, "log_logistic", censored=late if late.any() else None, **options)
    general = fit(x, "log_logistic", upper=np.where(late, np.inf, x), **options)
    assert_same_fit(ours, general, rtol=1e-5)
    if ours.n > 2:
        assert ours.loglik == pytest.approx(general.loglik, rel=1e-10, abs=1e-9)
        assert_allclose(
            ours.cov, general.cov, rtol=1e-3, atol=1e-4 * np.prod([*ours.stderr.values()])
        )


@pytest.mark.parametrize("family", ["weibull", "frechet", "log_logistic"])
def test_a_long_sample_in_segments_has_the_peak_of_its_counts(family):
    values = snapfit.sample(family, typical(family), 500, seed=8)
    counts, late = 900 + np.arange(500) % 7, np.arange(500) % 4 == 0
    long, expected = (
        np.append(np.full(70_000, np.nan), values.repeat(counts)),
        fit(values, family, weights=counts),
    )
    found = fit(long, family, nan_policy="omit")
    assert_same_fit(found, expected, 1e-10)
    assert_allclose([found.loglik, *found.cov.flat], [expected.loglik, *expected.cov.flat], 1e-5)
    assert fit(long, family, on_error="ignore").status is Status.MISSING
    groups = np.append(np.full(len(long), 20), np.arange(500) % 20)
    grouped = fit(np.append(long, values), family, groups=groups, nan_policy="omit")
    assert_same_fit(grouped[20], expected, 1e-10)
    assert_same_fit(grouped[3], fit(values[3::20], family), 1e-10)
    assert_same_fit(
        fit(values.repeat(counts), family, censored=late.repeat(counts)),
        fit(values, family, censored=late, weights=counts),
        1e-7,
    )


def test_a_long_sample_in_segments_is_the_same_on_any_number_of_threads():
    code = """
        import snapfit
        x = snapfit.sample("weibull", {"shape": 2, "scale": 1}, 600_000, seed=1)
        print(snapfit.fit(x, "weibull").params, snapfit.fit(x, "log_logistic").params)
    """
    assert run_python(code, NUMBA_NUM_THREADS=1) == run_python(code, NUMBA_NUM_THREADS=3)
