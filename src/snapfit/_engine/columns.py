"""A table of results, described to the evaluate step without a copy."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays.layout import axes_in_order, padded
from .._header.evaluation_structs import Criterion, Laws
from .._header.kinds import WIDTH
from .._header.stages import Stage, criterion_worker, prepare_law
from .._header.structs import Struct
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.model import Model
from .._types import FloatArray

_SAMPLE_COST = 5.0  # rough nanoseconds on one core


def laws_of(
    model: Model, table: FloatArray, order: Sequence[int], groups: np.ndarray | None = None
) -> Laws:
    """Return the laws of a table, whose samples are to be taken with their axes in this order.

    `groups` are places on the table's second axis, which then comes before those axes.
    """
    if not table.flags.aligned:
        table = table.copy()
    lead = 1 if groups is None else 2
    shape, strides = table.shape[lead:], tuple(each // table.itemsize for each in table.strides)
    return Laws(
        prepare=address(prepare_law),
        table=table,
        stride=strides[0],
        samples=axes_in_order(tuple(order), shape, strides[lead:]),
        period=math.prod(shape),
        groups=None if groups is None else groups.astype(np.int64) * strides[1],
        generator=model.generator_rows,
        searched=len(model.searched),
        searched_fields=np.array(list(map(model.field_of, model.searched)), np.int64),
        location=model.fixed.get("loc", 0.0),
        location_row=model.rows.location,
        sign_row=model.rows.sign,
        zero_mass=model.options.zero_mass,
        increasing=model.family._increasing,
        exponential=model.mu_is_one,
        simple_power=model.is_power and not model.searched and model.generator.power in (1, 2, -1),
    )


class Columns:
    """A table with its samples on one axis, in the order in which they lie in memory."""

    def __init__(self, table: FloatArray) -> None:
        self._order = sorted(range(table.ndim - 1), key=lambda axis: -abs(table.strides[axis + 1]))
        self._shape = tuple(table.shape[axis + 1] for axis in self._order)
        self.samples = math.prod(self._shape)
        flat = table.transpose(0, *(axis + 1 for axis in self._order)).reshape(len(table), -1)
        adjacent = self.samples <= 1 or flat.strides[1] == flat.itemsize
        self.table = flat if adjacent and flat.flags.aligned else flat.copy()
        self.stride = self.table.strides[0] // flat.itemsize

    def empty(self, *rows: int) -> FloatArray:
        """Return room for a kernel's output, which runs on to a whole bundle."""
        return np.empty((*rows, padded(self.samples)))

    def run(self, worker: Stage, job: Struct, cost: float = _SAMPLE_COST) -> None:
        """Run a worker whose tasks are the bundles."""
        launch(address(worker), job, padded(self.samples) // WIDTH, cost * self.samples)

    def restored(self, flat: FloatArray) -> FloatArray:
        """Give the last axis, of samples, the shape of the batch again."""
        lead = flat.ndim - 1
        shaped = flat[..., : self.samples].reshape(flat.shape[:-1] + self._shape)
        return shaped.transpose((*range(lead), *(lead + np.argsort(self._order))))


def broadcast_columns(table: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Return a table with a column for each place of a shape that its samples broadcast to."""
    if table.shape[1:] == shape:
        return table.reshape(len(table), -1)
    aligned = table.reshape(len(table), *[1] * (len(shape) + 1 - table.ndim), *table.shape[1:])
    return np.broadcast_to(aligned, (len(table), *shape)).reshape(len(table), -1)


def criterion(model: Model, table: FloatArray, **terms: float) -> FloatArray:
    """Return a `Criterion` of each sample."""
    columns = Columns(table)
    out = columns.empty()
    job = Criterion(
        table=columns.table, stride=columns.stride, samples=columns.samples,
        zero_mass=model.options.zero_mass, incomplete=model.is_incomplete, out=out, **terms,
    )  # fmt: skip
    columns.run(criterion_worker, job)
    return columns.restored(out)


def log_likelihood(model: Model, table: FloatArray) -> FloatArray:
    """Return the log-likelihood of each sample."""
    return criterion(model, table, weight=1.0)
