"""Aberth's iteration for all roots of a characteristic equation, at many gains at once.

For a polynomial p with estimates t_1 ... t_n of its roots, one sweep is

    t_i <- t_i - 1 / (p'/p (t_i) - sum over j != i of 1 / (t_i - t_j)).

That is Newton's step on p divided by the factors of the other estimates. It needs only
the logarithmic derivative of p, converges cubically, and keeps two estimates from
settling on one root (O. Aberth, Mathematics of Computation 27, 1973).
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks, conjugate_partners, scattered
from ..tolerances import (
    BACKWARD_ERROR,
    CONVERGED,
    LAST_BITS,
    NEGLIGIBLE,
    NOISE,
    SAME_ROOT,
    TINY,
)
from .conjugates import make_conjugate
from .roots import Equation, Plane, Roots

# Estimates this near are iterated as one multiple root: their steps would be noise.
CLUSTER = 3 * CONVERGED
# Such a root is probed from this far, where it still looks like a single point.
CLUSTER_PROBE = SAME_ROOT
# The other estimates never count as more settled than this, so a step earns no more.
LEAST_UNREST = 1e-3
SYMMETRIC_SWEEPS = 3
# The part of the tolerance that is left to the iteration; the rest is for rounding.
MARGIN = 0.01


class _Sweep(NamedTuple):
    """One step of some roots; lengths are in the plane of s."""

    values: Array
    velocity: Array
    scale: Array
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

    Roots that do not get there come back with a larger error.
    """
    iteration = _Iteration(plane, start, active)
    with np.errstate(all="ignore"):
        _iterate(equation, gains, iteration, tolerance, range(1, max_sweeps + 1))
        if (trapped := _trapped(equation, gains, iteration)).any():
            iteration.active = trapped
            iteration.set_free()
            more = range(SYMMETRIC_SWEEPS + 1, max_sweeps + 1)
            _iterate(equation, gains, iteration, tolerance, more)
            _trapped(equation, gains, iteration)
    if iteration.free.any():
        make_conjugate(iteration.roots, plane)
    return iteration.roots


def _iterate(
    equation: Equation,
    gains: Array,
    iteration: "_Iteration",
    tolerance: Array,
    counts: range,
) -> None:
    for count in counts:
        at = iteration.moving()
        if not at[0].size:
            return
        sweep = _sweep(equation, iteration.plane, gains, iteration.roots.values, at)
        iteration.accept(sweep, at, tolerance[at[0]], equation.knows_noise)
        if count <= SYMMETRIC_SWEEPS:
            iteration.copy_conjugates()
        if count == SYMMETRIC_SWEEPS:
            iteration.set_free()
        elif count > SYMMETRIC_SWEEPS and sweep.clustered.any():
            iteration.shake(at[0][sweep.clustered], at[1][sweep.clustered])
    iteration.roots.error[iteration.active] = np.inf


