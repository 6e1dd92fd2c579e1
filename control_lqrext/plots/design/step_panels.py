"""The steps of a design in two panels: the tracked outputs, and the controls.

That is all there is to a single loop. Of any other it is a summary, for a user who gives
two axes.
"""

import numpy as np

from ...performance.evaluation import Evaluation, Series
from ...performance.metrics import METRICS
from ..common.figure import Canvas
from ..common.style import DASHES, LineStyle, markers, model_style, plain, signal_colour
from .evaluated import Responses, drawstyle, in_worst_run, own_steps
from .limits import draw_band, draw_step_limits
from .run_legend import (
    Entry,
    Section,
    input_texts,
    model_entries,
    result_entries,
    rms_entries,
    step_texts,
)

OUTPUT_ROW = 0
INPUT_ROW = 1


def draw_steps(
    canvas: Canvas, responses: Responses, end: float, label: str | None, is_alone: bool
) -> None:
    """Draw one design up to the time `end`, and keep its `Section` of the legend.

    If it `is_alone`, colour is free to tell its models apart, or else its signals.
    """
    output_ax, input_ax = canvas.axes[:, 0]
    style = canvas.next_style()
    coloured = is_alone and canvas.has_own_colours
    count = len(responses.evaluations)
    styles = [model_style(style, k, coloured) for k in range(count)]
    by_signal = coloured and count == 1

    draw_band(output_ax, responses.design.step)
    for k, evaluation in responses.stable.items():
        outputs = own_steps(evaluation, end)
        inputs = in_worst_run(evaluation.series(None, end))
        _draw_signals(canvas, OUTPUT_ROW, outputs, styles[k], by_signal)
        _draw_signals(canvas, INPUT_ROW, inputs, styles[k], by_signal)
        if k == 0:
            _mark_metrics(canvas, evaluation, outputs, style)
    draw_step_limits(output_ax, input_ax, responses)

    entries = [
        *_signal_entries(step_texts(responses), style, by_signal),
        *_signal_entries(input_texts(responses), style, by_signal),
        *_hidden_entries(responses),
        *model_entries(responses, styles),
        *result_entries(responses),
        *rms_entries(responses),
    ]
    canvas.kept.append(Section(responses.design.sysname, label, style, entries))


def _signal_style(
    style: LineStyle, index: int, count: int, coloured: bool
) -> LineStyle:
    """Return the style of one of `count` signals that share a panel."""
    if count == 1:
        return style
    own = style | {"linestyle": DASHES[index % len(DASHES)]}
    return own | {"color": signal_colour(index)} if coloured else own


def _signal_entries(texts: list[str], style: LineStyle, coloured: bool) -> list[Entry]:
    """Return the entries of one panel; a lone signal needs no line to identify it."""
    if len(texts) == 1:
        return [Entry(texts[0])]
    return [
        Entry(text, _signal_style(style, i, len(texts), coloured))
        for i, text in enumerate(texts)
    ]


def _hidden_entries(responses: Responses) -> list[Entry]:
    """Give the peak of each output under the steps in which it is not drawn."""
    peaks = responses.design.peak_output
    if peaks is None:
        return []
    return [
        Entry(f"not drawn: {plain(name)} reaches {peak:.3g} under another step")
        for name, peak in zip(responses.experiment.plant.outputs.names, peaks)
        if peak > 0
    ]


def _draw_signals(
    canvas: Canvas, row: int, series: Series, style: LineStyle, coloured: bool
) -> None:
    count = series.values.shape[1]
    for i, values in enumerate(series.values.T):
        properties = {"drawstyle": drawstyle(series)}
        properties |= _signal_style(style, i, count, coloured)
        canvas.record(canvas.axes[row, 0].plot(series.times, values, **properties), row)


def _mark_metrics(
    canvas: Canvas, evaluation: Evaluation, outputs: Series, style: LineStyle
) -> None:
    """Put dots on the tracked outputs, where each has settled and at its peak."""
    settling = evaluation.measure(METRICS["settling_time"])[0]
    overshoot = evaluation.measure(METRICS["overshoot"])[0]
    for i, values in enumerate(outputs.values.T):
        times = [settling[i]]
        if overshoot[i] > 0:
            # Relative to its step, the peak of a negative step is a maximum too.
            times.append(
                outputs.times[np.argmax(values / evaluation.scenarios.step[i])]
            )
        heights = np.interp(times, outputs.times, values)
        canvas.axes[OUTPUT_ROW, 0].plot(times, heights, **markers(style, "o", 4))
