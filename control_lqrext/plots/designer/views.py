"""Views that hold still during a drag, so that the curves move and the ticks do not."""

from matplotlib.axes import Axes

from ...numerics.linalg.arrays import Array
from ..common.complex_plane import View

# A view is kept until it is this many times as wide as it need be.
MOST_SLACK = 2.2
# A point keeps this part of the width from the edge, so that all of its marker shows.
EDGE = 0.02


def aspect_of(ax: Axes) -> float:
    """Return the ratio of width to height of the room that some axes have."""
    room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return float(room.width / room.height)


def follow(ax: Axes, wanted: View, points: Array) -> bool:
    """Show the `wanted` view, unless the present one holds the points and is not too wide.

    Tell whether the view has changed.
    """
    view = View.of(ax)
    has_view = not ax.get_autoscalex_on()
    is_too_wide = view.width > MOST_SLACK * wanted.width
    if has_view and view.holds(points, EDGE).all() and not is_too_wide:
        return False
    wanted.show(ax)
    return True
