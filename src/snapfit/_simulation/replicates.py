"""Drawing, fitting and summing one chunk. That is the same wherever it runs."""

import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._api.fitting import fit
from .._api.result import Fit
from .._arrays.layout import Batch, Workload, workload_of
from .._engine.estimation import estimate
from .._engine.tasks import Estimates
from .._inference.confidence import Confidence
from .._inference.likelihood_ratio import ends_of_samples, require_likelihood_ratio
from .._labels.origin import Origin
from .._model.model import Model, Options, cached_model
from .._types import FloatArray
from .chunk import Chunk
from .design import Design, name_of
from .measures import Estimated, moments_of
from .pieces import Piece
from .summing import FindEnds, Sums, as_array, sum_estimates, sum_fit
from .user_code import Arguments, blaming, estimate_piece, statistics_of_piece, unseen_companions


class KindOfFit(NamedTuple):
    """All of a fit but its estimates. Two that are alike are equal."""

    arguments: tuple[Any, ...]  # of its model
    weighted: bool

    @property
    def model(self) -> Model:
        return cached_model(*self.arguments)


class Form(NamedTuple):
    """What a user's functions have settled for a cell, which must not change within it."""

    options: Options  # of the built-in fits
    weighted: bool
    estimated: tuple[tuple[str, ...], ...]  # the names that each method has estimates of
    returned: Mapping[str, KindOfFit] = {}  # by the label of each estimator that returns a `Fit`
    statistics: tuple[str, ...] = ()  # their names


class Outcome(NamedTuple):
    """What is left of a chunk under one scheme."""

    pieces: list[Piece]
    sums: FloatArray  # by piece, method, kind of interval and name
    moments: FloatArray  # by piece and statistic
    values: FloatArray | None  # by piece, statistic and replicate, if they are kept
    form: Form
    estimates: list[Estimates]  # by piece, if they are kept: the built-in fits, then those returned
    seconds: float
    unseen: set[tuple[str, str]]  # each user's function that lacks a keyword for some companion

    def fingerprint(self, row: int) -> FloatArray:
        """Return all that was measured of one piece."""
        return np.append(self.sums[row], self.moments[row])


def changed_form(function: object, piece: Piece) -> ValueError:
    """Return the error for a user's function that has changed what it returns."""
    return ValueError(
        f"{name_of(function)} must return the same keys, or the same kind of fit, in every call, "
        f"and did not in {piece}"
    )


def _kind_of(one: Fit) -> KindOfFit:
    return KindOfFit(one._model._arguments, one._origin.weighted)


def _form_of(returned: Fit | dict[str, Estimated]) -> object:
    if isinstance(returned, Fit):
        return _kind_of(returned)
    return {name: each.low is None for name, each in returned.items()}


def _joined(chunk: Chunk, function: object, parts: Sequence[Any]) -> Any:
    """Join the fits, or the dicts of estimates, that some function gave for each piece."""
    if any(_form_of(each) != _form_of(parts[0]) for each in parts):
        raise changed_form(function, chunk.pieces[0])
    if isinstance(parts[0], Fit):
        table = np.hstack([each._estimates.table for each in parts])
        status = np.hstack([each._estimates.status for each in parts])
        return Fit(parts[0]._model, Estimates(table, status), parts[0]._origin)
    fields = {name: zip(*(each[name] for each in parts), strict=True) for name in parts[0]}
    return {
        name: Estimated(*(None if arrays[0] is None else np.stack(arrays) for arrays in each))  # type: ignore[arg-type]
        for name, each in fields.items()
    }


def _ends_from_data(fits: Sequence[Fit]) -> FindEnds:
    """Return what finds the intervals of fits that have kept their data, a piece each."""

    def find_ends(name: str, argument: float, confidence: Confidence) -> FloatArray:
        return np.hstack([
            each._by_likelihood("conf_int", name, argument, confidence, is_study=True)
            for each in fits
        ])  # fmt: skip

    return find_ends


def _ends_from_source(found: Fit, workload: Callable[[], Workload]) -> FindEnds:
    """Return what finds the intervals of a fit of all the samples of a source."""

    def find_ends(name: str, argument: float, confidence: Confidence) -> FloatArray:
        (table, status, _), numbers = found._estimates, np.arange(found._estimates.status.size)
        table = np.vstack([table, status, numbers])
        return ends_of_samples(
            found._model, table, argument, workload(), numbers, name, confidence, warns=False
        )

    return find_ends


