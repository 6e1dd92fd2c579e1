"""The plot of a design: its responses, with their metrics and their limits."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ...design.keywords import (
    DesignKeywords,
    ScenarioKeywords,
    SpecificationKeywords,
    split_keywords,
    with_keywords,
)
from ...design.loop_report import LoopReport
from ...design.lqr import lqr_design
from ...errors import LqrError
from ...intake.calls import takes_plant
from ...intake.types import PerSignal, Weight
from ...performance.specifications import specifications_in
from ..common.arguments import AxesLike, Label, Plottable, Title, gather
from ..common.captions import labels_for, titled
from ..common.figure import (
    Canvas,
    LegendPlace,
    kind_in_use,
    line_lists,
    open_canvas,
    panels_with,
)
from ..common.style import ink
from .arguments import as_tuned
from .evaluated import Responses, responses_of
from .run_grid import RunGrid, grid_for
from .run_legend import fit_figure
from .run_panels import RunPanels
from .step_panels import draw_steps

# The width and the height in inches of the two panels of a single loop.
SIZE_OF_TWO_PANELS = (5.5, 4.8)


class ResponsePlot(control.ControlPlot):
    """The result of `lqr_design_plot`, whose `grid` has all its panels."""

    def __init__(self, lines: Any, axes: Any, grid: control.ControlPlot) -> None:
        super().__init__(lines, axes, grid.figure, legend=grid.legend)
        self.grid = grid


@takes_plant
@with_keywords(DesignKeywords, takes_others=True)
def lqr_design_plot(
    sys: Plottable[LoopReport],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    step: PerSignal = None,
    dt: float | None = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the responses of a design on all its models, with their limits.

    Every run is drawn on every output and every control, each in a panel with its own
    scale. There is a column for each step, each `x0` and each `disturbance`. A state gets
    a row too if it has a limit, or if a filter estimates it in a run that is no step. A
    regulator without any run shows a typical one.

    The band is that of settling, and dots mark the settling and the recovery times. A limit
    beyond four times the peak of its signal is only listed. The legend gives the metrics,
    which are the worst over the models.

    Parameters
    ----------
    sys : system, tuple, LqrDesign, DesignOnModel or list of them
        Plants as for `lqr_design`, its results, or those of `LqrDesign.on`.
    Q, R, N, Qy, dt : optional
        As for `lqr_design`.
    step, x0, disturbance, QN, RN, G, kalman, L, models : optional
        The runs, the noise, the filter and the further models, as for `lqr_design`. A model
        on which the loop is unstable is named in the legend.
    rise_time, settling_time, overshoot, undershoot, recovery_time : optional
        :ref:`Specifications <specifications>`, as for `tune_weights`. Each is listed as met
        or missed, and drawn if it has a place on a signal. They also decide, as they do
        there, whether a plant tracks its outputs.
    max_input, max_rate, max_output, max_state, rms_input, rms_output, rms_state : optional
        The same, for the sizes of signals.
    damping, decay_rate, max_speed : float, optional
        The same, for the poles.
    gain_margin, phase_margin, delay_margin, max_sensitivity : float, optional
        The same, for the margins.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is as many axes as the grid
        has. Steps alone also fit in two: each tracked output under its own step, above
        each control under its worst.

    Returns
    -------
    control.ControlPlot
        Its attribute ``grid`` is a `control.ControlPlot` with the `axes` and the `lines` of
        every panel. The lines are those on the nominal plant, those on each further model,
        and then any estimate. The result itself has the same, unless all runs are steps.
        Then ``lines[0, 0]`` holds each tracked output under its own step, ``lines[1, 0]``
        each control under its worst, and `axes` the panel of the first of each.

    Notes
    -----
    The grid has at most 12 rows and 8 columns, and its legend says what is left out. The
    signals with limits are kept first, and the runs with the largest peaks. A repeated call
    draws into a grid that has its runs, outputs and controls, and adds no rows for states.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.servo(lx.plants.dc_motor())
    >>> cplt = lx.lqr_design_plot(plant, Q={"int_angle": 100}, overshoot=5, max_input=2)

    A regulator catches a pendulum:

    >>> cart = lx.plants.cart_pendulum()
    >>> cplt = lx.lqr_design_plot(cart, R=0.01, x0={"angle": 0.1}, max_input=5)
    >>> [ax.get_ylabel() for ax in cplt.axes[:, 0]]
    ['x', 'angle', 'force']
    """
    limits, line = split_keywords(line, SpecificationKeywords)
    scenarios, line = split_keywords(line, ScenarioKeywords)
    compute = as_tuned(lqr_design, limits)
    designs = gather(
        sys, LoopReport, compute, Q=Q, R=R, N=N, Qy=Qy, step=step, dt=dt, **scenarios
    )
    shown = [responses_of(x, specifications_in(x._scenarios, limits)) for x in designs]
    if not any(responses.stable for responses in shown):
        raise LqrError("the closed loop is unstable, so it has no response to draw")
    labels = labels_for(label, [design.sysname for design in designs])

    has_only_steps = all(responses.has_only_steps for responses in shown)
    if ax is not None and isinstance(kind_in_use(ax), RunGrid):
        # The two `axes` of an earlier plot of steps stand for its whole grid.
        ax = panels_with(ax)
    has_two_axes = ax is not None and np.array(ax, object).size == 2
    if has_only_steps and (has_two_axes or all(x.is_one_step for x in shown)):
        with open_canvas("step", ax, rcParams, line, (2, 1)) as canvas:
            return _plot_steps(canvas, shown, labels, title)
    grid = grid_for(shown)
    in_use = kind_in_use(ax)
    if isinstance(in_use, RunGrid) and in_use.can_take(grid):
        grid = in_use
    with open_canvas(grid, ax, rcParams, line, grid.shape) as canvas:
        return _plot_runs(canvas, grid, shown, labels, title)


