"""The figure of a fit to censored, truncated or weighted values."""

from typing import TYPE_CHECKING

import numpy as np

from .._arrays.layout import Batch
from .._engine.evaluation import evaluate
from .._header.search_structs import is_impossible
from .._inference.intervals import sf_ends
from .._inference.nonparametric import Observations, nonparametric_cdf
from .._inference.uncertainty import has_formula
from .._model.model import Model
from .._model.parameters import parameter
from .._types import FloatArray
from .figures import STYLES, label_plainly, new_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DATA, _MODEL = STYLES[0].colour, STYLES[1].colour
_PERCENTAGES = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 80, 95, 99, 99.9, 99.9999)
_MOST_POINTS = 2000


def observations(batch: Batch, floor: float, zero_mass: bool) -> Observations:
    """Return the values of one sample that tell something. The distribution begins at `floor`."""
    others = map(batch.companion, ("weights", "low", "high"), (1.0, floor, np.inf))
    seen = Observations(*np.array([batch.values, batch.upper_ends, *others], float).reshape(5, -1))
    used = batch.used.ravel() & ~np.isnan(seen).any(axis=0)
    used &= ~((seen.x <= floor) & (seen.upper == np.inf)) & ((seen.upper != 0) | (not zero_mass))
    x, upper, weights, low, high = (each[used] for each in seen)
    moved = (each - floor for each in (x, upper, low, high))
    if not len(x) or np.any((upper <= floor) | (x == np.inf) | is_impossible(*moved)):  # type: ignore[arg-type]
        raise ValueError("these values cannot have been fitted: pass the sample that was")
    return Observations(np.maximum(x, floor), upper, weights, np.maximum(low, floor), high)


def _on_weibull_paper(cdf: FloatArray) -> FloatArray:
    return np.log(-np.log1p(-cdf))


def _draw_paper(
    panel: "Axes", grid: FloatArray, curves: FloatArray, x: FloatArray, levels: FloatArray
) -> None:
    heights, (fitted, *band) = _on_weibull_paper(levels), _on_weibull_paper(curves)
    shown = np.isfinite(heights) & (x > 0) & (x < np.inf)
    panel.plot(x[shown], heights[shown], "o", color=_DATA, markersize=3.5, alpha=0.8, zorder=3)
    panel.plot(grid, fitted, color=_MODEL)
    if band:
        panel.fill_between(grid, *band, color=_MODEL, alpha=0.18, linewidth=0, label="95% band")
    low, high = heights[shown].min(initial=0) - 0.7, heights[shown].max(initial=-2) + 0.7
    marks = {
        f"{p:g}%": y for p in _PERCENTAGES if low <= (y := np.log(-np.log1p(-p / 100))) <= high
    }
    panel.set(xscale="log", xlim=grid[[0, -1]], ylim=(low, high), ylabel="Cumulative probability")
    panel.set_yticks(list(marks.values()), list(marks))
    label_plainly(panel.xaxis, grid[-1] / grid[0])


@np.errstate(all="ignore")
def plot_survival(model: Model, table: FloatArray, batch: Batch, title: str) -> "Figure":
    """Draw the fitted CDF over the nonparametric estimate, on plain and on Weibull paper."""
    floor = float(parameter(model, table, "loc")) if model.options.location else 0.0
    seen, model = observations(batch, floor, model.options.zero_mass), model.without_zero_mass()
    starts, ends, levels = nonparametric_cdf(seen)
    # The values tell nothing of what lies outside every range of truncation, but the fit does.
    outer = evaluate("cdf", model, table, np.array([seen.low.min(), seen.high.max()]))
    levels = np.minimum(outer[0] + (outer[1] - outer[0]) * levels, 1.0)
    before = np.append(outer[0], levels[:-1])
    kept = np.unique(np.linspace(0, len(levels) - 1, min(len(levels), _MOST_POINTS)).astype(int))
    finite = np.concatenate(
        [each[(each > floor) & (each < np.inf)] for each in (seen.x, seen.upper)]
    )
    least, greatest = finite.min() - floor, finite.max() - floor
    margin = max(greatest / least, 1.01) ** 0.05
    grid = np.geomspace(least / margin, greatest * margin, 400)

    figure, ((plain, paper),) = new_panels(1, 2, (10.0, 4.4), title)
    steps = np.column_stack([starts, np.minimum(ends, floor + grid[-1])])[kept][ends[kept] < np.inf]
    heights = np.column_stack([before, levels])[kept][ends[kept] < np.inf]
    x = np.concatenate([[seen.low.min()], steps.ravel(), [floor + greatest]])
    y = np.concatenate([[outer[0]], heights.ravel()])
    plain.plot(x, np.append(y, y[-1]), color=_DATA, label="nonparametric estimate")
    even = np.linspace(seen.low.min(), floor + grid[-1], 400)
    plain.plot(even, evaluate("cdf", model, table, even), color=_MODEL, label="fit")
    plain.set(xlabel="x", ylabel="Cumulative probability")
    plain.set_ylim(bottom=0)

    curves = evaluate("cdf", model, table, floor + grid)[None]
    if has_formula(model) and not model.options.given:
        curves = np.vstack([curves, 1 - sf_ends(model, table, floor + grid, 0.95)])
    # An exact value is drawn at the middle of its step, and an interval at its end.
    is_exact = ends - starts <= 2 * np.spacing(abs(ends))
    drawn = np.where(is_exact, 0.5 * (before + levels), np.where(levels < 1 - 1e-9, levels, 1.0))
    _draw_paper(paper, grid, curves, ends[kept] - floor, drawn[kept])
    paper.set(
        xlabel="x − loc" if model.options.location else "x", title="Weibull probability paper"
    )
    paper.title.set_fontsize(10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
