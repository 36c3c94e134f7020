"""Whole simulation studies: grids, coverage, a user's own functions, and checkpoints."""

import contextlib
import functools
import itertools
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from snapfit import _cli, simulate
from snapfit._simulation import pieces
from tests.support import PAPER_PRIOR, ROOT, assert_same_fit

TRUTH = {"shape": 2, "scale": 3}


def moments(x):
    variance = x.var(1, ddof=1)
    return {"shape": x.mean(1) ** 2 / variance, "scale": variance / x.mean(1)}


def contaminated(rng, params, size, factor=5):
    x = rng.gamma(params["shape"], params["scale"], size)
    return np.where(rng.random(size) < 0.05, factor * x, x)


def _find(sim, **case):
    (record,) = [r for r in sim.records() if case.items() <= r.items()]
    return record


def _same(first, second):
    """Tell whether two simulations agree in every bit, NaNs included."""
    return repr(first.records()) == repr(second.records())


def _assert_measures(record, truth, estimates, ends=None, errors=None):
    ok = ~np.isnan(estimates)
    expected = {
        "truth": truth,
        "failed": np.sum(~ok),
        "bias": estimates[ok].mean() - truth,
        "rmse": np.sqrt(np.mean((estimates[ok] - truth) ** 2)),
        "empirical_se": estimates[ok].std(ddof=1),
    }
    if ends is not None:
        low, high = (each[ok] for each in ends)
        covered = (low <= truth) & (truth <= high)
        expected |= {"coverage": covered.mean(), "width": np.mean(high - low)}
        expected["coverage_se"] = covered.std() / np.sqrt(ok.sum())
    if errors is not None:
        expected["model_se"] = np.sqrt(np.mean(errors[ok] ** 2))
    assert {key: record[key] for key in expected} == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "truth", "method", "options"),
    [
        ("gamma", TRUTH, "closed_form", {}),
        ("gamma", {"shape": 0.007, "scale": 1}, "ml", {}),  # some draws underflow
        ("nakagami", {"m": 2, "omega": 3}, "map", {"prior": PAPER_PRIOR}),
        ("weibull", TRUTH, "ml", {"estimate": ["shape"]}),
    ],
)
def test_measures_are_those_of_sample_fit_and_conf_int(family, truth, method, options):
    sim = simulate(
        family, truth, 12, 40_001, methods=[method], level=0.9, quantiles=[0.99], seed=3, **options
    )
    x = snapfit.sample(family, truth, (40_001, 12), seed=3)
    prior = options.get("prior")
    fit = snapfit.fit(x, family, method=method, prior=prior, axis=1, on_error="ignore")
    for name, value in truth.items():
        record = _find(sim, parameter=name)
        _assert_measures(record, value, fit.params[name], fit.conf_int(0.9)[name], fit.stderr[name])
    quantile = snapfit.Fit.from_params(family, truth).to_scipy().ppf(0.99)
    record = _find(sim, parameter="ppf(0.99)")
    _assert_measures(record, quantile, fit.ppf(0.99), fit.ppf_interval(0.99, 0.9))


def test_a_method_with_no_interval_has_nan_for_it():
    methods = ["closed_form", moments]
    sim = simulate("gamma", TRUTH, 9, 50, methods=methods, prior=PAPER_PRIOR, level=0.95, seed=1)
    table = sim.to_pandas()
    assert table[["coverage", "coverage_se", "width", "model_se"]].isna().all(axis=None)
    assert table.rmse.gt(0).all() and "coverage" not in simulate("gamma", TRUTH, 9, 5).records()[0]


@pytest.mark.parametrize(
    ("family", "n", "replicates", "options"),
    [
        ("gamma", [7, 300], 1003, {"methods": ["closed_form", "ml"], "quantiles": [0.5]}),
        ("gamma", [9000], 3, {}),
        ("gamma", [4], 33_001, {}),
        ("gamma", [7], 5000, {"methods": ["ml", moments]}),
        ("gamma", [7], 5000, {"draw": contaminated}),
        ("weibull", [7], 101, {}),
        ("weibull", [7], 101, {"estimate": ["shape"]}),
    ],
)
def test_a_cell_is_a_call_of_its_own(family, n, replicates, options):
    run = functools.partial(
        simulate, family, n=n, replicates=replicates, seed=2, level=0.9, keep=True, **options
    )
    grid = run({"shape": np.array([0.008, 0.5, 8]), "scale": [1, 40]})
    for shape, scale in [(0.008, 1), (0.5, 40), (8, 40)]:
        own, cell = (
            run({"shape": shape, "scale": scale}),
            {"true_shape": shape, "true_scale": scale},
        )
        records = [r for r in grid.records() if cell.items() <= r.items()]
        assert repr([{k: r[k] for k in r if k not in cell} for r in records]) == repr(own.records())
        assert_array_equal(grid.fit(n[0], **cell).mu, own.fit(n[0]).mu)
    assert grid.fit(n[0], shape=8, scale=1).n.shape == (replicates,)
    with pytest.raises(ValueError, match="pass true_scale="):
        grid.fit(n[0], shape=8)
    assert _same(pickle.loads(pickle.dumps(grid)), grid)


