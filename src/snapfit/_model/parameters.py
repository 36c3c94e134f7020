"""A family's own parameters, from a table of results."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._header.tables import (
    BEYOND_RANGE,
    INVALID_GENERATOR,
    LOG_SIGMA,
    MU,
    OK,
    T_SCALE,
    is_estimate,
    searched_row,
)
from .._types import FloatArray, Numbers
from .family import Family
from .model import Model
from .roles import Point, Role, Shape, Sigma

Table: TypeAlias = FloatArray | list[float]  # a table of results, or one column of it

_PAPER_ROLES: dict[str, Role] = {"mu": Shape(), "sigma": Sigma()}


def role_of(family: Family, name: str) -> Role:
    """Return the role of one of a family's parameters, or of mu or sigma."""
    return family._roles.get(name) or _PAPER_ROLES[name]


def generator_values(model: Model, table: Table) -> dict[str, Numbers]:
    """Return the generator's parameters, fixed or estimated."""
    return dict[str, Numbers](model.known_generator) | {
        name: table[searched_row(i)] for i, name in enumerate(model.searched)
    }


def point_of(model: Model, table: Table) -> Point:
    """Return the estimates in the paper's terms."""
    power: Numbers = model.generator.power
    coupled: Numbers = model.known_coupled
    if model.power_row:
        power = table[model.power_row] if power == 1.0 else -table[model.power_row]
    if model.coupled_row:
        coupled = table[model.coupled_row]
    fields = table[MU], table[T_SCALE], table[LOG_SIGMA], power, coupled, model.mu_is_one
    return tuple.__new__(Point, fields)  # which is three times as quick as Point(...)


@functools.lru_cache(maxsize=2048)
def _sources(
    model: Model, names: tuple[str, ...]
) -> list[tuple[str, int, Callable[[Point], Numbers]]]:
    """Return for each parameter its row of the table, or else 0 and its formula."""
    rows = {name: searched_row(index) for index, name in enumerate(model.searched)}
    rows |= {"loc": model.rows.location, "sign": model.rows.sign, **model.rows.as_given}

    def source(name: str) -> tuple[int, Any]:
        if name in model.fixed:
            return 0, lambda point: point.mu * 0.0 + model.fixed[name]
        return (rows[name], None) if name in rows else (0, role_of(model.family, name).value)  # type: ignore[union-attr]

    return [(name, *source(name)) for name in names]


def parameters(model: Model, table: Table, names: tuple[str, ...]) -> dict[str, Numbers]:
    """Return some parameters for every sample, NaN where the fit failed."""
    point, found = point_of(model, table), {}
    for name, row, formula in _sources(model, names):
        found[name] = table[row] if row else formula(point)
    return found


def parameter(model: Model, table: Table, name: str) -> Numbers:
    """Return one of `parameters`."""
    return parameters(model, table, (name,))[name]


def sign_of(model: Model, table: FloatArray) -> Numbers:
    """Return the sign in X = loc + sign Y, where Y is of the family."""
    return table[model.rows.sign] if model.rows.sign else 1.0


def negated(model: Model, table: FloatArray) -> FloatArray:
    """Return the table of -X, for a model that has a sign."""
    found, location = table.copy(), model.rows.location
    found[[location, model.rows.sign, *[location + 1] * (not model.options.given)]] *= -1.0
    return found


def erase_estimates(table: FloatArray, failed: np.ndarray) -> None:
    """Make the estimates of some samples NaN, and leave their counts."""
    for row in filter(is_estimate, range(len(table))):
        np.copyto(table[row, ...], np.nan, where=failed)


@np.errstate(all="ignore")
def reject_unrepresentable(model: Model, table: np.ndarray, status: np.ndarray) -> None:
    """Fail the fits whose maximum has a parameter that no double holds."""
    beyond: Any = False
    columns = table[:, 0] if len(status) == 1 else table  # numbers are four times as quick
    for values in parameters(model, columns, model.family.parameters).values():
        beyond = beyond | (values < sys.float_info.min) | (values == np.inf)
    if np.count_nonzero(beyond):
        np.copyto(status, np.int8(BEYOND_RANGE), where=beyond)
        erase_estimates(table, beyond)


def reject_invalid(model: Model, table: np.ndarray, status: np.ndarray) -> None:
    """Fail the fits at which a user's T is not valid, between the places that the search checks."""
    if not ((own := model.family._own) and own.probe and model.searched):
        return
    for sample in np.flatnonzero(status == OK):
        try:
            own.check(generator_values(model, table[:, sample]))  # type: ignore[arg-type]
        except ValueError:
            status[sample] = INVALID_GENERATOR
    erase_estimates(table, status == INVALID_GENERATOR)
