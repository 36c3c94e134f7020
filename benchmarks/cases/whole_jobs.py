"""The cases that surround a fit: streams, labelled data, rankings, and the rest of a result.

Their data are small, so that the time of the facade shows beside that of the kernels.
"""

import pickle
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_numpy
from .definition import Case, Peer, agree, require

TRUTH, CHUNK = {"shape": 2, "scale": 3}, 1000


def _gammas(*size):
    return np.random.default_rng(1).gamma(2, 3, size)


def _ye_chen(x):
    return {"NumPy": Peer(lambda: by_numpy.numpy_gamma(x, 0))}.copy


def _updates(shrink):
    chunks = _gammas(2000 // shrink, CHUNK)

    def run():
        stream = snapfit.Accumulator("gamma")
        for chunk in chunks:
            stream.update(chunk)
        return stream.fit().params.values()

    def running_sums():
        sums = np.zeros(3)
        for chunk in chunks:
            logs = np.log(chunk)
            sums += chunk.sum(), logs.sum(), chunk @ logs
        mean, mean_log, mean_product = sums / chunks.size
        scale = mean_product - mean * mean_log
        return mean / scale, scale

    return Case(run, chunks.size, lambda: {"running sums in NumPy": Peer(running_sums)})


def _merges(shrink):
    x = _gammas(1000 // shrink, 30, 50)
    parts = [snapfit.Accumulator("gamma").update(each) for each in x]

    def run():
        whole = snapfit.Accumulator("gamma")
        return [whole.merge(each).fit() for each in parts][-1].params.values()

    return Case(run, x.size, _ye_chen(x.reshape(-1, 50)))


def _ranking(shrink):
    x, families = _gammas(30, 20_000 // shrink), ["gamma", "weibull", "nakagami", "inverse_gamma"]

    def one_by_one():
        return sorted(snapfit.fit(x, each, method="ml").aic.sum() for each in families)

    def run():
        return [each.aic.sum() for each in snapfit.compare(x, families)]

    return Case(run, x.size, lambda: {"our fits one by one": Peer(one_by_one)})


def _stations(shrink):
    import pandas

    x = _gammas(40, 5000 // shrink)
    return pandas.DataFrame(x, range(1981, 2021), [f"station {i}" for i in range(x.shape[1])])


def _frame(shrink):
    frame = _stations(shrink)
    return Case(
        lambda: snapfit.fit(frame, "gamma").params.values(), frame.size, _ye_chen(frame.values)
    )


def _table(shrink):
    frame = _stations(shrink)
    fit = snapfit.fit(frame, "gamma")
    return Case(lambda: fit.to_pandas().values.T[:2], frame.size, _ye_chen(frame.values))


def _labelled_scores(shrink):
    require("Fit.cdf(keep_labels)")
    frame = _stations(shrink)
    fit, shuffled = snapfit.fit(frame, "gamma"), frame.iloc[:, ::-1]
    peers = {"our plain arrays": Peer(lambda: [fit.cdf(frame.values)[:, ::-1]])}
    return Case(lambda: [fit.cdf(shuffled, keep_labels=True)], frame.size, peers.copy)


def _stored_grid(shrink):
    require("Fit.from_xarray")
    import xarray

    x, months = _gammas(120, 20, 500 // shrink), np.arange(120) % 12
    grid = xarray.DataArray(x, {"time": range(120), "lat": range(20)}, ("time", "lat", "lon"))

    def run():
        stored = snapfit.fit(grid, "gamma", dim="time", groups=months).to_xarray()
        return [snapfit.Fit.from_xarray(stored).cdf(grid, groups=months, keep_labels=True)]

    def plain():
        return [snapfit.fit(x, "gamma", groups=months).cdf(x, groups=months)]

    return Case(run, x.size, lambda: {"our plain arrays": Peer(plain)})


def _using(function, theirs, shrink, needs="Fit.cdf", rtol=1e-8):
    """A function of a fit and its data, beside the same of SciPy's frozen distribution."""
    require(needs)
    x = _gammas(30, 20_000 // shrink)
    fit = snapfit.fit(x, "gamma", method="ml")

    def peers():
        return {"scipy.stats": Peer(partial(theirs, fit.to_scipy(), x), agree(rtol))}

    return Case(lambda: function(fit[:], x), x.size, peers)


def _tails(fit, x):
    return fit.pdf(x), fit.sf(x), fit.logsf(x), fit.logcdf(x), fit.isf(0.1)


def _moments(fit, x):
    return fit.mean(), fit.var(), fit.std(), fit.median(), fit.moment(3)


def _draws(fit, x):
    return [fit.rvs(x.shape, random_state=1).mean()]


def _criteria(fit, x):
    return fit.loglik, fit.aic, fit.bic, fit.mu, fit.sigma, fit.n, fit.ok, fit.status, fit.p_zero


def _criteria_by_scipy(frozen, x):
    loglik, n = frozen.logpdf(x).sum(axis=0), len(x)
    shape = frozen.args[0]
    return loglik, 4 - 2 * loglik, 2 * np.log(n) - 2 * loglik, shape, 1 / frozen.mean(), n, 1, 0, 0


def _errors(fit, x):
    intervals = fit.ppf_interval(0.9), fit.sf_interval(5.0)
    return [(fit.stderr["shape"], fit.cov, intervals)[0]]


def _errors_by_scipy(frozen, x):
    from scipy import special

    shape = frozen.args[0]
    return [np.sqrt(shape / (shape * special.polygamma(1, shape) - 1) / len(x))]


def _given(fit, x):
    given = snapfit.Fit.from_params("gamma", fit.params)
    return [pickle.loads(pickle.dumps(given)).mean()]


def _sample(shrink):
    size = (20_000 // shrink, 30)
    peer = Peer(lambda: [np.random.default_rng(1).gamma(2, 3, size).mean()], agree(0.05))
    draw = partial(snapfit.sample, "gamma", TRUTH, size, seed=1)
    return Case(lambda: [draw().mean()], 30 * size[0], lambda: {"NumPy": peer})


def _means(shrink):
    x = _gammas(30, 100_000 // shrink)

    def by_numpy():
        logs = np.log(x)
        return x.mean(axis=0), logs.mean(axis=0), np.einsum("ij,ij->j", x, logs) / len(x)

    def check(ours, theirs):
        assert_allclose([ours.x1, ours.x3, ours.x4], theirs, atol=1e-12)

    return Case(
        partial(snapfit.sample_means, x, "gamma"), x.size, lambda: {"NumPy": Peer(by_numpy, check)}
    )


def _kept_study(shrink):
    replicates = 20_000 // shrink

    def run():
        study = snapfit.simulate("gamma", TRUTH, 30, replicates, seed=1, keep=True)
        return (study.to_pandas(), study.fit(30).params.values())[1]

    def peers():
        return _ye_chen(snapfit.sample("gamma", TRUTH, (replicates, 30), seed=1).T)()

    return Case(run, 30 * replicates, peers)


CASES = {
    "Accumulator.update": _updates,
    "Accumulator.merge and fit": _merges,
    "compare": _ranking,
    "fit of a DataFrame": _frame,
    "to_pandas": _table,
    "cdf of a DataFrame": _labelled_scores,
    "DataArray through a Dataset": _stored_grid,
    "the other tails": partial(_using, _tails, _tails, needs="Fit.logsf"),
    "hazard": partial(
        _using, lambda fit, x: [fit.hazard(x)], lambda frozen, x: [frozen.pdf(x) / frozen.sf(x)],
        needs="Fit.hazard",
    ),
    "moments": partial(_using, _moments, _moments, needs="Fit.moment"),
    "rvs": partial(_using, _draws, _draws, needs="Fit.rvs(random_state)", rtol=0.05),
    "loglik and the other members": partial(_using, _criteria, _criteria_by_scipy),
    "errors and Wald's intervals": partial(
        _using, _errors, _errors_by_scipy, needs="Fit.sf_interval"
    ),
    "from_params and a pickle": partial(
        _using, _given, lambda frozen, x: [frozen.mean()], needs="Fit.from_params"
    ),
    "sample": _sample,
    "sample_means": _means,
    "study that keeps its fits": _kept_study,
}  # fmt: skip
