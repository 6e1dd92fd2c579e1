"""Where the LQR poles go as control becomes free: the patterns and the finite ends.

The finite ends are the roots of three factors: the zeros of G, and one polynomial
each for its right and its left null space. Reducing G leaves the first two, and
reducing its transpose the first and the third.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from ..linalg.arrays import Array, best_match, nearest_gaps, sorted_poles
from ..linalg.eigenvalues import eigenvalues
from ..poles.solver import Solver
from ..systems.deflation import without_common_delays, without_delays, without_hidden
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BUILT_UP_NOISE, EPS, LOST, SAME_ROOT
from .confirmation import confirmed_ends
from .staircase import TWIN_DISTANCE, Ranks, Staircase, staircase


class CheapLimits(NamedTuple):
    """The staircase of a system, the finite ends, and their worst relative error."""

    staircase: Staircase
    ends: Array
    error: float
    ranks: Ranks


def cheap_limits(
    system: System,
    whitening: Array,
    time: Timebase,
    tol: float | None = None,
    noise: float = 1.0,
) -> CheapLimits:
    """Find the limits for the cost |y|^2 + rho |v|^2, where u = whitening v.

    C and D are off by `noise` roundings. In discrete time the poles that go to the
    origin are among the ends.
    """
    n, ranks = system.n, Ranks(tol, noise)
    system, fixed, _ = without_hidden(system, eigenvalues(system.A, time), time)
    if time.discrete:
        system, whitening = _without_delays(system, whitening)
    right = staircase(system, ranks, time)
    count = system.n - sum(right.orders)
    sides = [_ends(right, whitening, time)] if right.reduced else []
    if not sides or len(right.orders) < system.p and len(sides[0][0]) < count:
        left = staircase(system.transposed(), ranks, time)
        sides.append(_ends(left, np.eye(system.p), time))
    ends = _joined([ends for ends, _ in sides], count)
    error = max(error for _, error in sides)
    if len(ends) and not tol and len(right.orders) == min(system.m, system.p):
        solver = Solver(_whitened(system, whitening), time, mirrored=True)
        ends, error = confirmed_ends(solver, ends, error)
    ends = np.concatenate([ends, time.stabilized(fixed)])
    if time.discrete:
        ends = np.append(ends, np.zeros(n - len(ends)))
    return CheapLimits(right, ends[sorted_poles(ends)], error, ranks)


def _whitened(system: System, whitening: Array) -> System:
    return system._replace(B=system.B @ whitening, D=system.D @ whitening)


def _without_delays(system: System, whitening: Array) -> tuple[System, Array]:
    """Remove the delays. To advance one input alone keeps the cost only if R = I."""
    system = without_common_delays(system)
    shorter = without_delays(_whitened(system, whitening))
    return (shorter, np.eye(system.m)) if shorter.n < system.n else (system, whitening)


def _joined(sides: list[Array], count: int) -> Array:
    """Return the union of the ends from either side, with the zeros once."""
    shared = sum(map(len, sides)) - count
    if not 0 <= shared <= (min(map(len, sides)) if len(sides) == 2 else 0):
        raise np.linalg.LinAlgError("the rank decisions contradict each other")
    if len(sides) == 1:
        return sides[0]
    a, b = sides
    distance = np.abs(a[:, None] - b)
    rows, columns = linear_sum_assignment(distance**0.25)
    return np.concatenate(
        [a, np.delete(b, columns[np.argsort(distance[rows, columns])[:shared]])]
    )


def _ends(stairs: Staircase, whitening: Array, time: Timebase) -> tuple[Array, float]:
    """Return the ends that one side gives, and their error as a twin shows it."""
    if not stairs.reduced:
        raise np.linalg.LinAlgError("the rank decisions contradict each other")
    ends, twin = (_least_effort_poles(s, whitening, time) for s in stairs.reduced[:2])
    return ends, twin_error(ends, twin, time)


def twin_error(ends: Array, twin: Array, time: Timebase) -> float:
    """Return the worst relative error of simple ends, as the staircase's twin shows it."""
    if not ends.size:
        return 0.0
    simple = (nearest_gaps(ends) > 0) & (ends != 0)
    size = np.abs(ends - time.dc_point)
    simple &= size > 0
    size = np.maximum(size, LOST * np.median(size))
    moved = np.abs(twin[best_match(ends, twin)] - ends)[simple] / size[simple]
    return float(moved.max(initial=0) * 2 * EPS / TWIN_DISTANCE)


def zero_dynamics(system: System) -> tuple[System, float]:
    """Return the motions that keep y = 0, if D has full row rank, and their size.

    The inputs of the result are the ones left free, and its output is the input
    that holds y.
    """
    A, B, C, D = system
    lengths = np.linalg.norm(D, axis=1, keepdims=True)
    Q, R = np.linalg.qr((D / lengths).T, mode="complete")
    effort = np.linalg.solve(R[: system.p].T, C / lengths)
    holding, free = np.hsplit(B @ Q, [system.p])
    free = np.where(np.abs(free) > BUILT_UP_NOISE * np.linalg.norm(B), free, 0)
    size = float(np.linalg.norm(A) + np.linalg.norm(holding @ effort))
    D = np.zeros((system.p, free.shape[1]))
    return System(A - holding @ effort, free, effort, D), size


def _least_effort_poles(reduced: System, whitening: Array, time: Timebase) -> Array:
    """Return the poles of the least input that keeps y = 0 and the state bounded."""
    system, size = zero_dynamics(_whitened(reduced, whitening))
    poles = eigenvalues(system.A, time, size)
    if not system.B.any() or not system.C.any():
        return time.stabilized(poles)
    return Solver(system, time, poles, mirrored=True).poles_at(1.0)[0]


def butterworth_gains(
    stairs: Staircase, whitening: Array
) -> list[tuple[int, float, Array]]:
    """Return the order, gain and input direction of each pattern, by order and gain."""
    patterns = []
    for order, (U, J) in enumerate(zip(stairs.kernels, stairs.markov[1:]), start=1):
        if len(J):
            U = whitening @ np.linalg.qr(np.linalg.solve(whitening, U))[0]
            _, gains, Vt = np.linalg.svd(J @ U, full_matrices=False)
            gains, V = gains[::-1], U @ Vt[::-1].T
            ties = np.flatnonzero(np.diff(gains) > SAME_ROOT * gains[1:]) + 1
            V = np.hstack([_orthogonal_too(block) for block in np.hsplit(V, ties)])
            patterns += [(order, float(g), v) for g, v in zip(gains, V.T)]
    return patterns


def _orthogonal_too(V: Array) -> Array:
    """Of the R-orthogonal bases that equal gains allow, pick one that is orthogonal."""
    basis, sigma, _ = np.linalg.svd(V, full_matrices=False)
    if sigma[-1] < (1 - SAME_ROOT) * sigma[0]:
        return basis
    return scipy.linalg.qr(basis @ basis.T, pivoting=True)[0][:, : len(sigma)]
