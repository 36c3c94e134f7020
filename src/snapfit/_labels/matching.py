"""The one rule by which an argument meets the data, or a fit.

An axis of the argument is the axis that has its name, or else the one that has its labels, or else
the one at its position. Their labels and coordinates must then agree, unless the argument is free
to look its labels up. An axis with no labels of its own pairs by position.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays.packages import is_lazy
from .._errors import warn
from .axes import Axis, Labels
from .lookup import are_alike_in_kind, labels_agree, places_among, share_labels


class Freedom(NamedTuple):
    """How an argument may differ from what it meets."""

    transposes: bool  # whether its axes may come in any order
    looks_up: bool  # whether it may list some of the labels, in any order


AS_IT_LIES, AS_A_SERIES = Freedom(False, False), Freedom(False, True)
AS_A_COMPANION, BY_LABEL = Freedom(True, False), Freedom(True, True)


class Match(NamedTuple):
    """For each axis of the data or of the fit, how the argument meets it."""

    places: list[int | None]  # which axis of the argument it is, if any
    samples: list[np.ndarray | None]  # the positions that are met, or None for all in order


def find_axis(axis: Axis, among: Sequence[Axis]) -> int | None:
    """Return which of some axes has the name of this one, or else its labels."""
    named = (p for p, each in enumerate(among) if axis.name is not None and each.name == axis.name)
    alike = (p for p, each in enumerate(among) if labels_agree(axis, each))
    return next(named, next(alike, None))


def _is_another_dimension(theirs: Axis, ours: Axis, data_shaped: bool) -> bool:
    """Tell whether an axis that labels cannot identify is, by its name, not the batch's."""
    if not theirs.is_named or theirs.name == ours.name or 1 in (theirs.size, ours.size):
        return False
    return ours.is_named or (ours.is_labelled and not data_shaped)


def _identify(
    theirs: Labels, ours: Labels, freedom: Freedom, first: int | None, taken: int | None
) -> list[int | None]:
    """Return `Match.places`. As in broadcasting, the last axes have the first choice."""
    can_grow = freedom == BY_LABEL and theirs.by_name
    data_shaped = len(theirs.axes) > len(ours.axes)

    def by_name(one: Axis, other: Axis) -> bool:
        return other.name is not None and one.name == other.name

    def by_label(one: Axis, other: Axis) -> bool:
        if freedom != BY_LABEL:
            return bool(labels_agree(one, other))
        return not (can_grow and one.is_named and other.is_named) and share_labels(one, other)

    def by_position(one: Axis, other: Axis) -> bool:
        if not can_grow or one.size != other.size or labels_agree(one, other) is False:
            return not can_grow
        return not _is_another_dimension(one, other, data_shaped)

    places: list[int | None] = [None] * len(ours.axes)
    for is_same in (by_name, by_label, by_position):
        for number in sorted(range(len(places)), key=lambda each: (each != first, -each)):
            free = [p for p in reversed(range(len(theirs.axes))) if p != taken and p not in places]
            tried = free[:1] if is_same is by_position else free
            found = (p for p in tried if is_same(theirs.axes[p], ours.axes[number]))
            places[number] = next(found, None) if places[number] is None else places[number]
    return places


def _only_stretches(theirs: Axis, ours: Axis) -> bool:
    """Tell whether an axis of length one merely stretches along another that is foreign to it."""
    if (theirs.size == 1) == (ours.size == 1) or (ours.is_named and theirs.name == ours.name):
        return False
    return not share_labels(theirs, ours)


def _samples_met(
    theirs: Axis, ours: Axis, freedom: Freedom, data_shaped: bool, who: str, owner: str
) -> np.ndarray | None:
    """Return an entry of `Match.samples`, or refuse."""
    agree, stretches = labels_agree(theirs, ours), _only_stretches(theirs, ours)
    if agree:
        return None
    if freedom.looks_up and (samples := places_among(theirs, ours)) is not None:
        return samples
    if freedom == BY_LABEL:  # its result has the argument's labels, so that cannot stretch
        pairs = (agree is None and theirs.size == ours.size) or (stretches and ours.size == 1)
    else:
        pairs = agree is None or stretches
        pairs &= freedom.transposes or not _is_another_dimension(theirs, ours, data_shaped)
    if not pairs:
        other_ways = who == "the argument" and freedom != BY_LABEL
        raise ValueError(
            f"{who} is labelled unlike {owner}. They have different labels where {theirs} of "
            f"length {theirs.size} meets {ours} of length {ours.size}. Give it the labels of "
            f"{owner}, as reindex or sel does, or pass a plain array to pair them by position"
            + ", or see keep_labels= and groups="
            * other_ways
        )
    if agree is False and freedom != AS_A_COMPANION and are_alike_in_kind(theirs, ours):
        warn(
            f"{who} has {theirs} where {owner} has {ours}. One has length one and was broadcast, "
            "so values meet the fit of another label; if you mean that, pass a plain array"
        )
    return None


