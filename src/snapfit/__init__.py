"""Fit the gamma, Weibull, Nakagami and 24 related distributions to millions of samples."""

import importlib as _importlib
import typing as _typing

from ._api.accumulator import Accumulator
from ._api.compare import compare
from ._api.fitting import fit
from ._api.means import SampleMeans, sample_means
from ._api.result import Fit
from ._api.sample import sample
from ._api.summed import fit_sums
from ._errors import FitError, FitWarning
from ._header.tables import Status
from ._inference.goodness import GoodnessOfFit
from ._model.families import EXTRA_FAMILIES, FAMILIES
from ._model.family import Family
from ._model.prior import Prior
from ._simulation.simulate import simulate
from ._simulation.study_result import Simulation
from ._storage import register_reducers as _register_reducers

__version__ = "1.0.0"

__all__ = [
    "EXTRA_FAMILIES", "FAMILIES", "Accumulator", "Family", "Fit", "FitError", "FitWarning",
    "GoodnessOfFit", "Prior", "SampleMeans", "Simulation", "Status", "compare", "compiled", "fit",
    "fit_sums", "sample", "sample_means", "simulate",
]  # fmt: skip

# Pickles and tracebacks then name the public home of a class, which will not move.
for _class in (FitError, FitWarning, GoodnessOfFit, Prior, SampleMeans, Status):
    _class.__module__ = __name__
_register_reducers()

if _typing.TYPE_CHECKING:
    from . import compiled
else:

    def __getattr__(name: str) -> object:
        """Import `compiled` when it is first used, as it needs Numba."""
        if name != "compiled":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _importlib.import_module(".compiled", __name__)

    def __dir__() -> list[str]:
        return sorted({*globals(), "compiled"})
