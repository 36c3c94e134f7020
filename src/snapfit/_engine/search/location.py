"""The search for a location: the highest interior peak of its profile likelihood.

The profile is any other fit, of x less a trial location. Its coordinate is t, where

    loc = least value - range * exp(t).

As t falls the likelihood may rise without end, so a grid finds the peaks, and Newton's method
refines the highest. Each step is taken for all the samples at once, and no sample affects another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import require_memory
from ..._inputs.layout import Workload, padded, shifted
from ..._kernels.drivers.pipeline import Job
from ..._kernels.runtime.launch import launch
from ..._kernels.search.extent import Extent, extent_worker
from ..._kernels.simd.kinds import WIDTH
from ..._kernels.tables import (
    LOCATION_AT_DATA,
    LOCATION_FAR_OFF,
    LOG_SIGMA,
    MU,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    WEIGHT,
    Status,
    is_estimate,
    row_count,
    searched_row,
)
from ..._model.model import Model
from ..._types import FloatArray, Numbers
from ..laws import log_likelihood
from ..tasks import Estimates
from .run import with_details

_SPACING = 1.0
_GRID = np.arange(-7, 4) * _SPACING  # from a thousandth of the range to twenty ranges
_FARTHEST = 8.0  # three thousand ranges
_FINE = np.arange(-4, 5) * (_SPACING / 4)  # about the most promising point of that
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2, 3), increasing=True))  # heights to coefficients
_WIDTHS = (1e-3, 1e-1)  # the least and the greatest of a stencil
_RESOLVED = 1e-11  # a location must differ from the least value by this share of it
_SETTLED, _MOST_STEPS = 1e-3, 12
_NOISE, _FLAT = 1e-14, 1e-9  # for each value: the rounding of the log-likelihood, and a null rise


class _Point(NamedTuple):
    """The fits at one location for each sample."""

    location: FloatArray
    table: FloatArray
    height: FloatArray  # NaN where there is no fit


class _Profile:
    def __init__(
        self, workload: Workload, model: Model, fit: Callable[[Workload], Estimates]
    ) -> None:
        source, stride = workload.source, padded(workload.source.samples)
        require_memory(800 * stride, "the search for a location", "fit fewer samples at a time")
        found = np.zeros((len(Extent._fields), stride))
        tasks = source.samples if source.along else stride // WIDTH
        job = Job(source=source, results=found, stride=stride)
        launch(extent_worker.address(), job, tasks, workload.values)
        extent: Any = Extent(*found[:, : source.samples])  # of arrays, not lanes
        self.least, self.size = extent.least_event, extent.size
        self.first_spacing = extent.next_event - self.least
        self.range = extent.greatest - self.least
        failures = {
            Status.MISSING: (extent.missing > 0) & (not model.options.omit_missing),
            Status.OUTSIDE_SUPPORT: extent.infinite > 0,
            Status.TOO_FEW: self.size < model.free,
            Status.NO_SOLUTION: self.least == np.inf,  # every value is censored
            Status.CONSTANT: self.range == 0,
        }
        self.status = np.select(list(failures.values()), list(failures)).astype(np.int8)
        self._workload, self._model, self._fit = workload, model.without_location(), fit

    def at(self, t: Numbers) -> _Point:
        """Fit at a t, which is NaN for a sample that is to be skipped."""
        locations = np.full(padded(len(self.least)), np.nan)
        location = locations[: len(self.least)]
        location[:] = self.least - self.range * np.exp(t)
        table = self._fit(shifted(self._workload, locations)).table
        return _Point(location, table, log_likelihood(self._model, table))


def _highest_peak(heights: FloatArray) -> tuple[np.ndarray, np.ndarray]:
    """Return the row of each column's highest peak, by its parabola, and whether it has any."""
    inner = heights[1:-1]
    rows, columns = np.nonzero((inner > heights[:-2]) & (inner >= heights[2:]))
    before, here, after = (heights[rows + each, columns] for each in range(3))
    top = here + (after - before) ** 2 / (8 * (2 * here - before - after))
    highest, row = np.full(heights.shape[1], -np.inf), np.ones(heights.shape[1], int)
    np.maximum.at(highest, columns, top)
    wins = top == highest[columns]
    row[columns[wins]] = rows[wins] + 1
    return row, highest > -np.inf


