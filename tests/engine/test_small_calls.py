"""One sample or one value, from Python or from compiled code, gives what a batch does."""

import array
import pickle
from dataclasses import astuple

import dask.array as da
import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from benchmarks.populations import typical
from snapfit import Fit, Status, compiled, fit
from tests.oracles.families import mp
from tests.support import PAPER_PRIOR, B, gammas, run_python

GAMMA = compiled.Power(1.0)
FUNCTIONS = "pdf logpdf cdf logcdf sf logsf hazard ppf isf normal_score".split()
ODD_VALUES = [0.0, -1.0, np.nan, np.inf, 1e-310, 1e300]


@st.composite
def samples(draw, sizes=(0, 1, 2, 5, 16, 30, 33, 256)):
    """Values in any unit, perhaps with an odd one, and their weights and censoring."""
    random, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from(sizes))
    x = random.gamma(10 ** draw(st.floats(-1, 5)), 10.0 ** draw(st.integers(-200, 200)), n)
    if n and draw(st.integers(0, 3)) == 0:
        x[random.integers(n)] = draw(st.sampled_from(ODD_VALUES))
    weights = random.random(n) ** draw(st.sampled_from([1, 8])) * 10.0 ** draw(st.integers(-9, 9))
    return x, weights * (random.random(n) < 0.8), random.random(n) < 0.3


