"""What all the figures share. matplotlib is imported on use."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._checks import optional_module
from .._inference.likelihood import zero_mass
from .._model.model import Model
from .._model.parameters import parameters
from .._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


class Style(NamedTuple):
    """How one curve is drawn."""

    colour: str
    marker: str
    dashes: str


# Okabe and Ito's colours. The markers and dashes keep the curves apart in greyscale too.
STYLES = (
    Style("#0072B2", "o", "-"), Style("#D55E00", "s", "--"), Style("#009E73", "^", "-."),
    Style("#CC79A7", "D", ":"), Style("#E69F00", "v", "-"), Style("#56B4E9", "P", "--"),
    Style("#000000", "X", "-."),
)  # fmt: skip
METHOD_NAMES = {
    "closed_form": "closed form", "ml": "ML", "map": "MAP", "lmoments": "L-moments",
    "given": "given parameters",
}  # fmt: skip


def new_panels(
    rows: int, columns: int, size: tuple[float, float], title: str
) -> tuple["Figure", np.ndarray]:
    """Return a figure and its table of panels."""
    pyplot = optional_module("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(title, fontsize=11, wrap=True)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def label_plainly(axis: "Axis", ratio: float) -> None:
    """Give a logarithmic axis, whose ends have this ratio, a few ticks that are plain numbers."""
    ticker = optional_module("matplotlib.ticker", "plot")
    steps = (1, 2, 5) if ratio < 1e3 else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if ratio > 8 else ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter("{x:.10g}")
    axis.set_minor_locator(ticker.NullLocator())


def axis_label(x: object) -> str:
    """Return the name of a Series or a DataArray, as the label of an axis, or else "x"."""
    name = getattr(x, "name", None) if type(x).__name__ in ("Series", "DataArray") else None
    return "x" if name is None or name == "" else str(name).replace("$", r"\$")


def counted(count: float, noun: str) -> str:
    """Return such words as "1 failure" and "2,500 suspensions"."""
    return f"{count:,.12g} {noun}{'' if count == 1 else 's'}"


def title_of(model: Model, table: FloatArray, counts: str) -> str:
    """Return the title of the figure of one fit."""
    params, p_zero = parameters(model, table, model.parameters), float(zero_mass(model, table))
    shown = ", ".join(f"{name} = {value:.4g}" for name, value in params.items())
    zeros = f"; {p_zero:.1%} zeros not shown" if p_zero > 0 else ""
    return f"{model.family.name} by {METHOD_NAMES[model.method]}: {shown} ({counts}{zeros})"
