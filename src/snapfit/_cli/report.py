"""What the command line leaves behind: tables on the screen, and whole files in a folder."""

import csv
import io
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._api.plots import plot_errors
from .._checks import optional_module
from .._kernels.runtime.cache import require_writable
from .._simulation.simulate import Record


def format_table(rows: Sequence[Sequence[Any]]) -> str:
    """Align the rows under the first, with numbers to the right."""
    cells = [
        [f"{each:#.4g}" if isinstance(each, float) else str(each) for each in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if isinstance(each, str) else ">" for each in rows[-1]]
    cells.insert(1, ["-" * width for width in widths])
    lines = (zip(row, sides, widths, strict=True) for row in cells)
    return "\n".join("  ".join(f"{c:{s}{w}}" for c, s, w in line).rstrip() for line in lines)


def error_table(records: list[Record], by: str) -> str:
    """Return the errors of each parameter in turn."""
    keys = ("parameter", "n", by, "bias", "mare", "mse", "failed")
    order = list(dict.fromkeys(record["parameter"] for record in records))
    ranked = sorted(records, key=lambda record: (order.index(record["parameter"]), record["n"]))
    return format_table([keys, *([record[key] for key in keys] for record in ranked)])


def prepare_folder(folder: Path, names: list[str]) -> None:
    """Make sure, before any work, that these files can be written."""
    try:
        require_writable(folder)
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder} ({error.strerror}): choose another --out"
        ) from None
    for name in names:
        if (folder / name).is_dir():
            raise ValueError(f"{folder / name} is a folder: move it, or choose another --out")


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves the old one, or none."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def csv_bytes(records: list[Record]) -> bytes:
    """Return the records as CSV, with every digit."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()


def figure_bytes(records: list[Record], by: str, title: str, file_format: str) -> bytes:
    """Return the figure of the errors as a file's content."""
    pyplot = optional_module("matplotlib.pyplot", "plot")
    pyplot.switch_backend("agg")
    figure, content = plot_errors(records, by, title), io.BytesIO()
    figure.savefig(content, format=file_format, dpi=200)
    pyplot.close(figure)
    return content.getvalue()
