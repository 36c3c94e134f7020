"""The `Family` class, and the families that users make."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .._checks import positive_number, suggestion
from .._header.forms import LOGNORMAL_POWER, Formula, Generator, ScalarFunction
from .._types import Numbers
from .roles import InGenerator, LogForm, Role, Shape, Sigma

if TYPE_CHECKING:
    from .user_formula import OwnGenerator

ToScipy: TypeAlias = Callable[..., tuple[str, tuple[Numbers, ...], Numbers]]  # name, shapes, scale


class Limit(NamedTuple):
    """What a family becomes as a parameter of its generator grows without end, or falls to 0."""

    parameter: str
    grows: bool
    name: str
    # A limit with a sharp end is fitted as a family of its own. This is 1 if that end is where T
    # is greatest, and -1 if where it is least.
    sharp_end: int = 0
    beyond: str | None = None  # the family that goes on from the other side of the limit


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A family of distributions in which T(X) is gamma with shape mu and rate mu * sigma.

    Take one from `snapfit.FAMILIES` or `snapfit.EXTRA_FAMILIES`, or make one with
    `Family.from_formula` or `Family.from_generator`.

    Attributes
    ----------
    name : str
    parameters : tuple of str
        All the family's parameters.
    generator_parameters : tuple of str
        Those that belong to T.
    """

    name: str
    _formula: str
    _generator: Generator
    _roles: Mapping[str, Role]
    _mu: float | None = None  # if the family fixes it
    _rate: LogForm | None = None  # likewise
    _coupled: str | None = None  # see `roles`
    _increasing: bool = True
    _scipy: ToScipy | None = None
    _own: OwnGenerator | None = None
    _recipe: Mapping[str, object] | None = None  # what rebuilds a user's family in another process
    _limits: tuple[Limit, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        """All the family's parameters."""
        return tuple(self._roles)

    @property
    def generator_parameters(self) -> tuple[str, ...]:
        """The parameters that belong to T."""
        return tuple(name for name, role in self._roles.items() if isinstance(role, InGenerator))

    def generator(self, **parameters: float) -> Generator:
        """Return the family's T, for use with `snapfit.compiled`.

        Parameters
        ----------
        **parameters : float
            A value for each of `generator_parameters`.

        Returns
        -------
        tuple
            A generator, which can be passed into compiled code.
        """
        self._require_papers_class("a generator")
        names = self.generator_parameters
        for name in parameters.keys() - set(names):
            raise ValueError(f"the {self.name} generator has no {name!r}{suggestion(name, names)}")
        for name in names:
            if name not in parameters:
                raise ValueError(f"the {self.name} generator needs a value for {name!r}")
        values = {name: positive_number(parameters[name], name) for name in names}
        if self._own:
            self._own.check(values)
        return self._generator_with(values)

    @staticmethod
    def from_formula(
        name: str,
        t: Callable[..., object],
        *,
        parameters: Mapping[str, float] | None = None,
        mu: float | None = None,
    ) -> Family:
        """Make a family from the formula of its generator. Nothing compiles.

        Parameters
        ----------
        name : str
        t : callable
            ``t(x, **parameters)`` is T. It may use Python's operators, and NumPy's `exp`, `expm1`,
            `log`, `log1p`, `sqrt`, `square`, `power`, `sinh`, `cosh`, `tanh` and `arcsinh`. T must
            be strictly monotone and take every positive value as x runs over (0, inf).
        parameters : mapping, optional
            A typical value of each parameter of T. There may be three, and they are positive.
        mu : float, optional
            The shape, if it is fixed. With 1 and an increasing T, sf is exp(-sigma T).

        Returns
        -------
        Family
            Its parameters are those of T, then `mu` unless it is fixed, and then `sigma`.

        Raises
        ------
        TypeError
            If `t` does anything else with x or a parameter.
        ValueError
            If T is not valid at the typical values, or a parameter is unused or redundant.
        """
        from .user_formula import check_parameters, traced

        _check_name(name)
        if name in DECLARED_NAMES:
            raise ValueError(f"the name {name!r} is taken by a built-in family: choose another")
        typical = check_parameters({} if parameters is None else parameters)
        mu = None if mu is None else positive_number(mu, "mu")
        return family_of_tree(name, traced(t, typical), typical, mu)

    @staticmethod
    def from_generator(
        name: str,
        t: ScalarFunction,
        dt: ScalarFunction,
        d2t: ScalarFunction,
        *,
        inverse: ScalarFunction | None = None,
    ) -> Family:
        """Make a family, with the parameters `mu` and `sigma`, from a generator of your own.

        Parameters
        ----------
        name : str
        t, dt, d2t : callable
            T and its first two derivatives, as functions of one float that Numba can compile.
            T must be strictly monotone and take every positive value as x runs over (0, inf).
        inverse : callable, optional
            The inverse of T. Without it, T is inverted numerically.

        Returns
        -------
        Family

        Raises
        ------
        TypeError
            If a function cannot be compiled.
        ValueError
            If a numerical check shows that T is not valid, or that the others do not match it.
        """
        return family_of_derivatives(name, (t, dt, d2t, inverse))

    @property
    def _is_lognormal(self) -> bool:
        """Whether it is the limit that `LOGNORMAL_POWER` stands for. Users never see its mu."""
        return self._generator.power == LOGNORMAL_POWER

    @property
    def _has_symmetric_limit(self) -> bool:
        """Whether it becomes symmetric as its location falls, and so can pass to the other skew."""
        return self._own is None and self.name in ("gamma", "lognormal", "log_logistic")

    @property
    def _papers_parameters(self) -> tuple[str, ...]:
        return () if self._is_lognormal else ("mu", "sigma")

    def _require_papers_class(self, what: str) -> None:
        if self._is_lognormal:
            raise ValueError(
                f"the lognormal is not of the paper's class, in which T(X) is gamma with the "
                f"parameters mu and sigma, so {what} has no meaning for it: use its shape and "
                "scale, and fit it by ML"
            )

    def _field_of(self, name: str) -> str:
        """Return the field of the generator that one of its parameters sets."""
        role = self._roles[name]
        assert isinstance(role, InGenerator)
        return role.field

    def _generator_with(self, values: Mapping[str, Numbers]) -> Generator:
        """Return the generator with some of its parameters set, to numbers or to arrays."""
        fields = {self._field_of(name): value for name, value in values.items()}
        signed = {k: v if getattr(self._generator, k) > 0 else -v for k, v in fields.items()}
        return self._generator._replace(**signed)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)}): T = {self._formula}>"


