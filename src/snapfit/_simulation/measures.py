"""The measures of Morris, White and Crowther (2019), from sums over the replicates.

Every sum is of an estimate over its true value, so that no unit of measurement overflows.
"""

from typing import Any, TypeAlias

import numpy as np

from .._header.evaluation_structs import Coverage
from .._header.kinds import WIDTH
from .._header.stages import coverage_worker
from .._inference.uncertainty import errors_to_reach
from .._loader.addresses import address
from .._loader.launch import launch
from .._types import FloatArray

# With e the relative error: the count of the estimates, and the sums of e, |e|, e^2 and e^4.
# Then the count of the intervals that cover, and the sums of their widths and of the variances.
COUNT, ERROR, ABSOLUTE, SQUARE, FOURTH, COVERED, WIDTH_SUM, VARIANCE = range(8)
SUM_COUNT = 8

Record: TypeAlias = dict[str, Any]


def add_up(error: FloatArray, failed: np.ndarray | None) -> FloatArray:
    """Return the sums of each row of relative errors, which are written over.

    The sums of a row do not depend on the other rows, even in the last bit.
    """
    sums = np.full((len(error), SUM_COUNT), np.nan)
    spoiled = {} if failed is None else {r: ~failed[r] for r in np.flatnonzero(failed.any(axis=1))}

    def total(values: np.ndarray) -> np.ndarray:
        found: np.ndarray = values.sum(axis=1)
        for row, usable in spoiled.items():
            found[row] = values[row][usable].sum()
        return found

    sums[:, COUNT] = error.shape[1] - (0 if failed is None else failed.sum(axis=1))
    sums[:, ERROR] = total(error)
    sums[:, ABSOLUTE] = total(np.abs(error, out=error))
    sums[:, SQUARE] = total(np.square(error, out=error))
    sums[:, FOURTH] = total(np.square(error, out=error))
    return sums


def add_up_intervals(
    values: FloatArray, log_errors: FloatArray, truths: FloatArray, replicates: int, level: float
) -> FloatArray:
    """Return the last three sums, of the first `replicates` estimates in each row."""
    out = np.empty((len(values), SUM_COUNT - COVERED, WIDTH))
    job = Coverage(
        values=np.ascontiguousarray(values), log_errors=np.ascontiguousarray(log_errors),
        truths=np.ascontiguousarray(truths), stride=values.shape[1], length=replicates,
        normal_quantile=errors_to_reach(level), out=out,
    )  # fmt: skip
    launch(address(coverage_worker), job, len(values), values.size)
    return out.sum(axis=2)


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


def estimated_in(records: list[Record]) -> list[str]:
    """Return the parameters in some records, but for those that are known and so have no error."""
    names = list(dict.fromkeys(record["parameter"] for record in records))
    return [
        k for k in names if any(r["mare"] != 0 for r in records if r["parameter"] == k)
    ] or names
