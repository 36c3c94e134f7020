"""Records in memory whose fields have names, in Python and in compiled code alike.

A subclass of `Struct` declares a layout. Python makes one with keywords, and hands over its
address. A kernel makes one with `on_stack`. Either way, kernels read and write it by name.
"""

import ctypes
import inspect
import struct
from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias, get_args

import numpy as np

from .kinds import WIDTH, Address

_WORD, _VECTOR = 8, 8 * WIDTH  # in bytes
_read_word = ctypes.c_size_t.from_address
_ARRAY_DATA = object.__basicsize__  # where NumPy's C API keeps PyArray_DATA
_BYTES_DATA = bytes.__basicsize__ - 1


def data_address(array: np.ndarray) -> Address:
    """Return `array.ctypes.data`, which alone would cost as much as fitting a small sample."""
    return _read_word(id(array) + _ARRAY_DATA).value


def bytes_address(content: bytes) -> Address:
    """Return where the content of a bytes object lies."""
    return id(content) + _BYTES_DATA


class Inside(NamedTuple):
    """Marks a field that lies within its struct, and is not merely pointed to.

    ``Annotated[Floats, Inside(3)]`` is three doubles, and ``Annotated[Other, Inside()]`` a struct.
    Only `on_stack` makes a struct that has such a field.
    """

    length: int = 1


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

    def __init__(self, **fields: "Value") -> None:
        declared = type(self)._defaults
        self._fields = declared | {name: each for name, each in fields.items() if each is not None}
        if len(self._fields) > len(declared):
            raise TypeError(f"{type(self).__name__} has no field {fields.keys() - declared.keys()}")
        self.__dict__.update(self._fields)
        words = [
            data_address(each) if type(each) is np.ndarray
            else each.address if isinstance(each, Struct)
            else each
            for each in self._fields.values()
        ]  # fmt: skip
        self._memory = type(self)._pack(*words)
        self.address = bytes_address(self._memory)

    def replace(self, **fields: "Value") -> Self:
        """Return a copy with some fields changed."""
        return type(self)(**(self._fields | fields))

    def template(self, *names: str) -> Callable[..., bytes]:
        """Return a quick `replace` of adjacent pointers, which gives the memory of the copy."""
        first = list(self._fields).index(names[0])
        if tuple(self._fields)[first : first + len(names)] != names:
            raise TypeError(f"{names} are not adjacent fields of {type(self).__name__}")
        before, after = self._memory[: first * _WORD], self._memory[(first + len(names)) * _WORD :]
        pack = struct.Struct(f"={len(before)}s{len(names)}q").pack

        def replace(*addresses: int) -> bytes:
            return pack(before, *addresses) + after

        vars(replace)["original"] = self  # which keeps alive all that the other fields point to
        return replace


Value: TypeAlias = float | np.ndarray | Struct | Signature | None
