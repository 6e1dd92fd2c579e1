"""One point of a locus, ready to differentiate."""

from functools import cached_property

import numpy as np
import scipy.linalg

from ..asymptotics.butterworth import LqrAsymptotes, compute_asymptotes
from ..asymptotics.feedback import FeedbackAsymptotes
from ..errors import LqrError, warn
from ..intake.design_model import weighted_states
from ..intake.problem import Problem
from ..numerics.ends.angles import degrees
from ..numerics.linalg.arrays import Array, best_match, frozen, sorted_poles
from ..numerics.poles.derivatives import PencilModes
from ..numerics.poles.pencil import lqr_pencil
from ..numerics.poles.solver import Solver
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import MAX_RANGE, NEARLY_MULTIPLE, NEGLIGIBLE
from ..report import format_modes
from ..riccati.gains import make_solver
from ..riccati.regulator import checked_poles


class Linearization:
    """The pencil sL - P at one point of a locus, with its poles and their vectors.

    At infinite gain the poles are the finite `ends`.
    """

    # So many poles are those of a delay that no weight covers.
    pinned = 0

    def __init__(
        self,
        solver: Solver,
        gain: float,
        L: Array,
        P: Array,
        d: Array,
        ends: Array | None = None,
    ) -> None:
        self.solver, self.P, self.d = solver, P, d
        if ends is not None:
            self.poles, error = np.array(ends), np.zeros(len(ends))
        elif gain:
            self.poles, error = checked_poles(solver, gain)
        else:
            poles = np.concatenate([solver.starts, solver.fixed])
            self.poles, error = poles[sorted_poles(poles)], 0 * poles.real
        size = np.maximum(solver.plane.scale(self.poles), 1 / MAX_RANGE)
        blur = np.fmin(4 * error, 10 * NEARLY_MULTIPLE * size) + NEGLIGIBLE * size
        # Any point will do that is no pole, and of their size.
        centre = solver.plane.time.dc_point + np.pi / 4 * float(np.median([*size, 1]))
        self.modes = PencilModes(L, P, self.poles, blur, centre)
        if solver.plane.mirrored:
            # An end on the boundary meets its mirror there.
            on_boundary = solver.plane.time.on_boundary
            self.modes.spaces = [
                x._replace(left=None) if on_boundary(x.pole) else x
                for x in self.modes.spaces
            ]

    def warn_of(self, missing: Array, what: str) -> None:
        """Warn that the marked poles have no derivative."""
        if missing.any():
            modes = format_modes(self.poles[missing], self.solver.plane.time)
            warn(
                f"no derivative exists for {what} of {modes}, a multiple pole: it is NaN"
            )

    def derivatives(self, change: Array, travel: int = 0) -> tuple[Array, ...]:
        """Differentiate along a change of T, for the fields of a `Sensitivity`.

        `travel` is the sign with which it raises the loop gain, and 0 if it is not
        along the locus.
        """
        rates, vectors, turns = self.modes.derivatives(change, self.d)
        if travel:
            fixed = best_match(self.solver.fixed, self.poles)
            alone = [
                np.sum(self.poles == s) == np.sum(self.solver.fixed == s)
                for s in self.poles[fixed]
            ]
            rates[fixed[np.array(alone, bool)]] = 0
        # A chain of delays has too few eigenvectors, which is no cause for doubt.
        delays = (self.poles == 0) & self.solver.plane.time.discrete
        if delays.sum() == self.pinned:
            rates[delays] = 0
        self.warn_of(np.isnan(rates), "the position")
        self.warn_of(
            np.isnan(turns[0]) & ~np.isnan(rates) & ~delays, "the eigenvectors"
        )
        angles = degrees(np.where(rates == 0, np.nan, rates * (travel or 1)))
        return tuple(map(frozen, (self.poles, rates, vectors, turns, angles)))


def regular_ends(limit: LqrAsymptotes | FeedbackAsymptotes, m: int) -> Array:
    """Return the finite ends, if the pencil determines them."""
    if limit._rank < m:
        raise LqrError(
            f"the derivatives at the ends need a loop of full rank, and this one has rank "
            f"{limit._rank} of {m}: remove the redundant signals, or go near the ends only"
        )
    return limit.finite_poles if isinstance(limit, LqrAsymptotes) else limit.zeros


class LqrLinearization(Linearization):
    """The LQR problem at one rho, ready to differentiate by its weights."""

    def __init__(self, problem: Problem, rho: float) -> None:
        d = system_scaling(problem.system, 1.0 if problem.time.discrete else None)
        solver = make_solver(problem)
        ends = (
            None if rho else regular_ends(compute_asymptotes(problem), problem.plant.m)
        )
        self.pencil = lqr_pencil(problem.system.scaled(d), solver.plane)
        self.whitening = problem.whitening
        self.pinned = problem.plant.n - len(weighted_states(problem.plant))
        P = self.pencil.P - rho * np.diag(self.pencil.E)
        super().__init__(solver, 1 / (rho or 1), self.pencil.L, P, d, ends)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """The rows and columns of T that a weight on (x, u) enters."""
        states, inputs = np.arange(len(self.d)), np.flatnonzero(self.pencil.E)
        return np.append(len(states) + states, inputs), np.append(states, inputs)

    @cached_property
    def _units(self) -> Array:
        return scipy.linalg.block_diag(np.diag(self.d), self.whitening)

    def change(self, weight: Array) -> Array:
        """Return what T gains when the cost gains a weight on (x, u)."""
        change = np.zeros(self.P.shape)
        change[np.ix_(*self._places)] = self._units.T @ weight @ self._units
        return change

    def rates(self, root: Array) -> Array:
        """Return how the poles move when the cost gains |root (x, u)|^2."""
        (rows, columns), signal = self._places, root @ self._units
        rates = np.full(len(self.poles), np.nan if root.any() else 0, complex)
        for space in self.modes.spaces if root.any() else []:
            if space.left is not None:
                moved = -(signal @ space.left[rows]).T @ (signal @ space.right[columns])
                rates[space.columns] = (
                    np.sort(np.linalg.eigvals(moved)) if len(moved) > 1 else moved[0]
                )
        return rates
