"""The part of `Fit` that tells how well the data fix it: standard errors and intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.conversion import with_nan_for_masked
from .._engine.lazy import derive
from .._inference import intervals, uncertainty
from .._inference.bootstrap import bootstrap_intervals
from .._inference.cautions import warn_if_weights_are_shares
from .._inference.confidence import (
    LIKELIHOOD_METHODS,
    Confidence,
    check_confidence,
    check_names,
    with_open_end,
)
from .._inputs.pairing import pair
from .._model.model import Model
from .._types import FloatArray, IntervalKind, Numbers, Result, Seed, Side
from .distribution import Distribution, presented


class Estimation(Distribution):
    """A distribution that was estimated from data."""

    def _require_data(self, who: str) -> None:
        if self._model.options.given:
            raise ValueError(
                f"{who} needs the data, and this fit was made from parameters alone: take it from "
                "the original fit, which a pickle keeps whole"
            )

    def _of_table(self, function: Callable[..., Numbers], **options: object) -> partial[Numbers]:
        """Give a function this model, and have it warn of weights that do not look like counts."""
        if self._origin.weighted:
            function = partial(_for_counts, function)
        return partial(function, self._model, **options)

    def _inferred(
        self, who: str, function: Callable[..., Numbers], *arrays: np.ndarray,
        table: FloatArray | None = None, new_axes: tuple[int, ...] = (), **options: object,
    ) -> FloatArray:  # fmt: skip
        """Work out something that depends on the size of the sample."""
        self._require_data(who)
        table = self._estimates.table if table is None else table
        return derive(self._of_table(function, **options), table, *arrays, new_axes=new_axes)

    @property
    def stderr(self) -> dict[str, Result]:
        """The standard error of each of `params`, 0 for a fixed one.

        Raises `ValueError` for a closed form whose variance has no formula.
        """
        self._require_formula("stderr")
        error = partial(self._inferred, "stderr", uncertainty.standard_error)
        return {name: presented(error(name=name)) for name in self._model.parameters}

    @cached_property
    def cov(self) -> FloatArray:
        """The covariance of `params`, in their order, on two last axes."""
        self._require_formula("cov")
        count = len(self._model.parameters)
        found = self._inferred("cov", uncertainty.covariance, new_axes=(count, count))
        return presented(np.moveaxis(found, (0, 1), (-2, -1)))

    def _require_formula(self, who: str) -> None:
        self._require_data(who)
        uncertainty.require_formula(self._model)

    def _paired(self, argument: ArrayLike, table: FloatArray) -> tuple[FloatArray, FloatArray]:
        pairing = pair(argument, None, False, table, self._origin)
        values = with_nan_for_masked(pairing.values, "the argument")
        return pairing.table, values if pairing.mask is None else np.where(
            pairing.mask, np.nan, values
        )

    def _by_likelihood(
        self, who: str, name: str, argument: ArrayLike, confidence: Confidence,
        is_study: bool = False,
    ) -> FloatArray:  # fmt: skip
        """A study counts the ends that are lost, and its truth has no mass at zero."""
        # These are imported on use, which keeps the start quick.
        from .._engine.kept_data import derive_with_data, with_places
        from .._inference.likelihood_ratio import likelihood_ratio_ends, require_likelihood_ratio

        self._require_data(who)
        require_likelihood_ratio(self._model, confidence.method, who == "conf_int")
        if self._model.options.from_sums:
            raise ValueError(
                f"method={confidence.method!r} needs the data, and not only their sums: use "
                "snapfit.fit with keep_data=True, or method='wald'"
            )
        if self._kept is None:
            raise ValueError(
                f"method={confidence.method!r} needs the data: fit with keep_data=True, or in a "
                f"study pass interval={confidence.method!r} to simulate"
            )
        whole = with_places(self._estimates, self._kept)
        table, values = self._paired(argument, whole)
        function: partial[Any] = self._of_table(
            likelihood_ratio_ends, name=name, confidence=confidence
        )
        if is_study:
            model = self._model.without_zero_mass()
            function = partial(likelihood_ratio_ends, model, **function.keywords, warns=False)
        return derive_with_data(function, table, values, self._kept, table is whole)

    def _presented_ends(self, ends: FloatArray, name: str, side: str) -> tuple[Result, Result]:
        ends = with_open_end(ends, self._model, name, side)
        return presented(ends[0]), presented(ends[1])

    def _of_parameter(self, name: str, confidence: Confidence) -> FloatArray:
        inferred = partial(self._inferred, "conf_int", new_axes=(2,))
        if name == "loc" and self._model.starts_at_least_value:  # no large-sample theory holds
            return inferred(
                uncertainty.interval_below_least_value, level=confidence.level, side=confidence.side
            )
        if confidence.method in LIKELIHOOD_METHODS:
            return self._by_likelihood("conf_int", name, 0.0, confidence)
        self._require_formula("conf_int")
        return inferred(uncertainty.wald_interval, name=name, level=confidence.two_sided_level)

    def conf_int(
        self, level: float = 0.95, *, method: IntervalKind | Literal["bootstrap"] = "wald",
        resamples: int = 1999, seed: Seed = None, side: Side = "both",
        names: Iterable[str] | str | None = None,
    ) -> dict[str, tuple[Result, Result]]:  # fmt: skip
        """Return a confidence interval for each of `params`.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        method : {"wald", "bootstrap", "profile", "r_star"}
            The first is from `stderr`, on the log scale. A parametric bootstrap needs no formula.
            ``"profile"`` inverts the likelihood ratio, and ``"r_star"`` its modified signed root,
            which is the most accurate but is for complete data. Those two need a fit by ML with
            ``keep_data=True``.
        resamples : int
            For the bootstrap.
        seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
            For the bootstrap.
        side : {"both", "lower", "upper"}
            A one-sided bound has all of ``1 - level`` on its side.
        names : str or iterable of str, optional
            Work out only the intervals of these parameters.

        Returns
        -------
        dict
            Each name to ``(low, high)``. An end that was not asked for, or that the data cannot
            bound, is the limit of the range.
        """
        confidence = check_confidence(method, level, side, "bootstrap")
        names = check_names(names, self._model)
        if method == "bootstrap":
            self._require_data("conf_int")
            table = self._computed().table
            if self._origin.weighted:
                warn_if_weights_are_shares(self._model, table)
            found = bootstrap_intervals(
                self._model, table, names, confidence.two_sided_level, resamples, seed
            )
        else:
            found = {name: self._of_parameter(name, confidence) for name in names}
        return {name: self._presented_ends(ends, name, side) for name, ends in found.items()}

    def _interval(
        self, name: str, wald: Callable[..., Numbers], argument: ArrayLike, confidence: Confidence
    ) -> tuple[Result, Result]:
        who, level = f"{name}_interval", confidence.two_sided_level
        if confidence.method in LIKELIHOOD_METHODS:
            ends = self._by_likelihood(who, name, argument, confidence)
        else:
            self._require_formula(who)
            table, values = self._paired(argument, self._estimates.table)
            ends = self._inferred(who, wald, values, table=table, new_axes=(2,), level=level)
        return self._presented_ends(ends, name, confidence.side)

    def ppf_interval(
        self,
        q: ArrayLike,
        level: float = 0.95,
        *,
        method: IntervalKind = "wald",
        side: Side = "both",
    ) -> tuple[Result, Result]:
        """Return a confidence interval for a quantile. Wald's is by the delta method on its log.

        Parameters
        ----------
        q : array_like
            It broadcasts against the batch's shape.
        level : float
        method : {"wald", "profile", "r_star"}
            As for `conf_int`.
        side : {"both", "lower", "upper"}
            As for `conf_int`.

        Returns
        -------
        low, high
            Wald's has no upper end for a quantile within the mass at zero, and gives NaN for it.
        """
        return self._interval(
            "ppf", intervals.ppf_interval, q, check_confidence(method, level, side)
        )

    def sf_interval(
        self,
        x: ArrayLike,
        level: float = 0.95,
        *,
        method: IntervalKind = "wald",
        side: Side = "both",
    ) -> tuple[Result, Result]:
        """Return a confidence interval for `sf`. Wald's is by the delta method on log(-log sf).

        Parameters
        ----------
        x : array_like
            It broadcasts against the batch's shape.
        level : float
        method : {"wald", "profile", "r_star"}
            As for `conf_int`.
        side : {"both", "lower", "upper"}
            As for `conf_int`.

        Returns
        -------
        low, high
            Wald's is NaN, with a warning, just below an estimated location.
        """
        return self._interval("sf", intervals.sf_interval, x, check_confidence(method, level, side))


def _for_counts(
    function: Callable[..., Numbers], model: Model, table: FloatArray, *arrays: np.ndarray,
    **options: object,
) -> Numbers:  # fmt: skip
    warn_if_weights_are_shares(model, table)
    return function(model, table, *arrays, **options)
