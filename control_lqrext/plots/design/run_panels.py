"""The runs of designs in a grid: each signal on its own axis, with its limits."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...numerics.linalg.arrays import Array
from ...performance.evaluation import Evaluation, Series
from ...performance.metric import Subject
from ...performance.metrics import METRICS
from ..common.figure import Canvas
from ..common.style import LineStyle, ink, markers, model_style, plain, wrapped
from .evaluated import Responses, drawstyle
from .limits import FAR_LIMIT, draw_band, draw_limit, holds_in_run, limited_signal
from .run_grid import RunGrid, run_names
from .run_legend import (
    Entry,
    Section,
    fit_figure,
    model_entries,
    note_entries,
    result_entries,
    rms_entries,
    step_entries,
)
from .signals import Signal, estimates_of, series_of, signals_of

# The size of the grid in inches: the least and the most in all, and that of one panel.
WIDTHS = (5.5, 13.0)
HEIGHTS = (4.8, 11.0)
PANEL_WIDTH = 2.6
PANEL_HEIGHT = 1.15
# The titles and the labels take so many inches in each direction.
FRAME = 1.0
# The title of a column and the name of a row are wrapped at so many characters.
TITLE_WIDTH = 20
NAME_WIDTH = 16
# A signal that stays below this part of the largest in its row or column is round-off.
ROUND_OFF = 1e-11
# The view of a panel is wider than its curves and limits by this part, on each side.
VIEW_MARGIN = 0.1


class RunPanels:
    """Draws designs on a canvas whose axes are those of a grid, up to the time `end`."""

    def __init__(self, canvas: Canvas, grid: RunGrid, end: float) -> None:
        self._canvas = canvas
        self._grid = grid
        self._end = end
        #: The line of each tracked output under its own step, and that of each control in
        #: the run where it is largest: by design, then by model, then by signal.
        self.own_steps: list[Line2D] = []
        self.largest_inputs: list[Line2D] = []
        if canvas.is_new:
            self._label_axes()

    def draw(self, responses: Responses, label: str | None, is_alone: bool) -> None:
        """Draw one design. If it `is_alone`, colour is free to tell its models apart."""
        canvas = self._canvas
        style = canvas.next_style()
        coloured = is_alone and canvas.has_own_colours
        count = len(responses.evaluations)
        styles = [model_style(style, k, coloured) for k in range(count)]
        for k, evaluation in responses.stable.items():
            self._draw_model(responses, evaluation, styles[k])
        entries = [
            *step_entries(responses, self._grid),
            *model_entries(responses, styles),
            *self._draw_estimates(responses, _estimate_style(style, coloured)),
            *result_entries(responses),
            *rms_entries(responses, self._grid),
            *note_entries(responses, self._grid),
        ]
        self._draw_limits(responses)
        canvas.kept.append(Section(responses.design.sysname, label, style, entries))

    def finish(self) -> list[Line2D]:
        """Set the views and the size of the figure, and return the lines of the legend."""
        self._set_views()
        rows, columns = self._grid.shape
        width = np.clip(FRAME + columns * PANEL_WIDTH, *WIDTHS)
        height = np.clip(FRAME + rows * PANEL_HEIGHT, *HEIGHTS)
        return fit_figure(self._canvas, width, height)

    def _panels(
        self, responses: Responses, signal: Signal | None
    ) -> Iterator[tuple[int, int, int]]:
        """Yield each run in which a signal has a panel, with its row and its column."""
        signals, runs = self._grid
        for run, name in enumerate(run_names(responses)):
            if signal in signals and name in runs:
                yield run, signals.index(signal), runs.index(name)

    def _draw_series(
        self, responses: Responses, signal: Signal, series: Series, style: LineStyle
    ) -> dict[int, Line2D]:
        """Draw a signal in each run that has a panel, and return the lines by run."""
        properties = {"drawstyle": drawstyle(series)} | style
        by_run = {}
        for run, row, column in self._panels(responses, signal):
            ax = self._canvas.axes[row, column]
            (by_run[run],) = ax.plot(series.times, series.values[:, run], **properties)
            self._canvas.record([by_run[run]], row, column)
        return by_run

    def _draw_model(
        self, responses: Responses, evaluation: Evaluation, style: LineStyle
    ) -> None:
        """Draw the signals on one model, with a dot where each has settled."""
        found = series_of(evaluation, list(self._grid.signals), self._end)
        settled = _settling_times(responses, evaluation)
        lines = {}
        for signal, series in found.items():
            lines[signal] = self._draw_series(responses, signal, series, style)
            for run, row, column in self._panels(responses, signal):
                time = settled.get((signal, run), 0)
                if 0 < time <= self._end:
                    value = np.interp(time, series.times, series.values[:, run])
                    dot = markers(style, "o", 3, filled=True)
                    self._canvas.axes[row, column].plot(time, value, **dot)

        experiment = responses.experiment
        for run, signal in enumerate(signals_of(experiment, Subject.TRACKED)):
            if run in lines.get(signal, {}):
                self.own_steps.append(lines[signal][run])
        for signal in signals_of(experiment, Subject.INPUTS):
            if lines.get(signal):
                self.largest_inputs.append(max(lines[signal].values(), key=_peak))

    def _draw_estimates(self, responses: Responses, style: LineStyle) -> list[Entry]:
        """Draw the filter's estimates on the first model, and return their entry."""
        first = responses.evaluations[0]
        if not first.stable or responses.has_only_steps:
            return []
        estimates = estimates_of(first, self._end)
        for signal, series in estimates.items():
            self._draw_series(responses, signal, series, style)
        if estimates.keys().isdisjoint(self._grid.signals):
            return []
        has_models = len(responses.evaluations) > 1
        where = f" on {first.experiment.label}" if has_models else ""
        return [Entry(f"estimate{where}", style)]

    def _draw_limits(self, responses: Responses) -> None:
        """Draw each reference under its step, and each limit in the runs that it is for."""
        axes = self._canvas.axes
        experiment = responses.experiment
        scenarios = experiment.scenarios
        tracked = signals_of(experiment, Subject.TRACKED)
        for own_run, (signal, size) in enumerate(zip(tracked, scenarios.step)):
            for run, row, column in self._panels(responses, signal):
                if run == own_run:
                    draw_band(axes[row, column], [size])
        for result in responses.results:
            limited = limited_signal(result, experiment)
            for run, row, column in self._panels(responses, limited):
                if holds_in_run(result, experiment, run):
                    draw_limit(axes[row, column], result, scenarios)

    def _label_axes(self) -> None:
        """Name the rows and the columns. The panels of a column share their time."""
        axes = self._canvas.axes
        for (row, column), ax in np.ndenumerate(axes):
            if row > 0 and len(ax.get_shared_x_axes().get_siblings(ax)) == 1:
                ax.sharex(axes[0, column])
            ax.axhline(0, color=ink(0.55), linewidth=0.5, zorder=1)
            ax.grid(True, color=ink(0.08))
            ax.locator_params(axis="x", nbins=4)
            ax.locator_params(axis="y", nbins=4, min_n_ticks=3)
            ax.tick_params(labelsize="x-small", labelbottom=row == len(axes) - 1)
            # With its power of ten in each label, a panel needs no room above it.
            ax.yaxis.set_major_formatter(_tick_label)
        for ax, signal in zip(axes[:, 0], self._grid.signals):
            ax.set_ylabel(plain(wrapped(signal.name, NAME_WIDTH)), size="small")
        for top, bottom, run in zip(axes[0], axes[-1], self._grid.runs):
            text = wrapped(_column_title(run), TITLE_WIDTH)
            top.set_title(plain(text), size="small")
            bottom.set_xlabel("Time", size="small")
        self._canvas.figure.align_ylabels(axes[:, 0])

    def _set_views(self) -> None:
        """Scale each panel to its own curves, and show the limits that are near them."""
        axes = self._canvas.axes
        peaks = np.array([[np.abs(_curves(ax)).max() for ax in row] for row in axes])
        largest = np.maximum.outer(peaks.max(axis=1), peaks.max(axis=0))
        for place, ax in np.ndenumerate(axes):
            if peaks[place] <= ROUND_OFF * largest[place]:
                ax.set_ylim(-1, 1)
                continue
            levels = _levels(ax)
            near = levels[np.abs(levels) <= FAR_LIMIT * peaks[place]]
            heights = np.append(_curves(ax), near)
            margin = VIEW_MARGIN * np.ptp(heights)
            ax.set_ylim(heights.min() - margin, heights.max() + margin)
        for ax in axes[0]:
            ax.set_xlim(0, self._end)


