"""A call between stages is checked against the header when it is compiled."""

import numba
import pytest

from snapfit._header import stages
from snapfit._header.fit_structs import Stages
from snapfit._header.kinds import Floats
from snapfit._kernels import compiler
from snapfit._kernels.runtime.jit import stage
from snapfit._kernels.simd.calls import call
from snapfit._kernels.simd.numba_types import numba_type


def right(job, table):
    call(job.merge, table, 16, table, 16, 16)


def dropped(job, table):
    call(job.merge, table, 16, table, 16)


def swapped(job, table):
    call(job.merge, 16, table, table, 16, 16)


def of_another_struct(job, table):
    call(job.sweeps.powers, table, job, 1, 1, job)


def untyped(job, table):
    call(job.rule_count, table)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (dropped, "Merge takes .* but got 4"),
        (swapped, "total of Merge must be Floats"),
        (of_another_struct, "scratch of SweepPowers must be Scratch"),
        (untyped, "address of a stage with a signature"),
    ],
)
def test_a_wrong_call_does_not_compile(function, message):
    arguments = numba_type(Stages), numba_type(Floats)
    stage(right).compile(arguments)
    with pytest.raises(numba.TypingError, match=message):
        stage(function).compile(arguments)


def test_a_body_must_take_what_the_header_says(monkeypatch):
    monkeypatch.setattr(stages.merge_tables, "kind", stages.Worker)
    with pytest.raises(TypeError, match="merge_tables does not take what the header says"):
        compiler.c_function(stages.merge_tables, None)
