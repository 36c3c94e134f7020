"""The `Simulation` class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from .._api.result import Fit
from .._checks import optional_module, suggestion
from .._model.model import METHODS
from .._types import FloatArray
from .measures import Record, grid_of, schemes_in
from .schemes import Scheme, SchemeArgument, check_scheme

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Item = TypeVar("Item")
FitKey: TypeAlias = tuple[int | str | float, ...]  # n, a label or name, and then `key_of_cell`


def key_of_cell(place: list[float], scheme: Scheme) -> FitKey:
    """Return a cell's true values in the grid, and then its scheme if that censors."""
    return (*place, *scheme) if scheme.censors else tuple(place)


class Simulation:
    """The result of `simulate`. It can be pickled.

    Attributes
    ----------
    seed : int
        The one given, or the one drawn. It reproduces the simulation.
    sampler : str
        ``"original"`` or ``"fast"``, as `sample` needs it to give the same samples.
    """

    def __init__(
        self, title: str, seed: int, records: list[Record], fits: dict[FitKey, Fit],
        level: float | None = None, sampler: str = "original",
        statistics: Sequence[Record] = (), values: Mapping[FitKey, FloatArray] | None = None,
    ) -> None:  # fmt: skip
        self.seed, self.sampler = seed, sampler
        self._title, self._records, self._fits, self._level = title, records, fits, level
        self._statistics, self._values = statistics, values or {}

    def records(self) -> list[Record]:
        """Return the errors of each cell, size, method and parameter.

        Returns
        -------
        list of dict
            With ``n, method, parameter, truth``, and ``true_<name>`` for each parameter of the
            grid. The measures are ``bias, mse, rmse, empirical_se`` and the mean absolute relative
            error ``mare``, with the Monte Carlo errors ``bias_se, mare_se, mse_se``. They leave
            out the replicates that ``failed``. ``known`` is true where the method was told the
            parameter, and ``censoring, censored_share`` are the scheme that was asked for. With a
            `level` there is a record for each kind of ``interval``, with ``coverage, coverage_se,
            miss_above, miss_below, width, model_se``. Those leave out the replicates that have
            ``no_interval``.
        """
        return [dict(record) for record in self._records]

    def statistics(self) -> list[Record]:
        """Return a summary of each of the statistics, for each cell and size.

        Returns
        -------
        list of dict
            With the keys of the cell as in `records`, and ``n, name``. The ``mean``, its Monte
            Carlo error ``mean_se``, and ``sd`` leave out the NaNs, which count as ``failed``.
        """
        return [dict(record) for record in self._statistics]

    def values(
        self, name: str, n: int, *, censoring: SchemeArgument = None, **cell: float
    ) -> FloatArray:
        """Return a statistic of every replicate, if the simulation ran with ``keep=True``.

        Parameters
        ----------
        name : str
        n, censoring, **cell
            As for `fit`.

        Returns
        -------
        numpy.ndarray
            A new array of floats, even for booleans.
        """
        if not self._values:
            raise ValueError("no values were kept: simulate with keep=True, and with statistics")
        by_name = self._of_case(self._values, n, censoring, cell)
        if name not in by_name:
            raise ValueError(f"there is no statistic {name!r}{suggestion(name, by_name)}")
        return by_name[name].copy()

    def to_pandas(self) -> pd.DataFrame:
        """Return `records` as a DataFrame."""
        return optional_module("pandas", "pandas").DataFrame(self._records)

    def plot(self) -> Figure:
        """Draw the errors and any coverage, with Monte Carlo error bars, and return the figure."""
        from .study_plots import plot_records  # on use, which keeps the start quick

        if not self._records:
            raise ValueError("this simulation has no methods to plot: see its statistics()")
        return plot_records(self._records, "method", self._title, self._level)

    def fit(
        self, n: int, method: str | None = None, *, censoring: SchemeArgument = None, **cell: float
    ) -> Fit:
        """Return the fit of every replicate, if the simulation ran with ``keep=True``.

        Parameters
        ----------
        n : int
            One of the sizes.
        method : str, optional
            The label of one of snapfit's methods, by default the first; or of a function that
            returned a `Fit`.
        censoring : pair, optional
            One of the schemes, as `simulate` took it. It can be left out if there was only one.
        **cell : float
            The true value of each parameter of the grid, as ``true_shape=2`` or ``shape=2``.

        Returns
        -------
        Fit
        """
        if not self._fits:
            raise ValueError(
                "no fits were kept: simulate with keep=True, and a method that gives a Fit"
            )
        by_method = self._of_case(self._fits, n, censoring, cell)
        chosen = next(iter(by_method)) if method is None else method
        ran = {fit.method: fit for name, fit in by_method.items() if name in METHODS}
        found = (ran | by_method).get(chosen)
        if found is None and any(each["method"] == method for each in self._records):
            raise ValueError(f"{method} returned no Fit, so its estimates are not kept")
        if found is None:
            advice = suggestion(method, map(str, by_method))
            raise ValueError(f"method {method!r} was not simulated{advice}")
        return found

    def _of_case(
        self, kept: Mapping[FitKey, Item], n: int, censoring: SchemeArgument, cell: dict[str, float]
    ) -> dict[str, Item]:
        """Return what was kept of one cell and size, by its label or name."""
        case = n, *key_of_cell(self._place_in_grid(cell), self._scheme(censoring))
        found = {str(key[1]): each for key, each in kept.items() if (key[0], *key[2:]) == case}
        if not found:
            sizes = list(dict.fromkeys(key[0] for key in kept))
            raise ValueError(f"n={n!r} was not simulated; the sizes are {sizes}")
        return found

    def _scheme(self, censoring: SchemeArgument) -> Scheme:
        schemes = schemes_in([*self._records, *self._statistics])
        scheme = schemes[0] if censoring is None and len(schemes) == 1 else check_scheme(censoring)
        if scheme not in schemes:
            choices = [tuple(each) if each.censors else None for each in schemes]
            raise ValueError(f"choose a scheme: pass censoring= with one of {choices}")
        return scheme

    def _place_in_grid(self, cell: dict[str, float]) -> list[float]:
        grid, place = grid_of([*self._records, *self._statistics]), []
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
        sampler = "" if self.sampler == "original" else f" of the {self.sampler} sampler"
        return f"<Simulation of {self._title}, seed {self.seed}{sampler}>"