@settings(max_examples=15)
@given(st.integers(1, 5000), st.integers(2, 400), st.floats(1e-9, 1))
def test_no_result_depends_on_how_pieces_are_put_together(replicates, n, seconds):
    def run():
        return simulate("gamma", TRUTH, n, replicates, methods=["ml", moments], level=0.9, seed=1)

    expected = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "_USERS_SECONDS", seconds)
        assert _same(run(), expected)


def test_a_function_sees_the_same_samples_and_cannot_spoil_them():
    def vandal(x):
        shape = np.ma.masked_where(x[:, 0] > 9, moments(x)["shape"])
        x[:] = 0
        return {"shape": shape}

    methods = [vandal, moments, "ml"]
    sim = simulate("gamma", TRUTH, 8, 5001, methods=methods, quantiles=[0.9], seed=4)
    x = snapfit.sample("gamma", TRUTH, (5001, 8), seed=4)
    shape, scale = moments(x).values()
    _assert_measures(_find(sim, method="vandal"), 2, np.where(x[:, 0] > 9, np.nan, shape))
    _assert_measures(_find(sim, method="moments", parameter="scale"), 3, scale)
    truth, quantiles = stats.gamma.ppf(0.9, 2, scale=3), stats.gamma.ppf(0.9, shape, scale=scale)
    _assert_measures(_find(sim, method="moments", parameter="ppf(0.9)"), truth, quantiles)
    ml = snapfit.fit(x, "gamma", method="ml", axis=1).mu
    _assert_measures(_find(sim, method="ml", parameter="shape"), 2, ml)


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, xr.DataArray, da.from_array])
def test_a_sampler_may_censor(wrap):
    drawn = []

    def stopped(rng, params, size):
        x = params["scale"] * rng.weibull(params["shape"], size)
        drawn.append(x)
        return {"x": wrap(np.minimum(x, 3.5)), "censored": wrap(x > 3.5)}

    def total_time(x, censored):
        return {"scale": np.sqrt((x**2).sum(axis=1) / (~censored).sum(axis=1))}

    methods = ["auto", total_time]
    sim = simulate("weibull", TRUTH, 20, 3000, draw=stopped, methods=methods, keep=True, seed=1)
    x = np.concatenate(drawn)
    expected = total_time(np.minimum(x, 3.5), x > 3.5)["scale"]
    assert len(np.unique(x)) == x.size
    assert_allclose(sim.fit(20).params["scale"], expected)
    for method in ("auto", "total_time"):
        _assert_measures(_find(sim, method=method, parameter="scale"), 3, expected)


def _fickle(x):
    return {"shape" if len(x) > 1000 else "scale": x[:, 0]}


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"methods": [lambda x: 1 / 0]}, RuntimeError, "<lambda> raised Zero.*shape = 1, .*n = 5"),
        ({"draw": moments}, RuntimeError, "moments raised TypeError in the cell shape = 1"),
        ({"methods": [lambda x: {"shape": x}]}, ValueError, r"has shape \(2048, 5\)"),
        ({"methods": [lambda x: {"shape": 2.0}]}, ValueError, "one estimate for each row"),
        ({"methods": [lambda x: {"shap": x[:, 0]}]}, ValueError, "did you mean 'shape'"),
        ({"methods": [lambda x: x[:, 0]]}, TypeError, "must map the names"),
        ({"methods": [lambda x: {}]}, ValueError, "empty"),
        ({"methods": [_fickle]}, ValueError, "_fickle must return the same keys"),
        ({"methods": [moments, functools.partial(moments)]}, ValueError, "'moments' twice"),
        ({"draw": lambda r, p, size: np.ones(size).T}, ValueError, r"not \(replicates, n\)"),
        ({"draw": lambda r, p, size: {"x": np.ones(size), "axis": 0}}, ValueError, "key 'axis'"),
        ({"draw": lambda r, p, size: None}, ValueError, "must be the samples"),
        ({"draw": 3}, TypeError, "draw must be a function"),
        ({"level": 95}, ValueError, "between 0 and 1"),
        ({"quantiles": [99]}, ValueError, "between 0 and 1"),
        ({"params": {"shape": [], "scale": 1}}, ValueError, "shape is empty"),
        ({"params": {"shape": [1, -1], "scale": 1}}, ValueError, "shape must be positive"),
        ({"params": {"shape": [1, None], "scale": 1}}, TypeError, "real number"),
        ({"params": dict.fromkeys(TRUTH, range(1, 50_000))}, MemoryError, "coarser"),
        ({"checkpoint": "/no/such/folder/run"}, ValueError, "choose another path"),
    ],
)
def test_a_mistake_is_named(options, error, message):
    call = {"family": "gamma", "params": {"shape": [1, 2], "scale": 1}, "n": 5, "replicates": 2100}
    with pytest.raises(error, match=message):
        simulate(**call | options)


