"""What a simulation is to do, checked before any work."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._api.result import Fit
from .._checks import (
    flag,
    one_of,
    positive_number,
    real_number,
    require_memory,
    suggestion,
    whole_number,
)
from .._engine.sampling import (
    SAMPLERS,
    Population,
    check_seed,
    has_moderate_logs,
    require_drawable,
    true_model,
)
from .._inference.uncertainty import check_level
from .._model.family import Family
from .._model.known import Fixed, find_known
from .._model.model import METHODS, Model, Options, cached_model
from .._model.parameters import role_of
from .._model.prior import Prior, check_prior
from .._model.roles import Point
from .schemes import UNCENSORED, Scheme, SchemeArgument, check_scheme, is_one_scheme

Item = TypeVar("Item")
Estimator: TypeAlias = Callable[..., Fit | Mapping[str, Any]]
DrawFunction: TypeAlias = Callable[
    ["np.random.Generator", dict[str, float], tuple[int, int]], ArrayLike | Mapping[str, Any]
]

_BYTES_PER_RECORD, _MOST_ENTRIES = 1500, 10**6


def name_of(method: object) -> str:
    """Return the name of a method, or of a user's function."""
    function = getattr(method, "func", method)  # within a `functools.partial`
    if isinstance(method, str):
        return method
    return str(getattr(method, "__name__", getattr(function, "__name__", type(method).__name__)))


class Cell(NamedTuple):
    """One point of the grid of true values, under one scheme of censoring."""

    params: dict[str, float]  # as the user gave them
    population: Population
    known: Fixed  # the generator parameters that the estimators are told
    truths: tuple[float, ...]  # of `Design.names`
    in_logs: bool  # whether a fit may take the logs of its draws straight from the sampler
    scheme: Scheme = UNCENSORED
    stop: float = math.inf  # of a test of type I

    def __str__(self) -> str:
        shown = [f"{name} = {value:.6g}" for name, value in self.params.items()]
        return ", ".join(shown + [f"censoring of {self.scheme}"] * self.scheme.censors)


class Design(NamedTuple):
    """What is the same in every cell."""

    family: Family
    methods: tuple[str | Estimator, ...]
    prior: Prior | None
    bias_correction: bool
    seed: int
    keep: bool
    level: float | None
    quantiles: tuple[float, ...]
    draw: DrawFunction | None
    sampler: str
    quantiles_by_papers_names: bool = True  # false only to resume a run of an earlier release

    @property
    def parameters(self) -> tuple[str, ...]:
        """The paper's two, and then the family's own."""
        return tuple(dict.fromkeys((*self.family._papers_parameters, *self.family.parameters)))

    @property
    def named_quantiles(self) -> dict[str, float]:
        return {f"ppf({q})": q for q in self.quantiles}

    @property
    def names(self) -> tuple[str, ...]:
        """All that is estimated: the parameters, and then the quantiles."""
        return (*self.parameters, *self.named_quantiles)

    @property
    def built_in(self) -> tuple[str, ...]:
        """The methods that are snapfit's own."""
        return tuple(each for each in self.methods if isinstance(each, str))

    @property
    def has_user_code(self) -> bool:
        return self.draw is not None or self.built_in != self.methods

    @property
    def depends_on_user_code(self) -> bool:
        """Whether any function of a user's affects the results, a family's generator included."""
        return self.has_user_code or self.family._recipe is not None

    def prior_for(self, method: str) -> Prior | None:
        return None if method == "ml" else self.prior

    def models(self, cell: Cell, options: Options | None = None) -> tuple[Model, ...]:
        """Return the model of each built-in method."""
        usual = Options(censored=cell.scheme.censors, bias_correction=self.bias_correction)
        options = options or usual
        return tuple(
            cached_model(self.family, cell.known, method, self.prior_for(method), options)
            for method in self.built_in
        )


class Plan(NamedTuple):
    """A simulation whose arguments have all been checked."""

    design: Design
    cells: tuple[Cell, ...]
    grid: dict[str, list[float]]  # the parameters that were given as lists
    schemes: tuple[Scheme, ...]
    sizes: tuple[int, ...]
    replicates: int

    @property
    def known(self) -> list[str]:
        """The parameters that the estimators are told."""
        return [name for name, _ in self.cells[0].known]

    def places_in_order_of(self, names: Iterable[str]) -> list[int]:
        """Return the places of the cells, as they would come if `params` had another order."""
        shape = [*map(len, self.grid.values()), len(self.schemes)]
        order = [list(self.grid).index(name) for name in names if name in self.grid]
        places = np.arange(len(self.cells)).reshape(shape).transpose(*order, -1)
        return places.ravel().tolist()  # type: ignore[no-any-return]

    @property
    def title(self) -> str:
        """What is simulated, in a line."""
        design, first = self.design, self.cells[0]
        truths = dict(zip(design.names, first.truths, strict=True))
        shown = []
        for name in first.params if self.grid else design.family.parameters:
            values = [f"{each:.6g}" for each in self.grid.get(name, [truths[name]])]
            values = values if len(values) <= 5 else [*values[:2], "...", values[-1]]
            shown.append(f"{name} = {', '.join(values)}")
        title = f"{design.family.name} ({('; ' if self.grid else ', ').join(shown)})"
        title += f", {self.replicates:,} replicates"
        title += f" from {name_of(design.draw)}" if design.draw else ""
        if len(self.schemes) == 1 and first.scheme.censors:
            title += f", censoring of {first.scheme}"
        return title + (f", {' and '.join(self.known)} known" if self.known else "")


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


