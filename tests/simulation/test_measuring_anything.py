"""Studies of every kind of interval, of statistics and of a location, against the same by hand."""

import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import snapfit
from snapfit import Fit, fit, sample, simulate
from snapfit._cli import main
from tests.support import ROOT

LIFE, GAMMA = {"shape": 2.0, "scale": 1.0}, {"shape": 2.0, "scale": 3.0}


def _seen(family, truth, n, count, scheme, **options):
    x = sample(family, truth, (count, n), seed=1, **options)
    if scheme is None:
        return {"x": x}
    stop = Fit.from_params(family, truth).isf(scheme[1])
    if scheme[0] == "type_ii":
        stop = np.sort(x)[:, n - int(scheme[1] * n) - 1, None]
    return {"x": np.minimum(x, stop), "censored": x > stop}


def _assert_record(record, estimates, low, high):
    truth, has = record["truth"], ~np.isnan(low + 0.0) & ~np.isnan(high)
    assert (record["failed"], record["no_interval"]) == (np.isnan(estimates).sum(), (~has).sum())
    assert has.any()
    low, high, close = low[has], high[has], partial(pytest.approx, rel=1e-5, abs=1e-9)
    assert record["bias"] == close(np.nanmean(estimates) - truth)
    assert (record["miss_above"], record["miss_below"]) == close(
        (np.mean(low > truth), np.mean(high < truth))
    )
    assert record["coverage"] + record["miss_above"] + record["miss_below"] == close(1)
    assert record["width"] == close(np.mean(high - low))


