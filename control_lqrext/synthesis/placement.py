"""The state weight whose LQR has the desired poles.

For Q = M'M and R = I, the characteristic polynomials of the closed and the open loop obey

    c |phi_closed / phi_open|^2 = det(I + G^H G),    G = M (sI - A)^-1 B,

on the stability boundary, with c = 1 in continuous time and det(I + B'SB) in discrete
time. `PoleFit` fits M to this from several starts, since the fit has local minima. Here
the poles of each candidate are computed by the locus solver, and the best one is kept.

The right side is at least one. Poles that make the left side smaller at some frequency
belong to no LQR, so not every stable set can be placed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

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
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.linalg.square_roots import whitening
from ..numerics.systems.controllability import uncontrollable_modes
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import NEGLIGIBLE, PROMISED_ACCURACY
from ..progress import progress
from ..report import format_modes, format_numbers
from ..riccati.poles import make_solver
from .verification import in_order_of, multiplicities
from .weights import Weights

# No LQR has a pole on the stability boundary. The fit aims this far inside it, relative
# to the fastest pole or to the unit circle.
BOUNDARY_OFFSET = 1e-3
# The search ends at a candidate that uses no more than this part of the allowed error.
EARLY_STOP = 0.1
# The logarithm of the return difference may be this far below zero by rounding alone.
LOG_RETURN_DIFFERENCE_ERROR = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class PlacedWeights(Weights):
    """The result of `place_weights`, which unpacks as ``Q, R``.

    Attributes
    ----------
    exact : bool
        Whether the poles are the desired ones, to one part in a million.
    poles : ndarray
        The closed-loop poles of these weights, in the order of the desired ones.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.place_weights(lx.plants.double_integrator(), [-1, -2]).exact
    True
    """

    exact: bool
    poles: Array

    def _notes(self) -> list[str]:
        label = "Poles" if self.exact else "The nearest poles found"
        return [f"{label}: {format_numbers(self.poles)}"]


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
    desired, _ = as_conjugate_set(poles, "poles")
    R = as_input_weight(R, plant)
    check_pole_count(desired, plant)

    # An unstable pole cannot be had, and its mirror image stands in for it.
    best = _best_candidate(plant, R, plant.time.stabilized(desired))
    exact = best.exact and plant.time.is_stable(desired)
    if not exact:
        warn(
            f"{_why_not_exact(plant, desired)}. "
            f"The nearest poles found are {format_numbers(best.poles)}"
        )
    return PlacedWeights(
        Q=returned_weight(best.M.T @ best.M, plant),
        R=R,
        exact=exact,
        poles=frozen(best.poles),
        _states=plant.states,
        _inputs=plant.inputs,
    )


class _Candidate(NamedTuple):
    """A weight Q = M'M, its closed-loop poles, and how far they are from the desired."""

    M: Array
    poles: Array
    #: The 2-norm of the relative errors of the poles.
    error: float
    #: The largest ratio of a pole's error to what it is allowed.
    worst_ratio: float

    @property
    def exact(self) -> bool:
        """Whether every pole is within its allowed error."""
        return self.worst_ratio <= 1

    def is_better_than(self, other: _Candidate) -> bool:
        """Prefer an exact candidate, and otherwise the smaller error."""
        if self.exact != other.exact:
            return self.exact
        return self.error < other.error


def _best_candidate(plant: Plant, R: Array, desired: Array) -> _Candidate:
    """Return the stabilizing weight whose poles are nearest to the desired ones."""
    time = plant.time
    # Fit in inputs for which R = I, and in states that balance (A, B).
    B = plant.B @ whitening(R)
    units = system_scaling(
        System(time.rate_matrix(plant.A), B, np.zeros_like(B.T), np.zeros_like(R))
    )
    scaled_A = plant.A * units / units[:, None]
    scaled_B = B / units[:, None]
    fit = PoleFit(scaled_A, scaled_B, plant.poles, _off_boundary(plant, desired), time)

    # A k-fold pole is allowed the k-th root of a negligible change in the data.
    multiplicity = multiplicities(desired, fit.scale)
    allowed = np.maximum(PROMISED_ACCURACY, NEGLIGIBLE ** (1 / multiplicity))

    best = None
    with progress(None) as advance:
        for scaled_M in fit.candidates(plant.C * units):
            advance(1)
            M = scaled_M / units
            poles = in_order_of(desired, _closed_loop_poles(plant, M, R), time)
            if not time.is_stable(poles):
                continue
            errors = np.abs(poles - desired) / fit.scale
            candidate = _Candidate(
                M,
                poles,
                error=float(np.linalg.norm(errors)),
                worst_ratio=float((errors / allowed).max()),
            )
            if best is None or candidate.is_better_than(best):
                best = candidate
                if best.worst_ratio <= EARLY_STOP:
                    break
    if best is None:
        raise LqrError(
            "no weights were found with stable poles near these: move them inward"
        )
    return best


def _off_boundary(plant: Plant, poles: Array) -> Array:
    """Move the poles that lie on the stability boundary to just inside it."""
    if plant.time.discrete:
        inside = poles - BOUNDARY_OFFSET * poles
    else:
        fastest = np.abs(np.append(poles, plant.poles)).max() or 1.0
        inside = poles - BOUNDARY_OFFSET * fastest
    return np.where(plant.time.on_boundary(poles), inside, poles)


def _closed_loop_poles(plant: Plant, M: Array, R: Array) -> Array:
    """Return the LQR poles of the weights M'M and R."""
    F = np.zeros((len(M), plant.m))
    problem = Problem(plant, M=M, F=F, R=R, N=np.zeros_like(plant.B))
    return make_solver(problem).poles_at(1.0)[0]


def _why_not_exact(plant: Plant, desired: Array) -> str:
    """Name the first necessary condition that the desired poles violate."""
    time = plant.time
    if not time.is_stable(desired):
        unstable = format_modes(desired[time.not_stable(desired)], time)
        return f"an LQR is stable, so it never has {unstable}"

    for mode in uncontrollable_modes(plant.A, plant.B, time, stable_too=True):
        if np.abs(desired - mode).min() > PROMISED_ACCURACY * abs(mode - time.dc_point):
            fixed = format_modes([mode], time)
            return f"the input does not reach {fixed}, so it must be among the poles"

    # det(A - BK) = det(A) det(R) / det(R + B'SB), which is zero only if det(A) is.
    if time.discrete and np.any(desired == 0) and not np.any(plant.poles == 0):
        return "a pole at z = 0 takes an input that costs nothing"

    # The target of the fit is the logarithm of c |phi_closed / phi_open|^2. In discrete
    # time, poles at z = 0 leave c unknown.
    fit = PoleFit(plant.A, plant.B, plant.poles, desired, time)
    least = fit.target.min()
    if fit.has_level and least < -LOG_RETURN_DIFFERENCE_ERROR:
        frequency = time.frequency(fit.points[fit.target.argmin()])
        return (
            f"no weights give these poles: at frequency {frequency:.3g} the return "
            f"difference would be {np.exp(least / 2):.3g} times the least that an LQR "
            "has. Ask for more damping or more speed"
        )
    return "no weights were found for these poles, though some may exist"
