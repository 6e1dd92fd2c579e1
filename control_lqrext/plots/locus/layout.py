"""Lay out a plot of loci: its main panel, and a second one where they have two scales."""

from functools import partial
from typing import NamedTuple

import control
from matplotlib.axes import Axes

from ...errors import LqrError
from ...locus.drawing_plane import LocusInPlane
from ..common.arguments import AxisLimits, Title
from ..common.complex_plane import View
from ..common.figure import Canvas, LegendPlace, line_lists
from ..common.following import ViewFollower
from .branches import LocusLines
from .framing import choose_views
from .inset import draw_inset, remove_inset
from .panel import DrawnLocus, draw_locus, draw_plane, mark_view
from .picking import explain_clicks

# Among this many lines, matplotlib is slow to find the best place for a legend.
MAX_LINES_FOR_BEST_LEGEND = 60
# The titles of the main panel and of the second one, by which of them is the closer.
TITLES_OF_CLOSE_VIEW_FIRST = ("Dominant poles", "Whole locus")
TITLES_OF_WIDE_VIEW_FIRST = ("Whole locus", "Slow poles")


class LocusLayout(NamedTuple):
    """What is drawn besides the branches, and within which limits."""

    grid: bool
    asymptotes: bool
    second_view: bool
    limits: AxisLimits


def plot_loci(
    canvas: Canvas,
    loci: list[LocusInPlane],
    labels: list[str | None],
    layout: LocusLayout,
    title: Title,
    default_title: str,
) -> control.ControlPlot:
    """Draw loci over any that the axes have, and frame them all.

    The `lines` of the result have a row of starts, ends and branches for each new locus.
    """
    ax = canvas.ax
    _add_loci(canvas, loci, labels, layout.asymptotes)
    drawn: list[DrawnLocus] = canvas.kept
    view, other_view = choose_views([x.locus for x in drawn], 1.0)
    limits = canvas.limits(layout.limits)
    view = view.within(limits)
    if not layout.second_view or limits.are_given:
        other_view = None
    view.show(ax)
    second = _draw_second_view(canvas, other_view)

    few_lines = len(ax.lines) < MAX_LINES_FOR_BEST_LEGEND
    corner = "best" if few_lines else "upper right"
    plot = canvas.finish(title, default_title, LegendPlace.BELOW, loc=corner)

    # The labels are placed last, when the panels have their final sizes.
    canvas.lay_out()
    shown = other_view if second is not None else None
    ViewFollower(ax, partial(mark_view, ax, drawn, layout.grid, shown))
    if second is not None and canvas.has_second_view:
        ViewFollower(second, partial(mark_view, second, drawn, layout.grid, view))
    explain_clicks([ax] if second is None else [ax, second], [x.locus for x in drawn])
    return plot


def _add_loci(
    canvas: Canvas, loci: list[LocusInPlane], labels: list[str | None], asymptotes: bool
) -> None:
    """Draw new loci on the main panel."""
    if len({locus.time.discrete for locus in loci}) > 1:
        raise LqrError(
            "continuous and discrete loci do not share a plane: plot them apart"
        )
    if canvas.is_new:
        draw_plane(canvas.ax, loci[0])
    canvas.lines = line_lists((len(loci), len(LocusLines._fields)))
    for row, (locus, label) in enumerate(zip(loci, labels)):
        drawn = DrawnLocus(locus, canvas.next_style(), asymptotes)
        canvas.kept.append(drawn)
        lines = draw_locus(canvas.ax, drawn, label)
        for column, group in enumerate(lines):
            canvas.record(group, row, column)
        canvas.register(locus.locus.sysname, lines.branches[0])


def _draw_second_view(canvas: Canvas, view: View | None) -> Axes | None:
    """Draw all loci in a second view, on a panel or else an inset, and return its axes."""
    ax = canvas.ax
    remove_inset(ax)
    second = canvas.second_view(is_needed=view is not None)
    if view is None:
        return None
    if second is None:
        return draw_inset(ax, canvas.kept, view)

    draw_plane(second, canvas.kept[0].locus)
    for drawn in canvas.kept:
        draw_locus(second, drawn)
    view.show(second)
    is_wider = view.width > View.of(ax).width
    titles = TITLES_OF_CLOSE_VIEW_FIRST if is_wider else TITLES_OF_WIDE_VIEW_FIRST
    canvas.name_views(*titles)
    return second
