"""What a fit remembers of its data."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .axes import Labels, unlabelled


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

    def described(self, shape: tuple[int, ...]) -> Labels:
        """Return the labels that arguments must meet."""
        return self.labels or unlabelled(shape)

    def shown(self, shape: tuple[int, ...]) -> Labels:
        """Return the labels that results bear."""
        return unlabelled(shape) if self.is_part else self.described(shape)
