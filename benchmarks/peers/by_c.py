"""A plain loop in C, where there are a compiler and glibc's vector functions."""

import ctypes
import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_SOURCE = Path(__file__).with_name("gamma_loop.c")
_FLAGS = ["-O3", "-march=native", "-ffast-math", "-fPIC"]


@functools.cache
def gamma_loop():
    """Return the closed form of each row as a function, or None if it cannot be built."""
    with tempfile.TemporaryDirectory() as folder:
        code, library = f"{folder}/loop.o", f"{folder}/loop.so"
        try:
            # To link with -ffast-math would make the whole process flush subnormal numbers.
            subprocess.run(["cc", *_FLAGS, "-c", _SOURCE, "-o", code], check=True)
            subprocess.run(["cc", "-shared", code, "-o", library, "-lmvec", "-lm"], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"The peer in C is left out: {error}", file=sys.stderr)
            return None
        loop = ctypes.CDLL(library).gamma_loop
    doubles = np.ctypeslib.ndpointer(np.float64, flags="C")
    loop.argtypes, loop.restype = [doubles, ctypes.c_long, ctypes.c_long, doubles, doubles], None

    def fit_rows(x):
        out = np.empty((2, len(x)))
        loop(x, *x.shape, *out)
        return out

    return fit_rows