def test_a_function_that_a_process_pool_cannot_take_is_named():
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="top level"):
        simulate("gamma", TRUTH, 5, 5, methods=[lambda x: x], executor=pool)


def _study(**changes):
    call = {
        "family": "gamma", "params": {"shape": [1, 2], "scale": 3}, "n": [6, 9], "seed": 1,
        "replicates": 5000, "methods": ["ml", moments], "draw": contaminated, "level": 0.9,
    }  # fmt: skip
    return simulate(**call | changes)


def test_threads_give_the_same_bits_with_a_users_functions():
    with ThreadPoolExecutor(3) as pool:
        assert _same(_study(executor=pool), _study())


@pytest.mark.parametrize("seed", [1, None])
def test_an_interrupted_run_resumes(tmp_path, seed):
    calls, most = [], 7

    def counted(x):
        calls.append(len(x))
        if len(calls) > most:
            raise KeyboardInterrupt
        return moments(x)

    run = functools.partial(_study, methods=["ml", counted], keep=True)
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path / "run", seed=seed)
    calls, most = [], 99
    resumed = run(checkpoint=tmp_path / "run", seed=seed)
    assert 0 < sum(calls) < 4 * 5000 - 3000 and os.listdir(tmp_path) == ["run"]
    unbroken = run(seed=resumed.seed)
    assert _same(resumed, unbroken) and _same(run(checkpoint=tmp_path / "run", seed=seed), unbroken)
    assert_array_equal(resumed.fit(6, shape=1).aic, unbroken.fit(6, shape=1).aic)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2}, {"n": [6]}, {"replicates": 6000}, {"level": 0.95},
        {"params": {"shape": [1, 2], "scale": 4}}, {"quantiles": [0.5]}, {"keep": True},
        {"methods": ["map", moments]}, {"family": "inverse_gamma"}, {"bias_correction": True},
        {"draw": None}, {"draw": functools.partial(contaminated, factor=6)},
    ],
    ids=lambda change: next(iter(change)),
)  # fmt: skip
def test_the_checkpoint_of_another_call_is_refused(tmp_path, change):
    path = tmp_path / "run"
    _study(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="different call"):
        _study(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_a_damaged_checkpoint_is_refused(tmp_path):
    path = tmp_path / "run"
    _study(checkpoint=path)
    whole = path.read_bytes()
    flipped = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in (3, 19, 30, 200, -9)]
    later = whole.replace(b"checkpoint 2", b"checkpoint 3")
    for content in (b"", whole[:20], whole[:-1], whole + b"0", pickle.dumps(1), later, *flipped):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="upgrade" if content is later else "damaged"):
            _study(checkpoint=path)
        assert path.read_bytes() == content


def test_a_stored_checkpoint_opens(tmp_path):
    (tmp_path / "run").write_bytes((ROOT / "tests" / "data" / "format-1.checkpoint").read_bytes())
    run = functools.partial(_study, methods=["ml"], draw=None, replicates=40_000)
    resumed = run(checkpoint=tmp_path / "run").to_pandas()
    fresh, sides = run().to_pandas(), ["miss_above", "miss_below"]
    assert resumed.miss_above.isna().any()  # which that release did not count
    pd.testing.assert_frame_equal(resumed.fillna(fresh[sides]), fresh, rtol=1e-9)


def test_a_checkpoint_of_format_2_opens(tmp_path):
    (tmp_path / "run").write_bytes((ROOT / "tests" / "data" / "format-2.checkpoint").read_bytes())
    resumed, fresh = _with_statistics(checkpoint=tmp_path / "run"), _with_statistics()
    pd.testing.assert_frame_equal(resumed.to_pandas(), fresh.to_pandas(), rtol=1e-9)
    assert resumed.statistics()[0] == pytest.approx(fresh.statistics()[0])


def _with_statistics(**options):
    def least(x, censored):
        return {"least": x.min(axis=1)}

    return snapfit.simulate(
        "weibull", {"shape": 2, "scale": 1}, 8, 9000, level=0.9, interval=["wald", "profile"],
        censoring=[None, ("type_ii", 0.3)], statistics=least, seed=1, **options,
    )  # fmt: skip


