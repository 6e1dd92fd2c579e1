"""Linear algebra on many small matrices at once.

There are two layouts. A *stack* has NumPy's shape (batch, rows, columns). `product`,
`trace` and `inverse` take (rows, columns, points) instead: each entry is then one long
vector, and formulas on those beat a call of LAPACK for each tiny matrix.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from ..tolerances import TINY
from .arrays import Array

# Up to this inner dimension, a sum of outer products is faster than `np.matmul`.
MAX_UNROLLED = 4
# Up to this order, a call of LAPACK for each member costs more than its inverse does.
MAX_BATCHED = 12
# Beyond this order LAPACK uses threads. SciPy and NumPy each bring their own, and taking
# turns between them is several times slower. So larger matrices stay with NumPy.
MAX_UNTHREADED = 64
# LAPACK works on blocks of up to so many columns, if it is given the room.
LAPACK_BLOCK = 64
# The binary exponent that stands for a zero entry: below that of any double.
NO_LINK = -2000


def equilibrated_inverse(T: Array) -> Array:
    """Invert a stack, with the rows scaled for pivoting; a singular member gives NaN.

    Partial pivoting compares the entries of a column, so it would depend on the units of
    the rows. With D that scales their largest entries to about one, T^-1 = (DT)^-1 D.
    """
    _, exponents = np.frexp(np.abs(T).max(axis=2, keepdims=True))
    row_scales = np.ldexp(1.0, -exponents)
    # This copy holds each member by columns, as LAPACK does.
    scaled = np.multiply(T.mT, row_scales.mT, order="C").mT
    order = T.shape[1]
    if (len(T) > 1 and order <= MAX_BATCHED) or order > MAX_UNTHREADED:
        # NumPy refuses the whole stack for one singular member.
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(scaled) * row_scales.mT
    _invert_each(scaled)
    scaled *= row_scales.mT
    return scaled


def _invert_each(T: Array) -> None:
    """Invert each member in place, in three quarters of the operations of `inv`."""
    is_complex = T.dtype.kind == "c"
    factor = lapack.zgetrf if is_complex else lapack.dgetrf
    invert = lapack.zgetri if is_complex else lapack.dgetri
    work = LAPACK_BLOCK * T.shape[1]
    for member in T:
        LU, pivots, zero_pivot = factor(member, overwrite_a=True)
        member[:] = (
            np.nan if zero_pivot else invert(LU, pivots, work, overwrite_lu=True)[0]
        )


def stack_inverse(X: Array) -> Array:
    """Invert a stack like `equilibrated_inverse`, and sooner if it is diagonal."""
    diagonal = X.diagonal(axis1=1, axis2=2)
    if np.count_nonzero(X) == np.count_nonzero(diagonal):
        return np.eye(X.shape[1]) / diagonal[:, None]
    return equilibrated_inverse(X)


def real_eigenvectors(Z: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of a real, finite stack, and its eigenvectors as real rows.

    The upper eigenvalue of a pair comes first. If its vector is v, its row is Re v and the
    next is Im v. That is LAPACK's own form, which NumPy takes time to make complex.
    """
    count, n, _ = Z.shape
    if n > MAX_UNTHREADED:
        values, V = np.linalg.eig(Z)
        # The lower eigenvalue has the vector conj(v).
        is_lower = (values.imag < 0)[:, :, None]
        return values.astype(complex), np.where(is_lower, -V.mT.imag, V.mT.real)
    values = np.empty((count, n), complex)
    rows = np.empty(Z.shape)
    work = 2 * (LAPACK_BLOCK + 1) * n
    for k, matrix in enumerate(Z):
        real, imag, _, vectors, info = lapack.dgeev(
            matrix, compute_vl=False, lwork=work
        )
        if info:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        values.real[k] = real
        values.imag[k] = imag
        rows[k] = vectors.T
    return values, rows


def grading(Z: Array) -> Array:
    """Return the powers of two d that make the largest |Z[i, j]| d[j] / d[i] least.

    Z is a stack, and d has the shape (batch, n). Read the entries as links between n nodes,
    with their logarithms as lengths. No scaling changes the length of a cycle, so the
    largest mean length of a cycle is the best that can be reached. Unlike LAPACK's sweeps,
    this levels a long chain at once, however many weak links run beside it.
    """
    n = Z.shape[1]
    _, exponents = np.frexp(Z)
    is_link = (Z != 0) & ~np.eye(n, dtype=bool)
    lengths = np.where(is_link, exponents, NO_LINK).astype(np.float32)

    # walks[k] is the longest walk of k links from each node, and Karp's formula gives the
    # largest mean of a cycle from those.
    walks = _longest_walks(lengths, np.zeros((len(Z), n), np.float32))
    links = np.arange(n + 1)[:, None, None]
    mean = ((walks[n] - walks[:n]) / (n - links[:n])).min(axis=0).max(axis=1)

    # With that mean taken off each link, no cycle adds to a walk. The longest walk from
    # each node then satisfies x[i] >= lengths[i, j] - mean + x[j], the bound wanted. So
    # does minus the longest walk to it, and their average favours neither direction.
    excess = links * mean[:, None]
    outward = (walks - excess).max(axis=0)
    inward = (_longest_walks(lengths.mT, walks[0]) - excess).max(axis=0)
    return np.ldexp(1.0, np.round((outward - inward) / 2).astype(int))


