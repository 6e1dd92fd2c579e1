"""The eigenvalues of a loop along the stability boundary, as curves for drawing.

For one input this is the Nyquist curve. The curves are sampled, so what is derived from
them here is as accurate as a picture. The margins do not depend on them.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, best_match
from ..tolerances import HUGE, NEGLIGIBLE
from .closed_loop import ClosedLoop

# The first grid reaches so many decades beyond the poles, with so many points in each.
EXTRA_DECADES = 3
POINTS_PER_DECADE = 8
# It also has points at these multiples of a complex pole's real part from its resonance.
ACROSS_RESONANCE = (-2, -0.5, 0.5, 2)
# A step is bisected if an eigenvalue of T moves by more than this part of its distance
# from 0 and 1, where L is zero and infinite.
MAX_STEP = 0.05
# This is added to that distance, so that a curve into 0 or 1 takes finitely many steps.
DISTANCE_FLOOR = 0.05
# The refinement ends after so many rounds, or once it has so many points.
MAX_BISECTIONS = 8
MAX_POINTS = 6000


class Eigenloci(NamedTuple):
    """The eigenvalues of T at the points jw from zero to infinity, as (points, m)."""

    w: Array
    values: Array

    @property
    def open_loop(self) -> Array:
        """The eigenvalues t / (1 - t) of L; NaN where they are infinite."""
        with np.errstate(all="ignore"):
            L = self.values / (1 - self.values)
        return np.where(np.abs(L) < 1 / NEGLIGIBLE, L, np.nan)


def eigenloci(closed: ClosedLoop) -> Eigenloci:
    """Sample the eigenvalues of T until their curves, and those of L, look smooth."""
    w = _first_grid(closed.poles)
    values = closed.eigenvalues(w)
    for _ in range(MAX_BISECTIONS):
        too_long = np.flatnonzero(_relative_steps(values) > MAX_STEP)
        if not too_long.size or len(w) > MAX_POINTS:
            break
        midpoints = np.sqrt(w[too_long] * w[too_long + 1])
        w = np.insert(w, too_long + 1, midpoints)
        values = np.insert(values, too_long + 1, closed.eigenvalues(midpoints), axis=0)
    at_zero, at_infinity = closed.eigenvalues(np.array([0, np.inf]))
    values = np.vstack([at_zero, values, at_infinity])
    return Eigenloci(np.concatenate([[0], w, [np.inf]]), _joined_into_curves(values))


def _first_grid(poles: Array) -> Array:
    """Return a logarithmic grid about the poles, with points across each resonance."""
    low = np.log10(np.abs(poles).min()) - EXTRA_DECADES
    high = np.log10(np.abs(poles).max()) + EXTRA_DECADES
    grid = np.logspace(low, high, int(POINTS_PER_DECADE * (high - low)))
    upper = poles[poles.imag > 0]
    resonances = np.abs(upper.imag[:, None] + upper.real[:, None] * ACROSS_RESONANCE)
    return np.union1d(grid, resonances[resonances > 0])


def _relative_steps(values: Array) -> Array:
    """Return the longest move from each row to the next, in the measure of MAX_STEP."""
    # The rows are not ordered yet, so each value is taken to come from the nearest one.
    moves = np.abs(values[1:, :, None] - values[:-1, None]).min(axis=2)
    distance = np.minimum(np.abs(values), np.abs(1 - values)) + DISTANCE_FLOOR
    return (moves / distance[1:]).max(axis=1)


def _joined_into_curves(values: Array) -> Array:
    """Reorder each row so that it continues the columns of the row before."""
    m = values.shape[1]
    # values[k, i] is nearest to values[k + 1, successor[k, i]].
    successor = np.abs(values[:-1, :, None] - values[1:, None]).argmin(axis=2)
    changes = np.flatnonzero((successor != np.arange(m)).any(axis=1))

    # The order stays the same from one change to the next.
    curves = values.copy()
    order = np.arange(m)
    for k, next_change in zip(changes, [*changes[1:], len(values)]):
        is_permutation = len(set(successor[k])) == m
        step = successor[k] if is_permutation else best_match(values[k], values[k + 1])
        order = step[order]
        rows = slice(k + 1, next_change + 1)
        curves[rows] = values[rows, order]
    return curves


def stable_factors(loci: Eigenloci, factors: Array) -> Array:
    """Mark the complex factors c, in an array of any shape, that leave the loop stable.

    I + cL = (I - (1 - c) T) (I + L), and T is stable. So by Nyquist's criterion the loop
    stays stable if the eigenvalues of T, taken together, do not wind about 1 / (1 - c).
    """
    with np.errstate(all="ignore"):
        points = np.where(factors == 1, HUGE, 1 / (1 - factors)).ravel()
    # The curves end on the real axis. Lift the points, so that none is level with an end.
    points = points + 1j * NEGLIGIBLE * np.abs(points).clip(max=1)

    # Negative frequencies give the mirror image, which is run through backwards.
    mirrored = loci.values[::-1].conj()
    starts = np.vstack([mirrored[:-1], loci.values[:-1]]).ravel()
    ends = np.vstack([mirrored[1:], loci.values[1:]]).ravel()
    return (_winding_numbers(starts, ends, points) == 0).reshape(factors.shape)


def _winding_numbers(starts: Array, ends: Array, points: Array) -> Array:
    """Return how often the segments of closed polygons wind about each point.

    A ray from the point to the right counts +1 for each segment that crosses it upwards,
    and -1 for each that crosses it downwards.
    """
    # Sorted by height, the points that are level with a segment are consecutive.
    order = np.argsort(points.imag)
    heights = np.sort([starts.imag, ends.imag], axis=0)
    first, last = np.searchsorted(points.imag[order], heights)
    winding = np.zeros(len(points), int)
    for k in np.flatnonzero(last > first):
        level = order[first[k] : last[k]]
        chord = ends[k] - starts[k]
        rise = points[level].imag - starts[k].imag
        crossing = starts[k].real + rise * chord.real / chord.imag
        winding[level[crossing > points[level].real]] += 1 if chord.imag > 0 else -1
    return winding


def stability_border(loci: Eigenloci, reach: float) -> tuple[Array, Array]:
    """Return the factors -1/L that put a pole on the boundary, and mark the true limits.

    Both are (points, m). A factor between two unstable regions is no limit of stability.
    So one is marked only if a factor at the relative distance `reach` from it is stable.
    """
    L = loci.open_loop
    with np.errstate(all="ignore"):
        factors = -1 / np.where(L == 0, np.nan, L)
    four_directions = 1j ** np.arange(4)
    neighbours = np.nan_to_num(factors)[:, :, None] * (1 + reach * four_directions)
    is_limit = np.asarray(stable_factors(loci, neighbours).any(axis=2))
    return factors, is_limit
