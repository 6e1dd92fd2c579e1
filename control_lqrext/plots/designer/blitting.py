"""Redraw only what has changed.

Text is slow to draw, and most of it is in ticks and labels. So those are kept as pixels,
and drawn again only for a panel whose view has changed.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import BboxBase


class Panel:
    """Axes that share their `region` of the figure with no others, labels included.

    The `moving` artists are drawn in every frame, in their order. All others are drawn
    when the limits of the axes change, or after `outdate`.
    """

    def __init__(self, ax: Axes, region: BboxBase) -> None:
        self.ax = ax
        self.region = region
        self.moving: list[Artist] = []
        self._revision = 0

    def outdate(self) -> None:
        """Note that an artist has changed which is not among the moving ones."""
        self._revision += 1

    @property
    def state(self) -> Hashable:
        """What stays the same as long as the stored pixels are right."""
        return self._revision, self.ax.viewLim.bounds


class Blitter:
    """Draws the moving artists of some panels over a stored background.

    The artists are not marked as animated, so a saved or resized figure has them all.
    Where the canvas keeps no pixels, the whole figure is drawn.
    """

    def __init__(self, figure: Figure, panels: Sequence[Panel]) -> None:
        self._figure = figure
        self._panels = panels
        self._background: Any = None
        self._bounds: tuple[float, ...] = ()
        # For each panel: the pixels of its region when empty, and its state when drawn.
        self._blanks: list[Any] = []
        self._states: list[Hashable] = []

    def discard_background(self) -> None:
        """Have the next update draw the whole figure."""
        self._bounds = ()

    def update(self) -> None:
        """Show the figure as it is now."""
        figure = self._figure
        canvas: Any = figure.canvas
        if not hasattr(canvas, "copy_from_bbox"):
            canvas.draw_idle()
            return
        moving = [artist for panel in self._panels for artist in panel.moving]
        with _hidden(moving):
            if self._bounds == figure.bbox.bounds:
                self._mend_background()
            else:
                self._draw_background()
        for artist in moving:
            figure.draw_artist(artist)
        canvas.blit(figure.bbox)
        # In interactive mode, a stale figure would be drawn again in full.
        figure.stale = False

    def _draw_background(self) -> None:
        figure = self._figure
        canvas: Any = figure.canvas
        renderer = canvas.get_renderer()
        renderer.clear()
        figure.draw_artist(figure.patch)
        self._blanks = [canvas.copy_from_bbox(panel.region) for panel in self._panels]
        # `canvas.draw` would also show this frame, which has no curves, and so flicker.
        renderer.clear()
        figure.draw(renderer)
        self._bounds = figure.bbox.bounds
        self._store()

    def _mend_background(self) -> None:
        canvas: Any = self._figure.canvas
        canvas.restore_region(self._background)
        for panel, blank, state in zip(self._panels, self._blanks, self._states):
            if panel.state != state:
                canvas.restore_region(blank)
                # Child axes are a panel of their own.
                with _hidden(panel.ax.child_axes):
                    self._figure.draw_artist(panel.ax)
        self._store()

    def _store(self) -> None:
        canvas: Any = self._figure.canvas
        self._background = canvas.copy_from_bbox(self._figure.bbox)
        self._states = [panel.state for panel in self._panels]


@contextmanager
def _hidden(artists: Sequence[Artist]) -> Iterator[None]:
    visible = [artist for artist in artists if artist.get_visible()]
    for artist in visible:
        artist.set_visible(False)
    try:
        yield
    finally:
        for artist in visible:
            artist.set_visible(True)
