"""Tracking, sampling and delay, as forms of a plant."""

from __future__ import annotations

import numpy as np

from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.design_model import DesignPlant, augmented, physical_model, tracking_of
from ..intake.matrices import as_matrix, as_positive
from ..intake.plant import make_plant
from ..intake.tracking import Track, as_tracking
from ..intake.types import PlantLike


@takes_plant
def servo(
    sys: PlantLike,
    track: Track = None,
    *,
    integral: bool = True,
    dt: float | None = None,
) -> DesignPlant:
    """Make chosen outputs of a plant follow a reference r.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`, or the result of `sampled`.
    track : str, int, list or array_like, optional
        The outputs or states by name, the outputs by index, or a matrix on the state.
        By default all outputs.
    integral : bool, optional
        Add an integrator ``int_<name>`` for each, with z' = y - r; then u = -K [x; z]. In
        discrete time z[k+1] = z[k] + dt (y[k] - r[k]). If False, u = -Kx + Kr r.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    DesignPlant
        Q and Qy cover the integrators too. By default they and the outputs weigh one.

    Raises
    ------
    LqrError
        If there are more such outputs than inputs, or one has a zero at s = 0.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.servo(lx.plants.double_integrator(), "position")
    >>> lx.lqr(plant, Q={"int_position": 1}).K.round(6)
    array([[2., 2., 1.]])
    """
    plant = make_plant(sys, dt)
    if tracking_of(plant):
        raise LqrError(
            "the plant is a servo already: list all outputs in one call of servo"
        )
    physical = physical_model(plant)
    tracking = as_tracking(track, physical, integral)
    if isinstance(plant, DesignPlant):
        return augmented(physical, tracking, plant.dt, plant.delay)
    return augmented(physical, tracking)


@takes_plant
def sampled(sys: PlantLike, dt: float, *, delay: float = 0) -> DesignPlant:
    """Put a continuous plant, and its continuous cost, under a zero-order hold.

    The weights keep their meaning: the discrete gain minimizes the same integral, with
    what happens between the samples. The metrics of a design are those of the continuous
    plant too.

    Parameters
    ----------
    sys : system or tuple
        A continuous plant, in any :ref:`form <plant-forms>`, or the result of `servo`.
    dt : float
        The sample time.
    delay : float, optional
        The time by which the input is late; any part or multiple of `dt`. It adds states
        that store the past inputs, after all others and oldest first. Q does not cover
        them.

    Returns
    -------
    DesignPlant

    Examples
    --------
    >>> import control_lqrext as lx
    >>> mass = lx.plants.double_integrator()
    >>> lx.lqr(mass).K.round(3), lx.lqr(lx.sampled(mass, 0.1)).K.round(3)
    (array([[1.   , 1.414]]), array([[0.932, 1.365]]))
    """
    plant = make_plant(sys)
    if plant.time.discrete:
        raise LqrError(
            "the plant is discrete already: sampled takes the continuous model"
        )
    if isinstance(dt, bool):
        raise LqrError("dt must be the sample time itself, a positive number")
    late = float(as_matrix(delay, "delay", 1, 1)[0, 0])
    if late < 0:
        raise LqrError(f"delay must not be negative, but it is {late:g}")
    with np.errstate(all="ignore"):
        return augmented(
            physical_model(plant), tracking_of(plant), as_positive(dt, "dt"), late
        )
