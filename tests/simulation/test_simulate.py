import gc
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import snapfit
from snapfit import FitWarning, Status, simulate
from snapfit._loader.threads import using_prange
from tests.support import PAPER_PRIOR, gammas, reference, ye_chen

TRUTH = {"mu": 2, "sigma": 1}
METHODS = ["closed_form", "map", "ml"]


def _long_run(executor=None):
    return simulate(
        "gamma",
        TRUTH,
        [15, 60],
        1_500_000,
        methods=METHODS,
        prior=PAPER_PRIOR,
        seed=1,
        executor=executor,
    )


@pytest.fixture(scope="module")
def expected():
    return _long_run().records()


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def _sabotage(executor, action):
    """Act once, as the executor is handed its ninth task."""
    submit, calls = executor.submit, []

    def counting(*arguments, **options):
        calls.append(None)
        if len(calls) == 9:
            action()
        return submit(*arguments, **options)

    return counting, calls


@pytest.mark.parametrize("sampler", ["original", "fast"])
def test_the_126_figures_of_the_reference_study(sampler):
    rows = reference("study")
    sizes = sorted({row["n"] for row in rows})
    sim = simulate(
        "gamma", TRUTH, sizes, 400_000, methods=METHODS, prior=PAPER_PRIOR, seed=1, sampler=sampler
    )
    ours = {(r["n"], r["method"], r["parameter"]): r for r in sim.records()}
    distances = []
    for row in rows:
        record = ours[row["n"], row["method"], row["parameter"]]
        assert record["failed"] == 0
        for name in ("bias", "mare", "mse"):
            error = row[f"{name}_sd"] / np.sqrt(row["replicates"])
            distances.append(abs(record[name] - row[name]) / (error * np.sqrt(2)))
            # At n = 15 mu has no eighth moment, so the error of its MSE is itself erratic.
            if sampler == "original" or (row["n"], row["parameter"], name) != (15, "mu", "mse"):
                assert record[f"{name}_se"] == pytest.approx(error, rel=0.15)
    assert len(distances) == 126 and max(distances) < 3.5


def test_records_summarise_the_kept_fits():
    sim = simulate("nakagami", {"m": 3, "omega": 50}, 12, 70_000, seed=2, keep=True)
    fit = sim.fit(12, "closed_form")
    estimates = fit.params | {"mu": fit.mu, "sigma": fit.sigma}
    assert [record["parameter"] for record in sim.records()] == ["mu", "sigma", "m", "omega"]
    for record, truth in zip(sim.records(), [3, 0.02, 3, 50], strict=True):
        error = estimates[record["parameter"]] - truth
        assert record["truth"] == pytest.approx(truth)
        for name, values in (("bias", error), ("mare", abs(error) / truth), ("mse", error**2)):
            assert_allclose(
                [record[name], record[f"{name}_se"]],
                [values.mean(), values.std(ddof=1) / 70_000**0.5],
                rtol=1e-9,
            )
    assert sim.to_pandas().shape == (4, 16)
    assert len(sim.plot().axes) == 4
    plt.close("all")


def test_a_drawn_seed_reproduces_the_run():
    first = simulate("gamma", TRUTH, 10, 100)
    assert first.records() == simulate("gamma", TRUTH, 10, 100, seed=first.seed).records()
    assert first.records() != simulate("gamma", TRUTH, 10, 100).records()


def test_underflowed_draws_count_as_failures():
    params = {"shape": 0.005, "scale": 1}
    sim = simulate("gamma", params, 20, 2000, seed=3, keep=True)
    spoiled = (snapfit.sample("gamma", params, (2000, 20), seed=3) == 0).any(axis=1)
    assert 0 < spoiled.sum() == sim.records()[0]["failed"]
    assert_array_equal(sim.fit(20).status == Status.OUTSIDE_SUPPORT, spoiled)


