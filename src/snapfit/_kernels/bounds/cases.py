"""The worker that finds the ends of intervals, one case at a time."""

from ..._header.bound_structs import QUANTILE, Bounding
from ..._header.tables import MU
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage
from ..search.general import prepare_profile
from ..search.profile import Profile, find_coordinates
from ..simd.pointers import address_of, advance
from ..simd.struct_access import on_stack
from .branches import Outposts, find_outposts, follow_branches
from .modified_root import Canonical, follow_modified, sum_canonical
from .no_failure import bound_without_failure
from .trail import Trail, settle_on_estimate

_TOLERANCE = 1e-3
_CERTAIN = 1e-13  # a standard error of psi that can only be rounding


@kernel
def _end_of_range(trail: Trail, root: float) -> float:
    """Return an end for a psi that is infinite: by its argument, or else only by rounding."""
    is_certain = not 0.0 < trail.argument < (1.0 if trail.quantity.kind == QUANTILE else INF)
    return trail.centre if is_certain or trail.centre * root > 0.0 else NAN


@stage
def bounds_worker(job: Bounding, first_task: int, last_task: int) -> None:
    """Find psi at each root of some cases."""
    profile, trail, canonical = on_stack(Profile), on_stack(Trail), on_stack(Canonical)
    profile.plan, profile.stages, reader = job.plan, job.stages, profile.reader
    reader.source, reader.likelihood, reader.journal = job.source, job.plan.likelihood, job.journal
    trail.profile, trail.quantity, canonical.log_density = profile, job.quantity, job.log_density
    is_modified, outposts = address_of(job.log_density) != 0, on_stack(Outposts)
    for case in range(first_task * job.share, min(last_task * job.share, job.cases)):
        reader.sample, reader.thinning, trail.argument = job.samples[case], 1, job.arguments[case]
        column, is_settled = advance(job.table, case), False
        has_estimate = column[MU * job.cases] > 0.0
        prepare_profile(profile)
        if has_estimate:
            find_coordinates(profile, column, job.cases, trail.here.peak.point)
            is_settled = settle_on_estimate(trail)
        if is_settled and is_modified:
            sum_canonical(trail, job.log_density, trail.question, canonical.at_estimate)
        elif is_settled and job.may_branch:
            find_outposts(trail, job.roots[case], outposts)
        for at in range(case, job.rows * job.cases, job.cases):
            root = job.roots[at]
            if not has_estimate:
                job.out[at] = bound_without_failure(
                    trail, job.log_chance, 1.0 if root > 0 else -1.0
                )
            elif not is_settled:
                job.out[at] = _end_of_range(trail, root) if abs(trail.centre) == INF else NAN
            elif trail.error < _CERTAIN:
                job.out[at] = trail.centre
            elif is_modified:
                job.out[at] = follow_modified(trail, canonical, root)
            else:
                job.out[at] = follow_branches(trail, outposts, root, _TOLERANCE)
