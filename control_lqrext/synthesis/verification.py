"""Check that a result has the desired poles, by another method than the one that made it.

Distances are relative to the distance from the DC point, s = 0 or z = 1, because fast
sampling puts all poles near z = 1.
"""

import numpy as np

from ..errors import warn
from ..intake.plant import Plant
from ..numerics.ends.cheap_control import cheap_limits
from ..numerics.linalg.arrays import Array, best_match
from ..numerics.poles.solver import Solver
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import BUILT_UP_NOISE, PROMISED_ACCURACY, TINY

# A pole at the DC point has no size of its own to measure an error by. Every pole counts
# as at least this part of the fastest one.
SLOWEST_SCALE = 1e-6


def in_order_of(desired: Array, found: Array, time: Timebase) -> Array:
    """Return the found poles in the order of the desired ones that they are nearest to."""
    return found[best_match(desired - time.dc_point, found - time.dc_point)]


def multiplicities(poles: Array, sizes: Array) -> Array:
    """Count how often each pole occurs, to the promised accuracy relative to `sizes`.

    An error e in the data moves a k-fold pole by about e^(1/k), and a check must allow
    for that.
    """
    return np.sum(np.abs(poles[:, None] - poles) <= PROMISED_ACCURACY * sizes, axis=1)


def pole_error(plant: Plant, K: Array, desired: Array) -> float:
    """Return the largest relative distance of the poles of A - BK from the desired.

    They are found as the root locus of K (sI - A)^-1 B at gain one, which stays accurate
    where a large K would swamp A in the difference A - BK.
    """
    time = plant.time
    loop = System(plant.A, plant.B, K, np.zeros((plant.m, plant.m)))
    solver = Solver(loop, time, plant.poles, mirrored=False)
    found = in_order_of(desired, solver.poles_at(1.0)[0], time)
    fastest = np.abs(desired - time.dc_point).max()
    sizes = np.maximum(solver.plane.scale(desired), SLOWEST_SCALE * fastest)
    return float((np.abs(found - desired) / sizes).max())


def check_finite_ends(plant: Plant, H: Array, ends: Array, subject: str) -> None:
    """Warn unless each finite end, or its mirror, is a zero of H (sI - A)^-1 B.

    `subject` begins the warning, as in "the weights hold".
    """
    error = _finite_end_error(plant, H, ends)
    if not error <= PROMISED_ACCURACY:
        warn(f"{subject} the finite ends only to a relative {min(error, 1):.0e}")


def _finite_end_error(plant: Plant, H: Array, ends: Array) -> float:
    """Return the largest relative distance of an end from its zero; 1 if one has none."""
    time = plant.time
    system = System(plant.A, plant.B, H, np.zeros((len(H), plant.m)))
    # The limits of cheap control are the zeros with the unstable ones mirrored, so
    # mirror the desired ends too.
    zeros = cheap_limits(system, np.eye(len(H)), time).ends - time.dc_point
    ends = time.stabilized(ends) - time.dc_point
    if len(zeros) < len(ends):
        return 1.0

    fastest = np.abs(plant.poles - time.dc_point).max()
    sizes = np.maximum(np.abs(ends), SLOWEST_SCALE * fastest) + TINY
    errors = np.abs(zeros[best_match(ends, zeros)] - ends) / sizes
    explained_by_rounding = errors ** multiplicities(ends, sizes) <= BUILT_UP_NOISE
    return float(errors[~explained_by_rounding].max(initial=0))
