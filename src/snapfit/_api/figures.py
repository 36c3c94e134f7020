"""What all the figures share. matplotlib is imported on use."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._checks import optional_module

if TYPE_CHECKING:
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
METHOD_NAMES = {"closed_form": "closed form", "ml": "ML", "map": "MAP", "given": "given parameters"}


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
