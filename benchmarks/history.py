"""The rest of the asv suite. Lower is better in every series, as asv assumes.

A case appears with a digest of its source, so that an edited one starts a new series.
"""

import json
import platform
import time
from pathlib import Path

import numba

import snapfit

from . import cases
from .cases import footprints
from .runners.stopwatch import ratio_to_peer
from .runners.versions import version_of

_ANSWERS = Path(__file__).parents[1] / "tests" / "data" / "estimates.json"
_PEERS = [
    ("gamma n=15 axis=1", "NumPy"), ("gamma n=760 axis=1", "summing"),
    ("gamma n=30 axis=1", "prange on math.log"), ("gamma n=30, one thread", "a loop in C"),
    ("gamma ML n=30", "scipy.stats"), ("one sample of 30", "scipy.stats"), ("study grid", "NumPy"),
    ("weibull n=30", "NumPy Newton"), ("SPI", "NumPy and SciPy"),
]  # fmt: skip


def _versioned(name):
    return f"{name} [{version_of(cases.CASES[name])[:6]}]"


def _load(versioned):
    return cases.load(versioned.rpartition(" [")[0], cases.HISTORY_SHRINK)


class Cases:
    """Processor time on one thread, which other load disturbs least."""

    params = (list(map(_versioned, cases.TRACKED)),)
    param_names = ("case",)
    timer, rounds, repeat = time.process_time, 1, (5, 10, 1.0)

    def setup(self, case):
        numba.set_num_threads(1)
        self.case = _load(case)

    def time_case(self, case):
        self.case.run()


class Peers:
    params = ([f"{_versioned(name)} over {peer}" for name, peer in _PEERS],)
    param_names = ("pair",)
    unit = "our time over the peer's"

    def setup(self, pair):
        name, _, self.peer = pair.partition(" over ")
        self.case = _load(name)

    def track_time_over_peer(self, pair):
        return ratio_to_peer(self.case, self.peer)


class Memory:
    params = (footprints.MEMORY_CASES,)
    param_names = ("job",)
    unit = "MB"

    def setup(self, job):
        if platform.system() != "Linux":
            raise NotImplementedError("memory is read as Linux reports it")
        footprints.require_features(job)

    def track_peak(self, job):
        return footprints.megabytes(job)


class StartUp:
    """An import and one fit, in a new process."""

    unit = "seconds"

    def track_empty_cache(self):
        return footprints.cold_start_seconds()

    def track_warm_cache(self):
        return footprints.warm_start_seconds()


class Accuracy:
    params = (["closed_form", "ml", "map"],)
    param_names = ("method",)
    unit = "share of the tolerance"

    def track_worst_error(self, method):
        errors = []
        for case in json.loads(_ANSWERS.read_text()):
            for want in case["results"]:
                if want["method"] == method and want["solved"]:
                    prior = want["prior"] and snapfit.Prior(*want["prior"])
                    found = snapfit.fit(
                        case["x"], case["family"], fixed=case["fixed"], method=method, prior=prior
                    ).params
                    errors += [
                        abs(found[k] / v - 1) / case["rtol"] for k, v in want["params"].items()
                    ]
        return max(errors)
