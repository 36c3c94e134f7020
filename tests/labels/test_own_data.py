"""A fit meets its own data, their transpose and their parts, whichever axis it was taken over."""

import pickle
import tempfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import event, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from snapfit import Accumulator, Fit, fit
from tests.support import gammas, ye_chen

LABELS = {
    "default": lambda size, axis: None,
    "disjoint": lambda size, axis: np.arange(size) + 100 * (axis + 1),
    "text": lambda size, axis: [f"{'abc'[axis]}{each}" for each in range(size)],
    "overlapping": lambda size, axis: np.arange(size) + 1 + axis,
    "equal": lambda size, axis: np.arange(size) + 1,
}


class Data(NamedTuple):
    values: np.ndarray
    labels: list
    names: list

    def held_in(self, container):
        if container == "pandas":
            return pd.DataFrame(self.values, *self.labels).rename_axis(
                index=self.names[0], columns=self.names[1]
            )
        dims = [name or f"dim_{axis}" for axis, name in enumerate(self.names)]
        coords = {d: each for d, each in zip(dims, self.labels, strict=True) if each is not None}
        return xr.DataArray(self.values, coords, dims)

    def transposed(self):
        return Data(self.values.T, self.labels[::-1], self.names[::-1])


def by_scipy(x, axis):
    shape = np.expand_dims(ye_chen(x, axis), axis)
    return stats.gamma.cdf(x, shape, scale=x.mean(axis, keepdims=True) / shape)


def aged(result, history):
    if history == "indexed":
        return result[:]
    if history == "pickled":
        return pickle.loads(pickle.dumps(result))
    if history == "filed":
        with tempfile.TemporaryDirectory() as folder:
            result.to_xarray().to_netcdf(f"{folder}/fit.nc")
            return Fit.from_xarray(xr.load_dataset(f"{folder}/fit.nc"))
    return result


def part_of(x, key):
    return x.iloc[key] if isinstance(x, pd.DataFrame) else x[key]


@st.composite
def problems(draw):
    ndim = draw(st.sampled_from([2, 2, 2, 3]))
    sizes = [draw(st.integers(3, 6)) for _ in range(ndim)]
    sizes = sizes[:1] * ndim if draw(st.booleans()) else sizes
    kinds = [draw(st.sampled_from(list(LABELS))) for _ in range(ndim)]
    kinds = kinds[:1] * ndim if draw(st.booleans()) else kinds
    labels = [LABELS[kind](sizes[axis], axis) for axis, kind in enumerate(kinds)]
    has_names = draw(st.booleans())
    names = ["uvw"[axis] if has_names and draw(st.booleans()) else None for axis in range(ndim)]
    containers = st.sampled_from(["pandas", "xarray"] if ndim == 2 else ["xarray"])
    data = Data(gammas(sizes), labels, names)
    return data, draw(st.integers(0, ndim - 1)), draw(containers), draw(containers)


def right_or_refused(result, argument, expected, keep_labels):
    try:
        found = result.cdf(argument, keep_labels=keep_labels)
    except ValueError as error:
        assert any(way in str(error) for way in ("plain array", "transpose", "DataArray"))
        return "refused"
    assert_allclose(found, expected, rtol=1e-9, strict=True)
    return "right"


def nothing_tells_a_transpose(data):
    ends = [(data.values.shape[a], str(data.labels[a]), data.names[a]) for a in (0, -1)]
    return ends[0] == ends[1]


@pytest.mark.parametrize("history", ["fresh", "indexed", "pickled", "filed"])
@settings(max_examples=150)
@given(problems(), st.booleans(), st.data())
def test_own_data_are_right_and_the_rest_right_or_refused(history, problem, keep_labels, more):
    data, axis, fitted_in, scored_in = problem
    result = aged(fit(data.held_in(fitted_in), "gamma", axis=axis), history)
    x, expected = data.held_in(scored_in), by_scipy(data.values, axis)
    assert right_or_refused(result, x, expected, keep_labels) == "right"
    plain = fit(data.values, "gamma", axis=axis).goodness_of_fit(data.values)
    assert_allclose(result.goodness_of_fit(x).ks, plain.ks, rtol=1e-9)

    if not nothing_tells_a_transpose(data):
        for turned in (x.T, data.transposed().held_in(scored_in)):
            event(f"transpose {right_or_refused(result, turned, expected.T, keep_labels)}")

    starts = [more.draw(st.integers(0, size - 2)) for size in x.shape]
    key = tuple(
        slice(start, more.draw(st.integers(start + 2, size)))
        for start, size in zip(starts, x.shape, strict=True)
    )
    event(f"part {right_or_refused(result, part_of(x, key), expected[key], keep_labels)}")


