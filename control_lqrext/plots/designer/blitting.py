"""Redraw only what moves."""

from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.figure import Figure


class _Geometry(NamedTuple):
    """What the user can change that outdates the background: the size, and the zooms."""

    figure_bounds: tuple[float, ...]
    view_bounds: list[tuple[float, ...]]


class Blitter:
    """Draws moving artists over a stored background, which is the rest of a figure.

    The artists are not marked as animated, so a saved or resized figure has them all.
    Where the canvas cannot blit, as under ipympl, the whole figure is drawn.
    """

    def __init__(self, figure: Figure, moving: Callable[[], list[Artist]]) -> None:
        self._figure = figure
        self._moving = moving
        self._background: Any = None
        self._background_geometry: _Geometry | None = None

    def discard_background(self) -> None:
        """Have the next update draw the whole figure."""
        self._background_geometry = None

    def update(self) -> None:
        """Show the moving artists as they are now."""
        figure = self._figure
        canvas: Any = figure.canvas
        if not canvas.supports_blit:
            canvas.draw_idle()
            return
        artists = self._moving()
        if self._background_geometry != self._geometry():
            self._store_background(artists)
        canvas.restore_region(self._background)
        for artist in artists:
            figure.draw_artist(artist)
        canvas.blit(figure.bbox)
        # In interactive mode, a stale figure would be drawn again in full.
        figure.stale = False

    def _geometry(self) -> _Geometry:
        # Only the complex planes count, which have equal scales. The response panels
        # change their limits with every update, and their ticks are moving artists.
        view_bounds: list[tuple[float, ...]] = []
        for parent in self._figure.axes:
            for ax in (parent, *parent.child_axes):
                if ax.get_aspect() != "auto":
                    view_bounds.append(ax.viewLim.bounds)
        return _Geometry(self._figure.bbox.bounds, view_bounds)

    def _store_background(self, moving_artists: list[Artist]) -> None:
        canvas: Any = self._figure.canvas
        for artist in moving_artists:
            artist.set_visible(False)
        canvas.draw()
        self._background = canvas.copy_from_bbox(self._figure.bbox)
        self._background_geometry = self._geometry()
        for artist in moving_artists:
            artist.set_visible(True)
