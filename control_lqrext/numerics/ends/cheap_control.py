"""The finite ends of the LQR locus: where the poles that do not leave go as rho -> 0.

In that limit the regulator holds y at zero with the least input. For a square, invertible
G the ends are its zeros, mirrored if unstable. In general they are the stable roots of
three factors:

1. the zeros of G;
2. one for the right null space of G: spare inputs move these poles, so they depend on R;
3. one for its left null space: these are the other zeros of a spectral factor of G~G.

The staircase of G leaves the first two, and that of its transpose the first and the third.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..linalg.arrays import Array, sorted_poles
from ..linalg.eigenvalues import eigenvalues
from ..poles.solver import Solver
from ..systems.deflation import without_hidden
from ..systems.delays import without_common_delays, without_delays
from ..systems.system import System
from ..systems.timebase import Timebase
from .ranks import RankDecisions
from .refinement import refined_ends
from .staircase import Staircase, staircase
from .zero_dynamics import Ends, with_error_estimate, zero_dynamics

CONTRADICTION = "the rank decisions contradict each other"


class CheapLimits(NamedTuple):
    """The limits of an LQR locus.

    Attributes
    ----------
    staircase : Staircase
        That of G without its hidden modes and delays. It describes the poles that leave.
    ends : ndarray
        The finite ends, sorted. In discrete time there are n, with those at the origin.
    error : float
        An estimate of their worst relative error.
    ranks : RankDecisions
        The rank decisions on G, and on its transpose if that was needed.
    """

    staircase: Staircase
    ends: Array
    error: float
    ranks: RankDecisions


def cheap_limits(
    system: System,
    whitening: Array,
    time: Timebase,
    tol: float | None = None,
    noise: float = 1.0,
) -> CheapLimits:
    """Find the limits for the cost |y|^2 + rho |v|^2, where u = whitening v.

    `tol` is the relative error of the data. Without it, C and D are taken to be off by
    `noise` roundings. Raises `LinAlgError` if the ends and the orders do not add up to the
    number of states, which only a wrong rank decision can cause.
    """
    n = system.n
    system, hidden_modes, _ = without_hidden(system, eigenvalues(system.A, time), time)
    if time.discrete:
        system, whitening = _without_delays(system, whitening)

    right = staircase(system, time, tol, noise)
    ranks = right.ranks
    count = system.n - sum(right.orders)
    sides = []
    if right.reduced:
        sides.append(_ends_of_side(right, whitening, time))

    # The third factor exists only if some outputs depend on the others.
    has_left_null_space = right.rank < system.p
    if not sides or (has_left_null_space and len(sides[0].values) < count):
        left = staircase(system.transposed(), time, tol, noise)
        ranks = ranks.followed_by(left.ranks)
        # The inputs of the transpose are the outputs, whose weight is I.
        sides.append(_ends_of_side(left, np.eye(system.p), time))
    moving = Ends(
        _union([side.values for side in sides], count),
        max(side.error for side in sides),
    )

    # Refinement works on the data as given, so it would bring back what `tol` dropped.
    if count and not tol and right.rank == min(system.m, system.p):
        solver = Solver(_whitened(system, whitening), time, mirrored=True)
        moving = refined_ends(solver, moving)

    ends = np.concatenate([moving.values, time.stabilized(hidden_modes)])
    if time.discrete:
        # The mirror image of an infinite zero is the origin, where delays stay too.
        ends = np.append(ends, np.zeros(n - len(ends)))
    return CheapLimits(right, ends[sorted_poles(ends)], moving.error, ranks)


def _whitened(system: System, whitening: Array) -> System:
    """Return the system from v to y, where u = whitening v."""
    return system._replace(B=system.B @ whitening, D=system.D @ whitening)


def _without_delays(system: System, whitening: Array) -> tuple[System, Array]:
    """Remove the poles that stay at z = 0, and return the whitening that is left to do.

    To advance one input alone keeps the cost only if R = I. But whitening mixes the
    columns of B, so it is applied here only if that removes a state.
    """
    system = without_common_delays(system)
    shorter = without_delays(_whitened(system, whitening))
    if shorter.n < system.n:
        return shorter, np.eye(system.m)
    return system, whitening


def _ends_of_side(stairs: Staircase, whitening: Array, time: Timebase) -> Ends:
    """Return the ends that the staircase of G, or that of its transpose, leaves."""
    if not stairs.reduced:
        raise np.linalg.LinAlgError(CONTRADICTION)
    ends = _least_input_poles(_whitened(stairs.reduced[0], whitening), time)
    perturbed = _least_input_poles(_whitened(stairs.reduced[1], whitening), time)
    return with_error_estimate(ends, perturbed, time)


def _least_input_poles(reduced: System, time: Timebase) -> Array:
    """Return the poles under the least input that keeps y = 0 and the state bounded.

    On the zero dynamics |u|^2 = |Fx|^2 + |u2|^2, so this is an LQR problem at rho = 1.
    """
    dynamics, size = zero_dynamics(reduced)
    poles = eigenvalues(dynamics.A, time, size)
    if not dynamics.B.any() or not dynamics.C.any():
        # With no spare input, or nothing for it to save, unstable poles are only mirrored.
        return time.stabilized(poles)
    closed_loop_poles, _ = Solver(dynamics, time, poles, mirrored=True).poles_at(1.0)
    return closed_loop_poles


def _union(sides: list[Array], count: int) -> Array:
    """Return the `count` ends that one or two sides give, with the zeros of G once."""
    if len(sides) == 1:
        if len(sides[0]) != count:
            raise np.linalg.LinAlgError(CONTRADICTION)
        return sides[0]

    right, left = sides
    n_zeros = len(right) + len(left) - count
    if not 0 <= n_zeros <= min(len(right), len(left)):
        raise np.linalg.LinAlgError(CONTRADICTION)

    # The zeros are the closest pairs. A concave cost keeps an exact pair together, where
    # a linear one might break it up to shorten the distances between unrelated ends.
    distance = np.abs(right[:, None] - left)
    rows, columns = linear_sum_assignment(distance**0.25)
    closest_first = columns[np.argsort(distance[rows, columns])]
    return np.concatenate([right, np.delete(left, closest_first[:n_zeros])])
