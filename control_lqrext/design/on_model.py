"""The controller of a design on another model of its plant."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..intake.models import match_model
from ..intake.plant import Plant
from ..loop.controller import Controller
from ..loop.loop import Loop
from ..loop.plant import PhysicalPlant
from ..margins.guarantee import no_guarantee
from ..margins.loop import check_loop_size, close_loop, instability
from ..margins.lqr import LqrMargins, margins_of
from ..numerics.linalg.arrays import Array, frozen, sorted_poles
from ..numerics.linalg.eigenvalues import eigenvalues
from ..performance.evaluation import FOUR_DIGITS, Evaluation
from ..performance.metrics import STEP_METRICS
from ..performance.scenarios import Scenarios
from ..performance.specifications import signal_names
from ..report import Table, format_modes
from ..storage import with_cached
from .loop_report import LoopReport, margins_note, step_metrics


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignOnModel(LoopReport):
    """The result of `LqrDesign.on`: the same controller, on another plant.

    Attributes
    ----------
    stable : bool
        Whether the closed loop is stable. If it is not, every metric is infinite and every
        margin is zero.
    poles : ndarray
        Those of the closed loop.
    closed_loop : control.StateSpace
        From r to the tracked outputs, and then the inputs.
    rise_time, settling_time, overshoot, undershoot : ndarray
        As for `LqrDesign`. They refer to the value at which an output ends, as those of
        `control.step_info` do, and are infinite if that is zero.
    steady_state_error : ndarray
        The step less that final value, for each tracked output.
    peak_input, peak_rate, peak_state : ndarray
        As for `LqrDesign`, with the states of this model.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> design = lx.lqr_design(lx.servo(lx.plants.dc_motor()), {"int_angle": 100})
    >>> loaded = design.on(lx.plants.dc_motor(inertia=2e-4))
    >>> loaded.stable, bool(loaded.overshoot[0] > design.overshoot[0])
    (True, True)
    """

    stable: bool
    steady_state_error: Array
    _model: Plant = field()
    _controller: Controller = field()
    _scale: Array = field()

    @cached_property
    def _loop(self) -> Loop:
        return _loop_on(self._model, self._controller, self._scenarios)

    @cached_property
    def margins(self) -> LqrMargins:
        """The margins at the input of this model. Nothing is guaranteed for them."""
        loop = self._loop
        broken = loop.broken.member(0)
        check_loop_size(broken.n, broken.m)
        closed = close_loop(broken, loop.plant.time)
        cause = " on another model" if self.stable else ": the closed loop is unstable"
        plant = loop.plant.at_samples
        return margins_of(
            LqrMargins, loop, plant, self._scale, no_guarantee(cause), closed
        )

    def _table(self) -> Table:
        title = f"LQR design on {self.sysname or 'another model'}"
        time = self._loop.plant.time
        if not self.stable:
            worst = self.poles[time.growth(self.poles).argmax()]
            fault = f"The closed loop is unstable, in {format_modes([worst], time)}."
            return Table(title, notes=[fault, self._pole_note()])
        notes = self._step_notes()
        for name, error, step in zip(
            self._scenarios.tracked, self.steady_state_error, self.step
        ):
            if abs(error) > FOUR_DIGITS * abs(step):
                notes.append(f"{name} ends at {step - error:.4g}, and not at {step:g}.")
        notes += [self._pole_note(), margins_note(self, self._scenarios)]
        return Table(title, ("", *self._model.inputs), self._effort_rows(), notes)


def _loop_on(model: Any, controller: Controller, scenarios: Scenarios) -> Loop:
    design_model = controller.design_model
    filtered = controller.L is not None
    matched = match_model(model, design_model, scenarios.tracking, filtered)
    plant = PhysicalPlant(
        matched.model,
        design_model.time,
        matched.delay,
        matched.measured,
        matched.tracked,
    )
    return Loop(plant, controller)


def put_on(
    model: Any, controller: Controller, scenarios: Scenarios, scale: Array
) -> DesignOnModel:
    """Judge a controller on a model; `scale` gives the input units of its margins."""
    loop = _loop_on(model, controller, scenarios)
    plant = loop.plant
    closed = close_loop(loop.broken.member(0), plant.time)
    poles = closed.roots
    if len(poles) > len(loop.closed.states):
        # The broken loop has a second delay line, which the closed loop does not need.
        poles = eigenvalues(loop.closed.A[0], plant.time)
    stable = not instability(closed)
    if stable:
        evaluation = Evaluation(loop, scenarios)
        metrics = step_metrics(evaluation)
        error = scenarios.step - evaluation.final_values[0]
    else:
        metrics = {
            x.name: frozen(np.full(len(signal_names(x, plant)), np.inf))
            for x in STEP_METRICS
        }
        error = np.full(len(scenarios.step), np.inf)
    result = DesignOnModel(
        stable=stable,
        steady_state_error=frozen(error),
        poles=frozen(poles[sorted_poles(poles)]),
        closed_loop=loop.statespace(),
        **metrics,
        _scenarios=scenarios,
        _model=plant.at_samples,
        _controller=controller,
        _scale=scale,
    )
    return with_cached(result, _loop=loop)
