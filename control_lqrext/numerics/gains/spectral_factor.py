"""The spectral factor of a state weight: the weight of least rank that is equivalent.

With X = (sI - A)^-1 B, the optimal gain of a controllable plant depends on Q only through
X~QX, where X~ is X(-s)' or X(1/z)'. A spectral factor is an H with at most m rows, such
that X~QX = (HX)~(HX) and HX has no unstable zero.

It comes from the problem of minimizing the integral or sum of x'Qx with no cost on the
input. The states that such an input drives can be set at will, so they become the inputs
of a smaller problem (Goh, 1966). That is repeated until every input has a cost. What
remains is an ordinary Riccati equation in the reduced state x and input u,

    A'S + SA + Q - K'RK = 0,    K = R^-1 (B'S + N'),

or its discrete counterpart, with R + B'SB in place of R. It completes the square: the cost
is as good as (u + Kx)' R (u + Kx), and in the original states that is |Hx|^2.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, symmetric_part
from ..systems.controllability import uncontrollable_basis
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import NEGLIGIBLE, NULL, TINY, WEAK
from .riccati_equation import RiccatiEquation
from .riccati_solver import solve_riccati

# The round-off in a reduced weight, relative to the largest term that went into it.
WEIGHT_NOISE = 10 * NEGLIGIBLE
# An input weight that is so many times that round-off below zero rules out a factor.
CLEARLY_NEGATIVE = 1e3
# A direction of the input drives no state if its singular value is below this. The plant
# is scaled to norm one, and each reduction adds to its round-off.
LEAST_DRIVE = 10 * NULL


class SpectralFactor(NamedTuple):
    """H, of minimum phase, and a basis of the slow motions, along which Hx stays zero."""

    H: Array
    slow: Array


class _Reduced(NamedTuple):
    """A reduced problem, in a state x and an input u.

    AB = [A, B] gives the change of x, and W is the weight on (x, u), with the absolute
    round-off `noise`. The original, balanced state is `basis` @ (x, u).
    """

    AB: Array
    W: Array
    basis: Array
    noise: float

    @property
    def n(self) -> int:
        """The number of states that are left."""
        return len(self.AB)


def spectral_factor(
    A: Array,
    B: Array,
    Q: Array,
    time: Timebase,
    orders: list[int] | None = None,
    terms: Array | None = None,
) -> SpectralFactor | None:
    """Return an H with at most m rows, such that H'H gives the gains of Q for every R.

    In continuous time Q may be indefinite; the result is None if no H is found. Known
    `orders` of the infinite zeros replace the rank decisions. `terms` is the size of what
    was added up to form Q, entry by entry, which sets its round-off. The result depends on
    rank decisions and has no error estimate, so callers compare the gains.
    """
    if terms is None:
        terms = np.abs(Q)

    # Balance the states, and scale time so that the rate matrix has norm one.
    F = time.rate_matrix(A)
    weighted_states = np.diag(np.sqrt(np.diag(terms)))
    d = system_scaling(System(F, B, weighted_states, np.zeros_like(B)))
    weight_scales = np.outer(d, d)
    F = F * d / d[:, None]
    speed = float(np.linalg.norm(F)) or 1.0

    # The input costs nothing, so only the range of B matters.
    B = B / d[:, None]
    B = scipy.linalg.orth(B / np.linalg.norm(B, axis=0).clip(TINY))
    n, m = B.shape
    problem = _Reduced(
        AB=np.hstack([F / speed, B]),
        W=scipy.linalg.block_diag(Q * weight_scales, np.zeros((m, m))),
        basis=np.eye(n, n + m),
        noise=WEIGHT_NOISE * float((terms * weight_scales).max()),
    )

    for reductions in range(n + 2):
        input_weight = problem.W[problem.n :, problem.n :]
        values, directions = np.linalg.eigh(input_weight)
        if values.size and values[0] < -CLEARLY_NEGATIVE * problem.noise:
            return None
        if orders is None:
            rank = int(np.sum(values > problem.noise))
        else:
            # An infinite zero of order k gives an input its cost after k reductions.
            rank = sum(order <= reductions for order in orders)
        if rank >= len(values):
            break
        problem = _replace_free_inputs(problem, directions, len(values) - rank, time)

    factor = _completed_square(problem, speed, time)
    if factor is None:
        return None
    return SpectralFactor(factor.H / d, factor.slow * d[:, None])


def _replace_free_inputs(
    problem: _Reduced, directions: Array, free_count: int, time: Timebase
) -> _Reduced:
    """Replace the inputs that cost nothing by the states that they drive.

    Those inputs are the first `free_count` columns of the orthogonal `directions`.
    """
    n = problem.n

    # Rotate the inputs so that the free ones come last, and split them off.
    rotation = scipy.linalg.block_diag(np.eye(n), directions[:, ::-1])
    rotated_AB = problem.AB @ rotation
    rotated_W = rotation.T @ problem.W @ rotation
    kept = len(rotated_W) - free_count
    AB, B_free = np.hsplit(rotated_AB, [kept])
    W = rotated_W[:kept, :kept].copy()
    basis = (problem.basis @ rotation)[:, :kept]

    U, sigma, Vt = np.linalg.svd(B_free)
    rank = int(np.sum(sigma > LEAST_DRIVE))
    driven, undriven = np.hsplit(U, [rank])

    noise = problem.noise
    if not time.discrete:
        # An indefinite weight may still have a cross term 2 x'N u_free. Subtracting the
        # derivative of x'Yx changes no gain, and cancels it if Y = Y' and Y B_free = N.
        N = rotated_W[:n, kept:]
        half = N @ (Vt[:rank].T / sigma[:rank]) @ driven.T
        Y = half + half.T - symmetric_part(driven @ driven.T @ half)
        derivative = Y @ AB
        W[:n] -= derivative
        W[:, :n] -= derivative.T
        noise += WEIGHT_NOISE * np.abs(Y).max(initial=0)

    # Put the driven states last, where they count as inputs, and drop their equations.
    rotation = scipy.linalg.block_diag(np.hstack([undriven, driven]), np.eye(kept - n))
    return _Reduced(
        undriven.T @ AB @ rotation, rotation.T @ W @ rotation, basis @ rotation, noise
    )


def _completed_square(
    problem: _Reduced, speed: float, time: Timebase
) -> SpectralFactor | None:
    """Return the factor of a problem whose input weight is definite.

    It is None if the Riccati equation has no stabilizing solution.
    """
    n = problem.n
    Q = problem.W[:n, :n]
    N = problem.W[:n, n:]
    R = problem.W[n:, n:]
    m = len(R)
    if m == 0:
        return SpectralFactor(np.zeros((0, len(problem.basis))), problem.basis)

    # Back to the plant's own time scale, and from the rate matrix to A.
    A, B = np.hsplit(problem.AB * speed + time.dc_point * np.eye(n, n + m), [n])

    # The feedback K removes the cross weight. Drop what is round-off in the weight that
    # remains, which grows with K.
    K = np.linalg.solve(R, N.T)
    A = A - B @ K
    values, vectors = np.linalg.eigh(symmetric_part(Q - N @ K))
    is_weighted = np.abs(values) > problem.noise * (1 + np.linalg.norm(K)) / 10
    values = values[is_weighted]
    vectors = vectors[:, is_weighted]

    Z = _costly_states(A, vectors, time)
    if Z.size:
        order = Z.shape[1]
        equation = RiccatiEquation(
            A=Z.T @ A @ Z,
            B=Z.T @ B,
            M=np.zeros((0, order)),
            F=np.zeros((0, m)),
            Q=(Z.T @ vectors * values) @ vectors.T @ Z,
            N=np.zeros((order, m)),
            R=R,
        )
        solution = solve_riccati(equation, time)
        if solution is None:
            return None
        K = K + solution.K @ Z.T
        if time.discrete:
            R = R + B.T @ Z @ solution.S @ Z.T @ B

    # The basis has orthonormal columns, so its transpose gives (x, u) of an original state.
    H = np.linalg.cholesky(R).T @ np.hstack([K, np.eye(m)]) @ problem.basis.T
    slow = problem.basis @ np.vstack([np.eye(n), -K])
    return SpectralFactor(H, slow)


def _costly_states(A: Array, weighted: Array, time: Timebase) -> Array:
    """Return an orthonormal complement of the unobservable modes that are not unstable.

    The columns of `weighted` are the observed directions. Those modes cost nothing, and
    on the boundary they would defeat the Riccati solver.
    """
    identity = np.eye(len(A))
    unobservable = uncontrollable_basis(A.T, weighted) if weighted.size else identity
    if not unobservable.size:
        return identity

    # Rounding may put a double pole on the boundary this far outside.
    margin = WEAK * np.linalg.norm(A)
    _, U, count = scipy.linalg.schur(
        unobservable.T @ A @ unobservable,
        sort=lambda real, imag: time.growth(real + 1j * imag) <= margin,
    )
    if count == 0:
        return identity
    return scipy.linalg.null_space((unobservable @ U[:, :count]).T)
