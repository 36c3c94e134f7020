"""Records in memory whose fields have names, in Python and in compiled code alike.

A subclass of `Struct` declares a layout. Python makes one with keywords, and hands over its
address. A kernel makes one with `on_stack`. Either way, kernels read and write it by name.
"""

import ctypes
import inspect
import struct
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self, TypeAlias, get_args

import numpy as np

from .kinds import WIDTH, Address, Lanes

_WORD, _VECTOR = 8, 8 * WIDTH  # in bytes
_read_word = ctypes.c_size_t.from_address
ARRAY_DATA = object.__basicsize__  # where NumPy's C API keeps PyArray_DATA
_BYTES_DATA = bytes.__basicsize__ - 1


def data_address(array: np.ndarray) -> Address:
    """Return `array.ctypes.data`, which alone would cost as much as fitting a small sample."""
    return _read_word(id(array) + ARRAY_DATA).value


class Inside(NamedTuple):
    """Marks a field that lies within its struct, and is not merely pointed to.

    ``Annotated[Floats, Inside(3)]`` is three doubles, and ``Annotated[Other, Inside()]`` a struct.
    Only `on_stack` makes a struct that has such a field.
    """

    length: int = 1


Row = Annotated[Lanes, Inside()]  # a field that is one row of lanes


class Field(NamedTuple):
    offset: int  # in bytes
    annotation: type
    inside: bool


class Declaration(type):
    """The class of `Struct`, which works out where each field lies."""

    _layout: dict[str, Field]
    _defaults: dict[str, float]
    _size: int
    _pack: Callable[..., bytes]

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, object]) -> None:
        super().__init__(name, bases, namespace)
        cls._layout, cls._size = {}, 0
        for field, annotation in inspect.get_annotations(cls).items() if bases else ():
            kind, inside = get_args(annotation) or (annotation, None)
            size = getattr(kind, "_size", _WORD) * inside.length if inside else _WORD
            if size >= _VECTOR:  # no vector in it should straddle two cache lines
                cls._size += -cls._size % _VECTOR
            cls._layout[field] = Field(cls._size, kind, inside is not None)
            cls._size += size
        fields = cls._layout.items()
        cls._defaults = {name: getattr(cls, name, 0) for name, each in fields if not each.inside}
        for name, default in cls._defaults.items():
            setattr(cls, name, default)
        codes = ("d" if each.annotation is float else "q" for _, each in fields)
        cls._pack = struct.Struct("".join(codes)).pack


class Signature(metaclass=Declaration):
    """A kind of stage that other stages call. The `__call__` of a subclass gives its arguments.

    As a field of a struct it is the address of such a stage, and kernels reach it by `call`.
    """


class Struct(metaclass=Declaration):
    """A struct that Python has made. It keeps alive the arrays and structs that it points to.

    A field that is left out has its default, or else zero, which for a pointer is null.
    """

    address: Address
    _words: dict[str, Any]

    def __init__(self, **fields: "Value") -> None:
        self._set(type(self)._defaults.copy(), fields)

    def _set(self, words: dict[str, Any], fields: dict[str, "Value"]) -> None:
        """Lay the struct out. Only the fields that change cost any time."""
        declaration, state = type(self), self.__dict__
        for name, value in fields.items():
            if name not in words:
                raise TypeError(f"{declaration.__name__} has no field {name!r}")
            state[name] = words[name] = value = (
                declaration._defaults[name] if value is None else value
            )
            if type(value) is np.ndarray:
                words[name] = data_address(value)
            elif type(type(value)) is Declaration:
                words[name] = value.address  # type: ignore[union-attr]
        self._words, self._memory = words, declaration._pack(*words.values())
        self.address = id(self._memory) + _BYTES_DATA

    def replace(self, **fields: "Value") -> Self:
        """Return a copy with some fields changed."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        copy._set(self._words.copy(), fields)
        return copy


Value: TypeAlias = float | np.ndarray | Struct | Signature | None
