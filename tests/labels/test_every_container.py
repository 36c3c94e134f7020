"""One labelled problem in every container: each call does as a loop over labels, or says why not.

The batch has the axes `site` and `level`. In pandas they are the two levels of the columns, and
polars holds a problem with no levels.
"""

import itertools
import pickle
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import event, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from snapfit import Fit, fit
from tests.support import B, ye_chen

LABELS = {"site": ["a", "b", "c"], "level": [10, 20, 30]}
SHAPE, VALUES = ye_chen(B), np.array([3.0, 40.0])


def size_of(site, level=10):
    """Each cell's sample is B times this."""
    return 2.0 ** LABELS["site"].index(site) * 1.3 ** LABELS["level"].index(level)


def cdf(value, cell):
    return stats.gamma.cdf(value, SHAPE, scale=size_of(*cell) * B.mean() / SHAPE)


class Side(NamedTuple):
    """How the data, or the argument, are held."""

    container: str
    labels: dict  # of each axis of the batch, in the order in which it has them
    hidden: tuple  # the dimensions whose labels were dropped
    order: tuple  # of a DataArray's dimensions, or of a MultiIndex's levels

    def cells(self):
        return list(itertools.product(*self.labels.values()))

    def hold(self, table):
        """Put an array of values by cells into the container."""
        if self.container == "polars":
            return pl.DataFrame(table, self.labels["site"], orient="row")
        if self.container == "pandas":
            columns = pd.MultiIndex.from_tuples(self.cells(), names=list(self.labels))
            columns = columns.reorder_levels([d for d in self.order if d != "t"])
            columns = columns if len(self.labels) > 1 else columns.get_level_values(0)
            return pd.DataFrame(table, columns=columns)
        cube = table.reshape(len(table), *map(len, self.labels.values()))
        if self.container == "numpy":
            return cube
        array = xr.DataArray(cube, self.labels, ("t", *self.labels)).drop_vars(self.hidden)
        array = array.transpose(*self.order)
        return array.chunk(1) if self.container == "lazy" else array

    def knows(self, dim):
        return self.container != "numpy" and dim not in self.hidden


@st.composite
def problems(draw):
    dims = draw(st.sampled_from([("site",), ("site", "level")]))
    cubes = ["xarray", "lazy", "numpy"]
    containers = [*cubes, "pandas", "polars"]
    if len(dims) > 1:
        containers = draw(st.sampled_from([cubes, cubes, ["pandas"]]))

    def side(like=None):
        container = draw(st.sampled_from(containers))
        labels = {
            dim: like.labels[dim] if like and draw(st.booleans())
            else draw(st.permutations(LABELS[dim]))[: draw(st.sampled_from([3, 3, 2, 1]))]
            for dim in dims
        }  # fmt: skip
        has_dims = container in ("xarray", "lazy")
        hidden = tuple(dim for dim in dims if has_dims and draw(st.integers(0, 4)) == 4)
        order = ("t", *dims)
        if like and like.container in ("xarray", "lazy", "pandas") and draw(st.booleans()):
            order = tuple(draw(st.permutations(order)))
        return Side(container, labels, hidden, order)

    data = side()
    return data, side(data)


def fitted(data, history):
    """Return a fit, and the side that says what it holds."""
    x = data.hold(np.outer(B, [size_of(*cell) for cell in data.cells()]))
    result = fit(x, "gamma", **({"dim": "t"} if isinstance(x, xr.DataArray) else {}))
    if history == "pickled":
        return pickle.loads(pickle.dumps(result.compute())), data
    if history == "reloaded":
        return Fit.from_xarray(result.to_xarray()), data
    if history == "given":
        table = result.to_pandas() if data.container == "pandas" else result.to_xarray()
        return Fit.from_params("gamma", {name: table[name] for name in ("shape", "scale")}), data
    if history == "indexed":
        flipped = list(data.labels)[: len(data.labels) if data.container == "pandas" else 1]
        return result[::-1], data._replace(
            labels=data.labels | {dim: data.labels[dim][::-1] for dim in flipped}
        )
    return result, data


def by_a_loop(data, argument):
    """Return the answer by values and labels, or None if some value has no fit to meet."""
    met = []
    for dim, wanted in argument.labels.items():
        held = data.labels[dim]
        if data.knows(dim) and argument.knows(dim):
            met.append(wanted if set(wanted) <= set(held) else None)
        elif len(wanted) == len(held) or len(wanted) == 1:
            met.append(held)
        else:
            met.append(held * len(wanted) if len(held) == 1 else None)
    if None in met:
        return None
    table = [[cdf(value, cell) for cell in itertools.product(*met)] for value in VALUES]
    return np.reshape(table, (len(VALUES), *map(len, met)))


def outcome(result, argument, keep_labels):
    """Return whether a call answered, warned or refused, and its answer by values and labels."""
    held = argument.hold(np.repeat(VALUES[:, None], len(argument.cells()), 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = result.cdf(held, keep_labels=keep_labels)
        except ValueError as error:
            assert any(way in str(error) for way in ("plain array", "transpose", "DataArray"))
            return "refused", None
    found = np.asarray(found)
    if found.ndim > len(
        held.shape
    ):  # as in xarray, an axis that is none of the argument's is added
        return "grew", found
    if argument.container in ("xarray", "lazy"):
        found = found.transpose([argument.order.index(d) for d in ("t", *argument.labels)])
    return "warned" if caught else "answered", found


@pytest.mark.parametrize("history", ["fresh", "indexed", "pickled", "reloaded", "given"])
@settings(max_examples=100)
@given(problem=problems(), keep_labels=st.booleans())
def test_each_call_answers_as_a_loop_over_labels_or_says_why_not(history, problem, keep_labels):
    (result, data), argument = fitted(problem[0], history), problem[1]
    how, found = outcome(result, argument, keep_labels)
    expected = by_a_loop(data, argument)
    event(how)
    if how == "answered":
        assert expected is not None
        assert_allclose(found.reshape(expected.shape), expected)
    elif how == "grew":
        assert data.container == "numpy" and list(map(len, data.labels.values())) != list(
            map(len, argument.labels.values())
        )
        every = [cdf(value, cell) for value in VALUES for cell in data.cells()]
        assert set(found.round(9).flat) == set(np.round(every, 9))
    elif how == "warned":
        assert 1 in map(len, [*data.labels.values(), *argument.labels.values()])
    else:
        is_the_same = argument.labels == data.labels and argument.order == data.order
        is_labelled = all(each.knows(dim) for each in (data, argument) for dim in data.labels)
        assert not is_the_same and not (keep_labels and is_labelled and expected is not None)
    if argument.container in ("xarray", "lazy"):
        twin = argument._replace(container={"xarray": "lazy", "lazy": "xarray"}[argument.container])
        twins_how, twins_answer = outcome(result, twin, keep_labels)
        assert twins_how == how and np.array_equal(twins_answer, found)
