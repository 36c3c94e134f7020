"""The search for a location: the highest interior peak of its profile likelihood.

The profile is any other fit, of x less a trial location. Its coordinate is t, where

    loc = least value - range * exp(t).

As t falls the likelihood may rise without end, so a grid finds the peaks, and the quartic through
five close points refines the highest. Each step is taken for all the samples at once, and no sample
affects another. An exponential has no such peak, and its location is the least value itself.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._arrays.layout import Workload, padded, shifted
from ..._checks import require_memory
from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH
from ..._header.search_structs import Extent
from ..._header.stages import extent_worker
from ..._header.tables import (
    LOCATION_AT_DATA,
    LOCATION_FAR_OFF,
    LOG_SIGMA,
    MU,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    T_SCALE,
    WEIGHT,
    Status,
    searched_row,
)
from ..._loader.addresses import address
from ..._loader.launch import launch
from ..._model.model import Model
from ..._model.parameters import erase_estimates, point_of
from ..._types import FloatArray, Numbers
from ..columns import log_likelihood
from ..tasks import Estimates
from .run import with_details

_SPACING = 1.0
_GRID = np.arange(-7, 4) * _SPACING  # from a thousandth of the range to twenty ranges
FARTHEST = 8.0  # three thousand ranges
_FINE = np.arange(-4, 5) * (_SPACING / 4)  # about the most promising point of that
_FIVE = np.arange(-2, 3)
_QUARTIC = np.linalg.inv(np.vander(_FIVE, increasing=True))  # heights to coefficients
_WIDTHS = (5e-3, 6e-2)  # the least and the greatest step of a stencil
_RESOLVED = 1e-14  # a location must differ from the least value by this share of it
_NO_GAP = 2.0**-60  # a share of the range that changes no digit
_MOST_STEPS = 12
# For each value: the rounding of the log-likelihood, a null rise, and what a stencil aims at
_NOISE, _FLAT, _DIFFERENCE = 1e-14, 1e-9, 2e-7


_Samples: TypeAlias = np.ndarray | slice
_ALL = slice(None)


class LocationProfile:
    """The fits of a batch at trial locations. `fit` is its estimator for a location of zero."""

    def __init__(
        self, workload: Workload, model: Model, fit: Callable[[Workload], Estimates]
    ) -> None:
        source, stride = workload.source, padded(workload.source.samples)
        require_memory(1600 * stride, "the search for a location", "fit fewer samples at a time")
        found = np.zeros((len(Extent._fields), stride))
        tasks = source.samples if source.along else stride // WIDTH
        job = Job(source=source.replace(has_location=True), results=found, stride=stride)
        launch(address(extent_worker), job, tasks, workload.values)
        extent: Any = Extent(*found[:, : source.samples])  # of arrays, not lanes
        self.least, self.weight, self.size = extent.least_event, extent.weight, extent.size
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
        self.range = np.where(self.status == 0, self.range, np.nan)  # which skips those that failed
        self._workload, self._model, self._fit = workload, model.without_location(), fit

    def workload_at(self, gap: FloatArray, samples: _Samples = _ALL) -> Workload:
        """Return some samples, less a location this far below the least value. A NaN skips one."""
        locations, gaps = np.full((2, padded(len(self.least))), np.nan)
        locations[: len(self.least)][samples] = self.least[samples] + 0 * gap
        gaps[: len(self.least)][samples] = gap
        return shifted(self._workload, locations=locations, gaps=gaps)

    def table_at(self, gap: FloatArray, samples: _Samples = _ALL) -> FloatArray:
        """Fit those."""
        return self._fit(self.workload_at(gap, samples)).table[:, samples]

    def gap(self, t: Numbers, samples: _Samples = _ALL) -> FloatArray:
        """Return how far below the least value a t lies."""
        return self.range[samples] * np.exp(t)

    def height(self, t: Numbers, samples: _Samples = _ALL) -> FloatArray:
        """Return the log-likelihood at a t. It is NaN for other samples, and if there is no fit."""
        heights = np.full(len(self.least), np.nan)
        heights[samples] = log_likelihood(self._model, self.table_at(self.gap(t, samples), samples))
        return heights


def _quartic(five: Sequence[FloatArray]) -> list[FloatArray]:
    """Return the coefficients of u to u^4, from the values at `_FIVE`."""
    # Not a matrix product, whose rounding would depend on a sample's place in the batch
    a, b, d, e = (five[place] - five[2] for place in (0, 1, 3, 4))
    return [w[0] * a + w[1] * b + w[3] * d + w[4] * e for w in _QUARTIC[1:]]


def _slope(quartic: Sequence[FloatArray], u: FloatArray) -> FloatArray:
    c1, c2, c3, c4 = quartic
    return c1 + u * (2 * c2 + u * (3 * c3 + u * (4 * c4)))


def _curvature(quartic: Sequence[FloatArray], u: FloatArray) -> FloatArray:
    _, c2, c3, c4 = quartic
    return 2 * c2 + u * (6 * c3 + u * (12 * c4))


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
    quartic = _quartic([heights[centre + each, columns] for each in _FIVE])
    step = -_slope(quartic, rough - centre) / _curvature(quartic, rough - centre)
    return np.where(abs(step) < 0.5, rough + step, rough), curvature


def _flattest(heights: FloatArray) -> np.ndarray:
    """Return the row of each column's flattest shoulder, where a small peak might hide."""
    slopes = abs(heights[2:] - heights[:-2])
    is_shoulder = (slopes[1:-1] <= slopes[:-2]) & (slopes[1:-1] <= slopes[2:])
    return 2 + np.where(is_shoulder, slopes[1:-1], np.inf).argmin(axis=0)


