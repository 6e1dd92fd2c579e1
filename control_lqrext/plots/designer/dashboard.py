"""The panels of the designer, on one figure."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from ...design.session import Choice
from ...locus.lqr import LqrLocus
from ..common.captions import legend_label
from ..common.style import DASHES, LineStyle, model_style, plain
from ..design.evaluated import Responses
from .blitting import Panel
from .geometry import DPI, Geometry
from .locus_panel import LocusPanels
from .metrics_table import TablePanel, TableText, table_text
from .nyquist_panel import NyquistPanel
from .response_row import ResponseRow

# The planes divide their row at these parts of its width.
PLANE_EDGES = (0.4, 0.7)
# Left, top, right and bottom margins in pixels. Only the first plane names its y-axis.
FIRST_PLANE_MARGINS = (60, 20, 8, 36)
PLANE_MARGINS = (44, 20, 9, 36)
TABLE_MARGINS = (4, 4, 6, 0)
# The names of the axes stand so many pixels from their panels.
X_LABEL_DISTANCE = 20
Y_LABEL_DISTANCE = 47


class Dashboard:
    """The locus, the Nyquist curve, the responses and the table of a choice.

    `picture` lists all panels but the `table`, and `axes` has the axes of all by name.
    """

    def __init__(
        self,
        figure: Figure,
        geometry: Geometry,
        choice: Choice,
        locus: LqrLocus,
        style: LineStyle,
        on_pick: Callable[[float], None],
    ) -> None:
        style = {"color": "C0", "linestyle": "-"} | style
        styles = [_model_style(style, k) for k in range(len(choice.evaluations))]
        close, wide, nyquist = _add_planes(figure, geometry)
        self.locus_panel = LocusPanels(close, wide, locus, style, on_pick)
        # A figure without a manager is only an image, which takes no clicks.
        takes_clicks = figure.canvas.manager is not None
        close.ax.set_title("Dominant poles")
        if takes_clicks:
            close.ax.set_xlabel("Real (click a branch to choose ρ)")
        wide.ax.set_title("All poles")
        has_filter = choice.design._scenarios.observer is not None
        self._nyquist = NyquistPanel(nyquist, styles, has_filter)
        self._responses = ResponseRow(figure, geometry, _responses(choice))
        self.table = TablePanel(
            geometry.add_axes(figure, geometry.table.shrunk(*TABLE_MARGINS)),
            geometry.region(figure, geometry.table),
            table_text(choice, ""),
        )

        planes = {"locus": close, "all poles": wide, "nyquist": nyquist}
        named: dict[str, Panel] = {**planes, **self._responses.panels}
        self.picture = list(named.values())
        self.axes = {name: x.ax for name, x in named.items()} | {
            "margins": self.table.ax
        }
        for panel in self.picture:
            _set_small_type(panel.ax)
        if len(styles) > 1:
            _name_models(figure, geometry, choice, styles)

    def show(self, choice: Choice, table: TableText) -> None:
        """Draw all that follows from a choice, but for the branches of the locus."""
        self.locus_panel.show_poles(choice)
        self._nyquist.show(choice)
        self._responses.show(_responses(choice))
        self.table.show(table)


def _add_planes(figure: Figure, geometry: Geometry) -> list[Panel]:
    """Add the close view of the locus, its wide view, and the plane of the loop."""
    first, second = PLANE_EDGES
    boxes = [
        geometry.planes.column(*x) for x in ((0, first), (first, second), (second, 1))
    ]
    close = boxes[0].shrunk(*FIRST_PLANE_MARGINS)
    wide, nyquist = (box.shrunk(*PLANE_MARGINS) for box in boxes[1:])
    close_ax = geometry.add_axes(figure, close)
    # As a child of the close view, the wide one is found from `axes["locus"]` too.
    wide_ax = close_ax.inset_axes(geometry.bounds(wide), transform=figure.transFigure)
    wide_ax.set_position(geometry.bounds(wide))
    axes = [close_ax, wide_ax, geometry.add_axes(figure, nyquist)]
    return [Panel(ax, geometry.region(figure, box)) for ax, box in zip(axes, boxes)]


def _set_small_type(ax: Axes) -> None:
    ax.tick_params(labelsize="x-small", pad=2, length=3)
    # Fixed places spare matplotlib from measuring every tick label in each drawing.
    ax.set_title(ax.get_title(), y=1, pad=4, size="small")
    for axis, (x, y), (right, up) in (
        (ax.xaxis, (0.5, 0), (0, -X_LABEL_DISTANCE)),
        (ax.yaxis, (0, 0.5), (-Y_LABEL_DISTANCE, 0)),
    ):
        shift = ScaledTranslation(right / DPI, up / DPI, ax.figure.dpi_scale_trans)
        axis.set_label_coords(x, y, transform=ax.transAxes + shift)
        axis.label.set_fontsize("x-small")
        axis.get_offset_text().set_fontsize("x-small")


def _model_style(style: LineStyle, model: int) -> LineStyle:
    """Return the markers of a model's responses, with its Nyquist curve's dashes."""
    if model == 0:
        return style
    dashes = {"linestyle": DASHES[model % len(DASHES)], "linewidth": 1.1}
    return model_style(style, model, coloured=True) | dashes


def _name_models(
    figure: Figure, geometry: Geometry, choice: Choice, styles: list[LineStyle]
) -> None:
    labels = [legend_label(plain(x.experiment.label)) for x in choice.evaluations]
    figure.legend(
        handles=[Line2D([], [], **x, label=label) for x, label in zip(styles, labels)],
        loc="center",
        bbox_to_anchor=geometry.centre(geometry.models),
        ncols=len(labels),
        fontsize="x-small",
        frameon=False,
        borderpad=0,
        handlelength=3.5,
    )


def _responses(choice: Choice) -> Responses:
    return Responses(choice.design, choice.evaluations, choice.results)
