"""Verified gains at one rho or at many, by the cheapest method that is accurate enough."""

from contextlib import suppress

import numpy as np

from ..errors import LqrError, collected_warnings, warn
from ..intake.problem import Problem
from ..numerics.gains.gain_check import Gains, corrected_gains
from ..numerics.gains.modal_gains import ModalGains
from ..numerics.gains.quick_gains import quick_gains
from ..numerics.gains.riccati_solver import Riccati, solve_riccati
from ..numerics.linalg.arrays import Array, chunks
from ..numerics.linalg.lyapunov import Lyapunov
from ..numerics.linalg.square_roots import definiteness
from ..numerics.poles.gain_grid import start_gain
from ..numerics.poles.solver import Solver
from ..numerics.poles.tracking import trace
from ..numerics.systems.system import System
from ..numerics.tolerances import DEFECTIVE, PROMISED_ACCURACY
from ..progress import progress

# The error of a quick gain is an estimate, so it must be well inside what is doubtful.
ACCEPTED = PROMISED_ACCURACY / 100
# From this many states, and poles in all, a locus costs less than the Hamiltonians do.
MODAL_STATES, MODAL_POLES = 10, 1000


def optimal_gain(problem: Problem, rho: float = 1.0) -> tuple[Array, Array]:
    """Return K and S for the input weight rho R: right, or with a warning or error."""
    K, S, error = _by_hamiltonians(problem, np.array([rho]))
    return (K[0], S[0]) if error[0] <= ACCEPTED else _careful_gain(problem, rho)


def optimal_gains(problem: Problem, rho: Array, poles: Array | None = None) -> Array:
    """Return a stack of K; the careful method takes what the quick ones doubt.

    The closed-loop `poles` save time, if they are known.
    """
    K, error = rough_gains(problem, rho, poles)
    doubted = np.flatnonzero(~(error <= ACCEPTED))
    with progress(len(doubted)) as advance:
        for k in doubted:
            K[k] = _careful_gain(problem, rho[k])[0]
            advance(1)
    return K


def sure_gain(problem: Problem, rho: float = 1.0) -> Array | None:
    """Return K if it is verified, and else None, without a word."""
    with collected_warnings() as doubts, suppress(LqrError, np.linalg.LinAlgError):
        K = optimal_gain(problem, rho)[0]
        return None if doubts else K
    return None


def gains_or_nan(problem: Problem, rho: Array) -> Array:
    """Return a stack of K, without warnings: NaN where a gain cannot be verified."""
    K, error = rough_gains(problem, rho)
    for k in np.flatnonzero(~(error <= PROMISED_ACCURACY)):
        gain = sure_gain(problem, rho[k])
        K[k] = np.nan if gain is None else gain
    return K


def rough_gains(
    problem: Problem, rho: Array, poles: Array | None = None
) -> tuple[Array, Array]:
    """Return the gains of the quick methods, and their errors."""
    n, m = problem.B.shape
    K, error = np.zeros((len(rho), m, n)), np.full(len(rho), np.inf)
    worthwhile = poles is not None or n >= MODAL_STATES and n * len(rho) >= MODAL_POLES
    with np.errstate(all="ignore"), progress(len(rho)) as advance:
        modes = _modal_form(problem, float(np.median(rho))) if worthwhile else None
        if modes and poles is None:
            poles = _poles(make_solver(problem), 1 / rho)
        for part in chunks(len(rho), n * n, 2**16):
            if modes and poles is not None:
                K[part], error[part] = _by_poles(problem, modes, rho[part], poles[part])
            left = part.start + np.flatnonzero(~(error[part] <= ACCEPTED))
            if left.size:
                K[left], _, error[left] = _by_hamiltonians(problem, rho[left])
            advance(len(error[part]))
    return K, error


def _by_hamiltonians(problem: Problem, rho: Array) -> Gains:
    found = quick_gains(problem.A, problem.B, problem.weights(rho), problem.time)
    if problem.time.discrete and problem.without_cross_weight is None:
        found.error[:] = np.inf  # only the careful method tells a minimum from a saddle
    return found


