"""Compile every stage for a wheel: `python -m snapfit._loader.build FOLDER [portable]`."""

import itertools
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .._header.stages import STAGES
from . import store
from .addresses import compile_stage, key_of
from .notice import expect_compiling
from .processor import Target, architecture, levels, runnable_targets
from .threads import thread_count

_MOST_PROCESSES = 8  # each takes 400 MB, and repeats the work on the kernels that all share


def _compile_module(module: str, target: Target, folder: Path) -> None:
    """Compile the stages of one file, which share most of their kernels."""
    expect_compiling()
    for stage in (each for each in STAGES if each.module == module):
        for variant in stage.variants:
            key = key_of(stage, variant, target)
            if not (folder / f"{key}.code").exists():
                if not (code := compile_stage(stage, variant, target)):
                    raise RuntimeError(f"this Numba ties {stage.name} to its own runtime")
                store.write(key, code, folder)


def build(folder: Path, target: Target) -> None:
    """Write the code of every stage for one target, using every core."""
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(NUMBA_CPU_NAME=target.name, NUMBA_CPU_FEATURES=target.features)
    os.environ["PYTHONHASHSEED"] = "0"  # Numba writes some code in the order of a set
    modules = list(dict.fromkeys(stage.module for stage in reversed(STAGES)))  # the largest first
    processes, fresh = min(thread_count(), _MOST_PROCESSES), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, fresh) as pool:
        list(pool.map(_compile_module, modules, itertools.repeat(target), itertools.repeat(folder)))


if __name__ == "__main__":
    if not (targets := levels() if sys.argv[2:] else runnable_targets()[:1]):
        sys.exit(f"portable code is for x86-64 and 64-bit ARM, and this is {architecture()}")
    for each in targets:
        build(Path(sys.argv[1]), each)
