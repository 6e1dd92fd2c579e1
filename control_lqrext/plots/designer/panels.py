"""The panels of the designer that show responses and margins."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

from ...design.session import Choice
from ...margins.loop import decibels
from ...performance.evaluation import Series
from ...report import without_round_off
from ..common.figure import DASHES, add_legend, legend_label
from ..common.style import ink, plain
from ..design.steps import drawstyle, result_style, result_text

MAX_LEGEND, MAX_RESULTS, MAX_GAINS = 4, 6, 6


class ResponsePanel:
    """One line for each named signal."""

    def __init__(
        self, ax: Axes, names: tuple[str, ...], label: str, timed: bool
    ) -> None:
        self.ax = ax
        self.lines = [
            ax.plot(
                [],
                [],
                DASHES[i % len(DASHES)],
                label=legend_label(plain(name)),
                linewidth=1.2,
            )[0]
            for i, name in enumerate(names)
        ]
        # As plain text, the labels are not drawn again with the ticks on each update.
        place: dict[str, Any] = {
            "transform": ax.transAxes,
            "size": "small",
            "ha": "center",
            "va": "center",
        }
        ax.text(-0.14, 0.5, label, rotation=90, **place)
        ax.text(0.5, -0.32, "Time" if timed else "", **place)
        ax.locator_params(axis="x", nbins=4)
        ax.locator_params(axis="y", nbins=3)
        ax.xaxis.set_visible(timed)
        # Fixed places spare matplotlib from measuring every tick label on each update.
        ax.xaxis.set_label_coords(0.5, -0.25)
        ax.yaxis.set_label_coords(-0.125, 0.5)
        ax.axhline(0, color=ink(0.55), linewidth=0.5)
        self.artists: list[Artist] = [ax.yaxis, *ax.lines]
        if timed:
            self.artists.insert(0, ax.xaxis)
        if len(names) <= MAX_LEGEND:
            add_legend(
                ax,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                fontsize="xx-small",
                frameon=False,
                handlelength=1.5,
                borderaxespad=0,
            )

    def show(self, series: Series, levels: Sequence[float] = ()) -> None:
        """Draw the signals, a column each; the view holds the `levels` too."""
        times, signals, _ = series
        for line, signal in zip(self.lines, signals.T):
            line.set(data=(times, signal), drawstyle=drawstyle(series))
        low, high = np.min(signals, initial=0), np.max(signals, initial=0)
        low, high = min([low, *levels]), max([high, *levels])
        pad = 0.08 * (high - low) or 1
        self.ax.set(xlim=(0, times[-1]), ylim=(low - pad, high + pad))


class FigureTable:
    """The margins, the step metrics, the specifications and the gain of a design.

    Text is slow to draw, so only the numbers move.
    """

    MARGINS = (
        "radius",
        "lower gain [dB]",
        "upper gain [dB]",
        "phase [deg]",
        "least damping",
    )
    STEPS = {
        "rise_time": "rise time",
        "settling_time": "settling time",
        "overshoot": "overshoot [%]",
        "peak_input": "peak input",
    }

    def __init__(self, ax: Axes, choice: Choice) -> None:
        ax.set_axis_off()
        self._ax, self._count, self.artists = ax, 0, list[Artist]()
        steps = list(self.STEPS.values()) if choice.design else []
        self._lines = max(
            len(self.MARGINS)
            + len(steps)
            + min(len(choice.results), MAX_RESULTS)
            + min(len(choice.margins.K), MAX_LEGEND)
            + 2,
            14,
        )
        self._row("", weight="bold", moves=False, texts=("guaranteed", "achieved"))
        self._cells = [self._row(name) for name in (*self.MARGINS, *steps)]
        self._results = [self._line() for _ in choice.results[:MAX_RESULTS]]
        self._gains = [self._line() for _ in choice.margins.K[:MAX_LEGEND]]
        self._note = self._line(color="C3")

    def _text(self, x: float, text: str = "", **style: Any) -> Text:
        y = 1 - (self._count + 0.7) / self._lines
        return self._ax.text(
            x, y, text, size="x-small" if self._lines > 17 else "small", **style
        )

    def _row(
        self,
        name: str,
        moves: bool = True,
        texts: tuple[str, str] = ("", ""),
        **style: Any,
    ) -> list[Text]:
        self._text(0, name)
        cells = [
            self._text(x, text, ha="right", **style)
            for x, text in zip((0.68, 1), texts)
        ]
        self.artists += cells if moves else []
        self._count += 1
        return cells

    def _line(self, **style: Any) -> Text:
        text = self._text(0, **style)
        self.artists.append(text)
        self._count += 1
        return text

    def show(self, choice: Choice, note: str) -> None:
        """Fill in the numbers of a design; of several signals, the worst."""
        margins, plant = choice.margins, choice.margins._plant
        promised, achieved = (
            [m.radius, *decibels(m.gain), m.phase] if m else []
            for m in (margins.guaranteed, margins.achieved)
        )
        achieved.append(plant.time.damping(choice.poles).min())
        achieved += [
            getattr(choice.design, name).max() for name in self.STEPS if choice.design
        ]
        for cells, *values in zip_longest(self._cells, promised, achieved):
            for cell, value in zip(cells, values):
                cell.set_text("" if value is None else f"{value:.4g}")
        missed_first = (
            sorted(choice.results, key=lambda result: result.met)
            if len(choice.results) > MAX_RESULTS
            else choice.results
        )
        for line, result in zip(self._results, missed_first):
            line.set(text=result_text(result), color=result_style(result.met)["color"])
        for line, name, row in zip(
            self._gains, plant.inputs, without_round_off(margins.K)
        ):
            shown = [f"{x:.3g}" for x in row[:MAX_GAINS]] + (
                ["…"] if len(row) > MAX_GAINS else []
            )
            line.set_text(f"K[{plain(name)}] = {', '.join(shown)}")
        self._note.set_text(plain(note))
