"""The file from which a simulation resumes.

It has a line with the format, a line with the SHA-256 of the rest, a line of JSON, and then the
bytes of the arrays that the JSON lists.
"""

import hashlib
import inspect
import itertools
import json
import math
import os
import pickle
import time
import types
from collections.abc import Iterator
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.columns import upgrade_log_likelihood
from .._files import write_whole
from .._model.model import Options
from .pieces import pieces_of
from .plan import Design, Plan, name_of
from .replicates import Form, run_chunk
from .tally import Tally

_MAGIC, _FORMAT = b"snapfit checkpoint ", 1
_SECONDS = 1.0  # between writes
_MOST_SHARE = 0.2  # of the time that writing may take, which only kept fits can reach


def _contents(value: Any, module: str | None, seen: set[int]) -> Iterator[bytes]:
    """Yield the code of a function and all that it refers to, down to other modules."""
    value = getattr(value, "py_func", value)  # within Numba's wrapper
    inner: list[object] = []
    if isinstance(value, types.CodeType):
        yield value.co_code
        inner = [value.co_names, value.co_consts]
    elif isinstance(value, types.FunctionType):
        yield value.__qualname__.encode()
        if id(value) not in seen and module in (None, value.__module__):
            seen.add(id(value))
            module, names = value.__module__, sorted(_names_in(value.__code__))
            inner = [value.__code__, value.__defaults__, value.__kwdefaults__]
            inner += [inspect.getclosurevars(value).nonlocals, *map(value.__globals__.get, names)]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif type(value) in (tuple, list, dict) and id(value) not in seen:
        seen = seen | {id(value)}
        inner = list(value.items() if isinstance(value, dict) else value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__.encode()
    else:
        yield pickle.dumps(value, 5)
        inner = [type(value).__call__] if inspect.isfunction(type(value).__call__) else []
    for each in inner:
        yield from _contents(each, module, seen)


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _fingerprint(design: Design) -> str | None:
    """Return a digest of the user's functions, or None if some part of them cannot be read."""
    recipe, digest = design.family._recipe, hashlib.sha256()
    functions = [design.methods, design.draw, list(recipe.functions) if recipe else None]
    try:
        for part in _contents(functions, None, set()):
            digest.update(part)
    except Exception:
        return None
    return digest.hexdigest()


def _arguments(plan: Plan, seeded: bool) -> dict[str, object]:
    """Return what tells one call from another, as it comes back from JSON."""
    design = plan.design
    return {
        "family": design.family.name,
        "params": [[k, plan.grid.get(k, v)] for k, v in plan.cells[0].params.items()],
        "n": list(plan.sizes),
        "replicates": plan.replicates,
        "methods": [[name_of(each), callable(each)] for each in design.methods],
        "prior": design.prior and list(astuple(design.prior)),
        "seed": design.seed if seeded else None,
        "keep": design.keep,
        "estimate": [k for k in design.family.generator_parameters if k not in plan.known],
        "bias_correction": design.bias_correction,
        "level": design.level,
        "quantiles": list(design.quantiles),
        "draw": design.draw and name_of(design.draw),
    }


class Checkpoint:
    """A path, and the tally that is kept there. Making one reads the file, or else writes it."""

    def __init__(self, path: str | os.PathLike[str], plan: Plan, seeded: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {type(path).__name__}")
        self._path = Path(path).expanduser().resolve()
        self._arguments, self._fingerprint = _arguments(plan, seeded), _fingerprint(plan.design)
        self._due, self._saved = 0.0, -1
        try:
            self.tally = self._read(plan) if self._path.exists() else Tally(plan)
            self.save()
        except OSError as error:
            raise ValueError(
                f"cannot use {self._path} as a checkpoint ({error.strerror}): choose another path"
            ) from None

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self._path} {cause}. It was left as it is: to start afresh, choose "
            "another path or delete it"
        )

    def _read(self, plan: Plan) -> Tally:
        with self._path.open("rb") as file:
            heading = file.readline(64)
            version = heading.removeprefix(_MAGIC).strip()
            if not heading.startswith(_MAGIC) or not version.isdigit():
                raise self._refusal("is damaged, or is not a checkpoint of snapfit")
            if int(version) > _FORMAT:
                raise self._refusal(f"is of a later snapfit (format {int(version)}), so upgrade")
            checksum, content = file.readline(65).strip(), file.read()
        if int(version) < 1 or checksum != hashlib.sha256(content).hexdigest().encode():
            raise self._refusal("is damaged")
        offset = content.index(b"\n") + 1
        state = json.loads(content[:offset])
        if self._arguments["seed"] == state["seed"]:  # a drawn seed may be given, to resume
            self._arguments["seed"] = state["arguments"]["seed"]
        differing = [k for k, v in self._arguments.items() if state["arguments"][k] != v]
        if differing:
            raise self._refusal(f"is of a different call, with another {' and '.join(differing)}")

        tally = Tally(plan._replace(design=plan.design._replace(seed=state["seed"])))
        self._saved = tally.done = state["done"]
        for place, options, weighted, estimated in state["forms"]:
            tally.forms[place] = Form(Options(**options), weighted, tuple(map(tuple, estimated)))
        for name, dtype, shape in state["arrays"]:
            array = np.frombuffer(content, dtype, math.prod(shape), offset)
            tally.arrays[name] = array.reshape(shape).astype(array.dtype.newbyteorder("="))
            offset += array.nbytes
        if "tables" in tally.arrays and not state.get("whole_loglik"):  # which early files lack
            for place, form in tally.forms.items():
                model = plan.design.models(plan.cells[place].known, form.options)[0]
                upgrade_log_likelihood(model, np.moveaxis(tally.arrays["tables"][place], 2, 0))
        if tally.done and (self._fingerprint is None or self._fingerprint != state["functions"]):
            self._require_same_results(tally)
        return tally

    def _require_same_results(self, tally: Tally) -> None:
        """Run two pieces again, to learn whether a change in the user's functions matters."""
        for index, name in {0: "first_sums", tally.done - 1: "latest_sums"}.items():
            piece = next(itertools.islice(pieces_of(tally.plan), index, None))
            again = run_chunk(tally.plan.design, [piece]).sums[0]
            if not np.allclose(again, tally.arrays[name], rtol=1e-9, atol=0, equal_nan=True):
                raise self._refusal("is of a different call: your functions now give other results")

    def save_if_due(self) -> None:
        """Write the file, unless that was done a moment ago."""
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Replace the file in one step, if there is anything new."""
        tally, start = self.tally, time.monotonic()
        if tally.done == self._saved or not tally.is_whole:
            return
        state = {
            "arguments": self._arguments,
            "functions": self._fingerprint,
            "seed": tally.plan.design.seed,
            "done": tally.done,
            "whole_loglik": True,
            "forms": [
                (k, f.options._asdict(), f.weighted, f.estimated) for k, f in tally.forms.items()
            ],
            "arrays": [(name, each.dtype.str, each.shape) for name, each in tally.arrays.items()],
        }
        parts = [json.dumps(state).encode() + b"\n"]
        arrays, digest = [a.ravel().data for a in tally.arrays.values()], hashlib.sha256(parts[0])
        for each in arrays:
            digest.update(each)
        heading = b"%s%d\n%s\n" % (_MAGIC, _FORMAT, digest.hexdigest().encode())
        write_whole(self._path, heading, *parts, *arrays)
        self._saved = tally.done
        self._due = start + max(_SECONDS, (time.monotonic() - start) / _MOST_SHARE)
