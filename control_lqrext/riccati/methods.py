"""The three methods for the Riccati equation of a `Problem`, each with an error estimate.

With the whole weights Q, N and R of the problem at a given rho, each solves

    A'S + SA + Q - (SB + N) R^-1 (B'S + N') = 0

or its discrete counterpart. None of them warns or chooses: `riccati.gains` states both
equations, and decides which method's result counts.
"""

import numpy as np

from ..intake.problem import Problem
from ..numerics.gains.gain_check import corrected_gains
from ..numerics.gains.modal_gains import ModalGains
from ..numerics.gains.quick_gains import quick_gains
from ..numerics.gains.riccati_batch import RiccatiBatch
from ..numerics.gains.riccati_equation import RiccatiEquation
from ..numerics.gains.riccati_solver import Solution, solve_riccati
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.lyapunov import Lyapunov
from ..numerics.linalg.square_roots import definiteness
from ..numerics.tolerances import DEFECTIVE
from .poles import closed_loop_solver

# If Newton's method stops with a larger relative error, it has found no solution.
MAX_NEWTON_ERROR = 1e-2


def may_be_saddle(problem: Problem) -> bool:
    """Tell whether a stabilizing solution may fail to make R + B'SB definite.

    The gain is then stationary, but not a minimum. That takes discrete time, and a cost
    that is indefinite or leaves an input free.
    """
    return problem.time.discrete and problem.without_cross_weight is None


def modal_form(problem: Problem, rho: float) -> ModalGains | None:
    """Return a modal form for the gains near `rho`, for `gains_from_poles`.

    There is none for a cross weight, an indefinite Q or a singular R, nor if the plant is
    nearly defective even under feedback.
    """
    if problem.without_cross_weight is not problem:
        return None
    form = ModalGains(problem.system, problem.time, np.zeros_like(problem.B.T))
    if form.condition < DEFECTIVE:
        return form

    # Half of an optimal gain separates the poles, and puts none of them on the locus.
    W = problem.weights(np.array([rho]))
    K = quick_gains(problem.A, problem.B, W, problem.time).K[0]
    K = np.nan_to_num(K, posinf=0, neginf=0)
    feedback = np.linalg.solve(problem.whitening, K / 2)
    form = ModalGains(problem.system, problem.time, feedback)
    return form if form.condition < DEFECTIVE else None


def gains_from_poles(
    problem: Problem, form: ModalGains, rho: Array, poles: Array
) -> tuple[Array, Array]:
    """Return the gains that have these optimal poles, and their relative errors."""
    F = problem.time.rate_matrix(problem.A)
    with np.errstate(all="ignore"):
        batch = RiccatiBatch(F, problem.B, problem.weights(rho), problem.time.discrete)
        start = form.approximate(rho, poles)
        # The modal form has the whitened input. The check is on the user's own problem.
        start = start._replace(K=problem.whitening @ start.K)
        step = corrected_gains(batch, start)
    return step.K, step.error


def solve_by_newton(problem: Problem, rho: float = 1.0) -> Solution | None:
    """Return a stabilizing minimum and its relative error, or None if none was found."""
    A = problem.A
    B = problem.B
    Q = np.zeros_like(A) if problem.indefinite_Q is None else problem.indefinite_Q
    equation = RiccatiEquation(
        A, B, problem.M, problem.F, Q, problem.N, rho * problem.R
    )
    solution = solve_riccati(equation, problem.time)
    if solution is None or not solution.error < MAX_NEWTON_ERROR:
        return None
    if not _stabilizes(problem, solution.K):
        return None
    if may_be_saddle(problem):
        hessian = problem.input_weight(rho) + B.T @ solution.S @ B
        if definiteness(hessian) <= 0:
            return None
    return solution


def _stabilizes(problem: Problem, K: Array) -> bool:
    """Tell whether the gain still stabilizes after it is rounded to double precision."""
    closed = problem.time.rate_matrix(problem.A) - problem.B @ K
    if Lyapunov(closed, problem.time.discrete).is_stable:
        return True
    # The eigenvalues of A - BK have the errors of its largest entries, so a slow pole may
    # only seem unstable. The locus solver never forms that matrix.
    poles, _ = closed_loop_solver(problem, K).poles_at(1.0)
    return problem.time.is_stable(poles)
