"""A study must not give old results, lose its work, or compare unfairly without a word."""

import errno
import functools
import os
import shutil
import tempfile
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from snapfit import FitWarning, _cli, sample, simulate
from tests.support import ROOT

TRUTH = {"shape": 2, "scale": 3}
GRID = functools.partial(simulate, "gamma", {"shape": [1, 2, 4], "scale": 3}, [5, 9, 20], 2500)
helper = types.ModuleType("helper")


def mean_of_squares(x):
    """Its results depend on another module, where no digest of its code would look."""
    changed = helper.applies(x.shape[1], x.mean())
    return {"scale": x.var(axis=1, ddof=0 if changed else 1) / x.mean(axis=1)}


@pytest.mark.parametrize("n", [5, 9, 20])
@pytest.mark.parametrize("shape", [1, 2, 4])
def test_a_change_in_any_one_cell_and_size_is_seen(n, shape, tmp_path):
    run = functools.partial(GRID, methods=[mean_of_squares], seed=1, checkpoint=tmp_path / "run")
    helper.applies = lambda size, mean: False
    assert run().records() == run().records()
    helper.applies = lambda size, mean: size == n and round(mean / 3) == shape
    with pytest.raises(ValueError, match="now give other results"):
        run()


class Rule:
    def ddof(self, x):
        return 1


def by_constant(x):
    return {"scale": x.var(axis=1, ddof=helper.DDOF.get(x.shape[1], 1)) / x.mean(axis=1)}


def by_function(x):
    return {"scale": x.var(axis=1, ddof=helper.ddof(x)) / x.mean(axis=1)}


def by_method(x):
    return {"scale": x.var(axis=1, ddof=helper.rule.ddof(x)) / x.mean(axis=1)}


@settings(max_examples=30)
@given(
    st.sampled_from([by_constant, by_function, by_method]),
    st.lists(st.integers(3, 40), min_size=1, max_size=5, unique=True),
    st.integers(1, 5000), st.data(),
)  # fmt: skip
def test_no_edit_behind_an_estimator_gives_stale_results(estimator, sizes, replicates, data):
    n = data.draw(st.sampled_from(sizes))
    helper.DDOF, helper.ddof, helper.rule = {}, lambda x: 1, Rule()
    with tempfile.TemporaryDirectory() as folder:
        options = {"methods": [estimator], "seed": 1, "checkpoint": os.path.join(folder, "run")}
        simulate("gamma", TRUTH, sizes, replicates, **options)
        helper.DDOF = {n: 0}
        helper.ddof = helper.rule.ddof = lambda x: int(x.shape[1] != n)
        with pytest.raises(ValueError, match="now give other results"):
            simulate("gamma", TRUTH, sizes, replicates, **options)


def test_a_call_with_no_seed_takes_that_of_the_file(tmp_path):
    seeded = GRID(seed=7, checkpoint=tmp_path / "run")
    resumed = GRID(checkpoint=tmp_path / "run")
    assert resumed.seed == 7 and resumed.records() == seeded.records()


def _failing_replace(monkeypatch, fails, number=errno.EACCES):
    replace, calls = os.replace, []

    def failing(draft, path):
        calls.append(path)
        if fails(len(calls), path):
            raise OSError(number, os.strerror(number))
        replace(draft, path)

    monkeypatch.setattr(os, "replace", failing)


def test_a_full_disk_does_not_stop_a_run(tmp_path, monkeypatch):
    expected = GRID(seed=1).records()
    _failing_replace(monkeypatch, lambda call, _: call > 1, errno.ENOSPC)
    with pytest.warns(FitWarning, match="could not be written") as caught:
        assert GRID(seed=1, checkpoint=tmp_path / "run").records() == expected
    assert len(caught) == 1 and os.listdir(tmp_path) == ["run"]
    monkeypatch.undo()
    assert GRID(seed=1, checkpoint=tmp_path / "run").records() == expected


def test_a_reader_is_waited_for_and_old_drafts_are_removed(tmp_path, monkeypatch):
    GRID(seed=1)
    for name in (f".run.{'a' * 32}", ".run.notes", f".other.{'a' * 32}"):
        (tmp_path / name).touch()
    _failing_replace(monkeypatch, lambda call, _: call % 2)
    GRID(seed=1, checkpoint=tmp_path / "run")
    assert sorted(os.listdir(tmp_path)) == [f".other.{'a' * 32}", ".run.notes", "run"]


