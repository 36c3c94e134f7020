"""A fit scores other data: by group, by label, from parameters and from a file."""

import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from benchmarks.populations import typical
from snapfit import FAMILIES, Fit, FitWarning, Status, fit
from tests.support import ROOT, B, assert_same_fit, gammas, ye_chen

COORDS = {
    "lat": [45.0, 46, 47],
    "time": pd.date_range("2000", periods=126, freq="MS"),
    "lon": range(20),
}
RAIN = xr.DataArray(gammas((3, 126, 20)), COORDS, name="rain")
RAIN = RAIN.where(RAIN > 0.4, 0)
PAST, LATER = RAIN[:, :96], RAIN[:, 102:]


def _monthly(x=PAST):
    return fit(x, "gamma", dim="time", groups=x.time.dt.month, zeros="mass", method="ml")


def _by_scipy(x):
    at = _monthly().to_xarray().sel(month=x.time.dt.month, drop=True)
    return (
        x * 0 + at.p_zero + (1 - at.p_zero) * special.gammainc(at["shape"], x / at["scale"])
    ).drop_vars("month")


def _never(*arguments, **options):
    raise AssertionError("something lazy was computed")


@pytest.mark.parametrize("lazy_fit", [False, True])
@pytest.mark.parametrize("lazy_x", [False, True])
@pytest.mark.parametrize(
    "x",
    [
        LATER, LATER.transpose("time", "lon", "lat"), LATER[::-1, 3:5, [7, 2, 3]], LATER[:1, :1],
        xr.concat([LATER, 2 * LATER], "member"), LATER.isel(lat=0, drop=True),
    ],
    ids=["same", "transposed", "a part", "one month", "an ensemble", "no latitude"],
)  # fmt: skip
def test_each_value_meets_the_fit_of_its_group_and_place(x, lazy_x, lazy_fit):
    with dask.config.set(scheduler=_never):
        result = _monthly(PAST.chunk(lon=7) if lazy_fit else PAST)
        argument = x.chunk(time=5, lon=9) if lazy_x else x
        found = result.cdf(argument, groups=x.time.dt.month, keep_labels=True)
    assert bool(found.chunks) == (lazy_x or lazy_fit) and found.name == "rain"
    xr.testing.assert_allclose(found.compute(), _by_scipy(x), rtol=1e-10)


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, 7)])
def test_a_plain_argument_is_laid_out_as_the_data_were(wrap):
    months, result = LATER.time.dt.month.values, _monthly()
    assert_allclose(result.cdf(wrap(LATER.values), groups=months), _by_scipy(LATER))
    assert_allclose(result.cdf(wrap(np.stack([LATER] * 2)), groups=months)[1], _by_scipy(LATER))
    medians = result.ppf(wrap(np.array(0.5)), groups=[7, 1])
    assert_allclose(medians, np.moveaxis(result.median()[[6, 0]], 0, 1))
    assert type(result.cdf(LATER, groups=months)) is np.ndarray
    with pytest.raises(ValueError, match="lay it out"):
        result.cdf(wrap(LATER.values.T), groups=months)


@pytest.mark.parametrize(
    "name",
    ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "normal_score", "ppf", "isf"],
)
def test_every_function_takes_a_long_table(name):
    table = pd.DataFrame({"x": gammas(900) / 30, "site": list("cab") * 300}, np.arange(900)[::-1])
    result = fit(table.x, "weibull", groups=table.site)
    part = table[table.site > "a"]
    found = getattr(result, name)(part.x, groups=part.site, keep_labels=True)
    assert found.index.equals(part.index) and found.name == "x"
    assert_allclose(
        found[part.site == "c"], getattr(result[2], name)(part.x[part.site == "c"].values)
    )


