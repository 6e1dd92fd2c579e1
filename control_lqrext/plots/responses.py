"""A panel of time responses whose scales follow the signals."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..numerics.arrays import Array
from .canvas import DASHES

MAX_LEGEND = 4


class ResponsePanel:
    """One line for each named signal; sampled ones are drawn as steps."""

    def __init__(
        self, ax: Axes, names: tuple[str, ...], label: str, sampled: bool, timed: bool
    ) -> None:
        self.ax = ax
        steps = "steps-post" if sampled else "default"
        self.lines = [
            ax.plot(
                [],
                [],
                DASHES[i % len(DASHES)],
                label=name,
                drawstyle=steps,
                linewidth=1.2,
            )[0]
            for i, name in enumerate(names)
        ]
        ax.set(ylabel=label, xlabel="Time" if timed else "")
        ax.locator_params(axis="x", nbins=4)
        ax.locator_params(axis="y", nbins=3)
        ax.xaxis.set_visible(timed)
        # Fixed places spare matplotlib from measuring every tick label on each update.
        ax.xaxis.set_label_coords(0.5, -0.25)
        ax.yaxis.set_label_coords(-0.125, 0.5)
        ax.axhline(0, color="0.45", linewidth=0.5)
        self.artists: list[Artist] = [ax.xaxis] * timed + [ax.yaxis, *ax.lines]
        if len(names) <= MAX_LEGEND:
            ax.legend(
                loc="upper left",
                bbox_to_anchor=(1, 1),
                fontsize="xx-small",
                frameon=False,
                handlelength=1.5,
                borderaxespad=0,
            )

    def show(self, times: Array, signals: Array) -> None:
        """Draw the signals, a column each."""
        for line, signal in zip(self.lines, signals.T):
            line.set_data(times, signal)
        low, high = np.min(signals, initial=0), np.max(signals, initial=0)
        pad = 0.08 * (high - low) or 1
        self.ax.set(xlim=(0, times[-1]), ylim=(low - pad, high + pad))
