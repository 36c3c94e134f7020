"""The `Family` class."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ._checks import positive_number, suggestion
from ._roles import Knob, LogForm, Role

ScalarFunction = Callable[[float], float]


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A family of distributions in which T(X) is gamma with shape mu and rate mu * sigma.

    Take one from `snapfit.FAMILIES`, or make one with `Family.from_generator`.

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
    _generator: Any
    _roles: Mapping[str, Role]
    _mu: float | None = None  # if the family fixes it
    _rate: LogForm | None = None  # likewise
    _link: str | None = None
    _increasing: bool = True
    _scipy: Callable[..., tuple[str, tuple[Any, ...], Any]] | None = None  # name, shapes, scale
    _recipe: Any = None  # what rebuilds a user's family in another process

    @property
    def parameters(self) -> tuple[str, ...]:
        """All the family's parameters."""
        return tuple(self._roles)

    @property
    def generator_parameters(self) -> tuple[str, ...]:
        """The parameters that belong to T."""
        return tuple(name for name, role in self._roles.items() if isinstance(role, Knob))

    def generator(self, **parameters: float) -> Any:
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
        names = self.generator_parameters
        for name in parameters.keys() - set(names):
            raise ValueError(f"the {self.name} generator has no {name!r}{suggestion(name, names)}")
        for name in names:
            if name not in parameters:
                raise ValueError(f"the {self.name} generator needs a value for {name!r}")
        return self._with_slots({name: positive_number(parameters[name], name) for name in names})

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
        from ._custom import declare

        return declare(name, (t, dt, d2t, inverse))

    def _with_slots(self, values: Mapping[str, Any]) -> Any:
        """Return the generator with some of its parameters set, to numbers or to arrays."""
        slots = {}
        for name, value in values.items():
            role = self._roles[name]
            assert isinstance(role, Knob)
            slots[role.slot] = value if getattr(self._generator, role.slot) > 0 else -value
        return self._generator._replace(**slots)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)}): T = {self._formula}>"

    def __reduce__(self) -> tuple[Any, ...]:
        from ._storage import store_family

        return store_family(self)
