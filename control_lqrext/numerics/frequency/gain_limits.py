"""The gain margins of a loop, found on the closed-loop poles under a real factor.

The frequency response only says where to look. Between two of its critical factors the
loop is stable throughout or unstable throughout, so one trial in each interval decides it,
and a spurious critical factor changes nothing. Brent's method then finds the limit between
the last stable trial and the first unstable one.

The search runs over x = |log(factor)|, so it is the same for the upper and the lower limit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..linalg.arrays import Array
from ..systems.timebase import Timebase
from ..tolerances import NEGLIGIBLE, TINY

# Gives the closed-loop poles and their absolute errors, each as (factors, poles).
Poles = Callable[[Array], tuple[Array, Array]]

# No limit is looked for beyond this factor, or below its reciprocal.
FARTHEST_FACTOR = 1 / NEGLIGIBLE
# A step in x that moves a pole by more than rounding, but along a straight line. It is the
# resolution of the critical factors, and the step of the difference quotient at the limit.
SMALL_STEP = 1e-6
# A pole is surely unstable if it is this many times its error beyond the boundary.
SAFETY_FACTOR = 8
# So many perturbed copies of the loop must agree on a pole that is not.
COPIES = 2
# So many trials are solved together. Later batches are skipped once one is unstable.
BATCH_SIZE = 8
# A real pole that is this many times faster than all nominal ones, just beyond the limit,
# has come through infinity.
THROUGH_INFINITY = 1e3


class GainLimit(NamedTuple):
    """A factor, the frequency at which the loop fails there, and its relative error."""

    value: float
    frequency: float = np.nan
    error: float = 0.0


def gain_limit(
    poles: Poles,
    perturbed_poles: Callable[[int], Poles],
    time: Timebase,
    critical: Array,
    sign: int,
) -> GainLimit:
    """Return the upper limit if `sign` is 1, and the lower one if it is -1.

    The loop is stable at the factor one. `critical` are the positive factors at which that
    may change, and `perturbed_poles(k)` is `poles` for the k-th copy of the loop with its
    entries rounded differently. If there is no limit, the value is infinity or zero.
    """

    def poles_at(x: Array) -> tuple[Array, Array]:
        return poles(np.exp(sign * x))

    def perturbed_growth(k: int, x: float) -> float:
        values, _ = perturbed_poles(k)(np.exp([sign * x]))
        return time.growth(values).max()

    def is_unstable(x: float, growth: Array, error: Array) -> bool:
        if np.any(growth > SAFETY_FACTOR * error):
            return True
        worst = growth.max()
        # A pole's error may lie along the boundary, and leave its growth accurate. Then
        # perturbed copies of the loop show the same growth.
        return worst > 0 and all(
            SAFETY_FACTOR * abs(perturbed_growth(k, x) - worst) < worst
            for k in range(COPIES)
        )

    farthest = np.log(FARTHEST_FACTOR)
    candidates = _distinct(np.sort(sign * np.log(critical)), farthest)
    # One trial follows each candidate: halfway to the next, but at most 1/2 further. Two
    # more catch a limit at an extreme factor, whose candidate may be lost in rounding.
    gaps = np.diff(candidates, append=np.inf).clip(max=1)
    trials = np.union1d(candidates + gaps / 2, [farthest / 3, farthest])

    last_stable = 0.0
    for start in range(0, len(trials), BATCH_SIZE):
        batch = trials[start : start + BATCH_SIZE]
        values, errors = poles_at(batch)
        for x, growth, error in zip(batch, time.growth(values), errors):
            if is_unstable(x, growth, error):
                limit = _LimitSearch(poles_at, time).between(last_stable, x, candidates)
                return limit._replace(value=float(np.exp(sign * limit.value)))
            # A trial that is neither surely unstable nor stable is passed over.
            if np.all(growth < 0):
                last_stable = x
    return GainLimit(np.inf if sign > 0 else 0.0)


def _distinct(x: Array, farthest: float) -> Array:
    """Return the sorted x within the range of the search, with each cluster once."""
    x = x[(x > 0) & (x < farthest)]
    return x[np.diff(x, prepend=-np.inf) > _resolution(x)]


def _resolution(x: Array) -> Array:
    """Return SMALL_STEP, scaled down below x = 1 so that a tiny margin is resolved too."""
    return SMALL_STEP * x.clip(max=1)


class _LimitSearch:
    """Finds the x at which the loop turns unstable. It solves for each x only once."""

    def __init__(self, poles_at: Poles, time: Timebase) -> None:
        self._poles_at = poles_at
        self._time = time
        self._known: dict[float, tuple[Array, Array]] = {}
        nominal_poles, _ = poles_at(np.zeros(1))
        self._fastest = np.abs(nominal_poles).max()

    def between(self, stable: float, unstable: float, candidates: Array) -> GainLimit:
        """Return the limit, with x as its value. Its error is infinite if none is found."""
        # The limit is usually at a candidate, so try to bracket it tightly there.
        inside = candidates[(candidates > stable) & (candidates < unstable)]
        step = _resolution(inside)
        self._solve(stable, unstable, *np.ravel([inside - step, inside + step], "F"))
        high = min(x for x in self._known if self._instability(x) > 0)
        below = [x for x in self._known if x < high]
        if not below:
            return GainLimit(high, error=np.inf)
        precision = NEGLIGIBLE * min(high, 1)
        return self._limit_at(
            brentq(self._instability, max(below), high, xtol=precision)
        )

    def _limit_at(self, x: float) -> GainLimit:
        """Return the limit with the frequency of the pole that crosses, and its error."""
        time = self._time
        self._solve(x - SMALL_STEP, x + SMALL_STEP, x)
        after = self._least_stable_pole(x + SMALL_STEP)
        is_far = abs(after) > THROUGH_INFINITY * self._fastest
        if not time.discrete and is_far and after.imag == 0:
            # That pole has no value at the limit itself.
            return GainLimit(x, np.inf)

        # While it is stable, the pole that crosses need not be the least stable one. So it
        # is followed back from beyond the limit.
        pole, pole_error = self._nearest_pole(x, after)
        before, _ = self._nearest_pole(x - SMALL_STEP, after)
        slope = abs(time.growth(after) - time.growth(before)) / (2 * SMALL_STEP)
        # The growth should be zero here. Its uncertainty over its slope is the error of x,
        # which is the relative error of the factor.
        error = (pole_error + abs(time.growth(pole))) / (slope + TINY)
        frequency = abs(float(time.to_continuous(pole).imag))
        return GainLimit(x, frequency, float(error))

    def _solve(self, *points: float) -> None:
        """Find the poles at all points that are new, in one batch."""
        new = [x for x in points if x not in self._known]
        if new:
            poles, errors = self._poles_at(np.array(new))
            self._known.update(zip(new, zip(poles, errors)))

    def _instability(self, x: float) -> float:
        """Return a measure that is positive if unstable, and zero at the limit."""
        self._solve(x)
        pole = self._least_stable_pole(x)
        growth = self._time.growth(pole)
        if self._time.discrete:
            return float(growth)
        # With this weight, the measure also passes through zero when a pole changes sides
        # through infinity, as it can in a loop with feedthrough.
        weight = 1 / (1 + abs(pole / self._fastest) ** 2)
        return float(growth * weight)

    def _least_stable_pole(self, x: float) -> complex:
        """Return the pole with the most growth for its speed: in s, the least damped."""
        poles, _ = self._known[x]
        speeds = np.abs(poles - self._time.dc_point) + TINY
        return poles[np.argmax(self._time.growth(poles) / speeds)]

    def _nearest_pole(self, x: float, target: complex) -> tuple[complex, float]:
        """Return the pole at x that is nearest to a target, and its error."""
        poles, errors = self._known[x]
        k = np.abs(poles - target).argmin()
        return poles[k], errors[k]
