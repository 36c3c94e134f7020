"""The process that runs the cases on one build. It answers in lines of JSON.

prepare SHRINK NAME...   compile, and tell each case's peak memory or why it cannot run
count SHRINK NAME...     under callgrind: import, and run each case, each between two marks
time SHRINK              for each line "CALLS NAME" that it reads, tell the seconds of the calls
"""

import gc
import json
import os
import sys
import time
import tracemalloc
import warnings

MARK = "getppid"  # a function of the C library that nothing else here calls
_LEAST_VALUES = 6000  # a smaller case is called again until it has seen so many


def _answer(content):
    print(json.dumps(content), flush=True)


def _counted(function, calls=1):
    gc.collect()
    os.getppid()
    for _ in range(calls):
        function()
    os.getppid()


def _import_snapfit():
    import snapfit

    if not snapfit.__file__.startswith(os.environ["PYTHONPATH"]):
        raise RuntimeError(f"{snapfit.__file__} is not the build that was to be measured")


def _peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(mode, shrink, *names):
    _counted(_import_snapfit)
    from .. import cases

    gc.freeze()  # so that a collection has little to visit
    warnings.simplefilter("ignore")
    for name in names:
        try:
            case = cases.load(name, int(shrink))
        except Exception as error:
            _answer({"error": f"{type(error).__name__}: {error}"})
            continue
        with warnings.catch_warnings(record=True, action="always") as warned:
            case.run()
        if mode == "count":
            _counted(case.run, max(_LEAST_VALUES // case.values, 1))
        peak = _peak_bytes(case.run) if mode == "prepare" else None
        _answer({"bytes": peak, "warnings": len(warned)})
    for line in sys.stdin if mode == "time" else ():
        calls, name = line.strip().split(" ", 1)
        run, start = cases.load(name, int(shrink)).run, time.process_time()
        for _ in range(int(calls)):
            run()
        _answer(time.process_time() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
