"""The one compile policy.

A *kernel* is inlined into its caller. A *stage* is compiled alone, with a C
signature, and other stages reach it by address. So every feature runs the same machine code.
"""

import functools
from collections.abc import Callable
from typing import cast

import numba
from numba.extending import overload

from ..._header import stages  # noqa: F401  # which declares every shared function
from ..._header.kinds import SHARED, AnyFunction
from .linking import LINK_ONLY

ONLY_COMPILED = "only compiled code can call this"

# Callees inherit these from whoever compiles them first, so they are set everywhere.
ARITHMETIC: dict[str, object] = {"fastmath": False, "error_model": "numpy", "boundscheck": False}
INLINED: dict[str, object] = {
    **ARITHMETIC,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    **LINK_ONLY,
}


class _OnlyCompiled:
    """A kernel has no entry point for Python, and Numba would jump to a null address."""

    __name__: str

    def __call__(self, *arguments: object, **options: object) -> None:
        raise TypeError(
            f"{self.__name__} is a kernel, which only compiled code can call: to try it on NumPy "
            "arrays, use snapfit._kernels.runtime.debugging.run_on_arrays"
        )


@functools.cache
def _guarded(dispatcher: type) -> type:
    return type("Kernel", (_OnlyCompiled, dispatcher), {})


def _for_compiled_callers(function: AnyFunction, **options: object) -> AnyFunction:
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function:  # which it is under NUMBA_DISABLE_JIT
        dispatcher.__class__ = _guarded(dispatcher.__class__)
    return cast(AnyFunction, dispatcher)


def kernel(function: AnyFunction) -> AnyFunction:
    """Compile a function that only compiled code may call."""
    return _for_compiled_callers(function, **INLINED)


def stage(function: AnyFunction) -> AnyFunction:
    """Give a stage of the header its body."""
    return kernel(function)


def subroutine(function: AnyFunction) -> AnyFunction:
    """As `kernel`, for one too large to copy into each caller. It takes and gives no lanes."""
    return _for_compiled_callers(function, **INLINED | {"forceinline": False})


def chosen_by_type(choose: Callable[..., object]) -> Callable[[AnyFunction], AnyFunction]:
    """Give a declaration its body: the function that `choose` returns for the Numba types."""

    def declare(declaration: AnyFunction) -> AnyFunction:
        overload(declaration, jit_options=INLINED, strict=False)(choose)
        return declaration

    return declare


def _share(function: Callable[..., object]) -> None:
    overload(function, jit_options=INLINED, strict=False)(lambda *arguments: function)


for _function in SHARED:
    _share(_function)