@pytest.mark.parametrize("method", ["closed_form", "ml"])
def test_bias_correction_removes_the_bias_and_intervals_cover(method):
    def run(n, **options):
        return simulate(
            "gamma", {"shape": 2, "scale": 3}, n, 200_000, methods=[method], seed=4, **options
        )

    assert run(15).records()[0]["bias"] / 2 == pytest.approx(0.23, abs=0.015)
    assert abs(run(15, bias_correction=True).records()[0]["bias"]) / 2 < 0.01
    intervals = run(30, bias_correction=True, keep=True).fit(30).conf_int()
    for (low, high), truth in zip(intervals.values(), (2, 3), strict=True):
        assert 0.935 < np.mean((low < truth) & (truth < high)) < 0.965


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"params": {"shape": 2}}, ValueError, "lacks 'scale'"),
        ({"family": "weibull", "params": {"sigma": 1}}, ValueError, "lacks 'shape'"),
        ({"family": "rayleigh"}, ValueError, "conflicts"),
        ({"n": [10, 10]}, ValueError, "twice"),
        ({"n": 2.5}, TypeError, "whole number"),
        ({"replicates": 0}, ValueError, "at least 1"),
        ({"methods": []}, ValueError, "empty"),
        ({"methods": ["ml"], "prior": PAPER_PRIOR}, ValueError, "no prior"),
        ({"seed": -1}, ValueError, "seed"),
        ({"estimate": ["shape"]}, ValueError, "generator"),
        ({"executor": 4}, TypeError, "Executor"),
        ({"replicates": 10**13, "keep": True}, MemoryError, "keep=False"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        simulate(**{"family": "gamma", "params": TRUTH, "n": 10, "replicates": 10} | arguments)


def test_a_sample_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="draw fewer"):
        snapfit.sample("gamma", TRUTH, (10**9, 10**5))


def test_progress_shows_only_on_request_off_a_terminal(capsys):
    simulate("gamma", TRUTH, 10, 100)
    assert capsys.readouterr().err == ""
    simulate("gamma", TRUTH, 10, 100, progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_stops_an_endless_run():
    simulate("gamma", TRUTH, 15, 100_000)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with using_prange():  # loaded now, since Python drops an interrupt in one of Numba's finalisers
        gc.collect()
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        simulate("gamma", TRUTH, 15, 10**13)


def test_threads_give_the_same_bits(expected):
    with ThreadPoolExecutor(3) as pool:
        assert _long_run(pool).records() == expected


def test_processes_give_the_same_bits_even_if_one_dies(expected):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert _long_run(pool).records() == expected
        submit = pool.submit
        pool.submit, _ = _sabotage(pool, lambda: submit(os._exit, 1))
        with pytest.warns(FitWarning, match="lost a worker"):
            assert _long_run(pool).records() == expected


def test_a_cluster_fits_a_lazy_array(client):
    x = gammas((200, 6))
    lazy = snapfit.fit(da.from_array(x, (50, 3)), "gamma")
    assert_allclose(client.compute(lazy.mu).result(), ye_chen(x))


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    from snapfit._cli import main

    command = ["simulate", "gamma", "mu=2", "sigma=1", "--seed", "1", "-n", "15"]
    assert main([*command, "--out", str(tmp_path / "here")]) == 0
    assert (
        main([*command, "--out", str(tmp_path / "there"), "--scheduler", client.scheduler.address])
        == 0
    )
    assert (
        len({(tmp_path / each / "simulation.csv").read_text() for each in ("here", "there")}) == 1
    )


def test_a_cluster_gives_the_same_bits_even_if_a_worker_dies(client, expected, monkeypatch):
    assert _long_run(client).records() == expected
    victim = next(iter(client.run(os.getpid).values()))
    submit, calls = _sabotage(client, lambda: os.kill(victim, signal.SIGKILL))
    monkeypatch.setattr(client, "submit", submit)
    assert _long_run(client).records() == expected
    assert len(calls) > 9 and victim not in client.run(os.getpid).values()