def _scan(profile: LocationProfile) -> tuple[FloatArray, FloatArray]:
    """Return a grid of t, and the heights on it.

    The grid goes on at either end for a sample whose profile still rises there. In a long or
    heavy-tailed sample the peak is far nearer to the least value than the range suggests. So the
    grid goes on down until only that value matters, and the rise has steadied.
    """
    grid, heights = list(_GRID), [profile.height(t) for t in _GRID]
    while grid[-1] < FARTHEST and (going_on := heights[-1] > heights[-2]).any():
        grid.append(grid[-1] + _SPACING)
        heights.append(profile.height(grid[-1], np.flatnonzero(going_on)))
    while True:
        rise, earlier_rise = heights[0] - heights[1], heights[1] - heights[2]
        distance = profile.gap(grid[0])
        unsteady = (distance > 0.01 * profile.first_spacing) | (rise < earlier_rise - 1e-3)
        going_on = (rise > 0) & unsteady & (distance > _RESOLVED * abs(profile.least))
        if not going_on.any():
            return np.array(grid), np.stack(heights)
        grid.insert(0, grid[0] - _SPACING)
        heights.insert(0, profile.height(grid[0], np.flatnonzero(going_on)))


def _start(profile: LocationProfile) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Return a t near the highest peak or NaN, the curvature, and the status if there is none."""
    columns, (grid, coarse) = np.arange(len(profile.least)), _scan(profile)
    row, found = _highest_peak(coarse)
    row[~found] = _flattest(coarse[:, ~found])
    fine = np.stack([
        coarse[row + index // 4 - 1, columns] if index % 4 == 0
        else profile.height(grid[row] + offset)
        for index, offset in enumerate(_FINE)
    ])  # fmt: skip
    place, found = _highest_peak(fine)
    (vertex, curvature), spacing = _vertex(fine, place), _FINE[1] - _FINE[0]
    slopes = np.diff(coarse, axis=0)
    last = len(slopes) - 1 - (abs(slopes) > _FLAT * profile.size)[::-1].argmax(axis=0)
    cause = np.where(slopes[last, columns] > 0, LOCATION_FAR_OFF, LOCATION_AT_DATA)
    cause = np.where(np.isfinite(slopes).any(axis=0), cause, NO_SOLUTION)
    found &= curvature < -_FLAT * profile.size * spacing**2  # or it is rounding on level ground
    return (
        np.where(found, grid[row] + _FINE[0] + vertex * spacing, np.nan),
        curvature / spacing**2,
        cause,
    )


def _logs(model: Model, table: FloatArray) -> FloatArray:
    """Return the logs of the searched parameters and of mu, and log sigma over the power.

    Far from the data these are nearly linear in t, and the unit only adds a constant to each. The
    errors of a quantile cancel by many digits there, so they could not bear any less.
    """
    rows = [*map(searched_row, range(len(model.searched))), MU]
    return np.vstack([np.log(table[rows]), table[LOG_SIGMA] / point_of(model, table).power])


def _climb(
    profile: LocationProfile, model: Model, t: FloatArray, curvature: FloatArray
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Return the t of each peak or NaN, the changes over its error, and who is still climbing.

    The changes are those of `_logs`, and then that of t.
    """
    samples, peaks = np.flatnonzero(np.isfinite(t)), np.full(len(t), np.nan)
    changes = np.full((len(model.searched) + 3, len(t)), np.nan)
    t, curvature = t[samples], curvature[samples]
    for _ in range(_MOST_STEPS):
        if not len(samples):
            break
        size = profile.size[samples]
        width = np.sqrt(_DIFFERENCE * size / -curvature).clip(*_WIDTHS)
        tables = [profile.table_at(profile.gap(t + u * width, samples), samples) for u in _FIVE]
        quartic = _quartic([log_likelihood(model, each) for each in tables])
        u = -quartic[0] / (2 * quartic[1])
        near = abs(u) < 1
        for _ in range(3):
            u = np.where(near, u - _slope(quartic, u) / _curvature(quartic, u), u)
        bend = _curvature(quartic, np.where(near, u, 0.0))
        # Far from the data the profile levels out, and x - loc keeps fewer of their digits.
        concave = bend < -(_FLAT * width**2 + _NOISE * (1 + np.exp(t))) * size
        t, done = t + (u * width).clip(-_SPACING / 4, _SPACING / 4), concave & near & (abs(u) < 1)
        slopes = np.vstack([_slope(_quartic([_logs(model, each) for each in tables]), u), width])
        peaks[samples], changes[:, samples] = np.where(done, t, np.nan), slopes / np.sqrt(-bend)
        samples, t, curvature = (each[concave & ~done] for each in (samples, t, bend / width**2))
    return peaks, changes, samples


