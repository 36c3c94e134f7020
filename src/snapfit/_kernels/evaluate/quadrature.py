"""Moments by quadrature, for generators that give them no formula.

With y = log(sigma T), whose density is mu exp(log_peak - mu (exp(y) - 1 - y)), it puts
y = width * sinh(t) and takes the trapezoidal rule in t. Halving the step then doubles the digits,
as in the method of Takahasi and Mori (1974). It stops at a relative change of 1e-11.
"""

import math

from ..._header.evaluation_structs import Expectation, Law
from ..._header.kinds import WIDTH, Lanes, Selector
from ..generators import GeneratorLanes, load_generator, log_inverse
from ..maths.elementary import INF, NAN, exp, expm1, log
from ..maths.incomplete_gamma import variate_of_log
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import any_lane, fma, lanes, load, maximum, minimum, sqrt, store, where
from ..simd.struct_access import on_stack
from .laws import load_law_shape

_REACH, _FIRST_STEP = 24.0, 0.25  # in t. A heavy tail can reach out to a y of a billion
_LEAST_HALVINGS, _MOST_HALVINGS = 2, 11
_TOLERANCE, _NEGLIGIBLE = 1e-11, 1e-19
_ROUNDING, _MOST_TOLERANCE = 4e-16, 1e-5


@kernel
def _integrand(
    job: Expectation, generator: GeneratorLanes, law: Law, log_unit: Lanes, t: float
) -> Lanes:
    shape = load_law_shape(law)
    width = 1.0 / sqrt(maximum(shape.a, 1.0))
    variate = variate_of_log(width * math.sinh(t))
    log_x = log_inverse(generator, variate.log_scaled - load(law.log_sigma, 0)) - log_unit
    log_value = job.order * log_x
    if job.central:  # which is (x - 1)^2, or x^2 (1 - 1 / x)^2
        log_value = 2.0 * (maximum(log_x, 0.0) + log(-expm1(-abs(log_x))))
    log_density = fma(-shape.a, variate.deviance, shape.log_peak + shape.log_a)
    value = exp(log_value + log_density) * width * math.cosh(t)
    return where((log_x < INF) & (log_density > -INF), value, 0.0)


@stage
def integrate(job: Expectation, law: Law, at: int, form: Selector) -> None:
    """Write the expectations of one bundle. One that does not settle is NaN."""
    generator, log_unit = load_generator(form, law.generator), load(job.log_units, at)
    total, found, pending = lanes(0.0), lanes(NAN), log_unit == log_unit
    step, left, right = _FIRST_STEP, -_REACH, _REACH
    for halvings in range(_MOST_HALVINGS + 1):
        if not any_lane(pending):
            break
        last, lowest, highest = total, right, left
        total *= 0.5
        for node in range(
            1 if halvings else 0, int((right - left) / step) + 1, 2 if halvings else 1
        ):
            t = left + node * step
            term = step * _integrand(job, generator, law, log_unit, t)
            total += term
            if any_lane(pending & (term > _NEGLIGIBLE * total)):
                lowest, highest = min(lowest, t), max(highest, t)
        if halvings == 0:  # leave out the ends that add nothing
            left, right = min(lowest, 0.0) - 2.0 * step, max(highest, 0.0) + 2.0 * step
        elif halvings >= _LEAST_HALVINGS:
            tolerance = lanes(_TOLERANCE)
            if job.central:  # in a narrow distribution, the rounding of log x counts for more
                rounding = _ROUNDING * (1.0 + abs(log_unit)) / sqrt(total)
                tolerance = maximum(tolerance, minimum(rounding, _MOST_TOLERANCE))
            settled = pending & ((abs(total - last) <= tolerance * total) | (total == INF))
            found, pending = where(settled, total, found), pending & ~settled
        step *= 0.5
    store(job.out, at, found)


@stage
def moments_worker(job: Expectation, first_task: int, last_task: int) -> None:
    """Work out the expectations of a bundle of samples."""
    law, laws = on_stack(Law), job.laws
    for first in range(first_task * WIDTH, last_task * WIDTH, WIDTH):
        call(laws.prepare, laws, first, min(WIDTH, laws.period - first), law)
        call(job.form, job, law, first)
