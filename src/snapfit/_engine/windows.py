"""Fits of moving windows: a pass along each axis of the window, and the last of them solves."""

import math
import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._arrays.layout import Batch, axes_in_order, padded, workload_of
from .._checks import require_memory
from .._header.fit_structs import SUM_ROWS
from .._header.kinds import WIDTH
from .._header.stages import (
    Stage,
    image_worker,
    merged_slide_worker,
    plain_slide_worker,
    slide_worker,
)
from .._header.tables import SOLVE_ROWS
from .._header.window_structs import (
    IMPRECISE,
    LONGEST_STRETCH,
    MOST_COLUMNS,
    PIVOTED_FIELDS,
    PLAIN_FIELDS,
    STRETCH_SIZE,
    WIDEST,
    Image,
    Places,
    Sliding,
)
from .._inputs.widths import Widths, as_windows
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.model import Model, Strategy
from .._types import FloatArray
from .estimation import estimate_batch
from .tasks import Estimates, measured_from_location

_NARROW = 12  # a window of up to this many values is fitted directly, which is as quick
_STRIP_WINDOWS = 1 << 19  # that go through all the passes together, which bounds the memory
_REFIT_VALUES = 1 << 22
_LEAST_IMAGE, _PATCH_ROWS = 1 << 12, 256  # in windows
_POSITION_COST = 10.0  # rough nanoseconds on one core


class _Span(NamedTuple):
    """One kind of span: the worker that slides it, and its size."""

    worker: Stage
    fields: int
    refits: int = 0  # the values that are fitted directly in the time that it takes for a window


_PLAIN = _Span(plain_slide_worker, PLAIN_FIELDS)
_PIVOTED = _Span(slide_worker, PIVOTED_FIELDS, refits=16)
_MERGED = _Span(merged_slide_worker, SUM_ROWS, refits=32)


