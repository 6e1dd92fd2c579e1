"""How the poles and eigenvectors move with rho, a gain, or the weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import compute_asymptotes
from ..asymptotics.feedback import compute_feedback_asymptotes
from ..intake.calls import takes_plant
from ..intake.design_model import effort_factor, stage_weight, weighted_states
from ..intake.feedback import Feedback, make_feedback
from ..intake.matrices import as_matrix, as_rho, as_symmetric, check_range
from ..intake.plant import Plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..intake.weights import by_name
from ..numerics.linalg.arrays import Array, best_match, frozen
from ..numerics.poles.pencil import feedback_pencil
from ..numerics.poles.solver import Solver
from ..numerics.systems.scaling import system_scaling
from ..report import Report, Table
from .linearization import Linearization, LqrLinearization, regular_ends


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Report):
    """The result of `lqr_sensitivity` and `feedback_sensitivity`.

    Attributes
    ----------
    poles : ndarray
        The closed-loop poles.
    dpoles : ndarray
        Their derivatives; NaN at a defective pole, which has none.
    vectors : ndarray
        The closed-loop eigenvectors x, as unit columns.
    dvectors : ndarray
        Their derivatives, with x^H dx = 0; NaN at a multiple pole.
    angles : ndarray
        The directions of travel in degrees, as the loop gain rises (so as rho falls)
        or along (dQ, dR); NaN for a pole that does not move.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.lqr_sensitivity(lx.plants.double_integrator()).angles.round(6).tolist()
    [135.0, -135.0]
    """

    poles: Array
    dpoles: Array
    vectors: Array
    dvectors: Array
    angles: Array

    def _table(self) -> Table:
        rows = list(zip(self.poles, self.dpoles, self.angles))
        return Table(
            "Pole sensitivity", ("pole", "derivative", "angle of travel"), rows
        )


def _at_ends_of_wide(problem: Problem) -> Sensitivity:
    """Differentiate by rho on the dual, which has the same poles and no spare inputs."""
    A, B, C, D = problem.system.transposed()
    plant = Plant(A, B, C, D, problem.time, problem.plant.states, (), ())
    point = LqrLinearization(Problem(plant, C, D, np.eye(plant.m), 0 * B), 0.0)
    found, limit = (
        Sensitivity(*point.derivatives(np.diag(point.pencil.E), travel=-1)),
        compute_asymptotes(problem),
    )
    vectors = limit.finite_vectors[:, best_match(found.poles, limit.finite_poles)]
    return replace(found, vectors=frozen(vectors), dvectors=frozen(np.nan * vectors))


@takes_plant
def lqr_sensitivity(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: float = 1,
    dQ: Weight = None,
    dR: Weight = None,
    dt: float | None = None,
) -> Sensitivity:
    """Differentiate the LQR poles and eigenvectors by rho, or along a change of weights.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : float, optional
        The point of the locus; it may be as large or small as `lqr_locus_map` allows. At
        zero the result is for the poles that stay finite; `dvectors` is then NaN if there
        are more inputs than weighted outputs.
    dQ, dR : array_like, optional
        If either is given, differentiate by t for the weights Q + t dQ and
        rho (R + t dR). dQ is n x n, also beside `Qy`.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    Sensitivity

    Warns
    -----
    AccuracyWarning
        If a multiple pole has no derivative.

    See Also
    --------
    LqrLocus.departure_angles, LqrLocus.arrival_angles : The angles at the very ends.

    Examples
    --------
    For an integrator the pole is -rho^(-1/2):

    >>> import control_lqrext as lx
    >>> lx.lqr_sensitivity(0, 1, rho=4).dpoles.real.round(9).tolist()
    [0.0625]
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    rho = as_rho(rho) if as_matrix(rho, "rho", 1, 1).any() else 0.0
    if not rho and dQ is None and dR is None and 0 < len(problem.M) < problem.plant.m:
        return _at_ends_of_wide(problem)
    plant, states = problem.plant, weighted_states(problem.plant)
    on_x = as_symmetric(
        by_name(0 if dQ is None else dQ, "dQ", states, 0), "dQ", len(states)
    )
    on_u = as_symmetric(
        by_name(0 if dR is None else dR, "dR", plant.inputs, 0), "dR", plant.m
    )
    weight = stage_weight(plant, np.pad(on_x, (0, plant.m)))
    weight[plant.n :, plant.n :] += rho * effort_factor(plant) * on_u
    point = LqrLinearization(problem, rho)
    if dQ is None and dR is None:
        return Sensitivity(*point.derivatives(np.diag(point.pencil.E), travel=-1))
    return Sensitivity(*point.derivatives(point.change(weight)))


@takes_plant
def feedback_sensitivity(
    sys: PlantLike,
    K: ArrayLike | None = None,
    gain: float = 1,
    *,
    dt: float | None = None,
) -> Sensitivity:
    """Differentiate the poles and eigenvectors under u = -gain K y by the gain.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; ``(A, B)`` gives state feedback.
    K : array_like, optional
        The m x p feedback matrix; I by default, for a square plant.
    gain : float, optional
        The point of the locus, from zero to infinity. There the result is for the poles
        that stay finite, and the derivatives are by 1 / gain.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    Sensitivity

    Warns
    -----
    AccuracyWarning
        If a multiple pole has no derivative.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> at_start = lx.feedback_sensitivity(lx.plants.thompson_3_1(), [1, 10], gain=0)
    >>> at_start.angles.round(1).tolist()
    [172.6, -172.6, 0.0, 180.0]
    """
    feedback = make_feedback(sys, K, dt)
    gain = as_matrix(gain, "gain", 1, 1, allow_inf=True)[0, 0]
    if np.isinf(gain):
        return _at_infinite_gain(feedback)
    check_range(np.abs([gain or 1]), "gain")
    feedback.require_well_posed(np.array([gain]))
    sign, plant = -1 if gain < 0 else 1, feedback.plant
    loop = feedback.loop.negated() if gain < 0 else feedback.loop
    solver, d = (
        Solver(loop, plant.time, plant.poles, mirrored=False),
        system_scaling(loop),
    )
    pencil = feedback_pencil(loop.scaled(d), solver.plane)
    E = np.diag(pencil.E)
    if gain:
        P, change = pencil.P - E / abs(gain), -sign * E / gain**2
    else:
        P, change = pencil.P - E @ pencil.P - E, -E @ pencil.P
    return Sensitivity(
        *Linearization(solver, abs(gain), pencil.L, P, d).derivatives(change, travel=1)
    )


def _at_infinite_gain(feedback: Feedback) -> Sensitivity:
    loop, plant = feedback.loop, feedback.plant
    ends = regular_ends(compute_feedback_asymptotes(feedback), loop.m)
    solver, d = (
        Solver(loop, plant.time, plant.poles, mirrored=False),
        system_scaling(loop),
    )
    pencil = feedback_pencil(loop.scaled(d), solver.plane)
    point = Linearization(solver, np.inf, pencil.L, pencil.P, d, ends)
    return Sensitivity(*point.derivatives(np.diag(pencil.E), travel=-1))
