"""All that a simulation has gathered so far."""

import itertools

import numpy as np

from .._api.result import Fit
from .._engine.tasks import Estimates
from .._errors import warn
from .._labels.origin import Origin
from .measures import SUM_COUNT, Record, measures
from .pieces import Piece
from .plan import Plan, name_of
from .replicates import Form, Outcome, changed_form
from .study_result import FitKey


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
        if outcome.estimates and "tables" not in arrays:
            shape = (*arrays["sums"].shape[:2], len(outcome.estimates))
            arrays["tables"] = np.zeros(
                (*shape, len(outcome.estimates[0].table), self.plan.replicates)
            )
            arrays["statuses"] = np.zeros((*shape, self.plan.replicates), np.int8)
        for row, piece in enumerate(outcome.pieces):
            arrays["sums"][piece.place, size] += outcome.sums[row]
            if piece.first == 0 and "is_opened" in arrays:
                arrays["opening_sums"][piece.place, size] = outcome.sums[row]
                arrays["is_opened"][piece.place, size] = True
            span = slice(piece.first, piece.first + piece.replicates)
            for method, part in enumerate(outcome.estimates):
                arrays["tables"][piece.place, size, method, :, span] = part.table[:, row]
                arrays["statuses"][piece.place, size, method, span] = part.status[row]
        if not self.done:
            arrays["first_sums"] = outcome.sums[0]
        arrays["latest_sums"] = outcome.sums[-1]
        self.done += len(outcome.pieces)
        self.is_whole = True

    def _require_same_form(self, piece: Piece, form: Form) -> None:
        earlier, design = self.forms.setdefault(piece.place, form), self.plan.design
        if form != earlier:
            pairs = zip(design.methods, form.estimated, earlier.estimated, strict=True)
            raise changed_form(next((m for m, a, b in pairs if a != b), design.draw), piece)

    def warn_if_unfair(self) -> None:
        """Warn if a user's function had to estimate what snapfit's methods were told."""
        design, estimated = self.plan.design, self.forms[0].estimated
        for method, names in zip(design.methods, estimated, strict=True):
            told = [name for name in self.plan.known if name in names]
            if told and design.built_in and callable(method):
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
        rows = zip(*(each.ravel().tolist() for each in found.values()), strict=True)
        methods = list(enumerate(map(name_of, design.methods)))
        cases = itertools.product(enumerate(plan.cells), plan.sizes, methods, design.names)
        keys = ("n", "method", "parameter", *(f"true_{name}" for name in plan.grid), *found)
        told = {*plan.known, *["mu"] * (design.family._mu is not None)}
        return [
            dict(zip(keys, (n, method, name, *map(cell.params.get, plan.grid), *row), strict=True))
            | {"known": name in told and isinstance(design.methods[index], str)}
            for ((place, cell), n, (index, method), name), row in zip(cases, rows, strict=True)
            if name in self.forms[place].estimated[index]
        ]

    def fits(self) -> dict[FitKey, Fit]:
        """Return the fits that were kept."""
        plan, design, found = self.plan, self.plan.design, dict[FitKey, Fit]()
        for place, cell in enumerate(plan.cells if "tables" in self.arrays else ()):
            form = self.forms[place]
            models, origin = design.models(cell.known, form.options), Origin((1,), form.weighted)
            for (size, n), index in itertools.product(enumerate(plan.sizes), range(len(models))):
                table, status = (self.arrays[k][place, size, index] for k in ("tables", "statuses"))
                key: FitKey = (
                    n,
                    design.built_in[index],
                    *(cell.params[name] for name in plan.grid),
                )
                found[key] = Fit(models[index], Estimates(table, status), origin)
        return found
