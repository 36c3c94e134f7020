"""What describes a source of values, and the memory that it fills."""

from typing import Annotated

from .kinds import WIDTH, Address, Elements, Floats, Ints
from .structs import Inside, Signature, Struct

TILE_ROWS = 256
TILE_SIZE = TILE_ROWS * WIDTH
PANEL = 256  # the most samples whose sums a worker holds at once


class Buffer(Struct):
    """Room for one tile or several short ones end to end, and a note of where the tiles are."""

    room: Annotated[Floats, Inside(TILE_SIZE)]
    tiles: Floats  # the room, or the user's own array
    row_step: int
    tile_step: int
    ahead_address: Address  # these five are a `Lookahead`
    ahead_skipped: int
    ahead_piece_step: int
    ahead_run_bits: int
    ahead_run_step: int


class Scratch(Struct):
    """What a source fills."""

    values: Annotated[Buffer, Inside()]
    weights: Annotated[Buffer, Inside()]
    events: Annotated[Buffer, Inside()]  # the weight again, or zero where the value is censored


class Fill(Signature):
    """Writes tiles from `position` on, for `count` samples across or the sample `first` along."""

    def __call__(
        self, source: "Source", first: int, count: int, position: int, rows: int, scratch: Scratch,
    ) -> None: ...  # fmt: skip


class Source(Struct):
    """Where samples come from: an array, or random draws."""

    fill: Fill
    plan: Address  # a struct that only `fill` understands
    samples: int
    length: int  # of the longest sample
    along: bool
    weighted: bool  # whether `fill` writes the weights and the events
    unit_weights: bool  # whether those weights are all 1, as they are for mere censoring
    in_place: bool  # whether `fill` may leave doubles where they are, and only note that place
    holds_logs: bool  # whether the tiles hold log x, which `sweep_logs` and `load_logs` can read
    breadth: int  # how many samples are best swept together: a power of two
    values: Address  # these seven are arrays, or null
    weights: Address
    mask: Address
    censored: Address
    upper: Address
    low: Address  # the range of truncation
    high: Address
    has_location: bool  # if so, zero is a value like any other
    unshifted: Fill  # the source's own `fill`, if that is `fill_shifted`
    location: float
    sign: float
    per_group: int  # samples in each group, or 0 if there are no groups
    order: Ints  # the positions sorted by group, with a bundle of padding
    presorted: bool  # no `order`: the arrays are in it, and have `TILE_ROWS` of padding
    bounds: Ints  # where each group starts among the sorted positions


class Axes(Struct):
    """Some axes of an array, which a flat index runs over in C order."""

    rank: int
    shape: Ints
    strides: Ints  # in bytes


class Gather(Signature):
    """Does the work of a `Fill` for one array."""

    def __call__(
        self, source: Source, operand: "Operand", data: Elements, first: int, count: int,
        position: int, rows: int, buffer: Buffer,
    ) -> None: ...  # fmt: skip


class Transpose(Signature):
    """Copies a run of values of each of sixteen samples into the lanes of a tile."""

    def __call__(
        self, data: Elements, bases: Ints, start: int, rows: int, size: int, tile: Floats,
    ) -> None: ...  # fmt: skip


class Operand(Struct):
    """How to read one array."""

    gather: Gather  # these two are specialised for its dtype
    transpose: Transpose  # null if no bundle can use it
    itemsize: int
    batch: Axes
    sample: Axes


class ArrayPlan(Struct):
    """How to read the arrays of a source."""

    values: Operand
    weights: Operand
    mask: Operand
    censored: Operand
    upper: Operand
    low: Operand
    high: Operand


class Invert(Signature):
    """Turns rows of draws of T into draws of x."""

    def __call__(self, fields: Floats, rows: int, values: Floats) -> None: ...


LAYERS = 1024


class Ziggurat(Struct):
    """Layers of the density of y = log(variate), which `ziggurat_table.py` describes."""

    edges: Annotated[Floats, Inside(2 * LAYERS)]  # each rectangle's right edge, and its width
    heights: Annotated[Floats, Inside(LAYERS)]  # of each layer's top, where the peak is 1
    areas: Annotated[Floats, Inside(LAYERS)]  # of the envelope, up to the top of each layer
    milestones: Annotated[Floats, Inside(LAYERS // WIDTH)]  # the last of every `WIDTH` areas
    rectangles: int  # the layer above these is the cap, which has none
    mu: float
    left_decay: float  # over this distance, the envelope of a tail falls by a factor of e
    right_decay: float


class Stacking(Struct):
    """Ziggurats to build. A task is a bundle of them."""

    mu: Floats  # padded to whole bundles
    count: int
    ziggurats: Ziggurat  # end to end


class DrawLogs(Signature):
    """Writes tiles of log T for one population, from a replicate and a position on."""

    def __call__(
        self, plan: "DrawPlan", population: int, replicate: int, position: int, along: bool,
        tiles: int, rows: int, out: Floats,
    ) -> None: ...  # fmt: skip


class DrawPlan(Struct):
    """What to draw: `per_population` samples from each of some distributions in turn."""

    key: int
    per_population: int  # whole bundles, if there are several and the lanes run across them
    first_replicates: Ints  # these five have an entry for each population
    mu: Floats
    log_sigma: Floats
    generators: Floats  # with `MOST_FIELDS` numbers to an entry
    ziggurat_of: Ints  # the place of its own among those below
    ziggurats: Ziggurat  # end to end, or null for the original sampler
    sampler: DrawLogs
    invert: Invert
    kept: Floats  # room for all the tiles, if they lie across and are to be drawn only once
    is_kept: Ints  # for each bundle, whether its tile is there yet
    uncensored: Fill  # the source's own `fill`, if that is `fill_censored`
    stops: Floats  # when the test of each sample ends, padded to whole bundles
    failures: int  # at which it ends if those are null. Each lane must then hold a whole sample


class Sorting(Struct):
    """The labels, a row of `span` counters for each part, and what to sort by them."""

    labels: Ints
    size: int
    part_size: int
    lowest: int
    span: int
    counters: Ints
    payload: Ints  # any 8-byte values, or null for the positions themselves
    placed: Ints
