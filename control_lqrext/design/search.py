"""The search for diagonal weights that meet specifications.

Weights are a vector here, as `layout_of_weights` describes it. The search runs on their
logarithms x, counted from the first guess, so it is the same in any units. It solves

    minimize t  subject to  violation_i(x) <= t  for every limit i, on every model

by sequential quadratic programming (SciPy's SLSQP), and stops as soon as all limits are
met. A violation is the logarithm of the factor by which a limit is missed. The problem is
not convex, so the search starts again from seeded points if it gets stuck.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..errors import collected_warnings
from ..numerics.linalg.arrays import Array
from ..performance.evaluation import Evaluation
from ..performance.metrics import METRICS
from ..performance.specifications import Result, Specifications
from ..performance.worst_case import worst_case
from ..progress import progress
from .diagonal_designs import DiagonalDesigns, kalman_dual, layout_of_weights
from .first_guess import first_noise, first_weights, wanted_speed

# The search stops with this much to spare, so that any other simulation agrees.
SPARE = 2e-3
# With more than this to spare on every limit, the last step has gone needlessly far.
AMPLE = 0.3
MAX_HALVINGS = 10
# A metric goes about as the fourth root of a weight, so x is a quarter of the logarithm.
LOG_PER_UNIT = 4.0
# The step of a difference quotient in x.
DIFFERENCE_STEP = 5e-4
# With at most so many weights, a batch of responses takes little longer than one. So if all
# limits are on responses, the slopes are taken with each point, before SLSQP asks for them.
FEW_WEIGHTS = 12
# How far x may move, which is a factor of 1e12 in a weight.
REACH = 7.0
# A violation beyond this says no more about where to go.
MAX_VIOLATION = 30.0
# Below this smooth violation, the exact metric may already meet its limit.
NEARLY_MET = 0.5
# The x of R at which the first guess is tried again; they span 14 decades.
PRICES = np.array([0, 1, -1, 2, -2, 3, -3, 4, 5])
STARTS = 12
ITERATIONS = 40
# A descent has stalled if so many points have not removed this part of its violation.
PATIENCE = 25
LEAST_PROGRESS = 0.03


class _Candidate(NamedTuple):
    """A point of the search. Of two, the better one compares as less."""

    is_missed: bool
    violation: float
    x: tuple[float, ...]

    @property
    def is_done(self) -> bool:
        """Whether all limits are met, with something to spare."""
        return not self.is_missed and self.violation <= -SPARE


class _AllMet(Exception):
    """Ends the search from inside SciPy."""


class _Stalled(Exception):
    """Ends one descent from inside SciPy."""


class _Search:
    """Descents on one set of specifications, which remember the best point."""

    def __init__(self, specifications: Specifications, adds_noise: bool) -> None:
        self._specifications = specifications
        self._designs = DiagonalDesigns(specifications)
        self._first = first_weights(specifications)
        if adds_noise:
            self._first = np.append(self._first, first_noise(specifications))
        self._are_slopes_cheap = len(self._first) <= FEW_WEIGHTS and all(
            METRICS[keyword].needs_response for keyword in specifications.limits
        )
        self.best = _Candidate(True, np.inf, (0.0,) * len(self._first))
        self._last_point = b""
        self._slopes: dict[bytes, Array] = {}
        self._last_missed: Array | None = None
        self._last_violations = np.zeros(0)
        # The least violation of the present descent, after each of its points.
        self._history: list[float] = []

    def weights(self, x: Array) -> Array:
        """Return the weights at one point, or at a row for each."""
        return self._first * np.exp(LOG_PER_UNIT * x)

    def starts(self, guess: Array | None) -> Iterator[Array]:
        """Yield the user's weights, the first guess, its best price, and seeded points."""
        if guess is not None:
            x = np.zeros(len(self._first))
            x[: len(guess)] = np.log(guess / self._first[: len(guess)]) / LOG_PER_UNIT
            # A factor on Q and R together changes nothing, and a zero weight becomes small.
            of_cost = x[layout_of_weights(self._specifications).cost]
            of_cost -= np.median(of_cost[np.isfinite(of_cost)])
            yield np.where(np.isfinite(x), x, -REACH / 2).clip(-REACH, REACH)
        yield np.zeros(len(self._first))
        anchor = self._best_price()
        if anchor.any():
            yield anchor
        rng = np.random.default_rng(0)
        for k in range(STARTS):
            # Near that point and near the best one so far, in turns.
            centre = np.array(self.best.x) if k % 2 else anchor
            yield (centre + rng.standard_normal(len(self._first))).clip(-REACH, REACH)

    def _best_price(self) -> Array:
        """Return the first guess at the price of control that comes nearest to the limits.

        The speed of that guess may be far off, as where the limits ask for little more
        than the open loop does.
        """
        points = np.zeros((len(PRICES), len(self._first)))
        points[:, layout_of_weights(self._specifications).inputs] = PRICES[:, None]
        groups = self._designs.evaluations(self.weights(points))
        violations = self._violations(groups, len(points)).max(axis=1, initial=-np.inf)
        return points[np.nan_to_num(violations, nan=np.inf).argmin()]

    def _on_one_model(self, evaluation: Evaluation) -> Array:
        """Return the violations as (batch, limits); unstable loops have one for all."""
        specifications = self._specifications
        if not evaluation.stable:
            # This is worse than any stable loop, and its slope leads toward one.
            growth = evaluation.time.to_continuous(evaluation.poles).real.max(axis=1)
            return (
                MAX_VIOLATION
                + np.arcsinh(growth / wanted_speed(specifications))[:, None]
            )
        parts = [
            specifications.violation(keyword, evaluation, smooth=True)
            for keyword in specifications.limits
        ]
        violations = np.hstack(parts).clip(-MAX_VIOLATION, MAX_VIOLATION)
        return np.nan_to_num(violations, nan=MAX_VIOLATION)

    def _violations(
        self, groups: Iterable[tuple[Array, Evaluation]], count: int
    ) -> Array:
        """Return the violations of `count` points on all models; NaN without a loop."""
        experiments = self._specifications.scenarios.experiments
        violations = None
        for rows, evaluation in groups:
            found = self._on_one_model(evaluation)
            if violations is None:
                # The nominal plant comes first, and its loops are stable.
                violations = np.full((count, len(experiments), found.shape[1]), np.nan)
            violations[rows, experiments.index(evaluation.experiment)] = found
        if violations is None:
            return np.full((count, len(self._last_violations)), np.nan)
        return violations.reshape(count, -1)

    def _try(self, x: Array, with_slopes: bool = False) -> tuple[Array, _Candidate]:
        """Return the violations at a point, and how good the point is.

        `with_slopes`, their derivatives come from the same batch, and are kept.
        """
        points = _difference_points(x) if with_slopes else x[None]
        batch = list(self._designs.evaluations(self.weights(points)))
        # The point itself is the first of the batch, and so of each group that has it.
        groups = [(rows, evaluation) for rows, evaluation in batch if rows[0] == 0]
        if not groups:
            # A point without a loop is worse than any other, so that the descent backs off.
            violations = np.full(len(self._last_violations), 2 * MAX_VIOLATION)
            return violations, _Candidate(True, np.inf, tuple(x))
        at_points = self._violations(batch, len(points))
        violations = at_points[0]
        if with_slopes:
            self._slopes = {x.tobytes(): _difference_quotients(at_points)}
        worst = float(violations.max())
        is_met = worst < NEARLY_MET and all(
            result.met for result in _results(self._specifications, groups)
        )
        return violations, _Candidate(not is_met, worst, tuple(x))

    def _nearer(self, found: _Candidate) -> _Candidate:
        """Go back toward the last point that missed, while all limits hold amply.

        One step can raise the weights by many decades. Nothing would stop it if no limit
        is set on the input, and the design would be far faster than was asked for.
        """
        missed = self._last_missed
        for _ in range(MAX_HALVINGS):
            if missed is None or found.violation > -AMPLE:
                break
            middle = (missed + found.x) / 2
            _, candidate = self._try(middle)
            if candidate.is_done:
                found = candidate
            else:
                missed = middle
        return found

    def _violations_at(self, x: Array) -> Array:
        """Return the violations at a point, and end the search if all limits are met."""
        if x.tobytes() == self._last_point:
            return self._last_violations
        violations, candidate = self._try(x, with_slopes=self._are_slopes_cheap)
        self.best = min(self.best, candidate)
        if candidate.is_done:
            self.best = self._nearer(candidate)
            raise _AllMet
        if candidate.is_missed:
            self._last_missed = x.copy()
        self._last_point = x.tobytes()
        self._last_violations = violations
        self._note_progress(violations.max(initial=-np.inf))
        return violations

    def _note_progress(self, violation: float) -> None:
        least = min([violation, *self._history[-1:]])
        self._history.append(least)
        if len(self._history) > PATIENCE:
            gained = self._history[-PATIENCE] - least
            if gained < LEAST_PROGRESS * (least + SPARE):
                raise _Stalled

    def _slopes_at(self, x: Array) -> Array:
        """Return the derivatives of the violations, as (limits, weights)."""
        if x.tobytes() in self._slopes:
            return self._slopes[x.tobytes()]
        points = _difference_points(x)
        groups = self._designs.evaluations(self.weights(points))
        return _difference_quotients(self._violations(groups, len(points)))

    def descend(self, start: Array) -> None:
        """Minimize the worst violation from one point. The unknowns are x and then t."""
        self._history = []
        self._last_missed = None
        violations = self._violations_at(start)
        if not violations.size:
            return  # there is no loop to start from
        size = len(start)
        gradient = np.eye(size + 1)[-1]

        def point(unknowns: Array) -> Array:
            # SLSQP may try points that violate its constraints.
            return unknowns[:-1].clip(-2 * REACH, 2 * REACH)

        # The reach is a constraint, since with bounds SciPy would clip and warn.
        def slacks(unknowns: Array) -> Array:
            of_limits = unknowns[-1] - self._violations_at(point(unknowns))
            return np.append(of_limits, REACH**2 - unknowns[:-1] ** 2)

        def jacobian(unknowns: Array) -> Array:
            slopes = self._slopes_at(point(unknowns))
            return np.block(
                [
                    [-slopes, np.ones((len(slopes), 1))],
                    [np.diag(-2 * unknowns[:-1]), np.zeros((size, 1))],
                ]
            )

        minimize(
            lambda unknowns: (unknowns[-1], gradient),
            np.append(start, violations.max()),
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks, "jac": jacobian},
            options={"maxiter": ITERATIONS, "ftol": SPARE / 20},
        )


