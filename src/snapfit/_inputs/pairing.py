"""Which sample of a fit each value of an argument meets.

A plain result cannot show the order of its axes, so without `keep_labels` or `groups` an argument
must already end in the fit's. Otherwise its axes are matched by name or by label, in any order.
"""

import itertools
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._arrays.conversion import real_or_lazy_array, values_of
from .._arrays.groups import GroupLabels, in_order_of
from .._arrays.layout import broadcast_shape
from .._arrays.packages import is_instance, is_lazy
from .._labels.axes import Labels, labels_of, unlabelled
from .._labels.matching import AS_A_SERIES, AS_IT_LIES, BY_LABEL, find_axis, match
from .._labels.origin import Origin
from .._types import FloatArray
from .data import read_groups


class Pairing(NamedTuple):
    """An argument and a table of results that broadcast against each other."""

    table: FloatArray  # with groups, they are on its second axis, before those of the values
    values: np.ndarray
    mask: np.ndarray | None
    group_axis: int = 0
    groups: "GroupLabels | None" = None  # one for each position along that axis
    known_groups: np.ndarray | None = None  # the fit's
    added: Labels = Labels(())  # the axes of the fit that the argument lacks, which come last


def _require_broadcast(values: np.ndarray, shape: tuple[int, ...], layout: str) -> None:
    try:
        broadcast_shape(values.shape, shape)
    except ValueError:
        raise ValueError(
            f"an argument of shape {values.shape} does not broadcast against {layout}"
        ) from None


def _take(table: FloatArray, samples: list[np.ndarray | None]) -> FloatArray:
    """Return some samples along each last axis of a table: a view, if they are evenly spaced."""
    for axis, places in enumerate(samples, table.ndim - len(samples)):
        if places is not None:
            key: np.ndarray | slice = places
            steps = np.unique(np.diff(places))
            if len(steps) == 1 and steps[0]:
                stop = int(places[-1] + steps[0])
                key = slice(int(places[0]), stop if stop >= 0 else None, int(steps[0]))
            table = table[(*[slice(None)] * axis, key)]
    return table


def _by_label(
    plain: Pairing, theirs: Labels, ours: Labels, shown: Labels, taken: int | None = None
) -> Pairing:
    """Match the fit's axes, which are the table's last, with all of the argument's but `taken`."""
    places, samples = match(theirs, ours, BY_LABEL, "the argument", taken=taken)
    if None in places and not theirs.by_name:
        raise ValueError(
            "the fit has more axes than a pandas argument can hold the results of: pass a "
            "DataArray, or groups= if the first axis is of groups"
        )
    table, fresh = _take(plain.table, samples), itertools.count(len(theirs.axes))
    lead, where_to = table.ndim - len(places), [next(fresh) if p is None else p for p in places]
    key = [slice(None) if axis in where_to else None for axis in range(next(fresh))]
    table = table.transpose(*range(lead), *(lead + int(each) for each in np.argsort(where_to)))
    named = tuple(a._replace(name=dim) for a, dim in zip(shown.axes, shown.dims, strict=True))
    added = shown._replace(axes=named).without([a for a, p in enumerate(places) if p is not None])
    grown, mask = (..., *[None] * len(added.axes)), plain.mask
    table = table[(*[slice(None)] * lead, *key)]
    return Pairing(table, plain.values[grown], mask if mask is None else mask[grown], added=added)


def _axis_of_groups(origin: Origin, ours: Labels, groups: object, given: bool) -> int:
    """Return which axis of a fit holds its groups. Given parameters may have them on any."""
    if origin.groups is not None:
        return 0
    name = getattr(groups, "name", None)
    is_named = given and not origin.is_part and name is not None and name in ours.names
    found = ours.names.index(name) if is_named else 0
    if ours.axes and (is_named or origin.may_have_groups) and ours.axes[found].labels is not None:
        return found
    raise ValueError("this fit has no groups: leave groups= out, or fit with groups=")


