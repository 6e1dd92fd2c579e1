"""A loop in the complex plane: its Nyquist curve, its margins, and the views of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from ...margins.curves import gain_margin_point, nyquist_curves, phase_margin_point
from ...margins.loop import decibels
from ...margins.lqr import LqrMargins
from ...numerics.linalg.arrays import Array
from ...numerics.poles.gain_grid import OUT_OF_SIGHT
from ..common.complex_plane import ASPECT, View, draw_arrow
from ..common.style import faint, ink, markers
from .members import is_unstable

# A view of these points holds the unit circle and the largest forbidden disk.
NEAR_CRITICAL = np.array([-2.4, 1.1, 1.5j])
# A curve is shown whole if it stays this near the origin. Farther out it sets no margin.
FARTHEST_WHOLE_CURVE = 5.0
# A margin point nearer to -1 than this part of the width of a view merges with it.
CROWDED = 0.04
# A close view reaches this many times as far from -1 as its farthest margin point.
CLOSE_VIEW_REACH = 1.6
# A curve that turns by more than 90 degrees in one step, this far out, has passed through
# infinity at a pole on the boundary.
FAR_OUT = 20


class MarginPoint(NamedTuple):
    """A point of the curve that sets a margin, with its marker and its legend entry."""

    z: complex
    marker: str
    text: str


def margin_positions(designs: Sequence[LqrMargins]) -> Array:
    """Return -1, and the points that set the margins of some loops."""
    return np.array(
        [-1, *(point.z for x in designs for point in margin_points(x))], complex
    )


def loop_views(
    designs: Sequence[LqrMargins], aspect: float = ASPECT
) -> tuple[View, View | None]:
    """Return a view that holds every margin point, and a second view if there is a need.

    Margin points that merge with -1 beside the unit circle, or beside a far margin point,
    get a close view. If all do, that is the main one, and the second is the wide view or
    else, where some still merge, a closer one.
    """
    points = margin_positions(designs)
    curves = [z for design in designs for z in nyquist_curves(design)]
    # A curve with a NaN goes to infinity, and fails this test.
    bounded = [z for z in curves if (np.abs(z) <= FARTHEST_WHOLE_CURVE).all()]
    wide = View.about(np.concatenate([NEAR_CRITICAL, points, *bounded]), aspect)

    distances = np.abs(points[1:] + 1)
    close = _view_of_crowd(distances, wide)
    if close is None or not close.holds(points).all():
        return wide, close
    return close, _view_of_crowd(distances, close) or wide


def _view_of_crowd(distances: Array, view: View) -> View | None:
    """Return a view of the margin points that merge with -1 in `view`, if any do."""
    crowd = distances[(distances > 0) & (distances < CROWDED * view.width)]
    if not crowd.size:
        return None
    # A point just beyond the crowd would land on the edge, so it is taken in too.
    near = distances[distances < (1 + CLOSE_VIEW_REACH) * crowd.max()]
    reach = CLOSE_VIEW_REACH * near.max()
    corners = -1 + reach * np.array([-1, 1, 1j])
    return View.about(corners, view.width / view.height, margin=0)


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
) -> list[Line2D]:
    """Draw the eigenvalues of the loop, and return their lines.

    Each eigenvalue has two lines in turn: for positive and for negative frequencies.
    """
    lines: list[Line2D] = []
    for z in _broken_curves(design):
        lines += ax.plot(z.real, z.imag, **style, label=None if lines else label)
        lines += ax.plot(z.real, -z.imag, **faint(style))
    return lines


def draw_arrows(ax: Axes, design: LqrMargins, style: dict[str, Any]) -> list[Artist]:
    """Show the direction of rising frequency, on what is in view of each curve."""
    marked = margin_positions([design])
    return [
        arrow
        for z in _broken_curves(design)
        for arrow in draw_arrow(ax, z, View.of(ax), style["color"], 0.3, marked)
    ]


def _broken_curves(design: LqrMargins) -> list[Array]:
    """Return the eigenvalues of the loop, with a NaN where one passes through infinity."""
    curves = []
    for z in nyquist_curves(design):
        z = np.where(np.abs(z) < OUT_OF_SIGHT, z, np.nan)
        turns_back = (z[1:] * z[:-1].conj()).real < 0
        jumps = turns_back & (np.abs(z[1:]) > FAR_OUT)
        curves.append(np.insert(z, np.flatnonzero(jumps) + 1, np.nan))
    return curves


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
    for z, marker, text in margin_points(design):
        label = text if explained else None
        artists += ax.plot(z.real, z.imag, **markers(style, marker, 6), label=label)
    return artists


def margin_points(design: LqrMargins) -> list[MarginPoint]:
    """Return a point for each margin that is finite."""
    if is_unstable(design):
        return []
    achieved = design.achieved
    points = []
    for name, marker, limit in zip(("lower", "upper"), ("v", "s"), achieved.gain):
        if 0 < limit < np.inf:
            text = f"{name} gain margin {decibels(limit):.3g} dB"
            points.append(MarginPoint(gain_margin_point(limit), marker, text))
    if np.isfinite(achieved.phase):
        text = f"phase margin {achieved.phase:.3g}°"
        points.append(MarginPoint(phase_margin_point(design), "o", text))
    return points
