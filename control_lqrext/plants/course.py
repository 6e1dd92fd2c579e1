"""The plants of a first course, from physical parameters in SI units."""

from __future__ import annotations

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.matrices import as_matrix, as_positive, as_positives, as_vector
from ..intake.plant import state_space

GRAVITY = 9.81


def _check(positive: dict[str, float], others: dict[str, float]) -> None:
    for name, value in positive.items():
        as_positive(value, name)
    for name, value in others.items():
        if as_matrix(value, name, 1, 1)[0, 0] < 0:
            raise LqrError(f"{name} must not be negative")


def _plant(
    name: str, A: ArrayLike, B: ArrayLike, states: str, inputs: str, outputs: str
) -> control.StateSpace:
    """Return a continuous plant whose outputs are some of its states."""
    names, seen = states.split(), outputs.split()
    C = np.eye(len(names))[[names.index(output) for output in seen]]
    return state_space(
        (A, B, C, 0), 0, name, states=names, inputs=inputs.split(), outputs=seen
    )


def cart_pendulum(
    cart_mass: float = 0.5,
    mass: float = 0.2,
    length: float = 0.3,
    inertia: float = 0.006,
    friction: float = 0.1,
) -> control.StateSpace:
    """A cart that balances a pendulum, linearized upright; x and angle are measured.

    The angle is positive when the pendulum leans toward positive x.

    Parameters
    ----------
    cart_mass, mass : float, optional
        The masses of the cart and of the pendulum.
    length : float, optional
        The distance from the pivot to the pendulum's centre of mass.
    inertia : float, optional
        The pendulum's moment of inertia about that centre.
    friction : float, optional
        The viscous friction of the cart.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.cart_pendulum().state_labels
    ['x', 'velocity', 'angle', 'angle_rate']
    """
    _check(
        {"cart_mass": cart_mass, "mass": mass, "length": length},
        {"inertia": inertia, "friction": friction},
    )
    arm = mass * length
    inverse = np.linalg.inv([[cart_mass + mass, arm], [arm, inertia + arm * length]])
    A, B = np.diag([1.0, 0, 1], 1), np.zeros((4, 1))
    A[1::2, 1:3], B[1::2] = inverse * [-friction, arm * GRAVITY], inverse[:, :1]
    return _plant(
        "cart and pendulum", A, B, "x velocity angle angle_rate", "force", "x angle"
    )


def aircraft_pitch(
    z_alpha: float = -0.6,
    m_alpha: float = -1.2,
    m_q: float = -0.7,
    z_elevator: float = -0.03,
    m_elevator: float = -1.5,
) -> control.StateSpace:
    """The short-period motion of an aircraft, with its pitch as the output.

    The defaults are illustrative of a transport aircraft in cruise.

    Parameters
    ----------
    z_alpha, z_elevator : float, optional
        The rate of the angle of attack that one radian of it, or of elevator, causes.
    m_alpha, m_q, m_elevator : float, optional
        The pitch acceleration from the angle of attack, the pitch rate and the elevator.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.aircraft_pitch().state_labels
    ['alpha', 'pitch_rate', 'pitch']
    """
    A = as_matrix([[z_alpha, 1, 0], [m_alpha, m_q, 0], [0, 1, 0]], "a derivative")
    B = as_matrix([[z_elevator], [m_elevator], [0]], "a derivative")
    return _plant("aircraft pitch", A, B, "alpha pitch_rate pitch", "elevator", "pitch")


def dc_motor(
    inertia: float = 1e-4,
    friction: float = 1e-5,
    constant: float = 0.05,
    resistance: float = 2.0,
    inductance: float = 1e-3,
) -> control.StateSpace:
    """A DC motor from its voltage to the angle of its shaft.

    Parameters
    ----------
    inertia, friction : float, optional
        The moment of inertia and the viscous friction of the rotor with its load.
    constant : float, optional
        The torque for each ampere, which is also the voltage for each radian a second.
    resistance, inductance : float, optional
        Those of the winding.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.dc_motor().state_labels
    ['angle', 'speed', 'current']
    """
    _check(
        {"inertia": inertia, "constant": constant, "inductance": inductance},
        {"friction": friction, "resistance": resistance},
    )
    stores = np.array([[1], [inertia], [inductance]])
    A = (
        np.array([[0, 1, 0], [0, -friction, constant], [0, -constant, -resistance]])
        / stores
    )
    return _plant(
        "DC motor",
        A,
        np.eye(3)[:, 2:] / stores,
        "angle speed current",
        "voltage",
        "angle",
    )


def flexible_satellite(
    body_inertia: float = 1.0,
    panel_inertia: float = 0.1,
    stiffness: float = 0.091,
    damping: float = 0.0036,
) -> control.StateSpace:
    """A satellite that points an instrument at the end of a flexible boom.

    The torque acts on the body. With the defaults, the boom's mode is at 1 rad/s.

    Parameters
    ----------
    body_inertia, panel_inertia : float, optional
        The moments of inertia of the body and of the instrument.
    stiffness, damping : float, optional
        Those of the boom between them.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> import control_lqrext as lx
    >>> round(float(lx.plants.flexible_satellite().poles().imag.max()), 2)
    1.0
    """
    _check(
        {
            "body_inertia": body_inertia,
            "panel_inertia": panel_inertia,
            "stiffness": stiffness,
        },
        {"damping": damping},
    )
    A, torque = (
        np.diag([1.0, 0, 1], 1),
        np.array([stiffness, damping, -stiffness, -damping]),
    )
    A[1], A[3] = -torque / panel_inertia, torque / body_inertia
    states = "angle rate body_angle body_rate"
    return _plant(
        "flexible satellite",
        A,
        np.eye(4)[:, 3:] / body_inertia,
        states,
        "torque",
        "angle",
    )


def quadrotor(
    mass: float = 0.5, inertia: ArrayLike = (2.5e-3, 2.5e-3, 4.5e-3)
) -> control.StateSpace:
    """A hovering quadrotor, with its position and its yaw as the outputs.

    The z axis points up, and the thrust counts from what carries the weight.

    Parameters
    ----------
    mass : float, optional
        Its mass.
    inertia : array_like, optional
        Its moments of inertia about the axes of roll, pitch and yaw.

    Returns
    -------
    control.StateSpace

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.quadrotor().input_labels
    ['thrust', 'roll_torque', 'pitch_torque', 'yaw_torque']
    """
    moments = as_positives(as_vector(inertia, "inertia", 3), "inertia")
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3] = GRAVITY, -GRAVITY
    B[8:] = np.diag(1 / np.append(as_positive(mass, "mass"), moments))
    states = "x y z roll pitch yaw vx vy vz roll_rate pitch_rate yaw_rate"
    return _plant(
        "quadrotor",
        A,
        B,
        states,
        "thrust roll_torque pitch_torque yaw_torque",
        "x y z yaw",
    )
