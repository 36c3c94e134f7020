"""A user's own generator as a tree: checking it numerically, and making its routines."""

import inspect
import keyword
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._algebra.assembly import assemble_for_rows
from .._algebra.expression import Node, Number, Tape, if_less
from .._algebra.logarithms import evaluate, log_and_elasticity
from .._algebra.tracing import Tree, X, inverse_of, is_outer_power, leaves, substituted, trace
from .._checks import positive_number
from .._header.forms import Formula
from .._header.kinds import WIDTH
from .._header.program_structs import Routines, RowRoutine
from .._header.stages import run_on_rows
from .._loader.addresses import address
from .._loader.launch import call_stage
from .._types import FloatArray
from .validity import GRID, LOG_GRID, ROUNDED_T, check_shape

_FIELDS = Formula._fields[1:-1]
# These stand beside the parameters in results, or are keywords of `Simulation.fit`.
_TAKEN: tuple[str, ...] = (X, "mu", "sigma", "loc", "sign", "n", "status", "p_zero", "ppf", "sf")
_TAKEN += ("self", "method", "censoring", "name")
# Factors on the typical values. If T is valid at all of these, it is taken to be so at any.
_TRIALS = np.exp(
    np.array([[-14, -14, -14], [14, 14, 14], [1, -3, 6], [-3, 1, -8], [-8, 6, 1], [6, -8, -3]]) / 2
)
_NEARBY = (1.031, 0.953, 1.073)  # factors that leave a special value, such as an exponent of 1
_STEP = 1e-4  # in the log of a parameter, for a derivative that errs by its square
_DEPENDENT = 1e-6  # a part of that derivative so small is only its error


class OwnGenerator(NamedTuple):
    """A user's T, which is `base` to the field `power`. The names in the tree are other fields."""

    base: Tree
    fields: Mapping[str, str]  # of each parameter
    typical: Mapping[str, float]  # of each field
    is_increasing: bool
    routines: Routines
    probe: RowRoutine | None = None  # see `_probe`. It is None if all parameters make T valid

    @property
    def form(self) -> Formula:
        return Formula(1.0, 1.0, 1.0, 1.0, float(self.routines.address))

    def check(self, values: Mapping[str, float]) -> None:
        """Refuse values of all the parameters at which T is not valid."""
        if self.probe and values.keys() >= self.fields.keys():
            own = {name: values[name] for name in self.fields}
            _check_at(
                self.probe, {self.fields[k]: v for k, v in own.items()}, own, self.is_increasing
            )


def _inputs() -> tuple[dict[str, Number], Number, Number]:
    """Return the fields, x and log x, as a `RowRoutine` has them."""
    tape = Tape()
    fields = {name: tape.leaf(Node.REGISTER, i * WIDTH) for i, name in enumerate(Formula._fields)}
    return dict(fields), tape.leaf(Node.COLUMN, 0), tape.leaf(Node.COLUMN, 1)


def _log_or_its_end(value: Number, log_value: Number) -> Number:
    """Where T has no log, it has overflowed or cancelled."""
    return if_less(log_value, math.inf, log_value, if_less(value, 1.0, -math.inf, math.inf))


def _probe(tree: Tree) -> RowRoutine:
    """Return the routine of T and its log."""
    term = evaluate(tree, *_inputs())
    return assemble_for_rows([term.value, _log_or_its_end(term.value, term.positive_log)])


