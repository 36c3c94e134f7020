"""The cases of one sample or one value: from Python, and from a user's compiled code."""

import math
import os
from functools import partial

import numba
import numpy as np

import snapfit
from snapfit import compiled

from ..peers import by_numba
from .definition import CACHE_IS_PRIVATE, Case, Peer, agree

CALLS, VALUES, EM_STEPS = 100, 200_000, 30  # a call from Python is too short to time alone
_jit = numba.njit(cache=CACHE_IS_PRIVATE in os.environ)


def _repeated(call):
    def run():
        for _ in range(CALLS):
            found = call()
        return found

    return run


def _one_sample(family, method, shrink):
    x = snapfit.sample(family, {"shape": 2, "scale": 3}, 30, seed=1)

    def peers():
        from scipy import stats

        def check(_, found):  # SciPy gives the gamma's ML, whatever is timed
            agree(1e-8)(snapfit.fit(x, "gamma", method="ml").params.values(), found[::2])

        return {"scipy.stats": Peer(_repeated(lambda: stats.gamma.fit(x, floc=0)), check)}

    return Case(_repeated(lambda: snapfit.fit(x, family, method=method).params), 30 * CALLS, peers)


def _one_number(name, shrink):
    fit = snapfit.fit(snapfit.sample("gamma", {"shape": 2, "scale": 3}, 30, seed=1), "gamma")

    def of(distribution):
        return _repeated(lambda: [getattr(distribution, name)(0.9)])

    return Case(of(fit), CALLS, lambda: {"frozen scipy.stats": Peer(of(fit.to_scipy()))})


@_jit
def _log_densities(shapes, rates, x):
    total = 0.0
    for index in range(len(x)):
        shape = shapes[index]
        total += compiled.logpdf(compiled.Power(1.0), shape, rates[index] / shape, x[index])
    return total


def _one_value(shrink):
    random = np.random.default_rng(1)
    shapes, rates = random.uniform(0.5, 8, (2, VALUES // shrink))
    arrays = shapes, rates, random.gamma(shapes, 1 / rates)
    peers = {"the formula": Peer(lambda: [by_numba.log_densities_by_hand(*arrays)])}
    return Case(lambda: [_log_densities(*arrays)], len(shapes), peers.copy)


@_jit
def mixture(x, steps):
    """The manual's EM for a mixture of two gammas."""
    gamma, first, second = compiled.Power(1.0), (x < x.mean()) * 1.0, (x >= x.mean()) * 1.0
    for _ in range(steps):
        a, b = compiled.ml(gamma, x, weights=first), compiled.ml(gamma, x, weights=second)
        compiled.logpdf(gamma, a.mu, a.sigma, x, out=first)
        compiled.logpdf(gamma, b.mu, b.sigma, x, out=second)
        for i in range(len(x)):
            first[i] = 1 / (1 + b.n / a.n * math.exp(second[i] - first[i]))
            second[i] = 1 - first[i]
    return a.mu, b.mu, a.n / len(x)


def _mixtures(shrink):
    random, size = np.random.default_rng(1), (max(200 // shrink, 1), 500)
    x = np.where(random.random(size) < 0.6, random.gamma(2, 1, size), random.gamma(20, 0.5, size))

    def by(function):
        return lambda: [function(row, EM_STEPS) for row in x]

    peers = {
        "plain Numba, step for step": Peer(by(by_numba.mixture_step_for_step), agree(1e-6)),
        "plain Numba, fused": Peer(by(by_numba.mixture_fused), agree(1e-6)),
    }
    return Case(by(mixture), x.size * EM_STEPS, peers.copy)


CASES = {
    "one sample of 30": partial(_one_sample, "gamma", "auto"),
    "one sample of 30, ML": partial(_one_sample, "gamma", "ml"),
    "one sample of 30, weibull": partial(_one_sample, "weibull", "auto"),
    "cdf of one number": partial(_one_number, "cdf"),
    "ppf of one number": partial(_one_number, "ppf"),
    "compiled.logpdf of one value": _one_value,
    "compiled EM": _mixtures,
}
