"""Running Newton's method on a batch: for its estimates, or for the ends of its intervals."""

import contextlib
import ctypes
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays.layout import Workload, longest_in_bundles, padded, shifted
from ..._checks import require_memory
from ..._formulas.programs import program_for
from ..._header.fit_structs import Exact, Rule
from ..._header.forms import Formula
from ..._header.kinds import WIDTH, Address
from ..._header.program_structs import (
    ARGUMENT_INPUT,
    BLOCK,
    LIST_STARTS,
    MOST_INPUTS,
    MOST_ROWS_OF_A_VALUE,
    MU_INPUT,
    TOP_INPUT,
)
from ..._header.search_structs import LONGEST_ACROSS, LONGEST_HELD, Search, SharedPass, Terms
from ..._header.source_structs import TILE_SIZE, Source
from ..._header.stages import (
    Stage,
    climb,
    ends_worker,
    invert_values,
    peak_worker,
    read_terms,
    run_routine,
    segment_worker,
    solve_table,
)
from ..._header.structs import Value, data_address
from ..._header.tables import LOG_SIGMA, MU, searched_row
from ..._loader.addresses import address
from ..._loader.launch import call_stage, launch
from ..._loader.threads import thread_count
from ..._model.model import Model
from ..._model.parameters import negated
from ..._types import FloatArray, Numbers
from ..tasks import Estimates, measured_from_location

# Rough nanoseconds on one core: of a task, of a value in one pass, and of a value for each
# coordinate in a whole fit, as if each sample had so many more
_TASK_COST, _PASS_COST, _FIT_COST, _SCALAR_WORK = 100_000.0, 10.0, 20.0, 30
_SEGMENT, _MOST_SEGMENTS = 2 * TILE_SIZE, 256
_LOWEST_PSI, _HIGHEST_PSI = -690.0, 690.0  # psi is mostly a log, and a double ends near these
_HIGHEST_LOG_HAZARD = 5.5  # sf is then below 1e-100
_SHARE_PASS = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class Cases(NamedTuple):
    """Samples, each with an argument of the quantity. The last axis of each array is of cases."""

    samples: np.ndarray  # their numbers in the source
    table: FloatArray
    arguments: FloatArray
    tops: Numbers = math.nan  # see `TOP_INPUT`


class Wanted(NamedTuple):
    """The ends that are wanted."""

    name: str  # "ppf", "sf" or a parameter
    sides: FloatArray  # these two are as in `Search`
    root: float
    tail: float  # the chance that the truth lies beyond an end
    is_modified: bool  # whether the root is r*


@functools.lru_cache(maxsize=512)
def _search_for(model: Model, name: str | None = None, is_modified: bool = False) -> Search:
    """Return all of a search that does not depend on the data."""
    (program, constants), form = program_for(model, name, is_modified), type(model.generator)
    has_no_inverse = form is Formula or bool(getattr(model.generator, "lead", 0))
    mu_rule: Rule = model.rule.replace(
        solve=address(solve_table, Exact), free=0, log_known=0.0, zero_mass=False, censored=False
    )
    return Search(
        program=program, constants=constants, constant_count=len(constants), rule=model.rule,
        mu_rule=mu_rule, run=address(run_routine), read=address(read_terms), climb=address(climb),
        invert=address(invert_values, form) if has_no_inverse and name == "ppf" else None,
    )  # fmt: skip


