"""Refine the finite ends from the staircase, on the equation of the locus itself.

The staircase rotates the states, so its errors are those of the largest entries, and it
may take close ends for one multiple end. The solver's pencil keeps the user's own entries.
Aberth's iteration on it, at a practically infinite gain, gives the remaining digits and an
independent estimate of the error.
"""

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps, scattered
from ..poles.solver import Solver
from ..tolerances import GOOD_ENOUGH, PROMISED_ACCURACY, SAME_ROOT
from .zero_dynamics import Ends

# The iteration cannot start from coinciding points, so they are moved apart by this much.
START_OFFSET = 1e-3
# An end agrees with its refined value if it is within so many estimated errors of it.
AGREEMENT = 10
# An end that refinement moves by more than this was not just off by rounding.
GROSS_CORRECTION = 1e-3
# A root whose error and velocity are below this part of its size has reached its end.
SETTLED = 1e-3


def refined_ends(solver: Solver, estimate: Ends) -> Ends:
    """Return better ends, for a system of full rank; the number of ends never changes.

    An end that the staircase found to be exactly multiple, on the stability boundary or
    at the origin stays so, unless the iteration contradicts it. If the iteration fails,
    the estimate comes back as it is.
    """
    plane = solver.plane
    time = plane.time
    is_discrete_lqr = plane.mirrored and time.discrete

    # The solver's equation has neither the fixed poles nor a regulator's ends at z = 0.
    ends = estimate.values.copy()
    moving = np.delete(np.arange(len(ends)), best_match(solver.fixed, ends))
    if is_discrete_lqr:
        moving = moving[ends[moving] != 0]
    if not moving.size or not solver.n:
        return estimate
    old = ends[moving]
    exact = (nearest_gaps(old) == 0) | time.on_boundary(old) | (old == 0)

    # An end at DC has no size of its own, so no scale is below the median speed.
    speeds = np.abs(np.append(old, solver.starts) - time.dc_point)
    median_speed = np.median(speeds[speeds > 0]) if speeds.any() else 1
    scale = np.maximum(plane.scale(old), median_speed)

    offsets = START_OFFSET * scale * scattered(len(old))
    roots = solver.at_infinity(old + np.where(exact, offsets, 0))
    if not np.isfinite(roots.error).all():
        return estimate
    order = best_match(old - time.dc_point, roots.values[0] - time.dc_point)
    new = roots.values[0, order]
    errors = roots.error[0, order]

    corrections = np.abs(new - old)
    agrees = corrections <= AGREEMENT * errors + SAME_ROOT * np.where(exact, scale, 0)
    for value in np.unique(old[exact]):
        # The staircase gives the mean of a multiple root, which is accurate where the
        # iteration's single roots are not. It stays if all of those agree with it.
        members = (old == value) | (old == value.conjugate())
        exact[members] = agrees[members].all()

    error = float((errors / plane.scale(new))[~exact].max(initial=0))
    if agrees.all() and error > max(estimate.error, GOOD_ENOUGH):
        # The iteration found no fault, and is itself the less accurate of the two.
        return estimate
    ends[moving] = np.where(exact, old, new)

    was_far_off = np.any(corrections > GROSS_CORRECTION * scale)
    if is_discrete_lqr and was_far_off and _misses_an_end(solver, new):
        # The missing end is reported at z = 0, which is off by all of its size.
        error = 1.0
    return Ends(ends, error)


def _misses_an_end(solver: Solver, ends: Array) -> bool:
    """Check the number of nonzero ends of a discrete LQR locus; this can only warn.

    If the staircase takes a weak coupling for zero, it counts one infinite zero too many.
    A pole is then said to end at z = 0, though it stops short of it. So all n roots are
    iterated, the others from near the origin, to see whether more than `ends` come to a
    stop away from it.

    The staircase cannot decide this better. A plant that is sampled very fast has real
    couplings as small as round-off, and a balancing that brings those out brings out the
    round-off of other plants too.
    """
    near_origin = START_OFFSET * scattered(solver.n - len(ends))
    roots = solver.at_infinity(np.append(ends, near_origin))
    radius = np.abs(roots.values)
    has_settled = roots.error + np.abs(roots.velocity) < SETTLED * radius
    return bool(
        np.count_nonzero(has_settled & (radius > PROMISED_ACCURACY)) > len(ends)
    )