def _vertex(heights: FloatArray, row: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """Return the fractional row of each column's peak, and the curvature there in rows.

    It starts from the parabola through three points, and takes a Newton step on the quartic
    through five. That is nearly always so close that one stencil confirms it.
    """
    columns, centre = np.arange(len(row)), row.clip(2, len(heights) - 3)
    before, here, after = (heights[row + each, columns] for each in (-1, 0, 1))
    curvature = before + after - 2 * here
    rough = row + (before - after) / (2 * curvature)
    five, u = heights[centre + np.arange(-2, 3)[:, None], columns], rough - centre
    _, c1, c2, c3, c4 = (sum(w * h for w, h in zip(each, five, strict=True)) for each in _QUARTIC)
    step = -(c1 + u * (2 * c2 + u * (3 * c3 + u * 4 * c4))) / (2 * c2 + u * (6 * c3 + u * 12 * c4))
    return np.where(abs(step) < 0.5, rough + step, rough), curvature


def _flattest(heights: FloatArray) -> np.ndarray:
    """Return the row of each column's flattest shoulder, where a small peak might hide."""
    slopes = abs(heights[2:] - heights[:-2])
    is_shoulder = (slopes[1:-1] <= slopes[:-2]) & (slopes[1:-1] <= slopes[2:])
    return 2 + np.where(is_shoulder, slopes[1:-1], np.inf).argmin(axis=0)


def _scan(profile: _Profile, usable: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a grid of t, and the heights on it.

    The grid goes on at either end for a sample whose profile still rises there. In a long or
    heavy-tailed sample the peak is far nearer to the least value than the range suggests. So the
    grid goes on down until only that value matters, and the rise has steadied.
    """
    grid, heights = list(_GRID), [profile.at(t + usable).height for t in _GRID]
    while grid[-1] < _FARTHEST and (going_on := heights[-1] > heights[-2]).any():
        grid.append(grid[-1] + _SPACING)
        heights.append(profile.at(np.where(going_on, grid[-1], np.nan)).height)
    while True:
        rise, earlier_rise = heights[0] - heights[1], heights[1] - heights[2]
        distance = profile.range * np.exp(grid[0])
        unsteady = (distance > 0.01 * profile.first_spacing) | (rise < earlier_rise - 1e-3)
        going_on = (rise > 0) & unsteady & (distance > _RESOLVED * abs(profile.least))
        if not going_on.any():
            return np.array(grid), np.stack(heights)
        grid.insert(0, grid[0] - _SPACING)
        heights.insert(0, profile.at(np.where(going_on, grid[0], np.nan)).height)


def _start(profile: _Profile) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Return a t near the highest peak or NaN, the curvature, and the status if there is none."""
    usable, columns = np.where(profile.status == 0, 0.0, np.nan), np.arange(len(profile.least))
    grid, coarse = _scan(profile, usable)
    row, found = _highest_peak(coarse)
    row[~found] = _flattest(coarse[:, ~found])
    fine = np.stack([
        coarse[row + index // 4 - 1, columns] if index % 4 == 0
        else profile.at(grid[row] + offset + usable).height
        for index, offset in enumerate(_FINE)
    ])  # fmt: skip
    place, found = _highest_peak(fine)
    (vertex, curvature), spacing = _vertex(fine, place), _FINE[1] - _FINE[0]
    slopes = np.diff(coarse, axis=0)
    last = len(slopes) - 1 - (abs(slopes) > _FLAT * profile.size)[::-1].argmax(axis=0)
    cause = np.where(slopes[last, columns] > 0, LOCATION_FAR_OFF, LOCATION_AT_DATA)
    cause = np.where(np.isfinite(slopes).any(axis=0), cause, NO_SOLUTION)
    return (
        np.where(found, grid[row] + _FINE[0] + vertex * spacing, np.nan),
        curvature / spacing**2,
        cause,
    )


def _newton_step(profile: _Profile, points: list[_Point]) -> tuple[FloatArray, FloatArray]:
    """Return the step in t and the curvature, from three points that rounding may have moved."""
    t = [
        np.log((profile.least - each.location) / (profile.least - points[1].location))
        for each in points
    ]
    back, on = ((points[i].height - points[1].height) / t[i] for i in (0, 2))
    curvature = 2 * (on - back) / (t[2] - t[0])
    return -(on - 0.5 * curvature * t[2]) / curvature, curvature


def _direction(model: Model, behind: FloatArray, ahead: FloatArray) -> FloatArray:
    """Return the changes between two tables, in the order of a direction of error."""
    rows = [*map(searched_row, range(len(model.searched))), MU]
    return np.vstack([np.log(ahead[rows] / behind[rows]), ahead[LOG_SIGMA] - behind[LOG_SIGMA]])


@np.errstate(all="ignore")
def estimate_location(
    workload: Workload, model: Model, fit: Callable[[Workload], Estimates]
) -> Estimates:
    """Fit a model whose location is unknown. `fit` is its estimator for a location of zero."""
    profile = _Profile(workload, model, fit)
    t, curvature, cause = _start(profile)
    table = np.full((model.result_rows, len(t)), np.nan)
    first_error = row_count(len(model.searched), model.directions - 1)
    climbing, settled = np.isfinite(t), np.zeros(len(t), bool)
    for _ in range(_MOST_STEPS):
        if not climbing.any():
            break
        width = np.sqrt(1e3 * _NOISE * profile.size / -curvature).clip(*_WIDTHS)
        centre = np.where(climbing, t, np.nan)
        points = [profile.at(centre + each) for each in (-width, 0, width)]
        (step, curvature), behind, ahead = _newton_step(profile, points), points[0], points[-1]
        concave = curvature * width**2 < -_NOISE * profile.size
        t = np.where(climbing & concave, t + step.clip(-_SPACING / 4, _SPACING / 4), t)
        done = climbing & concave & (abs(step) < _SETTLED)
        errors = 1 / (2 * width * np.sqrt(-curvature))  # in t, over the stencil's breadth
        changes = np.vstack(
            [_direction(model, behind.table, ahead.table), t, ahead.location - behind.location]
        )
        np.multiply(changes, errors, out=table[first_error:], where=done)
        settled, climbing = settled | done, climbing & concave & ~done
    # A sample with no peak is fitted anywhere, for the sake of its counts.
    final = profile.at(np.where(settled, t, 0.0))
    table[:first_error], table[model.location_row] = final.table, final.location
    ok = settled & np.isfinite(final.height)
    detail = np.select(
        [profile.status != 0, ok, climbing], [profile.status, OK, NOT_CONVERGED], cause
    )
    table[WEIGHT] = np.where(profile.status == 0, table[WEIGHT], profile.size)
    for row in filter(is_estimate, range(len(table))):
        table[row, ~ok] = np.nan
    return with_details(table, detail.astype(np.int8))
