"""MATLAB's estimator designs."""

from __future__ import annotations

from typing import Any, Literal

import control
import numpy as np

from ..design.forms import sampled
from ..errors import LqrError
from ..intake.calls import is_matrix, public
from ..intake.design_model import has_hold, physical_model, tracking_of
from ..intake.labels import by_name
from ..intake.matrices import as_array, as_matrix, as_symmetric
from ..intake.noise import as_cross_covariance, lqe_problem, make_dual_problem
from ..intake.partition import unpartitioned
from ..intake.plant import Plant
from ..intake.python_control import Method, check_method
from ..kalman.estimator import solve_filter
from ..numerics.linalg.arrays import Array, symmetric_part
from .arguments import (
    ESTIMATES,
    Argument,
    as_flag,
    as_indices,
    as_sample_time,
    cross_term,
    matlab_noise_names,
    parse,
    parse_filter,
    refuse_flags,
    require_state_space,
    required,
    take_flag,
)

# A release has defined lqgreg here, so it imports from here.
from .compensators import lqgreg as lqgreg
from .observers import (
    as_system,
    innovation_gain,
    measurement_update,
    observer,
    subsystem,
)


@public
def lqe(
    *args: Argument, N: Argument = None, method: Method = None
) -> tuple[Array, Array, Array]:
    """``L, P, E = lqe(A, G, C, Q, R, N)`` or ``lqe(sys, Q, R, N)``; N is optional.

    The filter is for x' = Ax + Bu + Gw and y = Cx + Du + v, with Q = E{ww'}, R = E{vv'} and
    N = E{wv'}. An empty G is the identity. With a system, G is B; a discrete one gets the
    gain of the predictor.

    Examples
    --------
    >>> from control_lqrext.matlab import lqe
    >>> lqe("0 1; 0 0", "0; 1", "1 0", 4, 1)[0].round(9).tolist()
    [[2.0], [2.0]]
    """
    check_method(method)
    plant, (Q, R, in_line) = parse_filter(args, discrete=False)
    N = cross_term(in_line, N)
    with matlab_noise_names():
        L, P, E = solve_filter(lqe_problem(plant, Q, R, N, B_is_G=is_matrix(args[0])))
    return L, P, E


@public
def dlqe(
    *args: Argument, N: Argument = None, method: Method = None
) -> tuple[Array, Array, Array, Array]:
    """``M, P, Z, E = dlqe(A, G, C, Q, R, N)``: the gain of the measurement update.

    The arguments are those of `lqe`. The estimate is

        x[n|n] = x[n|n-1] + M (y[n] - C x[n|n-1] - D u[n]).

    P and Z are the covariances of its error before and after. E holds the eigenvalues of
    A - LC, where L = AM + GN (CPC' + R)^-1 is the gain of the predictor. The ``L, P, E`` of
    python-control's function is `control_lqrext.dlqe`.

    Examples
    --------
    >>> from control_lqrext.matlab import dlqe
    >>> [float(x.real.round(9).item()) for x in dlqe(1, 1, 1, 1, 2)]
    [0.5, 2.0, 1.0, 0.5]
    """
    check_method(method)
    plant, (Q, R, in_line) = parse_filter(args, discrete=True)
    N = cross_term(in_line, N)
    with matlab_noise_names():
        dual = lqe_problem(plant, Q, R, N, B_is_G=is_matrix(args[0]))
        _, P, E = solve_filter(dual)
    # The dual problem has C' as its input matrix, and all that disturbs y as its weight.
    M, Z = measurement_update(dual.B.T, P, dual.input_weight())
    return M, P, Z, E


