"""The `sample` function."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from .._checks import one_of, whole_number
from .._engine.sampling import SAMPLERS, check_seed, draw, draw_workload, population_of, true_model
from .._model.family import Family
from .._types import Sampler, Seed


def sample(
    family: str | Family,
    params: Mapping[str, float],
    size: int | tuple[int, ...],
    *,
    seed: Seed = None,
    sampler: Sampler = "original",
) -> np.ndarray:
    """Draw random samples: the very ones that `simulate` fits.

    Parameters
    ----------
    family : str or Family
    params : mapping
        The family's own parameters, or ``mu`` and ``sigma`` with the generator's.
        ``loc`` adds a location.
    size : int or tuple of int
        The shape of the result. The last axis is the sample, and the others count replicates.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Replicate r depends on the seed, the parameters, the sample size and r alone.
    sampler : {"original", "fast"}
        Both are exact. They give different draws.

    Returns
    -------
    numpy.ndarray
        A draw that no double holds is 0 or infinite.

    Examples
    --------
    >>> import snapfit
    >>> snapfit.sample("gamma", {"shape": 2, "scale": 0.5}, (10_000, 30), seed=1).shape
    (10000, 30)
    """
    truth = true_model(family, params)
    sizes = size if isinstance(size, tuple | list) else (size,)
    shape = tuple(whole_number(each, "size", 0) for each in sizes)
    n, replicates = shape[-1] if shape else 1, math.prod(shape[:-1])
    chosen = one_of(sampler, "sampler", SAMPLERS)
    workload = draw_workload(population_of(truth), check_seed(seed), n, 0, replicates, chosen)
    draws = draw(workload).reshape(shape)
    return np.add(draws, truth.fixed["loc"], out=draws) if truth.options.location else draws
