"""The paper's five sample means."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.layout import workload_of
from .._engine.failures import report_unusable
from .._engine.tasks import reduce_to_sums, screen_sums
from .._header.fit_structs import Sums, log_mean_of, x3_of
from .._header.tables import Status
from .._inputs.data import read
from .._model.family import Family
from .._model.model import model_for
from .._model.prior import FLAT, Prior, check_prior
from .._types import AxisArgument, Result


class SampleMeans(NamedTuple):
    """The paper's five means: scalars for one sample, and else arrays."""

    x1: Result
    x2: Result
    x3: Result
    x4: Result
    x5: Result


def sample_means(
    x: ArrayLike,
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    prior: Prior | None = None,
    axis: AxisArgument = 0,
) -> SampleMeans:
    """Return the five means on which the closed form rests, from one pass over the data.

    Parameters
    ----------
    x, family
        As for `fit`.
    axis : int, tuple of int or None
        As for `fit`.
    fixed : mapping, optional
        Must hold every parameter of the generator.
    prior : Prior, optional
        Enters ``x5`` alone, which is zero without one.

    Returns
    -------
    SampleMeans
        The named tuple ``x1, x2, x3, x4, x5``. A mean that no double holds is infinite or zero.
        In a batch, a sample that is empty or has an unusable value gets NaNs and a warning.

    Raises
    ------
    FitError
        If a single sample is empty or has an unusable value.
    """
    model = model_for(family, fixed)
    model.family._require_papers_class("sample_means")
    model.require_generator("sample_means")
    prior = check_prior(prior) or FLAT
    data = read(x, axis)
    batch = data.batch()
    workload, layout = workload_of(batch)
    table = layout.arrange(reduce_to_sums(workload, model), None)
    status = screen_sums(table)
    report_unusable(status, model, None, batch, data.result_labels())
    sums: Any = Sums(*table)  # of arrays, not lanes
    with np.errstate(all="ignore"):
        log_x1: Any = log_mean_of(sums)
        x3: Any = x3_of(sums)
        x1 = np.exp(log_x1)
        x4 = x1 * (x3 + sums.covariance)
        x5 = prior.sigma_rate * x3 + (
            0.0 if prior.sigma_shape == 1 else (prior.sigma_shape - 1) * x4
        )
    means = (
        np.where(status == Status.OK, each + 0.0, np.nan) for each in (x1, sums.x2, x3, x4, x5)
    )
    return SampleMeans(*(each if each.ndim else float(each) for each in means))