def _check_quantile(q: float) -> float:
    if not 0 < real_number(q, "each of quantiles") < 1:
        raise ValueError(f"quantiles must lie between 0 and 1, such as 0.99, not {q}")
    return float(q)


@np.errstate(over="ignore")
def _cells(design: Design, points: list[dict[str, float]], estimated: list[str]) -> list[Cell]:
    """Return the cell of each point of the grid."""
    family, knowns = design.family, [find_known(design.family, each) for each in points]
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
    told = sorted(set(family.generator_parameters) - set(estimated))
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
    return Fit.from_params(design.family, {k: truths[k] for k in design.family.parameters})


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


def _check_estimated(family: Family, estimate: Iterable[str] | None) -> list[str]:
    if estimate is None and family.generator_parameters == family.parameters:
        return list(family.parameters)  # or nothing would be left to estimate
    names = [estimate] if isinstance(estimate, str) else list(() if estimate is None else estimate)
    for name in names:
        if name not in family.generator_parameters:
            raise ValueError(
                f"estimate takes parameters of the generator, and {name!r} is not one of "
                f"{family.name}'s{suggestion(name, family.generator_parameters)}"
            )
    return names


def plan_simulation(
    family: str | Family, params: Mapping[str, ArrayLike], n: int | Iterable[int], replicates: int,
    *, methods: Iterable[str | Estimator], prior: Prior | None, seed: int | None,
    keep: bool = False, estimate: Iterable[str] | None = None, bias_correction: bool = False,
    level: float | None = None, quantiles: Iterable[float] | None = None,
    draw: DrawFunction | None = None, sampler: str = "original",
    censoring: SchemeArgument | Iterable[SchemeArgument] = None,
) -> Plan:  # fmt: skip
    """Check the arguments of `simulate`."""
    if not isinstance(params, Mapping):
        raise TypeError(f"params must map names to numbers, not be a {type(params).__name__}")
    if "loc" in params:
        raise ValueError(
            "simulate takes no loc, as no error depends on it: to study its estimate, pass the "
            "result of sample to fit with location=True"
        )
    lists = {k: _distinct(v, k, partial(positive_number, name=k)) for k, v in params.items()}
    family = true_model(family, {name: values[0] for name, values in lists.items()}).family
    sizes = tuple(_distinct(n, "n", lambda each: whole_number(each, "n", 1)))
    replicates = whole_number(replicates, "replicates", 1)
    if draw is not None and not callable(draw):
        raise TypeError(f"draw must be a function f(rng, params, size), not {type(draw).__name__}")
    if quantiles is not None and not _is_single(quantiles):
        quantiles = list(itertools.islice(quantiles, _MOST_ENTRIES + 1)) or None
    design = Design(
        family, tuple(_distinct(methods, "methods", _check_method)), check_prior(prior),
        flag(bias_correction, "bias_correction"), check_seed(seed), flag(keep, "keep"),
        None if level is None else check_level(level),
        () if quantiles is None else tuple(_distinct(quantiles, "quantiles", _check_quantile)),
        draw, one_of(sampler, "sampler", SAMPLERS),
    )  # fmt: skip
    if draw is not None and sampler != "original":
        raise ValueError("draw takes the place of the sampler: leave one of them out")
    listed = [censoring] if is_one_scheme(censoring) else censoring
    schemes = _distinct(listed, "censoring", check_scheme)
    if prior is not None and design.built_in in ((), ("ml",)):
        raise ValueError(
            "these methods take no prior: add 'map' to methods, or leave the prior out"
        )
    cases = math.prod(map(len, lists.values())) * len(schemes) * len(sizes) * len(design.methods)
    require_memory(cases * len(design.names) * _BYTES_PER_RECORD, "this grid", "make it coarser")

    estimated = _check_estimated(family, estimate)
    if estimated and "closed_form" in design.built_in and estimate is not None:
        raise ValueError(
            f"the closed form cannot estimate the {' and '.join(estimated)}: use 'ml' in methods, "
            "or leave estimate out"
        )
    points = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    cells = _cells(design, points, estimated)
    for scheme in schemes if keep or draw is None or any(e.censors for e in schemes) else ():
        for model in design.models(cells[0]._replace(scheme=scheme)):
            require_room_to_keep(keep * cases * replicates * (8 * model.rows.total + 1))
    values = len(cells) * len(schemes) * sum(sizes) * replicates
    require_drawable(values, "take fewer replicates, or a smaller n")
    if design.has_user_code or any(each.kind == "type_ii" for each in schemes):
        who = "your functions need" if design.has_user_code else "type II censoring needs"
        require_memory(16 * max(sizes), f"a whole sample, which {who},", "take a smaller n")
    cells = _with_quantiles(design, cells) if design.quantiles else cells
    cells = _under_schemes(design, cells, schemes) if schemes != [UNCENSORED] else cells
    grid = {name: lists[name] for name, values in params.items() if not _is_single(values)}
    return Plan(design, tuple(cells), grid, tuple(schemes), sizes, replicates)
