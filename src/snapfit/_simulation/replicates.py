"""Drawing, fitting and summing one chunk. That is the same wherever it runs."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._api.fitting import fit
from .._api.result import Fit
from .._arrays.layout import Batch, workload_of
from .._engine.estimation import estimate
from .._engine.tasks import Estimates
from .._labels.origin import Origin
from .._model.model import Model, Options, cached_model
from .._types import FloatArray
from .chunk import Chunk
from .measures import Estimated
from .pieces import Piece
from .plan import Design, Estimator, name_of
from .summing import as_array, sum_estimates, sum_fit
from .user_code import Arguments, blaming, estimate_piece, unseen_companions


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
    returned: Mapping[str, KindOfFit] = {}  # by the name of each estimator that returns a `Fit`


class Outcome(NamedTuple):
    """What is left of a chunk."""

    pieces: list[Piece]
    sums: FloatArray  # by piece, method and name
    form: Form
    estimates: list[Estimates]  # by piece, if they are kept: the built-in fits, then those returned
    seconds: float
    unseen: set[tuple[str, str]]  # each user's estimator that lacks a keyword for some companion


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


def _fit_drawn(chunk: Chunk, method: str, samples: Sequence[Arguments]) -> Fit:
    """Fit what a user's sampler gave, through `fit` itself."""
    design = chunk.design
    with blaming(design.draw, chunk.pieces[0]):
        fits = [
            fit(
                family=design.family, fixed=dict(chunk.cell.known), method=method,  # type: ignore[arg-type]
                prior=design.prior_for(method), axis=1, on_error="ignore",
                bias_correction=design.bias_correction, **arguments,
            ).compute()
            for arguments in samples
        ]  # fmt: skip
    return _joined(chunk, design.draw, fits)


def _built_in_fits(chunk: Chunk, samples: Sequence[Arguments]) -> list[Fit]:
    design = chunk.design
    if design.draw is not None or not design.built_in:
        return [_fit_drawn(chunk, method, samples) for method in design.built_in]
    models = design.models(chunk.cell)
    if samples:
        arrays = {name: np.vstack([each[name] for each in samples]) for name in samples[0]}
        workload = workload_of(Batch(arrays.pop("x"), (1,), arrays))[0]
    else:
        workload = chunk.workload(models)
    return [Fit(*pair, Origin()) for pair in zip(models, estimate(workload, models), strict=True)]


def _estimates_of(chunk: Chunk, estimator: Estimator, samples: Sequence[Arguments]) -> Any:
    pairs = zip(samples, chunk.pieces, strict=True)
    return _joined(chunk, estimator, [estimate_piece(chunk.design, estimator, *e) for e in pairs])


def run_chunk(design: Design, pieces: list[Piece]) -> Outcome:
    """Draw, fit and sum a chunk."""
    start, chunk = time.perf_counter(), Chunk(design, pieces)
    samples = chunk.stored() if design.has_user_code else []
    fits = _built_in_fits(chunk, samples)
    built_in, sums, returned = iter(fits), [], {}
    with np.errstate(all="ignore"):
        for method in design.methods:
            if isinstance(method, str):
                sums.append(sum_fit(chunk, next(built_in)))
            elif isinstance(found := _estimates_of(chunk, method, samples), Fit):
                sums.append(sum_fit(chunk, found))
                returned[name_of(method)] = found
            else:
                sums.append(sum_estimates(chunk, found))
    options, weighted = (
        (fits[0]._model.options, fits[0]._origin.weighted) if fits else (Options(), False)
    )
    kinds = {name: _kind_of(each) for name, each in returned.items()}
    form = Form(options, weighted, tuple(map(tuple, sums)), kinds)
    fits += returned.values()
    kept = [each._estimates.arranged(chunk.by_piece) for each in fits if design.keep]
    functions = (each for each in design.methods if not isinstance(each, str))
    unseen = {(name_of(f), name) for f in functions for name in unseen_companions(f, samples[0])}
    totals = np.stack([as_array(chunk, each) for each in sums], axis=1)
    return Outcome(pieces, totals, form, kept, time.perf_counter() - start, unseen)
