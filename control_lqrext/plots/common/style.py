"""Colours that follow the style in force, and names that stay text."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import control
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb, to_rgba

from ...numerics.linalg.arrays import Array

#: Properties of a matplotlib line, by their full names.
LineStyle: TypeAlias = dict[str, Any]

#: The thin dashes of an asymptote.
ASYMPTOTE_STYLE: LineStyle = {"linewidth": 0.7, "linestyle": (0, (6, 4))}
# Matplotlib sizes text and markers in points, and axes in pixels.
POINTS_PER_INCH = 72
# Overlaid systems differ in dashes as well as colour, so that they print in grey.
DASHES = ("-", "--", "-.", ":")
# The further models of a design differ in markers, since dashes tell designs or signals
# apart. Their colours leave out the green and the red of the limits.
MODEL_MARKERS = ("o", "s", "^", "D", "v", "P")
MODEL_COLOURS = ("C1", "C4", "C5", "C9", "C6", "C8")
# Those markers stand this part of the diagonal of the axes apart.
MARKER_SPACING = 0.18


def paper() -> str:
    """Return the colour of the background, which shows through transparent axes.

    Behind a transparent figure it is taken to be white under dark text, and else black.
    """
    has_dark_text = np.mean(to_rgb(matplotlib.rcParams["text.color"])) < 0.5
    colour = np.ones(3) if has_dark_text else np.zeros(3)
    for layer in ("figure.facecolor", "axes.facecolor"):
        *rgb, alpha = to_rgba(matplotlib.rcParams[layer])
        colour = alpha * np.array(rgb) + (1 - alpha) * colour
    red, green, blue = colour
    return to_hex((red, green, blue))


def ink(strength: float = 1.0) -> str:
    """Return a colour between that of the background, at 0, and that of text, at 1.

    Unlike a fixed grey, it keeps its contrast in a dark style.
    """
    text = np.array(to_rgb(matplotlib.rcParams["text.color"]))
    background = np.array(to_rgb(paper()))
    return to_hex(tuple(background + strength * (text - background)))


def size_in_points(ax: Axes) -> Array:
    """Return the width and the height of some axes."""
    return np.array(ax.bbox.size) * POINTS_PER_INCH / ax.figure.dpi


def plain(name: str) -> str:
    """Keep a name from being read as mathematics."""
    return name.replace("$", r"\$")


def shortened(text: str, length: int) -> str:
    """Cut the middle out of a longer text, since names often differ only at their ends."""
    if len(text) <= length:
        return text
    half = length // 2
    return f"{text[:half]}…{text[half + 1 - length :]}"


def wrapped(name: str, width: int) -> str:
    """Break a long name into lines, at its spaces and underscores if it has any."""
    return textwrap.fill(name.replace("_", "_ "), width).replace("_ ", "_")


@contextmanager
def control_style(rcParams: dict[str, Any] | None) -> Iterator[None]:
    """Draw in python-control's plot style, with the user's changes.

    `rc_context` would restore all settings, and so switch off the interactive mode that the
    first figure of a notebook switches on.
    """
    style = control.config.defaults["ctrlplot.rcParams"] | (rcParams or {})
    before = {key: matplotlib.rcParams[key] for key in style}
    try:
        matplotlib.rcParams.update(style)
        yield
    finally:
        matplotlib.rcParams.update(before)


def faint(style: LineStyle) -> LineStyle:
    """Return the style of the mirror image of a line."""
    return style | {"linewidth": 0.55 * style.get("linewidth", 1.5), "alpha": 0.55}


def signal_colour(index: int) -> str:
    """Return the colour of one of several signals in a panel; none is that of a limit."""
    colours = ("C0", *MODEL_COLOURS)
    return colours[index % len(colours)]


def model_style(style: LineStyle, index: int, coloured: bool) -> LineStyle:
    """Return the style of a response on one model of a design; the first keeps `style`.

    The others keep its colour, unless they are to be `coloured`.
    """
    if index == 0:
        return style
    k = (index - 1) % len(MODEL_MARKERS)
    return style | {
        "color": MODEL_COLOURS[k] if coloured else style["color"],
        "linewidth": 0.55 * style.get("linewidth", 1.5),
        "marker": MODEL_MARKERS[k],
        "markersize": 3.5,
        "markeredgewidth": 0.7,
        "markerfacecolor": paper(),
        # Each model starts elsewhere, so that the markers of like curves stay apart.
        "markevery": (MARKER_SPACING * (0.3 * index % 1), MARKER_SPACING),
        "zorder": 1.9,
    }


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
