"""Keep the roots of real equations in exact conjugate pairs.

Roots that are iterated one by one, or taken from different methods, are conjugate only to
within their errors. Callers tell real roots from pairs by exact comparison.
"""

import numpy as np

from ..linalg.arrays import Array, chunks, conjugate_partners
from ..tolerances import HUGE
from .roots import Plane, Roots


def merged(take_first: Array, first: Roots, second: Roots, plane: Plane) -> Roots:
    """Take the marked roots from `first` and the others from `second`, in exact pairs."""
    if take_first.all():
        return first
    roots = Roots(
        np.where(take_first, first.values, second.values),
        np.where(take_first, first.error, second.error),
        np.where(take_first, first.velocity, second.velocity),
    )
    make_conjugate(roots, plane)
    return roots


def conjugate_mean(x: Array, partner: Array) -> Array:
    """Make x exactly conjugate on each pair of roots, and real on each real root."""
    return (x + np.take_along_axis(x, partner, axis=1).conj()) / 2


def make_conjugate(roots: Roots, plane: Plane) -> None:
    """Pair the complex roots that have no exact conjugate, or make them real, in place.

    Each is paired with the root whose conjugate is nearest; if that is the root itself,
    it becomes real. The errors grow to at least half of that distance.
    """
    own_column = np.arange(roots.values.shape[1])
    has_no_partner = conjugate_partners(roots.values) == own_column
    unpaired = has_no_partner & (roots.values.imag != 0)
    counts = unpaired.sum(axis=1)
    if not counts.any():
        return

    # Gather the unpaired roots at the front of each row. Rows that have fewer of them
    # than `width` are filled up with other roots, which are left as they are.
    rows = np.flatnonzero(counts)
    width = counts.max()
    columns = np.argsort(~unpaired[rows], axis=1, kind="stable")[:, :width]
    for part in chunks(len(rows), width**2, 2**16):
        at = (rows[part, None], columns[part])
        gathered = Roots(roots.values[at], roots.error[at], roots.velocity[at])
        paired = _paired(gathered, unpaired[at], plane)
        for array, new in zip(roots, paired):
            array[at] = np.where(unpaired[at], new, array[at])


def _paired(roots: Roots, unpaired: Array, plane: Plane) -> Roots:
    """Return the roots made conjugate; only the `unpaired` entries are meaningful."""
    row = np.arange(len(unpaired))[:, None]
    own = np.arange(unpaired.shape[1])
    distance = _distance_to_conjugates(roots.values, plane)
    partner = _pair_nearest(distance, unpaired)

    # The more accurate root of a pair stays, and its partner becomes its conjugate.
    partner_error = roots.error[row, partner]
    wins_tie = (roots.error == partner_error) & (own < partner)
    stays = (roots.error < partner_error) | wins_tie

    def symmetric(x: Array) -> Array:
        as_pair = np.where(stays, x, x[row, partner].conj())
        return np.where(partner == own, x.real, as_pair)

    error = np.minimum(roots.error, partner_error)
    error = np.maximum(error, distance[row, own, partner] / 2)
    return Roots(symmetric(roots.values), error, symmetric(roots.velocity))


def _distance_to_conjugates(s: Array, plane: Plane) -> Array:
    """Return |s_i - conj(s_j)| for each row of s, in the shape (rows, i, j)."""
    distance = np.abs(s[:, :, None] - s[:, None].conj())
    if not plane.mirrored:
        return distance

    # A root and its mirror image are found as one, and on the stability boundary the
    # image is the conjugate. So both roots of a pair may have landed on the same side of
    # the real axis. That does not make a root its own partner.
    to_image = np.abs(s[:, :, None] - plane.time.mirror(s).conj()[:, None])
    own = np.arange(s.shape[1])
    to_image[:, own, own] = np.inf
    return np.minimum(distance, np.minimum(to_image, to_image.swapaxes(1, 2)))


def _pair_nearest(distance: Array, free: Array) -> Array:
    """Return the partner of each `free` point, which may be the point itself.

    Points that are each other's nearest are paired, until none is left. The distance is
    symmetric, so each round pairs at least the nearest two.
    """
    row = np.arange(len(free))[:, None]
    own = np.arange(free.shape[1])
    partner = np.tile(own, (len(free), 1))

    # Even a NaN must count as nearer than a point that is taken.
    distance = np.fmin(distance, HUGE)
    while free.any():
        nearest = np.where(free[:, None], distance, np.inf).argmin(axis=2)
        mutual = free & (nearest[row, nearest] == own)
        partner = np.where(mutual, nearest, partner)
        free = free & ~mutual
    return partner
