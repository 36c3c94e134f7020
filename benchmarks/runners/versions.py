"""The version of a case, by which asv knows to start a new series when it has been edited."""

import functools
import hashlib
import inspect
import types
from collections.abc import Iterator

_PACKAGE = __name__.partition(".")[0] + "."


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _texts(value: object, seen: set[object]) -> Iterator[str]:
    """Yield the source of a function here, and of the functions and constants that it names."""
    value = inspect.unwrap(getattr(value, "py_func", value))
    if isinstance(value, functools.partial):
        value = (value.func, value.args, value.keywords)
    if isinstance(value, dict | list | tuple):
        for each in value.items() if isinstance(value, dict) else value:
            yield from _texts(each, seen)
    elif isinstance(value, str | int | float | None):
        yield repr(value)
    elif inspect.isfunction(value) and value.__module__.startswith(_PACKAGE) and value not in seen:
        seen.add(value)
        yield inspect.getsource(value)
        names, scopes = sorted(_names_in(value.__code__)), [value.__globals__]
        modules = filter(inspect.ismodule, map(value.__globals__.get, names))
        scopes += [vars(each) for each in modules if each.__name__.startswith(_PACKAGE)]
        for scope in scopes:
            # A list of all the cases or families changes with the commit, or with other cases.
            for name in (each for each in names if each not in ("CASES", "EVERY_FAMILY")):
                yield from _texts(scope[name], seen) if name in scope else ()


def version_of(*parts: object) -> str:
    """Return a digest of some functions and values, with all that they use."""
    return hashlib.sha256("\0".join(_texts(parts, set())).encode()).hexdigest()
