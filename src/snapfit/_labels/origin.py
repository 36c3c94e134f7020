"""What a fit remembers of its data."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .results import Labels


class Origin(NamedTuple):
    """Enough to lay other data out in the same way, and to label results."""

    axes: tuple[int, ...] = (0,)  # that were fitted over; none if that is not known
    weighted: bool = False
    groups: np.ndarray | None = None
    labels: Labels | None = None
    dims: tuple[Hashable, ...] = ()  # the names of `axes`, if the data were a DataArray
    window: tuple[int, ...] = ()  # its widths along `axes`
