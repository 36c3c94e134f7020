"""Upgrading the tables of results in the pickles and checkpoints of earlier releases."""

from .._header.tables import LOGLIK_CORE
from .._model.model import Model
from .._types import FloatArray
from .columns import log_likelihood


def upgrade_log_likelihood(model: Model, table: FloatArray) -> None:
    """Make whole the `LOGLIK_CORE` of an old table, which was kept as for complete data."""
    if model.is_incomplete:
        complete = dict.fromkeys(("censored", "intervals", "truncated", "zero_mass"), False)
        table[LOGLIK_CORE] = log_likelihood(model.with_options(**complete), table)
