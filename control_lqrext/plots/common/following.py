"""Keep the labels of a plane right when it is zoomed, or its figure is resized."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase

from ...floating_point import with_default_errstate
from ...numerics.linalg.arrays import Array
from .style import control_style, size_in_points

# Labels keep their places while the size of the axes changes by less than this part.
SIZE_TOLERANCE = 0.03
# These groups of settings shape a label, and may have changed by the time of a drawing.
STYLE_GROUPS = ("text.", "font.", "mathtext.", "axes.facecolor", "figure.facecolor")


class BeforeDrawing(Artist):
    """Has some work done whenever its figure is drawn, and draws nothing itself.

    As the lowest artist of the figure, its turn comes after the layout and before the axes.
    """

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.set(zorder=-np.inf, in_layout=False)
        self._work = work

    @with_default_errstate
    def draw(self, renderer: RendererBase) -> None:
        """Do the work."""
        self._work()


class ViewFollower(BeforeDrawing):
    """Calls `mark` at once, and again before a drawing if the axes show another view."""

    def __init__(self, ax: Axes, mark: Callable[[], None]) -> None:
        super().__init__(self._mark_if_outdated)
        self._ax = ax
        self._mark = mark
        # This line goes when the axes are cleared, and so do the marks.
        self._witness = ax.lines[0]
        self._style: dict[str, Any] = {
            key: matplotlib.rcParams[key]
            for key in matplotlib.rcParams
            if key.startswith(STYLE_GROUPS)
        }
        for other in list(ax.figure.artists):
            if isinstance(other, ViewFollower) and other._is_replaced_by(ax):
                other.remove()
        ax.figure.add_artist(self)
        self._mark_view()

    @property
    def _is_in_use(self) -> bool:
        return self._ax.figure is not None and self._witness in self._ax.lines

    def _is_replaced_by(self, ax: Axes) -> bool:
        return self._ax is ax or not self._is_in_use

    def _size(self) -> Array:
        self._ax.apply_aspect()
        return size_in_points(self._ax)

    def _mark_view(self) -> None:
        self._marked_view = self._ax.viewLim.bounds
        self._marked_size = self._size()
        with control_style(self._style):
            self._mark()

    def _mark_if_outdated(self) -> None:
        if not self._is_in_use:
            return
        same_size = np.allclose(self._size(), self._marked_size, SIZE_TOLERANCE)
        if not same_size or self._ax.viewLim.bounds != self._marked_view:
            self._mark_view()
