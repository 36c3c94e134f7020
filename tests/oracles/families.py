"""The families and the estimators from their definitions, in mpmath. It shares no code with src."""

from types import SimpleNamespace

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 60
exp, log, expm1, log1p = mp.exp, mp.log, mp.expm1, mp.log1p


def _powered(base):
    return (
        lambda p, x: base(x) ** p.delta,
        lambda p: (p.alpha / p.delta, p.delta / (p.alpha * p.beta**p.delta)),
    )


# T, then mu and sigma
DEFINITIONS = {
    "gamma": (lambda p, x: x, lambda p: (p.shape, 1 / (p.shape * p.scale))),
    "inverse_gamma": (lambda p, x: 1 / x, lambda p: (p.shape, p.scale / p.shape)),
    "nakagami": (lambda p, x: x**2, lambda p: (p.m, 1 / p.omega)),
    "maxwell": (lambda p, x: x**2, lambda p: (1.5, 1 / (3 * p.scale**2))),
    "rayleigh": (lambda p, x: x**2, lambda p: (1, 1 / (2 * p.scale**2))),
    "chi_squared": (lambda p, x: x, lambda p: (p.df / 2, 1 / p.df)),
    "scaled_inverse_chi_squared": (lambda p, x: 1 / x, lambda p: (p.df / 2, p.tau2)),
    "delta_gamma": (lambda p, x: x**p.delta, lambda p: (p.beta / p.delta, 1 / p.beta)),
    "weibull": (lambda p, x: x**p.shape, lambda p: (1, p.scale**-p.shape)),
    "frechet": (lambda p, x: x**-p.shape, lambda p: (1, p.scale**p.shape)),
    "generalized_gamma": (
        lambda p, x: x**p.delta,
        lambda p: (p.alpha / p.delta, p.delta / (p.alpha * p.scale**p.delta)),
    ),
    "generalized_inverse_gamma": (
        lambda p, x: x**-p.delta,
        lambda p: (p.alpha / p.delta, p.delta * p.scale**p.delta / p.alpha),
    ),
    "log_generalized_gamma": _powered(expm1),
    "log_generalized_inverse_gamma": _powered(lambda x: expm1(1 / x)),
    "exponentiated_generalized_gamma": _powered(log1p),
    "exponentiated_generalized_inverse_gamma": _powered(lambda x: log1p(1 / x)),
    "modified_log_generalized_gamma": _powered(lambda x: exp(x - 1 / x)),
    "extended_log_generalized_gamma": _powered(lambda x: x * expm1(x)),
    "gompertz": (lambda p, x: expm1(p.delta * x), lambda p: (1, p.alpha)),
    "modified_weibull_extension": (
        lambda p, x: expm1((x / p.alpha) ** p.beta),
        lambda p: (1, p.lam * p.alpha),
    ),
    "traditional_weibull": (lambda p, x: x**p.b * expm1(p.c * x**p.d), lambda p: (1, p.a)),
    "flexible_weibull": (lambda p, x: exp(p.b * x - p.c / x), lambda p: (1, p.a)),
    "burr_xii": (lambda p, x: log1p((x / p.scale) ** p.c), lambda p: (1, p.k)),
    "dagum": (lambda p, x: log1p((x / p.scale) ** -p.c), lambda p: (1, p.k)),
}
_EXTRA = {
    "exponential": (lambda p, x: x, lambda p: (1, 1 / p.scale)),
    "log_logistic": (lambda p, x: log1p((x / p.scale) ** p.shape), lambda p: (1, 1)),
}
KNOWN_RATE = {"chi_squared", "delta_gamma"}


def _slope(function, x, order=1):
    return mp.diff(lambda u: function(x * u), 1, order) / x**order


