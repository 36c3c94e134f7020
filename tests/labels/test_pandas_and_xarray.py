import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from snapfit import FitError, Status, fit
from tests.support import B, assert_same_fit, gammas, ye_chen


@pytest.fixture
def grid():
    coords = {
        "lat": ("lat", [45.0, 46, 47], {"units": "degrees"}),
        "time": pd.date_range("2000", periods=96, freq="MS"),
    }
    grid = xr.DataArray(gammas((3, 96, 20)), coords, ("lat", "time", "lon"))
    return grid.assign_coords(height=(("lat", "lon"), np.ones((3, 20))))


def _never(*arguments, **options):
    raise AssertionError("a lazy fit was computed")


def test_series_and_nullable_columns():
    assert_same_fit(fit(pd.Series(B, index=list("edcba")), "gamma"), fit(B, "gamma"))
    frame = pd.DataFrame(
        {
            "a": pd.array([1, 2, None, 7], "Int64"),
            "b": pd.array([1.5, 2, 3, None], "Float32"),
            "c": B[:4],
        }
    )
    table = fit(frame, "gamma", nan_policy="omit").to_pandas()
    assert list(table.index) == ["a", "b", "c"] and list(table["n"]) == [3, 3, 4]
    assert_allclose(table["shape"], [ye_chen([1, 2, 7]), ye_chen([1.5, 2, 3]), ye_chen(B[:4])])


@pytest.mark.parametrize(
    "column",
    [list("12345"), pd.date_range("2020", periods=5), pd.date_range("2020", periods=5, tz="UTC")],
)
def test_a_text_or_date_column_is_named(column):
    with pytest.raises(TypeError, match="'station'"):
        fit(pd.DataFrame({"rain": B, "station": column}), "gamma")


@pytest.mark.parametrize("dtype", ["str", "object", "category"])
def test_a_key_column_labels_the_result(dtype):
    frame = pd.DataFrame(gammas((60, 2)), columns=["u", "v"])
    key = pd.Series(list("cab") * 20, name="site", dtype=dtype)
    table = fit(frame, "gamma", groups=key).to_pandas()
    assert table.index.names[0] == "site"
    assert table.loc[("a", "v"), "shape"] == pytest.approx(ye_chen(frame.v[1::3]))


def test_companions_in_another_order_are_refused():
    x = pd.Series(B)
    with pytest.raises(ValueError, match="different labels"):
        fit(x, "gamma", weights=x[::-1])


def test_xarray_keeps_its_coordinates(grid):
    result = pickle.loads(pickle.dumps(fit(grid, "gamma", dim="time"))).to_xarray()
    assert set(result) == {"shape", "scale", "n", "status", "p_zero"}
    assert result["shape"].dims == ("lat", "lon") and set(result.coords) == {"lat", "height"}
    assert result.lat.attrs == {"units": "degrees"}
    assert_allclose(result["shape"], ye_chen(grid, 1))
    assert_allclose(fit(grid, "gamma", dim=("lon", "time")).mu, ye_chen(grid, (1, 2)))
    with pytest.raises(ValueError, match="did you mean 'time'"):
        fit(grid, "gamma", dim="tim")


def test_xarray_weights_pair_by_name(grid):
    weights = xr.DataArray(np.arange(20) % 3, dims="lon")
    expected = ye_chen(np.repeat(grid.values, weights.values, 2), (1, 2))
    assert_allclose(fit(grid, "gamma", dim=("time", "lon"), weights=weights).mu, expected)


@pytest.mark.parametrize(
    "chunks", [{"lon": 7}, {"time": 40}, {"time": 1, "lat": 2}, {"time": 33, "lon": 9}]
)
@pytest.mark.parametrize("family", ["gamma", "weibull"])
@pytest.mark.parametrize("grouped", [False, True])
def test_dask_stays_lazy_and_gives_the_eager_answer(grid, chunks, family, grouped):
    grid[0, 5, 0], grid[1, 50, 1], grid[2, 90, 2] = 0, np.nan, -1
    options = {"dim": "time", "zeros": "mass", "weights": 1 + np.arange(96) % 2}
    options |= {"groups": grid.time.dt.month} if grouped else {}
    with dask.config.set(scheduler=_never):
        lazy = fit(grid.chunk(chunks), family, **options)
        dataset, loglik, median, error = (
            lazy.to_xarray(),
            lazy.loglik,
            lazy.ppf(0.5),
            lazy.stderr["scale"],
        )
        assert "lazy" in repr(lazy) and dataset["scale"].chunks
    eager = fit(grid, family, on_error="ignore", **options)
    xr.testing.assert_allclose(dataset.compute(), eager.to_xarray(), rtol=1e-10)
    assert {Status.MISSING, Status.OUTSIDE_SUPPORT} < set(dataset.status.values.flat)
    assert_allclose(
        dask.compute(loglik, median, error),
        [eager.loglik, eager.ppf(0.5), eager.stderr["scale"]],
        rtol=1e-9,
    )
    assert_same_fit(pickle.loads(pickle.dumps(lazy)).compute(), eager, rtol=1e-10)


def test_one_lazy_sample_and_a_lazy_mask():
    x = da.from_array(np.array([*B, 1e36]), 2)
    assert fit(da.ma.masked_greater(x, 1e30), "gamma").compute().mu == pytest.approx(ye_chen(B))


def test_a_lazy_fit_raises_on_request_when_computed():
    lazy = fit(da.from_array(np.array([*B, np.nan]), 3), "gamma", nan_policy="raise")
    with pytest.raises(FitError, match="NaN"):
        lazy.compute()


def test_two_lazy_fits_of_one_array_do_not_share_tasks():
    x = da.from_array(gammas((100, 4)), (50, 2))
    options = [{}, {"method": "ml"}, {"fixed": {"scale": 1}}, {"fixed": {"scale": 2}}]
    together = dask.compute(*(fit(x, "gamma", **each).mu for each in options))
    assert_allclose(together, [fit(x.compute(), "gamma", **each).mu for each in options])


def test_a_labelled_argument_must_line_up_with_the_fit():
    square = xr.DataArray(gammas((4, 4)), {"site": list("abcd")}, ("site", "time"))
    result = fit(square, "gamma", dim="time")
    assert_allclose(result.cdf(square.T), result.cdf(square.values.T))
    assert_allclose(result.cdf(square), result.cdf(square.values.T).T)  # as the data lay
    with pytest.raises(ValueError, match="transpose"):
        fit(square.T, "gamma", dim="time").cdf(square)
    frame = square.T.to_pandas()
    assert_allclose(fit(frame, "gamma").cdf(frame), result.cdf(square.T))
    for reordered in (square[::-1].T, frame[list("dcba")]):
        with pytest.raises(ValueError, match="labelled unlike"):
            result.cdf(reordered)
