"""A user's estimator that returns a `Fit`, or intervals of its own."""

import functools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit

TRUTH = {"shape": 3, "scale": 100}
MEASURES = ["bias", "mare", "mse", "coverage", "width", "failed"]


def _records(*methods, **options):
    usual = {"level": 0.9, "quantiles": [0.1], "censoring": [None, ("type_ii", 0.3)]}
    sim = snapfit.simulate(
        "weibull", TRUTH, 12, 2500, methods=methods, estimate=["shape"], seed=1, **usual | options
    )
    return sim.to_pandas().set_index(["method", "censoring", "parameter"]).sort_index()


def refit(x, censored=None):
    return snapfit.fit(x, "weibull", axis=1, censored=censored)


def test_a_fit_gives_all_that_a_method_does():
    table = _records("ml", refit)[[*MEASURES, "model_se", "known"]].astype(float)
    pd.testing.assert_frame_equal(table.loc["refit"], table.loc["ml"], rtol=1e-9)


def _masked(values):
    return np.ma.masked_array(np.nan_to_num(values, nan=1.0), np.isnan(values))


@pytest.mark.parametrize(
    "wrap", [np.asarray, list, pd.Series, xr.DataArray, da.from_array, _masked]
)
def test_intervals_in_a_dict(wrap):
    def ends(x, level, censored=None):
        fit = refit(x, censored)
        shape = (fit.params["shape"], *fit.conf_int(level)["shape"])
        life = (fit.ppf(0.1), *fit.ppf_interval(0.1, level))
        return {"shape": tuple(map(wrap, shape)), "ppf(.10)": tuple(map(wrap, life))}

    table = _records("ml", ends)[MEASURES]
    assert len(table.loc["ends"]) == 4
    assert_allclose(table.loc["ends"], table.loc["ml"].loc[table.loc["ends"].index], rtol=1e-9)


def test_an_exact_interval_covers_at_its_level():
    def exact(x, level):
        total, tails = x.sum(axis=1), [(1 + level) / 2, (1 - level) / 2]
        return {"scale": (x.mean(axis=1), *(total / stats.gamma.ppf(p, 5) for p in tails))}

    def lower_bound(x, level):
        return {"scale": (x.mean(axis=1), x.sum(axis=1) / stats.gamma.ppf(level, 5), np.inf)}

    methods = [exact, lower_bound, functools.partial(lambda x, level: exact(x, level), level=0.5)]
    sim = snapfit.simulate(
        "weibull", {"shape": 1, "scale": 7}, 5, 40_000, methods=methods, level=0.8, seed=1
    )
    assert_allclose([r["coverage"] for r in sim.records()], [0.8, 0.8, 0.5], atol=0.008)
    assert sim.records()[1]["width"] == np.inf


@pytest.mark.parametrize("wrap", [np.asarray, pd.Series, xr.DataArray, da.from_array, _masked])
def test_a_missing_end_leaves_its_replicate_with_no_interval(wrap):
    def holed(x):
        return {"scale": (x[:, 0], wrap(np.where(x[:, 0] > 100, np.nan, 0.0)), 1e3)}

    first = snapfit.sample("weibull", TRUTH, (2500, 12), seed=1)[:, 0]
    record = _records(holed, censoring=None)
    assert (record["failed"].item(), record["no_interval"].item()) == (0, np.sum(first > 100))


@pytest.mark.parametrize("wrap", [pd.Series, lambda e, at: xr.DataArray(e, {"row": at})])
def test_ends_with_other_labels_are_refused(wrap):
    def shuffled(x):
        rows = np.arange(len(x))
        return {"scale": (wrap(x[:, 0], rows), wrap(x[:, 0] / 2, rows[::-1]), 1e3)}

    with pytest.raises(ValueError, match=r"shuffled.*labels"):
        _records(shuffled, censoring=None)


def test_a_fit_of_another_family_has_only_its_quantiles():
    def lognormal(x):
        return snapfit.fit(x, "lognormal", axis=1)

    life = lognormal(snapfit.sample("weibull", TRUTH, (2500, 12), seed=1)).ppf(0.1)
    bias = _records(lognormal, censoring=None)["bias"].item()
    assert bias == pytest.approx(life.mean() - stats.weibull_min.ppf(0.1, 3, scale=100))
    with pytest.raises(ValueError, match="pass some"):
        _records(lognormal, censoring=None, quantiles=None)


def test_returned_fits_are_kept_through_a_checkpoint(tmp_path):
    def run():
        return snapfit.simulate(
            "weibull", TRUTH, 12, 2500, methods=[refit], seed=1, keep=True,
            checkpoint=tmp_path / "run",
        )  # fmt: skip

    expected = refit(snapfit.sample("weibull", TRUTH, (2500, 12), seed=1))
    for sim in run(), run():
        assert_array_equal(sim.fit(12, "refit").stderr["shape"], expected.stderr["shape"])
        assert not any(r["known"] for r in sim.records() if r["parameter"] == "shape")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (lambda e: {"scale": (e, e)}, "has 2 parts"),
        (lambda e: {"scale": (e, 2 * e, e)}, "low end above"),
        (lambda e: {"scale": (e, e[:, None], e[:, None])}, "one estimate for each row"),
        (lambda e: {"ppf(0.5)": e}, "add 0.5 to quantiles"),
        (lambda e: snapfit.fit(e, "weibull"), "one estimate for each row"),
    ],
)
def test_an_unusable_result(entry, message):
    with pytest.raises(ValueError, match=message):
        _records(lambda x: entry(x[:, 0]), censoring=None)
