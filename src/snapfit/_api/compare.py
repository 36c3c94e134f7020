"""The `compare` function."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.failures import check_on_error
from .._errors import warn
from .._header.tables import Status
from .._model.family import Family
from .._model.names import find_family
from .._types import OnError
from .fitting import fit
from .result import Fit


def compare(x: ArrayLike, families: Iterable[str | Family], **options: Any) -> list[Fit]:
    """Fit several families to the same data, and rank them.

    Parameters
    ----------
    x : array_like
    families : iterable of str or Family
    **options
        Passed to `fit`. Without a prior the method is ``"ml"`` by default, as the AIC assumes.

    Returns
    -------
    list of Fit
        The lowest AIC first. A family that cannot be fitted comes last, with a warning. Batches
        are ranked by their total AIC, in which a sample that a family fails to fit counts with
        the worst AIC that any other has for it.

    Raises
    ------
    FitError
        If no family fits a single sample.
    """
    if isinstance(families, str | Family):
        raise TypeError("families must be a list of families, such as ['gamma', 'weibull']")
    chosen = [find_family(each) for each in families]
    if not chosen:
        raise ValueError("families is empty: name at least one")
    on_error = check_on_error(options.pop("on_error", None))
    options.setdefault("method", "ml" if options.get("prior") is None else "map")
    strictness: OnError = "raise" if on_error == "raise" else "ignore"
    fits = [fit(x, each, on_error=strictness, **options).compute() for each in chosen]
    failed = [each for each in fits if not np.all(each.ok)]
    if failed and on_error != "ignore":
        if len(failed) == len(fits) and np.ndim(fits[0].ok) == 0:
            fit(x, chosen[0], on_error=on_error, **options)  # tells what is wrong with the data
        else:
            warn(f"some fits failed: {'; '.join(map(_failures_of, failed))}")
    # A failure is charged the worst AIC of its sample, so every total is over the same samples.
    criteria = [each.aic for each in fits]
    worst = functools.reduce(np.fmax, criteria)

    def rank(place: int) -> tuple[bool, float, int]:
        ok = fits[place].ok
        total = np.sum(np.where(ok, criteria[place], worst), where=~np.isnan(worst))
        return not np.any(ok), float(total), -int(np.count_nonzero(ok))

    return [fits[place] for place in sorted(range(len(fits)), key=rank)]


def _failures_of(failed: Fit) -> str:
    codes, counts = np.unique(failed.status, return_counts=True)
    causes = [
        f"{count:,} {Status(code).name}" for code, count in zip(codes, counts, strict=True) if code
    ]
    return f"{failed.family.name} ({', '.join(causes)})"