class _Iteration:
    """The estimates, and which of them are still on their way.

    Of a conjugate pair only the upper member is computed at first. Those that are
    slow to converge are then set free, since a pair may have to split into two real
    roots, or two real roots to join.
    """

    def __init__(self, plane: Plane, start: Roots, active: Array) -> None:
        self.plane, self.roots = plane, start.copy()
        s = self.roots.values
        self.partner = conjugate_partners(s)
        paired = self.partner != np.arange(s.shape[1])
        self.active = active | active[np.arange(len(s))[:, None], self.partner]
        self.tied = self.active & paired & (s.imag < 0)
        self.free = self.active & ~paired & (s.imag != 0)
        self.stalls, self.unrest = np.zeros(s.shape, int), np.zeros(s.shape)
        self.blurred = np.zeros(s.shape, bool)
        self.roots.error[self.active] = np.inf

    def moving(self) -> tuple[Array, ...]:
        return np.nonzero(self.active & ~self.tied)

    def accept(self, sweep: _Sweep, at: tuple, tolerance: Array, credit: bool) -> None:
        """Take the new estimates; retire those that are done, or have stopped gaining."""
        ratio = sweep.step / sweep.gap
        self.unrest[at] = ratio
        left = _remaining(sweep, ratio, self.unrest.max(axis=1)[at[0]], credit)
        floor = sweep.noise + 5 * LAST_BITS * sweep.scale + self.plane.spacing
        goal = np.minimum(MARGIN * tolerance * sweep.scale, 0.01 * sweep.gap)
        error, going = left + floor, left > np.maximum(goal, floor)
        if going.any():
            before = self.roots.error[at]
            self.stalls[at] += (error > 0.9 * before) & (ratio < 0.01)
            stuck = going & (self.stalls[at] > 4)
            error, going = (
                np.where(stuck, 2 * np.maximum(error, before), error),
                going ^ stuck,
            )
        self.free[at] |= (self.roots.values[at].imag == 0) & (sweep.values.imag != 0)
        self.roots.assign(at, Roots(sweep.values, error, sweep.velocity))
        self.active[at] = going
        self.blurred[at] = floor > np.where(
            sweep.clustered, sweep.newton / 2, sweep.gap / 100
        )

    def copy_conjugates(self) -> None:
        at = np.nonzero(self.tied)
        leader = at[0], self.partner[at]
        for part in self.roots:
            part[at] = part[leader].conj()
        self.active[at] = self.tied[at] = self.active[leader]

    def set_free(self) -> None:
        self.tied[:] = False
        self.free |= self.active
        self.shake(*np.nonzero(self.active))

    def shake(self, rows: Array, columns: Array) -> None:
        """Move estimates by a part of their error, each in a direction of its own."""
        s, error = self.roots.values[rows, columns], self.roots.error[rows, columns]
        size = np.minimum(0.3 * error, 0.1 * self.plane.scale(s))
        turn = scattered(len(self.active.T))[columns] * self.active[rows, columns]
        self.roots.values[rows, columns] = s + size * turn


def _trapped(equation: Equation, gains: Array, iteration: _Iteration) -> Array:
    """Mark and distrust the estimates in a patch of noise that holds too few roots."""
    roots = iteration.roots
    trapped = miscounted(equation, iteration.plane, gains, roots, iteration.blurred)
    trapped |= np.take_along_axis(trapped, iteration.partner, 1) & ~iteration.free
    roots.error[trapped] = np.inf
    return trapped


def miscounted(
    equation: Equation, plane: Plane, gains: Array, roots: Roots, suspect: Array
) -> Array:
    """Mark the suspects about which there are more estimates than roots, or fewer.

    Within its error, every point passes for a root. From outside, p'/p counts them:
    at a distance r it is about (roots inside) / r, so times r it differs from the same
    sum over the estimates by the number of roots that are missing.
    """
    s, error, _ = roots
    wrong = suspect & np.isfinite(error)
    if wrong.any():
        at = np.nonzero(wrong)
        offset = (30 * error[at] + NEGLIGIBLE * plane.scale(s[at])) * np.exp(2.7j)
        x = s[at] + offset
        with np.errstate(all="ignore"):
            t = plane.fold(plane.off_centre(s))[at[0]]
            expected = plane.stretch(x) * (1 / (plane.fold(x)[:, None] - t)).sum(axis=1)
            excess = np.abs(
                (equation.slopes(x, gains[at[0]]).by_root - expected) * offset
            )
        wrong[at] = ~(excess < 0.3)
    return wrong


def _remaining(sweep: _Sweep, ratio: Array, unrest: Array, credit: bool) -> Array:
    """Estimate the distance to the root that is left after a step.

    With e_i the error of estimate i, p'/p is the sum of 1 / (t_i - t_j + e_j), so the
    step removes e_i but for

        e_i^2 times the sum over j != i of e_j / (t_i - t_j)^2,

    to leading order. The step stands for e_i, `unrest` bounds e_j / |t_i - t_j|, and
    the crowding is the sum of 1 / |t_i - t_j|. So the step is multiplied by step times
    crowding times unrest, and by 4 for safety. That `credit` is taken only where the
    equation knows its own noise; elsewhere the whole step counts.

    `ratio` is the step over the gap to the next estimate, and `unrest` its largest
    value among all roots at that gain.
    """
    left = sweep.step
    if credit:
        left = left * np.minimum(
            4 * left * sweep.crowding * unrest.clip(LEAST_UNREST, 1), 1
        )
    # Among close estimates a short step may be mere repulsion; Newton's is not.
    left = np.where(ratio > 0.1, 2 * np.maximum(sweep.step, sweep.newton), left)
    if sweep.clustered.any():
        # A step from outside a cluster is the square of its width, over the distance.
        width = np.maximum(sweep.step, np.sqrt(sweep.step * sweep.newton))
        left = np.where(sweep.clustered, width, left)
    return np.where(np.isfinite(left), left, np.inf)


