"""The samples of one chunk: as a source for the kernels, or stored for a user's functions."""

import numpy as np

from .._arrays.conversion import values_of
from .._arrays.layout import Workload
from .._engine.sampling import Population, by_population, censored, draw, draw_workload, in_logs
from .._header.source_structs import TILE_ROWS
from .._model.model import Model
from .._types import FloatArray, Numbers
from .pieces import STORED_VALUES, Piece
from .plan import Design
from .user_code import Arguments, draw_piece


def _reads_logs(model: Model) -> bool:
    return model.is_weibull_search or not (model.needs_search or model.is_incomplete)


class Chunk:
    """Pieces of one size. Flat arrays have the replicates of each in turn, with any padding."""

    def __init__(self, design: Design, pieces: list[Piece]) -> None:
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

    def workload(self, models: tuple[Model, ...]) -> Workload:
        """Return the source of the samples, censored as they are to be, for these models."""
        draws, scheme = self._draws(0, self.replicates), self.cell.scheme
        per_piece = draws.source.samples // len(self.pieces)
        # The general search reads one sample at a time, so its lanes cannot rank the values.
        is_general = any(each.needs_search and not each.has_tuned_search for each in models)
        if scheme.kind == "type_ii" and (is_general or self.n > TILE_ROWS):
            return censored(draws, self._times_of_last_failures(per_piece))
        if self.cell.in_logs and all(_reads_logs(each) for each in models):
            draws = in_logs(draws)
        if scheme.kind == "type_i":
            stops = np.repeat([each.cell.stop for each in self.pieces], per_piece)
            return censored(draws, np.log(stops) if draws.source.holds_logs else stops)
        return censored(draws, failures=scheme.failures(self.n)) if scheme.censors else draws

    def stored(self) -> list[Arguments]:
        """Return the samples of each piece, as arguments of `fit`."""
        design = self.design
        if design.draw is not None:
            samples = [draw_piece(design.draw, design.seed, piece) for piece in self.pieces]
        else:
            parts = np.split(draw(self._draws(0, self.replicates)), len(self.pieces))
            samples = [{"x": rows[: self.replicates]} for rows in parts]
        return [self._stopped(each) for each in samples] if self.cell.scheme.censors else samples

    def _stopped(self, complete: Arguments) -> Arguments:
        x, scheme = np.asarray(values_of(complete["x"], "x"), float), self.cell.scheme
        stop: Numbers = self.cell.stop
        if scheme.kind == "type_ii":
            stop = scheme.time_of_last_failure(x)[:, None]
        return {"x": np.minimum(x, stop), "censored": x > stop}
