"""What every plot shares: its axes, keywords, line styles, legend and title."""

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
from .style import control_style, paper, plain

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
SHIELD = "\u200b"
DASHES = ("-", "--", "-.", ":")


def gather(
    data: Any, kind: type[T], compute: Callable[..., T], **options: Any
) -> list[T]:
    """Return a result for each system or result in `data`, which may be a list.

    `options` go to `compute`. They are refused if there
    is nothing to compute, since they would be ignored.
    """
    items = data if isinstance(data, list) else [data]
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
        if not hasattr(Line2D, f"set_{key}")
        and key not in ("show_legend", "legend_loc")
    ]
    if unknown:
        raise TypeError(f"unrecognized keywords: {', '.join(unknown)}")
    return properties


def labels_for(label: Label, names: Sequence[str | None]) -> list[str | None]:
    """Return a legend label for each system; a lone system needs none."""
    if label is None:
        several = len(names) > 1
        return [
            legend_label(_default_label(names, i)) if several else None
            for i in range(len(names))
        ]
    if isinstance(label, str):
        label = label.split(",") if len(names) > 1 else [label]
    if len(label) != len(names):
        raise DimensionError(f"give one label for each of the {len(names)} systems")
    return [legend_label(text.strip()) for text in label]


def _default_label(names: Sequence[str | None], i: int) -> str:
    name = names[i]
    if not name:
        return f"system {i + 1}"
    return plain(name) + (f" ({i + 1})" if names.count(name) > 1 else "")


def legend_label(text: str | None) -> str | None:
    """Shield a label from matplotlib, which drops those that begin with an underscore."""
    return SHIELD + text if text and text.startswith("_") else text


def add_legend(ax: Axes, **keywords: Any) -> Legend | None:
    """Draw a legend with each label once, if there are any."""
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles))
    if not unique:
        return None
    legend = ax.legend(unique.values(), unique, **keywords)
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(SHIELD))
    return legend


@dataclass
class _Use:
    """What kind of plot some axes hold, and how many systems."""

    kind: str
    systems: int = 0
    # The name and the first line of each system, and what a plot keeps for overlays.
    entries: list[tuple[str | None, Line2D]] = field(default_factory=list)
    kept: list[Any] = field(default_factory=list)


def _use_of(ax: Axes) -> _Use | None:
    # It is kept on the axes, as it refers to their lines and must go when they do.
    return getattr(ax, "_lqrext_use", None)


class Canvas:
    """The axes of one plotting call, and the lines that it has drawn.

    Without `ax`, the current figure is used if it is empty or has fitting axes that
    hold no other kind of plot; so repeated calls overlay.
    """

    def __init__(
        self,
        kind: str,
        ax: AxesLike,
        shape: tuple[int, int],
        properties: dict[str, Any],
    ) -> None:
        self._owns_figure = ax is None
        self._properties = dict(properties)
        self._show_legend = self._properties.pop("show_legend", None)
        self._legend_loc = self._properties.pop("legend_loc", None)
        self.axes = _current_axes(kind, shape) if ax is None else _given_axes(ax, shape)
        self.ax: Axes = self.axes[0, 0]
        self.figure: Any = self.ax.figure
        use = _use_of(self.ax)
        self.is_new = use is None or use.kind != kind or not self.ax.has_data()
        self._use = _Use(kind) if use is None or self.is_new else use
        self.lines = line_lists(shape)
        self.kept = self._use.kept
        for axes in self.axes.flat:
            axes._lqrext_use = self._use

    @property
    def has_legend(self) -> bool:
        """Whether the user lets there be one."""
        return self._show_legend is not False and self._legend_loc is not False

    def next_style(self) -> dict[str, Any]:
        """Return the line properties of the next system on these axes."""
        count = self._use.systems
        self._use.systems += 1
        style = {"color": f"C{count}", "linestyle": DASHES[count % len(DASHES)]}
        return style | self._properties

    def register(self, name: str | None, line: Line2D) -> None:
        """Note the line of a system; once there are several, each gets a legend entry."""
        entries = self._use.entries
        entries.append((name, line))
        if len(entries) > 1 or self._show_legend:
            for i, (_, own) in enumerate(entries):
                if str(own.get_label()).startswith("_"):
                    own.set_label(
                        legend_label(_default_label([x for x, _ in entries], i))
                    )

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
        if self._owns_figure and title is not False:
            old = self.figure.get_suptitle()
            if old.partition(" for ")[0] == default_title.partition(" for ")[0]:
                old = old if old == default_title else old.partition(" for ")[0]
            self.figure.suptitle((old or default_title) if title is None else title)
        elif title:
            self.ax.set_title(title)
        box, loc = None, self._legend_loc
        if self.has_legend:
            box = add_legend(self.ax, **(legend if loc is None else {"loc": loc}))
        elif old_legend := self.ax.get_legend():
            old_legend.remove()
        return control.ControlPlot(self.lines, self.axes, self.figure, legend=box)


def line_lists(shape: tuple[int, int]) -> Any:
    """Return an array of empty lists, as `control.ControlPlot` keeps its lines."""
    lines = np.empty(shape, object)
    for index in np.ndindex(shape):
        lines[index] = []
    return lines


def titled(subject: str, names: Sequence[str | None]) -> str:
    """Return a default title, which names a lone system."""
    return (
        f"{subject} for {plain(names[0])}" if len(names) == 1 and names[0] else subject
    )


def faint(style: dict[str, Any]) -> dict[str, Any]:
    """Return the style of the mirror image of a line."""
    return style | {"linewidth": 0.55 * style.get("linewidth", 1.5), "alpha": 0.55}


def markers(
    style: dict[str, Any], marker: str, size: float, filled: bool = False
) -> dict[str, Any]:
    """Return the properties of bare markers that go with a line style."""
    face = style["color"] if filled else paper()
    return {
        "color": style["color"],
        "linestyle": "none",
        "marker": marker,
        "markersize": size,
        "markerfacecolor": face,
        "zorder": 4,
    }


def insets(ax: Axes) -> list[Axes]:
    """Return the close views inside some axes."""
    return [child for child in ax.child_axes if isinstance(child, Axes)]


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


def _given_axes(ax: AxesLike, shape: tuple[int, int]) -> Any:
    axes = np.array(ax, object)
    if axes.size != shape[0] * shape[1]:
        raise DimensionError(
            f"this plot needs {shape[0] * shape[1]} axes, but ax has {axes.size}"
        )
    return axes.reshape(shape)


def _current_axes(kind: str, shape: tuple[int, int]) -> Any:
    figure = plt.gcf()
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    fits = all(
        (_use_of(ax) or _Use(kind)).kind == kind or not ax.has_data() for ax in axes
    )
    if fits and len(axes) == shape[0] * shape[1]:
        return _given_axes(axes, shape)
    if axes:
        figure = plt.figure()
    if shape[0] * shape[1] > 4 and tuple(figure.get_size_inches()) == tuple(
        plt.rcParams["figure.figsize"]
    ):
        figure.set_size_inches(figure.get_size_inches() * 1.5)
    # python-control's `set_plot_title` lays out anew, and warns if the engine is another.
    figure.set_layout_engine("tight")
    return figure.subplots(*shape, squeeze=False, sharex=shape[1] == 1)