def _peak(line: Line2D) -> float:
    return float(np.abs(line.get_ydata()).max())


def _curves(ax: Axes) -> Array:
    """Return zero, and the heights of all points of the responses on a panel."""
    lines = [line for line in ax.lines if line.get_transform() is ax.transData]
    return np.concatenate([[0], *(np.ravel(line.get_ydata()) for line in lines)])


def _levels(ax: Axes) -> Array:
    """Return the heights of the horizontal lines across a panel."""
    across = ax.get_yaxis_transform(which="grid")
    lines = [line for line in ax.lines if line.get_transform() is across]
    return np.array([np.ravel(line.get_ydata())[0] for line in lines])


def _tick_label(value: float, _position: int | None) -> str:
    return f"{value:g}".replace("-", "\N{MINUS SIGN}")


def _column_title(run: str) -> str:
    """Return "Step in x" for "the step in x", and "From x0" for "x0"."""
    text = run.removeprefix("the ") if run.startswith("the ") else f"from {run}"
    return text[0].upper() + text[1:]


def _estimate_style(style: LineStyle, coloured: bool) -> LineStyle:
    """Return fine dots, which show on top of a state that they follow closely."""
    return style | {
        "color": ink() if coloured else style["color"],
        "linewidth": 1.2,
        "linestyle": (0, (1, 1.5)),
        "zorder": 2.1,
    }


def _settling_times(
    responses: Responses, evaluation: Evaluation
) -> dict[tuple[Signal, int], float]:
    """Return when each signal has settled or recovered, by the signal and the run."""
    scenarios = evaluation.scenarios
    times = {}
    if scenarios.step.size:
        settling = evaluation.measure(METRICS["settling_time"])[0]
        for run, signal in enumerate(signals_of(responses.experiment, Subject.TRACKED)):
            times[signal, run] = settling[run]
    if not responses.has_only_steps:
        recovery = evaluation.by_run(METRICS["recovery_time"])[0]
        outputs = signals_of(responses.experiment, Subject.OUTPUTS)
        for (run, i), time in np.ndenumerate(recovery):
            times[outputs[i], scenarios.recovery_runs.start + run] = time
    return times
