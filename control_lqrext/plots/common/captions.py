"""The legend entries and the title of a plot, also where several systems overlay."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from ...errors import DimensionError, LqrError
from .arguments import Label
from .style import POINTS_PER_INCH, plain

# Matplotlib leaves out a label that begins with an underscore, but not after this.
ZERO_WIDTH_SPACE = "\u200b"
# In the type of a legend, a character is about so many inches wide, and a handle so many.
CHARACTER_WIDTH = 0.054
HANDLE_WIDTH = 0.45
# A line of text takes this many times the size of its type.
LINE_SPACING = 1.3


def labels_for(label: Label, names: Sequence[str | None]) -> list[str | None]:
    """Return a legend label for each system; a lone system needs none."""
    several = len(names) > 1
    if label is None:
        return default_labels(names) if several else [None] * len(names)
    if isinstance(label, str):
        label = label.split(",") if several else [label]
    if not np.iterable(label) or not all(isinstance(text, str) for text in label):
        raise LqrError("label must be a text, or a list with one for each system")
    if len(label) != len(names):
        raise DimensionError(f"give one label for each of the {len(names)} systems")
    return [legend_label(text.strip()) for text in label]


def default_labels(names: Sequence[str | None]) -> list[str | None]:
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


def labelled_artists(ax: Axes) -> list[Artist]:
    """Return an artist for each legend label on the axes."""
    artists, labels = ax.get_legend_handles_labels()
    return list(dict(zip(labels, artists)).values())


def add_legend(
    ax: Axes, handles: Sequence[Artist] | None = None, **keywords: Any
) -> Legend | None:
    """Draw a legend of the `handles`, or else with each label on the axes once, if any."""
    if handles is None:
        handles = labelled_artists(ax)
    if not handles:
        return None
    legend = ax.legend(handles=handles, **keywords)
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(ZERO_WIDTH_SPACE))
    return legend


def legend_width(labels: Sequence[str]) -> float:
    """Return about how many inches a legend with one column takes."""
    lines = [line for label in labels for line in label.splitlines()]
    return HANDLE_WIDTH + CHARACTER_WIDTH * max(map(len, lines), default=0)


def _column_count(labels: list[str], width: float) -> int:
    """Return the most columns in which a legend is at most so many inches wide."""
    for count in range(len(labels), 1, -1):
        columns = np.array_split(np.array(labels), count)
        if sum(legend_width(list(column)) for column in columns) <= width:
            return count
    return 1


def _in_rows(labels: Sequence[str], width: float) -> dict[str, Any]:
    """Return the keywords of a legend without a frame that is so many inches wide."""
    return {
        "ncols": _column_count(list(labels), width),
        "fontsize": "x-small",
        "frameon": False,
        "borderaxespad": 0,
        "columnspacing": 1,
    }


def above_axes(labels: Sequence[str], width: float) -> dict[str, Any]:
    """Return the keywords that put a legend above axes that are so many inches wide."""
    return _in_rows(labels, width) | {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "borderaxespad": 0.1,
    }


def below_axes(ax: Axes, labels: Sequence[str], width: float) -> dict[str, Any]:
    """Return the keywords that put a legend below the name of the horizontal axis."""
    axis = ax.xaxis
    tick: Any = axis.get_major_ticks(1)[0]
    sizes = [tick.label1.get_fontsize()]
    sizes += [axis.label.get_fontsize()] * len(axis.label.get_text().splitlines())
    pads = tick.get_tick_padding() + tick.get_pad() + axis.labelpad
    drop = (pads + LINE_SPACING * sum(map(float, sizes))) / POINTS_PER_INCH
    shift = ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    return _in_rows(labels, width) | {
        "loc": "upper left",
        "bbox_to_anchor": (0, 0),
        "bbox_transform": ax.transAxes + shift,
    }


def titled(subject: str, names: Sequence[str | None]) -> str:
    """Return a default title, which names a lone system."""
    if len(names) == 1 and names[0]:
        return f"{subject} for {plain(names[0])}"
    return subject


def overlay_title(old: str, default: str) -> str:
    """Return the title of a figure that has the `old` one, after a plot with no title."""
    if not old or old == default:
        return default
    old_subject, _, _ = old.partition(" for ")
    subject, _, _ = default.partition(" for ")
    # A default title no longer names its system once there are two. Any other one stays.
    return subject if old_subject == subject else old
