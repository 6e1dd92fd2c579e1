"""The axes of a plot: given, reused for an overlay, or on a new figure.

A plotting function calls `arguments.gather` for its results and `open_canvas` for its axes.
It draws each result in the canvas's `next_style`, and returns what its `finish` gives.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import control
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from ...errors import DimensionError
from .arguments import AxesLike, AxisLimits, Title, line_properties
from .captions import (
    above_axes,
    add_legend,
    below_axes,
    default_labels,
    labelled_artists,
    overlay_title,
)
from .style import DASHES, LineStyle, control_style

# More panels than this do not fit in a figure of the default size.
MAX_PANELS_AT_DEFAULT_SIZE = 4
# The label of the blank axes that hold a legend beside all panels.
LEGEND_AXES = "<legend>"
# The label of the axes that show a plane at a second scale, and the inches of their figure.
SECOND_AXES = "<second view>"
SIZE_WITH_SECOND_VIEW = (10.8, 4.4)
# A figure has so many inches for a legend above or below its panels: about two rows.
LEGEND_ROOM = 0.4
# Axes with these labels serve the panels of a plot, and are none themselves.
AUXILIARY_AXES = ("<colorbar>", LEGEND_AXES, SECOND_AXES)


class LegendPlace(Enum):
    """Where a legend stands, clear of the data. On the user's own axes it is inside."""

    ABOVE = auto()
    BELOW = auto()
    BESIDE = auto()


@dataclass
class _AxesHistory:
    """What earlier calls have drawn on some axes, so that a later one can overlay it."""

    kind: Hashable
    panels: Any
    # Whether the size of the figure is the plot's to choose, and not the user's.
    may_resize: bool
    # Whether a plot made the axes, and so may move them to make room for a second view.
    may_move: bool
    # The inches that have been added to the height of the figure, for a long legend.
    added_height: float = 0.0
    limits: AxisLimits = AxisLimits()
    second_view: Axes | None = None
    # The title that says what the main panel shows, while there is a second view.
    view_title: str = ""
    system_count: int = 0
    # The name of each registered system, and the line that stands for it in the legend.
    names: list[str | None] = field(default_factory=list)
    legend_lines: list[Line2D] = field(default_factory=list)
    kept: list[Any] = field(default_factory=list)


def _history_of(ax: Axes) -> _AxesHistory | None:
    """Return the history of axes that one of our plots has drawn on, unless cleared."""
    # It is kept on the axes, as it refers to their lines and must go when they do.
    return getattr(ax, "_lqrext_history", None) if ax.has_data() else None


def kind_in_use(ax: AxesLike) -> Hashable:
    """Return the kind of plot on these axes, or else in the current figure, if any."""
    if ax is None:
        ax = plt.gcf().axes if plt.get_fignums() else []
    axes = np.array(ax, object).ravel()
    history = _history_of(axes[0]) if axes.size else None
    return None if history is None else history.kind


def panels_with(ax: AxesLike) -> AxesLike:
    """Return all panels of the plot that these axes belong to, or else these axes."""
    history = _history_of(np.array(ax, object).flat[0])
    return ax if history is None else history.panels


