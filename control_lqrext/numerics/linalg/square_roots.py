"""Square roots of weights, with rank judged free of the units."""

import numpy as np
from scipy.linalg import lapack

from ..tolerances import EPS, NEGLIGIBLE, NULL, TINY
from .arrays import Array, is_diagonal, power_of_two
from .double_double import DoubleDouble


def diagonal_scale(W: Array) -> Array:
    """Return d such that W / outer(d, d) has diagonal entries near one, or zero."""
    diagonal = np.abs(W.diagonal())
    return power_of_two(np.sqrt(np.where(diagonal > 0, diagonal, 1)))


def semidefinite_factor(W: Array, eps: float = EPS) -> Array | None:
    """Return M of full row rank with M'M = W, or None if W is indefinite.

    The diagonal is scaled to one first, so that a small weight is not mistaken for
    rounding. Only if W is then indefinite is rounding judged against its norm.
    """
    n, diagonal = len(W), W.diagonal()
    if is_diagonal(W) and diagonal.min() >= 0:
        return np.diag(np.sqrt(diagonal))[diagonal > 0]
    d = diagonal_scale(W)
    scaled = W / d / d[:, None]
    values = np.linalg.eigvalsh(scaled)
    unweighted = diagonal == 0
    if values[0] >= -max(NULL, 16 * n * eps) and not W[unweighted].any():
        noise = max(4 * n**0.5 * eps * values[-1], -4 * values[0])
        return _pivoted_cholesky(scaled, int((values > noise).sum())) * d
    values = np.linalg.eigvalsh(W)
    if values[0] < -max(NEGLIGIBLE / 2, 16 * eps) * values[-1]:
        return None
    noise = max(4 * n * eps * values[-1], -4 * values[0])
    return _pivoted_cholesky(W, int(np.sum(values > noise)))


def factor_noise(M: Array) -> float:
    """Return by how many roundings the rows of a `semidefinite_factor` may be off.

    A later row is what remains of W when the earlier ones are taken out.
    """
    squares = M * M
    shares = squares / (squares.sum(axis=0) + TINY)
    return 1 / float(shares.sum(axis=1).min(initial=1))


def _pivoted_cholesky(W: Array, rank: int) -> Array:
    # Unlike an eigenvector basis, this factor keeps the zeros of W.
    U, pivots, found, _ = lapack.dpstrf(W, tol=0.0)
    rows, columns = min(rank, found), pivots.argsort()
    return np.where(columns >= np.arange(rows)[:, None], U[:rows, columns], 0)


def cholesky(R: Array) -> Array:
    """Return the lower factor L of R = LL', with every pivot accurate.

    The pivots of a nearly singular R come from cancellation, so they get twice the digits.
    """
    if is_diagonal(R):
        return np.sqrt(R)
    rest, L = DoubleDouble(R), np.zeros(R.shape)
    for j in range(len(R)):
        column = rest[:, :1]
        L[j:, j] = column.high[:, 0] / np.sqrt(column.high[0])
        rest = rest[1:, 1:] - column[1:] * (column[1:] / column[:1]).T
    return L


def whitening(R: Array) -> Array:
    """Return the W with W'RW = I: under u = Wv the cost u'Ru is v'v."""
    if is_diagonal(R):
        return np.diag(np.diag(R) ** -0.5)
    return lapack.dtrtrs(cholesky(R).T, np.eye(len(R)))[0]


def definiteness(W: Array) -> int:
    """Return the sign of the least eigenvalue, with 0 for one that rounding may explain."""
    if is_diagonal(W):
        return int(np.sign(W.diagonal().min()))
    d = diagonal_scale(W)
    values = np.linalg.eigvalsh(W / np.outer(d, d))
    noise = 4 * len(W) * EPS * np.abs(values).max()
    return int(np.sign(values[0])) if abs(values[0]) > noise else 0
