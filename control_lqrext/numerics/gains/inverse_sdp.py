"""The inverse LQR problem as a semidefinite program, for cvxpy.

With the closed-loop matrix C = A - BK, a stabilizing gain K is optimal for Q >= 0 and R > 0
if some symmetric S obeys the Riccati equation in the form

    continuous:  B'S = RK,   Q = -(C'S + SC + K'RK)
    discrete:    B'SC = RK,  Q = -(C'SC - S + K'RK).

These equations are linear in (Q, R, S). They are redundant, which interior-point solvers do
not bear, so `_stationary_weights` solves them first. `_most_definite` then looks among
their solutions for one with Q >= 0 and R > 0.

The solver is accurate only relative to the largest weight, so its success depends on the
coordinates. Several are tried, and the caller must verify each candidate.
"""

from collections.abc import Iterator
from contextlib import suppress
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, symmetric_part
from ..linalg.lyapunov import Lyapunov
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import NEGLIGIBLE

# What an interior-point solver reaches reliably; it may do better if asked. A part of R
# that is smaller than this cannot be told from zero.
SOLVER_ACCURACY = 1e-9
# What a unit of negative Q costs, against a unit of the least eigenvalue of R.
NEGATIVE_Q_PENALTY = 1e4
# To guess S, every state gets a weight that is so many times less than that of the input.
INPUT_TO_STATE_COST = 1e4
# The linear equations must hold so many times better than the gain is known.
EQUATION_MARGIN = 100


class _Settings(NamedTuple):
    """The accuracy to ask of the solver, and a penalty on the trace of Q.

    The penalty keeps Q bounded, but may hide a solution.
    """

    accuracy: float
    trace_penalty: float


SETTINGS = (
    _Settings(accuracy=NEGLIGIBLE, trace_penalty=SOLVER_ACCURACY),
    _Settings(accuracy=SOLVER_ACCURACY, trace_penalty=0),
)


class Candidate(NamedTuple):
    """A solution of the Riccati equation for K; H'H is the semidefinite part of Q."""

    H: Array
    R: Array
    S: Array


class _Basis(NamedTuple):
    """A basis of the solutions (Q, R, S) of the linear equations, along the first axis.

    R is the weight on the scaled inputs `input_scales` * u.
    """

    Q: Array
    R: Array
    S: Array
    input_scales: Array


def attempts(
    cvxpy: ModuleType,
    A: Array,
    B: Array,
    K: Array,
    R: Array | None,
    time: Timebase,
    tol: float,
) -> Iterator[Candidate]:
    """Yield weights for which a stabilizing K is stationary, from several settings.

    A candidate's Q has its negative part cut off, so the caller must verify it. If R is
    None, it is made as well conditioned as possible. `tol` is the relative error of K.
    """
    n, m = B.shape
    loop = System(time.rate_matrix(A) - B @ K, B, K, np.zeros((m, m)))
    # K takes no part in the scaling, which would magnify the noise in its zeros.
    balanced = system_scaling(loop._replace(C=np.zeros_like(K)))

    for d, equalize in ((balanced, True), (balanced, False), (np.ones(n), True)):
        # The program works in the states z = T^-1 (x / d).
        scaled = loop.scaled(d)
        T = _equalizing_coordinates(scaled, time) if equalize else np.eye(n)
        T_inv = np.linalg.inv(T)
        basis = _stationary_weights(
            T_inv @ scaled.A @ T, T_inv @ scaled.B, scaled.C @ T, R, time, tol
        )
        if basis is None:
            continue
        for settings in SETTINGS:
            candidate = _most_definite(cvxpy, basis, settings)
            if candidate is not None:
                yield _in_given_units(candidate, T_inv / d, R)


def _in_given_units(candidate: Candidate, to_z: Array, R: Array | None) -> Candidate:
    """Return to the states x from z = to_z @ x, and scale the weights to a given R."""
    H = candidate.H @ to_z
    S = to_z.T @ candidate.S @ to_z
    if R is None:
        return Candidate(H, candidate.R, S)
    factor = np.trace(R) / np.trace(candidate.R)
    return Candidate(H * factor**0.5, R, S * factor)


def _equalizing_coordinates(loop: System, time: Timebase) -> Array:
    """Return a T for which T'ST is likely to be near a multiple of I.

    The guess for S is the cost of the closed loop for R = I and a small Q. `loop` has the
    closed-loop rate matrix as its A, and the gain as its C.
    """
    input_cost = loop.C.T @ loop.C
    state_weight = np.linalg.norm(input_cost) / INPUT_TO_STATE_COST or 1
    cost = input_cost + np.eye(loop.n) * state_weight
    values, vectors = np.linalg.eigh(Lyapunov(loop.A, time.discrete).solve(cost))
    return vectors / np.sqrt((values / values[-1]).clip(NEGLIGIBLE))


def _symmetric_basis(n: int) -> Array:
    """Return a basis of the symmetric n x n matrices, as (n (n + 1) / 2, n, n)."""
    rows, columns = np.triu_indices(n)
    members = np.arange(len(rows))
    basis = np.zeros((len(rows), n, n))
    basis[members, rows, columns] = 1
    basis[members, columns, rows] = 1
    return basis


