"""Keep the roots of real equations in exact conjugate pairs."""

import numpy as np

from .arrays import Array
from .roots import Roots
from .timebase import Timebase


def conjugate_partners(values: Array) -> Array:
    """Return the column of each value's exact conjugate in its row, or its own."""
    rows, own = np.arange(len(values))[:, None], np.arange(values.shape[1])
    order = np.argsort(values, axis=1)
    partner = np.empty_like(order)
    partner[rows, order] = np.argsort(values.conj(), axis=1)
    mutual = (values[rows, partner] == values.conj()) & (partner[rows, partner] == own)
    return np.where(mutual & (values.imag != 0), partner, own)


def make_conjugate(roots: Roots, loose: Array, mirror: Timebase | None) -> None:
    """Pair the `loose` roots, or make them real, in place.

    With `mirror`, two roots on the boundary may have landed on the same side of the
    real axis, since a root and its mirror are found as one.
    """
    for row in np.flatnonzero(loose.any(axis=1)):
        columns = np.flatnonzero(loose[row])
        s, error, velocity = (part[row, columns] for part in roots)
        distance = np.abs(s[:, None] - s.conj())
        if mirror is not None:
            distance = np.minimum(distance, np.abs(s[:, None] - mirror.mirror(s)))
        partner = _pair_nearest(distance)
        own = np.arange(len(s))
        leads = (error < error[partner]) | (error == error[partner]) & (own < partner)
        error = np.maximum(
            np.minimum(error, error[partner]), distance[own, partner] / 2
        )
        for part in (s, velocity):
            paired = np.where(leads, part, part[partner].conj())
            part[:] = np.where(partner == own, part.real, paired)
        roots.assign((row, columns), Roots(s, error, velocity))


def _pair_nearest(distance: Array) -> Array:
    """Pair greedily by a symmetric distance; a point may be its own partner."""
    distance = np.nan_to_num(np.minimum(distance, distance.T), nan=np.inf)
    partner = distance.argmin(axis=1)
    rest = np.flatnonzero(partner[partner] != np.arange(len(partner)))
    if rest.size:
        partner[rest] = rest[_pair_nearest(distance[np.ix_(rest, rest)])]
    return partner
