"""The metrics of a design. Each is one record, which all that judges or prints goes by.

The step metrics have the definitions of `control.step_info`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import partial

import numpy as np

from ..locus.pole_limits import pole_metrics
from ..margins.delay import SampledDelay
from ..margins.loop import AchievedMargins
from ..numerics.linalg.arrays import Array
from ..numerics.systems.hold import WHOLE_SAMPLE
from ..numerics.tolerances import MAX_RANGE, NULL
from . import obstacles
from .evaluation import Evaluation
from .obstacles import SETTLING_BAND, Obstacle

# The rise time runs between these parts of the final value.
RISE_START = 0.1
RISE_END = 0.9
# Less overshoot or undershoot than this part of the step is the error of interpolation.
LEAST_EXCURSION = 1e-6
# No response does better than 0%. This gives such a limit a negative violation where it is
# met, so that the search can stop.
ZERO_PERCENT_SPARE = 0.05
# The same for a damping ratio of one.
FULL_DAMPING_SPARE = 4e-3


class Subject(Enum):
    """What a metric is measured on. The first three have a value for each such signal."""

    TRACKED = auto()
    INPUTS = auto()
    STATES = auto()
    POLES = auto()
    LOOP = auto()


class Priority(IntEnum):
    """Which specifications are kept where they conflict: the lowest number first."""

    LIMIT = 1
    SHAPE = 2
    TIME = 3


@dataclass(frozen=True)
class Metric:
    """One measure of a design, and all that the package needs to know of it.

    Attributes
    ----------
    name
        The attribute under which results hold it.
    keyword
        The specification that limits it.
    compute
        Returns its values, as (batch, signals). A metric of the poles has a value for each
        pole, the worst first.
    at_least
        Whether its limit is a lower one.
    offset
        Value and limit are compared by their ratio, after adding this. So a percentage may
        be zero.
    continuous
        Replaces that ratio where the value jumps with the weights. It is a function of the
        limits, and is at most one exactly where they are met.
    smooth
        Replaces it for the search, which needs a slope but no exact boundary.
    of_margins
        Reads it from the verified margins of one design, if it is among them.
    obstacle
        Names a property of the plant that rules out a limit, if it knows one.
    """

    name: str
    keyword: str
    subject: Subject
    priority: Priority
    compute: Callable[[Evaluation], Array]
    at_least: bool = False
    offset: float = 0.0
    continuous: Callable[[Evaluation, Array], Array] | None = None
    smooth: Callable[[Evaluation, Array], Array] | None = None
    of_margins: Callable[[AchievedMargins], float] | None = None
    obstacle: Obstacle | None = None

    @property
    def needs_step(self) -> bool:
        """Whether it is measured on the step responses."""
        return self.subject not in (Subject.POLES, Subject.LOOP)

    def ratio(self, value: Array, limit: Array) -> Array:
        """Return by which factor a value misses a limit; at most one if it meets it."""
        ratio = (value + self.offset).clip(1 / MAX_RANGE, MAX_RANGE) / (
            limit + self.offset
        )
        return 1 / ratio if self.at_least else ratio

    def loosened(self, limit: Array, factor: Array | float) -> Array:
        """Return the limit that a value meets if it misses `limit` by that factor."""
        factor = 1 / factor if self.at_least else factor
        return (limit + self.offset) * factor - self.offset


def _spare_at_best(
    keyword: str, evaluation: Evaluation, limit: Array, *, best: float, spare: float
) -> Array:
    """Return the ratio of a metric, less a `spare` where the limit is its `best` value."""
    metric = METRICS[keyword]
    ratio = metric.ratio(evaluation.measure(metric), limit)
    return np.where(limit == best, ratio / (1 + spare), ratio)


# The step responses


def _by_loop(evaluation: Evaluation, values: Array) -> Array:
    """Arrange values of the step responses as (batch, tracked)."""
    return np.where(
        evaluation.responds, values.reshape(len(evaluation.loop), -1), np.inf
    )


def _rise_time(evaluation: Evaluation, whole_samples: bool = True) -> Array:
    steps = evaluation.steps
    start = steps.first_reaching(RISE_START)
    end = steps.first_reaching(RISE_END)
    if whole_samples and steps.has_samples_only:
        start = np.ceil(start)
        end = np.ceil(end)
    return _by_loop(evaluation, end - start) * evaluation.time_unit


def _unrounded_rise(evaluation: Evaluation, limit: Array) -> Array:
    """Return the ratio of the rise time, as if straight lines joined the samples."""
    return _rise_time(evaluation, whole_samples=False) / limit


def _settling_time(evaluation: Evaluation) -> Array:
    steps = evaluation.steps
    last = steps.distance_from(1).last_reaching(SETTLING_BAND)
    if steps.has_samples_only:
        last = np.floor(last) + 1  # the first sample that stays in the band
    return _by_loop(evaluation, last.clip(0)) * evaluation.time_unit


def _late_error(evaluation: Evaluation, limit: Array) -> Array:
    """Return the largest error from the wanted settling time on, over the band.

    The settling time jumps whenever a swing enters the band, but this error does not.
    """
    error = evaluation.steps.distance_from(1).maximum(_deadlines(evaluation, limit))
    return _by_loop(evaluation, error) / SETTLING_BAND


def _late_excursions(evaluation: Evaluation, limit: Array) -> Array:
    """Return the same for the two edges of the band apart, as (batch, edges, signals).

    Their maximum has a corner where they are equal, and the best designs lie just there.
    """
    steps = evaluation.steps
    deadlines = _deadlines(evaluation, limit)
    above = steps.maximum(deadlines) - 1
    below = steps.negated().maximum(deadlines) + 1
    # An edge that is not approached at all has the ratio one half, and not zero.
    ratios = [(1 + _by_loop(evaluation, x) / SETTLING_BAND) / 2 for x in (above, below)]
    return np.stack(ratios, axis=1)


def _deadlines(evaluation: Evaluation, limit: Array) -> Array:
    """Return the wanted settling time of each step response, in its own units."""
    deadline = np.where(np.isfinite(limit), limit, 0) / evaluation.time_unit
    if evaluation.steps.has_samples_only:
        deadline = np.floor(deadline + WHOLE_SAMPLE)
    return np.tile(deadline, len(evaluation.loop))


def _percent(evaluation: Evaluation, excursion: Array) -> Array:
    return _by_loop(
        evaluation, np.where(excursion > LEAST_EXCURSION, 100 * excursion, 0)
    )


def _overshoot(evaluation: Evaluation) -> Array:
    return _percent(evaluation, evaluation.steps.maximum() - 1)


def _undershoot(evaluation: Evaluation) -> Array:
    return _percent(evaluation, evaluation.steps.negated().maximum())


def _peak_rate(evaluation: Evaluation) -> Array:
    # The input is zero before a run starts.
    jump = np.abs(evaluation.first_inputs).max(axis=1)
    if evaluation.time.discrete:
        first_rate = jump / evaluation.time_unit
    else:
        is_jump = jump > NULL * evaluation.input_peaks.max(axis=1)
        first_rate = np.where(is_jump, np.inf, 0)
    return np.maximum(evaluation.rate_peaks.max(axis=1), first_rate)


# The poles


def _of_poles(name: str, evaluation: Evaluation) -> Array:
    at_least = METRICS[name].at_least
    poles = evaluation.movable_poles
    if not poles.size:
        # A plant that is nothing but a delay meets every limit on its poles.
        return np.full((len(poles), 1), np.inf if at_least else 0.0)
    values = np.sort(pole_metrics(name, poles, evaluation.time))
    return values if at_least else values[:, ::-1]


# The loop, broken at the plant's input


def _phase_margin(evaluation: Evaluation) -> Array:
    return np.array([[found.phase_margin().value] for found in evaluation.crossovers])


def _delay_margin(evaluation: Evaluation) -> Array:
    loop = evaluation.loop
    if loop.plant.has_hold:
        delay = SampledDelay(loop.plant.at_samples)
        margins = [delay.margin(loop.broken.member(k)) for k in range(len(loop))]
    else:
        margins = [found.delay_margin() for found in evaluation.crossovers]
    return np.array([[margin.value] for margin in margins])


#: All metrics, by the keyword of their specification.
METRICS = {
    metric.keyword: metric
    for metric in (
        Metric(
            "rise_time",
            "rise_time",
            Subject.TRACKED,
            Priority.TIME,
            _rise_time,
            smooth=_unrounded_rise,
        ),
        Metric(
            "settling_time",
            "settling_time",
            Subject.TRACKED,
            Priority.TIME,
            _settling_time,
            continuous=_late_error,
            smooth=_late_excursions,
            obstacle=obstacles.of_settling_time,
        ),
        Metric(
            "overshoot",
            "overshoot",
            Subject.TRACKED,
            Priority.SHAPE,
            _overshoot,
            offset=1,
            smooth=partial(
                _spare_at_best, "overshoot", best=0, spare=ZERO_PERCENT_SPARE
            ),
        ),
        Metric(
            "undershoot",
            "undershoot",
            Subject.TRACKED,
            Priority.SHAPE,
            _undershoot,
            offset=1,
            smooth=partial(
                _spare_at_best, "undershoot", best=0, spare=ZERO_PERCENT_SPARE
            ),
            obstacle=obstacles.of_undershoot,
        ),
        Metric(
            "peak_input",
            "max_input",
            Subject.INPUTS,
            Priority.LIMIT,
            lambda evaluation: evaluation.input_peaks.max(axis=1),
            obstacle=obstacles.of_peak_input,
        ),
        Metric(
            "peak_rate",
            "max_rate",
            Subject.INPUTS,
            Priority.LIMIT,
            _peak_rate,
            obstacle=obstacles.of_peak_rate,
        ),
        Metric(
            "peak_state",
            "max_state",
            Subject.STATES,
            Priority.LIMIT,
            lambda evaluation: evaluation.state_peaks.max(axis=1),
            obstacle=obstacles.of_peak_state,
        ),
        Metric(
            "damping",
            "damping",
            Subject.POLES,
            Priority.SHAPE,
            partial(_of_poles, "damping"),
            at_least=True,
            smooth=partial(_spare_at_best, "damping", best=1, spare=FULL_DAMPING_SPARE),
            obstacle=partial(obstacles.of_poles, "damping"),
        ),
        Metric(
            "decay_rate",
            "decay_rate",
            Subject.POLES,
            Priority.TIME,
            partial(_of_poles, "decay_rate"),
            at_least=True,
            obstacle=partial(obstacles.of_poles, "decay_rate"),
        ),
        Metric(
            "max_speed",
            "max_speed",
            Subject.POLES,
            Priority.LIMIT,
            partial(_of_poles, "max_speed"),
            obstacle=partial(obstacles.of_poles, "max_speed"),
        ),
        Metric(
            "phase_margin",
            "phase_margin",
            Subject.LOOP,
            Priority.LIMIT,
            _phase_margin,
            at_least=True,
            of_margins=lambda margins: margins.phase,
        ),
        Metric(
            "delay_margin",
            "delay_margin",
            Subject.LOOP,
            Priority.LIMIT,
            _delay_margin,
            at_least=True,
            of_margins=lambda margins: margins.delay,
        ),
    )
}
#: Those that a design holds as attributes.
STEP_METRICS = tuple(metric for metric in METRICS.values() if metric.needs_step)