class _Cut(NamedTuple):
    """Some stretches along an axis."""

    axis: int
    length: int
    first: int
    stretches: int

    def view(self, array: np.ndarray, positions: int) -> np.ndarray:
        """Return a view with the stretches on that axis, and the positions in each on a new one."""
        shape, strides, axis = list(array.shape), list(array.strides), self.axis
        shape[axis], strides[axis] = self.stretches, strides[axis] * self.length
        start = _along(array, axis, slice(self.first * self.length, None))
        return as_strided(start, (*shape, positions), (*strides, array.strides[axis]))

    def places(self, table: FloatArray, order: list[int]) -> Places:
        """Return where these stretches are in a table, for a source that takes them in an order."""
        view = self.view(table[0], 1)
        *steps, position_step = (each // table.itemsize for each in view.strides)
        return Places(
            table=view, stretches=axes_in_order(tuple(order), view.shape[:-1], tuple(steps)),
            position_step=position_step, row_step=table.strides[0] // table.itemsize,
        )  # fmt: skip


def _along(array: np.ndarray, axis: int, part: slice) -> np.ndarray:
    return array[(*[slice(None)] * axis, part)]


def _stretch_for(width: int) -> int:
    """Return a length of stretch that leaves little of the width over."""
    lengths = range(LONGEST_STRETCH, LONGEST_STRETCH // 2, -1)
    return width if width <= LONGEST_STRETCH else min(lengths, key=lambda each: width % each)


class _Slider:
    """The passes of one model. Their input is a batch of values, or a table of spans."""

    def __init__(self, model: Model, batch: Batch, span: _Span) -> None:
        self._model, self._fields = model, span.fields
        self._worker = address(span.worker, type(model.generator))
        self._order = np.argsort([-abs(each) for each in batch.values.strides], kind="stable")

    def table(self, rows: int, shape: Sequence[int], dtype: type = np.float64) -> np.ndarray:
        """Return an empty table whose samples lie in memory as the values do."""
        room: np.ndarray = np.empty((rows, *(shape[axis] for axis in self._order)), dtype)
        return room.transpose(0, *(1 + np.argsort(self._order)))

    def spans_like(self, parts: Batch | FloatArray, axis: int, length: int) -> FloatArray:
        """Return room for spans, of which there are so many along one axis."""
        shape = _batch_of(parts).values.shape
        return self.table(self._fields, (*shape[:axis], length, *shape[axis + 1 :]))

    def _run(
        self, parts: Batch | FloatArray, cut: _Cut, width: int, windows: int, out: FloatArray,
        out_cut: _Cut, cores: FloatArray | None = None, statuses: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        batch = _batch_of(parts).mapped(lambda array: cut.view(array, width + windows - 1))
        workload, layout = workload_of(batch._replace(axes=(batch.values.ndim - 1,)))
        workload = (
            measured_from_location(workload, self._model) if isinstance(parts, Batch) else workload
        )
        job = Sliding(
            source=workload.source.replace(along=False),
            field_step=0 if isinstance(parts, Batch) else parts.strides[0],
            generator=self._model.generator_rows, rule=self._model.rule, stretch=cut.length,
            windows=windows, prefix_start=width - width % cut.length,
            least_prefix=width % cut.length,
            cores=None if cores is None else cut._replace(length=1).places(cores, layout.order),
            out=out_cut.places(out, layout.order),
            statuses=None if statuses is None else out_cut.view(statuses, 1),
        )  # fmt: skip
        cost = _POSITION_COST * layout.samples * (cut.length + windows)
        launch(self._worker, job, padded(layout.samples) // WIDTH, cost)

    def slide(
        self, parts: Batch | FloatArray, axis: int, width: int, out: FloatArray,
        statuses: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        """Write the span of each window along an axis, or its results if there are `statuses`."""
        size, length, cores = _batch_of(parts).values.shape[axis], _stretch_for(width), None
        if width >= 2 * length:
            whole = _Cut(axis, length, 1, size // length - 1)
            totals = self.spans_like(parts, axis, whole.stretches)
            self._run(parts, whole, length, 1, totals, whole._replace(length=1, first=0))
            cores = self.spans_like(parts, axis, size // length - width // length + 1)
            self.slide(totals, axis, width // length - 1, cores)
        full, rest = divmod(size - width + 1, length)
        for first, stretches, windows in ((0, full, length), (full, 1, rest)):
            if stretches and windows:
                cut = _Cut(axis, length, first, stretches)
                self._run(parts, cut, width, windows, out, cut, cores, statuses)


def _batch_of(parts: Batch | FloatArray) -> Batch:
    return parts if isinstance(parts, Batch) else Batch(parts[0], ())


def _slide_strip(
    slider: _Slider, batch: Batch, widths: Widths, out: Estimates, room: dict[int, FloatArray]
) -> None:
    """Run every pass. `room` keeps the tables between them, as new memory is slow to touch."""
    parts: Batch | FloatArray = batch
    *earlier, last = sorted(widths, key=lambda axis: -abs(batch.values.strides[axis]))
    for axis in earlier:
        spans = slider.spans_like(parts, axis, out.status.shape[axis])
        spans = room.setdefault(axis, spans)[tuple(map(slice, spans.shape))]
        slider.slide(parts, axis, widths[axis], spans)
        parts = spans
    slider.slide(parts, last, widths[last], out.table, out.status)


def _slide_strips(slider: _Slider, batch: Batch, widths: Widths, out: Estimates) -> None:
    shape, room = out.status.shape, dict[int, FloatArray]()
    outermost = max(range(len(shape)), key=lambda a: abs(batch.values.strides[a]) * (shape[a] > 1))
    width, step = widths.get(outermost, 1), shape[outermost]
    if len(widths) > 1:
        length = _stretch_for(width)
        step = -(-max(_STRIP_WINDOWS * step // math.prod(shape), 2 * width) // length) * length
    for start in range(0, shape[outermost], step):
        part = slice(start, start + step + width - 1)
        strip = batch.mapped(partial(_along, axis=outermost, part=part))
        key = (..., slice(start, start + step), *[slice(None)] * (len(shape) - outermost - 1))
        _slide_strip(slider, strip, widths, out.arranged(operator.itemgetter(key)), room)


def _is_image(widths: Widths, status: np.ndarray) -> bool:
    """Tell whether the window is small, and lies on the two innermost axes of many windows."""
    if len(widths) != 2:
        return False
    down, across = sorted(widths, key=lambda axis: -status.strides[axis])
    rows, columns = status.shape[down], status.shape[across]
    innermost = (status.strides[down], status.strides[across]) == (columns, 1)
    small = widths[across] <= WIDEST and widths[down] * WIDTH <= STRETCH_SIZE
    return innermost and small and columns >= WIDTH and rows * columns >= _LEAST_IMAGE


def _slide_images(model: Model, batch: Batch, widths: Widths, out: Estimates) -> None:
    down, across = sorted(widths, key=lambda axis: -out.status.strides[axis])
    as_images = partial(np.moveaxis, source=(down, across), destination=(-2, -1))
    images, statuses = batch.mapped(as_images), as_images(out.status)
    (*others, rows, columns), height = statuses.shape, widths[down]
    job = Image(
        generator=model.generator_rows, rule=model.rule, height=height, width=widths[across],
        group=math.isqrt(widths[across]), rows=rows, columns=columns,
        patch_rows=-(-_PATCH_ROWS // height) * height,
        patch_columns=min(MOST_COLUMNS, STRETCH_SIZE // height, columns) // WIDTH * WIDTH,
        stride=out.table.strides[0] // out.table.itemsize,
    )  # fmt: skip
    tasks = -(-rows // job.patch_rows) * -(-columns // job.patch_columns)
    for index in np.ndindex(*others):
        image = images.mapped(operator.itemgetter(index))._replace(axes=(1,))
        source = measured_from_location(workload_of(image)[0], model).source.replace(along=True)
        table = as_images(out.table[0])[index]
        this_job = job.replace(source=source, table=table, statuses=statuses[index])
        worker = address(image_worker, type(model.generator))
        launch(worker, this_job, tasks, _POSITION_COST * rows * columns)


def _refit(windows: Batch, places: np.ndarray, model: Model, out: Estimates) -> None:
    step = max(_REFIT_VALUES // math.prod(windows.values.shape[out.status.ndim :]), 1)
    for start in range(0, len(places), step):
        key = tuple(places[start : start + step].T)
        chosen = windows.mapped(operator.itemgetter(key))
        found = estimate_batch(chosen._replace(axes=tuple(range(1, chosen.values.ndim))), model)
        out.table[:, *key], out.status[key] = found.table, found.status


def estimate_windows(batch: Batch, widths: Widths, model: Model) -> Estimates:
    """Fit every window: by plain, pivoted or merged spans, or directly, as its digits require."""
    windows, size = as_windows(batch, widths), math.prod(widths.values())
    shape = windows.values.shape[: batch.values.ndim]
    can_slide = model.strategy is Strategy.SUMS and batch.has_only("mask", "weights", "censored")
    if not can_slide or size <= _NARROW or not math.prod(shape):
        return estimate_batch(windows, model)
    require_memory(8 * SOLVE_ROWS * math.prod(shape), "the results", "fit a part of x at a time")
    plain = model.is_power and batch.has_only("mask")
    plain &= not model.family._is_lognormal  # whose mu is far too large for plain spans
    slider = _Slider(model, batch, _PLAIN if plain else _PIVOTED)
    out = Estimates(slider.table(SOLVE_ROWS, shape), slider.table(1, shape, np.int8)[0])
    if plain and _is_image(widths, out.status):
        _slide_images(model, batch, widths, out)
    else:
        _slide_strips(slider, batch, widths, out)
    for span in (_PIVOTED, _MERGED)[not plain :]:
        imprecise = out.status == IMPRECISE
        if np.count_nonzero(imprecise) * size <= span.refits * out.status.size:
            break
        again = out if span is _PIVOTED else out.arranged(np.empty_like)
        _slide_strips(_Slider(model, batch, span), batch, widths, again)
        if again is not out:  # merged spans keep fewer digits where the others were sound
            np.copyto(out.table, again.table, where=imprecise)
            np.copyto(out.status, again.status, where=imprecise)
    else:
        imprecise = out.status == IMPRECISE
    if imprecise.any():
        _refit(windows, np.argwhere(imprecise), model, out)
    return out
