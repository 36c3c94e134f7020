"""Estimates, errors and intervals follow a change of unit, and a shift if there is a location."""

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import snapfit
from benchmarks.populations import typical
from snapfit import fit
from tests.oracles.families import Distribution, log_covariance, mp
from tests.oracles.life import FAMILIES, KINDS, fleet

Q = np.array([0.02, 0.5, 0.97])
DIGITS = 1e-5
exponents, seeds = st.floats(-100, 100), st.integers(0, 999)
# The power of the unit in each parameter
POWERS = {"scale": 1, "loc": 1, "omega": 2}


def _assert_follows(plain, moved, unit, shift=0.0):
    assert moved.status == plain.status
    assume(plain.ok)
    for name, value in plain.params.items():
        factor, offset = unit ** POWERS.get(name, 0), shift * (name == "loc")
        error = plain.stderr[name]
        assert moved.params[name] / factor - offset == pytest.approx(
            value, rel=DIGITS, abs=DIGITS * error * (name == "loc")
        ), name
        assert moved.stderr[name] / factor == pytest.approx(error, rel=DIGITS), name
    ends = np.array(plain.ppf_interval(Q))
    width = DIGITS * np.ptp(ends, axis=0) * ("loc" in plain.params)
    assert np.all(
        abs(np.divide(moved.ppf_interval(Q), unit) - shift - ends) <= DIGITS * abs(ends) + width
    )
    x = plain.ppf(Q)
    assert_allclose(moved.sf_interval((x + shift) * unit), plain.sf_interval(x), atol=DIGITS)


@pytest.mark.parametrize("family", [*FAMILIES, "frechet"])
@given(exponents, seeds, st.sampled_from(["complete", "right", "left", "interval", "late"]))
def test_a_change_of_unit(family, exponent, seed, kind):
    x = snapfit.sample(family, typical(family), 60, seed=seed)
    early, late = np.quantile(x, [0.1, 0.7])

    def in_unit(unit):
        arguments = {
            "complete": {"x": x * unit},
            "right": {"x": np.minimum(x, late) * unit, "censored": x > late},
            "left": {"x": x * (x > early) * unit, "upper": np.maximum(x, early) * unit},
            "interval": {"x": 0.9 * x * unit, "upper": 1.2 * x * unit},
            "late": {"x": x[x > early] * unit, "truncated": (0.5 * early * unit, None)},
        }
        return fit(family=family, method="ml", **arguments[kind])

    _assert_follows(in_unit(1.0), in_unit(10**exponent), 10**exponent)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "log_logistic"])
@given(exponents, seeds, st.sampled_from(KINDS[:5]), st.integers(0, 9))
def test_a_change_of_unit_under_heavy_censoring(family, exponent, seed, kind, digits):
    data = fleet(family, kind, 10.0**digits, seed)
    plain, moved = data.fit(family), data.fit(family, 10**exponent)
    assume(plain.ok and abs(np.log10(plain.params["scale"])) < 100)
    assume(max(plain.stderr[name] / plain.params[name] for name in plain.params) < 30)
    assert moved.ok
    for name, power in (("shape", 0), ("scale", exponent)):
        assert moved.params[name] / 10**power == pytest.approx(plain.params[name], rel=DIGITS)
        assert moved.stderr[name] / 10**power == pytest.approx(plain.stderr[name], rel=DIGITS)


@pytest.mark.parametrize(
    "family", ["gamma", "weibull", "frechet", "lognormal", "log_logistic", "exponential"]
)
@given(exponents, seeds, st.floats(-1e4, 1e4), st.booleans())
def test_a_change_of_unit_and_of_origin(family, exponent, seed, shift, censored):
    shape = {} if family in ("lognormal", "exponential") else {"shape": 3.5}
    x = snapfit.sample(family, typical(family) | shape, 60, seed=seed)
    late = x > np.quantile(x, 0.9)
    options = {"location": True, "on_error": "ignore", "censored": late if censored else None}
    unit = 10**exponent
    _assert_follows(
        fit(x, family, **options), fit((x + shift) * unit, family, **options), unit, shift
    )


@given(exponents)
@example(100.0)
@example(-100.0)
def test_a_flat_profile_of_a_location(exponent):
    x = np.array([64, 66, 88, 90, 97, 103, 105, 109, 109, 112, 113, 126])
    found = fit(x * 10**exponent, "weibull", location=True).ppf_interval(0.5)
    assert_allclose(np.divide(found, 10**exponent), [91.16, 111.68], atol=0.006)


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "log_logistic"])
def test_an_offset_of_1e11(family):
    x = np.array([103, 105, 106, 107, 108, 109, 110, 112, 114, 118.0])
    plain, moved = fit(x, family, location=True), fit(x + 1e11, family, location=True)
    assert moved.stderr == pytest.approx(plain.stderr, rel=1e-4)
    assert_allclose(np.subtract(moved.ppf_interval(Q), 1e11), plain.ppf_interval(Q), atol=1e-4)
    assert_allclose(moved.sf_interval(1e11 + 109), plain.sf_interval(109), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_a_generalized_gamma_near_the_lognormal(unit):
    x = snapfit.sample("generalized_gamma", typical("generalized_gamma"), (400, 30), seed=1)[23]
    found = fit(x * unit, "generalized_gamma")

    # The same family by the place and the spread of log x, whose errors do not cancel
    def usual(p):
        mu = 1 / (p["delta"] * p["spread"]) ** 2
        return {
            "alpha": mu * p["delta"],
            "delta": p["delta"],
            "scale": p["centre"] / mu ** (1 / p["delta"]),
        }

    def log_median(p):  # by its expansion for a large mu
        mu = 1 / (p["delta"] * p["spread"]) ** 2
        return mp.log(p["centre"]) + mp.log(1 - 1 / (3 * mu) + 8 / (405 * mu**2)) / p["delta"]

    delta = found.params["delta"]
    at = {
        "delta": delta,
        "spread": 1 / (delta * found.mu**0.5),
        "centre": found.sigma ** (-1 / delta),
    }
    at = {name: mp.mpf(value) for name, value in at.items()}
    cov = log_covariance(
        lambda p: Distribution("generalized_gamma", usual(p)).loglik(x * unit), at, list(at)
    )
    slopes = np.array(
        [float(mp.diff(lambda u, k=k: log_median(at | {k: at[k] * mp.exp(u)}), 0)) for k in at]
    )
    low, high = found.ppf_interval(0.5)
    assert found.mu > 50
    assert np.log(high / low) / 2 == pytest.approx(
        1.959964 * np.sqrt(slopes @ cov @ slopes), rel=1e-3
    )
