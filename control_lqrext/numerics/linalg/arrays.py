"""The array type, and small helpers that every kernel uses."""

import math
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..tolerances import EPS, NOISE, TINY

Array = NDArray[Any]

# So many pairwise distances are computed at once; they fit in the processor's cache.
DISTANCES_PER_CHUNK = 2**15
# In a match, zero counts as this fraction of the smallest nonzero candidate.
MATCHING_FLOOR = 1e-3
# Entries of a computed eigenvector that agree to this may be equal in exact arithmetic.
EQUALLY_LARGE = 1e-9
# About the golden angle, in radians. Its multiples spread evenly over the circle.
GOLDEN_ANGLE = 2.4
# The patterns of rounding are kept for so many shapes.
KEPT_ROUNDINGS = 8


def frozen(array: Array) -> Array:
    """Return a read-only copy."""
    copy = np.array(array)
    copy.setflags(write=False)
    return copy


def is_diagonal(X: Array) -> bool:
    """Return whether all entries off the diagonal are zero."""
    return bool(np.count_nonzero(X) == np.count_nonzero(X.diagonal()))


def off_diagonal_magnitudes(A: Array) -> Array:
    """Return |A| with a zero diagonal: how strongly the states drive each other."""
    return np.abs(A - np.diag(np.diag(A)))


def symmetric_part(X: Array) -> Array:
    """Return (X + X') / 2, of a matrix or of each in a stack."""
    return (X + X.mT) / 2


def off_by_a_rounding(X: Array) -> Array:
    """Return a copy of a matrix, or of each in a stack, with every entry rounded anew."""
    return X * (1 + EPS * _random_signs(X.shape[-2:]))


@lru_cache(KEPT_ROUNDINGS)
def _random_signs(shape: tuple[int, ...]) -> Array:
    """Return the same signs for each shape; seeding costs more than a small solve."""
    return np.random.default_rng(0).choice([-1, 1], shape).astype(np.int8)


def power_of_two(x: Array) -> Array:
    """Round positive scale factors to powers of two, which scale without error."""
    return np.exp2(np.rint(np.log2(x)))


def power_of_two_below(value: float) -> float:
    """Return the largest power of two that does not exceed a positive value."""
    _, exponent = math.frexp(value)
    return math.ldexp(0.5, exponent)


def unit_columns(X: Array) -> Array:
    """Scale each nonzero column to length one."""
    lengths = np.linalg.norm(X, axis=0)
    return X / np.where(lengths > 0, lengths, 1)


