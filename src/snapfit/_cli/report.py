"""What the command line leaves behind: tables on the screen, and whole files in a folder."""

import csv
import io
import itertools
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._checks import optional_module
from .._files import write_whole
from .._loader.store import require_writable
from .._simulation.measures import Record, curves_in, grid_of, scheme_of, schemes_in
from .._simulation.study_plots import plot_records
from .study import Study

_SCREEN_WIDTH, _GAP = 88, "    "


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align some rows of text under the first."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in ruled)


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else "-" if value != value else f"{value:#.3g}"


def _block(title: str, columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the lines of some columns under one title."""
    widths = [max(map(len, (heading, *cells))) for heading, cells in columns.items()]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    width = max(len(lines[0]), len(title))
    return [f"{title} ".ljust(width, "-")[:width] if title else " " * width] + [
        line.rjust(width) for line in lines
    ]


def error_tables(
    records: list[Record], study: Study, parameters: Sequence[str], measures: Sequence[str]
) -> list[str]:
    """Return the tables of each parameter, with the cases down and the estimators across."""
    keys, tables = [*grid_of(records), "n"], []
    for parameter in parameters:
        ours = [record for record in records if record["parameter"] == parameter]
        curves = curves_in(ours, study.by, study.headings)
        cases = next(iter(curves.values()))
        labels = {key.removeprefix("true_"): [f"{r[key]:.10g}" for r in cases] for key in keys}
        if len(schemes_in(records)) > 1:
            labels |= {"censoring": [str(scheme_of(r)) for r in cases], "n": labels.pop("n")}
        margin = _block("", labels)
        tables.append(margin)
        counts = [key for key in ("failed", "no_interval") if any(r.get(key) for r in ours)]
        for measure in (*measures, *counts):
            columns = {name: [_figure(r[measure]) for r in each] for name, each in curves.items()}
            block = _block(f"{measure} of {parameter}", columns)
            if tables[-1] is not margin and len(tables[-1][0] + _GAP + block[0]) > _SCREEN_WIDTH:
                tables.append(margin)
            tables[-1] = [_GAP.join(pair) for pair in zip(tables[-1], block, strict=True)]
    return ["\n".join(lines) for lines in tables]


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


def write_result(path: Path, content: bytes) -> str:
    """Write a file and return its name, which is a new one if the old file cannot be replaced."""
    try:
        write_whole(path, content)
        return path.name
    except PermissionError:  # as on Windows, while a spreadsheet has it open
        others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        other = next(each for each in others if not each.exists())
        write_whole(other, content)
        print(f"snapfit: {path} could not be replaced: see {other.name} instead", file=sys.stderr)
        return other.name


def csv_bytes(records: list[Record]) -> bytes:
    """Return the records as CSV, with every digit."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()


def figure_bytes(records: list[Record], study: Study, file_format: str) -> bytes:
    """Return the figure of the errors as a file's content."""
    pyplot = optional_module("matplotlib.pyplot", "plot")
    pyplot.switch_backend("agg")
    figure, content = (
        plot_records(records, study.by, study.title, study.plans[0].design.level),
        io.BytesIO(),
    )
    figure.savefig(content, format=file_format, dpi=200)
    pyplot.close(figure)
    return content.getvalue()
