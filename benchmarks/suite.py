"""The asv suite. Lower is better throughout."""

import json
import platform
import time
from pathlib import Path

import numba

import snapfit

from . import backend, cases, footprints, searches
from .populations import known_generator
from .stopwatch import race

_ANSWERS = Path(__file__).parent.parent / "tests" / "data" / "estimates.json"


def _one_case_per_generator() -> list[str]:
    """Families with the same T run the same code."""
    generators = {
        repr(family.generator(**known_generator(name))): f"{name} closed form"
        for name, family in snapfit.FAMILIES.items()
    }
    return list(generators.values())


class _OnCase:
    param_names = ("case",)
    rounds, repeat, warmup_time = 4, (5, 8, 0.5), 0.1

    def setup(self, name):
        self.case = cases.load(name)


class Fit(_OnCase):
    """Processor time on one thread, which a busy machine disturbs far less than wall time."""

    timer = time.process_time
    params = [
        "one sample of 30", "gamma n=15 axis=1", "gamma n=15 axis=0", "gamma n=760 axis=1",
        "gamma n=760 axis=0", "gamma, one long sample", "gamma ML n=30", "gamma MAP n=30",
        "study grid", "grid with zeros and NaNs", "unsorted groups", "weibull n=30", "burr_xii ML",
        "goodness of fit", "SPI", "gamma cdf", "gamma ppf", "gamma logpdf", "weibull cdf",
        "KS and AD", "fit and conf_int", "bootstrap of a batch", "study with coverage",
        "study of 500 cells", *backend.CASES, *searches.CASES,
    ]  # fmt: skip

    def setup(self, name):
        numba.set_num_threads(1)
        super().setup(name)

    def time_run(self, name):
        self.case.run()


class Generators(_OnCase):
    params = _one_case_per_generator()
    unit = "ns a value"

    def track_nanoseconds(self, name):
        return 1e9 * race([self.case.run], 3)[0] / self.case.values


class Threads(_OnCase):
    param_names, params = ("threads",), ["one", "all"]
    warmup_time = 2.0  # an idle virtual core can take this long to get its full share

    def setup(self, threads):
        super().setup("gamma n=30 axis=1")
        numba.set_num_threads(1 if threads == "one" else numba.config.NUMBA_NUM_THREADS)

    def time_run(self, threads):
        self.case.run()


class Peers:
    param_names = ("case / peer",)
    params = [
        "gamma n=15 axis=1 / NumPy", "gamma n=760 axis=1 / summing",
        "gamma n=30 axis=1 / prange on math.log", "gamma ML n=30 / scipy.stats",
        "gamma ML n=30 / scipy.optimize", "gamma MAP n=30 / scipy.optimize",
        "one sample of 30 / scipy.stats", "study grid / NumPy", "weibull n=30 / NumPy Newton",
        "SPI / NumPy and SciPy",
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
        return footprints.cold_start_seconds(1)[0]

    def track_warm(self):
        return footprints.warm_start_seconds(2)[0]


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
