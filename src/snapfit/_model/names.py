"""From the name that a user gives to a family, or to advice on what to use instead."""

from .._checks import suggestion
from .families import ALL_FAMILIES
from .family import Family

# Other names of the same family with the same parameters, most of them SciPy's.
_ALIASES = {
    "inverse_weibull": "frechet", "fréchet": "frechet", "invweibull": "frechet",
    "chi2": "chi_squared", "invgamma": "inverse_gamma", "weibull_min": "weibull",
    "burr12": "burr_xii", "expon": "exponential", "fisk": "log_logistic",
    "loglogistic": "log_logistic", "lognorm": "lognormal", "log_normal": "lognormal",
}  # fmt: skip
_BY_NAME = {**ALL_FAMILIES, **{alias: ALL_FAMILIES[name] for alias, name in _ALIASES.items()}}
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
    ("pearson3", "pearson_iii", "pe3"): "use 'gamma' with location=True and skew='either'",
    ("erlang",): "use 'gamma', with its shape in fixed=",
    ("lomax",): "use 'burr_xii' with fixed={'c': 1}",
    ("weibull_max",): "fit 'weibull' to the negatives of the values",
    ("loggamma", "log_gamma"): "fit 'gamma' to exp(x) for SciPy's, or to log(x) for R's",
    (
        "invgauss", "inverse_gaussian", "exponweib",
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
