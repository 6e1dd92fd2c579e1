"""Where a common factor puts a pole of a square loop on the stability boundary.

A factor c does so where T has the eigenvalue 1 / (1 - c): a real one for a change of gain,
and one with real part 1/2 for a change of phase. Those frequencies are zeros of Kronecker
sums of T and its conjugate, so no grid is needed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..linalg.arrays import Array
from ..systems.system import System
from ..tolerances import (
    CONVERGED,
    NEARLY_MULTIPLE,
    NEGLIGIBLE,
    PROMISED_ACCURACY,
    SAME_ROOT,
    TINY,
    WEAK,
)
from .closed_loop import AtFrequency, ClosedLoop
from .crossovers import Crossovers
from .level_sets import kronecker_zeros, landmarks, peak_gain


def least_return_difference(closed: ClosedLoop, into: Array, out: Array) -> AtFrequency:
    """Return the infimum of the least singular value of (out S into)^-1, with S = I - T."""
    A, B, C, D = closed.T
    identity = np.eye(len(D))
    S = System(A, B @ into, -out @ C, out @ (identity - D) @ into)
    peak, w = peak_gain(
        S, closed.poles, lambda w: out @ (identity - closed.at(w)) @ into
    )
    return AtFrequency(1 / peak, float(closed.frequency(np.array(w))))


def critical_factors(closed: ClosedLoop) -> Array:
    """Return positive factors at which a pole may reach the boundary, generously."""
    w = _brackets(closed, kronecker_zeros(closed.T, closed.poles, -1, 0))
    values = closed.eigenvalues(w)
    found = list(values[np.abs(values.imag) <= WEAK * np.abs(values)])
    # Each value is followed to the nearest one at the next frequency.
    before = values[1:-2]
    nearest = np.abs(before[:, :, None] - values[2:-1, None]).argmin(axis=2)
    after = np.take_along_axis(values[2:-1], nearest, axis=1)
    a, b = (x[before.imag * after.imag < 0] for x in (before, after))
    crossing = np.append(found, a + (b - a) * a.imag / (a.imag - b.imag)).real
    crossing = crossing[(crossing < 0) | (crossing > 1)]
    return np.unique(1 - 1 / crossing[np.abs(crossing) > NEGLIGIBLE])


def careful_crossovers(closed: ClosedLoop) -> Crossovers:
    """Return the gain crossovers of a loop, each refined on its frequency response."""
    w, values = _unit_crossings(closed)
    # The eigenvalues of L and T are tied by -1/L = 1 - 1/T.
    return Crossovers(closed.frequency(w), -np.angle(1 - 1 / values))


def phase_limits(closed: ClosedLoop) -> tuple[AtFrequency, AtFrequency]:
    """Return the least phase shift, in degrees, and the least delay that destabilize."""
    crossovers = careful_crossovers(closed)
    delay = crossovers.delay_margin()
    if not closed.time.discrete and np.linalg.eigvals(closed.T.D).real.max() >= 0.5:
        # The loop gain stays above one at all high frequencies.
        delay = AtFrequency(0.0, np.inf)
    return crossovers.phase_margin(), delay


def _brackets(closed: ClosedLoop, candidates: Array) -> Array:
    """Return points from zero to infinity that close in on each candidate."""
    knots = np.union1d(
        np.outer([1 - WEAK, 1 + WEAK], candidates), landmarks(closed.poles)
    )
    knots = knots[np.append(True, np.diff(knots) > SAME_ROOT * knots[1:])]
    return np.sort(
        np.concatenate([[0, np.inf], knots, np.sqrt(knots[1:] * knots[:-1])])
    )


def _unit_crossings(closed: ClosedLoop) -> tuple[Array, Array]:
    """Return each w at which an eigenvalue of T has real part 1/2, and that value."""

    def ranked(w: Array) -> Array:
        # In the order of their real parts, those are continuous in w.
        return np.sort(closed.eigenvalues(w), axis=1)

    def at(j: int, x: float) -> complex:
        return ranked(np.array([x]))[0, j]

    w = _brackets(closed, kronecker_zeros(closed.T, closed.poles, 1, 1))
    values = ranked(w)
    height = values.real - 0.5
    touching = np.abs(height) <= CONVERGED * np.abs(values)
    found = [(w[k], values[k, j]) for k, j in np.argwhere(touching)]
    for k, j in np.argwhere(height[1:-2] * height[2:-1] < 0):
        ends = slice(k + 1, k + 3)
        found.append(_root(partial(at, j), dict(zip(w[ends], values[ends, j]))))
    points, crossing = np.array(found, complex).reshape(-1, 2).T
    return points.real, crossing


def _root(
    at: Callable[[float], complex], known: dict[float, complex]
) -> tuple[float, complex]:
    """Return where an eigenvalue crosses between two `known` points, and its value."""
    (low, a), (high, b) = known.items()
    if high < (1 + NEARLY_MULTIPLE) * low and abs(b - a) <= PROMISED_ACCURACY:
        # Over so short a step, a straight line is exact to working precision.
        t = (a.real - 0.5) / (a.real - b.real)
        return low + t * (high - low), a + t * (b - a)

    def height(x: float) -> float:
        if x not in known:
            known[x] = at(x)
        return known[x].real - 0.5

    root = brentq(height, low, high, xtol=TINY, rtol=NEGLIGIBLE / 10, disp=False)
    # On a sharp peak, the ranks of the eigenvalues may change within that last step.
    last = [value for x, value in known.items() if abs(x - root) <= NEGLIGIBLE * root]
    return root, min(
        last, key=lambda value: abs(value.real - 0.5) / (abs(value) + TINY)
    )
