"""A symmetric Q, definite or not, for which a gain is stationary.

The gain asks for B'S = RK, or in discrete time B'S (A - BK) = RK. Any symmetric S that
obeys this gives Q by the Riccati equation.
"""

import numpy as np

from ..linalg.arrays import Array, symmetric_part, unit_columns
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import NEARLY_MULTIPLE, NULL, SINGULAR, TINY


def symmetric_weights(
    A: Array, B: Array, K: Array, R: Array | None, time: Timebase
) -> tuple[Array, Array, float] | None:
    """Return Q, R, and the relative asymmetry that was left out; None if no R can do."""
    d = system_scaling(System(time.rate_matrix(A) - B @ K, B, 0 * K, 0 * K @ B))
    F, B, K = (time.rate_matrix(A) - B @ K) * d / d[:, None], B / d[:, None], K * d
    slope = K
    if time.discrete:
        # Where the loop has poles at the origin, a part of the slope B'S is free.
        ahead = np.eye(len(A)) + F
        inverse = np.linalg.pinv(ahead, NULL)
        free = np.eye(len(A)) - ahead @ inverse
        slope = K @ inverse
    R = _symmetrizer(slope @ B) if R is None else R
    if R is None:
        return None
    slope, into = (
        R @ slope,
        np.linalg.pinv(unit_columns(B)) / (np.linalg.norm(B, axis=0)[:, None] + TINY),
    )
    if time.discrete and np.linalg.norm(free) > 0.5:
        slope = slope + _filling(slope @ B, free @ B) @ free
    product, half = slope @ B, slope.T @ into
    S = half + half.T - symmetric_part(into.T @ product @ into)
    Q = -symmetric_part(2 * S @ F + time.dc_point * F.T @ S @ F + K.T @ R @ K)
    units = np.outer(*[np.diag(R) ** -0.5] * 2)
    asymmetry = np.abs((product - product.T) * units).max() / (
        (np.abs(slope) @ np.abs(B) * units).max() + TINY
    )
    return Q / np.outer(d, d), R, float(asymmetry)


def _symmetrizer(X: Array) -> Array | None:
    """Return a definite R for which RX is symmetric: X needs real, independent modes."""
    values, V = np.linalg.eig(X)
    if np.abs(values.imag).max() > NEARLY_MULTIPLE * np.abs(values).max():
        return None
    V = np.where(values.imag < 0, V.imag, V.real)
    if np.linalg.cond(V) > SINGULAR**0.5:
        return None
    inverse = np.linalg.inv(V)
    return inverse.T @ inverse


def _filling(product: Array, reach: Array) -> Array:
    """Return the least Z for which product + Z reach is symmetric, or nearest to that."""
    m, n = len(product), len(reach)
    moves = np.eye(m * n).reshape(-1, m, n) @ reach
    J = (moves - moves.mT).reshape(m * n, -1).T
    return np.linalg.lstsq(J, (product.T - product).ravel(), rcond=NULL)[0].reshape(
        m, n
    )
