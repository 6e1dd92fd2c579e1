"""MATLAB's estimator designs, and the regulator that is made of one."""

from __future__ import annotations

from typing import Any, Literal

import control
import numpy as np

from ..errors import ArgumentError, DimensionError, LqrError
from ..intake.design_model import physical_model
from ..intake.matrices import as_array, as_matrix, as_symmetric
from ..intake.noise import make_dual_problem
from ..intake.plant import Plant, state_space
from ..intake.python_control import Method, check_method
from ..kalman.estimator import solve_filter
from ..numerics.linalg.arrays import Array, symmetric_part
from ..numerics.tolerances import SINGULAR
from .arguments import Argument, indices, split

ESTIMATE = "_e"


def lqe(*args: Argument, method: Method = None) -> tuple[Array, Array, Array]:
    """``L, P, E = lqe(A, G, C, Q, R, N)`` or ``lqe(sys, Q, R, N)``; N is optional.

    The filter is for x' = Ax + Bu + Gw and y = Cx + Du + v, with Q = E{ww'}, R = E{vv'} and
    N = E{wv'}. With a system, G is B; a discrete one gets the gain of the predictor.

    Examples
    --------
    >>> from control_lqrext.matlab import lqe
    >>> lqe("0 1; 0 0", "0; 1", "1 0", 4, 1)[0].round(9).tolist()
    [[2.0], [2.0]]
    """
    check_method(method)
    plant, (Q, R, N) = split(args, 3, 3)
    return solve_filter(make_dual_problem(plant, Q, R, physical_model(plant).B, NN=N))[
        :
    ]


def dlqe(*args: Argument, method: Method = None) -> tuple[Array, Array, Array, Array]:
    """``M, P, Z, E = dlqe(A, G, C, Q, R)``: the gain of the measurement update.

    The estimate is x[n|n] = x[n|n-1] + M (y[n] - C x[n|n-1] - D u[n]). P and Z are the
    covariances of its error before and after, and E the eigenvalues of A - AMC. The
    ``L, P, E`` of python-control's function, with L = AM, is `control_lqrext.dlqe`.

    Examples
    --------
    >>> from control_lqrext.matlab import dlqe
    >>> [float(x.real.round(9).item()) for x in dlqe(1, 1, 1, 1, 2)]
    [0.5, 2.0, 1.0, 0.5]
    """
    check_method(method)
    plant, (Q, R) = split(args, 3, 2, discrete=True)
    dual = make_dual_problem(plant, Q, R, physical_model(plant).B)
    _, P, E = solve_filter(dual)
    M, Z = _update(dual.B.T, P, dual.R)
    return M, P, Z, E


def _update(C: Array, P: Array, R: Array) -> tuple[Array, Array]:
    """Return the innovation gain, and the covariance after it, in Joseph's form."""
    M = np.linalg.solve(C @ P @ C.T + R, C @ P).T
    left = np.eye(len(P)) - M @ C
    return M, symmetric_part(left @ P @ left.T + M @ R @ M.T)


