"""From the source of a stage to machine code. It is all that the loader asks of the kernels."""

import contextlib
import importlib
import os
import re
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
import numba

from .._header.kinds import Selector, Variant
from .._header.stages import STAGES, Stage, arguments_of
from .numba_internals import CFunc, compiler_lock, incompatible
from .runtime.jit import ARITHMETIC
from .runtime.linking import LEAN
from .runtime.replicate_loop import compile_loop
from .simd.numba_types import numba_type

__all__ = ["c_function", "compile_loop", "object_code"]

_BODIES = {
    stage: getattr(importlib.import_module(f".{stage.module}", __package__), stage.name)
    for stage in STAGES
}

if hasattr(os, "register_at_fork"):
    # A child would wait for ever on a compile that another thread had begun.
    os.register_at_fork(
        before=compiler_lock.acquire,
        after_in_parent=compiler_lock.release,
        after_in_child=compiler_lock.release,
    )


@contextlib.contextmanager
def _blaming_numba() -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError) as error:  # not how Numba reports a fault in our code
        raise RuntimeError(incompatible(error)) from error


def _argument_types(stage: Stage, variant: Variant) -> tuple[Any, ...]:
    """Return the Numba types of a stage's arguments, which must be those that it declares."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("snapfit runs only as compiled code: unset NUMBA_DISABLE_JIT")
    *kinds, _ = _BODIES[stage].py_func.__annotations__.values()
    declared = list(arguments_of(stage.kind).values())
    if kinds not in (declared, [*declared, Selector]):
        raise TypeError(f"{stage.name} does not take what the header says: {declared}")
    return tuple(numba_type(each, variant) for each in kinds)


def _machine(processor: str, features: str) -> llvm.TargetMachine:
    """Return a code generator with the options that Numba gives to its own."""
    triple = llvm.get_process_triple()
    relocation = {"x86": "static", "ppc": "pic", "pow": "pic"}.get(triple[:3], "default")
    return llvm.Target.from_triple(triple).create_target_machine(
        processor, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _with_c_entry(text: str, inner: str, symbol: str) -> llvm.ModuleRef:
    """Give a module one public function, which calls Numba's and ignores its result and error.

    Numba's own wrapper would report an error to Python, and so tie the code to Numba's version.
    """
    module = llvm.parse_assembly(text)
    kinds = [str(each.type) for each in module.get_function(inner).arguments][2:]
    arguments = ", ".join(f"{kind} %argument{place}" for place, kind in enumerate(kinds))
    wrapper = llvm.parse_assembly(f"""
        declare i32 @"{inner}"(ptr, ptr, {", ".join(kinds)})
        define void @{symbol}({arguments}) nounwind {{
            %result = alloca ptr
            %error = alloca ptr
            call i32 @"{inner}"(ptr %result, ptr %error, {arguments})
            ret void
        }}
    """)
    wrapper.triple, wrapper.data_layout = module.triple, module.data_layout
    module.link_in(wrapper)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol and not each.name.startswith("llvm."):
            each.linkage = "internal"
    return module


def _ties_to_numba(value: llvm.ValueRef) -> bool:
    """Tell whether a value comes from Numba or Python, or is an address in this process."""
    is_foreign = value.is_declaration and re.match(r"_?(numba|NRT|Py|ZN)", value.name)
    return bool(is_foreign or value.name.startswith("numba.dynamic"))


@compiler_lock
def optimised(
    stage: Stage, variant: Variant, symbol: str, processor: str, features: str
) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    """Return a stage as LLVM code with one public function, and what makes machine code of it."""
    arguments, body = _argument_types(stage, variant), _BODIES[stage]
    with _blaming_numba():
        body.compile(arguments)
        compiled = body.overloads[arguments]
        compiled.library._ensure_finalized()  # which links its callees into it
        inner = compiled.fndesc.mangled_name
    module = _with_c_entry(body.inspect_llvm(arguments), inner, symbol)
    machine, options = _machine(processor, features), llvm.create_pipeline_tuning_options(3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    # Numba's names count all that the process has compiled, so two builds would differ in them.
    for place, each in enumerate((*module.functions, *module.global_variables)):
        if each.linkage == llvm.Linkage.internal:
            each.name = f"{symbol}.{place}"
    return module, machine


def object_code(
    stage: Stage, variant: Variant, symbol: str, processor: str, features: str
) -> bytes | None:
    """Return a stage as an object file that needs only the C library, or None if it needs more."""
    with compiler_lock:
        module, machine = optimised(stage, variant, symbol, processor, features)
        if any(map(_ties_to_numba, (*module.functions, *module.global_variables))):
            return None
        return bytes(machine.emit_object(module))


def c_function(stage: Stage, variant: Variant) -> Any:
    """Return a stage as one of Numba's C functions, which may call any compiled code."""
    signature = _argument_types(stage, variant), numba.void
    with compiler_lock, _blaming_numba():
        function = CFunc(_BODIES[stage].py_func, signature, {}, dict(ARITHMETIC), **LEAN)
        function.compile()
    return function
