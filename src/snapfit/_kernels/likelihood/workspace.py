"""Getting a thread's terms ready: their room, their constants, and a bundle of samples."""

from ..._header.kinds import WIDTH, Lanes
from ..._header.program_structs import CONSTANTS, PIVOT, Census, Routine
from ..._header.search_structs import LONGEST_ACROSS, LONGEST_HELD, Search, Terms
from ..._header.source_structs import Source
from ..maths.elementary import INF
from ..runtime.jit import kernel, subroutine
from ..simd.calls import call
from ..simd.lanes import lanes, load, store, where
from ..simd.pointers import address_of, advance, fetch_add
from ..simd.struct_access import copy_struct, struct_at
from ..sources.tiles import longest
from .terms import take_logs


@kernel
def take_room(terms: Terms) -> int:
    """Give some terms a room that no other thread has, and return its number."""
    search, room = terms.search, 0
    while fetch_add(search.taken, room, 1):
        fetch_add(search.taken, room, -1)
        room = (room + 1) % search.rooms
    terms.registers = advance(search.memory, room * search.room_size)
    terms.census = struct_at(Census, address_of(terms.registers))
    terms.lists = advance(terms.registers, search.program.registers)
    return room


@kernel
def give_back(terms: Terms, room: int) -> None:
    """Undo `take_room`."""
    fetch_add(terms.search.taken, room, -1)


@kernel
def set_up(terms: Terms, search: Search, source: Source) -> int:
    """As `take_room`, with the constants of a search, and `source` as room for its own."""
    copy_struct(source, search.source)
    terms.search, terms.source = search, source
    room = take_room(terms)
    for index in range(search.constant_count):
        store(terms.registers, CONSTANTS + index * WIDTH, lanes(search.constants[index]))
    return room


@kernel
def choose_bundle(terms: Terms, bundle: int) -> tuple[int, int]:
    """Return a bundle's first sample and count. Note if they go across, or else one by one."""
    search = terms.search
    first = search.firsts[bundle] if address_of(search.firsts) else bundle * search.width
    count = min(search.width, search.source.samples - first)
    terms.source.along = search.width == 1 or longest(search.source, first, count) > LONGEST_ACROSS
    terms.count = 1 if terms.source.along else count
    return first, count


@kernel
def run(terms: Terms, routine: Routine) -> None:
    """Run a routine."""
    call(terms.search.run, terms, routine.code)


@kernel
def result(terms: Terms, routine: Routine, index: int) -> Lanes:
    """Return a result of the routine that ran last."""
    return load(terms.registers, routine.results[index])


@kernel
def length_of(terms: Terms) -> int:
    """Return the length of the longest of the samples."""
    return longest(terms.source, terms.first, terms.count)


@subroutine
def read_and_survey(terms: Terms, thinning: int) -> None:
    """Read the samples, or one part in every `thinning`, and work out all that never changes."""
    terms.thinning, terms.is_long = thinning, length_of(terms) > LONGEST_HELD and thinning == 1
    terms.is_counted = terms.is_surveyed = False
    call(terms.search.run, terms, terms.search.program.counting)
    census, terms.is_counted = terms.census, True
    pivot = where(census.greatest_start > 0.0, census.greatest_start, -census.minus_least_end)
    pivot = census.greatest_start if terms.search.program.has_location else pivot
    store(terms.registers, PIVOT, where(abs(pivot) < INF, pivot, 1.0))
    if not terms.is_long:
        take_logs(terms)
    run(terms, terms.search.program.survey)
    terms.is_surveyed = True
    if terms.search.program.saved and not terms.is_long:
        run(terms, terms.search.program.saving)
