"""Drawing, fitting and summing one chunk. That is the same wherever it runs."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._api.fitting import fit
from .._api.result import Fit
from .._arrays.layout import Batch, Workload, workload_of
from .._engine.estimation import estimate
from .._engine.evaluation import evaluate
from .._engine.sampling import Population, by_population, draw, draw_workload
from .._engine.tasks import Estimates
from .._header.tables import LOG_SIGMA
from .._inference.intervals import quantile_log_error
from .._inference.uncertainty import has_formula, log_error
from .._labels.origin import Origin
from .._model.given import papers_names
from .._model.model import Model, Options
from .._model.parameters import parameter, role_of
from .._model.roles import Shape
from .._types import FloatArray, Numbers
from .measures import COVERED, SUM_COUNT, add_up, add_up_intervals
from .pieces import Piece
from .plan import Design, Estimator, name_of
from .user_code import Arguments, blaming, draw_piece, estimate_piece, unseen_companions


class Form(NamedTuple):
    """What a user's functions have settled for a cell, which must not change within it."""

    options: Options  # of the built-in fits
    weighted: bool
    estimated: tuple[tuple[str, ...], ...]  # the names that each method has estimates of


class Outcome(NamedTuple):
    """What is left of a chunk."""

    pieces: list[Piece]
    sums: FloatArray  # by piece, method and name
    form: Form
    estimates: list[Estimates]  # of each built-in method, by piece, if they are kept
    seconds: float
    unseen: set[tuple[str, str]]  # each user's estimator that lacks a keyword for some companion


class _Chunk:
    """Pieces of one size. Flat arrays have the replicates of each in turn, with any padding."""

    def __init__(self, design: Design, pieces: list[Piece]) -> None:
        self.design, self.pieces = design, pieces
        self.known, self.replicates = pieces[0].cell.known, pieces[0].replicates
        columns = np.array([each.cell.truths for each in pieces]).T[..., None]
        self.truths = dict(zip(design.names, columns, strict=True))

    def by_piece(self, flat: Numbers) -> FloatArray:
        """Give the last axis a row for each piece."""
        return by_population(flat, len(self.pieces), self.replicates)

    def workload(self) -> Workload:
        """Return the source of the samples that `sample` gives."""
        generators, mu, log_sigma = zip(*(p.cell.population for p in self.pieces), strict=True)
        population = Population(type(generators[0])(*np.array(generators).T), mu, log_sigma)  # type: ignore[arg-type]
        firsts = np.array([each.first for each in self.pieces])
        return draw_workload(
            population, self.design.seed, self.pieces[0].n, firsts, self.replicates
        )

    def relative_errors(self, name: str, estimates: FloatArray) -> FloatArray:
        error = estimates - self.truths[name]
        error /= self.truths[name]
        return error

    def no_sums(self) -> FloatArray:
        return np.zeros((len(self.pieces), len(self.design.names), SUM_COUNT))


def _sum_estimates(
    chunk: _Chunk, name: str, table: FloatArray, values: Numbers, log_errors: FloatArray | None,
    failed: np.ndarray | None,
) -> FloatArray:  # fmt: skip
    """Return the sums of one quantity, given the standard errors of its log if there are any."""
    rows, truths = np.reshape(values, (len(chunk.pieces), -1)), chunk.truths[name].copy()
    error = chunk.relative_errors(name, rows[:, : chunk.replicates])
    if name == "sigma":  # which may be beyond a double, where its log is not
        for row in np.flatnonzero(~((truths > 1e-290) & (truths < 1e290))):
            true_log = chunk.pieces[row].cell.population.log_sigma
            log_ratio = table[LOG_SIGMA].reshape(rows.shape)[row] - true_log
            error[row] = np.expm1(log_ratio[: chunk.replicates])
            rows[row], truths[row] = np.exp(log_ratio), 1.0
    sums, level = add_up(error, failed), chunk.design.level
    if log_errors is not None and level is not None:
        sums[:, COVERED:] = add_up_intervals(rows, log_errors, truths, chunk.replicates, level)
    return sums


def _sum_fits(chunk: _Chunk, model: Model, estimates: Estimates) -> FloatArray:
    design, table, sums = chunk.design, estimates.table, chunk.no_sums()
    failed = chunk.by_piece(estimates.status != 0) if np.count_nonzero(estimates.status) else None
    with_errors = design.level is not None and has_formula(model)
    for column, name in enumerate(design.parameters):
        role = role_of(design.family, name)
        if column and isinstance(role, Shape) and role == Shape():  # it is mu by another name
            sums[:, column] = sums[:, 0]
            continue
        errors = log_error(model, table, name) if with_errors else None
        sums[:, column] = _sum_estimates(
            chunk, name, table, parameter(model, table, name), errors, failed
        )
    positive = model.without_zero_mass()  # the truth has no zeros
    for column, q in enumerate(map(np.asarray, design.quantiles), len(design.parameters)):
        x = evaluate("ppf", positive, table, q)
        errors = quantile_log_error(positive, table, q) if with_errors else None
        sums[:, column] = _sum_estimates(chunk, design.names[column], table, x, errors, failed)
    return sums


