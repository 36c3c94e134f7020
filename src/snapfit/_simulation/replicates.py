"""The work of a simulation, in chunks that are the same wherever they run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._engine.sampling import DRAW_COST, draw_workload, population_of
from .._engine.tasks import Estimates, cost_of, estimate
from .._inputs.layout import padded
from .._kernels.tables import LOG_SIGMA, MU, SOLVE_ROWS, T_SCALE
from .._model.model import Model
from .._model.parameters import parameter

_CHUNK_COST = 30e6  # rough nanoseconds on one core
_MOST_REPLICATES = 1 << 15

# With e the relative error of an estimate, a summary holds these sums.
COUNT, ERROR, ABSOLUTE, SQUARE, FOURTH = range(5)


class Design(NamedTuple):
    """What is simulated."""

    truth: Model
    models: tuple[Model, ...]
    seed: int
    keep: bool

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that are summarised."""
        return tuple(dict.fromkeys(("mu", "sigma", *self.truth.family.parameters)))

    def true_values(self) -> dict[str, float]:
        """Return the value of each of those."""
        _, mu, log_sigma = population_of(self.truth)
        column = np.zeros(SOLVE_ROWS)
        with np.errstate(over="ignore"):
            column[[MU, T_SCALE, LOG_SIGMA]] = mu, np.exp(-log_sigma) / mu, log_sigma
        return {name: float(parameter(self.truth, column, name)) for name in self.names}


class Chunk(NamedTuple):
    """Consecutive replicates of one size."""

    n: int
    first: int
    replicates: int


class Outcome(NamedTuple):
    """A chunk's summary by method and parameter, and its estimates if they are kept."""

    chunk: Chunk
    summary: np.ndarray
    estimates: list[Estimates] | None


def chunks_of(design: Design, sizes: tuple[int, ...], replicates: int) -> Iterator[Chunk]:
    """Yield the chunks of a simulation in order."""
    for n in sizes:
        cost = cost_of(design.models[0], 1, n) + DRAW_COST * n
        step = min(padded(int(_CHUNK_COST / cost) + 1), _MOST_REPLICATES)
        for first in range(0, replicates, step):
            yield Chunk(n, first, min(step, replicates - first))


@np.errstate(all="ignore")
def _summarise(design: Design, model: Model, estimates: Estimates) -> np.ndarray:
    table, status = estimates.table, estimates.status
    if np.count_nonzero(status):
        table = table[:, status == 0]
    summary = np.zeros((len(design.names), 5))
    summary[:, COUNT] = table.shape[1]
    for row, (name, truth) in zip(summary, design.true_values().items(), strict=True):
        if name in model.fixed:
            continue
        if name == "sigma" and not 1e-290 < truth < 1e290:
            error = np.expm1(table[LOG_SIGMA] - population_of(design.truth).log_sigma)
        else:
            error = parameter(model, table, name) - truth
            error /= truth
        row[ERROR] = error.sum()
        row[ABSOLUTE] = np.abs(error, out=error).sum()
        row[SQUARE] = np.square(error, out=error).sum()
        row[FOURTH] = np.square(error, out=error).sum()
    return summary


def run_chunk(design: Design, chunk: Chunk) -> Outcome:
    """Draw, fit and summarise a chunk."""
    workload = draw_workload(population_of(design.truth), design.seed, *chunk)
    estimates = estimate(workload, design.models)
    pairs = zip(design.models, estimates, strict=True)
    summary = np.stack([_summarise(design, *pair) for pair in pairs])
    return Outcome(chunk, summary, estimates if design.keep else None)


def run_chunks(design: Design, chunks: list[Chunk]) -> list[Outcome]:
    """Run several chunks as one task of an executor."""
    return [run_chunk(design, chunk) for chunk in chunks]
