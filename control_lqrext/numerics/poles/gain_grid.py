"""Choose the gains at which a locus is worth drawing.

The range runs over whole decades, from where the roots have hardly left their starts
to where they have reached their finite ends or are far out on their asymptotes. Inside
it, steps are cut until no branch shows a corner or a jump.
"""

from collections.abc import Iterator

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps
from ..tolerances import PROMISED_ACCURACY, SAME_ROOT
from .path import Path, affordable
from .roots import Roots
from .solver import SMALL, Solver

# No plot reaches this many times as far as the poles and zeros do.
OUT_OF_SIGHT = 1e3
# A root that is this many times as far out as all of them is on its asymptote.
ON_ASYMPTOTE = 10

# The range: gains lie between 10^-MAX_DECADE and 10^MAX_DECADE.
MAX_DECADE = 100
MIN_DECADES = 2
POINTS_PER_DECADE = 4
# The search for the end of the range solves this many decades in one batch.
DECADES_AT_ONCE = 4
# Accuracy that is lost at a meeting of branches comes back within this many decades.
LONGEST_GAP = 3

# What the eye would notice, as parts of `GainGrid.local_scale`: the distance of a branch
# from its start or end, the chord of a step, and its bend.
NEAR_END = 0.005
LONGEST_CHORD = 0.05
LARGEST_BEND = 0.004

# The refinement: its points in all, and the parts into which one round cuts a step.
MAX_POINTS = 3000
MAX_PARTS = 3
# At a meeting of branches the bends never vanish, so no shorter step in log(gain) is cut.
SHORTEST_STEP = 1e-7


def start_gain(solver: Solver, limit: Array | float = np.inf) -> float:
    """Return a gain at which each root is plainly still that of its own start.

    The root is then within about a tenth of the way to the next distinct start, and
    within about `limit` of its own.
    """
    distinct, index = np.unique(solver.starts, return_inverse=True)
    size = np.abs(distinct - solver.plane.time.dc_point)
    # Starts closer than the accuracy count as one, and a lone start has no finite gap.
    gaps = np.clip(nearest_gaps(distinct), PROMISED_ACCURACY * size, size.max() or 1.0)
    return solver.first_gain(np.minimum(0.1 * gaps[index], limit))


