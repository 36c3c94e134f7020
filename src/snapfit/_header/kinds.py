"""The kinds of value that kernels work with, each as a class for mypy.

No instance of these classes ever exists in Python. They say what compiled code may do.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

# Twice the widest register: the two halves then hide each other's latency.
WIDTH = 16

Element = TypeVar("Element")
AnyFunction = TypeVar("AnyFunction", bound=Callable[..., object])


class Vector(Generic[Element]):
    """Sixteen values that every operation treats side by side. A scalar operand is repeated."""


class Mask(Vector[bool]):
    """Sixteen booleans."""

    def __and__(self, other: Mask) -> Mask: ...
    def __or__(self, other: Mask) -> Mask: ...
    def __xor__(self, other: Mask) -> Mask: ...
    def __invert__(self) -> Mask: ...


class Lanes(Vector[float]):
    """Sixteen doubles."""

    _size = 8 * WIDTH  # in bytes, inside a struct

    def __add__(self, other: Real) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __sub__(self, other: Real) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __mul__(self, other: Real) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __truediv__(self, other: Real) -> Lanes: ...
    def __rtruediv__(self, other: float) -> Lanes: ...
    def __neg__(self) -> Lanes: ...
    def __abs__(self) -> Lanes: ...
    def __lt__(self, other: Real) -> Mask: ...
    def __le__(self, other: Real) -> Mask: ...
    def __gt__(self, other: Real) -> Mask: ...
    def __ge__(self, other: Real) -> Mask: ...
    def __eq__(self, other: Real) -> Mask: ...  # type: ignore[override]
    def __ne__(self, other: Real) -> Mask: ...  # type: ignore[override]


class Words(Vector[int]):
    """Sixteen 64-bit integers. They compare as signed, and shift as unsigned."""

    def __add__(self, other: Whole) -> Words: ...
    def __sub__(self, other: Whole) -> Words: ...
    def __mul__(self, other: Whole) -> Words: ...
    def __and__(self, other: Whole) -> Words: ...
    def __or__(self, other: Whole) -> Words: ...
    def __xor__(self, other: Whole) -> Words: ...
    def __lshift__(self, other: Whole) -> Words: ...
    def __rshift__(self, other: Whole) -> Words: ...
    def __lt__(self, other: Whole) -> Mask: ...
    def __le__(self, other: Whole) -> Mask: ...
    def __gt__(self, other: Whole) -> Mask: ...
    def __ge__(self, other: Whole) -> Mask: ...
    def __eq__(self, other: Whole) -> Mask: ...  # type: ignore[override]
    def __ne__(self, other: Whole) -> Mask: ...  # type: ignore[override]


Real: TypeAlias = Lanes | float
Whole: TypeAlias = Words | int


class Pointer(Generic[Element]):
    """A C pointer. Nothing checks an index."""

    def __getitem__(self, index: int) -> Element: ...
    def __setitem__(self, index: int, value: Element) -> None: ...


class Floats(Pointer[float]):
    """A pointer to doubles."""


class Ints(Pointer[int]):
    """A pointer to 64-bit integers."""


class Bytes(Pointer[int]):
    """A pointer to 8-bit integers."""


Address: TypeAlias = int
# A stage that takes a `Selector` is compiled once for each class or dtype string: its variants.
Variant: TypeAlias = type | str | None


class Selector:
    """A pointer whose Numba type names a variant. As a plain tag it comes last, and is null."""


class Elements(Selector):
    """The memory of a NumPy array. The variant is its dtype."""


SHARED: list[Callable[..., object]] = []


def shared(function: AnyFunction) -> AnyFunction:
    """Let kernels call a function of the header, which stays plain Python for everyone else."""
    SHARED.append(function)
    return function
