"""The angles at which branches leave their poles and reach their ends.

The locus is det(I + gain L(s)) = 0, with L = G for output feedback and L = G~G for the
LQR. At a multiple pole, and at a pole on the boundary, which meets its mirror image, the
branches have no derivative by the gain. So the directions come from Newton's polygon
(`leading_terms`), which covers simple and multiple points alike. Only at a simple end is
the derivative used, because a close neighbour does not spoil it.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..linalg.arrays import Array, without_negative_zeros
from ..poles.solver import Solver
from ..systems.timebase import Timebase
from ..tolerances import BACKWARD_ERROR, LAST_BITS, SAME_ROOT
from .leading_terms import bundles, circle_for, leading_terms

# A direction whose imaginary part is below this part of its real part is real.
REAL_DIRECTION = 1e-10
# The nearest other pole or end is this many radii from the centre of an expansion.
CLEARANCE = 8
# A smaller coefficient of a series counts as zero. At an end the terms that should vanish
# do so only as far as the end is accurate, which for a double one is half of the digits.
ZERO_TERM_AT_POLE = 1e-11
ZERO_TERM_AT_END = 1e-7
# Beyond this size, a factorization at each end takes too long.
MAX_STATES_FOR_DERIVATIVE = 120
# An end is simple if no pole, mirror image or other end is within this relative distance.
SIMPLE_END_GAP = 1e-6
# The derivative at an end is taken again at this relative distance on either side of it.
SIDE_STEP = 1e-12
# A gain at which the branches have reached their ends, and the pencil does not overflow.
END_GAIN = 1e100

# For each point, the unit vectors from it along the branches that meet there.
Directions = dict[complex, Array]


def degrees(directions: Array) -> Array:
    """Return angles in (-180, 180], with those of the real axis exact."""
    is_real = np.abs(directions.imag) <= REAL_DIRECTION * np.abs(directions.real)
    angles = np.angle(np.where(is_real, directions.real, directions), deg=True)
    return without_negative_zeros(angles)


def departure_angles(solver: Solver, starts: Array, heading: Array) -> Array:
    """Return the direction of travel at each start, in degrees.

    `heading` is the rough direction of each branch, as a complex number. It says which of
    the branches from a multiple pole is which. It is NaN for a pole that never moves, and
    so is the result.
    """
    found = np.full(len(starts), np.nan, complex)
    moving = ~np.isnan(heading)
    at_starts = _from_polygon(solver, starts[moving], solver.system.m, arriving=False)
    for start, directions in at_starts.items():
        branches = np.flatnonzero(moving & (starts == start))
        # Pair them so that the sum of the inner products is largest.
        alignment = (heading[branches, None].conj() * directions).real
        rows, columns = linear_sum_assignment(-alignment)
        found[branches[rows]] = directions[columns]
    return degrees(found)


def arrival_angles(solver: Solver, ends: Array, rank: int) -> Array:
    """Return arg(s - end) in degrees for each end, or NaN if no branch arrives.

    `rank` is that of L at almost every s. The angles at a multiple end are in falling
    order. They are NaN too if more branches are found there than the end's multiplicity.
    """
    at_ends = _from_polygon(solver, ends, rank, arriving=True)
    # The pencil of a singular loop is singular at infinite gain, and gives no derivative.
    if rank == solver.system.m and 0 < solver.n <= MAX_STATES_FOR_DERIVATIVE:
        at_ends |= _from_derivative(solver, ends)

    found = np.full(len(ends), np.nan, complex)
    for end, directions in at_ends.items():
        branches = np.flatnonzero(ends == end)
        if len(directions) <= len(branches):
            falling = np.argsort(-degrees(directions))
            found[branches[: len(directions)]] = directions[falling]
    return degrees(found)


def _from_polygon(
    solver: Solver, points: Array, rank: int, arriving: bool
) -> Directions:
    """Return the directions at some poles or, if `arriving`, at all the ends."""
    # The locus is symmetric about the real axis.
    centres = np.unique(points[points.imag >= 0])
    if not solver.n or not centres.size:
        return {}
    time = solver.plane.time
    singularities = _singularities(solver, points if arriving else np.empty(0))
    radii, multiplicities = _circles(centres, singularities, time)

    # One call for all circles lets a large plant share one Schur form among them.
    circles = [circle_for(multiplicity) for multiplicity in multiplicities]
    samples = [
        centre + radius * w for centre, radius, w in zip(centres, radii, circles)
    ]
    boundaries = np.cumsum([len(w) for w in circles])[:-1]
    responses = np.split(_loop_response(solver, np.concatenate(samples)), boundaries)

    found = {}
    tol = ZERO_TERM_AT_END if arriving else ZERO_TERM_AT_POLE
    for centre, L, w, multiplicity in zip(centres, responses, circles, multiplicities):
        terms = leading_terms(L, w, -multiplicity, tol, rank)
        if not centre.imag:
            # About a real point the series is real, so its directions are exact conjugates.
            terms = terms._replace(coefficients=terms.coefficients.real + 0j)
        if arriving:
            terms = terms.in_reciprocal()
        directions = np.concatenate(
            [[], *(bundle.directions for bundle in bundles(terms))]
        )
        if solver.plane.mirrored:
            directions = _without_mirror_branches(directions, centre, time)
        found[centre.conjugate()] = directions.conj()
        found[centre] = directions
    return found


def _singularities(solver: Solver, ends: Array) -> Array:
    """Return the poles of L and these ends, with their multiplicities and mirror images."""
    points = np.concatenate([solver.open_loop, ends])
    if not solver.plane.mirrored:
        return points
    images = solver.plane.time.mirror(points)
    return np.concatenate([points, images[np.isfinite(images)]])


def _circles(
    centres: Array, singularities: Array, time: Timebase
) -> tuple[Array, Array]:
    """Return a radius for each centre, and the number of singularities at that centre."""
    # Roots are rounded relative to the largest one, or in discrete time to z = 1.
    largest = 1.0 if time.discrete else np.abs(singularities).max()
    speeds = np.abs(centres[:, None] - time.dc_point)
    distance = np.abs(centres[:, None] - singularities)
    at_centre = distance <= SAME_ROOT * speeds + BACKWARD_ERROR * largest

    radii = np.where(at_centre, np.inf, distance).min(axis=1) / CLEARANCE
    # Where there is no other singularity, any radius will do.
    own_size = np.where(centres == 0, 1, np.abs(centres))
    return np.where(np.isfinite(radii), radii, own_size), at_centre.sum(axis=1)


def _loop_response(solver: Solver, s: Array) -> Array:
    """Return L at the points s, as a stack."""
    G = solver.system.response(s)
    if not solver.plane.mirrored:
        return G
    return solver.system.response(solver.plane.time.mirror(s)).mT @ G


def _without_mirror_branches(
    directions: Array, centre: complex, time: Timebase
) -> Array:
    """At a point of the stability boundary, keep the stable half of the branches."""
    boundary_width = SAME_ROOT * abs(centre - time.dc_point) + LAST_BITS * time.dc_point
    if abs(time.growth(centre)) > boundary_width:
        return directions
    outward_normal = centre if time.discrete else 1
    outwards = (directions.conj() * outward_normal).real
    return directions[np.argsort(outwards)[: len(directions) // 2]]


def _from_derivative(solver: Solver, ends: Array) -> Directions:
    """Return the direction at each simple end at which the derivative is not zero.

    On the characteristic equation p(s, gain) = 0, a root has the velocity
    ds / d log(gain) = -(dp / d log(gain)) / (dp / ds). Its distance from a simple end falls
    as 1 / gain, so s - end is minus that velocity.
    """
    plane = solver.plane
    singularities = np.append(_singularities(solver, ends), solver.fixed)
    ends = np.unique(ends)
    distance = np.abs(ends[:, None] - singularities)
    is_near = distance <= SIMPLE_END_GAP * plane.grain(ends)[:, None]
    # Each end is near to itself.
    ends = ends[(is_near.sum(axis=1) == 1) & (ends != 0)]
    if not ends.size:
        return {}

    step = SIDE_STEP * plane.grain(ends) + plane.spacing
    points = np.array([plane.nudged(ends), ends - step, ends + step])
    with np.errstate(all="ignore"):
        slopes = solver.pencil.slopes(points.ravel(), np.full(points.size, END_GAIN))
        offsets = (slopes.by_gain / slopes.by_root).reshape(points.shape)
        directions = offsets / np.abs(offsets)

    # A derivative that turns about beside the end is zero at it, and higher terms decide.
    # The three unit vectors then add up to a length of about one, and otherwise to three.
    is_steady = np.abs(directions.sum(axis=0)) > 2
    return {
        end: np.array([direction])
        for end, direction in zip(ends[is_steady], directions[0, is_steady])
    }
