"""From weights to a controller that runs, with its closed loop and its metrics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import control
import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from ..errors import StabilityWarning, warn
from ..export.header import c_header
from ..intake.calls import linear_algebra_errors, public, takes_plant
from ..intake.limits import as_input_limits
from ..intake.models import Model, as_model
from ..intake.plant import Names, make_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import Histories, InitialStates, PerSignal, PlantLike, Weight
from ..kalman.lqg import observer_margins
from ..loop.controller import Controller
from ..loop.ellipsoid import Ellipsoids
from ..loop.loop import Loop
from ..loop.saturation import SaturatedController, saturated_controller
from ..margins.guarantee import input_scale
from ..margins.lqr import LqrMargins, compute_margins
from ..margins.region import guaranteed_ellipsoids
from ..margins.worst import worst_margins
from ..numerics.linalg.arrays import Array, frozen
from ..performance.evaluation import Evaluation
from ..performance.scenarios import Experiment, Observer, Scenarios
from ..report import Table, without_round_off
from ..riccati.gains import optimal_gain
from ..riccati.regulator import solve
from .arguments import make_scenarios
from .keywords import ScenarioKeywords, with_keywords
from .loop_report import LoopReport, evaluate_on, report_fields
from .on_model import DesignOnModel, margins_on_model, put_on
from .printing import (
    Cells,
    effort_rows,
    margins_note,
    pole_note,
    signal_tables,
    step_notes,
    unstable_mode,
)
from .simulate import simulate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LqrDesign(LoopReport):
    """The result of `lqr_design`.

    A metric is None without the run or the noise that it needs. With further `models`, each
    metric and margin is the worst over them and the nominal plant.

    Attributes
    ----------
    K, Kr : ndarray
        The gains of u = -Kx + Kr r, where x has the integrators and past inputs too. A
        regulator has no references, and its Kr is None.
    L : ndarray or None
        The gain of the filter, if there is one; in discrete time, of the predictor.
    poles : ndarray
        Those of the nominal closed loop: the regulator's, and then the filter's.
    stable : bool
        Whether the loop is stable on all models. If it is not, every metric is infinite.
    controller : control.StateSpace
        From r and the states of the plant, or with a filter its measured outputs, to its
        controls.
    closed_loop : control.StateSpace
        From r to the tracked outputs, and then the controls. That of a regulator goes from
        the disturbances, or from loads at the controls, to the outputs and the controls.
        Under `sampled` it is discrete, while the metrics below are those of the continuous
        plant, between the samples too.
    rise_time, settling_time : ndarray
        From 10% to 90%, and into a band of 2%, for each step. Without steps they are empty,
        or `settling_time` is the `recovery_time`.
    overshoot, undershoot : ndarray
        In percent, for each step.
    peak_input, peak_rate, peak_state : ndarray or None
        The largest size, over all runs, of each control, its rate, and each state of the
        plant. The rate of a continuous input that jumps is infinite.
    peak_output : ndarray or None
        The largest size of each output in any run but the step of its own reference.
    recovery_time : ndarray or None
        For each output, over the runs from x0 and from disturbances: from then on it stays
        within 2% of its largest distance from its final value.
    cost : ndarray or None
        The integral, or the sum, of x'Qx + 2x'Nu + u'Ru from each x0.
    rms_input, rms_output, rms_state : ndarray or None
        The stationary RMS under the noise; that of an output is without its sensor's noise,
        and is infinite if continuous white noise feeds through to it.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> design = lx.lqr_design(lx.plants.double_integrator())
    >>> design.overshoot.round(3).tolist(), design.controller.input_labels
    ([4.321], ['r[0]', 'position', 'velocity'])
    """

    K: Array
    Kr: Array | None
    L: Array | None
    controller: control.StateSpace
    _problem: Problem = field()
    _former_fields: ClassVar = {"_test": "_scenarios", "_dual": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.L is not None and self._scenarios.observer is None:
            # Release 0.2.0 stored the filter beside the scenarios.
            observer = Observer(self.L, self.poles[-len(self.L) :], state["_dual"])
            vars(self)["_scenarios"] = replace(self._scenarios, observer=observer)

    @cached_property
    def _controller_batch(self) -> Controller:
        Kr = np.zeros((len(self.K), 0)) if self.Kr is None else self.Kr
        L = None if self.L is None else self.L[None]
        scale = input_scale(self._problem)
        return Controller(self._scenarios.plant, self.K[None], Kr[None], L, scale[None])

    @property
    def _experiments(self) -> tuple[Experiment, ...]:
        return self._scenarios.experiments

    @cached_property
    def _nominal_margins(self) -> LqrMargins:
        observer = self._scenarios.observer
        if observer is None:
            return compute_margins(self._problem)
        note = observer.dual.noise_entry if observer.dual else ""
        return observer_margins(self._problem, self.K, observer.L, note)

    @cached_property
    def _other_margins(self) -> list[LqrMargins]:
        loops = [Loop(x.plant, self._controller_batch) for x in self._experiments[1:]]
        return list(map(margins_on_model, loops))

    def _margins_on(self, index: int) -> LqrMargins:
        return self._other_margins[index - 1] if index else self._nominal_margins

    @cached_property
    def margins(self) -> LqrMargins:
        """The margins at the input of the plant, with the filter if there is one."""
        if not self._scenarios.models:
            return self._nominal_margins
        labels = tuple(experiment.label for experiment in self._experiments)
        return worst_margins([self._nominal_margins, *self._other_margins], labels)

    @property
    def worst(self) -> dict[str, Names]:
        """For each metric, the run and the model that are the worst for each signal.

        An entry is empty if there is only one run and one model.
        """
        return dict(self._where or {})

    @cached_property
    def models(self) -> tuple[DesignOnModel, ...]:
        """The design on each of the further models, as `on` gives it."""
        return tuple(map(self._on, self._scenarios.models))

    @cached_property
    def plant(self) -> control.StateSpace:
        """The physical plant as the controller meets it, with its hold and delay.

        Its inputs are the controls, and then any disturbances. Its outputs are the plant's
        own, the tracked signals, and the states if the controller reads those. So
        ``control.interconnect`` joins the two by name.
        """
        return self._scenarios.nominal.plant.statespace()

    @public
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
        return self._on(Model(as_model(model, self._scenarios.plant), "another model"))

    @public
    def saturated(
        self, max_input: PerSignal, min_input: PerSignal = None
    ) -> control.NonlinearIOSystem:
        """Return the controller for actuators with limits: it clips, and does not wind up.

        The clipped input also goes to its filter and its past inputs. The integrators do
        not push a command further beyond its limit. They are left alone inside the
        `saturation_region`, so its guarantee holds for this controller.

        Parameters
        ----------
        max_input, min_input : float, array_like or dict
            The most and the least for each control; infinite or left out for no limit.
            `min_input` is ``-max_input`` unless it is given.

        Returns
        -------
        control.NonlinearIOSystem
            It has the signals of `controller`, and equals it within the limits.

        Examples
        --------
        >>> import control
        >>> import numpy as np
        >>> import control_lqrext as lx
        >>> design = lx.lqr_design(lx.servo(control.ss(-1, 1, 1, 0)), [1, 100])
        >>> parts = [design.plant, design.saturated(1.1)]
        >>> loop = control.interconnect(parts, inputs="r", outputs="y")
        >>> y = control.input_output_response(loop, np.linspace(0, 8, 200), 1).outputs
        >>> round(float(y.max()), 2), round(float(y[-1]), 2)
        (1.01, 1.0)
        """
        return self._saturated(max_input, min_input).system()

    @public
    def simulate(
        self,
        T: ArrayLike | None = None,
        *,
        reference: Histories = None,
        x0: InitialStates = None,
        disturbance: Histories = None,
        seed: int | np.random.Generator | None = None,
        max_input: PerSignal = None,
        min_input: PerSignal = None,
        plant: PlantLike | control.NonlinearIOSystem | None = None,
    ) -> control.TimeResponseData:
        """Simulate the loop with clipping, disturbances and noise, on any plant.

        Without a reference, x0, disturbance or seed, it makes the design's own steps, all
        at once; without steps, its first run from x0, or else that from its disturbances.

        Parameters
        ----------
        T : float or array_like, optional
            The final time, or the times. By default the run lasts until the loop should
            have settled. A discrete controller gives its samples, but under `sampled` the
            times may also lie between them.
        reference, disturbance : float, array_like or dict, optional
            For each signal a constant, or a history over the times `T`.
        x0 : array_like or dict, optional
            The first state of the plant. The controller starts at zero.
        seed : int or numpy.random.Generator, optional
            Switches the noise of the design on. The outputs are without the sensors' noise.
        max_input, min_input : float, array_like or dict, optional
            The limits of the controls, as for `saturated`.
        plant : system, optional
            Another model, as for `on`, or a ``control.NonlinearIOSystem`` with the same
            signals, counted from the operating point. Its inputs that are no controls are
            its disturbances. A continuous one gets the hold and the delay of the design.

        Returns
        -------
        control.TimeResponseData
            Its outputs are those of the plant, and then the controls as they are sent. Its
            states are the plant's, and then the controller's.

        Warns
        -----
        StabilityWarning
            If the loop diverges until its state nears overflow. The result then ends early.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> motor = lx.sampled(lx.servo(lx.plants.dc_motor()), 0.002)
        >>> design = lx.lqr_design(motor, {"angle": 1, "int_angle": 1600})
        >>> response = design.simulate(2, reference=10, max_input=3)
        >>> float(response.outputs["voltage"].max())
        3.0
        >>> round(float(response.outputs["angle"][-1]), 6)
        10.0
        >>> cplt = response.plot()
        """
        controller = self._saturated(max_input, min_input)
        return simulate(self, controller, T, reference, x0, disturbance, seed, plant)

    @public
    def to_c(
        self,
        name: str = "lqr",
        *,
        max_input: PerSignal = None,
        min_input: PerSignal = None,
        dtype: str = "double",
    ) -> str:
        """Return a discrete controller as one header for C99 and C++.

        It computes the same as `saturated`, and needs no heap and no library. It defines
        the type ``name_state`` and the functions ``name_reset(state)`` and
        ``name_step(state, in, u)``, where ``in`` is in the order of
        ``controller.input_labels``. See :doc:`/embedded`.

        Parameters
        ----------
        name : str, optional
            The prefix of every identifier in the header.
        max_input, min_input : float, array_like or dict, optional
            The limits of the controls, as for `saturated`. By default there are none.
        dtype : {"double", "float"}, optional
            The C type of all signals, constants and arithmetic.

        Returns
        -------
        str
            The text of the header, in ASCII.

        Raises
        ------
        LqrError
            If the design is continuous, or `name` is no identifier that C and C++ allow.

        Warns
        -----
        AccuracyWarning
            If float cannot hold a constant, or may change an output or a control by more
            than 0.1% of its peak.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> plant = lx.sampled(lx.servo(lx.plants.double_integrator()), 0.01)
        >>> header = lx.lqr_design(plant).to_c("axis", max_input=2, dtype="float")
        >>> print(*(line for line in header.splitlines() if "void axis_step" in line))
        static inline void axis_step(axis_state *state, const float *in, float *u)
        """
        saturated = self._saturated(max_input, min_input)
        plant = self._scenarios.nominal.plant
        return c_header(saturated, self._problem, plant, name, dtype)

    def _saturated(
        self, max_input: PerSignal, min_input: PerSignal
    ) -> SaturatedController:
        limits = as_input_limits(max_input, min_input, self._scenarios.plant.inputs)
        return saturated_controller(self._controller_batch, limits, self._ellipsoids)

    @cached_property
    def _ellipsoids(self) -> Ellipsoids | None:
        return guaranteed_ellipsoids(self._problem, *optimal_gain(self._problem))

    def _on(self, model: Model) -> DesignOnModel:
        with linear_algebra_errors("on"):
            return put_on(model, self._problem, self._controller_batch, self._scenarios)

    def _table(self) -> Table:
        model = self._scenarios.plant
        gains = zip(model.states, without_round_off(self.K).T)
        rows: list[Any] = [(f"K[{name}]", *row) for name, row in gains]
        if self.Kr is not None and self.Kr.any():
            gains = zip(self._scenarios.tracked, without_round_off(self.Kr).T)
            rows += [(f"Kr[{name}]", *row) for name, row in gains]
        kind = "LQR regulator" if self.Kr is None else "LQR design"
        title = kind + (f" for {self.sysname}" if self.sysname else "")
        header = ("", *model.inputs)
        if not self.stable:
            return Table(
                title,
                header,
                rows,
                [*_instabilities(self._evaluations()), pole_note(self)],
            )
        notes = [
            *step_notes(self),
            pole_note(self),
            margins_note(self, self._scenarios),
            *self._measurement_notes(),
        ]
        if self.peak_input is None and self.rms_input is None:
            notes.append("For metrics, pass x0=, disturbance= or QN=.")
        cells = Cells(self)
        rows += effort_rows(cells)
        return Table(title, header, rows, notes, signal_tables(self, cells))

    def _measurement_notes(self) -> list[str]:
        """Say what the controller reads, and what follows from that."""
        observer = self._scenarios.observer
        notes = []
        if observer is not None and observer.dual is not None:
            notes.append(f"With a Kalman filter. {observer.dual.noise_entry}")
        elif observer is not None:
            notes.append("With the observer of the given L.")
        elif self._scenarios.noise is not None:
            notes.append("Without a filter: the states are read without noise.")
        source = "the model's feedthrough D" if self.L is None else "an estimate"
        notes += [
            f"The integrator of {name} runs on {source}, since {name} is not measured. "
            "An error can remain under a load or on another plant."
            for name in self._controller_batch.unmeasured_integrals()
        ]
        return notes


def _instabilities(evaluations: Sequence[Evaluation]) -> list[str]:
    return [
        f"The loop is unstable on {x.experiment.label}, in {unstable_mode(x)}."
        for x in evaluations
        if not x.stable
    ]


@takes_plant
@with_keywords(ScenarioKeywords)
def lqr_design(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    **keywords: Unpack[ScenarioKeywords],
) -> LqrDesign:
    """Design a controller, and measure it under steps, disturbances and noise.

    A plain plant tracks its outputs by a reference gain. It is a regulator, without
    references, if it has more outputs than controls, if `step` is 0, or if `x0` or
    `disturbance` is given without `step`.

    Parameters
    ----------
    sys : system or tuple
        A plant in any :ref:`form <plant-forms>`, perhaps a `servo`, `sampled` or
        `partitioned`.
    Q, R, N, Qy : array_like or dict, optional
        The state, input, cross and output weights, as for `lqr`.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    step : float, array_like or dict, optional
        The size of the step, which is made in each reference alone; 0 for no steps.
    x0 : array_like or dict, optional
        A state of the plant to start from, or several as rows. The controller starts at
        zero.
    disturbance : float, array_like or dict, optional
        The size of a step in each disturbance alone. On a plant without any, it is a load
        that adds to each control.
    QN, RN, G : array_like or dict, optional
        The intensities of the process and the sensor noise, each I if the other is given.
        The process noise enters through `G`; by default with the disturbances, or on a
        plant without any at every state. With noise, a Kalman filter estimates the states
        from the measured outputs.
    kalman : bool, optional
        If False, the controller reads the states, without noise.
    L : array_like, optional
        The gain of an observer of your own, in place of the Kalman filter. In discrete
        time it is that of a predictor.
    models : list or dict of systems, optional
        Further plants, as for `LqrDesign.on`. The controller is designed for `sys`, and
        each metric and margin is the worst over all. A dict gives them labels.

    Returns
    -------
    LqrDesign

    Warns
    -----
    AccuracyWarning
        If a metric may have fewer than four correct digits.
    StabilityWarning
        If the loop is unstable on one of the `models`.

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

    A regulator catches a pendulum that leans by 0.1 rad:

    >>> design = lx.lqr_design(lx.plants.cart_pendulum(), R=0.01, x0={"angle": 0.1})
    >>> design.peak_input.round(2), design.recovery_time.round(2)
    (array([3.77]), array([2.22, 2.15]))
    """
    plant = make_plant(sys, dt)
    scenarios = make_scenarios(plant, keywords)
    problem = make_problem(plant, Q, R, N, Qy=Qy, singular=True)
    return design_of(problem, evaluate(problem, scenarios))


def evaluate(problem: Problem, scenarios: Scenarios) -> list[Evaluation]:
    """Return the loop of a problem on each model, with verified gains and poles."""
    K, _, poles = solve(problem)
    if scenarios.observer is not None:
        # The separation principle holds on the nominal plant.
        poles = np.append(poles, scenarios.observer.poles)
    controller = scenarios.controller_of(problem, K[None], np.ones(1))
    return evaluate_on(controller, scenarios.experiments, poles)


def design_of(problem: Problem, evaluations: Sequence[Evaluation]) -> LqrDesign:
    """Return the design that `evaluate` has found; warn if it is unstable on a model."""
    for message in _instabilities(evaluations):
        warn(f"{message} So its metrics are infinite.", StabilityWarning)
    controller = evaluations[0].loop.controller
    return LqrDesign(
        K=frozen(controller.K[0]),
        Kr=frozen(controller.Kr[0]) if controller.references else None,
        L=None if controller.L is None else frozen(controller.L[0].copy()),
        controller=controller.statespace(),
        **report_fields(problem, evaluations),
        _problem=problem,
    )
