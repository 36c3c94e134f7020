"""Figures. matplotlib is imported on use."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import optional_module
from .._engine.tasks import Estimates
from .._inference.distribution import of_positive_values
from .._inference.likelihood import zero_mass
from .._inputs.data import read
from .._kernels.tables import Status
from .._model.model import Model
from .._model.parameters import parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


# Okabe and Ito's colours. The markers and dashes keep the curves apart in greyscale too.
_STYLES = (
    ("#0072B2", "o", "-"), ("#D55E00", "s", "--"), ("#009E73", "^", "-."), ("#CC79A7", "D", ":"),
)  # fmt: skip
_DATA, _MODEL = _STYLES[0][0], _STYLES[1][0]
_SYMBOLS = {"mu": r"$\mu$", "sigma": r"$\sigma$"}
_METHODS = {"closed_form": "closed form", "ml": "ML", "map": "MAP", "given": "given parameters"}
_MEASURES = {"mare": "Mean absolute relative error", "mse": "Mean squared error"}
_MOST_POINTS = 2000


def _panels(
    rows: int, columns: int, size: tuple[float, float], title: str
) -> tuple["Figure", np.ndarray]:
    pyplot = optional_module("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(title, fontsize=11, wrap=True)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def _log_axis(panel: "Axes", values: list[float]) -> None:
    if not any(0 < each < np.inf for each in values):
        return
    ticker = optional_module("matplotlib.ticker", "plot")
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    if high > 2.5 * low:
        panel.yaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,))
        )
    else:
        panel.yaxis.set_major_locator(ticker.MaxNLocator(5))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.minorticks_off()


def plot_errors(records: Iterable[Mapping[str, Any]], by: str, title: str) -> "Figure":
    """Draw the errors of mu and sigma against n, a curve for each value of the key `by`."""
    records = sorted(records, key=lambda record: record["n"])
    shown = [p for p in _SYMBOLS if any(r["mse"] != 0 for r in records if r["parameter"] == p)]
    shown = shown or list(_SYMBOLS)
    figure, axes = _panels(len(shown), 2, (8.0, 0.9 + 2.7 * len(shown)), title)
    sizes = sorted({record["n"] for record in records})
    for row, name in zip(axes, shown, strict=True):
        ours = [record for record in records if record["parameter"] == name]
        for panel, (measure, label) in zip(row, _MEASURES.items(), strict=True):
            for index, key in enumerate(dict.fromkeys(record[by] for record in ours)):
                colour, marker, dashes = _STYLES[index % len(_STYLES)]
                n, value = np.array([(r["n"], r[measure]) for r in ours if r[by] == key]).T
                panel.plot(
                    n, value, color=colour, marker=marker, linestyle=dashes, linewidth=1.2,
                    markersize=8 - 1.3 * index, markerfacecolor="none",
                    label=_METHODS.get(key, key),
                )  # fmt: skip
            panel.set(xscale="log", xlabel="Sample size $n$", title=f"{label} of {_SYMBOLS[name]}")
            panel.title.set_fontsize(10)
            ticks = sizes[:: -(-len(sizes) // 8)]
            panel.set_xticks(ticks, [f"{size:,}" for size in ticks])
            _log_axis(panel, [record[measure] for record in ours])
            panel.minorticks_off()
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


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
    title = f"{model.family.name} by {_METHODS[model.method]}: {shown} (n = {size:,}{zeros})"
    figure, ((density, cumulative, quantiles),) = _panels(1, 3, (11.0, 3.8), title)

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
