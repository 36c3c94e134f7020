"""The cases of one sample or one value: from Python, and from a user's compiled code."""

import math
import os
from functools import partial

import numba
import numpy as np

import snapfit
from snapfit import compiled

from ..peers import by_numba
from .definition import CACHE_IS_PRIVATE, Case, Peer, agree, require
from .fitting import PAPER_PRIOR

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
    require("compiled.logpdf")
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


def mixed_samples(shrink):
    random, size = np.random.default_rng(1), (max(200 // shrink, 1), 500)
    return np.where(
        random.random(size) < 0.6, random.gamma(2, 1, size), random.gamma(20, 0.5, size)
    )


def _mixtures(shrink):
    require("compiled.ml(weights)")
    x = mixed_samples(shrink)

    def by(function):
        return lambda: [function(row, EM_STEPS) for row in x]

    peers = {
        "plain Numba, step for step": Peer(by(by_numba.mixture_step_for_step), agree(1e-6)),
        "plain Numba, fused": Peer(by(by_numba.mixture_fused), agree(1e-6)),
    }
    return Case(by(mixture), x.size * EM_STEPS, peers.copy)


@_jit
def _weibulls(x, out):
    for row in range(len(x)):
        out[row] = compiled.weibull(x[row]).shape
    return out


@_jit
def _sigmas_of_known_mu(x, out):
    for row in range(len(x)):
        out[row] = compiled.ml(compiled.Power(1.0), x[row], mu=2.0).sigma
    return out


@_jit
def _modes(x, out):
    for row in range(len(x)):
        out[row] = compiled.map(compiled.Power(1.0), x[row], PAPER_PRIOR).mu
    return out


@_jit
def _round_trips(x, out):
    gamma = compiled.Power(1.0)
    for row in range(len(x)):
        below, above = compiled.cdf(gamma, 2, 0.2, x[row, 0]), compiled.sf(gamma, 2, 0.2, x[row, 0])
        out[row] = compiled.ppf(gamma, 2, 0.2, below / (below + above))
    return out


def _row_by_row(needs, kernel, by_batch, shrink):
    require(needs)
    x = snapfit.sample("gamma", {"shape": 2, "scale": 3}, (20_000 // shrink, 30), seed=1)
    out, peers = np.empty(len(x)), {"our batch": Peer(lambda: [by_batch(x)], agree(1e-6))}
    return Case(lambda: [kernel(x, out)], x.size, peers.copy)


def _weibull_batch(x):
    return snapfit.fit(x, "weibull", axis=1).params["shape"]


def _known_mu_batch(x):
    return snapfit.fit(x, "gamma", axis=1, fixed={"shape": 2}).sigma


def _map_batch(x):
    return snapfit.fit(x, "gamma", axis=1, prior=snapfit.Prior(*PAPER_PRIOR)).mu


def _round_trip_batch(x):
    given = snapfit.Fit.from_params("gamma", {"mu": 2, "sigma": 0.2})
    below, above = given.cdf(x[:, 0]), given.sf(x[:, 0])
    return given.ppf(below / (below + above))


@_jit
def _rows_drawn(stream, out):
    for row in range(len(out)):
        compiled.draw(stream, row, compiled.Power(1.0), 2.0, 0.2, out[row])
    return out


def _draws(shrink):
    require("compiled.draw")
    out = np.empty((20_000 // shrink, 30))
    peer = Peer(lambda: [snapfit.sample("gamma", {"mu": 2, "sigma": 0.2}, out.shape, seed=1)])
    return Case(
        lambda: [_rows_drawn(compiled.stream(1, 30), out)], out.size, lambda: {"our batch": peer}
    )


CASES = {
    "one sample of 30": partial(_one_sample, "gamma", "auto"),
    "one sample of 30, ML": partial(_one_sample, "gamma", "ml"),
    "one sample of 30, weibull": partial(_one_sample, "weibull", "auto"),
    "cdf of one number": partial(_one_number, "cdf"),
    "ppf of one number": partial(_one_number, "ppf"),
    "compiled.logpdf of one value": _one_value,
    "compiled EM": _mixtures,
    "compiled.weibull": partial(_row_by_row, "compiled.weibull", _weibulls, _weibull_batch),
    "compiled.ml(mu=...)": partial(
        _row_by_row, "compiled.ml(mu)", _sigmas_of_known_mu, _known_mu_batch
    ),
    "compiled.map": partial(_row_by_row, "compiled.map", _modes, _map_batch),
    "compiled.cdf, sf and ppf": partial(
        _row_by_row, "compiled.ppf", _round_trips, _round_trip_batch
    ),
    "compiled.draw": _draws,
}
