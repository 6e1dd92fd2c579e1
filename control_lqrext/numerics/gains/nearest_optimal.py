"""The optimal gain that is nearest to a given one, which may have been rounded.

One Newton step on the Riccati equation, from a stabilizing gain K, gives the optimal gain
of nearby weights to second order. With C = A - BK, the step is

    continuous:  R^-1 (B'S - RK),            where C'S + SC + Q + K'RK = 0
    discrete:    (R + B'SB)^-1 (B'SC - RK),  where C'SC - S + Q + K'RK = 0.

Its second factor is linear in the weights. So for a given R in continuous time, bringing
K + step nearest to a target over Q >= 0 is a convex problem. Otherwise the first factor
changes too, and the search is a local one.

A logarithmic barrier solves it here. The weights are kept as diag(Q, R) = L'L, and each
iteration replaces them by L'(I + X)L. In the variable X, unlike a general solver, the
method is indifferent to weights that lie many decades apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, symmetric_part
from ..linalg.lyapunov import Lyapunov
from ..systems.timebase import Timebase
from ..tolerances import NEGLIGIBLE, TINY

MAX_STEPS = 400
# The first Q treats every entry of K as larger by this distance, so that it is definite.
START_OFFSET = 1e-3
# Where no gain depends on a weight, a penalty this small keeps it from growing for ever.
TRACE_PENALTY = 1e-6
# The largest norm of X in one iteration. Below one, I + X stays definite.
MAX_CHANGE = 0.7
# The barrier shrinks by this factor after each full step.
BARRIER_REDUCTION = 10
# The barrier has the unit of a squared distance, and below this it no longer matters.
LEAST_BARRIER = NEGLIGIBLE**2
# A squared misfit of so many barriers, for each row of X, is not due to the barrier.
TRUE_MISFIT = 100
# One reweighting leaves an entry at least this part of its emphasis.
LEAST_REWEIGHTING = 0.5


class Nearest(NamedTuple):
    """Q = H'H and R, whose gain is about `distance` away; none is within `bound`.

    The bound holds only where the problem is convex.
    """

    H: Array
    R: Array
    distance: float
    bound: float


def nearest_optimal(
    A: Array,
    B: Array,
    K: Array,
    target: Array,
    R: Array | None,
    time: Timebase,
    units: Array,
    guess: Array | None = None,
) -> Iterator[Nearest]:
    """Yield weights whose gains come ever nearer to `target`, linearized about K.

    K, `target` and `units` are m x n. A distance is the largest entry of the difference
    times `units`. If R is None it is free, and starts from the `guess` if there is one.
    A `LinAlgError` means that the weights have become singular.
    """
    n, m = B.shape
    newton = _NewtonStep(A, B, K, time)
    L = _first_factor(K, units, guess if R is None else R)
    state_scales = L.diagonal()[:n]

    # The entries of X that may differ from zero.
    variable = np.zeros((n + m, n + m))
    variable[:n, :n] = 1
    if R is None:
        variable[n:, n:] = 1

    emphasis = np.ones(m * n)
    barrier = np.inf
    for _ in range(MAX_STEPS):
        H = L[:n, :n]
        step, slopes = newton.at(L)
        misfit = ((K + step - target) * units).ravel()
        slopes = (slopes * units[:, :, None, None]).reshape(m * n, n + m, n + m)
        if R is None:
            # All weights may be scaled together. A traceless X keeps the size of R.
            traces = np.einsum("kii->k", slopes[:, n:, n:])
            slopes[:, n:, n:] -= traces[:, None, None] * np.eye(m) / m

        # To second order in X, -2 log det Q plus twice the penalty on the trace of the
        # scaled Q is |X - centre|^2 and a constant. A free R is only damped.
        scaled_H = H / state_scales
        centre = np.zeros((n + m, n + m))
        centre[:n, :n] = np.eye(n) - TRACE_PENALTY * scaled_H @ scaled_H.T

        barrier = min(barrier, float(misfit @ misfit))
        weighted_misfit = emphasis * misfit
        weighted_slopes = emphasis[:, None, None] * slopes * variable
        X = _barrier_step(weighted_slopes, weighted_misfit, centre, barrier)
        length = min(1, MAX_CHANGE / (np.linalg.norm(X, 2) + TINY))

        # A full step shows that these weights are near the minimum for this barrier.
        if length == 1:
            # The barrier leaves a gap of its own size to the least squares; the margin is
            # for the penalty. The largest entry is at least the weighted mean.
            squares = weighted_misfit @ weighted_misfit
            least_squares = max(squares - barrier / TRACE_PENALTY, 0)
            bound = (least_squares / (emphasis @ emphasis)) ** 0.5
            distance = np.abs(misfit).max()
            yield Nearest(H, L[n:, n:].T @ L[n:, n:], distance, bound)

            if barrier < LEAST_BARRIER:
                return
            if squares > TRUE_MISFIT * (n + m) * barrier:
                # Lawson's weights turn least squares toward the least largest entry.
                reweighting = np.sqrt(np.abs(misfit) / distance)
                emphasis = emphasis * reweighting.clip(LEAST_REWEIGHTING)
                emphasis /= emphasis.max()
            barrier /= BARRIER_REDUCTION

        L = np.linalg.cholesky(np.eye(n + m) + length * X * variable).T @ L


def _first_factor(K: Array, units: Array, R: Array | None) -> Array:
    """Return L for R, or a diagonal guess at it, and a diagonal Q of the size of K'RK."""
    if R is None:
        R = np.diag(units.max(axis=1) ** 2)
    gain_sizes = np.abs(K) + START_OFFSET / units.max(axis=0)
    state_scales = np.sqrt(np.diag(R)) @ gain_sizes
    return scipy.linalg.block_diag(np.diag(state_scales), np.linalg.cholesky(R).T)


