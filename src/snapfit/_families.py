"""The 24 families."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from ._checks import suggestion
from ._family import Family
from ._kernels.generators import ExpDifference, ExpPower, LogPower, Power
from ._kernels.profile import BARRIER, EXPONENT, OUTER, RATE, SCALE
from ._roles import Knob, LogForm, Role, Scale, Shape, Sigma

_POWER = Knob("power", EXPONENT)
_INNER, _INNER_SCALE, _RATE = Knob("inner", EXPONENT), Knob("scale", SCALE), Knob("rate", RATE)
_PER_DELTA = Shape(per_link=True)


def _family(
    name: str, formula: str, generator: Any, roles: Mapping[str, Role], *,
    mu: float | None = None, rate: LogForm | None = None, link: str | None = None,
    scipy: Any = None,
) -> Family:  # fmt: skip
    increasing = generator.power * getattr(generator, "inner", 1.0) > 0
    return Family(
        name, formula, generator, MappingProxyType(roles), mu, rate, link, increasing, scipy
    )


def _powered(name: str, base: str, generator: Any) -> Family:
    roles: dict[str, Role] = {"alpha": _PER_DELTA, "beta": Scale(), "delta": Knob("power", OUTER)}
    return _family(name, f"{base}^delta", generator, roles, link="delta")


_DECLARED = [
    _family(
        "gamma", "x", Power(1.0), {"shape": Shape(), "scale": Scale()},
        scipy=lambda shape, scale: ("gamma", (shape,), scale),
    ),
    _family(
        "inverse_gamma", "1/x", Power(-1.0), {"shape": Shape(), "scale": Scale()},
        scipy=lambda shape, scale: ("invgamma", (shape,), scale),
    ),
    _family(
        "nakagami", "x^2", Power(2.0), {"m": Shape(), "omega": Sigma(-1.0)},
        scipy=lambda m, omega: ("nakagami", (m,), omega**0.5),
    ),
    _family(
        "maxwell", "x^2", Power(2.0), {"scale": Scale(0.5)}, mu=1.5,
        scipy=lambda scale: ("maxwell", (), scale),
    ),
    _family(
        "rayleigh", "x^2", Power(2.0), {"scale": Scale(0.5)}, mu=1.0,
        scipy=lambda scale: ("rayleigh", (), scale),
    ),
    _family(
        "chi_squared", "x", Power(1.0), {"df": Shape(0.5)}, rate=LogForm(math.log(0.5)),
        scipy=lambda df: ("chi2", (df,), 1.0),
    ),
    _family(
        "scaled_inverse_chi_squared", "1/x", Power(-1.0), {"df": Shape(0.5), "tau2": Sigma()},
        scipy=lambda df, tau2: ("invgamma", (df / 2,), df * tau2 / 2),
    ),
    _family(
        "delta_gamma", "x^delta", Power(1.0), {"beta": _PER_DELTA, "delta": _POWER},
        rate=LogForm(0.0, by_log=-1.0), link="delta",
        scipy=lambda beta, delta: ("gengamma", (beta / delta, delta), delta ** (1 / delta)),
    ),
    _family(
        "weibull", "x^shape", Power(1.0), {"shape": _POWER, "scale": Scale()}, mu=1.0, link="shape",
        scipy=lambda shape, scale: ("weibull_min", (shape,), scale),
    ),
    _family(
        "frechet", "x^-shape", Power(-1.0), {"shape": _POWER, "scale": Scale()}, mu=1.0,
        link="shape", scipy=lambda shape, scale: ("invweibull", (shape,), scale),
    ),
    _family(
        "generalized_gamma", "x^delta", Power(1.0),
        {"alpha": _PER_DELTA, "delta": _POWER, "scale": Scale()}, link="delta",
        scipy=lambda alpha, delta, scale: ("gengamma", (alpha / delta, delta), scale),
    ),
    _family(
        "generalized_inverse_gamma", "x^-delta", Power(-1.0),
        {"alpha": _PER_DELTA, "delta": _POWER, "scale": Scale()}, link="delta",
        scipy=lambda alpha, delta, scale: ("gengamma", (alpha / delta, -delta), scale),
    ),
    _powered("log_generalized_gamma", "(exp(x) - 1)", ExpPower()),
    _powered("log_generalized_inverse_gamma", "(exp(1/x) - 1)", ExpPower(inner=-1.0)),
    _powered("exponentiated_generalized_gamma", "log(1 + x)", LogPower()),
    _powered("exponentiated_generalized_inverse_gamma", "log(1 + 1/x)", LogPower(inner=-1.0)),
    _powered("modified_log_generalized_gamma", "exp(x - 1/x)", ExpDifference()),
    _powered("extended_log_generalized_gamma", "(x (exp(x) - 1))", ExpPower(lead=1.0)),
    _family(
        "gompertz", "exp(delta x) - 1", ExpPower(), {"alpha": Sigma(), "delta": _RATE}, mu=1.0,
        scipy=lambda alpha, delta: ("gompertz", (alpha,), 1 / delta),
    ),
    _family(
        "modified_weibull_extension", "exp((x/alpha)^beta) - 1", ExpPower(),
        {"lam": Sigma(times_link=True), "alpha": _INNER_SCALE, "beta": _INNER}, mu=1.0,
        link="alpha",
    ),
    _family(
        "traditional_weibull", "x^b (exp(c x^d) - 1)", ExpPower(lead=1.0),
        {"a": Sigma(), "b": Knob("lead", EXPONENT), "c": _RATE, "d": _INNER}, mu=1.0,
    ),
    _family(
        "flexible_weibull", "exp(b x - c/x)", ExpDifference(),
        {"a": Sigma(), "b": _RATE, "c": Knob("barrier", BARRIER)}, mu=1.0,
    ),
    _family(
        "burr_xii", "log(1 + (x/scale)^c)", LogPower(),
        {"c": _INNER, "k": Sigma(), "scale": _INNER_SCALE}, mu=1.0,
        scipy=lambda c, k, scale: ("burr12", (c, k), scale),
    ),
    _family(
        "dagum", "log(1 + (x/scale)^-c)", LogPower(inner=-1.0),
        {"c": _INNER, "k": Sigma(), "scale": _INNER_SCALE}, mu=1.0,
        scipy=lambda c, k, scale: ("burr", (c, k), scale),
    ),
]  # fmt: skip

FAMILIES: Mapping[str, Family] = MappingProxyType({each.name: each for each in _DECLARED})
# Other names of the same family with the same parameters, most of them SciPy's.
_ALIASES = {
    "inverse_weibull": "frechet", "fréchet": "frechet", "invweibull": "frechet",
    "chi2": "chi_squared", "invgamma": "inverse_gamma", "weibull_min": "weibull",
    "burr12": "burr_xii",
}  # fmt: skip
_BY_NAME = {**FAMILIES, **{alias: FAMILIES[name] for alias, name in _ALIASES.items()}}
# Names that are close to that of another distribution, so that a guess by spelling would mislead.
_ADVICE = {
    ("burr",): "it is Burr XII in R, which is 'burr_xii', but Burr III in SciPy, which is 'dagum'",
    ("burr_iii", "burr3", "burr_3", "burriii", "inverse_burr", "invburr"): "Burr III is 'dagum'",
    ("mielke",): "use 'dagum', whose c is Mielke's s, and whose k is Mielke's k / s",
    ("singh_maddala",): "that is 'burr_xii'",
    ("gengamma",): (
        "use 'generalized_gamma', whose delta is SciPy's c and whose alpha is a * c, or "
        "'generalized_inverse_gamma' for a negative c"
    ),
    ("chi",): "use 'nakagami', whose m is df / 2",
    ("erlang",): "use 'gamma', with its shape in fixed=",
    ("expon", "exponential"): "use 'gamma' with fixed={'shape': 1}",
    ("fisk", "log_logistic", "loglogistic"): "use 'burr_xii' with fixed={'k': 1}",
    ("lomax",): "use 'burr_xii' with fixed={'c': 1}",
    ("weibull_max",): "fit 'weibull' to the negatives of the values",
    ("loggamma", "log_gamma"): "fit 'gamma' to exp(x) for SciPy's, or to log(x) for R's",
    (
        "invgauss", "inverse_gaussian", "lognorm", "lognormal", "log_normal", "exponweib",
        "exponentiated_weibull", "genpareto", "generalized_pareto", "geninvgauss", "dweibull",
        "generalized_inverse_gaussian", "dgamma", "ncx2", "gumbel",
    ): "snapfit has no such family; see snapfit.FAMILIES",
}  # fmt: skip


def _advice(name: str) -> str:
    for names, advice in _ADVICE.items():
        if name in names:
            return f": {advice}"
    return suggestion(name, _BY_NAME, listed=False) or "; see snapfit.FAMILIES"


def find_family(family: str | Family) -> Family:
    """Return the family that a user named."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise TypeError(f"family must be a name or a Family, not {type(family).__name__}")
    found = _BY_NAME.get(family)
    if found is None:
        name = "_".join(family.lower().replace("-", " ").split())
        found = _BY_NAME.get(name)
        if found is None:
            raise ValueError(f"unknown family {family!r}{_advice(name)}")
    return found
