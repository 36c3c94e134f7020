"""A user's formula as a *tree*, from one call of it on symbols that record what is done to them.

A tree is a float, a name, or a tuple of an operation and its operands. Pickles hold trees, so no
operation may ever be renamed.
"""

import functools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np

Tree: TypeAlias = float | str | tuple[Any, ...]

X = "x"
FUNCTIONS = ("exp", "expm1", "log", "log1p", "sinh", "cosh", "tanh", "arcsinh")
_OFFERED = f"Python's operators and NumPy's {', '.join(FUNCTIONS)}, sqrt, square and power"


class FormulaError(TypeError):
    """A formula did something that cannot be recorded."""


def add(a: Tree, b: Tree) -> Tree:
    """Return a + b. The first two cases keep the digits of a small exponent."""
    a, b = (b, a) if isinstance(b, float) else (a, b)
    match a, b:
        case -1.0, ("exp", z):
            return "expm1", z
        case 1.0, ("multiply", -1.0, ("exp", z)):
            return multiply(-1.0, ("expm1", z))
        case 0.0, _:
            return b
    return "add", a, b


def multiply(a: Tree, b: Tree) -> Tree:
    """Return a b, with any number first."""
    a, b = (b, a) if isinstance(b, float) else (a, b)
    match a, b:
        case float(), float():
            return a * b  # type: ignore[operator]
        case float(), ("multiply", float(factor), rest):
            return multiply(a * factor, rest)  # type: ignore[operator]
    return b if a == 1.0 else ("multiply", a, b)


def power(a: Tree, b: Tree) -> Tree:
    """Return a to the power b."""
    if isinstance(a, float) and isinstance(b, float):
        return a**b  # type: ignore[no-any-return]
    if a == math.e:
        return "exp", b
    return a if b == 1.0 else ("power", a, b)


def _applied(name: str, a: Tree) -> Tree:
    match name, a:
        case "log", ("add", 1.0, z):
            return "log1p", z
    return name, a


_UFUNCS: dict[str, Callable[..., Tree]] = {
    "add": add,
    "subtract": lambda a, b: add(a, multiply(-1.0, b)),
    "multiply": multiply,
    "divide": lambda a, b: multiply(a, power(b, -1.0)),
    "power": power,
    "negative": lambda a: multiply(-1.0, a),
    "positive": lambda a: a,
    "reciprocal": lambda a: power(a, -1.0),
    "sqrt": lambda a: power(a, 0.5),
    "square": lambda a: power(a, 2.0),
    **{name: functools.partial(_applied, name) for name in FUNCTIONS},
}
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


def _refuse_branch(*_: object) -> NoReturn:
    raise FormulaError(
        "t branches on x or on a parameter, but must be one formula for all their values: write it "
        "with no comparison, or use Family.from_generator"
    )


def _refuse_function(name: str) -> NoReturn:
    raise FormulaError(
        f"t uses {name}, which is not offered: write it with {_OFFERED}, or use "
        "Family.from_generator"
    )


def _tree_of(value: object) -> Tree:
    if isinstance(value, _Symbol):
        return value.tree
    value = value[()] if isinstance(value, np.ndarray) else value
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise FormulaError(f"t may hold only x, its parameters and finite numbers, not {value!r}")
    return float(value)


class _Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for x or a parameter. Python's operators reach it as NumPy's functions."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc.__name__ in _COMPARISONS:
            _refuse_branch()
        options.pop("out", None)  # as in x *= 2, where Python takes the result
        if ufunc.__name__ not in _UFUNCS or method != "__call__" or options:
            _refuse_function(ufunc.__name__)
        return _Symbol(_UFUNCS[ufunc.__name__](*map(_tree_of, inputs)))

    def __array_function__(self, function: Callable[..., Any], *_: object) -> NoReturn:
        _refuse_function(function.__name__)

    def __array__(self, *_: object, **__: object) -> NoReturn:
        _refuse_function("a conversion to an array, such as asarray")

    def __float__(self) -> NoReturn:
        raise FormulaError(
            "t makes a plain number of x or of a parameter, as the functions of math do: use "
            "NumPy's, such as np.exp in place of math.exp"
        )

    __bool__ = _refuse_branch


