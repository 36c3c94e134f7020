"""Compiling the functions that users call, with a short error for an argument of a wrong type."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, cast

import numba
import numpy as np
from numba import TypingError, types

from ..._header.kinds import AnyFunction
from ..._header.stages import FORMS
from ..runtime.jit import ARITHMETIC
from .draws import Stream

_Dispatcher: Any = type(numba.njit(lambda: None)) if not numba.config.DISABLE_JIT else object


def _is_real(kind: types.Type) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean)


def _are_real(kind: types.Type) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_real, kind))
    return isinstance(kind, types.IterableType) and _is_real(getattr(kind, "dtype", None))


def _is_generator(kind: types.Type) -> bool:
    form = getattr(kind, "instance_class", None)
    is_named = isinstance(kind, types.BaseNamedTuple) and _are_real(kind)
    return is_named and form in FORMS


def _is_prior(kind: types.Type) -> bool:
    return _are_real(kind) and (not isinstance(kind, types.BaseTuple) or len(kind) >= 4)


def _is_output(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.mutable and isinstance(kind.dtype, types.Float)


_Rule = tuple[Callable[[types.Type], bool], str]
_NUMBER: _Rule = (_is_real, "a real number")
_NUMBERS: _Rule = (_are_real, "a NumPy array of real numbers")
_RULES: dict[str, _Rule] = {
    "generator": (_is_generator, "a generator, such as compiled.Power(1.0)"),
    "prior": (_is_prior, "a tuple of four numbers"),
    "stream": (lambda kind: getattr(kind, "instance_class", None) is Stream, "what stream returns"),
    "omit_nan": (_is_real, "True or False"),
    "x": _NUMBERS, "weights": _NUMBERS, "censored": _NUMBERS,
    "out": (_is_output, "a writable NumPy array of floats"),
}  # fmt: skip


def _rule_for(name: str, given: Mapping[str, types.Type]) -> _Rule:
    if name == "value":
        return (
            (_are_real, "an array, as out is given")
            if "out" in given
            else (_is_real, "a real number, unless out is given")
        )
    if name == "out" and "stream" in given:
        return (
            lambda kind: _are_real(kind) and getattr(kind, "ndim", 1) == 1,
            "an array with one axis",
        )
    return _RULES.get(name, _NUMBER)


class Exported(_Dispatcher):
    """Numba's dispatcher, with a check of the types before each compile."""

    def __call__(self, *arguments: object, **named: object) -> Any:
        for each in (*arguments, *named.values()):  # Numba may drop a mask without a word
            if (
                type(each) is not np.ndarray
                and isinstance(each, np.ndarray)
                and np.ma.is_masked(each)
            ):
                raise TypingError(
                    f"compiled.{self.__name__} cannot take a MaskedArray: use snapfit.fit"
                )
        return super().__call__(*arguments, **named)

    def compile(self, signature: Any) -> Any:
        parameters, given = inspect.signature(self.py_func).parameters, {}
        kinds = signature if isinstance(signature, tuple) else ()  # as Numba itself passes them
        for (name, parameter), kind in zip(parameters.items(), kinds, strict=False):
            is_none = isinstance(kind, types.NoneType) and parameter.default is None
            if not (is_none or isinstance(kind, types.Omitted)):
                given[name] = kind.type if isinstance(kind, types.Optional) else kind
        for name, kind in given.items():
            accepts, wanted = _rule_for(name, given)
            if not accepts(kind):
                found = "a Python object" if kind == types.pyobject else types.unliteral(kind)
                raise TypingError(f"compiled.{self.__name__}: {name} must be {wanted}, not {found}")
        return super().compile(signature)


def _export(function: AnyFunction, **options: object) -> AnyFunction:
    if numba.config.DISABLE_JIT:

        @functools.wraps(function)
        def refuse(*arguments: object, **named: object) -> None:
            raise RuntimeError(
                f"compiled.{function.__name__} runs only as compiled code: unset NUMBA_DISABLE_JIT"
            )

        return cast(AnyFunction, refuse)
    dispatcher = numba.njit(nogil=True, **ARITHMETIC, **options)(function)
    dispatcher.__class__ = Exported
    return cast(AnyFunction, dispatcher)


def exported(function: AnyFunction) -> AnyFunction:
    """Compile a function that users call, from their own compiled code or from Python."""
    return _export(function)


def exported_inline(function: AnyFunction) -> AnyFunction:
    """As `exported`, but inlined, so that what goes unused or does not change costs nothing."""
    return _export(function, forceinline=True)
