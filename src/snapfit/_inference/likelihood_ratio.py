"""Intervals that invert the likelihood ratio, or r*, from a table of results and its data."""

from functools import partial

import numpy as np

from .._arrays.layout import Batch, Workload, workload_of
from .._checks import require_memory
from .._engine.columns import broadcast_columns, log_likelihood
from .._engine.estimation import estimate_at_zero
from .._engine.search.ends import Cases, find_ends
from .._engine.search.location import FARTHEST, LocationProfile
from .._engine.tasks import measured_from_location
from .._errors import warn
from .._header.tables import EVENT_WEIGHT, MU, WEIGHT, ZEROS, Status
from .._model.model import Model
from .._types import FloatArray
from .confidence import Confidence
from .outer_search import farthest

_LOCATIONS = (-32.0, FARTHEST)  # the logs of the gaps below the least value, in ranges
_TURNS, _TURNS_TO_AN_EDGE = 24, 44
_NONE = -1e6  # stands for a psi of minus infinity, with a slope that leads away from it
_ROUNDING = 1e-8  # of a log-likelihood


def require_likelihood_ratio(model: Model, method: str, is_parameter: bool) -> None:
    """Refuse a fit that the method does not apply to."""
    if not model.is_at_peak:
        raise ValueError(
            f"method={method!r} needs the peak of the likelihood: fit with method='ml', no prior "
            "and no bias_correction"
        )
    if method == "r_star" and (model.is_incomplete or model.finds_location):
        raise ValueError(
            "method='r_star' needs complete data and no estimated location: use method='profile'"
        )
    if method == "r_star" and model.options.zero_mass and not is_parameter:
        raise ValueError("method='r_star' cannot allow for a mass at zero: use method='profile'")


def _from_psi(name: str, psi: FloatArray) -> FloatArray:
    return np.exp(-np.exp(psi) if name == "sf" else psi)


def _with_rest_of_drop(
    workload: Workload, model: Model, name: str, cases: Cases, drop: FloatArray
) -> FloatArray:
    """Return psi at the one root of each case, once `drop` is spent. It is NaN beyond that."""
    root, psi = cases.roots[0], np.full(len(drop), np.nan)
    rest = np.sign(root) * np.sqrt(np.maximum(root**2 - 2 * drop, 0.0))
    allowed = np.flatnonzero(drop <= root**2 / 2 + _ROUNDING)
    psi[allowed] = find_ends(
        workload, model, name, cases._replace(roots=rest[None]).taken(allowed)
    )[0]
    return psi


def _reach(cases: Cases, value: FloatArray, drop: FloatArray) -> FloatArray:
    """Return a value as `farthest` takes it: growing outwards, or -inf if `drop` is too much."""
    root = cases.roots[0]
    return np.where(drop > root**2 / 2 + _ROUNDING, -np.inf, np.copysign(1.0, root) * value)


def _over_zero_mass(workload: Workload, model: Model, name: str, cases: Cases) -> FloatArray:
    """Return one end of a quantile or a survival probability. Here t is the logit of `p_zero`."""
    zeros, others = cases.table[ZEROS], cases.table[WEIGHT]

    def reach(t: FloatArray, which: np.ndarray) -> FloatArray:
        some, z, n = cases.taken(which), zeros[which], others[which]
        log_p, log_rest = -np.logaddexp(0, -t), -np.logaddexp(0, t)
        drop = np.where(z > 0, z * (np.log(z / (z + n)) - log_p), 0) - n * (
            np.log1p(z / n) + log_rest
        )
        if name == "sf":  # the hazard of the zeros adds to that of the rest
            psi = _with_rest_of_drop(workload, model, name, some, drop)
            return _reach(some, np.logaddexp(psi, np.log(-log_rest)), drop)
        q = (some.arguments - np.exp(log_p)) / np.exp(log_rest)
        psi = _with_rest_of_drop(workload, model, name, some._replace(arguments=q.clip(0, 1)), drop)
        return _reach(some, np.where(psi == -np.inf, _NONE - t, psi), drop)

    start = np.log(np.where(zeros > 0, zeros, 1e-12) / others)
    step = np.sqrt(1 / zeros + 1 / others) * abs(cases.roots[0]) / 2
    found = farthest(reach, start, step, (-60.0, 60.0), _TURNS)
    ends = _from_psi(name, np.copysign(1.0, cases.roots[0]) * found.reach)
    if name == "sf":
        return np.where(cases.arguments < 0, 1.0, ends)
    return np.where(cases.arguments == 1, np.inf, ends)


