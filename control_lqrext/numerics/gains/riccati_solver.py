"""Solve one algebraic Riccati equation by Newton's method in double-double arithmetic.

From a stabilizing gain K, Newton's method alternates two steps (Kleinman, 1968; Hewer,
1971). The first finds the cost x'Sx of K, from a Lyapunov equation in C = A - BK:

    continuous:  C'S + SC + Q - NK - K'N' + K'RK = 0
    discrete:    C'SC - S + Q - NK - K'N' + K'RK = 0.

The second finds the best gain for that S, with H for the Hessian of the cost in u:

    continuous:  K = H^-1 (B'S + N'),   H = R
    discrete:    K = H^-1 (B'SA + N'),  H = R + B'SB.

Together they are the Riccati equation, for the whole weights of `riccati_equation`.

In double precision a small step proves nothing: with spare inputs R + B'SB is nearly
singular, and every step repeats the same rounding. So S, K and the residual are held in
double-double, and only the corrections come from plain arithmetic. The size of the last
correction is then the error.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.double_double import DoubleDouble
from ..linalg.lyapunov import Lyapunov
from ..systems.timebase import Timebase
from ..tolerances import CONVERGED, EPS, HALF_DIGITS, NOISE, TINY
from .riccati_equation import RiccatiEquation
from .riccati_starts import SOLVER_FAILURES, library_starts

# A solution with this relative error is not worth another start.
ACCURATE_ENOUGH = HALF_DIGITS
# If so many starts all stop short of that, the equation is at fault and not the start.
MAX_SOLUTIONS = 4

# From afar, Newton's method only halves the error with each step.
MAX_STEPS = 100
# The most steps of iterative refinement on one Lyapunov equation.
MAX_CORRECTIONS = 30

# The iteration has stalled if so many steps leave this part of the least earlier error.
STALL_STEPS = 3
STALL_RATIO = 0.9
# Above this error it is still halving the gain, and its relative steps do not shrink.
FAR_FROM_SOLUTION = 0.1

# A row of K counts as zero if it changes the plant's matrix by less than this part.
NEGLIGIBLE_FEEDBACK = HALF_DIGITS
# What cancellation leaves of a sum in double-double, relative to its terms.
DOUBLE_DOUBLE_NOISE = NOISE * EPS


class Solution(NamedTuple):
    """A stabilizing m x n gain, the n x n Riccati solution, and their relative error."""

    K: Array
    S: Array
    error: float


def solve_riccati(equation: RiccatiEquation, time: Timebase) -> Solution | None:
    """Return the best solution found, or None if no gain tried was stabilizing.

    The error may be large. In discrete time, S need not make R + B'SB definite if the
    weights are indefinite or singular. The caller must judge both.
    """
    solutions: list[Solution] = []
    with np.errstate(all="ignore"):
        d = equation.regularized().standard_form().state_scaling()
        balanced = equation.scaled(d)
        newton = _Newton(balanced, time)
        for start in library_starts(balanced, time):
            # The gain of S stabilizes under the weights that S was found for.
            S = DoubleDouble(start.S)
            if start.equation is balanced:
                K, _ = newton.best_gain(S)
            else:
                K, _ = _Newton(start.equation, time).best_gain(S)

            solution = newton.iterate(K, S)
            if solution is None:
                continue
            solutions.append(solution)
            if solution.error <= ACCURATE_ENOUGH or len(solutions) == MAX_SOLUTIONS:
                break
    if not solutions:
        return None
    best = min(solutions, key=lambda solution: solution.error)
    return Solution(best.K / d, best.S / np.outer(d, d), best.error)


class _Newton:
    """Newton's method on one equation.

    `F` is the rate matrix: A, or A - I in discrete time. `Q`, `N` and `R` are the whole
    weights. All four are held in double-double.
    """

    def __init__(self, equation: RiccatiEquation, time: Timebase) -> None:
        n = len(equation.A)
        self.discrete = time.discrete
        self.F = DoubleDouble(equation.A) - time.dc_point * np.eye(n)
        self.B = equation.B

        factor = DoubleDouble(np.hstack([equation.M, equation.F]))
        unfactored = np.block([[equation.Q, equation.N], [equation.N.T, equation.R]])
        W = factor.T @ factor + unfactored
        self.Q = W[:n, :n]
        self.N = W[:n, n:]
        self.R = W[n:, n:]

    def iterate(self, K: DoubleDouble, S: DoubleDouble) -> Solution | None:
        """Return the best iterate from K; None if that gain does not stabilize."""
        best = None
        errors: list[float] = []
        previous_error = np.inf
        for _ in range(MAX_STEPS):
            try:
                evaluated = self._cost_of_gain(K, S)
            except SOLVER_FAILURES:
                break
            if evaluated is None:
                break
            S, S_error = evaluated
            next_K, H = self.best_gain(S)
            error = S_error + self._gain_error(K, next_K, H)
            if error <= CONVERGED:
                return Solution(next_K.high, S.high, error)

            # Amid round-off one step may be small by chance, so two in a row must be.
            # It is K that is kept, since only K is known to stabilize.
            confirmed_error = max(previous_error, error)
            if best is None or confirmed_error < best.error:
                best = Solution(K.high, S.high, confirmed_error)

            errors.append(error)
            if _has_stalled(errors):
                break
            previous_error = error
            K = next_K
        return best

    def best_gain(self, S: DoubleDouble) -> tuple[DoubleDouble, DoubleDouble]:
        """Return the best gain for S, and the Hessian H."""
        BS = self.B.T @ S
        H = self.R
        HK = BS + self.N.T
        if self.discrete:
            H = H + BS @ self.B
            HK = HK + BS @ self.F  # B'SA = B'S + B'SF
        return H.solve(HK), H

    def _cost_of_gain(
        self, K: DoubleDouble, S: DoubleDouble
    ) -> tuple[DoubleDouble, float] | None:
        """Refine S until it solves the Lyapunov equation of K; None if K is unstable.

        Also returns the last correction, relative to S.
        """
        closed = self.F - self.B @ K
        lyapunov = Lyapunov(closed.high, self.discrete)
        if not lyapunov.is_stable:
            return None

        cross = self.N @ K
        weight = self.Q - cross - cross.T + K.T @ (self.R @ K)
        previous_size = np.inf
        for _ in range(MAX_CORRECTIONS):
            # With C = I + closed, C'SC - S is the continuous terms and one more.
            product = S @ closed
            residual = weight + product + product.T
            if self.discrete:
                residual = residual + closed.T @ product
            correction = lyapunov.solve(residual.high)
            S = S + correction

            # Go on while the corrections are above rounding and at least halve.
            size = _relative_size(correction, S.high)
            if not EPS < size < previous_size / 2:
                break
            previous_size = size
        return S, size

    def _gain_error(
        self, K: DoubleDouble, next_K: DoubleDouble, H: DoubleDouble
    ) -> float:
        """Return the relative step of the gain, plus what rounding hides from that step."""
        # Each input counts by itself: one that adds little to the cost may still place
        # poles. Its row is measured against no less than a gain that moves nothing.
        row_errors = []
        for step, row, column in zip((next_K - K).high, next_K.high, self.B.T):
            floor = NEGLIGIBLE_FEEDBACK * _relative_size(self.F.high, column)
            row_errors.append(_relative_size(step, row, floor))
        error = np.max(row_errors)

        if self.discrete and len(row_errors) > 1:
            # R + B'SB may be too near singular even for double-double. Its rounding is
            # magnified by its inverse, once its diagonal is scaled to one.
            scales = np.sqrt(np.abs(H.high.diagonal()))[:, None]
            inverse = H.solve(DoubleDouble(np.diagflat(scales))).high * scales
            error += DOUBLE_DOUBLE_NOISE * np.abs(inverse).max()
        return float(error) if np.isfinite(error) else np.inf


def _has_stalled(errors: list[float]) -> bool:
    """Tell whether the errors, one for each step so far, have stopped falling."""
    earlier = errors[:-STALL_STEPS]
    recent = errors[-STALL_STEPS:]
    if len(earlier) < 2:
        return False
    expected = STALL_RATIO * min(np.inf, *earlier)  # beginning with inf passes over NaN
    return expected < FAR_FROM_SOLUTION and min(recent) > expected


def _relative_size(X: Array, reference: Array, floor: float = 0.0) -> float:
    """Return the largest entry of X over that of the reference."""
    return float(np.abs(X).max() / (np.abs(reference).max() + floor + TINY))
