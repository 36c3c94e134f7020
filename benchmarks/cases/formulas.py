"""The cases of a family that a user has written as a formula."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_numpy
from ..populations import typical
from .definition import Case, Peer, require

N, TRUTH = 30, {"delta": 2.0, "mu": 3.0, "sigma": 1.0}


def _sinh_gamma():
    require("Family.from_formula")
    return snapfit.Family.from_formula(
        "sinh_gamma", lambda x, delta: np.sinh(x) ** delta, parameters={"delta": 1.0}
    )


def _closed_form(shrink):
    family = _sinh_gamma()
    x = snapfit.sample(family, TRUTH, (200_000 // shrink, N), seed=1)

    def run():
        fit = snapfit.fit(x, _sinh_gamma(), axis=1, fixed={"delta": 2.5}, method="closed_form")
        return fit.mu, fit.sigma

    return Case(run, x.size, lambda: {"NumPy": Peer(partial(by_numpy.numpy_sinh_gamma, x, 2.5))})


def _study(shrink):
    family, replicates = _sinh_gamma(), 50_000 // shrink

    def run():
        sim = snapfit.simulate(family, TRUTH, N, replicates, estimate=["delta"], seed=1)
        return next(record for record in sim.records() if record["parameter"] == "delta")

    def theirs():
        t = np.random.default_rng(1).gamma(TRUTH["mu"], 1 / TRUTH["mu"], (replicates, N))
        delta = by_numpy.numpy_sinh_gamma_by_ml(np.arcsinh(t ** (1 / TRUTH["delta"])))
        return np.nanmean(abs(delta / TRUTH["delta"] - 1))

    def check(ours, mare):
        x = snapfit.sample(family, TRUTH, (1000, N), seed=1)
        delta = snapfit.fit(x, family, axis=1, on_error="ignore").params["delta"]
        are_same = np.isclose(by_numpy.numpy_sinh_gamma_by_ml(x), delta, rtol=1e-5)
        assert are_same[delta > 0].mean() > 0.95
        assert_allclose(ours["mare"], mare, rtol=0.3)  # it also takes peaks that a limit exceeds

    return Case(run, N * replicates, lambda: {"NumPy Newton": Peer(theirs, check)})


def _gompertz(shrink):
    require("Family.from_formula")
    family = snapfit.Family.from_formula(
        "own gompertz", lambda x, delta: np.expm1(delta * x), parameters={"delta": 1.0}, mu=1
    )
    x = snapfit.sample("gompertz", typical("gompertz"), (50_000 // shrink, N), seed=1)

    def run(family):
        return [snapfit.fit(x, family, axis=1, on_error="ignore").params["delta"]]

    peers = {"the built-in family": Peer(partial(run, "gompertz"))}
    return Case(partial(run, family), x.size, peers.copy)


CASES = {
    "formula, closed form": _closed_form,
    "formula, study": _study,
    "formula of the Gompertz": _gompertz,
}
