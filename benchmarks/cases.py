"""Every timed case, listed once for asv, pytest-benchmark and the table of ratios."""

import functools

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from . import backend, baselines, searches, studies, using
from .case import Case, Peer, agree
from .populations import SCIPY, frozen, known_generator, typical

VALUES = 12_000_000
GAMMA_VALUES = 24_000_000
STUDY_SIZES = (15, 30, 60, 120, 240, 480, 760)
PRIOR = snapfit.Prior(*baselines.PAPER_PRIOR)


def _fitter(x, family, **options):
    return lambda: tuple(snapfit.fit(x, family, **options).params.values())


def _draws(family, n, values=VALUES):
    return snapfit.sample(family, typical(family), (-(-values // n), n), seed=1)


def _on_part(function, x, rows, check):
    return Peer(lambda: function(x[:rows]), check, rows / len(x))


def _summing(x):
    def check(_, total):
        assert_allclose(total, x.sum(), rtol=1e-9)

    return Peer(lambda: baselines.prange_sum(x.ravel()), check)


def _scipy_loop(family, **fixed):
    def run(x):
        distribution = frozen(family, typical(family)).dist
        start = (1, -1) if family == "generalized_inverse_gamma" else ()
        return baselines.scipy_loop(distribution, x, *start, **fixed)

    return run


def _gamma(n, axis):
    x = _draws("gamma", n, GAMMA_VALUES)
    x = x if axis else x.T.copy()
    peers = {"NumPy": Peer(lambda: baselines.numpy_gamma(x, axis)), "summing": _summing(x)}
    if axis:
        peers["NumPy in blocks"] = Peer(lambda: baselines.numpy_gamma_in_blocks(x))
        peers["prange on math.log"] = Peer(lambda: baselines.prange_gamma(x))
    return Case(_fitter(x, "gamma", axis=axis), x.size, peers)


def _long():
    x = _draws("gamma", GAMMA_VALUES)[0]
    peers = {"NumPy": Peer(lambda: baselines.numpy_gamma(x, 0)), "summing": _summing(x)}
    return Case(_fitter(x, "gamma"), x.size, peers)


def _single(method):
    from scipy import stats

    x = _draws("gamma", 30, 30)[0]
    exact = _fitter(x, "gamma", method="ml")  # what SciPy gives, whichever method is timed
    peer = Peer(
        lambda: stats.gamma.fit(x, floc=0), lambda _, found: agree(1e-8)(exact(), found[::2])
    )
    return Case(_fitter(x, "gamma", method=method), 30, {"scipy.stats": peer})


def _exact(method):
    x, prior = _draws("gamma", 30, GAMMA_VALUES), PRIOR if method == "map" else None
    mode = functools.partial(
        baselines.scipy_mode, prior=baselines.PAPER_PRIOR if prior else (1, 0, 1, 0)
    )

    def alike(ours, theirs):  # two estimators, so only on the whole
        assert_allclose(np.median(ours, axis=1), np.median(theirs, axis=1), rtol=0.1)

    peers = {
        "scipy.optimize": _on_part(mode, x, 200, agree(1e-3)),
        "our closed form": Peer(_fitter(x, "gamma", axis=1), alike),
    }
    if method == "ml":
        peers["scipy.stats"] = _on_part(_scipy_loop("gamma"), x, 2000, agree(1e-8))
    return Case(_fitter(x, "gamma", axis=1, method=method, prior=prior), x.size, peers)


def _closed_form(family):
    x, fixed = _draws(family, 120), known_generator(family)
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

    return Case(
        run,
        x.size,
        {"NumPy": Peer(lambda: baselines.numpy_closed_form(x, generator, **known), check)},
    )


def _weibull(n):
    x = _draws("weibull", n)
    peers = {
        "NumPy Newton": Peer(lambda: baselines.numpy_weibull(x), agree(1e-4)),
        "scipy.stats": _on_part(_scipy_loop("weibull"), x, 40, agree(1e-3)),
    }
    return Case(_fitter(x, "weibull", axis=1), x.size, peers)


def _everything_free(family):
    searched = snapfit.FAMILIES[family].generator_parameters and family != "frechet"
    x = _draws(family, 30, 30_000 if searched else VALUES)
    loop = _scipy_loop(family, **({"fscale": 1} if family == "chi_squared" else {}))

    def check(ours, theirs):
        params = dict(zip(typical(family), (each[:20, None] for each in ours), strict=True))
        mine = frozen(family, params)
        other = mine.dist(*theirs[:-1, :, None], scale=theirs[-1, :, None])
        gain = (mine.logpdf(x[:20]) - other.logpdf(x[:20])).sum(axis=1)
        # Where the likelihood has no maximum snapfit says so, and SciPy returns its last step.
        assert np.nanmin(gain) > -1e-6 and np.nanmedian(gain) < 1e-3

    theirs = baselines.scipy_delta_gamma if family == "delta_gamma" else loop
    run = _fitter(x, family, method="ml", axis=1, on_error="ignore")
    return Case(run, x.size, {"scipy.stats": _on_part(theirs, x, 20, check)})


def _simulation(methods, replicates=10_000):
    prior = PRIOR if "map" in methods else None

    def run():
        truth = {"mu": 2, "sigma": 1}
        sim = snapfit.simulate(
            "gamma", truth, STUDY_SIZES, replicates, methods=methods, prior=prior, seed=1
        )
        return [record["mare"] for record in sim.records() if record["parameter"] == "mu"]

    def peer(estimators, count):
        def errors():
            random = np.random.default_rng(1)
            return [
                np.mean(abs(mu / 2 - 1)) for n in STUDY_SIZES for mu in estimators(random, n, count)
            ]

        return Peer(errors, agree(6 / count**0.5), count / replicates)

    def with_numpy(random, n, count):
        return baselines.numpy_gamma(random.gamma(2, 0.5, (count, n)), 1)[:1]

    def with_scipy(random, n, count):
        x = random.gamma(2, 0.5, (count, n))
        fits = (
            baselines.numpy_gamma(x, 1),
            baselines.scipy_mode(x, baselines.PAPER_PRIOR),
            _scipy_loop("gamma")(x),
        )
        return [each[0] for each in fits]

    peers = {
        "NumPy": peer(with_numpy, replicates),
        "prange on np.random": peer(
            lambda _, *size: [baselines.prange_simulation(*size)], replicates
        ),
    }
    return Case(
        run, sum(STUDY_SIZES) * replicates, {"SciPy": peer(with_scipy, 150)} if prior else peers
    )


def _grid():
    random = np.random.default_rng(1)
    clean = random.standard_gamma(2, (40, 12, 300, 300), np.float32)
    chance = random.random(clean.shape, np.float32)
    x = np.where(chance < 0.1, np.float32(0), np.where(chance < 0.15, np.float32(np.nan), clean))

    def run():
        fit = snapfit.fit(x, "gamma", zeros="mass", nan_policy="omit")
        return *fit.params.values(), fit.p_zero

    def alike(ours, theirs):
        assert_allclose(np.median(ours[0]), np.median(theirs[0]), rtol=0.02)

    peers = {
        "NumPy": Peer(lambda: baselines.numpy_gamma_with_gaps(x), agree(1e-4)),
        "our clean grid": Peer(_fitter(clean, "gamma"), alike),
    }
    return Case(run, x.size, peers)


def _groups():
    x = _draws("gamma", 10_000_000, 1)[0]
    labels = np.random.default_rng(1).integers(100_000, size=len(x))
    peers = {
        "np.bincount": Peer(lambda: baselines.bincount_gamma(x, labels)),
        "pandas": Peer(lambda: baselines.pandas_gamma(x, labels)),
    }
    return Case(_fitter(x, "gamma", groups=labels), x.size, peers)


def _goodness():
    from scipy import stats

    x = _draws("gamma", 30, 30)[0]

    def run():
        found = snapfit.fit(x, "gamma", method="ml").goodness_of_fit(x, resamples=9999, seed=1)
        return found.ad, found.ad_pvalue

    def theirs():
        found = stats.goodness_of_fit(stats.gamma, x, known_params={"loc": 0}, n_mc_samples=9999)
        return found.statistic, found.pvalue

    def check(ours, other):
        assert abs(ours[0] - other[0]) < 1e-9 and abs(ours[1] - other[1]) < 0.04

    return Case(run, 30 * 9999, {"scipy.stats": Peer(theirs, check)})


_partial = functools.partial
GAMMA = {
    f"gamma n={n} axis={axis}": _partial(_gamma, n, axis)
    for n in (15, 30, 120, 760)
    for axis in (1, 0)
}
GAMMA["gamma, one long sample"] = _long
FEATURES = {
    "gamma ML n=30": _partial(_exact, "ml"),
    "gamma MAP n=30": _partial(_exact, "map"),
    "one sample of 30": _partial(_single, "auto"),
    "one sample of 30, ML": _partial(_single, "ml"),
    "study grid": _partial(_simulation, ["closed_form"]),
    "study grid, three methods": _partial(_simulation, ["closed_form", "map", "ml"]),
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
CASES = (
    using.CASES
    | studies.CASES
    | backend.CASES
    | searches.CASES
    | GAMMA
    | FEATURES
    | CLOSED_FORMS
    | ALL_FREE
)


@functools.lru_cache(maxsize=1)
def load(name: str) -> Case:
    """Return a case with its data made and its kernels compiled."""
    case = CASES[name]()
    case.run()
    return case
