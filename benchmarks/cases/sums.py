"""The cases of fits from a user's own sums."""

import math

import numba
import numpy as np

import snapfit
from snapfit import compiled

from ..peers import by_numba, by_numpy
from .definition import Case, Peer, agree, require
from .small_calls import EM_STEPS, mixed_samples


@numba.njit
def _change_points(x, penalty):
    totals, logs = np.append(0.0, np.cumsum(x)), np.append(0.0, np.cumsum(np.log(x)))
    best, last = np.full(len(x) + 1, -np.inf), np.zeros(len(x) + 1, np.int64)
    best[0] = 0.0
    for stop in range(10, len(x) + 1):
        for start in range(stop - 9):
            sums = totals[stop] - totals[start], logs[stop] - logs[start]
            gain = compiled.max_loglik(stop - start, *sums)
            if best[start] + gain - penalty > best[stop]:
                best[stop], last[stop] = best[start] + gain - penalty, start
    return best[-1], last[-1]


def _changes(shrink):
    require("compiled.max_loglik")
    size = int(500 / shrink**0.5)
    x = np.random.default_rng(1).gamma(np.repeat([2.0, 6.0, 1.0, 3.0], size))
    peers = {"plain Numba": Peer(lambda: by_numba.change_points(x, 12.0))}
    return Case(lambda: _change_points(x, 12.0), len(x) ** 2 // 2, peers.copy)


@numba.njit(fastmath=True)
def _mixture(x, steps):
    logs, whole, first = np.log(x), x.sum(), x < x.mean()
    whole_logs, m, total, log_total = (
        logs.sum(),
        first.sum() * 1.0,
        x[first].sum(),
        logs[first].sum(),
    )
    for _ in range(steps):
        a = compiled.ml_from_sums(m, total, log_total)
        b = compiled.ml_from_sums(len(x) - m, whole - total, whole_logs - log_total)
        p, q = a.mu * a.sigma, b.mu * b.sigma
        level = b.mu * math.log(q) - math.lgamma(b.mu) - a.mu * math.log(p) + math.lgamma(a.mu)
        level += math.log(b.n / a.n)
        m = total = log_total = 0.0
        for i in range(len(x)):
            w = 1 / (1 + math.exp(level + (b.mu - a.mu) * logs[i] - (q - p) * x[i]))
            m, total, log_total = m + w, total + w * x[i], log_total + w * logs[i]
    return a.mu, b.mu, a.n / len(x)


def _mixtures(shrink):
    require("compiled.ml_from_sums")
    x = mixed_samples(shrink)

    def by(function):
        return lambda: [function(row, EM_STEPS) for row in x]

    peers = {"plain Numba, fused": Peer(by(by_numba.mixture_fused), agree(1e-6))}
    return Case(by(_mixture), x.size * EM_STEPS, peers.copy)


def _rows(shrink):
    require("fit_sums")
    x = np.random.default_rng(1).gamma(2, 3, (10, 1_000_000 // shrink))
    sums = np.full(x.shape[1], 10.0), x.sum(axis=0), np.log(x).sum(axis=0)
    peers = {"NumPy and SciPy": Peer(lambda: by_numpy.numpy_gamma_from_sums(*sums), agree(1e-6))}
    return Case(lambda: snapfit.fit_sums("gamma", *sums).params.values(), x.shape[1], peers.copy)


CASES = {
    "change points from sums": _changes,
    "EM from sums": _mixtures,
    "fit_sums": _rows,
}
