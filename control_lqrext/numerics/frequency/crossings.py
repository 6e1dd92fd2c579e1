"""Where a factor common to all channels puts a closed-loop pole on the stability boundary.

Under a factor c the loop has a pole at jw if I + c L(jw) is singular. An eigenvalue l of L
belongs to the eigenvalue t = l / (1 + l) of T, so that happens at

    c = -1 / l = 1 - 1 / t.

For a change of gain c is real, and so is t. For a change of phase |c| = 1, so t is as far
from 1 as from 0, and has the real part 1/2. `kronecker_zeros` gives the frequencies of both
as eigenvalues, so no grid is needed. Each is then bracketed on the values of T themselves.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..linalg.arrays import Array
from ..systems.system import System
from ..tolerances import NEGLIGIBLE, TINY, WEAK
from .axis_zeros import kronecker_zeros, landmarks
from .closed_loop import AtFrequency, ClosedLoop
from .crossovers import Crossovers
from .level_sets import peak_gain

# A candidate frequency is bracketed by points this far to either side, relative to it.
# That covers the error of a double zero, which keeps half of the digits.
BRACKET_WIDTH = 1e-7
# Of two points this close, relative to their size, the second adds nothing.
SAME_FREQUENCY = 1e-9
# An eigenvalue of T whose real part is this near 1/2, relative to its size, counts as a
# crossover without a change of sign: its curve may only touch that line.
TOUCHING = 1e-11
# Over a relative step in frequency below the first of these, in which an eigenvalue moves
# by less than the second, the error of linear interpolation is of the order of their
# squares.
SHORT_STEP = 1e-5
SMALL_CHANGE = 1e-6
# Brent's method finds a crossover to this relative precision.
ROOT_PRECISION = 1e-13


def least_return_difference(closed: ClosedLoop, into: Array, out: Array) -> AtFrequency:
    """Return the least singular value of the weighted return difference, over frequency.

    The return difference I + L is the inverse of the sensitivity S = I - T. So the result
    is the reciprocal of the H-infinity norm of `out` S `into`. Both weights are m x m.
    """
    A, B, C, D = closed.T
    identity = np.eye(len(D))
    sensitivity = System(A, B @ into, -out @ C, out @ (identity - D) @ into)

    def sensitivity_at(w: Array) -> Array:
        return out @ (identity - closed.at(w)) @ into

    peak, w = peak_gain(sensitivity, closed.poles, sensitivity_at)
    return AtFrequency(1 / peak, float(closed.frequency(np.array(w))))


def critical_factors(closed: ClosedLoop) -> Array:
    """Return the positive factors at which a pole may reach the boundary, sorted.

    Some may be spurious, and none is refined: `gain_limit` settles both on the poles.
    """
    # An eigenvalue t is real where t - conj(t) = 0.
    candidates = kronecker_zeros(closed.T, closed.poles, sign=-1, offset=0)
    values = closed.eigenvalues(_brackets(closed, candidates))
    on_real_axis = values[np.abs(values.imag) <= WEAK * np.abs(values)]

    # Follow each eigenvalue to the nearest one at the next frequency, and interpolate
    # where it changes sides. The rows of zero and infinite frequency take no part.
    interior = values[1:-1]
    before = interior[:-1]
    nearest = np.abs(before[:, :, None] - interior[1:, None]).argmin(axis=2)
    after = np.take_along_axis(interior[1:], nearest, axis=1)
    crosses = before.imag * after.imag < 0
    before = before[crosses]
    after = after[crosses]
    interpolated = before + (after - before) * before.imag / (before.imag - after.imag)

    t = np.append(on_real_axis, interpolated).real
    # The factor 1 - 1/t is positive outside 0 <= t <= 1, and infinite at t = 0.
    t = t[(t < -NEGLIGIBLE) | (t > 1)]
    return np.unique(1 - 1 / t)


def careful_crossovers(closed: ClosedLoop) -> Crossovers:
    """Return the gain crossovers of a loop, each refined on its frequency response.

    A crossover that a point of the search hits exactly may be listed twice.
    """
    w, t = _half_crossings(closed)
    # The factor that destabilizes is 1 - 1/t = exp(-j lag).
    return Crossovers(closed.frequency(w), -np.angle(1 - 1 / t))


def phase_limits(closed: ClosedLoop) -> tuple[AtFrequency, AtFrequency]:
    """Return the least phase shift, in degrees, and the least delay that destabilize."""
    crossovers = careful_crossovers(closed)
    if not closed.time.discrete and np.linalg.eigvals(closed.T.D).real.max() >= 0.5:
        # The loop gain is still one or more at infinite frequency: any delay is too much.
        delay = AtFrequency(0.0, np.inf)
    else:
        delay = crossovers.delay_margin()
    return crossovers.phase_margin(), delay


def _brackets(closed: ClosedLoop, candidates: Array) -> Array:
    """Return sorted points, from zero to infinity, that enclose each candidate tightly.

    The landmarks and the midpoints bracket a crossing whose candidate is off or missing.
    """
    sides = np.outer([1 - BRACKET_WIDTH, 1 + BRACKET_WIDTH], candidates)
    points = np.union1d(sides, landmarks(closed.poles))
    is_distinct = np.append(True, np.diff(points) > SAME_FREQUENCY * points[1:])
    points = points[is_distinct]
    midpoints = np.sqrt(points[1:] * points[:-1])
    return np.sort(np.concatenate([[0, np.inf], points, midpoints]))


def _half_crossings(closed: ClosedLoop) -> tuple[Array, Array]:
    """Return each w at which an eigenvalue of T has the real part 1/2, and that value."""

    def sorted_eigenvalues(w: Array) -> Array:
        # Sorted by real part, each column has a real part that is continuous in w.
        return np.sort(closed.eigenvalues(w), axis=1)

    def eigenvalue(column: int, w: float) -> complex:
        return sorted_eigenvalues(np.array([w]))[0, column]

    # The real part of t is 1/2 where t + conj(t) - 1 = 0.
    candidates = kronecker_zeros(closed.T, closed.poles, sign=1, offset=1)
    w = _brackets(closed, candidates)
    values = sorted_eigenvalues(w)
    residual = values.real - 0.5
    touches = np.abs(residual) <= TOUCHING * np.abs(values)
    found = [(w[k], values[k, column]) for k, column in np.argwhere(touches)]

    changes_sign = residual[:-1] * residual[1:] < 0
    # The first and the last interval reach to zero and to infinity, and are no brackets.
    changes_sign[[0, -1]] = False
    for k, column in np.argwhere(changes_sign):
        ends = slice(k, k + 2)
        found.append(
            _refine(partial(eigenvalue, column), w[ends], values[ends, column])
        )
    return (
        np.array([point for point, _ in found], float),
        np.array([value for _, value in found], complex),
    )


def _refine(
    eigenvalue: Callable[[float], complex], ends: Array, end_values: Array
) -> tuple[float, complex]:
    """Return the w between two `ends` at which the real part is 1/2, and the eigenvalue."""
    low, high = ends
    first, last = end_values
    if high < (1 + SHORT_STEP) * low and abs(last - first) <= SMALL_CHANGE:
        share = (first.real - 0.5) / (first.real - last.real)
        return low + share * (high - low), first + share * (last - first)

    known = dict(zip(ends, end_values))

    def residual(w: float) -> float:
        if w not in known:
            known[w] = eigenvalue(w)
        return known[w].real - 0.5

    root = brentq(residual, low, high, xtol=TINY, rtol=ROOT_PRECISION, disp=False)
    # On a sharp peak, two eigenvalues may swap their columns within Brent's last step. Of
    # the values met that close to the root, the one nearest to the line is the crossover.
    nearby = [t for w, t in known.items() if abs(w - root) <= NEGLIGIBLE * root]
    return root, min(nearby, key=lambda t: abs(t.real - 0.5) / (abs(t) + TINY))
