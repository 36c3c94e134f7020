"""Finding labels among those of a fit: its groups, and the samples along its axes."""

from collections.abc import Sequence

import numpy as np

from .matching import Axis, as_index, is_another_dimension, labels_agree, only_broadcasts, places_of
from .results import as_written


def _places_by_hash(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    def plain(labels: np.ndarray) -> list[object]:
        # Times in nanoseconds would become integers.
        unit = {"M": "M8[us]", "m": "m8[us]"}.get(labels.dtype.kind)
        return list((labels.astype(unit) if unit else labels).tolist())

    places = {label: place for place, label in enumerate(plain(known))}
    return np.array([places.get(e, places.get(as_written(e), -1)) for e in plain(wanted)], np.int64)


def find_groups(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the place of each of some distinct labels among a fit's groups."""
    kinds = {known.dtype.kind, wanted.dtype.kind}
    if len(known) and (kinds <= set("iu") or kinds in ({"f"}, {"U"}, {"M"}, {"m"})):
        order = np.argsort(known, kind="stable")
        places = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
        places = np.where(known[places] == wanted, places, -1)
    else:
        places = _places_by_hash(known, wanted)
    if (places < 0).any():
        unseen = wanted[places < 0]
        raise ValueError(
            f"groups is labelled unlike the fit. It has {len(unseen):,} "
            f"label{'s' * (len(unseen) > 1)} that the fit has not seen, "
            f"such as {unseen[0]}: drop those values, or fit data that have them"
        )
    return places


def _share_labels(theirs: Axis, ours: Axis) -> bool:
    if not (theirs.is_labelled and ours.is_labelled):
        return False
    one, other = as_index(theirs.labels), as_index(ours.labels)
    return one.nlevels == other.nlevels and bool(one.isin(other).any())


def match_axes(
    theirs: Sequence[Axis], ours: Sequence[Axis], taken: int | None, can_grow: bool
) -> list[int | None]:
    """Return which axis of an argument each axis of a fit is: by name, by label, or by position.

    It is None for one that the argument lacks, if that `can_grow` as a DataArray can.
    """
    places: list[int | None] = [None] * len(ours)

    def by_name(one: Axis, other: Axis) -> bool:
        return other.name is not None and one.name == other.name

    def by_label(one: Axis, other: Axis) -> bool:
        return not (can_grow and one.is_named and other.is_named) and _share_labels(one, other)

    def by_position(one: Axis, other: Axis) -> bool:
        if can_grow and (one.size != other.size or labels_agree(one, other) is False):
            return False
        return not (can_grow and is_another_dimension(one, other, len(theirs) > len(ours)))

    for matches in (by_name, by_label, by_position):
        for number in reversed(range(len(ours))):
            free = [p for p in reversed(range(len(theirs))) if p != taken and p not in places]
            if places[number] is None:
                tried = free[:1] if matches is by_position else free
                places[number] = next((p for p in tried if matches(theirs[p], ours[number])), None)
    if None in places and not can_grow:
        raise ValueError(
            "the fit has more axes than a pandas argument can hold the results of: pass a "
            "DataArray, or groups= if the first axis is of groups"
        )
    return places


def samples_for(theirs: Axis, ours: Axis) -> np.ndarray | None:
    """Return which samples along an axis of a fit the argument meets, or None for all in order."""
    agree = labels_agree(theirs, ours)
    if agree or (agree is None and theirs.size == ours.size) or only_broadcasts(ours, theirs):
        if ours.size in (1, theirs.size):
            return None
    samples = places_of(theirs, ours)
    if samples is None:
        raise ValueError(
            f"the argument is labelled unlike the fit: {theirs} of length {theirs.size} meets the "
            f"fit's {ours} of length {ours.size}. Select or rename its labels so that the fit has "
            "each of them"
        )
    return samples
