"""What a simulation is to do."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._api.result import Fit
from .._engine.sampling import Population
from .._header.evaluation_structs import SUM_COUNT
from .._inference.confidence import Confidence
from .._model.family import Family
from .._model.known import Fixed
from .._model.model import Model, Options, cached_model
from .._model.prior import Prior
from .schemes import UNCENSORED, Scheme

Estimator: TypeAlias = Callable[..., Fit | Mapping[str, Any]]
DrawFunction: TypeAlias = Callable[
    ["np.random.Generator", dict[str, float], tuple[int, int]], ArrayLike | Mapping[str, Any]
]
Statistics: TypeAlias = Callable[..., Mapping[str, ArrayLike]]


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
    known: Fixed  # the generator parameters, and any location, that the estimators are told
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
    methods: Mapping[str, str | Estimator]  # by label
    prior: Prior | None
    bias_correction: bool
    seed: int
    keep: bool
    confidences: tuple[Confidence, ...]  # the intervals to measure, which differ only in kind
    quantiles: tuple[float, ...]
    draw: DrawFunction | None
    sampler: str
    statistics: Statistics | None
    has_location: bool
    # These are false only to resume a run of an earlier release.
    quantiles_by_papers_names: bool = True
    shares_draws: bool = True  # among the schemes of censoring, whose pieces then take turns
    counts_apart: bool = True  # each of a user's estimates and intervals, if another is NaN

    @property
    def level(self) -> float | None:
        return self.confidences[0].level if self.confidences else None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The paper's two, and then the family's own."""
        own = (*self.family.parameters, *["loc"] * self.has_location)
        return tuple(dict.fromkeys((*self.family._papers_parameters, *own)))

    @property
    def named_quantiles(self) -> dict[str, float]:
        return {f"ppf({q})": q for q in self.quantiles}

    @property
    def names(self) -> tuple[str, ...]:
        """All that is estimated: the parameters, and then the quantiles."""
        return (*self.parameters, *self.named_quantiles)

    @property
    def shape_of_sums(self) -> tuple[int, ...]:
        """They are by method, kind of interval and name."""
        return len(self.methods), len(self.confidences) or 1, len(self.names), SUM_COUNT

    @property
    def built_in(self) -> dict[str, str]:
        """The methods that are snapfit's own, by label."""
        return {label: each for label, each in self.methods.items() if isinstance(each, str)}

    @property
    def functions(self) -> list[Callable[..., Any]]:
        """All of a user's."""
        return list(filter(callable, (*self.methods.values(), self.draw, self.statistics)))

    @property
    def stores_samples(self) -> bool:
        """Whether the samples are drawn into arrays, and not straight into the kernels."""
        return self.has_location or bool(self.functions)

    @property
    def depends_on_user_code(self) -> bool:
        """Whether any function of a user's affects the results, a family's generator included."""
        return bool(self.functions) or self.family._own is not None

    def prior_for(self, method: str) -> Prior | None:
        return None if method in ("ml", "lmoments") else self.prior

    def models(self, cell: Cell, options: Options | None = None) -> tuple[Model, ...]:
        """Return the model of each built-in method."""
        options = options or Options(
            censored=cell.scheme.censors,
            bias_correction=self.bias_correction,
            location=self.has_location,
        )
        return tuple(
            cached_model(self.family, cell.known, method, self.prior_for(method), options)
            for method in self.built_in.values()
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

    @property
    def values(self) -> int:
        """How many values are fitted in all."""
        return sum(self.sizes) * self.replicates * len(self.cells)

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
        for name in (
            first.params
            if self.grid
            else (*design.family.parameters, *["loc"] * design.has_location)
        ):
            values = [f"{each:.6g}" for each in self.grid.get(name, [truths[name]])]
            values = values if len(values) <= 5 else [*values[:2], "...", values[-1]]
            shown.append(f"{name} = {', '.join(values)}")
        title = f"{design.family.name} ({('; ' if self.grid else ', ').join(shown)})"
        title += f", {self.replicates:,} replicates"
        title += f" from {name_of(design.draw)}" if design.draw else ""
        if len(self.schemes) == 1 and first.scheme.censors:
            title += f", censoring of {first.scheme}"
        return title + (f", {' and '.join(self.known)} known" if self.known else "")
