"""Parameters as users have them, to arrays that broadcast and their labels."""

from collections.abc import Mapping

import numpy as np

from .._arrays.conversion import values_of, with_nan_for_masked
from .._arrays.packages import is_instance
from .._checks import optional_module
from .._labels.axes import Labels, labels_of, unlabelled
from .._labels.identifying import AS_IT_LIES
from .._labels.matching import completed, match
from .._types import FloatArray


def _in_common_dimensions(given: dict[str, object], what: str) -> dict[str, object]:
    """Return the same, with all the DataArrays on the same dimensions."""
    named = {k: v for k, v in given.items() if is_instance(v, "xarray", "DataArray")}
    if len(named) < 2:
        return given
    xarray = optional_module("xarray", "xarray")
    try:
        agreeing = xarray.align(*named.values(), join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"the {what} have different labels: align them ({error})") from None
    return given | dict(zip(named, xarray.broadcast(*agreeing), strict=True))


def read_parameters(
    given: Mapping[str, object], what: str = "parameters"
) -> tuple[dict[str, FloatArray], Labels | None]:
    """Return arrays with NaN where they are masked, lazy if they were, and the batch's labels."""
    lined_up = _in_common_dimensions(dict(given), what)
    arrays = {name: with_nan_for_masked(values_of(v, name), name) for name, v in lined_up.items()}
    try:
        shape = np.broadcast_shapes(*(each.shape for each in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items())
        raise ValueError(f"the {what} do not broadcast against each other: {shapes}") from None
    ours, owner = unlabelled(shape), f"the other {what}"
    labelled = {k: found for k, v in lined_up.items() if (found := labels_of(v)) and found.axes}
    for name, theirs in sorted(labelled.items(), key=lambda each: -len(each[1].axes)):
        is_plain = all(a.labels is a.name is None for a in ours.axes)
        if is_plain and theirs.shape != shape[len(shape) - len(theirs.axes) :]:
            raise ValueError(f"{name} has too few labels for the {what}' shape {shape}")
        ours = completed(ours, theirs, match(theirs, ours, AS_IT_LIES, name, owner))
    return arrays, ours if labelled else None