def _rooms(search: Search, source: Source, width: int, bundles: int) -> dict[str, Value]:
    """Return the fields that give each thread its room."""
    rows = -(-min(source.length, LONGEST_HELD) // (2 * WIDTH)) * 2
    if width > 1:
        rows = max(rows, min(source.length, LONGEST_ACROSS))
    size = search.program.registers + LIST_STARTS[-1] * rows * WIDTH
    size += search.program.saved * MOST_ROWS_OF_A_VALUE * -(-rows // BLOCK)
    count = 1 if source.length <= LONGEST_HELD and bundles == 1 else thread_count() + 1
    memory = np.empty(count * size + WIDTH)  # of which only the lists that are used get pages
    return {
        "memory": memory[-data_address(memory) % (8 * WIDTH) // 8 :], "room_size": size,
        "rooms": count, "taken": np.zeros(count, np.int64), "list_rows": rows,
    }  # fmt: skip


def _width(source: Source) -> int:
    """Return the samples in a bundle."""
    is_long = source.length > LONGEST_ACROSS and not source.per_group
    return 1 if is_long or source.samples == 1 else WIDTH


@contextlib.contextmanager
def _sharing_passes(search: Search, length: int) -> Iterator[Search]:
    """Let a search have every core make its passes, and raise what interrupted one."""
    segments, raised = min(-(-length // _SEGMENT), _MOST_SEGMENTS), list[BaseException]()

    def share_pass(terms: Address, code: Address) -> None:
        try:
            if not raised:
                job = SharedPass(terms=terms, code=code)
                launch(address(segment_worker), job, segments, _PASS_COST * length)
                ctypes.c_int64.from_address(
                    terms + Terms._layout["is_interrupted"].offset
                ).value = 0
        except BaseException as error:  # which cannot pass through the kernels
            raised.append(error)

    callback = _SHARE_PASS(share_pass)
    yield search.replace(
        share_pass=ctypes.cast(callback, ctypes.c_void_p).value, segments=segments, share=1,
        parts=np.empty((segments, search.program.most_totals, WIDTH)),
    )  # fmt: skip
    if raised:
        raise raised[0]


def _run(
    worker: Stage, search: Search, workload: Workload, bundles: int, searches: int, **fields: Value
) -> None:
    """Run some bundles, each of whose samples takes about so many searches."""
    source, program = workload.source, search.program
    source = source.replace(has_location=True) if program.has_location else source
    width = _width(source)
    each = _FIT_COST * (workload.values / source.samples + _SCALAR_WORK) * width * searches
    each *= max(program.surface.coordinates, 1) * program.surface.climbs
    share, rooms = max(int(_TASK_COST / each), 1), _rooms(search, source, width, bundles)
    search = search.replace(
        source=source, share=share, width=width, bundles=bundles, **rooms, **fields
    )
    if source.length <= LONGEST_HELD:
        launch(address(worker), search, -(-bundles // share), each * bundles)
        return
    lengths = longest_in_bundles(source, width)
    firsts = search.firsts if isinstance(search.firsts, np.ndarray) else np.arange(bundles) * width
    for bundle, length in enumerate(lengths[firsts // width].tolist()):
        with _sharing_passes(search, length) as shared:
            call_stage(address(worker), shared.address, bundle, bundle + 1)


def find_peaks(workload: Workload, model: Model) -> Estimates:
    """Return the estimates, with statuses that tell the kinds of `NO_SOLUTION` apart."""
    count, width = workload.source.samples, _width(workload.source)
    rows, stride = model.rows.total + 1, padded(count)
    require_memory(8 * rows * stride, "the results", "fit fewer samples at a time")
    out = np.empty((rows, stride))
    if count:
        _run(
            peak_worker, _search_for(model), workload, -(-count // width), 1, out=out, stride=stride
        )
    return Estimates(out[:-1, :count], out[-1, :count].astype(np.int8))


def _in_bundles(samples: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray | slice]:
    """Return the first sample of each bundle, and each case's column. A lane takes one case."""
    if width == 1:
        return samples, slice(len(samples))
    if len(samples) == samples[-1] + 1 and (np.diff(samples) == 1).all():  # each sample, once
        return samples[::width].copy(), slice(len(samples))
    order, turns = np.argsort(samples, kind="stable"), np.empty_like(samples)
    turns[order] = np.arange(len(order)) - np.searchsorted(samples[order], samples[order])
    most = turns.max() + 1
    keys, bundles = np.unique(samples // width * most + turns, return_inverse=True)
    return keys // most * width, bundles * width + samples % width


def _ends_of_skew(
    workload: Workload, model: Model, cases: Cases, wanted: Wanted, sign: float
) -> FloatArray:
    """As `find_ends`, among the distributions of one skew. For -1 they are those of -x."""
    if sign > 0 or wanted.name not in ("ppf", "sf", "loc"):
        return find_ends(shifted(workload, 0.0, sign), model, cases, wanted)
    arguments = 1.0 - cases.arguments if wanted.name == "ppf" else -cases.arguments
    found = find_ends(
        shifted(workload, 0.0, sign), model, cases._replace(arguments=arguments),
        wanted._replace(sides=-wanted.sides),
    )  # fmt: skip
    found[:-1] = 1.0 - found[:-1] if wanted.name == "sf" else -found[:-1]
    return found


def find_ends_in_either_skew(
    workload: Workload, model: Model, cases: Cases, wanted: Wanted
) -> FloatArray:
    """As `find_ends`. The region may pass through the symmetric limit into the other skew."""
    plain = model.with_options(either_skew=False)
    ends = np.empty((len(wanted.sides) + 1, len(cases.samples)))
    outwards = (wanted.sides * (-1 if wanted.name == "sf" else 1))[:, None]
    for sign in (1.0, -1.0):
        if not (chosen := cases.table[model.rows.sign] == sign).any():
            continue
        table = cases.table[:, chosen] if sign > 0 else negated(model, cases.table[:, chosen])
        part = Cases(cases.samples[chosen], table, cases.arguments[chosen])
        own = _ends_of_skew(workload, plain, part, wanted, sign)
        if wanted.root > 0:  # or else the ends have crossed, and lie near the estimate
            part = part._replace(table=np.nan * table, tops=own[-1])
            other = _ends_of_skew(workload, plain, part, wanted, -sign)
            farther = outwards * np.maximum(outwards * own[:-1], outwards * other[:-1])
            own[:-1] = np.where(other[-1] > -np.inf, farther, own[:-1])
        ends[:, chosen] = own
    return ends


def find_ends(workload: Workload, model: Model, cases: Cases, wanted: Wanted) -> FloatArray:
    """Return the quantity at each end, and a last row with the height of each case's top.

    A case with no estimate must have no failure, or else be given a top.
    """
    if wanted.name not in ("ppf", "sf"):
        model = model.without_zero_mass()
    workload, width = measured_from_location(workload, model), _width(workload.source)
    firsts, columns = _in_bundles(cases.samples, width)
    rows = [MU, LOG_SIGMA, model.rows.location, *map(searched_row, range(len(model.searched)))]
    inputs = np.full((MOST_INPUTS, len(firsts) * width), np.nan)
    inputs[ARGUMENT_INPUT, columns] = cases.arguments
    inputs[TOP_INPUT, columns] = cases.tops
    for place, row in enumerate(rows, MU_INPUT):
        inputs[place, columns] = np.fmax(cases.table[MU], 0.0) if row == MU else cases.table[row]
    out = np.empty((len(wanted.sides) + 1, inputs.shape[1]))
    _run(
        ends_worker, _search_for(model, wanted.name, wanted.is_modified), workload, len(firsts),
        3 * len(wanted.sides), inputs=inputs, out=out, stride=inputs.shape[1], firsts=firsts,
        sides=wanted.sides, side_count=len(wanted.sides), root=wanted.root,
        log_chance=math.log(wanted.tail), lowest=_LOWEST_PSI,
        highest=_HIGHEST_LOG_HAZARD if wanted.name == "sf" else _HIGHEST_PSI,
    )  # fmt: skip
    return out[:, columns]