def _end_of_time_axis(canvas: Canvas, shown: list[Responses]) -> float:
    end = max(responses.horizon() for responses in shown)
    return end if canvas.is_new else max(end, canvas.ax.get_xlim()[1])


def _plot_steps(
    canvas: Canvas, shown: list[Responses], labels: list[str | None], title: Title
) -> control.ControlPlot:
    output_ax, input_ax = canvas.axes[:, 0]
    end = _end_of_time_axis(canvas, shown)
    for responses, label in zip(shown, labels):
        draw_steps(canvas, responses, end, label, canvas.is_new and len(shown) == 1)
    output_ax.set(ylabel="Output", xlim=(0, end))
    input_ax.set(ylabel="Input", xlabel="Time", xlim=(0, end))
    for ax in (output_ax, input_ax):
        ax.grid(True, color=ink(0.08))
        # With zero in view, the round-off of a constant signal is not magnified.
        ax.axhline(0, color=ink(0.55), linewidth=0.5, zorder=1)
        ax.update_datalim([(0, 0)])
        ax.autoscale(axis="y")
    handles = fit_figure(canvas, *SIZE_OF_TWO_PANELS)
    grid = _finish(canvas, shown, title, handles)
    return ResponsePlot(grid.lines, grid.axes, grid)


def _plot_runs(
    canvas: Canvas,
    grid: RunGrid,
    shown: list[Responses],
    labels: list[str | None],
    title: Title,
) -> control.ControlPlot:
    panels = RunPanels(canvas, grid, _end_of_time_axis(canvas, shown))
    for responses, label in zip(shown, labels):
        panels.draw(responses, label, canvas.is_new and len(shown) == 1)
    whole = _finish(canvas, shown, title, panels.finish())
    if not all(responses.has_only_steps for responses in shown):
        return ResponsePlot(whole.lines, whole.axes, whole)

    # Whatever the grid, steps have the outputs in row 0 and the controls in row 1.
    lines = line_lists((2, 1))
    lines[0, 0] = panels.own_steps
    lines[1, 0] = panels.largest_inputs
    axes = [[group[0].axes if group else canvas.ax] for group in lines[:, 0]]
    return ResponsePlot(lines, np.array(axes, object), whole)


def _finish(
    canvas: Canvas, shown: list[Responses], title: Title, handles: list[Line2D]
) -> control.ControlPlot:
    has_only_steps = all(responses.has_only_steps for responses in shown)
    subject = "Step response" if has_only_steps else "Responses"
    default = titled(subject, [responses.design.sysname for responses in shown])
    return canvas.finish(
        title, default, LegendPlace.BESIDE, handles=handles, fontsize="x-small"
    )
