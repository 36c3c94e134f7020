"""Loops over SciPy's optimisers."""

import functools
import math

import numpy as np

from .by_numpy import sum_along


def scipy_loop(distribution, x, *start, **fixed):
    """The shapes and scale of each row, from `scipy.stats`."""
    with np.errstate(all="ignore"):
        return np.delete([distribution.fit(row, *start, floc=0, **fixed) for row in x], -2, 1).T


def scipy_mode(x, prior=(1, 0, 1, 0)):
    """Gamma MAP or ML of each row by `scipy.optimize`, on sums and with an analytic gradient."""
    from scipy import optimize, special

    n, (a1, b1, a2, b2) = x.shape[1], prior

    def cost(point, mean, mean_log):
        log_mu, log_sigma = point
        mu, sigma = math.exp(log_mu), math.exp(log_sigma)
        core = log_mu + log_sigma + mean_log - sigma * mean
        value = n * (mu * core - math.lgamma(mu)) + (a1 - 1) * log_mu - b1 * mu
        by_mu = n * mu * (core + 1 - special.digamma(mu)) + a1 - 1 - b1 * mu
        by_sigma = n * mu * (1 - sigma * mean) + a2 - 1 - b2 * sigma
        return -(value + (a2 - 1) * log_sigma - b2 * sigma), np.array([-by_mu, -by_sigma])

    minimise = functools.partial(optimize.minimize, cost, jac=True, method="L-BFGS-B")
    means, mean_logs = sum_along(x, 1) / n, sum_along(np.log(x), 1) / n
    starts = -np.log([2 * (np.log(means) - mean_logs), means]).T
    found = [minimise(s, args=(a, b)).x for s, a, b in zip(starts, means, mean_logs, strict=True)]
    mu, sigma = np.exp(found).T
    return mu, 1 / (mu * sigma)


def scipy_delta_gamma(x):
    """The one family in `scipy.stats` whose `fit` cannot hold its constraint."""
    from scipy import optimize, stats

    def cost(point, row):
        beta, delta = np.exp(point)
        return stats.gengamma.nnlf((beta / delta, delta, 0, delta ** (1 / delta)), row)

    beta, delta = np.exp([optimize.fmin(cost, [1, 0], (row,), disp=False) for row in x]).T
    return np.array([beta / delta, delta, delta ** (1 / delta)])
