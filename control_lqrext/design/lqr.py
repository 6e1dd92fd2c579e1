"""From weights to a controller that runs, with its closed loop and its metrics."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import control
import numpy as np
from numpy.typing import ArrayLike

from ..intake.calls import linear_algebra_errors, takes_plant
from ..intake.noise import make_dual_problem
from ..intake.plant import make_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PerSignal, PlantLike, Weight
from ..kalman.estimator import solve_filter
from ..kalman.lqg import compute_lqg
from ..loop.controller import Controller
from ..loop.loop import Loop
from ..margins.guarantee import input_scale
from ..margins.lqr import LqrMargins, compute_margins
from ..numerics.linalg.arrays import Array, frozen
from ..performance.evaluation import Evaluation
from ..performance.scenarios import Scenarios, make_steps
from ..report import Table, without_round_off
from ..riccati.regulator import solve
from ..storage import with_cached
from .loop_report import LoopReport, margins_note, step_metrics
from .on_model import DesignOnModel, put_on


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LqrDesign(LoopReport):
    """The result of `lqr_design`.

    Attributes
    ----------
    K, Kr : ndarray
        The gains of u = -Kx + Kr r, where x has the integrators and past inputs too.
    L : ndarray or None
        The gain of the Kalman filter, if there is one; in discrete time, of the predictor.
    poles : ndarray
        Those of the closed loop: the regulator's, and then the filter's.
    controller : control.StateSpace
        From r and the states of the plant, or with a filter its outputs, to its inputs.
    closed_loop : control.StateSpace
        From r to the tracked outputs, and then the inputs. Under `sampled` it is discrete,
        while the metrics below are those of the continuous plant, between the samples too.
    rise_time, settling_time : ndarray
        From 10% to 90%, and into a band of 2%, for each tracked output.
    overshoot, undershoot : ndarray
        In percent, for each tracked output.
    peak_input, peak_rate, peak_state : ndarray
        The largest size, over all steps, of each input, its rate, and each state of the
        plant. The rate of a continuous input that jumps is infinite.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> design = lx.lqr_design(lx.plants.double_integrator())
    >>> design.overshoot.round(3).tolist(), design.controller.input_labels
    ([4.321], ['r[0]', 'position', 'velocity'])
    """

    K: Array
    Kr: Array
    L: Array | None
    controller: control.StateSpace
    _problem: Problem = field()
    _dual: Problem | None = field()
    _former_fields: ClassVar = {"_test": "_scenarios"}

    @cached_property
    def _loop(self) -> Loop:
        L = None if self.L is None else self.L[None]
        controller = Controller(self._scenarios.plant, self.K[None], self.Kr[None], L)
        return Loop(self._scenarios.physical_plant(filtered=L is not None), controller)

    @cached_property
    def margins(self) -> LqrMargins:
        """The margins at the input of the plant, with the filter if there is one."""
        if self._dual is None:
            return compute_margins(self._problem)
        return compute_lqg(self._problem, self.K, self._dual)

    @cached_property
    def plant(self) -> control.StateSpace:
        """The physical plant as the controller meets it, with its hold and delay.

        Its outputs are the plant's own, the tracked signals, and the states if the
        controller reads those. So ``control.interconnect`` joins the two by name.
        """
        return self._loop.plant.statespace()

    def on(self, model: PlantLike) -> DesignOnModel:
        """Put the same controller on another model of the plant, and measure that loop.

        Parameters
        ----------
        model : system or tuple
            A plant with the same inputs, and with the states or outputs that the
            controller reads; it may have more of those. Signals go by name, or by position
            if they have none. For a sampled design it is continuous, and is held and
            delayed alike; ``sampled(model, dt, delay=...)`` gives it another delay.

        Returns
        -------
        DesignOnModel

        Examples
        --------
        >>> import control_lqrext as lx
        >>> mass = lx.plants.double_integrator()
        >>> design = lx.lqr_design(lx.servo(mass))
        >>> [design.on((mass.A, gain * mass.B, mass.C)).stable for gain in (0.5, 0.1)]
        [True, False]
        """
        scale = input_scale(self._problem)
        with linear_algebra_errors("on"):
            return put_on(model, self._loop.controller, self._scenarios, scale)

    def _table(self) -> Table:
        model = self._scenarios.plant
        gains = zip(model.states, without_round_off(self.K).T)
        rows: list[Any] = [(f"K[{name}]", *row) for name, row in gains]
        if self.Kr.any():
            gains = zip(self._scenarios.tracked, without_round_off(self.Kr).T)
            rows += [(f"Kr[{name}]", *row) for name, row in gains]
        notes = [
            *self._step_notes(),
            self._pole_note(),
            margins_note(self, self._scenarios),
        ]
        if self._dual is not None:
            notes.append(f"With a Kalman filter. {self._dual.noise_entry}")
        source = "the model's feedthrough D" if self.L is None else "an estimate"
        notes += [
            f"The integrator of {name} runs on {source}, since {name} is not measured. "
            "An error can remain under a load or on another plant."
            for name in self._loop.controller.unmeasured_integrals()
        ]
        title = "LQR design" + (f" for {self.sysname}" if self.sysname else "")
        return Table(title, ("", *model.inputs), rows + self._effort_rows(), notes)


@takes_plant
def lqr_design(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    step: PerSignal = 1,
    QN: Weight = None,
    RN: Weight = None,
    G: ArrayLike | None = None,
    dt: float | None = None,
) -> LqrDesign:
    """Design a controller that follows references, and measure its step response.

    Parameters
    ----------
    sys : system or tuple
        The result of `servo`, perhaps `sampled`. A plain plant, in any
        :ref:`form <plant-forms>`, tracks its outputs by a reference gain.
    Q, R, N, Qy : array_like or dict, optional
        The state, input, cross and output weights, as for `lqr`.
    step : float, array_like or dict, optional
        The size of the step, which is made in each reference alone.
    QN, RN, G : array_like, optional
        With any of them, a Kalman filter estimates the states of the plant from its
        outputs; see `lqe_locus_map`. The noise enters every state unless `G` is given.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    LqrDesign

    Warns
    -----
    AccuracyWarning
        If a step metric may have fewer than four correct digits.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.servo(lx.plants.double_integrator())
    >>> print(lx.lqr_design(plant, Q={"int_position": 1}))
    LQR design for double integrator
                       force
      K[position]      2
      K[velocity]      2
      K[int_position]  1
      peak input       0.315
      peak rate        1
    Step of 1 in position: rise time 2.29, settling time 6.637, overshoot 8.15%
    Poles: -1, -0.5 + 0.866j, -0.5 - 0.866j
    Margins: gain 0.25 (-12.04 dB) to inf (inf dB), phase 60.49 deg, delay 0.5239
    """
    plant = make_plant(sys, dt)
    scenarios = make_steps(plant, step)
    problem = make_problem(plant, Q, R, N, Qy=Qy, singular=True)
    dual = None
    if any(x is not None for x in (QN, RN, G)):
        dual = make_dual_problem(plant, QN, RN, G)
    return design_of(problem, evaluate(problem, scenarios, dual), dual)


def evaluate(
    problem: Problem, scenarios: Scenarios, dual: Problem | None = None
) -> Evaluation:
    """Return the nominal loop of a problem, with verified gains and poles, to measure.

    `dual` is the problem of the Kalman filter, if there is one.
    """
    K, _, poles = solve(problem)
    L = None
    if dual is not None:
        estimator = solve_filter(dual)
        L = estimator.L[None]
        # The separation principle holds on the nominal plant.
        poles = np.append(poles, estimator.E)
    loop = scenarios.loop_of(problem, K[None], np.ones(1), L)
    return with_cached(Evaluation(loop, scenarios), poles=poles[None])


def design_of(
    problem: Problem, evaluation: Evaluation, dual: Problem | None = None
) -> LqrDesign:
    """Return the design that `evaluate` has found."""
    loop = evaluation.loop
    controller = loop.controller
    design = LqrDesign(
        K=frozen(controller.K[0]),
        Kr=frozen(controller.Kr[0]),
        L=None if controller.L is None else frozen(controller.L[0]),
        poles=frozen(evaluation.poles[0]),
        controller=controller.statespace(),
        closed_loop=loop.statespace(),
        **step_metrics(evaluation),
        _scenarios=evaluation.scenarios,
        _problem=problem,
        _dual=dual,
    )
    return with_cached(design, _loop=loop)
