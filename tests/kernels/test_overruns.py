"""No kernel reads or writes beyond an array, at sizes that fill no whole bundle or tile."""

import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest

import snapfit
from tests.support import ROOT, gammas

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it maps pages as Linux does")

SHAPES = [(3, 1), (5, 3), (17, 15), (31, 17), (33, 33), (257, 3), (259, 19), (4099, 1), (7, 259)]
FUNCTIONS = ["pdf", "logpdf", "cdf", "logsf", "hazard", "normal_score"]
SINH = snapfit.Family.from_formula(
    "sinh", lambda x, delta: np.sinh(x / 9) ** delta, parameters={"delta": 1.0}
)


def _fits(x, axis):
    n = x.shape[axis]
    running, counts = x > 4, np.arange(n) % 3 + 1
    for family, options in [
        ("gamma", {}), ("gamma", {"method": "ml", "weights": counts, "zeros": "mass"}),
        ("weibull", {"censored": running}), ("log_logistic", {}), ("lognormal", {"upper": 2 * x}),
        ("gamma", {"censored": running}), ("gompertz", {"truncated": (x / 2, None)}),
        ("burr_xii", {}), ("flexible_weibull", {"fixed": {"b": 1, "c": 1}}),
        ("weibull", {"location": True}), ("gamma", {"fixed": {"loc": -1}}),
        ("nakagami", {"groups": counts}), ("weibull", {"groups": counts}),
        ("gamma", {"window": 3}), ("gamma", {"window": n, "weights": counts}),
        (SINH, {}), (SINH, {"fixed": {"delta": 2}}), ("weibull", {"method": "lmoments"}),
        ("gamma", {"method": "lmoments", "location": True, "skew": "either"}),
        ("log_logistic", {"method": "lmoments", "location": True, "groups": counts}),
    ]:  # fmt: skip
        yield snapfit.fit(x, family, axis=axis, on_error="ignore", keep_data=True, **options)


def _use(fit, x):
    for name in FUNCTIONS:
        getattr(fit, name)(np.full(fit.mu.shape if fit.family.name != "lognormal" else (), 2.0))
    fit.ppf(np.full((3,) + (1,) * fit.ok.ndim, 0.3)), fit.mean(), fit.aic
    if fit.method != "lmoments":
        fit.cov, fit.conf_int()
    if fit.method == "ml":
        fit[:17].ppf_interval(0.1, method="profile")


def _compiled(x):
    from snapfit import compiled

    gamma, out = compiled.Power(1.0), np.empty_like(x)
    compiled.closed_form(gamma, x), compiled.ml(gamma, x, weights=x.copy()), compiled.weibull(x)
    compiled.cdf(gamma, 2.0, 0.3, x, out=out), compiled.logpdf(gamma, 2.0, 0.3, x, out=out)
    compiled.draw(compiled.stream(1, len(x)), 0, gamma, 2.0, 0.3, out)


def sweep():
    warnings.simplefilter("ignore")
    for n, samples in SHAPES:
        x = gammas((n, samples))
        for values, axis in ((x, 0), (x.T.copy(), 1), (x.astype("f4")[::-1], 0)):
            for fit in _fits(values, axis):
                _use(fit, values)
        for dtype in ("i8", "i2", "u1"):
            snapfit.fit(np.ma.masked_greater((x.T + 1).astype(dtype, "C"), 9), "gamma", axis=1)
        fit, column = snapfit.fit(x, "gamma", method="ml", keep_data=True), x[:, 0].copy()
        fit.cdf(x), fit.ppf(x / 99), fit.goodness_of_fit(x, resamples=3), fit.rvs(x.shape)
        fit.conf_int(method="bootstrap", resamples=41), fit.conf_int(method="r_star")
        snapfit.fit(column, "weibull").cdf(column), snapfit.fit(column, "gamma").ppf(0.5)
        snapfit.fit(column, "gamma", groups=np.arange(n) % 2, on_error="ignore")
        snapfit.fit(x, "nakagami", window=(2, min(samples, 2)), axis=(0, 1))
        snapfit.Accumulator("gamma").update(x).update(x[:1]).fit(), snapfit.sample_means(x, "gamma")
        snapfit.Accumulator("gamma").update(column).update(column[1:]).fit()
        snapfit.fit_sums("gamma", n, x.sum(0), np.log(x).sum(0), on_error="ignore")
        _compiled(column)
        for sampler in ("original", "fast"):
            snapfit.sample("gamma", {"shape": 0.5, "scale": 1}, (samples, n), sampler=sampler)
            snapfit.simulate(
                "weibull", {"shape": [1, 2], "scale": 1}, n, samples, estimate=["shape"], level=0.9,
                censoring=[None, ("type_i", 0.3), ("type_ii", 0.3)], sampler=sampler, keep=True,
            )  # fmt: skip
        snapfit.simulate(
            SINH, {"delta": 2, "mu": 1, "sigma": 1}, n, samples, methods=["ml"], level=0.9,
            interval="profile",
        )  # fmt: skip
    long = gammas(70_001)
    for family in ("gamma", "weibull", "generalized_gamma"):
        snapfit.fit(long, family, censored=long > 9, keep_data=True).ppf_interval(
            0.1, method="profile"
        )


def _guarded(side, code):
    script = "from tests.kernels.guard_pages import guard_arrays\n"
    script += "from tests.kernels.test_overruns import *\nimport os\n"
    script += (
        f"guard_arrays({side!r})\n{code}\nos._exit(0)"  # arrays must not outlive the allocator
    )
    command = [sys.executable, "-X", "faulthandler", "-c", script]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("side", ["after", "before"])
def test_no_kernel_leaves_its_arrays(side):
    done = _guarded(side, "sweep()")
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize(("side", "step"), [("after", 8), ("before", -8)])
def test_the_guard_stops_a_kernel_that_is_told_of_one_value_too_many(side, step):
    view = f"np.lib.stride_tricks.as_strided(np.ones(33)[::{step // 8}], (34,), ({step},))"
    assert _guarded(side, f"snapfit.fit({view}, 'gamma')").returncode == -signal.SIGSEGV
