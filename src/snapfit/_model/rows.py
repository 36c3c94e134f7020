"""Which rows the table of results of a model has, beyond those that `_header.tables` defines."""

from collections.abc import Mapping
from typing import NamedTuple

from .._header.tables import WEIGHT, row_count


class Rows(NamedTuple):
    """The rows of a table, by what they hold."""

    total: int
    directions: int  # of error. That of a location is the last
    location: int  # or 0 if there is none. The error of an estimated one is in the next row
    sign: int  # or 0 unless the skew may be either
    n: int
    as_given: Mapping[str, int]  # the parameters, `p_zero` and `n`, if there were no data


def rows_of_estimates(searched: int, directions: int, finds_location: bool, has_sign: bool) -> Rows:
    """Return the rows of a fit to data."""
    first = row_count(searched, directions)
    total = first + 2 * finds_location + has_sign
    return Rows(total, directions, first * finds_location, (total - 1) * has_sign, WEIGHT, {})


def rows_as_given(searched: int, parameters: tuple[str, ...]) -> Rows:
    """Return the rows of a fit from parameters, which are also kept just as they were given."""
    first = row_count(searched, searched)
    kept = {name: row for row, name in enumerate((*parameters, "p_zero", "n"), first)}
    return Rows(
        first + len(kept), searched, kept.get("loc", 0), kept.get("sign", 0), kept["n"], kept
    )
