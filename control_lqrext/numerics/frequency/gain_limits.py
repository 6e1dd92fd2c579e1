"""The range of a real factor, found on the poles of the closed loop itself.

The frequency response only says where to look. Between two of its critical factors the
loop is stable or unstable throughout, so a few sets of poles settle the matter, and
a crossing that is mere noise changes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..linalg.arrays import Array
from ..systems.timebase import Timebase
from ..tolerances import LOST, NEGLIGIBLE, PROMISED_ACCURACY, TINY

# The poles and their errors, a row for each factor.
Poles = Callable[[Array], tuple[Array, Array]]
# No limit is looked for beyond this factor, or below its reciprocal.
FARTHEST_FACTOR = 1 / NEGLIGIBLE
# A pole is surely unstable this many times its error beyond the boundary.
SURELY = 8
AT_A_TIME = 8


class GainLimit(NamedTuple):
    """A factor, the frequency at which the loop fails there, and its relative error."""

    value: float
    frequency: float = np.nan
    error: float = 0.0


def gain_limit(
    poles: Poles,
    twin: Callable[[int], Poles],
    time: Timebase,
    critical: Array,
    sign: int,
) -> GainLimit:
    """Return the upper limit if `sign` is 1, and the lower one if it is -1.

    `twin(k)` gives the poles of the loop after its k-th rounding.
    """

    def at(x: Array) -> tuple[Array, Array]:
        return poles(np.exp(sign * x))

    def twins_agree(x: float, growth: float) -> bool:
        # The error of a pole may lie along the boundary, and leave its growth sharp.
        others = (time.growth(twin(k)(np.exp([sign * x]))[0]).max() for k in range(2))
        return growth > 0 and all(SURELY * abs(g - growth) < growth for g in others)

    x, end = np.sort(sign * np.log(critical)), np.log(FARTHEST_FACTOR)
    x = x[(x > 0) & (x < end)]
    x = x[np.diff(x, prepend=-1) > PROMISED_ACCURACY * x.clip(max=1)]
    trials = np.union1d(x + np.diff(x, append=np.inf).clip(max=1) / 2, [end / 3, end])
    stable = 0.0
    for batch in np.split(trials, range(AT_A_TIME, len(trials), AT_A_TIME)):
        s, error = at(batch)
        for trial, growth, doubt in zip(batch, time.growth(s), SURELY * error):
            if np.any(growth > doubt) or twins_agree(trial, growth.max()):
                limit = _crossing(at, time, stable, trial, x)
                return limit._replace(value=float(np.exp(sign * limit.value)))
            stable = trial if np.all(growth < 0) else stable
    return GainLimit(np.inf if sign > 0 else 0.0)


def _crossing(
    at: Poles, time: Timebase, low: float, high: float, hints: Array
) -> GainLimit:
    """Find the logarithm of the limit, between a stable and an unstable one."""
    known: dict[float, tuple[Array, Array]] = {}

    def leader(x: float) -> complex:
        s = known[x][0]
        return s[np.argmax(time.growth(s) / (np.abs(s - time.dc_point) + TINY))]

    def worst(*points: float) -> float:
        """Return how unstable the loop is, in a measure that is smooth at infinity too."""
        if new := [x for x in points if x not in known]:
            known.update(zip(new, zip(*at(np.array(new)))))
        pole = leader(points[0])
        weight = 1 if time.discrete else 1 / (1 + abs(pole / size) ** 2)
        return float(time.growth(np.array(pole)) * weight)

    size = np.abs(at(np.zeros(1))[0]).max()
    hints = hints[(hints > low) & (hints < high)]
    near = np.ravel(
        hints[:, None] + PROMISED_ACCURACY * hints[:, None].clip(max=1) * [-1, 1]
    )
    worst(low, high, *near)
    high = min(x for x in known if worst(x) > 0)
    low = max((x for x in known if x < high), default=high)
    if low == high:
        return GainLimit(high, error=np.inf)
    root = brentq(worst, low, high, xtol=NEGLIGIBLE * min(high, 1))
    worst(root - PROMISED_ACCURACY, root + PROMISED_ACCURACY, root)
    # A pole that passes through infinity has no value at the limit itself.
    beyond = leader(root + PROMISED_ACCURACY)
    if not time.discrete and abs(beyond) * LOST > size and not beyond.imag:
        return GainLimit(root, np.inf)
    # While it is stable, a real pole is not the leader, so it is followed back.
    (pole, error), (before, _) = (
        _nearest(*known[x], beyond) for x in (root, root - PROMISED_ACCURACY)
    )
    left, off, right = time.growth(np.array([before, pole, beyond]))
    slope = abs(right - left) / (2 * PROMISED_ACCURACY)
    frequency = abs(float(time.to_continuous(pole).imag))
    return GainLimit(root, frequency, float((error + abs(off)) / (slope + TINY)))


def _nearest(poles: Array, error: Array, to: complex) -> tuple[Array, float]:
    k = np.abs(poles - to).argmin()
    return poles[k], error[k]
