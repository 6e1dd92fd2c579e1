"""Follow the branches of a locus from their starts through given gains.

A coarse subset of the gains is solved first. Finer passes then fill in the others, each
from interpolation along the `Path` so far. A long sweep is cut into windows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..linalg.arrays import Array, best_match
from .path import ANCHOR_STEP, FINEST_STEP, TINY_PLANT, Path, tolerances
from .roots import Roots
from .solver import Solver

# So many roots are held at one time, which bounds the memory beyond the result.
ROOTS_PER_WINDOW = 2**16
# Even for a huge plant, a window must be long enough to interpolate in.
MIN_STEPS_PER_WINDOW = 16


def trace(
    solver: Solver,
    gains: Array,
    first: float,
    finer: Callable[[Path], Array] | None = None,
) -> Iterator[Path]:
    """Follow the branches from the gain `first` through rising, distinct `gains`.

    Yields one window of points at a time, in which column j is the branch from
    `solver.starts[j]`. Each given gain is a `wanted` row of exactly one window. At the
    gain `first` every root must still be nearest to its own start: see `start_gain`.

    `finer` is asked for more gains inside a window until it returns none. All points
    from the first given gain on are then wanted.
    """
    grid, is_given = _without_long_steps(gains, first)
    steps_per_window = max(ROOTS_PER_WINDOW // solver.n, MIN_STEPS_PER_WINDOW)
    shared_roots = None
    for start in range(0, max(len(grid) - 1, 1), steps_per_window):
        window = slice(start, start + steps_per_window + 1)
        wanted = is_given[window].copy()

        # A later window begins with the last row of the one before, which reported it.
        reported_gain = 0.0
        if start > 0:
            wanted[0] = False
            reported_gain = grid[start]

        path = _solve_window(solver, grid[window], wanted, shared_roots)
        while finer is not None:
            # Rows that were only interpolated would show corners that are not there.
            path.want((path.gains >= gains[0]) & (path.gains > reported_gain))
            more = finer(path)
            if not more.size:
                break
            path.insert(more, wanted=np.ones(len(more), bool))
            path.resolve()
        yield path
        shared_roots = path.roots.rows(slice(-1, None))


def _without_long_steps(gains: Array, first: float) -> tuple[Array, Array]:
    """Add gains from `first` on, until no step exceeds ANCHOR_STEP; mark the given ones."""
    nodes = np.concatenate([[min(first, gains[0])], gains])
    lengths = np.diff(np.log(nodes))
    added = [nodes[:1]]
    for k in np.flatnonzero(lengths > ANCHOR_STEP):
        parts = int(lengths[k] / ANCHOR_STEP) + 1
        with_both_ends = np.geomspace(nodes[k], nodes[k + 1], parts + 1)
        added.append(with_both_ends[1:-1])

    grid = np.union1d(gains, np.concatenate(added))
    is_given = np.zeros(len(grid), bool)
    is_given[np.searchsorted(grid, gains)] = True
    return grid, is_given


def _solve_window(
    solver: Solver, gains: Array, wanted: Array, first_roots: Roots | None
) -> Path:
    """Solve one window; `first_roots` are those at its first gain, if they are known."""
    coarsest, *finer_passes = [
        _one_per_cell(gains, spacing) for spacing in _pass_spacings(solver)
    ]
    finer_passes.append(np.ones(len(gains), bool))

    # Later points are interpolated, so the first pass must include both ends.
    solved = coarsest
    solved[-1] = True
    roots = solver.solve(gains[solved], tolerances(solver, wanted[solved]), first_roots)

    # The order of the first row names the branches. The path carries it to the others.
    if first_roots is None:
        order = best_match(solver.starts, roots.values[0])
        roots = Roots(*(part[:, order] for part in roots))
    else:
        roots.assign(slice(0, 1), first_roots)
    path = Path(solver, gains[solved], roots, wanted[solved])

    for in_pass in finer_passes:
        new = in_pass & ~solved
        if new.any():
            path.rematch()
            path.insert(gains[new], wanted[new])
            solved |= new
    path.resolve()
    return path


def _pass_spacings(solver: Solver) -> list[float]:
    """Return the spacings in log(gain), coarse to fine, of all passes but the last."""
    if not solver.is_modal:
        # Eigenvalues gain nothing from a good guess, so take nearly all points at once.
        return [FINEST_STEP]
    if solver.n <= TINY_PLANT:
        # One more pass would cost more in calls than it saves in iterations.
        return [ANCHOR_STEP / 2]
    return [2 * ANCHOR_STEP, ANCHOR_STEP, ANCHOR_STEP / 4]


def _one_per_cell(gains: Array, spacing: float) -> Array:
    """Mark the first of the rising gains in each interval of log(gain) of this length."""
    cell = np.floor(np.log(gains) / spacing)
    return np.concatenate([[True], cell[1:] != cell[:-1]])
