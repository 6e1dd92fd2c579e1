"""The closed-loop poles of a system at given gains, each with an estimate of its error.

`Solver` removes the poles that never move, and finds starting values for the others.
`methods.refine` makes them accurate.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from ..linalg.arrays import (
    Array,
    best_match,
    chunks,
    nearest_gaps,
    scattered,
    sorted_poles,
)
from ..linalg.eigenvalues import eigenvalues
from ..systems.deflation import moving_part
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import (
    CONVERGED,
    HALF_DIGITS,
    HUGE,
    MAX_RANGE,
    NEGLIGIBLE,
    PROMISED_ACCURACY,
)
from .aberth import polish
from .conjugates import merged
from .formulations import Formulations
from .landmarks import Landmarks
from .methods import PENCIL_BUDGET, is_affordable, is_usable, polish_on_modes, refine
from .pencil import Pencil
from .roots import Plane, Roots

# Up to this size, eigenvalues give starting values sooner than continuation does.
SMALL = 40
# The estimated error to aim for, which leaves nine digits.
TOLERANCE = PROMISED_ACCURACY / 500
# A plant with more than so many states has more rounding, and aims lower.
LARGE = 64
TOLERANCE_IF_LARGE = PROMISED_ACCURACY / 50

# The error of a pole is relative to its distance from the DC point, down to a floor. An
# LQR pole stays clear of s = 0, so only a negligible part of the fastest pole is excused.
LQR_FLOOR = NEGLIGIBLE
# Under output feedback a pole may pass through s = 0, where it has no relative accuracy.
FEEDBACK_FLOOR = PROMISED_ACCURACY
# Nearer to z = 1 than this, a double cannot hold six digits of the distance.
DISCRETE_FLOOR = 1e-9

# An eigenvalue's error is a first-order estimate, which falls far short in a cluster that
# rounding has scattered. This many such errors from the boundary, its side is clear.
CLEAR_OF_BOUNDARY = 1e4
# A pole within this relative distance of the boundary is worth all its digits.
NEAR_BOUNDARY = 1e-3
# The sweeps that are allowed to decide on stability, and to refine the ends of a locus.
STABILITY_SWEEPS = 40
END_SWEEPS = 60
# It stands for an infinite gain, and its square is still finite.
INFINITE_GAIN = HUGE**0.5
# Continuation follows the tangent for at most this step in log(gain).
LONGEST_EXTRAPOLATION = 2
# With worse eigenvectors, the modal form leaves the loop gain less than half its digits.
WELL_CONDITIONED = 1 / HALF_DIGITS
# An arbitrary direction off both axes, along which poles tend to line up.
PROBE_DIRECTION = np.exp(2.1j)


class Solver:
    """The closed-loop poles of a system as functions of a gain.

    If `mirrored`, they are the LQR poles for the cost |y|^2 + |u|^2 / gain; otherwise
    they are the poles under u = -gain y. `poles` may give the eigenvalues of A.

    Attributes
    ----------
    fixed, fixed_error : ndarray
        The poles that never move, such as uncontrollable ones, and their errors.
    system : System
        The system without them, of order `n`. For LQR poles it may be the dual system.
    open_loop : ndarray
        Its poles.
    starts : ndarray
        The n roots at gain zero. For LQR, unstable open-loop poles are mirrored.
    tolerance : float
        The relative error to aim for.
    for_drawing : bool
        Whether this solver does without the last digits; see `for_sweep`.
    """

    def __init__(
        self,
        system: System,
        time: Timebase,
        poles: Array | None = None,
        *,
        mirrored: bool,
    ) -> None:
        if poles is None:
            poles = eigenvalues(system.A, time)
        self.plane = Plane(time, mirrored, _error_floor(poles, time, mirrored))

        system, fixed, self.fixed_error = moving_part(system, poles, time, mirrored)
        self.fixed = time.stabilized(fixed) if mirrored else fixed
        if mirrored and system.m > system.p:
            # det(rho I + G~G) and det(rho I + GG~) have the same roots, and the smaller
            # one is not singular at rho = 0.
            system = system.transposed()
        self.system = system
        self.n = system.n

        # Deflation adds rounding errors to the poles that it leaves, so take the plant's.
        self.open_loop = poles
        if len(fixed):
            self.open_loop = np.delete(poles, best_match(fixed, poles))
        self._forms = Formulations(system, self.plane, self.open_loop)
        self.starts = self._forms.starts

        self.tolerance = TOLERANCE if self.n <= LARGE else TOLERANCE_IF_LARGE
        self.for_drawing = False
        self._on_solved: Callable[[Array], object] = lambda tolerance: None
        self._landmarks: Landmarks | None = None

    def for_sweep(
        self,
        on_solved: Callable[[Array], object],
        for_drawing: bool = False,
        landmarks: Landmarks | None = None,
    ) -> "Solver":
        """Return a solver for one sweep, which shares the equations of this one.

        It calls `on_solved` with the tolerances of the points that it has just solved, to
        show progress. If `for_drawing`, it does without the last digits where only the slow
        methods give them. With `landmarks`, one call of `solve` helps the next to start.
        """
        solver = copy(self)
        solver.for_drawing = for_drawing
        solver._on_solved = on_solved
        solver._landmarks = landmarks
        return solver

    @property
    def pencil(self) -> Pencil:
        """The pencil of the balanced system."""
        return self._forms.pencil

    @property
    def is_modal(self) -> bool:
        """Whether there is a modal form, so that the roots at one gain cost O(n^2)."""
        return self._forms.is_modal

    @property
    def cost(self) -> int:
        """The order of the work for the roots at one gain."""
        return self.n**2 if self.is_modal else self.n**3

    def estimates(self, gains: Array) -> Array:
        """Return rough roots from eigenvalues, as (gains, n), in no particular order."""
        return self._forms.unbalanced_pencil.estimates(gains)

    def guesses(self, gains: Array) -> Array:
        """Return the `estimates`, or predictions where the sweep has seen those fail."""
        estimates = self.estimates(gains)
        if self._landmarks is None:
            return estimates
        return self._landmarks.starts(gains, estimates)

    def correct(
        self, gains: Array, guess: Roots, active: Array | None, tolerance: Array
    ) -> Roots:
        """Refine the `active` roots of a guess, or all; a good guess keeps its order.

        Each gain has its own relative `tolerance`. A root that misses it comes back with
        a larger error, which may be infinite.
        """
        if active is None:
            active = np.ones(guess.values.shape, bool)
        roots = guess.copy()
        roots.error[active] = np.inf
        for rows in chunks(len(gains), self.cost, 2**22):
            refined = refine(
                self._forms,
                gains[rows],
                roots.rows(rows),
                active[rows],
                tolerance[rows],
                for_drawing=self.for_drawing,
            )
            roots.assign(rows, refined)
            self._on_solved(tolerance[rows])
        return roots

    def poles_at(self, gain: float, near: Array | None = None) -> tuple[Array, Array]:
        """Return all poles at one gain, sorted and with the fixed ones, and their errors.

        `near` may hold all poles at a gain close by, which spares a large plant much work.
        """
        poles = self.fixed
        error = self.fixed_error
        if self.n:
            gains = np.array([gain])
            if near is not None and self.n > SMALL:
                guess = np.delete(near, best_match(self.fixed, near))[None]
            else:
                guess = self.estimates(gains)
            tolerance = np.array([self.tolerance])
            roots = self.correct(gains, Roots.guessed(guess), None, tolerance)
            poles = np.concatenate([roots.values[0], poles])
            error = np.concatenate([roots.error[0], error])
        order = sorted_poles(poles)
        return poles[order], error[order]

    def solve(self, gains: Array, tolerance: Array, last: Roots | None = None) -> Roots:
        """Find the n moving roots at rising gains, in no particular order.

        `last` holds the roots at the first gain, if they are known. Without it, a
        large plant must start at a gain that is small enough to leave them near
        `starts`, or it will take many sweeps.
        """
        if not self.is_modal:
            # The first method is then that of eigenvalues, which needs no guess.
            self._forms.tabulate_for(gains)
            return self.correct(gains, self._placeholders(gains), None, tolerance)
        if self.n <= SMALL:
            return self._from_eigenvalues(gains, tolerance)
        if last is None:
            last = Roots.guessed(self._separated_starts()[None])
        return self._by_continuation(gains, tolerance, last)

    def _placeholders(self, gains: Array) -> Roots:
        return Roots.guessed(np.broadcast_to(self.starts, (len(gains), self.n)))

    def _from_eigenvalues(self, gains: Array, tolerance: Array) -> Roots:
        """Solve all gains at once, each from its own eigenvalues or a landmark near it."""
        estimates = self.estimates(gains)
        if self._landmarks is None:
            return self.correct(gains, Roots.guessed(estimates), None, tolerance)
        guess = Roots.guessed(self._landmarks.starts(gains, estimates))
        roots = self.correct(gains, guess, None, tolerance)
        self._landmarks.add(gains, roots, estimates)
        return roots

    def _by_continuation(self, gains: Array, tolerance: Array, guess: Roots) -> Roots:
        """Solve one gain after the other, each from the tangents at the one before."""
        roots = self._placeholders(gains)
        steps = np.diff(np.log(gains))
        for k in range(len(gains)):
            row = slice(k, k + 1)
            found = self.correct(gains[row], guess, None, tolerance[row])
            roots.assign(row, found)
            if k < len(steps):
                step = min(steps[k], LONGEST_EXTRAPOLATION)
                guess = Roots.guessed(found.values + step * found.velocity)
        return roots

    def _separated_starts(self) -> Array:
        """Move the starts a little, off the poles of G and away from their own copies."""
        distinct, index = np.unique(self.starts, return_inverse=True)
        fastest = np.abs(distinct - self.plane.time.dc_point).max() or 1.0
        room = np.minimum(nearest_gaps(distinct), fastest)[index]
        return self.starts + 0.01 * room * scattered(self.n)

    def sharp_poles(self, gains: Array) -> tuple[Array, Array]:
        """Return all poles and their errors, a row for each gain, to decide on stability.

        They are eigenvalues. Only those near the stability boundary, or with errors that
        leave their side of it open, are refined.
        """
        poles = np.tile(self.fixed, (len(gains), 1))
        error = np.tile(self.fixed_error, (len(gains), 1))
        if not self.n:
            return poles.astype(complex), error
        roots = self._refined_near_boundary(gains, self.pencil.eigenroots(gains))
        return np.hstack([roots.values, poles]), np.hstack([roots.error, error])

    def _refined_near_boundary(self, gains: Array, roots: Roots) -> Roots:
        plane = self.plane
        if not plane.time.discrete:
            # However slow a pole is beside the others, its side decides.
            plane = replace(plane, floor=NEGLIGIBLE * plane.floor)
        distance = np.abs(plane.time.growth(roots.values))
        side_is_clear = CLEAR_OF_BOUNDARY * roots.error < distance
        near = distance < NEAR_BOUNDARY * plane.scale(roots.values)
        active = ~side_is_clear | (near & ~plane.is_within(roots, NEGLIGIBLE))
        if not active.any() or active.sum() * self.n**3 > PENCIL_BUDGET:
            return roots

        # With a tolerance of zero, the iteration goes on until only rounding is left.
        tolerance = np.zeros(len(gains))
        new = polish(
            self.pencil, plane, gains, roots, active, tolerance, STABILITY_SWEEPS
        )
        # Where the two contradict each other, the eigenvalue's error is the one at fault.
        contradicts = np.abs(new.values - roots.values) > new.error + roots.error
        better = contradicts | (new.error < roots.error)
        return merged(~active | better, new, roots, self.plane)

    def at_infinity(self, guess: Array) -> Roots:
        """Refine all finite ends of a system of full rank, as far as the budget goes.

        The eigenvalue method is of no use here, since it divides by 1 / gain.
        """
        plane = self.plane
        gains = np.array([INFINITE_GAIN])
        tolerance = np.array([CONVERGED])
        roots = Roots.guessed(guess[None])
        pending = np.ones(roots.values.shape, bool)
        if self.n > SMALL:
            for equation in self._forms.modal_equations():
                new = polish_on_modes(equation, plane, gains, roots, pending, tolerance)
                roots = merged(~pending | is_usable(new, plane), new, roots, plane)
                pending = ~plane.is_within(roots, self.tolerance)
        if pending.any() and is_affordable(pending, self.n):
            roots = polish(
                self.pencil, plane, gains, roots, pending, tolerance, END_SWEEPS
            )
        return roots

    def first_gain(self, nearness: Array) -> float:
        """Return a gain at which each root is within about `nearness` of its start.

        By Rouché's theorem it is, if the loop gain is below one on a circle of that radius
        about the start. One point of each circle is tried, and the gain is halved.
        """
        # The loop gain is the same at conjugate points.
        upper = self.starts.imag >= 0
        probes = np.unique((self.starts + nearness * PROBE_DIRECTION)[upper])
        if self.plane.mirrored:
            # The loop is G~G, whose norm is at most that of G here times that at the image.
            both = np.concatenate([probes, self.plane.time.mirror(probes)])
            at_probes, at_images = np.split(self._response_norm(both), 2)
            loop_gain = at_probes * at_images
        else:
            loop_gain = self._response_norm(probes)
        gain = 0.5 / max(loop_gain.max(), 1 / MAX_RANGE)
        return float(np.clip(gain, 1 / MAX_RANGE, MAX_RANGE))

    def _response_norm(self, points: Array) -> Array:
        """Return the Frobenius norm of G at each point."""
        modes = self._forms.modes if self.is_modal else None
        if modes is None or modes.condition.max() >= WELL_CONDITIONED:
            return np.linalg.norm(self.system.response(points), axis=(1, 2))
        cauchy = 1 / (points[:, None] - self.plane.time.dc_point - modes.poles)
        squares = np.zeros(len(points))
        for b, d in zip(modes.b.T, modes.D.T):
            column = (cauchy * b) @ modes.c.T + d
            squares += (np.abs(column) ** 2).sum(axis=1)
        return np.sqrt(squares)


def _error_floor(poles: Array, time: Timebase, mirrored: bool) -> float:
    """Return the distance from the DC point below which errors count as absolute."""
    if time.discrete:
        return DISCRETE_FLOOR
    fraction = LQR_FLOOR if mirrored else FEEDBACK_FLOOR
    return max(fraction * np.abs(poles).max(initial=0), 1 / MAX_RANGE)
