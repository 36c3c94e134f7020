"""The parametric bootstrap: draw from each fitted distribution, and fit again in the same way.

Sample i of a batch, in C order, has the replicates from i times the number of resamples on. Samples
of the same size are drawn and refitted together.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays.layout import Workload, padded
from .._checks import whole_number
from .._engine.estimation import estimate
from .._engine.sampling import (
    Population,
    by_population,
    check_seed,
    draw_workload,
    require_drawable,
)
from .._errors import warn
from .._header.tables import LOG_SIGMA, MU, WEIGHT
from .._model.model import Model
from .._model.parameters import generator_values, parameter, sign_of
from .._types import FloatArray, Numbers, Seed
from .cautions import checked_parameter

_TOLERATED_FAILURES = 0.01
_REFITS_AT_ONCE = 1 << 17


class Refits(NamedTuple):
    """Some resamples of some samples."""

    samples: np.ndarray  # their places in the flattened batch
    workload: Workload
    table: FloatArray  # with a column for each replicate of the workload
    resamples: int  # of each sample, without the padding to whole bundles

    def by_sample(self, flat: Numbers) -> FloatArray:
        """Give the last axis, of replicates, a row for each sample."""
        return by_population(flat, len(self.samples), self.resamples)


class Bootstrap:
    """The resamples of a table of results."""

    def __init__(self, model: Model, table: FloatArray, resamples: int, seed: Seed) -> None:
        if model.is_incomplete:
            raise ValueError(
                "a bootstrap cannot tell how values come to be censored or truncated: use "
                "method='wald'"
            )
        # The draws have a location of zero, to which every estimator is indifferent.
        self.model = model if model.finds_location else model.without_location()
        self.table = table.reshape(len(table), -1)
        self.resamples, self.seed = whole_number(resamples, "resamples", 1), check_seed(seed)
        self._fitted = np.flatnonzero(np.isfinite(self.table[MU]))
        self._sizes = np.round(self.table[WEIGHT, self._fitted]).astype(np.int64)
        if not np.allclose(self.table[WEIGHT, self._fitted], self._sizes, rtol=1e-9):
            raise ValueError("a bootstrap needs weights that add up to a whole number of values")
        require_drawable(self.resamples * max(int(self._sizes.sum()), 1), "take fewer resamples")
        self.failures = np.zeros(self.table.shape[1], np.int64)

    def _refit(self, samples: np.ndarray, n: int, first: int, count: int) -> Refits:
        table = self.table[:, samples]
        generator = self.model.family._generator_with(generator_values(self.model, table))
        population = Population(generator, table[MU], table[LOG_SIGMA])
        workload = draw_workload(population, self.seed, n, samples * self.resamples + first, count)
        refits = Refits(samples, workload, estimate(workload, (self.model,))[0].table, count)
        self.failures[samples] += np.isnan(refits.by_sample(refits.table[MU])).sum(axis=1)
        return refits

    def refits(self, most: Callable[[int], int] | None = None) -> Iterator[Refits]:
        """Yield the refits of every sample that has a fit, and then warn if many failed.

        A sample's come all at once, unless `most` says how many of a size may.
        """
        for n in np.unique(self._sizes).tolist():
            alike = self._fitted[self._sizes == n]
            limit = _REFITS_AT_ONCE if most is None else min(most(n), _REFITS_AT_ONCE)
            step = self.resamples if most is None else min(limit, self.resamples)
            together = max(limit // padded(step), 1)
            for start in range(0, len(alike), together):
                for first in range(0, self.resamples, step):
                    count = min(step, self.resamples - first)
                    yield self._refit(alike[start : start + together], n, first, count)
        if self.failures.max(initial=0) > _TOLERATED_FAILURES * self.resamples:
            warn(
                f"{self.failures.sum():,} of {len(self._fitted) * self.resamples:,} resamples "
                "could not be fitted and were left out, so the result holds only for samples "
                "that have a fit"
            )


def _quantile_of_rows(ordered: FloatArray, counts: np.ndarray, q: float) -> FloatArray:
    """Return the quantile at place q (count + 1) of each sorted row, which is NaN after `count`."""
    place = np.clip(q * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    rows, below = np.arange(len(ordered)), np.floor(place).astype(np.int64)
    low, high = ordered[rows, below], ordered[rows, np.ceil(place).astype(np.int64)]
    return np.where(low == high, low, low + (place - below) * (high - low))


@np.errstate(all="ignore")
def bootstrap_intervals(
    model: Model, table: FloatArray, names: tuple[str, ...], level: float, resamples: int,
    seed: Seed,
) -> dict[str, FloatArray]:  # fmt: skip
    """Return basic bootstrap intervals on the log scale, which allow for the estimator's bias."""
    bootstrap = Bootstrap(model, table, resamples, seed)
    estimates = {name: np.ravel(checked_parameter(model, table, name)) for name in names}
    ends = {name: np.full((2, bootstrap.table.shape[1]), np.nan) for name in names}
    for refits in bootstrap.refits():
        counts = bootstrap.resamples - bootstrap.failures[refits.samples]
        for name in names:
            ordered = np.sort(refits.by_sample(parameter(model, refits.table, name)))
            centre = estimates[name][refits.samples]
            sign = np.broadcast_to(sign_of(model, bootstrap.table[:, refits.samples]), centre.shape)
            if name == "sign":
                ends[name][:, refits.samples] = centre
                continue
            if name == "loc":  # the resamples are of Y
                ordered = np.sort(sign[:, None] * ordered)
            for end, q in zip(ends[name], ((1 + level) / 2, (1 - level) / 2), strict=True):
                found = _quantile_of_rows(ordered, counts, q)
                if name == "loc":  # which has no log
                    end[refits.samples] = centre - found if model.finds_location else found
                else:
                    end[refits.samples] = centre / (found / centre)
    return {name: each.reshape(2, *table.shape[1:]) for name, each in ends.items()}
