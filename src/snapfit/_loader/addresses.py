"""The address of a stage: from the wheel, else from the cache, else by compiling it.

All three give the same kind of object code, which llvmlite links into the process. Only compiling
imports Numba.
"""

import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

from .._header.kinds import Address, Variant
from .._header.stages import Stage
from . import store
from .notice import compiling
from .processor import Target, architecture, runnable_targets

ReplicateLoop: TypeAlias = Callable[[Address, Address, int, int], None]

_KNOWN_LLVMLITES = "0.45 to 0.50"
_lock = threading.RLock()
_linked: dict[str, Address] = {}
_kept_alive: list[object] = []  # the code that only Numba holds

if hasattr(os, "register_at_fork"):  # a child would wait for ever on another thread's lock
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def symbol_of(stage: Stage, variant: Variant) -> str:
    """Return the name of a stage in its machine code."""
    if isinstance(variant, str):
        return f"{stage.name}_{variant[1:]}{'_big' * (variant[0] == '>')}"
    return stage.name if variant is None else f"{stage.name}_{variant.__name__}"


def key_of(stage: Stage, variant: Variant, target: Target) -> str:
    """Return what a stage's code is stored under."""
    exactly = store.digest(repr((sys.platform, architecture(), sys.maxsize, target)).encode())[:8]
    return (
        f"{symbol_of(stage, variant)}.{target.name}-{exactly}.{store.source_digest(stage.module)}"
    )


class Stored(NamedTuple):
    """The object code of a stage, with where it was found and what it was made for."""

    code: bytes
    folder: Path
    target: Target


def find_stored(stage: Stage, variant: Variant) -> Stored | None:
    """Return the best stored code of a stage that can run here."""
    for target in runnable_targets():
        if found := store.find(key_of(stage, variant, target)):
            return Stored(*found, target)
    return None


@functools.cache
def compiler() -> ModuleType:
    """Import Numba and all the kernels, which must be those that the header was read with."""
    with _lock:
        module = importlib.import_module(".._kernels.compiler", __package__)
    if store.read_sources() != store.SOURCES:
        raise RuntimeError(
            "the files of snapfit have changed since it was imported: restart Python"
        )
    return module


@functools.cache
def _engine() -> Any:
    import llvmlite
    import llvmlite.binding as llvm

    if not hasattr(llvm, "create_mcjit_compiler"):
        raise RuntimeError(
            f"snapfit links its code with MCJIT, which llvmlite {llvmlite.__version__} does not "
            f"have: install one of the versions that are known to work, {_KNOWN_LLVMLITES}"
        )
    try:
        llvm.check_jit_execution()  # without which the first call would crash the process
    except OSError as error:
        raise PermissionError(
            "snapfit needs memory that it can write and then execute, and this process was "
            f"refused that ({os.strerror(error.errno or 0)}): lift the restriction, such as "
            "systemd's MemoryDenyWriteExecute or SELinux's execmem"
        ) from None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _link(symbol: str, code: bytes) -> Address:
    import llvmlite.binding as llvm

    with _lock:
        if symbol not in _linked:
            engine = _engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _linked[symbol] = engine.get_function_address(f"snapfit_{symbol}")
        return _linked[symbol]


def compile_stage(stage: Stage, variant: Variant, target: Target) -> bytes | None:
    """Return new object code for a stage, or None if it could not run without Numba."""
    with compiling():
        symbol = f"snapfit_{symbol_of(stage, variant)}"
        code: bytes | None = compiler().object_code(stage, variant, symbol, *target)
    return code


def _address(stage: Stage, variant: Variant = None) -> Address:
    """Return the entry point of a stage, for a class or a dtype if it has variants."""
    if stored := find_stored(stage, variant):
        return _link(symbol_of(stage, variant), stored.code)
    if code := compile_stage(stage, variant, runnable_targets()[0]):
        store.keep(key_of(stage, variant, runnable_targets()[0]), code)
        return _link(symbol_of(stage, variant), code)
    with compiling():  # some release of Numba has tied the code to its own runtime
        function = compiler().c_function(stage, variant)
    _kept_alive.append(function)
    return Address(function.address)


address: Callable[..., Address] = functools.cache(_address)


@functools.cache
def replicate_loop() -> ReplicateLoop:
    """Return the `prange` loop, which needs Numba's runtime and so cannot be in the wheel."""
    with compiling():
        ending = f".{store.source_digest('runtime.replicate_loop')}"
        return compiler().compile_loop(  # type: ignore[no-any-return]
            lambda key: store.find(key + ending), lambda key, code: store.keep(key + ending, code)
        )
