"""The asv suite. Each case is a benchmark of its own, so that it has a version of its own.

asv's page lists the groups of benchmarks alphabetically, which puts `against_scipy` first.
"""

import functools
import json
import os
import platform
import re
import time
from pathlib import Path

import numba

import snapfit

from .. import cases
from ..cases import footprints
from .stopwatch import race
from .versions import version_of

_SHRINK = 4
_ANSWERS = Path(__file__).parents[2] / "tests" / "data" / "estimates.json"
# The case, and what SciPy optimises beside it
_HEADLINE = {
    "closed form": ("gamma closed form n=30", "ML"),
    "ML": ("gamma ML n=30", "ML"),
    "MAP": ("gamma MAP n=30", "MAP"),
}
_PEERS = [
    ("gamma n=15 axis=1", "NumPy"), ("gamma n=760 axis=1", "summing"),
    ("gamma n=30 axis=1", "prange on math.log"), ("gamma n=30, one thread", "a loop in C"),
    ("gamma ML n=30", "scipy.stats"), ("one sample of 30", "scipy.stats"), ("study grid", "NumPy"),
    ("weibull n=30", "NumPy Newton"), ("SPI", "NumPy and SciPy"),
]  # fmt: skip


def _if_the_commit_has_it(function, *arguments):
    """Call a function, and skip the benchmark if it fails on a build of a past commit."""
    try:
        return function(*arguments)
    except Exception as error:
        if "ASV_COMMIT" not in os.environ:  # as under --python=same, which must show a fault
            raise
        raise NotImplementedError(str(error)) from error  # asv's word for a skip


def _declare(name, title, measure, *arguments, setup=None, uses=(), **attributes):
    """Add `measure(*arguments)` to the suite. The last part of its name tells asv its kind."""

    def benchmark(*parameters):
        return measure(*arguments, *parameters)

    if setup:
        benchmark.setup = lambda *parameters: _if_the_commit_has_it(setup, *arguments, *parameters)
    name = re.sub(r"[^\w.]+", "_", name).strip("_")
    vars(benchmark).update(
        attributes, benchmark_name=name, pretty_name=title,
        pretty_source=f"{measure.__name__}{arguments}  # in benchmarks/runners/history.py",
        version=version_of(measure, setup, arguments, [cases.CASES[each] for each in uses]),
    )  # fmt: skip
    globals()[name.replace(".", "_")] = benchmark


def _load(name, *_):
    return cases.load(name, _SHRINK)


def _load_on_one_thread(name):
    numba.set_num_threads(1)
    _load(name)


def _run(name):
    _load(name).run()


def _race(name, label):
    """Return our seconds, and those of a peer for the same work."""
    case = _load(name)
    if not (peer := case.checked_peers(label).get(label)):
        return float("nan"), float("nan")
    ours, theirs = race([case.run, peer.run], 2)
    return ours, theirs / peer.share


def _speed_over(name, label):
    ours, theirs = _race(name, label)
    return theirs / ours


def _time_over(name, label):
    return 1 / _speed_over(name, label)


def _fits_a_second(estimator):
    name = _HEADLINE[estimator.removeprefix("SciPy's ")][0]
    ours, theirs = _race(name, "scipy.optimize")
    return _load(name).values / 30 / (theirs if estimator.startswith("SciPy") else ours)


def _peak_megabytes(name):
    if platform.system() != "Linux":
        raise NotImplementedError
    return _megabytes(name)


_megabytes = functools.cache(footprints.megabytes)


def _cold_start():
    return footprints.cold_start_seconds()


def _warm_start():
    return footprints.warm_start_seconds()


def _worst_error(method):
    errors = []
    for case in json.loads(_ANSWERS.read_text()):
        for want in case["results"]:
            if want["method"] == method and want["solved"]:
                prior = want["prior"] and snapfit.Prior(*want["prior"])
                fit = snapfit.fit(
                    case["x"], case["family"], fixed=case["fixed"], method=method, prior=prior
                )
                errors += [
                    abs(fit.params[k] / v - 1) / case["rtol"] for k, v in want["params"].items()
                ]
    return max(errors)


def _declare_all():
    _declare(
        "against_scipy.track_all", "Gamma fits of n = 30 in a second", _fits_a_second,
        uses=[name for name, _ in _HEADLINE.values()], unit="fits a second",
        params=[*_HEADLINE, "SciPy's ML", "SciPy's MAP"], param_names=["estimator"],
    )  # fmt: skip
    for method, (name, theirs) in _HEADLINE.items():
        _declare(
            f"against_scipy.track_{method.lower()}", f"{method} over SciPy's {theirs}",
            _speed_over, name, "scipy.optimize", setup=_load, uses=[name], unit="times as fast",
        )  # fmt: skip
    for name in cases.TRACKED:  # processor time on one thread, which other load disturbs least
        _declare(
            f"cases.time_{name.replace('.', ' ')}", name, _run, name, setup=_load_on_one_thread,
            uses=[name], timer=time.process_time, rounds=1, repeat=(5, 10, 1.0),
        )  # fmt: skip
    _declare(  # an idle virtual core can take seconds to get its full share
        "cases.time_on_all_threads", "gamma n=30 axis=1, wall time on all threads", _run,
        "gamma n=30 axis=1", setup=_load, uses=["gamma n=30 axis=1"], rounds=1, warmup_time=2.0,
    )  # fmt: skip
    for name, label in _PEERS:
        _declare(
            f"peers.track_{name}_{label.replace('.', ' ')}", f"{name}, over {label}", _time_over,
            name, label, setup=_load, uses=[name], unit="our time over the peer's",
        )  # fmt: skip
    for name in footprints.MEMORY_CASES:
        _declare(
            f"memory.track_{name}", name, _peak_megabytes, name, setup=_peak_megabytes, unit="MB"
        )
    _declare("start_up.track_cold", "Import and one fit, empty cache", _cold_start, unit="seconds")
    _declare("start_up.track_warm", "Import and one fit, warm cache", _warm_start, unit="seconds")
    _declare(
        "worst_error.track_error", "Against the reference answers", _worst_error,
        params=["closed_form", "ml", "map"], param_names=["method"], unit="share of the tolerance",
    )  # fmt: skip


_declare_all()
