"""The linear quadratic regulator of one set of weights: its gain, solution and poles.

The gain of u = -Kx comes from the stabilizing solution S of the Riccati equation

    continuous:  A'S + SA + Q - (SB + N) R^-1 (B'S + N') = 0
    discrete:    A'SA - S + Q - (A'SB + N) (R + B'SB)^-1 (B'SA + N') = 0.

`riccati.gains` solves and verifies it. This module adds the closed-loop poles.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.matrices import as_array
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
from ..numerics.gains.quick_gains import QuickDesign
from ..numerics.linalg.arrays import Array, sorted_poles
from ..numerics.linalg.square_roots import semidefinite_factor
from ..numerics.poles.indefinite import indefinite_poles
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import HALF_DIGITS, NULL, PROMISED_ACCURACY
from ..report import arrays_html
from .gains import QUICK_TOLERANCE, first_attempt, optimal_gain, why_unsolved
from .poles import (
    broken_loop,
    checked_poles,
    closed_loop_solver,
    make_solver,
    warn_of_pole_error,
)

# The Hamiltonian's eigenvalues serve as the poles if they have this relative error, so
# that the locus solver would add little.
POLE_TOLERANCE = NULL
# An unobservable mode on the boundary may come out inside it, by less than this part of
# the fastest pole.
CLEARLY_STABLE = PROMISED_ACCURACY
# A pole z for a singular R counts as on the unit circle if it is nearer to it than the
# first of these times |z - 1|, plus the second. There it is a double root with its mirror.
CIRCLE_RELATIVE_WIDTH = HALF_DIGITS
CIRCLE_ABSOLUTE_WIDTH = NULL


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
            K=("the gain", self.K),
            S=("the Riccati solution", self.S),
            E=("the poles", self.E),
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
    try:
        problem = read_problem(plant, Q, R, N, Qy, indefinite=indefinite, singular=True)

        # Checking for hidden modes takes longer than solving a small problem. An accurate
        # gain with a clearly stable loop shows there are none on or beyond the boundary.
        attempt = first_attempt(problem)
        result = _conclusive_result(attempt, problem.time)
        if result is not None:
            return result
        check_modes(problem, indefinite, "error")
    except LqrError as error:
        hint = _horizon_hint(error, N, plant)
        if not hint:
            raise
        raise type(error)(f"{error}. {hint}") from None
    return solve(problem, attempt)


def _horizon_hint(error: LqrError, N: ArrayLike | None, plant: Plant) -> str:
    """Point to `finite_lqr` if an error is about N, and N could be a horizon."""
    if N is None or not re.search(r"\bN\b", str(error)):
        return ""
    value = as_array(N, "N")
    if value.size != 1 or value.item() <= 0:
        return ""
    keyword = "steps" if plant.time.discrete else "horizon"
    return (
        "N is the cross weight; for a finite horizon, call "
        f"control_lqrext.finite_lqr(..., {keyword}={value.item():g})"
    )


def _conclusive_result(attempt: QuickDesign | None, time: Timebase) -> LqrResult | None:
    """Return the result if its gain and poles are accurate, and clearly stable."""
    if attempt is None:
        return None
    K, S, error = attempt.gains
    if not error[0] <= QUICK_TOLERANCE:
        return None

    # In discrete time a pole must be accurate relative to both z - 1 and z.
    eigenvalues = attempt.eigenvalues[0]
    poles = eigenvalues + time.dc_point
    speeds = np.abs(eigenvalues)
    allowed = POLE_TOLERANCE * np.minimum(speeds, np.abs(poles))
    is_accurate = attempt.eigenvalue_errors[0] <= allowed
    is_stable = time.growth(poles) < -CLEARLY_STABLE * speeds.max()
    if not (is_accurate & is_stable).all():
        return None
    return LqrResult(K[0], S[0], poles[sorted_poles(poles)])


def solve(problem: Problem, attempt: QuickDesign | None = None) -> LqrResult:
    """Return K, S and the poles of a validated problem; see `optimal_gain`."""
    attempt = attempt or first_attempt(problem)
    result = _conclusive_result(attempt, problem.time)
    if result is not None:
        return result
    K, S = optimal_gain(problem, attempt=attempt)
    plain = problem.without_cross_weight
    if plain is not None:
        poles, _ = checked_poles(make_solver(plain), 1.0)
    elif problem.is_semidefinite:
        poles = _poles_for_singular_R(problem)
    else:
        poles = _poles_for_indefinite_cost(problem, K)
    return LqrResult(K, S, poles)


def _poles_for_indefinite_cost(problem: Problem, K: Array) -> Array:
    """Return the poles from the pencil of the weights, starting at those of A - BK."""
    solver = closed_loop_solver(problem, K)
    W = problem.weights(np.ones(1))[0]
    poles, error = indefinite_poles(broken_loop(problem, K), W, solver)
    warn_of_pole_error((error / solver.plane.scale(poles)).max())
    return poles


def _poles_for_singular_R(problem: Problem) -> Array:
    """Return the poles of a discrete problem in which some input costs nothing.

    Write the whole cost as |Cx + Du|^2. The poles are the ends, as rho goes to zero, of
    the locus of |Cx + Du|^2 + rho |u|^2.
    """
    n, m = problem.B.shape
    factor = semidefinite_factor(problem.weights(np.ones(1))[0])
    if factor is None:
        raise LqrError(why_unsolved(problem))
    C, D = np.hsplit(factor, [n])
    limits = cheap_limits(System(problem.A, problem.B, C, D), np.eye(m), problem.time)

    # With fewer than m infinite zeros, some input never shows in the cost, and R + B'SB is
    # singular. With an end on the unit circle, no stabilizing gain is optimal.
    has_idle_input = len(limits.staircase.orders) < m
    width = CIRCLE_RELATIVE_WIDTH * np.abs(limits.ends - 1) + CIRCLE_ABSOLUTE_WIDTH
    if has_idle_input or (problem.time.growth(limits.ends) > -width).any():
        raise LqrError(why_unsolved(problem))
    warn_of_pole_error(limits.error)
    return limits.ends
