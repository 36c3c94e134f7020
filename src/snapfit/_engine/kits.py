"""The stages that serve each function of `snapfit.compiled`."""

import numpy as np

from .._header.fit_structs import ClosedForm, Exact
from .._header.forms import Power
from .._header.kinds import Address
from .._header.request_structs import LAYOUT, Kit
from .._header.stages import (
    fill_from_arrays,
    fit_one_weibull,
    gather,
    merge_tables,
    reduce_pooled,
    reduce_weighted_run,
    serve_evaluation,
    serve_fit,
    solve_table,
)
from .._loader.addresses import address
from .evaluation import Kind, steps_of

_kits: dict[tuple[object, ...], Kit] = {}  # compiled code holds their addresses for ever


def _kit(name: str, form: type, *dtypes: str | None) -> Kit:
    if not dtypes:
        return Kit(
            serve=address(serve_evaluation, form), function=steps_of(name, Kind(form)),
            exponential_function=steps_of(name, Kind(form, mu_is_one=True)),
        )  # fmt: skip
    has_run = name != "weibull" and form is Power and dtypes[0] == dtypes[1] == np.dtype(float).str
    values, weights, censored = (address(gather, each) if each else None for each in dtypes)
    return Kit(
        serve=address(serve_fit), fill=address(fill_from_arrays), gather_values=values,
        gather_weights=weights, gather_censored=censored, merge=address(merge_tables),
        reduce=None if name == "weibull" else address(reduce_pooled, form),
        reduce_run=address(reduce_weighted_run) if has_run else None,
        weibull=address(fit_one_weibull) if name == "weibull" else None,
        solve=address(solve_table, ClosedForm if name == "closed_form" else Exact),
    )  # fmt: skip


def kit_address(layout: int, name: str, form: type, *dtypes: str | None) -> Address:
    """Return where the kit of a function is. Users' cached code names this, so it cannot move."""
    if layout != LAYOUT:
        raise RuntimeError(
            "Numba cached this function with another release of snapfit: delete its .nbi and .nbc "
            "files, which are in __pycache__ or NUMBA_CACHE_DIR"
        )
    key = (name, form, *dtypes)
    return (_kits.get(key) or _kits.setdefault(key, _kit(name, form, *dtypes))).address
