"""The systems of Kalman's identity, as python-control objects.

The identity is T~ R T = R + G~ G, with the return difference T = I + K (sI - A)^-1 B. The
paraconjugate G~ is the system that equals the conjugate transpose of G on the stability
boundary.
"""

from __future__ import annotations

from collections.abc import Iterable

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, warn
from ..intake.calls import takes_plant
from ..intake.matrices import as_matrix
from ..intake.plant import Plant, make_plant, state_space
from ..intake.types import PlantLike
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.double_double import DoubleDouble
from ..numerics.linalg.eigenvalues import balanced
from ..numerics.systems.system import System
from ..numerics.tolerances import GOOD_ENOUGH, NEARLY_SINGULAR

# A discrete pole nearer to z = 0 than this counts as a delay: A is then not inverted.
SMALLEST_POLE = 1e-6
# Polynomials are checked at so many points of the unit circle. The angles run from this
# factor below the slowest pole up to this many radians, clear of a pole at z = -1.
CHECK_POINTS = 16
BELOW_SLOWEST = 300
LARGEST_ANGLE = 2.3


def at_plant_input(
    system: System, plant: Plant, states: Iterable[str] | None = None
) -> control.StateSpace:
    """Return a square system whose signals are the inputs of the plant."""
    return state_space(
        system,
        plant.time.dt,
        states=states or plant.states,
        inputs=plant.inputs,
        outputs=plant.inputs,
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
    K = as_matrix(K, "K", plant.inputs, plant.states)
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
    if not plant.p:
        raise DimensionError(
            "the system has no outputs, so its paraconjugate has no inputs: give it a C"
        )
    dual = System(plant.A.T, plant.C.T, plant.B.T, plant.D.T)
    if not plant.time.discrete or plant.n == 0:
        # C (-sI - A)^-1 B = C (sI + A)^-1 (-B).
        mirrored = dual._replace(A=-dual.A, B=-dual.B)
    elif _has_invertible_A(plant):
        mirrored = _at_reciprocal(dual)
    else:
        return _through_polynomials(plant)
    return state_space(
        mirrored, plant.time.dt, inputs=plant.outputs, outputs=plant.inputs
    )


def _has_invertible_A(plant: Plant) -> bool:
    is_well_conditioned = np.linalg.cond(balanced(plant.A.T)) < NEARLY_SINGULAR
    return bool(is_well_conditioned and np.abs(plant.poles).min() > SMALLEST_POLE)


def _at_reciprocal(system: System) -> System:
    """Return a realization of G(1/z), for an invertible A.

    With X = A^-1, (I/z - A)^-1 = -X - X (zI - X)^-1 X. So it is (X, XB, -CX, D - CXB).
    """
    A, B, C, D = system
    # Under fast sampling, the small entries of X shape the high frequencies. So X gets a
    # step of iterative refinement, and the products are formed in double-double.
    first = np.linalg.inv(A)
    residual = np.eye(system.n) - DoubleDouble(A) @ first
    X = DoubleDouble(first) + first @ residual.high
    minus_CX = DoubleDouble(-C) @ X
    return System(X.high, (X @ B).high, minus_CX.high, (minus_CX @ B + D).high)


def _through_polynomials(plant: Plant) -> control.TransferFunction:
    """Return the paraconjugate of a discrete plant, and warn if it is inaccurate."""
    given = state_space(
        plant.system, plant.time.dt, inputs=plant.inputs, outputs=plant.outputs
    )
    result = _of_transfer_function(control.tf(given))

    # Polynomials lose accuracy where poles crowd about z = 1, so compare the result with
    # the state-space model. python-control puts the points on the last axis.
    slowest = np.abs(plant.poles[plant.poles != 1] - 1).min(initial=1)
    z = np.exp(1j * np.geomspace(slowest / BELOW_SLOWEST, LARGEST_ANGLE, CHECK_POINTS))
    expected = plant.system.response(1 / z).transpose(2, 1, 0)
    found = result(z, squeeze=False, warn_infinite=False)
    error = np.abs(found - expected).max(axis=(0, 1))
    if not np.all(error <= GOOD_ENOUGH * np.abs(expected).max(axis=(0, 1))):
        warn("the paraconjugate needs polynomials, which lose accuracy at this order")
    return result


def _of_transfer_function(tf: control.TransferFunction) -> control.TransferFunction:
    """Return the paraconjugate of a transfer matrix, entry by entry."""
    discrete = tf.isdtime(strict=True)
    numerators = np.empty((tf.ninputs, tf.noutputs), object)
    denominators = np.empty_like(numerators)
    for i, j in np.ndindex(numerators.shape):
        numerator = tf.num_array[j, i]
        denominator = tf.den_array[j, i]
        degree = max(len(numerator), len(denominator)) - 1
        numerators[i, j] = _mirrored_polynomial(numerator, degree, discrete)
        denominators[i, j] = _mirrored_polynomial(denominator, degree, discrete)
    return control.tf(
        numerators.tolist(),
        denominators.tolist(),
        tf.dt,
        inputs=tf.output_labels,
        outputs=tf.input_labels,
    )


def _mirrored_polynomial(p: Array, degree: int, discrete: bool) -> Array:
    """Return the coefficients of p(-s), or of z^degree p(1/z), highest power first."""
    if discrete:
        return np.pad(p[::-1], (0, degree + 1 - len(p)))
    powers = np.arange(len(p))[::-1]
    return p * (-1.0) ** powers
