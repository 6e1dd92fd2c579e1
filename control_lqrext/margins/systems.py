"""The systems of Kalman's identity, as python-control objects."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import warn
from ..intake.calls import takes_plant
from ..intake.matrices import as_matrix
from ..intake.plant import Plant, make_plant, state_space
from ..intake.types import PlantLike
from ..numerics.linalg.double_double import DoubleDouble
from ..numerics.linalg.eigenvalues import balanced
from ..numerics.systems.system import System
from ..numerics.tolerances import GOOD_ENOUGH, NEARLY_SINGULAR


def at_plant_input(
    system: System, plant: Plant, states: Iterable[str] | None = None
) -> control.StateSpace:
    """Return a square system whose signals are the inputs of the plant."""
    names, states = plant.inputs, states or plant.states
    return state_space(
        system, plant.time.dt, states=states, inputs=names, outputs=names
    )


@takes_plant
def return_difference(
    sys: PlantLike, K: ArrayLike, *, dt: float | None = None
) -> control.StateSpace:
    """Return I + K (sI - A)^-1 B, the return difference at the plant input.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; only A and B are used.
    K : array_like
        The m x n gain of u = -Kx.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    Kalman's identity, T~ R T = R + G~G, for R = 1:

    >>> import control_lqrext as lx
    >>> G = lx.plants.double_integrator()
    >>> T = lx.return_difference(G, lx.lqr(G).K)
    >>> left, right = lx.paraconjugate(T) * T, 1 + lx.paraconjugate(G) * G
    >>> bool(abs(left(1 + 2j) - right(1 + 2j)) < 1e-12)
    True
    """
    plant = make_plant(sys, dt)
    K = as_matrix(K, "K", plant.m, plant.n)
    return at_plant_input(System(plant.A, plant.B, K, np.eye(plant.m)), plant)


@takes_plant
def paraconjugate(
    sys: PlantLike, *, dt: float | None = None
) -> control.StateSpace | control.TransferFunction:
    """Return G~, which is G(-s)' in continuous time and G(1/z)' in discrete time.

    Parameters
    ----------
    sys : system or tuple
        Any :ref:`form <plant-forms>`; here it may also be improper or static.
    dt : float or True, optional
        The sample time of a system given by matrices.

    Returns
    -------
    control.StateSpace or control.TransferFunction
        A transfer function if `sys` is one, or if it is discrete with a singular A:
        the paraconjugate of a delay is an advance, which has no state-space form.

    Examples
    --------
    >>> import control
    >>> import control_lqrext as lx
    >>> advance = lx.paraconjugate(control.tf(1, [1, 0], dt=1))
    >>> float(advance(3).real)
    3.0
    """
    if isinstance(sys, control.TransferFunction) and dt is None:
        return _of_transfer_function(sys)
    plant = make_plant(sys, dt, allow_static=True)
    A, B, C, D = plant.A.T, plant.C.T, plant.B.T, plant.D.T
    if not plant.time.discrete or not plant.n:
        matrices = -A, -B, C, D
    elif (
        np.linalg.cond(balanced(A)) < NEARLY_SINGULAR
        and np.abs(plant.poles).min() > 1 / NEARLY_SINGULAR
    ):
        # Sampled fast, the small entries of the inverse shape the high frequencies.
        rough = np.linalg.inv(A)
        X = (
            DoubleDouble(rough)
            + rough @ (np.eye(plant.n) - DoubleDouble(A) @ rough).high
        )
        CX = DoubleDouble(-C) @ X
        matrices = X.high, (X @ B).high, CX.high, (CX @ B + D).high
    else:
        return _with_advance(plant)
    return state_space(
        matrices, plant.time.dt, inputs=plant.outputs, outputs=plant.inputs
    )


def _with_advance(plant: Plant) -> control.TransferFunction:
    system = plant.system
    given = state_space(
        system, plant.time.dt, inputs=plant.inputs, outputs=plant.outputs
    )
    result = _of_transfer_function(control.tf(given))
    slowest = np.abs(plant.poles[plant.poles != 1] - 1).min(initial=1)
    z = np.exp(1j * np.geomspace(slowest / 300, 2.3, 16))
    exact = system.response(1 / z).transpose(2, 1, 0)
    miss = np.abs(result(z, squeeze=False, warn_infinite=False) - exact).max(
        axis=(0, 1)
    )
    if not np.all(miss <= GOOD_ENOUGH * np.abs(exact).max(axis=(0, 1))):
        warn("the paraconjugate needs polynomials, which lose accuracy at this order")
    return result


def _of_transfer_function(tf: Any) -> control.TransferFunction:
    def mirrored(own: Any, other: Any) -> Any:
        if tf.isdtime(strict=True):
            return np.pad(own[::-1], (0, max(len(other) - len(own), 0)))
        return own * (-1.0) ** np.arange(len(own))[::-1]

    num, den = tf.num_array.T, tf.den_array.T
    return control.tf(
        [list(map(mirrored, *rows)) for rows in zip(num, den)],
        [list(map(mirrored, *rows)) for rows in zip(den, num)],
        tf.dt,
        inputs=tf.output_labels,
        outputs=tf.input_labels,
    )
