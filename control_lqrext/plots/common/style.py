"""Colours that follow the style in force, and names that stay text."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import control
import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb


def paper() -> str:
    """Return the colour of the background."""
    return to_hex(matplotlib.rcParams["axes.facecolor"])


def ink(strength: float = 1.0) -> str:
    """Return the colour of text, thinned with that of the background."""
    full, back = (
        np.array(to_rgb(c)) for c in (matplotlib.rcParams["text.color"], paper())
    )
    return to_hex(tuple(back + strength * (full - back)))


def plain(name: str) -> str:
    """Keep a name from being read as mathematics."""
    return name.replace("$", r"\$")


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
