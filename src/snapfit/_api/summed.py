"""The `fit_sums` function."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.conversion import real_or_lazy_array, values_of
from .._arrays.packages import is_lazy
from .._checks import one_of
from .._engine.failures import check_on_error, report
from .._engine.lazy import table_lazily
from .._engine.tasks import Estimates, solve_given_sums
from .._inputs.given_arrays import read_parameters
from .._labels.origin import Origin
from .._model.family import Family
from .._model.model import Model, Options, model_for
from .._model.prior import Prior
from .._types import FloatArray, OnError
from .result import Fit


def _epsilon_of(value: object, name: str) -> float:
    """Return that of the floats in which a sum was given."""
    dtype: Any = getattr(value, "dtype", None)
    if getattr(dtype, "kind", None) is None:
        dtype = real_or_lazy_array(values_of(value, name), name)[0].dtype
    is_coarse = dtype.kind == "f" and dtype.itemsize < 8
    return float(np.finfo(f"f{dtype.itemsize if is_coarse else 8}").eps)


def _of_chunk(*sums: FloatArray, model: Model, epsilon: float, on_error: str) -> FloatArray:
    found = solve_given_sums(sums, epsilon, model)
    report(found, model, on_error, located=False)
    return np.concatenate([found.table, found.status[None]])


def fit_sums(
    family: str | Family,
    n: ArrayLike,
    t: ArrayLike,
    log_t: ArrayLike,
    *,
    method: Literal["ml", "map"] = "ml",
    fixed: Mapping[str, float] | None = None,
    prior: Prior | None = None,
    on_error: OnError = None,
) -> Fit:
    """Fit a family from the three sums that hold all that the data say of it.

    Parameters
    ----------
    family : str or Family
    n, t, log_t : array_like
        The count or the total weight of each sample, its sum of T(x), and its sum of log T(x).
        They broadcast, and may be labelled or lazy.
    method : {"ml", "map"}
    fixed : mapping, optional
        As for `fit`, but it must hold every parameter of the generator.
    prior, on_error : optional
        As for `fit`.

    Returns
    -------
    Fit
        It has a `loglik` only if T is a power of x. A sample whose spread is within the rounding
        of its sums is ``CONSTANT``, and one that no positive values could give is
        ``OUTSIDE_SUPPORT``.

    Examples
    --------
    >>> import numpy as np, snapfit
    >>> x = np.array([1.2, 3.4, 0.7, 5.1, 2.2])
    >>> round(snapfit.fit_sums("gamma", 5, x.sum(), np.log(x).sum()).params["shape"], 6)
    2.319045
    """
    one_of(method, "method", ("ml", "map"))
    model = model_for(family, fixed, method, prior, Options(from_sums=True))
    if model.family._is_lognormal:
        raise ValueError(
            "the lognormal has no T whose sums suffice, as it needs that of (log x)^2: pass the "
            "standard deviation of log x as its shape, and exp of their mean as its scale, to "
            "Fit.from_params"
        )
    model.require_generator("fit_sums", ", or use snapfit.fit on the data")
    check_on_error(on_error)
    arrays, labels = read_parameters({"n": n, "t": t, "log_t": log_t}, "sums")
    sums, epsilon = list(arrays.values()), max(_epsilon_of(t, "t"), _epsilon_of(log_t, "log_t"))
    if any(map(is_lazy, sums)):
        solve = partial(_of_chunk, model=model, epsilon=epsilon, on_error=on_error or "ignore")
        table = table_lazily(solve, model.rows.total + 1, sums)
        found = Estimates(table, table[-1, ...].astype(np.int8))
    else:
        found = solve_given_sums(sums, epsilon, model)
        report(found, model, on_error, labels=labels)
    return Fit(model, found, Origin(weighted=True, labels=labels, may_have_groups=True))
