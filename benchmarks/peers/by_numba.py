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
