"""The `simulate` function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

from .._checks import flag
from .._model.family import Family
from .._model.prior import Prior
from .._types import IntervalKind, Parameters, Sampler, Seed, Side
from .design import DrawFunction, Estimator, Statistics
from .schemes import SchemeArgument
from .study_result import Simulation


def simulate(
    family: str | Family,
    params: Parameters,
    n: int | Iterable[int],
    replicates: int,
    *,
    methods: Iterable[str | Estimator] | Mapping[str, str | Estimator] = ("auto",),
    prior: Prior | None = None,
    seed: Seed = None,
    keep: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
    estimate: Iterable[str] | None = None,
    bias_correction: bool = False,
    level: float | None = None,
    quantiles: Iterable[float] | None = None,
    draw: DrawFunction | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    sampler: Sampler = "original",
    censoring: SchemeArgument | Iterable[SchemeArgument] = None,
    interval: IntervalKind | Iterable[IntervalKind] = "wald",
    side: Side = "both",
    statistics: Statistics | None = None,
) -> Simulation:
    """Measure the error of estimators by Monte Carlo, without storing the samples.

    Parameters
    ----------
    family : str or Family
    params : mapping
        The true values: the family's own, or ``mu`` and ``sigma`` with the generator's, and any
        ``loc``. Lists make a full grid, and each cell of it gets the records of a call of its own.
    n : int or iterable of int
        The sample sizes.
    replicates : int
        The samples of each size.
    methods : iterable of str or callable, or a mapping of labels to those
        Methods of `fit`, and functions of your own. They all see the same samples, those that
        `sample` returns. A function gets some of them as the rows of an array, and ``censored``,
        ``level``, ``rng`` and ``params`` if it has those keywords. It returns a `Fit`; or a dict
        with an array, or ``(estimate, low, high)``, for each parameter or ``"ppf(q)"``. NaN marks
        a failure. There need be no method if there are `statistics`.
    prior : Prior, optional
        For every method but ``"ml"`` and ``"lmoments"``.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
    keep : bool
        Keep every replicate's fit and statistics. Otherwise memory does not grow.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. The result is the same, bit for bit.
    progress : bool, optional
        Whether to show a bar. By default a long run on a terminal does.
    estimate : iterable of str, optional
        Generator parameters, or ``"loc"``, to estimate too. The others are known to the estimators.
    bias_correction : bool
        As for `fit`.
    level : float, optional
        Also measure the intervals of `Fit.conf_int` at this level.
    quantiles : iterable of float, optional
        Also measure the estimates of these quantiles.
    draw : callable, optional
        Your own sampler, ``draw(rng, params, (replicates, n))``. It returns an array, or a dict of
        arguments for `fit` such as ``x`` and ``censored``. `params` remain the truth.
    checkpoint : path, optional
        A file that is brought up to date every second. The same call resumes from it.
    sampler : {"original", "fast"}
        Both are exact. They give different draws, and the second is two to three times as fast.
    censoring : pair or list, optional
        ``("type_i", share)`` stops each test at the true ``isf(share)``, and ``("type_ii", share)``
        at the failure that leaves ``floor(share * n)`` units. A list of these, or of None, is one
        more axis of the grid. All of them censor the same samples.
    interval : {"wald", "profile", "r_star"} or a list of those
        The kinds of interval to measure at `level`, each with records of its own.
    side : {"both", "lower", "upper"}
        As for `Fit.conf_int`.
    statistics : callable, optional
        It gets samples as a function among `methods` does, and returns a dict with an array of
        numbers or booleans for each name. See `Simulation.statistics`.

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
    # These are imported on use, which keeps the start quick.
    from .checkpoint import Checkpoint
    from .executors import check_executor
    from .plan import plan_simulation
    from .running import run_simulation

    plan = plan_simulation(
        family, params, n, replicates, methods=methods, prior=prior, seed=seed, keep=keep,
        estimate=estimate, bias_correction=bias_correction, level=level, quantiles=quantiles,
        draw=draw, sampler=sampler, censoring=censoring, interval=interval, side=side,
        statistics=statistics,
    )  # fmt: skip
    check_executor(executor, plan.design)
    shown = None if progress is None else flag(progress, "progress")
    start = plan if checkpoint is None else Checkpoint(checkpoint, plan, seed is not None)
    return run_simulation(start, executor, shown)