DECLARED_NAMES: set[str] = set()  # of the built-in families
# A user's family that comes back from a pickle is the same one. Generators hold addresses in them.
_families: dict[Hashable, Family] = {}


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise TypeError(f"the family's name comes first and is text, not {type(name).__name__}")


def _users_family(
    name: str, formula: str, own: OwnGenerator, mu: float | None, recipe: Mapping[str, object]
) -> Family:
    roles: dict[str, Role] = {name: InGenerator(field) for name, field in own.fields.items()}
    limits: tuple[Limit, ...] = ()
    if list(own.fields.values()) == ["power"] and mu is None:
        limits = (Limit(next(iter(own.fields)), True, "a power with a sharp end", sharp_end=1),)
    roles |= {"mu": Shape(), "sigma": Sigma()} if mu is None else {"sigma": Sigma()}
    return Family(
        name, formula, own.form, MappingProxyType(roles), _mu=mu, _increasing=own.is_increasing,
        _own=own, _recipe=recipe, _limits=limits,
    )  # fmt: skip


def family_of_tree(name: str, tree: object, typical: dict[str, float], mu: float | None) -> Family:
    """Return the family of a formula."""
    from .._algebra.tracing import as_text, tree_from  # on use, which keeps the start quick
    from .user_formula import own_generator

    tree = tree_from(tree)
    if (key := (name, tree, *typical.items(), mu)) in _families:
        return _families[key]
    recipe = {"formula": {"tree": tree, "typical": typical, "mu": mu}}
    family = _users_family(name, as_text(tree), own_generator(tree, typical), mu, recipe)
    return _families.setdefault(key, family)


def family_of_derivatives(name: str, functions: Sequence[Any], token: str | None = None) -> Family:
    """Return the family of `Family.from_generator`. Its token saves compiling it again."""
    from .user_functions import UserFunctions, checked_generator, compile_functions

    if token in _families:
        return _families[token]
    _check_name(name)
    compiled, token = compile_functions(UserFunctions(*functions)), token or os.urandom(16).hex()
    recipe = {"recipe": (tuple(compiled), token)}
    family = _users_family(name, "the user's own", checked_generator(compiled), None, recipe)
    return _families.setdefault(token, family)


def owner_of(generator: Formula) -> Family:
    """Return the family whose routines a generator names."""
    return next(each for each in _families.values() if each._generator[-1] == generator.routines)
