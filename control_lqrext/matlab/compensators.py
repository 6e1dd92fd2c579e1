"""Compensators that join an estimator to a state feedback.

Each has the sign of u = -Kx in it, so it is connected with positive feedback.
"""

from __future__ import annotations

from typing import Any

import control
import numpy as np
import scipy.linalg

from ..errors import DimensionError, LqrError
from ..intake.calls import public
from ..intake.matrices import as_array, as_matrix
from ..intake.plant import Names, Plant, distinct_names
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import SINGULAR
from ..report import format_count
from .arguments import (
    DEGREES_OF_FREEDOM,
    ESTIMATES,
    Argument,
    as_indices,
    parse,
    refuse_flags,
    require_state_space,
    required,
    take_flag,
)
from .observers import ESTIMATE_SUFFIX, as_system, observer, subsystem

NO_ESTIMATOR = (
    "kest must go from the controls and the measurements to estimates, with those of the "
    "states last: make it with kalman, from a plant that has the controls as known inputs"
)


@public
def reg(*args: Argument, dt: float | None = None) -> control.StateSpace:
    """``rsys = reg(sys, K, L, sensors, known, controls)``: the regulator of given gains.

    It goes from y to u, and is for positive feedback:

        x' = (A - LC - (B - LD) K) x + Ly,    u = -Kx.

    All after L are optional, and count from 1. `sensors` lists the measured outputs y.
    `known` lists further inputs ud that the regulator reads, which then goes from [ud; y]
    to u. `controls` lists the inputs u, by default all that are not `known`.

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import reg
    >>> plant = control.ss(1, 1, 1, 0)
    >>> closed = control.feedback(plant, reg(plant, 3, 6), sign=1)
    >>> sorted(closed.poles().real.round(9).tolist())
    [-5.0, -2.0]
    """
    plant, further = parse(args, matrices=4, further=5, dt=dt)
    K, L, sensors, known, controls = further
    require_state_space(plant, "reg")
    sensors = as_indices(sensors, "sensors", plant.p, default=range(plant.p))
    known = as_indices(known, "known", plant.m, default=[])
    not_known = [j for j in range(plant.m) if j not in known]
    controls = as_indices(controls, "controls", plant.m, default=not_known)
    if not controls or set(controls) & set(known):
        raise LqrError(
            "known lists a control: in reg it is for the other inputs that the regulator "
            "reads, so leave the controls out of it"
        )
    m = len(controls)
    from_known = subsystem(plant, controls + known, sensors)
    K = as_matrix(required(K, "K"), "K", from_known.inputs[:m], plant.states)
    L = as_matrix(required(L, "L"), "L", plant.states, from_known.outputs)
    return compensator(observer(from_known, L), K, list(range(m)))


@public
def lqgreg(*args: Argument) -> control.StateSpace:
    """``rlqg = lqgreg(kest, K, controls)``: the regulator u = -K x, on the estimate of x.

    `kest` comes from `kalman` or `kalmd`. `controls` is optional, and lists from 1 which of
    its inputs are u; by default the first. The result goes from its other inputs to u, and
    is for positive feedback.

    In discrete time `kest` decides whether x is x[n|n] or x[n|n-1]. The flag "current" of
    older scripts is accepted if it agrees with `kest`, and so is "delayed".

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalman, lqgreg
    >>> kest, L, P = kalman(control.ss(0, [[1, 1]], 1, 0), 1, 1)
    >>> round(float(lqgreg(kest, 2).dcgain()), 6)
    -0.666667
    """
    positional, estimate = take_flag(args, ESTIMATES)
    refuse_flags(positional, ESTIMATES)
    kest, (K, controls) = parse(positional, matrices=4, further=2)
    m = len(as_matrix(required(K, "K"), "K", columns=kest.n))
    if kest.p < kest.n or kest.m <= m:
        raise DimensionError(NO_ESTIMATOR)
    if estimate is not None:
        _check_estimate(kest, estimate)
    controls = as_indices(controls, "controls", kest.m, default=range(m))
    return compensator(kest, _as_gain(K, m, kest, controls), controls)


@public
def lqgtrack(*args: Argument) -> control.StateSpace:
    """``C = lqgtrack(kest, K, dof, controls)``: the servo controller u = -K [x; xi].

    x is the estimate of `kest`, which comes from `kalman`. xi integrates r - y as in `lqi`,
    which gives K. The other two arguments are optional.

    With "2dof", the default, the controller goes from [r; y] to u, and y is connected with
    positive feedback. With "1dof" it goes from e = r - y to u, and `kest` reads -e in
    place of y. If `kest` has known inputs ud besides u, `controls` lists from 1 which are
    u, and ud comes first among the controller's inputs.

    Examples
    --------
    >>> import control
    >>> from control_lqrext.matlab import kalman, lqgtrack, lqi
    >>> kest, L, P = kalman(control.ss(-1, [[1, 1]], 1, 0), 1, 1)
    >>> K, S, E = lqi(control.ss(-1, 1, 1, 0), 1, 1)
    >>> servo = lqgtrack(kest, K)
    >>> servo.input_labels, servo.state_labels
    (['r[0]', 'y[0]'], ['x[0]_e', 'xi[0]'])
    """
    positional, dof = take_flag(args, DEGREES_OF_FREEDOM)
    refuse_flags(positional, DEGREES_OF_FREEDOM)
    kest, (K, controls) = parse(positional, matrices=4, further=2)
    m, columns = as_matrix(np.atleast_2d(as_array(required(K, "K"), "K")), "K").shape
    p = columns - kest.n
    if p <= 0:
        raise DimensionError(
            f"K must have a column for each state and for each integrator, but it has "
            f"{columns} for {format_count(kest.n, 'state')}: make it with lqi"
        )
    known_count = kest.m - p
    if kest.p < kest.n or known_count < m:
        raise DimensionError(
            f"{NO_ESTIMATOR}. K is for {format_count(m, 'control')} and "
            f"{format_count(p, 'output')}"
        )
    # Without controls, nothing would tell a further known input from a further sensor.
    controls = as_indices(controls, "controls", known_count, default=range(known_count))
    estimator = with_integrators(kest, p, one_dof=dof == "1dof")
    return compensator(estimator, _as_gain(K, m, estimator, controls), controls)


