"""asv sees a loss as a loss, and a broken case as a failure."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import snapfit
from benchmarks import against_scipy, cases
from benchmarks.cases.definition import Case, Lacking, Peer, require
from benchmarks.runners import stopwatch
from tests.support import ROOT

HEADLINE = "against_scipy.GammaFit.track_time_over_scipy"
COMMITS = 8


def _headline(monkeypatch, our_seconds):
    """Return what the suite itself reports, if a fit takes so long and SciPy takes a second."""
    monkeypatch.setattr(stopwatch, "race", lambda *_: [our_seconds, 1.0])
    suite = against_scipy.GammaFit()
    suite.case = Case(list, 1, lambda: {"scipy.optimize": Peer(list)})
    return [suite.track_time_over_scipy(each) for each in suite.params[0]]


@pytest.fixture
def project(tmp_path):
    """Return a way to run commands in a repository that has our suite and settings."""
    if not shutil.which("git"):
        pytest.skip("asv needs git")
    shutil.copy(ROOT / "asv.conf.json", tmp_path)
    shutil.copytree(ROOT / "benchmarks", tmp_path / "benchmarks")

    def run(*command):
        environment = os.environ | {"HOME": str(tmp_path)}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("git", "init", "--initial-branch=main")
    return run


def test_a_halved_throughput_against_scipy_is_a_regression(project, tmp_path, monkeypatch):
    asv, results = (sys.executable, "-m", "asv"), tmp_path / ".asv" / "results"
    identity, hashes = ("-c", "user.name=test", "-c", "user.email=test@example.invalid"), []
    for number in range(COMMITS):
        project("git", *identity, "commit", "--allow-empty", "-m", str(number))
        hashes.append(project("git", "rev-parse", "HEAD").strip())
    project(*asv, "machine", "--machine", "made-up", "--yes")
    project(*asv, "run", "--python=same", "--bench", "just-discover", "--machine", "made-up")
    declared = json.loads((results / "benchmarks.json").read_text())[HEADLINE]
    (results / "made-up").mkdir(exist_ok=True)
    (results / "made-up" / "machine.json").write_text('{"machine": "made-up", "version": 1}')
    for number, commit in enumerate(hashes):
        values = _headline(monkeypatch, 1e-4 if number < COMMITS // 2 else 2e-4)
        content = {
            "version": 2, "commit_hash": commit, "date": number, "env_name": "env", "python": "3",
            "params": {"machine": "made-up", "python": "3"}, "requirements": {}, "env_vars": {},
            "result_columns": ["result", "params", "version"], "durations": {},
            "results": {HEADLINE: [values, declared["params"], declared["version"]]},
        }  # fmt: skip
        (results / "made-up" / f"{commit[:8]}-env.json").write_text(json.dumps(content))

    table = project(*asv, "compare", "--split", "--machine", "made-up", hashes[0], hashes[-1])
    assert "improved" not in table and table.partition("got worse")[2].count(HEADLINE) == 3
    project(*asv, "publish", "--no-pull")
    page = json.loads((tmp_path / ".asv" / "html" / "regressions.json").read_text())
    assert [each[0].partition("(")[0] for each in page["regressions"]] == [HEADLINE] * 3


def test_only_a_feature_that_is_missing_is_a_skip(monkeypatch):
    require("fit", "Fit.cdf(keep_labels)", "compiled.ml(weights)")
    for feature in ("fit(colour)", "Fit.colour", "colour.fit"):
        with pytest.raises(Lacking):
            require(feature)
    monkeypatch.setenv("ASV_COMMIT", "0" * 40)
    for error in (TypeError, AttributeError, NotImplementedError):

        def broken(*_, error=error, **__):
            raise error

        monkeypatch.setattr(snapfit, "fit", broken)
        cases.load.cache_clear()
        with pytest.raises((TypeError, AttributeError, RuntimeError)) as caught:
            against_scipy.GammaFit().setup("ML")
        assert not isinstance(caught.value, NotImplementedError)  # which is asv's word for a skip
