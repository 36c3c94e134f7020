"""A family's own parameters, from a table of results."""

import sys
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from .._header.tables import BEYOND_RANGE, LOG_SIGMA, MU, T_SCALE, is_estimate, searched_row
from .._types import FloatArray, Numbers
from .family import Family
from .model import Model
from .roles import InGenerator, Point, Role, Shape, Sigma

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
    values = generator_values(model, table) if model.searched else model.known_generator
    power = (model.family._generator_with(values) if model.searched else model.generator).power
    coupled = values.get(model.family._coupled or "", 1.0)
    return Point(table[MU], table[T_SCALE], table[LOG_SIGMA], power, coupled, model.mu_is_one)


def parameters(model: Model, table: Table, names: Iterable[str]) -> dict[str, Numbers]:
    """Return some parameters for every sample, NaN where the fit failed."""
    point, found = point_of(model, table), {}
    for name in names:
        if name in model.fixed:
            found[name] = point.mu * 0.0 + model.fixed[name]
        elif name == "loc":
            found[name] = table[model.rows.location]
        elif name in model.rows.as_given:
            found[name] = table[model.rows.as_given[name]]
        elif isinstance(role := role_of(model.family, name), InGenerator):
            found[name] = generator_values(model, table)[name]
        else:
            found[name] = role.value(point)
    return found


def parameter(model: Model, table: Table, name: str) -> Numbers:
    """Return one of `parameters`."""
    return parameters(model, table, (name,))[name]


def reject_unrepresentable(model: Model, table: np.ndarray, status: np.ndarray) -> None:
    """Fail the fits whose maximum has a parameter that no double holds."""
    beyond = np.zeros(status.shape, bool)
    for value in parameters(model, table, model.family.parameters).values():
        beyond |= (value < sys.float_info.min) | (value == np.inf)
    status[beyond] = BEYOND_RANGE
    for row in filter(is_estimate, range(len(table))):
        table[row, beyond] = np.nan
