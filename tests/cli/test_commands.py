import csv
import os
import re
import subprocess
import sys

import pytest

import snapfit
from snapfit import _cli
from tests.support import PAPER_PRIOR

GAMMA = "simulate gamma shape=2 scale=1"


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_families_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "snapfit", "families"], capture_output=True, text=True, check=True
    )
    assert {line.split()[0] for line in done.stdout.splitlines() if line} > set(snapfit.FAMILIES)


def test_study_writes_its_table_and_figures(tmp_path, capsys):
    assert _cli.main(["study", "--replicates", "1e3"]) == 0
    folder = tmp_path / "snapfit-results"
    assert sorted(os.listdir(folder)) == ["generators.png", "methods.png", "study.csv"]
    assert (folder / "methods.png").read_bytes().startswith(b"\x89PNG")
    rows = [row for row in _rows(folder / "study.csv") if row["parameter"] == "mu"]
    assert len(rows) == 7 * (4 + 3)
    assert all(0.03 < float(row["mare"]) < 0.045 for row in rows if row["n"] == "760")
    lines = capsys.readouterr().out.splitlines()
    assert (
        "generalized_inverse_gamma" in lines[1] and len(lines) < 50 and max(map(len, lines)) <= 100
    )


def test_simulate_writes_what_the_function_returns():
    command = "simulate weibull shape=2 scale=3 -n 10 20 --methods ml map --estimate shape --seed 5"
    assert (
        _cli.main(
            f"{command} --prior .01 .01 .01 .01 --replicates 99 --out a/b --format pdf".split()
        )
        == 0
    )
    sim = snapfit.simulate(
        "weibull",
        {"shape": 2, "scale": 3},
        [10, 20],
        99,
        methods=["ml", "map"],
        prior=PAPER_PRIOR,
        estimate=["shape"],
        seed=5,
    )
    assert [float(row["mse"]) for row in _rows("a/b/simulation.csv")] == [
        r["mse"] for r in sim.records()
    ]
    assert os.path.exists("a/b/simulation.pdf")


def test_schemes_and_the_sampler_reach_the_table_and_the_screen(capsys):
    flags = "--sampler fast --censoring none type_i=0.3 --censoring type_ii=0.5"
    assert _cli.main(f"{GAMMA} -n 10 20 --replicates 99 --seed 5 {flags}".split()) == 0
    schemes = [None, ("type_i", 0.3), ("type_ii", 0.5)]
    records = snapfit.simulate(
        "gamma", {"shape": 2, "scale": 1}, [10, 20], 99, seed=5, sampler="fast", censoring=schemes
    ).records()
    rows = _rows("snapfit-results/simulation.csv")
    assert [(row["censoring"], float(row["mse"]), row["sampler"]) for row in rows] == [
        (r["censoring"], r["mse"], "fast") for r in records
    ]
    last = next(r for r in reversed(records) if r["parameter"] == "shape")
    assert re.search(rf"type II, 50% +20 +{last['bias']:#.3g}", capsys.readouterr().out)


def test_a_simulation_in_which_every_fit_fails_still_reports():
    assert _cli.main(f"{GAMMA} -n 1 --replicates 5".split()) == 0
    assert {row["failed"] for row in _rows("snapfit-results/simulation.csv")} == {"5"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("simulate gama shape=2", "did you mean 'gamma'"),
        ("simulate gamma shape=2", "lacks 'scale'"),
        ("simulate gamma shape", "of the form"),
        (f"{GAMMA} shape=3", "twice"),
        (f"{GAMMA} -n 0", "positive whole number"),
        (f"{GAMMA} --methods mle", "invalid choice"),
        (f"{GAMMA} --prior 0 0 0 0", "must be positive"),
        (f"{GAMMA} --scheduler nonsense://127.0.0.1", "scheduler"),
        (f"{GAMMA} --censoring type_i", "of the form"),
        (f"{GAMMA} --censoring type_iii=0.3", "type_ii"),
        (f"{GAMMA} --censoring type_i=30", "such as 0.3"),
        ("study --sampler quick", "invalid choice"),
        ("study --replicates inf", "positive whole number"),
        ("study --seed -1", "seed"),
        ("study --out file/below", "cannot write"),
    ],
)
def test_a_bad_argument_gets_one_line_before_any_work(
    command, message, tmp_path, capsys, monkeypatch
):
    (tmp_path / "file").touch()
    monkeypatch.setattr(_cli, "run_simulation", None)
    with pytest.raises(SystemExit) as caught:
        _cli.main(command.split())
    output = capsys.readouterr()
    assert caught.value.code == 2 and output.out == "" and os.listdir() == ["file"]
    assert output.err.count("\n") == 1 and message in output.err


def test_an_interrupted_write_keeps_the_old_files(tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    (tmp_path / "simulation.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    assert _cli.main(f"{GAMMA} -n 5 --out .".split()) == 130
    assert os.listdir() == ["simulation.csv"] and (tmp_path / "simulation.csv").read_text() == "old"


def test_a_sample_too_large_to_censor_is_refused_in_a_line(capsys, tmp_path):
    command = (
        "simulate gamma shape=2 scale=1 -n 100000000000 --replicates 2 --censoring type_ii=0.3"
    )
    with pytest.raises(SystemExit) as caught:
        _cli.main([*command.split(), "--out", str(tmp_path / "results")])
    (line,) = capsys.readouterr().err.splitlines()
    assert caught.value.code == 2 and "take a smaller n" in line and not any(tmp_path.iterdir())