def _nan_end(x):
    return {"scale": (x[:, 0], np.where(x[:, 0] > 1, np.nan, 0.0), 9.0)}


def test_an_early_checkpoint_that_dropped_good_estimates_starts_again(tmp_path):
    early = ROOT / "tests" / "data" / "format-1-nan-ends.checkpoint"
    (tmp_path / "run").write_bytes(early.read_bytes())
    call = "exponential", {"scale": 1}, 5, 100
    with pytest.warns(snapfit.FitWarning, match="starts again with the same seed"):
        sim = snapfit.simulate(*call, methods=[_nan_end], level=0.9, checkpoint=tmp_path / "run")
    assert sim.seed == 1 and sim.records()[0]["failed"] == 0 < sim.records()[0]["no_interval"]


def slow_moments(x):
    time.sleep(0.1 * ("SLOWLY" in os.environ))
    return moments(x)


_ON_A_CLUSTER = """
import sys
from distributed import Client, LocalCluster
from tests.simulation.test_grids_functions_checkpoints import _study, slow_moments
cluster = LocalCluster(
    n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
)
_study(methods=["ml", slow_moments], replicates=300_000, executor=Client(cluster),
       checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(os.name != "posix", reason="it kills a group of processes")
def test_a_killed_cluster_is_resumed_in_one_process(tmp_path):
    path, run = tmp_path / "run", functools.partial(_study, methods=["ml", slow_moments])
    unbroken = run(replicates=300_000)
    command, environment = [sys.executable, "-c", _ON_A_CLUSTER, path], {"SLOWLY": "1"}
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | environment, process_group=0) as job:
        try:
            while job.poll() is None and not (
                path.exists() and b'"done": 0' not in path.read_bytes()
            ):
                time.sleep(0.05)
        finally:
            os.killpg(job.pid, signal.SIGKILL)
    assert job.returncode == -signal.SIGKILL
    assert _same(run(replicates=300_000, checkpoint=path), unbroken)


def test_the_title_and_the_tables_say_what_was_known(tmp_path, capsys):
    assert "shape known" in repr(simulate("weibull", TRUTH, 5, 5))
    assert "known" not in repr(simulate("weibull", TRUTH, 5, 5, estimate="shape"))
    command = "simulate weibull shape=1,2 scale=3 -n 5 9 --level .9 --quantiles .5 --seed 1 --out"
    for _ in range(2):
        assert _cli.main([*command.split(), str(tmp_path), "--checkpoint", f"{tmp_path}/run"]) == 0
    printed = capsys.readouterr().out
    assert "told the shape" in printed and "coverage of ppf(0.5)" in printed
    expected = simulate(
        "weibull", {"shape": [1, 2], "scale": 3}, [5, 9], 10_000, level=0.9, quantiles=[0.5], seed=1
    ).to_pandas()
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "simulation.csv")[list(expected)], expected
    )


def test_the_figure_shows_the_coverage_of_each_cell():
    sim = _study()
    panel = next(each for each in sim.plot().axes if each.get_title() == "Coverage of shape")
    line, _, (bars,) = panel.containers[0]
    records = [_find(sim, n=6, method="ml", parameter="shape", true_shape=s) for s in (1, 2)]
    assert list(line.get_ydata()) == [each["coverage"] for each in records]
    heights = np.ptp(np.array(bars.get_segments())[..., 1], axis=1)
    assert_allclose(heights, [2 * 1.96 * each["coverage_se"] for each in records])
    plt.close("all")


@pytest.mark.parametrize("is_finished", [False, True])
def test_a_checkpoint_takes_the_same_params_in_another_order(tmp_path, is_finished):
    calls = itertools.count()

    def mean(x):
        if not is_finished and next(calls) == 5:
            raise KeyboardInterrupt
        return {"scale": x.mean(axis=1)}

    params = {"shape": [1, 2, 3], "scale": [4, 5]}
    options = {"methods": ["ml", mean], "censoring": [None], "keep": True, "seed": 1}
    with contextlib.suppress(KeyboardInterrupt):
        simulate("gamma", params, [8, 9], 20, checkpoint=tmp_path / "run", **options)
    study = "gamma", dict(reversed(params.items())), [8, 9], 20
    resumed = simulate(*study, checkpoint=tmp_path / "run", **options)
    fresh = simulate(*study, **options)
    assert resumed.records() == fresh.records() and repr(resumed) == repr(fresh)
    assert_same_fit(*(each.fit(9, "ml", shape=2, scale=4) for each in (resumed, fresh)))
    with pytest.raises(ValueError, match="another params"):
        simulate(
            "gamma", params | {"scale": [5, 4]}, *study[2:], checkpoint=tmp_path / "run", **options
        )
