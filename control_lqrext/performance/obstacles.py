"""Properties of a plant that rule out a specification, whatever the weights are.

Each function gets the scenarios, all limits by keyword, and the index of the signal whose
limit is missed. It names an obstacle only where that proves the miss, and else returns "".
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..intake.design_model import delay_of, physical_model
from ..intake.plant import state_space
from ..locus.pole_limits import pole_metrics
from ..numerics.linalg.arrays import Array
from ..numerics.systems.controllability import uncontrollable_modes
from ..numerics.systems.deflation import without_hidden
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..report import format_number
from .scenarios import Scenarios

# A response has settled when it stays within this part of its final value.
SETTLING_BAND = 0.02

Limits: TypeAlias = dict[str, Array]
Obstacle: TypeAlias = Callable[[Scenarios, Limits, int], str]


def of_settling_time(scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """A response cannot settle before the input arrives; see also `of_undershoot`."""
    delay = delay_of(scenarios.plant)
    if limits["settling_time"][signal] < delay:
        return f"the input is late by {delay:g}"
    return of_undershoot(scenarios, limits, signal)


def of_undershoot(scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """A real zero s > 0 makes the integral of y exp(-st) vanish.

    So a response that settles in the time T undershoots by at least
    (1 - band) / (exp(sT) - 1) of the step (R. H. Middleton, Automatica 27, 1991).
    """
    if "undershoot" not in limits or "settling_time" not in limits:
        return ""
    physical = physical_model(scenarios.plant)
    zeros = _zeros(scenarios, signal)
    unstable = zeros[(zeros.imag == 0) & (zeros.real > physical.time.dc_point)]
    if not unstable.size:
        return ""
    zero = unstable.real.min()
    settling_time = limits["settling_time"][signal]
    with np.errstate(over="ignore"):
        growth = np.expm1(physical.time.to_continuous(zero).real * settling_time)
    least = 100 * (1 - SETTLING_BAND) / growth
    if least <= limits["undershoot"][signal]:
        return ""
    place = f"{physical.time.variable} = {format_number(zero, 3)}"
    return (
        f"the unstable zero at {place} makes any response that settles in "
        f"{settling_time:.4g} undershoot by {least:.3g}% or more"
    )


def _zeros(scenarios: Scenarios, signal: int) -> Array:
    """Return the zeros from all inputs to one tracked signal."""
    assert scenarios.tracking is not None
    physical = physical_model(scenarios.plant)
    row = [signal]
    system = System(
        physical.A, physical.B, scenarios.tracking.C[row], scenarios.tracking.D[row]
    )
    system = without_hidden(system, physical.poles, physical.time).system
    if not system.n:
        return np.zeros(0, complex)
    zeros = state_space(system.scaled(system_scaling(system)), physical.time.dt).zeros()
    # A zero that cancels a pole is an unobservable mode, and constrains nothing.
    cancels = np.isclose(zeros[:, None], physical.poles).any(axis=1)
    return zeros[~cancels]


def of_peak_input(scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """An input must at least hold the step."""
    return _steady_need(
        scenarios, scenarios.plant.n + signal, limits["max_input"][signal]
    )


def of_peak_state(scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """A state must at least reach its steady value."""
    return _steady_need(scenarios, signal, limits["max_state"][signal])


def _steady_need(scenarios: Scenarios, row: int, limit: float) -> str:
    particular, spare, free = scenarios.holding
    if spare[row].any() or free[row].any():
        return ""  # other steady states need less of this signal
    need = np.abs(particular[row] * scenarios.step).max()
    return (
        f"holding the step takes {need:.4g} in the steady state" if need > limit else ""
    )


def of_peak_rate(scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """A continuous controller without integral action passes the step on to its output."""
    tracking = scenarios.tracking
    if tracking is None or tracking.integral or scenarios.plant.time.discrete:
        return ""
    return "a reference gain makes the input jump: use integral action, or sample"


def of_poles(keyword: str, scenarios: Scenarios, limits: Limits, signal: int) -> str:
    """An uncontrollable mode is a pole of every closed loop."""
    plant = scenarios.plant
    modes = uncontrollable_modes(plant.A, plant.B, plant.time, stable_too=True)
    if plant.time.discrete:
        modes = modes[modes != 0]  # the poles of a delay do not count
    values = pole_metrics(keyword, modes, plant.time)
    excess = (
        values - limits[keyword] if keyword == "max_speed" else limits[keyword] - values
    )
    if not (excess > 0).any():
        return ""
    worst = excess.argmax()
    quantity = "speed" if keyword == "max_speed" else keyword.replace("_", " ")
    return (
        f"the input does not reach the mode at {plant.time.variable} = "
        f"{format_number(modes[worst], 3)}, whose {quantity} is {values[worst]:.3g}"
    )
