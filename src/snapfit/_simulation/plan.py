"""Checking the arguments of a simulation, before any work."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._api.result import Fit
from .._checks import flag, one_of, real_number, require_memory, suggestion, whole_number
from .._engine.sampling import (
    SAMPLERS,
    Population,
    check_seed,
    has_moderate_logs,
    require_drawable,
    true_model,
)
from .._inference.confidence import LIKELIHOOD_METHODS, Confidence, check_confidence
from .._inference.likelihood_ratio import require_likelihood_ratio
from .._model.family import Family
from .._model.known import check_value, find_known
from .._model.model import METHODS, Model
from .._model.parameters import role_of
from .._model.prior import Prior, check_prior
from .._model.roles import Point
from .._types import Seed
from .design import Cell, Design, DrawFunction, Estimator, Plan, Statistics, name_of
from .schemes import UNCENSORED, Scheme, SchemeArgument, check_scheme, is_one_scheme

Item = TypeVar("Item")

_INTERVALS = ("wald", *LIKELIHOOD_METHODS)
_BYTES_PER_RECORD, _MOST_ENTRIES = 1500, 10**6


def _is_single(values: object) -> bool:
    return isinstance(values, str) or not np.iterable(values)


def _distinct(values: Any, name: str, check: Callable[[Any], Item]) -> list[Item]:
    """Return one value or several as a list, each of them checked."""
    items = [values] if _is_single(values) else list(itertools.islice(values, _MOST_ENTRIES + 1))
    if len(items) > _MOST_ENTRIES:
        raise ValueError(f"{name} has over {_MOST_ENTRIES:,} entries: take fewer")
    items = list(map(check, items))
    if not items:
        raise ValueError(f"{name} is empty: give at least one")
    for key, count in Counter(name_of(e) if callable(e) else e for e in items).items():
        if count > 1:
            raise ValueError(f"{name} holds {key!r} twice")
    return items


def _check_method(method: str | Estimator) -> str | Estimator:
    return method if callable(method) else one_of(method, "method", METHODS)


def _check_methods(methods: Any, may_be_empty: bool) -> dict[str, str | Estimator]:
    """Return the methods by label."""
    if not isinstance(methods, Mapping):
        methods = (
            [methods] if _is_single(methods) else list(itertools.islice(methods, _MOST_ENTRIES + 1))
        )
    if may_be_empty and not methods:
        return {}
    if isinstance(methods, list) or not methods:
        return {name_of(each): each for each in _distinct(methods, "methods", _check_method)}
    for label in methods:
        if not isinstance(label, str):
            raise TypeError(f"the labels in methods must be text, not {label!r}")
    return {label: _check_method(each) for label, each in methods.items()}


def _check_intervals(level: float | None, interval: Any, side: str) -> tuple[Confidence, ...]:
    kinds = _distinct(interval, "interval", lambda each: one_of(each, "interval", _INTERVALS))
    if level is None and (kinds != ["wald"] or side != "both"):
        raise ValueError("interval and side need a level: pass one, such as level=0.95")
    return () if level is None else tuple(check_confidence(kind, level, side) for kind in kinds)


def _require_intervals(design: Design, model: Model, label: str) -> None:
    for kind in (each.method for each in design.confidences if each.method != "wald"):
        try:
            require_likelihood_ratio(model, kind, True)
        except ValueError as error:
            cause = (
                str(error)
                .replace("fit with method='ml'", "take 'ml' in methods")
                .replace("method=", "interval=")
            )
            raise ValueError(f"for the method {label!r}, {cause}") from None


def _check_quantile(q: float) -> float:
    if not 0 < real_number(q, "each of quantiles") < 1:
        raise ValueError(f"quantiles must lie between 0 and 1, such as 0.99, not {q}")
    return float(q)


@np.errstate(over="ignore")
def _cells(design: Design, points: list[dict[str, float]], estimated: list[str]) -> list[Cell]:
    """Return the cell of each point of the grid."""
    family = design.family
    knowns = [
        find_known(design.family, {k: v for k, v in each.items() if k != "loc"}) for each in points
    ]
    if family._own:
        for each in points:
            family._own.check(each)
    given = {name: np.array([each[name] for each in points]) for name in points[0]}
    generator = family._generator_with({name: given[name] for name in family.generator_parameters})
    mu, log_sigma = np.array([(each.mu, each.other.constant) for each in knowns]).T
    coupled = given.get(family._coupled or "", 1.0)
    point = Point(mu, np.exp(-log_sigma) / mu, log_sigma, generator.power, coupled)
    truths = (
        given[name] if name in given else role_of(family, name).value(point)  # type: ignore[union-attr]
        for name in design.parameters
    )
    told = sorted({*family.generator_parameters, *given.keys() & {"loc"}} - set(estimated))
    fields = np.transpose(np.broadcast_arrays(*generator, mu)[:-1]).tolist()
    # The original sampler always goes by way of x, so that its estimates keep their last bits.
    in_logs = has_moderate_logs(Population(generator, mu, log_sigma)) & (design.sampler == "fast")
    columns = points, knowns, fields, np.transpose(list(truths)).tolist(), in_logs.tolist()
    return [
        Cell(
            params, Population(type(generator)(*own_fields), known.mu, known.other.constant),
            tuple((name, params[name]) for name in told), tuple(own_truths), own_in_logs,
        )
        for params, known, own_fields, own_truths, own_in_logs in zip(*columns, strict=True)
    ]  # fmt: skip


def _true_laws(design: Design, cells: list[Cell]) -> Fit:
    truths = dict(zip(design.names, np.array([c.truths for c in cells]).T, strict=False))
    return Fit.from_params(
        design.family, {k: truths[k] for k in truths if k in (*design.family.parameters, "loc")}
    )


def _with_quantiles(design: Design, cells: list[Cell]) -> list[Cell]:
    quantiles = _true_laws(design, cells).ppf(np.array(design.quantiles)[:, None])
    pairs = zip(cells, np.transpose(quantiles).tolist(), strict=True)
    return [cell._replace(truths=(*cell.truths, *each)) for cell, each in pairs]


def _under_schemes(design: Design, cells: list[Cell], schemes: list[Scheme]) -> list[Cell]:
    stops = _true_laws(design, cells).isf(np.array([[each.share] for each in schemes]))
    return [
        cell._replace(scheme=scheme, stop=stop)
        for cell, of_cell in zip(cells, np.transpose(stops).tolist(), strict=True)
        for scheme, stop in zip(schemes, of_cell, strict=True)
    ]


def require_room_to_keep(size: int) -> None:
    """Refuse to keep fits of more bytes than there are."""
    require_memory(size, "keeping every fit", "use keep=False, whose memory does not grow")


def _check_estimated(design: Design, estimate: Iterable[str] | None) -> list[str]:
    family = design.family
    if estimate is None and family.generator_parameters == family.parameters:
        return list(family.parameters)  # or nothing would be left to estimate
    names = [estimate] if isinstance(estimate, str) else list(() if estimate is None else estimate)
    for name in names:
        if name == "loc" and not design.has_location:
            raise ValueError("to estimate loc, give its true value in params, such as 'loc': 0")
        if name not in (*family.generator_parameters, "loc"):
            raise ValueError(
                f"estimate takes parameters of the generator, and {name!r} is not one of "
                f"{family.name}'s{suggestion(name, family.generator_parameters)}"
            )
    return names


def plan_simulation(
    family: str | Family, params: Mapping[str, ArrayLike], n: int | Iterable[int], replicates: int,
    *, methods: Iterable[str | Estimator] | Mapping[str, str | Estimator], prior: Prior | None,
    seed: Seed,
    keep: bool = False, estimate: Iterable[str] | None = None, bias_correction: bool = False,
    level: float | None = None, quantiles: Iterable[float] | None = None,
    draw: DrawFunction | None = None, sampler: str = "original",
    censoring: SchemeArgument | Iterable[SchemeArgument] = None,
    interval: str | Iterable[str] = "wald", side: str = "both",
    statistics: Statistics | None = None,
) -> Plan:  # fmt: skip
    """Check the arguments of `simulate`."""
    if not isinstance(params, Mapping):
        raise TypeError(f"params must map names to numbers, not be a {type(params).__name__}")
    lists = {k: _distinct(v, k, partial(check_value, name=k)) for k, v in params.items()}
    family = true_model(family, {name: values[0] for name, values in lists.items()}).family
    sizes = tuple(_distinct(n, "n", lambda each: whole_number(each, "n", 1)))
    replicates = whole_number(replicates, "replicates", 1)
    if draw is not None and not callable(draw):
        raise TypeError(f"draw must be a function f(rng, params, size), not {type(draw).__name__}")
    if statistics is not None and not callable(statistics):
        raise TypeError(
            f"statistics must be a function of samples, not {type(statistics).__name__}"
        )
    if quantiles is not None and not _is_single(quantiles):
        quantiles = list(itertools.islice(quantiles, _MOST_ENTRIES + 1)) or None
    design = Design(
        family, _check_methods(methods, statistics is not None), check_prior(prior),
        flag(bias_correction, "bias_correction"), check_seed(seed), flag(keep, "keep"),
        _check_intervals(level, interval, side),
        () if quantiles is None else tuple(_distinct(quantiles, "quantiles", _check_quantile)),
        draw, one_of(sampler, "sampler", SAMPLERS), statistics, "loc" in params,
    )  # fmt: skip
    if draw is not None and sampler != "original":
        raise ValueError("draw takes the place of the sampler: leave one of them out")
    listed = [censoring] if is_one_scheme(censoring) else censoring
    schemes = _distinct(listed, "censoring", check_scheme)
    if prior is not None and set(design.built_in.values()) <= {"ml", "lmoments"}:
        raise ValueError(
            "these methods take no prior: add 'map' to methods, or leave the prior out"
        )
    cases = math.prod(map(len, lists.values())) * len(schemes) * len(sizes)
    records = (
        cases * max(len(design.methods) * len(design.names), 1) * max(len(design.confidences), 1)
    )
    require_memory(records * _BYTES_PER_RECORD, "this grid", "make it coarser")

    estimated = _check_estimated(design, estimate)
    if estimated and "closed_form" in design.built_in.values() and estimate is not None:
        raise ValueError(
            f"the closed form cannot estimate the {' and '.join(estimated)}: use 'ml' in methods, "
            "or leave estimate out"
        )
    points = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    cells = _cells(design, points, estimated)
    for scheme in schemes if keep or draw is None or any(e.censors for e in schemes) else ():
        models = design.models(cells[0]._replace(scheme=scheme))
        for label, model in zip(design.built_in, models, strict=True):
            fits = keep * cases * len(design.methods) * replicates
            require_room_to_keep(fits * (8 * model.rows.total + 1))
            if draw is None or scheme.censors:  # or else "auto" depends on what is drawn
                _require_intervals(design, model, label)
    values = len(cells) * len(schemes) * sum(sizes) * replicates
    require_drawable(values, "take fewer replicates, or a smaller n")
    if design.stores_samples or any(each.kind == "type_ii" for each in schemes):
        who = "a location needs" if design.has_location else "type II censoring needs"
        who = "your functions need" if design.functions else who
        require_memory(16 * max(sizes), f"a whole sample, which {who},", "take a smaller n")
    cells = _with_quantiles(design, cells) if design.quantiles else cells
    cells = _under_schemes(design, cells, schemes) if schemes != [UNCENSORED] else cells
    grid = {name: lists[name] for name, values in params.items() if not _is_single(values)}
    return Plan(design, tuple(cells), grid, tuple(schemes), sizes, replicates)
