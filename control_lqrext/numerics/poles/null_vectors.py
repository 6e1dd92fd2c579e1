"""Eigenvectors from the pencil, at any gain and in the limit of infinite gain.

At a pole s the pencil T = sL - P is singular, and the first n entries of its null
vector are the closed-loop eigenvector.
"""

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, power_of_two
from ..linalg.stacks import equilibrated_inverse
from ..tolerances import HUGE, MAX_RANGE, NEGLIGIBLE, NULL
from .pencil import Pencil

# How many errors away from a root the inverse is tried, until it is finite.
OFFSETS = (0, 1e-3, 1, 100)
# Off a multiple root by more than its error, all its vectors grow alike. A long Jordan
# chain overflows the inverse until the offset is large.
OFFSETS_IF_MULTIPLE = (10, 1e5, 1e8, 1e10, 1e11)
# Each step shrinks the other eigenvectors by the error of the root over their distance.
INVERSE_ITERATIONS = 2


def null_vectors(
    T: Array, L: Array, error: float, count: int = 1
) -> tuple[Array, Array]:
    """Return V and W with TV = 0 and W'T = 0, by inverse iteration.

    T = sL - P is the pencil at a root of multiplicity `count`, which is known to the
    absolute `error`. V and W have `count` columns, of no particular length. At a
    defective root these come out nearly parallel, so callers must check them.

    Pivoted LU keeps the small entries of the vectors accurate, where a singular value
    decomposition would not. For that the pivots must be chosen by the terms of Tv, so a
    first v scales the columns (R. D. Skeel, Journal of the ACM 26, 1979).
    """
    right, left = _inverse_iteration(T, L, error, count)
    if count > 1:
        # No one scaling of the columns suits several vectors.
        return right, left
    return _refined(T, L, error, right), _refined(T.T, L.T, error, left)


def _refined(T: Array, L: Array, error: float, v: Array) -> Array:
    """Find the null vector v again, in units in which its entries are all about one."""
    units = power_of_two(np.fmax(np.abs(v), 1 / MAX_RANGE))
    scaled, _ = _inverse_iteration(T * units.T, L * units.T, error, 1)
    refined = units * scaled
    return refined if np.isfinite(refined).all() else v


def _inverse_iteration(
    T: Array, L: Array, error: float, count: int
) -> tuple[Array, Array]:
    """Return right and left null vectors from one inverse of T, at or beside its root."""
    offsets = OFFSETS_IF_MULTIPLE if count > 1 else OFFSETS
    for offset in offsets:
        with np.errstate(all="ignore"):
            inverse = equilibrated_inverse((T + offset * error * L)[None])[0]
        if np.all(np.abs(inverse) < HUGE):
            break
    return _dominant_vectors(inverse, L, count), _dominant_vectors(
        inverse.T, L.T, count
    )


def _dominant_vectors(inverse: Array, L: Array, count: int) -> Array:
    """Apply T^-1 L to random vectors; it magnifies each mode by 1 / (s - its pole)."""
    V = np.random.default_rng(0).standard_normal((len(L), count))
    for _ in range(INVERSE_ITERATIONS):
        V = inverse @ (L @ V)
        V /= np.abs(V).max(axis=0)
    return V


def limit_vectors(pencil: Pencil, ends: Array, nullity: int) -> Array:
    """Return the limit of the eigenvector at each finite end, as (n, len(ends)).

    Multiple `ends` must be exactly equal, and complex ones exact conjugates. `nullity`
    counts the directions in which T is singular at every s when the gain is infinite:
    inputs that do not show in the output.
    """
    vectors = np.zeros((pencil.n, len(ends)), complex)
    for end in np.unique(ends[ends.imag >= 0]):
        columns = np.flatnonzero(ends == end)
        T = end * pencil.L - pencil.P
        if nullity:
            V = _limit_in_singular_pencil(T, pencil, nullity, len(columns))
        else:
            error = NEGLIGIBLE * (abs(end) or 1)
            V, _ = null_vectors(T, pencil.L, error, len(columns))
        states = V[: pencil.n]
        # A real end is its own conjugate, and keeps what is assigned last.
        vectors[:, ends == end.conjugate()] = states.conj()
        vectors[:, columns] = states
    return vectors


def _limit_in_singular_pencil(
    T: Array, pencil: Pencil, nullity: int, count: int
) -> Array:
    """Pick from the null space of T the `count` vectors that a large gain leads to.

    Let V and W span the right and left null spaces. At a large gain the root moves by
    ds, and to first order its vector Vc satisfies

        (ds W^H L V + W^H E V / gain) c = 0.

    Projecting out the range of W^H L V removes the unknown ds, and leaves a linear
    condition on c.
    """
    U, singular_values, Vh = scipy.linalg.svd(T)
    normal_rank = len(T) - nullity
    rank_drop = int(np.sum(singular_values[:normal_rank] <= NULL * singular_values[0]))
    null_space = slice(normal_rank - rank_drop, None)
    Wh = U[:, null_space].conj().T
    V = Vh[null_space].conj().T

    directions, sizes, _ = scipy.linalg.svd(Wh @ pencil.L @ V)
    rank = min(rank_drop, int(np.sum(sizes > NULL)))
    condition = directions[:, rank:].conj().T @ (Wh * pencil.E) @ V

    # The right singular vectors, from the one that meets the condition best.
    _, _, solutions = scipy.linalg.svd(condition)
    c = solutions[::-1].conj().T
    # A defective end has fewer vectors than branches, so they are repeated.
    return V @ c[:, np.arange(count) % max(rank_drop, 1)]
