"""The two Monte Carlo studies of Vila, Saulo and Nakano."""

from collections.abc import Mapping
from typing import NamedTuple

from .._model.prior import Prior
from .._simulation.design import Plan
from .._simulation.plan import plan_simulation

SIZES = (15, 30, 60, 120, 240, 480, 760)
REPLICATES = 10_000
_TRUTH = {"mu": 2.0, "sigma": 1.0}
_PRIOR = Prior(0.01, 0.01, 0.01, 0.01)
_DELTA = {"delta": 1.5}  # the paper gives none; this is that of its authors' script
_GENERATORS = {
    "gamma": {},
    "inverse_gamma": {},
    "generalized_gamma": _DELTA,
    "generalized_inverse_gamma": _DELTA,
}
_HEADINGS = dict(zip(_GENERATORS, ("x", "1/x", "x^1.5", "x^-1.5"), strict=True))


class Study(NamedTuple):
    """Simulations that share a table and a figure, in which the key `by` tells them apart."""

    name: str
    title: str
    by: str
    plans: list[Plan]
    headings: Mapping[str, str] = {}  # short names of the curves, for the tables


def plan_studies(
    replicates: int, seed: int, level: float | None, quantiles: list[float] | None, sampler: str
) -> list[Study]:
    """Return the paper's studies."""

    def plan(family: str, methods: list[str], offset: int) -> Plan:
        params = _TRUTH | _GENERATORS[family]
        return plan_simulation(
            family,
            params,
            SIZES,
            replicates,
            methods=methods,
            prior=_PRIOR,
            seed=seed + offset,
            level=level,
            quantiles=quantiles,
            sampler=sampler,
        )

    setting = f"μ = 2, σ = 1, {replicates:,} replicates"
    # On one seed the four generators would give the very same curve.
    generators = [plan(name, ["closed_form"], index + 1) for index, name in enumerate(_GENERATORS)]
    methods = [plan("gamma", ["closed_form", "map", "ml"], 0)]
    return [
        Study(
            "generators",
            f"The closed form for four generators ({setting}, δ known)",
            "family",
            generators,
            _HEADINGS,
        ),
        Study("methods", f"Three estimators of the gamma ({setting})", "method", methods),
    ]
