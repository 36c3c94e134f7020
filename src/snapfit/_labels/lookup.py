"""Comparing the labels of two axes, and finding those of one among those of the other."""

from __future__ import annotations

import datetime
import numbers
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.groups import as_objects, exact_time
from .._arrays.packages import is_instance
from .axes import Axis
from .netcdf import as_written

if TYPE_CHECKING:
    import pandas as pd

_KINDS = (str, numbers.Number, (datetime.date, np.datetime64), tuple)


def _indexes(theirs: Axis, ours: Axis) -> tuple[pd.Index, pd.Index]:
    """Return the labels of both, with their levels in the order of ours where names can tell."""
    one, other = theirs.as_index(), ours.as_index()
    if one.nlevels == other.nlevels > 1 and one.names != other.names:
        names, wanted = ([k if k is None else str(k) for k in each.names] for each in (one, other))
        named = {p: names.index(k) for p, k in enumerate(wanted) if k is not None and k in names}
        levels = range(len(names))
        rest = (level for level in levels if level not in named.values())
        one = one.reorder_levels([named[p] if p in named else next(rest) for p in levels])
    return one, other


def labels_agree(theirs: Axis, ours: Axis) -> bool | None:
    """Tell whether two axes have the same labels in the same order, or None if one has none."""
    if theirs.labels is None or ours.labels is None:
        return None
    if isinstance(theirs.labels, np.ndarray) and isinstance(ours.labels, np.ndarray):
        return np.array_equal(theirs.labels, ours.labels)  # which needs no pandas
    one, other = _indexes(theirs, ours)
    same = len(one) == len(other) and (one.equals(other) or np.array_equal(one, other))
    for axis, count, rest in ((theirs, one, other), (ours, other, one)):
        if not axis.is_labelled:
            # Beside a shuffle of itself, a default index may well have been meant as labels.
            shuffled = not same and rest.dtype.kind in "iu" and count.equals(rest.sort_values())
            return False if shuffled else None
    return bool(same)


def _are_known(theirs: Axis, ours: Axis) -> np.ndarray:
    """Tell which labels of one axis the other has."""
    one, other = _indexes(theirs, ours)
    if one.nlevels != other.nlevels:
        return np.zeros(max(len(one), 1), bool)
    is_text = one.inferred_type == other.inferred_type == "string"  # `isin` takes ten times as long
    return np.asarray(
        other.get_indexer(one) >= 0 if is_text and other.is_unique else one.isin(other)
    )


def share_labels(theirs: Axis, ours: Axis) -> bool:
    """Tell whether two axes have any label of their own in common."""
    return theirs.is_labelled and ours.is_labelled and bool(_are_known(theirs, ours).any())


def is_among(theirs: Axis, ours: Axis) -> bool:
    """Tell whether one axis could be a part of another. Here 0, 1, 2, ... count as labels."""
    return bool(_are_known(theirs, ours).all())


def are_alike_in_kind(theirs: Axis, ours: Axis) -> bool:
    """Tell whether two axes might list the same things, as stations and days do not."""
    if (theirs.is_named and ours.is_named) or not (theirs.size and ours.size):
        return False
    kinds = ([isinstance(each.labels[0], kind) for kind in _KINDS] for each in (theirs, ours))
    return next(kinds) == next(kinds)


def places_among(theirs: Axis, ours: Axis) -> np.ndarray | None:
    """Return where each label of one axis is on another, or None unless each is there once."""
    if not (theirs.is_labelled and ours.is_labelled):
        return None
    wanted, known = _indexes(theirs, ours)
    if not known.is_unique or known.nlevels != wanted.nlevels:
        return None
    places: np.ndarray = known.get_indexer(wanted)
    return places if (places >= 0).all() else None


def _comparable(label: object) -> object:
    """Return a label in a form that is equal for equal times, whichever package made them."""
    if isinstance(label, tuple):
        return tuple(map(_comparable, label))
    is_naive = getattr(label, "tzinfo", None) is None
    if is_naive and is_instance(label, "pandas", "Timestamp", "Timedelta"):
        return exact_time(label.to_numpy())
    return label


def find_groups(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the place of each of some distinct labels among a fit's groups. It needs no pandas."""
    kinds = {known.dtype.kind, wanted.dtype.kind}
    if len(known) and (kinds <= set("iu") or kinds in ({"f"}, {"U"}, {"M"}, {"m"})):
        order = np.argsort(known, kind="stable")
        places = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
        places = np.where(known[places] == wanted, places, -1)
    else:
        found = {_comparable(label): place for place, label in enumerate(as_objects(known))}
        met = [found.get(_comparable(e), found.get(as_written(e), -1)) for e in as_objects(wanted)]
        places = np.array(met, int)
    if (places < 0).any():
        unseen = wanted[places < 0]
        raise ValueError(
            f"groups is labelled unlike the fit. It has {len(unseen):,} "
            f"label{'s' * (len(unseen) > 1)} that the fit has not seen, "
            f"such as {unseen[0]}: drop those values, or fit data that have them"
        )
    return places
