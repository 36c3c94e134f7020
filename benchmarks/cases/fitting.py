"""The cases that fit complete data."""

import functools

import numba
import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_c, by_numba, by_numpy, by_scipy
from ..populations import SCIPY, frozen, known_generator, typical
from .definition import Case, Peer, agree

VALUES = 12_000_000
GAMMA_VALUES = 24_000_000
PAPER_PRIOR = (0.01, 0.01, 0.01, 0.01)


def _fitter(x, family, **options):
    return lambda: tuple(snapfit.fit(x, family, **options).params.values())


def _draws(family, n, values):
    return snapfit.sample(family, typical(family), (-(-values // n), n), seed=1)


def _on_part(function, x, rows, check):
    return Peer(lambda: function(x[:rows]), check, rows / len(x))


def _summing(x):
    def check(_, total):
        assert_allclose(total, x.sum(), rtol=1e-9)

    return Peer(lambda: by_numba.prange_sum(x.ravel()), check)


def _scipy_loop(family, **fixed):
    def run(x):
        distribution = frozen(family, typical(family)).dist
        start = (1, -1) if family == "generalized_inverse_gamma" else ()
        return by_scipy.scipy_loop(distribution, x, *start, **fixed)

    return run


def _gamma(n, axis, shrink):
    x = _draws("gamma", n, GAMMA_VALUES // shrink)
    x = x if axis else x.T.copy()
    peers = {"NumPy": Peer(lambda: by_numpy.numpy_gamma(x, axis)), "summing": _summing(x)}
    if axis:
        peers["NumPy in blocks"] = Peer(lambda: by_numpy.numpy_gamma_in_blocks(x))
        peers["prange on math.log"] = Peer(lambda: by_numba.prange_gamma(x))
    return Case(_fitter(x, "gamma", axis=axis), x.size, peers.copy)


def _on_one_thread(n, shrink):
    x = _draws("gamma", n, GAMMA_VALUES // shrink)

    def run():
        threads = numba.get_num_threads()
        numba.set_num_threads(1)
        try:
            return _fitter(x, "gamma", axis=1)()
        finally:
            numba.set_num_threads(threads)

    def peers():
        in_c = by_c.gamma_loop()
        return {"a loop in C": Peer(lambda: in_c(x))} if in_c else {}

    return Case(run, x.size, peers)


def _long(shrink):
    x = _draws("gamma", GAMMA_VALUES // shrink, 1)[0]
    peers = {"NumPy": Peer(lambda: by_numpy.numpy_gamma(x, 0)), "summing": _summing(x)}
    return Case(_fitter(x, "gamma"), x.size, peers.copy)


def _by_method(method, shrink):
    x, prior = _draws("gamma", 30, GAMMA_VALUES // shrink), PAPER_PRIOR if method == "map" else None
    mode = functools.partial(by_scipy.scipy_mode, prior=prior or (1, 0, 1, 0))

    def alike(ours, theirs):  # two estimators, so only on the whole
        ours = np.array(ours)[:, : len(theirs[0])]
        assert_allclose(np.median(ours, axis=1), np.median(theirs, axis=1), rtol=0.1)

    def peers():
        if method == "closed_form":
            return {"scipy.optimize": _on_part(mode, x, 200, alike)}
        found = {
            "scipy.optimize": _on_part(mode, x, 200, agree(1e-3)),
            "our closed form": Peer(_fitter(x, "gamma", axis=1), alike),
        }
        if method == "ml":
            found["scipy.stats"] = _on_part(_scipy_loop("gamma"), x, 2000, agree(1e-8))
        return found

    run = _fitter(x, "gamma", axis=1, method=method, prior=prior and snapfit.Prior(*prior))
    return Case(run, x.size, peers)


def _closed_form(family, shrink):
    x, fixed = _draws(family, 120, VALUES // shrink), known_generator(family)
    generator = snapfit.FAMILIES[family].generator(**fixed)
    truth = snapfit.fit([1], family, fixed=typical(family))
    known = {}
    if len(truth.params) - len(fixed) == 1:
        by_rate = family in ("chi_squared", "delta_gamma")
        known = {"rate": truth.mu * truth.sigma} if by_rate else {"mu": truth.mu}

    def run():
        fit = snapfit.fit(x, family, fixed=fixed, method="closed_form", axis=1, on_error="ignore")
        return fit.mu, fit.sigma

    def check(ours, theirs):
        valid = np.min(theirs, axis=0) > 0
        assert_allclose(ours, np.where(valid, theirs, np.nan), rtol=1e-6)

    peer = Peer(lambda: by_numpy.numpy_closed_form(x, generator, **known), check)
    return Case(run, x.size, lambda: {"NumPy": peer})


def _weibull(n, shrink):
    x = _draws("weibull", n, VALUES // shrink)
    peers = {
        "NumPy Newton": Peer(lambda: by_numpy.numpy_weibull(x), agree(1e-4)),
        "scipy.stats": _on_part(_scipy_loop("weibull"), x, 40, agree(1e-3)),
    }
    return Case(_fitter(x, "weibull", axis=1), x.size, peers.copy)


def _everything_free(family, shrink):
    searched = snapfit.FAMILIES[family].generator_parameters and family != "frechet"
    x = _draws(family, 30, max(30_000 // shrink, 1500) if searched else VALUES // shrink)
    loop = _scipy_loop(family, **({"fscale": 1} if family == "chi_squared" else {}))

    def check(ours, theirs):
        params = dict(zip(typical(family), (each[:20, None] for each in ours), strict=True))
        mine = frozen(family, params)
        other = mine.dist(*theirs[:-1, :, None], scale=theirs[-1, :, None])
        gain = (mine.logpdf(x[:20]) - other.logpdf(x[:20])).sum(axis=1)
        # Where the likelihood has no maximum snapfit says so, and SciPy returns its last step.
        assert np.nanmin(gain) > -1e-6 and np.nanmedian(gain) < 1e-3

    theirs = by_scipy.scipy_delta_gamma if family == "delta_gamma" else loop
    run = _fitter(x, family, method="ml", axis=1, on_error="ignore")
    return Case(run, x.size, lambda: {"scipy.stats": _on_part(theirs, x, 20, check)})


def _grid(shrink):
    random = np.random.default_rng(1)
    clean = random.standard_gamma(2, (40, 12, 300 // shrink, 300), np.float32)
    chance = random.random(clean.shape, np.float32)
    x = np.where(chance < 0.1, np.float32(0), np.where(chance < 0.15, np.float32(np.nan), clean))

    def run():
        fit = snapfit.fit(x, "gamma", zeros="mass", nan_policy="omit")
        return *fit.params.values(), fit.p_zero

    def alike(ours, theirs):
        assert_allclose(np.median(ours[0]), np.median(theirs[0]), rtol=0.02)

    peers = {
        "NumPy": Peer(lambda: by_numpy.numpy_gamma_with_gaps(x), agree(1e-4)),
        "our clean grid": Peer(_fitter(clean, "gamma"), alike),
    }
    return Case(run, x.size, peers.copy)


def _groups(shrink):
    x = _draws("gamma", 10_000_000 // shrink, 1)[0]
    labels = np.random.default_rng(1).integers(100_000 // shrink, size=len(x))
    peers = {
        "np.bincount": Peer(lambda: by_numpy.bincount_gamma(x, labels)),
        "pandas": Peer(lambda: by_numpy.pandas_gamma(x, labels)),
    }
    return Case(_fitter(x, "gamma", groups=labels), x.size, peers.copy)


def _goodness(shrink):
    x, resamples = _draws("gamma", 30, 30)[0], 9999 // min(shrink, 5)

    def run():
        found = snapfit.fit(x, "gamma", method="ml").goodness_of_fit(x, resamples=resamples, seed=1)
        return found.ad, found.ad_pvalue

    def theirs():
        from scipy import stats

        found = stats.goodness_of_fit(
            stats.gamma, x, known_params={"loc": 0}, n_mc_samples=resamples
        )
        return found.statistic, found.pvalue

    def check(ours, other):
        assert abs(ours[0] - other[0]) < 1e-9 and abs(ours[1] - other[1]) < 0.04

    return Case(run, 30 * resamples, lambda: {"scipy.stats": Peer(theirs, check)})


_partial = functools.partial
GAMMA = {
    f"gamma n={n} axis={axis}": _partial(_gamma, n, axis)
    for n in (15, 30, 120, 760)
    for axis in (1, 0)
}
GAMMA["gamma, one long sample"] = _long
GAMMA |= {f"gamma n={n}, one thread": _partial(_on_one_thread, n) for n in (30, 760)}
FEATURES = {
    "gamma closed form n=30": _partial(_by_method, "closed_form"),
    "gamma ML n=30": _partial(_by_method, "ml"),
    "gamma MAP n=30": _partial(_by_method, "map"),
    "grid with zeros and NaNs": _grid,
    "unsorted groups": _groups,
    "weibull n=30": _partial(_weibull, 30),
    "weibull n=240": _partial(_weibull, 240),
    "goodness of fit": _goodness,
}
CLOSED_FORMS = {
    f"{name} closed form": _partial(_closed_form, name)
    for name in snapfit.FAMILIES
    if name != "gamma"
}
ALL_FREE = {
    f"{name} ML": _partial(_everything_free, name)
    for name in SCIPY
    if name not in ("gamma", "weibull")
}
CASES = GAMMA | FEATURES | CLOSED_FORMS | ALL_FREE
