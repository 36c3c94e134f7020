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
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import warn
from .._files import remove_drafts, write_whole
from .._model.model import Options
from .design import Design, Plan, name_of
from .early_checkpoints import early_arguments, lacks_quantiles, upgrade
from .pieces import pieces_of
from .replicates import Form, run_chunk
from .tally import Tally

_MAGIC, _FORMAT = b"snapfit checkpoint ", 2
_WAYS = ("quantiles_by_papers_names", "shares_draws")  # in which the run was begun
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
        "methods": [[name_of(each), callable(each)] for each in design.methods.values()],
        "labels": list(design.methods),
        "prior": design.prior and list(astuple(design.prior)),
        "seed": design.seed if seeded else None,
        "keep": design.keep,
        "estimate": [
            k
            for k in (*design.family.generator_parameters, *["loc"] * design.has_location)
            if k not in plan.known
        ],
        "bias_correction": design.bias_correction,
        "level": design.level,
        "quantiles": list(design.quantiles),
        "draw": design.draw and name_of(design.draw),
        "sampler": design.sampler,
        "censoring": [list(each) for each in plan.schemes],
        "interval": [each.method for each in design.confidences] or ["wald"],
        "side": design.confidences[0].side if design.confidences else "both",
        "statistics": design.statistics and name_of(design.statistics),
    }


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
        stored = early_arguments(state["arguments"])
        if dict(stored["params"]) == dict(self._arguments["params"]):  # in any order
            self._arguments["params"] = stored["params"]
        differing = [k for k, v in self._arguments.items() if stored[k] != v]
        if differing:
            raise self._refusal(f"is of a different call, with another {' and '.join(differing)}")

        is_early = int(version) == 1
        early = {
            "quantiles_by_papers_names": not lacks_quantiles(plan, state["forms"]),
            "shares_draws": False,
        }
        design = plan.design._replace(seed=state["seed"], **early if is_early else state["ways"])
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
        if is_early:
            upgrade(tally, state)
        else:
            keys = map(tuple, state["journal"])
            tally.journal = dict(zip(keys, tally.arrays.pop("journal"), strict=True))
        if self._gives_same_results(tally, design, state.get("statistics", ())):
            return tally
        if not (is_early and self._gives_same_results(tally, design._replace(counts_apart=False))):
            raise self._refusal("is of a different call: your functions now give other results")
        warn(
            f"in the checkpoint {self._path}, an earlier release left out estimates or intervals "
            "because others were NaN, so the run starts again with the same seed"
        )
        return Tally(plan)

    @staticmethod
    def _gives_same_results(tally: Tally, design: Design, statistics: Sequence[str] = ()) -> bool:
        """Run some pieces again, as no digest can see all that a user's function depends on."""
        # The searches of an earlier release differ in the seventh digit.
        rtol, atol = (1e-9, 0.0) if design.shares_draws else (1e-4, 1e-5)
        for piece in itertools.islice(pieces_of(tally.plan), tally.done if tally.journal else 0):
            if (expected := tally.journal.get(piece.key)) is None:
                continue
            (again,) = run_chunk(design, [piece])
            found = again.fingerprint(0)
            if found.shape != expected.shape or list(again.form.statistics) != list(statistics):
                return False
            found = found if design.shares_draws else np.where(np.isnan(expected), np.nan, found)
            if not np.allclose(found, expected, rtol, atol * piece.replicates, equal_nan=True):
                return False
            tally.forms[piece.place] = tally.forms[piece.place]._replace(
                returned=again.form.returned, statistics=again.form.statistics
            )  # which the file does not hold
        return True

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
        held = tally.arrays | {"journal": np.array(list(tally.journal.values()))}
        state = {
            "arguments": self._arguments,
            "ways": {name: getattr(tally.plan.design, name) for name in _WAYS},
            "seed": tally.plan.design.seed,
            "done": tally.done,
            "journal": list(tally.journal),
            "statistics": next((each.statistics for each in tally.forms.values()), ()),
            "forms": [
                (k, f.options._asdict(), f.weighted, f.estimated) for k, f in tally.forms.items()
            ],
            "arrays": [(name, each.dtype.str, each.shape) for name, each in held.items()],
        }
        parts = [json.dumps(state).encode() + b"\n"]
        arrays, digest = [a.ravel().data for a in held.values()], hashlib.sha256(parts[0])
        for each in arrays:
            digest.update(each)
        heading = b"%s%d\n%s\n" % (_MAGIC, _FORMAT, digest.hexdigest().encode())
        write_whole(self._path, heading, *parts, *arrays)
        self._saved = tally.done
        self._due = start + max(_SECONDS, (time.monotonic() - start) / _MOST_SHARE)