def _modal_form(problem: Problem, rho: float) -> ModalGains | None:
    """Return a form for gains about `rho`, if the problem has one that is not defective."""
    if problem.without_cross_weight is not problem:
        return None
    modes = ModalGains(problem.system, problem.time, 0 * problem.B.T)
    if not modes.condition < DEFECTIVE:
        # Half of an optimal gain parts the poles, and puts none of them on the locus.
        K = np.nan_to_num(
            _by_hamiltonians(problem, np.array([rho])).K[0], posinf=0, neginf=0
        )
        modes = ModalGains(
            problem.system, problem.time, np.linalg.solve(problem.whitening, K / 2)
        )
    return modes if modes.condition < DEFECTIVE else None


def _by_poles(
    problem: Problem, modes: ModalGains, rho: Array, poles: Array
) -> tuple[Array, Array]:
    rough, time = modes.rough(rho, poles), problem.time
    rough = rough._replace(K=problem.whitening @ rough.K)
    F, W = time.rate_matrix(problem.A), problem.weights(rho)
    return corrected_gains(F, problem.B, W, time.dc_point, rough)[:2]


def _careful_gain(problem: Problem, rho: float) -> tuple[Array, Array]:
    A, B, time = problem.A, problem.B, problem.time
    Q = 0 * A if problem.indefinite_Q is None else problem.indefinite_Q
    equation = Riccati(A, B, problem.M, problem.F, Q, problem.N, rho * problem.R)
    found = solve_riccati(equation, time)
    if found is None or not found.error < 1e-2 or not _stabilizes(problem, found.K):
        raise LqrError(why_unsolved(problem))
    special = time.discrete and problem.without_cross_weight is None
    if special and definiteness(problem.input_weight(rho) + B.T @ found.S @ B) <= 0:
        raise LqrError(why_unsolved(problem))
    if found.error > PROMISED_ACCURACY / 4:
        warn(
            f"the gain stabilizes, but may be off by a relative {found.error:.0e}: "
            "Newton's method gets no nearer in double precision"
        )
    return found.K, found.S


def _stabilizes(problem: Problem, K: Array) -> bool:
    """Tell whether the gain still stabilizes as it is rounded.

    The eigenvalues of A - BK have the errors of its largest entries, so where they say no,
    the pencil is asked.
    """
    closed = problem.time.rate_matrix(problem.A) - problem.B @ K
    if Lyapunov(closed, problem.time.discrete).is_stable:
        return True
    return problem.time.is_stable(closed_loop_solver(problem, K).poles_at(1.0)[0])


def why_unsolved(problem: Problem) -> str:
    """Say why a valid problem has no verified gain."""
    if problem.is_semidefinite and problem.without_cross_weight is None:
        return (
            "R is singular, and no stabilizing gain is optimal with R + B'SB definite, as "
            "far as could be found. Give every input a weight"
        )
    if not problem.is_semidefinite:
        return (
            "no stabilizing gain was found that is optimal for these indefinite weights: "
            "the cost may have no lower bound. Raise R or make Q less negative"
        )
    return (
        "no stabilizing gain could be verified in double precision. Bring Q and R closer "
        "in size; lqr_locus_map still gives the poles"
    )


def closed_loop_solver(problem: Problem, K: Array) -> Solver:
    """Return the solver whose poles at gain one are those of A - BK."""
    loop = System(problem.A, problem.B, K, np.zeros((len(K), len(K))))
    return Solver(loop, problem.time, problem.plant.poles, mirrored=False)


def make_solver(problem: Problem) -> Solver:
    """Return the solver for the poles of a problem without N, at the gain 1 / rho."""
    return Solver(problem.system, problem.time, problem.plant.poles, mirrored=True)


def _poles(solver: Solver, gains: Array) -> Array:
    """Return all poles, a row for each gain."""
    fixed = np.tile(solver.fixed, (len(gains), 1))
    if not solver.n:
        return fixed
    distinct, index = np.unique(gains, return_inverse=True)
    paths = trace(solver, distinct, start_gain(solver))
    moving = np.vstack([path.roots.values[path.wanted] for path in paths])
    return np.hstack([moving[index], fixed])
