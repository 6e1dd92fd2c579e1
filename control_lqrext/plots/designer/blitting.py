"""Redraw only what moves."""

from collections.abc import Callable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure


class Blitter:
    """Draws moving artists over a stored picture of the rest of a figure.

    The artists are not marked as animated, so a saved or resized figure has them all.
    Where the canvas cannot blit, as under ipympl, the whole figure is drawn.
    """

    def __init__(self, figure: Figure, moving: Callable[[], list[Artist]]) -> None:
        self._figure, self._moving = figure, moving
        self._background: Any = None
        self._scene: Any = None

    def _current_scene(self) -> Any:
        """Return what the stored picture depends on: the size, and the zooms."""
        axes = [a for ax in self._figure.axes for a in (ax, *ax.child_axes)]
        views = [ax.viewLim.bounds for ax in axes if ax.get_aspect() != "auto"]
        return self._figure.bbox.bounds, views

    def forget(self) -> None:
        """Have the next update draw the whole figure."""
        self._scene = None

    def update(self) -> None:
        """Show the moving artists as they are now."""
        figure = self._figure
        canvas: Any = figure.canvas
        if not canvas.supports_blit:
            canvas.draw_idle()
            return
        artists = self._moving()
        if self._scene != self._current_scene():
            for artist in artists:
                artist.set_visible(False)
            canvas.draw()
            self._background, self._scene = (
                canvas.copy_from_bbox(figure.bbox),
                self._current_scene(),
            )
            for artist in artists:
                artist.set_visible(True)
        canvas.restore_region(self._background)
        for artist in artists:
            figure.draw_artist(artist)
        canvas.blit(figure.bbox)
        # In interactive mode, a stale figure would be drawn again in full.
        figure.stale = False
