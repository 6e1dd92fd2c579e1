"""The panels of the designer that show the locus, and the present poles on it."""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...design.session import Choice
from ...locus.drawing_plane import LocusInPlane
from ...locus.lqr import LqrLocus
from ...numerics.linalg.arrays import Array
from ..common.complex_plane import MARK_ID, View, draw_box, remove_artists
from ..common.style import LineStyle, ink, markers
from ..locus.framing import dominant_poles_near, outline, view_of_points
from ..locus.grid import draw_grid
from ..locus.panel import DrawnLocus, draw_locus, draw_plane, mark_view
from ..locus.picking import on_click
from .blitting import Panel
from .views import aspect_of, follow

# Poles up to this many times as fast as the slowest must show in the close view.
SLOW_POLE_RATIO = 2
# A new view has room for poles that are this many times as fast as the present ones.
ROOM = 1.6


class LocusPanels:
    """The dominant poles in the `close` panel, and all poles in the `wide` one.

    While a weight is dragged, the branches are those of a rough locus. Their ends, dots and
    arrows are left out until `show_details` gets the whole one.
    """

    def __init__(
        self,
        close: Panel,
        wide: Panel,
        locus: LqrLocus,
        style: LineStyle,
        on_pick: Callable[[float], None],
    ) -> None:
        self._panels = (close, wide)
        self._style = style
        self._locus = LocusInPlane(locus)
        self._has_details = False
        self._box: list[Artist] = []
        self._lines = []
        for panel in self._panels:
            draw_plane(panel.ax, self._locus)
            self._lines.append(draw_locus(panel.ax, DrawnLocus(self._locus, style)))
        wide.ax.set_ylabel("")
        self.show_branches(locus)

        #: The present poles in each panel, and then those of the filter in each.
        self.marks = [
            *(_add_marks(x.ax, "s", filled=True) for x in self._panels),
            *(_add_marks(x.ax, "D", filled=False) for x in self._panels),
        ]
        on_click(
            [close.ax, wide.ax], lambda: [self._locus], lambda _, rho, __: on_pick(rho)
        )

    def show_branches(self, locus: LqrLocus) -> None:
        """Replace the branches by those of a rough or a whole locus."""
        self._locus = LocusInPlane(locus)
        if self._has_details:
            self._draw_grid_alone()
        loci = self._locus.loci
        # The ends take longer to compute than all of a rough locus.
        ends = np.empty(0, complex)
        if self._locus.is_whole:
            ends = self._locus.ends
            self._outline = outline(self._locus)
            # The slider may go nearer to the starts than the first computed point is.
            loci = np.vstack([self._locus.starts, loci])
        for lines in self._lines:
            lines.ends[0].set_data(ends.real, ends.imag)
            for line, z in zip(lines.branches, loci.T):
                line.set_data(z.real, z.imag)

    def show_poles(self, choice: Choice) -> None:
        """Mark the poles of a choice, in views that hold them.

        Those of a filter are hollow. They are not on the locus, and are sure to show only
        in the wide view.
        """
        poles = choice.regulator_poles
        for mark, z in zip(self.marks, [poles] * 2 + [choice.filter_poles] * 2):
            mark.set_data(z.real, z.imag)

        dc_point = self._locus.time.dc_point
        speeds = np.abs(poles - dc_point)
        slow_poles = poles[speeds <= SLOW_POLE_RATIO * speeds.min()]
        dominant = dominant_poles_near(self._locus, choice.rho)
        # The present poles of the branches that dominate are no faster than these.
        reach = np.abs(np.append(dominant, slow_poles) - dc_point).max()
        close_poles = poles[speeds <= reach]
        self._frame(0, close_poles, dominant)
        close, wide = self._panels
        self._frame(
            1, choice.design.poles, np.append(self._outline, View.of(close.ax).corners)
        )

        for box in self._box:
            box.remove()
        self._box = draw_box(wide.ax, View.of(close.ax))
        for i, (panel, lines) in enumerate(zip(self._panels, self._lines)):
            panel.moving = [
                *lines.branches,
                *lines.ends,
                *lines.starts,
                *self.marks[i::2],
            ]
        wide.moving += self._box

    def _frame(self, index: int, poles: Array, context: Array) -> None:
        """Keep the view of a panel if it suits the poles, or else frame their context."""
        ax = self._panels[index].ax
        time = self._locus.time
        ahead = time.dc_point + ROOM * (poles - time.dc_point)
        if time.discrete:
            # No pole moves out of the unit circle.
            ahead /= np.maximum(np.abs(ahead), 1)
        points = np.concatenate([poles, ahead, context, [time.dc_point]])
        wanted = view_of_points(points, [self._locus], aspect_of(ax))
        if follow(ax, wanted, poles) and index == 0:
            self._draw_grid_alone()

    def _draw_grid_alone(self) -> None:
        close, _ = self._panels
        remove_artists(close.ax, MARK_ID)
        draw_grid(close.ax, self._locus.time, None)
        close.outdate()
        self._has_details = False

    def show_details(self) -> None:
        """Add the dots, the arrows and the labels of the whole locus to the close view."""
        if not self._has_details:
            close, _ = self._panels
            mark_view(close.ax, [DrawnLocus(self._locus, self._style)], grid=True)
            close.outdate()
            self._has_details = True


def _add_marks(ax: Axes, marker: str, filled: bool) -> Line2D:
    style = markers({"color": ink()}, marker, 4.5 if filled else 4, filled)
    style["zorder"] = 6
    (line,) = ax.plot([], [], **style)
    return line
