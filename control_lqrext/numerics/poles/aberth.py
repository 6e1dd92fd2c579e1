"""Aberth's iteration for all roots of a characteristic equation, at many gains at once.

For a polynomial p with estimates t_1 ... t_n of its roots, one sweep is

    t_i <- t_i - 1 / (p'/p (t_i) - sum over j != i of 1 / (t_i - t_j)).

That is Newton's step on p divided by the factors of the other estimates. It needs only
the logarithmic derivative of p and converges cubically to simple roots. The sum repels the
estimates from each other, which keeps two of them from settling on one root (O. Aberth,
Mathematics of Computation 27, 1973). `Plane` says what t is in terms of s.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks, conjugate_partners, scattered
from ..tolerances import BACKWARD_ERROR, CONVERGED, LAST_BITS, NOISE, SAME_ROOT, TINY
from .conjugates import make_conjugate
from .root_count import miscounted
from .roots import Equation, Plane, Roots

# Estimates this near are iterated as one multiple root: their steps would be noise.
CLUSTER_WIDTH = 3 * CONVERGED
# Such a root is evaluated from this far, where it still looks like a single point.
CLUSTER_DISTANCE = SAME_ROOT
# The other estimates are taken to be off by at least this part of their gaps.
LEAST_NEIGHBOUR_ERROR = 1e-3
# For so many sweeps, only the upper root of each conjugate pair is computed.
SYMMETRIC_SWEEPS = 3
# The part of the tolerance that is left to the iteration; the remainder is for rounding.
ITERATION_SHARE = 0.01
# A length below this part of the gap to the next estimate cannot confuse the two.
WELL_SEPARATED = 0.01
# A step above this part of the gap is shaped by the repulsion as much as by the root.
REPELLED = 0.1
# A sweep that leaves this part of the error has stalled; so many stalls are allowed.
STALLED = 0.9
MAX_STALLS = 4
# The relative rounding error of the arithmetic of one step.
STEP_ROUNDING = 5 * LAST_BITS
# An estimate at which the equation is not finite moves by this, relative to its scale.
ESCAPE_STEP = NOISE / 2


def polish(
    equation: Equation,
    plane: Plane,
    gains: Array,
    start: Roots,
    active: Array,
    tolerance: Array,
    max_sweeps: int = 80,
) -> Roots:
    """Refine the `active` roots to a relative `tolerance`, of which each gain has one.

    `start` holds estimates of all roots, and `active` has its shape, (gains, roots). The
    conjugate of an active root is active too; the other roots only repel.

    A root that rounding keeps from the tolerance comes back with a larger error. The error
    is infinite if the root has not settled in `max_sweeps`, or if it fails the root count.
    """
    iteration = _Iteration(equation, plane, gains, tolerance, start, active)
    with np.errstate(all="ignore"):
        iteration.run_symmetric(min(SYMMETRIC_SWEEPS, max_sweeps))
        iteration.run_free(max_sweeps - SYMMETRIC_SWEEPS)

        # An estimate can come to a halt in the rounding noise around a root that another
        # one has taken. It gets one more try, from a start outside that noise.
        trapped = iteration.reject_miscounted()
        if trapped.any():
            iteration.active = trapped
            iteration.run_free(max_sweeps - SYMMETRIC_SWEEPS)
            iteration.reject_miscounted()
    if iteration.asymmetric.any():
        make_conjugate(iteration.roots, plane)
    return iteration.roots


class _Entries(NamedTuple):
    """An index of some estimates: the row is the gain, and the column the root."""

    rows: Array
    columns: Array


class _Step(NamedTuple):
    """One step of some estimates. Each array is flat, and lengths are in s, not t."""

    values: Array  # the new estimates
    velocity: Array
    scale: Array  # what their errors are relative to
    length: Array
    newton_length: Array  # |p / p'|, the step without repulsion
    noise: Array  # how far rounding may have moved the result
    gap: Array  # the distance to the nearest other estimate
    crowding: Array  # the sum of 1 / distance over the other estimates
    clustered: Array  # whether it was the step of a multiple root


class _Iteration:
    """The estimates, and the state of each. All arrays have the shape (gains, roots).

    At first the lower root of a conjugate pair only follows the upper one, which halves
    the work. Estimates that are slow to converge then move freely, since a pair may have
    to split into two real roots, or two real roots to join.
    """

    def __init__(
        self,
        equation: Equation,
        plane: Plane,
        gains: Array,
        tolerance: Array,
        start: Roots,
        active: Array,
    ) -> None:
        self.equation = equation
        self.plane = plane
        self.gains = gains
        self.tolerance = tolerance
        self.roots = start.copy()
        s = self.roots.values
        self.partner = conjugate_partners(s)
        paired = self.partner != np.arange(s.shape[1])

        # Still to be refined.
        self.active = active | active[np.arange(len(s))[:, None], self.partner]
        self.roots.error[self.active] = np.inf
        # Copied from the partner, and not computed.
        self.follows = self.active & paired & (s.imag < 0)
        # Perhaps without an exact conjugate at the end.
        self.asymmetric = self.active & ~paired & (s.imag != 0)
        # With so much rounding error that it may stand for the root of a neighbour.
        self.noisy = np.zeros(s.shape, bool)
        self.stalls = np.zeros(s.shape, int)
        # By columns, since NumPy is slow to take the maxima of short rows.
        self.step_over_gap = np.zeros(s.shape, order="F")

    def run_symmetric(self, sweeps: int) -> None:
        """Sweep with the conjugate pairs kept as they are."""
        for _ in range(sweeps):
            at = _Entries(*np.nonzero(self.active & ~self.follows))
            if not at.rows.size:
                return
            self._advance(at)
            self._copy_conjugates()

    def run_free(self, sweeps: int) -> None:
        """Sweep with each estimate on its own; those that never settle get no error."""
        if not self.active.any():
            return
        self.asymmetric |= self.active
        # Real or conjugate estimates would stay so by symmetry.
        self._perturb(self.active)
        for _ in range(sweeps):
            at = _Entries(*np.nonzero(self.active))
            if not at.rows.size:
                return
            step = self._advance(at)
            if step.clustered.any():
                # A cluster that has not converged may stand for distinct roots.
                clustered = np.zeros(self.active.shape, bool)
                clustered[at] = step.clustered
                self._perturb(clustered & self.active)
        self.roots.error[self.active] = np.inf

    def reject_miscounted(self) -> Array:
        """Mark the noisy estimates that fail the count, and make their errors infinite."""
        if not self.noisy.any():
            return np.zeros_like(self.noisy)
        wrong = miscounted(
            self.equation, self.plane, self.gains, self.roots, self.noisy
        )
        # A root that was only copied from its partner fails with it.
        wrong |= np.take_along_axis(wrong, self.partner, axis=1) & ~self.asymmetric
        self.roots.error[wrong] = np.inf
        return wrong

    def _advance(self, at: _Entries) -> _Step:
        """Step some estimates, and retire those that are done or have stopped gaining."""
        step = _step(self.equation, self.plane, self.gains, self.roots.values, at)
        step_over_gap = step.length / step.gap
        self.step_over_gap[at] = step_over_gap
        remaining = _remaining_error(
            step,
            step_over_gap,
            self.step_over_gap.max(axis=1)[at.rows],
            self.equation.knows_noise,
        )
        rounding = step.noise + STEP_ROUNDING * step.scale + self.plane.spacing
        error = remaining + rounding

        # Below this error, an estimate is known to have a root of its own. A cluster with
        # one root too few or too many takes a step as long as Newton's.
        separation = WELL_SEPARATED * step.gap
        distinct = np.where(step.clustered, step.newton_length / 2, separation)

        # Go on until the root is both accurate and told apart from its neighbours, or
        # until only rounding is left.
        goal = ITERATION_SHARE * self.tolerance[at.rows] * step.scale
        goal = np.minimum(goal, np.minimum(separation, distinct))
        unfinished = remaining > np.maximum(goal, rounding)
        if unfinished.any():
            # A well separated root converges fast. If its steps do not shrink, they are
            # noise that the equation has not reported, and they measure the error.
            previous = self.roots.error[at]
            separated = step_over_gap < WELL_SEPARATED
            self.stalls[at] += separated & (error > STALLED * previous)
            stuck = unfinished & (self.stalls[at] > MAX_STALLS)
            error = np.where(stuck, 2 * np.maximum(error, previous), error)
            unfinished &= ~stuck

        was_real = self.roots.values[at].imag == 0
        self.asymmetric[at] |= was_real & (step.values.imag != 0)
        self.roots.assign(at, Roots(step.values, error, step.velocity))
        self.active[at] = unfinished
        self.noisy[at] = rounding > distinct
        return step

    def _copy_conjugates(self) -> None:
        followers = _Entries(*np.nonzero(self.follows))
        leaders = _Entries(followers.rows, self.partner[followers])
        for array in self.roots:
            array[followers] = array[leaders].conj()
        self.active[followers] = self.active[leaders]
        self.follows[followers] = self.active[leaders]

    def _perturb(self, marked: Array) -> None:
        """Move estimates by a part of their error, each in a direction of its own."""
        at = _Entries(*np.nonzero(marked))
        s = self.roots.values[at]
        distance = np.minimum(0.3 * self.roots.error[at], 0.1 * self.plane.scale(s))
        direction = scattered(marked.shape[1])[at.columns]
        self.roots.values[at] = s + distance * direction


def _remaining_error(
    step: _Step, step_over_gap: Array, worst_step_over_gap: Array, knows_noise: bool
) -> Array:
    """Estimate the distance to the root that is left after a step, rounding aside.

    With e_i the error of estimate i, p'/p is the sum of 1 / (t_i - t_j + e_j), so the
    step removes e_i but for

        e_i^2 times the sum over j != i of e_j / (t_i - t_j)^2,

    to leading order. The length of the step stands for e_i. The worst ratio of step to gap
    at this gain bounds e_j / |t_i - t_j|, and the crowding is the sum of 1 / |t_i - t_j|.
    A factor of 4 is added for safety. This saves the sweep that would confirm the root, so
    it is used only if the equation knows its noise; otherwise the whole step counts.
    """
    remaining = step.length
    if knows_noise:
        neighbour_error = np.minimum(
            np.maximum(worst_step_over_gap, LEAST_NEIGHBOUR_ERROR), 1
        )
        contraction = 4 * step.length * step.crowding * neighbour_error
        remaining = step.length * np.minimum(contraction, 1)

    # Among close estimates a short step may be mere repulsion; Newton's is not.
    cautious = 2 * np.maximum(step.length, step.newton_length)
    remaining = np.where(step_over_gap > REPELLED, cautious, remaining)
    if step.clustered.any():
        # A step from outside a cluster misses its centre by the square of its width,
        # over the distance. Newton's step stands for that distance.
        width = np.maximum(step.length, np.sqrt(step.length * step.newton_length))
        remaining = np.where(step.clustered, width, remaining)
    return np.where(np.isfinite(remaining), remaining, np.inf)


def _step(
    equation: Equation, plane: Plane, gains: Array, estimates: Array, at: _Entries
) -> _Step:
    """Take Aberth's step from some of the estimates, which are (gains, roots)."""
    old = estimates[at]
    neighbours = _neighbours(plane, estimates, at)
    x = neighbours.point
    dt_ds = neighbours.dt_ds
    slopes = equation.slopes(x, gains[at.rows])

    # At a k-fold root p'/p is k / (t - root), so the step is k times as long.
    deflated_slope = slopes.by_root / dt_ds - neighbours.repulsion
    new = plane.stepped(x, neighbours.multiplicity / deflated_slope)
    distance = np.abs(new - x)
    # Along a branch p stays zero, so p_s ds + p_gain d gain = 0.
    velocity = -slopes.by_gain / slopes.by_root

    # A real estimate stays real, unless the step clearly leaves the axis.
    off_axis = distance * (0.1 + slopes.noise)
    off_axis += BACKWARD_ERROR * np.abs(new - plane.time.dc_point)
    real = (old.imag == 0) & (np.abs(new.imag) <= off_axis)
    new.imag[real] = 0
    velocity.imag[real] = 0

    # A relative error of p changes the step in proportion. Beyond that, a root is not
    # resolved within a cluster, or nearer to the origin than p can be evaluated.
    noise = slopes.noise * distance
    noise[np.abs(old) < 2 * plane.least] += 5 * plane.least
    length = distance
    clustered = neighbours.multiplicity > 1
    if clustered.any():
        noise[clustered] += 3 * CLUSTER_WIDTH * neighbours.grain[clustered]
        # A cluster was evaluated from a distance, which is no part of its step.
        length = np.where(clustered, np.abs(new - old), distance)
    scale = plane.scale(new)

    # The equation is singular right at a root or an open-loop pole: try next to it.
    failed = ~np.isfinite(velocity + noise)
    if failed.any():
        scale[failed] = plane.scale(old[failed])
        new[failed] = old[failed] + ESCAPE_STEP * scale[failed] - 2 * plane.spacing
        length[failed] = np.inf
        velocity[failed] = 0
        noise[failed] = 0

    # Convert the distances to the neighbours from t to s.
    magnification = np.abs(dt_ds)
    gap = 1 / (neighbours.closeness * magnification + TINY)
    crowding = neighbours.crowding * magnification
    if plane.mirrored:
        # The map from t back to s is not linear, and acts like one more neighbour.
        crowding = crowding + 1 / neighbours.grain
    newton_length = 1 / np.abs(slopes.by_root)
    return _Step(
        new, velocity, scale, length, newton_length, noise, gap, crowding, clustered
    )


