"""What a user's fixed parameters say about mu, sigma and the generator."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from .._checks import positive_number, real_number, suggestion
from .._header.fit_structs import case_of
from .family import Family
from .roles import LogForm, Scale, Shape, Sigma

Fixed = tuple[tuple[str, float], ...]


class Known(NamedTuple):
    """The known quantities, which may depend on the coupled parameter if that is searched."""

    case: int
    mu: float  # where the terms of `mu_form` in the coupled parameter vanish
    mu_form: LogForm
    other: LogForm  # of the rate if that alone is known, else of sigma


def check_value(value: object, name: str) -> float:
    """Return the value of a parameter. Only a location may have any sign."""
    return real_number(value, name) if name == "loc" else positive_number(value, name)


def check_fixed(family: Family, values: object, argument: str = "fixed") -> Fixed:
    """Return a mapping of parameters in a checked, hashable form."""
    if values is None:
        return ()
    if not isinstance(values, Mapping):
        raise TypeError(f"{argument} must map names to numbers, not be a {type(values).__name__}")
    for name in values:
        if name in ("mu", "sigma"):
            family._require_papers_class(name)
        if name not in family._roles and name not in ("mu", "sigma", "loc"):
            names = dict.fromkeys([*family.parameters, *family._papers_parameters, "loc"])
            raise ValueError(f"{family.name} has no parameter {name!r}{suggestion(name, names)}")
    checked = {name: check_value(value, name) for name, value in values.items()}
    if family._own:
        family._own.check(checked)
    return tuple(sorted(checked.items()))


def _statements(family: Family, fixed: Mapping[str, float]) -> list[tuple[str, str, LogForm]]:
    """Return who says what of "mu", "sigma" or "rate"."""
    said = []
    if family._mu is not None:
        said.append((f"its mu of {family._mu:g}", "mu", LogForm(math.log(family._mu))))
    if family._rate is not None:
        said.append(("its known rate", "rate", family._rate))
    for name, value in fixed.items():
        role, log_value = family._roles.get(name), math.log(value)
        if role is None:
            said.append((name, name, LogForm(log_value)))
        elif isinstance(role, Shape):
            log_mu = role.exponent * log_value + math.log(role.factor)
            said.append((name, "mu", LogForm(log_mu, -bool(role.over))))
        elif isinstance(role, Sigma):
            said.append((name, "sigma", LogForm(role.exponent * log_value, bool(role.times))))
        elif isinstance(role, Scale):
            form = LogForm(math.log(role.factor), by_value=-family._generator.power * log_value)
            said.append((name, "rate", form if family._coupled else form.at(1.0)))
    return said


def _exact_mu(family: Family, fixed: Mapping[str, float], coupled: float, rounded: float) -> float:
    """Return mu as the user gave it, rather than through its log."""
    for name, role in family._roles.items():
        if isinstance(role, Shape) and name in fixed:
            return float(role.mu_of(fixed[name], coupled))
    return family._mu or fixed.get("mu", rounded)


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, abs_tol=1e-9)


def find_known(family: Family, fixed: Mapping[str, float]) -> Known:
    """Work out what is known, and refuse parameters that contradict each other."""
    coupled = fixed.get(family._coupled or "")
    forms: dict[str, LogForm] = {}
    speakers: list[str] = []
    for speaker, quantity, form in _statements(family, fixed):
        form = form.at(coupled) if coupled else form
        implied = forms.setdefault(quantity, form)
        if implied is not form and not all(map(_agree, implied, form)):
            raise ValueError(
                f"for {family.name}, {speaker} conflicts with {' and '.join(speakers)}; "
                "leave one of them out"
            )
        speakers.append(speaker)
        if len(forms) == 2:
            if "rate" not in forms:
                forms["rate"] = forms["mu"].plus(forms["sigma"])
            else:
                given, derived = ("mu", "sigma") if "mu" in forms else ("sigma", "mu")
                forms[derived] = forms["rate"].plus(forms[given], -1.0)
    case = case_of("mu" in forms, "sigma" in forms, "rate" in forms)
    mu_form = forms.get("mu", LogForm(0.0))
    if abs(mu_form.constant) > 700:
        raise ValueError(f"{' and '.join(speakers)} put mu beyond the range of a double")
    mu = _exact_mu(family, fixed, coupled or 1.0, math.exp(mu_form.constant))
    return Known(case, mu, mu_form, forms.get("sigma") or forms.get("rate", LogForm(0.0)))


def unknown_generator_parameters(family: Family, fixed: Mapping[str, float]) -> tuple[str, ...]:
    """Return the generator parameters that have no value."""
    return tuple(name for name in family.generator_parameters if name not in fixed)
