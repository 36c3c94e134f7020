"""The cases that need a search: incomplete data, a location, and one long sample."""

from functools import partial

import numpy as np

import snapfit

from ..populations import frozen, typical
from .definition import Case, Peer, require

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


def _censored(family, shrink):
    """Return samples of 30, and the fifth of each that is known only to exceed its value."""
    random = np.random.default_rng(1)
    life = snapfit.sample(family, typical(family), (SAMPLES // shrink, 30), seed=1)
    hidden = random.permuted(np.broadcast_to(np.arange(30) < 6, life.shape), axis=1)
    return np.where(hidden, life * random.uniform(0.5, 1, life.shape), life), hidden


def _incomplete(family, intervals, shrink):
    """The fifth is censored from the right, or to within a factor of two."""
    require("fit(upper)" if intervals else "fit(truncated)")
    x, hidden = _censored(family, shrink)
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


def _profile_by_scipy(x, running, shape, scale):
    """Return the 90% interval of the gamma's 0.1 quantile: a root search around a search."""
    from scipy import optimize, special

    failed, suspended = x[~running], x[running]
    count, total, of_logs = len(failed), failed.sum(), np.log(failed).sum()

    def loglik(shape, scale):
        exact = (shape - 1) * of_logs - total / scale
        exact -= count * (special.gammaln(shape) + shape * np.log(scale))
        return exact + np.log(special.gammaincc(shape, suspended / scale)).sum()

    least, estimate = loglik(shape, scale) - 1.352772, special.gammaincinv(shape, 0.1) * scale

    def excess(life):
        found = optimize.minimize_scalar(
            lambda a: -loglik(a, life / special.gammaincinv(a, 0.1)),
            bounds=(shape / 4, shape * 4), options={"xatol": 1e-4},
        )  # fmt: skip
        return -found.fun - least

    return [optimize.brentq(excess, estimate, estimate * far, rtol=1e-6) for far in (0.1, 3)]


def _profile_interval(shrink):
    require("fit(keep_data)")
    x, running = _censored("gamma", shrink)
    fit = snapfit.fit(x, "gamma", axis=1, censored=running, keep_data=True)
    rows = list(zip(x[:PART], running, *fit.params.values(), strict=False))

    def check(ours, theirs):
        np.testing.assert_allclose(np.transpose(ours)[:PART], theirs, rtol=1e-5)

    peers = {
        "the fit itself": Peer(
            lambda: snapfit.fit(x, "gamma", axis=1, censored=running).params,
            lambda ends, params: np.testing.assert_array_less(ends[0], ends[1]),
        ),
        "a SciPy loop": Peer(
            lambda: [_profile_by_scipy(*row) for row in rows], check, PART / len(x)
        ),
    }
    return Case(partial(fit.ppf_interval, 0.1, 0.9, method="profile"), x.size, peers.copy)


def _r_star_interval(shrink):
    require("fit(keep_data)")
    x = snapfit.sample("weibull", typical("weibull"), (SAMPLES // shrink, 10), seed=1)
    interval = partial(snapfit.fit(x, "weibull", axis=1, keep_data=True).ppf_interval, 0.1)
    close = partial(np.testing.assert_allclose, atol=0.2 * np.median(x))
    peers = {"our profile": Peer(partial(interval, method="profile"), close)}
    return Case(partial(interval, method="r_star"), x.size, peers.copy)


def _location(family, shrink):
    require("fit(location)")
    x = snapfit.sample(family, typical(family) | {"loc": 10}, (SAMPLES // shrink, 40), seed=1)
    return _against_scipy(
        family,
        partial(snapfit.fit, x, family, axis=1, location=True, on_error="ignore"),
        lambda: list(map(_dist(family).fit, x[:PART])),
        lambda row, found: _dist(family).logpdf(x[row], *found).sum(),
        x.size,
        PART / len(x),
    )


def _location_interval(shrink):
    require("fit(keep_data)")
    x = snapfit.sample("weibull", typical("weibull") | {"loc": 10}, (2000 // shrink, 30), seed=1)
    fit = snapfit.fit(x, "weibull", axis=1, location=True, keep_data=True, on_error="ignore")
    known = snapfit.fit(x, "weibull", axis=1, fixed={"loc": 10}, keep_data=True)

    def check(ours, theirs):
        np.testing.assert_allclose(np.nanmedian(ours, 1), np.median(theirs, 1), atol=0.1)

    peer = Peer(partial(known.ppf_interval, 0.1, method="profile"), check)
    peers = {"ours with a known location": peer}
    return Case(partial(fit.ppf_interval, 0.1, method="profile"), x.size, peers.copy)


def _three_parameters(shrink):
    family = "generalized_gamma"
    x = snapfit.sample(family, typical(family), (SAMPLES // shrink, 30), seed=1)
    return _against_scipy(
        family,
        partial(snapfit.fit, x, family, axis=1, on_error="ignore"),
        lambda: [_dist(family).fit(row, floc=0) for row in x[:PART]],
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
    require("EXTRA_FAMILIES")
    x = snapfit.sample("lognormal", typical("lognormal"), (400_000 // shrink, 30), seed=1)

    def by_numpy():
        logs = np.log(x)
        mean = logs @ np.full(30, 1 / 30)
        return np.sqrt(np.einsum("ij,ij->i", logs, logs) / 30 - mean * mean), np.exp(mean)

    def run():
        return tuple(snapfit.fit(x, "lognormal", axis=1).params.values())

    return Case(run, x.size, lambda: {"NumPy": Peer(by_numpy)})


def _known_location(shrink):
    require("fit(location)")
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
    "gamma, profile interval": _profile_interval,
    "weibull, r* interval": _r_star_interval,
    "weibull, profile interval with a location": _location_interval,
    "generalized_gamma n=30": _three_parameters,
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
