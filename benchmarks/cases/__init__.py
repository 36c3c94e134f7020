"""Every case, listed once for the gate, asv, pytest-benchmark and the table of ratios."""

import functools

from . import (
    backend,
    droughts,
    fitting,
    formulas,
    searches,
    small_calls,
    studies,
    sums,
    using,
    whole_jobs,
)
from .definition import Case, Lacking

_FILES = (
    using,
    droughts,
    studies,
    small_calls,
    backend,
    sums,
    whole_jobs,
    searches,
    formulas,
    fitting,
)
CASES = {name: case for file in _FILES for name, case in file.CASES.items()}
HISTORY_SHRINK = 4  # for asv and pytest-benchmark

# One case or more for each hot path. These are followed from commit to commit.
TRACKED = [
    # The closed form: short and long samples, both layouts, and each form of T
    "gamma n=15 axis=1", "gamma n=15 axis=0", "gamma n=760 axis=1", "gamma n=760 axis=0",
    "gamma, one long sample", "nakagami closed form", "generalized_gamma closed form",
    "gompertz closed form", "burr_xii closed form", "flexible_weibull closed form",
    # ML, MAP and the searches
    "gamma ML n=30", "gamma MAP n=30", "weibull n=30", "burr_xii ML", "gamma, right-censored",
    "weibull, interval-censored", "gamma with a location", "log_logistic with a location",
    "generalized_gamma n=30", "generalized_gamma, one sample of 100,000",
    # Other kinds of data
    "grid with zeros and NaNs", "unsorted groups", "window=1000", "window=(31, 15)",
    # Using a fit. SPI is the case of `normal_score`.
    "SPI", "gamma cdf", "gamma ppf", "gamma logpdf", "weibull cdf", "KS and AD",
    "fit and conf_int", "bootstrap of a batch", "goodness of fit", "gamma, profile interval",
    "weibull, r* interval", "weibull, profile interval with a location",
    # Simulation, a user's own kernel, and small calls
    "study grid", "study with coverage", "study of 500 cells", "fast study with coverage",
    "fast study of 500 cells", "fast study of life tests", "fast study of profile bounds",
    "fast study of a demonstration test", "fast study of critical values",
    "compiled.closed_form n=30",
    *small_calls.CASES, *whole_jobs.CASES, *formulas.CASES, *sums.CASES, *droughts.CASES,
]  # fmt: skip


@functools.lru_cache(maxsize=1)
def load(name: str, shrink: int = 1) -> Case:
    """Return a case with its data made and its kernels compiled."""
    try:
        case = CASES[name](shrink)
        case.run()
    except Lacking:
        raise
    except NotImplementedError as error:  # which asv would take for a skip
        raise RuntimeError(f"{name} is broken") from error
    return case
