"""The gate never passes for want of a comparison, and the history knows an edited case."""

import json
import shutil

import numpy as np
import pytest

from benchmarks import cases, regressions
from benchmarks.cases import fitting
from benchmarks.peers import by_numpy
from benchmarks.runners import builds, comparison
from benchmarks.runners.versions import version_of
from tests.support import ROOT, run_python


def test_a_missing_base_is_no_pass(capsys, monkeypatch, tmp_path):
    assert regressions.main(["--time", "0" * 40]) == 2
    assert "cannot find the base" in capsys.readouterr().err
    monkeypatch.setattr(builds, "BASE_FILE", tmp_path / "base.txt")
    assert regressions.main(["--time"]) == 2
    assert "names no commit" in capsys.readouterr().err


def test_a_missing_valgrind_is_no_pass(capsys, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert regressions.main([]) == 2
    assert "valgrind is not installed" in capsys.readouterr().err


def _rows(monkeypatch, base, checkout, counts):
    monkeypatch.setattr(comparison, "_run_both", lambda *_, **__: (base, checkout))
    monkeypatch.setattr(comparison, "_counts", lambda build, _: counts[build])
    return {row.case: row.verdict for row in comparison.count_instructions((0, 1), "abcde")}


def test_the_verdicts_on_counts(monkeypatch):
    ran, failed = {"bytes": 10**7}, {"error": "AttributeError"}
    counts = [[1000] * 5, [1000, 1019, 1021, 900, 1000]]
    found = _rows(monkeypatch, [ran] * 4 + [failed], [ran] * 3 + [{"bytes": 11e6}, ran], counts)
    assert found == {
        "import": "", "a": "", "b": "SLOWER", "c": "faster", "d": "MORE MEMORY", "e": "new",
    }  # fmt: skip
    with pytest.raises(builds.CannotCompare, match="the checkout cannot run 'e'"):
        _rows(monkeypatch, [ran] * 5, [ran] * 4 + [failed], counts)
    with pytest.raises(builds.CannotCompare, match="'b' warns on the checkout and not the base"):
        _rows(monkeypatch, [ran] * 5, [ran, ran | {"warnings": 1}, ran, ran, ran], counts)
    with pytest.raises(builds.CannotCompare, match="none of the cases"):
        _rows(monkeypatch, [failed] * 5, [ran] * 5, counts)


def test_the_interval_of_a_ratio_covers_its_median():
    ratios = np.random.default_rng(1).lognormal(0, 0.1, (4000, 60)).tolist()
    _, low, high = np.transpose(list(map(comparison.median_and_interval, ratios)))
    assert 0.95 <= np.mean((low <= 1) & (high >= 1)) < 0.98


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (fitting, "GAMMA_VALUES", 5),
        (fitting, "_fitter", fitting._draws),
        (by_numpy, "sum_along", 1),
    ],
)
def test_an_edit_changes_the_version_of_the_cases_that_use_it(monkeypatch, module, name, value):
    def versions():
        return [version_of(cases.CASES[each]) for each in ("gamma n=15 axis=1", "window=1000")]

    before = versions()
    monkeypatch.setattr(module, name, value)
    assert [a == b for a, b in zip(before, versions(), strict=True)] == [False, True]


def test_each_tracked_case_has_a_version_of_its_own():
    assert len({version_of(cases.CASES[name]) for name in cases.TRACKED}) == len(cases.TRACKED)


EXEMPT = {
    "Fit.plot": "matplotlib takes all but a trace of the time",
    "Simulation.plot": "matplotlib takes all but a trace of the time",
    "Fit.to_scipy": "SciPy takes all but a trace of the time, to freeze a distribution",
    "Family.from_generator": "Numba takes all the time, to compile the user's functions",
    "Family.generator": "it builds one tuple, once for a whole loop",
    "Fit.groups": "it returns what is stored",
}


def test_the_gate_runs_every_public_function():
    script = "import runpy; runpy.run_module('tests.project.public_calls', run_name='__main__')"
    is_run = json.loads(run_python(script, cwd=ROOT))
    assert len(is_run) > 60
    assert {name for name in is_run if not is_run[name]} == set(EXEMPT)