def test_groups_that_do_not_fit_are_refused():
    result, months = _monthly(), LATER.time.dt.month
    for argument, groups, message in (
        (LATER, months + 1, "1 label that the fit has not seen, such as 13"),
        (LATER.chunk(), months.astype(str), "not seen"),
        (LATER, months[::-1], "different labels"),
        (LATER, months.values[:-1], "one label for each"),
        (LATER, LATER.lon % 12 + 1, "that the fit does not have"),
        (LATER, months.where(months > 1), "missing label"),
        (LATER.assign_coords(lat=[45.0, 46, 50]), months, "labelled unlike"),
        (LATER, months.to_dataframe(), "as it was for the fit"),
    ):
        with pytest.raises(ValueError, match=message):
            result.cdf(argument, groups=groups)
    with pytest.raises(ValueError, match="no groups"):
        fit(B, "gamma").cdf(B, groups=[0] * 5)


def test_new_dimensions_broadcast_as_in_xarray():
    result = fit(RAIN + 1, "gamma", dim="time")
    q = xr.DataArray([0.1, 0.5, 0.9], {"q": [0.1, 0.5, 0.9]})
    found = result.ppf(q, keep_labels=True)
    assert found.dims == ("q", "lat", "lon") and found.lat.equals(RAIN.lat)
    assert_allclose(found, result.to_scipy().ppf(q.values[:, None, None]))
    assert _monthly().cdf(LATER, keep_labels=True).dims == ("lat", "time", "lon", "month")
    assert_array_equal(result.ppf(0.5, keep_labels=True), result.median())


@given(st.permutations(range(4)), st.booleans(), st.booleans(), st.booleans())
def test_shuffling_a_labelled_argument_changes_no_labelled_answer(
    order, turn, as_xarray, fit_xarray
):
    frame = pd.DataFrame(
        gammas((4, 4)), pd.Index(list("wxyz"), name="day"), pd.Index(list("abcd"), name="site")
    )
    result = fit(xr.DataArray(frame) if fit_xarray else frame.rename_axis(columns=None), "gamma")
    argument = frame.iloc[order, order].T if turn else frame.iloc[order, order]
    found = result.sf(xr.DataArray(argument) if as_xarray else argument, keep_labels=True)
    found = found.to_pandas() if as_xarray else found
    assert found.index.equals(argument.index) and found.columns.equals(argument.columns)
    assert_allclose(
        (found.T if turn else found).loc[frame.index, frame.columns], result.to_scipy().sf(frame)
    )


def test_pandas_arguments_come_back_as_they_were():
    frame = pd.DataFrame(gammas((24, 2)), pd.date_range("2000", periods=24), ["a", "b"])
    halves = frame.index.day > 12
    result = fit(frame, "gamma", groups=halves)
    found = result.cdf(frame[["b", "a"]], groups=halves, keep_labels=True)
    assert_allclose(found.loc[halves, "a"], result[1, 0].cdf(frame.a[halves].values))
    with pytest.raises(ValueError, match="more axes"):
        result.cdf(frame.a, groups=halves, keep_labels=True)
    with pytest.raises(ValueError, match="labelled unlike"):
        fit(frame, "gamma").cdf(frame.rename(columns={"b": "c"}), keep_labels=True)


@pytest.mark.parametrize("family", FAMILIES)
def test_from_params_is_the_distribution_that_fixed_gives(family):
    params = typical(family)
    law, known = Fit.from_params(family, params), fit([1.0], family, fixed=params)
    assert law.params == params and law.method == "given" and law.ok
    assert_allclose(
        [law.mu, law.sigma, law.cdf(1.1)], [known.mu, known.sigma, known.cdf(1.1)], 1e-12
    )


