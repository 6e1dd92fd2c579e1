"""The intervals of one parameter x, such as log(rho), in which a specification is met.

A *slack* is a continuous function of x that is negative where the specification is
violated. Its sign changes are bracketed on a grid, and then found by Brent's method. An
interval that lies between two grid points is found only if the samples show its peak.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..linalg.arrays import Array
from ..tolerances import MAX_RANGE, NEGLIGIBLE, PROMISED_ACCURACY

Interval = tuple[float, float]

# x is a logarithm, and the search ends at plus or minus this.
MAX_PARAMETER = float(np.log(MAX_RANGE))
# The steps beyond the grid. They double, and together cover that whole range.
OUTWARD_STEPS = 2.0 ** np.arange(9)
# Slacks are relative, and a second difference below this may be their rounding error.
FLAT_PEAK = 1e-9
# A slack is flat at its peak, so its place is needed no better than this.
PEAK_PRECISION = 1e-9


class Constraint(NamedTuple):
    """A specification as a function of x.

    `slacks` returns an array of fixed length, and the specification is met if no entry
    is negative. `is_sure` tells whether that result holds in spite of rounding errors.
    The edges of the intervals are found to the absolute `precision` in x.
    """

    slacks: Callable[[float], Array]
    is_sure: Callable[[float], bool]
    precision: float = NEGLIGIBLE


class _Extension(NamedTuple):
    """Points beyond a grid, going outward, and whether the result past them is unknown."""

    points: list[float]
    is_undecided: bool


def intervals(
    constraint: Constraint, grid: Array
) -> tuple[list[Interval], list[float]]:
    """Return where a constraint is met, and the points beyond which that is undecided.

    The `grid` rises, and must reach to where the slacks have become straight lines. An
    interval that is still open at the outermost point runs to infinity.
    """

    def slack(x: float) -> float:
        return float(constraint.slacks(x).min())

    sure = np.array([x for x in grid if constraint.is_sure(x)])
    if len(sure) > 1:
        grid = sure
    below = _extend(constraint, inner=grid[1], edge=grid[0], direction=-1)
    above = _extend(constraint, inner=grid[-2], edge=grid[-1], direction=1)
    x = np.concatenate([below.points[::-1], grid, above.points])
    values = np.array([slack(point) for point in x])

    # The edges alternate between the start of an interval and its end.
    edges = sign_changes(slack, x, values, constraint.precision)
    if values[0] >= 0:
        edges.insert(0, -np.inf)
    if len(edges) % 2:
        edges.append(np.inf)

    undecided = []
    if below.is_undecided:
        undecided.append(x[0])
    if above.is_undecided:
        undecided.append(x[-1])
    return list(zip(edges[::2], edges[1::2])), undecided


def sign_changes(
    slack: Callable[[float], float],
    x: Array,
    values: Array,
    precision: float = NEGLIGIBLE,
) -> list[float]:
    """Return where a slack changes its sign, in order, from its `values` at rising `x`."""
    samples = dict(zip(x, values))
    samples.update(_peaks_toward_zero(slack, x, values, precision))

    # Evaluated anew, the end of a bracket might round to the other sign.
    def sampled_slack(point: float) -> float:
        return samples[point] if point in samples else slack(point)

    points = sorted(samples)
    return [
        brentq(sampled_slack, low, high, xtol=precision)
        for low, high in zip(points, points[1:])
        if (samples[low] < 0) != (samples[high] < 0)
    ]


def _peaks_toward_zero(
    slack: Callable[[float], float], x: Array, values: Array, precision: float
) -> dict[float, float]:
    """Return the slack at each extremum that may cross zero, though no sample does."""
    middle = values[1:-1]
    rise_to_left = values[:-2] - middle
    rise_to_right = values[2:] - middle
    is_extremum = rise_to_left * rise_to_right > 0
    faces_zero = rise_to_left * middle > 0
    # On an even grid, a parabola goes beyond its best sample by at most an eighth of the
    # second difference. A half leaves room for other shapes.
    second_difference = np.abs(rise_to_left + rise_to_right)
    may_cross = second_difference > np.maximum(np.abs(middle) / 2, FLAT_PEAK)

    peaks = {}
    for k in np.flatnonzero(is_extremum & faces_zero & may_cross):
        sign = np.sign(rise_to_left[k])  # 1 at a minimum, and -1 at a maximum
        peak = minimize_scalar(
            lambda point, sign=sign: sign * slack(point),
            bounds=(x[k], x[k + 2]),
            options={"xatol": max(precision, PEAK_PRECISION)},
        )
        peaks[peak.x] = sign * peak.fun
    return peaks


def _extend(
    constraint: Constraint, inner: float, edge: float, direction: int
) -> _Extension:
    """Go on from the last two points of a grid, while a trend may change the result.

    Out there each slack is a straight line in x, or levels off.
    """
    points: list[float] = []
    for step in OUTWARD_STEPS:
        inner_slacks = constraint.slacks(inner)
        edge_slacks = constraint.slacks(edge)
        change = edge_slacks - inner_slacks
        change = np.where(np.abs(change) > PROMISED_ACCURACY, change, 0)
        slopes = change / abs(edge - inner)

        # Extrapolate all slacks to each of the distances, and see where the result flips.
        distances = OUTWARD_STEPS.clip(max=MAX_PARAMETER - direction * edge)
        predicted = (edge_slacks + np.outer(distances, slopes)).min(axis=1)
        flips = (predicted < 0) != (edge_slacks.min() < 0)
        if not flips.any():
            break

        x = float(np.clip(edge + direction * step, -MAX_PARAMETER, MAX_PARAMETER))
        if not constraint.is_sure(x):
            # The search cannot go on. Only a flip that is predicted nearby is credible.
            is_nearby = 2 * step >= OUTWARD_STEPS
            return _Extension(points, is_undecided=bool(flips[is_nearby].any()))
        points.append(x)
        inner = edge
        edge = x
    return _Extension(points, is_undecided=False)


def overlap(a: list[Interval], b: list[Interval]) -> list[Interval]:
    """Return the intervals that lie in both lists, in order."""
    common = []
    for a_low, a_high in a:
        for b_low, b_high in b:
            low = max(a_low, b_low)
            high = min(a_high, b_high)
            if low < high:
                common.append((low, high))
    return sorted(common)
