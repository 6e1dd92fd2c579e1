"""Roots at rising gains, kept in such an order that each column is one branch.

A new point starts from cubic interpolation between its neighbours, and so inherits
their order. Where two branches clash, they are matched by their velocities. If that
leaves them in doubt, points are added for those branches alone.
"""

import numpy as np

from ..linalg.arrays import Array, best_match, chunks, nearest_gaps
from ..tolerances import GOOD_ENOUGH, PROMISED_ACCURACY
from .clashes import DISTANCES_AT_ONCE, Clashes, find_clashes
from .hermite import StepShape, interpolate, shortened, step_shapes
from .roots import Roots
from .solver import Solver

# The operations, a few seconds of them, that may go into points nobody asked for.
OPTIONAL_WORK = 5e8
# The most points that one call may add to tell branches apart.
MAX_EXTRA_POINTS = 600
# A step with a clash is cut into this many parts.
PARTS_AT_CLASH = 4
# Branches that still clash over so short a step in log(gain) are taken to meet.
FINEST_STEP = 1e-3
# The longest step in log(gain) that a path starts with, about half a decade.
ANCHOR_STEP = 1.2
# Over a longer step, interpolation is too rough even for branches that do not clash.
LONGEST_INTERPOLATED_STEP = ANCHOR_STEP / 3
# Up to this many roots the time goes into the calls, not into the arithmetic.
TINY_PLANT = 10

# For a step, some columns, and the columns in which their branches go on after it.
Swaps = dict[int, tuple[Array, Array]]


def affordable(solver: Solver, points: int) -> int:
    """Cut a number of optional points down to what a large plant can pay for."""
    return min(points, int(OPTIONAL_WORK / solver.cost))


def tolerances(solver: Solver, wanted: Array) -> Array:
    """Return the relative error allowed in each row: more, if it only serves tracking."""
    return np.where(wanted, solver.tolerance, PROMISED_ACCURACY)


