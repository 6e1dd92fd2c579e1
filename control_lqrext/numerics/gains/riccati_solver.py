"""The algebraic Riccati equation: a first solution from a library, then Newton's method.

Newton's method alternates between the cost S of a gain and the best gain for that cost
(Kleinman, 1968; Hewer, 1971). In plain double precision a small step proves nothing:
with spare inputs R + B'SB is nearly singular, and every step repeats the same rounding.
So S, K and the residual are held in twice the precision, and only the corrections come
from plain arithmetic. The size of the last correction is then the error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import slycot
from slycot.exceptions import SlycotError

from ..linalg.arrays import Array, power_of_two, symmetric_part
from ..linalg.double_double import DoubleDouble
from ..linalg.eigenvalues import balancing
from ..linalg.lyapunov import Lyapunov
from ..linalg.square_roots import cholesky, definiteness
from ..systems.timebase import Timebase
from ..tolerances import CONVERGED, EPS, HALF_DIGITS, LOST, NOISE, TINY

# Factors on R under which a library may find a stabilizing gain to start from.
EASIER = 1e4, 1e8, 1e16, 1e-4, 1e-8, 1e-16

# From afar, Newton's method only halves the error with each step.
MAX_STEPS = 100
MAX_CORRECTIONS = 30

FAILURES = (np.linalg.LinAlgError, SlycotError, ValueError)


class Riccati(NamedTuple):
    """The plant (A, B) and the cost |Mx + Fu|^2 + x'Qx + 2x'Nu + u'Ru."""

    A: Array
    B: Array
    M: Array
    F: Array
    Q: Array
    N: Array
    R: Array

    def scaled(self, d: Array) -> "Riccati":
        """Return the problem in the states x / d."""
        A, B, M, F, Q, N, R = self
        column = d[:, None]
        return Riccati(
            A * d / column, B / column, M * d, F, Q * d * column, N * column, R
        )

    def whitened(self) -> tuple[Array, Array, Array]:
        """Return A, B and Q of the same problem with R = I and no cross term."""
        A, B, M, F, Q, N, R = self
        L = cholesky(R + F.T @ F)
        B, cross = (
            scipy.linalg.solve_triangular(L, X.T, lower=True).T
            for X in (B, N + M.T @ F)
        )
        return A - B @ cross.T, B, symmetric_part(Q + M.T @ M - cross @ cross.T)


class Solution(NamedTuple):
    """A stabilizing gain, the Riccati solution, and their relative error."""

    K: Array
    S: Array
    error: float


def solve_riccati(problem: Riccati, time: Timebase) -> Solution | None:
    """Return the best solution found, or None if no gain tried was stabilizing."""
    found: list[Solution] = []
    with np.errstate(all="ignore"):
        d = _hamiltonian_scaling(*_regular(problem).whitened())
        scaled = problem.scaled(d)
        precise = _Precise(scaled, time)
        for easier, S in _starts(scaled, time):
            start = precise if easier is scaled else _Precise(easier, time)
            if solution := _refine(precise, start.gain(S)[0], S):
                found.append(solution)
                if solution.error <= HALF_DIGITS or len(found) > 3:
                    break
    if not found:
        return None
    best = min(found, key=lambda solution: solution.error)
    return best._replace(K=best.K / d, S=best.S / np.outer(d, d))


def _hamiltonian_scaling(A: Array, B: Array, Q: Array) -> Array:
    """Return state scales that balance the Hamiltonian and keep it Hamiltonian."""
    d = np.ones(len(A))
    for _ in range(4):
        As, Bs = A * d / d[:, None], B / d[:, None]
        states, costates = np.split(
            balancing(np.block([[As, Bs @ Bs.T], [Q * np.outer(d, d), As.T]])), 2
        )
        change = power_of_two(np.sqrt(states / costates))
        d = d * change
        if np.all(change == 1):
            break
    return d


def _starts(problem: Riccati, time: Timebase) -> Iterator[tuple[Riccati, DoubleDouble]]:
    """Yield problems with rough solutions: from each library, then for easier weights.

    Newton's method converges from any gain that stabilizes.
    """
    for easier in _easier(problem):
        for solver in (_slycot, _scipy):
            try:
                A, B, Q = easier.whitened()
                d = (
                    np.ones(len(A))
                    if easier is problem
                    else _hamiltonian_scaling(A, B, Q)
                )
                outer = np.outer(d, d)
                S = solver(A * d / d[:, None], B / d[:, None], Q * outer, time) / outer
            except FAILURES:
                continue
            yield easier, DoubleDouble(symmetric_part(S))


def _regular(problem: Riccati) -> Riccati:
    """Return the problem, with a small weight on the inputs if one of them is free."""
    A, B, M, F, Q, _, R = problem
    if definiteness(R + F.T @ F) > 0:
        return problem
    weight, cost = np.abs(Q) + np.abs(M.T @ M), np.diag(R + F.T @ F)
    for _ in A:
        cost, B = cost + (np.abs(B) * (weight @ np.abs(B))).sum(axis=0), A @ B
        if cost.all():
            break
    return problem._replace(R=R + LOST * np.diag(np.where(cost > 0, cost, 1)))


