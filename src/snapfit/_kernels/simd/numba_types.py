"""The Numba type of each kind of value in the header."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from ..._header.kinds import WIDTH, Bytes, Floats, Ints, Lanes, Mask, Selector, Variant, Words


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


TYPE_OF_KIND: dict[object, types.Type] = {
    Lanes: LANES,
    Words: WORDS,
    Mask: MASK,
    Floats: types.CPointer(types.float64),
    Ints: types.CPointer(types.int64),
    Bytes: types.CPointer(types.int8),
}


def numba_type(annotation: type, variant: Variant = None) -> types.Type:
    """Return the Numba type of a struct's field, or of a stage's argument."""
    if issubclass(annotation, Selector):
        return PointerTo(variant)
    scalars = {int: types.int64, bool: types.int64, float: types.float64}
    return scalars.get(annotation) or TYPE_OF_KIND.get(annotation) or PointerTo(annotation)
