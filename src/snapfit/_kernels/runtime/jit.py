"""The one compile policy.

A *kernel* is inlined into its caller. A *stage* is compiled alone, on first use, with a C
signature, and other stages reach it by address. So a new generator or method compiles only its
own stage, and every feature runs the same machine code.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from ..numba_internals import CFunc, compiler_lock, incompatible
from ..simd.kinds import Variant, numba_type
from .cache import use_cache
from .linking import LEAN, LINK_ONLY
from .notice import compiling

AnyFunction = TypeVar("AnyFunction", bound=Callable[..., object])
_KERNELS = __name__.rsplit(".", 2)[0]
ONLY_COMPILED = "only compiled code can call this"
ADDRESS, IS_WANTED = range(2)  # the cell of an `OnDemand`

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


def subroutine(function: AnyFunction) -> AnyFunction:
    """As `kernel`, for one too large to copy into each caller. It takes and gives no lanes."""
    return _for_compiled_callers(function, **INLINED | {"forceinline": False})


def shared(function: AnyFunction) -> AnyFunction:
    """Let kernels call a function that stays plain Python for everyone else."""
    overload(function, jit_options=INLINED, strict=False)(lambda *arguments: function)
    return function


def chosen_by_type(choose: Callable[..., object]) -> Callable[[AnyFunction], AnyFunction]:
    """Give a declaration its body: the function that `choose` returns for the Numba types."""

    def declare(declaration: AnyFunction) -> AnyFunction:
        overload(declaration, jit_options=INLINED, strict=False)(choose)
        return declaration

    return declare


def exported(function: AnyFunction) -> AnyFunction:
    """Compile a function that users call, from their own compiled code or from Python."""
    return cast(AnyFunction, numba.njit(nogil=True, **ARITHMETIC)(function))


def exported_inline(function: AnyFunction) -> AnyFunction:
    """As `exported`, but inlined, so that the parts of a result that go unused cost nothing."""
    return cast(AnyFunction, numba.njit(nogil=True, forceinline=True, **ARITHMETIC)(function))


class Stage:
    """Decorate a function whose annotations give its C signature. It returns nothing."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self._compiled: dict[Variant, Any] = {}  # Numba's C functions

    @functools.cached_property
    def inlined(self) -> Callable[..., None]:
        """The same as a kernel, for code that cannot hold an address, as a user's may be cached."""
        return kernel(self.function)

    def address(self, variant: Variant = None) -> int:
        """Return the entry point, for a generator class or a dtype if the stage takes one."""
        compiled = self._compiled.get(variant)
        if compiled is None:
            with compiler_lock:
                if variant not in self._compiled:
                    # The cache's digest does not cover the source of a user's generator.
                    ours = not isinstance(variant, type) or variant.__module__.startswith(_KERNELS)
                    self._compiled[variant] = self.compile(variant, cached=ours)
                compiled = self._compiled[variant]
        return int(compiled.address)

    def compile(self, variant: Variant, cached: bool) -> Any:
        """Return a newly compiled or loaded C function."""
        if numba.config.DISABLE_JIT:
            raise RuntimeError("snapfit runs only as compiled code: unset NUMBA_DISABLE_JIT")
        annotations = dict(self.function.__annotations__)
        del annotations["return"]
        arguments = tuple(numba_type(each, variant) for each in annotations.values())
        try:
            compiled = CFunc(self.function, (arguments, numba.void), {}, dict(ARITHMETIC), **LEAN)
            if cached:
                use_cache(compiled, self.function)
            with compiling():
                compiled.compile()
        except (AttributeError, TypeError) as error:  # not how Numba reports a fault in our code
            raise RuntimeError(incompatible(error)) from error
        return compiled


class OnDemand:
    """A stage for rare cases, which is compiled only once a job has met one.

    Until then its address in `cell` is null, and a job that wants it says so there and goes on.
    Such a job's results are void, and it must be one that can be run again.
    """

    def __init__(self, stage: Stage, variant: Variant) -> None:
        self._stage, self._variant = stage, variant
        self.cell = np.zeros(2, np.int64)

    def prepare(self) -> None:
        """Compile the stage now."""
        self.cell[ADDRESS] = self._stage.address(self._variant)

    def around(self, job: Callable[..., None], *arguments: object) -> None:
        """Run a job, and again if it turns out to need the stage."""
        was_ready = self.cell[ADDRESS]
        job(*arguments)
        if not was_ready and self.cell[IS_WANTED]:
            self.prepare()
            job(*arguments)
