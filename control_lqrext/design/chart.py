"""The metrics of a design against the control weight."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import control
import numpy as np
from numpy.typing import ArrayLike

from ..intake.calls import takes_plant
from ..intake.design_model import layout_of
from ..intake.matrices import as_rhos
from ..intake.plant import make_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PerSignal, PlantLike, Weight
from ..margins.loop import check_loop_size
from ..margins.sweep import check_points
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.linalg.lyapunov import Lyapunov
from ..performance.evaluation import sweep
from ..performance.metrics import METRICS, STEP_METRICS, Subject
from ..performance.scenarios import Scenarios, make_steps
from ..report import Report, Table
from ..riccati.gains import optimal_gains

# Decades about the user's own weights.
DEFAULT_RHO = np.logspace(3, -3, 49)


@dataclass(frozen=True, eq=False, repr=False)
class DesignChart(Report):
    """The result of `design_chart_map`. Every array has a row for each rho.

    Attributes
    ----------
    rho : ndarray
        The control weights.
    K : ndarray
        The gains.
    rise_time, settling_time : ndarray
        From 10% to 90%, and into a band of 2%, for each tracked output.
    overshoot, undershoot : ndarray
        In percent, for each tracked output.
    peak_input, peak_rate, peak_state : ndarray
        The largest size, over all steps, of each input, its rate, and each state of the
        plant. The rate of a continuous input that jumps is infinite.
    crossover, phase_margin, delay_margin : ndarray
        The frequency of the phase margin, that margin in degrees, and the delay margin,
        for a change common to all inputs. Without a crossover they are NaN and infinite.
    state_cost, input_cost : ndarray
        The integrals of x'Qx and of u'Ru, without rho, as the regulator removes an offset
        the size of each step. No gain has less of the one without more of the other.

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
    peak_input: Array
    peak_rate: Array
    peak_state: Array
    crossover: Array
    phase_margin: Array
    delay_margin: Array
    state_cost: Array
    input_cost: Array
    _problem: Problem = field(kw_only=True)
    _scenarios: Scenarios = field(kw_only=True)
    _former_fields: ClassVar = {"_test": "_scenarios"}

    @property
    def sysname(self) -> str | None:
        """The name of the plant, if it has one."""
        return self._problem.plant.name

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
        names = "rise_time", "settling_time", "overshoot", "peak_input"
        worst = (getattr(self, name).max(axis=1) for name in names)
        header = [name.replace("_", " ") for name in ("rho", *names, "phase_margin")]
        rows = list(zip(self.rho, *worst, self.phase_margin))
        return Table("Design chart, with the worst signal of each kind", header, rows)


@takes_plant
def design_chart_map(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    step: PerSignal = 1,
    dt: float | None = None,
) -> DesignChart:
    """Compute the step metrics, margins and costs for the weights (Q, rho R).

    Parameters
    ----------
    sys : system or tuple
        The plant, as for `lqr_design`.
    Q, R, Qy : array_like or dict, optional
        The state, input and output weights, as for `lqr`.
    rho : array_like, optional
        The control weights; by default from 1e3 to 1e-3.
    step : float, array_like or dict, optional
        The size of the step in each reference.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    DesignChart

    Examples
    --------
    >>> import control_lqrext as lx
    >>> chart = lx.design_chart_map(lx.servo(lx.plants.dc_motor()))
    >>> bool(chart.phase_margin.min() > 60)
    True
    """
    plant = make_plant(sys, dt)
    scenarios = make_steps(plant, step)
    problem = make_problem(plant, Q, R, Qy=Qy)
    rho = DEFAULT_RHO if rho is None else as_rhos(rho)
    check_points(rho)
    check_loop_size(plant.n, plant.m)
    K = optimal_gains(problem, rho)

    margin_metrics = [x for x in METRICS.values() if x.subject is Subject.LOOP]
    groups = []
    parts = []
    for group, evaluation in sweep(problem, scenarios, K, rho):
        part = {x.name: evaluation.measure(x) for x in STEP_METRICS}
        evaluation.warn_if_inaccurate()
        part |= {x.name: evaluation.measure(x)[:, 0] for x in margin_metrics}
        frequencies = [
            found.phase_margin().frequency for found in evaluation.crossovers
        ]
        parts.append(part | {"crossover": np.array(frequencies)})
        groups.append(group)
    order = np.argsort(np.concatenate(groups))
    columns = {
        name: frozen(np.concatenate([part[name] for part in parts])[order])
        for name in parts[0]
    }
    state_cost, input_cost = _costs(problem, scenarios, K)
    return DesignChart(
        rho=frozen(rho),
        K=frozen(K),
        **columns,
        state_cost=frozen(state_cost),
        input_cost=frozen(input_cost),
        _problem=problem,
        _scenarios=scenarios,
    )


def _costs(problem: Problem, scenarios: Scenarios, K: Array) -> tuple[Array, Array]:
    """Return the integrals of x'Qx and of u'Ru under each gain, summed over the steps.

    Each run starts with the plant in the steady state of one step, and the controller at
    zero. Those offsets are the same for every rho, so that the costs can be compared.
    """
    plant = problem.plant
    steady = scenarios.holding.cheapest(problem.R, problem.weights(np.ones(1))[0])
    offsets = np.zeros((plant.n, len(scenarios.step)))
    own = layout_of(plant).plant
    offsets[own] = steady[own] * scenarios.step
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
