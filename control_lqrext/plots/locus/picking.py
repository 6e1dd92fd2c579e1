"""Find the point of a locus under a click, and describe its pole."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import MouseButton

from ...floating_point import with_default_errstate
from ...locus.drawing_plane import LocusInPlane
from ...numerics.linalg.arrays import Array
from ...numerics.tolerances import TINY
from ...report import format_number
from ..common.complex_plane import remove_artists
from ..common.style import ink, paper

# A click this near to a branch is on it.
REACH_IN_PIXELS = 12
# Artists with this id explain the last click.
CLICK_ID = "click"


def on_click(
    panels: Sequence[Axes],
    loci: Callable[[], Sequence[LocusInPlane]],
    respond: Callable[[LocusInPlane, float, complex], None],
) -> int:
    """Call `respond` with the locus, its parameter and the point, for clicks on a branch.

    `loci` tells what the panels show by then. Returns the number of the connection.
    """

    @with_default_errstate
    def handle(event: Any) -> None:
        # An event never names child axes, such as an inset. Those come last, and lie on
        # top.
        under = [ax for ax in panels if ax.bbox.contains(event.x, event.y)]
        is_zooming_or_panning = getattr(event.canvas.toolbar, "mode", "")
        if event.button != MouseButton.LEFT or not under or is_zooming_or_panning:
            return
        ax = under[-1]
        z = complex(*ax.transData.inverted().transform((event.x, event.y)))
        pixel = np.ptp(ax.get_xlim()) / ax.bbox.width
        reach = REACH_IN_PIXELS * pixel
        hit = None
        for locus in loci():
            value, distance = _nearest(locus, z)
            if distance <= reach:
                hit = (locus, value)
                reach = distance
        if hit is not None:
            respond(*hit, z)

    return panels[0].figure.canvas.mpl_connect("button_press_event", handle)


def _nearest(locus: LocusInPlane, z: complex) -> tuple[float, float]:
    """Return the parameter at the nearest point of any branch, and the distance to it."""
    # Chord k runs from row k to row k + 1. The last row gets a chord of no length.
    points = locus.with_mirror(locus.loci)
    chords = np.diff(points, axis=0, append=points[-1:])

    # Project z on every chord: the foot is at points + fractions * chords.
    fractions = ((z - points) * chords.conj()).real / (np.abs(chords) ** 2 + TINY)
    fractions = fractions.clip(0, 1)
    distances = np.nan_to_num(np.abs(points + fractions * chords - z), nan=np.inf)
    row, branch = np.unravel_index(distances.argmin(), distances.shape)

    # The values are spaced by ratios, except next to zero.
    start = locus.parameter[row]
    end = locus.parameter[min(row + 1, len(points) - 1)]
    fraction = fractions[row, branch]
    if start * end > 0:
        value = start * (end / start) ** fraction
    else:
        value = start + fraction * (end - start)
    return float(value), float(distances[row, branch])


def explain_clicks(panels: Sequence[Axes], loci: Sequence[LocusInPlane]) -> None:
    """Let a click show its point of a locus, and mark the other poles there.

    This takes the place of what an earlier plot on the first panel has set up.
    """
    ax = panels[0]
    first_line = ax.lines[0]

    def respond(locus: LocusInPlane, value: float, z: complex) -> None:
        poles = locus.poles_at(value)
        points = locus.with_mirror(poles)
        for panel in panels:
            remove_artists(panel, CLICK_ID)
            _mark_points(panel, points)
        # The mirror images follow the poles, and a click on one describes its pole.
        clicked = int(np.nanargmin(np.abs(points - z))) % len(poles)
        _describe(ax, locus, value, locus.pole_of(poles[clicked]))
        ax.figure.canvas.draw_idle()

    def unless_cleared() -> Sequence[LocusInPlane]:
        return loci if first_line in ax.lines else ()

    if "_lqrext_clicks" in vars(ax):
        ax.figure.canvas.mpl_disconnect(vars(ax)["_lqrext_clicks"])
    vars(ax)["_lqrext_clicks"] = on_click(panels, unless_cleared, respond)


def _mark_points(ax: Axes, z: Array) -> None:
    ax.plot(z.real, z.imag, "s", color=ink(), markersize=4.5, gid=CLICK_ID, zorder=6)


def _describe(ax: Axes, locus: LocusInPlane, value: float, pole: complex) -> None:
    """Write the parameter, the pole, its damping and its frequency in a corner."""
    time = locus.time
    text = (
        f"{locus.symbol} = {value:.4g}\n"
        f"{time.variable} = {format_number(pole)}\n"
        f"damping {time.damping(pole):.3g}\n"
        f"frequency {time.frequency(pole):.4g}"
    )
    note = ax.text(
        0.02,
        0.97,
        text,
        transform=ax.transAxes,
        ha="left",
        va="top",
        fontsize="small",
        bbox={"boxstyle": "round", "facecolor": paper(), "edgecolor": ink(0.5)},
        gid=CLICK_ID,
        zorder=7,
    )
    note.set_in_layout(False)
