"""The cases that use a fit. Each sample has 40 values and a shape of its own, from 0.5 to 8."""

from functools import partial

import numpy as np
import scipy  # which imports scipy.special only when it is used
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_numpy
from .definition import Case, Peer, agree, require

N, SAMPLES = 40, 200_000
PART = 20_000  # of the samples, for a peer that is slow


def _population(family, shrink, shape=None, rows=False):
    """Return shapes, scales, and a column of values for each."""
    random, samples = np.random.default_rng(1), SAMPLES // shrink
    shapes = (
        random.uniform(0.5, 8, samples)
        if shape is None
        else shape * random.uniform(0.8, 1.2, samples)
    )
    scales = random.uniform(1, 50, samples)
    draw = random.standard_gamma if family == "gamma" else random.weibull
    x = np.maximum(scales * draw(shapes, (N, samples)), 1e-300)
    return shapes, scales, np.asfortranarray(x) if rows else x


def _on_part(function, *arrays, rtol=1e-8):
    parts = [each[..., :PART].copy(order="K") for each in arrays]

    def check(ours, theirs):
        assert_allclose(np.asarray(ours)[..., :PART], theirs, rtol=rtol, atol=1e-12)

    return Peer(lambda: function(*parts), check, min(PART / arrays[0].shape[-1], 1))


def _spi_by_scipy(x):
    shape, scale, p_zero = by_numpy.numpy_gamma_with_gaps(x)
    out = scipy.special.gammainc(shape, x / scale)
    out *= 1 - p_zero
    out += p_zero
    return scipy.special.ndtri(out, out=out)


def _spi(shrink):
    require("Fit.normal_score")
    x = _population("gamma", shrink)[2]
    x[np.random.default_rng(2).random(x.shape) < 0.1] = 0

    def run():
        return snapfit.fit(x, "gamma", zeros="mass").normal_score(x)

    return Case(run, x.size, lambda: {"NumPy and SciPy": _on_part(_spi_by_scipy, x, rtol=1e-6)})


def _weibull_cdf(shape, scale, x):
    out = x / scale
    np.negative(np.power(out, shape, out=out), out=out)
    return np.negative(np.expm1(out, out=out), out=out)


def _weibull_ppf(shape, scale, q):
    out = np.negative(q)
    np.power(np.negative(np.log1p(out, out=out), out=out), 1 / shape, out=out)
    return np.multiply(out, scale, out=out)


def _gamma_logpdf(shape, scale, x):
    out = np.log(x)
    out *= shape - 1
    out -= x / scale
    return np.subtract(out, scipy.special.gammaln(shape) + shape * np.log(scale), out=out)


_FORMULAS = {
    "weibull cdf": _weibull_cdf,
    "weibull ppf": _weibull_ppf,
    "gamma logpdf": _gamma_logpdf,
}
_SCIPY = {
    "gamma cdf": ("gammainc", lambda shape, scale, x: scipy.special.gammainc(shape, x / scale)),
    "gamma ppf": (
        "gammaincinv",
        lambda shape, scale, q: scipy.special.gammaincinv(shape, q) * scale,
    ),
}


def _function(name, shrink, shape=None, rows=False):
    require("Fit.from_params")
    family, function = name.split()
    shapes, scales, x = _population(family, shrink, shape, rows)
    if function == "ppf":
        x[...] = np.random.default_rng(3).random(x.shape)
    run = partial(
        getattr(snapfit.Fit.from_params(family, {"shape": shapes, "scale": scales}), function), x
    )
    if name in _FORMULAS:
        peer = Peer(
            lambda: _FORMULAS[name](shapes, scales, x),
            lambda a, b: assert_allclose(a, b, 1e-9, 1e-11),
        )
        return Case(run, x.size, lambda: {"NumPy": peer})
    label, theirs = _SCIPY[name]
    # At a shape of a million SciPy's own lower tail is good to a few digits only.
    return Case(
        run,
        x.size,
        lambda: {label: _on_part(theirs, shapes, scales, x, rtol=1e-2 if shape == 1e6 else 1e-8)},
    )


def _statistics_by_scipy(shape, scale, x):
    cdf, rank = (
        scipy.special.gammainc(shape[:, None], np.sort(x.T) / scale[:, None]),
        np.arange(1, N + 1),
    )
    ks = np.maximum(rank / N - cdf, cdf - (rank - 1) / N).max(axis=1)
    return ks, -N - (np.log(cdf) @ (2 * rank - 1.0) + np.log1p(-cdf) @ (2.0 * (N - rank) + 1)) / N


def _goodness(shrink):
    x = _population("gamma", shrink, rows=True)[2]
    fit = snapfit.fit(x, "gamma")
    peer = partial(_on_part, _statistics_by_scipy, *fit.params.values(), x)
    return Case(lambda: fit.goodness_of_fit(x)[:2], x.size, lambda: {"NumPy and SciPy": peer()})


def _intervals(family, shrink):
    x = _population(family, shrink)[2]

    def check(ours, theirs):
        agree(1e-9)([np.sqrt(low * high) for low, high in ours.values()], theirs.values())

    peer = Peer(lambda: snapfit.fit(x, family).params, check)
    return Case(lambda: snapfit.fit(x, family).conf_int(), x.size, lambda: {"the fit alone": peer})


def _bootstrap(shrink, resamples=199):
    samples = 1000 // shrink
    fit = snapfit.fit(_population("gamma", shrink)[2][:, :samples], "gamma")
    shape, scale = fit.params.values()

    def with_numpy():
        draws = np.random.default_rng(1).gamma(
            shape[:, None], scale[:, None], (N, samples, resamples)
        )
        refits = by_numpy.numpy_gamma(draws.reshape(N, -1), 0)[0].reshape(-1, resamples)
        return shape**2 / np.quantile(refits, [0.975, 0.025], axis=1, method="weibull")

    def check(ours, theirs):
        assert_allclose(np.median(ours / theirs, axis=1), 1, rtol=0.02)

    def run():
        return fit.conf_int(method="bootstrap", resamples=resamples, seed=1)["shape"]

    return Case(run, N * samples * resamples, lambda: {"NumPy": Peer(with_numpy, check)})


CASES = {
    "SPI": _spi,
    **{name: partial(_function, name) for name in (*_SCIPY, *_FORMULAS)},
    **{
        f"{name}, a sample to a row": partial(_function, name, rows=True)
        for name in ("gamma cdf", *_FORMULAS)
    },
    **{
        f"{name}, shapes near {shape:g}": partial(_function, name, shape=shape)
        for name in _SCIPY
        for shape in (0.01, 100, 1e6)
    },
    "KS and AD": _goodness,
    "fit and conf_int": partial(_intervals, "gamma"),
    "fit and conf_int, weibull": partial(_intervals, "weibull"),
    "bootstrap of a batch": _bootstrap,
}