def _coordinates(labels: Labels) -> Iterator[tuple[Hashable, tuple[list[int], Any]]]:
    """Yield the name, the axes and the values of all that tells points apart. No scalar does."""
    for place, axis in enumerate(labels.axes):
        if axis.is_labelled:
            index = axis.as_index()
            names = index.names if index.nlevels > 1 else [axis.name]
            yield from ((k, ([place], index.get_level_values(i))) for i, k in enumerate(names))
    for name, (dims, values, _) in labels.coords.items():
        if dims:
            yield name, ([labels.names.index(dim) for dim in dims], values)


def _are_equal(one: Any, other: Any) -> bool:
    if is_lazy(one) and is_lazy(other) and one.name == other.name:
        return True
    one, other = np.asarray(one), np.asarray(other)  # which computes one that is lazy
    if one.shape != other.shape:
        return False
    return bool(((one == other) | (one != one) & (other != other)).all())


def _differing_coordinate(theirs: Labels, ours: Labels, found: Match) -> Hashable:
    """Return a coordinate that shows the points to differ, along an axis that has no index."""
    pairs = [(theirs.axes[p], ours.axes[a]) for a, p in enumerate(found.places) if p is not None]
    if not (theirs.coords or ours.coords) or all(a.is_labelled and b.is_labelled for a, b in pairs):
        return None
    given = dict(_coordinates(theirs))
    for name, (axes, values) in dict(_coordinates(ours)).items():
        places = [found.places[a] for a in axes]
        their_axes, their_values = given.get(name, ([], 0))
        if name is None or set(places) != set(their_axes):
            continue
        met = [ours.axes[a] for a in axes] + [theirs.axes[p] for p in their_axes]
        if all(axis.is_labelled for axis in met):
            continue
        for dim, axis in enumerate(axes):
            if found.samples[axis] is not None:
                values = values[(*[slice(None)] * dim, found.samples[axis])]
        if places != their_axes:
            their_values = their_values.transpose([their_axes.index(p) for p in places])  # type: ignore[arg-type]
        if not _are_equal(values, their_values):
            return name
    return None


def match(
    theirs: Labels, ours: Labels, freedom: Freedom, who: str, owner: str = "the fit", *,
    first: int | None = None, taken: int | None = None,
) -> Match:  # fmt: skip
    """Return how `who` meets its `owner`, or raise `ValueError` if their labels forbid it.

    Our axis `first` has the first choice of theirs, and their axis `taken` is not to be had.
    """
    places = _identify(theirs, ours, freedom, first, taken)
    extra = len(theirs.axes) - len(ours.axes)
    if not freedom.transposes and any(p not in (None, a + extra) for a, p in enumerate(places)):
        raise ValueError(f"the last axes of {who} must be {owner}'s, {ours.names}: transpose it")
    found = Match(places, [
        None if p is None else _samples_met(theirs.axes[p], axis, freedom, extra > 0, who, owner)
        for p, axis in zip(places, ours.axes, strict=True)
    ])  # fmt: skip
    if (name := _differing_coordinate(theirs, ours, found)) is not None:
        raise ValueError(
            f"{who} is labelled unlike {owner}. They have different labels in the coordinate "
            f"{name!r}: put them in the same order, or pass a plain array to pair them by position"
        )
    return found


def completed(ours: Labels, theirs: Labels, found: Match) -> Labels:
    """Return our labels, with those of a matched argument wherever we have none."""
    axes, coords = list(ours.axes), dict(ours.coords)
    for number, place in enumerate(found.places):
        own = axes[number]
        if place is not None and (other := theirs.axes[place]).size == own.size:
            keeps = own.is_labelled or other.labels is None
            name = other.name if own.name is None else own.name
            axes[number] = (own if keeps else other)._replace(name=name)
    sizes = {axis.name: axis.size for axis in axes}
    for name, (dims, values, attrs) in theirs.coords.items():
        if tuple(map(sizes.get, dims)) == np.shape(values):
            coords.setdefault(name, (dims, values, attrs))
    return Labels(tuple(axes), coords, ours.by_name)
