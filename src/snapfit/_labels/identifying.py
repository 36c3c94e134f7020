"""Which axis of an argument is which axis of the data, or of a fit.

A *reading* gives each of our axes one of the argument's, or none. The axes that a fit was taken
over have a say too, since what is one of them cannot be an axis of the batch. Every reading is
weighed, and the best one wins: by names, then by the same labels, then by the places that the axes
had in the data, and then by a part of the labels. What has no evidence pairs by position.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from .axes import Axis, FittedAxis, Labels
from .lookup import is_among, labels_agree, share_labels

Reading: TypeAlias = tuple[int | None, ...]


class Freedom(NamedTuple):
    """How an argument may differ from what it meets."""

    transposes: bool  # whether its axes may come in any order
    looks_up: bool  # whether it may list some of the labels, in any order


AS_IT_LIES, AS_A_SERIES = Freedom(False, False), Freedom(False, True)
AS_A_COMPANION, BY_LABEL = Freedom(True, False), Freedom(True, True)


class Evidence(NamedTuple):
    """The signs that two axes are the same one, from the strongest down."""

    name: bool = False
    same_labels: bool = False
    made_up_name: bool = False  # such as dim_0, which says little more than a place
    place: bool = False
    all_known: bool = False  # each of the argument's labels is one of ours
    some_known: bool = False


class Ambiguous(Exception):
    """Two readings are equally good."""


def is_another_dimension(theirs: Axis, ours: Axis, data_shaped: bool) -> bool:
    """Tell whether an axis that labels cannot identify is, by its name, not the batch's."""
    if not theirs.is_named or theirs.name == ours.name or 1 in (theirs.size, ours.size):
        return False
    return ours.is_named or (ours.is_labelled and not data_shaped)


def places_in_data(theirs: Labels, ours: Labels) -> Reading | None:
    """Return the reading of an argument that lies as the data of a fit did, if it can."""
    fitted, count = [each.place for each in ours.fitted], len(ours.axes) + len(ours.fitted)
    if not fitted or None in fitted or len(theirs.axes) < count:
        return None
    places = [*(place for place in range(count) if place not in fitted), *fitted]
    return tuple(place + len(theirs.axes) - count for place in places)  # type: ignore[operator]