def _longest_walks(lengths: Array, start: Array) -> Array:
    """Return the longest walks of 0 to n links from each node, as (links, batch, n)."""
    by_target = np.ascontiguousarray(lengths.transpose(2, 0, 1))
    walks = [start]
    for _ in by_target:
        walks.append((by_target + walks[-1].T[:, :, None]).max(axis=0))
    return np.array(walks)


def second_order_shifts(s: Array, coupling: Array) -> Array:
    """Return how far eigenvalue j moves eigenvalue i of diag(s) + coupling, as (i, j).

    With c for the coupling, that is |c_ij c_ji / (s_i - s_j)| if the two are far apart, and
    sqrt|c_ij c_ji| if they coincide. `s` has the shape (batch, n).
    """
    strength = np.abs(coupling * coupling.mT)
    gap = np.abs(s[:, None] - s[:, :, None])
    return strength / (gap + np.sqrt(strength) + TINY)


def product(X: Array, Y: Array) -> Array:
    """Return XY, for matrices whose further axes run over points."""
    inner = X.shape[1]
    if inner > MAX_UNROLLED:
        return np.moveaxis(_as_stack(X) @ _as_stack(Y), (-2, -1), (0, 1))
    total = X[:, 0, None] * Y[0]
    for j in range(1, inner):
        total += X[:, j, None] * Y[j]
    return total


def _as_stack(X: Array) -> Array:
    """Move the two axes of the matrices from the front to the back."""
    return np.ascontiguousarray(np.moveaxis(X, (0, 1), (-2, -1)))


def trace(X: Array, Y: Array) -> Array:
    """Return the trace of XY, for matrices whose last axis runs over points."""
    return (X * Y.swapaxes(0, 1)).sum(axis=(0, 1))


def inverse(X: Array) -> Array:
    """Invert matrices whose last axis runs over points; singular ones are not finite."""
    if len(X) == 1:
        return 1 / X
    if len(X) == 2:
        a, b = X[0]
        c, d = X[1]
        return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))
    if len(X) == 3:
        return _inverse_of_three(X)
    stack = equilibrated_inverse(X.transpose(2, 0, 1))
    return np.ascontiguousarray(stack.transpose(1, 2, 0))


def _inverse_of_three(X: Array) -> Array:
    """Invert by one pivoted elimination and a 2 x 2 inverse: LAPACK is slow this small.

    With the Schur complement S = E - cr / p,

        [[p, r], [c, E]]^-1 = [[1/p + r S^-1 c / p^2, -r S^-1 / p], [-S^-1 c / p, S^-1]].
    """
    # At each point, swap the row with the largest first entry to the top.
    pivot_row = np.abs(X[:, 0]).argmax(axis=0)
    in_second = pivot_row == 1
    in_third = pivot_row == 2
    X = _with_first_swapped(X, in_second, in_third)

    reciprocal = 1 / X[0, 0]
    column = X[1:, 0] * reciprocal
    row = X[0, 1:] * reciprocal
    S_inv = inverse(X[1:, 1:] - column[:, None] * X[0, 1:])

    Y = np.empty(X.shape, complex)
    Y[1:, 1:] = S_inv
    Y[1:, 0] = -(S_inv * column).sum(axis=1)
    Y[0] = -(row[:, None] * Y[1:]).sum(axis=0)
    Y[0, 0] += reciprocal

    # Swapping rows of a matrix swaps the same columns of its inverse.
    return _with_first_swapped(Y.swapaxes(0, 1), in_second, in_third).swapaxes(0, 1)


def _with_first_swapped(X: Array, with_second: Array, with_third: Array) -> Array:
    """Exchange the first of three rows with another, at the marked points."""
    first, second, third = X
    return np.array(
        [
            np.where(with_second, second, np.where(with_third, third, first)),
            np.where(with_second, first, second),
            np.where(with_third, first, third),
        ]
    )
