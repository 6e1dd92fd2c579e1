"""Verified solutions of the LQR problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.plant import Plant, make_plant
from ..intake.problem import Problem, check_modes, read_problem
from ..intake.python_control import (
    Method,
    check_method,
    discrete_plant,
    with_integral_action,
)
from ..intake.types import PlantLike, Weight
from ..numerics.ends.cheap_control import cheap_limits
from ..numerics.gains.quick_gains import quick_design
from ..numerics.linalg.arrays import Array, sorted_poles
from ..numerics.linalg.square_roots import semidefinite_factor
from ..numerics.poles.indefinite import indefinite_poles
from ..numerics.poles.solver import Solver
from ..numerics.systems.system import System
from ..numerics.tolerances import HALF_DIGITS, NULL, PROMISED_ACCURACY
from ..report import arrays_html
from .gains import ACCEPTED, closed_loop_solver, make_solver, optimal_gain, why_unsolved

# A mode on the boundary that the cost does not see comes out this far inside, and less.
CLEARLY_STABLE = PROMISED_ACCURACY


class LqrResult(NamedTuple):
    """The result of `lqr`.

    Attributes
    ----------
    K : ndarray
        The m x n gain of u = -Kx.
    S : ndarray
        The stabilizing solution of the Riccati equation; x'Sx is the least cost.
    E : ndarray
        The closed-loop poles.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.lqr(0, 1, Q=4, R=1).K
    array([[2.]])
    """

    K: Array
    S: Array
    E: Array

    def _repr_html_(self) -> str:
        return arrays_html(
            K=("the gain", self.K), S=("the cost", self.S), E=("the poles", self.E)
        )


@takes_plant
def lqr(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
    integral_action: ArrayLike | None = None,
    method: Method = None,
) -> LqrResult:
    """Design the linear quadratic regulator, in either timebase, and verify it.

    The gain of u = -Kx minimizes the integral or sum of x'Qx + 2x'Nu + u'Ru.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q : array_like, optional
        The n x n state weight. A scalar is a multiple of I, and a vector a diagonal.
    R : array_like, optional
        The m x m input weight; I by default. In discrete time it may be singular, if
        R + B'SB is not.
    N : array_like, optional
        The n x m cross weight.
    Qy : array_like, optional
        A weight on the output y = Cx + Du, in place of `Q`. With neither, it is I.
    dt : float or True, optional
        The sample time of a plant given by matrices; continuous by default.
    indefinite : bool, optional
        Accept an indefinite cost, if it has a stabilizing solution.
    integral_action : array_like, optional
        As for `control.lqr`: a matrix C, for integrators z' = Cx, or z[k+1] = z[k] + Cx[k],
        after the states. Q and K cover them. See also `servo`.
    method : {"slycot", "scipy"}, optional
        Accepted as by `control.lqr`. The verified result does not depend on it.

    Returns
    -------
    LqrResult
        The named tuple ``K, S, E``.

    Raises
    ------
    LqrError
        If the problem is not valid, or double precision holds no stabilizing gain.

    Warns
    -----
    AccuracyWarning
        If the gain or a pole may be off by more than one part in a million.

    Notes
    -----
    A step of Newton's method checks the solution from the Hamiltonian. Where they differ,
    it goes on with residuals in twice the precision, and `E` comes from the method of
    `lqr_locus_map`: under very cheap control that is more accurate than the eigenvalues
    of A - BK.

    Examples
    --------
    For the double integrator with Q = diag(1, 0), K is [R^(-1/2), 2^(1/2) R^(-1/4)]:

    >>> import control_lqrext as lx
    >>> K, S, E = lx.lqr([[0, 1], [0, 0]], [0, 1], [1, 0], 1e-12)
    >>> K.round(3).tolist()
    [[1000000.0, 1414.214]]
    """
    check_method(method)
    return _regulator(make_plant(sys, dt), Q, R, N, Qy, indefinite, integral_action)


@takes_plant
def dlqr(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
    integral_action: ArrayLike | None = None,
    method: Method = None,
) -> LqrResult:
    """Design the regulator in discrete time: `lqr`, with matrices taken as discrete.

    Parameters
    ----------
    sys : system or tuple
        A plant that is not continuous, in any :ref:`form <plant-forms>`.
    Q, R, N, Qy, dt, indefinite, integral_action, method : optional
        As for `lqr`.

    Returns
    -------
    LqrResult
        The named tuple ``K, S, E``.

    Examples
    --------
    With R = 0 the control is deadbeat:

    >>> import control_lqrext as lx
    >>> lx.dlqr(2, 1, 1, 0).K.round(9)
    array([[2.]])
    """
    check_method(method)
    return _regulator(discrete_plant(sys, dt), Q, R, N, Qy, indefinite, integral_action)


def _regulator(
    plant: Plant,
    Q: Weight,
    R: Weight,
    N: ArrayLike | None,
    Qy: Weight,
    indefinite: bool,
    integral_action: ArrayLike | None,
) -> LqrResult:
    if integral_action is not None:
        plant = with_integral_action(plant, integral_action)
    problem = read_problem(plant, Q, R, N, Qy, indefinite=indefinite, singular=True)
    if found := _plain_solution(problem):
        return found
    check_modes(problem, indefinite, "error")
    return solve(problem)


def _plain_solution(problem: Problem) -> LqrResult | None:
    """Return the result if one eigenvalue problem settles all of it.

    Such a result also shows that no mode is hidden, which takes longer to check.
    """
    if problem.without_cross_weight is None:
        return None
    time, W = problem.time, problem.weights(np.ones(1))
    (K, S, error), (rates,), (blur,) = quick_design(problem.A, problem.B, W, time)
    poles, size = rates + time.dc_point, np.abs(rates)
    if (
        error[0] <= ACCEPTED
        and (blur <= NULL * np.minimum(size, np.abs(poles))).all()
        and time.growth(poles).max() < -CLEARLY_STABLE * size.max()
    ):
        return LqrResult(K[0], S[0], poles[sorted_poles(poles)])
    return None


def solve(problem: Problem) -> LqrResult:
    """Return the gain, the cost and the poles of a validated problem."""
    K, S = optimal_gain(problem)
    plain = problem.without_cross_weight
    if plain is not None:
        return LqrResult(K, S, checked_poles(make_solver(plain), 1.0)[0])
    if problem.is_semidefinite:
        return LqrResult(K, S, _free_input_poles(problem))
    solver = closed_loop_solver(problem, K)
    loop = System(problem.A, problem.B, K, np.zeros((len(K), len(K))))
    poles, error = indefinite_poles(loop, problem.weights(np.ones(1))[0], solver)
    _warn_of_doubt(error / solver.plane.scale(poles))
    return LqrResult(K, S, poles)


def checked_poles(solver: Solver, gain: float) -> tuple[Array, Array]:
    """Return the closed-loop poles and their errors, with a warning if they are large."""
    poles, error = solver.poles_at(gain)
    _warn_of_doubt(error / solver.plane.scale(poles))
    return poles, error


def _warn_of_doubt(relative: Array) -> None:
    if not (worst := relative.max()) <= PROMISED_ACCURACY:
        warn(f"the closed-loop poles may be off by a relative {worst:.0e}")


def _free_input_poles(problem: Problem) -> Array:
    """Return the poles for a singular R: they are the ends of a locus of the whole cost."""
    (n, m), root = problem.B.shape, semidefinite_factor(problem.weights(np.ones(1))[0])
    if root is None:
        raise LqrError(why_unsolved(problem))
    limits = cheap_limits(
        System(problem.A, problem.B, *np.hsplit(root, [n])), np.eye(m), problem.time
    )
    near_boundary = (
        problem.time.growth(limits.ends) > -HALF_DIGITS * np.abs(limits.ends - 1) - NULL
    )
    if len(limits.staircase.orders) < m or near_boundary.any():
        raise LqrError(why_unsolved(problem))
    if limits.error > PROMISED_ACCURACY:
        warn(f"the closed-loop poles may be off by a relative {limits.error:.0e}")
    return limits.ends
