"""Where the general search starts its climbs, in the coordinates of `_kernels.profile`."""

import itertools
import math
from typing import Any

import numpy as np

from ._kernels.abi import Packed, packed
from ._kernels.generators import ExpPower
from ._kernels.lanes import WIDTH
from ._kernels.profile import EXPONENT, OUTER, SCALE, SearchPlan
from ._model import Model

Start = tuple[float, int]  # a coordinate, and its anchor
_LIMIT = 18.0  # an exponent beyond the bound of any climb, so as good as infinite


def _grid(low: float, high: float, count: int, anchor: int = 0) -> list[Start]:
    return [(float(u), anchor) for u in np.linspace(low, high, count)]


def _climbs(kinds: list[int], edge: int, exponential: bool) -> list[list[tuple[Start, ...]]]:
    """Return each climb's candidate starts. `edge` is the end of the data a scale may reach."""
    count = {1: 16, 2: 4, 3: 4}[len(kinds)]
    ranges = {EXPONENT: (-2.5, 1.0), OUTER: (-3.0, 1.0), SCALE: (-1.5, 2.5)}
    middle = [_grid(*ranges.get(kind, (-3.0, 2.0)), count) for kind in kinds]
    if edge > 0:
        middle = [
            [(-u, 0) for u, _ in g] if k == SCALE else g for g, k in zip(middle, kinds, strict=True)
        ]
    climbs = [list(itertools.product(*middle))]

    def vary(replacements: dict[int, list[Start]]) -> list[tuple[Start, ...]]:
        return list(itertools.product(*(replacements.get(i, g) for i, g in enumerate(middle))))

    scale = kinds.index(SCALE) if SCALE in kinds else None
    if scale is not None:  # all the data in one tail: the Weibull and Frechet limits
        climbs.append(vary({scale: _grid(-8.0 * edge, -8.0 * edge, 1)}))
        if exponential:  # which has the same limit, and often a peak, in the other tail too
            for distance in (4.0, 16.0):
                far = {index: _grid(-4.0, -0.7, 8) for index in range(len(kinds))}
                climbs.append(vary(far | {scale: _grid(distance * edge, 2 * distance * edge, 2)}))
    for index, kind in enumerate(kinds):
        if kind == SCALE:
            continue
        if scale is None:
            climbs.append(vary({index: _grid(1.5, 6.0, count)}))
            climbs.append(vary({index: _grid(-12.0, -4.0, count)}))
            if len(kinds) == 1:
                climbs.append([((_LIMIT, 0),)])
            continue
        # A sharp bend at the edge of the data: on the way to the Pareto limit, and at it.
        for exponents, margins in (
            ((1.7, 2.4, 3.1, 3.8), (-2.0, 0.0, 1.0, 2.5)),
            ((_LIMIT,), (15.0,)),
        ):
            climbs.append(
                [
                    start
                    for u, margin in itertools.product(exponents, margins)
                    for start in vary(
                        {index: [(u, 0)], scale: [(edge * margin / math.exp(u), edge)]}
                    )
                ]
            )
    return climbs


def search_plan(model: Model) -> Packed:
    """Return the plan of the search for a model's unknown generator parameters."""
    roles: list[Any] = [model.family._roles[name] for name in model.searched]
    kinds = [role.kind for role in roles]
    climbs = _climbs(
        kinds, -1 if model.family._increasing else 1, isinstance(model.generator, ExpPower)
    )
    bundles = [-(-len(starts) // WIDTH) for starts in climbs]
    padded = [
        starts[index % len(starts)]
        for starts, count in zip(climbs, bundles, strict=True)
        for index in range(count * WIDTH)
    ]
    table = np.array(padded).reshape(-1, WIDTH, len(kinds), 2).transpose(3, 0, 2, 1).copy()
    fields = model.generator._fields
    return packed(
        SearchPlan(
            len(kinds),
            np.array([model.slot_of(name) for name in model.searched], np.int64),
            np.array(kinds, np.int64),
            fields.index("inner") if "inner" in fields else -1,
            len(climbs),
            np.cumsum([0, *bundles], dtype=np.int64),
            table[0],
            table[1],
        )
    )
