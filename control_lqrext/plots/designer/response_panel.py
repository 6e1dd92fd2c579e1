"""A panel of the designer that shows signals against time, with their limits."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, BboxBase, blended_transform_factory

from ...numerics.linalg.arrays import Array
from ...performance.evaluation import Series
from ..common.captions import add_legend, legend_label, legend_width
from ..common.style import DASHES, ink, model_style, plain, signal_colour
from ..design.evaluated import DEADLINES, Responses, drawstyle
from ..design.limits import draw_limit, holds_in_run, is_near, limited_signal
from ..design.signals import Signal
from .blitting import Panel
from .views import MOST_SLACK

# A legend has at most so many rows. With more signals there is none, and no magnification.
MAX_LEGEND_ROWS = 4
# What the entry of a magnified signal may add to its name.
LONGEST_FACTOR = " × 1000"
# A magnification is kept while it leaves a peak within these parts of the largest.
VISIBLE_PEAKS = (0.04, 1.5)
# A signal that stays below this part of the largest is round-off, and is not magnified.
ROUND_OFF = 1e-9
# A new view is wider than its curves and limits by this part, on each side.
VIEW_MARGIN = 0.15


class Trace(NamedTuple):
    """A signal, drawn in that of some `runs` where it is largest.

    Its `number` sets its style. One that follows a reference is never magnified.
    """

    signal: Signal
    runs: range
    number: int
    follows_reference: bool = False


def legend_shape(traces: Sequence[Trace], inches: float) -> tuple[int, int]:
    """Return the rows and the columns of a panel's legend; no rows if it has none."""
    entry = legend_width([trace.signal.name + LONGEST_FACTOR for trace in traces])
    columns = max(int(inches / entry), 1)
    rows = -(-len(traces) // columns)
    return (rows if len(traces) > 1 and rows <= MAX_LEGEND_ROWS else 0), columns


class ResponsePanel(Panel):
    """One line for each trace on each model, those of the nominal plant first.

    A signal that is small beside the others is magnified by a power of ten, which the
    legend gives. The data of its line stay in its own units.
    """

    def __init__(
        self, ax: Axes, region: BboxBase, traces: Sequence[Trace], models: int
    ) -> None:
        super().__init__(ax, region)
        self.traces = traces
        self._legend_rows, self._legend_columns = legend_shape(
            traces, region.width / ax.figure.dpi
        )
        self._factors = np.ones(len(traces))
        self._magnifiers = [Affine2D() for _ in traces]
        self._lines = [self._add_lines(model) for model in range(models)]
        self._limits: list[Line2D] = []
        self._looks: list[tuple[bool, bool]] | None = None
        self._levels: list[list[float]] = []
        ax.locator_params(axis="x", nbins=4)
        ax.locator_params(axis="y", nbins=4)
        ax.ticklabel_format(useOffset=False, scilimits=(-3, 5))
        ax.axhline(0, color=ink(0.55), linewidth=0.5, zorder=1)
        self._draw_legend()

    def _add_lines(self, model: int) -> list[Line2D]:
        """Add an empty line for each signal. A lone signal leaves colour to the models."""
        lines = []
        for trace, magnifier in zip(self.traces, self._magnifiers):
            own = {
                "color": signal_colour(trace.number),
                "linestyle": DASHES[trace.number % len(DASHES)],
                "linewidth": 1.2,
                "transform": magnifier + self.ax.transData,
            }
            style = model_style(own, model, coloured=len(self.traces) == 1)
            entry = legend_label(plain(trace.signal.name)) if model == 0 else None
            lines += self.ax.plot([], [], **style, label=entry)
        return lines

    def _draw_legend(self) -> None:
        if not self._legend_rows:
            return
        legend = add_legend(
            self.ax,
            self._lines[0],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=self._legend_columns,
            fontsize="xx-small",
            frameon=False,
            borderaxespad=0,
            labelspacing=0.25,
            columnspacing=1,
        )
        assert legend is not None
        for text, factor in zip(legend.get_texts(), self._factors):
            if factor != 1:
                text.set_text(f"{text.get_text()} × {factor:g}")

    def show(
        self,
        responses: Responses,
        by_model: Mapping[int, Mapping[Signal, Series]],
        end: float,
    ) -> None:
        """Draw the traces up to the time `end`, in a view that holds zero and the limits.

        The lines of a model that is left out, being unstable, are emptied.
        """
        # The heights that the view must hold, for each trace.
        heights: list[list[float]] = [[0] for _ in self.traces]
        for model, lines in enumerate(self._lines):
            for trace, line, own_heights in zip(self.traces, lines, heights):
                series = by_model.get(model, {}).get(trace.signal)
                if series is None:
                    line.set_data([], [])
                    continue
                values = series.values[:, trace.runs]
                values = values[:, np.abs(values).max(axis=0).argmax()]
                line.set_data(series.times, values)
                line.set_drawstyle(drawstyle(series))
                own_heights += [values.min(), values.max()]
        self._magnify(np.array([np.abs(x).max() for x in heights]))
        for own_heights, levels in zip(heights, self._draw_limits(responses)):
            own_heights += levels

        shown = np.concatenate(
            [f * np.array(x) for f, x in zip(self._factors, heights)]
        )
        self._frame(shown.min(), shown.max())
        self.ax.set_xlim(0, end)
        self.moving = [
            *(line for lines in self._lines for line in lines),
            *self._limits,
        ]

    def _magnify(self, peaks: Array) -> None:
        """Choose the factors anew, if a signal has become too small or too large."""
        if not self._legend_rows or not peaks.any():
            return
        is_fixed = np.array([trace.follows_reference for trace in self.traces])
        largest = peaks[is_fixed].max() if peaks[is_fixed].any() else peaks.max()
        is_free = ~is_fixed & (peaks > ROUND_OFF * largest)
        shares = np.where(is_free, peaks / largest, 1)
        least, most = VISIBLE_PEAKS
        magnified = self._factors * shares
        is_visible = (least <= magnified) & (magnified <= most)
        factors = np.where(
            is_visible, self._factors, 10 ** np.floor(np.log10(most / shares))
        )
        if not np.array_equal(factors, self._factors):
            self._factors = factors
            for magnifier, factor in zip(self._magnifiers, factors):
                magnifier.clear().scale(1, factor)
            self._draw_legend()
            self.outdate()

    def _draw_limits(self, responses: Responses) -> list[list[float]]:
        """Draw the limits that hold in the runs shown; return the levels of each trace."""
        # The limits themselves never change, so their lines mostly stay as they are.
        looks = [(result.met, is_near(result)) for result in responses.results]
        if looks == self._looks:
            return self._levels
        self._looks = looks
        for line in self._limits:
            line.remove()
        self._limits = []
        experiment = responses.experiment
        self._levels = [[] for _ in self.traces]
        for result in responses.results:
            limited = limited_signal(result, experiment)
            for i, trace in enumerate(self.traces):
                holds = (holds_in_run(result, experiment, run) for run in trace.runs)
                if trace.signal != limited or not any(holds):
                    continue
                lines = draw_limit(self.ax, result, experiment.scenarios)
                self._limits += lines
                if result.name in DEADLINES:
                    continue
                vertical = self._magnifiers[i] + self.ax.transData
                for line in lines:
                    line.set_transform(
                        blended_transform_factory(self.ax.transAxes, vertical)
                    )
                    self._levels[i].append(np.ravel(line.get_ydata())[0])
        return self._levels

    def _frame(self, low: float, high: float) -> None:
        """Keep the vertical range if it holds these heights, and is not much too wide."""
        margin = VIEW_MARGIN * (high - low) if high > low else 1
        bottom, top = self.ax.get_ylim()
        has_view = not self.ax.get_autoscaley_on()
        is_too_wide = top - bottom > MOST_SLACK * (high - low + 2 * margin)
        if not has_view or is_too_wide or low <= bottom or high >= top:
            self.ax.set_ylim(low - margin, high + margin)
