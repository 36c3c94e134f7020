"""Fit the gamma, Weibull, Nakagami and 21 related distributions to millions of samples."""

from . import compiled
from ._accumulator import Accumulator
from ._compare import compare
from ._failures import FitError, FitWarning
from ._families import FAMILIES
from ._family import Family
from ._fitting import fit
from ._goodness import GoodnessOfFit
from ._kernels.solve import Status
from ._means import SampleMeans, sample_means
from ._prior import Prior
from ._result import Fit
from ._sampling import sample
from ._simulation import Simulation, simulate

__version__ = "0.1.0"

__all__ = [
    "FAMILIES", "Accumulator", "Family", "Fit", "FitError", "FitWarning", "GoodnessOfFit", "Prior",
    "SampleMeans", "Simulation", "Status", "compare", "compiled", "fit", "sample", "sample_means",
    "simulate",
]  # fmt: skip

# Pickles and tracebacks then name the public home of a class, which will not move.
for _class in (FitError, FitWarning, GoodnessOfFit, Prior, SampleMeans, Status):
    _class.__module__ = __name__
compiled.Estimate.__module__ = compiled.__name__
