"""Eigenvalues that keep the structure which rounding hides.

LAPACK returns the exact eigenvalues of a matrix within about eps |A| of A. That turns a
double integrator into a pair at 1e-8, which may look unstable, and it leaves few digits in
a slow pole beside fast ones. `eigenvalues` takes these steps:

1. Drop entries that are round-off where zeros were meant (`denoised`).
2. Split A into the diagonal blocks of its block triangular form, and balance each.
3. Replace each ring of eigenvalues that rounding made of a multiple one by its mean.
4. Refine the eigenvalues near the stability boundary by their residuals.
5. Put those within rounding of the boundary, or of zero, exactly there.
"""

from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..tolerances import (
    BACKWARD_ERROR,
    BUILT_UP_NOISE,
    EPS,
    LAST_BITS,
    NOISE,
    PROMISED_ACCURACY,
)
from .arrays import (
    Array,
    best_match,
    conjugate_partners,
    nearest_gaps,
    off_diagonal_magnitudes,
)
from .stacks import equilibrated_inverse

# A rotation leaves entries up to this size, relative to the largest, in place of zeros.
ROTATION_NOISE = 4 * LAST_BITS
# In a matrix of ordinary scale, no entry is this many times larger than the poles may be.
ORDINARY_SCALE = 1e3
# For their sensitivity, eigenvalues this near, relative to the matrix, count as multiple.
CLUSTER_RADIUS = 1e-3
# The change of a matrix, relative to its norm, that may have scattered a multiple root.
RING_NOISE = NOISE / 2
# Beyond this size, a ring may be as wide as the spectrum, so no gap can rule one out.
MAX_SIZE_FOR_GAP_TEST = 8
# An eigenvalue below this part of the norm has lost six digits, and is worth more work.
SLOW = 1e-6
# A first-order correction holds while it is this small beside the gap to the next root.
MAX_CORRECTION = 1e-3
# Errors are estimated by changing each entry by up to this much: a few roundings.
PERTURBATION = 2 * LAST_BITS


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


def balancing(A: Array, count_diagonal: bool = False) -> Array:
    """Return the powers of two d for which A * d / d[:, None] is balanced.

    Each row then has about the norm of its column (LAPACK's dgebal). LAPACK counts the
    diagonal in those norms, and so stops early where that dominates. It is left out
    unless `count_diagonal` asks for such milder scales.
    """
    if not A.size or not np.isfinite(A).all():
        return np.ones(len(A))  # LAPACK would complain on the terminal
    if not count_diagonal:
        A = off_diagonal_magnitudes(A)
    _, _, _, d, _ = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)
    return d


def balanced(A: Array) -> Array:
    """Return A under the diagonal similarity that evens out rows and columns."""
    d = balancing(A)
    return A * d / d[:, None]


def denoised(A: Array) -> Array:
    """Return A without the entries that stand where zeros were meant.

    A rotation, as in `control.ss` of a transfer function, leaves such noise, and
    balancing would take it for data. It is recognized only in a matrix of ordinary
    scale, and only if it does no more to the eigenvalues than rounding can.
    """
    size = np.abs(A)
    is_noise = (size > 0) & (size <= ROTATION_NOISE * size.max(initial=0))
    if not is_noise.any():
        return A

    # No change of units alters the products a_ij a_ji, so they show the scale of the
    # dynamics. A chain of integrators has none, and its entries up to one count instead.
    # Far larger entries come from the units, and then tiny ones may do so too.
    scale = max(min(1.0, size.max()), np.sqrt((size * size.T).max()))
    if size.max() > ORDINARY_SCALE * scale:
        return A

    clean = np.where(is_noise, 0, A)
    before = np.linalg.eigvals(A)
    after = np.concatenate(_eigenvalues_by_block(clean, None, 0.0))
    movement = np.abs(before[best_match(after, before)] - after)
    return clean if np.all(movement <= _movement_by_rounding(after, scale)) else A


def _movement_by_rounding(values: Array, scale: float) -> Array:
    """Return how far rounding may move the eigenvalues of a matrix of this scale."""
    # A relative change e moves a k-fold eigenvalue by about e^(1/k). Ten is a margin.
    distance = np.abs(values[:, None] - values)
    cluster_size = np.sum(distance <= CLUSTER_RADIUS * scale, axis=1)
    absolute = 10 * scale * BUILT_UP_NOISE ** (1 / cluster_size)

    # The last coefficients of a slow process are as small as noise, but they shape its
    # slow poles. So a nonzero eigenvalue must also stay put relative to its own size.
    multiplicity = np.sum(distance == 0, axis=1)
    scatter = 10 * BUILT_UP_NOISE ** (1 / multiplicity)
    relative = np.abs(values) * np.maximum(scatter, PROMISED_ACCURACY)
    is_nonzero = np.abs(values) > NOISE * scale
    return np.where(is_nonzero, np.minimum(absolute, relative), absolute)


