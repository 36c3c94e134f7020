"""The one rule by which an argument meets the data, or a fit.

Once `identifying` has told which axis is which, their labels and coordinates must agree, unless the
argument is free to look its labels up. An axis with no labels of its own pairs by position.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arrays.packages import is_lazy
from .._errors import warn
from .axes import Axis, Labels
from .identifying import AS_A_COMPANION, BY_LABEL, Ambiguous, Freedom, Meeting, is_another_dimension
from .lookup import are_alike_in_kind, labels_agree, places_among, share_labels


class Match(NamedTuple):
    """For each axis of the data or of the fit, how the argument meets it."""

    places: list[int | None]  # which axis of the argument it is, if any
    samples: list[np.ndarray | None]  # the positions that are met, or None for all in order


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
        pairs &= freedom.transposes or not is_another_dimension(theirs, ours, data_shaped)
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


def identify(meeting: Meeting, who: str, owner: str, taken: int | None = None) -> list[int | None]:
    """Return `Match.places`, or refuse."""
    try:
        return meeting.places(taken)
    except Ambiguous:
        raise ValueError(
            f"the axes of {who} can be read in two ways, and its labels do not tell which axis is "
            f"which of {owner}'s: name the axes of both, as rename_axis or the dims of a DataArray "
            "do, or pass a plain array to pair them by position"
        ) from None


def _as_broadcast(
    meeting: Meeting, places: list[int | None], who: str, owner: str
) -> list[int | None]:
    """Return the places in an argument that must end in our axes, or lie as the data did."""
    theirs, ours = meeting.theirs, meeting.ours
    if meeting.as_in_data and places == list(meeting.as_in_data[: len(places)]):
        return places
    extra = len(theirs.axes) - len(ours.axes)
    last = [place if place >= 0 else None for place in range(extra, len(theirs.axes))]
    for place, at, axis in zip(places, last, ours.axes, strict=True):
        if place is not None and place != at:
            raise ValueError(
                f"the last axes of {who} must be {owner}'s, {ours.names}: transpose it"
            )
        if at is not None and place is None and 1 not in (axis.size, theirs.axes[at].size):
            raise ValueError(
                f"{who} is labelled unlike {owner}. It ends in {theirs.axes[at]}, which was fitted "
                "over: pass a plain array to pair them by position, or see keep_labels= and groups="
            )
    return last


def match(
    theirs: Labels, ours: Labels, freedom: Freedom, who: str, owner: str = "the fit", *,
    first: int | None = None, taken: int | None = None,
) -> Match:  # fmt: skip
    """Return how `who` meets its `owner`, or raise `ValueError` if their labels forbid it.

    Our axis `first` has the first choice of theirs, and their axis `taken` is not to be had.
    """
    meeting, extra = Meeting(theirs, ours, freedom, first), len(theirs.axes) - len(ours.axes)
    places = identify(meeting, who, owner, taken)
    places = places if freedom.transposes else _as_broadcast(meeting, places, who, owner)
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
