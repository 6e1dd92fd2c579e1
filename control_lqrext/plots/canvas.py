"""What every plot shares: its axes, keywords, line styles, legend and title."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import control
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from ..errors import DimensionError, LqrError

T = TypeVar("T")

# Overlaid systems differ in dashes as well as colour, so that they print in grey.
DASHES = ("-", "--", "-.", ":")

_kinds: WeakKeyDictionary[Axes, str] = WeakKeyDictionary()


def gather(
    data: Any, kind: type[T], compute: Callable[[Any], T], **options: Any
) -> list[T]:
    """Return a result for each system or result in `data`, which may be a list.

    `options` are the arguments that only `compute` uses. They are refused if there
    is nothing to compute, since they would be ignored.
    """
    items = data if isinstance(data, list) else [data]
    if not items:
        raise LqrError("the list of systems is empty: there is nothing to plot")
    given = [name for name, value in options.items() if value is not None]
    if given and all(isinstance(item, kind) for item in items):
        raise LqrError(
            f"{', '.join(given)} cannot change a result that is already computed: "
            "pass the system instead"
        )
    return [item if isinstance(item, kind) else compute(item) for item in items]


def line_properties(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords under their full names, if all are line properties."""
    properties = normalize_kwargs(keywords, Line2D)
    unknown = [key for key in properties if not hasattr(Line2D, f"set_{key}")]
    if unknown:
        raise TypeError(f"unrecognized keywords: {', '.join(unknown)}")
    return properties


def labels_for(label: Any, names: Sequence[str | None]) -> list[str | None]:
    """Return a legend label for each system; a lone system needs none."""
    if label is None:
        several = len(names) > 1
        return [
            (name or f"system {i + 1}") if several else None
            for i, name in enumerate(names)
        ]
    if isinstance(label, str):
        label = label.split(",") if len(names) > 1 else [label]
    if len(label) != len(names):
        raise DimensionError(f"give one label for each of the {len(names)} systems")
    return [text.strip() for text in label]


class Canvas:
    """The axes of one plotting call, and the lines that it has drawn.

    Without `ax`, the current figure is used if it is empty or has fitting axes that
    hold no other kind of plot; so repeated calls overlay.
    """

    def __init__(
        self, kind: str, ax: Any, shape: tuple[int, int], properties: dict[str, Any]
    ) -> None:
        self._owns_figure = ax is None
        self._properties = properties
        self.axes = _current_axes(kind, shape) if ax is None else _given_axes(ax, shape)
        self.ax: Axes = self.axes[0, 0]
        self.figure: Any = self.ax.figure
        self.is_new = _kinds.get(self.ax) != kind or not self.ax.has_data()
        self.lines = np.empty(shape, object)
        for index in np.ndindex(shape):
            self.lines[index] = []
            _kinds[self.axes[index]] = kind

    def next_style(self) -> dict[str, Any]:
        """Return the line properties of the next system on these axes."""
        count = sum(line.get_gid() == "system" for line in self.ax.lines)
        # An empty line keeps the count with the axes, so that clearing them resets it.
        self.ax.add_line(Line2D([], [], gid="system"))
        style = {"color": f"C{count}", "linestyle": DASHES[count % len(DASHES)]}
        return style | self._properties

    def record(self, lines: Sequence[Line2D], row: int = 0, column: int = 0) -> None:
        """List lines in the `lines` of the result."""
        self.lines[row, column].extend(lines)

    def finish(self, title: Any, default_title: str, **legend: Any) -> Any:
        """Add the title and legend, and return the `control.ControlPlot`.

        `legend` holds keywords for `Axes.legend`. Axes that the user gave get a title
        only if asked; ``title=False`` gives none.
        """
        if self._owns_figure and title is not False:
            if title is not None or not self.figure.get_suptitle():
                self.figure.suptitle(default_title if title is None else title)
        elif title:
            self.ax.set_title(title)
        handles, labels = self.ax.get_legend_handles_labels()
        unique = dict(zip(labels, handles))
        box = self.ax.legend(unique.values(), unique, **legend) if unique else None
        return control.ControlPlot(self.lines, self.axes, self.figure, legend=box)


@contextmanager
def open_canvas(
    kind: str,
    ax: Any,
    rcParams: dict[str, Any] | None,
    keywords: dict[str, Any],
    shape: tuple[int, int] = (1, 1),
) -> Iterator[Canvas]:
    """Draw under python-control's style; `keywords` must be line properties."""
    properties = line_properties(keywords)
    with plt.rc_context({**control.rcParams, **(rcParams or {})}):
        yield Canvas(kind, ax, shape, properties)


def _given_axes(ax: Any, shape: tuple[int, int]) -> Any:
    axes = np.array(ax, object)
    if axes.size != shape[0] * shape[1]:
        raise DimensionError(
            f"this plot needs {shape[0] * shape[1]} axes, but ax has {axes.size}"
        )
    return axes.reshape(shape)


def _current_axes(kind: str, shape: tuple[int, int]) -> Any:
    figure = plt.gcf()
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    fits = all(_kinds.get(ax, kind) == kind or not ax.has_data() for ax in axes)
    if fits and len(axes) == shape[0] * shape[1]:
        return _given_axes(axes, shape)
    if axes:
        figure = plt.figure()
    figure.set_layout_engine("constrained")
    return figure.subplots(*shape, squeeze=False)
