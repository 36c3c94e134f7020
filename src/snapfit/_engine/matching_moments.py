"""Running the method of L-moments on a batch."""

import itertools
import math

import numpy as np

from .._arrays.layout import Workload, lengths_of, longest_in_bundles, padded
from .._checks import require_memory
from .._header.kinds import WIDTH
from .._header.lmoment_structs import LMOMENT_FAMILIES, Matching
from .._header.source_structs import TILE_ROWS
from .._header.stages import matching_worker
from .._header.tables import searched_row
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.model import Model
from .columns import laws_of
from .evaluation import function_of
from .tasks import Estimates, allocate

_VALUE_COST = 8.0  # rough nanoseconds on one core
_SORTED_AT_ONCE = 1 << 18  # values, which stay in the cache


def _match_long(job: Matching, first: int, count: int, length: int) -> None:
    """Fit consecutive samples of one length. NumPy sorts those more quickly than a network."""
    stride = max(-(-length // (2 * WIDTH)), 1) * 2 * WIDTH
    require_memory(8 * stride, "sorting a sample", "use method='ml', which sorts nothing")
    room = np.empty((min(max(_SORTED_AT_ONCE // stride, 1), count), stride))
    for start in range(first, first + count, len(room)):
        rows = room[: first + count - start]
        part = job.replace(first=start, room=rows, room_stride=stride)
        rows[:, length:] = np.inf  # even an empty sample has a row
        launch(address(matching_worker), part, len(rows), rows.size)
        rows.sort(axis=1)
        launch(
            address(matching_worker),
            part.replace(is_sorted=True),
            len(rows),
            _VALUE_COST * rows.size,
        )


def match_lmoments(workload: Workload, model: Model) -> Estimates:
    """Return the estimates, with statuses that tell the kinds of `NO_SOLUTION` apart."""
    source, rows, count = workload.source, model.rows, workload.source.samples
    (table,), (statuses,) = allocate(1, rows.total, padded(count))
    searched = {name: searched_row(index) for index, name in enumerate(model.searched)}
    job = Matching(
        source=source.replace(along=False, in_place=False), rule=model.rule,
        family=LMOMENT_FAMILIES[model.family.name], scale=model.fixed.get("scale", math.nan),
        shape=model.fixed.get("shape", math.nan) if "shape" in model.parameters else 1.0,
        either_skew=model.options.either_skew, shape_row=searched.get("shape", 0),
        scale_row=searched.get("scale", 0), location_row=rows.location, sign_row=rows.sign,
        laws=laws_of(model.without_zero_mass(), table[:, :count], (0,)),
        log_density=function_of("logpdf", model.without_zero_mass()),
        results=table, stride=padded(count), statuses=statuses,
    )  # fmt: skip
    launch(address(matching_worker), job, padded(count) // WIDTH, _VALUE_COST * workload.values)
    if source.length > TILE_ROWS and count:
        lengths, job = lengths_of(source), job.replace(source=job.source.replace(along=True))
        is_long = longest_in_bundles(source, WIDTH) > TILE_ROWS
        lengths = np.where(np.repeat(is_long, WIDTH)[:count], lengths, -1)
        changes = [0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), count]
        for first, last in itertools.pairwise(changes):
            if lengths[first] >= 0:
                _match_long(job, first, last - first, int(lengths[first]))
    return Estimates(table[:, :count], statuses[:count])
