"""Eigenvalues, with the multiple ones that rounding scatters put together again."""

from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ..tolerances import (
    BACKWARD_ERROR,
    BUILT_UP_NOISE,
    EPS,
    LAST_BITS,
    LOST,
    NOISE,
    PROMISED_ACCURACY,
)
from .arrays import Array, best_match, conjugate_partners, nearest_gaps
from .stacks import equilibrated_inverse

# The change of a matrix, relative to its norm, that may have scattered a multiple root.
RING_NOISE = NOISE / 2


class Boundary(Protocol):
    """The edge of the stable region, as a timebase knows it."""

    @property
    def dc_point(self) -> float:
        """The point of zero frequency."""
        ...

    def pole_centre(self, A: Array) -> float:
        """Return the point about which the poles lie."""
        ...

    def growth(self, poles: ArrayLike) -> Array:
        """Return the distance beyond the boundary."""
        ...

    def nearest_on_boundary(self, poles: ArrayLike) -> Array:
        """Return the closest points of the boundary."""
        ...


def balanced(A: Array) -> Array:
    """Return A under the diagonal similarity that evens out rows and columns."""
    d = balancing(A)
    return A * d / d[:, None]


def balancing(A: Array) -> Array:
    """Return the powers of two d for which A * d / d[:, None] is balanced."""
    # LAPACK counts the diagonal in the norms, and stops early where that dominates.
    off_diagonal = np.abs(A - np.diag(np.diag(A)))
    return scipy.linalg.lapack.dgebal(off_diagonal, scale=1, permute=0)[3]


def denoised(A: Array) -> Array:
    """Return A without the entries that stand where zeros were meant.

    A rotation, as in `control.ss` of a transfer function, leaves such noise, and
    balancing would take it for data. It is recognized only in a matrix of ordinary
    scale, and only if it does no more to the eigenvalues than rounding can.
    """
    size = np.abs(A)
    noise = (size > 0) & (size <= 4 * LAST_BITS * size.max(initial=0))
    if not noise.any():
        return A
    scale = max(min(1.0, size.max()), np.sqrt((size * size.T).max()))
    if size.max() > scale / LOST:
        return A
    clean = np.where(noise, 0, A)
    old, new = np.linalg.eigvals(A), np.concatenate(_by_blocks(clean, None, 0.0))
    multiplicity = np.sum(np.abs(new[:, None] - new) <= LOST * scale, axis=1)
    allowed = 10 * scale * BUILT_UP_NOISE ** (1 / multiplicity)
    # The last coefficients of a slow process are as small, but they shape its other poles.
    scatter = 10 * BUILT_UP_NOISE ** (1 / np.sum(new[:, None] == new, axis=1))
    own = np.abs(new) * np.maximum(scatter, PROMISED_ACCURACY)
    allowed = np.where(np.abs(new) > NOISE * scale, np.minimum(allowed, own), allowed)
    return clean if np.all(np.abs(old[best_match(new, old)] - new) <= allowed) else A


def eigenvalues(A: Array, time: Boundary | None = None, size: float = 0.0) -> Array:
    """Return the eigenvalues of a matrix, multiple ones exactly equal.

    A k-fold eigenvalue comes back from LAPACK as a ring of radius eps^(1/k), whose
    mean is accurate. With `time`, those within rounding of the stability boundary,
    or of zero, are put on it. `size` is the norm of the data that A was cut from.
    """
    if not len(A):
        return np.empty(0, complex)
    centre = (time.pole_centre(A) if time else 0) * np.eye(len(A))
    A = np.where(denoised(A - centre) == A - centre, A, centre)
    blocks = _by_blocks(A, time, size)
    values = np.concatenate(blocks)
    if len(blocks) == 1:
        return values
    # Copies of one subsystem may differ in their last bits.
    same = (
        np.abs(values[:, None] - values)
        <= 2 * BACKWARD_ERROR * np.abs(values - centre[0, 0]) + LAST_BITS * centre[0, 0]
    )
    return values[same.argmax(axis=1)]


def graded_eigenvalues(A: Array) -> Array:
    """Return the eigenvalues of an invertible matrix, the small ones from its inverse.

    Each comes with the error of the largest, which is the smallest one's for the inverse.
    """
    values = eigenvalues(A)
    size = np.abs(values)
    if size.min() >= PROMISED_ACCURACY * size.max():
        return values
    inverse = equilibrated_inverse(A[None])[0]
    if not np.isfinite(inverse).all():
        return values
    others = eigenvalues(inverse)
    large = values[size**2 * np.abs(others).max() >= size.max()]
    return np.append(large, 1 / others[np.argsort(np.abs(others))[len(large) :]])


