"""The `simulate` function and its result."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from .._api.plots import plot_errors
from .._api.result import Fit
from .._checks import flag, optional_module, require_memory, suggestion, whole_number
from .._engine.sampling import check_seed, true_model
from .._engine.tasks import Estimates
from .._inputs.origin import Origin
from .._model.family import Family
from .._model.model import Options, model_for
from .._model.prior import Prior, check_prior
from .executors import check_executor, outcomes
from .progress import Progress
from .replicates import Design, chunks_of

Record = dict[str, Any]


class Simulation:
    """The result of `simulate`. It can be pickled.

    Attributes
    ----------
    seed : int
        The one given, or the one drawn. It reproduces the simulation.
    """

    def __init__(
        self, title: str, seed: int, records: list[Record], fits: dict[tuple[int, str], Fit]
    ) -> None:
        self.seed = seed
        self._title, self._records, self._fits = title, records, fits

    def records(self) -> list[Record]:
        """Return the errors of each size, method and parameter.

        Returns
        -------
        list of dict
            With ``n, method, parameter, truth``; the ``bias``, the mean absolute relative error
            ``mare`` and the ``mse``; their Monte Carlo errors ``bias_se, mare_se, mse_se``; and
            the count of replicates that ``failed``, which the others leave out.
        """
        return [dict(record) for record in self._records]

    def to_pandas(self) -> Any:
        """Return `records` as a DataFrame."""
        return optional_module("pandas", "pandas").DataFrame(self._records)

    def plot(self) -> Any:
        """Draw the error and the MSE of mu and sigma against n, and return the figure."""
        return plot_errors(self._records, "method", self._title)

    def fit(self, n: int, method: str | None = None) -> Fit:
        """Return the fit of every replicate, if the simulation ran with ``keep=True``.

        Parameters
        ----------
        n : int
            One of the sizes.
        method : str, optional
            One of the methods, by default the first.

        Returns
        -------
        Fit
        """
        if not self._fits:
            raise ValueError("the fits were not kept: simulate with keep=True")
        by_method = {name: fit for (size, name), fit in self._fits.items() if size == n}
        if not by_method:
            sizes = list(dict.fromkeys(size for size, _ in self._fits))
            raise ValueError(f"n={n!r} was not simulated; the sizes are {sizes}")
        method = next(iter(by_method)) if method is None else method
        found = ({fit.method: fit for fit in by_method.values()} | by_method).get(method)
        if found is None:
            raise ValueError(f"method {method!r} was not simulated{suggestion(method, by_method)}")
        return found

    def __repr__(self) -> str:
        return f"<Simulation of {self._title}, seed {self.seed}>"


def _distinct(values: Any, name: str) -> list[Any]:
    single = isinstance(values, str) or not np.iterable(values)
    items = [values] if single else list(values)
    if not items:
        raise ValueError(f"{name} is empty: give at least one")
    for index, item in enumerate(items):
        if item in items[:index]:
            raise ValueError(f"{name} holds {item!r} twice")
    return items


class Plan(NamedTuple):
    """A simulation whose arguments have all been checked."""

    design: Design
    methods: tuple[str, ...]
    sizes: tuple[int, ...]
    replicates: int

    @property
    def title(self) -> str:
        """What is simulated, in a line."""
        family, truths = self.design.truth.family, self.design.true_values()
        values = ", ".join(f"{name} = {truths[name]:.6g}" for name in family.parameters)
        return f"{family.name} ({values}), {self.replicates:,} replicates"


def plan_simulation(
    family: str | Family, params: Mapping[str, float], n: Any, replicates: int, methods: Any,
    prior: Prior | None, seed: int | None, keep: bool = False, estimate: Any = None,
    bias_correction: bool = False,
) -> Plan:  # fmt: skip
    """Check the arguments of `simulate`, before any work."""
    truth = true_model(family, params)
    sizes = tuple(whole_number(each, "n", 1) for each in _distinct(n, "n"))
    replicates = whole_number(replicates, "replicates", 1)
    methods = tuple(_distinct(methods, "methods"))
    estimated = (
        [estimate] if isinstance(estimate, str) else list(() if estimate is None else estimate)
    )
    for name in estimated:
        if name not in truth.known_generator:
            raise ValueError(
                f"estimate takes parameters of the generator, and {name!r} is not one of "
                f"{truth.family.name}'s{suggestion(name, truth.known_generator)}"
            )
    fixed = {name: value for name, value in truth.known_generator.items() if name not in estimated}
    options = Options(bias_correction=flag(bias_correction, "bias_correction"))
    if check_prior(prior) is not None and methods == ("ml",):
        raise ValueError("method 'ml' takes no prior: add 'map' to methods, or leave the prior out")
    models = tuple(
        model_for(truth.family, fixed, method, None if method == "ml" else prior, options)
        for method in methods
    )
    if flag(keep, "keep"):
        size = len(sizes) * len(models) * replicates * (8 * models[0].result_rows + 1)
        require_memory(size, "keeping every fit", "use keep=False, whose memory does not grow")
    return Plan(Design(truth, models, check_seed(seed), keep), methods, sizes, replicates)


@np.errstate(all="ignore")
def _errors(sums: np.ndarray, truth: float, replicates: int) -> Record:
    count = sums[0]
    mean, absolute, square, fourth = sums[1:] / count
    spreads = np.array([square - mean**2, square - absolute**2, fourth - square**2])
    mean_se, absolute_se, square_se = np.sqrt(np.maximum(spreads, 0) / (count - 1))
    figures = {
        "truth": truth,
        "bias": mean * truth,
        "mare": absolute,
        "mse": square * truth * truth,
        "bias_se": mean_se * truth,
        "mare_se": absolute_se,
        "mse_se": square_se * truth * truth,
    }
    return {name: float(value) for name, value in figures.items()} | {
        "failed": replicates - int(count)
    }


def run_simulation(plan: Plan, executor: Any, progress: bool | None) -> Simulation:
    """Run a planned simulation."""
    design, methods, sizes, replicates = plan
    summaries: dict[int, Any] = dict.fromkeys(sizes, 0.0)
    kept = {
        (n, method): Estimates(
            np.empty((model.result_rows, replicates)), np.empty(replicates, np.int8)
        )
        for n in (sizes if design.keep else ())
        for method, model in zip(methods, design.models, strict=True)
    }
    bar = Progress(sum(sizes) * replicates, progress)
    with (
        closing(bar),
        closing(outcomes(design, chunks_of(design, sizes, replicates), executor)) as stream,
    ):
        for (n, first, count), summary, estimates in stream:
            summaries[n] = summaries[n] + summary
            for method, part in zip(methods, estimates or (), strict=False):
                kept[n, method].table[:, first : first + count] = part.table
                kept[n, method].status[first : first + count] = part.status
            bar.advance(n * count)
    truths = design.true_values()
    records = [
        {"n": n, "method": method, "parameter": name} | _errors(sums, truths[name], replicates)
        for n in sizes
        for method, by_parameter in zip(methods, summaries[n], strict=True)
        for name, sums in zip(design.names, by_parameter, strict=True)
    ]
    models = dict(zip(methods, design.models, strict=True))
    fits = {key: Fit(models[key[1]], each, Origin(axes=(1,))) for key, each in kept.items()}
    return Simulation(plan.title, design.seed, records, fits)


def simulate(
    family: str | Family,
    params: Mapping[str, float],
    n: int | Iterable[int],
    replicates: int,
    *,
    methods: Iterable[str] = ("auto",),
    prior: Prior | None = None,
    seed: int | None = None,
    keep: bool = False,
    executor: Any = None,
    progress: bool | None = None,
    estimate: Iterable[str] | None = None,
    bias_correction: bool = False,
) -> Simulation:
    """Measure the error of estimators by Monte Carlo, without storing the samples.

    Parameters
    ----------
    family : str or Family
    params : mapping
        The true values: the family's own, or ``mu`` and ``sigma`` with the generator's.
    n : int or iterable of int
        The sample sizes.
    replicates : int
        The samples of each size.
    methods : iterable of str
        As for `fit`. They all see the same samples, those that `sample` returns.
    prior : Prior, optional
        For every method but ``"ml"``.
    seed : int, optional
    keep : bool
        Keep every replicate's fit, for `Simulation.fit`. Otherwise memory does not grow.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. The result is the same, bit for bit.
    progress : bool, optional
        Whether to show a bar. By default a long run on a terminal does.
    estimate : iterable of str, optional
        Generator parameters to estimate too. The others are known to the estimators.
    bias_correction : bool
        As for `fit`.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import snapfit
    >>> sim = snapfit.simulate("gamma", {"mu": 2, "sigma": 1}, 15, 100_000, seed=1)
    >>> round(sim.records()[0]["bias"], 1)
    0.5
    """
    plan = plan_simulation(
        family, params, n, replicates, methods, prior, seed, keep, estimate, bias_correction
    )
    check_executor(executor)
    return run_simulation(plan, executor, None if progress is None else flag(progress, "progress"))
