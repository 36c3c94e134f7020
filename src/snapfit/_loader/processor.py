"""The processors that code is made for, and which of that code this one can run."""

import functools
import os
from typing import NamedTuple

_V3 = "sse3 ssse3 sse4.1 sse4.2 popcnt cx16 avx avx2 bmi bmi2 f16c fma lzcnt movbe".split()
_V4 = [*_V3, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"]


class Target(NamedTuple):
    """A processor, in the words of LLVM."""

    name: str
    features: str


# The levels of x86-64 with AVX-512 and with AVX2. Code for a level is as quick as code for one
# model, and serves every processor that has its features.
LEVELS = {
    name: Target(name, ",".join("+" + each for each in features))
    for name, features in (("x86-64-v4", _V4), ("x86-64-v3", _V3))
}


@functools.cache
def runnable_targets() -> list[Target]:
    """Return the targets whose code may run here, best first. Numba's settings can narrow them."""
    import llvmlite.binding as llvm

    try:
        present = dict(llvm.get_host_cpu_features())
    except RuntimeError:  # as on Apple Silicon
        present = {}
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        present = {name: has and not name.startswith("avx") for name, has in present.items()}
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if name in LEVELS or (name is None and features is None):
        allowed = list(LEVELS.values())[list(LEVELS).index(name) if name else 0 :]
        levels = [t for t in allowed if all(present.get(f[1:]) for f in t.features.split(","))]
        if levels:
            return levels
        name = features = None
    if features is None:
        listed = sorted(present.items()) if name != "generic" else ()
        features = ",".join("-+"[has] + each for each, has in listed)
    return [Target(name or llvm.get_host_cpu_name(), features)]
