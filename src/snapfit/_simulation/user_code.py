"""Calling a user's sampler, estimators and statistics, and checking what they return."""

import contextlib
import copy
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._api.result import Fit
from .._arrays.companions import COMPANIONS
from .._arrays.conversion import real_array, values_of, with_nan_for_masked
from .._checks import suggestion
from .._inference.likelihood_ratio import require_likelihood_ratio
from .._inputs.given_arrays import read_parameters
from .._types import FloatArray
from .design import Design, DrawFunction, Estimator, Statistics, name_of
from .measures import Estimated
from .pieces import Piece

Arguments: TypeAlias = dict[str, Any]  # of `fit`

_DRAWN_ARGUMENTS = ("x", *{each.argument: 0 for each in COMPANIONS.values()}, "nan_policy", "zeros")


def _call(
    function: Callable[..., object], piece: Piece, *arguments: object, **named: object
) -> Any:
    try:
        return function(*arguments, **named)
    except Exception as error:
        raise RuntimeError(
            f"{name_of(function)} raised {type(error).__name__} in {piece}: {error}"
        ) from error


@contextlib.contextmanager
def blaming(function: object, piece: Piece) -> Iterator[None]:
    """Name a function and a cell in any complaint about what the function returned."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"the result of {name_of(function)} in {piece} is unusable: {error}") from error


def draw_piece(sampler: DrawFunction, seed: int, piece: Piece) -> Arguments:
    """Return the samples of a piece from a user's sampler, as arguments of `fit`."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(piece.n, piece.first)))
    size = (piece.replicates, piece.n)
    drawn = _call(sampler, piece, random, dict(piece.cell.params), size)
    with blaming(sampler, piece):
        arguments = dict(drawn) if isinstance(drawn, Mapping) else {"x": drawn}
        for name in arguments.keys() - set(_DRAWN_ARGUMENTS):
            raise ValueError(f"it has the key {name!r}{suggestion(name, _DRAWN_ARGUMENTS)}")
        if arguments.get("x") is None:
            raise ValueError("it must be the samples, or a dict that has them under 'x'")
        x, _ = real_array(values_of(arguments["x"], "x"), "x")
        if x.shape != size:
            raise ValueError(f"the samples have shape {x.shape}, and not (replicates, n) = {size}")
    return arguments


def _keywords(estimator: Estimator) -> dict[str, inspect.Parameter]:
    """Return the parameters of an estimator that follow x."""
    try:
        return dict(list(inspect.signature(estimator).parameters.items())[1:])
    except (TypeError, ValueError):  # it is not written in Python
        return {}


def _wanted(taken: Mapping[str, inspect.Parameter], arguments: Arguments) -> Arguments:
    """Return the arguments beside x that an estimator has a keyword for."""
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return {k: v for k, v in arguments.items() if k != "x" and (takes_all or k in taken)}


def unseen_companions(estimator: Estimator, arguments: Arguments) -> set[str]:
    """Return the companions of some samples that an estimator has no keyword for."""
    given = {e.argument for e in COMPANIONS.values() if arguments.get(e.argument) is not None}
    return given and given - _wanted(_keywords(estimator), arguments).keys()


def _random_for(seed: int, piece: Piece) -> "np.random.Generator":
    """Return a stream of the piece's own. It depends on its cell, but not on the rest of a grid."""
    cell = repr((sorted(piece.cell.params.items()), tuple(piece.cell.scheme))).encode()
    key = piece.n, piece.first, int.from_bytes(hashlib.sha256(cell).digest()[:16])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _call_on_samples(
    design: Design, function: Estimator, arguments: Arguments, piece: Piece
) -> Any:
    """Call a function with the keywords that it has. It gets copies, which it may change."""
    taken = _keywords(function)
    required = {name for name, each in taken.items() if each.default is each.empty}
    x, named = copy.deepcopy((arguments["x"], _wanted(taken, arguments)))
    if "censored" in required - named.keys():
        named["censored"] = np.zeros((piece.replicates, piece.n), bool)
    unbound = taken.keys() - getattr(function, "keywords", ())  # by a `functools.partial`
    if "level" in unbound and (design.level is not None or "level" in required):
        named["level"] = design.level
    if "rng" in unbound:
        named["rng"] = _random_for(design.seed, piece)
    if "params" in unbound:
        named["params"] = dict(piece.cell.params)
    return _call(function, piece, x, **named)


