"""What every plot shares: its axes, keywords, line styles, legend and title.

A plotting function calls `gather` for its results and `open_canvas` for its axes. It draws
each result in the canvas's `next_style`, and returns what the canvas's `finish` gives.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

import control
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...errors import DimensionError, LqrError
from ...intake.types import PlantLike
from .style import LineStyle, control_style, paper, plain

T = TypeVar("T")

#: The axes of a plot, or a sequence of them for a plot with several panels.
AxesLike: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_] | None
#: A plant, a result that is already computed, or a list of either.
Plottable: TypeAlias = PlantLike | T | list[PlantLike | T]
#: A legend entry, or one for each system.
Label: TypeAlias = str | Sequence[str] | None
#: A title; None gives the default, and False none.
Title: TypeAlias = str | Literal[False] | None

# Overlaid systems differ in dashes as well as colour, so that they print in grey.
DASHES = ("-", "--", "-.", ":")
# Matplotlib leaves out a label that begins with an underscore, but not after this.
ZERO_WIDTH_SPACE = "\u200b"
# These come among the line properties, as in python-control.
LEGEND_KEYWORDS = ("show_legend", "legend_loc")
# More panels than this do not fit in a figure of the default size.
MAX_PANELS_AT_DEFAULT_SIZE = 4


# The arguments of a plot


def as_list(data: Any) -> list[Any]:
    """Return the systems or results to plot; a tuple is one plant, given by matrices."""
    return data if isinstance(data, list) else [data]


def gather(
    data: Any, kind: type[T], compute: Callable[..., T], **options: Any
) -> list[T]:
    """Return a result of a `kind` for each system or result in `data`.

    The `options` that are not None go to `compute`. They are refused if there is nothing
    to compute, since they would be ignored.
    """
    items = as_list(data)
    if not items:
        raise LqrError("the list of systems is empty: there is nothing to plot")
    given = {name: value for name, value in options.items() if value is not None}
    if given and all(isinstance(item, kind) for item in items):
        raise LqrError(
            f"{', '.join(given)} cannot change a result that is already computed: "
            "pass the system instead"
        )
    return [
        item if isinstance(item, kind) else compute(item, **given) for item in items
    ]


def line_properties(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords under their full names, if all are for lines or the legend."""
    properties = normalize_kwargs(keywords, Line2D)
    unknown = [
        key
        for key in properties
        if not hasattr(Line2D, f"set_{key}") and key not in LEGEND_KEYWORDS
    ]
    if unknown:
        raise TypeError(f"unrecognized keywords: {', '.join(unknown)}")
    return properties


# Legends and titles


def labels_for(label: Label, names: Sequence[str | None]) -> list[str | None]:
    """Return a legend label for each system; a lone system needs none."""
    several = len(names) > 1
    if label is None:
        return _default_labels(names) if several else [None] * len(names)
    if isinstance(label, str):
        label = label.split(",") if several else [label]
    if len(label) != len(names):
        raise DimensionError(f"give one label for each of the {len(names)} systems")
    return [legend_label(text.strip()) for text in label]


def _default_labels(names: Sequence[str | None]) -> list[str | None]:
    """Label systems by name, and by number where a name is missing or shared."""
    labels = []
    for number, name in enumerate(names, start=1):
        if not name:
            text = f"system {number}"
        elif names.count(name) > 1:
            text = f"{plain(name)} ({number})"
        else:
            text = plain(name)
        labels.append(legend_label(text))
    return labels


def legend_label(text: str | None) -> str | None:
    """Return a label that reaches the legend even if it begins with an underscore."""
    if text and text.startswith("_"):
        return ZERO_WIDTH_SPACE + text
    return text


def add_legend(ax: Axes, **keywords: Any) -> Legend | None:
    """Draw a legend with each label once, if there are any."""
    handles, labels = ax.get_legend_handles_labels()
    handle_of = dict(zip(labels, handles))
    if not handle_of:
        return None
    legend = ax.legend(handle_of.values(), handle_of.keys(), **keywords)
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(ZERO_WIDTH_SPACE))
    return legend


def titled(subject: str, names: Sequence[str | None]) -> str:
    """Return a default title, which names a lone system."""
    if len(names) == 1 and names[0]:
        return f"{subject} for {plain(names[0])}"
    return subject


def _overlay_title(old: str, default: str) -> str:
    """Return the title of a figure that has the `old` one, after a plot with no title."""
    if not old or old == default:
        return default
    old_subject, _, _ = old.partition(" for ")
    subject, _, _ = default.partition(" for ")
    # A default title no longer names its system once there are two. Any other one stays.
    return subject if old_subject == subject else old


# Line styles


def faint(style: LineStyle) -> LineStyle:
    """Return the style of the mirror image of a line."""
    return style | {"linewidth": 0.55 * style.get("linewidth", 1.5), "alpha": 0.55}


def markers(
    style: LineStyle, marker: str, size: float, filled: bool = False
) -> LineStyle:
    """Return the properties of bare markers that go with a line style."""
    return {
        "color": style["color"],
        "linestyle": "none",
        "marker": marker,
        "markersize": size,
        "markerfacecolor": style["color"] if filled else paper(),
        "zorder": 4,
    }


# The axes


@dataclass
class _AxesHistory:
    """What earlier calls have drawn on some axes, so that a later one can overlay it."""

    kind: str
    system_count: int = 0
    # The name of each registered system, and the line that stands for it in the legend.
    names: list[str | None] = field(default_factory=list)
    legend_lines: list[Line2D] = field(default_factory=list)
    kept: list[Any] = field(default_factory=list)