def trace(t: Callable[..., object], parameters: Mapping[str, object]) -> Tree:
    """Return the tree of a function of x and of some parameters."""
    return _tree_of(t(_Symbol(X), **{name: _Symbol(name) for name in parameters}))


def tree_from(stored: object) -> Tree:
    """Return a tree that may have been through JSON. It can hold no call of an address."""
    match stored:
        case str():
            return stored
        case ["add" | "multiply" | "power" as name, a, b]:
            return name, tree_from(a), tree_from(b)
        case [name, a] if name in FUNCTIONS:
            return name, tree_from(a)
    return _tree_of(stored)


def leaves(tree: Tree) -> Iterator[str]:
    """Yield each name in a tree, as often as it is there."""
    if isinstance(tree, str):
        yield tree
    for each in tree[1:] if isinstance(tree, tuple) else ():
        yield from leaves(each)


def substituted(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """Return a tree with others in place of some names."""
    if not isinstance(tree, tuple):
        return values.get(tree, tree) if isinstance(tree, str) else tree
    operands = [substituted(each, values) for each in tree[1:]]
    return _UFUNCS[tree[0]](*operands) if tree[0] in _UFUNCS else (tree[0], *operands)


def _is_proportional(tree: Tree, name: str) -> bool:
    match tree:
        case ("add", a, b):
            return _is_proportional(a, name) and _is_proportional(b, name)
        case ("multiply", a, b):
            pairs = ((a, b), (b, a))
            return any(_is_proportional(e, name) and name not in leaves(k) for e, k in pairs)
    return tree == name


def is_outer_power(tree: Tree, name: str) -> bool:
    """Tell whether the log of a tree is proportional to one of its parameters."""
    match tree:
        case ("exp", z):
            return _is_proportional(z, name)
        case ("multiply", a, b):
            return is_outer_power(a, name) and is_outer_power(b, name)
        case ("power", a, b) if name in leaves(a):
            return is_outer_power(a, name) and name not in leaves(b)
        case ("power", _, b):
            return _is_proportional(b, name)
    return False


def inverse_of(tree: Tree, t: Tree = X) -> Tree | None:
    """Undo the operations one by one, if x is there only once. In the result it stands for T."""
    if tree == X:
        return t
    places = [X in leaves(each) for each in tree[1:]] if isinstance(tree, tuple) else []
    if not isinstance(tree, tuple) or sum(places) != 1 or tree[0] == "cosh":
        return None
    inner, other = tree[1 + places.index(True)], tree[-1 if places[0] else 1]
    undone: dict[str, Callable[[], Tree]] = {
        "add": lambda: add(t, multiply(-1.0, other)),
        "multiply": lambda: multiply(t, power(other, -1.0)),
        "power": lambda: (
            power(t, power(other, -1.0))
            if places[0]
            else multiply(("log", t), power(("log", other), -1.0))
        ),
        "tanh": lambda: multiply(
            0.5, add(("log1p", t), multiply(-1.0, ("log1p", multiply(-1.0, t))))
        ),
    }
    pairs = {"exp": "log", "expm1": "log1p", "sinh": "arcsinh"}
    opposite = (pairs | {b: a for a, b in pairs.items()}).get(tree[0])
    return inverse_of(inner, (opposite, t) if opposite else undone[tree[0]]())


def as_text(tree: Tree, is_inside: bool = False) -> str:
    """Return a tree as one would write it."""
    if not isinstance(tree, tuple):
        return f"{tree:g}" if isinstance(tree, float) else tree
    if len(tree) == 2:
        return f"{tree[0]}({as_text(tree[1])})"
    first, second = (as_text(each, tree[0] != "add") for each in tree[1:])
    text = first + {"add": " + ", "multiply": " ", "power": "^"}[tree[0]] + second
    text = f"-{second}" if tree[:2] == ("multiply", -1.0) else text.replace("+ -", "- ")
    return f"({text})" if is_inside else text