class Canvas:
    """The axes of one plotting call, and the lines that it has drawn.

    Without `ax`, the current figure is used if it is empty or has fitting axes that
    hold no other kind of plot; so repeated calls overlay. A plot whose panels vary gives
    their arrangement as its `kind`. A plane that `has_two_scales` takes one or two axes.

    Attributes
    ----------
    axes : ndarray of Axes
        The panels, in the given `shape`. `ax` is the first, and has the legend.
    is_new : bool
        False if this call overlays an earlier plot of the same `kind`.
    lines : ndarray of list
        The `lines` of the result, which `record` fills.
    kept : list
        Whatever a plot stores here, a later call on the same axes finds again.
    """

    def __init__(
        self,
        kind: Hashable,
        ax: AxesLike,
        shape: tuple[int, int],
        properties: dict[str, Any],
        has_two_scales: bool = False,
    ) -> None:
        self._has_given_axes = ax is not None
        self._user_style = dict(properties)
        self._show_legend = self._user_style.pop("show_legend", None)
        self._legend_loc = self._user_style.pop("legend_loc", None)
        may_move = False
        may_resize = False
        if ax is not None:
            has_second = has_two_scales and np.array(ax, object).size == 2
            self.axes = _given_axes(ax, (1, 2) if has_second else shape)
        elif (reusable := _reusable_axes(kind, shape)) is not None:
            self.axes = reusable
        else:
            self.axes, may_resize = _new_axes(shape)
            may_move = True
        self.ax: Axes = self.axes[0, 0]
        self.figure: Any = self.ax.figure
        self.lines = line_lists(shape)

        history = _history_of(self.ax)
        self.is_new = False
        if history is None or history.kind != kind:
            _remove_second_view(self.ax)
            history = _AxesHistory(kind, self.axes, may_resize, may_move)
            self.is_new = True
        self._history = history
        # Axes that a plot has made stay its own, also if the user hands them back.
        self._owns_figure = ax is None or history.may_move
        self.kept = history.kept
        for panel in self.axes.flat:
            panel._lqrext_history = history

    @property
    def has_legend(self) -> bool:
        """Whether the user lets there be one."""
        return self._show_legend is not False and self._legend_loc is not False

    @property
    def has_own_colours(self) -> bool:
        """Whether the colours are the plot's to choose, and not the user's."""
        return "color" not in self._user_style

    def resize(self, width: float, height: float) -> None:
        """Give the figure a size in inches, unless the user has chosen one."""
        if self._history.may_resize:
            self.figure.set_size_inches(width, height)
            self._history.added_height = 0

    def limits(self, given: AxisLimits) -> AxisLimits:
        """Return the limits of this call, or else those that an earlier one was given."""
        if given.are_given:
            self._history.limits = given
        return self._history.limits

    def second_view(self, is_needed: bool) -> Axes | None:
        """Return empty axes of full size beside the plane, if there is a need and room.

        Those of an earlier call are emptied, or removed.
        """
        if self.ax.get_title() == self._history.view_title:
            self.ax.set_title("")
        if self.axes.size == 2:
            given: Axes = self.axes[0, 1]
            given.clear()
            if not is_needed:
                given.set_axis_off()
            self._history.second_view = given if is_needed else None
            return self._history.second_view
        if _remove_second_view(self.ax) and not is_needed:
            self.resize(*plt.rcParams["figure.figsize"])
        if not is_needed or not self._history.may_move:
            return None
        self.resize(*SIZE_WITH_SECOND_VIEW)
        left, right = self.figure.add_gridspec(1, 2)
        self.ax.set_subplotspec(left)
        second: Axes = self.figure.add_subplot(right, label=SECOND_AXES)
        self.figure.sca(self.ax)
        self._history.second_view = second
        return second

    @property
    def has_second_view(self) -> bool:
        """Whether a second panel shows the plane at another scale."""
        return self._history.second_view is not None

    def name_views(self, main: str, second: str) -> None:
        """Give the two views their titles, but keep one of the user's."""
        assert self._history.second_view is not None
        self._history.second_view.set_title(second)
        self._history.view_title = main
        self.ax.set_title(self.ax.get_title() or main)

    def lay_out(self) -> None:
        """Give the axes the sizes that they will have when the figure is drawn.

        Axes with equal scales need this second pass, or their labels may be cut off.
        """
        # The axes may be in a subfigure, and the layout is that of the whole figure.
        whole = self.figure.figure
        engine = whole.get_layout_engine()
        if engine is not None:
            engine.execute(whole)

    def next_style(self) -> LineStyle:
        """Return the line properties of the next system on these axes."""
        count = self._history.system_count
        self._history.system_count += 1
        style = {"color": f"C{count}", "linestyle": DASHES[count % len(DASHES)]}
        return style | self._user_style

    def register(self, name: str | None, line: Line2D) -> None:
        """Note the line of a system; once there are several, each gets a legend entry."""
        history = self._history
        history.names.append(name)
        history.legend_lines.append(line)
        if len(history.names) == 1 and not self._show_legend:
            return
        for entry, label in zip(history.legend_lines, default_labels(history.names)):
            # Matplotlib gives a line without a label one that begins with an underscore.
            if str(entry.get_label()).startswith("_"):
                entry.set_label(label)

    def record(self, lines: Sequence[Line2D], row: int = 0, column: int = 0) -> None:
        """List lines in the `lines` of the result."""
        self.lines[row, column].extend(lines)

    def finish(
        self,
        title: Title,
        default_title: str,
        place: LegendPlace,
        **legend: Any,
    ) -> control.ControlPlot:
        """Add the title and legend, and return the `control.ControlPlot`.

        `legend` holds keywords for `Axes.legend`. Axes that the user gave get a title
        only if asked; ``title=False`` gives none.
        """
        self._set_title(title, default_title)
        drawn = self._set_legend(place, legend)
        if drawn is not None and place is not LegendPlace.BESIDE:
            self._make_room_for(drawn)
        return control.ControlPlot(self.lines, self.axes, self.figure, legend=drawn)

    def _make_room_for(self, legend: Legend) -> None:
        """Let the figure grow with a legend of many rows, so that no panel must shrink."""
        history = self._history
        if history.may_resize and self._owns_figure and self._legend_loc is None:
            width, height = self.figure.get_size_inches()
            inches = legend.get_window_extent().height / self.figure.dpi
            added = max(inches - LEGEND_ROOM, 0)
            self.figure.set_size_inches(width, height - history.added_height + added)
            history.added_height = added

    def _set_title(self, title: Title, default_title: str) -> None:
        if self._has_given_axes and title:
            self.ax.set_title(title)
        elif not self._owns_figure:
            return
        elif title is None:
            old_title = self.figure.get_suptitle()
            self.figure.suptitle(overlay_title(old_title, default_title))
        elif title is not False:
            self.figure.suptitle(title)

    def _set_legend(
        self, place: LegendPlace, keywords: dict[str, Any]
    ) -> Legend | None:
        if self.ax.legend_ is not None:
            self.ax.legend_.remove()
        for ax in self.figure.axes if self._owns_figure else ():
            if ax.get_label() == LEGEND_AXES:
                ax.remove()
        if not self.has_legend:
            return None
        if self._legend_loc is not None:
            # The plot's own keywords may anchor the legend, which would move it from there.
            return add_legend(self.ax, keywords.get("handles"), loc=self._legend_loc)
        return self.add_legend(self.ax, place, **keywords)

    def add_legend(
        self, ax: Axes, place: LegendPlace, **keywords: Any
    ) -> Legend | None:
        """Draw the legend of one panel; `keywords` are those for a place inside it."""
        if not self._owns_figure:
            keywords.setdefault("fontsize", "x-small")
            return add_legend(ax, **keywords)
        handles = keywords.get("handles") or labelled_artists(ax)
        labels = [str(handle.get_label()) for handle in handles]
        # The tick labels and the name of an axis take about an inch.
        columns = 2 if self.has_second_view else self.axes.shape[1]
        width = self.figure.get_figwidth() / columns - 1
        if place is LegendPlace.ABOVE:
            return add_legend(ax, **keywords | above_axes(labels, width))
        if place is LegendPlace.BELOW:
            return add_legend(ax, **keywords | below_axes(ax, labels, width))
        beside: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (1, 1),
            "frameon": False,
        }
        return add_legend(self._blank_axes(), **keywords | beside)

    def _blank_axes(self) -> Axes:
        """Return new axes behind all panels, so that the layout makes room beside them."""
        current = self.figure.gca()
        grid = self.ax.get_gridspec()
        spec = 111 if grid is None else grid[:, :]
        ax = self.figure.add_subplot(spec, label=LEGEND_AXES, navigate=False, zorder=-1)
        ax.set_axis_off()
        self.figure.sca(current)
        return ax


