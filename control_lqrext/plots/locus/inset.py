"""The second view of a locus as an inset, for a user who gives only one pair of axes."""

import numpy as np
from matplotlib.axes import Axes

from ...numerics.linalg.arrays import Array
from ..common.complex_plane import View, draw_axes, draw_box, resampled
from .branches import curves_of, draw_branches
from .panel import DrawnLocus

#: Left, bottom, width and height, as parts of the axes.
Place = tuple[float, float, float, float]

# Where the inset may sit, the best place first.
PLACES: tuple[Place, ...] = (
    *((x, y, 0.27, 0.27) for y in (0.08, 0.68) for x in (0.715, 0.1)),
    *((x, y, 0.22, 0.22) for y in (0.08, 0.73, 0.56, 0.2) for x in (0.765, 0.1, 0.43)),
)
# The branches are tested at so many points across the view.
POINTS_ACROSS = 200
# The label of the axes of an inset.
INSET_AXES = "<inset>"


def remove_inset(ax: Axes) -> None:
    """Remove the inset of an earlier call, but none of the user's."""
    for child in list(ax.child_axes):
        if child.get_label() == INSET_AXES:
            child.remove()


def draw_inset(ax: Axes, loci: list[DrawnLocus], view: View) -> Axes | None:
    """Add small axes with another view, unless they would cover a branch everywhere."""
    main_view = View.of(ax)
    points = _points_of(loci, main_view)
    clear = (x for x in PLACES if not _covered(main_view, x).holds(points).any())
    place = next(clear, None)
    if place is None:
        return None

    inset = ax.inset_axes(place, zorder=5)
    inset.set_label(INSET_AXES)
    draw_axes(inset, circle=loci[0].locus.time.discrete)
    for locus, style, _ in loci:
        lines = draw_branches(inset, locus, style | {"linewidth": 1.0})
        for line in (*lines.starts, *lines.ends, *lines.branches):
            line.set_markersize(0.6 * line.get_markersize())
    view.show(inset)
    draw_box(inset, main_view)
    inset.tick_params(labelsize="xx-small", length=2, pad=1)
    inset.locator_params(nbins=3)
    inset.xaxis.get_offset_text().set_fontsize("xx-small")
    inset.yaxis.get_offset_text().set_fontsize("xx-small")
    return inset


def _points_of(loci: list[DrawnLocus], view: View) -> Array:
    """Return the starts, the ends, and points along every branch."""
    points = []
    for locus, _, _ in loci:
        points += [locus.with_mirror(locus.landmarks), locus.unstable_poles]
        spacing = view.width / POINTS_ACROSS
        points += [resampled(z, view, spacing) for z in curves_of(locus)]
    return np.concatenate(points)


def _covered(view: View, place: Place) -> View:
    """Return the part of a view that an inset covers, with its tick labels."""
    x, y, width, height = place
    # The tick labels are left of the inset and below it.
    left = view.left + (x - 0.085) * view.width
    bottom = view.bottom + (y - 0.06) * view.height
    right = left + (width + 0.1) * view.width
    top = bottom + (height + 0.075) * view.height
    return View(left, right, bottom, top)
