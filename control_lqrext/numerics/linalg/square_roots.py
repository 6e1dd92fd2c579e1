"""Square roots of symmetric weights, with rank judged free of the units."""

import numpy as np
from scipy.linalg import lapack

from ..tolerances import EPS, TINY
from .arrays import Array, is_diagonal, power_of_two
from .double_double import DoubleDouble

# With a unit diagonal, a weight that the user computed may have an eigenvalue this far
# below zero from rounding alone.
NEGATIVE_WHEN_SCALED = 1e-10
# The same for the weight as it was given, relative to its largest eigenvalue.
NEGATIVE_AS_GIVEN = 5e-13


def diagonal_scale(W: Array) -> Array:
    """Return d such that W / outer(d, d) has diagonal entries near one, or zero."""
    diagonal = np.abs(W.diagonal())
    return power_of_two(np.sqrt(np.where(diagonal > 0, diagonal, 1)))


def semidefinite_factor(W: Array, eps: float = EPS) -> Array | None:
    """Return M of the shape (rank, n) with M'M = W, or None if W is indefinite.

    `eps` is the precision of the entries of W. The diagonal is scaled to one first, so
    that a small weight is not mistaken for rounding. Only if W is then indefinite is
    rounding judged against its norm.
    """
    n = len(W)
    diagonal = W.diagonal()
    if is_diagonal(W) and diagonal.min() >= 0:
        return np.diag(np.sqrt(diagonal))[diagonal > 0]

    d = diagonal_scale(W)
    scaled = W / d / d[:, None]
    values = _ascending_eigenvalues(scaled)
    # A semidefinite matrix has only zeros in a row whose diagonal entry is zero.
    has_stray_entries = np.count_nonzero(diagonal) < n and W[diagonal == 0].any()
    if values[0] >= -max(NEGATIVE_WHEN_SCALED, 16 * n * eps) and not has_stray_entries:
        rank = _rank(values, 4 * n**0.5 * eps)
        return _pivoted_cholesky(scaled, rank) * d

    # Scaling magnifies a row that is all round-off, as a rotation of the weight leaves it.
    values = _ascending_eigenvalues(W)
    if values[0] < -max(NEGATIVE_AS_GIVEN, 16 * eps) * values[-1]:
        return None
    return _pivoted_cholesky(W, _rank(values, 4 * n * eps))


def _ascending_eigenvalues(W: Array) -> Array:
    """Return the eigenvalues of a symmetric matrix, without the overhead of `eigvalsh`."""
    values, _, info = lapack.dsyevd(W, compute_v=False, lower=True)
    if info:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values


def _rank(ascending: Array, relative_noise: float) -> int:
    """Count the eigenvalues of a semidefinite matrix that are clearly above rounding."""
    # A negative eigenvalue can only be an error, and so shows how large the errors are.
    noise = max(relative_noise * ascending[-1], -4 * ascending[0])
    return int(np.count_nonzero(ascending > noise))


def _pivoted_cholesky(W: Array, rank: int) -> Array:
    """Return up to `rank` rows of the Cholesky factor with diagonal pivoting.

    Unlike an eigenvector basis, this factor keeps the zeros of W.
    """
    U, pivots, positive_pivots, _ = lapack.dpstrf(W, tol=0.0)
    rows = min(rank, positive_pivots)
    # LAPACK returns the columns in the order of the pivots, with W below the diagonal.
    columns = pivots.argsort()
    in_upper_triangle = columns >= np.arange(rows)[:, None]
    return np.where(in_upper_triangle, U[:rows].take(columns, axis=1), 0.0)


def factor_noise(M: Array) -> float:
    """Return by how many roundings the rows of a `semidefinite_factor` may be off.

    A later row is what remains of W when the earlier ones are taken out. The smaller its
    share of the diagonal of W, the more has cancelled, and the larger its relative error.
    """
    squares = M * M
    shares = squares @ (1 / (squares.sum(axis=0) + TINY))
    return 1 / min([1.0, *shares.tolist()])


def cholesky(R: Array) -> Array:
    """Return the lower factor L of a positive definite R = LL', with every pivot accurate.

    The pivots of a nearly singular R come from cancellation, so the elimination runs in
    double-double arithmetic.
    """
    if is_diagonal(R):
        return np.sqrt(R)
    L = np.zeros(R.shape)
    complement = DoubleDouble(R)
    for j in range(len(R)):
        column = complement[:, :1]
        pivot = column[:1]
        below = column[1:]
        L[j:, j] = column.high[:, 0] / np.sqrt(pivot.high[0])
        # The Schur complement of the pivot is what the later columns must factor.
        complement = complement[1:, 1:] - below * (below / pivot).T
    return L


def whitening(R: Array) -> Array:
    """Return W = L'^-1, for which W'RW = I: under u = Wv the cost u'Ru is v'v."""
    if is_diagonal(R):
        return np.diag(np.diag(R) ** -0.5)
    W, _ = lapack.dtrtrs(cholesky(R).T, np.eye(len(R)))
    return W


def definiteness(W: Array) -> int:
    """Return the sign of the least eigenvalue, with 0 for one that rounding may explain."""
    if is_diagonal(W):
        least = min(W.diagonal().tolist())
        return (least > 0) - (least < 0)
    # Scaling both sides alike keeps the signs of the eigenvalues, and removes the units.
    d = diagonal_scale(W)
    values = _ascending_eigenvalues(W / np.outer(d, d))
    noise = 4 * len(W) * EPS * np.abs(values).max()
    return int(np.sign(values[0])) if abs(values[0]) > noise else 0
