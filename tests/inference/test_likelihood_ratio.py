"""The ends of profile and r* intervals, against SciPy and against exact theory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import snapfit
from snapfit import FitWarning, fit
from tests.oracles import life as life_oracle
from tests.oracles import profile as profile_oracle
from tests.support import B, gammas

HOURS = np.array([410, 730, 880, 1150, 1320, 1610, 1900] + [2000] * 5, float)
RUNNING = np.arange(12) >= 7
SCIPY = {
    "gamma": stats.gamma, "weibull": stats.weibull_min, "lognormal": stats.lognorm,
    "log_logistic": stats.fisk, "inverse_gamma": stats.invgamma, "frechet": stats.invweibull,
}  # fmt: skip
LIFE_FAMILIES = list(SCIPY)[:4]
PROFILE = {"method": "profile"}


def kept(x, family, **options):
    return fit(x, family, method="ml", keep_data=True, **options)


def highest(height, start):
    options = {"xatol": 1e-6, "fatol": 1e-11}
    return -optimize.minimize(
        lambda v: -height(*v), start, method="Nelder-Mead", options=options
    ).fun


def assert_crosses(profile, ends, top, level=0.9):
    """Require that a profile passes its threshold within the fifth digit of each end."""
    least = top - stats.chi2.ppf(level, 1) / 2
    for end, outward in zip(ends, (-1, 1), strict=True):
        step = outward * 1e-5 * abs(end)
        assert profile(end - step) > least > profile(end + step)


@pytest.mark.parametrize(
    ("family", "ends"),
    [
        ("weibull", (236.518, 1043.398)), ("gamma", (253.549, 1016.845)),
        ("lognormal", (312.936, 976.002)), ("log_logistic", (283.134, 1021.567)),
    ],
)  # fmt: skip
def test_the_b10_life_of_twelve_units(family, ends):
    life = kept(HOURS, family, censored=RUNNING)
    assert_allclose(life.ppf_interval(0.1, 0.9, **PROFILE), ends, atol=6e-4)


@settings(max_examples=12)
@given(st.sampled_from(list(SCIPY)), st.integers(0, 999), st.integers(8, 60), st.booleans())
def test_ends_agree_with_a_nested_search(family, seed, n, is_censored):
    law, random = SCIPY[family], np.random.default_rng(seed)
    x, weights = (
        law.rvs(random.uniform(0.6, 3), size=n, random_state=random),
        random.integers(1, 3, n),
    )
    end = np.quantile(x, 0.7) if is_censored else np.inf
    x, running, q = np.minimum(x, end), x > end, random.uniform(0.02, 0.98)
    found = kept(x, family, weights=weights, **({"censored": running} if is_censored else {}))
    shape, scale = found.params.values()

    def loglik(shape, scale):
        return weights @ np.where(
            running, law.logsf(x, shape, 0, scale), law.logpdf(x, shape, 0, scale)
        )

    def through(value, cdf):
        return highest(lambda a: loglik(np.exp(a), value / law.ppf(cdf, np.exp(a))), np.log(shape))

    at, top = found.ppf(q), loglik(shape, scale)
    shapes, scales = found.conf_int(0.9, **PROFILE).values()
    assert_crosses(lambda v: through(v, q), found.ppf_interval(q, 0.9, **PROFILE), top)
    assert_crosses(lambda v: through(at, 1 - v), found.sf_interval(at, 0.9, **PROFILE), top)
    assert_crosses(lambda v: highest(lambda b: loglik(v, np.exp(b)), np.log(scale)), shapes, top)
    assert_crosses(lambda v: highest(lambda a: loglik(np.exp(a), v), np.log(shape)), scales, top)


@pytest.mark.parametrize("kind", life_oracle.KINDS)
@pytest.mark.parametrize("family", life_oracle.FAMILIES[:4])
def test_ends_are_right_for_every_kind_of_incomplete_data(family, kind):
    assert profile_oracle.first_fault(family, kind, 1, seed=2) is None


@pytest.mark.parametrize("family", ["weibull", "lognormal", "inverse_gamma"])
@pytest.mark.parametrize("ratio", [30, 1e3, 1e7])
def test_an_arm_of_the_region_that_bends_away_from_the_ridge_is_followed(family, ratio):
    assert profile_oracle.first_fault(family, "late entry", ratio, seed=0) is None


def test_a_third_parameter_is_profiled_out():
    x = stats.gengamma.rvs(2.0, 1.5, size=300, random_state=1)
    found = kept(x, "generalized_gamma")

    def through(value):
        def height(log_a, log_c):
            a, c = np.exp([log_a, log_c])
            return stats.gengamma.logpdf(x, a, c, 0, value / stats.gengamma.ppf(0.1, a, c)).sum()

        return highest(height, [0.7, 0.4])

    assert_crosses(through, found.ppf_interval(0.1, 0.9, **PROFILE), found.loglik)


@pytest.mark.parametrize("row", [0, 1, 2, 4, 8, 10, 23, 26, 29, 34])
def test_a_small_sample_with_a_third_parameter_has_its_end_at_a_peak_or_a_limit(row):
    x = stats.gengamma.rvs(2, 1.5, size=(40, 30), random_state=1)[row]
    found = kept(x, "generalized_gamma")
    low, _ = found.ppf_interval(0.1, **PROFILE)

    def height(log_a, log_spread):
        a = np.exp(np.clip(log_a, -3, 9))
        c = np.sqrt(special.polygamma(1, a)) / np.exp(log_spread)
        return stats.gengamma.logpdf(x, a, c, 0, low / stats.gengamma.ppf(0.1, a, c)).sum()

    power = np.log(0.1) / np.log(low / x.max())  # one limit is a power law up to the greatest value
    of_limit = stats.powerlaw.logpdf(x, power, 0, x.max()).sum()
    drop = found.loglik - max(of_limit, highest(height, [0.5, -0.5]))
    assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)


def test_a_users_generator_has_the_ends_of_the_family_that_it_equals():
    own = snapfit.Family.from_generator("square", lambda x: x * x, lambda x: 2 * x, lambda x: 2.0)
    for method in ("profile", "r_star"):
        ends = [kept(B, each).ppf_interval(0.1, method=method) for each in (own, "nakagami")]
        assert_allclose(*ends, rtol=1e-4)


@pytest.mark.parametrize("family", ["gamma", "weibull"])
@pytest.mark.parametrize("is_censored", [False, True])
def test_a_location_is_profiled_out(family, is_censored):
    law = SCIPY[family]
    x = law.rvs(3.0, 50, 4, size=200, random_state=3)
    end = np.quantile(x, 0.8) if is_censored else np.inf
    x, running = np.minimum(x, end), x > end
    found = kept(x, family, location=True, **({"censored": running} if is_censored else {}))
    a, b, c = np.log([found.params["shape"], found.params["scale"], x.min() - found.params["loc"]])

    def loglik(*params):
        return np.where(running, law.logsf(x, *params), law.logpdf(x, *params)).sum()

    def through(value, cdf):
        def height(a, c):
            loc = x.min() - np.exp(c)
            return loglik(np.exp(a), loc, (value - loc) / law.ppf(cdf, np.exp(a)))

        return highest(height, [a, c])

    def of_shape(shape):
        return highest(lambda b, c: loglik(shape, x.min() - np.exp(c), np.exp(b)), [b, c])

    def of_loc(loc):
        return highest(lambda a, b: loglik(np.exp(a), loc, np.exp(b)), [a, b])

    ends, at, top = found.conf_int(0.9, **PROFILE), found.ppf(0.3), found.loglik
    assert_crosses(lambda v: through(v, 0.1), found.ppf_interval(0.1, 0.9, **PROFILE), top)
    assert_crosses(lambda v: through(at, 1 - v), found.sf_interval(at, 0.9, **PROFILE), top)
    assert_crosses(of_shape, ends["shape"], top)
    assert_crosses(of_loc, ends["loc"], top)


def test_a_known_location_moves_the_ends():
    moved, plain = kept(B + 7, "weibull", fixed={"loc": 7}), kept(B, "weibull")
    for method in ("profile", "r_star"):
        assert_allclose(
            np.subtract(moved.ppf_interval(0.2, method=method), 7),
            plain.ppf_interval(0.2, method=method), rtol=1e-5,
        )  # fmt: skip
        assert_allclose(
            moved.sf_interval(9, method=method), plain.sf_interval(2, method=method), rtol=1e-5
        )
    assert moved.ppf_interval(0.2, side="upper", **PROFILE)[0] == 7
    assert moved.conf_int(**PROFILE)["loc"] == (7, 7)


def test_a_mass_at_zero_is_profiled_out():
    rain, dry = gammas(30), 12
    found = kept(np.r_[rain, np.zeros(dry)], "gamma", zeros="mass")

    def through(value, cdf):
        def height(a, logit):
            p = special.expit(logit) * cdf
            scale = value / stats.gamma.ppf((cdf - p) / (1 - p), np.exp(a))
            return (
                stats.gamma.logpdf(rain, np.exp(a), 0, scale).sum()
                + dry * np.log(p)
                + 30 * np.log1p(-p)
            )

        return highest(height, [0.7, 0.0])

    assert_crosses(lambda v: through(v, 0.8), found.ppf_interval(0.8, 0.9, **PROFILE), found.loglik)
    assert_crosses(lambda v: through(3, 1 - v), found.sf_interval(3, 0.9, **PROFILE), found.loglik)
    assert found.ppf_interval(0.05, **PROFILE) == (0, 0)
    low, high = found.ppf_interval(0.25, **PROFILE)
    assert low == 0 == found.ppf(0.25) < high


def test_with_one_free_parameter_the_likelihood_itself_is_inverted():
    found = kept(B, "weibull", fixed={"shape": 2})
    ends = found.conf_int(0.9, **PROFILE)
    assert ends["shape"] == (2, 2)
    assert_crosses(
        lambda v: stats.weibull_min.logpdf(B, 2, 0, v).sum(), ends["scale"], found.loglik
    )


@pytest.mark.parametrize("name", [*snapfit.FAMILIES, *snapfit.EXTRA_FAMILIES])
def test_every_family_has_ends_near_walds_in_a_large_sample(name):
    names = (snapfit.FAMILIES | snapfit.EXTRA_FAMILIES)[name].parameters
    found = kept(snapfit.sample(name, dict.fromkeys(names, 1.7), 4000, seed=4), name)
    wald = np.array(found.ppf_interval(0.3))
    # Even this sample allows a limit of the family with four parameters, and r* has no value there.
    for method in ("profile", "r_star") if len(names) < 4 else ("profile",):
        assert_allclose(found.ppf_interval(0.3, method=method), wald, atol=0.05 * np.ptp(wald))


def test_a_sample_that_is_shared_among_the_cores_has_the_ends_of_its_weighted_form():
    x, running = gammas(50), np.arange(50) % 4 == 0
    long = kept(np.tile(x, 8000), "weibull", censored=np.tile(running, 8000))
    short = kept(x, "weibull", censored=running, weights=np.full(50, 8000))
    assert_allclose(
        long.ppf_interval(0.1, **PROFILE), short.ppf_interval(0.1, **PROFILE), rtol=1e-7
    )


@given(st.sampled_from(LIFE_FAMILIES), st.integers(-80, 80), st.sampled_from(["profile", "r_star"]))
def test_ends_do_not_depend_on_the_unit(family, power, method):
    plain, scaled = kept(B, family), kept(B * 10.0**power, family)
    ends = np.divide(scaled.ppf_interval(0.1, method=method), 10.0**power)
    assert_allclose(ends, plain.ppf_interval(0.1, method=method), rtol=2e-4)


def test_an_end_that_the_data_cannot_bound_is_the_limit_of_the_range():
    late = life_oracle.fleet("weibull", "late entry", 30, seed=0).fit("weibull", keep_data=True)
    assert late.ppf_interval(0.1, 0.9, **PROFILE)[0] == 0
    x = stats.gompertz.rvs(2.0, size=(200, 12), random_state=0)
    found = kept(x, "gompertz", axis=1, on_error="ignore")
    of_exponential = stats.expon.logpdf(x, 0, x.mean(axis=1, keepdims=True)).sum(axis=1)
    is_open, ends = found.loglik - of_exponential < 1.920729, found.conf_int(**PROFILE)
    assert 20 < is_open.sum() < found.ok.sum()
    assert np.array_equal([ends["delta"][0] == 0, ends["alpha"][1] == np.inf], [is_open] * 2)


@pytest.mark.parametrize("method", ["wald", "profile", "r_star"])
def test_arguments_at_the_edges(method):
    found = kept(B, "gamma")
    assert_allclose(
        found.ppf_interval([0, 1, np.nan, 2], method=method), [[0, np.inf, np.nan, np.nan]] * 2
    )
    assert_allclose(
        found.sf_interval([-1, 0, np.inf, np.nan], method=method), [[1, 1, 0, np.nan]] * 2
    )


def r_star_of_shape(x, law, shape, found):
    """Return Fraser, Reid and Wu's r*, by differences of SciPy's functions."""

    def slopes(function, at, step=1e-4):
        return np.array([function(at + e) - function(at - e) for e in step * np.eye(2)]) / (
            2 * step
        )

    def logpdf(theta, x=x):
        return law.logpdf(x, np.exp(theta[0]), 0, np.exp(theta[1]))

    def information(theta):
        return -slopes(lambda t: slopes(lambda u: logpdf(u).sum(), t), theta)

    top = np.log(list(found.params.values()))
    best = optimize.minimize_scalar(
        lambda b: -logpdf([np.log(shape), b]).sum(), (top[1] - 1, top[1])
    )
    held = np.array([np.log(shape), best.x])
    motions = -slopes(lambda t: law.cdf(x, np.exp(t[0]), 0, np.exp(t[1])), top) / np.exp(
        logpdf(top)
    )

    def phi(theta):
        return motions @ ((logpdf(theta, x * 1.0001) - logpdf(theta, x * 0.9999)) / x)

    q = np.linalg.det([phi(top) - phi(held), slopes(phi, held)[1]]) / np.linalg.det(
        slopes(phi, top)
    )
    q *= np.sqrt(np.linalg.det(information(top)) / information(held)[1, 1])
    r = np.sign(top[0] - held[0]) * np.sqrt(2 * (logpdf(top).sum() - logpdf(held).sum()))
    return r + np.log(q / r) / r


@pytest.mark.parametrize("family", list(SCIPY))
def test_r_star_at_its_ends_is_the_normal_quantile(family):
    found = kept(B, family)
    roots = [
        r_star_of_shape(B, SCIPY[family], end, found)
        for end in found.conf_int(method="r_star")["shape"]
    ]
    assert_allclose(roots, [1.959964, -1.959964], atol=3e-4)


@pytest.mark.parametrize("level", [0.3, 0.5, 0.55, 0.9, 0.999])
def test_r_star_is_nearly_exact_where_the_exact_bound_is_known(level):
    x, one_sided = gammas(10), {"method": "r_star", "side": "lower"}
    low, _ = kept(x, "exponential").conf_int(level, **one_sided)["scale"]
    assert_allclose(stats.gamma.cdf(x.sum() / low, 10), level, atol=5e-4)
    low, _ = kept(x, "lognormal").ppf_interval(0.1, level, **one_sided)
    t = (np.log(x).mean() - np.log(low)) / stats.sem(np.log(x))
    assert_allclose(stats.nct.cdf(t, 9, stats.norm.isf(0.1) * np.sqrt(10)), level, atol=8e-3)


@pytest.mark.parametrize("family", LIFE_FAMILIES)
def test_each_tail_of_r_star_misses_as_often_as_promised_in_samples_of_ten(family):
    truth, q = SCIPY[family](2.0), np.array([[0.01], [0.1], [0.9], [0.99]])
    found = kept(truth.rvs((20_000, 10), random_state=5), family, axis=1)
    ends = found.conf_int(method="r_star")
    for (low, high), value in [
        (ends["shape"], 2.0), (ends["scale"], 1.0),
        (found.ppf_interval(q, method="r_star"), truth.ppf(q)),
    ]:  # fmt: skip
        assert_allclose([np.mean(low > value, -1), np.mean(high < value, -1)], 0.025, atol=0.005)
        assert np.isfinite([low, high]).all()


def test_an_end_with_no_r_star_is_nan_with_a_warning_and_spoils_no_other():
    x = stats.gompertz.rvs(2.0, size=(40, 8), random_state=0)
    found = kept(x, "gompertz", axis=1, on_error="ignore")
    with pytest.warns(FitWarning, match=r"of \d+ ends could not be found.*try method='profile'"):
        ends = np.array(found.ppf_interval(0.1, method="r_star"))
    whole = np.flatnonzero(np.isfinite(ends).all(axis=0))
    assert len(whole) and np.isfinite(found.ppf_interval(0.1, **PROFILE)).T[found.ok].all()
    assert_allclose(found[whole].ppf_interval(0.1, method="r_star"), ends[:, whole], rtol=1e-12)


@pytest.mark.parametrize("method", ["wald", "profile", "r_star"])
def test_a_one_sided_bound_has_the_whole_tail(method):
    found = kept(B, "weibull")
    for interval, limits in [
        (lambda *a, **k: found.ppf_interval(0.1, *a, **k), (0, np.inf)),
        (lambda *a, **k: found.sf_interval(2.0, *a, **k), (0, 1)),
        (lambda *a, **k: found.conf_int(*a, **k)["shape"], (0, np.inf)),
    ]:
        low, high = interval(0.8, method=method)
        assert_allclose(interval(0.9, method=method, side="lower"), (low, limits[1]))
        assert_allclose(interval(0.9, method=method, side="upper"), (limits[0], high))
        assert_allclose(interval(0.1, method=method, side="lower"), (high, limits[1]))


def test_a_one_sided_bootstrap_has_the_whole_tail():
    found, how = fit(gammas(20), "gamma"), {"method": "bootstrap", "seed": 1}
    low, _ = found.conf_int(0.8, **how)["shape"]
    assert_allclose(found.conf_int(0.9, side="lower", **how)["shape"], (low, np.inf))


@given(st.floats(0.3, 8), st.floats(0.5, 0.999), st.integers(-30, 30), st.integers(0, 8))
def test_with_no_failure_the_bound_is_where_that_has_the_chance_left(shape, level, power, many):
    hours, units, how = B * 10.0**power, np.full(5, 10.0**many), {"side": "lower", **PROFILE}
    life = kept(
        hours,
        "weibull",
        fixed={"shape": shape},
        censored=np.ones(5, bool),
        weights=units,
        on_error="ignore",
    )
    scale = (units @ B**shape / -np.log1p(-level)) ** (1 / shape) * 10.0**power
    truth = stats.weibull_min(shape, scale=scale)
    assert not life.ok
    assert_allclose(life.conf_int(level, **how)["scale"], (scale, np.inf), rtol=1e-7)
    assert_allclose(life.ppf_interval(0.1, level, **how), (truth.ppf(0.1), np.inf), rtol=1e-7)
    assert_allclose(life.sf_interval(hours[0], level, **how), (truth.sf(hours[0]), 1), rtol=1e-7)


@pytest.mark.parametrize("family", list(SCIPY))
def test_a_fleet_gets_bounds_for_parts_with_and_without_failures(family):
    hours, running = np.r_[B, B, -B], np.r_[np.ones(5), B > 3, np.zeros(5)]
    life = kept(
        hours,
        family,
        fixed={"shape": 2},
        censored=running,
        groups=np.repeat([0, 1, 2], 5),
        on_error="ignore",
    )
    low, high = life.conf_int(0.9, **PROFILE)["scale"]
    assert_allclose(SCIPY[family].sf(B, 2, 0, low[0]).prod(), 0.05, rtol=1e-7)
    assert high[0] == np.inf and low[1] < life.params["scale"][1] < high[1] and np.isnan(low[2])


def test_with_no_failure_and_two_free_parameters_there_is_no_bound():
    life = kept(B, "weibull", censored=np.ones(5, bool), on_error="ignore")
    assert np.isnan(life.ppf_interval(0.1, side="lower", **PROFILE)).all()


@pytest.mark.parametrize(
    ("options", "asked", "message"),
    [
        ({"method": "ml", "keep_data": False}, PROFILE, "fit with keep_data=True"),
        ({"method": "closed_form"}, PROFILE, "fit with method='ml'"),
        ({"method": "map", "prior": snapfit.Prior(2, 1, 2, 1)}, PROFILE, "no prior"),
        ({"method": "ml", "bias_correction": True}, PROFILE, "no bias_correction"),
        ({"censored": B > 4}, {"method": "r_star"}, "complete data.*use method='profile'"),
        ({"method": "ml", "zeros": "mass"}, {"method": "r_star"}, "mass at zero"),
        ({}, {"method": "bootstrap"}, "method.*'profile'"),
        ({}, {"side": "left"}, "side.*'lower'"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_way_out(options, asked, message):
    found = fit(B, "gamma", **{"keep_data": True, **options})
    with pytest.raises(ValueError, match=message):
        found.ppf_interval(0.1, **asked)


@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_the_endless_rise_at_the_least_value_does_not_open_an_interval(family):
    x = SCIPY[family].rvs(1.4, 10, size=(40, 50), random_state=0)
    found = kept(x, family, axis=1, location=True, on_error="ignore")
    found, x = found[found.ok], x[found.ok]
    ends, (low, high) = found.conf_int(**PROFILE), found.ppf_interval(0.1, **PROFILE)
    assert np.isclose(ends["loc"][1], x.min(axis=1), rtol=1e-12).sum() > 10
    assert np.all((9.5 < low) & (low < found.ppf(0.1)) & (found.ppf(0.1) < high) & (high < 11))
    assert np.all(ends["shape"][0] > 0.4) and np.all(ends["scale"][1] < 5)