def _fit_drawn(chunk: Chunk, method: str, samples: Sequence[Arguments]) -> tuple[Fit, FindEnds]:
    """Fit what a user's sampler gave, through `fit` itself."""
    design, known = chunk.design, dict(chunk.cell.known)
    kinds = [each.method for each in design.confidences if each.method != "wald"]
    with blaming(design.draw, chunk.pieces[0]):
        fits = [
            fit(
                family=design.family, fixed=known, method=method,  # type: ignore[arg-type]
                prior=design.prior_for(method), axis=1, on_error="ignore", keep_data=bool(kinds),
                bias_correction=design.bias_correction,
                location=design.has_location and "loc" not in known, **arguments,
            ).compute()
            for arguments in samples
        ]  # fmt: skip
        for kind in kinds:
            require_likelihood_ratio(fits[0]._model, kind, True)
    return _joined(chunk, design.draw, fits), _ends_from_data(fits)


def _built_in_fits(chunk: Chunk, samples: Sequence[Arguments]) -> list[tuple[Fit, FindEnds]]:
    design = chunk.design
    if design.draw is not None or not design.built_in:
        return [_fit_drawn(chunk, method, samples) for method in design.built_in.values()]
    models = design.models(chunk.cell)
    if samples:
        arrays = {name: np.vstack([each[name] for each in samples]) for name in samples[0]}
        workload = workload_of(Batch(arrays.pop("x"), (1,), arrays))[0]
    else:
        workload = chunk.workload(models)
    of_values = functools.cache(chunk.workload) if workload.source.holds_logs else lambda: workload
    fits = (Fit(*pair, Origin()) for pair in zip(models, estimate(workload, models), strict=True))
    return [(each, _ends_from_source(each, of_values)) for each in fits]


def _statistics(chunk: Chunk, samples: Sequence[Arguments]) -> tuple[tuple[str, ...], FloatArray]:
    """Return their names, and their values by piece, name and replicate."""
    if (function := chunk.design.statistics) is None:
        return (), np.empty((len(chunk.pieces), 0, chunk.replicates))
    pairs = zip(samples, chunk.pieces, strict=True)
    parts = [statistics_of_piece(chunk.design, function, *each) for each in pairs]
    if any(list(each) != list(parts[0]) for each in parts):
        raise changed_form(function, chunk.pieces[0])
    return tuple(parts[0]), np.array([list(each.values()) for each in parts])


@np.errstate(all="ignore")
def _outcome_of(chunk: Chunk) -> Outcome:
    start, design, pieces = time.perf_counter(), chunk.design, chunk.pieces
    samples = chunk.stored() if design.stores_samples else []
    built_in = dict(zip(design.built_in, _built_in_fits(chunk, samples), strict=True))
    sums, returned = list[list[Sums]](), dict[str, Fit]()
    for label, method in design.methods.items():
        if isinstance(method, str):
            found, find_ends = built_in[label]
        else:
            parts = [estimate_piece(design, method, *e) for e in zip(samples, pieces, strict=True)]
            if not isinstance(found := _joined(chunk, method, parts), Fit):
                sums.append([sum_estimates(chunk, found)])
                continue
            returned[label], find_ends = found, _ends_from_data(parts)  # type: ignore[arg-type]
        sums.append(
            [sum_fit(chunk, found, each, find_ends) for each in design.confidences or [None]]
        )
    names, values = _statistics(chunk, samples)
    fits = [each for each, _ in built_in.values()]
    options, weighted = (
        (fits[0]._model.options, fits[0]._origin.weighted) if fits else (Options(), False)
    )
    kinds = {label: _kind_of(each) for label, each in returned.items()}
    form = Form(options, weighted, tuple(tuple(each[0]) for each in sums), kinds, names)
    kept = [
        e._estimates.arranged(chunk.by_piece) for e in (*fits, *returned.values()) if design.keep
    ]
    functions = (each for each in design.functions if each is not design.draw)
    unseen = {(name_of(f), name) for f in functions for name in unseen_companions(f, samples[0])}
    return Outcome(
        pieces, as_array(chunk, sums), moments_of(values), values if design.keep else None, form,
        kept, time.perf_counter() - start, unseen,
    )  # fmt: skip


def run_chunk(design: Design, pieces: list[Piece]) -> list[Outcome]:
    """Draw, fit and sum a chunk, under each of its schemes."""
    schemes = dict.fromkeys(each.cell.scheme for each in pieces)
    drawn: dict[object, Any] | None = {} if len(schemes) > 1 else None
    parts = ([each for each in pieces if each.cell.scheme == scheme] for scheme in schemes)
    return [_outcome_of(Chunk(design, each, drawn)) for each in parts]
