"""The intervals of one parameter in which several demands are met."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..linalg.arrays import Array
from ..tolerances import MAX_RANGE, NEGLIGIBLE, PROMISED_ACCURACY, SAME_ROOT

# Steps beyond the grid, to the end of the range of the logarithm of rho.
OUTWARD = 2.0 ** np.arange(9)


class Constraint(NamedTuple):
    """By how much each part of a demand is met at a point, and whether that is certain.

    Its edges are found to the given `precision` in the parameter.
    """

    slacks: Callable[[float], Array]
    is_sure: Callable[[float], bool]
    precision: float = NEGLIGIBLE


def sign_changes(
    slack: Callable[[float], float],
    x: Array,
    values: Array,
    precision: float = NEGLIGIBLE,
) -> list[float]:
    """Return where a demand begins or ends to be met, from its `values` at rising `x`."""
    points = dict(zip(x, values))
    before, after = values[:-2] - values[1:-1], values[2:] - values[1:-1]
    # A peak between two samples may cross where neither does.
    turning = (before * after > 0) & (before * values[1:-1] > 0)
    turning &= np.abs(before + after) > np.maximum(np.abs(values[1:-1]) / 2, SAME_ROOT)
    for k in np.flatnonzero(turning):
        sign = np.sign(before[k])
        peak = minimize_scalar(
            lambda x, sign=sign: sign * slack(x),
            bounds=(x[k], x[k + 2]),
            options={"xatol": max(precision, SAME_ROOT)},
        )
        points[peak.x] = sign * peak.fun

    def known(x: float) -> float:
        return points[x] if x in points else slack(x)

    order = sorted(points)
    return [
        brentq(known, a, b, xtol=precision)
        for a, b in zip(order, order[1:])
        if (points[a] < 0) != (points[b] < 0)
    ]


def intervals(
    demand: Constraint, grid: Array
) -> tuple[list[tuple[float, float]], list[float]]:
    """Return where a demand is met, and the points beyond which that stays undecided."""

    def slack(x: float) -> float:
        return float(demand.slacks(x).min())

    sure = np.array([x for x in grid if demand.is_sure(x)])
    sure = sure if len(sure) > 1 else grid
    (low, open_low), (high, open_high) = (
        _beyond(demand, sure, sign) for sign in (-1, 1)
    )
    x = np.concatenate([low[::-1], sure, high])
    values = np.array([slack(point) for point in x])
    ends = [
        *([-np.inf] if values[0] >= 0 else []),
        *sign_changes(slack, x, values, demand.precision),
        np.inf,
    ]
    return list(zip(ends[::2], ends[1::2])), [*x[:1][[open_low]], *x[-1:][[open_high]]]


def _beyond(demand: Constraint, grid: Array, sign: int) -> tuple[list[float], bool]:
    """Return outer points while a trend may change the verdict, and if one still may.

    Out there each slack is a straight line in the parameter, or levels off.
    """
    before, edge = grid[-2:] if sign > 0 else grid[1::-1]
    end = np.log(MAX_RANGE)
    found: list[float] = []
    for step in OUTWARD:
        old, new = demand.slacks(before), demand.slacks(edge)
        trend = np.where(np.abs(new - old) > PROMISED_ACCURACY, new - old, 0) / abs(
            edge - before
        )
        ahead = (new + np.outer(OUTWARD.clip(max=end - sign * edge), trend)).min(axis=1)
        changes = (ahead < 0) != (new.min() < 0)
        if not changes.any():
            break
        x = float(np.clip(edge + sign * step, -end, end))
        if not demand.is_sure(x):
            return found, bool(changes[2 * step >= OUTWARD].any())
        before, edge = edge, x
        found.append(x)
    return found, False


def overlap(
    a: list[tuple[float, float]], b: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Return the intervals that lie in both lists."""
    pairs = ((max(x[0], y[0]), min(x[1], y[1])) for x in a for y in b)
    return sorted((low, high) for low, high in pairs if low < high)