def _sweep(
    equation: Equation, plane: Plane, gains: Array, s: Array, at: tuple[Array, ...]
) -> _Sweep:
    old = s[at]
    probe = _probe(plane, s, at)
    x, stretch = probe.x, plane.stretch(probe.x)
    slopes = equation.slopes(x, gains[at[0]])
    new = plane.stepped(
        x, probe.multiplicity / (slopes.by_root / stretch - probe.repulsion)
    )
    velocity, length = -slopes.by_gain / slopes.by_root, np.abs(new - x)
    real = (old.imag == 0) & (
        np.abs(new.imag)
        <= length * (0.1 + slopes.noise)
        + BACKWARD_ERROR * np.abs(new - plane.time.dc_point)
    )
    new.imag[real] = velocity.imag[real] = 0
    clustered, scale, size = probe.multiplicity > 1, plane.scale(new), np.abs(stretch)
    step = np.where(clustered, np.abs(new - old), length)
    # A root in a cluster, or nearer to the origin than any probe, is known only so well.
    blur = np.where(clustered, 3 * CLUSTER * plane.grain(x), 0)
    central = np.where(np.abs(old) < 2 * plane.least, 5 * plane.least, 0)
    noise = slopes.noise * length + blur + central
    failed = ~np.isfinite(velocity + noise)
    if failed.any():
        scale[failed] = plane.scale(old[failed])
        new[failed] = old[failed] + NOISE / 2 * scale[failed] - 2 * plane.spacing
        step[failed], velocity[failed], noise[failed] = np.inf, 0, 0
    gap, newton = 1 / (probe.nearest * size + TINY), 1 / np.abs(slopes.by_root)
    # Seen from s, the fold into t bends on the scale of s itself.
    crowding = probe.crowding * size + (1 / plane.grain(x) if plane.mirrored else 0)
    return _Sweep(new, velocity, scale, step, newton, noise, gap, crowding, clustered)


class _Probe(NamedTuple):
    """Where to evaluate, for how many roots, and 1 / (t - t of the other roots).

    Of the latter: the sum, the sum of the sizes, and the largest size.
    """

    x: Array
    multiplicity: Array
    repulsion: Array
    crowding: Array
    nearest: Array


def _probe(plane: Plane, s: Array, at: tuple[Array, ...]) -> _Probe:
    x, s = plane.off_centre(plane.nudged(s[at])), plane.off_centre(s)
    t = plane.fold(s)
    probe = _Probe(x, np.ones(len(x)), np.empty_like(x), *np.empty((2, len(x))))
    folded = plane.fold(x)
    for part in chunks(len(x), len(t.T), 2**14):
        inverse = t.T.take(at[0][part], axis=1)
        np.subtract(folded[part], inverse, out=inverse)
        np.reciprocal(inverse, out=inverse)
        inverse[at[1][part], np.arange(len(inverse.T))] = 0
        size = np.abs(inverse)
        probe.repulsion[part], probe.crowding[part] = (
            inverse.sum(axis=0),
            size.sum(axis=0),
        )
        probe.nearest[part] = size.max(axis=0)
    scale = plane.grain(x)
    apart = probe.nearest * np.abs(plane.stretch(x)) * scale < 0.2 / CLUSTER
    if not apart.all():
        # Coincident estimates step as one multiple root, judged from a little way
        # off: from there, too few roots inside the cluster show as a long step.
        close = np.flatnonzero(~apart)
        rows = at[0][close]
        twins = np.abs(s[rows] - x[close, None]) <= CLUSTER * scale[close, None]
        probe.multiplicity[close] = twins.sum(axis=1)
        x[close] -= CLUSTER_PROBE * scale[close] * (probe.multiplicity[close] > 1)
        inverse = np.where(twins, 0, 1 / (plane.fold(x[close, None]) - t[rows]))
        probe.repulsion[close] = inverse.sum(axis=1)
        probe.nearest[close] = np.abs(inverse).max(axis=1)
    return probe