@settings(max_examples=200)
@given(
    samples(), st.sampled_from(["gamma", "weibull", "frechet", "lognormal", "nakagami"]),
    st.sampled_from([np.asarray, np.ndarray.tolist, lambda x: np.repeat(x, 2)[::2]]),
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
def test_one_sample_equals_a_batch_bit_for_bit(sample, family, form):
    one = fit(form(sample[0]), family, on_error="ignore")
    batch = fit(np.stack([sample[0]] * 2), family, axis=1, on_error="ignore")
    assert (one.status, one.n) == (batch.status[0], batch.n[0])
    assert_array_equal(list(one.params.values()), [each[0] for each in batch.params.values()])
    assert_array_equal([one.loglik, one.cdf(1.0)], [batch.loglik[0], batch.cdf(1.0)[0]])


@settings(max_examples=400)
@given(
    st.sampled_from([*snapfit.FAMILIES, *snapfit.EXTRA_FAMILIES]), st.sampled_from(FUNCTIONS),
    st.floats(0, 1) | st.floats() | st.integers(-2, 50), st.sampled_from(["", "zeros", "loc"]),
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:.*minus infinity")
def test_one_number_equals_an_array_bit_for_bit(family, name, value, extra):
    params = typical(family) | ({"loc": -0.5} if extra == "loc" else {})
    one = Fit.from_params(family, params, p_zero=0.2 * (extra == "zeros"))
    found = getattr(one, name)(value)
    assert type(found) is float
    assert_array_equal(found, getattr(one, name)([value, 0.3])[0])


@settings(max_examples=300)
@given(
    samples((0, 1, 2, 5, 16, 30, 500, 4097)), st.sampled_from(["closed_form", "ml", "map"]),
    st.sampled_from(["gamma", "nakagami"]), st.booleans(), st.booleans(),
)  # fmt: skip
def test_compiled_weights_are_those_of_fit(sample, method, family, strided, omit):
    (x, weights, _), prior = sample, snapfit.Prior(2, 0.1, 1, 0) if method == "map" else None
    expected = fit(
        x, family, method=method, prior=prior, weights=weights, on_error="ignore",
        nan_policy="omit" if omit else "propagate",
    )  # fmt: skip
    found = getattr(compiled, method)(
        snapfit.FAMILIES[family].generator(), np.repeat(x, 2)[::2] if strided else x,
        weights=weights, omit_nan=omit, **{"prior": astuple(prior)} if prior else {},
    )  # fmt: skip
    assert found.status == expected.status and found.n == pytest.approx(expected.n)
    assert_allclose([found.mu, found.sigma], [expected.mu, expected.sigma], rtol=1e-7)


@settings(max_examples=150)
@given(samples((0, 1, 2, 5, 30, 4097)), st.booleans(), st.booleans())
def test_the_compiled_weibull_is_that_of_fit(sample, is_weighted, is_censored):
    x, weights, censored = sample
    given = {
        "weights": weights if is_weighted else None,
        "censored": censored if is_censored else None,
    }
    expected, found = fit(x, "weibull", on_error="ignore", **given), compiled.weibull(x, **given)
    assert found.status == expected.status and found.n == pytest.approx(expected.n)
    assert_allclose(found.shape, expected.params["shape"], rtol=1e-9)
    assert_allclose(found.scale, expected.params["scale"], rtol=1e-9)


def test_weights_and_censoring_against_scipy():
    x, counts = gammas(40), np.random.default_rng(1).integers(0, 4, 40)
    shape, _, scale = stats.gamma.fit(np.repeat(x, counts), floc=0)
    for weights in counts, counts * 1.0, counts.astype(np.float32).reshape(5, 8):
        found = compiled.ml(GAMMA, x, weights=weights)
        assert_allclose([found.mu, found.sigma, found.n], [shape, 1 / shape / scale, counts.sum()])
    data = stats.CensoredData.right_censored(np.repeat(x, counts), np.repeat(x > 4, counts))
    found = compiled.weibull(x, weights=counts, censored=x > 4)
    assert_allclose(found[:2], stats.weibull_min.fit(data, floc=0)[::2], rtol=1e-4)
    long = gammas(300_000)  # which `fit` would share among its threads
    assert compiled.weibull(long).shape == pytest.approx(fit(long, "weibull").params["shape"])


@pytest.mark.parametrize("wrong", [-1.0, np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 17, 39])
def test_a_companion_that_makes_no_sense_has_no_solution(wrong, place):
    x, ones = gammas(40), np.ones(40)
    spoiled = np.where(np.arange(40) == place, wrong, 0.5 + ones)
    for found in (
        compiled.ml(GAMMA, x, weights=spoiled), compiled.ml(GAMMA, x, weights=ones[:place]),
        compiled.ml(GAMMA, x.reshape(5, 8), weights=ones.reshape(8, 5)),
        compiled.weibull(x, weights=spoiled), compiled.weibull(x, censored=spoiled - 1.5),
    ):  # fmt: skip
        assert found.status == Status.NO_SOLUTION and np.isnan(found[:2]).all()


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
@pytest.mark.parametrize("form", [list, tuple, numba.typed.List, lambda x: array.array("d", x)])
def test_other_sequences(form):
    prior, values = astuple(PAPER_PRIOR), form(B.tolist())
    assert compiled.map(GAMMA, values, prior) == compiled.map(GAMMA, B, prior)


@pytest.mark.parametrize("name", ["logpdf", "cdf", "sf", "ppf"])
@settings(max_examples=40)
@given(
    st.sampled_from([1.0, 2.0, -1.0, 0.7]), st.sampled_from([1e-3, 0.5, 1.0, 3.0, 99.0, 1e4]),
    st.floats(-50, 50), st.sampled_from([0, 1, 17, 256, 5000]),
)  # fmt: skip
def test_out_and_one_value_are_those_of_a_fit(name, power, mu, log_sigma, n):
    family = "generalized_gamma" if power > 0 else "generalized_inverse_gamma"
    sigma, function = np.exp(log_sigma), getattr(compiled, name)
    law = Fit.from_params(family, {"mu": mu, "sigma": sigma, "delta": abs(power)})
    q = np.random.default_rng(n).random(n)
    values = q if name == "ppf" else law.ppf(q)
    values[3:15:2] = ODD_VALUES[: len(values[3:15:2])]
    expected, at, out = getattr(law, name)(values), (compiled.Power(power), mu, sigma), np.empty(n)
    assert function(*at, values, out=out) is out
    margin = 1e-9 * (name == "logpdf")
    assert_allclose(out, expected, 1e-9, margin)
    assert_allclose([function(*at, each) for each in values[:20]], expected[:20], 1e-9, margin)


@given(
    st.floats(-3, 12), st.floats(-100, 100), st.floats(0.001, 0.999), st.sampled_from([1.0, 2.5])
)
def test_the_log_density_of_one_value_against_mpmath(log_mu, log_sigma, q, power):
    params = {"mu": 10**log_mu, "sigma": 10**log_sigma, "delta": power}
    x = max(Fit.from_params("generalized_gamma", params).ppf(q), 1e-250)
    with mp.workdps(60):
        mu, v = mp.mpf(params["mu"]), mp.mpf(params["sigma"]) * mp.mpf(x) ** power
        expected = float(mu * mp.log(mu * v) - mu * v - mp.loggamma(mu) + mp.log(power / mp.mpf(x)))
    found = compiled.logpdf(compiled.Power(power), params["mu"], params["sigma"], x)
    assert abs(found - expected) < 1e-13 * (300 + abs(expected)) * (1 + float(mu) ** 0.5)


def test_out_of_any_layout():
    x = gammas((6, 50))
    expected, at = stats.gamma.cdf(x, 2, scale=0.5), (GAMMA, 2, 1)
    assert_allclose(compiled.cdf(*at, x.T, out=np.empty((50, 6))), expected.T)
    assert_allclose(compiled.cdf(*at, x, out=np.empty((50, 6), np.float32).T), expected, 1e-6)
    assert np.isnan(compiled.cdf(*at, x, out=np.zeros((50, 6)))).all()
    assert np.isnan(compiled.cdf(*at, x[0], out=np.zeros(51))).all()
    assert_allclose(compiled.cdf(*at, x, out=x), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: compiled.ml(1.0, x), "ml: generator must be a generator"),
        (lambda x: compiled.ml(x, compiled.Power(1.0)), "ml: generator must be"),
        (lambda x: compiled.closed_form(compiled.Power(1.0), 2.0), "x must be a NumPy array"),
        (lambda x: compiled.ml(compiled.Power(1.0), x * 1j), "x must be"),
        (lambda x: compiled.ml(compiled.Power(1.0), x, x), "mu must be a real number"),
        (lambda x: compiled.map(compiled.Power(1.0), x, (1.0, 2.0)), "prior must be"),
        (lambda x: compiled.weibull(x, x), "omit_nan must be True or False"),
        (lambda x: compiled.weibull(x, censored=True), "censored must be"),
        (lambda x: compiled.logpdf(compiled.Power(1.0), 1, 1, x), "unless out is given"),
        (lambda x: compiled.cdf(compiled.Power(1.0), 1, 1, 2.0, x), "as out is given"),
        (lambda x: compiled.sf(compiled.Power(1.0), 1, 1, x, x > 0), "out must be a writable"),
        (lambda x: compiled.draw(1, 0, compiled.Power(1.0), 1, 1, x), "stream must be"),
    ],
)
def test_a_wrong_argument_gets_a_short_error_that_names_it(call, message):
    for function in call, numba.njit(call):
        with pytest.raises(numba.TypingError, match=message) as caught:
            function(B)
        assert len(str(caught.value).splitlines()) < 16