def _implied_quantiles(chunk: _Chunk, found: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """Return the quantiles of a user's estimates, if those make a whole distribution."""
    design, given = chunk.design, dict(chunk.known) | found
    ways = [set(design.family.parameters), papers_names(design.family)]
    ways = ways if design.quantiles_by_papers_names else ways[:1]
    names = next((each for each in ways if each <= given.keys()), None)
    if not design.quantiles or not names:
        return {}
    valid = {k: np.where((given[k] > 0) & (given[k] < np.inf), given[k], np.nan) for k in names}
    laws, keys = Fit.from_params(design.family, valid), design.names[len(design.parameters) :]
    shape = (len(chunk.pieces), chunk.replicates)
    quantiles = (np.broadcast_to(laws.ppf(q), shape) for q in design.quantiles)
    return dict(zip(keys, quantiles, strict=True))


def _sum_function(
    chunk: _Chunk, estimator: Estimator, samples: Sequence[Arguments]
) -> tuple[FloatArray, tuple[str, ...]]:
    """Return the sums of a user's estimator, and the names that it has estimates of."""
    design, pairs = chunk.design, zip(samples, chunk.pieces, strict=True)
    returned = [estimate_piece(design, estimator, *each) for each in pairs]
    if any(each.keys() != returned[0].keys() for each in returned):
        raise changed_form(estimator, chunk.pieces[0])
    found = {name: np.stack([each[name] for each in returned]) for name in returned[0]}
    failed, sums = np.isnan(list(found.values())).any(axis=0), chunk.no_sums()
    found = _implied_quantiles(chunk, found) | found
    for name, values in found.items():
        error = chunk.relative_errors(name, values)
        sums[:, design.names.index(name)] = add_up(error, failed | np.isnan(values))
    return sums, tuple(name for name in design.names if name in found)


def changed_form(function: object, piece: Piece) -> ValueError:
    """Return the error for a user's function that has changed what it returns."""
    return ValueError(
        f"{name_of(function)} must return the same keys in every call, and did not in {piece}"
    )


def _fit_drawn(chunk: _Chunk, method: str, samples: Sequence[Arguments]) -> Fit:
    """Fit what a user's sampler gave, through `fit` itself."""
    design = chunk.design
    with blaming(design.draw, chunk.pieces[0]):
        fits = [
            fit(
                family=design.family, fixed=dict(chunk.known), method=method,  # type: ignore[arg-type]
                prior=design.prior_for(method), axis=1, on_error="ignore",
                bias_correction=design.bias_correction, **arguments,
            ).compute()
            for arguments in samples
        ]  # fmt: skip
    if len({(each._model.options, each._origin.weighted) for each in fits}) > 1:
        raise changed_form(design.draw, chunk.pieces[0])
    table = np.hstack([each._estimates.table for each in fits])
    status = np.hstack([each._estimates.status for each in fits])
    return Fit(fits[0]._model, Estimates(table, status), fits[0]._origin)


def _samples_and_fits(chunk: _Chunk) -> tuple[list[Arguments], list[Fit]]:
    """Return each piece's samples if any function needs them, and the built-in methods' fits."""
    design = chunk.design
    if design.draw is not None:
        samples = [draw_piece(design.draw, design.seed, piece) for piece in chunk.pieces]
        return samples, [_fit_drawn(chunk, method, samples) for method in design.built_in]
    workload, models, samples = chunk.workload(), design.models(chunk.known), []
    if design.has_user_code:
        x = draw(workload)
        samples = [{"x": rows[: chunk.replicates]} for rows in np.split(x, len(chunk.pieces))]
        workload = workload_of(Batch(x, (1,)))[0]
    found = estimate(workload, models) if models else []
    return samples, [Fit(*pair, Origin()) for pair in zip(models, found, strict=True)]


def run_chunk(design: Design, pieces: list[Piece]) -> Outcome:
    """Draw, fit and sum a chunk."""
    start, chunk = time.perf_counter(), _Chunk(design, pieces)
    samples, fits = _samples_and_fits(chunk)
    built_in, sums, estimated = iter(fits), [], []
    with np.errstate(all="ignore"):
        for method in design.methods:
            if isinstance(method, str):
                each = next(built_in)
                found, names = _sum_fits(chunk, each._model, each._estimates), design.names
            else:
                found, names = _sum_function(chunk, method, samples)
            sums.append(found)
            estimated.append(names)
    options, weighted = (
        (fits[0]._model.options, fits[0]._origin.weighted) if fits else (Options(), False)
    )
    kept = [each._estimates.arranged(chunk.by_piece) for each in fits if design.keep]
    form = Form(options, weighted, tuple(estimated))
    functions = (each for each in design.methods if not isinstance(each, str))
    unseen = {(name_of(f), name) for f in functions for name in unseen_companions(f, samples[0])}
    seconds = time.perf_counter() - start
    return Outcome(pieces, np.stack(sums, axis=1), form, kept, seconds, unseen)
