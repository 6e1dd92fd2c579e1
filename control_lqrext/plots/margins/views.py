"""Plots of the margins: in the plane of gain and phase, and by frequency."""

from __future__ import annotations

from typing import Any

import control
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...margins.loop import decibels
from ...margins.lqr import LqrMargins, lqr_margins
from ..common.arguments import (
    AxesLike,
    AxisLimits,
    Label,
    Limits,
    Plottable,
    Title,
    gather,
)
from ..common.captions import titled
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.style import ink, markers
from .legend import guarantee_style, legend_entry
from .members import is_unstable, members_of
from .region import draw_guarantees, draw_stable_region, set_region_view

# The return difference of a loop with integrators grows without bound. The view ends so
# many dB above its least value, or above 0 dB if that is higher.
MAX_HEIGHT = 60
# The default frequencies of a discrete loop end just short of the Nyquist frequency. A
# least value up to this factor beyond the last one is still marked.
BEYOND_LAST_FREQUENCY = 1.001


@takes_plant
def margin_region_plot(
    sys: Plottable[LqrMargins],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the guaranteed region of gain and phase, inside the true stability region.

    The true region is that of one factor common to all channels. The margins of a design
    with ``models`` give a region for each model on which the loop is stable.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    xlim, ylim : (float, float), optional
        The limits of the gain in dB, and of the phase in degrees.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.margin_region_plot(lx.plants.double_integrator(dt=1), R=10)
    """
    designs = gather(
        sys,
        LqrMargins,
        lqr_margins,
        Q=Q,
        R=R,
        N=N,
        Qy=Qy,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [design.sysname for design in designs]
    members = members_of(designs, label)
    limits = AxisLimits.of(xlim, ylim)
    with open_canvas("region", ax, rcParams, line) as canvas:
        limits = canvas.limits(limits)
        set_region_view(canvas.ax, [x.margins for x in members], canvas.is_new, limits)
        for design, text, _ in members:
            style = canvas.next_style()
            if is_unstable(design):
                # The region is found from a stable loop, so this one is only named.
                canvas.ax.plot([], [], linestyle="none", label=text or "UNSTABLE")
                continue
            canvas.record(draw_stable_region(canvas.ax, design, style, text))
            canvas.record(draw_guarantees(canvas.ax, design, style, text))
        canvas.ax.plot(0, 0, "+", color=ink(), markersize=9)
        return canvas.finish(
            title,
            titled("Gain and phase margins", names),
            LegendPlace.BELOW,
        )


@takes_plant
def return_difference_plot(
    sys: Plottable[LqrMargins],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    omega: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the singular values of the return difference over their guaranteed floor.

    The inputs are in the units in which R has a unit diagonal. The margins of a design with
    ``models`` give the singular values on each model.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    omega : array_like, optional
        The frequencies; by default they cover the closed-loop poles.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.return_difference_plot(lx.plants.thompson_5_2(), R=[[1, 0.9], [0.9, 1]])
    """
    designs = gather(
        sys,
        LqrMargins,
        lqr_margins,
        Q=Q,
        R=R,
        N=N,
        Qy=Qy,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [design.sysname for design in designs]
    with open_canvas("return difference", ax, rcParams, line) as canvas:
        for design, text, _ in members_of(designs, label):
            _draw_return_difference(canvas, design, omega, text)
        _set_return_difference_view(canvas.ax)
        return canvas.finish(
            title,
            titled("Return difference", names),
            LegendPlace.BELOW,
        )


def _draw_return_difference(
    canvas: Canvas, design: LqrMargins, omega: ArrayLike | None, label: str | None
) -> None:
    """Draw the singular values of one design, their floor, and a dot at the least."""
    style = canvas.next_style()
    frequencies, sigma = design.singular_values(omega)
    lines = canvas.ax.semilogx(frequencies, decibels(sigma), **style)
    lines[0].set_label(label or "singular values of I + L")
    canvas.record(lines)
    if design.guaranteed:
        floor = design.guaranteed.radius
        canvas.ax.plot(
            [frequencies[0], frequencies[-1]],
            [decibels(floor), decibels(floor)],
            **guarantee_style(style),
            label=legend_entry(label, f"guaranteed floor, {floor:.3g}"),
        )
    achieved = design.achieved
    highest = BEYOND_LAST_FREQUENCY * frequencies.max()
    if frequencies.min() <= achieved.radius_frequency <= highest:
        canvas.ax.plot(
            achieved.radius_frequency,
            decibels(achieved.radius),
            **markers(style, "o", 5),
            label=legend_entry(label, f"least, {achieved.radius:.3g}"),
        )


def _set_return_difference_view(ax: Axes) -> None:
    ax.set(xlabel="Frequency [rad/s]", ylabel="Magnitude [dB]")
    lowest, highest = ax.dataLim.intervaly
    top = min(highest, max(lowest, 0) + MAX_HEIGHT) + 1
    ax.set_ylim(lowest - 0.08 * (top - lowest), top)
    ax.grid(True, color=ink(0.1))
