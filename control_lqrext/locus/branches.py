"""What every locus shares: its branches, and the result that holds them.

The branches are functions of a loop gain, which is 1 / rho for the LQR. A `Solver` knows
only the poles that move. Here the fixed ones join them, in a reproducible order.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import LqrError, warn
from ..intake.matrices import MAX_LOCUS_VALUES
from ..intake.plant import Plant
from ..numerics.ends.angles import arrival_angles, departure_angles
from ..numerics.linalg.arrays import Array, chunks, frozen
from ..numerics.poles.gain_grid import NEAR_END, GainGrid, start_gain
from ..numerics.poles.landmarks import Landmarks
from ..numerics.poles.path import Path
from ..numerics.poles.solver import Solver
from ..numerics.poles.tracking import trace
from ..numerics.tolerances import PROMISED_ACCURACY
from ..progress import progress
from ..report import Report, Table, format_count

# A whole locus leaves out its inaccurate points, if at least so many remain.
MIN_ACCURATE_POINTS = 20
# A branch that stops this far from its end, relative to the plot, leaves a visible gap.
VISIBLE_SHORTFALL = 8 * NEAR_END
# Headings that agree to so many decimals, in radians, count as equal for the order.
HEADING_DECIMALS = 6
# So many relative errors are held at one time.
ERRORS_AT_ONCE = 2**16


class Branches(NamedTuple):
    """The poles `loci` and their absolute `error`, a row for each of the loop `gains`.

    Column j leaves `starts[j]` roughly in the direction of the complex number
    `heading[j]`, which is NaN if that pole never moves.
    """

    gains: Array
    loci: Array
    error: Array
    starts: Array
    heading: Array

    def rows(self, index: Array | slice) -> "Branches":
        """Return the branches at some of the gains."""
        return self._replace(
            gains=self.gains[index], loci=self.loci[index], error=self.error[index]
        )


def whole_locus(solver: Solver, ends: Array) -> Branches:
    """Return the branches from their starts to the finite `ends` or to infinity.

    Warns if they stop short of the ends.
    """
    branches, shortfall = trace_whole_locus(solver, ends)
    if shortfall > VISIBLE_SHORTFALL:
        warn(
            f"the locus stops {min(shortfall, 1):.0%} short of its ends: beyond, double "
            "precision does not hold the poles. Give the values yourself to go on"
        )
    return branches


def trace_whole_locus(solver: Solver, ends: Array) -> tuple[Branches, float]:
    """Return the branches at gains fit to draw, and how far they stop from the `ends`."""
    if not solver.n:
        # Nothing moves, so any gains will do.
        return at_gains(solver, np.logspace(-2, 2, 5)), 0.0

    with progress(None) as advance:

        def on_solved(tolerances: Array) -> None:
            advance(len(tolerances))

        landmarks = Landmarks(solver.plane, solver.n)
        grid = GainGrid(solver.for_sweep(on_solved, landmarks=landmarks), ends)
        coarse_gains = grid.gains()
        first_gain = min(coarse_gains[0], start_gain(solver))
        # No plot shows the last digits of the points in between.
        drawing = solver.for_sweep(on_solved, for_drawing=True, landmarks=landmarks)
        paths = list(trace(drawing, coarse_gains, first_gain, grid.finer))

    gains = np.concatenate([path.gains[path.wanted] for path in paths])
    branches, moving = _unmoved_branches(solver, gains, paths[0].roots.values[0])
    row = 0
    for path in paths:
        rows = np.arange(row, row + path.wanted.sum())
        _copy_wanted_rows(path, branches, rows, moving)
        row += len(rows)

    # The gains are our own choice, so those with inaccurate poles are left out.
    is_accurate = _worst_errors(branches, solver) <= PROMISED_ACCURACY / 2
    if is_accurate.sum() >= MIN_ACCURATE_POINTS:
        branches = branches.rows(is_accurate)
    return branches, grid.shortfall(branches.loci[-1, moving])


def at_gains(solver: Solver, gains: Array) -> Branches:
    """Return the branches at positive gains, which may repeat and come in any order."""
    check_size(len(gains), solver.n + len(solver.fixed))
    if not solver.n:
        branches, _ = _unmoved_branches(solver, gains, solver.starts)
        return branches

    # Each distinct gain is solved once, and goes into the first row that asks for it.
    distinct, first_rows, rank = np.unique(
        gains, return_index=True, return_inverse=True
    )
    with progress(len(distinct)) as advance:
        # Points that only serve the tracking have a looser tolerance, and do not count.
        counting = solver.for_sweep(
            lambda tolerances: advance(int(np.sum(tolerances == solver.tolerance)))
        )
        done = 0
        for window, path in enumerate(trace(counting, distinct, start_gain(solver))):
            if window == 0:
                branches, moving = _unmoved_branches(
                    solver, gains, path.roots.values[0]
                )
            count = path.wanted.sum()
            _copy_wanted_rows(path, branches, first_rows[done : done + count], moving)
            done += count

    source = first_rows[rank]
    for row in np.flatnonzero(source != np.arange(len(gains))):
        branches.loci[row] = branches.loci[source[row]]
        branches.error[row] = branches.error[source[row]]
    return branches


def at_nonnegative_gains(solver: Solver, gains: Array) -> Branches:
    """Do as `at_gains`, but put the open-loop poles in the rows of the other gains."""
    if np.any(gains > 0):
        positive = at_gains(solver, gains[gains > 0])
    else:
        # The order of the columns depends on their headings, so trace them to some gain.
        positive = at_gains(solver, np.ones(1)).rows(slice(0, 0))
    return _with_open_loop(positive, gains)


def whole_locus_from_zero(solver: Solver, ends: Array) -> Branches:
    """Do as `whole_locus`, with a first row for gain zero."""
    positive = whole_locus(solver, ends)
    return _with_open_loop(positive, np.append(0.0, positive.gains))


def _with_open_loop(positive: Branches, gains: Array) -> Branches:
    """Spread the rows of the positive gains; the others hold the open-loop poles."""
    loci = np.tile(positive.starts, (len(gains), 1))
    error = np.zeros(loci.shape)
    loci[gains > 0] = positive.loci
    error[gains > 0] = positive.error
    return positive._replace(gains=gains, loci=loci, error=error)


def check_size(points: int, states: int) -> None:
    """Refuse a locus that would not fit in memory."""
    if points * states > MAX_LOCUS_VALUES:
        raise LqrError(
            f"the locus is too large: {points} points of {states} poles exceed the "
            f"limit of {MAX_LOCUS_VALUES} values; ask for fewer points at a time"
        )


def _unmoved_branches(
    solver: Solver, gains: Array, early_roots: Array
) -> tuple[Branches, Array]:
    """Return branches that stay at their starts, and the columns of the solver's roots.

    `early_roots` are those at a small gain, which show where each is heading.
    """
    starts = np.concatenate([solver.starts, solver.fixed])
    no_heading = np.full(len(solver.fixed), np.nan)
    heading = np.concatenate([early_roots - solver.starts, no_heading])
    start_error = np.concatenate([np.zeros(solver.n), solver.fixed_error])

    # Sort as `sorted_poles` does, and branches from one start by descending heading.
    angle = np.round(np.angle(heading), HEADING_DECIMALS)
    order = np.lexsort((-angle, -starts.imag, np.abs(starts.imag), starts.real))
    branches = Branches(
        gains,
        loci=np.tile(starts[order], (len(gains), 1)),
        error=np.tile(start_error[order], (len(gains), 1)),
        starts=starts[order],
        heading=heading[order],
    )
    column_of = np.argsort(order)
    return branches, column_of[: solver.n]


def _copy_wanted_rows(
    path: Path, branches: Branches, rows: Array, columns: Array
) -> None:
    """Write the wanted roots of a path into these rows and columns of the branches."""
    block = np.ix_(rows, columns)
    branches.loci[block] = path.roots.values[path.wanted]
    branches.error[block] = path.roots.error[path.wanted]


def _worst_errors(branches: Branches, solver: Solver) -> Array:
    """Return the largest relative error in each row."""
    worst = []
    for rows in chunks(len(branches.loci), len(branches.starts), ERRORS_AT_ONCE):
        relative = branches.error[rows] / solver.plane.scale(branches.loci[rows])
        worst.append(relative.max(axis=1))
    return np.concatenate(worst)


def warn_if_inaccurate(
    branches: Branches, solver: Solver, name: str, values: Array
) -> None:
    """Warn of poles that may be wrong; `values` are the parameter as the user knows it."""
    worst = _worst_errors(branches, solver)
    inaccurate = values[~(worst <= PROMISED_ACCURACY)]  # NaN counts too
    if inaccurate.size:
        warn(
            f"at {inaccurate.size} of {format_count(len(values), 'value')} of {name}, "
            f"from {inaccurate.min():.3g} to {inaccurate.max():.3g}, a pole may be off by "
            f"a relative {worst.max():.0e}; the `error` of the result says which"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Locus(Report):
    """The part of a root locus that does not depend on what the gain is."""

    loci: Array
    error: Array
    poles: Array
    _plant: Plant = field(kw_only=True)
    # As `Branches.heading`.
    _heading: Array = field(kw_only=True)
    # Whether the package chose the values of the parameter, to cover the whole locus.
    _is_whole: bool = field(default=False, kw_only=True)

    # The name of the parameter in a plot.
    _symbol = "gain"
    # Whether the loop gain falls as the parameter rises.
    _falling = False

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @cached_property
    def _solver(self) -> Solver:
        """The solver for the poles as functions of the loop gain."""
        raise NotImplementedError

    def _ends(self) -> Array:
        """Return the finite ends of the branches."""
        raise NotImplementedError

    def _rank(self) -> int:
        """Return the normal rank of the loop."""
        raise NotImplementedError

    def _parameter(self) -> Array:
        """Return the value of the parameter in each row of `loci`."""
        raise NotImplementedError

    def _recomputed(self, values: Array | None) -> "Locus":
        """Return the same locus at other values of its parameter, or the whole of it."""
        raise NotImplementedError

    def _poles_at(self, value: float) -> Array:
        """Return the poles at a positive value of the parameter."""
        poles, _ = self._solver.poles_at(value)
        return poles

    @property
    def dt(self) -> float:
        """The timebase of the plant."""
        return self._plant.time.dt

    @property
    def sysname(self) -> str | None:
        """The name of the plant, if it has one."""
        return self._plant.name

    @cached_property
    def zeros(self) -> Array:
        """The finite ends of the branches."""
        return frozen(self._ends())

    @cached_property
    def departure_angles(self) -> Array:
        """The direction in which each branch leaves its pole; NaN if it never moves."""
        return frozen(departure_angles(self._solver, self.poles, self._heading))

    @cached_property
    def arrival_angles(self) -> Array:
        """The angle of s - zero on the branch that ends at each zero, or NaN."""
        return frozen(arrival_angles(self._solver, self.zeros, self._rank()))

    def _summary(self, title: str, name: str, values: Array) -> Table:
        """Return a table of each branch at its start, the first value and the last."""
        if self.sysname:
            title = f"{title} of {self.sysname}"
        branches = format_count(len(self.poles), "branch", "branches")
        title = f"{title}: {branches} at {format_count(len(values), 'point')}"
        header = ["start", f"{name} = {values[0]:.3g}", f"{name} = {values[-1]:.3g}"]
        rows: list[Any] = list(zip(self.poles, self.loci[0], self.loci[-1]))
        notes = [f"Largest error estimate: {self.error.max():.0e}"]
        return Table(title, header, rows, notes)
