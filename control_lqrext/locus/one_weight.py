"""The LQR poles as one diagonal weight is raised."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, compute_asymptotes, limits_of
from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.design_model import (
    effort_factor,
    physical_model,
    stage_factor,
    weighted_states,
)
from ..intake.matrices import as_vector, check_range
from ..intake.plant import Plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..intake.weights import weighted_signals
from ..numerics.linalg.arrays import Array, best_match, difference, symmetric_part
from ..numerics.poles.solver import Solver
from ..numerics.tolerances import GOOD_ENOUGH
from ..report import Table
from ..riccati.gains import make_solver, optimal_gain
from ..storage import with_cached
from .branches import (
    Branches,
    Locus,
    at_gains,
    warn_if_doubtful,
    whole_locus,
    with_open_loop,
)


@dataclass(frozen=True, eq=False, repr=False)
class WeightLocus(Locus):
    """The result of `weight_locus_map`.

    Attributes
    ----------
    signal : str
        The state, input or output whose weight is raised.
    values : ndarray
        What is added to that weight, as given, or chosen and rising from zero.
    loci : ndarray
        The closed-loop poles, a row for each value. A column is one continuous branch.
    error : ndarray
        An estimate of the absolute error of each entry of `loci`.
    poles : ndarray
        Where each column starts: the poles of the weights as they are.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.weight_locus_map(lx.plants.double_integrator(), [1, 0], 1, "velocity")
    >>> locus.zeros.real.tolist()
    [0.0]
    """

    signal: str
    values: Array
    _problem: Problem = field(kw_only=True)

    _symbol = "added"

    @cached_property
    def _root(self) -> Array:
        return _signal_root(self._plant, self.signal)

    @cached_property
    def _closed(self) -> Problem:
        return _on_closed_loop(self._problem, self._root)

    @cached_property
    def _solver(self) -> Solver:
        return make_solver(self._closed)

    @cached_property
    def asymptotes(self) -> LqrAsymptotes:
        """The limit as the weight grows: an `LqrAsymptotes`, with 1 / value for rho."""
        return compute_asymptotes(self._closed)

    def _ends(self) -> Array:
        return self.asymptotes.finite_poles

    def _rank(self) -> int:
        return self.asymptotes._rank

    def _parameter(self) -> Array:
        return self.values

    def _again(self, values: Array | None) -> WeightLocus:
        return compute_weight_locus(self._problem, self.signal, values)

    def gain(self, value: float) -> Array:
        """Return the optimal gain K with `value` added to the weight, verified as by `lqr`.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.weight_locus_map(0, 1, 1, 1, "x[0]").gain(3).round(9)
        array([[2.]])
        """
        return optimal_gain(
            _raised(self._problem, self._root, _as_values(value).item())
        )[0]

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the locus, as `weight_locus_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.weight_locus_map(lx.plants.dc_motor(), 1, 1, "angle").plot()
        """
        from ..plots.locus.root_loci import weight_locus_plot

        return weight_locus_plot(self, **keywords)

    def _table(self) -> Table:
        return self._summary(
            f"Locus against the weight on {self.signal}", "added", self.values
        )


