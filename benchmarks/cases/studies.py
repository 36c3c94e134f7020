"""The cases that run a whole simulation study of the gamma, at n = 30."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_numpy
from .definition import Case, Peer

N, REPLICATES, PART = 30, 1_000_000, 100_000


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


def _with_coverage(shrink):
    replicates = REPLICATES // shrink

    def check(ours, theirs):
        assert_allclose([[r["coverage"], r["width"], r["rmse"]] for r in ours], theirs, rtol=0.02)

    peers = {
        "NumPy and SciPy": Peer(_coverage_by_numpy, check, PART / replicates),
        "without level": Peer(partial(_study, replicates), _same_relative_error),
    }
    return Case(partial(_study, replicates, level=0.95), N * replicates, peers.copy)


def _grid(shrink):
    cells = 500 // shrink
    run = partial(_study, REPLICATES // 500, np.linspace(0.5, 8, cells))
    peer = Peer(partial(_study, REPLICATES // shrink), _same_relative_error)
    return Case(run, N * REPLICATES // shrink, lambda: {"one cell of a million": peer})


CASES = {"study with coverage": _with_coverage, "study of 500 cells": _grid}
