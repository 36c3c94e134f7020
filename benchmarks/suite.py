"""The asv suite. Lower is better throughout."""

import json
import platform
from pathlib import Path

import numba

import snapfit

from . import cases, footprints
from .stopwatch import race

_ANSWERS = Path(__file__).parent.parent / "tests" / "data" / "estimates.json"


class _OnCase:
    param_names = ("case",)
    rounds, repeat, warmup_time = 2, (5, 20, 2.0), 0.2

    def setup(self, name, *_):
        self.case = cases.load(name)


class Fit(_OnCase):
    params = [[*cases.GAMMA, *cases.FEATURES, "burr_xii ML", "generalized_gamma ML"]]

    def time_run(self, name):
        self.case.run()


class Generators(_OnCase):
    params = [["gamma n=120 axis=1", *cases.CLOSED_FORMS]]
    unit = "ns a value"

    def track_nanoseconds(self, name):
        return 1e9 * race([self.case.run], 3)[0] / self.case.values


class Threads(_OnCase):
    param_names = ("case", "threads")
    params = [["gamma n=30 axis=1", "gamma, one long sample"], ["one", "all"]]

    def setup(self, name, threads):
        super().setup(name)
        numba.set_num_threads(1 if threads == "one" else numba.config.NUMBA_NUM_THREADS)

    def time_run(self, name, threads):
        self.case.run()


class Peers:
    param_names = ("case / peer",)
    params = [
        "gamma n=15 axis=1 / NumPy", "gamma n=760 axis=0 / NumPy", "gamma n=760 axis=1 / summing",
        "gamma n=30 axis=1 / prange on math.log", "gamma ML n=30 / scipy.stats",
        "gamma ML n=30 / scipy.optimize", "gamma MAP n=30 / scipy.optimize",
        "one sample of 30 / scipy.stats", "study grid / NumPy", "grid with zeros and NaNs / NumPy",
        "unsorted groups / np.bincount", "weibull n=30 / NumPy Newton", "burr_xii ML / scipy.stats",
        "goodness of fit / scipy.stats",
    ]  # fmt: skip
    unit = "our time over the peer's"

    def track_ratio(self, pair):
        name, label = pair.split(" / ")
        case = cases.load(name)
        peer = case.checked(label)
        ours, theirs = race([case.run, peer.run], 2)
        return ours / (theirs / peer.share)


class Process(_OnCase):
    params = [["gamma n=15 axis=1", "study grid"]]

    def peakmem_run(self, name):
        self.case.run()


class Memory:
    param_names, params, unit = ("case",), footprints.MEMORY_CASES, "MB"

    def setup(self, name):
        if platform.system() != "Linux":
            raise NotImplementedError  # asv's word for a skip

    def track_peak(self, name):
        return footprints.megabytes(name)


class StartUp:
    unit = "seconds"

    def track_cold(self):
        return footprints.cold_start_seconds()

    def track_warm(self):
        return footprints.warm_start_seconds(3)[0]


class Accuracy:
    param_names, params = ("method",), ["closed_form", "ml", "map"]
    unit = "worst relative error, over its tolerance"

    def track_error(self, method):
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
