"""MATLAB's regulator designs.

Each returns a plain tuple of the gain K, the Riccati solution S and the poles P.
"""

from __future__ import annotations

from dataclasses import replace

from numpy.typing import ArrayLike

from .. import riccati
from ..design.forms import sampled
from ..errors import LqrError
from ..intake.calls import public
from ..intake.design_model import (
    Tracking,
    augmented,
    has_hold,
    physical_model,
    tracking_of,
)
from ..intake.problem import make_output_problem
from ..intake.python_control import Method
from ..intake.tracking import check_trackable
from ..numerics.linalg.arrays import Array
from ..riccati.regulator import solve
from .arguments import Argument, as_sample_time, as_typed, cross_term, parse


@public
def lqr(
    *args: Argument,
    N: Argument = None,
    integral_action: ArrayLike | None = None,
    method: Method = None,
    indefinite: bool = False,
) -> tuple[Array, Array, Array]:
    """``K, S, P = lqr(sys, Q, R, N)`` or ``lqr(A, B, Q, R, N)``; N is optional.

    The keywords are those of `control_lqrext.lqr`.

    Examples
    --------
    >>> from control_lqrext.matlab import lqr
    >>> K, S, P = lqr("0 1; 0 0", "0; 1", "4 0; 0 0", 1)
    >>> K.round(9)
    array([[2., 2.]])
    """
    plant, (Q, R, in_line) = parse(args, matrices=2, further=3)
    K, S, P = riccati.lqr(
        plant,
        Q,
        R,
        cross_term(in_line, N),
        integral_action=as_typed(integral_action),
        method=method,
        indefinite=indefinite,
    )
    return K, S, P


@public
def dlqr(
    *args: Argument,
    N: Argument = None,
    integral_action: ArrayLike | None = None,
    method: Method = None,
    indefinite: bool = False,
) -> tuple[Array, Array, Array]:
    """``K, S, P = dlqr(A, B, Q, R, N)``, in discrete time; N is optional.

    The keywords are those of `control_lqrext.lqr`.

    Examples
    --------
    >>> from control_lqrext.matlab import dlqr
    >>> dlqr("1 1; 0 1", "0.5; 1", "1 0; 0 0", 10)[0].round(2)
    array([[0.21, 0.65]])
    """
    plant, (Q, R, in_line) = parse(args, matrices=2, further=3, discrete=True)
    K, S, P = riccati.lqr(
        plant,
        Q,
        R,
        cross_term(in_line, N),
        integral_action=as_typed(integral_action),
        method=method,
        indefinite=indefinite,
    )
    return K, S, P


@public
def lqry(
    *args: Argument, N: Argument = None, dt: float | None = None
) -> tuple[Array, Array, Array]:
    """``K, S, P = lqry(sys, Q, R, N)``, for the cost y'Qy + u'Ru + 2y'Nu.

    ``A, B, C, D`` may stand for `sys`.

    Examples
    --------
    >>> from control_lqrext.matlab import lqry
    >>> lqry("0 1; 0 0", "0; 1", "1 0", 0, 4, 1)[0].round(9)
    array([[2., 2.]])
    """
    plant, (Q, R, in_line) = parse(args, matrices=4, further=3, dt=dt)
    N = cross_term(in_line, N)
    K, S, P = solve(make_output_problem(plant, Q, R, N))
    return K, S, P


@public
def lqi(
    *args: Argument,
    N: Argument = None,
    dt: float | None = None,
    indefinite: bool = False,
) -> tuple[Array, Array, Array]:
    """``K, S, P = lqi(sys, Q, R, N)``: u = -K [x; xi], where xi integrates r - y.

    In discrete time xi[k+1] = xi[k] + Ts (r[k] - y[k]). N is optional. The integrators have
    the opposite sign to those of `control_lqrext.servo`.

    Examples
    --------
    >>> from control_lqrext.matlab import lqi
    >>> lqi("0 1; 0 0", "0; 1", "1 0", 0, [0, 0, 1], 1)[0].round(9)
    array([[ 2.,  2., -1.]])
    """
    plant, (Q, R, in_line) = parse(args, matrices=4, further=3, dt=dt)
    N = cross_term(in_line, N)
    if has_hold(plant) or tracking_of(plant):
        raise LqrError(
            "lqi adds the integrators itself: give it the plain plant, or call lqr"
        )
    if plant.p > plant.m:
        raise LqrError(
            f"too many outputs to track: each of the {plant.p} gets an integrator, but the "
            f"inputs can hold only {plant.m}. Keep the outputs to track, as in sys[0, :]"
        )
    # Integrating r - y is integral action on the output -y.
    tracking = Tracking(-plant.C, -plant.D, plant.outputs, integral=True)
    check_trackable(plant, tracking)
    # Q weights the states, even if those come from realizing a transfer function.
    plant = replace(physical_model(plant), from_transfer_function=False)
    K, S, P = riccati.lqr(augmented(plant, tracking), Q, R, N, indefinite=indefinite)
    return K, S, P


@public
def lqrd(
    *args: Argument, N: Argument = None, indefinite: bool = False
) -> tuple[Array, Array, Array]:
    """``Kd, S, P = lqrd(A, B, Q, R, Ts)`` or ``lqrd(A, B, Q, R, N, Ts)``.

    The discrete gain minimizes the continuous cost under a zero-order hold; see
    `control_lqrext.sampled`.

    Examples
    --------
    >>> from control_lqrext.matlab import lqrd
    >>> lqrd("0 1; 0 0", "0; 1", "1 0; 0 0", 1, 0.1)[0].round(3)
    array([[0.932, 1.365]])
    """
    plant, (Q, R, in_line, Ts) = parse(args, matrices=2, further=4)
    if Ts is None:
        # In the short form, the sample time stands in the place of N.
        Ts = in_line
        in_line = None
    N = cross_term(in_line, N)
    Ts = as_sample_time(Ts, "lqrd(A, B, Q, R, Ts)")
    K, S, P = riccati.lqr(sampled(plant, Ts), Q, R, N, indefinite=indefinite)
    return K, S, P