@takes_plant
def weight_locus_map(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    signal: str | None = None,
    values: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> WeightLocus:
    """Compute where the LQR poles go as the diagonal weight of one signal is raised.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like or dict, optional
        The weights to start from, as for `lqr`.
    signal : str
        The name of a state or an input, or else of an output.
    values : array_like, optional
        What to add to its weight; none may be negative. By default they run from zero to
        where the branches reach their ends or asymptotes.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    WeightLocus

    Notes
    -----
    This is the LQR locus of the closed loop, with that signal as its only output.

    Examples
    --------
    Weight on the velocity damps a mass critically:

    >>> import control_lqrext as lx
    >>> mass = lx.plants.double_integrator()
    >>> locus = lx.weight_locus_map(mass, [1, 0], 1, "velocity", [0, 2])
    >>> locus.loci.real.round(4).tolist()
    [[-0.7071, -0.7071], [-1.0, -1.0]]
    """
    return compute_weight_locus(make_problem(sys, Q, R, Qy=Qy, dt=dt), signal, values)


def _as_values(values: ArrayLike) -> Array:
    values = as_vector(values, "values")
    if not values.size or values.min() < 0:
        raise LqrError(
            "values are added to a weight: give at least one, and none below zero"
        )
    check_range(values[values > 0], "values")
    return values


def _signal_root(plant: Plant, signal: Any) -> Array:
    """Return the factor of what a unit of weight on a signal adds to the cost of a step."""
    if signal in plant.inputs and signal not in weighted_states(plant):
        row = np.eye(plant.n + plant.m)[[plant.n + plant.inputs.index(signal)]]
        return np.sqrt(effort_factor(plant)) * row
    states = weighted_states(plant)[
        physical_model(plant).n * plant.from_transfer_function :
    ]
    known = tuple(dict.fromkeys(states + plant.inputs + plant.outputs))
    if signal not in known:
        raise LqrError(
            f"signal must be one of {', '.join(known)}, but it is {signal!r}"
        )
    _, _, names, C, D = weighted_signals(plant, {signal: 1}, None)
    return stage_factor(plant, np.hstack([C, D])[[names.index(signal)]])


def _on_closed_loop(problem: Problem, root: Array) -> Problem:
    """Return the problem whose locus, at rho = 1 / value, is the one that is wanted."""
    (K, S), plant = optimal_gain(problem), problem.plant
    M, F = np.hsplit(root, [plant.n])
    R = symmetric_part(
        problem.input_weight() + plant.time.dc_point * plant.B.T @ S @ plant.B
    )
    closed = replace(plant, A=difference(plant.A, plant.B, K))
    return Problem(closed, difference(M, F, K), F, R, 0 * plant.B)


def _raised(problem: Problem, root: Array, value: float) -> Problem:
    rows = np.vstack([np.hstack([problem.M, problem.F]), np.sqrt(value) * root])
    M, F = np.hsplit(rows, [problem.plant.n])
    return replace(problem, M=M, F=F)


def compute_weight_locus(
    problem: Problem, signal: Any, values: ArrayLike | None
) -> WeightLocus:
    """Return the locus of a validated problem."""
    root = _signal_root(problem.plant, signal)
    closed = _on_closed_loop(problem, root)
    solver = make_solver(closed)
    if values is None:
        moving = whole_locus(solver, limits_of(closed).ends)
        added = np.append(0.0, moving.gains)
    else:
        added = _as_values(values)
        moving = at_gains(solver, np.append(added[added > 0], 1))
        moving = moving._replace(loci=moving.loci[:-1], error=moving.error[:-1])
    branches = _confirmed(with_open_loop(moving, added), problem, root, solver)
    warn_if_doubtful(branches, solver, "the added weight", added)
    locus = WeightLocus(
        loci=branches.loci,
        error=branches.error,
        poles=branches.starts,
        signal=signal,
        values=added,
        _plant=problem.plant,
        _heading=branches.heading,
        _problem=problem,
        _is_whole=values is None,
    )
    return with_cached(locus, _solver=solver, _closed=closed)


def _confirmed(
    branches: Branches, problem: Problem, root: Array, solver: Solver
) -> Branches:
    """Check some rows on the weights themselves: the closed loop has the rounding of K.

    If they differ, all rows are taken from there, in the order of the branches.
    """
    rest = problem.time.dc_point

    def direct(k: int) -> tuple[Array, Array]:
        poles, error = make_solver(_raised(problem, root, branches.gains[k])).poles_at(
            1.0
        )
        order = best_match(branches.loci[k] - rest, poles - rest)
        return poles[order], error[order]

    some = np.argsort(branches.gains)[
        np.linspace(0, len(branches.gains) - 1, 3).astype(int)
    ]
    miss = np.abs(np.array([direct(k)[0] for k in some]) - branches.loci[some])
    doubt = np.vstack(
        [
            miss / solver.plane.scale(branches.loci[some]),
            branches.error / solver.plane.scale(branches.loci),
        ]
    )
    if np.all(doubt <= GOOD_ENOUGH):
        return branches
    loci, error = map(np.array, zip(*map(direct, range(len(branches.gains)))))
    return branches._replace(loci=loci, error=error)
