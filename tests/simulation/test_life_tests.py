"""Censored studies and the fast sampler, against `sample` and `fit` by hand."""

import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import matplotlib.pyplot as plt
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import snapfit
from benchmarks.populations import typical
from snapfit import Fit, simulate

SCHEMES = [None, ("type_i", 0.3), ("type_ii", 0.3)]
WEIBULL = {"shape": 3, "scale": 100}
every_sampler = pytest.mark.parametrize("sampler", ["original", "fast"])


def _by_hand(family, params, n, replicates, scheme, sampler, estimate):
    x = snapfit.sample(family, params, (replicates, n), seed=1, sampler=sampler)
    told = set(Fit.from_params(family, params).family.generator_parameters)
    options = {"fixed": {k: params[k] for k in told - set(estimate)}, "on_error": "ignore"}
    if scheme:
        stop = Fit.from_params(family, params).isf(scheme[1])
        if scheme[0] == "type_ii":
            stop = np.sort(x)[:, [n - 1 - math.floor(Fraction(str(scheme[1])) * n)]]
        x, options["censored"] = np.minimum(x, stop), x > stop
    return snapfit.fit(x, family, method="ml", axis=1, **options)


def _assert_as_by_hand(family, params, n, schemes, sampler, estimate=(), replicates=200):
    sim = simulate(
        family, params, n, replicates, methods=["ml"], estimate=estimate, level=0.9,
        quantiles=[0.1], censoring=schemes, sampler=sampler, seed=1,
    )  # fmt: skip
    truths = params | {"ppf(0.1)": Fit.from_params(family, params).ppf(0.1)}
    records = {(r["censoring"], r["censored_share"], r["parameter"]): r for r in sim.records()}
    for scheme in schemes:
        fit = _by_hand(family, params, n, replicates, scheme, sampler, estimate)
        estimates, ok = fit.params | {"ppf(0.1)": fit.ppf(0.1)}, fit.ok
        intervals = fit.conf_int(0.9) | {"ppf(0.1)": fit.ppf_interval(0.1, 0.9)}
        for name, truth in truths.items():
            record = records[*(scheme or ("none", 0.0)), name]
            assert record["failed"] == np.sum(~ok) and record["truth"] == pytest.approx(truth)
            if ok.any() and not record["known"]:
                error, (low, high) = (
                    estimates[name][ok] / truth - 1,
                    np.array(intervals[name])[:, ok],
                )
                assert_allclose(
                    [record["bias"] / truth, record["mare"], record["rmse"] / truth],
                    [error.mean(), abs(error).mean(), np.mean(error**2) ** 0.5], 1e-6, 1e-9,
                )  # fmt: skip
                assert record["coverage"] == np.mean((low <= truth) & (truth <= high))
                assert record["width"] == pytest.approx(np.mean(high - low), rel=1e-4)


@every_sampler
@pytest.mark.parametrize("n", [5, 30, 100, 257, 700])
@pytest.mark.parametrize(
    ("family", "params", "estimate"),
    [
        ("weibull", WEIBULL, ["shape"]),
        ("weibull", {"shape": 0.2, "scale": 1e-30}, ["shape"]),
        ("weibull", WEIBULL, []),
        ("gamma", {"shape": 2, "scale": 3}, []),
        ("lognormal", {"shape": 0.5, "scale": 3}, []),
        ("log_logistic", {"shape": 2, "scale": 3}, ["shape", "scale"]),
        ("inverse_weibull", {"shape": 2, "scale": 3}, ["shape"]),
    ],
)
def test_each_record_is_what_sample_and_fit_give(family, params, estimate, n, sampler):
    _assert_as_by_hand(family, params, n, SCHEMES, sampler, estimate)


@pytest.mark.parametrize("family", snapfit.FAMILIES)
def test_every_family_with_the_fast_sampler(family):
    params = typical(family)
    _assert_as_by_hand(family, params, 20, SCHEMES, "fast", replicates=40)
    x = snapfit.sample(family, params, 20_000, seed=1, sampler="fast")
    assert stats.kstest(Fit.from_params(family, params).cdf(x), "uniform").pvalue > 1e-3


@settings(max_examples=40)
@given(
    st.sampled_from(["type_i", "type_ii"]), st.integers(0, 80), st.integers(8, 120),
    st.floats(-1, 3), st.floats(-100, 100), st.sampled_from(["original", "fast"]),
    st.sampled_from([1, 3, 17, 70]),
)  # fmt: skip
def test_any_life_test(kind, per_cent, n, log_shape, log_scale, sampler, replicates):
    params, schemes = {"shape": 10**log_shape, "scale": 10**log_scale}, [(kind, per_cent / 100)]
    _assert_as_by_hand("weibull", params, n, schemes, sampler, ["shape"], replicates)