def eigenvalues(A: Array, time: Boundary | None = None, size: float = 0.0) -> Array:
    """Return the eigenvalues of a real matrix, multiple ones exactly equal.

    With `time`, those within rounding of the stability boundary, or of zero, are put on
    it. If A was cut from a larger matrix by rotations, it has the rounding errors of that
    one, and `size` is its norm. Distinct eigenvalues that rounding could have made of a
    multiple one come back as that.
    """
    if not len(A):
        return np.empty(0, complex)

    # A plant that is sampled fast has A near I, and its dynamics are in A - I. Entries
    # that are no noise are taken from A itself, so that the shift does not round them.
    centre = time.pole_centre(A) if time else 0.0
    shift = centre * np.eye(len(A))
    shifted = A - shift
    A = np.where(denoised(shifted) == shifted, A, shift)

    blocks = _eigenvalues_by_block(A, time, size)
    values = np.concatenate(blocks)
    if len(blocks) == 1:
        return values

    # Copies of one subsystem may differ in their last bits. All get the first's value.
    noise = 2 * BACKWARD_ERROR * np.abs(values - centre) + LAST_BITS * centre
    same = np.abs(values[:, None] - values) <= noise
    return values[same.argmax(axis=1)]


def graded_eigenvalues(A: Array) -> Array:
    """Return the eigenvalues of an invertible matrix, the small ones from its inverse.

    The relative error of an eigenvalue s is about eps |largest / s| if it comes from A,
    and eps |s / smallest| if it comes from the inverse.
    """
    values = eigenvalues(A)
    size = np.abs(values)
    if size.min() >= SLOW * size.max():
        return values
    inverse = equilibrated_inverse(A[None])[0]
    if not np.isfinite(inverse).all():
        return values
    reciprocals = eigenvalues(inverse)

    # The two errors are equal where |s|^2 = |largest| |smallest|.
    large = values[size**2 * np.abs(reciprocals).max() >= size.max()]
    # The smallest reciprocals belong to the large eigenvalues, which are already taken.
    ascending = reciprocals[np.argsort(np.abs(reciprocals))]
    return np.append(large, 1 / ascending[len(large) :])


def eigenvalues_with_errors(
    A: Array, time: Boundary, size: float = 0.0
) -> tuple[Array, Array]:
    """Return `eigenvalues`, and how far they move when A changes by rounding.

    The estimate comes from one perturbed copy of A, with a fixed seed. It is no bound.
    """
    values = eigenvalues(A, time, size)
    n = len(A)
    if not n:
        return values, np.empty(0)

    # Each entry has a rounding error of its own, and a share of that of the larger matrix.
    rng = np.random.default_rng(0)
    own, inherited = PERTURBATION * rng.uniform(-1, 1, (2, n, n))
    shifted = A - time.pole_centre(A) * np.eye(n)
    moved = eigenvalues(A + shifted * own + size * inherited / n, time, size)

    movement = np.abs(moved[best_match(values, moved)] - values)
    return values, movement + EPS * np.abs(values)


def _eigenvalues_by_block(A: Array, time: Boundary | None, size: float) -> list[Array]:
    """Return the eigenvalues of each diagonal block of the block triangular form."""
    blocks = (A[states[:, None], states] for states in _irreducible_blocks(A))
    return [_block_eigenvalues(block, time, size) for block in blocks]


