"""Make the reference files in `tests/data`, with no code of snapfit's.

`python -m tests.make_references estimates` works out the answers of `estimates.json` again in
mpmath. To add a case, enter its sample and the methods to try, and run it.
`python -m tests.make_references study` repeats the Monte Carlo study of `study.json` in NumPy.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import special

from tests.oracles.families import DEFINITIONS, Distribution, mp

DATA = Path(__file__).parent / "data"
FLAT = (1, 0, 1, 0)
TRUTH = {"mu": 2.0, "sigma": 1.0}
SIZES, REPLICATES, VAGUE = (15, 30, 60, 120, 240, 480, 760), 400_000, 0.01


def _parameters(case, names, mu, sigma):
    """Return the free parameters that give mu and sigma, by Newton's method in their logs."""

    def gaps(*logs):
        values = case["fixed"] | dict(zip(names, map(mp.exp, logs), strict=True))
        values = SimpleNamespace(**{name: mp.mpf(value) for name, value in values.items()})
        found = DEFINITIONS[case["family"]][1](values)
        return [mp.log(found[0] / mu), mp.log(found[1] / sigma)][-len(names) :]

    logs = mp.findroot(gaps, [mp.mpf(0)] * len(names), solver="mdnewton")
    return {name: float(mp.exp(each)) for name, each in zip(names, logs, strict=True)}


def answers(case):
    """Return a case of `estimates.json` with every answer worked out from its sample."""
    names = list(case["results"][0]["params"])
    model = Distribution(case["family"], dict.fromkeys(names, 1) | case["fixed"])
    if case["family"] in ("gamma", "nakagami") and case["fixed"]:
        model.known = {"shape": "mu", "scale": "rate", "omega": "sigma"}[next(iter(case["fixed"]))]
    results = []
    for asked in case["results"]:
        prior = asked["prior"] or FLAT
        if asked["method"] == "closed_form":
            mu, sigma = model.closed_form(case["x"], prior)
        else:
            mu, sigma = model.posterior_mode(case["x"], prior, model.closed_form(case["x"])[0])
        found = {"params": _parameters(case, names, mu, sigma), "mu": mu, "sigma": sigma}
        found |= {name: float(found[name]) for name in ("mu", "sigma")}
        results.append(asked | {name: value for name, value in found.items() if name in asked})
    means = {"means": list(map(float, model.means(case["x"])[:4]))} if "means" in case else {}
    return case | {"results": results} | means


def _posterior_mode(mean, mean_log, n, mu, shape, rate):
    """Return the gamma's mu and sigma under the prior Gamma(shape, rate) on each."""
    for _ in range(30):  # Newton's method on the score of mu, with sigma at its best
        top, bottom = n * mu + shape - 1, n * mu * mean + rate
        sigma, slope = top / bottom, n * (bottom - top * mean) / bottom**2
        score = np.log(mu * sigma) - special.digamma(mu) + mean_log + 1 - sigma * mean
        score += ((shape - 1) / mu - rate) / n
        curve = 1 / mu - special.polygamma(1, mu) + slope * (1 / sigma - mean)
        mu = mu * np.exp(np.clip(-score / (mu * (curve - (shape - 1) / mu**2 / n)), -1, 1))
    return mu, sigma


def _estimates(x):
    """Return mu and sigma of each row of gamma values by each method, with the vague prior."""
    n, logs = x.shape[1], np.log(x)
    mean, mean_log, mean_x_log = x.mean(1), logs.mean(1), (x * logs).mean(1)
    a = VAGUE * mean_x_log / n
    b = (VAGUE * mean_log + (VAGUE - 1) * mean_x_log) / n - mean
    c = (VAGUE - 1) * mean_log / n - 1
    sigma = 2 * c / (b - np.sqrt(b * b - 4 * a * c))
    start = mean / (mean_x_log - mean * mean_log)
    return {
        "closed_form": (1 / (sigma * mean_x_log - mean_log), sigma),
        "map": _posterior_mode(mean, mean_log, n, start, VAGUE, VAGUE),
        "ml": _posterior_mode(mean, mean_log, n, start, 1, 0),
    }


def study(sizes=SIZES, replicates=REPLICATES):
    """Yield the rows of `study.json`: the mean and the deviation of three measures of error."""
    rng, mu = np.random.default_rng(2026), TRUTH["mu"]
    for n in sizes:
        draws = (rng.gamma(mu, 1 / (mu * TRUTH["sigma"]), (replicates // 20, n)) for _ in range(20))
        parts = list(map(_estimates, draws))
        for method in parts[0]:
            for place, (name, truth) in enumerate(TRUTH.items()):
                error = np.concatenate([part[method][place] for part in parts]) - truth
                row = {"n": n, "method": method, "parameter": name, "replicates": replicates}
                measures = {"bias": error, "mare": abs(error) / truth, "mse": error**2}
                for key, values in measures.items():
                    row[key] = float(f"{values.mean():.5g}")
                    row[f"{key}_sd"] = float(f"{values.std():.4g}")
                yield row


if __name__ == "__main__":
    path = DATA / f"{sys.argv[1]}.json"
    rows = study() if path.stem == "study" else map(answers, json.loads(path.read_text()))
    path.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
