"""The part of `Fit` that is a frozen distribution, and needs no data."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.packages import is_lazy
from .._checks import flag, one_of, real_number
from .._engine.lazy import derive
from .._engine.single import evaluate_single
from .._engine.tasks import Estimates
from .._inference import moments
from .._inference.applying import apply_function, rvs
from .._inputs.kept import Kept
from .._inputs.pairing import pair
from .._labels.origin import Origin
from .._labels.results import with_labels
from .._model.model import Model
from .._types import Numbers, Result, Seed

Groups: TypeAlias = "ArrayLike | None"

_NUMBERS = {float, int, np.float64}


def presented(values: Numbers) -> Result:
    """Return a Python scalar, a read-only array or a lazy one."""
    if is_lazy(values):
        return values
    array = np.asarray(values)
    if array.ndim == 0:
        return array.item()
    array = array.view()
    array.flags.writeable = False
    return array


class Distribution:
    """One distribution or a batch of them, as a table of results."""

    _model: Model
    _estimates: Estimates
    _origin: Origin
    _kept: Kept | None = None

    def __init__(
        self, model: Model, estimates: Estimates, origin: Origin, kept: Kept | None = None
    ) -> None:
        state = self.__dict__
        state["_model"], state["_estimates"], state["_origin"] = model, estimates, origin
        if kept is not None:
            state["_kept"] = kept

    def _derived(self, function: Callable[..., Numbers], **options: object) -> Result:
        return presented(derive(partial(function, self._model, **options), self._estimates.table))

    def _computed(self) -> Estimates:
        lazy = self._estimates.table
        if not is_lazy(lazy):
            return self._estimates
        table = lazy.compute()
        return Estimates(table[:-1], table[-1, ...].astype(np.int8))

    def _apply(self, name: str, argument: ArrayLike, groups: Groups, keep_labels: bool) -> Result:
        model, table = self._model, self._estimates.table
        if type(argument) in _NUMBERS and groups is None and keep_labels is False:
            if type(table) is np.ndarray and table.ndim == 1 and table.flags.aligned:
                if math.isfinite(found := evaluate_single(name, model, table, argument)):  # type: ignore[arg-type]
                    return found  # any other may need a warning
        origin, keep_labels = self._origin, flag(keep_labels, "keep_labels")
        pairing = pair(argument, groups, keep_labels, table, origin, model.options.given)
        values = apply_function(name, model, pairing)
        result = with_labels(values, argument, pairing.added) if keep_labels else values
        return float(result) if type(result) is np.ndarray and not result.ndim else result

    def pdf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the density at `x`. Where there is a mass at zero, that is its value at 0."""
        return self._apply("pdf", x, groups, keep_labels)

    def logpdf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the log of `pdf`."""
        return self._apply("logpdf", x, groups, keep_labels)

    def cdf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the probability of a value no greater than `x`.

        Parameters
        ----------
        x : array_like
            It broadcasts against the batch's shape. A masked entry gives NaN.
        groups : array_like, optional
            For a fit by groups. `x` is then laid out as the fitted data were, with any length
            along the fitted axis, and each value meets the fit of its own group.
        keep_labels : bool
            Return a Series, DataFrame or DataArray as one. Its axes are then matched with the
            fit's by name and by label, in any order, and new dimensions broadcast as in xarray.

        Returns
        -------
        float or array
            Lazy if the fit or `x` is. The other nine distribution functions work alike.
        """
        return self._apply("cdf", x, groups, keep_labels)

    def logcdf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the log of `cdf`, which stays finite where that underflows."""
        return self._apply("logcdf", x, groups, keep_labels)

    def sf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the probability of a value greater than `x`."""
        return self._apply("sf", x, groups, keep_labels)

    def logsf(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the log of `sf`, which stays finite where that underflows."""
        return self._apply("logsf", x, groups, keep_labels)

    def hazard(self, x: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return `pdf` over `sf`, which stays finite where both underflow."""
        return self._apply("hazard", x, groups, keep_labels)

    def ppf(self, q: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the quantile, the inverse of `cdf`."""
        return self._apply("ppf", q, groups, keep_labels)

    def isf(self, q: ArrayLike, *, groups: Groups = None, keep_labels: bool = False) -> Result:
        """Return the inverse of `sf`."""
        return self._apply("isf", q, groups, keep_labels)

    def normal_score(
        self, x: ArrayLike, at_zero: Literal["upper", "center"] = "upper", *, groups: Groups = None,
        keep_labels: bool = False,
    ) -> Result:  # fmt: skip
        """Return the standard normal quantile of `cdf`, accurately in both tails.

        Parameters
        ----------
        x : array_like
            As for `cdf`.
        groups : array_like, optional
            As for `cdf`.
        keep_labels : bool
            As for `cdf`.
        at_zero : {"upper", "center"}
            Whether a zero gets the score of `p_zero` or of half that.

        Returns
        -------
        float or array
        """
        centred = one_of(at_zero, "at_zero", ("upper", "center")) == "center"
        name = "centred_normal_score" if centred else "normal_score"
        return self._apply(name, x, groups, keep_labels)

    def moment(self, order: float) -> Result:
        """Return the mean of X to a power that is not negative, or infinity if there is none."""
        if real_number(order, "order") < 0:
            raise ValueError(f"order must not be negative, but is {order}")
        if self._model.options.location and order % 1:
            raise ValueError(f"with a location, order must be a whole number, not {order}")
        return self._derived(moments.moment, order=float(order))

    def mean(self) -> Result:
        """Return the mean, which is infinite if there is none."""
        return self.moment(1)

    def var(self) -> Result:
        """Return the variance, which is infinite if there is none."""
        return self._derived(moments.variance)

    def std(self) -> Result:
        """Return the standard deviation, which is infinite if there is none."""
        return self._derived(moments.standard_deviation)

    def median(self) -> Result:
        """Return the median."""
        return presented(self.ppf(0.5))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        seed: Seed = None,
    ) -> Result:
        """Draw from the fitted distribution.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which must end in the batch's. By default it is the batch's.
        random_state, seed : int or numpy.random.Generator, optional
            SciPy's name and snapfit's for the same thing.

        Returns
        -------
        float or numpy.ndarray
        """
        if seed is not None and random_state is not None:
            raise TypeError("pass seed or random_state, not both")
        table, seed = self._computed().table, random_state if seed is None else seed
        draws = rvs(self._model, table, size, seed)
        return draws if draws.ndim else float(draws)
