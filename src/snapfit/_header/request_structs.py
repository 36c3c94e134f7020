"""What a user's own compiled code hands to the stages that serve one sample, or some values."""

import zlib
from typing import Annotated

from .evaluation_structs import Function
from .fit_structs import Merge, Rule, Solve
from .forms import MOST_FIELDS
from .kinds import Address, Floats, Ints
from .source_structs import Fill, Gather, Scratch, Source
from .structs import Inside, Signature, Struct

_MOST_AXES = 64  # NumPy's


class Serve(Signature):
    """Answers a `FitRequest` or an `EvaluationRequest`."""

    def __call__(self, request: Address) -> None: ...


class ReducePooled(Signature):
    """Turns one tile along a sample into its sums, in every lane."""

    def __call__(
        self, fields: Floats, scratch: Scratch, rows: int, weighted: bool, sums: Floats,
    ) -> None: ...  # fmt: skip


class ReduceWeightedRun(Signature):
    """Turns adjacent doubles and their weights into sums for T = x. Any odd one gives NaN."""

    def __call__(self, x: Floats, weights: Floats, count: int, sums: Floats) -> None: ...


class OneWeibull(Signature):
    """Answers the `FitRequest` of a Weibull, whose sample lies along."""

    def __call__(self, source: Source, rule: Rule, request: "FitRequest") -> None: ...


class Absorbing(Struct):
    """How a stream takes in a chunk. Only the values and the length of the source change."""

    source: Source
    generator: Floats
    reduce: ReducePooled
    merge: Merge


class Absorb(Signature):
    """Writes a column of sums merged with some values. Each array is where its address is kept."""

    def __call__(self, job: Absorbing, values: Ints, count: int, old: Ints, new: Ints) -> None: ...


class Kit(Struct):
    """The stages that one call of `snapfit.compiled` needs. Python makes each kit once."""

    serve: Serve
    fill: Fill
    gather_values: Gather
    gather_weights: Gather
    gather_censored: Gather
    reduce: ReducePooled
    reduce_run: ReduceWeightedRun  # null unless the generator is a power, on weighted doubles
    merge: Merge
    solve: Solve
    weibull: OneWeibull  # in place of the last four
    function: Function
    exponential_function: Function  # the same, where mu is 1


class Strided(Struct):
    """A caller's array. One that was not given has a rank of 0."""

    data: Address
    size: int
    itemsize: int
    rank: int
    shape: Annotated[Ints, Inside(_MOST_AXES)]
    strides: Annotated[Ints, Inside(_MOST_AXES)]


class FitRequest(Struct):
    """One sample to fit, and room for the answer."""

    kit: Kit
    values: Strided
    weights: Strided
    censored: Strided
    omit_missing: bool
    mu: float  # these three are NaN unless they are known
    sigma: float
    rate: float
    prior: Annotated[Floats, Inside(4)]
    generator: Annotated[Floats, Inside(MOST_FIELDS)]
    status: int
    weight: float
    shape: float  # mu, or the Weibull's power
    log_sigma: float


class EvaluationRequest(Struct):
    """Some arguments of a distribution function, which its results are to replace."""

    kit: Kit
    mu: float
    sigma: float
    generator: Annotated[Floats, Inside(MOST_FIELDS)]
    values: Floats  # with room for whole rows
    count: int


# A user's cached function holds these layouts, and must not meet stages that expect others.
LAYOUT = zlib.crc32(
    repr([
        [(name, field.offset) for name, field in each._layout.items()]
        for each in (Strided, FitRequest, EvaluationRequest)
    ]).encode()
)  # fmt: skip