class Distribution:
    def __init__(self, family, params):
        values = SimpleNamespace(**{name: mp.mpf(value) for name, value in params.items()})
        generator, convert = (DEFINITIONS | _EXTRA)[family]
        self.t = lambda x: generator(values, mp.mpf(x))
        self.mu, self.sigma = map(mp.mpf, convert(values))
        self.known = "rate" if family in KNOWN_RATE else None
        if not isinstance(convert(values)[0], mp.mpf):
            self.known = "mu"

    def logpdf(self, x):
        mu, rate, t = self.mu, self.mu * self.sigma, self.t(x)
        slope = abs(_slope(self.t, mp.mpf(x)))
        return mu * log(rate) - mp.loggamma(mu) + log(slope) + (mu - 1) * log(t) - rate * t

    def loglik(self, xs):
        return mp.fsum(map(self.logpdf, xs))

    def tail(self, x, upper):
        z, increasing = self.mu * self.sigma * self.t(x), self.t(2) > self.t(1)
        limits = (z, mp.inf) if upper == increasing else (0, z)
        return mp.gammainc(self.mu, *limits, regularized=True)

    def means(self, xs):
        """Return X1 to X4, and the mean of log T."""
        rows = []
        for x in map(mp.mpf, xs):
            t, first, second = self.t(x), _slope(self.t, x), _slope(self.t, x, 2)
            g = x * log(x)
            rows.append(
                (t, log(x) + (second / first - first / t) * g, first / t * g, first * g, log(t))
            )
        return [mp.fsum(column) / len(rows) for column in zip(*rows, strict=True)]

    def closed_form(self, xs, prior=(1, 0, 1, 0)):
        """Return mu and sigma, of which the family may know one, or their product."""
        (x1, x2, x3, x4, _), n = self.means(xs), len(xs)
        q, shape, rate = 1 + x2, mp.mpf(prior[2]), mp.mpf(prior[3])
        if self.known == "mu":
            return self.mu, (q / self.mu + x3) / x4
        if self.known == "sigma":
            return q / (self.sigma * x4 - x3), self.sigma
        if self.known == "rate":
            mu = (self.mu * self.sigma * x4 - q) / x3
            return mu, self.mu * self.sigma / mu
        a, b = rate * x4 / n, (rate * x3 + (shape - 1) * x4) / n - q * x1
        c = (shape - 1) * x3 / n - q
        sigma = (b + mp.sign(q) * mp.sqrt(b * b - 4 * a * c)) / (2 * a) if a else c / b
        return q / (sigma * x4 - x3), sigma

    def posterior_mode(self, xs, prior=(1, 0, 1, 0), near=None):
        (x1, *_, mean_log), n = self.means(xs), len(xs)
        mu_shape, mu_rate, sigma_shape, sigma_rate = map(mp.mpf, prior)

        def sigma(mu):
            if self.known == "rate":
                return self.mu * self.sigma / mu
            if self.known == "sigma":
                return self.sigma
            return (n * mu + sigma_shape - 1) / (n * mu * x1 + sigma_rate)

        def score(log_mu):
            mu = exp(log_mu)
            value = log(mu * sigma(mu)) - mp.digamma(mu) + mean_log
            value += ((mu_shape - 1) / mu - mu_rate) / n
            return mu * (value if self.known == "rate" else value + 1 - sigma(mu) * x1)

        start = log(near or self.mu)
        mu = (
            self.mu
            if self.known == "mu"
            else exp(mp.findroot(score, (start, start + 0.01), tol=1e-40))
        )
        return mu, sigma(mu)


class Lognormal:
    def __init__(self, family, params):
        self.shape, self.scale = params["shape"], params["scale"]

    def logpdf(self, x):
        return log(mp.npdf(log(x), log(self.scale), self.shape) / x)

    def tail(self, x, upper):
        return mp.ncdf((-1) ** upper * (log(x) - log(self.scale)) / self.shape)


def of_every_kind(values):
    """Return x, upper, low and high: exact values, three kinds of censoring, and truncation."""
    kind = np.arange(values.shape[-1]) % 6
    x = np.select(
        [kind == 0, kind == 1, kind == 2], [0 * values, 0.8 * values, 0.9 * values], values
    )
    upper = np.select(
        [kind == 0, kind == 1, kind == 2], [1.2 * values, np.inf + values, 1.2 * values], values
    )
    return x, upper, np.where(kind == 3, 0.3 * values, 0), np.where(kind == 4, 3 * values, np.inf)


def incomplete_loglik(family, params, x, upper, low, high):
    at = (Lognormal if family == "lognormal" else Distribution)(family, params)

    def log_chance(a, b):
        if b == np.inf:
            return mp.log(at.tail(a, True)) if a else 0
        return mp.log(at.tail(b, False) - (at.tail(a, False) if a else 0))

    seen = (at.logpdf(a) if a == b else log_chance(a, b) for a, b in zip(x, upper, strict=True))
    return mp.fsum(seen) - mp.fsum(map(log_chance, low, high))


def log_covariance(height, params, free):
    """Require that `params` are a peak of `height`, and return the covariance of their logs."""

    def at(*logs):
        return height(params | {name: mp.exp(each) for name, each in zip(free, logs, strict=True)})

    point, units = [mp.log(params[name]) for name in free], np.eye(len(free), dtype=int)

    def derivative(orders):
        return float(mp.diff(at, point, [int(each) for each in orders], h=1e-12))

    gradient = np.array([derivative(unit) for unit in units])
    information = -np.array([[derivative(a + b) for a in units] for b in units])
    assert np.linalg.eigvalsh(information).min() > 0
    assert gradient @ np.linalg.solve(information, gradient) < 1e-9
    return np.linalg.inv(information)


def log_scale_errors(height, params, free):
    """Return the standard errors at that peak."""
    errors = np.sqrt(np.diag(log_covariance(height, params, free)))
    return {name: params[name] * error for name, error in zip(free, errors, strict=True)}


def gamma_tail(shape, z, upper):
    """Return a tail of the standard gamma. For a large shape it is integrated in log z."""
    a, z = mp.mpf(shape), mp.mpf(z)
    if a <= 1000:
        return mp.gammainc(a, *((z, mp.inf) if upper else (0, z)), regularized=True)
    if upper != (z > a):
        return 1 - gamma_tail(a, z, not upper)
    step = (1 if upper else -1) / (abs(z - a) + mp.sqrt(z))
    with mp.workdps(35):
        area = mp.quad(
            lambda t: exp(a * step * t - z * expm1(step * t)),
            [0, 3, 10, 30, 90],
            method="gauss-legendre",
        )
    return exp(a * log(z) - z - mp.loggamma(a)) * abs(step) * area
