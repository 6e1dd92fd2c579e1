"""The panel of the designer that shows the Nyquist curve on each model."""

from collections.abc import Sequence

from ...design.session import Choice
from ..common.style import LineStyle
from ..margins.loop_plane import (
    draw_arrows,
    draw_critical_point,
    draw_loop,
    draw_margins,
    loop_views,
    margin_positions,
)
from ..margins.members import members_of
from .blitting import Panel
from .views import aspect_of, follow


class NyquistPanel:
    """The loops with their margins, in the view that tells the thinnest margins apart."""

    def __init__(
        self, panel: Panel, styles: Sequence[LineStyle], has_filter: bool
    ) -> None:
        self._panel = panel
        # On a Nyquist curve, markers stand for the margins and not for a model.
        first, *others = styles
        self._styles = [
            first,
            *(x | {"marker": "none", "markevery": None} for x in others),
        ]
        draw_critical_point(panel.ax)
        panel.ax.set_ylabel("")
        panel.ax.set_title("Nyquist, with filter" if has_filter else "Nyquist curve")

    def show(self, choice: Choice) -> None:
        """Draw the loop on each model, each with its own margins."""
        ax = self._panel.ax
        loops = [member.margins for member in members_of([choice.margins])]
        views = filter(None, loop_views(loops, aspect_of(ax)))
        wanted = min(views, key=lambda view: view.width)
        points = margin_positions(loops)
        follow(ax, wanted, points[wanted.holds(points)])

        for artist in self._panel.moving:
            artist.remove()
        self._panel.moving = []
        for loop, style in zip(loops, self._styles):
            lines = [*draw_loop(ax, loop, style), *draw_arrows(ax, loop, style)]
            marks = draw_margins(ax, loop, style, explained=False)
            self._panel.moving += sorted([*marks, *lines], key=lambda x: x.get_zorder())