def test_from_params_broadcasts_and_keeps_labels():
    shape = xr.DataArray([1.0, 2, np.nan], {"site": list("abc")})
    scale = xr.DataArray([1.0, 10], {"month": [7, 1]})
    for wrap in (lambda x: x, lambda x: x.chunk(1)):
        law = Fit.from_params("gamma", {"shape": wrap(shape), "scale": scale}, p_zero=0.1 * shape)
        assert_allclose(law.to_xarray()["scale"].sel(site="b", month=1), 10)
        assert_array_equal(law.status, [[0, 0], [0, 0], [Status.MISSING] * 2])
        assert_allclose(law.mean(), (shape * scale * (1 - 0.1 * shape)))
    law = Fit.from_params("gamma", {"mu": 2, "sigma": [0.5, 0.05]}, groups=["low", "high"])
    assert_allclose(law.sf([1, 10], groups=["high", "low"]), stats.gamma.sf([0.1, 10], 2))
    assert_allclose(law.params["scale"], [1, 10])
    table = pd.DataFrame({"shape": [1.0, 2], "scale": [3.0, 4]}, ["a", "b"])
    assert Fit.from_params("weibull", table).to_pandas()[["shape", "scale"]].equals(table)
    restored = pickle.loads(pickle.dumps(law))
    assert_array_equal(restored.cdf([1], groups=["high"]), law.cdf([1], groups=["high"]))


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"shape": 2}, {}, "lacks 'scale'"),
        ({"shape": 2, "scale": 1, "mu": 2}, {}, "says too much"),
        ({"shape": 2, "scal": 1}, {}, "did you mean 'scale'"),
        ({"shape": [2, -1], "scale": 1}, {}, "shape must be positive"),
        ({"shape": [2, 3], "scale": [1, 2, 3]}, {}, "do not broadcast"),
        ({"shape": 2, "scale": 1}, {"p_zero": 1}, "p_zero"),
        ({"shape": [2, 3], "scale": 1}, {"groups": [1, 1]}, "twice"),
        (
            {"shape": pd.Series({"a": 1, "b": 2}), "scale": pd.Series({"b": 1, "a": 2})},
            {},
            "labelled unlike",
        ),
        ({"shape": RAIN.lat, "scale": RAIN.lat[::-1]}, {}, "different labels"),
    ],
)
def test_bad_parameters_are_refused(params, options, message):
    with pytest.raises(ValueError, match=message):
        Fit.from_params("gamma", params, **options)


def test_what_needs_data_says_so():
    law = Fit.from_params("gamma", {"shape": 2, "scale": 1})
    for member in ("stderr", "cov", "loglik", "aic", "bic"):
        with pytest.raises(ValueError, match=f"{member} needs the data"):
            getattr(law, member)
    for call in (
        law.conf_int,
        lambda: law.ppf_interval(0.5),
        lambda: law.goodness_of_fit(B, resamples=9),
    ):
        with pytest.raises(ValueError, match="needs the data"):
            call()
    assert law.goodness_of_fit(B).ks == pytest.approx(stats.kstest(B, stats.gamma(2).cdf).statistic)


@pytest.mark.parametrize("chunks", [None, {"lon": 7, "month": 5}])
def test_a_fit_goes_through_a_file(chunks, tmp_path):
    result = _monthly()
    result.to_xarray().to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks=chunks) as dataset:
        with dask.config.set(scheduler=_never):
            loaded = Fit.from_xarray(dataset)
            scores = loaded.cdf(LATER, groups=LATER.time.dt.month, keep_labels=True)
        assert bool(scores.chunks) == bool(chunks)
        xr.testing.assert_allclose(scores.compute(), _by_scipy(LATER))
        xr.testing.assert_identical(loaded.to_xarray().compute(), result.to_xarray())
        assert_allclose(loaded.cdf(LATER.values, groups=LATER.time.dt.month), _by_scipy(LATER))
        part = Fit.from_xarray(dataset.transpose("lon", "month", "lat").isel(lat=[1]))
        found = part.cdf(LATER[1:2], groups=LATER.time.dt.month, keep_labels=True)
        xr.testing.assert_allclose(found.compute(), _by_scipy(LATER[1:2]))


def test_a_file_of_format_1_scores_new_data():
    loaded = Fit.from_xarray(xr.load_dataset(ROOT / "tests" / "data" / "format-1.nc"))
    x = LATER[:, :, :2]
    assert_same_fit(loaded, _monthly(PAST[:, :, :2]))
    xr.testing.assert_allclose(
        loaded.cdf(x, groups=x.time.dt.month, keep_labels=True), _by_scipy(LATER)[..., :2]
    )
    assert_allclose(loaded.cdf(x.values, groups=x.time.dt.month.values), _by_scipy(LATER)[..., :2])
    with pytest.raises(ValueError, match="cannot tell"):
        loaded.cdf(x.values[:, :3], groups=[1, 2, 3])


