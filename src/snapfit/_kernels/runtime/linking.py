"""A compiler for functions that are only ever linked into others.

Numba optimises each function and makes machine code of it, even one that is never called but
inlined. Leaving both to the outermost function takes a fifth off the time of a cold start.
"""

import inspect
from typing import Any

import llvmlite.binding as llvm

from ..numba_internals import optional

_Library: Any = optional("numba.core.codegen", "JITCodeLibrary") or object
_Compiler: Any = optional("numba.core.compiler", "Compiler") or object


class _LinkOnlyLibrary(_Library):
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


class _LinkOnlyCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


def _numba_allows_it() -> bool:
    """Tell whether all that the two classes override or use is still there."""
    finalize = getattr(_Library, "_finalize_final_module", None)
    return (
        hasattr(_Compiler, "compile_extra")
        and hasattr(_Library, "_optimize_final_module")
        and inspect.isfunction(finalize)
        and "_final_module" in finalize.__code__.co_names
    )


LINK_ONLY: dict[str, object] = {"pipeline_class": _LinkOnlyCompiler} if _numba_allows_it() else {}
