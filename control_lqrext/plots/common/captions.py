"""The legend entries and the title of a plot, also where several systems overlay."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend

from ...errors import DimensionError
from .arguments import Label
from .style import plain

# Matplotlib leaves out a label that begins with an underscore, but not after this.
ZERO_WIDTH_SPACE = "\u200b"


def labels_for(label: Label, names: Sequence[str | None]) -> list[str | None]:
    """Return a legend label for each system; a lone system needs none."""
    several = len(names) > 1
    if label is None:
        return default_labels(names) if several else [None] * len(names)
    if isinstance(label, str):
        label = label.split(",") if several else [label]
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


def overlay_title(old: str, default: str) -> str:
    """Return the title of a figure that has the `old` one, after a plot with no title."""
    if not old or old == default:
        return default
    old_subject, _, _ = old.partition(" for ")
    subject, _, _ = default.partition(" for ")
    # A default title no longer names its system once there are two. Any other one stays.
    return subject if old_subject == subject else old