def test_a_dataset_that_is_no_fit_is_refused():
    dataset = fit(gammas((9, 2)), "gamma").to_xarray()
    for broken, message in (
        (dataset.drop_attrs(), "'family'"),
        (dataset.drop_vars("scale"), "'scale'"),
    ):
        with pytest.raises(ValueError, match=message):
            Fit.from_xarray(broken)
    with pytest.warns(FitWarning, match="lost"):
        assert list(Fit.from_xarray(dataset.assign(scale=dataset["scale"] * [0, 1])).ok) == [
            False,
            True,
        ]


@pytest.mark.parametrize("kind", ["zone", "period", "text", "day"])
def test_unusual_labels_find_their_groups_after_a_file(kind, tmp_path):
    days = pd.date_range("2020-06-01", periods=2).repeat(4)
    labels = {
        "zone": days.tz_localize("Asia/Tokyo"),
        "period": days.to_period("D"),
        "text": days.astype(str),
        "day": days,
    }[kind]
    for groups in (labels, pd.DataFrame({"day": labels, "site": 1})):
        result = fit(gammas(8), "gamma", groups=groups)
        result.to_xarray().to_netcdf(tmp_path / "fit.nc")
        loaded = Fit.from_xarray(xr.load_dataset(tmp_path / "fit.nc"))
        assert loaded.cdf([2.0], groups=groups[-1:]) == pytest.approx(result[1].cdf(2))


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: da.from_array(x.values, 50)])
def test_several_keys(wrap):
    keys = pd.DataFrame({"site": list("ba") * 60, "month": np.arange(120) % 3 + 1})
    keys = keys[(keys.site != "a") | (keys.month != 2)]
    x = pd.DataFrame(gammas((100, 2)), keys.index, ["u", "v"])
    result = fit(wrap(x), "gamma", groups=keys).compute()
    assert list(result.groups) == [("a", 1), ("a", 3), ("b", 1), ("b", 2), ("b", 3)]
    chosen, table = (keys.site == "b") & (keys.month == 2), result.to_pandas()
    assert table.index.names[:2] == ["site", "month"]
    assert_allclose(table.loc[("b", 2), "shape"], ye_chen(x[chosen]))
    for law in (result, Fit.from_xarray(result.to_xarray())):
        found = law.cdf(x, groups=keys[["month", "site"]], keep_labels=True)
        assert_allclose(found[chosen], result[3].cdf(x[chosen].values))
    assert result.goodness_of_fit(x, groups=keys).ks.shape == (5, 2)
    with pytest.raises(ValueError, match="not seen"):
        result.cdf([[1, 1]], groups=pd.DataFrame({"site": ["a"], "month": [2]}))
    with pytest.raises(ValueError, match="different labels"):
        fit(x, "gamma", groups=keys[::-1])


def test_bins_broadcast_against_a_table_of_counts():
    bins, counts = np.arange(0.5, 6), np.random.default_rng(1).integers(1, 9, (6, 6))
    expected = [ye_chen(np.repeat(bins, column)) for column in counts.T]
    frame = pd.DataFrame(
        counts, pd.Index(bins, name="speed"), pd.Index(list("abcdef"), name="sector")
    )
    grid = xr.DataArray(frame)
    for x, weights, options in (
        (bins, counts, {}), (bins[:, None], counts.tolist(), {}), (bins, counts.T, {"axis": 1}),
        (da.from_array(bins, 4), counts, {}), (frame.index, frame, {}),
        (grid.speed, grid.T, {"dim": "speed"}), (grid.speed, grid.T, {}),
        (bins, grid, {"dim": "speed"}),
    ):  # fmt: skip
        result = fit(x, "gamma", weights=weights, **options)
        assert_allclose(result.mu, expected)
        if hasattr(weights, "sel") or weights is frame:
            assert list(result.to_pandas().index) == list("abcdef")
    for x in (np.ma.masked_greater(bins, 5), da.ma.masked_greater(da.from_array(bins), 5)):
        assert_allclose(fit(x, "gamma", weights=counts).n, counts[:5].sum(axis=0))
    for x in (grid.speed[::-1], frame.index.to_series()[::-1]):
        with pytest.raises(ValueError, match="different labels"):
            fit(x, "gamma", weights=grid)
