"""The `Accumulator` class."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.companions import given_companions
from .._arrays.layout import workload_of
from .._engine.failures import check_on_error, report, report_unusable
from .._engine.single import absorb_single
from .._engine.tasks import merge_sums, reduce_to_sums, screen_sums, solve_sums
from .._header.fit_structs import SUM_ROWS, Sums
from .._header.tables import Status
from .._inputs.data import read
from .._labels.axes import FittedAxis, Labels
from .._labels.identifying import AS_IT_LIES
from .._labels.matching import completed, match
from .._labels.origin import Origin
from .._model.family import Family
from .._model.model import check_options, model_for
from .._model.prior import Prior
from .._types import AxisArgument, Method, NanPolicy, OnError, Zeros
from .result import Fit

_MISSING = Sums._fields.index("missing")


class Accumulator:
    """Fit a stream, or an array of streams, that arrives in chunks.

    It keeps a few sums per stream and no data. Any split gives the answer of one `fit`, to
    rounding. It can be pickled, and is not safe to update from two threads at once.

    Parameters
    ----------
    family : str or Family
        As for `fit`.
    nan_policy : str
        As for `fit`.
    zeros : str
        As for `fit`.
    fixed : mapping, optional
        As for `fit`, but it must hold every parameter of the generator.

    Examples
    --------
    >>> import snapfit
    >>> stream = snapfit.Accumulator("gamma").update([1.2, 3.4]).update([0.7, 5.1, 2.2])
    >>> round(stream.fit(method="ml").params["shape"], 6)
    2.319045
    """

    def __init__(
        self,
        family: str | Family,
        *,
        fixed: Mapping[str, float] | None = None,
        nan_policy: NanPolicy = "propagate",
        zeros: Zeros = "error",
    ) -> None:
        self._model = model_for(family, fixed, options=check_options(nan_policy, zeros))
        self._model.require_generator("an Accumulator", ", or use snapfit.fit on all the data")
        self._nan_policy, self._zeros = nan_policy, zeros
        self._sums: np.ndarray | None = None  # replaced, never changed in place
        self._labels: Labels | None = None
        self._weighted = False
        self._layout = Origin()  # of the latest chunk, whose labels do not describe the stream

    def update(
        self,
        x: ArrayLike,
        *,
        axis: AxisArgument = 0,
        dim: Hashable | Sequence[Hashable] = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """Take in a chunk. If that raises, the accumulator is unchanged.

        Parameters
        ----------
        x : array_like
            A chunk of the values.
        axis : int, tuple of int or None
            As for `fit`. The axes that remain are the streams, and are the same in every chunk.
        dim, weights : optional
            As for `fit`.

        Returns
        -------
        Accumulator
            This one.
        """
        is_one_stream = self._sums is not None and self._sums.ndim == 1
        if is_one_stream and dim is weights is None and type(axis) is int and axis in (0, -1):
            merged = absorb_single(self._sums, x, self._model)  # type: ignore[arg-type]
            if merged is not None and not (self._nan_policy == "raise" and merged[_MISSING]):
                self._sums = merged
                return self
        data = read(x, axis, dim, given_companions(None, weights=weights))
        batch, labels = data.batch(), data.result_labels()
        workload, layout = workload_of(batch)
        sums = layout.arrange(reduce_to_sums(workload, self._model), None).copy()
        if self._nan_policy == "raise":
            status = np.where(screen_sums(sums) == Status.MISSING, Status.MISSING, Status.OK)
            report_unusable(status, self._model, "raise", batch, labels)
        self._absorb(sums, labels, weights is not None)
        if data.labels:
            fitted = tuple(FittedAxis(axis, data.labels.names[axis]) for axis in data.axes)
            self._layout = Origin(dims=data.dims, fitted=fitted)
        return self

    def merge(self, other: Accumulator) -> Self:
        """Take in all that another accumulator has seen, and leave that one as it is.

        Parameters
        ----------
        other : Accumulator
            One made with the same arguments.

        Returns
        -------
        Accumulator
            This one.
        """
        if not isinstance(other, Accumulator):
            raise TypeError(f"merge takes an Accumulator, not {type(other).__name__}: use update")
        if other._arguments() != self._arguments():
            raise ValueError(
                f"cannot merge {other!r} into {self!r}: make both with the same arguments"
            )
        if other._sums is None:
            return self
        self._absorb(other._sums, other._labels, other._weighted)
        self._layout = other._layout if other._layout.fitted else self._layout
        return self

    def fit(
        self,
        method: Method = "auto",
        *,
        prior: Prior | None = None,
        on_error: OnError = None,
        bias_correction: bool = False,
    ) -> Fit:
        """Fit all that has been seen so far. More may follow.

        Parameters
        ----------
        method : str
            As for `snapfit.fit`.
        prior, on_error : optional
            As for `snapfit.fit`.
        bias_correction : bool
            As for `snapfit.fit`.

        Returns
        -------
        Fit
        """
        if method == "lmoments":
            raise ValueError(
                "method='lmoments' sorts the data, which a stream does not keep: use snapfit.fit"
            )
        options = check_options(self._nan_policy, self._zeros, bias_correction)
        model = model_for(self._model.family, self._model.fixed, method, prior, options)
        estimates = solve_sums(np.zeros(SUM_ROWS) if self._sums is None else self._sums, model)
        report(estimates, model, check_on_error(on_error), labels=self._labels)
        origin = self._layout._replace(weighted=self._weighted, labels=self._labels)
        return Fit(model, estimates, origin)

    def _absorb(self, sums: np.ndarray, labels: Labels | None, weighted: bool) -> None:
        if self._sums is not None:
            if sums.shape != self._sums.shape:
                raise ValueError(
                    f"these streams have shape {sums.shape[1:]}, but earlier ones had "
                    f"{self._sums.shape[1:]}: check the axis"
                )
            if labels and self._labels:
                found = match(labels, self._labels, AS_IT_LIES, "this chunk", "the stream")
                labels = completed(self._labels, labels, found)
            sums = merge_sums([self._sums, sums], self._model)
        self._sums, self._labels = sums, labels or self._labels
        self._weighted |= weighted

    def _arguments(self) -> tuple[Family, dict[str, float], str, str]:
        return self._model.family, self._model.fixed, self._nan_policy, self._zeros

    def __repr__(self) -> str:
        family, fixed, nan_policy, zeros = self._arguments()
        return f"Accumulator({family.name!r}, {fixed=}, {nan_policy=}, {zeros=})"