@settings(max_examples=50)
@given(
    st.sampled_from(["weibull", "gamma", "lognormal", "log_logistic"]), st.sampled_from([12, 300]),
    st.sampled_from(["both", "lower", "upper"]), st.sampled_from(["original", "fast"]),
    st.sampled_from([[None], [("type_i", 0.3), None, ("type_ii", 0.25)]]),
    st.sampled_from([None, "known", "estimated"]), st.sampled_from([-3.0, 0.0, 5.0]),
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
def test_every_record_is_what_fit_and_its_intervals_give(
    family, n, side, sampler, schemes, location, loc
):
    truth, count = LIFE | ({"loc": loc} if location else {}), 70
    kinds = ["wald", "profile"] + ["r_star"] * (schemes == [None] and location != "estimated")
    estimated = [
        *snapfit.fit([1, 2, 4], family).family.generator_parameters,
        *["loc"] * (location == "estimated"),
    ]
    sim = simulate(
        family, truth, n, count, methods={"ML": "ml"}, estimate=estimated, level=0.9, side=side,
        interval=kinds, quantiles=[0.1], censoring=schemes, sampler=sampler, seed=1,
    )  # fmt: skip
    records = {(r["censoring"], r["interval"], r["parameter"]): r for r in sim.records()}
    assert len(records) == len(sim.records())
    options = {"known": {"fixed": {"loc": loc}}, "estimated": {"location": True}}.get(location, {})
    for scheme in schemes:
        seen = _seen(family, truth, n, count, scheme, sampler=sampler)
        found = fit(
            family=family, method="ml", axis=1, keep_data=True, on_error="ignore", **seen, **options
        )
        for kind in kinds:
            how, label = {"method": kind, "side": side}, scheme[0] if scheme else "none"
            for name, ends in found.conf_int(0.9, **how).items():
                _assert_record(records[label, kind, name], found.params[name], *ends)
            ends = found.ppf_interval(0.1, 0.9, **how)
            _assert_record(records[label, kind, "ppf(0.1)"], found.ppf(0.1), *ends)


def _known_shape(x, censored):
    options = {"fixed": {"shape": 2}, "keep_data": True, "on_error": "ignore"}
    return fit(x, "weibull", axis=1, censored=censored, **options)


def _own_bound(x, censored, level):
    found = _known_shape(x, censored)
    return {
        "ppf(0.1)": (
            found.ppf(0.1),
            *found.ppf_interval(0.1, level, method="profile", side="lower"),
        )
    }


def test_a_bound_counts_where_there_is_no_estimate():
    from scipy import stats

    sim = simulate(
        "weibull", LIFE, 25, 40_000, methods={"ours": "ml", "fit": _known_shape, "own": _own_bound},
        level=0.9, interval="profile", side="lower", quantiles=[0.1], censoring=("type_i", 0.9),
        seed=1,
    )  # fmt: skip
    records = [each for each in sim.records() if each["parameter"] == "ppf(0.1)"]
    assert [each["interval"] for each in records] == ["profile", "profile", "own"]
    for record in records:  # it misses only if no unit fails
        assert record["no_interval"] == 0 and record["miss_above"] == record["failed"] / 40_000
        assert record["coverage"] == pytest.approx(stats.binom.sf(0, 25, 0.1), abs=0.004)


def test_a_nan_spoils_only_itself():
    def patchy(x):
        mean, odd = x.mean(axis=1), x[:, 0] > 6
        return {
            "shape": (mean, np.where(odd, np.nan, 0.0), mean),
            "scale": np.where(odd, np.nan, mean),
        }

    x = sample("gamma", GAMMA, (500, 5), seed=1)
    shape, scale = simulate("gamma", GAMMA, 5, 500, methods=[patchy], level=0.9, seed=1).records()
    _assert_record(shape, *patchy(x)["shape"])
    assert (
        shape["failed"] == 0 < shape["no_interval"] == scale["failed"]
        and scale["no_interval"] == 500
    )


def test_labels_name_methods_and_a_function_may_have_any():
    def doubled(x):
        return {"shape": 2 * fit(x, "gamma", axis=1, method="ml").params["shape"]}

    sim = simulate(
        "gamma", GAMMA, 20, 50, methods={"ml": doubled, "A": "ml", "B": "ml"}, keep=True, seed=1
    )
    bias = {r["method"]: r["bias"] for r in sim.records() if r["parameter"] == "shape"}
    assert bias["A"] == bias["B"] == pytest.approx((bias["ml"] + 2) / 2 - 2)
    assert sim.fit(20, "B").method == "ml"
    with pytest.raises(ValueError, match="ml returned no Fit"):
        sim.fit(20, "ml")
    with pytest.raises(ValueError, match="pass interval='profile' to simulate"):
        sim.fit(20).conf_int(method="profile")


def _statistics(x, censored, rng, params):
    far = 1e9 + np.where(x[:, 0] > 3, np.nan, x[:, 1] / params["shape"])
    return {"far": far, "any": censored.any(axis=1), "noise": rng.random(len(x))}


CALL = {"methods": [], "statistics": _statistics, "censoring": [None, ("type_i", 0.1)], "seed": 1}
STUDY = "weibull", {"shape": [1.0, 2.0], "scale": 2.0}, [4, 9], 5000


def test_statistics_are_those_by_hand():
    sim = pickle.loads(pickle.dumps(simulate(*STUDY, keep=True, **CALL)))
    assert sim.records() == [] and len(sim.statistics()) == 2 * 2 * 2 * 3
    noise = []
    for record in sim.statistics():
        truth, n, name = {"shape": record["true_shape"], "scale": 2.0}, record["n"], record["name"]
        scheme = ("type_i", 0.1) if record["censored_share"] else None
        values = sim.values(name, n, shape=truth["shape"], censoring=scheme)
        seen = {"censored": np.zeros((5000, n), bool)} | _seen("weibull", truth, n, 5000, scheme)
        if name == "noise":
            noise.append(values)
        else:
            assert_allclose(values, _statistics(**seen, rng=np.random, params=truth)[name], 1e-15)
        kept = values[~np.isnan(values)]
        wanted = (
            kept.mean(),
            kept.std(ddof=1),
            kept.std(ddof=1) / len(kept) ** 0.5,
            5000 - len(kept),
        )
        assert_allclose([record[k] for k in ("mean", "sd", "mean_se", "failed")], wanted, 1e-6)
    assert len(np.unique(noise)) == 8 * 5000  # no two pieces share a stream
    alone = simulate(
        "weibull", {"scale": 2, "shape": 2}, 9, 5000, keep=True, **CALL | {"censoring": None}
    )
    assert_array_equal(alone.values("noise", 9), sim.values("noise", 9, shape=2))


def test_any_executor_and_a_resumed_run_give_the_same(tmp_path, monkeypatch):
    call = CALL | {
        "methods": ["ml", _known_shape],
        "level": 0.9,
        "interval": ["wald", "profile"],
        "keep": True,
    }
    whole = simulate(*STUDY, **call)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = [simulate(*STUDY, executor=each, **call) for each in (threads, pool)]
    calls = []

    def interrupting(self):
        calls.append(self.tally.done)
        if len(calls) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("snapfit._simulation.checkpoint.Checkpoint.save_if_due", interrupting)
        simulate(*STUDY, checkpoint=tmp_path / "c", **call)
    for other in (*others, simulate(*STUDY, checkpoint=tmp_path / "c", **call)):
        assert_equal([other.records(), other.statistics()], [whole.records(), whole.statistics()])
        assert_array_equal(other.values("noise", 9, shape=1), whole.values("noise", 9, shape=1))

    def changed(x, censored, rng, params):
        return _statistics(2 * x, censored, rng, params)

    changed.__name__ = "_statistics"
    for change in ({"statistics": changed}, {"side": "lower"}, {"interval": "wald"}):
        with pytest.raises(ValueError, match="is of a different call"):
            simulate(*STUDY, checkpoint=tmp_path / "c", **call | change)


def test_one_draw_serves_all_the_schemes():
    drawn = []

    def draw(rng, params, size):
        drawn.append(size)
        return rng.weibull(2, size)

    schemes = [None, ("type_i", 0.3), ("type_ii", 0.3)]
    simulate("weibull", LIFE, 10, 3000, draw=draw, censoring=schemes, seed=1)
    assert sum(rows for rows, _ in drawn) == 3000
    for family, sampler in (("weibull", "fast"), ("weibull", "original"), ("gamma", "fast")):
        study = partial(
            simulate,
            family,
            {"shape": [1, 2], "scale": 1},
            [7, 30],
            700,
            sampler=sampler,
            seed=1,
            estimate=["shape"] * (family == "weibull"),
        )
        together = study(censoring=schemes).records()
        for scheme in schemes:
            kind = scheme[0] if scheme else "none"
            assert_equal(
                [r for r in together if r["censoring"] == kind], study(censoring=scheme).records()
            )


@pytest.mark.parametrize(
    "wrap", [pd.Series, xr.DataArray, da.from_array, list, np.ma.masked_invalid]
)
def test_a_statistic_may_be_in_any_container(wrap):
    def first(x):
        return {"x": wrap(np.where(x[:, 0] > 9, np.nan, x[:, 0])), "big": wrap(x[:, 0] > 9)}

    x = sample("gamma", GAMMA, (99, 3), seed=1)[:, 0]
    values, big = simulate("gamma", GAMMA, 3, 99, statistics=first, seed=1).statistics()
    assert (values["failed"], values["mean"]) == pytest.approx(((x > 9).sum(), x[x <= 9].mean()))
    assert big["mean"] == pytest.approx(np.mean(x > 9))


@pytest.mark.parametrize("source", [np.random.SeedSequence, np.random.default_rng])
def test_numpys_seeds(source):
    sim = simulate("gamma", GAMMA, 9, 20, seed=source(5), keep=True)
    x = sample("gamma", GAMMA, (20, 9), seed=source(5))
    assert type(sim.seed) is int and sim.seed != simulate("gamma", GAMMA, 9, 2, seed=source(6)).seed
    assert_array_equal(x, sample("gamma", GAMMA, (20, 9), seed=sim.seed))
    found = fit(x[0], "gamma")
    for call in (
        lambda seed: found.conf_int(method="bootstrap", resamples=50, seed=seed),
        lambda seed: found.goodness_of_fit(x[0], resamples=50, seed=seed),
    ):
        assert call(source(5)) == call(sim.seed)
    assert found.rvs(seed=source(5)) == found.rvs(seed=source(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0.9, "interval": "profile"}, "method 'auto', interval='profile' needs the peak"),
        (
            {"level": 0.9, "interval": "r_star", "censoring": ("type_i", 0.2)},
            "use interval='profile'",
        ),
        ({"interval": "profile"}, "need a level"),
        ({"side": "lower"}, "need a level"),
        ({"level": 0.9, "interval": "bootstrap"}, "interval must be"),
        ({"level": 0.9, "interval": ["wald", "wald"]}, "twice"),
        ({"methods": []}, "methods is empty"),
        ({"methods": {}}, "methods is empty"),
        ({"methods": {1: "ml"}}, "must be text"),
        ({"estimate": ["loc"]}, "give its true value"),
        ({"statistics": "mean"}, "must be a function"),
        ({"statistics": lambda x: x.mean(axis=1)}, "must be a dict"),
        ({"statistics": lambda x: {"mean": x.mean()}}, "for each row"),
        ({"statistics": lambda x: {str(len(x)): x[:, 0]}}, "the same keys"),
        (
            {
                "level": 0.9,
                "interval": "profile",
                "methods": [lambda x: fit(x, "gamma", axis=1, method="ml")],
            },
            "fit with keep_data=True",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate("gamma", GAMMA, 9, 3000, **options)


def test_sample_says_how_to_vary_a_parameter():
    with pytest.raises(TypeError, match=r"Fit.from_params\(family, params\).rvs"):
        sample("gamma", {"shape": np.array([1.0, 2.0]), "scale": 1}, (2, 5))


def test_the_command_line_and_the_plot_show_the_misses(tmp_path, capsys):
    words = (
        "simulate weibull shape=2 scale=1 loc=0 -n 9 --replicates 200 --estimate shape --level 0.9"
    )
    assert (
        main([*words.split(), *"--interval wald profile --side lower --out".split(), str(tmp_path)])
        == 0
    )
    assert re.search("miss_above of shape.*\n.*auto, wald +auto, profile", capsys.readouterr().out)
    table = pd.read_csv(tmp_path / "simulation.csv").query("parameter == 'shape'")
    assert list(table.interval) == ["wald", "profile"] and (table.miss_below == 0).all()
    sim = simulate(
        "gamma", GAMMA, [9, 20], 300, methods=["ml"], level=0.9, interval=["wald", "r_star"], seed=1
    )
    panel = next(each for each in sim.plot().axes if each.get_title().startswith("Misses above"))
    wanted = [
        r["miss_above"]
        for r in sim.records()
        if (r["parameter"], r["interval"]) == ("shape", "r_star")
    ]
    assert_allclose(panel.containers[1][0].get_ydata().astype(float), wanted)


@pytest.mark.parametrize(
    ("family", "n", "share"),
    [
        ("weibull", 5, 0), ("weibull", 10, 0), ("weibull", 30, 0), ("weibull", 10, 0.5),
        ("weibull", 30, 0.8), ("gamma", 10, 0), ("lognormal", 10, 0), ("log_logistic", 10, 0),
    ],
)  # fmt: skip
def test_the_manuals_table_of_misses_comes_from_simulate(family, n, share):
    kinds = {"wald": "Wald", "profile": "Profile"} | ({} if share else {"r_star": "r\\*"})
    sim = simulate(
        family, LIFE, n, 100_000, methods=["ml"], level=0.95, interval=list(kinds), seed=1,
        estimate=fit([1, 2, 4], family).family.generator_parameters,
        quantiles=[0.01, 0.1, 0.9, 0.99], censoring=("type_i", share) if share else None,
    )  # fmt: skip
    rows, design = [], f"{family}, n = {n}" + f", {share:.0%} censored" * bool(share)
    for kind, name in kinds.items():
        ours = [r for r in sim.records() if r["interval"] == kind][-6:]
        misses = [f"{100 * r['miss_above']:.1f} / {100 * r['miss_below']:.1f}" for r in ours]
        rows.append(f"| {' | '.join([design * (kind == 'wald'), name, *misses])} |")
    assert "\n".join(rows) in (ROOT / "docs" / "intervals.md").read_text("utf-8")
