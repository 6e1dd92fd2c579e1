"""The LQG loops of a recovery, as they approach the LQR loop."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...kalman.recovery import Recovery, ltr
from ...margins.loop import decibels
from ...margins.lqr import LqrMargins
from ..common.arguments import (
    AxesLike,
    AxisLimits,
    Label,
    Limits,
    Plottable,
    Title,
    gather,
)
from ..common.captions import labels_for, titled
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.style import ink
from .loop_plane import (
    draw_arrows,
    draw_critical_point,
    draw_loop,
    draw_margins,
    loop_views,
)

# The dashes lengthen from one q to the next, toward the solid line of the LQR loop.
DASHES = ((0, (1, 2)), (0, (3, 2, 1, 2)), (0, (3, 2)), (0, (6, 2, 1, 2)), (0, (9, 2)))
# The return difference is shown up to so many dB.
MAX_DECIBELS = 25
# The width and the height of the figure, in inches.
FIGURE_SIZE = (10.0, 4.6)
# The ratio of width to height in the view of the Nyquist curves.
ASPECT = 1.25


@takes_plant
def ltr_plot(
    sys: Plottable[Recovery],
    Q: Weight = None,
    R: Weight = None,
    QN: Weight = None,
    RN: Weight = None,
    *,
    Qy: Weight = None,
    G: ArrayLike | None = None,
    q: ArrayLike | None = None,
    dt: float | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot a loop transfer recovery: Nyquist curves, and the least return difference.

    Parameters
    ----------
    sys : system, tuple, Recovery or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `ltr`.
    Q, R, QN, RN, Qy, G, q, dt : optional
        As for `ltr`.
    xlim, ylim : (float, float), optional
        The limits of the Nyquist curves. By default they hold the margins of the LQR loop.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is two axes.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.ltr_plot(lx.plants.doyle(), q=[0, 100])
    """
    results = gather(sys, Recovery, ltr, Q=Q, R=R, QN=QN, RN=RN, Qy=Qy, G=G, q=q, dt=dt)
    names = [result.target.sysname for result in results]
    limits = AxisLimits.of(xlim, ylim)
    with open_canvas("recovery", ax, rcParams, line, (1, 2)) as canvas:
        nyquist, bode = canvas.axes[0]
        if canvas.is_new:
            draw_critical_point(nyquist)
            canvas.resize(*FIGURE_SIZE)
        canvas.kept.extend(result.target for result in results)
        view, _ = loop_views(canvas.kept, ASPECT)
        view.within(canvas.limits(limits)).show(nyquist)
        # With one system on the axes, colour is free to tell the values of q apart.
        colour_by_q = canvas.is_new and len(results) == 1 and "color" not in line
        for result, text in zip(results, labels_for(label, names)):
            style = canvas.next_style()
            _draw_design(
                canvas, result.target, {"linewidth": 2.2} | style, text or "LQR"
            )
            draw_margins(nyquist, result.target, style, explained=False)
            prefix = f"{text}: " if len(results) > 1 else ""
            for k, (q_value, design) in enumerate(zip(result.q, result.designs)):
                dashed = style | {
                    "linewidth": 1.3,
                    "linestyle": DASHES[k % len(DASHES)],
                }
                if colour_by_q:
                    dashed["color"] = f"C{k + 1}"
                _draw_design(canvas, design, dashed, f"{prefix}q = {q_value:g}")
        designs = [x for result in results for x in (result.target, *result.designs)]
        least = min(design.achieved.radius for design in designs)
        bode.set(
            xlabel="Frequency [rad/s]", ylabel="Least singular value of I + L [dB]"
        )
        bode.set_ylim(decibels(least) - 2, min(bode.dataLim.y1 + 1, MAX_DECIBELS))
        bode.grid(True, color=ink(0.1))
        plot = canvas.finish(
            title,
            titled("Loop transfer recovery", names),
            LegendPlace.BELOW,
            handlelength=3.5,
        )
        canvas.lay_out()
        return plot


def _draw_design(
    canvas: Canvas, design: LqrMargins, style: dict[str, Any], label: str
) -> None:
    """Draw one loop in both panels."""
    nyquist, bode = canvas.axes[0]
    lines = draw_loop(nyquist, design, style, label)
    draw_arrows(nyquist, design, style)
    # With so many loops, the negative frequencies would only clutter the plot.
    positive = lines[::2]
    for negative in lines[1::2]:
        negative.remove()
    canvas.record(positive)

    omega, sigma = design.singular_values()
    least = bode.semilogx(omega, decibels(np.min(sigma, axis=1)), **style)
    canvas.record(least, 0, 1)