class _NewtonStep:
    """Newton's step from a fixed gain K, as a function of the weights."""

    def __init__(self, A: Array, B: Array, K: Array, time: Timebase) -> None:
        F = time.rate_matrix(A) - B @ K
        self._B = B
        self._K = K
        self._discrete = time.discrete
        self._gradients = _stationarity_gradients(F, B, K, time.discrete)
        self._lyapunov = Lyapunov(F, time.discrete)

    def at(self, L: Array) -> tuple[Array, Array]:
        """Return the step for diag(Q, R) = L'L, and the gradient of each entry by X.

        The shapes are (m, n) and (m, n, n + m, n + m).
        """
        n = len(self._B)
        W = L.T @ L
        Q = W[:n, :n]
        R = W[n:, n:]
        hessian = R
        if self._discrete:
            S = self._lyapunov.solve(Q + self._K.T @ R @ self._K)
            hessian = R + self._B.T @ S @ self._B
        hessian_inv = np.linalg.inv(hessian)

        # With the Hessian held fixed the step is linear in I + X, so at X = 0 it is the
        # trace of its own gradient.
        slopes = np.tensordot(hessian_inv, L @ self._gradients @ L.T, 1)
        step = np.einsum("ijkk->ij", slopes)

        # A change dR also changes the Hessian, which adds -hessian^-1 dR step. The like
        # term in B' dS B is left out: it too vanishes with the step.
        L_R = L[n:, n:]
        half = np.einsum("ai,bj->ijab", L_R @ hessian_inv, L_R @ step) / 2
        slopes[:, :, n:, n:] -= half + half.swapaxes(2, 3)
        return step, slopes


def _stationarity_gradients(F: Array, B: Array, K: Array, discrete: bool) -> Array:
    """Return the gradient by diag(Q, R) of each entry of B'S - RK, or of B'SC - RK.

    F is the closed-loop matrix C, less I if `discrete`. The shape is (m, n, n + m, n + m).
    """
    n, m = B.shape
    adjoint = Lyapunov(F.T, discrete)
    right_factor = np.eye(n) + F if discrete else np.eye(n)
    gradients = np.zeros((m, n, n + m, n + m))
    for i, j in np.ndindex(m, n):
        # The first term is b'Sc, for two columns b and c. That is trace(Y (Q + K'RK)),
        # where Y solves the adjoint Lyapunov equation for the symmetric part of bc'.
        Y = adjoint.solve(symmetric_part(np.outer(B[:, i], right_factor[:, j])))
        of_RK = symmetric_part(np.outer(np.eye(m)[i], K[:, j]))
        gradients[i, j, :n, :n] = Y
        gradients[i, j, n:, n:] = K @ Y @ K.T - of_RK
    return gradients


def _barrier_step(slopes: Array, misfit: Array, centre: Array, barrier: float) -> Array:
    """Return the X that minimizes |misfit + slopes . X|^2 / barrier + |X - centre|^2."""
    # In X - centre this is ridge regression, which one SVD solves.
    J = slopes.reshape(len(slopes), -1)
    U, sigma, Vt = np.linalg.svd(J, full_matrices=False)
    misfit_at_centre = U.T @ (misfit + J @ centre.ravel())
    correction = misfit_at_centre * sigma / (sigma**2 + barrier + TINY) @ Vt
    return symmetric_part(centre - correction.reshape(centre.shape))