def _easier(problem: Riccati) -> Iterator[Riccati]:
    problem = _regular(problem)
    yield problem
    for factor in EASIER:
        yield problem._replace(R=problem.R * factor)
    # With every state weighted, no pole is left near the boundary.
    A, B, M, F, _, N, _ = problem
    effort = np.diag((B * B).sum(axis=0) + TINY) / (np.linalg.norm(A) or 1) ** 2
    yield Riccati(A, B, 0 * M, 0 * F, np.eye(len(A)), 0 * N, effort)


def _slycot(A: Array, B: Array, Q: Array, time: Timebase) -> Array:
    n, G = len(A), B @ B.T
    if time.discrete:
        # Under w = (z - 1) / (z + 1), the poles that crowd at z = 1 keep their digits.
        F, E = time.rate_matrix(A), A + np.eye(n)
        Z = np.linalg.solve(
            np.block([[E, G], [-Q, E.T]]), np.block([[F, -G], [-Q, -F.T]])
        )
        A, G, Q = Z[:n, :n], -symmetric_part(Z[:n, n:]), -symmetric_part(Z[n:, :n])
    return slycot.sb02md(n, A.copy(), G, Q.copy(), "C")[0]


def _scipy(A: Array, B: Array, Q: Array, time: Timebase) -> Array:
    linalg = scipy.linalg
    solve = linalg.solve_discrete_are if time.discrete else linalg.solve_continuous_are
    return solve(A, B, Q, np.eye(B.shape[1]))


class _Precise:
    """The problem in twice the precision, with A - I in place of a discrete A."""

    def __init__(self, problem: Riccati, time: Timebase) -> None:
        A, self.B, M, F, Q, N, R = problem
        self.discrete, n = time.discrete, len(A)
        self.A = DoubleDouble(A) - time.dc_point * np.eye(n)
        output = DoubleDouble(np.hstack([M, F]))
        weight = output.T @ output + np.block([[Q, N], [N.T, R]])
        self.Q, self.N, self.R = weight[:n, :n], weight[:n, n:], weight[n:, n:]

    def gain(self, S: DoubleDouble) -> tuple[DoubleDouble, DoubleDouble]:
        """Return the best gain for the cost S, and the curvature of the cost in u."""
        BS = self.B.T @ S
        curvature, slope = self.R, BS + self.N.T
        if self.discrete:
            curvature, slope = curvature + BS @ self.B, slope + BS @ self.A
        return curvature.solve(slope), curvature

    def cost(
        self, K: DoubleDouble, S: DoubleDouble
    ) -> tuple[DoubleDouble, float] | None:
        """Correct S to the cost of the gain K; None if that does not stabilize.

        Also returns the last correction, relative to S.
        """
        closed, cross = self.A - self.B @ K, self.N @ K
        weight = self.Q - cross - cross.T + K.T @ (self.R @ K)
        lyapunov = Lyapunov(closed.high, self.discrete)
        if not lyapunov.is_stable:
            return None
        sizes = [np.inf]
        for _ in range(MAX_CORRECTIONS):
            flow = S @ closed
            residual = weight + flow + flow.T
            if self.discrete:
                residual = residual + closed.T @ flow
            step = lyapunov.solve(residual.high)
            S = S + step
            sizes.append(_relative(step, S.high))
            if not EPS < sizes[-1] < sizes[-2] / 2:
                break
        return S, sizes[-1]


def _relative(change: Array, X: Array, floor: float = 0.0) -> float:
    return float(np.abs(change).max() / (np.abs(X).max() + floor + TINY))


def _refine(problem: _Precise, K: DoubleDouble, S: DoubleDouble) -> Solution | None:
    """Iterate from a gain that stabilizes, and return the best that was reached."""
    best, errors = None, [np.inf]
    for _ in range(MAX_STEPS):
        try:
            found = problem.cost(K, S)
        except FAILURES:
            break
        if found is None:
            break
        S, unsettled = found
        new, curvature = problem.gain(S)
        errors.append(unsettled + _gain_error(problem, K, new, curvature))
        if errors[-1] <= CONVERGED:
            return Solution(new.high, S.high, errors[-1])
        # In the noise, one correction may be small by chance, so two must agree.
        if best is None or max(errors[-2:]) < best.error:
            best = Solution(K.high, S.high, max(errors[-2:]))
        if len(errors) > 5 and min(errors[-3:]) > 0.9 * min(errors[:-3]) < 0.1:
            break
        K = new
    return best


def _gain_error(
    problem: _Precise, K: DoubleDouble, new: DoubleDouble, curvature: DoubleDouble
) -> float:
    """Return the relative step of the gain, and what rounding hides from that step.

    Each input counts by itself, since one that adds little to the cost may still place
    poles. A gain that moves nothing counts as zero.
    """
    error = np.max(
        [
            _relative(step, row, HALF_DIGITS * _relative(problem.A.high, column))
            for step, row, column in zip((new - K).high, new.high, problem.B.T)
        ]
    )
    if problem.discrete and len(new.high) > 1:
        units = np.sqrt(np.abs(curvature.high.diagonal()))[:, None]
        inverse = curvature.solve(DoubleDouble(np.diagflat(units))).high * units
        error += NOISE * EPS * np.abs(inverse).max()
    return float(error) if np.isfinite(error) else np.inf
