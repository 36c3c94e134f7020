"""The measures of Morris, White and Crowther (2019), from sums over the replicates.

Every sum is of an estimate over the size of its true value, so that no unit overflows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._header.evaluation_structs import (
    ABSOLUTE,
    COUNT,
    COVERED,
    ERROR,
    FOURTH,
    INTERVALS,
    SQUARE,
    SUM_COUNT,
    VARIANCE,
    WHOLLY_ABOVE,
    WHOLLY_BELOW,
    WIDTH_SUM,
    Measurement,
)
from .._header.stages import measure_worker
from .._inference.confidence import Confidence
from .._loader.addresses import address
from .._loader.launch import launch
from .._types import FloatArray, Numbers
from .schemes import Scheme

Record: TypeAlias = dict[str, Any]

_OPEN_ENDS = {
    "both": np.array([np.nan, np.nan]),
    "lower": np.array([np.nan, np.inf]),
    "upper": np.array([0.0, np.nan]),
}


class Estimated(NamedTuple):
    """The estimates of one quantity, NaN where a replicate failed, and any intervals."""

    values: Numbers
    log_errors: Numbers | None = None  # for Wald's
    low: Numbers | None = None  # for any other
    high: Numbers | None = None


def units_of(truths: FloatArray) -> FloatArray:
    """Return what errors are measured in. Only a location can make a truth 0 or negative."""
    return np.where(truths == 0, 1.0, abs(truths))


def add_up(
    found: Estimated, truths: FloatArray, replicates: int, wald: Confidence | None = None
) -> FloatArray:
    """Return the sums of each truth. It has an equal part of each array, which may end in padding.

    The sums of one part do not depend on the others, even in the last bit.
    """
    arrays = {k: np.ascontiguousarray(v) for k, v in found._asdict().items() if v is not None}
    out, size = np.empty((len(truths), SUM_COUNT)), arrays["values"].size
    job = Measurement(
        truths=np.ascontiguousarray(truths), units=units_of(truths), stride=size // len(truths),
        length=replicates, normal_quantile=wald.normal_quantile if wald else 0.0,
        open_ends=_OPEN_ENDS[wald.side if wald else "both"], out=out, **arrays,
    )  # fmt: skip
    launch(address(measure_worker), job, len(truths), size * len(arrays))
    return out


@np.errstate(all="ignore")
def measures(
    sums: FloatArray, truth: FloatArray, replicates: int, intervals: bool
) -> dict[str, np.ndarray]:
    """Return each measure by name, for sums that are on a last axis."""
    sums, unit = np.moveaxis(sums, -1, 0), units_of(truth)
    count, means = sums[COUNT], sums / sums[COUNT]
    mean, square = means[ERROR], means[SQUARE]
    absolute = np.where((truth == 0) & (square > 0), np.nan, means[ABSOLUTE])

    def monte_carlo_error(of_squares: FloatArray, of_values: FloatArray) -> FloatArray:
        return np.sqrt(np.maximum(of_squares - of_values**2, 0) / (count - 1))

    found = {
        "truth": truth,
        "bias": mean * unit,
        "mare": absolute,
        "mse": square * unit * unit,
        "bias_se": monte_carlo_error(square, mean) * unit,
        "mare_se": monte_carlo_error(square, absolute),
        "mse_se": monte_carlo_error(means[FOURTH], square) * unit * unit,
        "failed": replicates - count.astype(np.int64),
        "rmse": np.sqrt(square) * unit,
        "empirical_se": monte_carlo_error(square, mean) * np.sqrt(count) * unit,
    }
    if not intervals:
        return found
    count, means = sums[INTERVALS], sums / sums[INTERVALS]
    return found | {
        "coverage": means[COVERED],
        "coverage_se": np.sqrt(means[COVERED] * (1 - means[COVERED]) / count),
        "width": means[WIDTH_SUM] * unit,
        "model_se": np.sqrt(means[VARIANCE]) * unit,
        "miss_above": means[WHOLLY_ABOVE],
        "miss_below": means[WHOLLY_BELOW],
        "no_interval": replicates - count.astype(np.int64),
    }


@np.errstate(all="ignore")
def moments_of(values: FloatArray) -> FloatArray:
    """Return the count, the mean and the sum of squares about it, of each row but for its NaNs."""
    if not values.size:
        return np.empty((*values.shape[:-1], 3))
    counts = ~np.isnan(values)
    count = counts.sum(axis=-1)
    mean = np.where(counts, values, 0.0).sum(axis=-1) / np.maximum(count, 1)
    squares = (np.where(counts, values - mean[..., None], 0.0) ** 2).sum(axis=-1)
    return np.stack([count, mean, squares], axis=-1)


@np.errstate(all="ignore")
def merged_moments(one: FloatArray, other: FloatArray) -> FloatArray:
    """Return the moments of two sets of values together, as Chan, Golub and LeVeque (1979) do."""
    (count, mean, squares), (its_count, its_mean, its_squares) = one.T, other.T
    share, apart = its_count / np.maximum(count + its_count, 1), its_mean - mean
    mean = np.where(np.isfinite(apart), mean + share * apart, mean + its_mean)
    return np.stack([count + its_count, mean, squares + its_squares + count * share * apart**2], -1)


@np.errstate(all="ignore")
def summary(moments: FloatArray, replicates: int) -> dict[str, float]:
    """Return the measures of one statistic."""
    count, mean, squares = moments
    sd = np.sqrt(squares / (count - 1)) if count > 1 else np.nan
    return {
        "mean": float(mean if count else np.nan),
        "mean_se": float(sd / np.sqrt(count)),
        "sd": float(sd),
        "failed": replicates - int(count),
    }


def grid_of(records: list[Record]) -> dict[str, list[float]]:
    """Return the values of each ``true_<name>`` in some records."""
    keys = [key for key in records[0] if key.startswith("true_")]
    return {key: list(dict.fromkeys(record[key] for record in records)) for key in keys}


def scheme_of(record: Record) -> Scheme:
    """Return how the samples of a record were censored."""
    return Scheme(record["censoring"], record["censored_share"])


def schemes_in(records: list[Record]) -> list[Scheme]:
    """Return the schemes of censoring in some records."""
    return list(dict.fromkeys(map(scheme_of, records)))


def estimated_in(records: list[Record]) -> list[str]:
    """Return the parameters in some records, but for those that are known and so have no error."""
    names = list(dict.fromkeys(record["parameter"] for record in records))
    return [
        k for k in names if any(r["mare"] != 0 for r in records if r["parameter"] == k)
    ] or names


def curves_in(records: list[Record], by: str, names: Mapping[str, str]) -> dict[str, list[Record]]:
    """Return the records of each value of a key under its name, and of each kind of interval."""
    curves, kinds = dict[str, list[Record]](), {each.get("interval") for each in records} - {"own"}
    for record in records:
        name = names.get(record[by], record[by])
        curves.setdefault(f"{name}, {record['interval']}" if len(kinds) > 1 else name, []).append(
            record
        )
    return curves
