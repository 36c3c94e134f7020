"""The paper's five sample means."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _engine
from ._failures import report
from ._family import Family
from ._fitting import Axis
from ._inputs.data import read
from ._inputs.layout import feed_of
from ._kernels.solve import Status
from ._kernels.sums import Sums
from ._model import model_for
from ._prior import FLAT, Prior, check_prior


class SampleMeans(NamedTuple):
    """The paper's five means: scalars for one sample, and else arrays."""

    x1: Any
    x2: Any
    x3: Any
    x4: Any
    x5: Any


def sample_means(
    x: ArrayLike,
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    prior: Prior | None = None,
    axis: Axis = 0,
) -> SampleMeans:
    """Return the five means on which the closed form rests, from one pass over the data.

    Parameters
    ----------
    x, family, axis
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
    model.require_generator("sample_means")
    prior = check_prior(prior) or FLAT
    data = read(x, axis)
    batch = data.batch()
    feed, layout = feed_of(batch)
    sums = Sums(*layout.arrange(_engine.reduce(feed, model), None))
    causes = [sums.missing > 0, sums.zeros + sums.outside > 0, sums.weight == 0]
    status = np.select(causes, [Status.MISSING, Status.OUTSIDE_SUPPORT, Status.TOO_FEW], Status.OK)
    report(_engine.Estimates(None, status), model, None, batch=batch, labels=data.labels)
    with np.errstate(all="ignore"):
        level = sums.level_high + sums.level_low
        x1, x3 = np.exp(level), level - sums.gap + sums.excess
        x4 = x1 * (x3 + sums.covariance)
        x5 = prior.sigma_rate * x3 + (
            0.0 if prior.sigma_shape == 1 else (prior.sigma_shape - 1) * x4
        )
    means = (
        np.where(status == Status.OK, each + 0.0, np.nan) for each in (x1, sums.x2, x3, x4, x5)
    )
    return SampleMeans(*(each if each.ndim else float(each) for each in means))
