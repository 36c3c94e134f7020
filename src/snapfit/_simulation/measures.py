"""The measures of Morris, White and Crowther (2019), from sums over the replicates.

Every sum is of an estimate over its true value, so that no unit of measurement overflows.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._header.evaluation_structs import (
    ABSOLUTE,
    COUNT,
    COVERED,
    ERROR,
    FOURTH,
    SQUARE,
    SUM_COUNT,
    VARIANCE,
    WIDTH_SUM,
    Measurement,
)
from .._header.stages import measure_worker
from .._inference.uncertainty import errors_to_reach
from .._loader.addresses import address
from .._loader.launch import launch
from .._types import FloatArray, Numbers
from .schemes import Scheme

Record: TypeAlias = dict[str, Any]


class Estimated(NamedTuple):
    """The estimates of one quantity, NaN where a replicate failed, and any intervals."""

    values: Numbers
    log_errors: Numbers | None = None  # for Wald's
    low: Numbers | None = None  # for any other
    high: Numbers | None = None


def add_up(
    found: Estimated, truths: FloatArray, replicates: int, level: float | None
) -> FloatArray:
    """Return the sums of each truth. It has an equal part of each array, which may end in padding.

    The sums of one part do not depend on the others, even in the last bit.
    """
    arrays = {k: np.ascontiguousarray(v) for k, v in found._asdict().items() if v is not None}
    out, size = np.empty((len(truths), SUM_COUNT)), arrays["values"].size
    job = Measurement(
        truths=np.ascontiguousarray(truths), stride=size // len(truths), length=replicates,
        normal_quantile=0.0 if level is None else errors_to_reach(level), out=out, **arrays,
    )  # fmt: skip
    launch(address(measure_worker), job, len(truths), size * len(arrays))
    return out


@np.errstate(all="ignore")
def measures(
    sums: FloatArray, truth: FloatArray, replicates: int, intervals: bool
) -> dict[str, np.ndarray]:
    """Return each measure by name, for sums that are on a last axis."""
    count = sums[..., COUNT]
    means = np.moveaxis(sums, -1, 0) / count
    mean, absolute, square = means[ERROR], means[ABSOLUTE], means[SQUARE]

    def monte_carlo_error(of_squares: FloatArray, of_values: FloatArray) -> FloatArray:
        return np.sqrt(np.maximum(of_squares - of_values**2, 0) / (count - 1))

    found = {
        "truth": truth,
        "bias": mean * truth,
        "mare": absolute,
        "mse": square * truth * truth,
        "bias_se": monte_carlo_error(square, mean) * truth,
        "mare_se": monte_carlo_error(square, absolute),
        "mse_se": monte_carlo_error(means[FOURTH], square) * truth * truth,
        "failed": replicates - count.astype(np.int64),
        "rmse": np.sqrt(square) * truth,
        "empirical_se": monte_carlo_error(square, mean) * np.sqrt(count) * truth,
    }
    if not intervals:
        return found
    return found | {
        "coverage": means[COVERED],
        "coverage_se": np.sqrt(means[COVERED] * (1 - means[COVERED]) / count),
        "width": means[WIDTH_SUM] * truth,
        "model_se": np.sqrt(means[VARIANCE]) * truth,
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
