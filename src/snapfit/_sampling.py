"""Random samples: the `sample` function, and the source that simulations draw from."""

import functools
import math
import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._checks import require_memory, whole_number
from ._engine import Feed, divide, runs_along
from ._families import find_family
from ._family import Family
from ._kernels.abi import packed
from ._kernels.draw import DrawPlan, fill_from_draws, sample_worker
from ._kernels.lanes import WIDTH
from ._kernels.launch import launch
from ._kernels.pipeline import Job
from ._kernels.tabulate import invert_values
from ._kernels.tiles import PANEL, TILE_ROWS, Source
from ._known import check_fixed
from ._model import Model, model_for

DRAW_COST = 2.0  # rough nanoseconds on one core


class Population(NamedTuple):
    """One distribution."""

    generator: Any
    mu: float
    log_sigma: float


def true_model(family: str | Family, params: Mapping[str, float]) -> Model:
    """Return the model in which `params` fix everything."""
    family = find_family(family)
    check_fixed(family, params, "params")
    model = model_for(family, params)
    if model.free:
        lacking = model.searched or [name for name in family.parameters if name not in model.fixed]
        raise ValueError(
            f"params lacks {' and '.join(map(repr, lacking))}: give all of {family.name}'s "
            f"({', '.join(family.parameters)}), or mu and sigma with those of its generator"
        )
    return model


def population_of(model: Model) -> Population:
    """Return the distribution of a model with nothing free."""
    return Population(model.generator, model.known.mu, model.known.other.constant)


def check_seed(seed: int | None) -> int:
    """Return the seed, or a new one."""
    return secrets.randbits(63) if seed is None else whole_number(seed, "seed", 0)


@functools.lru_cache(maxsize=256)
def _key(seed: int, n: int) -> int:
    state = np.random.SeedSequence(seed, spawn_key=(n,)).generate_state(1, np.uint64)
    return int(state.view(np.int64)[0])


def draw_feed(population: Population, seed: int, n: int, first: int, count: int) -> Feed:
    """Return the source of `count` replicates of size n, from replicate `first` on."""
    generator, mu, log_sigma = population
    slots = np.repeat(np.array(generator, np.float64), WIDTH)
    invert = invert_values.address(type(generator))
    plan = packed(DrawPlan(_key(seed, n), first, mu, log_sigma, invert, slots))
    along, breadth = runs_along(count, n), PANEL if n <= TILE_ROWS else WIDTH
    fill = fill_from_draws.address()
    source = Source(0, fill, plan, count, n, along, False, False, breadth, 0, False, 0, 0, 0, 0, 0)
    return Feed(source, count * n, DRAW_COST)


def draw(feed: Feed) -> np.ndarray:
    """Return the samples of a source of draws, as rows."""
    source = feed.source
    require_memory(8 * feed.values, "this sample", "draw fewer, or let simulate fit them unstored")
    out = np.empty((source.samples, source.length))
    share, segments, length = divide(feed)
    job = Job(packed(source), out, share=share, segments=segments, segment_length=length)
    tasks = -(-source.samples // share) * segments
    launch(sample_worker.address(), packed(job), tasks, feed.values * DRAW_COST)
    return out


def sample(
    family: str | Family,
    params: Mapping[str, float],
    size: int | tuple[int, ...],
    *,
    seed: int | None = None,
) -> np.ndarray:
    """Draw random samples: the very ones that `simulate` fits.

    Parameters
    ----------
    family : str or Family
    params : mapping
        The family's own parameters, or ``mu`` and ``sigma`` with the generator's.
    size : int or tuple of int
        The shape of the result. The last axis is the sample, and the others count replicates.
    seed : int, optional
        Replicate r depends on the seed, the sample size and r alone.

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
    population = population_of(true_model(family, params))
    sizes = size if isinstance(size, tuple | list) else (size,)
    shape = tuple(whole_number(each, "size", 0) for each in sizes)
    feed = draw_feed(
        population, check_seed(seed), shape[-1] if shape else 1, 0, math.prod(shape[:-1])
    )
    return draw(feed).reshape(shape)