def _irreducible_blocks(A: Array) -> list[Array]:
    """Return the groups of states that drive each other through nonzero entries."""
    if A.all():
        return [np.arange(len(A))]
    # SciPy takes longer to convert a dense matrix than to search it.
    rows, columns = np.nonzero(A)
    row_starts = np.searchsorted(rows, np.arange(len(A) + 1))
    links = (np.ones(len(rows)), columns.astype(np.int32), row_starts.astype(np.int32))
    count, labels = connected_components(csr_array(links, A.shape), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def _block_eigenvalues(A: Array, time: Boundary | None, size: float) -> Array:
    """Return the eigenvalues of an irreducible block, by steps 3 to 5."""
    centre = time.pole_centre(A) if time else 0.0
    A = A - centre * np.eye(len(A))
    # Balancing would magnify the noise that a block has from a larger whole.
    if not size and len(A) > 1:
        A = balanced(A)
    size = max(size, float(np.linalg.norm(A)))
    # A diagonal next to one was rounded as such, however slow the plant is.
    diagonal_noise = LAST_BITS * centre

    values = _clearly_simple(A, size, BUILT_UP_NOISE * size + diagonal_noise)
    if values is None:
        values = _with_rings_merged(A, size, RING_NOISE * size + diagonal_noise)

    # Just off the boundary, an error of eps |A| is a large part of the decay rate.
    noise = BACKWARD_ERROR * size + diagonal_noise
    distance = np.abs(time.growth(values + centre) if time else values)
    is_slow = (distance > noise) & (distance < SLOW * size)
    if len(A) > 1 and is_slow.any():
        values = np.where(is_slow, _refined(A, values, time, centre), values)

    values = values + centre
    if time is None:
        return values
    values = np.where(np.abs(values) <= noise, 0, values)
    on_boundary = np.abs(time.growth(values)) <= noise
    return np.where(on_boundary, time.nearest_on_boundary(values), values)


def _clearly_simple(A: Array, size: float, noise: float) -> Array | None:
    """Return the eigenvalues of a small matrix, if they are too far apart for a ring.

    This is a short cut that needs no eigenvectors.
    """
    n = len(A)
    if n == 1:
        return A[0].astype(complex)
    if n > MAX_SIZE_FOR_GAP_TEST:
        return None
    values = np.linalg.eigvals(A).astype(complex)
    # The widest ring is that of an n-fold eigenvalue. This is twice its diameter.
    widest = 4 * size * (noise / size) ** (1 / n)
    return values if nearest_gaps(values).min() > widest else None


def _with_rings_merged(A: Array, size: float, noise: float) -> Array:
    """Return the eigenvalues of A, with each ring replaced by its mean.

    A change of norm `noise` turns a Jordan block of size k into k eigenvalues, evenly
    spaced on a circle of radius about size (noise / size)^(1/k). Their mean is accurate.
    """
    # With unit eigenvectors x and y, an eigenvalue moves by up to noise / |y^H x|.
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.sum(left.conj() * right, axis=0))
    error_radius = noise / np.maximum(overlap, EPS)
    distance = np.abs(values[:, None] - values)
    gap = np.partition(distance, 1, axis=1)[:, 1]  # the least distance is to itself
    if np.all(gap > error_radius):
        return values

    # On a ring that first-order bound is far too large, and may take in other rings. So
    # join near neighbours first, and then the rings of Jordan blocks with one centre.
    neighbour_radius = np.minimum(error_radius, 3 * gap + noise)
    for radius in (neighbour_radius, error_radius):
        _, labels = connected_components(distance <= np.minimum.outer(radius, radius))
        for label in np.flatnonzero(np.bincount(labels) > 1):
            ring = labels == label
            mean = values[ring].mean()
            # The squares of points evenly spaced on a circle cancel, or for k = 2 are at
            # the level of the noise. Those of distinct eigenvalues generally do not.
            second_moment = np.sum((values[ring] - mean) ** 2)
            if abs(second_moment) <= noise * size:
                values[ring] = mean.real if abs(mean.imag) <= noise else mean
    return values


def _refined(A: Array, values: Array, time: Boundary | None, centre: float) -> Array:
    """Add to each simple eigenvalue s its first-order error y^H (Ax - sx) / y^H x.

    LAPACK's error is relative to the norm of A, but the rounding of a residual is
    relative to each entry. A and `values` are both shifted by `centre`.
    """
    found, left, right = scipy.linalg.eig(A, left=True)
    order = best_match(values, found)
    x = right[:, order]
    y = left[:, order].conj()
    residual = np.sum(y * (A @ x - x * values), axis=0)
    overlap = np.sum(y * x, axis=0)

    # A merged ring has no gap, and so is left alone.
    is_simple = np.abs(residual) < (
        MAX_CORRECTION * nearest_gaps(values) * np.abs(overlap)
    )
    step = np.divide(residual, overlap, out=np.zeros_like(values), where=is_simple)
    # Averaging keeps pairs exactly conjugate, and real eigenvalues real.
    partners = conjugate_partners(values[None])[0]
    values = values + (step + step[partners].conj()) / 2
    if time is None:
        return values

    # Rounding each entry of A moves s by up to eps |y|'|A||x| / |y^H x|. An eigenvalue
    # that near to s = 0 or z = 1, as that of a rigid body is, is put there.
    dc_point = time.dc_point - centre
    terms = np.sum(np.abs(y) * (np.abs(A) @ np.abs(x)), axis=0)
    is_integrator = np.abs((values - dc_point) * overlap) <= LAST_BITS * terms
    return np.where(is_simple & is_integrator & (values.imag == 0), dc_point, values)
