"""The step response of a design, with its effort and its metrics."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ...design.loop_report import LoopReport
from ...design.lqr import lqr_design
from ...errors import LqrError
from ...intake.calls import takes_plant
from ...intake.types import PerSignal, Weight
from ...performance.specifications import specifications_in, split_specifications
from ..common.figure import (
    DASHES,
    AxesLike,
    Canvas,
    Label,
    Plottable,
    Title,
    add_legend,
    gather,
    labels_for,
    legend_label,
    markers,
    open_canvas,
    titled,
)
from ..common.style import ink, plain
from .steps import (
    draw_band,
    draw_limits,
    drawstyle,
    horizon,
    result_style,
    result_text,
    step_series,
)


@takes_plant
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
    """Plot each tracked output under its own step, and each input under its worst.

    The band is that of settling. Dots mark the peak and the settling time.

    Parameters
    ----------
    sys : system, tuple, LqrDesign, DesignOnModel or list of them
        Plants as for `lqr_design`, its results, or those of `LqrDesign.on`.
    Q, R, N, Qy, step, dt : optional
        As for `lqr_design`.
    ax, label, title, rcParams
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is two axes.
    **line
        Any :ref:`specifications <specifications>`, which are drawn as limits; and the
        properties of lines.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.servo(lx.plants.dc_motor())
    >>> cplt = lx.lqr_design_plot(plant, Q={"int_angle": 100}, overshoot=5, max_input=2)
    """
    given = split_specifications(line)
    designs = gather(
        sys, LoopReport, lqr_design, Q=Q, R=R, N=N, Qy=Qy, step=step, dt=dt
    )
    names = [design.sysname for design in designs]
    if any(np.isinf(design.settling_time).any() for design in designs):
        raise LqrError(
            "the closed loop is unstable, so it has no step response to draw"
        )
    wanted = [specifications_in(design._scenarios, given) for design in designs]
    with open_canvas("step", ax, rcParams, line, (2, 1)) as canvas:
        output, effort = canvas.axes[:, 0]
        end = max(
            *map(horizon, designs, wanted), 0 if canvas.is_new else output.get_xlim()[1]
        )
        for design, specifications, text in zip(
            designs, wanted, labels_for(label, names)
        ):
            _draw(canvas, design, end, text)
            results = design._results(specifications)
            draw_limits(output, effort, design, results)
            for result in results:
                output.plot(
                    [], [], **result_style(result.met), label=result_text(result)
                )
        output.set(ylabel="Output", xlim=(0, end))
        effort.set(ylabel="Input", xlabel="Time", xlim=(0, end))
        for axes in (output, effort):
            axes.grid(True, color=ink(0.08))
        if canvas.has_legend:
            add_legend(effort, loc="best", fontsize="x-small")
        return canvas.finish(
            title, titled("Step response", names), loc="lower right", fontsize="x-small"
        )


def _draw(canvas: Canvas, design: LoopReport, end: float, label: str | None) -> None:
    output, effort = canvas.axes[:, 0]
    style = canvas.next_style()
    y, u = step_series(design._evaluation(), end)
    prefix = f"{label}: " if label else ""
    draw_band(output, design)
    tracked = design._scenarios.tracked
    for i, name in enumerate(tracked):
        own = _signal_style(style, i, len(tracked))
        metrics = (
            f"rise {design.rise_time[i]:.3g}, settling {design.settling_time[i]:.3g}, "
            f"overshoot {design.overshoot[i]:.3g}%"
        )
        text = legend_label(f"{prefix}{plain(name)}: {metrics}")
        values = y.values[:, i]
        properties = {"drawstyle": drawstyle(y)} | own
        canvas.record(output.plot(y.times, values, **properties, label=text))
        marks = [design.settling_time[i]]
        if design.overshoot[i]:
            marks.append(y.times[np.argmax(values / design.step[i])])
        output.plot(marks, np.interp(marks, y.times, values), **markers(own, "o", 4))
    inputs = design._scenarios.plant.inputs
    for j, name in enumerate(inputs):
        text = legend_label(f"{prefix}{plain(name)}: peak {design.peak_input[j]:.3g}")
        properties = {"drawstyle": drawstyle(u)} | _signal_style(style, j, len(inputs))
        canvas.record(effort.plot(u.times, u.values[:, j], **properties, label=text), 1)
    if label:
        output.plot([], [], **style, label=label)


def _signal_style(style: dict[str, Any], i: int, count: int) -> dict[str, Any]:
    """Tell the signals of one system apart by their dashes."""
    return style if count == 1 else style | {"linestyle": DASHES[i % len(DASHES)]}