class Meeting:
    """An argument beside the data or a fit, whose axis `first` has the first choice."""

    def __init__(self, theirs: Labels, ours: Labels, freedom: Freedom, first: int | None) -> None:
        self.theirs, self.ours, self.freedom = theirs, ours, freedom
        self.can_grow = freedom == BY_LABEL and theirs.by_name
        self.data_shaped = len(theirs.axes) > len(ours.axes)
        self.as_in_data = places_in_data(theirs, ours)
        # As in broadcasting, the last axes have the next choice.
        self.turns = sorted(range(len(ours.axes)), key=lambda each: (each != first, -each))

    def _pair_by_position(self, theirs: Axis, ours: Axis) -> bool:
        if theirs.size != ours.size or labels_agree(theirs, ours) is False:
            return False
        return not is_another_dimension(theirs, ours, self.data_shaped)

    def _of_names(self, theirs: Axis, name: object) -> Evidence:
        if name is None or theirs.name != name:
            return Evidence()
        if theirs.is_named or not (self.data_shaped and self.ours.fitted):
            return Evidence(name=True)
        return Evidence(made_up_name=self.ours.by_name)  # or else the data never had that name

    def _of_batch_axis(self, theirs: Axis, ours: Axis, is_in_place: bool) -> Evidence:
        named = self._of_names(theirs, ours.name)
        if named.name or (self.can_grow and theirs.is_named and ours.is_named):
            return named
        same = bool(labels_agree(theirs, ours))
        shared = same or (self.freedom == BY_LABEL and share_labels(theirs, ours))
        return named._replace(
            same_labels=same,
            place=is_in_place and (shared or self._pair_by_position(theirs, ours)),
            all_known=same or (shared and is_among(theirs, ours)),
            some_known=shared,
        )

    def _of_fitted_axis(self, theirs: Axis, ours: FittedAxis, is_in_place: bool) -> Evidence:
        named = self._of_names(theirs, ours.name)
        if named.name or (theirs.is_named and Axis(0, ours.name).is_named):
            return named
        same = ours.has_labels_of(theirs)
        in_range = theirs.is_labelled and ours.spans(theirs)
        return named._replace(same_labels=same, place=is_in_place and (same or in_range))

    def _evidence(self, free: Sequence[int]) -> list[dict[int | None, Evidence]]:
        """Return, for each axis of the batch and then each fitted one, those that it may be."""
        usual = self.as_in_data or ()
        if not (usual or (self.data_shaped and self.freedom == BY_LABEL)):
            by_position = dict(zip(self.turns, reversed(free), strict=False))
            usual = tuple(map(by_position.get, range(len(self.turns))))
        found: list[dict[int | None, Evidence]] = []
        for ours, place in itertools.zip_longest((*self.ours.axes, *self.ours.fitted), usual):
            weigh: Any = self._of_batch_axis if isinstance(ours, Axis) else self._of_fitted_axis
            signs = {p: weigh(self.theirs.axes[p], ours, p == place) for p in free}
            found.append({None: Evidence()} | {p: each for p, each in signs.items() if any(each)})
        return found

    def _best_reading(self, free: Sequence[int]) -> Reading:
        evidence, batch = self._evidence(free), len(self.ours.axes)

        def weight(reading: Reading) -> list[int]:
            signs = [each[place] for each, place in zip(evidence, reading, strict=True)]
            return [*map(sum, zip(*signs, strict=True)), batch - reading[:batch].count(None)]

        readings = [
            each for each in itertools.product(*evidence)
            if len(set(each) - {None}) == len(each) - each.count(None)
        ]  # fmt: skip
        most = max(map(weight, readings))
        best = [each for each in readings if weight(each) == most]
        if len({each[:batch] for each in best}) > 1:
            raise Ambiguous
        return best[0]

    def _has_lengths_of_data(self) -> bool:
        """Tell whether the argument's shape is the data's in some order, as a transpose's is."""
        lengths = [*self.ours.shape, *(each.size or -1 for each in self.ours.fitted)]
        return self.data_shaped and sorted(self.theirs.shape) == sorted(lengths)

    def _with_the_rest_by_position(self, reading: Reading, free: Sequence[int]) -> list[int | None]:
        places, spare = list(reading[: len(self.turns)]), [p for p in free if p not in reading]
        for number in (each for each in self.turns if places[each] is None and spare):
            tried = (
                spare if self.freedom == BY_LABEL and self._has_lengths_of_data() else spare[-1:]
            )
            ours = self.ours.axes[number]
            pairing = [p for p in tried if self._pair_by_position(self.theirs.axes[p], ours)]
            if pairing or not self.can_grow:
                places[number] = place = (pairing or spare)[-1]
                spare.remove(place)
        return places

    def _may_lie_as_in_data(self, usual: Reading, places: Sequence[int | None]) -> bool:
        """Tell whether an argument that was read otherwise could be a part of the data as it is."""
        ours, there = self.ours, [self.theirs.axes[p] for p in usual if p is not None]
        names = [*ours.names, *(each.name for each in ours.fitted)]
        for theirs, name in zip(there, names, strict=True):
            is_elsewhere = theirs.name in names and any(self._of_names(theirs, theirs.name))
            if theirs.name != name and (is_elsewhere or (theirs.is_named and name is not None)):
                return False
        batch, fitted = there[: len(places)], there[len(places) :]
        if not all(map(is_among, batch, ours.axes)):
            return False
        if all(map(FittedAxis.may_hold, ours.fitted, fitted)):
            return True
        # It may be other values of some of the samples, unless their labels all stand elsewhere.
        met = [(self.theirs.axes[p], ours.axes[a]) for a, p in enumerate(places) if p is not None]
        return all(e.is_labelled for e in batch) and not any(labels_agree(*e) for e in met)

    def places(self, taken: int | None) -> list[int | None]:
        """Return which axis of the argument each of ours is, or raise `Ambiguous`."""
        free = [place for place in range(len(self.theirs.axes)) if place != taken]
        places = self._with_the_rest_by_position(self._best_reading(free), free)
        usual = self.as_in_data
        if (
            usual is None
            or list(usual[: len(places)]) == places
            or self.ours.fitted[0].size is None
        ):
            return places
        if not self._may_lie_as_in_data(usual, places):
            return places
        there = [self.theirs.axes[p] for p in usual[: len(places)] if p is not None]
        if None in places or all(
            any(self._of_names(*e)) for e in zip(there, self.ours.names, strict=True)
        ):
            return list(usual[: len(places)])
        raise Ambiguous
