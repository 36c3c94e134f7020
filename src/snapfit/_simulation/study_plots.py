"""The figure of a simulation: a row for each parameter, and a column for each measure.

A grid is shown as a nested loop. One parameter runs along the axis, again and again, in a block
for each sample size, each value of the others, and each scheme of censoring.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._api.figures import METHOD_NAMES, STYLES, label_plainly, new_panels
from .._model.model import METHODS
from .measures import Record, curves_in, estimated_in, grid_of, scheme_of, schemes_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SYMBOLS = {"mu": r"$\mu$", "sigma": r"$\sigma$"}
_MOST_TICKS, _MOST_BLOCK_LABELS = 9, 4
_BAR = 1.96  # Monte Carlo errors to each side


class _Measure(NamedTuple):
    label: str
    read: Callable[[Record], tuple[float, ...]]  # the value and its Monte Carlo error
    logarithmic: bool = True
    ideal: float | None = None


def _relative(record: Record, *values: float) -> tuple[float, ...]:
    return tuple(each / abs(record["truth"]) if record["truth"] else np.nan for each in values)


def _relative_rmse(record: Record) -> tuple[float, ...]:
    error = record["mse_se"] / (2 * record["rmse"]) if record["rmse"] else 0.0
    return _relative(record, record["rmse"], error)


def _misses(record: Record, side: str) -> tuple[float, float]:
    """Return the share of the intervals that miss on one side. `coverage_se` tells their count."""
    share, coverage = record[f"miss_{side}"], record["coverage"]
    per_count = record["coverage_se"] ** 2 / (coverage * (1 - coverage)) if 0 < coverage < 1 else 0
    return share, np.sqrt(share * (1 - share) * per_count)


_AS_IN_THE_PAPER = (
    _Measure("Mean absolute relative error", lambda r: (r["mare"], r["mare_se"])),
    _Measure("Mean squared error", lambda r: (r["mse"], r["mse_se"])),
)
_RELATIVE = (
    _Measure(
        "Bias over the true value",
        lambda r: _relative(r, r["bias"], r["bias_se"]),
        False,
        0,
    ),
    _Measure("Relative RMSE", _relative_rmse),
)


class _Axis:
    """Where each case lies along the horizontal axis. A plain one is n on a log scale."""

    def __init__(self, records: list[Record]) -> None:
        grid = {k: sorted(v) for k, v in grid_of(records).items() if len(v) > 1}
        self.inner = max(grid, key=lambda key: len(grid[key]), default="n")
        grid = {"n": sorted({record["n"] for record in records})} | grid
        self.values, self.outer = grid.pop(self.inner), list(grid)
        self.schemes = schemes_in(records)
        blocks = itertools.product(self.schemes, *grid.values())
        self.blocks = {block: index for index, block in enumerate(blocks)}
        self.is_plain = self.inner == "n" and len(self.blocks) == 1

    def block_of(self, record: Record) -> int:
        return self.blocks[scheme_of(record), *(record[key] for key in self.outer)]

    def place_of(self, record: Record) -> float:
        if self.is_plain:
            return float(record["n"])
        return self.block_of(record) * len(self.values) + self.values.index(record[self.inner])

    def _heading(self, scheme: object, *values: object) -> str:
        names = [key.removeprefix("true_") for key in self.outer]
        lines = [str(scheme)] * (len(self.schemes) > 1)
        return "\n".join([*lines, *map("{} = {:.6g}".format, names, values)])

    def label(self, panel: "Axes") -> None:
        count = len(self.values)
        if self.is_plain:
            ticks = self.values[:: -(-count // _MOST_TICKS)]
            panel.set(xscale="log", xlabel="Sample size $n$")
            panel.set_xticks(ticks, [f"{size:,}" for size in ticks])
            panel.minorticks_off()
            return
        blocks = list(self.blocks.items())[:: -(-len(self.blocks) // _MOST_BLOCK_LABELS)]
        shown = range(0, count, -(-count // max(_MOST_TICKS // len(blocks), 1)))
        panel.set_xticks(
            [index * count + each for _, index in blocks for each in shown],
            [
                f"{self.values[each]:{',' if self.inner == 'n' else '.3g'}}"
                for _ in blocks
                for each in shown
            ],
        )
        name = "Sample size $n$" if self.inner == "n" else self.inner.replace("true_", "True ")
        panel.set(xlabel=name, xlim=(-0.5, len(self.blocks) * count - 0.5))
        panel.grid(False, axis="x")
        for index in range(1, len(self.blocks), 2):
            panel.axvspan(index * count - 0.5, (index + 1) * count - 0.5, color="0.96", zorder=0)
        top = panel.secondary_xaxis("top")
        top.set_ticks(
            [(index + 0.5) * count - 0.5 for _, index in blocks],
            [self._heading(*block) for block, _ in blocks],
        )
        top.tick_params(length=0, labelsize=8)
        top.spines[:].set_visible(False)


def _log_axis(panel: "Axes", values: list[float]) -> None:
    if not any(0 < each < np.inf for each in values):
        return
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    label_plainly(panel.yaxis, high / low)


def _draw_curve(
    panel: "Axes", axis: _Axis, records: list[Record], measure: _Measure, index: int, label: str
) -> None:
    style, records = STYLES[index % len(STYLES)], sorted(records, key=axis.place_of)
    for block, members in itertools.groupby(records, axis.block_of):
        place, value, error = np.array([(axis.place_of(r), *measure.read(r)) for r in members]).T
        drawn = np.where(np.isfinite(value), value, np.nan)
        panel.errorbar(
            place, drawn, _BAR * np.nan_to_num(error, posinf=0.0), color=style.colour,
            marker=style.marker, linestyle=style.dashes, linewidth=1.2, capsize=2, elinewidth=0.8,
            markersize=max(7 - index, 4) if len(records) < 40 else 2, markerfacecolor="none",
            label=None if block else label,
        )  # fmt: skip


def plot_records(records: list[Record], by: str, title: str, level: float | None) -> "Figure":
    """Draw some records, with a curve for each value of the key `by`."""
    curves, names = curves_in(records, by, METHOD_NAMES), estimated_in(records)
    is_study = (
        level is not None
        or bool(grid_of(records))
        or any(each.censors for each in schemes_in(records))
        or any(r["method"] not in METHODS or r["parameter"].startswith("ppf(") for r in records)
    )
    measures = list(_RELATIVE if is_study else _AS_IN_THE_PAPER)
    if is_study:  # mu and sigma only repeat the family's own, unless a user's function gave them
        papers = _SYMBOLS.keys() - {r["parameter"] for r in records if r["method"] not in METHODS}
        own = [name for name in names if name not in papers]
        names = own if any(not name.startswith("ppf(") for name in own) else names
    else:
        names = [name for name in names if name in _SYMBOLS] or names
    if level is not None:
        measures.append(
            _Measure("Coverage", lambda r: (r["coverage"], r["coverage_se"]), False, level)
        )
        for side in ("above", "below") if any(r["miss_above"] >= 0 for r in records) else ():
            measures.append(
                _Measure(f"Misses {side} the true value", partial(_misses, side=side), False)
            )
    size = (4.0 * len(measures), 1.0 + 2.8 * len(names))
    (figure, panels), axis = new_panels(len(names), len(measures), size, title), _Axis(records)
    for row, name in zip(panels, names, strict=True):
        ours = [record for record in records if record["parameter"] == name]
        for panel, measure in zip(row, measures, strict=True):
            for index, (label, of_curve) in enumerate(curves.items()):
                curve = [record for record in of_curve if record["parameter"] == name]
                _draw_curve(panel, axis, curve, measure, index, label)
            panel.set_title(f"{measure.label} of {_SYMBOLS.get(name, name)}", fontsize=10)
            if measure.logarithmic:
                _log_axis(panel, [measure.read(record)[0] for record in ours])
            if measure.ideal is not None:
                panel.axhline(measure.ideal, color="0.4", linewidth=0.8, zorder=1)
            axis.label(panel)
    pairs = (zip(*each.get_legend_handles_labels(), strict=True) for each in panels[:, 0])
    legend = {label: handle for handle, label in itertools.chain(*pairs)}
    figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=4, frameon=False,
        title="Bars are 95% Monte Carlo intervals", title_fontsize=8,
    )  # fmt: skip
    return figure