def test_a_table_that_is_open_elsewhere_is_kept_under_another_name(tmp_path, monkeypatch, capsys):
    (tmp_path / "simulation.csv").write_text("old")
    _failing_replace(monkeypatch, lambda _, path: path.name == "simulation.csv")
    command = "simulate gamma shape=2 scale=3 -n 5 --replicates 9 --format svg --out"
    assert _cli.main([*command.split(), str(tmp_path)]) == 0
    assert (tmp_path / "simulation.csv").read_text() == "old"
    assert "bias" in (tmp_path / "simulation-2.csv").read_text()
    output = capsys.readouterr()
    assert "simulation-2.csv" in output.err and "Wrote simulation-2.csv" in output.out


def test_a_closed_pipe_is_known_on_windows(monkeypatch):
    closed, bad_name = OSError(errno.EINVAL, "Invalid"), OSError(errno.EINVAL, "Invalid", "a?.csv")
    monkeypatch.setattr("sys.platform", "win32")
    assert _cli._is_closed_pipe(closed) and not _cli._is_closed_pipe(bad_name)


def log_moments(x):
    shape = np.pi / np.sqrt(6 * np.log(x).var(axis=1))
    return {"shape": shape, "scale": np.exp(np.log(x).mean(axis=1) + np.euler_gamma / shape)}


def test_what_a_method_was_told_is_marked_and_warned_of():
    run = functools.partial(simulate, "weibull", TRUTH, 9, 50, methods=["ml", log_moments], seed=1)
    with pytest.warns(FitWarning, match=r"unfair: pass estimate=\['shape'\]"):
        known = {(r["method"], r["parameter"]) for r in run().records() if r["known"]}
    assert known == {("ml", "mu"), ("ml", "shape")}
    assert [r["parameter"] for r in run(estimate=["shape"]).records() if r["known"]] == ["mu"]


def test_an_estimator_that_cannot_see_the_censoring_is_warned_of_once():
    def stopped(rng, params, size):
        x = 3 * rng.weibull(2, size)
        return {"x": np.minimum(x, 3.5), "censored": x > 3.5}

    with pytest.warns(FitWarning, match="log_moments has no keyword censored") as caught:
        simulate("weibull", TRUTH, [9, 12], 5000, methods=[log_moments], draw=stopped, seed=1)
    assert len(caught) == 1


def test_the_closed_form_is_refused_with_advice_that_simulate_can_take():
    with pytest.raises(ValueError, match="use 'ml' in methods") as caught:
        simulate("weibull", TRUTH, 9, 5, methods=["closed_form"], estimate=["shape"])
    assert "fixed" not in str(caught.value)


def test_estimates_of_mu_and_sigma_have_quantiles():
    def papers(x):
        return {"mu": x.mean(1) ** 2 / x.var(1), "sigma": 1 / x.mean(1)}

    sim = simulate("gamma", TRUTH, 9, 500, methods=[papers], quantiles=[0.9], seed=1)
    mu, sigma = papers(sample("gamma", TRUTH, (500, 9), seed=1)).values()
    errors = stats.gamma.ppf(0.9, mu, scale=1 / (mu * sigma)) - stats.gamma.ppf(0.9, 2, scale=3)
    assert sim.records()[-1]["parameter"] == "ppf(0.9)"
    assert sim.records()[-1]["bias"] == pytest.approx(errors.mean())


def released_study(**options):
    """What format-1-functions.checkpoint holds the first two pieces of."""

    def stopped(rng, params, size):
        x = rng.gamma(2, 3, size)
        return {"x": np.minimum(x, 9), "censored": x > 9}

    def papers(x, censored):
        helper.called()
        return {"mu": x.mean(1) ** 2 / x.var(1), "sigma": 1 / x.mean(1)}

    options |= {"methods": ["ml", papers], "draw": stopped, "quantiles": [0.9], "seed": 1}
    return simulate("gamma", TRUTH, 12, 7000, **options)


def test_a_released_checkpoint_with_a_search_and_a_users_functions_resumes(tmp_path):
    helper.called = lambda: None
    shutil.copy(ROOT / "tests" / "data" / "format-1-functions.checkpoint", tmp_path / "run")
    *expected, quantile = released_study().records()
    assert quantile["parameter"] == "ppf(0.9)"  # which that release did not work out
    for _ in range(2):
        resumed = released_study(checkpoint=tmp_path / "run").records()
        pd.testing.assert_frame_equal(pd.DataFrame(resumed), pd.DataFrame(expected), rtol=1e-4)
