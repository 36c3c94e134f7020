"""Tell whether the checkout is slower than a commit: `python -m benchmarks.regressions [BASE]`.

The exit status is 0 if nothing is slower, 1 if something is, and 2 if there is no verdict.
"""

import argparse
import re
import shutil
import sys
import tempfile
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .runners.builds import CannotCompare, build, find_commit
from .runners.comparison import count_instructions, take_turns

_WIDTH = 42
_COUNTS = f"{'Base':>13} {'Checkout':>13} {'Change':>8} {'Base MB':>8} {'MB':>8}"
_TIMES = "Time over that of the base (95% interval)"


def _compare(arguments: argparse.Namespace) -> int:
    from . import cases

    if not (arguments.time or shutil.which("valgrind")):
        raise CannotCompare("valgrind is not installed: install it, or pass --time")
    commit, names = find_commit(arguments.base), cases.TRACKED
    if arguments.cases:
        names = list(filter(re.compile(arguments.cases).search, cases.CASES))
    if not names:
        raise CannotCompare(f"no case matches {arguments.cases!r}")
    print(f"The base is {commit[:10]}.", flush=True)
    failed = []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        # The names are equally long, as a longer path takes more instructions to import from.
        folders = Path(scratch, "old"), Path(scratch, "new")
        builds = list(pool.map(build, (commit, None), folders, [not arguments.time] * 2))
        print(f"{'Case':{_WIDTH}} {_TIMES if arguments.time else _COUNTS}", flush=True)
        for row in (take_turns if arguments.time else count_instructions)(builds, names):
            print(f"{row.case:{_WIDTH}} {row.figures}  {row.verdict}".rstrip(), flush=True)
            failed += [row.case] * row.verdict.isupper()
    if failed:
        print(f"\nWorse than the base: {'; '.join(failed)}.\nIf that is worth its price, move the")
        print("base in benchmarks/base.txt, in a commit that says why.")
    return int(bool(failed))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.regressions", description=__doc__)
    parser.add_argument("base", nargs="?", help="a commit; by default that of benchmarks/base.txt")
    parser.add_argument("--time", action="store_true", help="time the two builds in turn")
    parser.add_argument("--cases", metavar="PATTERN", help="take these, not the tracked cases")
    try:
        return _compare(parser.parse_args(argv))
    except CannotCompare as error:
        print(f"No comparison was made: {error}", file=sys.stderr)
    except Exception:  # whose usual status would say that something is slower
        traceback.print_exc()
    return 2


if __name__ == "__main__":
    sys.exit(main())