def _difference_points(x: Array) -> Array:
    """Return x, and then x with a step in each entry; all share a grid and its errors."""
    return x + DIFFERENCE_STEP * np.eye(len(x) + 1, len(x), k=-1)


def _difference_quotients(violations: Array) -> Array:
    """Return the derivatives as (limits, weights), from the violations at those points."""
    return np.nan_to_num(violations[1:] - violations[0]).T / DIFFERENCE_STEP


def search_weights(
    specifications: Specifications, guess: Array | None, starts: int = STARTS
) -> tuple[Array, bool]:
    """Return the first weights that meet all limits, or the best; and whether they do.

    A Kalman filter is first tried as it is. Then the noise at the controls varies too.
    """
    if kalman_dual(specifications.scenarios) is None:
        return _search(specifications, guess, starts, adds_noise=False)
    noise = layout_of_weights(specifications).noise
    if guess is None or not guess[noise].size:
        # That takes the first guess, and before it the user's weights if there are any.
        first_starts = 1 if guess is None else 2
        guess, met = _search(specifications, guess, first_starts, adds_noise=False)
        if met:
            return guess, met
    return _search(specifications, guess, starts, adds_noise=True)


def _search(
    specifications: Specifications, guess: Array | None, starts: int, adds_noise: bool
) -> tuple[Array, bool]:
    with np.errstate(all="ignore"), collected_warnings():
        search = _Search(specifications, adds_noise)
        with progress(starts) as advance, suppress(_AllMet):
            for start in islice(search.starts(guess), starts):
                with suppress(_Stalled, np.linalg.LinAlgError):
                    search.descend(start)
                if not search.best.is_missed:
                    break
                advance(1)
        return search.weights(np.array(search.best.x)), not search.best.is_missed


def _results(
    specifications: Specifications, groups: list[tuple[Array, Evaluation]]
) -> tuple[Result, ...]:
    """Return what one design achieves, from its evaluation on each model."""
    evaluations = [evaluation for _, evaluation in groups]
    return specifications.results(lambda metric: worst_case(metric, evaluations))


def results_of(
    specifications: Specifications, weights: Array
) -> tuple[Result, ...] | None:
    """Return what weights achieve, as the search sees it; None without stable loops."""
    designs = DiagonalDesigns(specifications)
    with np.errstate(all="ignore"), collected_warnings():
        groups = list(designs.evaluations(weights[None]))
        if not groups or not all(evaluation.stable for _, evaluation in groups):
            return None
        return _results(specifications, groups)