def chunks(count: int, cost: int, budget: int) -> list[slice]:
    """Split `count` items of `cost` entries each into runs of about `budget` entries.

    There is always at least one run, so that the results can be concatenated.
    """
    size = max(1, budget // max(cost, 1))
    if count > size:
        keep_freed_memory()
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


@cache
def keep_freed_memory() -> None:
    """Let one run reuse the memory of the last, which saves up to 40% of a sweep.

    glibc hands freed memory back to the system, to be faulted in again page by page,
    unless it has seen a larger block freed: see M_MMAP_THRESHOLD in mallopt(3). This
    block is never touched, so it costs nothing.
    """
    np.empty(2**24, np.uint8)


def nearest_gaps(values: Array) -> Array:
    """Return the distance from each value to the nearest other one in its row.

    `values` has the shape (n,) or (batch, n). A value that is alone gets infinity.
    """
    columns = np.ascontiguousarray(np.atleast_2d(values).T)
    n, count = columns.shape
    gaps = np.empty((count, n))
    for part in chunks(count, n * n, DISTANCES_PER_CHUNK):
        # NumPy is quickest along the last axis, so that is the longer one.
        block = columns[:, part]
        order: Literal["C", "F"] = "C" if block.shape[1] > n else "F"
        distance = np.abs(np.subtract(block[:, None], block, order=order))
        distance[np.arange(n), np.arange(n)] = np.inf
        gaps[part] = distance.min(axis=1, initial=np.inf).T
    return gaps.reshape(values.shape)


def best_match(a: Array, b: Array) -> Array:
    """Return the indices for which b[indices] is nearest to `a`, using none twice.

    They minimize the sum of the squared relative distances |a - b| / (|a| + |b|), so slow
    poles count as much as fast ones. `b` must be at least as long as `a`.
    """
    # Every nonzero value is at a relative distance of one from zero. The floor breaks
    # that tie in favour of the smallest.
    floor = MATCHING_FLOOR * np.abs(b[b != 0]).min(initial=1) + TINY
    size = np.abs(a)[:, None] + np.abs(b) + floor
    _, indices = linear_sum_assignment((np.abs(a[:, None] - b) / size) ** 2)
    return indices


def scattered(count: int) -> Array:
    """Return points of the unit circle, a golden angle apart: no two are conjugate."""
    return np.exp(1j * GOLDEN_ANGLE * np.arange(1, count + 1))


def normalized(vectors: Array) -> Array:
    """Scale columns to length one, with the largest entry real and positive."""
    vectors = unit_columns(vectors)
    if not vectors.size:
        return vectors

    # Of entries that are equally large but for rounding, the first one counts.
    size = np.abs(vectors)
    first = np.argmax(size >= (1 - EQUALLY_LARGE) * size.max(axis=0), axis=0)
    largest = vectors[first, np.arange(vectors.shape[1])]
    rotated = vectors * np.conj(largest) / np.where(largest == 0, 1, np.abs(largest))
    return without_negative_zeros(rotated)


def finite_or_zero(X: Array) -> Array:
    """Replace infinities and NaN by zeros, since LAPACK refuses a whole stack for one.

    The caller must reject the results of the matrices that held any.
    """
    return np.where(np.isfinite(X), X, 0)


def without_negative_zeros(X: Array) -> Array:
    """Replace -0.0 by 0.0, which prints better and has the angle zero."""
    return X + 0.0


def sorted_poles(poles: Array) -> Array:
    """Return the order that lists poles by real part, the upper of a pair first."""
    # The last key is the primary one.
    return np.lexsort((-poles.imag, np.abs(poles.imag), poles.real))


def difference(X: Array, Y: Array, Z: Array) -> Array:
    """Return X - YZ, with exact zeros where nothing but rounding is left.

    Each entry is judged against its own terms, so the units do not matter.
    """
    result = X - Y @ Z
    terms = np.abs(X) + np.abs(Y) @ np.abs(Z)
    return np.where(np.abs(result) > NOISE * terms, result, 0)


def cleaned_product(Y: Array, Z: Array) -> Array:
    """Return YZ, with exact zeros where nothing but rounding is left."""
    return difference(np.zeros(()), -Y, Z)


def conjugate_partners(values: Array) -> Array:
    """Return the column of each value's exact conjugate in its row, or its own.

    `values` has the shape (batch, n). In a row that is not closed under conjugation,
    some pairs may be missed.
    """
    rows = np.arange(len(values))[:, None]
    own = np.arange(values.shape[1])

    # A row and its conjugate hold the same values, so sorting both lines up the pairs.
    order = np.argsort(values, axis=1)
    partner = np.empty_like(order)
    partner[rows, order] = np.argsort(values.conj(), axis=1)

    is_conjugate = values[rows, partner] == values.conj()
    is_mutual = partner[rows, partner] == own
    return np.where(is_conjugate & is_mutual & (values.imag != 0), partner, own)


def stacked_rows(*blocks: Array) -> Array:
    """Put stacks of matrices one above the other; a plain matrix goes into every member."""
    batch = max(len(X) for X in blocks if X.ndim == 3)
    rows = sum(X.shape[-2] for X in blocks)
    whole = np.empty((batch, rows, blocks[0].shape[-1]))
    first = 0
    for X in blocks:
        whole[:, first : first + X.shape[-2]] = X
        first += X.shape[-2]
    return whole