def eigenvalues_with_errors(
    A: Array, time: Boundary, size: float = 0.0
) -> tuple[Array, Array]:
    """Return `eigenvalues`, and how far they move when A changes by rounding."""
    values = eigenvalues(A, time, size)
    if not len(A):
        return values, values.real
    noise = 2 * LAST_BITS * np.random.default_rng(0).uniform(-1, 1, (2, *A.shape))
    rates = A - time.pole_centre(A) * np.eye(len(A))
    moved = eigenvalues(A + rates * noise[0] + size * noise[1] / len(A), time, size)
    return values, np.abs(moved[best_match(values, moved)] - values) + EPS * np.abs(
        values
    )


def _by_blocks(A: Array, time: Boundary | None, size: float) -> list[Array]:
    blocks = (A[np.ix_(block, block)] for block in _irreducible_blocks(A))
    return [_block_eigenvalues(X, time, size) for X in blocks]


def _irreducible_blocks(A: Array) -> list[Array]:
    if A.all():
        return [np.arange(len(A))]
    count, labels = connected_components(A != 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def _block_eigenvalues(A: Array, time: Boundary | None, size: float) -> Array:
    centre = time.pole_centre(A) if time else 0.0
    A = A - centre * np.eye(len(A))
    # Balancing would magnify the noise that a block has from a larger whole.
    A = A if size or len(A) == 1 else balanced(A)
    size = max(size, float(np.linalg.norm(A)))
    # A diagonal next to one was rounded as such, however slow the plant is.
    last_bits = LAST_BITS * centre
    values = _plainly_simple(A, size, BUILT_UP_NOISE * size + last_bits)
    if values is None:
        values = _merge_rings(A, size, RING_NOISE * size + last_bits)
    noise = BACKWARD_ERROR * size + last_bits
    rates = np.abs(time.growth(values + centre) if time else values)
    slow = (rates > noise) & (rates < PROMISED_ACCURACY * size)
    if len(A) > 1 and slow.any():
        values = np.where(slow, _corrected(A, values, time, centre), values)
    values = values + centre
    if time is None:
        return values
    values = np.where(np.abs(values) <= noise, 0, values)
    on_boundary = np.abs(time.growth(values)) <= noise
    return np.where(on_boundary, time.nearest_on_boundary(values), values)


def _corrected(A: Array, values: Array, time: Boundary | None, centre: float) -> Array:
    """Add to each simple eigenvalue its first-order error y'(Ax - value x) / y'x.

    LAPACK's error is relative to the norm of A, and a residual's to each entry. One that
    is at rest but for the rounding of those, as a rigid body's is, is put there.
    """
    found, left, right = scipy.linalg.eig(A, left=True)
    same = best_match(values, found)
    x, y = right[:, same], left[:, same].conj()
    miss, overlap = np.sum(y * (A @ x - x * values), axis=0), np.sum(y * x, axis=0)
    simple = np.abs(miss) < LOST * nearest_gaps(values) * np.abs(overlap)
    step = np.divide(miss, overlap, out=np.zeros_like(values), where=simple)
    values = values + (step + step[conjugate_partners(values[None])[0]].conj()) / 2
    if time is None:
        return values
    rest = time.dc_point - centre
    terms = np.sum(np.abs(y) * (np.abs(A) @ np.abs(x)), axis=0)
    resting = np.abs((values - rest) * overlap) <= LAST_BITS * terms
    return np.where(simple & resting & (values.imag == 0), rest, values)


def _plainly_simple(A: Array, size: float, noise: float) -> Array | None:
    """Return the eigenvalues of a small matrix, if they are too far apart for a ring."""
    if len(A) == 1:
        return A[0].astype(complex)
    if len(A) > 8:
        return None
    values = np.linalg.eigvals(A).astype(complex)
    widest = 4 * size * (noise / size) ** (1 / len(A))
    return values if nearest_gaps(values).min() > widest else None


def _merge_rings(A: Array, size: float, noise: float) -> Array:
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.sum(left.conj() * right, axis=0))
    radius = noise / np.maximum(overlap, EPS)
    distance = np.abs(values[:, None] - values)
    gap = np.partition(distance, 1, axis=1)[:, 1]
    if np.all(gap > radius):
        return values
    # Neighbours on one ring first; then rings of different blocks about one centre.
    for reach in (np.minimum(radius, 3 * gap + noise), radius):
        _, labels = connected_components(distance <= np.minimum.outer(reach, reach))
        for label in np.flatnonzero(np.bincount(labels) > 1):
            ring = labels == label
            centre = values[ring].mean()
            # A ring has no second moment; distinct eigenvalues have one.
            if abs(np.sum((values[ring] - centre) ** 2)) <= noise * size:
                real = abs(centre.imag) <= noise
                values[ring] = centre.real if real else centre
    return values
