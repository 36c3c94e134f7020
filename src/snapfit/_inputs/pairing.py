"""Which sample of a fit each value of an argument meets.

Without `keep_labels` or `groups` an argument must end in the fit's axes or, if both are labelled,
lie as the data did. Otherwise its axes may come in any order.
"""

import itertools
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._arrays.conversion import real_or_lazy_array, values_of
from .._arrays.groups import GroupLabels, in_order_of
from .._arrays.layout import broadcast_shape
from .._arrays.packages import is_instance, is_lazy
from .._labels.axes import Axis, Labels, labels_of, unlabelled
from .._labels.identifying import AS_A_SERIES, AS_IT_LIES, BY_LABEL
from .._labels.lookup import labels_agree
from .._labels.matching import Match, match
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


def _broadcast(plain: Pairing) -> Pairing:
    """Return a pairing once it is known to broadcast as it lies."""
    advice = "which must come last: transpose it, or add axes as in q[:, None]"
    shape = plain.table.shape[1:]
    _require_broadcast(plain.values, shape, f"the batch's shape {shape}, {advice}")
    return plain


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


def _laid_out(table: FloatArray, found: Match, ndim: int) -> FloatArray:
    """Move a table's last axes to their places in an argument. Any that it lacks come after."""
    table, fresh = _take(table, found.samples), itertools.count(ndim)
    lead = table.ndim - len(found.places)
    where_to = [next(fresh) if place is None else place for place in found.places]
    key = [slice(None) if axis in where_to else None for axis in range(next(fresh))]
    table = table.transpose(*range(lead), *(lead + int(each) for each in np.argsort(where_to)))
    return table[(*[slice(None)] * lead, *key)]


def _by_label(
    plain: Pairing, theirs: Labels, ours: Labels, shown: Labels, taken: int | None = None
) -> Pairing:
    """Match the fit's axes, which are the table's last, with all of the argument's but `taken`."""
    places = (found := match(theirs, ours, BY_LABEL, "the argument", taken=taken)).places
    if None in places and not theirs.by_name:
        raise ValueError(
            "the fit has more axes than a pandas argument can hold the results of: pass a "
            "DataArray, or groups= if the first axis is of groups"
        )
    named = tuple(a._replace(name=dim) for a, dim in zip(shown.axes, shown.dims, strict=True))
    added = shown._replace(axes=named).without([a for a, p in enumerate(places) if p is not None])
    for name in set(added.names) & set(theirs.names):
        raise ValueError(
            f"the argument is labelled unlike the fit, whose {name!r} is another axis than "
            "its own: name the axes of both, or pass a plain array to pair them by position"
        )
    grown, mask = (..., *[None] * len(added.axes)), plain.mask
    table = _laid_out(plain.table, found, len(theirs.axes))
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
    """As `_fitted_axis`, where names and labels can tell. It ranks them as for the other axes."""
    own = (labels_of(groups) or unlabelled((length,))).axes[:1]
    named = {*origin.dims, *(each.name for each in origin.fitted)} - {None}
    names = {a.name for a in ours.axes if a.is_named or origin.dims or not origin.fitted} - {None}

    def weight(axis: Axis) -> tuple[int, ...]:
        is_same = [bool(labels_agree(axis, each)) for each in own]
        is_same += [each.has_labels_of(axis) for each in origin.fitted]
        of_batch = any(labels_agree(axis, each) for each in ours.axes)
        as_groups = axis.is_named and any(axis.name == each.name for each in own)
        by_name = as_groups, axis.name not in names, axis.name in named
        return *by_name, axis.size == length, any(is_same), not of_batch

    weights = list(map(weight, theirs.axes))
    best = [place for place, each in enumerate(weights) if each == max(weights)]
    place = best[0] if len(best) == 1 else _fitted_axis(origin, theirs.shape, ours.shape, length)
    if place not in best or theirs.names[place] in names:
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
        paired = _by_label(
            plain._replace(table=table), theirs, ours._replace(fitted=()), ours, axis
        )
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
    if not (theirs and (keep_labels or origin.labels)):
        return _broadcast(plain)
    ours = origin.described(shape)
    ours = ours if origin.groups is None else ours._replace(fitted=())  # no data had that axis
    if keep_labels:
        return _by_label(plain, theirs, ours, origin.shown(shape))
    freedom = AS_A_SERIES if is_instance(argument, "pandas", "Series") else AS_IT_LIES
    found = match(theirs, ours, freedom, "the argument")
    if not found.places or found.places[0] in (None, len(theirs.axes) - len(shape)):
        return _broadcast(plain._replace(table=_take(table, found.samples)))
    return _broadcast(plain._replace(table=_laid_out(table, found, len(theirs.axes))))