def _fitted_axis(
    origin: Origin, shape: tuple[int, ...], batch: tuple[int, ...], length: int
) -> int:
    """Return where the groups lie in an argument that is laid out as the data were."""
    extra = max(len(shape) - len(batch) - 1, 0)
    if origin.axes:
        return extra + origin.axes[0]
    fitting = [
        axis for axis in range(len(batch) + 1)
        if shape[extra:] == (*batch[:axis], length, *batch[axis:])
    ]  # fmt: skip
    if len(fitting) > 1:
        raise ValueError("this fit cannot tell which axis the groups lie along: pass a DataArray")
    return extra + (fitting[0] if fitting else 0)


def _labelled_fitted_axis(
    origin: Origin, theirs: Labels, ours: Labels, groups: object, length: int
) -> int:
    """As `_fitted_axis`, where names and labels can tell."""
    names, own = set(ours.names) - {None}, labels_of(groups)
    place = find_axis(own.axes[0], theirs.axes) if own and own.axes else None
    if place is None:
        named = [p for p, name in enumerate(theirs.names) if name in origin.dims]
        free = [p for p, a in enumerate(theirs.axes) if a.name not in names and a.size == length]
        found = named or free * (len(free) == 1)
        place = found[0] if found else _fitted_axis(origin, theirs.shape, ours.shape, length)
    if place >= len(theirs.axes) or theirs.names[place] in names:
        raise ValueError(
            "groups must lie along an axis of the argument that the fit does not have, such as time"
        )
    return place


def _by_group(
    plain: Pairing, theirs: Labels | None, groups: object, origin: Origin, given: bool
) -> Pairing:
    ours = origin.described(plain.table.shape[1:])
    first = _axis_of_groups(origin, ours, groups, given)
    of_groups, ours = ours.axes[first], ours.without([first])
    table, groups = np.moveaxis(plain.table, 1 + first, 1), in_order_of(of_groups.keys, groups)
    length, values = len(groups) if isinstance(groups, Sized) else 0, plain.values
    if theirs and theirs.axes:
        axis = _labelled_fitted_axis(origin, theirs, ours, groups, length)
        paired = _by_label(plain._replace(table=table), theirs, ours, ours, axis)
    else:
        axis = _fitted_axis(origin, values.shape, ours.shape, length)
        batch = (1,) * (values.ndim - len(ours.axes) - 1) + ours.shape
        theirs = unlabelled(shape := (*batch[:axis], length, *batch[axis:]))
        advice = "lay it out as the fitted data were, with one label in groups for each position"
        _require_broadcast(values, shape, f"{shape}: {advice}")
        table = np.expand_dims(table[:, :, *[None] * (len(batch) + 2 - table.ndim)], 2 + axis)
        if not is_lazy(values):
            values = np.broadcast_to(values, np.broadcast_shapes(values.shape, shape))
        paired = Pairing(table, values, plain.mask)
    checked, known = read_groups(groups, theirs, (axis,)), np.asarray(of_groups.labels)
    return paired._replace(group_axis=axis, groups=checked, known_groups=known)


def pair(
    argument: object, groups: object, keep_labels: bool, table: FloatArray, origin: Origin,
    given: bool = False,
) -> Pairing:  # fmt: skip
    """Line up an argument with a fit, which is `given` if it was made from parameters."""
    plain = Pairing(table, *real_or_lazy_array(values_of(argument, "the argument"), "the argument"))
    theirs, shape = labels_of(argument), table.shape[1:]
    if groups is not None:
        return _by_group(plain, theirs, groups, origin, given)
    if theirs and keep_labels:
        return _by_label(plain, theirs, origin.described(shape), origin.shown(shape))
    if theirs and origin.labels:
        freedom = AS_A_SERIES if is_instance(argument, "pandas", "Series") else AS_IT_LIES
        table = _take(table, match(theirs, origin.labels, freedom, "the argument").samples)
    advice = "which must come last: transpose it, or add axes as in q[:, None]"
    shape = table.shape[1:]
    _require_broadcast(plain.values, shape, f"the batch's shape {shape}, {advice}")
    return plain._replace(table=table)
