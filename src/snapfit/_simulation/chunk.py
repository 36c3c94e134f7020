"""The samples of a chunk under one scheme: as a source for the kernels, or stored as arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays.conversion import real_array, values_of
from .._arrays.layout import Workload
from .._engine.sampling import (
    Population,
    by_population,
    censored,
    draw,
    draw_workload,
    drawn_once,
    in_logs,
)
from .._header.source_structs import TILE_ROWS
from .._model.model import Model, Strategy
from .._types import FloatArray, Numbers
from .design import Design
from .pieces import STORED_VALUES, Piece
from .user_code import Arguments, blaming, draw_piece

_MOST_SHARED = 1 << 22  # values. More would leave the cache, and be no quicker to read than to draw


def _reads_logs(model: Model) -> bool:
    return model.strategy is Strategy.WEIBULL or (
        model.strategy is Strategy.SUMS and not model.is_incomplete
    )


class Chunk:
    """Pieces of one size. Flat arrays have the replicates of each in turn, with any padding.

    `drawn` is shared with the other schemes, or is None if there are none.
    """

    def __init__(
        self, design: Design, pieces: list[Piece], drawn: dict[object, Any] | None
    ) -> None:
        self._drawn = drawn
        self.design, self.pieces, self.cell = design, pieces, pieces[0].cell
        self.n, self.replicates = pieces[0].n, pieces[0].replicates
        columns = np.array([each.cell.truths for each in pieces]).T
        self.truths = dict(zip(design.names, columns, strict=True))

    def by_piece(self, flat: Numbers) -> FloatArray:
        """Give the last axis a row for each piece."""
        return by_population(flat, len(self.pieces), self.replicates)

    def _draws(self, skipped: int, count: int) -> Workload:
        """Return the source of some replicates of each piece, as `sample` gives them."""
        generators, mu, log_sigma = zip(*(p.cell.population for p in self.pieces), strict=True)
        population = Population(type(generators[0])(*np.array(generators).T), mu, log_sigma)  # type: ignore[arg-type]
        firsts, design = np.array([each.first + skipped for each in self.pieces]), self.design
        return draw_workload(population, design.seed, self.n, firsts, count, design.sampler)

    def _times_of_last_failures(self, per_piece: int) -> FloatArray:
        """Return the stops of type II, from a few stored samples at a time."""
        stops, pieces = np.full((len(self.pieces), per_piece), np.inf), len(self.pieces)
        step = max(STORED_VALUES // (self.n * pieces), 1)
        for start in range(0, self.replicates, step):
            count = min(step, self.replicates - start)
            found = self.cell.scheme.time_of_last_failure(draw(self._draws(start, count)))
            stops[:, start : start + count] = by_population(found, pieces, count)
        return stops

    def _once(self, kind: object, make: Callable[[], Any]) -> Any:
        """Return what the first scheme made of the same replicates."""
        drawn = {} if self._drawn is None else self._drawn
        key = kind, *((*each.cell.params.values(), each.first) for each in self.pieces)
        return drawn[key] if key in drawn else drawn.setdefault(key, make())

    def workload(self, models: tuple[Model, ...] = ()) -> Workload:
        """Return the source of the samples, censored as they are to be.

        If all of some models can fit the logs of the samples, it may hold those.
        """
        scheme, is_across = self.cell.scheme, self.n <= TILE_ROWS and self.replicates > 1
        holds_logs = bool(models) and self.cell.in_logs and all(map(_reads_logs, models))
        is_general = not models or any(e.strategy is Strategy.NEWTON for e in models)
        # Lanes can rank the values only if each holds a whole sample.
        has_stops = scheme.kind == "type_ii" and (
            self.n > TILE_ROWS or (is_general and not is_across)
        )
        holds_logs &= not has_stops
        draws = self._draws(0, self.replicates)
        if self._drawn is not None and is_across and draws.values <= _MOST_SHARED:
            draws = self._once(holds_logs, partial(drawn_once, draws))
        draws, per_piece = (
            in_logs(draws) if holds_logs else draws,
            draws.source.samples // len(self.pieces),
        )
        if has_stops:
            return censored(draws, self._times_of_last_failures(per_piece))
        if scheme.kind == "type_i":
            stops = np.repeat([each.cell.stop for each in self.pieces], per_piece)
            return censored(draws, np.log(stops) if holds_logs else stops)
        return censored(draws, failures=scheme.failures(self.n)) if scheme.censors else draws

    def _complete(self) -> list[Arguments]:
        design = self.design
        if design.draw is not None:
            return [draw_piece(design.draw, design.seed, piece) for piece in self.pieces]
        x = draw(self._draws(0, self.replicates))
        if design.has_location:
            x += self.cell.params["loc"]
        return [{"x": rows[: self.replicates]} for rows in np.split(x, len(self.pieces))]

    def stored(self) -> list[Arguments]:
        """Return the samples of each piece, as arguments of `fit`."""
        samples: list[Arguments] = self._once("stored", self._complete)
        if not self.cell.scheme.censors:
            return samples
        with blaming(self.design.draw, self.pieces[0]):
            return list(map(self._stopped, samples))

    def _stopped(self, complete: Arguments) -> Arguments:
        if len(complete) > 1 or np.any(real_array(values_of(complete["x"], "x"), "x")[1]):
            raise ValueError(
                "censoring= takes whole samples, with no masked entry and no other key than 'x': "
                "leave it out, and censor within the function"
            )
        x, scheme = np.asarray(values_of(complete["x"], "x"), float), self.cell.scheme
        stop: Numbers = self.cell.stop
        if scheme.kind == "type_ii":
            stop = scheme.time_of_last_failure(x)[:, None]
        return {"x": np.minimum(x, stop), "censored": x > stop}