class GainGrid:
    """The range and the fineness of a locus whose finite `ends` are known.

    The ends include the poles that never move.
    """

    def __init__(self, solver: Solver, ends: Array) -> None:
        #: The accurate roots that `gains` has found, by the exponent of their gain.
        self.roots_by_decade: dict[int, Array] = {}
        self._solver = solver
        self._plane = solver.plane
        self._ends = np.delete(ends, best_match(solver.fixed, ends))

        # The starts and ends set the scales of a plot, except those at zero frequency.
        sizes = self._distance_from_dc(np.concatenate([solver.starts, self._ends]))
        sizes = sizes[sizes > SAME_ROOT * sizes.max()]
        if not sizes.size:
            # A chain of integrators looks alike at every scale: take that of gain one.
            poles, _ = solver.poles_at(1.0)
            sizes = self._distance_from_dc(poles).max(keepdims=True)
        self._smallest = sizes.min() or 1.0
        self._largest = sizes.max() or 1.0

    def _distance_from_dc(self, s: Array) -> Array:
        """Return the distance from s = 0 or z = 1."""
        return np.abs(s - self._plane.time.dc_point)

    def local_scale(self, s: Array) -> Array:
        """Return the size of the smallest plot in which one would look at each root."""
        scale = np.maximum(self._distance_from_dc(s), self._smallest)
        if self._plane.time.discrete and self._plane.mirrored:
            # The LQR poles never leave the unit disc.
            return np.minimum(scale, 1)
        return scale

    def gains(self) -> Array:
        """Return evenly spaced gains over whole decades, from the starts to the ends."""
        near_starts = NEAR_END * self.local_scale(self._solver.starts)
        decade = np.floor(np.log10(start_gain(self._solver, near_starts)))
        first = int(np.clip(decade, -MAX_DECADE, MAX_DECADE - MIN_DECADES))
        low, high = self._decade_range(first)
        exponents = np.arange(low * POINTS_PER_DECADE, high * POINTS_PER_DECADE + 1)
        return 10.0 ** (exponents / POINTS_PER_DECADE)

    def _decade_range(self, first: int) -> tuple[int, int]:
        """Raise the gain until the roots arrive; keep to where they are accurate."""
        accurate = []
        for decade, roots in self._roots_by_decade(first):
            if self._plane.is_within(roots, PROMISED_ACCURACY).all():
                accurate.append(decade)
                self.roots_by_decade[decade] = roots.values[0]
                is_long_enough = decade >= accurate[0] + MIN_DECADES
                if is_long_enough and self._have_arrived(roots.values[0]):
                    break
            elif accurate and decade > accurate[-1] + LONGEST_GAP:
                break
        low = accurate[0] if accurate else first
        low = min(low, MAX_DECADE - MIN_DECADES)
        return low, max([low + MIN_DECADES, *accurate])

    def _roots_by_decade(self, first: int) -> Iterator[tuple[int, Roots]]:
        """Yield each decade from `first` on, with the one row of roots at its gain."""
        # A large plant is solved by continuation, which needs a point in between.
        per_decade = 1 if self._solver.n <= SMALL else 2
        exponents = np.arange(DECADES_AT_ONCE * per_decade + 1) / per_decade
        tolerance = np.full(len(exponents), PROMISED_ACCURACY)
        last_roots = None
        for start in range(first, MAX_DECADE, DECADES_AT_ONCE):
            gains = 10.0 ** (start + exponents)
            roots = self._solver.solve(gains, tolerance, last_roots)
            for k in range(min(DECADES_AT_ONCE, MAX_DECADE - start)):
                row = k * per_decade
                yield start + k, roots.rows(slice(row, row + 1))
            last_roots = roots.rows(slice(-1, None))

    def shortfall(self, s: Array) -> float:
        """Return how far the roots `s` are from the finite ends, in local scales."""
        dc = self._plane.time.dc_point
        nearest = s[best_match(self._ends - dc, s - dc)]
        relative = np.abs(nearest - self._ends) / self.local_scale(self._ends)
        return float(relative.max(initial=0))

    def _have_arrived(self, s: Array) -> bool:
        """Tell whether a root is at each finite end, and all others on their asymptotes."""
        unbounded = np.sort(self._distance_from_dc(s))[len(self._ends) :]
        are_far = np.all(unbounded >= ON_ASYMPTOTE * self._largest)
        return bool(are_far) and self.shortfall(s) <= NEAR_END

    def finer(self, path: Path) -> Array:
        """Return rising gains inside the steps that would show as corners or jumps."""
        # The steps before the first wanted row are not drawn.
        steps = np.flatnonzero(np.cumsum(path.wanted)[:-1] > 0)
        coarseness = self._coarseness(path, steps)

        # The coarsest steps come first, as far as the budget goes.
        budget = max(0, affordable(self._solver, MAX_POINTS) - len(path.gains))
        chosen = np.argsort(-coarseness)[:budget]
        chosen = np.sort(chosen[coarseness[chosen] > 1])

        # Every round has the same overhead, so a step is cut into several parts at once.
        parts = np.ceil(coarseness[chosen].clip(max=MAX_PARTS)).astype(int)
        gains = [np.empty(0)]
        for count in np.unique(parts):
            gains.append(path.dividing_gains(steps[chosen[parts == count]], count))
        return np.sort(np.concatenate(gains))

    def _coarseness(self, path: Path, steps: Array) -> Array:
        """Return by what factor each step is too coarse; zero if cutting would not help."""
        s = path.roots.values[steps]
        shape = path.shapes(steps)
        chord = np.abs(shape.chord)
        # The bend is unbounded at a breakaway point, but no corner exceeds its chord.
        bend = np.minimum(shape.bend, chord)
        by_root = np.maximum(chord / LONGEST_CHORD, bend / LARGEST_BEND)
        by_root /= self.local_scale(s)

        # A chord that is not well above the errors of its ends may be only those.
        error = path.roots.error[steps] + path.roots.error[steps + 1]
        by_root[chord < 10 * error] = 0

        # With feedthrough a root may pass through infinity, where it has no smooth path.
        if not self._plane.mirrored and self._solver.system.D.any():
            by_root[self._distance_from_dc(s) > OUT_OF_SIGHT * self._largest] = 0

        # Beside an inaccurate row, new points would be inaccurate too, and be left out.
        is_accurate = self._plane.is_within(path.roots, PROMISED_ACCURACY).all(axis=1)
        is_usable = is_accurate | ~path.wanted
        can_be_cut = path.step_lengths[steps] > SHORTEST_STEP
        can_be_cut &= is_usable[steps] & is_usable[steps + 1]
        return np.where(can_be_cut, by_root.max(axis=1), 0)
