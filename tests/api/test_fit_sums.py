"""Fits from a user's sums, against fits from the data and against mpmath."""

import math
import pickle

import dask.array as da
import numba
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import snapfit
from benchmarks.populations import EVERY_FAMILY, known_generator, typical
from snapfit import Accumulator, FitError, Status, compiled, fit, fit_sums, sample
from tests.oracles.families import Distribution, mp
from tests.support import PAPER_PRIOR, assert_same_fit, gammas

X = gammas((30, 6))
SUMS = np.full(6, 30), X.sum(axis=0), np.log(X).sum(axis=0)


@pytest.mark.parametrize("name", [each for each in EVERY_FAMILY if each != "lognormal"])
@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([None, PAPER_PRIOR]), st.booleans())
def test_sums_give_the_fit_of_the_data(name, seed, prior, weighted):
    x, known = sample(name, typical(name), 25, seed=seed), known_generator(name)
    weights = np.random.default_rng(seed).uniform(0.1, 3, 25) if weighted else np.ones(25)
    t = np.array([float(Distribution(name, typical(name)).t(each)) for each in x])
    options = {"fixed": known, "method": "map" if prior else "ml", "prior": prior}
    found = fit_sums(name, weights.sum(), weights @ t, weights @ np.log(t), **options)
    wanted = fit(x, name, weights=weights, **options)
    assert_same_fit(found, wanted, 1e-10 if prior else 1e-12)
    assert found.stderr == pytest.approx(wanted.stderr, rel=1e-9)
    if type(wanted.family.generator(**known)) is compiled.Power:
        assert (found.loglik, found.bic) == pytest.approx((wanted.loglik, wanted.bic), rel=1e-11)
    else:
        with pytest.raises(ValueError, match=r"aic needs the sum of log \|T'"):
            _ = pickle.loads(pickle.dumps(found)).aic


@settings(max_examples=200)
@given(st.floats(-2, 9), st.floats(-100, 100), st.integers(0, 99))
def test_the_stated_accuracy(log_shape, log_unit, seed):
    x = sample("gamma", {"mu": 10**log_shape, "sigma": 10**log_unit}, 20, seed=seed)
    x = x[x > 1e-300]
    n, t, log_t = len(x), math.fsum(x), float(mp.fsum(map(mp.log, x)))
    gap = mp.log(mp.fsum(x) / n) - mp.fsum(map(mp.log, x)) / n
    mu = mp.findroot(lambda k: mp.log(k) - mp.digamma(k) - gap, (0.5 / gap, 1 / gap), "anderson")
    highest = n * (mu * (mp.log(mu) - 1 - gap) - mp.loggamma(mu)) - log_t
    error = 4 * 2.0**-52 * float(mu) * (1 + abs(log_t / n)) + 1e-14
    for found in (fit_sums("gamma", n, t, log_t), compiled.ml_from_sums(n, t, log_t)):
        assert (found.mu, found.sigma) == pytest.approx(
            (float(mu), n / t), rel=error + 1e-13, abs=0
        )
    wanted = pytest.approx(float(highest), rel=1e-13, abs=n * (error + 1e-13))
    assert compiled.max_loglik(n, t, log_t) == wanted


@given(st.floats(1e-3, 1e4), st.floats(-20, 20))
def test_a_known_mu_or_rate_in_compiled_code(known, log_unit):
    x = X[:, 0] * math.exp(log_unit)
    for options in ({"mu": known}, {"rate": known}, {"mu": known, "rate": 2.0}):
        found = compiled.ml_from_sums(30, x.sum(), np.log(x).sum(), **options)
        wanted = compiled.ml(compiled.Power(1.0), x, weights=np.ones(30), **options)
        assert tuple(found) == pytest.approx(tuple(wanted), rel=1e-11, abs=1e-13)
    quick = compiled.ml(compiled.Power(1.0), x, mu=known)
    assert tuple(quick) == pytest.approx((known, 1 / x.mean(), 0, 30, -math.log(x.mean())))


