"""The `fit` function."""

from __future__ import annotations  # `help` then shows the names of types, and not all they hold

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.companions import given_companions
from .._arrays.groups import keys_of
from .._checks import flag, real_number
from .._engine.estimation import estimate_batch
from .._engine.failures import check_on_error, report, report_chunk, require_events
from .._engine.lazy import estimate_lazily
from .._engine.single import estimate_single
from .._engine.windows import estimate_windows
from .._inputs.data import read
from .._inputs.kept import keep
from .._inputs.widths import check_window, window_labels
from .._labels.origin import Origin
from .._model.family import Family
from .._model.model import fit_model
from .._model.prior import Prior
from .._types import AxisArgument, Method, NanPolicy, OnError, Zeros
from .result import Fit

_PLAIN = Origin()


def _check_min_count(min_count: float | None) -> float:
    count = 0.0 if min_count is None else real_number(min_count, "min_count")
    if count < 0:
        raise ValueError(f"min_count must not be negative, but is {min_count}")
    return count


def fit(
    x: ArrayLike,
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    method: Method = "auto",
    prior: Prior | None = None,
    axis: AxisArgument = 0,
    nan_policy: NanPolicy = "propagate",
    on_error: OnError = None,
    weights: ArrayLike | None = None,
    zeros: Zeros = "error",
    groups: ArrayLike | None = None,
    dim: Hashable | Sequence[Hashable] = None,
    censored: ArrayLike | None = None,
    bias_correction: bool = False,
    window: int | tuple[int, ...] | None = None,
    upper: ArrayLike | None = None,
    truncated: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    location: bool = False,
    local_peak: bool = False,
    keep_data: bool = False,
    min_count: float | None = None,
    skew: Literal["positive", "either"] = "positive",
) -> Fit:
    """Fit a family to one sample, or to each sample of a batch.

    Parameters
    ----------
    x : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray or Dask array
        Positive values. Masked entries are left out. A Dask-backed input gives a lazy result.
    family : str or Family
        A name in `FAMILIES` or `EXTRA_FAMILIES`. It may have any letter case, and spaces or
        hyphens for underscores.
    fixed : mapping, optional
        Parameters held at known values, by the family's names, or ``mu`` or ``sigma``.
        Every other parameter is estimated, the generator's included. ``loc`` is a known location.
    method : {"auto", "closed_form", "ml", "map", "lmoments"}
        ``"auto"`` is the closed form where that is sound: a known power generator, mu and sigma
        both free, and no prior. Otherwise it is MAP if there is a prior, else ML.
    prior : Prior, optional
        For the closed form and MAP.
    axis : int, tuple of int or None
        The axes that run over the values of one sample. None takes all.
    nan_policy : {"propagate", "omit", "raise"}
        Whether a NaN fails its sample, is left out, or raises `FitError`.
    on_error : str, optional
        ``"raise"``, ``"warn"`` or ``"ignore"``. By default a single sample raises, a batch warns
        once, and a lazy fit does neither.
    weights : array_like, optional
        Frequency weights: 1-D along `axis`, or broadcast against `x`. A 1-D `x` lies along
        `axis` of a table of weights.
    zeros : {"error", "mass"}
        With ``"mass"`` the positive values are fitted, and `Fit.p_zero` is the share of zeros.
    groups : array_like, optional
        A label for each position along `axis`. There is one fit per label, on a new first axis.
        The columns of a DataFrame are several keys.
    dim : hashable or tuple, optional
        The dimensions of a DataArray to fit over, in place of `axis`.
    censored : array_like of bool, optional
        True where a value is right-censored; shaped like `weights`. A unit that is censored at
        zero, or not above a known location, is left out.
    bias_correction : bool
        Remove the first-order bias of mu, for the closed form and ML.
    window : int or tuple of int, optional
        Fit every run of this many values along `axis`, which stays in place and becomes shorter.
        Several widths go with several axes. A window bears the label of its last position.
    upper : array_like, optional
        Each value lies between `x` and this; shaped like `weights`. Equal ends are an exact value,
        an `x` of 0 is left censoring, and an `upper` of infinity is right censoring.
    truncated : pair, optional
        ``(low, high)``: a value could be seen only between these. Each is None, a number, or
        shaped like `weights`. The result describes the whole distribution.
    location : bool
        Estimate a location ``loc`` too, as the highest peak of the likelihood below the data.
        For an exponential it is the least value.
    local_peak : bool
        Take the highest peak even where the likelihood is higher towards a limit of the family.
    keep_data : bool
        Let the result keep a copy of the data, or their graph if they are lazy. The intervals of
        ``method="profile"`` and ``"r_star"`` need it.
    min_count : float, optional
        Give ``TOO_FEW`` to a sample with fewer events: positive values that are not
        right-censored, counted by their weights.
    skew : {"positive", "either"}
        With ``"either"`` and a location, X = loc + sign Y, where Y is a gamma, lognormal or
        log-logistic, and the parameter ``sign`` is 1 or -1.

    Returns
    -------
    Fit
        Its values are scalars for one sample, and else arrays of the batch's shape.

    Raises
    ------
    FitError
        If a sample cannot be fitted, as `on_error` directs.

    Examples
    --------
    >>> import snapfit
    >>> fit = snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], "gamma", method="ml")
    >>> round(fit.params["shape"], 6)
    2.319045
    """
    companions: Mapping[str, object] = {}
    if not (weights is censored is upper is truncated is None):
        companions = given_companions(truncated, weights=weights, censored=censored, upper=upper)
    model = fit_model(
        family, fixed, method, prior, nan_policy, zeros, bias_correction, location, local_peak,
        tuple(companions), skew,
    )  # fmt: skip
    if on_error is not None:
        check_on_error(on_error)
    if not companions and groups is dim is window is min_count is None and keep_data is False:
        single = estimate_single(x, axis, model)
        if single is not None:
            return Fit(model, single, _PLAIN)
    if model.method == "lmoments" and not weights is window is None:
        what = "weights" if window is None else "window"
        raise ValueError(
            f"method='lmoments' sorts whole, unweighted samples, so it takes no {what}: use "
            "method='ml'"
        )
    keep_data, least_events = flag(keep_data, "keep_data"), _check_min_count(min_count)
    data = read(x, axis, dim, companions, groups)
    widths = {} if window is None else check_window(window, data, axis, dim)
    refuse_nan, batch = nan_policy == "raise", None
    if type(data.values) is np.ndarray:
        batch = data.batch()
        found = estimate_windows(batch, widths, model) if widths else estimate_batch(batch, model)
        found = require_events(found, model, least_events)
        distinct = None if batch.grouping is None else batch.grouping.labels
    else:
        on_chunk = partial(
            report_chunk,
            model=model,
            on_error=on_error or "ignore",
            refuse_nan=refuse_nan,
            min_count=least_events,
        )
        found, distinct = estimate_lazily(data, widths, model, on_chunk)
    name = None if keys_of(groups) else getattr(groups, "name", None)
    labels = window_labels(data, widths) if widths else data.result_labels(distinct, name)
    if batch:
        report(found, model, on_error, refuse_nan, batch, labels, widths=widths)
    weighted, sizes = weights is not None, tuple(widths.values())
    fitted = () if widths else data.fitted
    origin = Origin(data.axes, weighted, distinct, labels, data.dims, sizes, fitted=fitted)
    return Fit(model, found, origin, keep(data, widths, found.status.shape) if keep_data else None)
