"""Memory and start-up, each measured in a new interpreter. Memory is read as Linux reports it."""

import os
import subprocess
import sys
import tempfile
import time

from .definition import require

FIRST_FIT = "import snapfit; snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], 'gamma').params"

FIRST_QUANTILE = "import snapfit; snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], 'gamma').ppf(0.9)"

FIRST_FORMULA = """
import numpy as np, snapfit
family = snapfit.Family.from_formula("own", lambda x, d: np.sinh(x) ** d, parameters={"d": 1.0})
snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2, 1.9, 2.6, 9.0], family, on_error="ignore").params
"""

FIRST_GENERATOR = """
import math, snapfit
family = snapfit.Family.from_generator("own", math.sinh, math.cosh, math.sinh)
snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], family).params
"""

# What a new user might try first. It leaves its results in `found`.
FIRST_SITTING = """
import numpy as np, snapfit
x, found = np.random.default_rng(1).gamma(4.0, 0.5, (60, 200)), []
for family in ("gamma", "weibull", "lognormal", "burr_xii"):
    fit = snapfit.fit(x, family, on_error="ignore")
    found += [fit.cdf(2.0), fit.ppf(0.9), *fit.conf_int().values(), fit.mean()]
    found += [fit.goodness_of_fit(x).ad]
found += [snapfit.fit(x.astype("f4"), "gamma", groups=np.arange(60) % 3).mu]
found += [snapfit.fit(x, "gamma", censored=x > 3).mu, snapfit.fit(x, "gamma", window=20).mu]
found += [snapfit.fit(x, "weibull", location=True, on_error="ignore").params["loc"]]
study = snapfit.simulate("gamma", {"shape": 2, "scale": 1}, 30, 10_000, seed=1)
found += [record["mse"] for record in study.records()]
"""

_MEASURE = """
import pathlib, re, numpy as np, snapfit
def megabytes(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return int(re.search(field + r":\\s+(\\d+)", status)[1]) * 1024 / 1e6
{setup}
pathlib.Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
before = megabytes("VmRSS")
result = {statement}
print(megabytes("VmHWM") - {less})
"""
_GIGABYTE = """
x = snapfit.sample("gamma", {"mu": 2, "sigma": 1}, (4_200_000, 30), seed=1)
snapfit.fit(x[:99_999], "gamma", axis=1), snapfit.fit(x[:99_999], "gamma", axis=None)
"""
_WINDOWS = """
x = snapfit.sample("nakagami", {"m": 2, "omega": 1}, (2000, 2000), seed=1)
snapfit.fit(x[:99], "nakagami", axis=(0, 1), window=7)
"""
_DROUGHT = """
import warnings; warnings.simplefilter("ignore")
x, months = np.random.default_rng(1).normal(size=(480, 20_000)), np.arange(480) % 12
def index(x):
    fit = snapfit.fit(x, "gamma", method="lmoments", location=True, skew="either", groups=months)
    return fit, fit.normal_score(x, groups=months)
index(x[:, :999])
"""
_DASK = """
import dask.array as da
x = da.random.default_rng(1).random((10_000, 100_000), chunks=(500, 10_000))
snapfit.fit(x[:1000, :999], "gamma").compute()
"""
_SIMULATE = 'snapfit.simulate("gamma", {{"mu": 2, "sigma": 1}}, 15, {}, seed=1)'
_WHILE_HELD = 'megabytes("VmRSS")'  # the results are still alive, so they do not count

# The set-up, the statement, and what to take from its peak.
_MEMORY = {
    "1 GB in rows of 30, beyond the results": (
        _GIGABYTE,
        'snapfit.fit(x, "gamma", axis=1)',
        _WHILE_HELD,
    ),
    "1 GB as one sample": (_GIGABYTE, 'snapfit.fit(x, "gamma", axis=None)', "before"),
    "cdf of 1 GB, beyond the result": (
        _GIGABYTE + 'fit = snapfit.fit(x, "gamma", axis=1); fit[:9999].cdf(x[:9999].T)',
        "fit.cdf(x.T)",
        _WHILE_HELD,
    ),
    "7 × 7 windows of 2000 × 2000, with the results": (
        _WINDOWS,
        'snapfit.fit(x, "nakagami", axis=(0, 1), window=7)',
        "before",
    ),
    "SPEI of 77 MB, with the results": (_DROUGHT, "index(x)", "before"),
    "8 GB Dask array, whole process": (_DASK, 'snapfit.fit(x, "gamma").compute()', "0"),
    "1 million replicates, whole process": (_SIMULATE.format(10**5), _SIMULATE.format(10**6), "0"),
    "100 million replicates, whole process": (
        _SIMULATE.format(10**5),
        _SIMULATE.format(10**8),
        "0",
    ),
}
MEMORY_CASES = list(_MEMORY)


def _python(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def require_features(name: str) -> None:
    """Raise `Lacking` if this commit cannot run one of `MEMORY_CASES`."""
    code = " ".join(_MEMORY[name][:2])
    require(*(f"fit({keyword})" for keyword in ("window", "skew") if f"{keyword}=" in code))


def megabytes(name: str) -> float:
    """Return the peak memory of one of `MEMORY_CASES`."""
    setup, statement, less = _MEMORY[name]
    return float(_python(_MEASURE.format(setup=setup, statement=statement, less=less)))


def process_seconds(code: str, **environment: str) -> float:
    """Return the time that an interpreter takes to start, run the code and end."""
    start = time.perf_counter()
    _python(code, **environment)
    return time.perf_counter() - start


def cold_start_seconds() -> float:
    """Return the time of an import and a fit, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        return process_seconds(FIRST_FIT, NUMBA_CACHE_DIR=folder)


def warm_start_seconds() -> float:
    """Return the same, once an earlier process has filled the cache."""
    return min(process_seconds(FIRST_FIT) for _ in range(2))


def first_use(code: str, rounds: int = 7) -> tuple[float, float]:
    """Return the processor time and the peak megabytes of a process with an empty cache."""
    report = "import re, time; status = open('/proc/self/status').read()"
    report += r"; print(time.process_time(), re.search(r'VmHWM:\s+(\d+)', status)[1])"
    runs = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            settings = {"NUMBA_CACHE_DIR": folder, "OPENBLAS_NUM_THREADS": "1"}
            runs.append(tuple(map(float, _python(f"{code}\n{report}", **settings).split())))
    seconds, kilobytes = min(runs)
    return seconds, kilobytes * 1024 / 1e6
