"""The LQR poles as functions of the control weight rho."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import control
import numpy as np
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, compute_asymptotes, limits_of
from ..intake.calls import takes_plant
from ..intake.matrices import as_rhos
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.poles.solver import Solver
from ..numerics.tolerances import BACKWARD_ERROR, EPS
from ..report import Table
from ..riccati.gains import make_solver, optimal_gains
from ..riccati.indefinite import equivalent_problem, semidefinite, stand_in
from ..storage import with_cached
from .branches import Locus, at_gains, warn_if_doubtful, whole_locus

L = TypeVar("L", bound="LqrLocus")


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
    _design = "LQR"
    _symbol, _falling = "ρ", True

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
        return make_solver(self._stand_in[0])

    @cached_property
    def _stand_in(self) -> tuple[Problem, float]:
        return stand_in(self._problem, None if self._is_whole else self.rho)

    def _parameter(self) -> Array:
        return self.rho

    def _again(self, values: Array | None) -> LqrLocus:
        return compute_locus(self._problem, values, type(self))

    def _poles_at(self, value: float) -> Array:
        return self._solver.poles_at(1 / max(value - self._stand_in[1], EPS * value))[0]

    def _has_ends(self) -> bool:
        return not self._stand_in[1] or equivalent_problem(self._problem) is not None

    def _rank(self) -> int:
        return self.asymptotes._rank if not self._stand_in[1] else 0

    def _ends(self) -> Array:
        return (
            self.asymptotes.finite_poles if self._has_ends() else np.empty(0, complex)
        )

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
        values, order = as_rhos(rho), np.argsort(self.rho)
        rows = order[np.searchsorted(self.rho[order], values).clip(max=len(order) - 1)]
        known = len(values) > 1 and np.array_equal(self.rho[rows], values)
        gains = optimal_gains(self._problem, values, self.loci[rows] if known else None)
        return gains if np.ndim(rho) else gains[0]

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
        return replace(
            table, notes=[*table.notes, *filter(None, [self._problem.noise_entry])]
        )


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
    is solved. Where branches meet, each turns left as rho falls.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.lqr_locus_map(lx.plants.double_integrator(dt=1), rho=10)
    >>> locus.loci.round(4)
    array([[0.6204+0.2625j, 0.6204-0.2625j]])
    >>> locus.zeros.real.round(6).tolist()
    [-1.0, 0.0]
    """
    return compute_locus(
        make_problem(
            sys, Q, R, Qy=Qy, dt=dt, indefinite=indefinite, unobservable="warn"
        ),
        rho,
        LqrLocus,
    )


def compute_locus(problem: Problem, rho: ArrayLike | None, kind: type[L]) -> L:
    """Return the locus of a validated problem."""
    is_whole, rho = rho is None, None if rho is None else as_rhos(rho)
    plain, shift = stand_in(problem, rho)
    solver = make_solver(plain)
    if rho is not None:
        branches = at_gains(solver, 1 / (rho - shift))
    else:
        branches = whole_locus(solver, limits_of(plain).ends)
        decade = 10.0 ** np.round(-np.log10(branches.gains))
        rho = shift + np.where(
            np.abs(decade * branches.gains - 1) < BACKWARD_ERROR,
            decade,
            1 / branches.gains,
        )
    warn_if_doubtful(branches, solver, "rho", rho)
    locus = kind(
        loci=branches.loci,
        error=branches.error,
        poles=branches.starts,
        rho=rho,
        _plant=problem.plant,
        _heading=branches.heading,
        _problem=problem,
        _is_whole=is_whole,
    )
    return with_cached(locus, _solver=solver, _stand_in=(plain, shift))
