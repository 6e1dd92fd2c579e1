"""The optimal gain that is nearest to a given one, which may have been rounded.

One Newton step from a gain K gives the optimal gain of nearby weights, to second order,
and that step is linear in the weights: S solves a Lyapunov equation in Q + K'RK, and the
step is (R + B'SB)^-1 (B'S (A - BK) - RK). Making it shortest over Q >= 0 is a convex
problem. A logarithmic barrier solves it here, in the variable X of Q <- H'(I + X) H. Unlike
a general solver, that is indifferent to weights that lie many decades apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, symmetric_part
from ..linalg.lyapunov import Lyapunov
from ..systems.timebase import Timebase
from ..tolerances import LOST, NEGLIGIBLE, TINY

MAX_STEPS = 400
# Where no gain depends on a weight, a price this small keeps it from growing for ever.
PRICE = 1e-6


class Nearest(NamedTuple):
    """Q = H'H and R, whose gain is about `distance` away; none is within `bound`."""

    H: Array
    R: Array
    distance: float
    bound: float


def _stationarity(
    A: Array, B: Array, K: Array, time: Timebase
) -> tuple[Array, Lyapunov]:
    """Return a matrix for each entry of B'S (A - BK) - RK: its gradient by diag(Q, R)."""
    (n, m), F = B.shape, time.rate_matrix(A) - B @ K
    dual, ahead = Lyapunov(F.T, time.discrete), np.eye(n) + time.dc_point * F
    gradients = np.zeros((m, n, n + m, n + m))
    for i, j in np.ndindex(m, n):
        Y = dual.solve(symmetric_part(np.outer(B[:, i], ahead[:, j])))
        gradients[i, j, :n, :n] = Y
        gradients[i, j, n:, n:] = K @ Y @ K.T - symmetric_part(
            np.outer(np.eye(m)[i], K[:, j])
        )
    return gradients, Lyapunov(F, time.discrete)


class _NewtonStep:
    """The step from K to the gain of the weights diag(Q, R) = root' root."""

    def __init__(self, A: Array, B: Array, K: Array, time: Timebase) -> None:
        self.B, self.K, self.discrete = B, K, time.discrete
        self.gradients, self.lyapunov = _stationarity(A, B, K, time)

    def at(self, root: Array) -> tuple[Array, Array]:
        """Return the step, and the gradient of each entry by X."""
        n, W = len(self.B), root.T @ root
        curvature = W[n:, n:]
        if self.discrete:
            S = self.lyapunov.solve(W[:n, :n] + self.K.T @ W[n:, n:] @ self.K)
            curvature = curvature + self.B.T @ S @ self.B
        inverse = np.linalg.inv(curvature)
        slopes = np.tensordot(inverse, root @ self.gradients @ root.T, 1)
        step, L = np.einsum("ijkk->ij", slopes), root[n:, n:]
        half = np.einsum("ai,bj->ijab", L @ inverse, L @ step) / 2
        slopes[:, :, n:, n:] -= half + half.swapaxes(2, 3)
        return step, slopes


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

    Distances are the largest entries of the difference times `units`. R may be free,
    and then starts from the `guess`, if there is one.
    """
    (n, m), newton = B.shape, _NewtonStep(A, B, K, time)
    if guess is None:
        guess = np.diag(units.max(axis=1) ** 2)
    first_R = guess if R is None else R
    start = np.sqrt(np.diag(first_R)) @ (np.abs(K) + LOST / units.max(axis=0))
    root = scipy.linalg.block_diag(np.diag(start), np.linalg.cholesky(first_R).T)
    free = scipy.linalg.block_diag(np.ones((n, n)), np.full((m, m), R is None))
    emphasis, barrier = np.ones(n * m), np.inf
    for _ in range(MAX_STEPS):
        (step, slopes), H = newton.at(root), root[:n, :n]
        miss = ((K + step - target) * units).ravel()
        slopes = (slopes * units[:, :, None, None]).reshape(m * n, n + m, n + m)
        if R is None:
            # All weights may be scaled together: keep the size of R.
            traces = np.einsum("kii->k", slopes[:, n:, n:])
            slopes[:, n:, n:] -= traces[:, None, None] * np.eye(m) / m
        barrier, weighted = min(barrier, float(miss @ miss)), emphasis * miss
        pull = np.pad(np.eye(n) - PRICE * (H / start) @ (H / start).T, (0, m))
        X = _barrier_step(
            emphasis[:, None, None] * slopes * free, weighted, pull, barrier
        )
        length = min(1, 0.7 / (np.linalg.norm(X, 2) + TINY))
        if length == 1:
            # The barrier leaves a gap of its own size; the margin is for the price.
            least = max(weighted @ weighted - barrier / PRICE, 0) / (
                emphasis @ emphasis
            )
            yield Nearest(
                H, root[n:, n:].T @ root[n:, n:], np.abs(miss).max(), least**0.5
            )
            if barrier < NEGLIGIBLE**2:
                return
            if weighted @ weighted > 100 * (n + m) * barrier:
                # Lawson's weights turn least squares toward the least largest entry.
                emphasis = emphasis * np.sqrt(np.abs(miss) / np.abs(miss).max()).clip(
                    0.5
                )
                emphasis /= emphasis.max()
            barrier /= 10
        root = np.linalg.cholesky(np.eye(n + m) + length * X * free).T @ root


def _barrier_step(slopes: Array, miss: Array, pull: Array, barrier: float) -> Array:
    """Minimize |miss + slopes X|^2 / barrier + |X - pull|^2."""
    J = slopes.reshape(len(slopes), -1)
    U, sigma, Vt = np.linalg.svd(J, full_matrices=False)
    left = U.T @ (miss + J @ pull.ravel())
    return symmetric_part(
        pull - (left * sigma / (sigma**2 + barrier + TINY) @ Vt).reshape(pull.shape)
    )
