"""The exception and the warning that users see."""

import os
import sys
import warnings
from types import FrameType

from ._header.tables import Status


class FitError(ValueError):
    """A sample could not be fitted.

    Attributes
    ----------
    status : Status or None
        The cause, for the first sample that failed.
    """

    status: Status | None = None


class FitWarning(UserWarning):
    """Some results are missing or are not what they may seem."""


def warn(message: str) -> None:
    """Emit a `FitWarning` from the user's own line."""
    frame: FrameType | None = sys._getframe()
    level, package = 1, os.path.dirname(__file__) + os.sep
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)
