"""A panel of the designer that shows signals against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...performance.evaluation import Series
from ..common.captions import add_legend, legend_label
from ..common.style import DASHES, ink, plain
from ..design.steps import drawstyle

# With more signals the dashes repeat, and a legend would be taller than the panel.
MAX_LEGEND_ENTRIES = 4


class ResponsePanel:
    """One line for each named signal.

    The limits change with every update, so the ticks are among the `moving_artists`.
    """

    def __init__(
        self, ax: Axes, names: tuple[str, ...], label: str, has_time_axis: bool
    ) -> None:
        self.ax = ax
        self._lines: list[Line2D] = []
        for i, name in enumerate(names):
            dashes = DASHES[i % len(DASHES)]
            entry = legend_label(plain(name))
            self._lines += ax.plot([], [], dashes, label=entry, linewidth=1.2)

        # As plain text, the labels are not drawn again with the ticks on each update.
        text_style: dict[str, Any] = {
            "transform": ax.transAxes,
            "size": "small",
            "ha": "center",
            "va": "center",
        }
        ax.text(-0.14, 0.5, label, rotation=90, **text_style)
        ax.text(0.5, -0.32, "Time" if has_time_axis else "", **text_style)
        ax.locator_params(axis="x", nbins=4)
        ax.locator_params(axis="y", nbins=3)
        ax.xaxis.set_visible(has_time_axis)
        # Fixed places spare matplotlib from measuring every tick label on each update.
        ax.xaxis.set_label_coords(0.5, -0.25)
        ax.yaxis.set_label_coords(-0.125, 0.5)
        ax.axhline(0, color=ink(0.55), linewidth=0.5)

        ticks = [ax.xaxis, ax.yaxis] if has_time_axis else [ax.yaxis]
        self.moving_artists: list[Artist] = [*ticks, *ax.lines]
        if len(names) <= MAX_LEGEND_ENTRIES:
            add_legend(
                ax,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                fontsize="xx-small",
                frameon=False,
                handlelength=1.5,
                borderaxespad=0,
            )

    def show(self, series: Series, limits: Sequence[Artist] = ()) -> None:
        """Draw the signals, a column each, in a view that holds zero and their limits."""
        for line, signal in zip(self._lines, series.values.T):
            line.set(data=(series.times, signal), drawstyle=drawstyle(series))
        heights = np.append(series.values, self._levels(limits))
        low = heights.min(initial=0)
        high = heights.max(initial=0)
        margin = 0.08 * (high - low) if high > low else 1
        self.ax.set(xlim=(0, series.times[-1]), ylim=(low - margin, high + margin))

    def _levels(self, limits: Sequence[Artist]) -> list[float]:
        """Return the heights of those limits that are horizontal lines on this panel."""
        levels = []
        for limit in limits:
            if isinstance(limit, Line2D) and limit.axes is self.ax:
                left, right = np.asarray(limit.get_ydata())
                if left == right:
                    levels.append(left)
        return levels