def _on_grid(routine: RowRoutine, fields: Mapping[str, float], x: FloatArray = GRID) -> FloatArray:
    rows = np.repeat([fields.get(name, 1.0) for name in Formula._fields], WIDTH)
    out, x = np.empty((len(x) // WIDTH, routine.count, WIDTH)), np.ascontiguousarray(x)
    log_x = LOG_GRID if x is GRID else np.log(x)
    call_stage(address(run_on_rows), routine.address, rows, len(out), x, log_x, out)
    return out.transpose(1, 0, 2).reshape(routine.count, -1)


def _check_at(
    probe: RowRoutine, fields: Mapping[str, float], shown: Mapping[str, float],
    is_increasing: bool | None = None,
) -> tuple[bool, float]:  # fmt: skip
    """Return whether T increases, and the log x at which it is nearest to 1."""
    values, logs = _on_grid(probe, fields)
    at = ", ".join(f"{k} = {v:g}" for k, v in shown.items())
    try:
        rises = check_shape(values, logs, ROUNDED_T if (logs == -np.inf).any() else 0.0)
        if is_increasing not in (None, rises):
            raise ValueError("T must run the same way as at the typical values, but does not")
    except ValueError as error:
        way_out = "change the formula" + ", or those values" * bool(at)
        raise ValueError(f"{f'with {at}, ' * bool(at)}{error}; {way_out}") from None
    return rises, float(LOG_GRID[np.argmin(abs(logs))])


def make_routines(
    base: Tree, inverse: Tree | None, is_increasing: bool, log_centre: float
) -> Routines:
    """Return what the kernels run for a power of a tree."""
    (fields, x, log_x), sign = _inputs(), 1.0 if is_increasing else -1.0
    term, first, second = log_and_elasticity(base, fields, x, log_x)
    # Where a user's arithmetic breaks down, the inversion still needs to know the way back.
    rough = if_less(0.0, sign * (log_x - log_centre), math.inf, 0.0)
    rough = rough if term.sign else if_less(-math.inf, term.value, term.value, rough)
    log_t = fields["power"] * _log_or_its_end(rough, term.positive_log)
    elasticity = fields["power"] * if_less(0.0, sign * first, first, sign * math.inf)
    forward = assemble_for_rows([log_t, elasticity, second / first])
    backward = inverse and assemble_for_rows([evaluate(inverse, *_inputs()).positive_log])
    return Routines(
        run=address(run_on_rows), forward=forward, inverse=backward or None, log_centre=log_centre
    )


def check_parameters(parameters: object) -> dict[str, float]:
    """Return the typical values of `Family.from_formula`."""
    if not isinstance(parameters, Mapping):
        raise TypeError(
            "parameters must map each parameter of t to a typical value, as {'delta': 1.0} does"
        )
    if len(parameters) > len(_FIELDS):
        raise ValueError("t may have up to three parameters: write a value in for the others")
    for name in parameters:
        if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
            raise ValueError(f"the name of a parameter must be one that t can take, not {name!r}")
        if name in _TAKEN:
            raise ValueError(f"the name {name!r} has another meaning in snapfit: choose another")
    return {name: positive_number(value, name) for name, value in parameters.items()}


def traced(t: Callable[..., object], typical: Mapping[str, float]) -> Tree:
    """Return the tree of a function that uses x and all its parameters."""
    if not callable(t):
        raise TypeError(f"t must be a function of x, not {type(t).__name__}")
    t = getattr(t, "py_func", t)  # within @njit
    try:
        inspect.signature(t).bind(X, **typical)
    except TypeError as error:
        raise TypeError(
            f"t must take x and then the names in parameters, but: {error}. Give parameters a "
            "typical value for each of its own, and no other"
        ) from None
    except ValueError:  # it has no signature, as np.sinh itself has none
        pass
    tree = trace(t, typical)
    for name in sorted({X, *typical} - set(leaves(tree))):
        raise ValueError(f"t does not use {name}: use it" + ", or leave it out" * (name != X))
    return tree


@np.errstate(all="ignore")
def _refuse_redundant(probe: RowRoutine, typical: Mapping[str, float], names: list[str]) -> None:
    """Refuse a parameter whose effect on log T is that of sigma and the earlier ones."""
    fields = {k: v * factor for (k, v), factor in zip(typical.items(), _NEARBY, strict=False)}
    logs = _on_grid(probe, fields)[1]
    changes = []
    for field, value in fields.items():
        ahead, behind = (
            _on_grid(probe, {**fields, field: value * math.exp(step)})[1]
            for step in (_STEP, -_STEP)
        )
        changes.append((ahead - behind) / (2 * _STEP))
    table = np.column_stack([np.ones_like(logs), *changes]) / (1 + abs(logs))[:, None]
    table = table[np.isfinite(table).all(axis=1)]
    for place, name in enumerate(names, 1):
        own, size = table[:, place], _DEPENDENT * np.linalg.norm(table[:, place]) + 1e-9
        for last in range(1, place + 1):
            basis = np.linalg.qr(table[:, :last])[0]
            if np.linalg.norm(own - basis @ (basis.T @ own)) < size:
                others = " and ".join(["sigma", *names[: last - 1]])
                raise ValueError(
                    f"{name} only repeats {others}, so no data could tell them apart: leave "
                    f"{name} out" + ". It multiplies T by a constant, as sigma does" * (last == 1)
                )


def _is_always_valid(probe: RowRoutine, fields: Mapping[str, float], rises: bool) -> bool:
    try:
        for factors in _TRIALS if fields else ():
            trial = {k: v * factor for (k, v), factor in zip(fields.items(), factors, strict=False)}
            _check_at(probe, trial, {}, rises)
    except ValueError:
        return False
    return True


def own_generator(tree: Tree, typical: Mapping[str, float]) -> OwnGenerator:
    """Check a tree at the typical values of its parameters, and make it ready for the kernels."""
    fields = dict(zip(typical, _FIELDS, strict=False))
    values, probe = {fields[k]: v for k, v in typical.items()}, _probe(substituted(tree, fields))
    rises, log_centre = _check_at(probe, values, typical)
    is_always_valid = _is_always_valid(probe, values, rises)
    _refuse_redundant(probe, values, list(typical))
    if power := next((name for name in typical if is_outer_power(tree, name)), None):
        tree, fields[power] = substituted(tree, {power: 1.0}), "power"
    base, values = substituted(tree, fields), {fields[k]: v for k, v in typical.items()}
    inverse = inverse_of(base)
    if inverse:  # it may have taken the wrong root
        x = np.exp(log_centre + np.linspace(-0.01, 0.01, WIDTH))
        back = _on_grid(_probe(substituted(inverse, {X: base})), values, x)[1]
        inverse = inverse if np.allclose(back, np.log(x), atol=1e-6) else None
    routines = make_routines(base, inverse, rises, log_centre)
    return OwnGenerator(
        base, fields, values, rises, routines, None if is_always_valid else _probe(base)
    )
