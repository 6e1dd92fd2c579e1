"""Aberth's iteration for all roots of a characteristic equation, at many gains at once.

O. Aberth, Mathematics of Computation 27, 1973. The iteration needs only the
logarithmic derivative of the equation, converges cubically, and keeps two estimates
from settling on one root.
"""

from typing import NamedTuple

import numpy as np

from .arrays import EPS, TINY, Array, chunks
from .conjugates import conjugate_partners, make_conjugate
from .roots import Equation, Plane, Roots

SYMMETRIC_SWEEPS = 3
CLUSTER = 3e-11
CLUSTER_PROBE = 1e-9


class _Sweep(NamedTuple):
    """One step of some roots; lengths are in the plane of s."""

    values: Array
    velocity: Array
    step: Array
    newton: Array
    noise: Array
    gap: Array
    crowding: Array
    clustered: Array


def polish(
    equation: Equation,
    plane: Plane,
    gains: Array,
    start: Roots,
    active: Array,
    tolerance: Array,
    max_sweeps: int = 80,
) -> Roots:
    """Refine the `active` roots to a relative `tolerance`, one for each gain.

    Roots that do not get there come back with a larger error. Conjugate pairs move
    together at first; those that are slow to converge are then set free, since a
    pair may have to split into two real roots, or two real roots to join.
    """
    roots = Roots(*(part.copy() for part in start))
    s, active = roots.values, active.copy()
    partner = conjugate_partners(s)
    row_index = np.arange(len(s))[:, None]
    active |= active[row_index, partner]
    tied = active & (s.imag < 0) & (partner != np.arange(s.shape[1]))
    freed = active & (s.imag != 0) & ~tied & ~tied[row_index, partner]
    stalls, unrest = np.zeros(s.shape, int), np.zeros(s.shape)
    roots.error[active] = np.inf
    with np.errstate(all="ignore"):
        for count in range(1, max_sweeps + 1):
            at = np.nonzero(active & ~tied)
            if not at[0].size:
                break
            sweep = _sweep(equation, plane, gains, s, at)
            unrest[at] = np.minimum(sweep.step / sweep.gap, 1)
            left = _remaining(sweep, unrest.max(axis=1)[at[0]], equation.knows_noise)
            scale = plane.scale(sweep.values)
            error = left + sweep.noise + 2 * EPS * scale
            stalls[at] += (error > 0.9 * roots.error[at]) & (error < 1e-5 * scale)
            goal = np.minimum(1e-3 * tolerance[at[0]] * scale, 0.01 * sweep.gap)
            done = left <= np.maximum(goal, sweep.noise + 4 * EPS * scale)
            stuck = ~done & (stalls[at] > 4)
            error[stuck] = 2 * np.maximum(error, roots.error[at])[stuck]
            roots.assign(at, Roots(sweep.values, error, sweep.velocity))
            active[at] = ~(done | stuck)
            if count <= SYMMETRIC_SWEEPS:
                rows, columns = np.nonzero(tied)
                leader = rows, partner[rows, columns]
                for part in (*roots, active):
                    part[rows, columns] = part[leader].conj()
                tied &= active & (count < SYMMETRIC_SWEEPS)
            if count >= SYMMETRIC_SWEEPS:
                shake = active & (count == SYMMETRIC_SWEEPS)
                shake[at] |= active[at] & sweep.clustered
                _shake(roots, shake, plane)
                freed |= active
    make_conjugate(roots, freed, plane.time if plane.mirrored else None)
    return roots


def _shake(roots: Roots, which: Array, plane: Plane) -> None:
    """Move estimates by a part of their error, each in a direction of its own."""
    s = roots.values[which]
    size = np.minimum(0.3 * roots.error[which], 0.1 * plane.scale(s))
    roots.values[which] = s + size * np.exp(2.4j * (np.nonzero(which)[1] + 1))