class _Neighbours(NamedTuple):
    """Where to evaluate p for each estimate, and the other estimates as seen from there."""

    point: Array
    dt_ds: Array
    grain: Array
    multiplicity: Array  # how many estimates step together, as one multiple root
    repulsion: Array  # the sum of 1 / (t - t_j) over the others
    crowding: Array  # the sum of 1 / |t - t_j|
    closeness: Array  # the largest 1 / |t - t_j|


def _neighbours(plane: Plane, estimates: Array, at: _Entries) -> _Neighbours:
    """Sum over the other estimates at the same gain, for each of the entries."""
    x = plane.off_origin(plane.nudged(estimates[at]))
    # Late sweeps are for a few gains of many, so the other gains are left out.
    is_used = np.zeros(len(estimates), bool)
    is_used[at.rows] = True
    at = at._replace(rows=is_used.cumsum()[at.rows] - 1)
    estimates = plane.off_origin(estimates[is_used])
    t_of_x = plane.fold(x)
    t = plane.fold(estimates)

    repulsion = np.empty_like(x)
    crowding = np.empty(len(x))
    closeness = np.empty(len(x))
    for part in chunks(len(x), t.shape[1], 2**14):
        # terms[j, i] = 1 / (t_i - t_j), in place: this is the O(n^2) part of a sweep.
        terms = t.T.take(at.rows[part], axis=1)
        np.subtract(t_of_x[part], terms, out=terms)
        np.reciprocal(terms, out=terms)
        terms[at.columns[part], np.arange(terms.shape[1])] = 0  # leave out j = i
        sizes = np.abs(terms)
        repulsion[part] = terms.sum(axis=0)
        crowding[part] = sizes.sum(axis=0)
        closeness[part] = sizes.max(axis=0)

    multiplicity = np.ones(len(x))
    grain = plane.grain(x)
    dt_ds = plane.fold_derivative(x)
    grain_over_gap = closeness * np.abs(dt_ds) * grain
    isolated = grain_over_gap < 0.2 / CLUSTER_WIDTH  # by five widths of a cluster
    if not isolated.all():
        # Coincident estimates step as one multiple root, evaluated from a little way
        # off: from there, too few roots inside the cluster show as a long step.
        close = np.flatnonzero(~isolated)
        rows = at.rows[close]
        distance = np.abs(estimates[rows] - x[close, None])
        members = distance <= CLUSTER_WIDTH * grain[close, None]
        multiplicity[close] = members.sum(axis=1)
        multiple = multiplicity > 1
        x[multiple] -= CLUSTER_DISTANCE * grain[multiple]
        terms = np.where(members, 0, 1 / (plane.fold(x[close, None]) - t[rows]))
        repulsion[close] = terms.sum(axis=1)
        closeness[close] = np.abs(terms).max(axis=1)
        dt_ds = plane.fold_derivative(x)
        grain = plane.grain(x)
    return _Neighbours(x, dt_ds, grain, multiplicity, repulsion, crowding, closeness)
