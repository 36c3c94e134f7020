"""From the estimates of one method in one chunk, to their sums for each piece and name."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._api.result import Fit
from .._engine.evaluation import evaluate
from .._header.evaluation_structs import SUM_COUNT
from .._header.tables import LOG_SIGMA
from .._inference.intervals import ppf_interval, quantile_log_error
from .._inference.uncertainty import has_formula, log_error
from .._model.given import papers_names
from .._model.model import Model
from .._model.parameters import parameter, role_of
from .._model.roles import Shape
from .._types import FloatArray
from .chunk import Chunk
from .measures import Estimated, add_up

Sums = dict[str, FloatArray]  # by name, in the order of `Design.names`


def as_array(chunk: Chunk, sums: Sums) -> FloatArray:
    """Return sums by piece and name, with zeros for the names that have none."""
    none = np.zeros((len(chunk.pieces), SUM_COUNT))
    return np.stack([sums.get(name, none) for name in chunk.design.names], axis=1)


def _add_up_sigma(chunk: Chunk, found: Estimated, table: FloatArray) -> FloatArray:
    """Sigma may be beyond a double where its log is not. It is then measured in its true value."""
    truths = chunk.truths["sigma"]
    beyond = ~((truths > 1e-290) & (truths < 1e290))
    if beyond.any():
        true_logs = np.array([[each.cell.population.log_sigma] for each in chunk.pieces])
        ratios = np.exp(table[LOG_SIGMA].reshape(len(truths), -1) - true_logs)
        values = np.where(beyond[:, None], ratios, np.reshape(found.values, ratios.shape))
        found, truths = found._replace(values=values), np.where(beyond, 1.0, truths)
    return add_up(found, truths, chunk.replicates, chunk.design.level)


def _fitted_quantiles(
    chunk: Chunk, model: Model, table: FloatArray, level: float | None
) -> Iterator[tuple[str, Estimated]]:
    positive = model.without_zero_mass()  # the truth has no zeros
    for name, q in chunk.design.named_quantiles.items():
        found = Estimated(evaluate("ppf", positive, table, np.asarray(q)))
        if level is not None and model.options.location:
            low, high = ppf_interval(positive, table, np.asarray(q), level)
            found = found._replace(low=low, high=high)
        elif level is not None:
            errors = quantile_log_error(positive, table, np.asarray(q), found.values)
            found = found._replace(log_errors=errors)
        yield name, found


def sum_fit(chunk: Chunk, fit: Fit) -> Sums:
    """Return the sums of a fit. One of another family has only its quantiles in common."""
    design, model, table, sums = chunk.design, fit._model, fit._estimates.table, Sums()
    level = design.level if not model.options.given and has_formula(model) else None
    for name in design.parameters if model.family is design.family else ():
        role = role_of(design.family, name)
        if "mu" in sums and isinstance(role, Shape) and role == Shape():  # mu by another name
            sums[name] = sums["mu"]
            continue
        errors = None if level is None else log_error(model, table, name)
        found = Estimated(parameter(model, table, name), errors)
        if name == "sigma":
            sums[name] = _add_up_sigma(chunk, found, table)
        else:
            sums[name] = add_up(found, chunk.truths[name], chunk.replicates, level)
    for name, found in _fitted_quantiles(chunk, model, table, level):
        sums[name] = add_up(found, chunk.truths[name], chunk.replicates, level)
    return sums


def _implied_quantiles(chunk: Chunk, found: Mapping[str, Estimated]) -> dict[str, Estimated]:
    """Return the other quantiles of a user's estimates, if those make a whole distribution."""
    design = chunk.design
    given = dict(chunk.cell.known) | {name: each.values for name, each in found.items()}
    ways = [set(design.family.parameters), papers_names(design.family)]
    ways = ways if design.quantiles_by_papers_names else ways[:1]
    names = next((each for each in ways if each <= given.keys()), None)
    lacking = {name: q for name, q in design.named_quantiles.items() if name not in found}
    if not lacking or not names:
        return {}
    valid = {k: np.where((given[k] > 0) & (given[k] < np.inf), given[k], np.nan) for k in names}
    laws, shape = Fit.from_params(design.family, valid), (len(chunk.pieces), chunk.replicates)
    return {name: Estimated(np.broadcast_to(laws.ppf(q), shape)) for name, q in lacking.items()}


def sum_estimates(chunk: Chunk, found: dict[str, Estimated]) -> Sums:
    """Return the sums of a user's estimates. A NaN among those of a replicate fails all of it."""
    failed = np.any([np.isnan(a) for each in found.values() for a in each if a is not None], axis=0)
    found, sums = _implied_quantiles(chunk, found) | found, Sums()
    for name in filter(found.__contains__, chunk.design.names):
        kept = found[name]._replace(values=np.where(failed, np.nan, found[name].values))
        sums[name] = add_up(kept, chunk.truths[name], chunk.replicates, chunk.design.level)
    return sums
