"""The weights whose LQR has the wanted poles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.desired_modes import as_conjugate_set, check_pole_count
from ..intake.plant import Plant, make_plant
from ..intake.problem import Problem, check_stabilizable
from ..intake.types import PlantLike, Weight
from ..intake.weights import as_input_weight, returned_weight
from ..numerics.gains.pole_weights import PoleFit
from ..numerics.linalg.arrays import Array, best_match, frozen
from ..numerics.linalg.square_roots import whitening
from ..numerics.systems.controllability import uncontrollable_modes
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import LOST, NEGLIGIBLE, PROMISED_ACCURACY, SAME_ROOT
from ..progress import progress
from ..report import format_modes, format_numbers
from ..riccati.gains import make_solver
from .weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class PlacedWeights(Weights):
    """The result of `place_weights`, which unpacks as ``Q, R``.

    Attributes
    ----------
    exact : bool
        Whether the poles are the wanted ones, to one part in a million.
    poles : ndarray
        The closed-loop poles of these weights, in the order of the wanted ones.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.place_weights(lx.plants.double_integrator(), [-1, -2]).exact
    True
    """

    exact: bool
    poles: Array

    def _notes(self) -> list[str]:
        return [
            f"{'Poles' if self.exact else 'The nearest poles found'}: "
            f"{format_numbers(self.poles)}"
        ]


@takes_plant
def place_weights(
    sys: PlantLike, poles: ArrayLike, R: Weight = None, *, dt: float | None = None
) -> PlacedWeights:
    """Find the state weight whose LQR has chosen poles, and so the margins of an LQR.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    poles : array_like
        All n poles, with both members of each conjugate pair.
    R : array_like or dict, optional
        The input weight; I by default.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    PlacedWeights
        It unpacks as ``Q, R``.

    Warns
    -----
    AccuracyWarning
        If no weights were found for these poles. Not every stable set has any; the result
        then has the nearest poles found, and ``exact`` is False.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> Q, R = lx.place_weights(plant, [-1, -2])
    >>> lx.lqr(plant, Q, R).K.round(6)
    array([[2., 3.]])
    """
    plant = make_plant(sys, dt)
    refuse_sampled(plant, "place_weights")
    check_stabilizable(plant)
    wanted, R = as_conjugate_set(poles, "poles")[0], as_input_weight(R, plant)
    check_pole_count(wanted, plant)
    miss, M, found = _nearest(plant, R, plant.time.stabilized(wanted))
    exact = bool(miss <= 1 and plant.time.is_stable(wanted))
    if not exact:
        warn(
            f"{_why_not(plant, wanted)}. "
            f"The nearest poles found are {format_numbers(found)}"
        )
    return PlacedWeights(
        returned_weight(M.T @ M, plant),
        R,
        exact,
        frozen(found),
        _states=plant.states,
        _inputs=plant.inputs,
    )


def _nearest(plant: Plant, R: Array, wanted: Array) -> tuple[float, Array, Array]:
    """Return the best miss, as a part of what is allowed, with its factor and poles."""
    time, B = plant.time, plant.B @ whitening(R)
    d = system_scaling(System(time.rate_matrix(plant.A), B, 0 * B.T, 0 * R))
    size = np.abs(np.append(wanted, plant.poles) - time.dc_point).max() or 1.0
    # A pole wanted on the boundary is aimed at from just inside.
    inward = LOST * (wanted if time.discrete else size) * time.on_boundary(wanted)
    fit = PoleFit(
        plant.A * d / d[:, None], B / d[:, None], plant.poles, wanted - inward, time
    )
    # Rounding scatters a k-fold pole by the k-th root of what it does to a simple one.
    count = np.sum(
        np.abs(wanted[:, None] - wanted) <= PROMISED_ACCURACY * fit.scale, axis=1
    )
    allowed, best = np.maximum(PROMISED_ACCURACY, NEGLIGIBLE ** (1 / count)), None
    with progress(None) as advance:
        for M in (factor / d for factor in fit.candidates(plant.C * d)):
            advance(1)
            problem = Problem(plant, M, np.zeros((len(M), plant.m)), R, 0 * plant.B)
            found = make_solver(problem).poles_at(1.0)[0]
            found = found[best_match(wanted - time.dc_point, found - time.dc_point)]
            miss = np.abs(found - wanted) / fit.scale
            merit = not np.all(miss <= allowed), float(np.linalg.norm(miss))
            if time.is_stable(found) and (best is None or merit < best[0]):
                best = merit, float((miss / allowed).max()), M, found
                if best[1] <= 0.1:
                    break
    if best is None:
        raise LqrError(
            "no weights were found with stable poles near these: move them inward"
        )
    return best[1:]


def _why_not(plant: Plant, wanted: Array) -> str:
    time = plant.time
    if not time.is_stable(wanted):
        unstable = format_modes(wanted[time.not_stable(wanted)], time)
        return f"an LQR is stable, so it never has {unstable}"
    for mode in uncontrollable_modes(plant.A, plant.B, time, stable_too=True):
        if np.abs(wanted - mode).min() > PROMISED_ACCURACY * abs(mode - time.dc_point):
            fixed = format_modes([mode], time)
            return f"the input does not reach {fixed}, so it must be among the poles"
    fit = PoleFit(plant.A, plant.B, plant.poles, wanted, time)
    level = fit.target
    if time.discrete and plant.poles.all() and not wanted.all():
        return "a pole at z = 0 takes an input that costs nothing"
    if level.min() < -SAME_ROOT and fit.has_level:
        point = fit.points[level.argmin()]
        return (
            f"no weights give these poles: at frequency {time.frequency(point):.3g} "
            "the return difference would be "
            f"{np.exp(level.min() / 2):.3g} times the least that an LQR has. "
            "Ask for more damping or more speed"
        )
    return "no weights were found for these poles, though some may exist"