def kalman(
    *args: Argument, type: Literal["current", "delayed"] = "current"
) -> tuple[Any, ...]:
    """``kest, L, P = kalman(sys, Q, R, [N, sensors, known, type])``.

    The last inputs of `sys` are the process noise w, unless `known` lists the others;
    `sensors` lists the measured outputs. Both count from 1. `kest` goes from the known
    inputs and the measurements to the estimates of those outputs and of the states.

    In discrete time the result is ``kest, L, P, Mx, Z, My``, and `type` chooses between the
    "current" estimate x[n|n] and the "delayed" one x[n|n-1].

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalman
    >>> kest, L, P = kalman(control.ss([[0, 1], [0, 0]], [[0, 0], [1, 1]], [1, 0], 0), 4, 1)
    >>> L.round(9).tolist(), kest.output_labels
    ([[2.0], [2.0]], ['y[0]_e', 'x[0]_e', 'x[1]_e'])
    """
    last: Any = args[-1] if args else None
    if isinstance(last, str) and last.isalpha():
        args, type = args[:-1], last  # type: ignore[assignment]
    if type not in ("current", "delayed"):
        raise ArgumentError(f"type must be 'current' or 'delayed', but it is {type!r}")
    plant, (Q, R, N, sensors, known) = split(args, 4, 5)
    seen = (
        list(range(plant.p))
        if sensors is None
        else indices(sensors, "sensors", plant.p)
    )
    Q = np.atleast_1d(as_array(1 if Q is None else Q, "Q"))
    given = (
        list(range(plant.m - len(Q)))
        if known is None
        else indices(known, "known", plant.m)
    )
    noisy = [j for j in range(plant.m) if j not in given]
    A, B, C, D = plant.A, plant.B[:, given], plant.C[seen], plant.D[seen][:, given]
    names = tuple(plant.outputs[i] for i in seen)
    measured = Plant(
        A,
        plant.B[:, noisy],
        C,
        plant.D[seen][:, noisy],
        plant.time,
        plant.states,
        tuple(plant.inputs[j] for j in noisy),
        names,
    )
    Q, R, N = _as_measured(measured, Q.item() if Q.size == 1 else Q, R, N)
    L, P, _ = solve_filter(make_dual_problem(measured, Q, R, measured.B, NN=N))
    (Mx, Z), My = (np.zeros(L.shape), P), np.zeros(R.shape)
    if plant.time.discrete:
        Mx, Z = _update(C, P, R)
        My = np.linalg.solve(C @ P @ C.T + R, (C @ P @ C.T + measured.D @ N).T).T
    update = np.vstack([My, Mx]) * (type == "current")
    kest = state_space(
        (
            A - L @ C,
            np.hstack([B - L @ D, L]),
            np.vstack([C, np.eye(plant.n)]) - update @ C,
            np.hstack([np.pad(D, ((0, plant.n), (0, 0))) - update @ D, update]),
        ),
        plant.time.dt,
        states=[name + ESTIMATE for name in plant.states],
        inputs=[*(plant.inputs[j] for j in given), *names],
        outputs=[name + ESTIMATE for name in (*names, *plant.states)],
    )
    return (kest, L, P, Mx, Z, My) if plant.time.discrete else (kest, L, P)


def _as_measured(plant: Plant, Q: Any, R: Any, N: Any) -> tuple[Array, Array, Array]:
    """Return the covariances with Hw + v, all that disturbs the output, in place of v."""
    Q, H = as_symmetric(Q, "Q", plant.m), plant.D
    R = as_symmetric(1 if R is None else R, "R", plant.p)
    crossed = N is not None and as_array(N, "N").any()
    N = as_matrix(N, "N", plant.m, plant.p) if crossed else 0 * H.T
    return Q, symmetric_part(R + 2 * H @ N + H @ Q @ H.T), Q @ H.T + N


def lqgreg(*args: Argument) -> control.StateSpace:
    """``rlqg = lqgreg(kest, K, controls)``: the regulator u = -K x, on the estimate of x.

    `kest` comes from `kalman`. `controls` is optional, and lists from 1 which of its inputs
    are u; by default the first. The result goes from its other inputs to u, and is for
    positive feedback.

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalman, lqgreg
    >>> kest, L, P = kalman(control.ss(0, [[1, 1]], 1, 0), 1, 1)
    >>> round(float(lqgreg(kest, 2).dcgain()), 6)
    -0.666667
    """
    kest, (K, controls) = split(args, 4, 2)
    K = as_matrix(K, "K", columns=kest.n)
    if kest.p < kest.n or kest.m <= len(K):
        raise DimensionError(
            "kest must go from the controls and the measurements to estimates, with those "
            "of the states last: make it with kalman"
        )
    own = (
        list(range(len(K)))
        if controls is None
        else indices(controls, "controls", kest.m)
    )
    if len(own) != len(K):
        raise DimensionError(
            f"controls must list {len(K)} inputs, one for each row of K"
        )
    rest = [j for j in range(kest.m) if j not in own]
    C, D = K @ kest.C[-kest.n :], K @ kest.D[-kest.n :]
    through = np.eye(len(K)) + D[:, own]
    if np.linalg.cond(through) > SINGULAR:
        raise LqrError(
            "the regulator is not causal, as I - KMD is singular: use 'delayed'"
        )
    C, D = (-np.linalg.solve(through, X) for X in (C, D[:, rest]))
    return state_space(
        (kest.A + kest.B[:, own] @ C, kest.B[:, rest] + kest.B[:, own] @ D, C, D),
        kest.time.dt,
        states=kest.states,
        inputs=[kest.inputs[j] for j in rest],
        outputs=[kest.inputs[j] for j in own],
    )
