"""The figure of a fit to censored, truncated or weighted values."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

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
from .figures import STYLES, counted, label_plainly, new_panels, title_of
from .probability_paper import Paper, marks_on, paper_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DATA, _MODEL = STYLES[0].colour, STYLES[1].colour
_MOST_POINTS, _POINTS_OF_A_PROFILE = 2000, 41
_NARROW = 2.0  # data whose greatest value is within this factor of the least are drawn without 0
SfInterval = Callable[[FloatArray], object]


class _Band(NamedTuple):
    """A confidence band of the CDF."""

    label: str
    x: FloatArray
    ends: FloatArray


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


def _draw_paper(
    panel: "Axes", paper: Paper, points: FloatArray, curve: FloatArray, band: _Band | None
) -> None:
    """The points and the curve each have a row of x and a row of probabilities."""
    x, heights, (grid, fitted) = (
        points[0],
        paper.height(points[1]),
        (curve[0], paper.height(curve[1])),
    )
    shown = np.isfinite(heights) & (x > 0) & (x < np.inf)
    panel.plot(x[shown], heights[shown], "o", color=_DATA, markersize=3.5, alpha=0.8, zorder=3)
    panel.plot(grid, fitted, color=_MODEL)
    held = heights[shown] if shown.any() else np.append(fitted[np.isfinite(fitted)], 0.0)
    margin = max(0.15 * np.ptp(held), 0.5)
    low, high = held.min() - margin, held.max() + margin
    if band:
        ends = np.nan_to_num(paper.height(band.ends), nan=np.nan, neginf=-1e3, posinf=1e3)
        panel.fill_between(band.x, *ends, color=_MODEL, alpha=0.18, linewidth=0, label=band.label)
    marks = marks_on(paper, low, high)
    panel.set(xscale="log", xlim=grid[[0, -1]], ylim=(low, high), ylabel="Cumulative probability")
    panel.set_yticks(list(marks.values()), list(marks))
    panel.set_title(f"{paper.name} probability paper", fontsize=10)
    label_plainly(panel.xaxis, grid[-1] / grid[0])


def _band(
    model: Model, table: FloatArray, floor: float, grid: FloatArray, by_profile: SfInterval | None
) -> _Band | None:
    if by_profile:
        x = np.geomspace(grid[0], grid[-1], _POINTS_OF_A_PROFILE)
        return _Band("95% likelihood-ratio band", x, 1 - np.array(by_profile(floor + x)))
    if has_formula(model) and not model.options.given:
        return _Band("95% Wald band", grid, 1 - sf_ends(model, table, floor + grid, 0.95))
    return None


def _counts(seen: Observations, is_life_test: bool) -> str:
    if not is_life_test:
        return f"n = {seen.weights.sum():,.10g}"
    failures, suspensions = (seen.weights[(seen.upper == np.inf) == each].sum() for each in (0, 1))
    return f"{counted(failures, 'failure')}, {counted(suspensions, 'suspension')}"


@np.errstate(all="ignore")
def plot_survival(
    model: Model, table: FloatArray, batch: Batch, name: str, by_profile: SfInterval | None
) -> "Figure":
    """Draw the fitted CDF over the nonparametric estimate, on plain and on probability paper."""
    floor = float(parameter(model, table, "loc")) if model.options.location else 0.0
    seen = observations(batch, floor, model.options.zero_mass)
    is_life_test = not {"censored", "upper"}.isdisjoint(batch.companions)
    title, model = title_of(model, table, _counts(seen, is_life_test)), model.without_zero_mass()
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
    margin = (greatest / least if greatest > least else 2.0) ** 0.05
    grid = np.geomspace(least / margin, greatest * margin, 400)

    figure, ((plain, paper),) = new_panels(1, 2, (10.0, 4.4), title)
    steps = np.column_stack([starts, np.minimum(ends, floor + grid[-1])])[kept][ends[kept] < np.inf]
    heights = np.column_stack([before, levels])[kept][ends[kept] < np.inf]
    left = max(seen.low.min(), floor + grid[0] * (greatest < _NARROW * least))
    x = np.concatenate([[min(left, steps.min(initial=left))], steps.ravel(), [floor + greatest]])
    y = np.concatenate([[outer[0]], heights.ravel()])
    plain.plot(x, np.append(y, y[-1]), color=_DATA, label="nonparametric estimate")
    even = np.linspace(left, floor + grid[-1], 400)
    plain.plot(even, evaluate("cdf", model, table, even), color=_MODEL, label="fit")
    plain.set(xlabel=name, xlim=even[[0, -1]], ylabel="Cumulative probability")
    plain.ticklabel_format(useOffset=False)
    plain.locator_params(axis="x", nbins=5)
    plain.set_ylim(bottom=0)

    # An exact value is drawn at the middle of its step, and an interval at its end.
    is_exact = ends - starts <= 2 * np.spacing(abs(ends))
    drawn = np.where(is_exact, 0.5 * (before + levels), np.where(levels < 1 - 1e-9, levels, 1.0))
    points = np.stack([ends - floor, drawn])[:, kept]
    curve = np.stack([grid, evaluate("cdf", model, table, floor + grid)])
    _draw_paper(
        paper, paper_for(model), points, curve, _band(model, table, floor, grid, by_profile)
    )
    paper.set_xlabel(f"{name} − loc" if model.options.location else name)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
