"""The log-likelihood at the estimate, and the criteria that are made from it."""

from ..._header.evaluation_structs import Criterion
from ..._header.kinds import WIDTH, Lanes
from ..._header.tables import LOGLIK_CORE, MU, WEIGHT, ZEROS
from ..maths.elementary import log, log_probability
from ..maths.gamma import log_normaliser
from ..runtime.jit import kernel, stage
from ..simd.lanes import fma, store, where
from ..simd.pointers import advance
from ..sources.tiles import load_up_to


@kernel
def _row(job: Criterion, row: int, at: int) -> Lanes:
    return load_up_to(advance(job.table, row * job.stride), at, job.samples)


@stage
def criterion_worker(job: Criterion, first_task: int, last_task: int) -> None:
    """Write the criterion of a bundle of samples. With a mass at zero, the zeros count too."""
    for at in range(first_task * WIDTH, last_task * WIDTH, WIDTH):
        size, loglik = _row(job, WEIGHT, at), _row(job, LOGLIK_CORE, at)
        if not job.incomplete:
            loglik = fma(size, log_normaliser(_row(job, MU, at)), loglik)
        if job.zero_mass:
            zeros, positive = _row(job, ZEROS, at), size
            size = zeros + positive
            p_zero, p_positive = zeros / size, positive / size
            loglik += zeros * log_probability(where(zeros > 0.0, p_zero, 1.0), p_positive)
            loglik += positive * log_probability(p_positive, p_zero)
        value = fma(loglik, job.weight, job.penalty)
        if job.per_log_size != 0.0:
            value = fma(log(size), job.per_log_size, value)
        store(job.out, at, value)
