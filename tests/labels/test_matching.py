"""A labelled argument lines up by its labels, or is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from snapfit import fit
from tests.support import assert_same_fit, gammas, ye_chen

SITES, TIME = list("abcdef"), pd.date_range("2000", periods=6, freq="MS")
FRAME = pd.DataFrame(gammas((6, 6)), pd.Index(TIME, name="time"), pd.Index(SITES, name="site"))
GRID = xr.DataArray(FRAME)
DATA = {
    "frame": FRAME,
    "frame without names": FRAME.rename_axis(index=None, columns=None),
    "grid": GRID,
    "lazy grid": GRID.chunk(site=4),
}
COUNTS = np.array([1, 2, 5, 1, 3, 1])


def test_a_series_meets_the_samples_of_its_labels():
    result = fit(pd.DataFrame({"a": [1, 2, 3], "b": [100, 200, 300]}), "gamma", method="ml")
    assert_allclose(result.cdf(pd.Series({"b": 200, "a": 2})), 0.5574, atol=5e-5)
    a = stats.gamma(*stats.gamma.fit([1, 2, 3], floc=0))
    assert_allclose(result.cdf(pd.Series([150, 3, 90], list("bab"))), a.cdf([1.5, 3, 0.9]))
    with pytest.raises(ValueError, match="labelled unlike"):
        result.cdf(pd.Series({"b": 200, "c": 2}))


@pytest.mark.parametrize("form", ["grid", "series", "frame", "no coordinate"])
def test_twelve_times_are_not_the_twelve_months_of_a_fit(form):
    rain = xr.DataArray(gammas(120), {"time": pd.date_range("2000", periods=120, freq="MS")})
    x = {
        "grid": rain,
        "series": rain.to_series(),
        "frame": rain.to_series().to_frame("rain"),
        "no coordinate": rain.drop_vars("time"),
    }[form]
    for months in (rain.time.dt.month.values, rain.time.dt.month.to_series()):
        with pytest.raises(ValueError, match="labelled unlike"):
            fit(x, "gamma", groups=months).cdf(x[6:18])


@pytest.mark.parametrize("x", DATA.values(), ids=DATA)
def test_levels_on_a_dimension_of_their_own_are_not_paired_with_sites(x):
    levels, result = np.linspace(0.1, 0.9, 6), fit(x, "gamma")
    for q in (xr.DataArray(levels, dims="q"), xr.DataArray(levels, {"q": levels})):
        with pytest.raises(ValueError, match="labelled unlike"):
            result.ppf(q)
        assert_allclose(result.ppf(q.expand_dims("any", 1)), result.ppf(levels[:, None]))


@pytest.mark.parametrize("x", DATA.values(), ids=DATA)
def test_groups_along_another_axis_are_refused(x):
    labels = pd.Series([0, 0, 0, 1, 1, 1], FRAME.columns)
    for groups in (labels, xr.DataArray(labels)):
        with pytest.raises(ValueError, match="another axis"):
            fit(x, "gamma", groups=groups)


@pytest.mark.parametrize("x", DATA.values(), ids=DATA)
def test_weights_lie_along_the_axis_of_their_labels(x):
    by_site = fit(x, "gamma", weights=pd.Series(COUNTS, SITES))
    assert_allclose(by_site.n, 6 * COUNTS)
    by_time = fit(x, "gamma", weights=pd.Series(COUNTS, TIME))
    assert_allclose(by_time.mu, ye_chen(np.repeat(FRAME.values, COUNTS, 0)))
    assert_same_fit(fit(x, "gamma", weights=FRAME.T), fit(x, "gamma", weights=FRAME.values))


@pytest.mark.parametrize("x", DATA.values(), ids=DATA)
def test_what_has_no_labels_pairs_by_position(x):
    expected = fit(FRAME.values, "gamma", weights=COUNTS)
    for weights in (COUNTS, pd.Series(COUNTS), xr.DataArray(COUNTS, dims="time")):
        assert_same_fit(fit(x, "gamma", weights=weights), expected)
    result = fit(x, "gamma", weights=pd.DataFrame({"weight": COUNTS}, TIME))
    for argument in (pd.Series(COUNTS), xr.DataArray(COUNTS), pd.DataFrame([COUNTS])):
        assert_allclose(np.ravel(result.cdf(argument)), expected.cdf(COUNTS))
    assert_allclose(result.cdf(GRID.drop_vars("site")), expected.cdf(FRAME.values))
    shuffled = pd.Series(COUNTS, [3, 1, 0, 2, 5, 4])
    assert_same_fit(fit(FRAME.values, "gamma", weights=shuffled), expected)


def test_one_site_is_not_stretched_over_the_others():
    with pytest.raises(ValueError, match="labelled unlike"):
        fit(GRID, "gamma").cdf(GRID[:, :1])
    assert fit(FRAME[["a"]], "gamma").cdf(FRAME["b"]).shape == (6,)


def test_points_with_an_index_that_is_not_pandas():
    coords = {"east": ("site", np.arange(6.0)), "north": ("site", np.arange(6.0) ** 2)}
    points = GRID.drop_vars("site").assign_coords(coords)
    points = points.set_xindex(["east", "north"], xr.indexes.NDPointIndex)
    result = fit(points, "gamma", dim="time")
    assert_same_fit(fit(points, "gamma", weights=xr.ones_like(points)), result)
    assert_allclose(result.to_xarray()["shape"], ye_chen(GRID))
    assert_allclose(result.to_xarray().north, points.north)
    assert_allclose(result.cdf(points), result.cdf(GRID.values))
    for call in (result.cdf, result.goodness_of_fit, lambda w: fit(points, "gamma", weights=w)):
        with pytest.raises(ValueError, match="coordinate 'east'"):
            call(points[:, ::-1])


def test_a_labelled_mask_must_line_up_too():
    result, mask = fit(FRAME, "gamma"), pd.Series(COUNTS > 1, SITES)
    assert_allclose(result[mask].mu, ye_chen(FRAME)[COUNTS > 1])
    with pytest.raises(ValueError, match="labelled unlike"):
        result[mask[::-1]]


def _shuffled(table, order, as_xarray):
    shuffled = table.iloc[order] if table.ndim == 1 else table.iloc[:, order]
    return xr.DataArray(shuffled) if as_xarray else shuffled


@given(
    st.sampled_from(list(DATA)),
    st.sampled_from(["weights", "censored", "groups"]),
    st.permutations(range(6)),
    st.booleans(),
    st.booleans(),
)
def test_shuffling_a_companion_changes_no_fit_or_raises(form, name, order, as_xarray, by_site):
    values = {"weights": COUNTS, "censored": COUNTS > 2, "groups": COUNTS > 1}[name]
    by_site &= name == "weights"
    companion = pd.Series(values, FRAME.columns if by_site else FRAME.index)
    expected = fit(FRAME.values, "weibull", **{name: values[None] if by_site else values})
    try:
        found = fit(DATA[form], "weibull", **{name: _shuffled(companion, order, as_xarray)})
    except ValueError as error:
        assert "labels" in str(error) and order != sorted(order)
    else:
        assert_same_fit(found.compute(), expected)


@given(
    st.sampled_from(list(DATA)),
    st.sampled_from(["pdf", "logpdf", "cdf", "sf", "ppf", "isf", "goodness_of_fit"]),
    st.permutations(range(6)),
    st.booleans(),
    st.booleans(),
)
def test_shuffling_an_argument_changes_no_answer_or_raises(form, name, order, as_xarray, one_row):
    argument = FRAME / 20
    argument = argument.iloc[0].rename(None) if one_row and name != "goodness_of_fit" else argument
    expected = getattr(fit(FRAME.values, "gamma"), name)(argument.values)
    try:
        found = getattr(fit(DATA[form], "gamma"), name)(_shuffled(argument, order, as_xarray))
    except ValueError as error:
        assert "labelled unlike" in str(error) and order != sorted(order)
    else:
        if name == "goodness_of_fit":
            assert_allclose(found[:2], expected[:2])
        else:  # each answer stands where its argument stood
            assert_allclose(found, expected[..., order])


@pytest.mark.parametrize(
    "index",
    [
        np.s_[0, :, [0, 1]], np.s_[[0, 1], :, [1, 2]], np.s_[..., [2, 0]], np.s_[1, 2, 3],
        np.s_[:, None, ::-1], np.s_[[[0], [1]], [0, 2]], np.arange(24).reshape(2, 3, 4) % 5 == 0,
        np.s_[np.int64(1), :, np.arange(4) > 1],
    ],
    ids=str,
)  # fmt: skip
def test_a_lazy_fit_is_indexed_as_numpy_is(index):
    x = xr.DataArray(gammas((9, 2, 3, 4)))
    part = fit(x.chunk(2), "gamma")[index]
    assert_allclose(part.compute().mu, ye_chen(x)[index], strict=True)
    assert np.shape(part.status) == np.shape(ye_chen(x)[index])


def test_labels_that_netcdf_lacks_can_be_written(tmp_path):
    days = pd.date_range("2020-06-01", periods=2, tz="Europe/Rome")
    frame = pd.DataFrame(gammas((4, 2)), columns=days.rename("group"))

    def written(result):
        result.to_xarray().to_netcdf(tmp_path / "fit.nc")
        return xr.load_dataset(tmp_path / "fit.nc").group

    for result in (fit(gammas(8), "gamma", groups=days.repeat(4)), fit(frame, "gamma")):
        found = written(result)
        assert list(found.to_index().tz_localize("UTC")) == list(days)
        assert found.time_zone == "Europe/Rome"
    for labels in (days.date, days.tz_localize(None).to_period("D")):
        found = written(fit(gammas(8), "gamma", groups=labels.repeat(4)))
        assert list(found.values) == ["2020-06-01", "2020-06-02"]
