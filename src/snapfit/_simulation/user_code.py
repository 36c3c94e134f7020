"""Calling a user's sampler and estimators, and checking what they return."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._arrays.companions import COMPANIONS
from .._arrays.conversion import real_array, values_of, with_nan_for_masked
from .._checks import suggestion
from .._types import FloatArray
from .pieces import Piece
from .plan import Design, Estimator, Sampler, name_of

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


def draw_piece(sampler: Sampler, seed: int, piece: Piece) -> Arguments:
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
        shape = real_array(values_of(arguments["x"], "x"), "x")[0].shape
        if shape != size:
            raise ValueError(f"the samples have shape {shape}, and not (replicates, n) = {size}")
    return arguments


def _wanted(estimator: Estimator, arguments: Arguments) -> Arguments:
    """Return the arguments beside x that an estimator has a keyword for."""
    others = {name: value for name, value in arguments.items() if name != "x"}
    try:
        taken = inspect.signature(estimator).parameters if others else {}
    except (TypeError, ValueError):  # it is not written in Python
        return {}
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return {name: value for name, value in others.items() if takes_all or name in taken}


def unseen_companions(estimator: Estimator, arguments: Arguments) -> set[str]:
    """Return the companions of some samples that an estimator has no keyword for."""
    given = {e.argument for e in COMPANIONS.values() if arguments.get(e.argument) is not None}
    return given - _wanted(estimator, arguments).keys()


def estimate_piece(
    design: Design, estimator: Estimator, arguments: Arguments, piece: Piece
) -> dict[str, FloatArray]:
    """Return the estimates of a user's function. It gets copies, which it may change."""
    x, others = copy.deepcopy((arguments["x"], _wanted(estimator, arguments)))
    returned = _call(estimator, piece, x, **others)
    with blaming(estimator, piece):
        if not hasattr(returned, "keys"):
            raise TypeError(
                f"it is a {type(returned).__name__}, and must map the names of parameters to "
                "arrays, as Fit.params does"
            )
        found = {}
        for name in returned.keys():
            if name not in design.names:
                advice = suggestion(name, design.names)
                raise ValueError(f"{design.family.name} has no parameter {name!r}{advice}")
            values = with_nan_for_masked(values_of(returned[name], name), name)
            found[name] = np.array(values)  # a copy, as the function may use its own again
            if found[name].shape != (piece.replicates,):
                raise ValueError(
                    f"{name!r} has shape {found[name].shape}, and must have one estimate for each "
                    f"row of x, which is shape {(piece.replicates,)}"
                )
        if not found:
            raise ValueError("it is empty, and must hold at least one parameter")
    return found