@contextmanager
def open_canvas(
    kind: Hashable,
    ax: AxesLike,
    rcParams: dict[str, Any] | None,
    keywords: dict[str, Any],
    shape: tuple[int, int] = (1, 1),
    has_two_scales: bool = False,
) -> Iterator[Canvas]:
    """Draw under python-control's style; `keywords` must be line properties."""
    properties = line_properties(keywords)
    with control_style(rcParams):
        yield Canvas(kind, ax, shape, properties, has_two_scales)


def line_lists(shape: tuple[int, int]) -> Any:
    """Return an array of empty lists, as `control.ControlPlot` keeps its lines."""
    lines = np.empty(shape, object)
    for index in np.ndindex(shape):
        lines[index] = []
    return lines


def _remove_second_view(ax: Axes) -> bool:
    """Give some axes their whole figure again, and tell whether they had to share it."""
    history: _AxesHistory | None = getattr(ax, "_lqrext_history", None)
    if history is None:
        return False
    second = history.second_view
    history.second_view = None
    # Axes that the user gave for the second view have another label, and stay.
    if second not in ax.figure.axes or second.get_label() != SECOND_AXES:
        return False
    second.remove()
    ax.set_subplotspec(ax.figure.add_gridspec(1, 1)[0])
    return True


def _given_axes(ax: AxesLike, shape: tuple[int, int]) -> Any:
    """Return the user's axes as an array of the shape that the plot needs."""
    rows, columns = shape
    axes = np.array(ax, object)
    if axes.size != rows * columns:
        raise DimensionError(
            f"this plot needs {rows * columns} axes, but ax has {axes.size}"
        )
    return axes.reshape(shape)


def _reusable_axes(kind: Hashable, shape: tuple[int, int]) -> Any:
    """Return the axes of the current figure if they can take the plot, and else None."""
    rows, columns = shape
    axes = [ax for ax in plt.gcf().axes if ax.get_label() not in AUXILIARY_AXES]
    histories = [_history_of(ax) for ax in axes]
    same_kind = all(history is None or history.kind == kind for history in histories)
    if same_kind and len(axes) == rows * columns:
        return _given_axes(axes, shape)
    return None


def _new_axes(shape: tuple[int, int]) -> tuple[Any, bool]:
    """Return axes on the current figure if it is empty, or else on a new one.

    Also tell whether that figure had the default size.
    """
    rows, columns = shape
    figure = plt.figure() if plt.gcf().axes else plt.gcf()
    size = figure.get_size_inches()
    has_default_size = tuple(size) == tuple(plt.rcParams["figure.figsize"])
    if has_default_size and rows * columns > MAX_PANELS_AT_DEFAULT_SIZE:
        figure.set_size_inches(1.5 * size)
    # python-control's `set_plot_title` lays out anew, and warns if the engine is another.
    figure.set_layout_engine("tight")
    new = figure.subplots(rows, columns, squeeze=False, sharex=columns == 1)
    return new, has_default_size