@given(st.floats(1e-30, 1e30), st.integers(2, 200_000), st.sampled_from([np.float64, np.float32]))
def test_equal_values_never_give_a_huge_shape(value, n, dtype):
    x = np.full(n, value)
    t, log_t = dtype(np.cumsum(x)[-1]), dtype(np.cumsum(np.log(x))[-1])  # the worst way to add
    assert fit_sums("gamma", n, t, log_t, on_error="ignore").status == Status.CONSTANT
    assert compiled.ml_from_sums(n, t, log_t).status == Status.CONSTANT
    assert math.isnan(compiled.max_loglik(n, t, log_t))
    assert fit_sums("exponential", n, t, log_t).params["scale"] == pytest.approx(value, rel=1e-6)
    assert compiled.ml_from_sums(n, t, log_t, mu=1).sigma == pytest.approx(1 / value, rel=1e-6)


@pytest.mark.parametrize(
    ("sums", "status", "message"),
    [
        ((5, 10, 5), Status.OUTSIDE_SUPPORT, "no positive values have these sums"),
        ((5, -1, 0), Status.OUTSIDE_SUPPORT, "no positive values"),
        ((-5, -10, -1), Status.OUTSIDE_SUPPORT, "no positive values"),
        ((5, 10, -np.inf), Status.OUTSIDE_SUPPORT, "no zero"),
        ((5, np.inf, 1), Status.OUTSIDE_SUPPORT, "finite"),
        ((0, 3, 1), Status.OUTSIDE_SUPPORT, "no positive values"),
        ((5, np.nan, 1), Status.MISSING, "NaN or masked"),
        ((0, np.nan, np.nan), Status.TOO_FEW, "too few"),
        ((0, 0, 0), Status.TOO_FEW, "too few"),
        ((1, 2, math.log(2)), Status.TOO_FEW, "too few"),
        ((4, 8, 4 * math.log(2)), Status.CONSTANT, "within the rounding"),
    ],
)
def test_bad_sums_have_a_status_and_spoil_no_others(sums, status, message):
    with pytest.raises(FitError, match=message):
        fit_sums("gamma", *sums)
    with pytest.warns(snapfit.FitWarning, match="1 of 7 .* In sample 6"):
        batch = fit_sums("gamma", *map(np.append, SUMS, sums))
    assert batch.status[-1] == status
    assert_same_fit(batch[:6], fit(X, "gamma", method="ml"))
    found, sums = compiled.ml_from_sums(*map(float, sums)), map(float, sums)
    assert found.status == status and np.isnan([found.mu, compiled.max_loglik(*sums)]).all()


