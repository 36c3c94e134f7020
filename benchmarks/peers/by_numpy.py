"""Formulas on whole arrays."""

from statistics import NormalDist

import numpy as np


def sum_along(x, axis, other=None):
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
    return _gamma_from_sums(
        x.shape[axis], sum_along(x, axis), sum_along(logs, axis), sum_along(x, axis, logs)
    )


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
        g, q = slope * logs, 1 + sum_along(bend, 1, logs) / n
    x3, x4 = sum_along(g, 1) * (generator.power / n), sum_along(t, 1, g) * (generator.power / n)
    if mu is not None:
        return np.broadcast_to(mu, len(x)), (q / mu + x3) / x4
    if rate is not None:
        mu = (rate * x4 - q) / x3
        return mu, rate / mu
    sigma = n / sum_along(t, 1)
    return q / (sigma * x4 - x3), sigma


def numpy_sinh_gamma(x, delta):
    """The closed form of each row, for T = sinh(x)^delta."""
    n, logs, base = x.shape[1], np.log(x), np.sinh(x)
    t, slope = base**delta, x / np.tanh(x)
    g, bend = slope * logs, 1 + x * x / slope - slope
    q, sigma = 1 + sum_along(bend, 1, logs) / n, n / sum_along(t, 1)
    return q / (delta / n * (sigma * sum_along(t, 1, g) - sum_along(g, 1))), sigma


def _trigamma(mu):
    """By its series at mu + 4, which is good to 1e-7, and ten times as quick as SciPy's."""
    r = 1 / (mu + 4)
    return r * (1 + r * (1 / 2 + r * (1 / 6 - r * r / 30))) + sum((mu + k) ** -2 for k in range(4))


@np.errstate(all="ignore")
def numpy_sinh_gamma_by_ml(x):
    """Newton's method on the profile of log delta, for the rows that are still moving.

    It has one start, and gives NaN where delta runs off.
    """
    from scipy import special

    n, logs = x.shape[1], np.log(np.sinh(x))
    logs -= (sum_along(logs, 1) / n)[:, None]
    squares = logs * logs
    spread = np.sqrt(sum_along(squares, 1) / n)
    delta, found, rows = 0.5 / spread, np.full(len(x), np.nan), np.arange(len(x))
    for _ in range(20):
        tilt = np.exp(logs * delta[:, None])
        total = sum_along(tilt, 1)
        first = delta * sum_along(tilt, 1, logs) / total  # the slopes of Jensen's gap
        second = delta**2 * sum_along(tilt, 1, squares) / total - first**2 + first
        gap = np.log(total / n)
        mu = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        for _ in range(2):
            slope = 1 / mu - _trigamma(mu)
            mu -= (np.log(mu) - special.digamma(mu) - gap) / slope
        step = np.clip((1 - mu * first) / abs(mu * second + first**2 / slope), -1, 1)
        delta = delta * np.exp(step)
        found[rows[abs(step) < 1e-5]] = delta[abs(step) < 1e-5]
        going = (abs(step) >= 1e-5) & (abs(np.log(delta * spread)) < 5)
        if not going.all():
            rows, delta, spread, logs, squares = (
                each[going] for each in (rows, delta, spread, logs, squares)
            )
    return found


def numpy_weibull(x):
    """Five Newton steps on each row, from the log-moment start."""
    n, logs = x.shape[1], np.log(x)
    centre = sum_along(logs, 1) / n
    logs -= centre[:, None]
    squares, tilt = logs * logs, np.empty_like(x)
    shape = np.pi / np.sqrt(6 * sum_along(squares, 1) / n)
    for _ in range(5):
        np.exp(np.multiply(logs, shape[:, None], out=tilt), out=tilt)
        total = sum_along(tilt, 1)
        mean, square = sum_along(tilt, 1, logs) / total, sum_along(tilt, 1, squares) / total
        step = (1 / shape - mean) / (shape**-2 + square - mean * mean)
        shape += step
    return shape, np.exp(centre + (np.log(total / n) + mean * step) / shape)


def _weibull_from_logs(logs, failed):
    """Five Newton steps on each row, and the Wald errors of the log shape and the log of B10."""
    n, tilt = logs.shape[1], np.empty_like(logs)
    failures = n if failed is None else np.count_nonzero(failed, axis=1)
    centre = sum_along(logs if failed is None else logs * failed, 1) / failures
    logs = logs - centre[:, None]
    squares = logs * logs
    shape = np.pi / np.sqrt(6 * sum_along(squares, 1) / n) * (failures / n)
    for _ in range(5):
        np.exp(np.multiply(logs, shape[:, None], out=tilt), out=tilt)
        total = sum_along(tilt, 1)
        mean, square = sum_along(tilt, 1, logs) / total, sum_along(tilt, 1, squares) / total
        information = shape**-2 + square - mean * mean
        step = np.maximum((1 / shape - mean) / information, -0.5 * shape)
        shape += step
    log_b10 = (np.log(total / failures) + mean * step + np.log(-np.log(0.9))) / shape
    of_shape = 1 / (failures * information * shape**2)
    of_b10 = 1 / (failures * shape**2) + (log_b10 - mean) ** 2 * of_shape
    return {
        "shape": (shape, np.sqrt(of_shape)),
        "ppf(0.1)": (np.exp(centre + log_b10), np.sqrt(of_b10)),
    }


