"""How a built-in family is declared. What can be worked out is, and what cannot hold is refused."""

import math
from collections.abc import Mapping
from types import MappingProxyType

from .._header.forms import Generator
from .family import DECLARED_NAMES, Family, Limit, ToScipy
from .roles import InGenerator, KnownRate, LogForm, Role, Scale, Shape, Sigma


def _coupled_parameter(roles: Mapping[str, Role], rate: KnownRate | None) -> str | None:
    """Return the parameter of the generator that enters mu or sigma too, if one does."""
    fields = {name: role.field for name, role in roles.items() if isinstance(role, InGenerator)}
    named = set()
    for role in (*roles.values(), rate):
        if isinstance(role, Scale):  # which is raised to the generator's power
            named |= {name for name, field in fields.items() if field == "power"}
        elif isinstance(role, Sigma) and role.times:
            named.add(role.times)
        elif isinstance(role, Shape | KnownRate) and role.over:
            named.add(role.over)
    if len(named) > 1 or not named <= fields.keys():
        raise ValueError(
            f"mu and sigma can depend on one parameter of the generator, not on {sorted(named)}"
        )
    return named.pop() if named else None


def _check_roles(
    generator: Generator, roles: Mapping[str, Role], mu: float | None, rate: KnownRate | None
) -> None:
    fields = [role.field for role in roles.values() if isinstance(role, InGenerator)]
    for field in fields:
        if field not in generator._fields or fields.count(field) > 1:
            raise ValueError(f"{type(generator).__name__} has no field {field!r} to spare")
        if not getattr(generator, field):
            raise ValueError(f"the field {field!r} takes its sign from the generator: make it ±1")
    stated = [type(role) for role in roles.values() if not isinstance(role, InGenerator)]
    stated += [Shape] * (mu is not None) + [Scale] * (rate is not None)
    if len(stated) != 2 or stated.count(Shape) != 1:
        raise ValueError(
            "a family must give mu once, by a Shape or mu=, and sigma once, by a Scale, a Sigma "
            "or rate="
        )


def declare_family(
    name: str,
    formula: str,
    generator: Generator,
    roles: Mapping[str, Role],
    *,
    mu: float | None = None,
    rate: KnownRate | None = None,
    scipy: ToScipy | None = None,
    limits: tuple[Limit, ...] = (),
) -> Family:
    """Return a family.

    Parameters
    ----------
    name, formula : str
        The formula is T as the manual and the command line show it.
    generator : tuple
        T, with 1 or -1 in each field that a parameter sets.
    roles : mapping
        The part that each parameter plays.
    mu, rate : optional
        What the family itself fixes.
    scipy : callable, optional
        From the parameters to the name, the shapes and the scale in `scipy.stats`.
    limits : tuple, optional
        Those that have a name. The search recognises any other by its level ground.
    """
    _check_roles(generator, roles, mu, rate)
    DECLARED_NAMES.add(name)
    return Family(
        name,
        formula,
        generator,
        MappingProxyType(roles),
        _mu=mu,
        _rate=rate and LogForm(math.log(rate.value), by_log=-1.0 if rate.over else 0.0),
        _coupled=_coupled_parameter(roles, rate),
        _increasing=generator.power * getattr(generator, "inner", 1.0) > 0,
        _scipy=scipy,
        _limits=limits,
    )
