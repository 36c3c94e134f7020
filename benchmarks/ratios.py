"""Print the table of ratios: `python -m benchmarks.ratios [PATTERN]`."""

import argparse
import platform
import re
from importlib.metadata import version
from pathlib import Path

import numba
from numba.core.registry import cpu_target

from . import cases
from .cases import footprints
from .runners.stopwatch import race


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    _, target, features = cpu_target.target_context.codegen().magic_tuple()
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("snapfit", "numba", "numpy", "scipy", "pandas")
    )
    return (
        f"{found[1] if found else platform.processor()}, compiled for {target}"
        f"{' with AVX-512' if '+avx512f' in features else ''}, {numba.get_num_threads()} threads "
        f"({numba.threading_layer()}), {platform.system()}.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def _figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def _row(name: str, rounds: int) -> str:
    case = cases.load(name)
    peers = case.checked_peers()
    ours, *theirs = race([case.run, *(peer.run for peer in peers.values())], rounds)
    ratios = (
        f"{_figure(seconds / peer.share / ours)}× {label}"
        for (label, peer), seconds in zip(peers.items(), theirs, strict=True)
    )
    return f"| {name} | {_figure(1e9 * ours / case.values)} | {'; '.join(ratios)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time snapfit beside its peers on this machine.")
    parser.add_argument(
        "pattern", nargs="?", default="", help="selects cases, 'memory' or 'start-up'"
    )
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    chosen = re.compile(arguments.pattern).search
    print(_machine(), end="\n\n")
    if any(map(chosen, cases.CASES)):
        print("| Case | ns a value | Speed against each peer (below 1× is slower) |\n|---|--:|---|")
        for name in filter(chosen, cases.CASES):
            print(_row(name, arguments.rounds), flush=True)
    if chosen("memory") and platform.system() == "Linux":
        print("\n| Peak memory | MB |\n|---|--:|")
        for name in footprints.MEMORY_CASES:
            print(f"| {name} | {footprints.megabytes(name):.0f} |", flush=True)
    if chosen("start-up") and platform.system() == "Linux":
        print("\n| In a new process | Seconds | MB |\n|---|--:|--:|")
        for name, code in (
            ("`import numpy`", "import numpy"),
            ("Import, one fit and one `ppf`", footprints.FIRST_QUANTILE),
            ("Import, `from_formula` and one search", footprints.FIRST_FORMULA),
            ("Import, `from_generator` and one fit", footprints.FIRST_GENERATOR),
            ("A first sitting", footprints.FIRST_SITTING),
            ("`import scipy.stats`", "import scipy.stats"),
        ):
            print("| {} | {:.2f} | {:.0f} |".format(name, *footprints.first_use(code)), flush=True)


if __name__ == "__main__":
    main()
