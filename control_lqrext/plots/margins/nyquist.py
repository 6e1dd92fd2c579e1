"""The Nyquist curve of an LQR loop, with the disk that it avoids."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...margins.loop import decibels
from ...margins.lqr import LqrMargins, lqr_margins
from ...numerics.linalg.arrays import Array
from ...numerics.poles.gain_grid import OUT_OF_SIGHT
from ..common.complex_plane import View, draw_arrow
from ..common.figure import (
    AxesLike,
    Label,
    Plottable,
    Title,
    faint,
    gather,
    labels_for,
    markers,
    open_canvas,
    titled,
)
from ..common.style import ink

# Margin points farther out than this would shrink the disk to a dot.
FARTHEST = 8.0
NEAR_CRITICAL = np.array([-2.4, 1.1, 1.5j])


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
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the Nyquist curve near -1, with the forbidden disk and the margin points.

    For several inputs the curves are the eigenvalues of the loop, and the disk is
    that of ``guaranteed_common``. Negative frequencies are drawn thin.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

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
    with open_canvas("nyquist", ax, rcParams, line) as canvas:
        points = np.concatenate(
            [NEAR_CRITICAL, *(list(_margin_points(d).values()) for d in designs)]
        )
        view = View.about(points[np.abs(points) <= FARTHEST])
        if canvas.is_new:
            draw_critical_point(canvas.ax)
        else:
            view = view.joined(View.of(canvas.ax))
        view.show(canvas.ax)
        for design, text in zip(designs, labels_for(label, names)):
            style = canvas.next_style()
            lines = draw_loop(canvas.ax, design, style, text)[0]
            canvas.record(lines)
            canvas.register(design.sysname, lines[0])
            canvas.kept.append(
                (
                    design,
                    lines[0],
                    draw_margins(canvas.ax, design, style, explained=True),
                )
            )
        if len(canvas.kept) > 1:
            for design, curve, marks in canvas.kept:
                _explain_briefly(design, str(curve.get_label()), marks)
        return canvas.finish(
            title,
            titled("Nyquist plot", names),
            loc="upper right" if len(canvas.kept) == 1 else "upper left",
            fontsize="x-small",
        )


def _explain_briefly(design: LqrMargins, name: str, marks: list[Artist]) -> None:
    """Give one of several loops a single legend entry for all its margins."""
    for mark in marks:
        mark.set_label("_")
    lower, upper = (
        f"{x:.3g}".replace("inf", "∞") for x in decibels(design.achieved.gain)
    )
    if marks:
        marks[-1].set_label(
            f"{name}: gain margins {lower} to {upper} dB, "
            f"phase margin {design.achieved.phase:.3g}°"
        )


def draw_critical_point(ax: Axes) -> None:
    """Draw the axes, the unit circle and -1."""
    ax.set(xlabel="Real", ylabel="Imaginary")
    for draw in (ax.axhline, ax.axvline):
        draw(0, color=ink(0.55), linewidth=0.5, zorder=1)
    ax.add_patch(
        Circle((0, 0), 1, fill=False, color=ink(0.5), linestyle=":", linewidth=0.8)
    )
    ax.plot(-1, 0, "+", color=ink(), markersize=9, zorder=5)


def draw_loop(
    ax: Axes, design: LqrMargins, style: dict[str, Any], label: str | None = None
) -> tuple[list[Line2D], list[Artist]]:
    """Draw the eigenvalues of the loop; return their lines, and the arrows."""
    lines: list[Line2D] = []
    arrows: list[Artist] = []
    for z in design._eigenloci.open_loop.T:
        z = np.where(np.abs(z) < OUT_OF_SIGHT, z, np.nan)
        # At a pole on the boundary the curve passes through infinity.
        jumps = (np.abs(z[1:]) > 20) & ((z[1:] * z[:-1].conj()).real < 0)
        z = np.insert(z, np.flatnonzero(jumps) + 1, np.nan)
        lines += ax.plot(z.real, z.imag, **style, label=None if lines else label)
        lines += ax.plot(z.real, -z.imag, **faint(style))
        arrows += draw_arrow(ax, z, View.of(ax), style["color"], 0.3)
    return lines, arrows


def draw_margins(
    ax: Axes, design: LqrMargins, style: dict[str, Any], explained: bool
) -> list[Artist]:
    """Draw the forbidden disk and the margin points; with legend entries if `explained`."""
    artists: list[Artist] = []
    if design.guaranteed_common:
        radius = design.guaranteed_common.radius
        disk = Circle(
            (-1, 0),
            radius,
            facecolor=(ink(), 0.12),
            edgecolor=ink(0.6),
            linewidth=0.7,
            linestyle=style["linestyle"],
        )
        disk.set_label(f"forbidden disk, radius {radius:.3g}" if explained else None)
        artists.append(ax.add_patch(disk))
    for (marker, text), z in _margin_points(design).items():
        artists += ax.plot(
            z.real,
            z.imag,
            **markers(style, marker, 6),
            label=text if explained else None,
        )
    return artists


def _margin_points(design: LqrMargins) -> dict[tuple[str, str], complex]:
    """Return the points of the curve that set the margins, by marker and legend entry."""
    achieved, points = design.achieved, {}
    for marker, name, gain in zip("vs", ("lower", "upper"), achieved.gain):
        if 0 < gain < np.inf:
            points[marker, f"{name} gain margin {decibels(gain):.3g} dB"] = complex(
                -1 / gain
            )
    if np.isfinite(achieved.phase):
        crossing: Array = -np.exp(1j * np.radians(achieved.phase) * np.array([1, -1]))
        loci = design._eigenloci.open_loop.reshape(-1, 1)
        side = np.nanmin(np.abs(loci - crossing), axis=0).argmin()
        points["o", f"phase margin {achieved.phase:.3g}°"] = complex(crossing[side])
    return points
