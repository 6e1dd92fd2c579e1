"""Draw one locus on one pair of axes: its branches and its asymptotes."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...locus.drawing_plane import LocusInPlane
from ...locus.lqr import LqrLocus
from ...numerics.linalg.arrays import Array
from ..common.style import ASYMPTOTE_STYLE, LineStyle, faint, markers


class LocusLines(NamedTuple):
    """The lines of one locus, in the order of a row of `control.ControlPlot.lines`."""

    starts: list[Line2D]
    ends: list[Line2D]
    branches: list[Line2D]


def draw_branches(
    ax: Axes, locus: LocusInPlane, style: LineStyle, label: str | None = None
) -> LocusLines:
    """Draw the branches, with crosses at their starts and circles at their ends."""
    if locus.background is not None:
        for z in curves_of(locus.background):
            ax.plot(z.real, z.imag, color=style["color"], linewidth=0.9, linestyle=":")

    if len(locus.parameter) == 1:
        # A line through one point would not show.
        style = {"marker": "."} | style
    branches: list[Line2D] = []
    for j, z in enumerate(curves_of(locus)):
        is_mirror_image = j >= locus.loci.shape[1]
        own_style = faint(style) if is_mirror_image else style
        branches += ax.plot(
            z.real, z.imag, **own_style, label=label if j == 0 else None
        )

    if not locus.mirror and isinstance(locus.locus, LqrLocus):
        # Unstable open-loop poles are not on this half, but explain where it starts.
        unstable = locus.unstable_poles
        ax.plot(unstable.real, unstable.imag, **markers(style, "x", 5), alpha=0.45)
    # The circles are opaque, so they come first: a cross at the same place stays visible.
    ends = locus.with_mirror(locus.ends)
    circles = ax.plot(ends.real, ends.imag, **markers(style, "o", 6.5))
    starts = locus.with_mirror(locus.starts)
    crosses = ax.plot(
        starts.real, starts.imag, **markers(style, "x", 7), markeredgewidth=1.4
    )
    return LocusLines(crosses, circles, branches)


def curves_of(locus: LocusInPlane) -> list[Array]:
    """Return the branches and then their mirror images, with a NaN where one jumps."""
    far = 4 * max(np.abs(locus.landmarks).max(), locus.time.dc_point)
    dt = locus.locus.dt
    curves = []
    for curve in locus.with_mirror(locus.loci).T:
        before = curve[:-1]
        after = curve[1:]
        # Between two far points in opposite directions, a branch passes through infinity.
        jumps = (np.abs(before) > far) & (np.abs(after) > far)
        jumps &= (after * before.conj()).real < 0
        if locus.plane != "own" and dt > 0:
            # Where z crosses the negative real axis, log(z) / dt jumps by 2 pi / dt.
            jumps |= np.abs(after.imag - before.imag) * dt > np.pi
        curves.append(np.insert(curve, np.flatnonzero(jumps) + 1, np.nan))
    return curves


def draw_asymptotes(ax: Axes, locus: LocusInPlane, style: LineStyle) -> None:
    """Draw the rays along which branches leave, each from its pivot."""
    length = 10 * max(np.nanmax(np.abs(locus.loci)), np.abs(locus.landmarks).max())
    for pivot, angle in locus.asymptote_rays():
        # The two ends of the ray are a column, as the points of a branch are.
        ray = pivot + np.array([[0], [length * np.exp(1j * np.radians(angle))]])
        for z in locus.with_mirror(locus.to_plane(ray)).T:
            ax.plot(
                z.real,
                z.imag,
                color=style["color"],
                **ASYMPTOTE_STYLE,
                zorder=1.5,
                label="asymptotes",
            )
