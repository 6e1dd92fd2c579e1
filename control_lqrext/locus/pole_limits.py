"""Where along a locus the poles are damped, fast or slow enough."""

from functools import partial

import numpy as np

from ..asymptotics.butterworth import cheap_limits_of
from ..intake.problem import Problem
from ..numerics.linalg.arrays import Array
from ..numerics.poles.gain_grid import GainGrid
from ..numerics.poles.intervals import Constraint
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import HUGE, TINY
from ..riccati.poles import make_solver
from .branches import trace_whole_locus

# A pole that misses a limit by this relative amount meets it. Otherwise rounding would
# decide for a branch that runs along the limit, as a double integrator's damping does.
LIMIT_ALLOWANCE = 1e-9
# The poles at a sample start the search for others up to this distance in log(rho).
GUESS_RANGE = 1.0
# Between samples, the log of a pole's speed or decay rate changes by about this, as it does
# in a quarter of a decade for a pattern of order two. No step is longer than so many
# decades.
POLE_STEP = np.log(10) / 16
MAX_DECADES_IN_STEP = 2


def pole_metrics(name: str, poles: Array, time: Timebase) -> Array:
    """Return the "damping", "decay_rate" or "max_speed" of each pole."""
    if name == "damping":
        return time.damping(poles)
    if name == "decay_rate":
        return -time.to_continuous(poles).real
    return time.frequency(poles)


def _is_upper_limit(name: str) -> bool:
    """Tell whether a metric must stay below its limit; the others must stay above."""
    return name == "max_speed"


def rho_search_grid(problem: Problem, finest: float) -> Array:
    """Return rising x = log(rho) over the whole locus, at least `finest` apart.

    They are further apart where the poles move slowly. The k poles of a Butterworth pattern
    take 2k decades of rho to grow tenfold, so an even grid would mostly repeat itself.
    """
    solver = make_solver(problem)
    if not solver.n:
        return np.arange(-1, 2) * np.log(10)
    grid = GainGrid(solver, cheap_limits_of(problem).ends)
    first, last = np.rint(np.log10(grid.gains()[[0, -1]])).astype(int)
    decades = np.arange(first, last + 1)
    roots = [grid.roots_by_decade.get(decade) for decade in decades]
    moves = np.array([_move(*pair, problem.time) for pair in zip(roots, roots[1:])])
    # How many samples each decade deserves, and where their running sum is whole.
    shares = (moves / POLE_STEP).clip(1 / MAX_DECADES_IN_STEP, np.log(10) / finest)
    counted = np.append(0, np.cumsum(shares))
    whole = np.linspace(0, counted[-1], max(int(np.ceil(counted[-1])), 2) + 1)
    return -np.log(10) * np.interp(whole, counted, decades)[::-1]


def _move(before: Array | None, after: Array | None, time: Timebase) -> float:
    """Return the largest change in the log of a pole's decay rate, or of its speed."""
    if before is None or after is None:
        return np.inf

    def logarithms(poles: Array) -> Array:
        sizes = np.abs([time.growth(poles), poles - time.dc_point])
        return np.log(np.sort(sizes, axis=1) + TINY)

    return float(np.abs(logarithms(after) - logarithms(before)).max())


class PoleSearch:
    """The poles of a problem as functions of x = log(rho).

    The attribute `x` holds rising samples that cover the whole locus.
    """

    def __init__(self, problem: Problem) -> None:
        self._solver = make_solver(problem)
        self._time = problem.time

        # A locus that stops short of its ends does no harm: the search for intervals
        # goes on beyond the samples, and reports what it cannot decide.
        branches, _ = trace_whole_locus(self._solver, cheap_limits_of(problem).ends)
        samples = -np.log(branches.gains)
        self._poles_and_errors = dict(zip(samples, zip(branches.loci, branches.error)))
        self.x = np.unique(samples)

        # Poles that stay at z = 0, such as a delay's, are exempt from the limits.
        self._exempt_count = 0
        if self._time.discrete:
            self._exempt_count = int(np.sum(self._solver.fixed == 0))

    def constraint(self, name: str, limit: float) -> Constraint:
        """Return a limit on one metric of all poles, for `intervals`."""

        def slacks(x: float) -> Array:
            poles, _ = self._poles_at(x)
            return self._slacks(name, limit, poles)

        return Constraint(slacks, partial(self._is_sure, name, limit))

    def best(self, name: str) -> float:
        """Return the best metric of the worst pole, over all rho that were tried."""
        # Against a limit of one, a slack is the logarithm of the metric or its inverse.
        slack = max(
            self._slacks(name, 1.0, poles).min()
            for poles, _ in self._poles_and_errors.values()
        )
        return float(np.exp(-slack if _is_upper_limit(name) else slack))

    def _poles_at(self, x: float) -> tuple[Array, Array]:
        """Return all poles at one x, and their errors."""
        if x not in self._poles_and_errors:
            nearest = self.x[np.abs(self.x - x).argmin()]
            guess = None
            if abs(nearest - x) < GUESS_RANGE:
                guess, _ = self._poles_and_errors[nearest]
            self._poles_and_errors[x] = self._solver.poles_at(np.exp(-x), guess)
        return self._poles_and_errors[x]

    def _slacks(self, name: str, limit: float, poles: Array) -> Array:
        """Return by what logarithmic margin each pole meets the limit, the worst first."""
        from_origin = poles[np.argsort(np.abs(poles))]
        metrics = pole_metrics(name, from_origin[self._exempt_count :], self._time)
        # One more entry that always meets the limit, in case all poles are exempt.
        metrics = np.append(metrics, 0 if _is_upper_limit(name) else HUGE)
        log_ratios = np.log(metrics.clip(1 / HUGE, HUGE)) - np.log(limit)
        slacks = -log_ratios if _is_upper_limit(name) else log_ratios
        return np.sort(slacks) + LIMIT_ALLOWANCE

    def _is_sure(self, name: str, limit: float, x: float) -> bool:
        """Tell whether the errors of the poles leave the result at x as it is."""
        poles, error = self._poles_at(x)

        # The metrics depend on the distances to the stability boundary and to the origin.
        distance = np.minimum(np.abs(self._time.growth(poles)), np.abs(poles))
        if np.all(error <= LIMIT_ALLOWANCE * distance):
            return True

        # Otherwise move the poles by their errors, in four directions.
        error = np.fmin(error, HUGE)
        is_violated = [
            self._slacks(name, limit, poles + direction * error)[0] < 0
            for direction in (1, -1, 1j, -1j)
        ]
        return all(is_violated) or not any(is_violated)
