"""The responses of a design on its models, and the part of them that a plot shows."""

from typing import Literal, NamedTuple

import numpy as np

from ...design.free_response import with_typical_run
from ...design.loop_report import LoopReport, evaluate_on
from ...performance.evaluation import Evaluation, Series
from ...performance.metrics import METRICS, why_not_measured
from ...performance.scenarios import Experiment
from ...performance.specifications import Result, Specifications

# The time axis runs this factor beyond the last event, and over at least so many samples.
BEYOND_LAST_EVENT = 1.4
MIN_SAMPLES = 8
# These metrics are times at which something happens in a run.
EVENTS = ("rise_time", "settling_time", "recovery_time")
# These specifications are times by which a response must have settled.
DEADLINES = ("settling_time", "recovery_time")


class Responses(NamedTuple):
    """A design with an evaluation for each of its models, and its results.

    If the design has no run, the evaluations have a typical one.
    """

    design: LoopReport
    evaluations: list[Evaluation]
    results: tuple[Result, ...]

    @property
    def experiment(self) -> Experiment:
        """That on the first model; the others have the same runs and signals."""
        return self.evaluations[0].experiment

    @property
    def is_typical(self) -> bool:
        """Whether the runs stand in for those that the design lacks."""
        return not self.design._scenarios.run_names

    @property
    def has_only_steps(self) -> bool:
        """Whether every run is the step of a reference."""
        scenarios = self.experiment.scenarios
        return len(scenarios.run_names) == len(scenarios.step)

    @property
    def is_one_step(self) -> bool:
        """Whether one output, one control and the step of that output tell it all."""
        plant = self.experiment.plant
        signals = np.vstack([plant.outputs.rows, plant.tracked.rows])
        has_one_output = len(np.unique(signals, axis=0)) == 1
        limits_state = any(result.name == "max_state" for result in self.results)
        is_single_loop = has_one_output and plant.model.m == 1
        return self.has_only_steps and is_single_loop and not limits_state

    @property
    def stable(self) -> dict[int, Evaluation]:
        """The evaluations that have responses, by the number of their model."""
        return {k: x for k, x in enumerate(self.evaluations) if x.stable}

    def horizon(self) -> float:
        """Return a time by which the responses have settled, and that shows the limits."""
        events = [x.limit for x in self.results if x.name in DEADLINES]
        for metric in (METRICS[name] for name in EVENTS):
            if not why_not_measured(metric, [self.experiment]):
                for evaluation in self.stable.values():
                    events.extend(evaluation.measure(metric)[0])
        end = BEYOND_LAST_EVENT * max(filter(np.isfinite, events), default=0)
        if end == 0:
            # The outputs jump to their final values, so show how long the states move.
            end = max((x.duration for x in self.stable.values()), default=0)
        return float(max(end, MIN_SAMPLES * self.experiment.plant.time.dt))


def responses_of(design: LoopReport, specifications: Specifications) -> Responses:
    """Evaluate a design on its models, and judge it."""
    if design._scenarios.run_names:
        evaluations = design._evaluations()
    else:
        experiments = with_typical_run(design._experiments, specifications)
        evaluations = evaluate_on(design._controller_batch, experiments, design.poles)
    return Responses(design, evaluations, design._results(specifications))


def own_steps(evaluation: Evaluation, end: float) -> Series:
    """Return each tracked signal under its own step, as (times, signals)."""
    series = evaluation.series(evaluation.loop.plant.tracked, end)
    return series._replace(values=series.values.diagonal(axis1=1, axis2=2))


def in_worst_run(series: Series) -> Series:
    """Return each signal in the run where it is largest, as (times, signals)."""
    values = series.values
    worst = np.abs(values).max(axis=0).argmax(axis=0)
    return series._replace(values=values[:, worst, np.arange(len(worst))])


def drawstyle(series: Series) -> Literal["steps-post", "default"]:
    """Return matplotlib's way to join the points of a series."""
    return "steps-post" if series.held else "default"
