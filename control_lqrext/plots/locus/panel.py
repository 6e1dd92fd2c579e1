"""One view of some loci on one pair of axes, with the marks that suit that view."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...locus.drawing_plane import LocusInPlane
from ..common.complex_plane import MARK_ID, View, draw_axes, draw_box, remove_artists
from ..common.labels import LabelPlacer
from ..common.style import LineStyle
from .branches import LocusLines, draw_asymptotes, draw_branches
from .grid import draw_grid
from .marks import dot_points, draw_dots, label_dots

# What follows "Real" and "Imaginary" on the axes of each plane.
AXIS_SUFFIXES = {"own": "", "s": " part of log(z) / dt", "square": " part of $s^2$"}
# A dot covers so many typographic points about its pole.
DOT_RADIUS = 1.5
# A label of the grid keeps so many from a dot, whose value it would seem to give.
GRID_LABEL_DISTANCE = 6


class DrawnLocus(NamedTuple):
    """A locus with what it takes to draw it again in another view."""

    locus: LocusInPlane
    style: LineStyle
    has_asymptotes: bool = False


def draw_plane(ax: Axes, locus: LocusInPlane) -> None:
    """Draw and name the axes of the plane of a locus."""
    suffix = AXIS_SUFFIXES[locus.plane]
    ax.set(xlabel=f"Real{suffix}", ylabel=f"Imaginary{suffix}")
    draw_axes(ax, circle=locus.time.discrete)


def draw_locus(ax: Axes, drawn: DrawnLocus, label: str | None = None) -> LocusLines:
    """Draw what is the same in every view."""
    lines = draw_branches(ax, drawn.locus, drawn.style, label)
    if drawn.has_asymptotes:
        draw_asymptotes(ax, drawn.locus, drawn.style)
    return lines


def mark_view(
    ax: Axes, loci: list[DrawnLocus], grid: bool, other_view: View | None = None
) -> None:
    """Draw what suits the present view, in place of what suited an earlier one.

    That is the dots, arrows and labels, the grid, and the box of a closer `other_view`.
    """
    remove_artists(ax, MARK_ID)
    draw_box(ax, other_view)
    placer = LabelPlacer(ax)
    dots_of_each = [draw_dots(ax, x.locus, x.style, placer) for x in loci]
    all_dots = np.concatenate([dot_points(dots) for dots in dots_of_each])
    placer.cover(all_dots, DOT_RADIUS)
    for dots, drawn in zip(dots_of_each, loci):
        label_dots(dots, drawn.locus, drawn.style, placer, all_dots)
    if grid:
        placer.cover(all_dots, GRID_LABEL_DISTANCE)
        draw_grid(ax, loci[0].locus.time, placer)
