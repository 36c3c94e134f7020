"""Warnings for results that are right as computed, but are not what they seem."""

import numpy as np

from .._errors import warn
from .._header.tables import MU, WEIGHT, ZEROS
from .._model.model import Model
from .._model.parameters import Table, parameter
from .._model.roles import InGenerator, Shape
from .._types import Numbers

_LEAST_HELD = 1e-316  # a subnormal double below this has fewer than seven digits


def _is_beyond_range(value: float) -> bool:
    return value < _LEAST_HELD or value == np.inf


def warn_if_beyond_range(model: Model, name: str, values: Numbers) -> None:
    """Warn if a parameter has become zero or infinite only because no double holds it."""
    if name in ("loc", "sign"):
        return
    if isinstance(values, float):
        beyond = _is_beyond_range(values)
    elif not np.size(values) or isinstance(model.family._roles.get(name), Shape | InGenerator):
        return  # these are estimated as they are, so the status has vouched for them
    else:
        beyond = any(_is_beyond_range(end.reduce(values, None)) for end in (np.fmin, np.fmax))
    if beyond and name not in model.fixed:
        warn(
            f"an estimate of the {model.family.name}'s {name} is beyond the range of a double, "
            "and reads as 0 or infinity or has lost digits; this Fit's own pdf, cdf and ppf are "
            "still right"
        )


def checked_parameter(model: Model, table: Table, name: str) -> Numbers:
    """Return a parameter, with `warn_if_beyond_range`."""
    values = parameter(model, table, name)
    warn_if_beyond_range(model, name, values)
    return values


def warn_if_weights_are_shares(model: Model, table: np.ndarray) -> None:
    """Warn if a weighted sample counts as less than two values, as shares or densities do."""
    total = table[WEIGHT] + (table[ZEROS] if model.options.zero_mass else 0.0)
    few = (total < 2) & np.isfinite(table[MU])
    if np.any(few):
        warn(
            f"weights are counts, and those of a sample add up to {np.extract(few, total)[0]:.3g}, "
            "so its standard errors, intervals and likelihood are for that many values; if the "
            "weights are shares, multiply them by the size of the sample"
        )
