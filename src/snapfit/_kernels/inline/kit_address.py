"""How a user's compiled code finds the stages, which lie elsewhere in each process.

It asks Python once, and keeps the answer in a variable of its own. So Numba can cache it.
An exception would vanish inside `prange`. So if Python raises one, that is printed, the kit is
null, and every result is NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ..._header.forms import Formula
from ..._header.kinds import Address
from ..._header.request_structs import LAYOUT, Kit
from ..simd.instructions import BYTE_POINTER, INT64, Emitter, instruction
from ..simd.numba_types import PointerTo
from ..simd.pointers import emit_stack_memory

_FAILED = -1


def _dtype_of(kind: types.Type) -> str | None:
    """Return the dtype that an argument is read in. A list is copied into doubles."""
    if isinstance(kind, types.NoneType | types.Omitted):
        return None
    kind = getattr(kind, "type", kind)  # within an `Optional`
    return np.dtype(str(kind.dtype) if isinstance(kind, types.Array) else float).str


def _emit_asking(emit: Emitter, question: Callable[[], Address]) -> ir.Value:
    builder, python = emit.builder, emit.context.get_python_api(emit.builder)
    kept = ir.GlobalVariable(builder.module, INT64, builder.module.get_unique_name("kit"))
    kept.linkage, kept.initializer = "internal", INT64(0)
    found = emit_stack_memory(emit, INT64, 1)
    is_unknown = builder.icmp_unsigned("==", builder.load_atomic(kept, "acquire", 8), INT64(0))
    with builder.if_then(is_unknown, likely=False):
        state = python.gil_ensure()
        function = python.unserialize(python.serialize_object(question))
        builder.store(INT64(_FAILED), found)
        with builder.if_then(builder.icmp_unsigned("!=", function, function.type(None))):
            answer = python.call_function_objargs(function, ())
            with builder.if_then(builder.icmp_unsigned("!=", answer, answer.type(None))):
                builder.store(python.long_as_longlong(answer), found)
            python.decref(answer)
        with builder.if_then(builder.icmp_signed("==", builder.load(found), INT64(_FAILED))):
            python.err_write_unraisable(function)
        builder.store_atomic(builder.load(found), kept, "release", 8)
        python.decref(function)
        python.gil_release(state)
    address = builder.load_atomic(kept, "acquire", 8)
    address = builder.select(builder.icmp_signed("==", address, INT64(_FAILED)), INT64(0), address)
    return builder.inttoptr(address, BYTE_POINTER)


def kit_finder(supply: Callable[..., Address], name: str) -> Callable[..., Kit]:
    """Return a function that gives compiled code the kit for a generator and some arrays."""

    @instruction(lambda generator, arrays: PointerTo(Kit))
    def find(emit: Emitter, generator: object, arrays: tuple[Any, ...]) -> Kit:
        form, dtypes = emit.given["generator"].instance_class, map(_dtype_of, emit.given["arrays"])
        question = partial(supply, LAYOUT, name, form, *dtypes)
        address = question()  # any compiling is done now, and not on some thread of a loop
        if form is not Formula:
            return _emit_asking(emit, question)
        # No cache may keep code that might hold the address in a formula.
        return emit.context.add_dynamic_addr(emit.builder, address, "a user's own generator")

    return find
