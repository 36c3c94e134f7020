"""Barndorff-Nielsen's r* = r + log(q / r) / r, with the q of Fraser, Reid and Wu (1999).

Let y = log x, and let V be how each y moves with the parameters if its probability is held, at the
estimate. Their canonical parameter is phi = sum of V d log f / dy. With ~ for the highest point at
a given psi, lambda for the directions in which psi does not change, and j for the information,

    q = det[phi - phi~, d phi~ / d lambda] / det[d phi / d theta] * sqrt(det j / det j~(lambda)).

It does not depend on the coordinates. Both determinants in lambda come from whole ones, bordered by
the gradient of psi.
"""

import functools

from .._algebra.derivatives import Jet, jet, slope
from .._algebra.expression import Number, exp, frozen, log, size_of, sqrt, variable
from .._header.program_structs import EXACT
from .coordinates import Chart
from .log_likelihood import log_likelihood
from .measurements import Place

Matrix = list[list[Number]]


def _log_determinant(matrix: Matrix) -> Number:
    """Return the log of its size, by Laplace's expansion, which needs no choice of pivots."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Number:
        row = matrix[-len(columns)] if columns else []
        parts = (
            (-1.0) ** i * row[j] * minor(columns[:i] + columns[i + 1 :])
            for i, j in enumerate(columns)
        )
        return sum(parts) if columns else 1.0

    return log(size_of(minor(tuple(range(len(matrix))))))


def _bordered(matrix: Matrix, column: list[Number], row: list[Number]) -> Matrix:
    return [*([*each, last] for each, last in zip(matrix, column, strict=True)), [*row, 0.0]]


def adjustment(here: Chart, estimate: Chart, psi: Jet) -> Number:
    """Return log(q / r) / |r|, at a point that is the highest for its psi."""
    value, y = here.frame.end(), variable(here.frame.end().log)
    place = Place(value.ratio * exp(y - frozen(y)), y)
    variate = estimate.law.variate(place)
    # If mu is known, the variate alone decides the probability.
    held = variate.log if estimate.law.mu == 1.0 else estimate.law.log_beyond(variate, False)
    motions = [frozen(-slope(held, u) / slope(held, y)) for u in estimate.point]

    def canonical(chart: Chart) -> tuple[list[Number], Matrix]:
        of_density = slope(chart.law.log_density(place), y)
        phi = [chart.sample.total({EXACT: motion * of_density}) for motion in motions]
        return phi, [[slope(each, u) for u in chart.point] for each in phi]

    (phi, jacobian), (phi_hat, jacobian_hat) = canonical(here), canonical(estimate)
    height, top = (jet(log_likelihood(each.law).value, each.point) for each in (here, estimate))
    along = sum(g * a for g, a in zip(height.gradient, psi.gradient, strict=True))
    multiplier = along / sum(a * a for a in psi.gradient)
    information = [
        [multiplier * b - h for h, b in zip(*rows, strict=True)]
        for rows in zip(height.hessian, psi.hessian, strict=True)
    ]
    departure = [one - other for one, other in zip(phi_hat, phi, strict=True)]
    log_q = _log_determinant(_bordered(jacobian, departure, psi.gradient)) - _log_determinant(
        jacobian_hat
    )
    log_q += 0.5 * (
        _log_determinant(top.hessian)
        - _log_determinant(_bordered(information, psi.gradient, psi.gradient))
    )
    r = sqrt(2.0 * (top.value - height.value))
    return (log_q - log(r)) / r