def _stationary_weights(
    F: Array, B: Array, K: Array, R: Array | None, time: Timebase, tol: float
) -> _Basis | None:
    """Solve the linear equations; None if every solution has R = 0.

    F is the closed-loop matrix A - BK, less I in discrete time. A given R may still be
    multiplied by a scalar, so that the solutions form a linear space.
    """
    n, m = B.shape

    # Measure time by the closed loop, and inputs by their cost, or else by their effect.
    speed = np.linalg.norm(F, 2)
    input_scales = np.linalg.norm(B, axis=0) / speed
    if R is not None:
        root_weights = np.sqrt(np.diag(R))
        input_scales = root_weights * (input_scales / root_weights).max()
    input_scales[input_scales == 0] = 1
    F = F / speed
    B = B / input_scales / speed
    K = K * input_scales[:, None]

    # In that time, one sample lasts h = speed, and S is `speed` times larger. The equations
    # are B'S (I + hF) = RK and Q = -(F'S + SF + h F'SF + K'RK); continuous time has h = 0.
    h = speed if time.discrete else 0.0

    # The unknowns are the coefficients of S and R. Those of R are scaled so that both
    # sides of the first equation are of like size.
    S_terms = _symmetric_basis(n)
    if R is None:
        R_terms = _symmetric_basis(m)
    else:
        R_terms = (R / np.outer(input_scales, input_scales))[None]
    R_terms = R_terms / (np.linalg.norm(R_terms) * (np.linalg.norm(K) or 1))
    effects = np.concatenate([B.T @ S_terms @ (np.eye(n) + h * F), -R_terms @ K])
    equations = effects.reshape(len(effects), -1).T
    solutions = scipy.linalg.null_space(equations, tol / EQUATION_MARGIN).T
    S_coefficients, R_coefficients = np.hsplit(solutions, [len(S_terms)])
    if not np.abs(R_coefficients).max(initial=0) > SOLVER_ACCURACY:
        return None

    S_basis = np.tensordot(S_coefficients, S_terms, 1)
    R_basis = np.tensordot(R_coefficients, R_terms, 1)
    Q_basis = -(F.T @ S_basis + S_basis @ F + h * F.T @ S_basis @ F + K.T @ R_basis @ K)

    # Q is about |K|^2 times R. Make the pairs (Q / |K|^2, R) orthonormal for the solver.
    Q_per_R = np.linalg.norm(K) ** 2 or 1.0
    Q_basis = Q_basis / Q_per_R
    count = len(solutions)
    pairs = np.hstack([Q_basis.reshape(count, -1), R_basis.reshape(count, -1)])
    mixing = np.linalg.inv(np.linalg.qr(pairs.T, mode="r")).T
    return _Basis(
        Q=np.tensordot(mixing, Q_basis, 1),
        R=np.tensordot(mixing, R_basis / Q_per_R, 1),
        S=np.tensordot(mixing, S_basis / Q_per_R / speed, 1),
        input_scales=input_scales,
    )


def _most_definite(
    cvxpy: ModuleType, basis: _Basis, settings: _Settings
) -> Candidate | None:
    """Solve the semidefinite program once; None if it fails, or R comes out singular.

    Over the combinations of the basis, with R normalized, the program is

        maximize    least_R / NEGATIVE_Q_PENALTY - negative_Q - trace_penalty trace(Q) / n
        subject to  Q + negative_Q I >= 0,  R >= least_R I,  trace(R) = 1.

    The slack negative_Q >= 0 keeps it feasible for a gain that was rounded.
    """
    count, n, _ = basis.Q.shape
    m = len(basis.input_scales)
    coefficients = cvxpy.Variable(count)
    negative_Q = cvxpy.Variable(nonneg=True)
    least_R = cvxpy.Variable()

    Q_rows = basis.Q.reshape(count, -1)
    R_rows = (basis.R / np.linalg.norm(basis.R)).reshape(count, -1)
    Q = cvxpy.reshape(coefficients @ Q_rows, (n, n), order="C")
    R = cvxpy.reshape(coefficients @ R_rows, (m, m), order="C")
    constraints = [
        Q + negative_Q * np.eye(n) >> 0,
        R - least_R * np.eye(m) >> 0,
        cvxpy.trace(R) == 1,
    ]
    size_penalty = settings.trace_penalty * cvxpy.trace(Q) / n
    objective = cvxpy.Maximize(least_R / NEGATIVE_Q_PENALTY - negative_Q - size_penalty)
    program = cvxpy.Problem(objective, constraints)

    # In steps, since `solve` warns of an inaccurate answer; the caller verifies it anyway.
    options = dict.fromkeys(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas"), settings.accuracy
    )
    data, chain, inverse_data = program.get_problem_data(
        "CLARABEL", solver_opts=options
    )
    with suppress(cvxpy.SolverError, ValueError):
        raw = chain.solve_via_data(program, data, solver_opts=options)
        program.unpack(chain.invert(raw, inverse_data))
    if coefficients.value is None or not least_R.value > SOLVER_ACCURACY:
        return None
    return _candidate(basis, coefficients.value)


def _candidate(basis: _Basis, coefficients: Array) -> Candidate:
    """Return a combination of the basis, for the unscaled inputs, with trace(R) = m."""
    Q = symmetric_part(np.tensordot(coefficients, basis.Q, 1))
    R = symmetric_part(np.tensordot(coefficients, basis.R, 1))
    S = symmetric_part(np.tensordot(coefficients, basis.S, 1))
    R = R * np.outer(basis.input_scales, basis.input_scales)
    size = np.trace(R) / len(R)

    values, vectors = np.linalg.eigh(Q)
    H = (vectors * np.sqrt(values.clip(0) / size)).T[values > 0]
    return Candidate(H, R / size, S / size)
