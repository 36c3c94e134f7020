"""Where the general search starts its climbs, in the coordinates u of `search.profile`.

Each climb begins at the best of some candidates. One climb covers the middle of the range, and the
others go out towards each limit of the family, to see whether the likelihood is higher there.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._kernels.generators import ExpPower
from .._kernels.search.profile import (
    BARRIER,
    EXPONENT,
    INNER_RATE,
    INNER_SCALE,
    OUTER_POWER,
    SearchPlan,
)
from .._kernels.simd.kinds import WIDTH
from .._model.model import Model


class Start(NamedTuple):
    """A candidate for one coordinate."""

    u: float
    anchor: int = 0  # -1 or 1 if a scale is counted from the least or greatest x, and not the mean


Candidates: TypeAlias = list[tuple[Start, ...]]

_KIND_OF_FIELD = {
    "inner": EXPONENT, "lead": EXPONENT, "scale": INNER_SCALE,
    "rate": INNER_RATE, "barrier": BARRIER,
}  # fmt: skip
_POINTS_PER_AXIS = {1: 16, 2: 4, 3: 4}  # by the number of parameters, to fill whole bundles
# The ranges of u. These are found by trial, on samples from each family.
_MIDDLE = {
    EXPONENT: (-2.5, 1.0), OUTER_POWER: (-3.0, 1.0), INNER_SCALE: (-1.5, 2.5),
    INNER_RATE: (-3.0, 2.0), BARRIER: (-3.0, 2.0),
}  # fmt: skip
_LARGE, _SMALL = (1.5, 6.0), (-12.0, -4.0)
_INFINITE = 18.0  # an exponent beyond the bound of any climb
# A scale this many deviations away puts all the data in one tail of T, where T is a power.
_FAR_SCALE = 8.0
# An exponential T is nearly a power in its other tail too, if its exponent is small.
_OTHER_TAIL_SCALES, _OTHER_TAIL_EXPONENTS = (4.0, 16.0), (-4.0, -0.7, 8)
# A large exponent bends T sharply at its scale, which these margins put beside the data's edge.
# The first set is on the way to the Pareto limit, and the second at it.
_SHARP_BENDS = (((1.7, 2.4, 3.1, 3.8), (-2.0, 0.0, 1.0, 2.5)), ((_INFINITE,), (15.0,)))


def _grid(low: float, high: float, count: int) -> list[Start]:
    return [Start(float(u)) for u in np.linspace(low, high, count)]


def _combine(middle: list[list[Start]], replacements: dict[int, list[Start]]) -> Candidates:
    """Return every combination of the middle grids, with those of some parameters replaced."""
    return list(itertools.product(*(replacements.get(i, grid) for i, grid in enumerate(middle))))


def _towards_each_end(middle: list[list[Start]]) -> Iterator[Candidates]:
    """Yield the outer climbs of a generator that has no scale to search."""
    for index, grid in enumerate(middle):
        yield _combine(middle, {index: _grid(*_LARGE, len(grid))})
        yield _combine(middle, {index: _grid(*_SMALL, len(grid))})
    if len(middle) == 1:
        yield [(Start(_INFINITE),)]


def _around_the_scale(
    middle: list[list[Start]], scale: int, edge: int, exponential: bool
) -> Iterator[Candidates]:
    """Yield the outer climbs of a generator whose scale is searched."""
    yield _combine(middle, {scale: [Start(-_FAR_SCALE * edge)]})  # the Weibull or Frechet limit
    for distance in _OTHER_TAIL_SCALES if exponential else ():
        small = dict.fromkeys(range(len(middle)), _grid(*_OTHER_TAIL_EXPONENTS))
        yield _combine(middle, small | {scale: _grid(distance * edge, 2 * distance * edge, 2)})
    for index in (each for each in range(len(middle)) if each != scale):
        for exponents, margins in _SHARP_BENDS:
            yield [
                start
                for u, margin in itertools.product(exponents, margins)
                for start in _combine(
                    middle, {index: [Start(u)], scale: [Start(edge * margin / math.exp(u), edge)]}
                )
            ]


def _climbs(model: Model, kinds: list[int]) -> list[Candidates]:
    middle = [_grid(*_MIDDLE[kind], _POINTS_PER_AXIS[len(kinds)]) for kind in kinds]
    if INNER_SCALE not in kinds:
        return [_combine(middle, {}), *_towards_each_end(middle)]
    scale = kinds.index(INNER_SCALE)
    edge = -1 if model.family._increasing else 1  # the end of the data that a scale may reach
    if edge > 0:
        middle[scale] = [Start(-each.u) for each in middle[scale]]
    exponential = isinstance(model.generator, ExpPower)
    return [_combine(middle, {}), *_around_the_scale(middle, scale, edge, exponential)]


def search_plan(model: Model) -> SearchPlan:
    """Return the plan of the search for a model's unknown generator parameters."""
    names, fields = model.generator._fields, list(map(model.field_of, model.searched))
    power_kind = EXPONENT if model.is_power else OUTER_POWER
    kinds = [_KIND_OF_FIELD.get(names[field], power_kind) for field in fields]
    climbs = _climbs(model, kinds)
    bundles = [-(-len(candidates) // WIDTH) for candidates in climbs]
    padded = [
        candidates[index % len(candidates)]
        for candidates, count in zip(climbs, bundles, strict=True)
        for index in range(count * WIDTH)
    ]
    table = np.array(padded).reshape(-1, WIDTH, len(kinds), len(Start._fields))
    starts, anchors = table.transpose(3, 0, 2, 1).copy()
    return SearchPlan(
        free=len(kinds),
        fields=np.array(fields, np.int64),
        kinds=np.array(kinds, np.int64),
        inner_field=names.index("inner") if "inner" in names else -1,
        climbs=len(climbs),
        bounds=np.cumsum([0, *bundles], dtype=np.int64),
        starts=starts,
        anchors=anchors,
    )
