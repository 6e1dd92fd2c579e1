"""The LQR poles as functions of the control weight rho.

With G the transfer matrix from the input to the weighted signals, they are the stable
roots of phi phi~ det(rho R + G~G): a root locus whose loop gain is 1 / rho.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import control
import numpy as np
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, cheap_limits_of, compute_asymptotes
from ..intake.calls import takes_plant
from ..intake.matrices import as_rhos
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.linalg.arrays import Array, best_match, frozen
from ..numerics.poles.solver import Solver
from ..numerics.tolerances import EPS
from ..report import Table
from ..riccati.gains import optimal_gains
from ..riccati.indefinite import equivalent_problem, semidefinite, stand_in
from ..riccati.poles import make_solver
from ..storage import with_cached
from .branches import Locus, at_gains, warn_if_inaccurate, whole_locus

# A gain this near to a power of ten was meant to be one.
POWER_OF_TEN_ERROR = 32 * EPS

LocusType = TypeVar("LocusType", bound="LqrLocus")


@dataclass(frozen=True, eq=False, repr=False)
class LqrLocus(Locus):
    """The result of `lqr_locus_map`.

    Attributes
    ----------
    rho : ndarray
        The control weights, as given, or chosen and descending.
    loci : ndarray
        The closed-loop poles, a row for each rho. A column is one continuous branch.
    error : ndarray
        An estimate of the absolute error of each entry of `loci`.
    poles : ndarray
        Where each column starts as rho falls from infinity: the open-loop poles,
        mirrored if unstable.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.lqr_locus_map(lx.plants.double_integrator(), rho=[1, 1e-4])
    >>> abs(locus.loci).round(6).tolist()
    [[1.0, 1.0], [10.0, 10.0]]
    >>> locus.departure_angles.round().tolist()
    [135.0, -135.0]
    """

    rho: Array
    _problem: Problem = field(kw_only=True)

    # What titles call the design; the locus of a Kalman filter has its own name.
    _design = "LQR"
    _symbol = "ρ"
    _falling = True

    @cached_property
    def mirror(self) -> Array:
        """The mirror images of `loci`: -s, or 1/z, which is infinite at z = 0."""
        return frozen(self._plant.time.mirror(self.loci))

    @cached_property
    def asymptotes(self) -> LqrAsymptotes:
        """The result of `lqr_asymptotes` for the same plant and weights."""
        return compute_asymptotes(semidefinite(self._problem))

    @cached_property
    def _solver(self) -> Solver:
        semidefinite_problem, _ = self._stand_in
        return make_solver(semidefinite_problem)

    @cached_property
    def _stand_in(self) -> tuple[Problem, float]:
        """A semidefinite problem that has the same poles at rho - shift, and the shift.

        Unless Q is indefinite, these are the problem itself and zero.
        """
        return stand_in(self._problem, None if self._is_whole else self.rho)

    @property
    def _shift(self) -> float:
        """The rho at which the loop gain of the solver is infinite."""
        _, shift = self._stand_in
        return shift

    def _parameter(self) -> Array:
        return self.rho

    def _recomputed(self, values: Array | None) -> LqrLocus:
        return compute_locus(self._problem, values, type(self))

    def _poles_at(self, value: float) -> Array:
        # The locus ends at the shift, so a smaller rho gives the poles next to that end.
        gain = 1 / max(value - self._shift, EPS * value)
        return super()._poles_at(gain)

    def _rank(self) -> int:
        # The ends of a shifted problem are not the user's, so they have no angles.
        return 0 if self._shift else self.asymptotes._rank

    def _ends(self) -> Array:
        if self._shift and equivalent_problem(self._problem) is None:
            # The problem has no solution for small rho, and so no cheap-control limit.
            return np.empty(0, complex)
        return self.asymptotes.finite_poles

    def gain(self, rho: ArrayLike) -> Array:
        """Return the optimal gain K at any rho, verified as by `lqr`.

        Parameters
        ----------
        rho : float or array_like
            The control weight; it need not be one of `self.rho`.

        Returns
        -------
        ndarray
            The m x n gain, or a stack of them if `rho` is a sequence.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.lqr_locus_map(lx.plants.double_integrator()).gain(0.25).round(6)
        array([[2., 2.]])
        """
        self._problem.require_observable_modes()
        values = as_rhos(rho)
        gains = optimal_gains(self._problem, values, self._known_poles(values))
        return gains if np.ndim(rho) else gains[0]

    def _known_poles(self, rho: Array) -> Array | None:
        """Return the rows of `loci` for several rho, if it has them all."""
        if len(rho) == 1:
            return None  # for a single gain, the poles would save no time
        order = np.argsort(self.rho)
        positions = np.searchsorted(self.rho[order], rho).clip(max=len(order) - 1)
        rows = order[positions]
        return self.loci[rows] if np.array_equal(self.rho[rows], rho) else None

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the locus; the keywords and the result are those of `lqr_locus_plot`.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.lqr_locus_map(lx.plants.double_integrator()).plot()
        """
        from ..plots.locus.root_loci import lqr_locus_plot

        return lqr_locus_plot(self, **keywords)

    def _table(self) -> Table:
        table = self._summary(f"{self._design} locus", "rho", self.rho)
        if not self._problem.noise_entry:
            return table
        return replace(table, notes=[*table.notes, self._problem.noise_entry])


