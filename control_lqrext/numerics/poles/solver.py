"""The poles of a locus at given gains, by the cheapest method that is accurate enough.

Each method estimates its own error, and hands on the roots that it doubts: from the
modal form, to eigenvalues, to Aberth's iteration on the pencil.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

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
from ..systems.diagonal_form import DiagonalForm, diagonalize, shifted_system
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import (
    CONVERGED,
    DEFECTIVE,
    GOOD_ENOUGH,
    HALF_DIGITS,
    HUGE,
    LOST,
    MAX_RANGE,
    NEARLY_MULTIPLE,
    NEGLIGIBLE,
    PROMISED_ACCURACY,
)
from .aberth import miscounted, polish
from .conjugates import make_conjugate
from .cost_table import CostTable, nodes_for
from .modal_equation import ModalEquation, modal_equations
from .pencil import Pencil, feedback_pencil, lqr_pencil
from .roots import NEAREST_TO_ONE, Plane, Roots, beside_blurred

# Up to this size, eigenvalues start a sweep sooner than continuation does.
SMALL = 40
# Up to this size, eigenvalues of order n cost less than the modal form does.
FEW_STATES = 12
# From this size, a second modal form costs less than the pencil, and a closed loop with
# its check less than the Hamiltonian.
MANY_STATES = 20
# One eigenvalue decomposition costs about as much as polishing this many roots.
ROOTS_PER_EIG = 4
# Beyond this much work of order n^3, a root that is good enough is left as it is.
EXACT_BUDGET = 4e7
# An eigenvalue's error is a first-order estimate, which falls far short in a cluster that
# rounding has scattered. This many such errors from the boundary, its side is clear.
CLEAR = 1e4
# The estimated error to aim for, which leaves nine digits; a large plant has more rounding.
AIM, AIM_IF_LARGE, LARGE = PROMISED_ACCURACY / 500, PROMISED_ACCURACY / 50, 64


class Solver:
    """The closed-loop poles of a system as functions of a gain.

    If `mirrored`, they are the LQR poles for the cost |y|^2 + |u|^2 / gain; otherwise
    the poles under u = -gain y. `fixed` holds those that never move, and `starts`
    the other n at gain zero.
    """

    def __init__(
        self,
        system: System,
        time: Timebase,
        poles: Array | None = None,
        *,
        mirrored: bool,
    ) -> None:
        poles = eigenvalues(system.A, time) if poles is None else poles
        floor = (NEGLIGIBLE if mirrored else PROMISED_ACCURACY) * np.abs(poles).max(
            initial=0
        )
        floor = NEAREST_TO_ONE if time.discrete else max(floor, 1 / MAX_RANGE)
        self.plane = Plane(time, mirrored, floor)
        system, fixed, fixed_error = moving_part(system, poles, time, mirrored)
        if mirrored:
            # det(rho I + G~G) and det(rho I + GG~) have the same roots, and the smaller
            # one is not singular at rho = 0.
            system = system.transposed() if system.m > system.p else system
        self.system, self.n = system, system.n
        # Deflation blurs the poles that it leaves, so they are the plant's own.
        self.open_loop = (
            np.delete(poles, best_match(fixed, poles)) if len(fixed) else poles
        )
        self.fixed = time.stabilized(fixed) if mirrored else fixed
        self.fixed_error = fixed_error
        self.starts = time.stabilized(self.open_loop) if mirrored else self.open_loop
        self.tolerance = AIM if self.n <= LARGE else AIM_IF_LARGE
        # Called with the tolerances of the points just solved, to show progress.
        self.on_solved: Callable[[Array], object] = lambda tolerance: None
        # A picture has no use for the last digits, which only the pencil may give.
        self.for_drawing = False
        self._equations: list[ModalEquation] = []
        self._unbuilt = self._modal_equations()
        self._costs: CostTable | None = None

    @cached_property
    def _balanced(self) -> System:
        speed = 1.0 if self.plane.time.discrete else None
        return self.system.scaled(system_scaling(self.system, speed))

    def _pencil_of(self, system: System) -> Pencil:
        build = lqr_pencil if self.plane.mirrored else feedback_pencil
        return build(system, self.plane)

    @cached_property
    def pencil(self) -> Pencil:
        """The pencil of the balanced system."""
        return self._pencil_of(self._balanced)

    @cached_property
    def _modes(self) -> DiagonalForm | None:
        return diagonalize(self.system, self.plane.time)

    def _modal_equations(self) -> Iterator[ModalEquation]:
        """Yield the modal forms that are worth trying, cheapest and best first."""
        n, m, time = self.n, self.system.m, self.plane.time
        if m * m > 8 * n + 16 or not self.plane.mirrored and n <= FEW_STATES:
            return
        order = [False]
        if self._modes is None or self._modes.condition.max() > DEFECTIVE:
            defective = len(np.unique(self.open_loop)) < n
            order = [True, False] if defective else [False, True]
        for shifted in order:
            modes = self._shifted_modes() if shifted else self._modes
            if modes is not None:
                yield from modal_equations(modes, time, shifted, self.plane.mirrored)

    def _shifted_modes(self) -> DiagonalForm | None:
        poles, counts = np.unique(self.open_loop, return_counts=True)
        worst, time = counts.argmax(), self.plane.time
        if self._modes is not None:
            defective = (
                self._modes.poles[self._modes.condition.argmax()] + time.dc_point
            )
            worst = np.abs(poles - defective).argmin()
        others = np.abs(poles - poles[worst])
        speed = abs(poles[worst] - time.dc_point)
        distance = others[others > NEARLY_MULTIPLE * speed].min(initial=np.inf)
        if np.isinf(distance):
            distance = speed or (0.1 if time.discrete else 1.0)
        return diagonalize(shifted_system(self._balanced, poles[worst], distance), time)

    def _each_equation(self) -> Iterator[ModalEquation]:
        yield from self._equations
        for equation in self._unbuilt:
            self._equations.append(equation)
            yield equation

    @cached_property
    def is_modal(self) -> bool:
        """Whether a point costs O(n^2)."""
        return next(self._each_equation(), None) is not None

    @cached_property
    def _plain_pencil(self) -> Pencil:
        return self._pencil_of(self.system)

    def estimates(self, gains: Array) -> Array:
        """Return rough roots from eigenvalues, in no particular order."""
        return self._plain_pencil.estimates(gains)

    @property
    def cost(self) -> int:
        """The order of the work for one point."""
        return self.n**2 * (1 if self.is_modal else self.n)

    def poles_at(self, gain: float, near: Array | None = None) -> tuple[Array, Array]:
        """Return all poles at one gain, the fixed ones too, and their errors.

        `near` may hold all poles at a gain close by, which spares a large plant much work.
        """
        poles, error = self.fixed, self.fixed_error
        if self.n:
            gains = np.array([gain])
            if near is not None and self.n > SMALL:
                guess = np.delete(near, best_match(self.fixed, near))[None]
            else:
                guess = self.estimates(gains)
            roots = self.correct(
                gains, Roots.guessed(guess), None, np.array([self.tolerance])
            )
            poles = np.concatenate([roots.values[0], poles])
            error = np.concatenate([roots.error[0], error])
        order = sorted_poles(poles)
        return poles[order], error[order]

    def sharp_poles(self, gains: Array) -> tuple[Array, Array]:
        """Return all poles and their errors, a row for each gain, to decide on stability.

        Only those whose side of the boundary is in doubt are refined, and those near it.
        """
        roots = Roots.guessed(np.empty((len(gains), 0)))
        if self.n:
            roots, plane = self.pencil.eigenroots(gains), self.plane
            if not plane.time.discrete:
                # However slow a pole is beside the others, its side decides.
                plane = replace(plane, floor=NEGLIGIBLE * plane.floor)
            growth = np.abs(plane.time.growth(roots.values))
            near = growth < LOST * plane.scale(roots.values)
            doubted = ~(CLEAR * roots.error < growth)
            doubted |= near & ~plane.is_within(roots, NEGLIGIBLE)
            if 0 < doubted.sum() * self.n**3 <= EXACT_BUDGET:
                new = polish(self.pencil, plane, gains, roots, doubted, 0 * gains, 40)
                refuted = np.abs(new.values - roots.values) > new.error + roots.error
                better = refuted | (new.error < roots.error)
                roots = self._chosen(~doubted | better, new, roots)
        fixed, error = (
            np.tile(x, (len(gains), 1)) for x in (self.fixed, self.fixed_error)
        )
        return np.hstack([roots.values, fixed]), np.hstack([roots.error, error])

    def solve(self, gains: Array, tolerance: Array, last: Roots | None = None) -> Roots:
        """Find all roots at rising gains, in no particular order.

        `last` holds the roots at the first gain, if they are known. Without it, a
        large plant must start at a gain that is small enough to leave them near
        `starts`, or it will take many sweeps.
        """
        roots = Roots.guessed(np.broadcast_to(self.starts, (len(gains), self.n)))
        if not self.is_modal:
            if self._costs is None and self._is_worth_a_table(gains):
                self._costs = CostTable(self._balanced)
            return self.correct(gains, roots, None, tolerance)
        if self.n <= SMALL:
            return self.correct(
                gains, Roots.guessed(self.estimates(gains)), None, tolerance
            )
        guess = last or Roots.guessed(self._near_starts()[None])
        for k, step in enumerate(np.diff(np.log(gains), append=0)):
            row = slice(k, k + 1)
            roots.assign(row, self.correct(gains[row], guess, None, tolerance[row]))
            guess = Roots.guessed(
                roots.values[row] + min(step, 2) * roots.velocity[row]
            )
        return roots

    def _is_worth_a_table(self, gains: Array) -> bool:
        plane, large = self.plane, self.n >= MANY_STATES
        suits = plane.mirrored and not plane.time.discrete and not self.system.D.any()
        return large and suits and len(gains) > 2 * len(nodes_for(gains))

    def _near_starts(self) -> Array:
        distinct, index = np.unique(self.starts, return_inverse=True)
        speed = np.abs(distinct - self.plane.time.dc_point).max() or 1.0
        room = np.minimum(nearest_gaps(distinct), speed)[index]
        return self.starts + 0.01 * room * scattered(self.n)

    def correct(
        self, gains: Array, guess: Roots, active: Array | None, tolerance: Array
    ) -> Roots:
        """Refine the `active` roots of a guess, or all; a good guess keeps its order."""
        roots = guess.copy()
        active = np.ones(roots.values.shape, bool) if active is None else active
        roots.error[active] = np.inf
        for rows in chunks(len(gains), self.cost, 2**22):
            batch = gains[rows], roots.rows(rows), active[rows], tolerance[rows]
            roots.assign(rows, self._correct(*batch))
            self.on_solved(tolerance[rows])
        return roots

    def _correct(
        self, gains: Array, roots: Roots, active: Array, tolerance: Array
    ) -> Roots:
        # Roots that all come from one decomposition need no count, which would cost more.
        afresh = not self.is_modal and self.n > FEW_STATES
        active = active | afresh & active.any(axis=1, keepdims=True)
        doubted, guess, partial = active.copy(), roots.copy(), []
        forms = None if self.n >= MANY_STATES else 1
        for equation in islice(self._each_equation(), forms):
            new = self._on_modes(equation, gains, roots, doubted, tolerance)
            roots = self._chosen(
                ~doubted | (new.error < roots.error) & ~self._lost(new), new, roots
            )
            asked, doubted = doubted, active & self._doubted(roots, tolerance)
            if not doubted.any():
                break
            blur = np.where(
                doubted, np.fmin(new.error, self.plane.scale(new.values)), 0
            )
            partial.append((asked & ~doubted, blur))
        if self.is_modal and not partial:
            return roots
        roots = self._on_pencil(gains, guess, roots, doubted, tolerance)
        if partial:
            roots = beside_blurred(roots, partial)
            doubted = active & ~doubted & self._doubted(roots, tolerance)
            roots = self._on_pencil(gains, roots, roots, doubted, tolerance)
        return roots if afresh else self._counted(gains, roots, active, tolerance)

    def _on_pencil(
        self, gains: Array, guess: Roots, roots: Roots, doubted: Array, tolerance: Array
    ) -> Roots:
        """Mend the doubted roots by eigenvalues, and what is left by iteration."""
        if self.is_modal and (
            self.for_drawing or doubted.sum() * (2 * self.n) ** 3 > EXACT_BUDGET
        ):
            tolerance = np.maximum(tolerance, GOOD_ENOUGH)
            doubted = doubted & self._doubted(roots, tolerance)
        few = ROOTS_PER_EIG if self.is_modal else 0
        many = np.flatnonzero(doubted.sum(axis=1) > few)
        if many.size:
            roots.assign(
                many,
                self._with_eigenroots(gains[many], roots.rows(many), doubted[many]),
            )
            doubted = doubted & self._doubted(roots, tolerance)
        if doubted.any():
            # A guess that the rougher methods could not fault is the better start.
            unfaulted = (
                doubted
                & (np.abs(guess.values - roots.values) < roots.error)
                & ~self._lost(roots)
            )
            start = self._chosen(~unfaulted, roots, guess)
            new = polish(self.pencil, self.plane, gains, start, doubted, tolerance, 150)
            roots = self._chosen(~doubted | (new.error <= roots.error), new, roots)
        return roots

    def _on_modes(
        self,
        equation: ModalEquation,
        gains: Array,
        roots: Roots,
        active: Array,
        tolerance: Array,
    ) -> Roots:
        """Polish on a modal form, and confirm what only the unsquared one can find.

        That inverts a nearly singular matrix, which may spoil a derivative so that every
        step is short. From a little way off, such a point does not look like a root.
        """
        new = polish(equation, self.plane, gains, roots, active, tolerance, 40)
        if not equation.squared:
            room = np.minimum(nearest_gaps(new.values), self.plane.grain(new.values))
            wide = new._replace(error=np.maximum(new.error, LOST * room / 10))
            found = active & ~self._lost(new)
            new.error[miscounted(equation, self.plane, gains, wide, found)] = np.inf
        return new

    def _counted(
        self, gains: Array, roots: Roots, active: Array, tolerance: Array
    ) -> Roots:
        """Make sure that roots from different methods are not one root, found twice.

        Each lies near a true root, so those that lie well apart are all there. Where they
        do not, the pencil counts, from beyond both of them.
        """

        def twice(roots: Roots, among: Array) -> Array:
            gaps, doubt = (
                nearest_gaps(roots.values),
                PROMISED_ACCURACY * self.plane.grain(roots.values),
            )
            crowded = among & (gaps <= 4 * roots.error + doubt)
            widened = roots._replace(error=np.maximum(roots.error, gaps / 4))
            return miscounted(self.pencil, self.plane, gains, widened, crowded)

        wrong = twice(roots, active)
        if wrong.any():
            roots = polish(self.pencil, self.plane, gains, roots, wrong, tolerance, 150)
            roots.error[twice(roots, wrong)] = np.inf
        return roots

    def at_infinity(self, guess: Array) -> Roots:
        """Refine all finite ends of a system of full rank, as far as the budget goes."""
        gains, tolerance = np.array([HUGE**0.5]), np.array([CONVERGED])
        roots, doubted = Roots.guessed(guess[None]), np.ones((1, len(guess)), bool)
        for equation in self._each_equation() if self.n > SMALL else ():
            new = self._on_modes(equation, gains, roots, doubted, tolerance)
            roots = self._chosen(~doubted | ~self._lost(new), new, roots)
            doubted = self._doubted(roots, np.array([self.tolerance]))
        if 0 < doubted.sum() * (2 * self.n) ** 3 <= EXACT_BUDGET:
            roots = polish(
                self.pencil, self.plane, gains, roots, doubted, tolerance, 60
            )
        return roots

    def _chosen(self, first: Array, one: Roots, other: Roots) -> Roots:
        """Take the marked roots from one set, and the rest from the other."""
        if first.all():
            return one
        roots = Roots(*(np.where(first, a, b) for a, b in zip(one, other)))
        make_conjugate(roots, self.plane)
        return roots

    def _doubted(self, roots: Roots, tolerance: Array) -> Array:
        return ~self.plane.is_within(roots, tolerance[:, None])

    def _lost(self, roots: Roots) -> Array:
        """Mark the roots that are worse than any guess."""
        return self._doubted(roots, np.full(len(roots.values), LOST))

    def _eigenroots(self, gains: Array) -> Roots:
        if self._costs is None:
            return self.pencil.eigenroots(gains)
        roots = self._costs.roots(gains)
        rows = np.flatnonzero(~self.plane.is_within(roots, self.tolerance).all(axis=1))
        if rows.size:
            roots.assign(rows, self.pencil.eigenroots(gains[rows]))
        return roots

    def _with_eigenroots(self, gains: Array, old: Roots, doubted: Array) -> Roots:
        new = self._eigenroots(gains)
        if self.n <= SMALL:
            # Each estimate of an error rests on the other roots, and fails with them.
            shaky = ~self.plane.is_within(new, NEARLY_MULTIPLE).all(axis=1)
            least = 2 * PROMISED_ACCURACY * self.plane.scale(new.values[shaky])
            new.error[shaky] = np.maximum(new.error[shaky], least)
        order = np.array([best_match(*pair) for pair in zip(old.values, new.values)])
        new = Roots(*(np.take_along_axis(part, order, axis=1) for part in new))
        # A doubted root may stand in only for the very root that it approximates.
        same = np.abs(old.values - new.values) < 0.1 * nearest_gaps(new.values)
        guessed = (nearest_gaps(old.values) > 0) & (old.values != self.starts)
        return self._chosen(
            ~doubted | same & (old.error < new.error) | guessed & self._lost(new),
            old,
            new,
        )

    def first_gain(self, nearness: Array) -> float:
        """Return a gain at which each root is within about `nearness` of its start.

        By Rouché's theorem it is, if the loop gain is below one at that distance.
        """
        time, upper = self.plane.time, self.starts.imag >= 0
        probes = np.unique((self.starts + nearness * np.exp(2.1j))[upper])
        if self.plane.mirrored:
            probes = np.concatenate([probes, time.mirror(probes)])
        modes = self._modes if self.is_modal else None
        if modes is not None and modes.condition.max() < 1 / HALF_DIGITS:
            cauchy = 1 / (probes[:, None] - time.dc_point - modes.poles)
            columns = (
                (cauchy * b) @ modes.c.T + d for b, d in zip(modes.b.T, modes.D.T)
            )
            size = np.sqrt(sum((np.abs(G) ** 2).sum(axis=1) for G in columns))
        else:
            size = np.linalg.norm(self.system.response(probes), axis=(1, 2))
        if self.plane.mirrored:
            size = np.multiply(*np.split(size, 2))  # G~G
        loop = size.max()
        return float(np.clip(0.5 / max(loop, 1 / MAX_RANGE), 1 / MAX_RANGE, MAX_RANGE))
