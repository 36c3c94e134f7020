"""`snapfit warm` and `snapfit info`: compiling ahead of time, and telling what is compiled."""

import platform
from collections import Counter
from collections.abc import Iterable
from importlib import metadata

from .. import __version__
from .._header.forms import Formula
from .._header.kinds import Variant
from .._header.stages import FORMS, STAGES, Stage
from .._loader import store
from .._loader.addresses import address, find_stored, replicate_loop
from .._loader.notice import expect_compiling
from .._loader.processor import runnable_targets
from .._loader.threads import thread_count
from .._model.family import Family

_NOWHERE = "not compiled yet"


def _stages_for(forms: Iterable[type]) -> list[tuple[Stage, Variant]]:
    unwanted = set(FORMS) - set(forms)
    return [(stage, v) for stage in STAGES for v in stage.variants if v not in unwanted]


def _whereabouts(stages: list[tuple[Stage, Variant]]) -> Counter[str]:
    def place(stage: Stage, variant: Variant) -> str:
        if not (stored := find_stored(stage, variant)):
            return _NOWHERE
        where = "from the wheel" if stored.folder == store.SHIPPED else f"in {stored.folder}"
        return f"{where}, for {stored.target.name}"

    return Counter(place(*each) for each in stages)


def warm(families: list[Family]) -> None:
    """Compile all that some families and a user's own need, and say what was already there."""
    stages = _stages_for([Formula, *(type(family._generator) for family in families)])
    found = _whereabouts(stages)
    missing = found.pop(_NOWHERE, 0)
    folder = store.writable_folder() if missing else None
    for place, count in found.items():
        print(f"{count} stages were already there, {place}", flush=True)
    expect_compiling()
    for each in stages:
        address(*each)
    replicate_loop()
    if missing:
        print(f"{missing} stages were compiled into {folder}")
    for family in families:
        print(family.name, "is ready")


def info() -> None:
    """Print the versions, the level of the processor, and where the code comes from."""
    print(f"snapfit {__version__} on Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{e} {metadata.version(e)}" for e in ("numba", "llvmlite", "numpy", "scipy")))
    print(f"The processor runs code for {runnable_targets()[0].name}, on {thread_count()} threads")
    for place, count in _whereabouts(_stages_for(FORMS)).items():
        print(f"{count} stages are {place}")
