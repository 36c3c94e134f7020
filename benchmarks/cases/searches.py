"""The cases that need a search: incomplete data, a location, and one long sample."""

from functools import partial

import numpy as np

import snapfit

from ..populations import frozen, typical
from .definition import Case, Peer

SAMPLES, PART = 20_000, 10  # the peers take only a part


def _against_scipy(family, run, theirs, loglik, values, share):
    """A search is right if it is at least as high as SciPy's, and usually no higher."""

    def check(ours, found):
        with np.errstate(all="ignore"):
            gain = np.ravel(ours.loglik)[: len(found)] - [
                loglik(*each) for each in enumerate(found)
            ]
        assert np.nanmedian(gain) > -1e-6 and np.nanmin(abs(gain)) < 1e-2, (family, gain)

    def with_params():
        fit = run()
        return fit.params and fit

    return Case(with_params, values, lambda: {"scipy.stats": Peer(theirs, check, share)})


def _dist(family):
    return frozen(family, typical(family)).dist


def _incomplete(family, intervals, shrink):
    """A fifth of each sample of 30 is censored: from the right, or to within a factor of two."""
    random = np.random.default_rng(1)
    life = snapfit.sample(family, typical(family), (SAMPLES // shrink, 30), seed=1)
    hidden = random.permuted(np.broadcast_to(np.arange(30) < 6, life.shape), axis=1)
    x = np.where(hidden, life * random.uniform(0.5, 1, life.shape), life)
    upper = np.where(hidden, 2 * x if intervals else np.inf, x)
    options = {"upper": upper} if intervals else {"censored": hidden}

    def theirs():
        from scipy import stats

        rows, dist = zip(x[:PART], upper[:PART], strict=True), _dist(family)
        return [dist.fit(stats.CensoredData.interval_censored(*row), floc=0) for row in rows]

    def loglik(row, found):
        at, known = _dist(family)(*found), ~hidden[row]
        between = at.sf(x[row][~known]) - at.sf(upper[row][~known])
        return at.logpdf(x[row][known]).sum() + np.log(between).sum()

    run = partial(snapfit.fit, x, family, axis=1, **options)
    return _against_scipy(family, run, theirs, loglik, x.size, PART / len(x))


def _location(family, shrink):
    x = snapfit.sample(family, typical(family) | {"loc": 10}, (SAMPLES // shrink, 40), seed=1)
    return _against_scipy(
        family,
        partial(snapfit.fit, x, family, axis=1, location=True, on_error="ignore"),
        lambda: list(map(_dist(family).fit, x[:PART])),
        lambda row, found: _dist(family).logpdf(x[row], *found).sum(),
        x.size,
        PART / len(x),
    )


def _long(family, shrink):
    x = snapfit.sample(family, typical(family), 100_000 // min(shrink, 5), seed=1)
    return _against_scipy(
        family,
        partial(snapfit.fit, x, family),
        lambda: [_dist(family).fit(x, floc=0)],
        lambda _, found: _dist(family).logpdf(x, *found).sum(),
        x.size,
        1.0,
    )


def _lognormal(shrink):
    x = snapfit.sample("lognormal", typical("lognormal"), (400_000 // shrink, 30), seed=1)

    def by_numpy():
        logs = np.log(x)
        mean = logs @ np.full(30, 1 / 30)
        return np.sqrt(np.einsum("ij,ij->i", logs, logs) / 30 - mean * mean), np.exp(mean)

    def run():
        return tuple(snapfit.fit(x, "lognormal", axis=1).params.values())

    return Case(run, x.size, lambda: {"NumPy": Peer(by_numpy)})


def _known_location(shrink):
    x = snapfit.sample("gamma", typical("gamma"), (400_000 // shrink, 30), seed=1)
    moved = x + 10

    def run(values, **options):
        return tuple(snapfit.fit(values, "gamma", axis=1, **options).params.values())[:2]

    peers = {
        "our fit with none": Peer(partial(run, x)),
        "our fit of x - loc": Peer(lambda: run(moved - 10)),
    }
    return Case(partial(run, moved, fixed={"loc": 10}), x.size, peers.copy)


CASES = {
    "gamma, right-censored": partial(_incomplete, "gamma", False),
    "weibull, interval-censored": partial(_incomplete, "weibull", True),
    "lognormal, interval-censored": partial(_incomplete, "lognormal", True),
    "lognormal n=30": _lognormal,
    "gamma, known location": _known_location,
    **{
        f"{name} with a location": partial(_location, name)
        for name in ("gamma", "weibull", "log_logistic")
    },
    **{
        f"{name}, one sample of 100,000": partial(_long, name)
        for name in ("gompertz", "burr_xii", "generalized_gamma")
    },
}
