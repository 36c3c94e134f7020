"""The `prange` loop over blocks of replicates, and its place in the cache.

Numba's own cache misses edits to callees in other files, and its shared index can pair a signature
with another's code when two processes compile at once. So the loader's store takes its place.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite
import numba
from numba import prange

from ..._header.kinds import Address
from ..._header.stages import Worker
from ..numba_internals import compiler_lock, optional
from ..simd.calls import call
from ..simd.struct_access import struct_at
from .jit import ARITHMETIC, kernel


@kernel
def _run_block(worker: Address, job: Address, block: int) -> None:
    call(struct_at(Worker, worker), job, block, block + 1)


def _replicate_loop(worker: Address, job: Address, first: int, last: int) -> None:
    """A worker draws and fits one block of replicates, and writes to that block's places alone."""
    for block in prange(first, last):
        _run_block(worker, job, numba.int64(block))


class _Cache(NamedTuple):
    """Numba calls these methods. Whatever goes wrong in them costs a compile and nothing else."""

    read: Callable[[str], Any]
    write: Callable[[str, bytes], None]

    @staticmethod
    def _key(codegen: Any) -> str:
        toolchain = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
        exactly = repr((codegen.magic_tuple(), toolchain, int(numba.config.OPT)))
        return f"replicate_loop.{hashlib.sha256(exactly.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            context.refresh()
            content, _folder = self.read(self._key(context.codegen()))
            stored = pickle.loads(content)
            return optional("numba.core.compiler", "CompileResult")._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses that hold in one process alone
                content = optional("numba.core.serialize", "dumps")(compiled._reduce())
                self.write(self._key(compiled.codegen), content)


def compile_loop(
    read: Callable[[str], Any], write: Callable[[str, bytes], None]
) -> Callable[[Address, Address, int, int], None]:
    """Return the loop, compiled or from the store."""
    with compiler_lock:
        loop = numba.njit(parallel=True, nogil=True, **ARITHMETIC)(_replicate_loop)
        ours, theirs = _Cache(read, write), getattr(loop, "_cache", None)
        if hasattr(theirs, "load_overload") and hasattr(theirs, "save_overload"):
            theirs.load_overload, theirs.save_overload = ours.load_overload, ours.save_overload  # type: ignore[union-attr]
        loop.compile((numba.int64,) * 4)
        return loop  # type: ignore[no-any-return]
