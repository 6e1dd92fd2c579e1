"""What the LQR locus and the feedback locus share: branches, and their two ends."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import LqrError, warn
from ..intake.matrices import MAX_LOCUS_VALUES
from ..intake.plant import Plant
from ..numerics.ends.angles import arrival_angles, departure_angles
from ..numerics.linalg.arrays import Array, chunks, frozen
from ..numerics.poles.gain_grid import NEAR, GainGrid, start_gain
from ..numerics.poles.solver import Solver
from ..numerics.poles.tracking import trace
from ..numerics.tolerances import PROMISED_ACCURACY
from ..progress import progress
from ..report import Report, Table


class Branches(NamedTuple):
    """Poles at loop gains; column j starts at `starts[j]`, along `heading[j]`."""

    gains: Array
    loci: Array
    error: Array
    starts: Array
    heading: Array


def whole_locus(solver: Solver, ends: Array) -> Branches:
    """Return the branches from their starts to the finite `ends` or to infinity."""
    if not solver.n:
        return at_gains(solver, np.logspace(-2, 2, 5))
    with progress(None) as advance:
        solver.on_solved = lambda tolerance: advance(len(tolerance))
        grid = GainGrid(solver, ends)
        gains = grid.gains()
        first = min(gains[0], start_gain(solver))
        solver.for_drawing = True
        paths = list(trace(solver, gains, first, grid.finer))
        solver.for_drawing = False
    gains = np.concatenate([path.gains[path.wanted] for path in paths])
    branches, columns = _empty(solver, gains, paths[0].roots.values[0])
    for part, index in ((branches.loci, 0), (branches.error, 1)):
        part[:, columns] = np.vstack([path.roots[index][path.wanted] for path in paths])
    # The gains are our own choice, so those at which the digits give out are left out.
    sure = _worst_errors(branches, solver) <= PROMISED_ACCURACY / 2
    rows = sure if sure.sum() >= min(20, len(sure)) else slice(None)
    if (left := grid.shortfall(branches.loci[rows][-1, columns])) > 8 * NEAR:
        warn(
            f"the locus stops {min(left, 1):.0%} short of its ends: beyond, double "
            "precision does not hold the poles. Give the values yourself to go on"
        )
    return branches._replace(
        gains=gains[rows], loci=branches.loci[rows], error=branches.error[rows]
    )


def check_size(points: int, states: int) -> None:
    """Refuse a locus that would not fit in memory."""
    if points * states > MAX_LOCUS_VALUES:
        raise LqrError(
            f"the locus is too large: {points} points of {states} poles exceed the "
            f"limit of {MAX_LOCUS_VALUES} values; ask for fewer points at a time"
        )


def at_gains(solver: Solver, gains: Array) -> Branches:
    """Return the branches at positive gains, which may come in any order."""
    check_size(len(gains), solver.n + len(solver.fixed))
    if not solver.n:
        return _empty(solver, gains, solver.starts)[0]
    distinct, first, index = np.unique(gains, return_index=True, return_inverse=True)
    done = 0
    with progress(len(distinct)) as advance:
        solver.on_solved = lambda tol: advance(int(np.sum(tol == solver.tolerance)))
        for window, path in enumerate(trace(solver, distinct, start_gain(solver))):
            if not window:
                branches, columns = _empty(solver, gains, path.roots.values[0])
            values, error, _ = path.roots.rows(path.wanted)
            rows = first[done : done + len(values), None]
            branches.loci[rows, columns], branches.error[rows, columns] = values, error
            done += len(values)
    for row in np.flatnonzero(first[index] != np.arange(len(gains))):
        for part in (branches.loci, branches.error):
            part[row] = part[first[index[row]]]
    return branches


def _empty(solver: Solver, gains: Array, early: Array) -> tuple[Branches, Array]:
    """Return branches that stand still, and the columns of those that will move."""
    starts = np.concatenate([solver.starts, solver.fixed])
    heading = np.concatenate(
        [early - solver.starts, np.full(len(solver.fixed), np.nan)]
    )
    by_heading = -np.round(np.angle(heading), 6)
    order = np.lexsort((by_heading, -starts.imag, np.abs(starts.imag), starts.real))
    loci = np.tile(starts[order], (len(gains), 1))
    error = np.tile(
        np.append(np.zeros(solver.n), solver.fixed_error)[order], (len(gains), 1)
    )
    branches = Branches(gains, loci, error, starts[order], heading[order])
    return branches, np.argsort(order)[: solver.n]


def _worst_errors(branches: Branches, solver: Solver) -> Array:
    parts = chunks(len(branches.loci), len(branches.starts), 2**16)
    relative = (branches.error[k] / solver.plane.scale(branches.loci[k]) for k in parts)
    return np.concatenate([part.max(axis=1) for part in relative])


def warn_if_doubtful(
    branches: Branches, solver: Solver, name: str, values: Array
) -> None:
    """Warn of poles that may be wrong; `values` are the parameter as the user knows it."""
    worst = _worst_errors(branches, solver)
    doubtful = values[~(worst <= PROMISED_ACCURACY)]
    if doubtful.size:
        warn(
            f"at {doubtful.size} of {len(values)} values of {name}, from "
            f"{doubtful.min():.3g} to {doubtful.max():.3g}, a pole may be off by a "
            f"relative {worst.max():.0e}; the `error` of the result says which"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Locus(Report):
    """The part of a root locus that does not depend on what the gain is."""

    loci: Array
    error: Array
    poles: Array
    _plant: Plant = field(kw_only=True)
    _heading: Array = field(kw_only=True)
    _is_whole: bool = field(default=False, kw_only=True)
    # The name of the parameter, and whether the loop gain falls as it rises.
    _symbol, _falling = "gain", False

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @cached_property
    def _solver(self) -> Solver:
        raise NotImplementedError

    def _ends(self) -> Array:
        raise NotImplementedError

    def _rank(self) -> int:
        raise NotImplementedError

    def _parameter(self) -> Array:
        raise NotImplementedError

    def _again(self, values: Array | None) -> "Locus":
        """Return the same locus at other values of its parameter, or the whole of it."""
        raise NotImplementedError

    def _poles_at(self, value: float) -> Array:
        """Return the poles at a positive value of the parameter."""
        return self._solver.poles_at(value)[0]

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
        first, last = 0, len(values) - 1
        header = ["start", *(f"{name} = {values[k]:.3g}" for k in (first, last))]
        rows: list[Any] = list(zip(self.poles, self.loci[first], self.loci[last]))
        of = f" of {self.sysname}" if self.sysname else ""
        title = f"{title}{of}: {len(self.poles)} branches at {len(values)} points"
        return Table(
            title, header, rows, [f"Largest error estimate: {self.error.max():.0e}"]
        )


def with_open_loop(positive: Branches, gains: Array) -> Branches:
    """Spread the rows of the positive gains; the others hold the open-loop poles."""
    loci = np.tile(positive.starts, (len(gains), 1))
    error = np.zeros(loci.shape)
    loci[gains > 0], error[gains > 0] = positive.loci, positive.error
    return positive._replace(gains=gains, loci=loci, error=error)