def _history_of(ax: Axes) -> _AxesHistory | None:
    """Return the history of axes that one of our plots has drawn on, unless cleared."""
    # It is kept on the axes, as it refers to their lines and must go when they do.
    return getattr(ax, "_lqrext_history", None) if ax.has_data() else None


class Canvas:
    """The axes of one plotting call, and the lines that it has drawn.

    Without `ax`, the current figure is used if it is empty or has fitting axes that
    hold no other kind of plot; so repeated calls overlay.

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
        kind: str,
        ax: AxesLike,
        shape: tuple[int, int],
        properties: dict[str, Any],
    ) -> None:
        self._owns_figure = ax is None
        self._user_style = dict(properties)
        self._show_legend = self._user_style.pop("show_legend", None)
        self._legend_loc = self._user_style.pop("legend_loc", None)
        self.axes = _current_axes(kind, shape) if ax is None else _given_axes(ax, shape)
        self.ax: Axes = self.axes[0, 0]
        self.figure: Any = self.ax.figure
        self.lines = line_lists(shape)

        history = _history_of(self.ax)
        self.is_new = False
        if history is None or history.kind != kind:
            history = _AxesHistory(kind)
            self.is_new = True
        self._history = history
        self.kept = history.kept
        for panel in self.axes.flat:
            panel._lqrext_history = history

    @property
    def has_legend(self) -> bool:
        """Whether the user lets there be one."""
        return self._show_legend is not False and self._legend_loc is not False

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
        for entry, label in zip(history.legend_lines, _default_labels(history.names)):
            # Matplotlib gives a line without a label one that begins with an underscore.
            if str(entry.get_label()).startswith("_"):
                entry.set_label(label)

    def record(self, lines: Sequence[Line2D], row: int = 0, column: int = 0) -> None:
        """List lines in the `lines` of the result."""
        self.lines[row, column].extend(lines)

    def finish(
        self, title: Title, default_title: str, **legend: Any
    ) -> control.ControlPlot:
        """Add the title and legend, and return the `control.ControlPlot`.

        `legend` holds keywords for `Axes.legend`. Axes that the user gave get a title
        only if asked; ``title=False`` gives none.
        """
        self._set_title(title, default_title)
        drawn = self._set_legend(legend)
        return control.ControlPlot(self.lines, self.axes, self.figure, legend=drawn)

    def _set_title(self, title: Title, default_title: str) -> None:
        if not self._owns_figure:
            if title:
                self.ax.set_title(title)
        elif title is None:
            old_title = self.figure.get_suptitle()
            self.figure.suptitle(_overlay_title(old_title, default_title))
        elif title is not False:
            self.figure.suptitle(title)

    def _set_legend(self, keywords: dict[str, Any]) -> Legend | None:
        if not self.has_legend:
            old_legend = self.ax.get_legend()
            if old_legend is not None:
                old_legend.remove()
            return None
        if self._legend_loc is not None:
            # The plot's own keywords may anchor the legend, which would move it from there.
            return add_legend(self.ax, loc=self._legend_loc)
        return add_legend(self.ax, **keywords)


@contextmanager
def open_canvas(
    kind: str,
    ax: AxesLike,
    rcParams: dict[str, Any] | None,
    keywords: dict[str, Any],
    shape: tuple[int, int] = (1, 1),
) -> Iterator[Canvas]:
    """Draw under python-control's style; `keywords` must be line properties."""
    properties = line_properties(keywords)
    with control_style(rcParams):
        yield Canvas(kind, ax, shape, properties)


def line_lists(shape: tuple[int, int]) -> Any:
    """Return an array of empty lists, as `control.ControlPlot` keeps its lines."""
    lines = np.empty(shape, object)
    for index in np.ndindex(shape):
        lines[index] = []
    return lines


def insets(ax: Axes) -> list[Axes]:
    """Return the small axes that lie inside or beside some axes."""
    return [child for child in ax.child_axes if isinstance(child, Axes)]


def _given_axes(ax: AxesLike, shape: tuple[int, int]) -> Any:
    """Return the user's axes as an array of the shape that the plot needs."""
    rows, columns = shape
    axes = np.array(ax, object)
    if axes.size != rows * columns:
        raise DimensionError(
            f"this plot needs {rows * columns} axes, but ax has {axes.size}"
        )
    return axes.reshape(shape)


def _current_axes(kind: str, shape: tuple[int, int]) -> Any:
    """Return the axes of the current figure if they can take the plot, or else new ones."""
    rows, columns = shape
    figure = plt.gcf()
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    histories = [_history_of(ax) for ax in axes]
    same_kind = all(history is None or history.kind == kind for history in histories)
    if same_kind and len(axes) == rows * columns:
        return _given_axes(axes, shape)

    if axes:
        figure = plt.figure()
    size = figure.get_size_inches()
    has_default_size = tuple(size) == tuple(plt.rcParams["figure.figsize"])
    if has_default_size and rows * columns > MAX_PANELS_AT_DEFAULT_SIZE:
        figure.set_size_inches(1.5 * size)
    # python-control's `set_plot_title` lays out anew, and warns if the engine is another.
    figure.set_layout_engine("tight")
    return figure.subplots(rows, columns, squeeze=False, sharex=columns == 1)
