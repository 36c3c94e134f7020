"""Print the public functions and members that no case of the gate runs, as JSON.

It needs a process of its own, in which nothing else has had Numba compile them.
"""

import inspect
import json
import sys
import warnings

import snapfit
from benchmarks import cases
from snapfit import compiled


def public_functions():
    """Yield the name of each, with its Python function or its dispatcher."""
    for prefix, home in (("", snapfit), ("compiled.", compiled)):
        for name in home.__all__:
            found = getattr(home, name)
            if not inspect.isclass(found):
                yield from [(prefix + name, found)] * callable(found)
                continue
            for member in [*(m for m in dir(found) if m[0] != "_"), "__getitem__"]:
                value = inspect.getattr_static(found, member, None)
                for wrapped in ("fget", "func", "__func__"):
                    value = getattr(value, wrapped, value)
                if inspect.isfunction(value) and value.__module__.startswith("snapfit"):
                    yield f"{prefix}{name}.{member}", value


def run_by_the_gate():
    """Return the code of the functions that the measured part of some case calls."""
    called = set()
    for name in cases.TRACKED:
        run = cases.CASES[name](50).run
        run()  # which compiles, and would be slow under the profiler
        sys.setprofile(lambda frame, event, _: called.add(frame.f_code))
        run()
        sys.setprofile(None)
    return called


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    called = run_by_the_gate()
    is_run = {
        name: bool(each.signatures) if hasattr(each, "signatures") else each.__code__ in called
        for name, each in public_functions()
    }
    print(json.dumps(is_run))
