"""What `Fit.from_params` and `Fit.from_xarray` make a fit of."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.groups import check_labels, encode, keys_of
from .._arrays.packages import is_instance, is_lazy
from .._checks import optional_module
from .._engine.lazy import table_lazily
from .._engine.tasks import Estimates
from .._errors import warn
from .._header.tables import Status
from .._inputs.given_arrays import read_parameters
from .._labels.axes import Axis, labels_of
from .._labels.identifying import AS_A_COMPANION
from .._labels.matching import match
from .._labels.netcdf import origin_of_dataset
from .._labels.origin import Origin
from .._model.families import ALL_FAMILIES
from .._model.family import Family, family_of_tree
from .._model.given import check_names, given_model, given_table
from .._model.model import Model
from .._model.names import find_family
from .._types import FloatArray

Parts: TypeAlias = tuple[Model, Estimates, Origin]

# This ends the name of the family in a file, so that an earlier release cannot ignore the sign.
EITHER_SKEW = ", either skew"
_BESIDE_PARAMETERS, _FAILURES = ("n", "status", "p_zero"), list(Status)[1:]


def _refuse_invalid(name: str, values: FloatArray, invalid: np.ndarray, allowed: str) -> None:
    if invalid.any():
        raise ValueError(
            f"{name} must be {allowed}, or NaN for a failed sample, but holds "
            f"{np.broadcast_to(values, invalid.shape)[invalid][0]}"
        )


def _table_and_status(*arrays: FloatArray, names: Sequence[str], model: Model) -> FloatArray:
    """Check some parameters, and return their table with the statuses as a last row."""
    params = dict(zip(names, arrays, strict=True))
    shape = np.broadcast_shapes(*(each.shape for each in arrays))
    p_zero, n = params.pop("p_zero"), params.pop("n", np.zeros(()))
    stored = params.pop("status", None)
    # The parameters decide, as a Dataset that was interpolated has statuses that mean nothing.
    cause = np.zeros(()) if stored is None else stored
    cause = np.where(np.isin(cause, _FAILURES), cause, Status.MISSING)
    status = np.zeros(shape)
    for values in (p_zero, *params.values()):
        status = np.where(np.isnan(values), cause, status)
    for name, values in params.items():
        least, allowed = (-np.inf, "finite") if name == "loc" else (0, "positive and finite")
        invalid = (values <= least) | (values == np.inf)
        invalid, allowed = (abs(values) != 1, "1 or -1") if name == "sign" else (invalid, allowed)
        invalid = invalid & (status == Status.OK)
        if stored is not None and invalid.any():
            warn(f"some values of {name} were beyond the range of a double, so those fits are lost")
            status = np.where(invalid, Status.NO_SOLUTION, status)
        elif stored is None:
            _refuse_invalid(name, values, invalid, allowed)
    invalid = (p_zero < 0) | (p_zero > 1) | ((p_zero == 1) & (status == Status.OK))
    _refuse_invalid("p_zero", p_zero, invalid, "at least 0 and less than 1")
    _refuse_invalid("p_zero", p_zero, (p_zero > 0) & ("loc" in params), "0 beside a location")
    table = given_table(model, params, p_zero, np.nan_to_num(n), status != Status.OK)
    return np.concatenate([table, status[None]])


def _estimates(
    family: Family, method: str, arrays: dict[str, FloatArray]
) -> tuple[Model, Estimates]:
    p_zero = arrays["p_zero"]
    zero_mass, location = is_lazy(p_zero) or bool((p_zero > 0).any()), "loc" in arrays
    model = given_model(family, method, zero_mass and not location, arrays.keys())
    make = partial(_table_and_status, names=tuple(arrays), model=model)
    table = table_lazily(make, model.rows.total + 1, list(arrays.values()))
    return model, Estimates(table if is_lazy(table) else table[:-1], table[-1, ...].astype(np.int8))


def _with_groups(model: Model, estimates: Estimates, origin: Origin, groups: object) -> Parts:
    """Return the same with the axis of the groups first."""
    if not (shape := estimates.status.shape):
        raise ValueError("groups labels the first axis of the parameters, but they are all scalars")
    labels, keys, axis = origin.described(shape), keys_of(groups), 0
    if own := labels_of(groups):
        own = own.without([1] if keys else [])
        found = match(own, labels, AS_A_COMPANION, "groups", "the parameters", first=0)
        axis = found.places.index(0)
    distinct, codes = encode(check_labels(groups, shape, (axis,)))
    if len(distinct) < len(codes):
        raise ValueError("groups has a label twice: give one for each entry of the first axis")
    name = getattr(groups, "name", None) or labels.names[axis]
    first = Axis(len(codes), name, distinct[codes], keys)
    origin = Origin(groups=first.labels, labels=labels.without([axis]).with_groups(first))
    moved = estimates.arranged(lambda array: np.moveaxis(array, axis - len(shape), -len(shape)))
    return model, moved, origin


def parts_from_params(
    family: str | Family, params: Mapping[str, ArrayLike], p_zero: ArrayLike, groups: object
) -> Parts:
    """Return the parts of a fit, from the arguments of `Fit.from_params`."""
    family = find_family(family)
    if not hasattr(params, "keys") or is_instance(params, "xarray", "DataArray"):
        raise TypeError(f"params must map names to numbers, not be a {type(params).__name__}")
    given = {name: params[name] for name in params.keys()}
    check_names(family, given)
    arrays, labels = read_parameters(given | {"p_zero": p_zero})
    parts = *_estimates(family, "given", arrays), Origin(labels=labels, may_have_groups=True)
    return parts if groups is None else _with_groups(*parts, groups)


def parts_from_dataset(dataset: object) -> Parts:
    """Return the parts of a fit, from the argument of `Fit.from_xarray`."""
    if not is_instance(dataset, "xarray", "Dataset"):
        raise TypeError(f"from_xarray takes the Dataset of to_xarray, not {type(dataset).__name__}")
    name, instead = dataset.attrs.get("family"), "pass the family to Fit.from_params instead"
    has_sign = str(name).endswith(EITHER_SKEW)
    family = ALL_FAMILIES.get(str(name).removesuffix(EITHER_SKEW))
    if name is not None and family is None and "formula" in dataset.attrs:
        family = family_of_tree(name, **json.loads(dataset.attrs["formula"]))
    if family is None:
        found = "has lost its attribute 'family'" if name is None else f"is of the family {name!r}"
        raise ValueError(
            f"this Dataset {found}, so snapfit cannot tell its distribution: {instead}"
        )
    variables = (*family.parameters, *_BESIDE_PARAMETERS)
    variables += ("loc", "sign") if has_sign else ("loc",) * ("loc" in dataset.data_vars)
    for variable in variables:
        if variable not in dataset.data_vars:
            raise ValueError(f"this Dataset lacks the variable {variable!r}: {instead}")
    whole = optional_module("xarray", "xarray").broadcast(dataset[list(variables)])[0]
    if dataset.attrs.get("groups") in whole.dims:
        whole = whole.transpose(dataset.attrs["groups"], ...)
    template = whole[variables[0]]
    arrays, _ = read_parameters({k: whole[k].transpose(*template.dims).data for k in variables})
    method = str(dataset.attrs.get("method", "given"))
    return *_estimates(family, method, arrays), origin_of_dataset(dataset, template)
