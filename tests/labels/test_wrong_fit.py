"""Ways in which a value could meet the fit of another label without a word."""

import datetime
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from snapfit import Fit, Status, fit
from tests.support import B, assert_same_fit, gammas, ye_chen

STATIONS = xr.DataArray(np.c_[B, 100 * B], {"s": [1, 2]}, ("t", "s"))
FRAME = pd.DataFrame({"a": B, "b": 10 * B, "c": 100 * B})
LONG = pd.DataFrame(
    {
        "r": np.repeat([1, 1, 2, 2], 5),
        "c": np.repeat([1, 2, 1, 2], 5),
        "x": np.r_[B, 10 * B, 100 * B, B],
    }
)
OF_B = stats.gamma(ye_chen(B), scale=B.mean() / ye_chen(B))
AT_MEDIAN = OF_B.cdf(2.2)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_coordinate_that_is_no_index_is_compared(lazy):
    a = STATIONS.drop_vars("s").assign_coords(lat=("s", [0.0, 1]))
    result, a = fit(a, "gamma", dim="t"), a.chunk() if lazy else a
    assert_allclose(result.cdf(a, keep_labels=True), np.c_[OF_B.cdf(B), OF_B.cdf(B)])
    with pytest.raises(ValueError, match="coordinate 'lat'"):
        result.cdf(a[:, ::-1], keep_labels=True)


def test_levels_meet_by_their_names():
    result = fit(LONG.x, "gamma", groups=LONG[["r", "c"]])
    assert_allclose(result.cdf(LONG.groupby(["c", "r"]).x.median()), [AT_MEDIAN] * 4)
    assert_allclose(result.cdf(LONG.x, groups=LONG[["c", "r"]]), np.tile(OF_B.cdf(B), 4))


def test_stacked_dimensions_meet_by_their_names():
    cube = xr.DataArray(LONG.x.values.reshape(2, 2, 5), {"r": [1, 2], "c": [1, 2]}, ("r", "c", "t"))
    result = fit(cube.stack(z=["r", "c"]), "gamma", dim="t")
    found = result.cdf(cube.median("t").stack(z=["c", "r"]), keep_labels=True)
    assert_allclose(found, [AT_MEDIAN] * 4)


def test_a_reloaded_fit_without_groups_refuses_them():
    result = fit(STATIONS, "gamma", dim="t")
    for each in (result, Fit.from_xarray(result.to_xarray())):
        with pytest.raises(ValueError, match="has no groups"):
            each.cdf(STATIONS, groups=[1, 1, 2, 2, 2])


def test_given_parameters_have_their_groups_on_the_axis_that_is_named():
    scale = xr.DataArray([[1.0, 2], [10, 20]], {"station": [1, 2], "month": [1, 2]})
    given = Fit.from_params("gamma", {"shape": 2, "scale": scale}, groups=scale.month)
    x = xr.DataArray(np.full((3, 2), 3.0), {"station": [1, 2]}, ("time", "station"))
    found = given.cdf(x, groups=[2, 1, 2], keep_labels=True).transpose("time", "station")
    assert_allclose(found, stats.gamma.cdf(3, 2, scale=[[2, 20], [1, 10], [2, 20]]))


def test_a_fit_of_one_label_warns_when_it_meets_others():
    with pytest.warns(UserWarning, match=r"\(b, c\) where the fit has an axis \(a\)"):
        found = fit(FRAME[["a"]], "gamma").cdf(FRAME[["b", "c"]], keep_labels=True)
    assert_allclose(found, OF_B.cdf(FRAME[["b", "c"]]))
    with pytest.warns(UserWarning, match=r"\(zzz\) where the fit has an axis \(a, b, c\)"):
        found = fit(FRAME, "gamma").cdf(pd.Series({"zzz": 5.0}))
    assert_allclose(found, OF_B.cdf([5, 0.5, 0.05]))


def test_scalar_coordinates_are_ignored():
    found = fit(STATIONS.sel(s=1), "gamma", dim="t").cdf(STATIONS.sel(s=2), keep_labels=True)
    assert_allclose(found, OF_B.cdf(100 * B))


@pytest.mark.parametrize("other", ["censored", "upper", "groups"])
def test_the_companions_of_plain_data_must_agree_with_each_other(other):
    weights = pd.Series([1, 2, 3, 4, 5], list("abcde"))
    values = {"censored": [0, 0, 0, 0, 1], "upper": B + 1, "groups": [0, 0, 1, 1, 1]}[other]
    given = pd.Series(values, weights.index)
    expected = fit(B, "gamma", weights=weights.values, **{other: values})
    assert_same_fit(fit(B, "gamma", weights=weights, **{other: given}), expected)
    with pytest.raises(ValueError, match=f"{other} is labelled unlike x or weights"):
        fit(B, "gamma", weights=weights, **{other: given[::-1]})


