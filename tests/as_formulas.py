"""The paper's generators as a user would write them."""

import numpy as np
from numpy import exp, expm1, log, log1p

import snapfit
from benchmarks.populations import known_generator

FORMULAS = {
    "gamma": lambda x: x,
    "inverse_gamma": lambda x: 1 / x,
    "nakagami": lambda x: x**2,
    "maxwell": np.square,
    "rayleigh": lambda x: x * x,
    "chi_squared": lambda x: x,
    "scaled_inverse_chi_squared": lambda x: x**-1,
    "delta_gamma": lambda x, delta: x**delta,
    "weibull": lambda x, shape: np.power(x, shape),
    "frechet": lambda x, shape: x**-shape,
    "generalized_gamma": lambda x, delta: exp(delta * log(x)),
    "generalized_inverse_gamma": lambda x, delta: (1 / x) ** delta,
    "log_generalized_gamma": lambda x, delta: (exp(x) - 1) ** delta,
    "log_generalized_inverse_gamma": lambda x, delta: expm1(1 / x) ** delta,
    "exponentiated_generalized_gamma": lambda x, delta: log(1 + x) ** delta,
    "exponentiated_generalized_inverse_gamma": lambda x, delta: log1p(1 / x) ** delta,
    "modified_log_generalized_gamma": lambda x, delta: exp(x - 1 / x) ** delta,
    "extended_log_generalized_gamma": lambda x, delta: (x * expm1(x)) ** delta,
    "gompertz": lambda x, delta: expm1(delta * x),
    "modified_weibull_extension": lambda x, alpha, beta: exp((x / alpha) ** beta) - 1,
    "traditional_weibull": lambda x, b, c, d: x**b * expm1(c * x**d),
    "flexible_weibull": lambda x, b, c: exp(b * x - c / x),
    "burr_xii": lambda x, c, scale: log1p((x / scale) ** c),
    "dagum": lambda x, c, scale: log(1 + (x / scale) ** -c),
}


def as_formula(name, factors=(1, 1, 1)):
    """Return a built-in family's twin, with its typical values multiplied by some factors."""
    typical = {k: v * f for (k, v), f in zip(known_generator(name).items(), factors, strict=False)}
    return snapfit.Family.from_formula(
        f"own {name}", FORMULAS[name], parameters=typical, mu=snapfit.FAMILIES[name]._mu
    )
