"""The Nyquist curve of an LQR loop, with the disk that it avoids."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import control
from matplotlib.artist import Artist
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
from ..common.complex_plane import MARK_ID, View, draw_box, remove_artists
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.following import ViewFollower
from ..common.style import LineStyle
from .loop_plane import (
    draw_arrows,
    draw_critical_point,
    draw_loop,
    draw_margins,
    loop_views,
)
from .members import Member, members_of

# The titles of the wide view and of the close one, where there are both.
VIEW_TITLES = ("Wide view", "Close view")


class _DrawnLoop(NamedTuple):
    """A loop on the axes. Its legend entries are shortened when another one joins it."""

    design: LqrMargins
    style: LineStyle
    marks: list[Artist]


@takes_plant
def lqr_nyquist_plot(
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
    """Plot the Nyquist curve, with the forbidden disk and the points that set the margins.

    The view holds all those points. Where they crowd about -1, as thin margins do or a far
    one makes them, there are two panels: a close view and a wide one.

    For several inputs the curves are the eigenvalues of the loop, and the disk is
    that of ``guaranteed_common``. Negative frequencies are drawn thin. The margins of a
    design with ``models`` give a curve for each model, with the margins on that model.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    xlim, ylim : (float, float), optional
        The limits, for one panel alone.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`. `ax` is one axes, or two if there
        is to be room for a second view.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.lqr_nyquist_plot(lx.plants.double_integrator(dt=1), R=10)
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
    with open_canvas("nyquist", ax, rcParams, line, has_two_scales=True) as canvas:
        limits = canvas.limits(limits)
        _add_loops(canvas, members)
        # The loops of earlier calls on these axes count too.
        view, other_view = loop_views([loop.design for loop in canvas.kept])
        view.within(limits).show(canvas.ax)
        if limits.are_given:
            other_view = None
        _draw_second_view(canvas, other_view)
        boxed = other_view if canvas.has_second_view else None
        ViewFollower(canvas.ax, partial(_mark_view, canvas.ax, canvas.kept, boxed))
        # Two loops may have the same margins, and each keeps its entry.
        handles, _ = canvas.ax.get_legend_handles_labels()
        default_title = titled("Nyquist plot", names)
        plot = canvas.finish(title, default_title, LegendPlace.BELOW, handles=handles)
        canvas.lay_out()
        return plot


def _add_loops(canvas: Canvas, members: list[Member]) -> None:
    """Draw new loops on the main panel, with their legend entries."""
    if canvas.is_new:
        draw_critical_point(canvas.ax)
    for design, text, is_one_of_models in members:
        style = canvas.next_style()
        lines = draw_loop(canvas.ax, design, style, text)
        canvas.record(lines)
        canvas.register(design.sysname, lines[0])
        marks = draw_margins(canvas.ax, design, style, explained=True)
        if is_one_of_models and design.guaranteed_common:
            # Other models may enter the disk, so its entry stays and says whose it is.
            marks.pop(0).set_label(f"{text}: forbidden disk")
        canvas.kept.append(_DrawnLoop(design, style, marks))
    if len(canvas.kept) > 1:
        for loop in canvas.kept:
            _explain_briefly(loop)


def _explain_briefly(loop: _DrawnLoop) -> None:
    """Give one of several loops a single legend entry for its margins, below its name."""
    if not loop.marks:
        return
    for mark in loop.marks:
        # matplotlib leaves such a label out of the legend.
        mark.set_label("_")
    achieved = loop.design.achieved
    lower, upper = (f"{x:.3g}".replace("inf", "∞") for x in decibels(achieved.gain))
    loop.marks[-1].set_label(
        f"gain margins {lower} to {upper} dB, phase margin {achieved.phase:.3g}°"
    )


def _draw_second_view(canvas: Canvas, view: View | None) -> None:
    """Draw all loops again in a second view, if there is one and it gets a panel."""
    ax = canvas.second_view(is_needed=view is not None)
    if ax is None or view is None:
        return
    draw_critical_point(ax)
    for loop in canvas.kept:
        draw_loop(ax, loop.design, loop.style)
        draw_margins(ax, loop.design, loop.style, explained=False)
    view.show(ax)
    canvas.name_views(
        *(VIEW_TITLES[::-1] if view.width > View.of(canvas.ax).width else VIEW_TITLES)
    )
    ViewFollower(ax, partial(_mark_view, ax, canvas.kept, View.of(canvas.ax)))


def _mark_view(ax: Axes, loops: list[_DrawnLoop], other_view: View | None) -> None:
    """Draw the arrows for the present view, and the box of a closer `other_view`."""
    remove_artists(ax, MARK_ID)
    draw_box(ax, other_view)
    for loop in loops:
        draw_arrows(ax, loop.design, loop.style)
