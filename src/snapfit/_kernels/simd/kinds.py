"""The kinds of value that kernels work with, each as a class for mypy and a type for Numba.

No instance of these classes ever exists in Python. They say what compiled code may do.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

# Twice the widest register: the two halves then hide each other's latency.
WIDTH = 16

Element = TypeVar("Element")


class VectorType(types.Type):
    """The Numba type of `WIDTH` values of one scalar type."""

    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


class PointerTo(types.Type):
    """The Numba type of a pointer to a struct, or of an argument that selects a variant."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"PointerTo({target!r})")


register_model(PointerTo)(models.OpaqueModel)

LANES, WORDS, MASK = map(VectorType, (types.float64, types.int64, types.boolean))


class Vector(Generic[Element]):
    """Sixteen values that every operation treats side by side. A scalar operand is repeated."""


class Mask(Vector[bool]):
    """Sixteen booleans."""

    numba_type = MASK

    def __and__(self, other: Mask) -> Mask: ...
    def __or__(self, other: Mask) -> Mask: ...
    def __xor__(self, other: Mask) -> Mask: ...
    def __invert__(self) -> Mask: ...


class Lanes(Vector[float]):
    """Sixteen doubles."""

    numba_type = LANES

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

    numba_type = WORDS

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

    numba_type: ClassVar[types.Type]

    def __getitem__(self, index: int) -> Element: ...
    def __setitem__(self, index: int, value: Element) -> None: ...


class Floats(Pointer[float]):
    """A pointer to doubles."""

    numba_type = types.CPointer(types.float64)


class Ints(Pointer[int]):
    """A pointer to 64-bit integers."""

    numba_type = types.CPointer(types.int64)


class Bytes(Pointer[int]):
    """A pointer to 8-bit integers."""

    numba_type = types.CPointer(types.int8)


Address: TypeAlias = int
# A stage that takes a `Selector` is compiled once for each class or dtype string: its variants.
Variant: TypeAlias = type | str | None


class Selector:
    """A pointer whose Numba type names a variant. As a plain tag, callers pass 0 for it."""


class Elements(Selector):
    """The memory of a NumPy array. The variant is its dtype."""


def numba_type(annotation: type, variant: Variant = None) -> types.Type:
    """Return the Numba type of a struct's field, or of a stage's argument."""
    if issubclass(annotation, Selector):
        return PointerTo(variant)
    scalars = {int: types.int64, bool: types.int64, float: types.float64}
    return scalars.get(annotation) or getattr(annotation, "numba_type", PointerTo(annotation))
