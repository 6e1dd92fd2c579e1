"""A nearby weight whose Butterworth patterns are all of first order.

For Q = H'H, the number of first-order patterns is the rank of HB, and the generic case is
full rank. Otherwise let U2 and V2 span the left and right null spaces of HB, and

    dH = U2 V2' pinv(B).

Then (H + alpha dH) B = HB + alpha U2 V2' has full rank for every alpha but zero. As alpha
shrinks, the new locus follows the old one down to ever smaller rho before it turns to
its own asymptotes (Thompson, 1979, Theorem 5.3). alpha is found by comparing the loci.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from ..asymptotics.butterworth import cheap_limits_of
from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.matrices import as_positive, as_rho
from ..intake.problem import Problem, make_problem, require_continuous
from ..intake.types import PlantLike, Weight
from ..intake.weights import returned_weight
from ..locus.branches import at_gains, whole_locus
from ..numerics.linalg.arrays import Array, normalized
from ..numerics.poles.solver import Solver
from ..riccati.poles import make_solver
from .equivalence import require_state_weight
from .weights import Weights

# The loci part as rho falls, so this many more points are compared toward the least rho.
# They begin at this part of the last gain 1 / rho, or earlier.
END_POINTS = 60
END_START = 1e-2

# However large tol is, H changes by no more than this part of its norm.
MAX_RELATIVE_CHANGE = 0.1
# The search aims at a distance of this part of tol, and stops between the two bounds. The
# upper one leaves a margin for the values of rho between those that are compared.
TARGET_DISTANCE = 0.85
LEAST_DISTANCE = 0.7
MOST_DISTANCE = 0.95
# The distance is only roughly proportional to alpha, so one step changes alpha by a
# factor between these.
MIN_STEP_FACTOR = 1e-3
MAX_STEP_FACTOR = 2
MAX_STEPS = 20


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
    >>> nearby = lx.generic_approximation(lx.plants.thompson_5_3(), rho=1e-3, tol=0.1)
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
    >>> Q, R = lx.generic_approximation(plant, rho=1e-3, tol=0.1)
    >>> [pattern.order for pattern in lx.lqr_asymptotes(plant, Q, R).patterns]
    [1, 1]
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    plant = problem.plant
    require_continuous(plant, "generic_approximation")
    require_state_weight(problem)
    rho = as_rho(rho)
    tol = as_positive(tol, "tol")

    limits = cheap_limits_of(problem)
    orders = limits.staircase.orders
    if all(order <= 1 for order in orders):
        dH = np.zeros_like(problem.M)
        alpha = 0.0
        distance = 0.0
    else:
        dH = _direction(problem.M, problem.B, rank=orders.count(1))
        alpha, distance = _largest_alpha(problem, dH, limits.ends, rho, tol)
    H = problem.M + alpha * dH
    return GenericApproximation(
        Q=returned_weight(H.T @ H, plant),
        R=problem.R.copy(),
        H=H,
        dH=dH,
        alpha=alpha,
        distance=distance,
        _states=plant.states,
        _inputs=plant.inputs,
    )


def _direction(H: Array, B: Array, rank: int) -> Array:
    """Return dH = U2 V2' pinv(B), where HB has the given rank."""
    # No change of H can help an input with Bu = 0, so leave those out.
    acting_inputs = scipy.linalg.orth(B.T)
    U, sigma, Vt = np.linalg.svd(H @ B @ acting_inputs)
    # If HB is not square, the larger null space has vectors to spare.
    null = slice(rank, len(sigma))
    U2 = normalized(U[:, null])
    V2 = normalized(acting_inputs @ Vt[null].T)
    return U2 @ V2.T @ np.linalg.pinv(B)


def _largest_alpha(
    problem: Problem, dH: Array, ends: Array, rho: float, tol: float
) -> tuple[float, float]:
    """Return an alpha that uses most of the tolerance, and the distance that it causes."""
    solver = make_solver(problem)
    gains = _gains_to_compare(solver, ends, rho)
    old_loci = at_gains(solver, gains).loci

    max_alpha = MAX_RELATIVE_CHANGE * float(
        np.linalg.norm(problem.M) / np.linalg.norm(dH)
    )
    alpha = max_alpha
    accepted = None
    for _ in range(MAX_STEPS):
        changed = replace(problem, M=problem.M + alpha * dH)
        new_loci = at_gains(make_solver(changed), gains).loci
        distance = max(_pole_distance(old, new) for old, new in zip(old_loci, new_loci))
        if distance <= MOST_DISTANCE * tol:
            accepted = (alpha, distance)
            if distance > LEAST_DISTANCE * tol or alpha == max_alpha:
                break
        # Take the distance as proportional to alpha.
        factor = TARGET_DISTANCE * tol / distance if distance > 0 else MAX_STEP_FACTOR
        factor = float(np.clip(factor, MIN_STEP_FACTOR, MAX_STEP_FACTOR))
        alpha = min(alpha * factor, max_alpha)
    if accepted is None:
        raise LqrError("tol is below the accuracy of the poles: raise it, or raise rho")
    return accepted


def _gains_to_compare(solver: Solver, ends: Array, rho: float) -> Array:
    """Return gains that resolve the old locus, and end at 1 / rho."""
    last = 1 / rho
    gains = whole_locus(solver, ends).gains
    start = min(gains[-1], END_START / rho)
    gains = np.append(gains, np.geomspace(start, last, END_POINTS))
    return np.append(gains[gains < last], last)


def _pole_distance(a: Array, b: Array) -> float:
    """Return the largest distance between two sets of poles, paired by least squares."""
    distances = np.abs(a[:, None] - b)
    rows, columns = linear_sum_assignment(distances**2)
    return float(distances[rows, columns].max())
