"""The cases that run a whole simulation study."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_numba, by_numpy, by_scipy
from .definition import Case, Peer, agree, require
from .fitting import PAPER_PRIOR

N, REPLICATES, PART = 30, 1_000_000, 100_000
STUDY_SIZES, LIFE_TEST_SIZES = (15, 30, 60, 120, 240, 480, 760), (10, 30, 100)
FAST = {"sampler": "fast"}


def _keywords(options):
    return [f"simulate({name})" for name in options]


def _study(replicates, shape=2.0, **options):
    sim = snapfit.simulate("gamma", {"shape": shape, "scale": 3}, N, replicates, seed=1, **options)
    return [record for record in sim.records() if record["parameter"] in ("shape", "scale")]


def _coverage_by_numpy():
    from scipy import special

    shape, scale = by_numpy.numpy_gamma(np.random.default_rng(1).gamma(2, 3, (PART, N)), 1)
    of_shape = 1 + shape * special.zeta(2, shape + 1)  # zeta is the quickest trigamma
    found = []
    for estimate, truth, variance in ((shape, 2, of_shape), (scale, 3, of_shape + 1 / shape)):
        factor = np.exp(special.ndtri(0.975) * np.sqrt(variance / N))
        low, high = estimate / factor, estimate * factor
        covered = (low <= truth) & (truth <= high)
        found.append([covered.mean(), np.mean(high - low), np.mean((estimate - truth) ** 2) ** 0.5])
    return found


def _same_relative_error(ours, theirs):
    assert_allclose(np.mean([record["mare"] for record in ours[::2]]), theirs[0]["mare"], rtol=0.05)


def _with_coverage(options, shrink):
    require("simulate(level)", *_keywords(options))
    replicates = REPLICATES // shrink

    def check(ours, theirs):
        assert_allclose([[r["coverage"], r["width"], r["rmse"]] for r in ours], theirs, rtol=0.02)

    peers = {
        "NumPy and SciPy": Peer(_coverage_by_numpy, check, PART / replicates),
        "without level": Peer(partial(_study, replicates, **options), _same_relative_error),
    }
    return Case(partial(_study, replicates, level=0.95, **options), N * replicates, peers.copy)


def _grid(options, shrink):
    require("simulate(level)", *_keywords(options))  # grids came with the level
    cells = 500 // shrink
    run = partial(_study, REPLICATES // 500, np.linspace(0.5, 8, cells), **options)
    peer = Peer(partial(_study, REPLICATES // shrink, **options), _same_relative_error)
    return Case(run, N * REPLICATES // shrink, lambda: {"one cell of a million": peer})


def _papers_grid(methods, options, shrink):
    require(*_keywords(options))
    prior, replicates = snapfit.Prior(*PAPER_PRIOR) if "map" in methods else None, 10_000 // shrink

    def run():
        truth = {"mu": 2, "sigma": 1}
        sim = snapfit.simulate(
            "gamma", truth, STUDY_SIZES, replicates, methods=methods, prior=prior, seed=1, **options
        )
        return [record["mare"] for record in sim.records() if record["parameter"] == "mu"]

    def peer(estimators, count):
        def errors():
            random = np.random.default_rng(1)
            return [
                np.mean(abs(mu / 2 - 1)) for n in STUDY_SIZES for mu in estimators(random, n, count)
            ]

        return Peer(errors, agree(6 / count**0.5), count / replicates)

    def with_numpy(random, n, count):
        return by_numpy.numpy_gamma(random.gamma(2, 0.5, (count, n)), 1)[:1]

    def with_scipy(random, n, count):
        from scipy import stats

        x = random.gamma(2, 0.5, (count, n))
        fits = (
            by_numpy.numpy_gamma(x, 1),
            by_scipy.scipy_mode(x, PAPER_PRIOR),
            by_scipy.scipy_loop(stats.gamma, x),
        )
        return [each[0] for each in fits]

    peers = {
        "NumPy": peer(with_numpy, replicates),
        "prange on np.random": peer(
            lambda _, *size: [by_numba.prange_simulation(*size)], replicates
        ),
    }
    peers = {"SciPy": peer(with_scipy, 150)} if prior else peers
    return Case(run, sum(STUDY_SIZES) * replicates, peers.copy)


def _against_default(shape, shrink):
    require("simulate(sampler)")
    run = partial(_study, REPLICATES // shrink, shape)
    peers = {"the default sampler": Peer(run, _same_relative_error)}
    return Case(partial(run, **FAST), N * REPLICATES // shrink, peers.copy)


def _life_tests(shrink):
    require("simulate(censoring)")
    replicates, schemes = PART // shrink, [None, ("type_i", 0.3), ("type_ii", 0.3)]

    def run():
        sim = snapfit.simulate(
            "weibull", {"shape": 3, "scale": 100}, LIFE_TEST_SIZES, replicates, estimate=["shape"],
            level=0.9, quantiles=[0.1], censoring=schemes, seed=1, **FAST,
        )  # fmt: skip
        wanted = (r for r in sim.records() if r["parameter"] in ("shape", "ppf(0.1)"))
        return {
            (r["n"], r["censoring"], r["parameter"]): (r["coverage"], r["width"], r["mare"])
            for r in wanted
        }

    def check(ours, theirs):
        assert_allclose([ours[key] for key in theirs], list(theirs.values()), rtol=0.06)
        assert ours.keys() == theirs.keys()

    theirs = partial(by_numpy.numpy_life_tests, 3, 100, LIFE_TEST_SIZES, PART // 5, 0.3)
    peers = {"NumPy": Peer(theirs, check, PART // 5 / replicates)}
    return Case(run, len(schemes) * sum(LIFE_TEST_SIZES) * replicates, peers.copy)


def _profile_coverage(shrink):
    require("simulate(interval)")
    replicates, sizes, schemes = 50_000 // shrink, (10, 30), [None, ("type_ii", 0.3)]

    def run():
        sim = snapfit.simulate(
            "weibull", {"shape": 3, "scale": 1}, sizes, replicates, estimate=["shape"], level=0.9,
            interval="profile", quantiles=[0.1], censoring=schemes, seed=1, **FAST,
        )  # fmt: skip
        wanted = (r for r in sim.records() if r["parameter"] == "ppf(0.1)")
        return {(r["n"], r["censoring"]): (r["coverage"], r["width"]) for r in wanted}

    def check(ours, theirs):
        assert_allclose([ours[key] for key in theirs], list(theirs.values()), rtol=0.02)

    peer = Peer(
        partial(by_numpy.numpy_profile_coverage, 3, sizes, 10_000, 0.3), check, 10_000 / replicates
    )
    return Case(run, 2 * sum(sizes) * replicates, lambda: {"NumPy, for B10 alone": peer})


def _demonstration(shrink):
    require("simulate(statistics)")
    replicates, required = 500_000 // shrink, 0.2

    def passes(x, censored):
        fit = snapfit.fit(
            x, "weibull", axis=1, fixed={"shape": 2}, censored=censored, keep_data=True,
            on_error="ignore",
        )  # fmt: skip
        return {"passes": fit.ppf_interval(0.1, 0.9, method="profile", side="lower")[0] > required}

    def run():
        sim = snapfit.simulate(
            "weibull", {"shape": 2, "scale": 1}, 25, replicates, methods=[], statistics=passes,
            censoring=("type_i", 0.9), seed=1, **FAST,
        )  # fmt: skip
        return [sim.statistics()[0]["mean"]]

    peer = Peer(lambda: [by_numpy.numpy_demonstration(25, replicates, 0.9, required)], agree(0.01))
    return Case(run, 25 * replicates, lambda: {"NumPy, with a table by the failures": peer})


def _critical_values(shrink):
    require("simulate(statistics)")
    replicates = 200_000 // shrink

    def distance(x):
        return {"A2": snapfit.fit(x, "gamma", method="ml", axis=1).goodness_of_fit(x).ad}

    def run():
        sim = snapfit.simulate(
            "gamma", {"shape": 2, "scale": 1}, N, replicates, methods=[], statistics=distance,
            keep=True, seed=1, **FAST,
        )  # fmt: skip
        return np.quantile(sim.values("A2", N), [0.9, 0.95])

    def theirs():
        return np.quantile(by_numpy.numpy_anderson_darling(2, N, 50_000), [0.9, 0.95])

    return Case(
        run,
        N * replicates,
        lambda: {"NumPy and SciPy": Peer(theirs, agree(0.03), 50_000 / replicates)},
    )


CASES = {
    "study grid": partial(_papers_grid, ["closed_form"], {}),
    "study grid, three methods": partial(_papers_grid, ["closed_form", "map", "ml"], {}),
    "study with coverage": partial(_with_coverage, {}),
    "study of 500 cells": partial(_grid, {}),
    "fast study, shape 2": partial(_against_default, 2.0),
    "fast study, shape 0.5": partial(_against_default, 0.5),
    "fast study grid": partial(_papers_grid, ["closed_form"], FAST),
    "fast study with coverage": partial(_with_coverage, FAST),
    "fast study of 500 cells": partial(_grid, FAST),
    "fast study of life tests": _life_tests,
    "fast study of profile bounds": _profile_coverage,
    "fast study of a demonstration test": _demonstration,
    "fast study of critical values": _critical_values,
}
