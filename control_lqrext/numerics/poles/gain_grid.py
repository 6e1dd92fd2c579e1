"""Choose the gains at which a locus is worth drawing."""

from collections.abc import Iterator

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps
from ..tolerances import PROMISED_ACCURACY, SAME_ROOT, WEAK
from .roots import Roots
from .solver import SMALL, Solver
from .tracking import Path, affordable

# No picture reaches this many times as far as the poles and zeros do.
OUT_OF_SIGHT = 1e3
POINTS_PER_DECADE = 4
MAX_DECADE = 100
# Digits that give out at a meeting of branches come back within this many decades.
LONGEST_GAP = 3
MAX_POINTS = 3000
MOST_PARTS = 3
# As parts of a root's distance from the origin: how near the ends are approached,
# and the longest chord and largest bend of a step.
NEAR, CHORD, BEND = 0.005, 0.05, 0.004


def start_gain(solver: Solver, limit: Array | float = np.inf) -> float:
    """Return a gain at which each root is plainly still that of its own start."""
    distinct, index = np.unique(solver.starts, return_inverse=True)
    size = np.abs(distinct - solver.plane.time.dc_point)
    room = np.clip(nearest_gaps(distinct), PROMISED_ACCURACY * size, size.max() or 1.0)[
        index
    ]
    return solver.first_gain(np.minimum(0.1 * room, limit))


class GainGrid:
    """The range and the fineness of a locus whose finite ends are known."""

    def __init__(self, solver: Solver, ends: Array) -> None:
        self.solver = solver
        self.ends = np.delete(ends, best_match(solver.fixed, ends))
        features = self._distance(np.concatenate([solver.starts, self.ends]))
        features = features[features > SAME_ROOT * features.max()]
        if not features.size:
            # A chain of integrators looks alike at every scale: take that of gain one.
            features = self._distance(solver.poles_at(1.0)[0]).max(keepdims=True)
        self.smallest, self.largest = features.min() or 1.0, features.max() or 1.0

    def _distance(self, s: Array) -> Array:
        """Return the distance from the point of zero frequency."""
        return np.abs(s - self.solver.plane.time.dc_point)

    def size(self, s: Array) -> Array:
        """Return the scale of the picture in which a root is seen."""
        size = np.maximum(self._distance(s), self.smallest)
        plane = self.solver.plane
        return np.minimum(size, 1) if plane.time.discrete and plane.mirrored else size

    def gains(self) -> Array:
        """Return gains over whole decades, from the starts to the ends."""
        first = start_gain(self.solver, NEAR * self.size(self.solver.starts))
        low = int(np.clip(np.floor(np.log10(first)), -MAX_DECADE, MAX_DECADE - 2))
        low, high = self._decades(low)
        exponents = np.arange(low * POINTS_PER_DECADE, high * POINTS_PER_DECADE + 1)
        return 10.0 ** (exponents / POINTS_PER_DECADE)

    def _decades(self, first: int) -> tuple[int, int]:
        """Raise the gain until the roots arrive; keep to where double precision holds."""
        held = []
        for decade, roots in self._march(first):
            if self.solver.plane.is_within(roots, PROMISED_ACCURACY).all():
                held.append(decade)
                if decade >= held[0] + 2 and self._arrived(roots.values[0]):
                    break
            elif held and decade > held[-1] + LONGEST_GAP:
                break
        low = min(held[0] if held else first, MAX_DECADE - 2)
        return low, max([low + 2, *held])

    def _march(self, first: int) -> Iterator[tuple[int, Roots]]:
        """Yield the roots at each decade; a large plant needs a point in between."""
        decades, parts = 4, 1 if self.solver.n <= SMALL else 2
        last = None
        for start in range(first, MAX_DECADE, decades):
            gains = 10.0 ** (start + np.arange(decades * parts + 1) / parts)
            roots = self.solver.solve(
                gains, np.full(len(gains), PROMISED_ACCURACY), last
            )
            for k in range(min(decades, MAX_DECADE - start)):
                yield start + k, roots.rows(slice(parts * k, parts * k + 1))
            last = roots.rows(slice(-1, None))

    def shortfall(self, s: Array) -> float:
        """Return how far the roots are from the finite ends, as a part of the picture."""
        rest = self.solver.plane.time.dc_point
        left = np.abs(s[best_match(self.ends - rest, s - rest)] - self.ends)
        return float((left / self.size(self.ends)).max(initial=0))

    def _arrived(self, s: Array) -> bool:
        far = np.sort(self._distance(s))[len(self.ends) :] >= 10 * self.largest
        return bool(far.all()) and self.shortfall(s) <= NEAR

    def finer(self, path: Path) -> Array:
        """Return gains inside the steps that would show as corners or jumps."""
        steps = np.flatnonzero(np.cumsum(path.wanted)[:-1] > 0)
        chord, bend_a, bend_b = path.bends(steps)
        size = self.size(path.roots.values[steps])
        bend = np.minimum(np.maximum(np.abs(bend_a), np.abs(bend_b)), np.abs(chord))
        excess = np.maximum(np.abs(chord) / CHORD, bend / BEND) / size
        error = path.roots.error
        excess[np.abs(chord) < 10 * (error[steps] + error[steps + 1])] = 0
        # A root that passes through infinity has no smooth path there.
        if not self.solver.plane.mirrored and self.solver.system.D.any():
            far = self._distance(path.roots.values[steps]) > OUT_OF_SIGHT * self.largest
            excess[far] = 0
        # Where the digits give out, more points would only be left out again.
        sure = ~path.wanted | self.solver.plane.is_within(
            path.roots, PROMISED_ACCURACY
        ).all(axis=1)
        excess = (
            excess.max(axis=1)
            * (path.steps[steps] > WEAK)
            * sure[steps]
            * sure[steps + 1]
        )
        worst = np.argsort(-excess)[
            : max(0, affordable(self.solver, MAX_POINTS) - len(path.gains))
        ]
        worst = np.sort(worst[excess[worst] > 1])
        # Every round costs the same overhead, so a step is cut into all its parts at once.
        parts = np.ceil(excess[worst].clip(max=MOST_PARTS)).astype(int)
        cuts = [path.divide(steps[worst[parts == k]], k) for k in np.unique(parts)]
        return np.sort(np.concatenate([[], *cuts]))
