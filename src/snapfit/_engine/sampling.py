"""The source of random samples, which `sample`, simulations and bootstraps all draw from."""

import functools
import secrets
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._checks import require_memory, whole_number
from .._inputs.layout import Workload, runs_along
from .._kernels.drivers.pipeline import Job
from .._kernels.drivers.sampling import sample_worker
from .._kernels.drivers.tabulate import invert_values
from .._kernels.generators import Generator, rows_of
from .._kernels.runtime.launch import launch
from .._kernels.simd.kinds import WIDTH
from .._kernels.sources.draw import DrawPlan, fill_from_draws
from .._kernels.sources.tiles import PANEL, TILE_ROWS, Source
from .._model.family import Family
from .._model.known import check_fixed
from .._model.model import Model, model_for
from .._model.names import find_family
from .tasks import divide

DRAW_COST = 2.0  # rough nanoseconds on one core


class Population(NamedTuple):
    """One distribution."""

    generator: Generator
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


def draw_workload(population: Population, seed: int, n: int, first: int, count: int) -> Workload:
    """Return the source of `count` replicates of size n, from replicate `first` on."""
    generator, mu, log_sigma = population
    plan = DrawPlan(
        key=_key(seed, n), first_replicate=first, mu=mu, log_sigma=log_sigma,
        invert=invert_values.address(type(generator)), generator=rows_of(generator),
    )  # fmt: skip
    source = Source(
        fill=fill_from_draws.address(), plan=plan, samples=count, length=n,
        along=runs_along(count, n), breadth=PANEL if n <= TILE_ROWS else WIDTH,
    )  # fmt: skip
    return Workload(source, count * n, DRAW_COST)


def draw(workload: Workload) -> np.ndarray:
    """Return the samples of a source of draws, as rows."""
    source = workload.source
    require_memory(
        8 * workload.values, "this sample", "draw fewer, or let simulate fit them unstored"
    )
    out = np.empty((source.samples, source.length))
    share, segments, length = divide(workload)
    job = Job(source=source, results=out, share=share, segments=segments, segment_length=length)
    tasks = -(-source.samples // share) * segments
    launch(sample_worker.address(), job, tasks, workload.values * DRAW_COST)
    return out