@public
def kalman(
    *args: Argument,
    N: Argument = None,
    type: Literal["current", "delayed"] = "current",
    dt: float | None = None,
) -> tuple[Any, ...]:
    """``kest, L, P = kalman(sys, Q, R, [N, sensors, known, type])``.

    The last inputs of `sys` are the process noise w, unless `known` lists the others;
    `sensors` lists the measured outputs. Both count from 1, and a `partitioned` plant
    needs neither. `kest` goes from the known
    inputs and the measurements to the estimates of those outputs and of the states.

    In discrete time the result is ``kest, L, P, Mx, Z, My``, and `type` chooses between the
    "current" estimate x[n|n] and the "delayed" one x[n|n-1]. To unpack it in either
    timebase, write ``kest, L, P, *_ = kalman(...)``.

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalman
    >>> kest, L, P = kalman(control.ss([[0, 1], [0, 0]], [[0, 0], [1, 1]], [1, 0], 0), 4, 1)
    >>> L.round(9).tolist(), kest.output_labels
    ([[2.0], [2.0]], ['y[0]_e', 'x[0]_e', 'x[1]_e'])
    """
    positional, estimate = take_flag(args, ESTIMATES, as_flag(type, "type", ESTIMATES))
    refuse_flags(positional, ESTIMATES)
    plant, further = parse(positional, matrices=4, further=5, dt=dt)
    Q, R, in_line, sensors, known = further
    plant, measured, controls = _roles(plant, Q, "kalman")
    sensors = as_indices(sensors, "sensors", plant.p, default=measured)
    known = as_indices(known, "known", plant.m, default=controls)

    # The plant is x' = Ax + Bu + Gw and y = Cx + Du + Hw + v. The gain depends only on
    # the part that the noise w drives.
    from_known = subsystem(plant, known, sensors)
    from_noise = _noise_path(plant, known, sensors)
    G = from_noise.B
    C = from_noise.C
    H = from_noise.D
    Q, R, cross = _total_covariances(from_noise, Q, R, cross_term(in_line, N))
    with matlab_noise_names():
        L, P, _ = solve_filter(make_dual_problem(from_noise, Q, R, G, NN=cross))
    if not plant.time.discrete:
        return as_system(observer(from_known, L)), L, P

    # My estimates Cx + Hw.
    Mx, Z = measurement_update(C, P, R)
    My = innovation_gain(C @ P @ C.T + H @ cross, C, P, R)
    update = np.vstack([My, Mx]) if estimate == "current" else None
    return as_system(observer(from_known, L, update)), L, P, Mx, Z, My


@public
def kalmd(*args: Argument) -> tuple[control.StateSpace, Array, Array, Array, Array]:
    """``kest, L, P, M, Z = kalmd(sys, Q, R, Ts)``: the filter of a sampled plant.

    The plant is x' = Ax + Bu + Gw and y = Cx + Du + v, and its last inputs are w. It is
    sampled with a zero-order hold on u. The intensities Q of w and R of v become

        Qd = integral from 0 to Ts of exp(At) GQG' exp(A't) dt,    Rd = R / Ts.

    The results are those of `kalman` for that plant, with the current estimate x[n|n].

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalmd
    >>> kest, L, P, M, Z = kalmd(control.ss(0, [[1, 1]], 1, 0), 2, 1, 0.5)
    >>> kest.dt, M.round(9).tolist(), P.round(9).tolist()
    (0.5, [[0.5]], [[2.0]])
    """
    plant, (Q, R, Ts) = parse(args, matrices=4, further=3)
    if plant.time.discrete:
        raise LqrError(
            "kalmd samples a continuous plant: for a discrete one, use kalman"
        )
    Ts = as_sample_time(Ts, "kalmd(sys, Q, R, Ts)")
    plant, sensors, known = _roles(plant, Q, "kalmd")
    from_noise = _noise_path(plant, known, sensors)
    if from_noise.D.any():
        raise LqrError(
            "the process noise feeds through to a measurement, so its samples have no "
            "finite variance: the last inputs of sys are the noise, and their columns of "
            "D must be zero"
        )
    Q, R, _ = _total_covariances(from_noise, Q, R, None)
    with matlab_noise_names():
        dual = make_dual_problem(sampled(from_noise, Ts), Q, R, from_noise.B)
        L, P, _ = solve_filter(dual)
    C = from_noise.C
    M, Z = measurement_update(C, P, R / Ts)
    from_known = subsystem(sampled(plant, Ts), known, sensors)
    return as_system(observer(from_known, L, np.vstack([C @ M, M]))), L, P, M, Z


