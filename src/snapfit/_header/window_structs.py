"""What the workers of moving windows take."""

from .fit_structs import Rule
from .kinds import Bytes, Floats
from .source_structs import Axes, Source
from .structs import Struct

IMPRECISE = 99  # in place of a status, for a window that must be fitted directly
LONGEST_STRETCH = 32
PLAIN_FIELDS, PIVOTED_FIELDS = 6, 15  # in those two kinds of span


class Places(Struct):
    """Where each stretch is in a table. The steps count elements."""

    table: Floats
    stretches: Axes
    position_step: int
    row_step: int


class Sliding(Struct):
    """One pass. Its source has a sample for each stretch, which runs on as far as its windows."""

    source: Source
    field_step: int  # in bytes, if the source is the first field of a table of spans; else 0
    generator: Floats
    rule: Rule
    stretch: int  # its length
    windows: int  # that start in a stretch
    prefix_start: int
    least_prefix: int  # that of the first window
    cores: Places  # or null
    out: Places
    statuses: Bytes  # laid out like a row of `out`. If this is null, `out` gets spans


WIDEST, MOST_COLUMNS, STRETCH_SIZE = 64, 192, 3072  # of a window; of a patch; in rows x columns


class Image(Struct):
    """The source has a sample for each row. `rows` and `columns` count windows."""

    source: Source
    generator: Floats
    rule: Rule
    height: int  # these two are of a window
    width: int
    group: int
    rows: int
    columns: int
    patch_rows: int  # a multiple of the height
    patch_columns: int  # a multiple of `WIDTH`, and no more than `columns`
    table: Floats  # of results, whose windows lie row after row
    stride: int
    statuses: Bytes