@pytest.mark.parametrize(
    "wrap", [pd.Series, xr.DataArray, da.from_array, lambda x: np.ma.masked_less(x, 1)]
)
def test_labels_and_masks_are_never_dropped(wrap):
    with pytest.raises(numba.TypingError, match=r"weights must be a NumPy array|MaskedArray"):
        compiled.ml(GAMMA, B, weights=wrap(B))


def test_a_cached_function_finds_the_stages_in_a_new_process(tmp_path):
    (tmp_path / "mine.py").write_text("""
import numba, numpy as np, snapfit
@numba.njit(cache=True, parallel=True)
def medians(x):
    out = np.empty(len(x))
    for row in numba.prange(len(x)):
        found = snapfit.compiled.ml(snapfit.compiled.Power(1.0), x[row])
        out[row] = snapfit.compiled.ppf(snapfit.compiled.Power(1.0), found.mu, found.sigma, 0.5)
    return out
""")
    code = f"""
        import mine, numpy as np
        found = mine.medians(np.tile({B.tolist()}, (64, 1)))
        print(found.min(), found.max(), len(mine.medians.stats.cache_hits))
    """
    expected = stats.gamma.median(*stats.gamma.fit(B, floc=0))
    for hits in (0, 1):
        printed = np.array(run_python(code, tmp_path).split(), float)
        assert_allclose(printed, [expected, expected, hits])
    upgrade = (
        "        import sys, snapfit._engine.kits as k; k.LAYOUT += 1; sys.stderr = sys.stdout"
    )
    printed = run_python(upgrade + code, tmp_path)
    assert "another release of snapfit" in printed and printed.endswith("nan nan 1")


def test_a_compiled_function_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(compiled.ml))(GAMMA, B) == compiled.ml(GAMMA, B)