def _remaining(sweep: _Sweep, unrest: Array, credit: bool) -> Array:
    """Estimate the distance to the root that is left after a step."""
    left = sweep.step
    if credit:
        left = left * np.minimum(left * sweep.crowding * np.maximum(unrest, 1e-4), 1)
    # Among close estimates a short step may be mere repulsion; Newton's is not.
    crowded = sweep.step > 0.1 * sweep.gap
    left = np.where(crowded, 2 * np.maximum(sweep.step, sweep.newton), left)
    # A step from outside a cluster is the square of its width, over the distance.
    width = np.maximum(sweep.step, np.sqrt(sweep.step * sweep.newton) / 10)
    left = np.where(sweep.clustered, width, left)
    return np.where(np.isfinite(left + sweep.noise), left, np.inf)


def _sweep(
    equation: Equation, plane: Plane, gains: Array, s: Array, at: tuple[Array, ...]
) -> _Sweep:
    # The offset keeps an exact root or pole from making the equation singular.
    old = s[at]
    x = plane.off_centre(old * (1 + 8 * EPS))
    t = plane.fold(plane.off_centre(s))
    repulsion, crowding, nearest = _repulsion(plane.fold(x), t, at)
    scale, count = plane.scale(x), np.ones(len(x))
    close = np.flatnonzero(
        ~(nearest * np.abs(plane.stretch(x)) * scale < 0.2 / CLUSTER)
    )
    if close.size:
        # Coincident estimates step as one multiple root, judged from a little way
        # off: from there, too few roots inside the cluster show as a long step.
        rows = at[0][close]
        twins = np.abs(s[rows] - old[close, None]) <= CLUSTER * scale[close, None]
        count[close] = twins.sum(axis=1)
        x[close] -= CLUSTER_PROBE * scale[close] * (count[close] > 1)
        inverse = np.where(twins, 0, 1 / (plane.fold(x[close, None]) - t[rows]))
        repulsion[close] = inverse.sum(axis=1)
        nearest[close] = np.abs(inverse).max(axis=1)
    slopes, stretch = equation.slopes(x, gains[at[0]]), plane.stretch(x)
    step = count / (slopes.by_root / stretch - repulsion)
    new = plane.stepped(x, step)
    if plane.mirrored:
        # On the boundary both points are stable: stay on the same side of the axis.
        tie = np.abs(plane.time.growth(new)) <= 4 * EPS * np.abs(new)
        new = np.where(tie & (new.imag * old.imag < 0), new.conj(), new)
    new = np.where(
        (old.imag == 0)
        & (np.abs(new.imag) <= 1e-3 * np.abs(new - x) + 8 * EPS * np.abs(new)),
        new.real,
        new,
    )
    failed = ~np.isfinite(new)
    length, size = np.abs(new - x), np.abs(stretch)
    velocity = -slopes.by_gain / slopes.by_root
    return _Sweep(
        values=np.where(failed, old + 100 * EPS * scale, new),
        velocity=np.where(np.isfinite(velocity), velocity, 0),
        step=np.where(failed, np.inf, np.where(count > 1, np.abs(new - old), length)),
        newton=1 / np.abs(slopes.by_root),
        noise=np.where(failed, 0, slopes.noise * length / count),
        gap=1 / (nearest * size + TINY),
        crowding=crowding * size,
        clustered=count > 1,
    )


def _repulsion(x: Array, t: Array, at: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """Return the sum, the absolute sum and the largest of 1 / (x - other roots)."""
    total, crowding, nearest = np.empty_like(x), np.empty(len(x)), np.empty(len(x))
    ones = np.ones(t.shape[1])
    for part in chunks(len(x), t.shape[1], 2**14):
        inverse = t[at[0][part]]
        np.subtract(x[part, None], inverse, out=inverse)
        np.reciprocal(inverse, out=inverse)
        inverse[np.arange(len(inverse)), at[1][part]] = 0
        size = np.abs(inverse)
        total[part], crowding[part] = inverse @ ones, size @ ones
        nearest[part] = size.max(axis=1)
    return total, crowding, nearest
