"""What a competent user would write without snapfit. Each returns a tuple of estimates."""

import functools
import math

import numba
import numpy as np

PAPER_PRIOR = (0.01, 0.01, 0.01, 0.01)


def _sum(x, axis, other=None):
    """Sum a matrix, or its product with another, faster than `sum` does."""
    if other is not None:
        return np.einsum("ij,ij->i" if axis else "ij,ij->j", x, other)
    ones = np.ones(x.shape[axis])
    return x @ ones if axis else ones @ x


def _gamma_from_sums(n, total, logs, products):
    scale = (products - total * logs / n) / n
    return total / (n * scale), scale


def numpy_gamma(x, axis):
    """The gamma's closed form."""
    logs = np.log(x)
    if x.ndim == 1:
        return _gamma_from_sums(len(x), x.sum(), logs.sum(), x @ logs)
    return _gamma_from_sums(x.shape[axis], _sum(x, axis), _sum(logs, axis), _sum(x, axis, logs))


def numpy_gamma_in_blocks(x):
    """The same on rows, tuned by hand so that the logs never leave the cache."""
    step, out = max(32_768 // x.shape[1], 1), np.empty((2, len(x)))
    for start in range(0, len(x), step):
        out[:, start : start + step] = numpy_gamma(x[start : start + step], 1)
    return out


def numpy_gamma_with_gaps(x):
    """The same along the first axis, leaving out zeros and NaNs. It stays in the input's dtype."""
    positive = x > 0
    n = positive.sum(axis=0)
    values = np.where(positive, x, x.dtype.type(1))
    logs = np.log(values)
    total = values.sum(axis=0) - (len(x) - n)
    zeros = (x == 0).sum(axis=0)
    products = np.einsum("i...,i...->...", values, logs)
    return *_gamma_from_sums(n, total, logs.sum(axis=0), products), zeros / (zeros + n)


def _power(x, logs, exponent):
    simple = {1: lambda: x, -1: lambda: 1 / x, 2: lambda: x * x}
    return simple.get(exponent, lambda: np.exp(exponent * logs))()


def _generator_terms(x, logs, generator):
    """Return T, and x T'/T over the outer power, and the factor of log x in X2."""
    form, power = type(generator).__name__, generator.power
    if form == "ExpDifference":
        rising = x if generator.rate == 1 else generator.rate * x
        falling = generator.barrier / x
        difference, total = rising - falling, rising + falling
        return np.exp(difference if power == 1 else power * difference), total, difference / total
    inner = generator.inner
    factor = getattr(generator, "rate", 1) / generator.scale**generator.inner
    z = _power(x, logs, inner)
    z = z if factor == 1 else factor * z
    if form == "LogPower":
        base, share = np.log1p(z), 1 / (1 + z)
        slope = z * share / base
        bend = share - slope
    else:
        base = np.expm1(z)
        ratio = z / base
        slope, bend = z + ratio, 1 - ratio
    if inner != 1:
        slope *= inner
        bend *= inner
    if getattr(generator, "lead", 0):
        base *= _power(x, logs, generator.lead)
        bend *= slope
        slope += generator.lead
        bend /= slope
    return base if power == 1 else base**power, slope, bend


def numpy_closed_form(x, generator, mu=None, rate=None):
    """Mu and sigma of each row, for any generator and with either known."""
    n, logs = x.shape[1], np.log(x)
    if type(generator).__name__ == "Power":
        t, g, q = _power(x, logs, generator.power), logs, 1.0
    else:
        t, slope, bend = _generator_terms(x, logs, generator)
        g, q = slope * logs, 1 + _sum(bend, 1, logs) / n
    x3, x4 = _sum(g, 1) * (generator.power / n), _sum(t, 1, g) * (generator.power / n)
    if mu is not None:
        return np.broadcast_to(mu, len(x)), (q / mu + x3) / x4
    if rate is not None:
        mu = (rate * x4 - q) / x3
        return mu, rate / mu
    sigma = n / _sum(t, 1)
    return q / (sigma * x4 - x3), sigma


def numpy_weibull(x):
    """Five Newton steps on each row, from the log-moment start."""
    n, logs = x.shape[1], np.log(x)
    centre = _sum(logs, 1) / n
    logs -= centre[:, None]
    squares, tilt = logs * logs, np.empty_like(x)
    shape = np.pi / np.sqrt(6 * _sum(squares, 1) / n)
    for _ in range(5):
        np.exp(np.multiply(logs, shape[:, None], out=tilt), out=tilt)
        total = _sum(tilt, 1)
        mean, square = _sum(tilt, 1, logs) / total, _sum(tilt, 1, squares) / total
        step = (1 / shape - mean) / (shape**-2 + square - mean * mean)
        shape += step
    return shape, np.exp(centre + (np.log(total / n) + mean * step) / shape)


def bincount_gamma(x, labels):
    """The closed form for each integer label."""
    logs = np.log(x)
    return _gamma_from_sums(*(np.bincount(labels, each) for each in (None, x, logs, x * logs)))


def pandas_gamma(x, labels):
    """The same by `groupby`."""
    import pandas

    logs = np.log(x)
    grouped = pandas.DataFrame({"x": x, "log": logs, "both": x * logs}, copy=False).groupby(labels)
    return _gamma_from_sums(1, *grouped.mean().to_numpy().T)


@numba.njit(parallel=True, fastmath=True)
def prange_gamma(x):
    """The closed form of each row, on `math.log`."""
    out, n = np.empty((2, len(x))), x.shape[1]
    for row in numba.prange(len(x)):
        total = logs = products = 0.0
        for value in x[row]:
            log = math.log(value)
            total, logs, products = total + value, logs + log, products + value * log
        out[1, row] = (products - total * logs / n) / n
        out[0, row] = total / (n * out[1, row])
    return out


@numba.njit(parallel=True, fastmath=True)
def prange_sum(x):
    """Merely read a flat array, on every core: the limit that memory sets."""
    total = 0.0
    for index in numba.prange(len(x)):
        total += x[index]
    return total


@numba.njit(parallel=True, fastmath=True)
def prange_simulation(n, replicates):
    """The closed-form shape of each replicate, on `np.random.gamma`."""
    shapes = np.empty(replicates)
    for replicate in numba.prange(replicates):
        total = logs = products = 0.0
        for _ in range(n):
            value = np.random.gamma(2.0, 0.5)
            log = math.log(value)
            total, logs, products = total + value, logs + log, products + value * log
        shapes[replicate] = total / (products - total * logs / n)
    return shapes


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
    means, mean_logs = _sum(x, 1) / n, _sum(np.log(x), 1) / n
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
