"""The source of random samples, which `sample`, simulations and bootstraps all draw from."""

import functools
import os
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from .._arrays.layout import Workload, padded, runs_along
from .._checks import require_memory, whole_number
from .._header.fit_structs import Job
from .._header.forms import MOST_FIELDS, Generator, Power
from .._header.kinds import WIDTH
from .._header.source_structs import PANEL, TILE_ROWS, DrawPlan, Source, Stacking, Ziggurat
from .._header.stages import (
    draw_by_marsaglia_tsang,
    draw_by_ziggurat,
    fill_censored,
    fill_from_draws,
    invert_values,
    sample_worker,
    stack_worker,
)
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.family import Family
from .._model.known import check_fixed
from .._model.model import Model, model_for
from .._model.names import find_family
from .._types import FloatArray, Numbers, Seed
from .tasks import divide

SAMPLERS = ("original", "fast")
DRAW_COST, _STACKING_COST = 2.0, 250_000  # rough nanoseconds on one core, for a value and a bundle
_MOST_DRAWS = 10**15


class Population(NamedTuple):
    """One distribution, or several if these are arrays."""

    generator: Generator
    mu: Numbers
    log_sigma: Numbers


def true_model(family: str | Family, params: Mapping[str, float]) -> Model:
    """Return the model in which `params` fix everything."""
    family = find_family(family)
    for name, value in params.items() if isinstance(params, Mapping) else ():
        if isinstance(value, list | tuple) or np.ndim(value):
            raise TypeError(
                f"{name} must be one real number: for other parameters in each row, use "
                "Fit.from_params(family, params).rvs(size)"
            )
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


def require_drawable(values: int, way_out: str) -> None:
    """Refuse a number of draws that would take months."""
    if values >= _MOST_DRAWS:
        raise ValueError(f"one call draws fewer than {_MOST_DRAWS:.0e} values: {way_out}")


def check_seed(seed: Seed) -> int:
    """Return the seed, an integer from one of NumPy's sources of seeds, or a new one."""
    if seed is None:
        return int.from_bytes(os.urandom(8)) >> 1
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number(seed, "seed", 0)


@functools.lru_cache(maxsize=256)
def key_of(seed: int, n: int) -> int:
    """Return the key of Philox for the samples of one size."""
    state = np.random.SeedSequence(seed, spawn_key=(n,)).generate_state(1, np.uint64)
    return int(state.view(np.int64)[0])


def _stack(shapes: tuple[float, ...]) -> np.ndarray:
    """Return the ziggurats of some shapes, end to end."""
    ziggurats, tasks = np.empty((len(shapes), Ziggurat._size), np.uint8), -(-len(shapes) // WIDTH)
    job = Stacking(
        mu=np.resize(np.array(shapes, float), tasks * WIDTH), count=len(shapes), ziggurats=ziggurats
    )
    launch(address(stack_worker), job, tasks, tasks * _STACKING_COST)
    return ziggurats


_remembered_stack = functools.lru_cache(maxsize=16)(_stack)


def _sampler_fields(sampler: str, mu: FloatArray) -> dict[str, int | np.ndarray]:
    """Return the fields of a `DrawPlan` that depend on the sampler."""
    if sampler == "original":
        return {"sampler": address(draw_by_marsaglia_tsang)}
    places: dict[float, int] = {}
    ziggurat_of = np.array([places.setdefault(each, len(places)) for each in mu.flat], np.int64)
    ziggurats = (_remembered_stack if len(places) <= WIDTH else _stack)(tuple(places))
    return {
        "sampler": address(draw_by_ziggurat),
        "ziggurats": ziggurats,
        "ziggurat_of": ziggurat_of,
    }


def draw_workload(
    population: Population, seed: int, n: int, first: int | np.ndarray, count: int,
    sampler: str = "original",
) -> Workload:  # fmt: skip
    """Return the source of `count` replicates of size n, from replicate `first` on.

    If there are several populations, each has that many in turn, padded to whole bundles.
    """
    require_drawable(max(n, count), "make the samples fewer or shorter")
    generator, mu, log_sigma = population
    populations = np.size(mu)
    fields, firsts = np.ones((populations, MOST_FIELDS)), np.empty(populations, np.int64)
    for field, values in enumerate(generator):
        fields[:, field] = values
    firsts[:], per_population = first, padded(count) if populations > 1 else count
    mu = np.array(mu, np.float64)
    plan = DrawPlan(
        key=key_of(seed, n), per_population=per_population, first_replicates=firsts,
        mu=mu, log_sigma=np.array(log_sigma, np.float64), generators=fields,
        invert=address(invert_values, type(generator)), **_sampler_fields(sampler, mu),
    )  # fmt: skip
    count = populations * per_population
    source = Source(
        fill=address(fill_from_draws), plan=plan, samples=count, length=n,
        along=runs_along(count, n), breadth=PANEL if n <= TILE_ROWS else WIDTH,
    )  # fmt: skip
    return Workload(source, count * n, DRAW_COST)


def drawn_once(workload: Workload) -> Workload:
    """Return the same source of short samples, which keeps what it draws for its next reader."""
    source = workload.source
    size = padded(source.samples)
    plan = cast(DrawPlan, source.plan).replace(
        kept=np.empty(size * source.length), is_kept=np.zeros(size // WIDTH, np.int64)
    )
    return workload._replace(source=source.replace(plan=plan))


def censored(workload: Workload, stops: FloatArray | None = None, failures: int = 0) -> Workload:
    """Return the same draws, censored at each sample's stop, or else after so many failures."""
    source = workload.source
    stops = None if stops is None else np.resize(stops, padded(source.samples))
    plan = cast(DrawPlan, source.plan).replace(
        uncensored=source.fill, stops=stops, failures=failures
    )
    changed = source.replace(
        fill=address(fill_censored), plan=plan, weighted=True, unit_weights=True
    )
    return workload._replace(source=changed)


@np.errstate(all="ignore")
def has_moderate_logs(population: Population) -> np.ndarray:
    """Tell where the logs of the draws can stand for the draws themselves, to twelve digits.

    Then T is a power, no draw leaves the range of a double but with a chance under 1e-20, and the
    draws are not so alike that rounding them would show.
    """
    generator, mu, log_sigma = population
    power, deviance = np.abs(generator.power), 47 / np.asarray(mu)  # exp(-47) is that chance
    reach = deviance + np.sqrt(2 * deviance)  # of log T about its centre
    is_in_range = (reach < 600) & (reach + np.abs(log_sigma) < 600 * power)
    return is_in_range & (power * np.sqrt(mu) < 1e4) & isinstance(generator, Power)


def in_logs(workload: Workload) -> Workload:
    """Return the source of the logs of the same draws, whose population `has_moderate_logs`."""
    return workload._replace(source=workload.source.replace(holds_logs=True))


def by_population(flat: Numbers, populations: int, count: int) -> FloatArray:
    """Give the last axis, of such replicates, a row for each population, without the padding."""
    return np.reshape(flat, (*np.shape(flat)[:-1], populations, -1))[..., :count]


def draw(workload: Workload) -> np.ndarray:
    """Return the samples of a source of draws, as rows."""
    source = workload.source
    require_memory(8 * workload.values, "these samples", "draw fewer values")
    out = np.empty((source.samples, source.length))
    share, segments, length = divide(workload)
    job = Job(source=source, results=out, share=share, segments=segments, segment_length=length)
    tasks = -(-source.samples // share) * segments
    launch(address(sample_worker), job, tasks, workload.values * DRAW_COST)
    return out
