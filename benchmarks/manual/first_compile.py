"""Time the first call of the manual's EM: `python -m benchmarks.manual.first_compile`."""

import subprocess
import sys

ROUNDS = 5
FUNCTIONS = {
    "with snapfit.compiled": "small_calls.mixture",
    "plain Numba, step for step": "by_numba.mixture_step_for_step",
    "plain Numba, fused": "by_numba.mixture_fused",
}
_FIRST_CALL = """
import time, numpy as np
from benchmarks.cases import small_calls
from benchmarks.peers import by_numba
start = time.perf_counter()
{}(np.arange(1.0, 99), 1)
print(time.perf_counter() - start)
"""


def main() -> None:
    best = dict.fromkeys(FUNCTIONS, float("inf"))
    for _ in range(ROUNDS):
        for label, name in FUNCTIONS.items():
            printed = subprocess.check_output([sys.executable, "-c", _FIRST_CALL.format(name)])
            best[label] = min(best[label], float(printed))
    for label, seconds in best.items():
        print(f"{label}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
