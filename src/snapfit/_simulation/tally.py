"""All that a simulation has gathered so far."""

import itertools
import math

import numpy as np

from .._api.result import Fit
from .._engine.tasks import Estimates
from .._errors import warn
from .._header.evaluation_structs import SUM_COUNT
from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN
from .._labels.origin import Origin
from .measures import Record, measures
from .pieces import Piece
from .plan import Estimator, Plan, name_of, require_room_to_keep
from .replicates import Form, Outcome, changed_form
from .study_result import FitKey, key_of_cell


class Tally:
    """The sums of the pieces that are done, and their fits if those are kept."""

    def __init__(self, plan: Plan) -> None:
        design = plan.design
        self.plan, self.done = plan, 0
        self.forms: dict[int, Form] = {}  # by the place of the cell
        self.is_whole = True  # false while an outcome is being added
        shape = (len(design.methods), len(design.names), SUM_COUNT)
        self.arrays = {
            "sums": np.zeros((len(plan.cells), len(plan.sizes), *shape)),
            "first_sums": np.zeros(shape),  # of the first and the latest piece alone
            "latest_sums": np.zeros(shape),
        }
        if design.depends_on_user_code:  # an opening is the first piece of a cell and size
            self.arrays["opening_sums"] = np.zeros_like(self.arrays["sums"])
            self.arrays["is_opened"] = np.zeros((len(plan.cells), len(plan.sizes)), bool)

    def add(self, outcome: Outcome) -> None:
        """Take in the next chunk."""
        for piece in outcome.pieces:
            self._require_same_form(piece, outcome.form)
        self.is_whole = False
        arrays, size = self.arrays, self.plan.sizes.index(outcome.pieces[0].n)
        if outcome.estimates:
            self._make_room(len(outcome.estimates), max(len(e.table) for e in outcome.estimates))
        for row, piece in enumerate(outcome.pieces):
            arrays["sums"][piece.place, size] += outcome.sums[row]
            if piece.first == 0 and "is_opened" in arrays:
                arrays["opening_sums"][piece.place, size] = outcome.sums[row]
                arrays["is_opened"][piece.place, size] = True
            span = slice(piece.first, piece.first + piece.replicates)
            for method, part in enumerate(outcome.estimates):
                table = arrays["tables"][piece.place, size, method]
                table[: len(part.table), span] = part.table[:, row]
                arrays["statuses"][piece.place, size, method, span] = part.status[row]
        if not self.done:
            arrays["first_sums"] = outcome.sums[0]
        arrays["latest_sums"] = outcome.sums[-1]
        self.done += len(outcome.pieces)
        self.is_whole = True

    def reordered(self, places: list[int]) -> "Tally":
        """Return the results of a finished run, with its cells in another order."""
        if places == sorted(places):
            return self
        tally = Tally(self.plan._replace(cells=tuple(self.plan.cells[each] for each in places)))
        tally.forms = dict(enumerate(self.forms[each] for each in places))
        for name in self.arrays.keys() & {"sums", "tables", "statuses"}:
            tally.arrays[name] = self.arrays[name][places]
        return tally

    def _make_room(self, fits: int, rows: int) -> None:
        """Let each cell and size keep so many fits, whose tables have up to so many rows."""
        cases, replicates = self.arrays["sums"].shape[:2], self.plan.replicates
        for name, least, dtype in (
            ("tables", (*cases, fits, rows, replicates), np.float64),
            ("statuses", (*cases, fits, replicates), np.int8),
        ):
            old = self.arrays.get(name, np.zeros((0,) * len(least), dtype))
            shape = tuple(map(max, old.shape, least))
            if shape != old.shape:
                require_room_to_keep(math.prod(shape) * old.itemsize)
                self.arrays[name] = np.zeros(shape, dtype)
                self.arrays[name][tuple(map(slice, old.shape))] = old

    def _require_same_form(self, piece: Piece, form: Form) -> None:
        earlier, design = self.forms.setdefault(piece.place, form), self.plan.design
        if form == earlier:
            return
        for index, name in enumerate(map(name_of, design.methods)):
            now, before = ((f.estimated[index], f.returned.get(name)) for f in (form, earlier))
            if now != before:
                raise changed_form(name, piece)
        raise changed_form(design.draw, piece)

    def _told(self, form: Form, method: str | Estimator) -> set[str]:
        """Return the parameters that a method was given, and did not estimate."""
        if isinstance(method, str):
            return {*self.plan.known, *["mu"] * (self.plan.design.family._mu is not None)}
        if name_of(method) not in form.returned:
            return set()
        model = form.returned[name_of(method)].model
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
                    f"{name_of(method)} estimates the {' and '.join(told)}, which snapfit's "
                    f"methods were told, so the comparison is unfair: pass estimate={told}"
                )

    def records(self) -> list[Record]:
        """Return the measures of each cell, size, method and name."""
        plan, design, sums = self.plan, self.plan.design, self.arrays["sums"]
        truths = np.array([cell.truths for cell in plan.cells])[:, None, None]
        truths = np.broadcast_to(truths, sums.shape[:-1])
        found = measures(sums, truths, plan.replicates, design.level is not None)
        labels = list(map(name_of, design.methods))
        cases = itertools.product(plan.cells, plan.sizes, labels, design.names)
        cells, sizes, methods, names = zip(*cases, strict=True)
        is_told, has_estimates = self._told_and_estimated()
        columns = {
            "n": sizes, "method": methods, "parameter": names,
            **{f"true_{name}": [cell.params[name] for cell in cells] for name in plan.grid},
            **{name: each.ravel().tolist() for name, each in found.items()},
            "known": is_told,
            "censoring": [cell.scheme.kind for cell in cells],
            "censored_share": [cell.scheme.share for cell in cells],
        }  # fmt: skip
        rows = itertools.compress(zip(*columns.values(), strict=True), has_estimates)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _told_and_estimated(self) -> tuple[list[bool], list[bool]]:
        """Tell for each cell, size, method and name if it was given, and if it has estimates."""
        plan, design, is_told, has_estimates = self.plan, self.plan.design, [], []
        for form, alike in itertools.groupby(self.forms[place] for place in range(len(plan.cells))):
            cases = len(list(alike)) * len(plan.sizes)
            told = [self._told(form, method) for method in design.methods]
            is_told += [name in each for each in told for name in design.names] * cases
            has_estimates += [name in e for e in form.estimated for name in design.names] * cases
        return is_told, has_estimates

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
