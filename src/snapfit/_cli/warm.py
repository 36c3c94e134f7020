"""`snapfit warm`: compile ahead of time, by running a small job of every kind."""

import warnings

import numpy as np

from .._api.fitting import fit
from .._api.means import sample_means
from .._api.sample import sample
from .._errors import FitWarning
from .._model.family import Family
from .._model.prior import Prior
from .._simulation.simulate import simulate

_SAMPLES, _N = 2000, 30  # enough for the parallel loop
_FUNCTIONS = (
    "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "normal_score", "ppf", "isf",
)  # fmt: skip


def warm_inputs() -> None:
    """Compile what does not depend on the family."""
    x = sample("gamma", {"mu": 2, "sigma": 1}, (_N, _SAMPLES), seed=1)
    for values in (x, x.astype(np.float32), x.astype(np.int64) + 1, np.ma.masked_greater(x, 3)):
        fit(values, "gamma", on_error="ignore")
    fit(x.ravel(), "gamma", groups=np.arange(x.size) % 7)
    fit(x, "gamma", groups=np.arange(_N) % 2).goodness_of_fit(x, groups=np.arange(_N) % 2)
    fit(x.ravel(), "gamma", fixed={"loc": -1}, truncated=(0, None), on_error="ignore").ppf(0.5)
    fit(np.tile(x, (4, 4)), "gamma", window=5, axis=(0, 1))
    sample_means(x, "gamma")


def warm_family(family: Family) -> None:
    """Compile the fits of a family, all that follows a fit, and its simulations."""
    params = dict.fromkeys(family.parameters, 1.5)
    known = {name: params[name] for name in family.generator_parameters}
    x = sample(family, params, (_N, _N), seed=1)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fits = [fit(x, family), fit(x, family, fixed=known, weights=np.ones(_N))]
        for method in ("closed_form", "ml") if family._papers_parameters else ("ml",):
            fit(x, family, fixed=known, method=method, window=20)
            fit(x, family, fixed=known, method=method, window=20, weights=np.ones(_N))
            fit(x, family, fixed=known, method=method)
        fit(x, family, upper=2 * x, truncated=(0, None))
        fit(x[:, 0], family, fixed=known, location=True, on_error="ignore").cdf(1)
        if family._papers_parameters:
            fit(x, family, fixed=known, method="closed_form", prior=Prior(2, 1, 2, 1))
        simulate(family, params, _N, _N, level=0.9, progress=False)
        for each in fits:
            for name in _FUNCTIONS:
                getattr(each, name)(0.5)
            _ = each.aic, each.stderr, each.var(), each.rvs(seed=1)
