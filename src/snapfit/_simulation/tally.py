"""All that a simulation has gathered so far."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._api.result import Fit
from .._engine.tasks import Estimates
from .._errors import warn
from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN
from .._labels.origin import Origin
from .._types import FloatArray
from .design import Cell, Plan
from .measures import Record, measures, merged_moments, summary
from .pieces import Piece
from .plan import require_room_to_keep
from .replicates import Form, Outcome, changed_form
from .study_result import FitKey, key_of_cell


class Tally:
    """The sums of the pieces that are done, and their fits if those are kept."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.done = plan, 0
        self.forms: dict[int, Form] = {}  # by the place of the cell
        self.is_whole = True  # false while a chunk is being added
        self.arrays = {
            "sums": np.zeros((len(plan.cells), len(plan.sizes), *plan.design.shape_of_sums))
        }
        # What was measured of the latest piece and of the first of each cell and size, so that a
        # resumed run can tell if a user's functions have changed. The keys are `Piece.key`.
        self.journal: dict[tuple[int, int, int], FloatArray] = {}
        self._latest: tuple[int, int, int] | None = None

    def add(self, outcomes: list[Outcome]) -> None:
        """Take in the next chunk."""
        for outcome in outcomes:
            for piece in outcome.pieces:
                self._require_same_form(piece, outcome.form)
            self._make_room(outcome)
        self.is_whole = False
        for outcome in outcomes:
            for row, piece in enumerate(outcome.pieces):
                self._add_piece(outcome, row, piece)
            self.done += len(outcome.pieces)
        self.is_whole = True

    def _add_piece(self, outcome: Outcome, row: int, piece: Piece) -> None:
        arrays, case = self.arrays, (piece.place, self.plan.sizes.index(piece.n))
        span = slice(piece.first, piece.first + piece.replicates)
        arrays["sums"][case] += outcome.sums[row]
        if outcome.form.statistics:
            arrays["moments"][case] = merged_moments(arrays["moments"][case], outcome.moments[row])
            if outcome.values is not None:
                arrays["values"][case][:, span] = outcome.values[row]
        for method, part in enumerate(outcome.estimates):
            arrays["tables"][case][method, : len(part.table), span] = part.table[:, row]
            arrays["statuses"][case][method, span] = part.status[row]
        if self.plan.design.depends_on_user_code:
            self.journal.pop(self._latest, None)  # type: ignore[arg-type]
            self.journal[piece.key] = outcome.fingerprint(row)
            self._latest = piece.key if piece.first else None

    def reordered(self, places: list[int]) -> "Tally":
        """Return the results of a finished run, with its cells in another order."""
        if places == sorted(places):
            return self
        tally = Tally(self.plan._replace(cells=tuple(self.plan.cells[each] for each in places)))
        tally.forms = dict(enumerate(self.forms[each] for each in places))
        tally.arrays = {name: each[places] for name, each in self.arrays.items()}
        return tally

    def _make_room(self, outcome: Outcome) -> None:
        """Let each cell and size hold as much as an outcome has for one."""
        replicates, fits = self.plan.replicates, len(outcome.estimates)
        rows = max((len(e.table) for e in outcome.estimates), default=0)
        statistics = outcome.moments.shape[1]
        for name, of_case, dtype in (
            ("tables", (fits, rows, replicates), np.float64),
            ("statuses", (fits, replicates), np.int8),
            ("moments", (statistics, 3), np.float64),
            ("values", (statistics * (outcome.values is not None), replicates), np.float64),
        ):
            if not of_case[0]:
                continue
            least = (*self.arrays["sums"].shape[:2], *of_case)
            old = self.arrays.get(name, np.zeros((0,) * len(least), dtype))
            shape = tuple(map(max, old.shape, least))
            if shape != old.shape:
                require_room_to_keep(math.prod(shape) * old.itemsize)
                self.arrays[name] = np.zeros(shape, dtype)
                self.arrays[name][tuple(map(slice, old.shape))] = old

    def _require_same_form(self, piece: Piece, form: Form) -> None:
        earlier, design = self.forms.setdefault(piece.place, form), self.plan.design
        if form.statistics != next(iter(self.forms.values())).statistics:
            raise changed_form(design.statistics, piece)
        if form == earlier:
            return
        for index, name in enumerate(design.methods):
            now, before = ((f.estimated[index], f.returned.get(name)) for f in (form, earlier))
            if now != before:
                raise changed_form(name, piece)
        raise changed_form(design.draw, piece)

    def _told(self, form: Form, label: str) -> set[str]:
        """Return the parameters that a method was given, and did not estimate."""
        if label in self.plan.design.built_in:
            return {*self.plan.known, *["mu"] * (self.plan.design.family._mu is not None)}
        if label not in form.returned:
            return set()
        model = form.returned[label].model
        has_mu = model.known.case in (MU_KNOWN, BOTH_KNOWN) and not any(model.known.mu_form[1:])
        return {*model.fixed, *["mu"] * has_mu}

    def warn_if_unfair(self) -> None:
        """Warn if a user's function had to estimate what snapfit's methods were told."""
        design, form = self.plan.design, self.forms[0]
        for method, names in zip(design.methods, form.estimated, strict=True):
            estimated = set(names) - self._told(form, method)
            told = [name for name in self.plan.known if name in estimated]
            if told and design.built_in:
                warn(
                    f"{method} estimates the {' and '.join(told)}, which snapfit's "
                    f"methods were told, so the comparison is unfair: pass estimate={told}"
                )

    def _of_cell(self, cell: Cell) -> tuple[Record, Record]:
        """Return the keys that tell a cell: those of the grid, and those of the scheme."""
        return (
            {f"true_{name}": cell.params[name] for name in self.plan.grid},
            {"censoring": cell.scheme.kind, "censored_share": cell.scheme.share},
        )

    def _cases(self, form: Form) -> Iterator[tuple[int, Record, Record]]:
        """Yield the flat place of each record of one cell and size, and its first and last keys."""
        design = self.plan.design
        kinds = [each.method for each in design.confidences] or [""]
        rows = itertools.product(
            zip(design.methods, form.estimated, strict=True), kinds, design.names
        )
        for place, ((label, estimated), kind, name) in enumerate(rows):
            is_own = label not in design.built_in and label not in form.returned
            if name in estimated and (kind == kinds[0] or not is_own):
                last = {"interval": "own" if is_own else kind} if kind else {}
                yield (
                    place,
                    {"method": label, "parameter": name},
                    last | {"known": name in self._told(form, label)},
                )

    def records(self) -> list[Record]:
        """Return the measures of each cell, size, method, kind of interval and name."""
        plan, design, sums = self.plan, self.plan.design, self.arrays["sums"]
        truths = np.array([cell.truths for cell in plan.cells])[:, None, None, None]
        truths = np.broadcast_to(truths, sums.shape[:-1])
        found = measures(sums, truths, plan.replicates, design.level is not None)
        rows = list(zip(*(each.ravel().tolist() for each in found.values()), strict=True))
        records, per_case, earlier = [], math.prod(sums.shape[2:-1]), None
        for place, cell in enumerate(plan.cells):
            if self.forms[place] != earlier:
                cases = list(self._cases(earlier := self.forms[place]))
            grid, scheme = self._of_cell(cell)
            for size, n in enumerate(plan.sizes, place * len(plan.sizes)):
                for at, first, last in cases:
                    record = {"n": n, **first, **grid}
                    record.update(zip(found, rows[size * per_case + at], strict=True))
                    record.update(last, **scheme)
                    records.append(record)
        return records

    def statistics(self) -> tuple[list[Record], dict[FitKey, FloatArray]]:
        """Return the records of the statistics, and their values if those were kept."""
        plan, records, values = self.plan, [], dict[FitKey, FloatArray]()
        for place, cell in enumerate(plan.cells if plan.design.statistics else ()):
            (grid, scheme), names = self._of_cell(cell), self.forms[place].statistics
            for (size, n), (at, name) in itertools.product(enumerate(plan.sizes), enumerate(names)):
                measured = summary(self.arrays["moments"][place, size, at], plan.replicates)
                records.append({"n": n, "name": name, **grid, **measured, **scheme})
                if plan.design.keep:
                    key = key_of_cell(list(grid.values()), cell.scheme)
                    values[n, name, *key] = self.arrays["values"][place, size, at]
        return records, values

    def fits(self) -> dict[FitKey, Fit]:
        """Return the fits that were kept."""
        plan, design, found = self.plan, self.plan.design, dict[FitKey, Fit]()
        for place, cell in enumerate(plan.cells if "tables" in self.arrays else ()):
            form, models = self.forms[place], design.models(cell, self.forms[place].options)
            kinds = [(k, m, form.weighted) for k, m in zip(design.built_in, models, strict=True)]
            kinds += [(name, kind.model, kind.weighted) for name, kind in form.returned.items()]
            key = key_of_cell([cell.params[name] for name in plan.grid], cell.scheme)
            for (size, n), index in itertools.product(enumerate(plan.sizes), range(len(kinds))):
                table, status = (self.arrays[k][place, size, index] for k in ("tables", "statuses"))
                name, model, weighted = kinds[index]
                estimates = Estimates(table[: model.rows.total], status)
                found[n, name, *key] = Fit(model, estimates, Origin((1,), weighted))
        return found
