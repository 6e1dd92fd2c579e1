"""The inverse problem: the weights, if any, for which a given gain is optimal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.matrices import as_matrix, as_positive
from ..intake.plant import Plant, make_plant
from ..intake.problem import Problem
from ..intake.types import PlantLike, Weight
from ..intake.weights import as_input_weight, returned_weight
from ..margins.loop import close_loop, instability
from ..numerics.frequency.closed_loop import ClosedLoop
from ..numerics.frequency.crossings import least_return_difference
from ..numerics.gains.symmetric_inverse import symmetric_weights
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import whitening
from ..numerics.systems.system import System
from ..numerics.tolerances import NEGLIGIBLE, PROMISED_ACCURACY, SAME_AS_TYPED
from ..report import Report, Table
from ..riccati.gains import sure_gain
from .weight_search import MAX_SDP_STATES, WeightSearch, distance_units
from .weights import Weights

UNDECIDED = "no Q was found that gives this gain back"


@dataclass(frozen=True, eq=False, repr=False)
class Optimality(Report):
    """The result of `is_optimal`, which is true or false.

    Attributes
    ----------
    reason : str
        Why the gain is optimal, or is not.
    frequency : float or None
        Where Kalman's inequality fails worst, if that is the reason.
    weights : Weights or None
        Weights for which the gain is optimal, if it is.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> verdict = lx.is_optimal(lx.plants.double_integrator(), [1, 1])
    >>> bool(verdict), round(verdict.frequency**2, 4)
    (False, 2.0)
    """

    reason: str
    frequency: float | None = None
    weights: Weights | None = None

    def __bool__(self) -> bool:
        return self.weights is not None

    def _table(self) -> Table:
        otherwise = "Undecided" if self.reason == UNDECIDED else "Not optimal"
        return Table(f"{'Optimal' if self else otherwise}: {self.reason}.")


@takes_plant
def is_optimal(
    sys: PlantLike,
    K: ArrayLike,
    R: Weight = None,
    *,
    tol: float = PROMISED_ACCURACY,
    dt: float | None = None,
    indefinite: bool = False,
) -> Optimality:
    """Tell whether a gain is the LQR gain of some semidefinite Q, with no cross term.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; only A and B are used.
    K : array_like
        The m x n gain of u = -Kx.
    R : array_like, optional
        The input weight. By default any positive definite one may serve.
    tol : float, optional
        The relative distance from an optimal gain that still counts as optimal; raise
        it for a gain that was rounded.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Let Q be any symmetric matrix. In continuous time that takes a stable loop with
        RKB symmetric, and no more. It needs no cvxpy.

    Returns
    -------
    Optimality
        True or false, with the reason and the offending frequency.

    Raises
    ------
    LqrError
        Also an `ImportError` if cvxpy is missing. It is needed in discrete time, and
        for several inputs with R free.

    References
    ----------
    R. E. Kalman, "When Is a Linear Control System Optimal?", Journal of Basic
    Engineering 86(1), 1964.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> print(lx.is_optimal(lx.plants.double_integrator(), [1, 1]))
    Not optimal: Kalman's inequality fails at frequency 1.414, where the return
    difference is 0.866 times what it must be.
    """
    return _judge(make_plant(sys, dt), K, R, as_positive(tol, "tol"), indefinite)


@takes_plant
def inverse_lqr(
    sys: PlantLike,
    K: ArrayLike,
    R: Weight = None,
    *,
    tol: float = PROMISED_ACCURACY,
    dt: float | None = None,
    indefinite: bool = False,
) -> Weights:
    """Find a semidefinite Q, and an R, for which a given gain is the LQR gain.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; only A and B are used.
    K : array_like
        The m x n gain of u = -Kx.
    R : array_like, optional
        The input weight. By default one is found.
    tol : float, optional
        The relative distance within which the weights must give K back.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Let Q be any symmetric matrix. In continuous time that takes a stable loop with
        RKB symmetric, and no more. It needs no cvxpy.

    Returns
    -------
    Weights
        It unpacks as ``Q, R``: one of many pairs with this gain.

    Raises
    ------
    LqrError
        If K is not optimal for any, with the reason of `is_optimal`.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> Q, R = lx.inverse_lqr(plant, [2, 3])
    >>> lx.lqr(plant, Q, R).K.round(9)
    array([[2., 3.]])
    """
    verdict = _judge(make_plant(sys, dt), K, R, as_positive(tol, "tol"), indefinite)
    if verdict.weights is None:
        claim = (
            ""
            if verdict.reason == UNDECIDED
            else f"K is not optimal for any Q{'' if indefinite else ' >= 0'}: "
        )
        raise LqrError(claim + verdict.reason)
    return verdict.weights


def _judge(
    plant: Plant, K: ArrayLike | None, R: Weight, tol: float, indefinite: bool
) -> Optimality:
    """Look for weights that give K back; only if there are none, look for the reason."""
    refuse_sampled(plant, "inverse LQR")
    K = as_matrix(K, "K", plant.m, plant.n)
    R = as_input_weight(R, plant) if R is not None or plant.m == 1 else None
    closed = close_loop(System(plant.A, plant.B, K, 0 * K @ plant.B), plant.time)
    if fault := instability(closed):
        return Optimality(f"the closed loop is {fault.replace(' to begin with', '')}")
    if indefinite:
        return _judge_symmetric(plant, K, R, tol)
    search = WeightSearch(plant, K, R, tol)
    if found := search.weights():
        weights = _weights(plant, *found)
        return Optimality("a semidefinite Q gives this gain back", weights=weights)
    offence = None if search.best is None else _offence(closed, *search.best)
    if search.excluded or offence is not None and plant.n > MAX_SDP_STATES:
        which = "any positive definite R" if R is None else "this R"
        reason = f"K solves no Riccati equation with {which} and a semidefinite Q"
        return Optimality(reason) if offence is None else offence
    warn(
        "no Q was found that gives K back, but none could be ruled out: the verdict is "
        "doubtful. K may be on the edge of optimality; give R, or raise tol"
    )
    return Optimality(UNDECIDED)


def _judge_symmetric(plant: Plant, K: Array, R: Array | None, tol: float) -> Optimality:
    """Construct the Q that K is stationary for; only a lack of symmetry can forbid one."""
    found = symmetric_weights(plant.A, plant.B, K, R, plant.time)
    if found is None:
        return Optimality("no positive definite R makes RKB symmetric")
    Q, R, asymmetry = found
    gain = sure_gain(Problem(plant, plant.C[:0], plant.D[:0], R, 0 * plant.B, Q))
    if gain is not None and np.abs(distance_units(plant, K) * (gain - K)).max() <= tol:
        weights = _weights(plant, Q, R)
        return Optimality("a symmetric Q gives this gain back", weights=weights)
    if asymmetry > 10 * tol:
        product = "RK (A - BK)^-1 B" if plant.time.discrete else "RKB"
        return Optimality(f"{product} is not symmetric")
    warn("no symmetric Q was found that gives K back, but none could be ruled out")
    return Optimality(UNDECIDED)


def _offence(closed: ClosedLoop, R: Array, curvature: Array) -> Optimality | None:
    """Find where T^H curvature T >= R fails worst, for the return difference T."""
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    into, out = whitening(curvature), np.linalg.inv(whitening(R))
    least, frequency = least_return_difference(closed, into, out)
    RKB = out @ closed.loop.C @ closed.loop.B @ whitening(R)
    lopsided = (
        not closed.time.discrete
        and np.abs(RKB - RKB.T).max() > SAME_AS_TYPED * np.abs(RKB).max()
    )
    if least < 1 - NEGLIGIBLE - 100 * closed.noise:
        digits = 3 if least < 0.99 else 12
        also = "RKB is not symmetric, and " if lopsided else ""
        return Optimality(
            f"{also}Kalman's inequality fails at frequency {frequency:.4g}, where the "
            f"return difference is {least:.{digits}g} times what it must be",
            frequency,
        )
    return Optimality("RKB is not symmetric") if lopsided else None


def _weights(plant: Plant, Q: Array, R: Array) -> Weights:
    Q = returned_weight(Q, plant)
    return Weights(Q, R, _states=plant.states, _inputs=plant.inputs)
