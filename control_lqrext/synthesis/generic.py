"""A nearby weight whose patterns are all of first order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from ..asymptotics.butterworth import limits_of
from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.matrices import as_positive, as_rho
from ..intake.problem import Problem, make_problem, require_continuous
from ..intake.types import PlantLike, Weight
from ..intake.weights import returned_weight
from ..locus.branches import at_gains, whole_locus
from ..numerics.linalg.arrays import Array, normalized
from ..numerics.tolerances import HUGE, LOST
from ..riccati.gains import make_solver
from .equivalence import require_state_weight
from .weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class GenericApproximation(Weights):
    """The result of `generic_approximation`, which unpacks as ``Q, R``.

    Attributes
    ----------
    H : ndarray
        The new factor, Q = H'H: the old one plus `alpha` times `dH`.
    dH : ndarray
        The direction of the change.
    alpha : float
        Its size; 0 if the weight was generic already.
    distance : float
        The largest distance between matching poles of the two loci, down to rho.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> nearby = lx.generic_approximation(lx.plants.thompson_5_3(), rho=LOST, tol=0.1)
    >>> nearby.dH.round(9).tolist(), round(nearby.alpha, 2)
    ([[0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0]], 0.01)
    """

    H: Array
    dH: Array
    alpha: float
    distance: float

    def _notes(self) -> list[str]:
        return [
            f"alpha = {self.alpha:.4g} moves no pole by more than {self.distance:.4g}."
        ]


@takes_plant
def generic_approximation(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: float,
    tol: float,
    dt: float | None = None,
) -> GenericApproximation:
    """Find a nearby weight that has first-order patterns only.

    Parameters
    ----------
    sys : system or tuple
        A continuous-time plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : float
        The smallest control weight down to which the two loci must agree.
    tol : float
        The distance, in the units of s, by which their poles may differ.
    dt : float, optional
        Zero; the patterns belong to continuous time.

    Returns
    -------
    GenericApproximation

    References
    ----------
    P. M. Thompson, M.S. thesis, MIT, 1979, Theorem 5.3, with the change of H taken
    from the null spaces of HB, so that it works for every alpha.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.thompson_5_3()
    >>> Q, R = lx.generic_approximation(plant, rho=LOST, tol=0.1)
    >>> [pattern.order for pattern in lx.lqr_asymptotes(plant, Q, R).patterns]
    [1, 1]
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    require_continuous(problem.plant, "generic_approximation")
    require_state_weight(problem)
    rho, tol = as_rho(rho), as_positive(tol, "tol")
    stairs, ends, *_ = limits_of(problem)
    dH, alpha, distance = 0 * problem.M, 0.0, 0.0
    if max(stairs.orders, default=0) > 1:
        dH = _direction(problem, stairs.orders)
        alpha, distance = _largest_step(problem, dH, ends, rho, tol)
    H, plant = problem.M + alpha * dH, problem.plant
    return GenericApproximation(
        returned_weight(H.T @ H, plant),
        problem.R.copy(),
        H,
        dH,
        alpha,
        distance,
        _states=plant.states,
        _inputs=plant.inputs,
    )


def _direction(problem: Problem, orders: list[int]) -> Array:
    """Return the dH that joins the null spaces of HB, on the inputs that act."""
    acting = scipy.linalg.orth(problem.B.T)
    left, _, right = np.linalg.svd(problem.M @ problem.B @ acting)
    null = slice(orders.count(1), min(len(left), len(right)))
    outputs, inputs = normalized(left[:, null]), normalized(acting @ right[null].T)
    return outputs @ inputs.T @ np.linalg.pinv(problem.B)


def _largest_step(
    problem: Problem, dH: Array, ends: Array, rho: float, tol: float
) -> tuple[float, float]:
    """Return an alpha that uses most of the tolerance, and the distance it causes."""
    solver = make_solver(problem)
    gains = whole_locus(solver, ends).gains
    gains = np.append(gains, np.geomspace(min(gains[-1], 1e-2 / rho), 1 / rho, 60))
    gains = np.append(gains[gains < 1 / rho], 1 / rho)
    old = at_gains(solver, gains).loci
    alpha = ceiling = 0.1 * float(np.linalg.norm(problem.M) / np.linalg.norm(dH))
    best = None
    for _ in range(20):
        new = at_gains(
            make_solver(replace(problem, M=problem.M + alpha * dH)), gains
        ).loci
        distance = max(map(_distance, old, new))
        if distance <= 0.95 * tol:
            best = alpha, distance
            if distance > 0.7 * tol or alpha == ceiling:
                break
        alpha = min(
            alpha * np.clip(0.85 * tol / (distance + 1 / HUGE), LOST, 2), ceiling
        )
    if best is None:
        raise LqrError("tol is below the accuracy of the poles: raise it, or raise rho")
    return float(best[0]), best[1]


def _distance(a: Array, b: Array) -> float:
    distance = np.abs(a[:, None] - b)
    return float(distance[linear_sum_assignment(distance**2)].max())
