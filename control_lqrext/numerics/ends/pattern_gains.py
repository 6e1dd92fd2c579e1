"""The gains and input directions of the Butterworth patterns, from the U_i algorithm."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array
from .staircase import Staircase

# Singular values that agree to this are equal, and do not determine their own vectors.
SAME_SINGULAR_VALUE = 1e-9


class PatternGain(NamedTuple):
    """A pattern of `order` poles at the radius (gain / sqrt(rho))^(1 / order)."""

    order: int
    gain: float
    direction: Array


def butterworth_gains(stairs: Staircase, whitening: Array) -> list[PatternGain]:
    """Return the patterns for the input weight R, by order and then by gain.

    With U a basis of U_(i-1), the squared gains of order i are the nonzero eigenvalues of
    (U'RU)^-1 U'J_i'J_i U, and U times the eigenvectors are the directions (Thompson, M.S.
    thesis, MIT, 1979, Theorem 5.2). `whitening` is the m x m matrix W with W'RW = I.
    """
    patterns = []
    for order in range(1, len(stairs.markov)):
        J = stairs.markov[order]
        if not len(J):
            continue

        # In a basis with U'RU = I the gains are the singular values of JU, so J is not
        # squared.
        whitened_kernel = np.linalg.solve(whitening, stairs.kernels[order - 1])
        U = whitening @ np.linalg.qr(whitened_kernel).Q
        _, falling_gains, Vt = np.linalg.svd(J @ U, full_matrices=False)
        gains = falling_gains[::-1]
        directions = U @ Vt[::-1].T

        # Equal gains share a space of directions, in which a basis has to be chosen.
        steps = np.flatnonzero(np.diff(gains) > SAME_SINGULAR_VALUE * gains[1:]) + 1
        spaces = np.hsplit(directions, steps)
        directions = np.hstack([_orthogonal_basis(space) for space in spaces])
        for gain, direction in zip(gains, directions.T):
            patterns.append(PatternGain(order, float(gain), direction))
    return patterns


def _orthogonal_basis(V: Array) -> Array:
    """Of the R-orthogonal bases of the span of V, pick one that is orthogonal too.

    V'RV = I, so for V = P diag(sigma) Z' the columns of VZ, and of P, are both.
    """
    P, sigma, _ = np.linalg.svd(V, full_matrices=False)
    if sigma[-1] < (1 - SAME_SINGULAR_VALUE) * sigma[0]:
        return P
    # R is a multiple of I on this space, so any orthogonal basis will do. Pivoted QR of
    # the projector picks one near the axes, whatever basis rounding has led to.
    Q, _, _ = scipy.linalg.qr(P @ P.T, pivoting=True)
    return Q[:, : len(sigma)]
