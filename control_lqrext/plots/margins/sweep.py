"""The plot of the margins against rho."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...margins.loop import Margins, decibels
from ...margins.sweep import MarginSweep, margin_sweep_map
from ...numerics.linalg.arrays import Array
from ..common.arguments import AxesLike, Label, Plottable, Title, gather
from ..common.captions import labels_for, titled
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.style import LineStyle, ink, markers
from .legend import guarantee_style, legend_entry

# The panels of a sweep, from the top.
SWEEP_LABELS = ("Radius", "Gain limits [dB]", "Phase [deg]")
GAIN_ROW = 1
PHASE_ROW = 2
# The width and the height of the figure, in inches.
FIGURE_SIZE = (6.4, 6.0)
# The marks of infinite margins stand this part of the height of a panel from its edge.
# Those of each further sweep stand as much further in, and the curves keep clear of all.
INFINITY_STEP = 0.07
# With more sweeps than this, the rows of marks are used again.
MAX_INFINITY_ROWS = 3


@takes_plant
def margin_sweep_plot(
    sys: Plottable[MarginSweep],
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the guaranteed and the achieved radius, gain and phase margins against rho.

    Where an achieved margin is infinite, marks at the edge of its panel say so.

    Parameters
    ----------
    sys : system, tuple, MarginSweep or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `margin_sweep_map`.
    Q, R, Qy, rho, dt, indefinite : optional
        As for `margin_sweep_map`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is three axes.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.margin_sweep_plot(lx.plants.double_integrator(dt=1))
    """
    sweeps = gather(
        sys,
        MarginSweep,
        margin_sweep_map,
        Q=Q,
        R=R,
        Qy=Qy,
        rho=rho,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [sweep.margins[0].sysname for sweep in sweeps]
    with open_canvas("sweep", ax, rcParams, line, (3, 1)) as canvas:
        canvas.resize(*FIGURE_SIZE)
        for sweep, text in zip(sweeps, labels_for(label, names)):
            _draw_sweep(canvas, sweep, text)
        for axes, name in zip(canvas.axes[:, 0], SWEEP_LABELS):
            axes.set_ylabel(name)
            axes.grid(True, color=ink(0.1))
            axes.axhline(0, color=ink(0.55), linewidth=0.5)
        canvas.axes[-1, 0].set_xlabel(r"$\rho$")
        return canvas.finish(
            title, titled("Margins against control weight", names), LegendPlace.ABOVE
        )


def _draw_sweep(canvas: Canvas, sweep: MarginSweep, label: str | None) -> None:
    """Draw the achieved margins of one sweep, and the guaranteed ones where they exist."""
    style = canvas.next_style()
    achieved = [design.achieved for design in sweep.margins]
    _draw_against_rho(canvas, sweep.rho, achieved, style, label or "achieved")
    canvas.kept.append(sweep)
    _mark_infinite_margins(canvas, sweep, style)

    guaranteed = [design.guaranteed for design in sweep.margins if design.guaranteed]
    if guaranteed:
        rho = sweep.rho[[design.guaranteed is not None for design in sweep.margins]]
        # Dots keep a guarantee visible where the achieved margin lies on it.
        dotted = guarantee_style(style) | {
            "marker": ".",
            "markersize": 3,
            "markevery": 2,
        }
        text = legend_entry(label, "guaranteed")
        _draw_against_rho(canvas, rho, guaranteed, dotted, text)


def _draw_against_rho(
    canvas: Canvas,
    rho: Array,
    margins: Sequence[Margins],
    style: dict[str, Any],
    label: str,
) -> None:
    """Draw the radius, both gain limits and the phase, each in its panel."""
    order = np.argsort(rho)
    radii = np.array([x.radius for x in margins])
    gains = np.array([decibels(x.gain) for x in margins])
    phases = np.array([x.phase for x in margins])
    for row, values in enumerate([radii, gains, phases]):
        finite = np.where(np.isinf(values), np.nan, values)
        lines = canvas.axes[row, 0].semilogx(rho[order], finite[order], **style)
        lines[0].set_label(label)
        canvas.record(lines, row)


def _mark_infinite_margins(
    canvas: Canvas, sweep: MarginSweep, style: LineStyle
) -> None:
    """Mark each rho at which an achieved margin is infinite, and say so in the legend."""
    lower, upper = np.array([decibels(x.achieved.gain) for x in sweep.margins]).T
    phases = np.array([x.achieved.phase for x in sweep.margins])
    rows_of_marks = (len(canvas.kept) - 1) % MAX_INFINITY_ROWS + 1
    from_edge = INFINITY_STEP * rows_of_marks
    for row, values, marker, height, text in (
        (GAIN_ROW, upper, "^", 1 - from_edge, "upper gain limit is infinite"),
        (GAIN_ROW, lower, "v", from_edge, "no lower gain limit (−∞ dB)"),
        (PHASE_ROW, phases, "D", 1 - from_edge, "phase margin is infinite"),
    ):
        rho = sweep.rho[np.isinf(values)]
        if not rho.size:
            continue
        ax: Axes = canvas.axes[row, 0]
        heights = np.full(len(rho), height)
        marks = markers(style, marker, 4)
        ax.plot(rho, heights, **marks, transform=ax.get_xaxis_transform())
        ax.set_ymargin(max(ax.get_ymargin(), 3 * from_edge))
        # The legend is that of the first panel, and has one entry for all sweeps.
        canvas.ax.plot([], [], **markers({"color": ink(0.7)}, marker, 4), label=text)
