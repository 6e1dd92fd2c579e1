"""Find the point of a locus under a click, and describe its pole."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...numerics.tolerances import TINY
from ...report import format_number
from ..common.figure import insets
from ..common.style import ink, paper
from .geometry import Picture

REACH_IN_PIXELS = 12


def on_click(
    ax: Axes, picture: Picture, respond: Callable[[float, complex], None]
) -> int:
    """Call `respond` with the parameter and the point, for clicks on a branch.

    Returns the number of the connection.
    """
    witness = ax.lines[0]

    def handle(event: Any) -> None:
        busy = getattr(event.canvas.toolbar, "mode", "")  # zooming or panning
        if event.button != 1 or busy or event.inaxes not in (ax, *insets(ax)):
            return
        if witness not in ax.lines:
            return  # the axes were cleared
        z = complex(event.xdata, event.ydata)
        pixel = np.ptp(event.inaxes.get_xlim()) / event.inaxes.bbox.width
        value, distance = _nearest(picture, z)
        if distance <= REACH_IN_PIXELS * pixel:
            respond(value, z)

    return ax.figure.canvas.mpl_connect("button_press_event", handle)


def _nearest(picture: Picture, z: complex) -> tuple[float, float]:
    """Return the parameter at the nearest point of any branch, and the distance to it."""
    points, values = picture.with_mirror(picture.loci), picture.parameter
    chords = np.diff(points, axis=0, append=points[-1:])
    along = (((z - points) * chords.conj()).real / (np.abs(chords) ** 2 + TINY)).clip(
        0, 1
    )
    distance = np.nan_to_num(np.abs(points + along * chords - z), nan=np.inf)
    k, j = np.unravel_index(distance.argmin(), distance.shape)
    a, b, t = values[k], values[min(k + 1, len(values) - 1)], along[k, j]
    return float(a * (b / a) ** t if a * b > 0 else a + t * (b - a)), float(
        distance[k, j]
    )


def explain_clicks(ax: Axes, picture: Picture) -> None:
    """Let a click show its point of the locus, and mark the other poles there."""

    def respond(value: float, z: complex) -> None:
        poles = picture.poles_at(value)
        shown = picture.with_mirror(poles)
        index = int(np.nanargmin(np.abs(shown - z)))
        pole, time = poles[index % len(poles)], picture.time
        pole = -np.sqrt(pole) if picture.plane == "square" else pole
        for axes in (ax, *insets(ax)):
            for old in [
                a for a in (*axes.lines, *axes.texts) if a.get_gid() == "click"
            ]:
                old.remove()
            axes.plot(
                shown.real,
                shown.imag,
                "s",
                color=ink(),
                markersize=4.5,
                gid="click",
                zorder=6,
            )
        text = (
            f"{picture.symbol} = {value:.4g}\n{time.variable} = {format_number(pole)}\n"
            f"damping {time.damping(pole):.3g}\nfrequency {time.frequency(pole):.4g}"
        )
        box = {"boxstyle": "round", "facecolor": paper(), "edgecolor": ink(0.5)}
        note = ax.text(
            0.02,
            0.97,
            text,
            transform=ax.transAxes,
            ha="left",
            va="top",
            fontsize="small",
            bbox=box,
            gid="click",
            zorder=7,
        )
        note.set_in_layout(False)
        ax.figure.canvas.draw_idle()

    on_click(ax, picture, respond)