@np.errstate(all="ignore")
def numpy_life_tests(shape, scale, sizes, replicates, share):
    """Coverage, width and relative error of Weibull ML. All schemes share the logs of one draw."""
    truths = {"shape": shape, "ppf(0.1)": scale * (-np.log(0.9)) ** (1 / shape)}
    random, found, reach = np.random.default_rng(1), {}, NormalDist().inv_cdf(0.95)
    for n in sizes:
        logs = np.log(random.standard_exponential((replicates, n))) / shape + np.log(scale)
        last = n - int(share * n) - 1
        stops = {
            "none": None,
            "type_i": np.log(scale) + np.log(-np.log(share)) / shape,
            "type_ii": np.partition(logs, last, axis=1)[:, last, None],
        }
        for scheme, stop in stops.items():
            seen = (logs, None) if stop is None else (np.minimum(logs, stop), logs <= stop)
            for name, (estimate, error) in _weibull_from_logs(*seen).items():
                ok, truth = np.isfinite(estimate + error), truths[name]
                estimate, factor = estimate[ok], np.exp(reach * error[ok])
                low, high = estimate / factor, estimate * factor
                covered, errors = (low <= truth) & (truth <= high), abs(estimate / truth - 1)
                found[n, scheme, name] = covered.mean(), np.mean(high - low), errors.mean()
    return found


def _b10_ends(logs, failed, reach):
    """The profile interval of log B10, by Venzon and Moolgavkar's Newton steps from Wald's."""
    (shape, of_shape), (b10, error) = _weibull_from_logs(logs, failed).values()
    failures = logs.shape[1] if failed is None else np.count_nonzero(failed, axis=1)
    logs, hazard = logs - np.log(b10)[:, None], -np.log(0.9)
    squares, tilt = logs * logs, np.empty_like(logs)
    of_failures = sum_along(logs if failed is None else logs * failed, 1)
    target = failures * (np.log(shape) - 1) + shape * of_failures - reach**2 / 2
    slope = np.sqrt(np.maximum(error**2 - 1 / (failures * shape**2), 0)) * of_shape / error
    for side in (-reach, reach):
        k, psi = shape * np.exp(side * slope), side * error
        for _ in range(6):
            np.exp(np.multiply(logs, k[:, None], out=tilt), out=tilt)
            factor = hazard * np.exp(-k * psi)
            s0, s1, s2 = (factor * sum_along(tilt, 1, e) for e in (None, logs, squares))
            s1, s2 = s1 - psi * s0, s2 - psi * (2 * s1 - psi * s0)
            linear = of_failures - failures * psi
            miss = failures * np.log(k) + k * linear - s0 - target
            by_k, by_psi = failures / k + linear - s1, k * (s0 - failures)
            by_kk, mixed = -failures / k**2 - s2, s0 - failures + k * s1
            determinant = by_k * mixed - by_psi * by_kk
            in_k = (by_psi * by_k - miss * mixed) / (determinant * k)
            in_psi = (miss * by_kk - by_k * by_k) / determinant
            share = 1 / np.maximum(np.maximum(2 * abs(in_k), abs(in_psi) / error), 1)
            k, psi = k * np.exp(share * in_k), psi + share * in_psi
        yield b10 * np.exp(psi)


@np.errstate(all="ignore")
def numpy_profile_coverage(shape, sizes, replicates, share):
    """The coverage and the width of 90% profile intervals of B10, complete and under type II."""
    random, found, truth = np.random.default_rng(1), {}, (-np.log(0.9)) ** (1 / shape)
    for n in sizes:
        logs = np.log(random.standard_exponential((replicates, n))) / shape
        stop = np.partition(logs, last := n - int(share * n) - 1, axis=1)[:, last, None]
        for scheme, seen in (
            ("none", (logs, None)),
            ("type_ii", (np.minimum(logs, stop), logs <= stop)),
        ):
            low, high = _b10_ends(*seen, NormalDist().inv_cdf(0.95))
            found[n, scheme] = np.mean((low <= truth) & (truth <= high)), np.nanmean(high - low)
    return found


def numpy_demonstration(n, replicates, share, required):
    """How often the 90% lower bound of B10 passes, for a Weibull of scale 1 and known shape 2.

    The bound is a factor times the total of x^2, and the factor depends only on the failures.
    """
    hazards, stop = np.random.default_rng(1).standard_exponential((replicates, n)), -np.log(share)
    failures, total = (
        np.count_nonzero(hazards <= stop, axis=1),
        sum_along(np.minimum(hazards, stop), 1),
    )
    counts, ratio = np.arange(1, n + 1), np.full(n, 4.0)
    for _ in range(9):
        ratio -= (ratio - 1 - np.log(ratio) - NormalDist().inv_cdf(0.9) ** 2 / (2 * counts)) / (
            1 - 1 / ratio
        )
    most_rates = np.append(-np.log(0.1), counts * ratio)[failures] / total
    return np.mean(np.sqrt(-np.log(0.9) / most_rates) > required)


def numpy_gamma_from_sums(n, total, logs):
    """ML by two steps of Newton's method, from Minka's start."""
    from scipy import special

    gap = np.log(total / n) - logs / n
    mu = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(2):
        mu -= (np.log(mu) - special.digamma(mu) - gap) / (1 / mu - _trigamma(mu))
    return mu, total / (n * mu)


def numpy_anderson_darling(shape, n, replicates):
    """A^2 of gamma samples against their own ML fits."""
    from scipy import special

    x = np.sort(np.random.default_rng(1).standard_gamma(shape, (replicates, n)))
    mu, scale = numpy_gamma_from_sums(n, sum_along(x, 1), sum_along(np.log(x), 1))
    below, odd = special.gammainc(mu[:, None], x / scale[:, None]), np.arange(1, 2 * n, 2)
    return -n - (np.log(below) @ odd + np.log1p(-below) @ odd[::-1]) / n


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
