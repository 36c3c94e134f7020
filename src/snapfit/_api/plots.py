"""The figure of one fit."""

import sys
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.layout import Batch
from .._inference.applying import of_positive_values
from .._model.model import Model
from .._model.parameters import parameter
from .._types import FloatArray
from .figures import STYLES, new_panels, title_of
from .survival_plots import observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_DATA, _MODEL = STYLES[0].colour, STYLES[1].colour
_MOST_POINTS = 2000


def _bin_edges(values: np.ndarray, logarithmic: bool) -> np.ndarray:
    count = int(np.clip(2 * len(values) ** (1 / 3), 5, 60))
    if logarithmic:
        return np.geomspace(values[0], values[-1], count + 1)
    distinct, ties = np.unique(values, return_counts=True)
    common = distinct[ties >= ties.mean()]
    if len(common) > 4 and ties.mean() > 4:  # rounded data alias against bins of another width
        step = float(np.median(np.diff(common)))
        width = step * max(np.ceil(np.ptp(values) / count / step), 1)
        start = values[0] - (values[0] - common[0] + step / 2) % width
        return np.arange(start, values[-1] + width, width).clip(0)
    return np.histogram_bin_edges(values, count)


def plot_fit(model: Model, table: FloatArray, batch: Batch, name: str) -> "Figure":
    """Draw the density over a histogram, the CDF and a Q-Q plot, of the positive values."""
    floor = float(parameter(model, table, "loc")) if model.options.location else 0.0
    may_stick_out = model.rows.sign or (model.finds_location and model.method == "lmoments")
    seen = observations(
        batch, -sys.float_info.max if may_stick_out else floor, model.options.zero_mass
    )
    values = np.sort(seen.x)
    floor = float(values[0]) if may_stick_out else floor
    size, title = len(values), title_of(model, table, f"n = {len(values):,}")
    figure, ((density, cumulative, quantiles),) = new_panels(1, 3, (11.0, 3.8), title)

    # On a plain scale, one bin would hold all of a very skewed sample.
    logarithmic = bool(floor == 0 < values[0] and values[-1] > 25 * np.median(values))
    edges = floor + _bin_edges(values - floor, logarithmic)
    grid = (np.geomspace if logarithmic else np.linspace)(
        max(edges[0], (floor + values[0]) / 2), edges[-1], 400
    )
    widths = np.diff(np.log(edges) if logarithmic else edges)
    heights = np.histogram(values, edges)[0] / widths / size
    curve = of_positive_values("pdf", model, table, grid) * (grid if logarithmic else 1.0)
    density.stairs(heights, edges, fill=True, color=_DATA, alpha=0.35, label="data")
    density.plot(grid, curve, color=_MODEL, label="fit")
    density.set(xlabel=name, ylabel=f"Density of log {name}" if logarithmic else "Density")
    density.set_ylim(0, 1.08 * max(heights.max(), min(curve.max(), 2 * heights.max())))
    density.legend(frameon=False)

    # The tails keep every point, since that is where a family fails.
    middle = np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int)
    ends = np.arange(min(size, 100))
    ranks = np.unique(np.concatenate([ends, middle, size - 1 - ends]))
    cumulative.step(values[ranks], (ranks + 1) / size, where="post", color=_DATA)
    cumulative.plot(grid, of_positive_values("cdf", model, table, grid), color=_MODEL)
    cumulative.set(xlabel=name, ylabel="Cumulative probability")

    expected = of_positive_values("ppf", model, table, (ranks + 0.5) / size)
    quantiles.plot(expected, values[ranks], "o", color=_DATA, markersize=3, alpha=0.7)
    quantiles.plot(values[[0, -1]], values[[0, -1]], color=_MODEL)
    quantiles.set(xlabel="Fitted quantile", ylabel="Observed quantile")
    if logarithmic:
        for panel in (density, cumulative, quantiles):
            panel.set_xscale("log")
        quantiles.set_yscale("log")
    return figure
