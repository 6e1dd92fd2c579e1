"""The lines that specifications draw across a response, and the words for their results."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...performance.metric import Scenario, Subject
from ...performance.metrics import metric_of
from ...performance.obstacles import SETTLING_BAND
from ...performance.scenarios import Experiment, Scenarios
from ...performance.specifications import Result
from ..common.style import ink
from .evaluated import DEADLINES, Responses
from .signals import Signal, signal_of

# A limit this many times the peak of its signal would flatten the curve, and is left out.
FAR_LIMIT = 4
# These specifications bound the size of a signal.
BOUNDS = ("max_input", "max_output", "max_state")


def result_style(met: bool) -> dict[str, Any]:
    """Return the line of a limit; one that is missed differs in more than colour."""
    return {
        "color": "C2" if met else "C3",
        "linewidth": 1.0 if met else 1.8,
        "linestyle": ":" if met else "--",
    }


def result_words(result: Result) -> str:
    """Return one specification, and how it came out."""
    outcome = "met" if result.met else "MISSED"
    return f"{result.label} {result.wanted}: {result.value:.3g}, {outcome}"


def limited_signal(result: Result, experiment: Experiment) -> Signal | None:
    """Return the signal that a specification limits, if it is of one."""
    metric = metric_of(result.name, experiment.scenarios)
    if not metric.is_by_signal:
        return None
    return signal_of(experiment, metric.subject, result.signal)


def holds_in_run(result: Result, experiment: Experiment, run: int) -> bool:
    """Tell whether a specification is judged in a run."""
    scenarios = experiment.scenarios
    metric = metric_of(result.name, scenarios)
    if metric.scenario is Scenario.STEP:
        return run == scenarios.stepped.index(result.signal)
    if metric.scenario is Scenario.RECOVERY:
        return run >= scenarios.recovery_runs.start
    if result.name == "max_output":
        output = experiment.plant.outputs.names.index(result.signal)
        return not experiment.own_steps[run, output]
    return metric.scenario is Scenario.RUN


def draw_band(ax: Axes, steps: Iterable[float]) -> list[Artist]:
    """Draw each reference with its band for settling."""
    artists: list[Artist] = []
    for size in np.unique(list(steps)):
        low = size * (1 - SETTLING_BAND)
        high = size * (1 + SETTLING_BAND)
        artists.append(ax.axhspan(low, high, color=ink(0.15), linewidth=0, zorder=0))
        artists.append(ax.axhline(size, color=ink(0.5), linewidth=0.5, zorder=1))
    return artists


def draw_limit(ax: Axes, result: Result, scenarios: Scenarios) -> list[Line2D]:
    """Draw a limit as met or missed, if it has a place in time or size."""
    style = result_style(result.met)
    if result.name in DEADLINES:
        return [ax.axvline(result.limit, **style)]
    return [ax.axhline(level, **style) for level in _levels(result, scenarios)]


def is_near(result: Result) -> bool:
    """Tell whether a limit on a size is near enough to its signal to be drawn."""
    return bool(result.limit <= FAR_LIMIT * result.value)


def _levels(result: Result, scenarios: Scenarios) -> list[float]:
    steps = dict(zip(scenarios.stepped, scenarios.step))
    if result.name == "overshoot":
        return [steps[result.signal] * (1 + result.limit / 100)]
    if result.name == "undershoot":
        return [-steps[result.signal] * result.limit / 100]
    if result.name in BOUNDS and is_near(result):
        return [result.limit, -result.limit]
    return []


def draw_step_limits(output: Axes, effort: Axes, responses: Responses) -> list[Line2D]:
    """Draw the limits on the tracked signals under their own steps, and on the controls."""
    scenarios = responses.experiment.scenarios
    panels = {Subject.TRACKED: output, Subject.INPUTS: effort}
    lines = []
    for result in responses.results:
        subject = metric_of(result.name, scenarios).subject
        if subject in panels:
            lines += draw_limit(panels[subject], result, scenarios)
    return lines
