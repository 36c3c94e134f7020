"""Numba's compiler, less the work that kernels do not need. That shortens a cold start by a third.

Kernels use no closures, `with`, `raise` or arrays of their own, so the passes for those are left
out. A kernel is only ever linked into a stage, so it is left to the stage to optimise it and to
make machine code of it.
"""

from types import SimpleNamespace
from typing import Any

from numba import types

from ..numba_internals import optional
from ..simd.numba_types import PointerTo, VectorType

_Library: Any = optional("numba.core.codegen", "JITCodeLibrary") or object
_Compiler: Any = optional("numba.core.compiler", "Compiler") or object

_IDLE_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune",
    "RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables", "FindLiterallyCalls",
    "LiteralUnroll", "LiteralPropagationSubPipelinePass", "NopythonRewrites",
    "NoPythonSupportedFeatureValidation", "DumpParforDiagnostics",
}  # fmt: skip
_UNCOUNTED = (types.Number, types.Boolean, types.CPointer, VectorType, PointerTo)


class _LinkOnlyLibrary(_Library):
    _codegen: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would note the function's Python environment in the machine code."""
        return SimpleNamespace(set_env=lambda *_: None)


def _may_be_counted(kind: types.Type) -> bool:
    """Tell whether an argument may be or hold an array, whose references Numba counts."""
    if isinstance(kind, types.BaseTuple):
        return any(map(_may_be_counted, kind))
    return not isinstance(kind, _UNCOUNTED)


class _LeanCompiler(_Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        idle = _IDLE_PASSES
        if not any(map(_may_be_counted, self.state.args)):  # that pass releases references
            idle = idle | {"IRLegalization"}
        pipeline.passes[:] = [each for each in pipeline.passes if each[0].__name__ not in idle]
        pipeline.finalize()
        return [pipeline]


class _LinkOnlyCompiler(_LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


def _numba_allows_it() -> bool:
    """Tell whether all that the classes override or use is still there."""
    used = (
        "_optimize_functions", "_optimize_final_module", "_finalize_final_module",
        "_finalize_dynamic_globals", "get_pointer_to_function", "codegen",
    )  # fmt: skip
    return (
        all(hasattr(_Compiler, name) for name in ("compile_extra", "define_pipelines"))
        and all(hasattr(_Library, name) for name in used)
        and {"_finalized"} <= set(_Library._finalize_final_module.__code__.co_names)
        and {"_codegen", "_data_layout"} <= set(_Library._optimize_functions.__code__.co_names)
    )


LEAN: dict[str, object] = {"pipeline_class": _LeanCompiler} if _numba_allows_it() else {}
LINK_ONLY: dict[str, object] = {"pipeline_class": _LinkOnlyCompiler} if LEAN else {}
