"""What a fit remembers of its data."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .axes import Axis, FittedAxis, Labels, unlabelled


class Origin(NamedTuple):
    """Enough to lay other data out in the same way, and to label results."""

    axes: tuple[int, ...] = (0,)  # that were fitted over; none if that is not known
    weighted: bool = False
    groups: np.ndarray | None = None
    labels: Labels | None = None
    dims: tuple[Hashable, ...] = ()  # the names of `axes`, if the data were a DataArray
    window: tuple[int, ...] = ()  # its widths along `axes`
    may_have_groups: bool = False  # unsaid, as in given parameters or the file of an early release
    is_part: bool = False  # of a batch, whose labels then guard its arguments but do not show
    fitted: tuple[FittedAxis, ...] = ()  # what is known of the axes that were fitted over

    def described(self, shape: tuple[int, ...]) -> Labels:
        """Return the labels that arguments must meet."""
        labels = self.labels or unlabelled(shape)
        return labels._replace(by_name=bool(self.dims), fitted=self.fitted)

    def shown(self, shape: tuple[int, ...]) -> Labels:
        """Return the labels that results bear."""
        return unlabelled(shape) if self.is_part or not self.labels else self.labels

    def indexed(self, shape: tuple[int, ...], index: Any) -> "Origin":
        """Return the origin of a part of a batch. Its data are the same part of those fitted."""
        if type(index) is slice and not (self.labels or self.window):  # which saves 30 µs
            axes = tuple(each.place for each in self.fitted if each.place is not None)
            return Origin(axes, self.weighted, dims=self.dims, is_part=True, fitted=self.fitted)
        numbered = Labels(tuple(Axis(size, number) for number, size in enumerate(shape)))
        if (left := numbered.indexed(index)) is None:
            return Origin(weighted=self.weighted, is_part=True)
        labels, has_groups = self.labels and self.labels.indexed(index), self.groups is not None
        groups = None
        if labels and has_groups and left.names[:1] == (0,):
            groups = np.asarray(labels.axes[0].labels)
        across = [axis - has_groups for axis in range(has_groups, len(shape)) if axis in left.names]
        is_in_order = list(left.names[groups is not None :]) == [a + has_groups for a in across]
        fitted = [each._replace(place=None) for each in self.fitted]
        places = [each.place for each in self.fitted if each.place is not None]
        if is_in_order and places:
            of_batch = [p for p in range(len(shape) - has_groups + len(places)) if p not in places]
            remaining = sorted([*places, *(of_batch[axis] for axis in across)])
            fitted = [each._replace(place=remaining.index(each.place)) for each in self.fitted]  # type: ignore[arg-type]
        axes = tuple(each.place for each in fitted if each.place is not None)
        return Origin(
            axes, self.weighted, groups, labels, self.dims, is_part=True, fitted=(*fitted,)
        )