@takes_plant
def lqr_locus_map(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
) -> LqrLocus:
    """Compute the LQR poles for the weights (Q, rho R) over a range of rho.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : array_like, optional
        Positive control weights, in any order. By default they run from where the
        branches start to where they reach their ends or asymptotes, finely enough
        to draw.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Accept an indefinite Q, such as one from `equivalent_weights`.
        If none that is semidefinite is equivalent, the locus ends at the least rho that
        has a solution.

    Returns
    -------
    LqrLocus

    Warns
    -----
    AccuracyWarning
        If a pole may be off by more than one part in a million, or Q does not see
        a mode on the stability boundary, which then stays where it is.

    Notes
    -----
    The poles are the stable roots of phi phi~ det(rho R + G~G); no Riccati equation
    is solved. Where branches meet, each turns right as rho falls.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.lqr_locus_map(lx.plants.double_integrator(dt=1), rho=10)
    >>> locus.loci.round(4)
    array([[0.6204+0.2625j, 0.6204-0.2625j]])
    >>> locus.zeros.real.round(6).tolist()
    [-1.0, 0.0]
    """
    problem = make_problem(
        sys, Q, R, Qy=Qy, dt=dt, indefinite=indefinite, unobservable="warn"
    )
    return compute_locus(problem, rho, LqrLocus)


def compute_locus(
    problem: Problem, rho: ArrayLike | None, kind: type[LocusType]
) -> LocusType:
    """Return the locus of a validated problem, as a result of the class `kind`."""
    given_rho = None if rho is None else as_rhos(rho)
    semidefinite_problem, shift = stand_in(problem, given_rho)
    solver = make_solver(semidefinite_problem)
    if given_rho is None:
        branches = whole_locus(solver, cheap_limits_of(semidefinite_problem).ends)
        rho = shift + _reciprocals(branches.gains)
    else:
        branches = at_gains(solver, 1 / (given_rho - shift))
        rho = given_rho
    warn_if_inaccurate(branches, solver, "rho", rho)
    locus = kind(
        loci=branches.loci,
        error=branches.error,
        poles=branches.starts,
        rho=rho,
        _plant=problem.plant,
        _heading=branches.heading,
        _problem=problem,
        _is_whole=given_rho is None,
    )
    return with_cached(locus, _solver=solver, _stand_in=(semidefinite_problem, shift))


def rough_locus(problem: Problem, rho: Array) -> LqrLocus:
    """Return the locus of a semidefinite problem at falling rho, from eigenvalues alone.

    It is for a picture that is soon replaced. Nothing checks its poles, and each branch
    simply goes on to the nearest pole at the next rho.
    """
    solver = make_solver(problem)
    moving = np.empty((len(rho), 0), complex)
    if solver.n:
        moving = solver.estimates(1 / rho)
        for before, row in zip(moving, moving[1:]):
            row[:] = row[best_match(before, row)]
    loci = np.hstack([moving, np.tile(solver.fixed, (len(rho), 1))])
    locus = LqrLocus(
        loci=loci,
        error=np.full(loci.shape, np.inf),
        poles=np.append(solver.starts, solver.fixed),
        rho=rho,
        _plant=problem.plant,
        _heading=np.full(loci.shape[1], np.nan, complex),
        _problem=problem,
        _is_whole=False,
    )
    return with_cached(locus, _solver=solver)


def _reciprocals(gains: Array) -> Array:
    """Return 1 / gains, in which a power of ten comes out as a user would type it."""
    nearest_power = 10.0 ** np.round(-np.log10(gains))
    is_power_of_ten = np.abs(nearest_power * gains - 1) < POWER_OF_TEN_ERROR
    return np.where(is_power_of_ten, nearest_power, 1 / gains)
