"""The metrics of a design against the control weight."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import control
import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Unpack

from ..errors import StabilityWarning, warn
from ..intake.calls import linear_algebra_errors, takes_plant
from ..intake.design_model import layout_of, physical_model
from ..intake.matrices import as_rhos
from ..intake.plant import make_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..margins.loop import check_loop_size
from ..margins.sweep import check_points
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.linalg.lyapunov import Lyapunov
from ..performance.cost import costs
from ..performance.evaluation import Evaluation
from ..performance.metric import Metric, Scenario
from ..performance.metrics import METRICS, SIGNAL_METRICS, why_not_measured
from ..performance.scenarios import Scenarios
from ..performance.sweeps import sweep
from ..report import Report, Table
from ..riccati.gains import optimal_gains
from ..riccati.prediction import prediction_for
from .arguments import make_scenarios, make_specifications
from .keywords import ScenarioKeywords, with_keywords
from .rho import RhoSearch, search_rho

# Decades about the user's own weights.
DEFAULT_RHO = np.logspace(3, -3, 49)
# A chart reaches at least this far past a rho at which a specification turns.
DECADES_PAST_EDGE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class DesignChart(Report):
    """The result of `design_chart_map`. Every array has a row for each rho.

    Attributes
    ----------
    rho : ndarray
        The control weights.
    K : ndarray
        The gains.
    rise_time, settling_time, overshoot, undershoot, recovery_time, cost : ndarray or None
        The metrics of an `LqrDesign`, with a column for each signal or x0.
    peak_input, peak_rate, peak_output, peak_state : ndarray or None
        The same.
    rms_input, rms_output, rms_state : ndarray or None
        The same.
    crossover, phase_margin, delay_margin : ndarray
        The frequency of the phase margin, that margin in degrees, and the delay margin,
        for a change common to all inputs. Without a crossover they are NaN and infinite.
    state_cost, input_cost : ndarray
        The integrals of x'Qx and of u'Ru, without rho, as state feedback on the nominal
        plant removes an offset the size of each step, and each x0; without either, a unit
        impulse in each disturbance. No gain has less of the one without more of the other.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> chart = lx.design_chart_map(lx.plants.double_integrator(), rho=[1, 1e-4])
    >>> chart.rise_time.round(3).tolist()
    [[2.148], [0.215]]
    """

    rho: Array
    K: Array
    rise_time: Array
    settling_time: Array
    overshoot: Array
    undershoot: Array
    peak_input: Array | None
    peak_rate: Array | None
    peak_state: Array | None
    crossover: Array
    phase_margin: Array
    delay_margin: Array
    state_cost: Array
    input_cost: Array
    peak_output: Array | None = None
    recovery_time: Array | None = None
    cost: Array | None = None
    rms_input: Array | None = None
    rms_output: Array | None = None
    rms_state: Array | None = None
    _problem: Problem = field(kw_only=True)
    _scenarios: Scenarios = field(kw_only=True)
    _former_fields: ClassVar = {"_test": "_scenarios"}

    @property
    def sysname(self) -> str | None:
        """The name of the plant, if it has one."""
        return self._problem.plant.name

    @property
    def stable(self) -> Array:
        """Whether the loop is stable on all models, for each rho."""
        return self.phase_margin > 0

    @cached_property
    def gain_margin(self) -> Array:
        """The ratio by which the gain may both fall and rise. It is computed when asked."""
        return self._margin(METRICS["gain_margin"])

    @cached_property
    def max_sensitivity(self) -> Array:
        """The peak of the sensitivity, which is 1 / radius. It is computed when asked."""
        return self._margin(METRICS["max_sensitivity"])

    def _margin(self, metric: Metric) -> Array:
        columns = _Columns(len(self.rho))
        with linear_algebra_errors(metric.name):
            for rows, evaluation in sweep(
                self._problem, self._scenarios, self.K, self.rho
            ):
                columns.keep_worse(
                    metric.name, rows, evaluation.measure(metric)[:, 0], metric.worse
                )
        return frozen(columns.by_name[metric.name])

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the chart, as `design_chart_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.design_chart_map(lx.plants.double_integrator()).plot(max_input=5)
        """
        from ..plots.design.chart import design_chart_plot

        return design_chart_plot(self, **keywords)

    def _table(self) -> Table:
        names = (
            ["rise_time", "settling_time", "overshoot"]
            if self._scenarios.step.size
            else []
        )
        names += ["recovery_time", "peak_input"]
        names += ["peak_output"] * (self.recovery_time is not None)
        names += ["rms_input", "rms_output"]
        names = [name for name in names if getattr(self, name) is not None]
        worst = (getattr(self, name).max(axis=1) for name in names)
        header = [name.replace("_", " ") for name in ("rho", *names, "phase_margin")]
        rows = list(zip(self.rho, *worst, self.phase_margin))
        subject = "signal and model" if self._scenarios.models else "signal"
        return Table(
            f"Design chart, with the worst {subject} of each kind", header, rows
        )