def _at_the_peak(profile: LocationProfile, model: Model) -> tuple[list[FloatArray], np.ndarray]:
    """Return the parts of the table, and the statuses that apply if it has no estimate."""
    t, curvature, cause = _start(profile)
    t, (*of_logs, of_sigma, of_t), climbing = _climb(profile, model, t, curvature)
    # A sample with no peak is fitted anywhere, for the sake of its counts.
    location = profile.least - profile.gap(np.nan_to_num(t))
    table = profile.table_at(profile.least - location)
    of_sigma = of_sigma * point_of(model, table).power
    for name, change in zip(model.searched, of_logs, strict=False):
        if model.family._field_of(name) == "power":
            of_sigma += table[LOG_SIGMA] * change
    parts = [table, *of_logs, of_sigma, location + 0 * t, -profile.gap(t) * of_t]
    cause[climbing] = NOT_CONVERGED
    return parts, cause


def _at_the_least_value(profile: LocationProfile) -> tuple[list[FloatArray], Numbers]:
    """As `_at_the_peak`, for an exponential.

    The least value lies above the location by an exponential amount, whose mean and standard
    deviation are the scale over the units at risk.
    """
    table = profile.table_at(np.maximum(_NO_GAP * profile.range, 5e-324))
    none = np.zeros(len(profile.least))
    return [table, none, none, profile.least, table[T_SCALE] / table[WEIGHT]], NO_SOLUTION


@np.errstate(all="ignore")
def estimate_location(
    workload: Workload, model: Model, fit: Callable[[Workload], Estimates]
) -> Estimates:
    """Fit a model whose location is unknown. `fit` is its estimator for a location of zero."""
    profile = LocationProfile(workload, model, fit)
    parts, cause = (
        _at_the_least_value(profile)
        if model.starts_at_least_value
        else _at_the_peak(profile, model.without_location())
    )
    table = np.vstack(parts)
    ok = np.isfinite(table[MU] + table[model.rows.location]) & (profile.status == 0)
    detail = np.select([profile.status != 0, ok], [profile.status, OK], cause)
    if model.options.censored:  # a unit that was suspended below the location counts too
        table[WEIGHT] = profile.weight
    table[WEIGHT] = np.where(profile.status == 0, table[WEIGHT], profile.size)
    erase_estimates(table, ~ok)
    return with_details(table, detail.astype(np.int8))
