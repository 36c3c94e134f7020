"""Compile every stage for a wheel: `python -m snapfit._loader.build FOLDER [LEVEL ...]`."""

import itertools
import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .._header.stages import STAGES
from . import store
from .addresses import compile_stage, key_of
from .notice import expect_compiling
from .processor import LEVELS, Target, runnable_targets
from .threads import thread_count

_MOST_PROCESSES = 8  # each takes 400 MB, and repeats the work on the kernels that all share


def _compile_module(module: str, target: Target, folder: Path) -> None:
    """Compile the stages of one file, which share most of their kernels."""
    expect_compiling()
    for stage in (each for each in STAGES if each.module == module):
        for variant in stage.variants:
            key = key_of(stage, variant, target)
            if not (folder / f"{key}.code").exists():
                if code := compile_stage(stage, variant, target):
                    store.write(key, code, folder)


def build(folder: Path, target: Target) -> None:
    """Write the code of every stage for one target, using every core."""
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(NUMBA_CPU_NAME=target.name, NUMBA_CPU_FEATURES=target.features)
    modules = list(dict.fromkeys(stage.module for stage in reversed(STAGES)))  # the largest first
    processes, fresh = min(thread_count(), _MOST_PROCESSES), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, fresh) as pool:
        list(pool.map(_compile_module, modules, itertools.repeat(target), itertools.repeat(folder)))


if __name__ == "__main__":
    if sys.argv[2:] and platform.machine().lower() not in ("x86_64", "amd64"):
        sys.exit("code for a level of x86-64 can only be built on x86-64")
    for each in [LEVELS[name] for name in sys.argv[2:]] or runnable_targets()[:1]:
        build(Path(sys.argv[1]), each)