def _over_location(profile: LocationProfile, model: Model, name: str, cases: Cases) -> FloatArray:
    """Return one end for cases of distinct samples. Here t is that of `LocationProfile`.

    The likelihood can rise without bound as the location nears the least value. The fit ignores
    that rise, and so does this: t stays on the estimate's side of the valley between the two.
    """
    inner, top = model.without_location(), log_likelihood(model, cases.table)
    least, spread = profile.least[cases.samples], profile.range[cases.samples]
    gap, error = least - cases.table[model.rows.location], abs(cases.table[model.rows.location + 1])
    gap = np.where(gap > 0, gap, 1e-10 * error)  # as it is not for an exponential
    start, step = np.log(gap / spread), error / gap * abs(cases.roots[0]) / 2

    def fitted_at(t: FloatArray, which: np.ndarray) -> tuple[FloatArray, FloatArray]:
        table = profile.table_at(spread[which] * np.exp(t), cases.samples[which])
        return table, top[which] - log_likelihood(inner, table)

    def depth(t: FloatArray, which: np.ndarray) -> FloatArray:
        """The drop on the way to the least value, whose peak is the floor of the valley."""
        deep_enough = cases.roots[0, which] ** 2 / 2 + 1
        return np.where(t > start[which], -np.inf, np.fmin(fitted_at(t, which)[1], deep_enough))

    def reach(t: FloatArray, which: np.ndarray) -> FloatArray:
        some, gap = cases.taken(which), spread[which] * np.exp(t)
        table, drop = fitted_at(t, which)
        if name == "loc":
            return _reach(some, -np.exp(t) + 0 * drop, drop)
        at = (some.arguments - least[which]) + gap if name == "sf" else some.arguments
        some = some._replace(table=table, arguments=at)
        drop = np.where(t < valley[which], np.inf, drop)
        psi = _with_rest_of_drop(profile.workload_at(gap, some.samples), inner, name, some, drop)
        if name == "ppf":
            return _reach(some, (np.exp(psi) - gap) / spread[which], drop)
        return _reach(some, np.where((psi == -np.inf) & (name == "sf"), _NONE + t, psi), drop)

    if name != "loc":
        valley = farthest(depth, start, step, _LOCATIONS, _TURNS).t
    found = farthest(reach, start, step, _LOCATIONS, _TURNS_TO_AN_EDGE if name == "loc" else _TURNS)
    end = np.copysign(1.0, cases.roots[0]) * found.reach
    return least + spread * end if name in ("loc", "ppf") else _from_psi(name, end)


def _in_layers(samples: np.ndarray) -> list[np.ndarray]:
    """Split some cases into sets that hold no sample twice."""
    order = np.argsort(samples, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(samples[order], samples[order])
    return [order[ranks == rank] for rank in range(ranks.max(initial=-1) + 1)]


@np.errstate(all="ignore")
def _ends_of_cases(
    workload: Workload, model: Model, name: str, cases: Cases, confidence: Confidence
) -> FloatArray:
    """Return the quantity at each root."""
    single_ends = [cases._replace(roots=each[None]) for each in cases.roots]
    if model.options.zero_mass and name in ("ppf", "sf"):  # which excludes any location
        return np.stack([_over_zero_mass(workload, model, name, each) for each in single_ends])
    if model.finds_location:
        ends = np.empty(cases.roots.shape)
        profile = LocationProfile(workload, model, partial(estimate_at_zero, model=model))
        for row, each in zip(ends, single_ends, strict=True):
            for layer in _in_layers(cases.samples):
                row[layer] = _over_location(profile, model, name, each.taken(layer))
        return ends
    location = model.fixed.get("loc", 0.0)
    workload, is_modified = measured_from_location(workload, model), confidence.method == "r_star"
    cases = cases._replace(arguments=cases.arguments - location * (name == "sf"))
    psi = find_ends(workload, model, name, cases, is_modified, np.log(confidence.tail))
    return _from_psi(name, psi) + location * (name == "ppf")


def _has_no_failure(model: Model, table: FloatArray, status: np.ndarray) -> np.ndarray:
    """Tell where there is no estimate, but an exact bound."""
    if not model.has_bound_without_failure:
        return np.zeros(status.shape, bool)
    return (status == Status.NO_SOLUTION) & (table[EVENT_WEIGHT] == 0)


def likelihood_ratio_ends(
    model: Model, table: FloatArray, arguments: FloatArray, batch: Batch, *, name: str,
    confidence: Confidence,
) -> FloatArray:  # fmt: skip
    """Return the two ends for "ppf", "sf" or a parameter, on a first axis.

    The last two rows of the table have each sample's status, and its flat place in the batch.
    """
    shape = np.broadcast_shapes(table.shape[1:], np.shape(arguments))
    require_memory(24 * len(table) * int(np.prod(shape)), "these intervals", "take fewer at a time")
    table = broadcast_columns(table, shape)
    arguments = np.broadcast_to(np.asarray(arguments, float), shape).ravel()
    (workload, layout), (status, places) = workload_of(batch), table[-2:]
    numbers = layout.arrange(np.arange(workload.source.samples), batch.grouping).ravel()

    no_failure = _has_no_failure(model, table, status)
    no_failure &= not (model.options.zero_mass and name in ("ppf", "sf"))
    is_asked = (arguments >= 0) & (arguments <= 1) if name == "ppf" else ~np.isnan(arguments)
    wanted = np.flatnonzero(is_asked & (np.isfinite(table[MU]) | no_failure))
    sides, ends = confidence.sides, np.full((2, len(arguments)), np.nan)
    if name in model.fixed:
        ends[:, wanted] = model.fixed[name]
    elif len(wanted):
        signs = (2.0 * sides - 1) * (-1 if name == "sf" else 1)  # as sf falls, psi grows
        roots = signs[:, None] * np.where(no_failure[wanted], 1.0, confidence.normal_quantile)
        cases = Cases(
            numbers[places[wanted].astype(np.int64)], table[:-2, wanted], arguments[wanted], roots
        )
        ends[sides[:, None], wanted] = found = _ends_of_cases(
            workload, model, name, cases, confidence
        )
        if lost := np.count_nonzero(np.isnan(found)):
            other = "; try method='profile'" if confidence.method == "r_star" else ""
            warn(
                f"{lost:,} of {found.size:,} ends could not be found by method="
                f"{confidence.method!r}, and are NaN{other}"
            )
    return ends.reshape(2, *shape)
