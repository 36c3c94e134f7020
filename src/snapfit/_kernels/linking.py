"""A compiler for functions that are only ever linked into others.

Numba optimises each function and makes machine code of it, even one that is never called but
inlined. Leaving both to the outermost function takes a fifth off the time of a cold start.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba goes on to write to the function's environment, so the engine must have that.
        whole = self._final_module
        shared = (each for each in whole.global_variables if each.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(map(str, shared)))
        self._final_module.data_layout = whole.data_layout
        try:
            super()._finalize_final_module()
        finally:
            self._in_engine, self._final_module = self._final_module, whole


class LinkOnlyCompiler(Compiler):
    """The pipeline of a kernel."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
