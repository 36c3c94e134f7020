"""The paper's 24 families, and three that people compare them with."""

from collections.abc import Mapping
from types import MappingProxyType

from .._header.forms import LOGNORMAL_POWER, ExpDifference, ExpPower, Generator, LogPower, Power
from .declaration import declare_family
from .family import Family, Limit
from .roles import InGenerator, KnownRate, Role, Scale, Shape, Sigma

_POWER, _INNER, _INNER_SCALE = InGenerator("power"), InGenerator("inner"), InGenerator("scale")
_RATE, _PER_DELTA = InGenerator("rate"), Shape(over="delta")
_POWER_LAW = "a power law with a sharp end"


def _powered(name: str, base: str, generator: Generator) -> Family:
    roles: dict[str, Role] = {"alpha": _PER_DELTA, "beta": Scale(), "delta": _POWER}
    limit = Limit("delta", True, f"a power of {base} with a sharp end", sharp_end=1)
    return declare_family(name, f"{base}^delta", generator, roles, limits=(limit,))


_DECLARED = [
    declare_family(
        "gamma", "x", Power(1.0), {"shape": Shape(), "scale": Scale()},
        scipy=lambda shape, scale: ("gamma", (shape,), scale),
    ),
    declare_family(
        "inverse_gamma", "1/x", Power(-1.0), {"shape": Shape(), "scale": Scale()},
        scipy=lambda shape, scale: ("invgamma", (shape,), scale),
    ),
    declare_family(
        "nakagami", "x^2", Power(2.0), {"m": Shape(), "omega": Sigma(-1)},
        scipy=lambda m, omega: ("nakagami", (m,), omega**0.5),
    ),
    declare_family(
        "maxwell", "x^2", Power(2.0), {"scale": Scale(0.5)}, mu=1.5,
        scipy=lambda scale: ("maxwell", (), scale),
    ),
    declare_family(
        "rayleigh", "x^2", Power(2.0), {"scale": Scale(0.5)}, mu=1.0,
        scipy=lambda scale: ("rayleigh", (), scale),
    ),
    declare_family(
        "chi_squared", "x", Power(1.0), {"df": Shape(0.5)}, rate=KnownRate(0.5),
        scipy=lambda df: ("chi2", (df,), 1.0),
    ),
    declare_family(
        "scaled_inverse_chi_squared", "1/x", Power(-1.0), {"df": Shape(0.5), "tau2": Sigma()},
        scipy=lambda df, tau2: ("invgamma", (df / 2,), df * tau2 / 2),
    ),
    declare_family(
        "delta_gamma", "x^delta", Power(1.0), {"beta": _PER_DELTA, "delta": _POWER},
        rate=KnownRate(1.0, over="delta"),
        scipy=lambda beta, delta: ("gengamma", (beta / delta, delta), delta ** (1 / delta)),
    ),
    declare_family(
        "weibull", "x^shape", Power(1.0), {"shape": _POWER, "scale": Scale()}, mu=1.0,
        scipy=lambda shape, scale: ("weibull_min", (shape,), scale),
    ),
    declare_family(
        "frechet", "x^-shape", Power(-1.0), {"shape": _POWER, "scale": Scale()}, mu=1.0,
        scipy=lambda shape, scale: ("invweibull", (shape,), scale),
    ),
    declare_family(
        "generalized_gamma", "x^delta", Power(1.0),
        {"alpha": _PER_DELTA, "delta": _POWER, "scale": Scale()},
        scipy=lambda alpha, delta, scale: ("gengamma", (alpha / delta, delta), scale),
        limits=(
            Limit("delta", False, "the lognormal", beyond="generalized_inverse_gamma"),
            Limit("delta", True, _POWER_LAW, sharp_end=1),
        ),
    ),
    declare_family(
        "generalized_inverse_gamma", "x^-delta", Power(-1.0),
        {"alpha": _PER_DELTA, "delta": _POWER, "scale": Scale()},
        scipy=lambda alpha, delta, scale: ("gengamma", (alpha / delta, -delta), scale),
        limits=(
            Limit("delta", False, "the lognormal", beyond="generalized_gamma"),
            Limit("delta", True, "the Pareto", sharp_end=1),
        ),
    ),
    _powered("log_generalized_gamma", "(exp(x) - 1)", ExpPower()),
    _powered("log_generalized_inverse_gamma", "(exp(1/x) - 1)", ExpPower(inner=-1.0)),
    _powered("exponentiated_generalized_gamma", "log(1 + x)", LogPower()),
    _powered("exponentiated_generalized_inverse_gamma", "log(1 + 1/x)", LogPower(inner=-1.0)),
    _powered("modified_log_generalized_gamma", "exp(x - 1/x)", ExpDifference()),
    _powered("extended_log_generalized_gamma", "(x (exp(x) - 1))", ExpPower(lead=1.0)),
    declare_family(
        "gompertz", "exp(delta x) - 1", ExpPower(), {"alpha": Sigma(), "delta": _RATE}, mu=1.0,
        scipy=lambda alpha, delta: ("gompertz", (alpha,), 1 / delta),
        limits=(Limit("delta", False, "the exponential"),),
    ),
    declare_family(
        "modified_weibull_extension", "exp((x/alpha)^beta) - 1", ExpPower(),
        {"lam": Sigma(times="alpha"), "alpha": _INNER_SCALE, "beta": _INNER}, mu=1.0,
        limits=(Limit("alpha", True, "the Weibull"), Limit("alpha", False, "the Weibull")),
    ),
    declare_family(
        "traditional_weibull", "x^b (exp(c x^d) - 1)", ExpPower(lead=1.0),
        {"a": Sigma(), "b": InGenerator("lead"), "c": _RATE, "d": _INNER}, mu=1.0,
    ),
    declare_family(
        "flexible_weibull", "exp(b x - c/x)", ExpDifference(),
        {"a": Sigma(), "b": _RATE, "c": InGenerator("barrier")}, mu=1.0,
    ),
    declare_family(
        "burr_xii", "log(1 + (x/scale)^c)", LogPower(),
        {"c": _INNER, "k": Sigma(), "scale": _INNER_SCALE}, mu=1.0,
        scipy=lambda c, k, scale: ("burr12", (c, k), scale),
        limits=(Limit("scale", True, "the Weibull"), Limit("c", True, "the Pareto", sharp_end=-1)),
    ),
    declare_family(
        "dagum", "log(1 + (x/scale)^-c)", LogPower(inner=-1.0),
        {"c": _INNER, "k": Sigma(), "scale": _INNER_SCALE}, mu=1.0,
        scipy=lambda c, k, scale: ("burr", (c, k), scale),
        limits=(Limit("scale", False, "the Fréchet"), Limit("c", True, _POWER_LAW, sharp_end=-1)),
    ),
]  # fmt: skip

FAMILIES: Mapping[str, Family] = MappingProxyType({each.name: each for each in _DECLARED})

_EXTRA = [
    declare_family(
        "exponential", "x", Power(1.0), {"scale": Scale()}, mu=1.0,
        scipy=lambda scale: ("expon", (), scale),
    ),
    declare_family(
        "log_logistic", "log(1 + (x/scale)^shape)", LogPower(),
        {"shape": _INNER, "scale": _INNER_SCALE}, mu=1.0, rate=KnownRate(1.0),
        scipy=lambda shape, scale: ("fisk", (shape,), scale),
    ),
    declare_family(
        "lognormal", "none: log x is normal", Power(LOGNORMAL_POWER),
        {"shape": Shape(LOGNORMAL_POWER**-2, exponent=-2), "scale": Sigma(-LOGNORMAL_POWER)},
        scipy=lambda shape, scale: ("lognorm", (shape,), scale),
    ),
]  # fmt: skip

EXTRA_FAMILIES: Mapping[str, Family] = MappingProxyType({each.name: each for each in _EXTRA})
ALL_FAMILIES: Mapping[str, Family] = MappingProxyType({**FAMILIES, **EXTRA_FAMILIES})