@pytest.mark.parametrize(
    "regrid",
    [lambda d: d.interp(s=[0, 0.5, 1.5, 2, 2.5, 3]), lambda d: d.coarsen(s=2).mean()],
    ids=["interp", "coarsen"],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_regridded_fit_is_ok_exactly_where_it_has_parameters(regrid, lazy):
    x = xr.DataArray(gammas((20, 4)), {"s": np.arange(4)}, ("t", "s"))
    x[0, 1] = -1
    dataset = regrid(fit(x, "gamma", dim="t", on_error="ignore").to_xarray())
    result, valid = Fit.from_xarray(dataset.chunk() if lazy else dataset), dataset["shape"] > 0
    assert_array_equal(result.status == Status.OK, valid)
    assert_allclose(result.params["shape"], dataset["shape"])
    assert_array_equal(np.isfinite(result.cdf(1.0)), valid)


def test_keys_that_differ_in_nanoseconds_stay_apart():
    when = np.datetime64("2020-01-01", "ns") + np.repeat([1, 2], 5)
    keys, x = pd.DataFrame({"when": when, "site": "a"}), np.r_[B, 100 * B]
    result = fit(x, "gamma", groups=keys)
    assert [pd.Timestamp(label[0]) for label in result.groups] == list(map(pd.Timestamp, when[::5]))
    assert_allclose(result.cdf(x, groups=keys), np.tile(OF_B.cdf(B), 2))


@pytest.mark.parametrize("step", [1, 10**9])
def test_a_key_of_durations_keeps_its_type(step):
    lag = np.repeat([step, 2 * step], 5).astype("m8[ns]")
    keys, x = pd.DataFrame({"lag": lag, "site": 7}), np.r_[B, 100 * B]
    result = fit(x, "gamma", groups=keys)
    assert all(isinstance(label[0], np.timedelta64 | datetime.timedelta) for label in result.groups)
    assert_array_equal(result.to_pandas().index.get_level_values("lag"), lag[::5])
    assert_allclose(result.cdf(x, groups=keys), np.tile(OF_B.cdf(B), 2))


@pytest.mark.parametrize("kind", [pl.Date, pl.Duration, pl.Datetime, pl.Time])
def test_times_in_polars_are_not_numbers(kind):
    frame = pl.DataFrame({"a": B, "when": pl.Series([1, 2, 3, 4, 5]).cast(kind)})
    for x in (frame, frame["when"]):
        with pytest.raises(TypeError):
            fit(x, "gamma")


def test_a_unit_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="unit"):
        result = fit(B * u.h, "gamma")
    with pytest.warns(UserWarning, match="unit"):
        assert result.cdf(120 * u.min) == pytest.approx(OF_B.cdf(120))
    with pytest.warns(UserWarning, match="the unit min is dropped"):
        fit(B, "gamma", truncated=(0.1 * u.min, None))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("keys", ["r", ["r", "c"]])
def test_a_grouped_fit_is_written_in_any_format_of_netcdf(form, keys, tmp_path):
    x = xr.DataArray(gammas((20, 2, 3)), dims=("t", "y", "z"))
    result = fit(x, "gamma", dim="t", groups=LONG[keys])
    result.to_xarray().to_netcdf(tmp_path / "fit.nc", format=form)
    loaded = Fit.from_xarray(xr.load_dataset(tmp_path / "fit.nc"))
    assert_same_fit(loaded, result)
    assert_allclose(loaded.cdf(x, groups=LONG[keys]), result.cdf(x, groups=LONG[keys]))


def test_a_dimension_may_be_named_group():
    x = xr.DataArray(np.c_[LONG.x, LONG.x], {"group": ["u", "v"]}, ("t", "group"))
    result = fit(x, "gamma", dim="t", groups=np.repeat(range(4), 5))
    assert list(result.to_xarray()["group"].values) == ["u", "v"]
    for each in (result, Fit.from_xarray(result.to_xarray()), pickle.loads(pickle.dumps(result))):
        found = each.cdf(x, groups=np.repeat(range(4), 5), keep_labels=True)
        assert_allclose(found.sel(group="v"), np.tile(OF_B.cdf(B), 4))


_ZONED = pd.Series(pd.date_range("2020", periods=2, freq="h", tz="Europe/Paris").repeat(5))
ZONED = {"pandas": _ZONED, "polars": pl.from_pandas(_ZONED), "arrow": pa.array(_ZONED)}


@pytest.mark.parametrize("fitted", ZONED)
@pytest.mark.parametrize("scored", ZONED)
def test_times_with_a_zone_are_the_same_in_every_package(fitted, scored):
    x = np.r_[B, 100 * B]
    result = fit(x, "gamma", groups=ZONED[fitted])
    assert list(result.groups) == list(_ZONED[::5])
    assert_allclose(result.cdf(x, groups=ZONED[scored]), np.tile(OF_B.cdf(B), 2))


def test_a_polars_series_keeps_its_name():
    found = fit(B, "gamma").cdf(pl.Series("rain", B), keep_labels=True)
    assert isinstance(found, pl.Series) and found.name == "rain"
    assert_allclose(found, OF_B.cdf(B))


def test_errors_name_the_way():
    with pytest.raises(IndexError, match="to_pandas"):
        fit(FRAME, "gamma")["P7"]
    with pytest.raises(ValueError, match="DataFrame"):
        fit(LONG.x, "gamma", groups=[LONG.r, LONG.c])


def test_part_of_a_fit_still_knows_its_labels():
    part = fit(FRAME, "gamma")[1:]
    assert_allclose(part.cdf(pd.Series({"c": 220, "b": 22})), [AT_MEDIAN] * 2)
    with pytest.raises(ValueError, match="labelled unlike"):
        part.cdf(FRAME[["a", "b"]])


@pytest.mark.parametrize(
    "request_",
    [
        lambda: snapfit.simulate("gamma", {"shape": 2, "scale": 1}, 30, 1e15),
        lambda: snapfit.simulate("gamma", {"shape": 2, "scale": 1}, range(1, 10**12), 10),
        lambda: snapfit.simulate("gamma", {"shape": 2, "scale": 1}, 2**63, 10),
        lambda: fit(B, "gamma").conf_int(method="bootstrap", resamples=1e15),
        lambda: fit(B, "gamma").goodness_of_fit(B, resamples=1e15),
    ],
)
def test_a_request_for_months_of_work_is_refused(request_):
    with pytest.raises(ValueError, match="fewer"):
        request_()
