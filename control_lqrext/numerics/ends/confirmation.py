"""Check finite ends from the staircase on the equation of the locus itself.

The staircase rotates the states, so its errors are those of the largest entries, and it
may take close ends for one multiple end. The pencil keeps the user's own entries.
"""

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps, scattered
from ..poles.solver import Solver
from ..tolerances import GOOD_ENOUGH, LOST, PROMISED_ACCURACY, SAME_ROOT


def confirmed_ends(solver: Solver, ends: Array, error: float) -> tuple[Array, float]:
    """Return better ends of a system of full rank, and their worst relative error.

    Ends that are multiple or on the boundary stay exactly so, if they may be.
    """
    plane, time, ends = solver.plane, solver.plane.time, ends.copy()
    moving = np.delete(np.arange(len(ends)), best_match(solver.fixed, ends))
    if plane.mirrored and time.discrete:
        moving = moving[ends[moving] != 0]
    if not moving.size or not solver.n:
        return ends, error
    old = ends[moving]
    special = (nearest_gaps(old) == 0) | time.on_boundary(old) | (old == 0)
    speeds = np.abs(np.append(old, solver.starts) - time.dc_point)
    size = np.maximum(
        plane.scale(old), np.median(speeds[speeds > 0]) if speeds.any() else 1
    )
    apart = LOST * size * scattered(len(old))
    new, errors, _ = (part[0] for part in solver.at_infinity(old + special * apart))
    if not np.isfinite(errors).all():
        return ends, error
    order = best_match(old - time.dc_point, new - time.dc_point)
    new, errors = new[order], errors[order]
    agrees = np.abs(new - old) <= 10 * errors + SAME_ROOT * np.where(special, size, 0)
    for value in np.unique(old[special]):
        # The mean of a multiple root is accurate where its members are not.
        members = (old == value) | (old == value.conjugate())
        special[members] = agrees[members].all()
    relative = (errors / plane.scale(new))[~special]
    if agrees.all() and relative.max(initial=0) > max(error, GOOD_ENOUGH):
        return ends, error
    ends[moving] = np.where(special, old, new)
    refuted = np.any(np.abs(new - old) > LOST * size)
    if refuted and plane.mirrored and time.discrete and _has_more_ends(solver, new):
        return ends, 1.0
    return ends, float(relative.max(initial=0))


def _has_more_ends(solver: Solver, ends: Array) -> bool:
    """Tell whether one of the poles that were to end at z = 0 stays away from it."""
    others = LOST * scattered(solver.n - len(ends))
    z, error, velocity = (x[0] for x in solver.at_infinity(np.append(ends, others)))
    settled = (error + np.abs(velocity) < LOST * np.abs(z)) & (
        np.abs(z) > PROMISED_ACCURACY
    )
    return bool(settled.sum() > len(ends))
