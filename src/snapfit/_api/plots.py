"""The figure of one fit."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._engine.tasks import Estimates
from .._inference.distribution import of_positive_values
from .._inference.likelihood import zero_mass
from .._inputs.data import read
from .._kernels.tables import Status
from .._model.model import Model
from .._model.parameters import parameters
from .figures import METHOD_NAMES, STYLES, new_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_DATA, _MODEL = STYLES[0].colour, STYLES[1].colour
_MOST_POINTS = 2000


def _positive_values(estimates: Estimates, p_zero: float, x: ArrayLike) -> np.ndarray:
    if estimates.status.ndim:
        raise ValueError("plot shows one sample: choose it with fit[index].plot(sample)")
    if estimates.status != Status.OK:
        name = Status(int(estimates.status)).name
        raise ValueError(f"this fit failed ({name}), so there is nothing to plot")
    batch = read(x, None).batch()
    values = np.ravel(batch.values if batch.mask is None else batch.values[~batch.mask]).astype(
        float
    )
    values = values[~np.isnan(values)]
    if p_zero > 0:
        values = values[values != 0]
    if not len(values) or values.min() <= 0 or values.max() == np.inf:
        raise ValueError("x must hold positive, finite values: pass the sample that was fitted")
    return np.sort(values)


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


def plot_fit(model: Model, estimates: Estimates, x: ArrayLike) -> "Figure":
    """Draw the density over a histogram, the CDF and a Q-Q plot, of the positive values."""
    table = estimates.table
    p_zero = float(np.max(zero_mass(model, table), initial=0))
    values = _positive_values(estimates, p_zero, x)
    size, params = len(values), parameters(model, table, model.family.parameters)
    shown = ", ".join(f"{name} = {value:.4g}" for name, value in params.items())
    zeros = f"; {p_zero:.1%} zeros not shown" if p_zero > 0 else ""
    title = f"{model.family.name} by {METHOD_NAMES[model.method]}: {shown} (n = {size:,}{zeros})"
    figure, ((density, cumulative, quantiles),) = new_panels(1, 3, (11.0, 3.8), title)

    logarithmic = bool(values[-1] > 25 * np.median(values))  # else one bin would hold it all
    edges = _bin_edges(values, logarithmic)
    grid = (np.geomspace if logarithmic else np.linspace)(
        max(edges[0], values[0] / 2), edges[-1], 400
    )
    widths = np.diff(np.log(edges) if logarithmic else edges)
    heights = np.histogram(values, edges)[0] / widths / size
    curve = of_positive_values("pdf", model, table, grid) * (grid if logarithmic else 1.0)
    density.stairs(heights, edges, fill=True, color=_DATA, alpha=0.35, label="data")
    density.plot(grid, curve, color=_MODEL, label="fit")
    density.set(xlabel="x", ylabel="Density of log x" if logarithmic else "Density")
    density.set_ylim(0, 1.08 * max(heights.max(), min(curve.max(), 2 * heights.max())))
    density.legend(frameon=False)

    # The tails keep every point, since that is where a family fails.
    middle = np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int)
    ends = np.arange(min(size, 100))
    ranks = np.unique(np.concatenate([ends, middle, size - 1 - ends]))
    cumulative.step(values[ranks], (ranks + 1) / size, where="post", color=_DATA)
    cumulative.plot(grid, of_positive_values("cdf", model, table, grid), color=_MODEL)
    cumulative.set(xlabel="x", ylabel="Cumulative probability")

    expected = of_positive_values("ppf", model, table, (ranks + 0.5) / size)
    quantiles.plot(expected, values[ranks], "o", color=_DATA, markersize=3, alpha=0.7)
    quantiles.plot(values[[0, -1]], values[[0, -1]], color=_MODEL)
    quantiles.set(xlabel="Fitted quantile", ylabel="Observed quantile")
    if logarithmic:
        for panel in (density, cumulative, quantiles):
            panel.set_xscale("log")
        quantiles.set_yscale("log")
    return figure