class Path:
    """The `roots`, of the shape (points, n), at rising `gains`.

    The `wanted` rows are as accurate as the solver can make them. The others only serve
    to follow the branches. Step k leads from row k to row k + 1.
    """

    def __init__(
        self, solver: Solver, gains: Array, roots: Roots, wanted: Array
    ) -> None:
        self.solver = solver
        self.gains = gains
        self.roots = roots
        self.wanted = wanted
        self._gaps = nearest_gaps(roots.values)
        # Whether the step from each row is known to be free of clashes.
        self._is_clear = np.zeros(len(gains), bool)

    @property
    def step_lengths(self) -> Array:
        """The lengths of the steps in log(gain)."""
        log_gains = np.log(self.gains)
        return log_gains[1:] - log_gains[:-1]

    def shapes(self, steps: Array) -> StepShape:
        """Return the chords and bends of some steps."""
        return step_shapes(self.roots, steps, self.step_lengths[steps])

    def dividing_gains(self, steps: Array, parts: int) -> Array:
        """Return the gains that cut each of the steps into equal parts in log(gain)."""
        fractions = np.arange(1, parts) / parts
        factors = np.exp(self.step_lengths[steps, None] * fractions)
        return (self.gains[steps, None] * factors).ravel()

    def insert(self, gains: Array, wanted: Array, active: Array | None = None) -> None:
        """Add points between the first and the last.

        `active`, of the shape (len(gains), n), marks the roots to solve for. The others
        are only interpolated. By default, all are solved for that move.
        """
        if not gains.size:
            return
        steps = np.searchsorted(self.gains, gains) - 1
        offsets = np.log(gains / self.gains[steps])
        guess = interpolate(self.roots, steps, self.step_lengths[steps], offsets)
        tolerance = tolerances(self.solver, wanted)

        if active is None:
            if self.solver.n <= TINY_PLANT:
                self._guess_anew_at_breakaways(guess, gains, steps)
            moving = ~self._stands_still(guess, steps, tolerance)
            new = self.solver.correct(gains, guess, moving, tolerance)
        else:
            new = self.solver.correct(gains, guess, active, tolerance)
            # The error of a guess covers its whole step, which would hide later clashes.
            new.error[~active] = self.roots.error[steps][~active]

        self._is_clear[steps] = False
        self._merge(gains, new, wanted)

    def _guess_anew_at_breakaways(
        self, guess: Roots, gains: Array, steps: Array
    ) -> None:
        """Put eigenvalues into `guess` where a step changes the number of real roots.

        A root moves as a square root there, which no cubic follows.
        """
        real_count = (self.roots.values.imag == 0).sum(axis=1)
        rows = np.flatnonzero(real_count[steps + 1] != real_count[steps])
        if not rows.size:
            return
        for row, estimates in zip(rows, self.solver.guesses(gains[rows])):
            guess.values[row] = estimates[best_match(guess.values[row], estimates)]
        guess.error[rows] = np.inf

    def _stands_still(self, guess: Roots, steps: Array, tolerance: Array) -> Array:
        """Mark the roots that move so little over a clear step that the guess will do."""
        allowed = GOOD_ENOUGH if self.solver.for_drawing else 0.1 * tolerance[:, None]
        is_accurate = guess.error <= allowed * self.solver.plane.scale(guess.values)
        return is_accurate & self._is_clear[steps, None]

    def _merge(self, gains: Array, roots: Roots, wanted: Array) -> None:
        """Sort new rows in among the present ones."""
        order = np.argsort(np.concatenate([self.gains, gains]), kind="stable")

        def merged(old: Array, new: Array) -> Array:
            return np.concatenate([old, new])[order]

        self.gains = merged(self.gains, gains)
        self.roots = Roots(*map(merged, self.roots, roots))
        self.wanted = merged(self.wanted, wanted)
        self._gaps = merged(self._gaps, nearest_gaps(roots.values))
        self._is_clear = merged(self._is_clear, np.zeros(len(gains), bool))

    def want(self, marked: Array) -> None:
        """Solve the marked rows in full, where they only served the tracking."""
        rows = np.flatnonzero(marked & ~self.wanted)
        if not rows.size:
            return
        tolerance = np.full(len(rows), self.solver.tolerance)
        guess = self.roots.rows(rows)
        solved = self.solver.correct(self.gains[rows], guess, None, tolerance)
        self.roots.assign(rows, solved)
        self.wanted[rows] = True

        # The roots have moved, so the steps on both sides need a new test.
        self._is_clear[rows] = False
        self._is_clear[rows - 1] = False
        self._turn_right(self._remaining_clashes())

    def rematch(self) -> None:
        """Improve the order of the roots at every clash, without adding points."""
        self._swap(self._swaps_by_velocity(self._clashes()))

    def resolve(self) -> None:
        """Add points until all branches are told apart or meet, or the budget is spent."""
        budget = affordable(self.solver, MAX_EXTRA_POINTS)
        points_per_step = PARTS_AT_CLASH - 1
        while True:
            clashes = self._remaining_clashes()
            can_be_cut = self.step_lengths[clashes.step] > FINEST_STEP
            steps = np.unique(clashes.step[can_be_cut & ~clashes.breakaway])
            points = points_per_step * len(steps)
            if points == 0 or points > budget:
                break
            budget -= points

            active = self._clashing_roots(clashes)[steps]
            active[self.step_lengths[steps] > LONGEST_INTERPOLATED_STEP] = True
            self.insert(
                self.dividing_gains(steps, PARTS_AT_CLASH),
                wanted=np.zeros(points, bool),
                active=active.repeat(points_per_step, axis=0),
            )
        self._turn_right(clashes)

    def _clashes(self) -> Clashes:
        """Test the steps that are not known to be clear, and note those that are."""
        steps = np.flatnonzero(~self._is_clear[:-1])
        clashes = find_clashes(
            self.roots, self._gaps, steps, self.shapes(steps), self.solver.plane
        )
        self._is_clear[steps] = True
        self._is_clear[clashes.step] = False
        return clashes

    def _remaining_clashes(self) -> Clashes:
        """Match the roots that clash, and return the clashes that this leaves."""
        clashes = self._clashes()
        swaps = self._swaps_by_velocity(clashes)
        if not swaps:
            return clashes
        self._swap(swaps)
        return self._clashes()

    def _clashing_roots(self, clashes: Clashes) -> Array:
        """Mark the roots that clash over the step from their row."""
        marked = np.zeros(self.roots.values.shape, bool)
        marked[clashes.step, clashes.first] = True
        marked[clashes.step, clashes.second] = True
        return marked

    def _swaps_by_velocity(self, clashes: Clashes) -> Swaps:
        """Match clashing roots where their tangents put them in the middle of the step."""
        steps = np.unique(clashes.step[~clashes.breakaway])
        if not steps.size:
            return {}
        clashing = self._clashing_roots(clashes)[steps]
        counts = clashing.sum(axis=1)

        # The clashing roots of each step go first. Copies of one fill up the shorter rows.
        columns = np.argsort(~clashing, axis=1, kind="stable")[:, : counts.max()]
        is_filler = np.arange(columns.shape[1]) >= counts[:, None]
        columns = np.where(is_filler, columns[:, :1], columns)
        at = (np.array([steps, steps + 1])[:, :, None], columns)
        before, after = self.roots.values[at]

        # Velocities are unbounded near a meeting. Follow them no farther than any root is
        # from the nearest one at the other end of the step.
        longest = np.empty((len(steps), 1))
        for part in chunks(len(steps), columns.shape[1] ** 2, DISTANCES_AT_ONCE):
            distance = np.abs(before[part, :, None] - after[part, None])
            nearest = np.maximum(distance.min(axis=1), distance.min(axis=2))
            longest[part] = nearest.max(axis=1, keepdims=True)
        tangents = self.step_lengths[steps, None] / 2 * self.roots.velocity[at]
        forward, backward = shortened(tangents, longest)

        swaps: Swaps = {}
        midpoints = zip(before + forward, after - backward)
        for k, count, row, (ahead, behind) in zip(steps, counts, columns, midpoints):
            order = best_match(ahead[:count], behind[:count])
            if order.tolist() != list(range(count)):
                swaps[k] = (row[:count], row[order])
        return swaps

    def _turn_right(self, clashes: Clashes) -> None:
        """Let each branch turn right at a breakaway point, whatever the gains are.

        Either way through is continuous, so this is a convention. The roots approach
        each other, so their difference d travels along -d. A right turn of that leads
        along j d: the new difference lies counterclockwise from the old one.
        """
        s = self.roots.values
        partners: dict[int, dict[int, int]] = {}
        for index in np.flatnonzero(clashes.breakaway):
            k = clashes.step[index]
            i = clashes.first[index]
            j = clashes.second[index]
            turn = (s[k + 1, i] - s[k + 1, j]) * np.conj(s[k, i] - s[k, j])
            if turn.imag < 0:
                partner = partners.setdefault(k, {})
                # A pair may be listed in both orders, and must be swapped only once.
                if i not in partner and j not in partner:
                    partner[i] = j
                    partner[j] = i
        swaps = {
            k: (np.array(list(partner)), np.array(list(partner.values())))
            for k, partner in partners.items()
        }
        self._swap(swaps)

    def _swap(self, swaps: Swaps) -> None:
        """Reorder the rows after each step in `swaps`, so that its branches go on."""
        if not swaps:
            return
        n = self.solver.n
        steps = sorted(swaps)

        # A swap holds for all later rows. Composing the swaps moves each row only once.
        orders = [np.arange(n)]
        for k in steps:
            columns, successors = swaps[k]
            permutation = np.arange(n)
            permutation[columns] = successors
            orders.append(permutation[orders[-1]])
        rows = np.arange(steps[0] + 1, len(self.gains))
        source = n * rows[:, None] + np.array(orders)[np.searchsorted(steps, rows)]
        for array in (*self.roots, self._gaps):
            array[rows[0] :] = array.take(source)
