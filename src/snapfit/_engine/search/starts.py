"""Where the general search starts its climbs, in the coordinates u of `search.profile`.

Each climb begins at the best of some candidates. One climb covers the middle of the range, and the
others go out towards each limit of the family, to see whether the likelihood is higher there.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, RATE_KNOWN, SIGMA_KNOWN
from ..._header.forms import LOGNORMAL_POWER, ExpPower, LogPower
from ..._header.kinds import WIDTH
from ..._header.search_structs import (
    BARRIER,
    EXPONENT,
    INNER_RATE,
    INNER_SCALE,
    LOGIT,
    OF_MU,
    OF_SIGMA,
    OUTER_POWER,
    SearchPlan,
    stencil_steps,
)
from ..._model.model import Model
from ..._model.roles import LogForm


class Start(NamedTuple):
    """A candidate for one coordinate."""

    u: float
    # A scale is counted from the least x if this is -1, from the greatest if it is 1, and else from
    # the mean. An outer power is in its own units if this is 1, and between the two for a fraction.
    anchor: float = 0.0


Candidates: TypeAlias = list[tuple[Start, ...]]

_KIND_OF_FIELD = {
    "inner": EXPONENT, "lead": EXPONENT, "scale": INNER_SCALE,
    "rate": INNER_RATE, "barrier": BARRIER,
}  # fmt: skip
_VARIATE_KINDS = {
    NOTHING_KNOWN: (OF_MU, OF_SIGMA), MU_KNOWN: (OF_SIGMA,), SIGMA_KNOWN: (OF_MU,),
    RATE_KNOWN: (OF_MU,), BOTH_KNOWN: (),
}  # fmt: skip
_POINTS_PER_AXIS = {1: 16, 2: 4, 3: 4}  # by the number of parameters, to fill whole bundles
# The ranges of u. These are found by trial, on samples from each family.
_MIDDLE = {
    EXPONENT: (-2.5, 1.0), OUTER_POWER: (-3.0, 1.0), INNER_SCALE: (-1.5, 2.5),
    INNER_RATE: (-3.0, 2.0), BARRIER: (-3.0, 2.0), LOGIT: (-3.0, 3.0),
}  # fmt: skip
_DENSE_POINTS = {1: 32, 2: 7, 3: 4}
_LOG_CONCAVE_EXPONENT, _OWN_UNITS = 0.3, (-3.0, 3.0)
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


def _is_logistic(model: Model) -> bool:
    """Tell whether log x has a known distribution but for its place and its spread."""
    return isinstance(model.generator, LogPower) and model.known.case == BOTH_KNOWN


def _has_one_peak(model: Model, kinds: list[int]) -> bool:
    """Tell whether only mu and sigma are searched, or the density of log x is log-concave."""
    regular = model.mu_is_one and model.flat and not model.options.truncated
    return not kinds or (
        regular and (model.is_power or (_is_logistic(model) and model.known.other == LogForm(0.0)))
    )


def _everywhere(kinds: list[int]) -> Iterator[Candidates]:
    """Yield a climb from each point of a grid, as a low peak attracts only its neighbours."""
    count = _DENSE_POINTS[len(kinds)]
    grids = (_grid(_MIDDLE[kind][0] - 2.0, _MIDDLE[kind][1] + 2.0, count) for kind in kinds)
    return ([point] for point in itertools.product(*grids))


def _climbs(model: Model, kinds: list[int]) -> list[Candidates]:
    if _has_one_peak(model, kinds):
        return [[tuple(Start(_LOG_CONCAVE_EXPONENT * (kind == EXPONENT)) for kind in kinds)]]
    climbs = _global_climbs(model, kinds)
    if model.options.truncated and len(kinds) > 1:  # the stand-ins then rank the starts poorly
        share = len(climbs[0]) // _POINTS_PER_AXIS[len(kinds)]
        climbs[:1] = [climbs[0][at : at + share] for at in range(0, len(climbs[0]), share)]
    if kinds == [OUTER_POWER]:  # one extreme value can make the spread of log T a poor guide
        climbs.append([(Start(0.0, float(share)),) for share in np.linspace(0.25, 1, WIDTH)])
        climbs.append([(each._replace(anchor=1.0),) for each in _grid(*_OWN_UNITS, WIDTH)])
    return [*climbs, *(_everywhere(kinds) if model.options.local_peak else ())]


def _global_climbs(model: Model, kinds: list[int]) -> list[Candidates]:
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
    """Return the coordinates and the starts of a model's search."""
    names, fields = model.generator._fields, list(map(model.field_of, model.searched))
    power_kind = EXPONENT if model.is_power else OUTER_POWER
    kinds = [_KIND_OF_FIELD.get(names[field], power_kind) for field in fields]
    if _is_logistic(model):
        kinds = [LOGIT if kind == INNER_SCALE else kind for kind in kinds]
    of_variate = _VARIATE_KINDS[model.known.case] if model.has_intervals else ()
    at_solution, coordinates = (Start(0.0),) * len(of_variate), len(kinds) + len(of_variate)
    climbs = [[start + at_solution for start in climb] for climb in _climbs(model, kinds)]
    bundles = [-(-len(candidates) // WIDTH) for candidates in climbs]
    padded = [
        candidates[index % len(candidates)]
        for candidates, count in zip(climbs, bundles, strict=True)
        for index in range(count * WIDTH)
    ]
    table = np.array(padded, float).reshape(sum(bundles), WIDTH, coordinates, len(Start._fields))
    starts, anchors = table.transpose(3, 0, 2, 1).copy()
    return SearchPlan(
        searched=len(kinds),
        coordinates=coordinates,
        mu_unit=LOGNORMAL_POWER**2 if model.family._is_lognormal else 1.0,
        can_concentrate=model.has_intervals
        and model.flat
        and model.free > 1
        and not model.fixed
        and model.known.case != RATE_KNOWN,
        flat=model.flat,
        one_peak=_has_one_peak(model, kinds),
        local_peak=model.options.local_peak,
        stencil=stencil_steps(coordinates),
        fields=np.array(fields, np.int64),
        kinds=np.array([*kinds, *of_variate], np.int64),
        inner_field=names.index("inner") if "inner" in names else -1,
        climbs=len(climbs),
        bounds=np.cumsum([0, *bundles], dtype=np.int64),
        starts=starts,
        anchors=anchors,
    )
