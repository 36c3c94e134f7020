"""From the estimates of one method in one chunk, to their sums for each piece and name."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from .._api.result import Fit
from .._engine.evaluation import evaluate
from .._header.tables import LOG_SIGMA
from .._inference.confidence import Confidence, with_open_end
from .._inference.intervals import ppf_interval, quantile_log_error
from .._inference.uncertainty import has_formula, log_error, standard_error
from .._model.given import papers_names
from .._model.model import Model
from .._model.parameters import parameter
from .._model.roles import Shape
from .._types import FloatArray
from .chunk import Chunk
from .measures import Estimated, add_up

Sums = dict[str, FloatArray]  # by name, in the order of `Design.names`
# The ends of likelihood-ratio intervals: of "ppf" or a parameter, and at some argument
FindEnds: TypeAlias = Callable[[str, float, Confidence], FloatArray]


def as_array(chunk: Chunk, sums: list[list[Sums]]) -> FloatArray:
    """Return sums by piece, method, kind of interval and name, with zeros where there are none."""
    found = np.zeros((len(chunk.pieces), *chunk.design.shape_of_sums))
    for method, of_method in enumerate(sums):
        for kind, of_kind in enumerate(of_method):
            for name, each in of_kind.items():
                found[:, method, kind, chunk.design.names.index(name)] = each
    return found


def _add_up_sigma(
    chunk: Chunk, found: Estimated, table: FloatArray, wald: Confidence | None
) -> FloatArray:
    """Sigma may be beyond a double where its log is not. It is then measured in its true value."""
    truths = chunk.truths["sigma"]
    beyond = ~((truths > 1e-290) & (truths < 1e290))
    if beyond.any():
        true_logs = np.array([[each.cell.population.log_sigma] for each in chunk.pieces])
        ratios = np.exp(table[LOG_SIGMA].reshape(len(truths), -1) - true_logs)
        values = np.where(beyond[:, None], ratios, np.reshape(found.values, ratios.shape))
        found, truths = found._replace(values=values), np.where(beyond, 1.0, truths)
        if found.low is not None:  # no double holds those ends
            found = found._replace(
                low=np.where(beyond[:, None], np.nan, np.reshape(found.low, ratios.shape))
            )
    return add_up(found, truths, chunk.replicates, wald)


def _with_ends(found: Estimated, ends: FloatArray, model: Model, name: str, side: str) -> Estimated:
    low, high = with_open_end(ends, model, name, side)
    return found._replace(low=low, high=high)


def _of_parameter(
    fit: Fit, name: str, confidence: Confidence | None, find_ends: FindEnds
) -> Estimated:
    model, table = fit._model, fit._estimates.table
    found = Estimated(parameter(model, table, name))
    if confidence is None:
        return found
    if name == "loc" and (confidence.method == "wald" or model.starts_at_least_value):
        found = found._replace(
            log_errors=standard_error(model, table, name) / found.values
            if model.finds_location
            else 0.0 * found.values
        )
        return _with_ends(found, fit._of_parameter(name, confidence), model, name, confidence.side)
    if confidence.method == "wald":
        return found._replace(log_errors=log_error(model, table, name))
    if name not in model.parameters:  # as with conf_int, mu and sigma have none of their own
        return found
    return _with_ends(found, find_ends(name, 0.0, confidence), model, name, confidence.side)


def _of_quantile(
    fit: Fit, q: float, confidence: Confidence | None, find_ends: FindEnds
) -> Estimated:
    model, table, at = fit._model.without_zero_mass(), fit._estimates.table, np.asarray(q)
    found = Estimated(evaluate("ppf", model, table, at))  # the truth has no zeros
    if confidence is None:
        return found
    if confidence.method != "wald":
        return _with_ends(found, find_ends("ppf", q, confidence), model, "ppf", confidence.side)
    if model.options.location:
        ends = ppf_interval(model, table, at, confidence.two_sided_level)
        return _with_ends(found, ends, model, "ppf", confidence.side)
    return found._replace(log_errors=quantile_log_error(model, table, at, found.values))


def sum_fit(chunk: Chunk, fit: Fit, confidence: Confidence | None, find_ends: FindEnds) -> Sums:
    """Return the sums of a fit. One of another family has only its quantiles in common."""
    design, model, sums = chunk.design, fit._model, Sums()
    confidence = confidence if not model.options.given and has_formula(model) else None
    names = design.parameters if model.family is design.family else ()
    alias = next(
        (
            k
            for k, role in design.family._roles.items()
            if isinstance(role, Shape) and role == Shape()
        ),
        "mu",
    )
    for name in (each for each in names if each != "loc" or model.options.location):
        if name == alias and "mu" in sums:  # mu by another name
            sums[name] = sums["mu"]
            continue
        found = _of_parameter(fit, alias if name == "mu" else name, confidence, find_ends)
        if name == "sigma":
            sums[name] = _add_up_sigma(chunk, found, fit._estimates.table, confidence)
        else:
            sums[name] = add_up(found, chunk.truths[name], chunk.replicates, confidence)
    for name, q in design.named_quantiles.items():
        found = _of_quantile(fit, q, confidence, find_ends)
        sums[name] = add_up(found, chunk.truths[name], chunk.replicates, confidence)
    return sums


def _implied_quantiles(chunk: Chunk, found: Mapping[str, Estimated]) -> dict[str, Estimated]:
    """Return the other quantiles of a user's estimates, if those make a whole distribution."""
    design = chunk.design
    given = {k: np.asarray(v) for k, v in chunk.cell.known}
    given |= {name: np.asarray(each.values) for name, each in found.items()}
    ways = [set(design.family.parameters), papers_names(design.family)]
    ways = ways if design.quantiles_by_papers_names else ways[:1]
    names = next((each for each in ways if each <= given.keys()), None)
    names = names and names | ({"loc"} if design.has_location else set())
    lacking = {name: q for name, q in design.named_quantiles.items() if name not in found}
    if not lacking or not names or not names <= given.keys():
        return {}
    are_valid = {k: ((given[k] > 0) | (k == "loc")) & (abs(given[k]) < np.inf) for k in names}
    valid = {k: np.where(are_valid[k], given[k], np.nan) for k in names}
    laws, shape = Fit.from_params(design.family, valid), (len(chunk.pieces), chunk.replicates)
    return {name: Estimated(np.broadcast_to(laws.ppf(q), shape)) for name, q in lacking.items()}


def sum_estimates(chunk: Chunk, found: dict[str, Estimated]) -> Sums:
    """Return the sums of a user's estimates."""
    arrays = [array for each in found.values() for array in each if array is not None]
    found = _implied_quantiles(chunk, found) | found
    if not chunk.design.counts_apart:
        failed = np.isnan(np.array(arrays)).any(axis=0)
        found = {
            name: Estimated(*(a if a is None else np.where(failed, np.nan, a) for a in each))  # type: ignore[arg-type]
            for name, each in found.items()
        }
    names = filter(found.__contains__, chunk.design.names)
    return {name: add_up(found[name], chunk.truths[name], chunk.replicates) for name in names}
