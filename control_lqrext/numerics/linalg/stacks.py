"""Linear algebra on many small matrices at once.

There are two layouts. A *stack* has NumPy's shape (batch, rows, columns). `product`,
`trace` and `inverse` take (rows, columns, points) instead: each entry is then one long
vector, and formulas on those beat a call of LAPACK for each tiny matrix.
"""

import numpy as np

from ..tolerances import TINY
from .arrays import Array

# Up to this inner dimension, a sum of outer products is faster than `np.matmul`.
MAX_UNROLLED = 4
# The binary exponent that stands for a zero entry: below that of any double.
NO_LINK = -2000


def equilibrated_inverse(T: Array) -> Array:
    """Invert a stack, with the rows scaled for pivoting; a singular member gives NaN.

    Partial pivoting compares the entries of a column, so it would depend on the units of
    the rows. With D that scales their largest entries to about one, T^-1 = (DT)^-1 D.
    """
    _, exponents = np.frexp(np.abs(T).max(axis=2, keepdims=True))
    row_scales = np.ldexp(1.0, -exponents)
    try:
        return np.linalg.inv(T * row_scales) * row_scales.swapaxes(1, 2)
    except np.linalg.LinAlgError:
        # NumPy refuses the whole stack for one singular member, so invert the others.
        inverses = np.full_like(T, np.nan)
        with np.errstate(all="ignore"):
            signs, _ = np.linalg.slogdet(T * row_scales)
        regular = signs != 0
        if not regular.all():
            inverses[regular] = equilibrated_inverse(T[regular])
        return inverses


def stack_inverse(X: Array) -> Array:
    """Invert a stack like `equilibrated_inverse`, and sooner if it is diagonal."""
    diagonal = X.diagonal(axis1=1, axis2=2)
    if np.count_nonzero(X) == np.count_nonzero(diagonal):
        return np.eye(X.shape[1]) / diagonal[:, None]
    return equilibrated_inverse(X)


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
    X = np.where(in_second, X[[1, 0, 2]], np.where(in_third, X[::-1], X))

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
    return np.where(in_second, Y[:, [1, 0, 2]], np.where(in_third, Y[:, ::-1], Y))
