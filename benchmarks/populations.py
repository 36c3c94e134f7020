"""A typical member of each family, for the benchmarks and the tests."""

import snapfit

EVERY_FAMILY = {**snapfit.FAMILIES, **getattr(snapfit, "EXTRA_FAMILIES", {})}  # for asv
_TYPICAL = {
    "shape": 2.3, "scale": 1.4, "m": 1.8, "omega": 2.2, "df": 5.0, "tau2": 1.3, "alpha": 2.6,
    "beta": 1.7, "delta": 1.5, "lam": 0.4, "a": 0.7, "b": 0.8, "c": 1.6, "d": 1.2, "k": 1.3,
}  # fmt: skip
_SPECIAL = {"gompertz": {"alpha": 0.3}, "delta_gamma": {"beta": 4.0}, "lognormal": {"shape": 0.7}}


def typical(family: str) -> dict[str, float]:
    """Return all the parameters."""
    names = EVERY_FAMILY[family].parameters
    return {name: _TYPICAL.get(name, 1.5) for name in names} | _SPECIAL.get(family, {})


def known_generator(family: str) -> dict[str, float]:
    """Return those of the generator."""
    return {name: typical(family)[name] for name in EVERY_FAMILY[family].generator_parameters}


# The name in scipy.stats, and its shapes and scale from the family's parameters.
SCIPY = {
    "gamma": ("gamma", lambda shape, scale: (shape, scale)),
    "inverse_gamma": ("invgamma", lambda shape, scale: (shape, scale)),
    "nakagami": ("nakagami", lambda m, omega: (m, omega**0.5)),
    "maxwell": ("maxwell", lambda scale: (scale,)),
    "rayleigh": ("rayleigh", lambda scale: (scale,)),
    "chi_squared": ("chi2", lambda df: (df, 1.0)),
    "scaled_inverse_chi_squared": ("invgamma", lambda df, tau2: (df / 2, df * tau2 / 2)),
    "delta_gamma": ("gengamma", lambda beta, delta: (beta / delta, delta, delta ** (1 / delta))),
    "weibull": ("weibull_min", lambda shape, scale: (shape, scale)),
    "frechet": ("invweibull", lambda shape, scale: (shape, scale)),
    "generalized_gamma": ("gengamma", lambda alpha, delta, scale: (alpha / delta, delta, scale)),
    "generalized_inverse_gamma": (
        "gengamma",
        lambda alpha, delta, scale: (alpha / delta, -delta, scale),
    ),
    "gompertz": ("gompertz", lambda alpha, delta: (alpha, 1 / delta)),
    "burr_xii": ("burr12", lambda c, k, scale: (c, k, scale)),
    "dagum": ("burr", lambda c, k, scale: (c, k, scale)),
}
EXTRA_SCIPY = {
    "exponential": ("expon", lambda scale: (scale,)),
    "log_logistic": ("fisk", lambda shape, scale: (shape, scale)),
    "lognormal": ("lognorm", lambda shape, scale: (shape, scale)),
}


def frozen(family: str, params: dict):
    """Return SciPy's distribution."""
    from scipy import stats

    name, convert = (SCIPY | EXTRA_SCIPY)[family]
    *shapes, scale = convert(**params)
    return getattr(stats, name)(*shapes, scale=scale)
