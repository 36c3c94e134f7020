"""What a reader of the plot of a life test relies on."""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from snapfit import fit
from tests.support import B

RUNNING = B > 5
STANDARD = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "log_logistic": stats.logistic}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def plotted(x, family="weibull", **options):
    return fit(x, family, **options).plot(x, **options)


@pytest.mark.parametrize("family", list(STANDARD))
@pytest.mark.parametrize("survivors", [1, 1e4, 1e9])
def test_a_family_is_straight_on_its_paper_whose_marks_are_true(family, survivors):
    paper = plotted(B, family, censored=RUNNING, weights=np.where(RUNNING, survivors, 1)).axes[1]
    x, y = paper.lines[1].get_data()
    assert_allclose(np.polyval(np.polyfit(np.log(x), y, 1), np.log(x)), y, atol=1e-6)
    assert paper.get_title().lower() == f"{family.replace('_', '-')} probability paper"
    marks = [float(each.get_text().rstrip("%")) / 100 for each in paper.get_yticklabels()]
    assert len(marks) >= 4
    assert_allclose(STANDARD[family].cdf(paper.get_yticks()), marks, rtol=1e-6)


@pytest.mark.parametrize("x", [B, 1e-20 * B, 1000 + B / 100, B**20])
@pytest.mark.parametrize("survivors", [1, 1e9])
def test_the_axes_fit_the_data(x, survivors):
    plain, paper = plotted(x, censored=RUNNING, weights=np.where(RUNNING, survivors, 1)).axes
    for (low, high), drawn in [
        (np.log(paper.get_xlim()), np.log(x)), (paper.get_ylim(), paper.lines[0].get_ydata()),
    ]:  # fmt: skip
        assert low < drawn.min() < drawn.max() < high < low + 3 * np.ptp(drawn)
    assert np.ptp(plain.get_xlim()) < 10 * np.ptp(x)
    assert plain.get_ylim()[1] < 3 * 4 / (4 + survivors)


@pytest.mark.parametrize(
    ("x", "label"),
    [
        (pd.Series(B, name="hours"), "hours"), (pl.Series("hours", B), "hours"),
        (xr.DataArray(B, name="hours"), "hours"), (pd.Series(B, name="$ a $_"), r"\$ a \$_"),
        (pd.Series(B), "x"), (pl.Series(B), "x"), (da.from_array(B), "x"),
    ],
)  # fmt: skip
def test_the_axes_bear_the_name_of_a_series(x, label):
    figure = plotted(x, censored=RUNNING)
    figure.draw_without_rendering()
    assert [each.get_xlabel() for each in figure.axes + plotted(x).axes[:2]] == [label] * 4


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"censored": RUNNING}, "(4 failures, 1 suspension)"),
        ({"censored": B > 3, "weights": [1, 500, 2, 2000, 1]}, "(4 failures, 2,500 suspensions)"),
        ({"upper": np.where(B > 3, np.inf, 1.1 * B)}, "(3 failures, 2 suspensions)"),
        ({"weights": [1, 2, 3, 4, 5]}, "(n = 15)"),
    ],
)
def test_the_title_counts_failures_and_suspensions(options, counts):
    assert plotted(B, **options).get_suptitle().endswith(counts)


def test_the_band_is_the_profiles_if_the_data_were_kept():
    life = fit(B, "lognormal", censored=RUNNING, keep_data=True)
    band = life.plot(B, censored=RUNNING).axes[1].collections[0]
    corners = band.get_paths()[0].vertices
    x = corners[20, 0]
    drawn = np.sort(stats.norm.sf(corners[corners[:, 0] == x, 1]))
    assert_allclose(drawn, life.sf_interval(x, method="profile"))
    assert band.get_label() == "95% likelihood-ratio band"
