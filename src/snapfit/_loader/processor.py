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


# Code for a level is as quick as code for one model, and serves every processor with its features.
# Those of x86-64 have AVX-512 and AVX2. Every 64-bit ARM has NEON.
_X86_LEVELS = [
    Target(name, ",".join("+" + each for each in features))
    for name, features in (("x86-64-v4", _V4), ("x86-64-v3", _V3))
]
_ARM_LEVELS = [Target("generic", "+fp-armv8,+neon")]
_LEVELS = {"x86_64": _X86_LEVELS, "aarch64": _ARM_LEVELS, "arm64": _ARM_LEVELS}


@functools.cache
def architecture() -> str:
    """Return that of this process, which under an emulator is not the machine's."""
    import llvmlite.binding as llvm

    return str(llvm.get_process_triple().partition("-")[0])


def levels() -> list[Target]:
    """Return the targets of a portable wheel, best first."""
    return _LEVELS.get(architecture(), [])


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
    names = [each.name for each in levels()]
    if name in names or (name is None and features is None):
        if levels() is _ARM_LEVELS:
            return _ARM_LEVELS
        allowed = levels()[names.index(name) if name else 0 :]
        if found := [t for t in allowed if all(present.get(f[1:]) for f in t.features.split(","))]:
            return found
        name = features = None
    if features is None:
        listed = sorted(present.items()) if name != "generic" else ()
        features = ",".join("-+"[has] + each for each, has in listed)
    return [Target(name or llvm.get_host_cpu_name(), features)]
