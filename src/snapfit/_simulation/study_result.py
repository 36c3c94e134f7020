"""The `Simulation` class."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from .._api.result import Fit
from .._checks import optional_module, suggestion
from .measures import Record, grid_of
from .study_plots import plot_records

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FitKey: TypeAlias = tuple[int | str | float, ...]  # n, the method, and the cell's place in the grid


class Simulation:
    """The result of `simulate`. It can be pickled.

    Attributes
    ----------
    seed : int
        The one given, or the one drawn. It reproduces the simulation.
    """

    def __init__(
        self, title: str, seed: int, records: list[Record], fits: dict[FitKey, Fit],
        level: float | None = None,
    ) -> None:  # fmt: skip
        self.seed = seed
        self._title, self._records, self._fits, self._level = title, records, fits, level

    def records(self) -> list[Record]:
        """Return the errors of each cell, size, method and parameter.

        Returns
        -------
        list of dict
            With ``n, method, parameter, truth``, and ``true_<name>`` for each parameter of the
            grid. The measures are ``bias, mse, rmse, empirical_se`` and the mean absolute relative
            error ``mare``, with the Monte Carlo errors ``bias_se, mare_se, mse_se``. They leave
            out the replicates that ``failed``. ``known`` is true where the method was told the
            parameter. With a `level` there are also ``coverage, coverage_se, width, model_se``.
        """
        return [dict(record) for record in self._records]

    def to_pandas(self) -> pd.DataFrame:
        """Return `records` as a DataFrame."""
        return optional_module("pandas", "pandas").DataFrame(self._records)

    def plot(self) -> Figure:
        """Draw the errors and any coverage, with Monte Carlo error bars, and return the figure."""
        return plot_records(self._records, "method", self._title, self._level)

    def fit(self, n: int, method: str | None = None, **cell: float) -> Fit:
        """Return the fit of every replicate, if the simulation ran with ``keep=True``.

        Parameters
        ----------
        n : int
            One of the sizes.
        method : str, optional
            One of snapfit's methods, by default the first.
        **cell : float
            The true value of each parameter of the grid, as ``true_shape=2`` or ``shape=2``.

        Returns
        -------
        Fit
        """
        if not self._fits:
            raise ValueError(
                "no fits were kept: simulate with keep=True, and a method of snapfit's"
            )
        place = self._place_in_grid(cell)
        by_method = {
            key[1]: fit for key, fit in self._fits.items() if (key[0], *key[2:]) == (n, *place)
        }
        if not by_method:
            sizes = list(dict.fromkeys(key[0] for key in self._fits))
            raise ValueError(f"n={n!r} was not simulated; the sizes are {sizes}")
        chosen = next(iter(by_method)) if method is None else method
        found = ({fit.method: fit for fit in by_method.values()} | by_method).get(chosen)
        if found is None and any(each["method"] == method for each in self._records):
            raise ValueError(f"{method} is a function of yours, whose estimates are not kept")
        if found is None:
            advice = suggestion(method, map(str, by_method))
            raise ValueError(f"method {method!r} was not simulated{advice}")
        return found

    def _place_in_grid(self, cell: dict[str, float]) -> list[float]:
        grid, place = grid_of(self._records), []
        given = {"true_" + name.removeprefix("true_"): value for name, value in cell.items()}
        for name in given.keys() - grid.keys():
            raise ValueError(f"{name} is not a parameter of the grid{suggestion(name, grid)}")
        for name, values in grid.items():
            value = given.get(name, values[0] if len(values) == 1 else None)
            if value not in values:
                raise ValueError(f"choose a cell: pass {name}= with one of {values}")
            place.append(value)
        return place

    def __repr__(self) -> str:
        return f"<Simulation of {self._title}, seed {self.seed}>"