class _Columns:
    """Gathers the worst of some metrics over the models, with a row for each rho."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.by_name: dict[str, Array] = {}

    def keep_worse(
        self,
        name: str,
        rows: Array,
        values: Array,
        worse: Callable[[Array, Array], Array],
    ) -> Array:
        """Enter the values of some rows where they are the worst so far, and mark those."""
        if name not in self.by_name:
            self.by_name[name] = np.full((self._count, *values.shape[1:]), np.nan)
        known = self.by_name[name][rows]
        worst = np.where(np.isnan(known), values, worse(known, values))
        self.by_name[name][rows] = worst
        return worst != known


@takes_plant
@with_keywords(ScenarioKeywords)
def design_chart_map(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    **keywords: Unpack[ScenarioKeywords],
) -> DesignChart:
    """Compute the metrics, margins and costs for the weights (Q, rho R).

    Parameters
    ----------
    sys : system or tuple
        The plant, as for `lqr_design`.
    Q, R, Qy : array_like or dict, optional
        The state, input and output weights, as for `lqr`.
    rho : array_like, optional
        The control weights; by default from 1e3 to 1e-3.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    step, x0, disturbance, QN, RN, G, kalman, L, models : optional
        The runs, the noise, the filter and the further models, as for `lqr_design`.

    Returns
    -------
    DesignChart

    Warns
    -----
    StabilityWarning
        If the loop is unstable on one of the `models` at every rho.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> chart = lx.design_chart_map(lx.servo(lx.plants.dc_motor()))
    >>> bool(chart.phase_margin.min() > 60)
    True
    """
    plant = make_plant(sys, dt)
    scenarios = make_scenarios(plant, keywords)
    problem = make_problem(plant, Q, R, Qy=Qy)
    return _chart_at(problem, scenarios, DEFAULT_RHO if rho is None else as_rhos(rho))


@takes_plant
def chart_about_specifications(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    **keywords: Any,
) -> tuple[DesignChart, RhoSearch]:
    """Search for the rho that meet some specifications, and chart a range about those."""
    plant = make_plant(sys, dt)
    specifications = make_specifications(plant, keywords)
    problem = make_problem(plant, Q, R, Qy=Qy)
    search = search_rho(problem, specifications)
    rho = _rho_about(search.edges)
    return _chart_at(problem, specifications.scenarios, rho), search


def _rho_about(edges: Array) -> Array:
    """Return the default values of rho, shifted and spread to reach past some `edges`."""
    if not edges.size:
        return DEFAULT_RHO
    low = np.floor(np.log10(edges.min()) - DECADES_PAST_EDGE)
    high = np.ceil(np.log10(edges.max()) + DECADES_PAST_EDGE)
    default_high, default_low = np.log10(DEFAULT_RHO[[0, -1]])
    span = default_high - default_low
    # Where the edges leave decades to spare, those go toward the default range.
    new_low = min(low, max(high - span, default_low))
    new_high = max(high, new_low + span)
    return np.logspace(new_high, new_low, len(DEFAULT_RHO))


def _chart_at(problem: Problem, scenarios: Scenarios, rho: Array) -> DesignChart:
    """Return the chart of a validated problem."""
    check_points(rho)
    check_loop_size(problem.plant.n, problem.plant.m)
    K = optimal_gains(problem, rho)

    columns = _metrics(problem, scenarios, K, rho)
    state_cost, input_cost = _costs(problem, scenarios, K, rho)
    return DesignChart(
        rho=frozen(rho),
        K=frozen(K),
        **columns,
        state_cost=frozen(state_cost),
        input_cost=frozen(input_cost),
        _problem=problem,
        _scenarios=scenarios,
    )


def _metrics(
    problem: Problem, scenarios: Scenarios, K: Array, rho: Array
) -> dict[str, Any]:
    """Return the metrics that a chart holds, by their names."""
    by_signal = [
        x for x in SIGNAL_METRICS if not why_not_measured(x, scenarios.experiments)
    ]
    columns = _Columns(len(rho))
    crossover = np.full(len(rho), np.nan)
    unstable_on = []
    for rows, evaluation in sweep(problem, scenarios, K, rho):
        for metric in by_signal:
            columns.keep_worse(
                metric.name, rows, evaluation.measure(metric), metric.worse
            )
        evaluation.warn_if_inaccurate()
        if scenarios.initial is not None:
            columns.keep_worse(
                "cost", rows, costs(evaluation, problem, rho[rows]), np.maximum
            )
        delay = evaluation.measure(METRICS["delay_margin"])[:, 0]
        columns.keep_worse("delay_margin", rows, delay, np.minimum)
        phase = evaluation.measure(METRICS["phase_margin"])[:, 0]
        is_worst = columns.keep_worse("phase_margin", rows, phase, np.minimum)
        crossover[rows[is_worst]] = _crossovers(evaluation)[is_worst]
        if not evaluation.stable:
            unstable_on.append(evaluation.experiment.label)

    found: dict[str, Any] = {name: frozen(x) for name, x in columns.by_name.items()}
    if not found["phase_margin"].any():
        models = " or ".join(dict.fromkeys(unstable_on))
        warn(
            f"at every rho of the chart the loop is unstable on {models}",
            StabilityWarning,
        )
    if not scenarios.step.size and "recovery_time" in found:
        found["settling_time"] = found["recovery_time"]
    absent = {
        x.name: np.zeros((len(rho), 0)) if x.scenario is Scenario.STEP else None
        for x in SIGNAL_METRICS
    }
    return absent | found | {"crossover": frozen(crossover)}


def _crossovers(evaluation: Evaluation) -> Array:
    """Return the frequency of each phase margin."""
    if not evaluation.stable:
        return np.full(len(evaluation.loop), np.nan)
    return np.array([found.phase_margin().frequency for found in evaluation.crossovers])


def _offsets(problem: Problem, scenarios: Scenarios) -> Array:
    """Return, as columns, the states of the design model from which the costs count.

    The plant starts in the steady state of each step, and at each x0. Those offsets are the
    same for every rho, so that the costs can be compared.
    """
    plant = problem.plant
    own = layout_of(plant).plant
    parts = []
    if scenarios.step.size:
        steady = scenarios.holding.cheapest(problem.R, problem.weights(np.ones(1))[0])
        parts.append(steady[own] * scenarios.step)
    if scenarios.initial is not None:
        parts.append(scenarios.initial[:, own].T)
    offsets = np.hstack(parts) if parts else physical_model(plant).loads.G
    return np.pad(offsets, ((0, plant.n - len(offsets)), (0, 0)))


def _costs(
    problem: Problem, scenarios: Scenarios, K: Array, rho: Array
) -> tuple[Array, Array]:
    """Return the integrals of x'Qx and of u'Ru under each gain, summed over the offsets."""
    offsets = _offsets(problem, scenarios)
    prediction = prediction_for(problem)
    if prediction is None:
        return _costs_from(offsets, problem, K)
    # Behind a long delay, the loop is the undelayed one from the predicted state on.
    state_cost, input_cost = _costs_from(
        prediction.predictor @ offsets,
        prediction.undelayed,
        optimal_gains(prediction.undelayed, rho),
    )
    committed = np.trace(offsets.T @ prediction.committed_cost @ offsets)
    return committed + state_cost, input_cost


def _costs_from(offsets: Array, problem: Problem, K: Array) -> tuple[Array, Array]:
    plant = problem.plant
    # The integral of xx' solves a Lyapunov equation, and both costs are traces with it.
    closed_loops = plant.time.rate_matrix(plant.A) - plant.B @ K
    gramians = np.array(
        [
            Lyapunov(F.T, plant.time.discrete).solve(offsets @ offsets.T)
            for F in closed_loops
        ]
    )
    weighted = problem.M - problem.F @ K
    state_cost = np.einsum("kij,kij->k", weighted @ gramians, weighted)
    input_cost = np.einsum("kij,kij->k", problem.R @ K @ gramians, K)
    return state_cost, input_cost
