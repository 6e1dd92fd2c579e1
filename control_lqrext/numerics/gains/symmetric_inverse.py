"""The inverse LQR problem (Kalman, 1964) for a symmetric Q, definite or not.

With the closed-loop matrix C = A - BK, a gain K is stationary for the weights Q and R if
some symmetric S obeys

    continuous:  B'S = RK,   Q = -(C'S + SC + K'RK)
    discrete:    B'SC = RK,  Q = -(C'SC - S + K'RK).

The first equation gives B'S. A symmetric S with that B'S exists if and only if B'SB comes
out symmetric, and then the second equation gives Q.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, symmetric_part, unit_columns
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import NEARLY_MULTIPLE, NULL, SINGULAR, TINY

# R = (VV')^-1 has the square of the condition number of V, and must not be singular.
MAX_EIGENVECTOR_CONDITION = SINGULAR**0.5


class SymmetricWeights(NamedTuple):
    """Q and R, and the relative asymmetry of B'SB. They give K only if that is zero."""

    Q: Array
    R: Array
    asymmetry: float


def symmetric_weights(
    A: Array, B: Array, K: Array, R: Array | None, time: Timebase
) -> SymmetricWeights | None:
    """Return weights for which the m x n gain K is stationary, or as nearly as can be.

    If R is None it is chosen too, and the result is None if no definite R can do.
    """
    n, m = B.shape

    # F is the balanced closed-loop matrix, less I in discrete time.
    F = time.rate_matrix(A) - B @ K
    d = system_scaling(System(F, B, np.zeros_like(K), np.zeros((m, m))))
    F = F * d / d[:, None]
    B = B / d[:, None]
    K = K * d

    # B'S is R times `per_R`. Where a discrete loop has poles at the origin, any rows from
    # the left null space of C may be added; `null_projector` projects on that space.
    per_R = K
    null_projector = np.zeros((n, n))
    if time.discrete:
        closed = np.eye(n) + F
        closed_inv = np.linalg.pinv(closed, NULL)
        per_R = K @ closed_inv
        null_projector = np.eye(n) - closed @ closed_inv

    if R is None:
        R = _symmetrizer(per_R @ B)
        if R is None:
            return None
    BS = R @ per_R
    # The Frobenius norm of an orthogonal projector is zero, or at least one.
    if np.linalg.norm(null_projector) > 0.5:
        BS = BS + _symmetrizing_rows(BS @ B, null_projector @ B) @ null_projector
    BSB = BS @ B

    # Of all S with this B'S, take the one that vanishes on the complement of B's range.
    B_inv = np.linalg.pinv(unit_columns(B)) / (
        np.linalg.norm(B, axis=0)[:, None] + TINY
    )
    half = BS.T @ B_inv
    S = half + half.T - symmetric_part(B_inv.T @ BSB @ B_inv)

    change = 2 * S @ F
    if time.discrete:
        change = change + F.T @ S @ F
    Q = -symmetric_part(change + K.T @ R @ K)

    # The asymmetry counts against the terms of B'SB, for inputs of unit weight.
    input_scales = np.diag(R) ** -0.5
    scales = np.outer(input_scales, input_scales)
    terms = (np.abs(BS) @ np.abs(B) * scales).max()
    asymmetry = np.abs((BSB - BSB.T) * scales).max() / (terms + TINY)
    return SymmetricWeights(Q / np.outer(d, d), R, float(asymmetry))


def _symmetrizer(X: Array) -> Array | None:
    """Return a definite R for which RX is symmetric, or None if there is none.

    X must be V D V^-1 with a real diagonal D. Then R = V^-T V^-1 gives RX = V^-T D V^-1.
    """
    values, V = np.linalg.eig(X)
    if np.abs(values.imag).max() > NEARLY_MULTIPLE * np.abs(values).max():
        return None
    # A pair that is left is a double eigenvalue split by rounding: take a real basis.
    V = np.where(values.imag < 0, V.imag, V.real)
    if np.linalg.cond(V) > MAX_EIGENVECTOR_CONDITION:
        return None
    V_inv = np.linalg.inv(V)
    return V_inv.T @ V_inv


def _symmetrizing_rows(X: Array, Y: Array) -> Array:
    """Return the least m x n matrix Z that makes X + ZY symmetric, or nearest to that."""
    n, m = Y.shape
    # A column of the Jacobian is what one entry of Z adds to ZY - (ZY)'.
    products = np.eye(m * n).reshape(-1, m, n) @ Y
    jacobian = (products - products.mT).reshape(m * n, -1).T
    Z = np.linalg.lstsq(jacobian, (X.T - X).ravel(), rcond=NULL)[0]
    return Z.reshape(m, n)
