"""What several test files share."""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import snapfit

ROOT = Path(__file__).parent.parent
B = np.array([1.2, 3.4, 0.7, 5.1, 2.2])
B_ML_SHAPE = 2.319045
PAPER_PRIOR = snapfit.Prior(0.01, 0.01, 0.01, 0.01)


def reference(name):
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def gammas(shape, seed=0):
    return np.random.default_rng(seed).gamma(2.0, 1.5, shape)


def life_test(times):
    """Return the arguments of `fit` for some times, of which those marked + are censored."""
    times = times.split()
    return {
        "x": np.array([float(each.rstrip("+")) for each in times]),
        "censored": np.array([each.endswith("+") for each in times]),
    }


def ye_chen(x, axis=0):
    """The gamma's closed-form shape, from its textbook formula."""
    x = np.asarray(x, float)
    mean, logs = np.nanmean(x, axis), np.log(x)
    return mean / (np.nanmean(x * logs, axis) - mean * np.nanmean(logs, axis))


def assert_same_fit(got, expected, rtol=1e-11):
    assert_array_equal(got.status, expected.status)
    assert_allclose(got.n, expected.n, rtol=1e-13)
    for name, value in expected.params.items():
        assert_allclose(got.params[name], value, rtol=rtol, err_msg=name)


def run_python(code, cwd=None, **environment):
    """Run code in a new interpreter, require that it succeeds, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        cwd=cwd, capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.strip()
