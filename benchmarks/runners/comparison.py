"""The two ways to compare builds: by counting instructions, and by taking turns on the clock."""

import json
import math
import os
import re
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .builds import Build, CannotCompare
from .worker import MARK

MOST_GROWTH, MOST_TIME = 0.02, 0.04
_COUNTED_SHRINK, _TIMED_SHRINK = 50, 2
_STRAY_BYTES = 1 << 16  # of Python's own objects, which come and go
_PAIRS, _TURN_SECONDS = 60, 0.02
_DOUBTFUL, _PROCESSES = 0.03, 6  # the range of six values is a 97% interval of their median


class Row(NamedTuple):
    """The verdict on one case."""

    case: str
    figures: str
    verdict: str  # "", "faster", "new", "SLOWER" or "MORE MEMORY"


def verdict_on(low: float, high: float, tolerance: float) -> str:
    """Judge the checkout by the range of its ratio to the base."""
    return "SLOWER" if low > 1 + tolerance else "faster" if high < 1 - tolerance else ""


def _run_both(builds: Sequence[Build], *arguments: str, portable: bool, under=lambda _: ()):
    """Return what each build answers for each case. They run at the same time."""
    running = [each.start(*arguments, portable=portable, under=under(each)) for each in builds]
    outputs = [each.communicate()[0] for each in running]
    for process, side in zip(running, ("base", "checkout"), strict=True):
        if process.returncode:
            raise CannotCompare(f"the {side} ended with the status {process.returncode}")
    return [list(map(json.loads, each.splitlines())) for each in outputs]


def _prepare(builds: Sequence[Build], names: Sequence[str], shrink: int, portable: bool):
    """Return the peak bytes of the cases that both builds can run, and rows for the others."""
    answers = _run_both(builds, "prepare", str(shrink), *names, portable=portable)
    peaks, new = {}, []
    for name, base, checkout in zip(names, *answers, strict=True):
        if "error" in checkout:
            raise CannotCompare(f"the checkout cannot run {name!r}: {checkout['error']}")
        if "error" in base:
            new.append(Row(name, f"the base gives {base['error']:.60}", "new"))
        else:
            peaks[name] = base["bytes"], checkout["bytes"]
    if not peaks:
        raise CannotCompare("the base can run none of the cases")
    return peaks, new


def _counts(build: Build, expected: int) -> list[int]:
    """Return the instructions between each pair of marks. Callgrind writes a file at every mark."""
    dumps = sorted(build.folder.glob("counts.*"), key=lambda path: int(path.suffix[1:]))
    if len(dumps) != 2 * expected:
        raise CannotCompare(f"callgrind saw {len(dumps)} calls of {MARK}, not {2 * expected}")
    return [int(re.search(r"^totals: (\d+)", each.read_text(), re.M)[1]) for each in dumps[1::2]]


def count_instructions(builds: Sequence[Build], names: Sequence[str]) -> Iterator[Row]:
    """Yield a row for the import and for each case. `builds` are the base and the checkout."""
    peaks, new = _prepare(builds, names, _COUNTED_SHRINK, portable=True)

    def callgrind(build):
        output = f"--callgrind-out-file={build.folder}/counts"
        return "valgrind", "--quiet", "--tool=callgrind", f"--dump-before={MARK}", output

    answers = _run_both(
        builds, "count", str(_COUNTED_SHRINK), *peaks, portable=True, under=callgrind
    )
    for name, base, checkout in zip(peaks, *answers, strict=False):
        if checkout.get("warnings", 0) > base.get("warnings", 0):  # failing early is no speed
            raise CannotCompare(f"under valgrind, {name!r} warns on the checkout and not the base")
    counts = [_counts(each, 1 + len(peaks)) for each in builds]
    for name, before, after in zip(["import", *peaks], *counts, strict=True):
        figures = f"{before:>13,} {after:>13,} {after / before - 1:+8.2%}"
        verdict = verdict_on(after / before, after / before, MOST_GROWTH)
        if name in peaks:
            least, most = peaks[name]
            figures += f" {least / 1e6:8.2f} {most / 1e6:8.2f}"
            if most > least * (1 + MOST_GROWTH) + _STRAY_BYTES and verdict != "SLOWER":
                verdict = "MORE MEMORY"
        yield Row(name, figures, verdict)
    yield from new


def median_and_interval(ratios: Sequence[float]) -> tuple[float, float, float]:
    """Return the median, and its 95% interval from the order statistics."""
    ordered, n = sorted(ratios), len(ratios)
    beyond = max(math.floor(n / 2 - 0.98 * math.sqrt(n)) - 1, 0)
    return statistics.median(ordered), ordered[beyond], ordered[-1 - beyond]


def _seconds(process, name: str, calls: int) -> float:
    print(calls, name, file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        raise CannotCompare(f"a build ended while it ran {name!r}")
    return json.loads(line)


def _ratios(builds: Sequence[Build], names: Sequence[str], pairs: int):
    """Yield each case with its ratios of processor time, from two new processes."""
    start = ("time", str(_TIMED_SHRINK))
    with (
        builds[0].start(*start, portable=False) as base,
        builds[1].start(*start, portable=False) as checkout,
    ):
        for name in names:
            once = min(_seconds(each, name, 1) for each in (base, checkout) * 2)
            calls, ratios = math.ceil(_TURN_SECONDS / max(once, 1e-5)), []
            for pair in range(pairs):
                order = (base, checkout) if pair % 2 else (checkout, base)
                seconds = {each: _seconds(each, name, calls) for each in order}
                ratios.append(seconds[checkout] / seconds[base])
            yield name, ratios


def _timed_row(name: str, ratios: Sequence[float]) -> Row:
    ratio, low, high = median_and_interval(ratios)
    return Row(name, f"{ratio:.3f} ({low:.3f} to {high:.3f})", verdict_on(low, high, MOST_TIME))


def take_turns(builds: Sequence[Build], names: Sequence[str]) -> Iterator[Row]:
    """Yield a row for each case, from the processor time of two live processes.

    Where a process happens to lie in memory can change its speed by several percent, for as long
    as it lives. So a case that seems to have changed is judged by the medians of new processes.
    """
    peaks, new = _prepare(builds, names, _COUNTED_SHRINK, portable=False)
    if hasattr(os, "sched_setaffinity"):  # two cores of one machine can differ in speed
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    doubtful: dict[str, list[float]] = {}
    for name, ratios in _ratios(builds, list(peaks), _PAIRS):
        if abs(statistics.median(ratios) - 1) > _DOUBTFUL:
            doubtful[name] = []
        else:
            yield _timed_row(name, ratios)
    for _ in range(_PROCESSES if doubtful else 0):
        for name, ratios in _ratios(builds, list(doubtful), _PAIRS // _PROCESSES):
            doubtful[name].append(statistics.median(ratios))
    yield from map(_timed_row, doubtful, doubtful.values())
    yield from new
