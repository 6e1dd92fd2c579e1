"""The legend of a design's responses: its metrics, its models and its results."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.lines import Line2D

from ...performance.metric import Subject
from ...performance.metrics import METRICS
from ..common.captions import default_labels, legend_label, legend_width
from ..common.figure import Canvas
from ..common.style import LineStyle, plain
from .evaluated import Responses
from .limits import result_style, result_words
from .run_grid import RunGrid, run_names, wanted_signals
from .signals import signal_of, signals_of

# A note is wrapped at so many characters.
NOTE_WIDTH = 40
# Of more signals or runs than this that have no panel, only the number is given.
MAX_NAMED = 6
# Of more results than this, those that are met are only counted.
MAX_RESULTS = 16
# In inches: a line of the legend, and the room above and below the legend.
LINE_HEIGHT = 0.16
MARGINS = 1.0
NO_LINE: LineStyle = {"linestyle": "none"}


class Entry(NamedTuple):
    """A line of the legend."""

    text: str
    style: LineStyle = NO_LINE


class Section(NamedTuple):
    """The entries of one design, which its label or the name of its plant heads."""

    name: str | None
    label: str | None
    style: LineStyle
    entries: list[Entry]


def fit_figure(canvas: Canvas, width: float, height: float) -> list[Line2D]:
    """Return the lines of the legend, and size the figure for it beside the panels.

    The canvas has kept a `Section` for each design, and the panels take so many inches.
    """
    handles = _legend_handles(canvas.kept) if canvas.has_legend else []
    labels = [str(handle.get_label()) for handle in handles]
    legend_height = LINE_HEIGHT * len("\n".join(labels).splitlines())
    canvas.resize(width + legend_width(labels), max(height, MARGINS + legend_height))
    return handles


def _legend_handles(sections: Sequence[Section]) -> list[Line2D]:
    """Return the lines of the legend; a lone design needs no heading."""
    entries: list[Entry] = []
    for section, name in zip(sections, default_labels([x.name for x in sections])):
        if entries and section.entries:
            entries.append(Entry(" "))
        if section.label or len(sections) > 1:
            entries.append(Entry(section.label or name or "", section.style))
        entries += section.entries
    return [Line2D([], [], **x.style, label=legend_label(x.text)) for x in entries]


def step_texts(responses: Responses) -> list[str]:
    """Return the name of each tracked output, with the metrics of its step."""
    design = responses.design
    return [
        f"{plain(name)}: rise {rise:.3g}, settling {settling:.3g}, "
        f"overshoot {overshoot:.3g}%"
        for name, rise, settling, overshoot in zip(
            responses.experiment.scenarios.stepped,
            design.rise_time,
            design.settling_time,
            design.overshoot,
        )
    ]


def input_texts(responses: Responses) -> list[str]:
    """Return the name of each control, with its peak."""
    names = responses.experiment.plant.model.inputs
    peaks = responses.design.peak_input
    assert peaks is not None
    return [f"{plain(name)}: peak {peak:.3g}" for name, peak in zip(names, peaks)]


def step_entries(responses: Responses, grid: RunGrid) -> list[Entry]:
    """Give the metrics of the steps and the peaks of the controls that the grid shows."""
    experiment = responses.experiment
    if not experiment.scenarios.step.size:
        return []
    signals = signals_of(experiment, Subject.TRACKED) + signals_of(
        experiment, Subject.INPUTS
    )
    texts = step_texts(responses) + input_texts(responses)
    return [Entry(text) for text, x in zip(texts, signals) if x in grid.signals]


def model_entries(responses: Responses, styles: Sequence[LineStyle]) -> list[Entry]:
    """Name each model, unless there is only one and the loop is stable on it."""
    entries = []
    for evaluation, style in zip(responses.evaluations, styles):
        label = plain(evaluation.experiment.label)
        if not evaluation.stable:
            cross = NO_LINE | {"marker": "x", "color": "C3"}
            entries.append(Entry(f"UNSTABLE on {label}", cross))
        elif len(styles) > 1:
            entries.append(Entry(f"on {label}", style))
    return entries


def result_entries(responses: Responses) -> list[Entry]:
    """Give each specification with its result, whether it is drawn as a limit or not."""
    results = responses.results
    listed = (
        results if len(results) <= MAX_RESULTS else [x for x in results if not x.met]
    )
    entries = [Entry(plain(result_words(x)), result_style(x.met)) for x in listed]
    if len(listed) < len(results):
        count = len(results) - len(listed)
        entries.append(Entry(f"{count} limits are met", result_style(True)))
    return entries


def rms_entries(responses: Responses, grid: RunGrid | None = None) -> list[Entry]:
    """Give the RMS of each output and control, or those in a grid, unless a result does."""
    design = responses.design
    experiment = responses.experiment
    given = {(result.name, result.signal) for result in responses.results}
    entries = []
    for metric in (METRICS["rms_output"], METRICS["rms_input"]):
        values = getattr(design, metric.name)
        if values is None or not design.stable:
            continue
        for name, value in zip(metric.signals(experiment), values):
            signal = signal_of(experiment, metric.subject, name)
            has_row = grid is None or signal in grid.signals
            if has_row and (metric.keyword, name) not in given:
                entries.append(Entry(f"RMS of {plain(name)}: {value:.3g}"))
    return entries


def note_entries(responses: Responses, grid: RunGrid) -> list[Entry]:
    """Say if the run is not the user's, and what has no panel."""
    notes = []
    if responses.is_typical:
        notes.append("No run was given, so a typical one is shown, without noise.")
    signals = [x.name for x in wanted_signals(responses) if x not in grid.signals]
    runs = [name for name in run_names(responses) if name not in grid.runs]
    for names, kind in ((signals, "signals"), (runs, "runs")):
        if len(names) > MAX_NAMED:
            notes.append(f"Not shown: {len(names)} more {kind}.")
        elif names:
            notes.append(f"Not shown: {', '.join(names)}.")
    return [Entry(textwrap.fill(plain(note), NOTE_WIDTH)) for note in notes]
