"""The file from which a simulation resumes.

It has a line with the format, a line with the SHA-256 of the rest, a line of JSON, and then the
bytes of the arrays that the JSON lists.
"""

import hashlib
import itertools
import json
import math
import os
import time
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.columns import upgrade_log_likelihood
from .._errors import warn
from .._files import remove_drafts, write_whole
from .._model.given import papers_names
from .._model.model import Options
from .pieces import pieces_of
from .plan import Plan, name_of
from .replicates import Form, run_chunk
from .schemes import UNCENSORED
from .tally import Tally

_MAGIC, _FORMAT = b"snapfit checkpoint ", 1
_IN_EARLY_FILES = {"sampler": "original", "censoring": [list(UNCENSORED)]}  # which do not say so
_SECONDS = 1.0  # between writes
_MOST_SHARE = 0.2  # of the time that writing may take, which only kept fits can reach


def _arguments(plan: Plan, seeded: bool) -> dict[str, Any]:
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
        "sampler": design.sampler,
        "censoring": [list(each) for each in plan.schemes],
    }


def _lacks_quantiles(plan: Plan, forms: list[Any]) -> bool:
    """Tell whether a file was begun when estimates of mu and sigma gave no quantiles."""
    needed, last = papers_names(plan.design.family) - set(plan.known), plan.design.names[-1]
    estimated = (set(names) for *_, methods in forms for names in methods)
    return bool(plan.design.quantiles) and any(needed <= e and last not in e for e in estimated)


class Checkpoint:
    """A path, and the tally that is kept there. Making one reads the file, or else writes it."""

    def __init__(self, path: str | os.PathLike[str], plan: Plan, seeded: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {type(path).__name__}")
        self._path = Path(path).expanduser().resolve()
        self._arguments = _arguments(plan, seeded)
        self._places = list(range(len(plan.cells)))  # in the call, of the cells of the file
        self._due, self._saved, self._has_warned = 0.0, -1, False
        try:
            self.tally = self._read(plan) if self._path.exists() else Tally(plan)
            remove_drafts(self._path)
            self._write()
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
        if self._arguments["seed"] in (None, state["seed"]):  # it may be left out, or given later
            self._arguments["seed"] = state["arguments"]["seed"]
        stored = _IN_EARLY_FILES | state["arguments"]
        if dict(stored["params"]) == dict(self._arguments["params"]):  # in any order
            self._arguments["params"] = stored["params"]
        differing = [k for k, v in self._arguments.items() if stored[k] != v]
        if differing:
            raise self._refusal(f"is of a different call, with another {' and '.join(differing)}")

        design = plan.design._replace(
            seed=state["seed"], quantiles_by_papers_names=not _lacks_quantiles(plan, state["forms"])
        )
        self._places = plan.places_in_order_of(dict(stored["params"]))
        plan = plan._replace(design=design, cells=tuple(plan.cells[p] for p in self._places))
        tally = Tally(plan)
        self._saved = tally.done = state["done"]
        for place, options, weighted, estimated in state["forms"]:
            tally.forms[place] = Form(Options(**options), weighted, tuple(map(tuple, estimated)))
        for name, dtype, shape in state["arrays"]:
            array = np.frombuffer(content, dtype, math.prod(shape), offset)
            tally.arrays[name] = array.reshape(shape).astype(array.dtype.newbyteorder("="))
            offset += array.nbytes
        if "tables" in tally.arrays and not state.get("whole_loglik"):  # which early files lack
            for place, form in tally.forms.items():
                model = plan.design.models(plan.cells[place], form.options)[0]
                upgrade_log_likelihood(model, np.moveaxis(tally.arrays["tables"][place], 2, 0))
        if design.depends_on_user_code:
            self._require_same_results(tally)
        return tally

    def _require_same_results(self, tally: Tally) -> None:
        """Run some pieces again, as no digest can see all that a user's function depends on."""
        arrays, plan = tally.arrays, tally.plan
        # The searches of an earlier release, which noted no openings, differ in the seventh digit.
        rtol, atol = (1e-9, 0.0) if arrays["is_opened"][0, 0] else (1e-4, 1e-5)
        for index, piece in enumerate(itertools.islice(pieces_of(plan), tally.done)):
            case = piece.place, plan.sizes.index(piece.n)
            if index == tally.done - 1 or index == 0:
                expected = arrays["latest_sums" if index == tally.done - 1 else "first_sums"]
            elif piece.first == 0 and arrays["is_opened"][case]:  # which early files did not note
                expected = arrays["opening_sums"][case]
            else:
                continue
            again, margin = run_chunk(plan.design, [piece]), atol * piece.replicates
            if not np.allclose(again.sums[0], expected, rtol, margin, equal_nan=True):
                raise self._refusal("is of a different call: your functions now give other results")
            form = tally.forms[piece.place]  # which the file holds but for the kinds of `Fit`
            tally.forms[piece.place] = form._replace(returned=again.form.returned)

    def as_called(self) -> Tally:
        """Return the finished tally with its cells in the order of the call, not of the file."""
        return self.tally.reordered(np.argsort(self._places).tolist())

    def save_if_due(self) -> None:
        """Write the file, unless that was done a moment ago."""
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Bring the file up to date. If that fails the run goes on, and tries again later."""
        try:
            self._write()
        except OSError as error:
            self._due = time.monotonic() + _SECONDS
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"the checkpoint {self._path} could not be written ({error.strerror}). The run "
                    "goes on, and the file holds its earlier state until a write succeeds"
                )

    def _write(self) -> None:
        """Replace the file in one step, if there is anything new."""
        tally, start = self.tally, time.monotonic()
        if tally.done == self._saved or not tally.is_whole:
            return
        state = {
            "arguments": self._arguments,
            "functions": None,  # an earlier release would look for a digest of them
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
