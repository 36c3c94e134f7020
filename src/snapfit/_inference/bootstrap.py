"""The parametric bootstrap: draw from each fitted distribution, and fit again in the same way."""

from collections.abc import Iterator

import numpy as np

from .._checks import whole_number
from .._engine.sampling import Population, check_seed, draw, draw_workload
from .._engine.tasks import estimate
from .._errors import warn
from .._inputs.layout import Workload
from .._kernels.tables import LOG_SIGMA, MU, WEIGHT
from .._model.model import Model
from .._model.parameters import generator_values

_TOLERATED_FAILURES = 0.01


class Bootstrap:
    """The resamples of a table of results. Each sample has its own range of replicates."""

    def __init__(self, model: Model, table: np.ndarray, resamples: int, seed: int | None) -> None:
        if model.options.censored:
            raise ValueError(
                "a bootstrap cannot tell how values come to be censored: use method='wald'"
            )
        self.model, self.table = model, table
        self.resamples, self.seed = whole_number(resamples, "resamples", 1), check_seed(seed)
        self._tried = self._failed = 0
        self._worst = 0.0
        sizes = table[WEIGHT][np.isfinite(table[MU])]
        if not np.allclose(sizes, np.round(sizes), rtol=1e-9):
            raise ValueError("a bootstrap needs weights that add up to a whole number of values")

    def fitted_samples(self) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Yield the index and the results of each sample whose fit succeeded."""
        for index in np.ndindex(self.table.shape[1:]):
            column = self.table[:, *index]
            if np.isfinite(column[MU]):
                yield index, column

    def _workload(
        self, index: tuple[int, ...], column: np.ndarray, first: int, count: int
    ) -> Workload:
        generator = self.model.family._generator_with(generator_values(self.model, column))
        population = Population(generator, column[MU], column[LOG_SIGMA])
        position = int(np.ravel_multi_index(index, self.table.shape[1:])) if index else 0
        first += position * self.resamples
        return draw_workload(population, self.seed, round(column[WEIGHT]), first, count)

    def refit(
        self, index: tuple[int, ...], column: np.ndarray, first: int, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the results of those resamples that could be fitted, and which they are."""
        workload = self._workload(index, column, first, count)
        table, status, _ = estimate(workload, (self.model,))[0]
        ok = status == 0
        self._tried, self._failed = self._tried + count, self._failed + int(count - ok.sum())
        self._worst = max(self._worst, 1 - ok.mean())
        return table[:, ok], ok

    def values(
        self, index: tuple[int, ...], column: np.ndarray, first: int, count: int
    ) -> np.ndarray:
        """Return the same resamples themselves, as rows."""
        return draw(self._workload(index, column, first, count))

    def warn_of_failures(self) -> None:
        """Say so if enough resamples failed to bias a result."""
        if self._worst > _TOLERATED_FAILURES:
            warn(
                f"{self._failed:,} of {self._tried:,} resamples could not be fitted and were left "
                "out, so the result holds only for samples that have a fit"
            )
