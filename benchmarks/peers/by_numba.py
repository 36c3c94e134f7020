"""Plain Numba loops."""

import math

import numba
import numpy as np


@numba.njit(fastmath=True)
def _by_hand(x):
    total = logs = products = 0.0
    for value in x:
        log = math.log(value)
        total, logs, products = total + value, logs + log, products + value * log
    scale = (products - total * logs / len(x)) / len(x)
    return total / (len(x) * scale), len(x) / total


@numba.njit(fastmath=True)
def rows_by_hand(x, out):
    """The closed form of each row, on one thread."""
    for row in range(len(x)):
        out[0, row], out[1, row] = _by_hand(x[row])
    return out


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


@numba.njit
def log_densities_by_hand(shapes, rates, x):
    """The sum of the gamma's log density, with other parameters at each value."""
    total = 0.0
    for index in range(len(x)):
        shape, rate = shapes[index], rates[index]
        total += shape * math.log(rate) - math.lgamma(shape)
        total += (shape - 1) * math.log(x[index]) - rate * x[index]
    return total


@numba.njit
def _ml_shape(gap):
    """Solve log k - digamma(k) = gap by Newton's method, with the asymptotic series."""
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        z, digamma, trigamma = shape, 0.0, 0.0
        while z < 8:
            z, digamma, trigamma = z + 1, digamma - 1 / z, trigamma + 1 / (z * z)
        u = 1 / (z * z)
        digamma += math.log(z) - 0.5 / z - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u / 240)))
        trigamma += (1 + 0.5 / z + u * (1 / 6 - u * (1 / 30 - u / 42))) / z
        shape -= (math.log(shape) - digamma - gap) / (1 / shape - trigamma)
    return shape


@numba.njit
def _log_densities(shape, rate, x, out):
    constant = shape * math.log(rate) - math.lgamma(shape)
    for index in range(len(x)):
        out[index] = constant + (shape - 1) * math.log(x[index]) - rate * x[index]


@numba.njit
def _weighted_ml(x, weights):
    weight = total = logs = 0.0
    for index in range(len(x)):
        w = weights[index]
        weight, total, logs = weight + w, total + w * x[index], logs + w * math.log(x[index])
    shape = _ml_shape(math.log(total / weight) - logs / weight)
    return shape, shape * weight / total, weight


@numba.njit
def mixture_step_for_step(x, steps):
    """The manual's EM, with each call of snapfit written out as a loop."""
    first, second = (x < x.mean()) * 1.0, (x >= x.mean()) * 1.0
    for _ in range(steps):
        (a, p, m), (b, q, n) = _weighted_ml(x, first), _weighted_ml(x, second)
        _log_densities(a, p, x, first)
        _log_densities(b, q, x, second)
        for i in range(len(x)):
            first[i] = 1 / (1 + n / m * math.exp(second[i] - first[i]))
            second[i] = 1 - first[i]
    return a, b, m / len(x)


@numba.njit(fastmath=True)
def mixture_fused(x, steps):
    """The same EM as one loop. It takes the logs once, and then one exponential for a value."""
    logs, m, total, log_total = np.log(x), 0.0, 0.0, 0.0
    whole, whole_logs = x.sum(), logs.sum()
    for i in range(len(x)):
        if x[i] < whole / len(x):
            m, total, log_total = m + 1, total + x[i], log_total + logs[i]
    for _ in range(steps):
        n, share = len(x) - m, m / len(x)
        a = _ml_shape(math.log(total / m) - log_total / m)
        b = _ml_shape(math.log((whole - total) / n) - (whole_logs - log_total) / n)
        p, q = a * m / total, b * n / (whole - total)
        level = (
            b * math.log(q) - math.lgamma(b) - a * math.log(p) + math.lgamma(a) + math.log(n / m)
        )
        m = total = log_total = 0.0
        for i in range(len(x)):
            w = 1 / (1 + math.exp(level + (b - a) * logs[i] - (q - p) * x[i]))
            m, total, log_total = m + w, total + w * x[i], log_total + w * logs[i]
    return a, b, share


@numba.njit
def _max_loglik(n, total, logs):
    gap = math.log(total / n) - logs / n
    shape = _ml_shape(gap)
    return n * (shape * (math.log(shape) - 1 - gap) - math.lgamma(shape)) - logs


@numba.njit
def change_points(x, penalty):
    """The manual's search for change points, with a solver of its own."""
    totals, logs = np.append(0.0, np.cumsum(x)), np.append(0.0, np.cumsum(np.log(x)))
    best, last = np.full(len(x) + 1, -np.inf), np.zeros(len(x) + 1, np.int64)
    best[0] = 0.0
    for stop in range(10, len(x) + 1):
        for start in range(stop - 9):
            gain = _max_loglik(stop - start, totals[stop] - totals[start], logs[stop] - logs[start])
            if best[start] + gain - penalty > best[stop]:
                best[stop], last[stop] = best[start] + gain - penalty, start
    return best[-1], last[-1]