def test_type_ii_gives_the_exact_law_of_the_exponential():
    """With r failures the estimate of the scale is gamma, of shape r and the true mean."""
    sim = simulate(
        "weibull", {"shape": 1, "scale": 5}, 100, 20_000, censoring=("type_ii", 0.29),
        sampler="fast", seed=1, keep=True,
    )  # fmt: skip
    assert stats.kstest(sim.fit(100).params["scale"], "gamma", (71, 0, 5 / 71)).pvalue > 1e-3


def _study(params=WEIBULL, replicates=300, **options):
    usual = {"estimate": ["shape"], "level": 0.9, "quantiles": [0.1], "censoring": SCHEMES}
    return simulate(
        "weibull", params, [10, 30], replicates, **usual | {"sampler": "fast", "seed": 1} | options
    )


def test_a_cell_equals_a_call_of_its_own():
    shapes = np.geomspace(0.01, 1e5, 40).tolist()  # some are drawn in logs, and some not
    grid = simulate("gamma", {"shape": shapes, "scale": 2}, 12, 50, sampler="fast", seed=1)
    for index, shape in enumerate(shapes):
        alone = simulate("gamma", {"shape": [shape], "scale": 2}, 12, 50, sampler="fast", seed=1)
        assert grid.records()[4 * index : 4 * index + 4] == alone.records()
    cells = [_study({"shape": [k], "scale": 1}, censoring=s) for k in (1, 3) for s in SCHEMES]
    together = _study({"shape": [1, 3], "scale": 1}).records()
    assert together == [record for cell in cells for record in cell.records()]


def test_threads_and_workers_change_nothing():
    expected, threads = _study(replicates=70_000).records(), numba.get_num_threads()
    with ThreadPoolExecutor(3) as pool:
        assert _study(replicates=70_000, executor=pool).records() == expected
    numba.set_num_threads(1)
    try:
        assert _study(replicates=70_000).records() == expected
    finally:
        numba.set_num_threads(threads)


def test_memory_does_not_grow_with_the_replicates():
    def peak(replicates):
        tracemalloc.start()
        _study(replicates=replicates)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert 1.1 * peak(150_000) > peak(600_000)


def test_kept_fits_are_chosen_by_scheme_and_survive_a_pickle():
    sim = pickle.loads(pickle.dumps(_study(keep=True)))
    assert sim.sampler == "fast" and "fast sampler" in repr(sim)
    for scheme in SCHEMES:
        expected = _by_hand("weibull", WEIBULL, 30, 300, scheme, "fast", ["shape"])
        got = sim.fit(30, censoring=scheme)
        assert_allclose(
            [got.params["shape"], got.loglik], [expected.params["shape"], expected.loglik]
        )
    with pytest.raises(ValueError, match="choose a scheme"):
        sim.fit(30, censoring=("type_i", 0.5))


def test_a_checkpoint_knows_its_sampler_and_schemes(tmp_path):
    expected = _study(checkpoint=tmp_path / "run").records()
    assert _study(checkpoint=tmp_path / "run").records() == expected
    for name, other in ("sampler", "original"), ("censoring", SCHEMES[:2]):
        with pytest.raises(ValueError, match=f"another {name}"):
            _study(checkpoint=tmp_path / "run", **{name: other})


def test_the_figure_has_a_block_for_each_scheme():
    panel = _study().plot().axes[0]
    headings = [each.get_text() for each in panel.child_axes[0].get_xticklabels()]
    assert headings == ["no censoring", "type I, 30%", "type II, 30%"]
    assert len(panel.containers) == 3
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"censoring": "type_i"}, TypeError, "a pair such as"),
        ({"censoring": 0.3}, TypeError, "a pair such as"),
        ({"censoring": {"type_i": 0.3}}, TypeError, "a pair such as"),
        ({"censoring": ("type_1", 0.3)}, ValueError, "type_i"),
        ({"censoring": ("type_i", 1)}, ValueError, "below 1"),
        ({"censoring": ("type_i", np.nan)}, ValueError, "share"),
        ({"censoring": []}, ValueError, "empty"),
        ({"censoring": [None, None]}, ValueError, "twice"),
        ({"sampler": "quick"}, ValueError, "'fast'"),
        ({"draw": lambda *_: 0}, ValueError, "leave one of them out"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        _study(**options)
