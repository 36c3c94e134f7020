"""A profile interval holds all that the data admit, and its ends are no accident of the search."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import snapfit
from benchmarks.populations import EVERY_FAMILY, frozen, typical
from snapfit._engine.search import run
from tests.oracles import life as life_oracle
from tests.oracles import profile as profile_oracle
from tests.oracles.region import Data, faults
from tests.support import gammas, life_test

PROFILE = {"method": "profile"}
DAGUM = [
    0.02771, 0.2725, 1.366, 1.625, 1.895, 2.061, 2.759, 2.827, 2.879, 3.497, 3.615, 3.731, 4.764,
    4.95, 5.111, 5.656, 5.691, 7.471, 10.89, 11.75,
]  # fmt: skip
MODELS = [
    "generalized_gamma", "generalized_inverse_gamma", "burr_xii", "dagum", "gompertz",
    "gamma location", "weibull location", "frechet location", "lognormal location", "gamma zeros",
]  # fmt: skip


def kept(x, family, **options):
    return snapfit.fit(x, family, method="ml", keep_data=True, on_error="ignore", **options)


@settings(max_examples=20)
@given(st.sampled_from(MODELS), st.sampled_from([12, 30]), st.booleans(), st.integers(0, 99))
@example("gamma zeros", 12, False, 0)
def test_no_distribution_of_the_region_lies_outside_an_interval(model, n, is_censored, seed):
    family, _, more = model.partition(" ")
    law = frozen(family, typical(family))
    x, end = law.rvs(n, random_state=seed), law.ppf(0.7) if is_censored else np.inf
    data = Data(np.minimum(x, end), x > end, seed % 3 if more == "zeros" else None)
    found = kept(data.values(), family, location=more == "location", **data.options())
    assume(found.ok)
    assert faults(found, data) == []


def test_a_location_that_may_run_off_leaves_the_scale_open():
    data = life_test("150.24 157.04 167.32 169.16 185.15 185.6+ 185.6+ 185.6+")
    found = kept(family="frechet", location=True, **data)
    assert found.conf_int(**PROFILE)["scale"][1] == np.inf


def test_a_region_that_bends_with_the_location_is_searched_from_both_ends():
    x = stats.lognorm.rvs(0.9, size=(40, 30), random_state=0)
    end = stats.lognorm.ppf(0.7, 0.9)
    found = kept(np.minimum(x, end), "lognormal", censored=x > end, location=True, axis=1)
    highs = found.conf_int(names="scale", **PROFILE)["scale"][1]
    locs = x.min(axis=1) - np.geomspace(0.3, 30, 40)[:, None]
    moved = np.minimum(x, end) - locs[..., None]
    others = snapfit.fit(moved, "lognormal", censored=x > end, axis=2)
    is_admitted = others.loglik > found.loglik - 1.9207
    assert is_admitted.any() and not np.any(is_admitted & (others.params["scale"] > highs))


@pytest.mark.parametrize("share_failed", [1, 0.7])
@pytest.mark.parametrize("n", [12, 30])
@pytest.mark.parametrize(
    "family", ["delta_gamma", "chi_squared", "log_generalized_inverse_gamma", "gamma", "frechet"]
)
def test_a_location_that_may_run_off_leaves_the_middle_of_the_data_bounded(family, n, share_failed):
    """With all or none of its mass beyond the median, a distribution has no likelihood."""
    x = 10 + snapfit.sample(family, typical(family), (200, n), seed=n)
    end = np.quantile(x, share_failed)
    found = kept(np.minimum(x, end), family, location=True, censored=x > end, axis=1)
    with warnings.catch_warnings(action="ignore", category=snapfit.FitWarning):
        quantiles = np.array(found.ppf_interval(0.1, **PROFILE))[:, found.ok]
        chances = np.array(found.sf_interval(np.median(x, axis=1), **PROFILE))[:, found.ok]
    assert found.ok.sum() > 10 and not np.isinf(quantiles).any()
    assert not np.isin(chances, [0, 1]).any()
    assert np.isnan([quantiles, chances]).any(axis=(0, 1)).sum() <= 1


def test_an_exponential_has_the_ends_that_lie_at_its_least_value():
    x = 10 + stats.expon.rvs(size=(200, 12), random_state=1)
    found = kept(x, "exponential", location=True, axis=1)
    scales = found.params["scale"] * np.geomspace(0.3, 3, 4001)[:, None]
    room = stats.expon.logpdf(x.T[:, None], x.min(axis=1), scales).sum(axis=0) - found.loglik
    medians = np.where(room > -1.920729, x.min(axis=1) + scales * np.log(2), -np.inf)
    assert_allclose(found.ppf_interval(0.5, **PROFILE)[1], medians.max(axis=0), atol=2e-3)


def test_a_mass_at_zero_is_admitted_though_no_value_is_zero():
    found = kept([44, 59, 29, 87, 15, 122, 61, 130], "gamma", zeros="mass")
    assert found.ppf_interval(0.2, **PROFILE)[0] == 0
    # Only p_zero counts so near to zero, and its likelihood is (1 - p_zero)^8.
    assert found.sf_interval(1e-9, **PROFILE)[0] == pytest.approx(np.exp(-1.920729 / 8), abs=1e-5)


def test_the_branch_to_the_pareto_is_followed():
    x = np.array([8, 8, 10, 12, 12, 16, 16, 16, 20, 20, 20, 24, 24, 28, 36])
    found = kept(x, "burr_xii")
    high = found.ppf_interval(0.99, **PROFILE)[1]
    of_limit = stats.pareto.logpdf(x, np.log(100) / np.log(high / 8), 0, 8).sum()
    assert high == pytest.approx(777, abs=1)
    assert found.loglik - of_limit == pytest.approx(1.920729, abs=1e-5)


@pytest.mark.parametrize("power", range(-4, 6))
def test_an_end_on_a_far_branch_is_found_in_any_unit(power):
    low, _ = kept(np.multiply(DAGUM, 10.0**power), "dagum").ppf_interval(0.1, **PROFILE)
    assert low / 10.0**power == pytest.approx(0.0559, abs=1e-4)


@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
@pytest.mark.parametrize("family", ["generalized_gamma", "burr_xii", "modified_weibull_extension"])
def test_an_end_is_moderate_or_else_open(family):
    found = kept(snapfit.sample(family, typical(family), (200, 30), seed=1), family, axis=1)
    found = found[found.ok]
    name = {"generalized_gamma": "delta", "burr_xii": "c"}.get(family, "beta")
    low, high = found.conf_int(names=name, **PROFILE)[name]
    assert np.all((high < 1e4) | (high == np.inf)) and (np.inf in high or 0 in low)
    assert family != "modified_weibull_extension" or np.all((low == 0) | (low > 0.01))
    for low, high in found.conf_int(method="r_star").values():
        assert not np.any(low == high)


def test_rounding_under_truncation_does_not_close_an_interval():
    x = stats.lognorm.ppf(0.85 * np.random.default_rng(0).uniform(size=(60, 10)), 0.7)
    top = stats.lognorm.ppf(0.85, 0.7)
    found = kept(x, "lognormal", truncated=(0, top), axis=1)
    power = -1 / np.log(x / top).mean(axis=1, keepdims=True)  # of the limit as the shape grows
    is_open = stats.powerlaw.logpdf(x, power, 0, top).sum(axis=1) > found.loglik - 1.920729
    high = found.conf_int(names="shape", **PROFILE)["shape"][1]
    assert 10 < is_open.sum() < found.ok.sum() and np.array_equal(high == np.inf, is_open)


@pytest.mark.parametrize("method", ["profile", "r_star"])
def test_an_interrupt_ends_the_passes_over_a_long_sample_at_once(method, monkeypatch):
    found, passes, launch = kept(gammas(50_000), "gamma"), [], run.launch

    def interrupted(*arguments):
        passes.append(launch(*arguments))
        if len(passes) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "launch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        found.ppf_interval([0.1, 0.9], method=method)
    assert len(passes) == 2


def test_the_oracle_says_when_it_has_nothing_to_check():
    seed = next(
        s for s in range(40) if not life_oracle.fleet("gamma", "truncated", 1e3, s).fit("gamma").ok
    )
    assert profile_oracle.fault("gamma", "truncated", 1e3, seed) == profile_oracle.NOTHING_TO_CHECK


SMALL_FAMILIES = [name for name, each in EVERY_FAMILY.items() if len(each.parameters) <= 3]


@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
@pytest.mark.parametrize(("family", "share"), list(itertools.product(SMALL_FAMILIES, [1, 0.7])))
def test_hardly_any_end_is_nan(family, share):
    x = snapfit.sample(family, typical(family), (160, 30), seed=6)
    end = np.quantile(x, share)
    found = kept(np.minimum(x, end), family, axis=1, **({"censored": x > end} if share < 1 else {}))
    found = found[found.ok]
    ends = [*found.conf_int(**PROFILE).values(), found.ppf_interval(0.1, **PROFILE)]
    assert len(found.n) > 30 and np.isnan(ends).any(axis=(0, 1)).mean() < 0.01


@pytest.mark.parametrize("method", ["wald", "bootstrap", "profile", "r_star"])
def test_only_the_named_intervals_are_given(method):
    found, how = kept(gammas((3, 20)), "gamma", axis=1), {"method": method, "seed": 1}
    every = found.conf_int(0.9, **how)
    for names, expected in [
        (["scale"], ["scale"]), ("shape", ["shape"]), ([], []),
        (np.array(["scale", "shape", "scale"]), ["scale", "shape"]),
    ]:  # fmt: skip
        some = found.conf_int(0.9, names=names, **how)
        assert list(some) == expected
        assert_allclose([some[name] for name in expected], [every[name] for name in expected], 0)
    for wrong in (["loc"], 3, [None]):
        with pytest.raises(ValueError, match="each of names must be one of 'shape', 'scale'"):
            found.conf_int(names=wrong, **how)