@pytest.mark.parametrize("history", ["fresh", "pickled"])
@given(problems(), st.data())
def test_a_part_of_a_fit_meets_that_part_of_its_data(history, problem, more):
    data, axis, fitted_in, _ = problem
    x = data.held_in(fitted_in)
    choices = st.sampled_from([slice(None), slice(1, None), slice(None, None, -1), 1])
    key = [slice(None) if each == axis else more.draw(choices) for each in range(x.ndim)]
    part = aged(fit(x, "gamma", axis=axis)[(*key[:axis], *key[axis + 1 :])], history)
    expected = by_scipy(data.values, axis)[tuple(key)]
    assert right_or_refused(part, part_of(x, tuple(key)), expected, True) == "right"


@pytest.mark.parametrize("history", ["fresh", "indexed", "pickled", "filed"])
@given(problems(), st.booleans())
def test_a_fit_by_groups_meets_its_own_data(history, problem, as_series):
    data, axis, fitted_in, scored_in = problem
    size = data.values.shape[axis]
    codes = np.arange(size) % 2 if size > 3 else np.zeros(size, int)
    groups = pd.Series(codes, data.labels[axis]) if as_series else codes
    result = aged(fit(data.held_in(fitted_in), "gamma", axis=axis, groups=groups), history)
    found = np.asarray(result.cdf(data.held_in(scored_in), groups=groups))
    for code in set(codes):
        of_group = data.values.compress(codes == code, axis)
        assert_allclose(found.compress(codes == code, axis), by_scipy(of_group, axis), rtol=1e-9)


STATIONS = pd.DataFrame(gammas((50, 12)), range(1, 51), range(1, 13))


def test_stations_are_not_months():
    expected = pd.DataFrame(by_scipy(STATIONS.values, 1), STATIONS.index, STATIONS.columns)
    stream = pickle.loads(pickle.dumps(Accumulator("gamma").update(STATIONS, axis=1)))
    for result in (fit(STATIONS, "gamma", axis=1), stream.fit()):
        for pick in (lambda x: x, lambda x: x.T, lambda x: x.loc[[4, 2], [1, 2, 3]]):
            assert_allclose(result.cdf(pick(STATIONS), keep_labels=True), pick(expected))
        assert_allclose(np.sqrt(np.prod(result.sf_interval(STATIONS), 0)), 1 - expected, atol=0.2)
    result = fit(STATIONS, "gamma", axis=1)
    for others in (STATIONS.loc[3], STATIONS.loc[:5, :4].rename(index=lambda each: each + 50)):
        for keep_labels in (False, True):
            with pytest.raises(ValueError, match=r"labelled unlike|DataArray"):
                result.cdf(others, keep_labels=keep_labels)


def test_two_equal_readings_are_refused_until_the_axes_are_named():
    square = STATIONS.iloc[:12]
    table = fit(square, "gamma", axis=1).to_pandas()[["shape", "scale"]]
    with pytest.raises(ValueError, match="name the axes"):
        Fit.from_params("gamma", table).cdf(square, keep_labels=True)
    named = Fit.from_params("gamma", table.rename_axis("station"))
    found = named.cdf(square.rename_axis("station"), keep_labels=True)
    assert_allclose(found, by_scipy(square.values, 1))


def test_indexing_keeps_the_groups():
    x, groups = gammas((12, 3)), np.array(list("abc") * 4)
    whole = fit(x, "gamma", groups=groups)
    expected, rows = whole.cdf(x, groups=groups), groups != "b"
    assert_array_equal(whole[:].cdf(x, groups=groups), expected)
    assert_array_equal(whole[:, 0].cdf(x[:, 0], groups=groups), expected[:, 0])
    assert_array_equal(whole[[2, 0], 1:].cdf(x[rows, 1:], groups=groups[rows]), expected[rows, 1:])
    assert list(whole[[2, 0]].groups) == ["c", "a"] and whole[0].groups is None
    ks = whole.goodness_of_fit(x, groups=groups).ks[:, 0]
    assert_array_equal(whole[:, 0].goodness_of_fit(x[:, 0], groups=groups).ks, ks)
    assert_array_equal(whole[:, 0].goodness_of_fit(x[:, 0].reshape(4, 3)).ks, ks)
    with pytest.raises(ValueError, match="has not seen"):
        whole[1:].cdf(x, groups=groups)


@pytest.mark.parametrize(
    "use",
    [
        lambda f: f.ppf(0.5), lambda f: f.ppf(np.linspace(0.1, 0.9, 5)), lambda f: f[0].mu,
        lambda f: f.ppf_interval(0.5), lambda f: f.conf_int(method="profile")["shape"],
        lambda f: f.to_xarray()["shape"], lambda f: pickle.loads(pickle.dumps(f)).mu,
    ],
)  # fmt: skip
def test_a_lazy_mask_gives_a_fit_like_any_other(use):
    x = xr.DataArray(gammas((30, 6)))
    x[0, 2] = -1
    options = {"method": "ml", "keep_data": True, "on_error": "ignore"}
    lazy, eager = (fit(each, "gamma", **options) for each in (x.chunk(dim_1=4), x))
    assert_allclose(np.asarray(use(lazy[lazy.ok])), use(eager[eager.ok]), rtol=1e-9)