def test_refusals():
    for call, message in [
        (lambda: fit_sums("lognormal", *SUMS), r"needs that of \(log x\)\^2"),
        (lambda: fit_sums("weibull", *SUMS), "needs a known generator"),
        (lambda: fit_sums("gamma", *SUMS, method="closed_form"), "method must be"),
        (lambda: fit_sums("gamma", [1, 2], *SUMS[1:]), "the sums do not broadcast"),
        (lambda: fit_sums("gamma", *SUMS).conf_int(method="profile"), "not only their sums"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


class OnlyDLPack:
    def __init__(self, values):
        self._values = np.asarray(values)

    def __dlpack__(self, **options):
        return self._values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._values.__dlpack_device__()


@pytest.mark.parametrize(
    "wrap", [pd.Series, pl.Series, pa.array, xr.DataArray, da.from_array, list, OnlyDLPack]
)
def test_any_container(wrap):
    assert_same_fit(fit_sums("gamma", *map(wrap, SUMS)).compute(), fit(X, "gamma", method="ml"))
    coarse = [np.array([each], np.float32) for each in (7, 7 * 1.1, 7 * math.log(1.1) - 1e-7)]
    assert (
        fit_sums("gamma", *map(wrap, coarse), on_error="ignore").compute().status == Status.CONSTANT
    )


def test_labels_nulls_and_masks():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    n, t, log_t = frame.count(), frame.sum(), np.log(frame).sum()
    found = fit_sums("gamma", n, t, log_t)
    assert list(found.to_pandas().index) == list("abcdef")
    assert_allclose(found.cdf(frame.iloc[:, ::-1], keep_labels=True), found.cdf(X)[:, ::-1])
    with pytest.raises(ValueError, match="labelled unlike"):
        fit_sums("gamma", n, t[::-1], log_t)
    for holed in (np.ma.array(t, mask=t == t["b"]), t.astype("Float64").mask(t == t["b"])):
        status = fit_sums("gamma", 30, holed, log_t, on_error="ignore").status
        assert_array_equal(status, [0, Status.MISSING, 0, 0, 0, 0])
    grid = xr.DataArray(X.reshape(30, 2, 3), dims=("time", "y", "x")).chunk(x=1)
    lazy = fit_sums("gamma", 30, grid.sum("time"), np.log(grid).sum("time").T).to_xarray()
    assert lazy["shape"].chunks and lazy["shape"].dims == ("y", "x")
    assert_allclose(lazy["shape"].values.ravel(), found.params["shape"])


def test_arrays_that_offer_only_dlpack():
    weights, groups = np.arange(30.0), np.arange(30) % 2
    options = {"weights": weights, "groups": groups, "censored": X > 6}
    found = fit(OnlyDLPack(X), "gamma", **{k: OnlyDLPack(v) for k, v in options.items()})
    assert_same_fit(found, fit(X, "gamma", **options))
    found = fit([OnlyDLPack(row) for row in X], "gamma")
    assert_array_equal(found.cdf(OnlyDLPack(X)), fit(X, "gamma").cdf(X))
    assert_array_equal(found[:].goodness_of_fit(OnlyDLPack(X)).ad, found.goodness_of_fit(X).ad)
    assert_same_fit(Accumulator("gamma").update(OnlyDLPack(X)).fit(), found)


@given(
    st.lists(st.integers(1, 5000), min_size=2, max_size=5), st.sampled_from(["f8", "f4", "i4"]),
    st.sampled_from(["gamma", "frechet", "gompertz"]), st.sampled_from([1, -2]),
)  # fmt: skip
def test_the_quick_update_gives_the_fit_of_all_the_data(sizes, dtype, name, step):
    chunks = [(3 * gammas(2 * size, size)).astype(dtype)[::step] for size in sizes]
    chunks[-1] = np.append(chunks[-1], [np.nan, 0.0, 1.0, 2.0])
    options = {"fixed": known_generator(name), "zeros": "mass", "nan_policy": "omit"}
    stream = Accumulator(name, **options)
    for chunk in chunks:
        stream.update(chunk)
    whole = fit(np.concatenate(chunks), name, **options)
    assert_same_fit(stream.fit(), whole)
    assert stream.fit().p_zero == whole.p_zero


def test_the_quick_update_refuses_a_nan_and_then_is_unchanged():
    stream = Accumulator("gamma", nan_policy="raise").update(X[:, 0])
    with pytest.raises(FitError, match=r"x\[1\] is NaN"):
        stream.update(np.array([1.0, np.nan]))
    assert stream.fit().n == 30


def test_they_run_in_a_parallel_loop_with_fastmath():
    @numba.njit(parallel=True, fastmath=True)
    def shapes(n, t, log_t):
        found = np.empty(len(n))
        for row in numba.prange(len(n)):
            found[row] = compiled.ml_from_sums(n[row], t[row], log_t[row]).mu
        return found

    found = shapes(*map(np.append, SUMS, (5, 10, 5)))
    assert_allclose(found, [*fit(X, "gamma", method="ml").mu, np.nan], rtol=1e-13)