@public
def estim(*args: Argument, dt: float | None = None) -> control.StateSpace:
    """``est = estim(sys, L, sensors, known)``: the observer with the gain L.

    `sensors` lists the measured outputs y, by default all. `known` lists the inputs u that
    the observer reads, by default none. Both count from 1. The observer goes from [u; y]
    to the estimates [Cx + Du; x], where

        x' = Ax + Bu + L (y - Cx - Du).

    In discrete time x is the prediction x[n|n-1].

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import estim
    >>> est = estim(control.ss(-1, 2, 3, 0), 5, 1, 1)
    >>> est.A.tolist(), est.input_labels, est.output_labels
    ([[-16.0]], ['u[0]', 'y[0]'], ['y[0]_e', 'x[0]_e'])
    """
    plant, (L, sensors, known) = parse(args, matrices=4, further=3, dt=dt)
    require_state_space(plant, "estim")
    sensors = as_indices(sensors, "sensors", plant.p, default=range(plant.p))
    known = as_indices(known, "known", plant.m, default=[])
    from_known = subsystem(plant, known, sensors)
    L = as_matrix(required(L, "L"), "L", plant.states, from_known.outputs)
    return as_system(observer(from_known, L))


def _roles(plant: Plant, Q: Any, function: str) -> tuple[Plant, list[int], list[int]]:
    """Return the plant with all its inputs, and its sensors and known inputs by default."""
    physical = physical_model(plant)
    if physical.disturbances is None:
        sensors = plant.sensors if physical.measured is None else physical.sensors
        noise_count = len(np.atleast_1d(as_array(1 if Q is None else Q, "Q")))
        return plant, sensors, list(range(plant.m - noise_count))
    if has_hold(plant) or tracking_of(plant):
        raise LqrError(
            f"{function} takes a partitioned plant without servo and sampled: for those, "
            "use lqg_margins or lqr_design"
        )
    whole = unpartitioned(physical)
    return (
        whole,
        physical.sensors,
        [whole.inputs.index(name) for name in physical.inputs],
    )


def _noise_path(plant: Plant, known: list[int], sensors: list[int]) -> Plant:
    """Return the part of the plant from the inputs that are not known to the sensors."""
    noises = [j for j in range(plant.m) if j not in known]
    if not noises:
        raise LqrError(
            "known lists every input of sys, so none is left for the process noise: "
            "give sys the inputs of the noise too, as in ss(A, [B G], C, [D H])"
        )
    return subsystem(plant, noises, sensors)


def _total_covariances(
    from_noise: Plant, Q: Any, R: Any, N: Any
) -> tuple[Array, Array, Array]:
    """Return the covariances with Hw + v, all that disturbs the output, in place of v.

    They are Q, R + HN + N'H' + HQH' and QH' + N.
    """
    H = from_noise.D
    sensor_count, noise_count = H.shape
    Q = by_name(Q, "Q", from_noise.inputs, 0)
    R = by_name(R, "R", from_noise.outputs, 1)
    Q = as_array(1 if Q is None else Q, "Q")
    # One number stands for that multiple of the identity.
    Q = as_symmetric(Q.item() if Q.size == 1 else Q, "Q", noise_count)
    R = as_symmetric(1 if R is None else R, "R", sensor_count)
    N = as_cross_covariance(N, "N", from_noise.inputs, from_noise.outputs)
    return Q, symmetric_part(R + 2 * H @ N + H @ Q @ H.T), Q @ H.T + N
