"""The `Family` class."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

from .._checks import positive_number, suggestion
from .._header.forms import LOGNORMAL_POWER, Generator, ScalarFunction
from .._types import Numbers
from .roles import InGenerator, LogForm, Role, Shape, Sigma
from .user_functions import UserFunctions, checked_generator, compile_functions

ToScipy: TypeAlias = Callable[..., tuple[str, tuple[Numbers, ...], Numbers]]  # name, shapes, scale


class Recipe(NamedTuple):
    """What rebuilds a user's family in another process."""

    functions: UserFunctions
    token: str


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
    `Family.from_generator`.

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
    _recipe: Recipe | None = None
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
        return self._generator_with(
            {name: positive_number(parameters[name], name) for name in names}
        )

    @staticmethod
    def from_generator(
        name: str,
        t: ScalarFunction,
        dt: ScalarFunction,
        d2t: ScalarFunction,
        *,
        inverse: ScalarFunction | None = None,
    ) -> "Family":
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
        return user_family(name, UserFunctions(t, dt, d2t, inverse))

    @property
    def _is_lognormal(self) -> bool:
        """Whether it is the limit that `LOGNORMAL_POWER` stands for. Users never see its mu."""
        return self._generator.power == LOGNORMAL_POWER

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


# By token, so that a family that comes back from a pickle is the same one, compiled once.
_user_families: dict[str, Family] = {}


def user_family(name: str, functions: UserFunctions, token: str | None = None) -> Family:
    """Return the family of a user's own generator."""
    if token in _user_families:
        return _user_families[token]
    if not isinstance(name, str):
        raise TypeError(f"the family's name comes first and is text, not {type(name).__name__}")
    compiled, token = compile_functions(functions), token or os.urandom(16).hex()
    generator, increasing = checked_generator(compiled)
    roles = MappingProxyType[str, Role]({"mu": Shape(), "sigma": Sigma()})
    family = Family(
        name, "the user's own", generator, roles, _increasing=increasing,
        _recipe=Recipe(compiled, token),
    )  # fmt: skip
    return _user_families.setdefault(token, family)