def _require_one_for_each_row(name: str, shape: tuple[int, ...], piece: Piece) -> None:
    if shape != (piece.replicates,):
        raise ValueError(
            f"{name} has shape {shape}, and must have one estimate for each row of x, which is "
            f"shape {(piece.replicates,)}"
        )


def _checked_fit(design: Design, returned: Fit, piece: Piece) -> Fit:
    _require_one_for_each_row("the Fit", returned._estimates.status.shape, piece)
    if returned.family is not design.family and not design.quantiles:
        raise ValueError(
            f"it is a fit of {returned.family.name}, which has only quantiles in common with "
            f"{design.family.name}: pass some, such as quantiles=[0.1]"
        )
    for kind in (each.method for each in design.confidences if each.method != "wald"):
        require_likelihood_ratio(returned._model, kind, True)
        if returned._kept is None:
            raise ValueError(f"interval={kind!r} needs its data: fit with keep_data=True")
    return returned.compute()


def _checked_name(design: Design, key: object) -> str:
    """Return the name that a key stands for. A quantile's probability may be written in any way."""
    name = str(key)
    if quantile := re.fullmatch(r"ppf\(([-+.e\d ]+)\)", name):
        name = f"ppf({float(quantile[1])})"
        if name not in design.names:
            raise ValueError(f"{key!r} was not asked for: add {quantile[1]} to quantiles")
    if name not in design.names:
        advice = suggestion(key, design.names)
        raise ValueError(f"{design.family.name} has no parameter {key!r}{advice}")
    return name


def _checked_entry(design: Design, name: str, entry: Any, piece: Piece) -> Estimated:
    """Read an array of estimates, or (estimate, low, high). The function may use its own again."""
    has_ends = isinstance(entry, tuple | list) and len(entry) > 0 and np.ndim(entry[0]) > 0
    if has_ends and len(entry) != 3:
        raise ValueError(f"{name!r} has {len(entry)} parts, and must be (estimate, low, high)")
    values = np.array(with_nan_for_masked(values_of(entry[0] if has_ends else entry, name), name))
    _require_one_for_each_row(repr(name), values.shape, piece)
    if not has_ends or design.level is None:
        return Estimated(values)
    parts = (name, f"the low end of {name}", f"the high end of {name}")
    arrays = read_parameters(dict(zip(parts, entry, strict=True)))[0].values()
    _, low, high = map(np.array, np.broadcast_arrays(*map(np.asarray, arrays)))
    _require_one_for_each_row(f"the interval of {name!r}", low.shape, piece)
    if np.any(low > high):
        raise ValueError(f"{name!r} has a low end above its high end: give (estimate, low, high)")
    return Estimated(values, low=low, high=high)


def estimate_piece(
    design: Design, estimator: Estimator, arguments: Arguments, piece: Piece
) -> Fit | dict[str, Estimated]:
    """Return the estimates of a user's function."""
    returned = _call_on_samples(design, estimator, arguments, piece)
    with blaming(estimator, piece):
        if isinstance(returned, Fit):
            return _checked_fit(design, returned, piece)
        if not hasattr(returned, "keys"):
            raise TypeError(
                f"it is a {type(returned).__name__}, and must map the names of parameters to "
                "arrays, as Fit.params does, or be a Fit"
            )
        keys = {_checked_name(design, key): key for key in returned.keys()}
        if not keys:
            raise ValueError("it is empty, and must hold at least one parameter")
        return {k: _checked_entry(design, k, returned[key], piece) for k, key in keys.items()}


def statistics_of_piece(
    design: Design, function: Statistics, arguments: Arguments, piece: Piece
) -> dict[str, FloatArray]:
    """Return the values of a user's statistics, by name."""
    returned, found = _call_on_samples(design, function, arguments, piece), {}
    with blaming(function, piece):
        if not (hasattr(returned, "keys") and len(returned.keys())):
            raise TypeError("it must be a dict, with an array of numbers or booleans for each name")
        for name in returned.keys():
            if not isinstance(name, str):
                raise TypeError(f"its names must be text, not {name!r}")
            values, mask = real_array(values_of(returned[name], name, "fiub"), name, "fiub")
            found[name] = np.where(False if mask is None else mask, np.nan, values).astype(float)
            _require_one_for_each_row(repr(name), found[name].shape, piece)
    return found
