"""Join the roots at rising gains into continuous branches.

Points are solved coarse to fine, each from cubic interpolation between its
neighbours. Where two branches pass so close that the step does not tell them apart,
points are added for those branches alone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, best_match, chunks, nearest_gaps
from ..tolerances import GOOD_ENOUGH, PROMISED_ACCURACY, TINY
from .roots import Roots
from .solver import Solver

# The operations, a few seconds of them, that may go into points nobody asked for.
OPTIONAL_WORK = 5e8
# Steps in log(gain): between roots found from scratch, and the least worth taking.
ANCHOR_STEP = 1.2
FINEST_STEP = 1e-3
# Poles held at one time, which bounds the memory beyond the result.
WINDOW = 2**16
MAX_EXTRA_POINTS = 600
# Up to this size the cost is that of the calls, not of the arithmetic.
TINY_PLANT = 10


class _Clashes(NamedTuple):
    """Pairs of branches whose paths over one step may meet."""

    step: Array
    first: Array
    second: Array
    breakaway: Array


class Path:
    """Roots at rising gains; the `wanted` rows are as accurate as they can be."""

    def __init__(
        self, solver: Solver, gains: Array, roots: Roots, wanted: Array
    ) -> None:
        self.solver, self.gains, self.roots, self.wanted = solver, gains, roots, wanted
        self.gaps = nearest_gaps(roots.values)
        self.settled = np.zeros(len(gains), bool)  # the step that begins at each row

    @property
    def steps(self) -> Array:
        """The lengths of the steps in log(gain)."""
        return np.diff(np.log(self.gains))

    def insert(self, gains: Array, wanted: Array, active: Array | None = None) -> None:
        """Add points between the ends; branches not `active` are only interpolated."""
        if not gains.size:
            return
        after = np.searchsorted(self.gains, gains)
        guess = self._interpolate(gains, after - 1)
        tolerance = np.where(wanted, self.solver.tolerance, PROMISED_ACCURACY)
        if self.solver.n <= TINY_PLANT and active is None:
            self._reseed_breakaways(gains, guess, after)
        # A root that stands still over a clear step is known without solving for it.
        enough = GOOD_ENOUGH if self.solver.for_drawing else 0.1 * tolerance[:, None]
        still = guess.error <= enough * self.solver.plane.scale(guess.values)
        moving = ~(still & self.settled[after - 1, None])
        new = self.solver.correct(
            gains, guess, moving if active is None else active, tolerance
        )
        if active is not None:
            new.error[~active] = self.roots.error[after - 1][~active]
        order = np.argsort(np.concatenate([self.gains, gains]), kind="stable")

        def merged(old: Array, added: Array) -> Array:
            return np.concatenate([old, added])[order]

        self.settled[after - 1] = False
        self.settled = merged(self.settled, np.zeros(len(gains), bool))
        self.gains, self.wanted = merged(self.gains, gains), merged(self.wanted, wanted)
        self.gaps = merged(self.gaps, nearest_gaps(new.values))
        self.roots = Roots(*map(merged, self.roots, new))

    def _reseed_breakaways(self, gains: Array, guess: Roots, after: Array) -> None:
        """Take guesses from eigenvalues in the steps over which roots meet."""
        real = (self.roots.values.imag == 0).sum(axis=1)
        rows = np.flatnonzero(real[after] != real[after - 1])
        if rows.size:
            new = self.solver.estimates(gains[rows])
            guess.values[rows] = [
                b[best_match(a, b)] for a, b in zip(guess.values[rows], new)
            ]
            guess.error[rows] = np.inf

    def want(self, rows: Array) -> None:
        """Solve the marked rows in full, where they only served the tracking."""
        new = np.flatnonzero(rows & ~self.wanted)
        if new.size:
            tolerance = np.full(len(new), self.solver.tolerance)
            guess = self.roots.rows(new)
            self.roots.assign(
                new, self.solver.correct(self.gains[new], guess, None, tolerance)
            )
            self.wanted[new] = True
            self.settled[new] = self.settled[new - 1] = False
            self._turn_left(self.link())

    def _interpolate(self, gains: Array, k: Array) -> Roots:
        s, error, velocity = self.roots
        h = self.steps[k, None]
        x = np.log(gains / self.gains[k])[:, None] / np.maximum(h, TINY)
        chord = s[k + 1] - s[k]
        # Near a breakaway point the velocity is unbounded, and says little.
        most = 4 * np.abs(chord)
        a, b = (_clipped(h * velocity[j], most) - chord for j in (k, k + 1))
        values = s[k] + x * (chord + (1 - x) * ((1 - x) * a - x * b))
        slope = chord + (1 - x) * (1 - 3 * x) * a - x * (2 - 3 * x) * b
        motion = most + np.abs(h * velocity[k]) + np.abs(h * velocity[k + 1])
        return Roots(
            values,
            np.maximum(error[k], error[k + 1]) + motion,
            slope / np.maximum(h, TINY),
        )

    def link(self) -> _Clashes:
        """Match the roots across the steps in doubt; return the doubts that remain."""
        clashes = self._clashes()
        return self._clashes() if self.rematch(clashes) else clashes

    def rematch(self, clashes: _Clashes | None = None) -> bool:
        """Match the roots that clash by where they are heading; say if any changed."""
        clashes = clashes or self._clashes()
        if clashes.breakaway.all():
            return False
        s, _, velocity = self.roots
        involved = np.zeros(s.shape, bool)
        involved[clashes.step, clashes.first] = involved[
            clashes.step, clashes.second
        ] = True
        h, swaps = self.steps, {}
        for k in np.unique(clashes.step[~clashes.breakaway]):
            columns = np.flatnonzero(involved[k])
            a, b = s[k, columns], s[k + 1, columns]
            distance = np.abs(a[:, None] - b)
            most = max(distance.min(axis=0).max(), distance.min(axis=1).max())
            ahead, back = _clipped(h[k] / 2 * velocity[k : k + 2, columns], most)
            order = best_match(a + ahead, b - back)
            if np.any(order != np.arange(len(order))):
                swaps[k] = columns, columns[order]
        self._swap(swaps)
        return bool(swaps)

    def _swap(self, swaps: dict[int, tuple[Array, Array]]) -> None:
        """After each step k, let branches `old` go on as the branches `new` did."""
        if not swaps:
            return
        order = np.arange(self.gaps.shape[1])
        steps = sorted(swaps)
        for k, end in zip(steps, [*steps[1:], len(self.gains)]):
            change = np.arange(len(order))
            change[swaps[k][0]] = swaps[k][1]
            order = change[order]
            for part in (*self.roots, self.gaps):
                part[k + 1 : end + 1] = part[k + 1 : end + 1, order]

    def bends(self, k: Array) -> tuple[Array, Array, Array]:
        """Return the chords of steps, and what the velocity at either end adds to them."""
        s, _, velocity = self.roots
        h, chord = self.steps[k, None], s[k + 1] - s[k]
        return chord, h * velocity[k] - chord, h * velocity[k + 1] - chord

    def _clashes(self) -> _Clashes:
        """Test the pairs that could meet at all: those within their joint reach."""
        k = np.flatnonzero(~self.settled[:-1])
        chord, bend_a, bend_b = self.bends(k)
        reach = np.abs(chord) + np.maximum(np.abs(bend_a), np.abs(bend_b))
        rows, first = np.nonzero(
            2.2 * reach > np.minimum(self.gaps[k], self.gaps[k + 1])
        )
        found = [np.empty((2, 0), int)]
        for part in chunks(len(rows), chord.shape[1], 2**15):
            r, i = rows[part], first[part]
            distance = np.abs(
                self.roots.values[k[r], i, None] - self.roots.values[k[r]]
            )
            near, j = np.nonzero(distance < 1.2 * (reach[r, i, None] + reach[r]))
            found.append(np.array([near + part.start, j]))
        near, j = np.hstack(found)
        r, i = rows[near], first[near]
        bends = [bend[r, i] - bend[r, j] for bend in (bend_a, bend_b)]
        clashes = self._meetings(k[r], i, j, bends)
        self.settled[k] = True
        self.settled[clashes.step] = False
        return clashes

    def _meetings(self, k: Array, i: Array, j: Array, bends: list[Array]) -> _Clashes:
        """Select the pairs of branches (i, j) that step k may have confused.

        Let d = s_i - s_j. Over the step, d follows a cubic that leaves its chord by
        less than the bend: what the velocity at either end adds to that chord. If the
        chord passes zero at the distance `miss`, the roots keep their identities
        while the bend is small beside it.

        Near a meeting it is d^2 that is smooth, not d. A bend b changes d^2 by up to
        2 b |d|, and d^2 misses zero by miss^2. So the pair clashes if

            miss^2 < 2 b max|d|.

        Three cases need no such test. Roots within their errors of each other cannot
        be told apart. Two on one line that keep their order and their sense of motion
        have not met. Two real roots that become a conjugate pair, or the reverse,
        surely have: that is a breakaway point.
        """
        ends = np.array([k, k + 1])
        s, error, _ = self.roots
        a, b = s[ends, i], s[ends, j]
        before, after = offsets = a - b
        chord = after - before
        along = -(before * chord.conj()).real / (np.abs(chord) ** 2 + TINY)
        miss = np.abs(before + along.clip(0, 1) * chord)
        apart = np.abs(offsets).max(axis=0)
        bent = miss**2 < 2 * np.abs(bends).max(axis=0) * apart

        blur = 2 * (error[ends, i] + error[ends, j]).sum(axis=0)
        blur += PROMISED_ACCURACY * self.solver.plane.scale(a[0])
        real, pair = (a.imag == 0) & (b.imag == 0), a == b.conj()
        on_one_line = real.all(axis=0) | pair.all(axis=0)
        same_order = (before * after.conj()).real > 0
        same_sense = (((chord + bends) * chord.conj()).real > 0).all(axis=0)
        steady = on_one_line & same_order & same_sense
        breakaway = (real[0] != real[1]) & np.where(real[0], pair[1], pair[0])

        clash = (apart > blur) & (breakaway | bent & ~steady)
        return _Clashes(k[clash], i[clash], j[clash], breakaway[clash])

    def resolve(self) -> None:
        """Add points until the branches are told apart, or meet."""
        budget = affordable(self.solver, MAX_EXTRA_POINTS)
        while True:
            clashes = self.link()
            open_ = ~clashes.breakaway & (self.steps[clashes.step] > FINEST_STEP)
            active = np.zeros(self.gaps.shape, bool)
            for columns in (clashes.first, clashes.second):
                active[clashes.step, columns] = True
            steps = np.unique(clashes.step[open_])
            if not 0 < 3 * len(steps) <= budget:
                break
            budget -= 3 * len(steps)
            # Over a long step, interpolation is too rough even for the other branches.
            active[:-1] |= self.steps[:, None] > ANCHOR_STEP / 3
            gains = self.divide(steps, 4)
            self.insert(
                gains, np.zeros(len(gains), bool), active[steps].repeat(3, axis=0)
            )
        self._turn_left(clashes)

    def divide(self, steps: Array, parts: int) -> Array:
        """Return the gains that cut the steps into equal parts."""
        fractions = np.arange(1, parts) / parts
        return (
            self.gains[steps, None] * np.exp(self.steps[steps, None] * fractions)
        ).ravel()

    def _turn_left(self, clashes: _Clashes) -> None:
        """Choose the same way through a breakaway point, whatever the gains are."""
        s = self.roots.values
        swaps: dict[int, dict[int, int]] = {}
        for k, i, j in zip(*(part[clashes.breakaway] for part in clashes[:3])):
            if ((s[k + 1, i] - s[k + 1, j]) * np.conj(s[k, i] - s[k, j])).imag < 0:
                pairs = swaps.setdefault(k, {})
                if i not in pairs and j not in pairs:
                    pairs.update({i: j, j: i})
        self._swap(
            {k: (np.array([*p]), np.array([*p.values()])) for k, p in swaps.items()}
        )


def affordable(solver: Solver, points: int) -> int:
    """Cut a number of optional points down to what a large plant can pay for."""
    return min(points, int(OPTIONAL_WORK / solver.cost))


def _clipped(x: Array, most: Array | float) -> Array:
    size = np.abs(x)
    return x * (np.minimum(size, most) / (size + TINY))


def _one_per_step(gains: Array, step: float) -> Array:
    cell = np.floor(np.log(gains) / step)
    return np.concatenate([[True], cell[1:] != cell[:-1]])


def _spacings(solver: Solver) -> list[float]:
    """Return the steps of the passes, coarse to fine, that come before the last."""
    if not solver.is_modal:
        return [FINEST_STEP]
    if solver.n <= TINY_PLANT:
        return [ANCHOR_STEP / 2]
    return [2 * ANCHOR_STEP, ANCHOR_STEP, ANCHOR_STEP / 4]


def _follow(solver: Solver, gains: Array, wanted: Array, last: Roots | None) -> Path:
    """Solve and link one window; `last` holds the linked roots at its first gain."""
    levels = [_one_per_step(gains, step) for step in _spacings(solver)]
    done = levels.pop(0)
    done[-1] = True
    tolerance = np.where(wanted[done], solver.tolerance, PROMISED_ACCURACY)
    roots = solver.solve(gains[done], tolerance, last)
    if last is None:
        order = best_match(solver.starts, roots.values[0])
        roots = Roots(*(part[:, order] for part in roots))
    else:
        roots.assign(slice(1), last)
    path = Path(solver, gains[done], roots, wanted[done])
    for level in [*levels, np.ones(len(gains), bool)]:
        new = level & ~done
        if new.any():
            path.rematch()
            path.insert(gains[new], wanted[new])
            done |= new
    path.resolve()
    return path


def _filled(gains: Array, first: float) -> tuple[Array, Array]:
    """Add gains from `first` on, so that no step is long; mark the given ones."""
    ends = np.concatenate([[min(first, gains[0])], gains])
    lengths = np.diff(np.log(ends))
    added = [ends[:1]] + [
        np.geomspace(ends[k], ends[k + 1], int(lengths[k] / ANCHOR_STEP) + 2)[1:-1]
        for k in np.flatnonzero(lengths > ANCHOR_STEP)
    ]
    grid = np.union1d(gains, np.concatenate(added))
    wanted = np.zeros(len(grid), bool)
    wanted[np.searchsorted(grid, gains)] = True
    return grid, wanted


def trace(
    solver: Solver,
    gains: Array,
    first: float,
    finer: Callable[[Path], Array] | None = None,
) -> Iterator[Path]:
    """Follow the branches from the gain `first` through rising, distinct `gains`.

    Yields a window of points at a time, in which column j is the
    branch from `solver.starts[j]`. `finer` may ask for more gains, until it is
    content; all points from the first given gain on are then wanted.
    """
    grid, wanted = _filled(gains, first)
    size = max(WINDOW // solver.n, 16)
    last = None
    for start in range(0, max(len(grid) - 1, 1), size):
        window = slice(start, start + size + 1)
        mine = wanted[window].copy()
        if last is not None:
            mine[0] = False
        path = _follow(solver, grid[window], mine, last)
        # The first row of a later window is the last of the one before.
        given_before = grid[start] if start else 0.0
        while finer:
            # Rows that were only interpolated would show corners that are not there.
            path.want((path.gains >= gains[0]) & (path.gains > given_before))
            if not (new := finer(path)).size:
                break
            path.insert(new, np.ones(len(new), bool))
            path.resolve()
        yield path
        last = path.roots.rows(slice(-1, None))