def _as_gain(K: Any, m: int, kest: Plant, controls: list[int]) -> Array:
    """Return a gain with m rows, from the states that `kest` estimates to its controls."""
    if len(controls) != m:
        raise DimensionError(
            f"controls must list {m} of the inputs of kest, one for each row of K"
        )
    inputs = tuple(kest.inputs[j] for j in controls)
    states = tuple(name.removesuffix(ESTIMATE_SUFFIX) for name in kest.states)
    return as_matrix(K, "K", inputs, states)


def _check_estimate(kest: Plant, estimate: str) -> None:
    """Refuse a flag that asks for the other kind of estimate than `kest` gives."""
    if not kest.time.discrete:
        return
    # Only a current estimator passes the measurements, its last inputs, straight through.
    sensor_count = kest.p - kest.n
    from_sensors = kest.D[:, kest.m - sensor_count :]
    is_current = from_sensors.any() or kest.D[sensor_count:].any()
    if is_current != (estimate == "current"):
        raise LqrError(
            f"kest does not give the {estimate} estimate: make it with "
            f"kalman(..., {estimate!r}), or drop the flag"
        )


def with_integrators(kest: Plant, p: int, *, one_dof: bool) -> Plant:
    """Add the integrals xi of r - y to an estimator, as its last states and outputs.

    The last p inputs of `kest` are y. They become [r; y], or e = r - y if `one_dof`.
    """
    known_count = kest.m - p
    identity = np.eye(p)
    if one_dof:
        y_from_inputs = -identity
        error_from_inputs = identity
        names = _new_names("e", p, kest.inputs)
    else:
        y_from_inputs = np.hstack([np.zeros((p, p)), identity])
        error_from_inputs = np.hstack([identity, -identity])
        names = _new_names("r", p, kest.inputs) + kest.inputs[known_count:]
    to_estimator = scipy.linalg.block_diag(np.eye(known_count), y_from_inputs)
    to_error = np.pad(error_from_inputs, ((0, 0), (known_count, 0)))

    # In discrete time xi[k+1] = xi[k] + Ts e[k], and an unspecified Ts counts as one.
    step = kest.time.dt if kest.time.discrete else 1
    integrators = _new_names("xi", p, kest.states)
    return Plant(
        A=scipy.linalg.block_diag(kest.A, kest.time.dc_point * identity),
        B=np.vstack([kest.B @ to_estimator, step * to_error]),
        C=scipy.linalg.block_diag(kest.C, identity),
        D=np.vstack([kest.D @ to_estimator, np.zeros_like(to_error)]),
        time=kest.time,
        states=kest.states + integrators,
        inputs=kest.inputs[:known_count] + names,
        outputs=kest.outputs + integrators,
    )


def _new_names(stem: str, count: int, taken: Names) -> Names:
    """Return numbered names, none of which is `taken`."""
    numbered = [f"{stem}[{i}]" for i in range(count)]
    return distinct_names([*taken, *numbered])[len(taken) :]


def compensator(estimator: Plant, K: Array, controls: list[int]) -> control.StateSpace:
    """Feed u = -Kx back into the `controls` of an estimator whose last outputs are x.

    The result goes from the other inputs to u.
    """
    others = [j for j in range(estimator.m) if j not in controls]

    # With the estimator's state z and its other inputs y, the estimate of x is
    # Cx z + Du u + Dy y. So u = -K x has u on both sides: (I + K Du) u = -K (Cx z + Dy y).
    estimates = slice(estimator.p - K.shape[1], None)
    KC = K @ estimator.C[estimates]
    KD = K @ estimator.D[estimates]
    # Unlike a condition number, the eigenvalues do not depend on the units of u.
    loop_gains = np.linalg.eigvals(KD[:, controls])
    if np.abs(1 + loop_gains).min() * SINGULAR < np.abs(loop_gains).max():
        raise LqrError(
            "the regulator is not causal, as I - KMD is singular: use the 'delayed' "
            "estimate"
        )
    algebraic_loop = np.eye(len(K)) + KD[:, controls]
    C = -np.linalg.solve(algebraic_loop, KC)
    D = -np.linalg.solve(algebraic_loop, KD[:, others])

    # Feed u = Cz + Dy back into the estimator.
    from_controls = estimator.B[:, controls]
    closed = Plant(
        A=estimator.A + from_controls @ C,
        B=estimator.B[:, others] + from_controls @ D,
        C=C,
        D=D,
        time=estimator.time,
        states=estimator.states,
        inputs=tuple(estimator.inputs[j] for j in others),
        outputs=tuple(estimator.inputs[j] for j in controls),
    )
    return as_system(closed)
