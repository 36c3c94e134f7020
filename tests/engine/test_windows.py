"""Moving windows give the answers of a direct fit of each."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import snapfit
from benchmarks.populations import known_generator, typical
from snapfit import FitError, fit
from tests.support import PAPER_PRIOR, assert_same_fit, gammas, ye_chen


def _check(x, window, family="gamma", axis=0, rtol=1e-10, **options):
    def slid(array):
        view = sliding_window_view(np.ma.getdata(array), window, axis)
        mask = sliding_window_view(np.ma.getmaskarray(array), window, axis)
        return np.ma.array(view, mask=mask) if mask.any() else view

    options["on_error"] = "ignore"
    found = fit(x, family, window=window, axis=axis, **options)
    options = {k: slid(v) if isinstance(v, np.ndarray) else v for k, v in options.items()}
    direct = fit(slid(x), family, axis=tuple(range(-np.size(window), 0)), **options)
    assert_same_fit(found, direct, rtol)
    assert_allclose([found.p_zero, found.loglik], [direct.p_zero, direct.loglik], rtol, atol=1e-7)
    return found


@pytest.mark.parametrize("width", [1, 2, 13, 32, 33, 63, 64, 67, 1000, 2113, 4999, 5000])
def test_a_series(width):
    x = gammas(5000)
    found = _check(x, width)
    if width > 2:
        assert_allclose(found.mu, ye_chen(sliding_window_view(x, width), 1), rtol=1e-9)


@pytest.mark.parametrize("family", snapfit.FAMILIES)
def test_every_family(family):
    x, fixed = snapfit.sample(family, typical(family), 300, seed=1), known_generator(family)
    _check(x, 70, family, fixed=fixed, method="ml")
    _check(x, 20, family, fixed=fixed, method="closed_form", rtol=1e-7)


@given(st.data())
def test_any_layout_with_any_flaws(data):
    shape = data.draw(st.lists(st.integers(1, 75), min_size=1, max_size=2)) + data.draw(
        st.lists(st.integers(1, 3), max_size=1)
    )
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    x = random.gamma(data.draw(st.sampled_from([0.1, 2, 1e7])), 1, shape)
    for flaw in (0, np.nan, -1, np.inf, 1e200, 1e-310):
        x[random.random(shape) < data.draw(st.sampled_from([0, 0, 0.002, 0.2]))] = flaw
    x = np.ma.array(x, mask=random.random(shape) < data.draw(st.sampled_from([0, 0.3])))
    x = x.transpose(data.draw(st.permutations(range(x.ndim))))[
        :: data.draw(st.sampled_from([1, -1]))
    ]
    axes = data.draw(st.permutations(range(x.ndim)))[: data.draw(st.integers(1, x.ndim))]
    window = tuple(data.draw(st.integers(-(-x.shape[a] // 4), x.shape[a])) for a in axes)
    options = data.draw(st.sampled_from([{}, {"zeros": "mass", "nan_policy": "omit"}]))
    if data.draw(st.booleans()):
        options = options | {"weights": random.choice([0, 1e-9, 2, 1e4], x.shape) * 1.0}
    with warnings.catch_warnings(action="ignore", category=snapfit.FitWarning):
        _check(x, window, axis=tuple(axes), rtol=1e-7, **options)


def test_an_image_in_several_strips():
    image = snapfit.sample("nakagami", {"m": 1.5, "omega": 1}, (700, 400), seed=1)
    _check(image.astype("f4"), (5, 7), "nakagami", (1, 0), bias_correction=True)
    assert fit(image[:20, :20], "nakagami", window=5, axis=None).mu.shape == (16, 16)


@given(st.data())
def test_images_with_any_flaws(data):
    window = (data.draw(st.integers(2, 40)), data.draw(st.integers(7, 66)))
    shape = (
        data.draw(st.integers(1, 2)),
        69 + window[0],
        data.draw(st.integers(60, 130)) + window[1],
    )
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    x = random.gamma(data.draw(st.sampled_from([0.3, 2, 300])), 1, shape)
    for flaw in (0, np.nan, -1, np.inf, 1e200):
        x[random.random(shape) < data.draw(st.sampled_from([0, 0, 1e-4, 0.01]))] = flaw
    x = np.ma.masked_less(x, 0.05) if data.draw(st.booleans()) else x[:, ::-1, ::-1]
    order = data.draw(st.permutations(range(3)))
    options = data.draw(
        st.sampled_from([{}, {"zeros": "mass", "nan_policy": "omit"}, {"fixed": {"loc": -0.5}}])
    )
    with warnings.catch_warnings(action="ignore", category=snapfit.FitWarning):
        axes = (order.index(1), order.index(2))
        _check(x.transpose(order), window, axis=axes, rtol=1e-7, **options)


@pytest.mark.parametrize("intruder", [1e30, np.nan])
def test_one_pixel_changes_only_the_windows_that_hold_it(intruder):
    image, options = gammas((600, 300)), {"window": (9, 7), "axis": (0, 1), "on_error": "ignore"}
    clean, holding = fit(image, "gamma", **options).mu, np.zeros((592, 294), bool)
    image[265, 195], holding[257:266, 189:196] = intruder, True
    assert_array_equal(fit(image, "gamma", **options).mu != clean, holding)


def test_censoring_a_prior_and_a_search():
    x = gammas(200)
    _check(x, 40, "weibull", fixed={"shape": 2}, censored=x > 4)
    _check(x, 40, prior=PAPER_PRIOR)
    _check(x, 40, "weibull")


@pytest.mark.parametrize("shape", [0.5, 1e4, 1e12])
@pytest.mark.parametrize("intruder", [1e30, 1e-30, np.nan])
def test_one_value_changes_only_the_windows_that_hold_it(shape, intruder):
    x = np.random.default_rng(1).gamma(shape, 7, 3000)
    clean = _check(x, 100, method="ml", rtol=1e-12 * (10 + shape**0.5))
    for place in (1499, 1500, 1511):
        spoiled = _check(
            np.where(np.arange(3000) == place, intruder, x), 100, method="ml", rtol=1e-6
        )
        changed = np.flatnonzero(spoiled.mu != clean.mu)
        assert_array_equal(changed, np.arange(place - 99, place + 1))


def test_a_window_bears_the_label_of_its_last_position():
    time = pd.date_range("2020", periods=50, name="time")
    frame = pd.DataFrame(gammas((50, 2)), time, ["a", "b"])
    weights = pd.Series(np.arange(1.0, 51), time)
    table = fit(frame.a, "gamma", window=20, weights=weights).to_pandas()
    assert table.index.equals(time[19:])
    assert table["shape"].iloc[0] == pytest.approx(
        fit(frame.a[:20], "gamma", weights=weights[:20]).mu
    )
    with pytest.raises(ValueError, match="different labels"):
        fit(frame.a, "gamma", window=20, weights=weights[::-1])

    cube = xr.DataArray(frame, dims=("time", "site")).assign_coords(day=("time", range(50))).T
    result = fit(cube, "gamma", dim="time", window=20)
    stored = snapfit.Fit.from_xarray(result.to_xarray())
    assert list(result.to_xarray().day) == list(range(19, 50))
    scores = stored.cdf(cube[:, 19:].T, keep_labels=True)
    assert scores.sel(site="b")[-1] == pytest.approx(
        fit(frame.b[30:], "gamma").cdf(frame.b.iloc[-1])
    )
    last = fit(frame.b[30:], "gamma").goodness_of_fit(frame.b[30:]).ad
    assert result.goodness_of_fit(cube).ad[1, -1] == pytest.approx(last)
    both = fit(cube, "gamma", dim=("time", "site"), window=(20, 2))
    assert dict(both.to_xarray().sizes) == {"site": 1, "time": 31}


@pytest.mark.parametrize("chunks", [(7, 5), (45, 30), (100, 9)])
def test_windows_cross_the_chunks_of_dask(chunks):
    x = np.ma.masked_greater(gammas((100, 30)), 7)
    options = {"window": (20, 4), "axis": (0, 1), "weights": np.arange(1.0, 101)[:, None]}
    lazy = fit(da.from_array(x, chunks), "gamma", **options)
    assert isinstance(lazy.mu, da.Array) and lazy.mu.shape == (81, 27)
    assert_same_fit(lazy.compute(), fit(x, "gamma", **options))


def test_a_failure_names_its_place_in_x():
    x = gammas(100)
    x[60] = -1
    with pytest.raises(FitError, match=r"In sample 41, x\[60\] is negative"):
        fit(x, "gamma", window=20, on_error="raise")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"window": 0}, ValueError, "at least 1"),
        ({"window": 2.5}, TypeError, "whole number"),
        ({"window": 10}, ValueError, "wider than axis 0"),
        ({"window": (3, 3)}, ValueError, "one for each"),
        ({"window": 3, "groups": [0] * 9}, ValueError, "exclude"),
    ],
)
def test_a_bad_window(options, error, message):
    with pytest.raises(error, match=message):
        fit(gammas((9, 9)), "gamma", **options)


@pytest.mark.parametrize("family", ["gamma", "inverse_gamma", "lognormal"])
@pytest.mark.parametrize("extreme", [1e308, 1e-308])
def test_windows_that_hold_extreme_values_are_not_refitted(family, extreme, monkeypatch):
    x = gammas(3000)
    x[::250] = extreme
    expected = fit(sliding_window_view(x, 400), family, axis=1, on_error="ignore")
    monkeypatch.setattr("snapfit._engine.windows._refit", None)
    found = fit(x, family, window=400, on_error="ignore")
    assert found.ok.all()
    assert_allclose([found.loglik, found.cdf(2.0)], [expected.loglik, expected.cdf(2.0)], 1e-9)
