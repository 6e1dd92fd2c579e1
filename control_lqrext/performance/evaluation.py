"""A batch of loops under their scenarios: the responses, poles and margins to measure."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import warn
from ..intake.plant import Signals
from ..intake.problem import Problem
from ..loop.loop import Loop
from ..margins.loop import crossovers_of
from ..numerics.frequency.crossovers import Crossovers
from ..numerics.linalg.arrays import Array, chunks
from ..numerics.responses.curves import Curves
from ..numerics.responses.response import Outputs, Response
from ..numerics.responses.transient import PANEL_STEPS, Watched
from ..progress import progress
from .scenarios import Scenarios

if TYPE_CHECKING:
    from .metrics import Metric

# The metrics of a response are promised to four digits.
FOUR_DIGITS = 1e-4
# For that, a response needs five: it passes the edge of the settling band at a low slope.
RESPONSE_ERROR = 1e-5
# A closed loop with a smaller DC gain than this has none.
LEAST_DC_GAIN = 1e-10
# The response of one loop may take this many numbers, which is 130 MB.
MAX_VALUES = 2**24
# Measuring a signal takes so many arrays of its size.
WORKING_COPIES = 2
# A search follows a ringing for this many steps: down to a damping ratio of about 0.005.
SEARCH_STEPS = 2**14
# So many numbers are worked on at a time, where there is a choice.
CHUNK_VALUES = 2**19
# A response takes at least about BASIC_STEPS + RINGING_STEPS / (damping ratio) steps.
BASIC_STEPS = 300
RINGING_STEPS = 30
# Eigenvalues cannot tell a slower decay than this, relative to the fastest pole, from none.
LEAST_DECAY = 1e-11


class Series(NamedTuple):
    """Signals to plot, as (times, runs, signals). If `held`, each value lasts a sample."""

    times: Array
    values: Array
    held: bool

    def of_run(self, run: int) -> "Series":
        """Return the signals of one run, as (times, signals)."""
        return self._replace(values=self.values[:, run])


class Evaluation:
    """What the metrics of a batch of loops are measured on; each part is computed once.

    An evaluation for a `search` gives up sooner on a response that rings.
    """

    def __init__(self, loop: Loop, scenarios: Scenarios, search: bool = False) -> None:
        self.loop = loop
        self.scenarios = scenarios
        self.time = loop.plant.time
        self._search = search
        #: The values of the metrics that have been measured, by name.
        self.measured: dict[str, Array] = {}

    def measure(self, metric: "Metric") -> Array:
        """Return the values of a metric, as (batch, signals)."""
        if metric.name not in self.measured:
            self.measured[metric.name] = metric.compute(self)
        return self.measured[metric.name]

    # Poles and margins

    @cached_property
    def poles(self) -> Array:
        """The closed-loop poles, a row for each loop."""
        return self.loop.poles

    @cached_property
    def movable_poles(self) -> Array:
        """The poles without those of a delay, which stay at z = 0 under any weights."""
        order = np.argsort(np.abs(self.poles), axis=1)
        fixed = self.scenarios.delay_poles
        return np.take_along_axis(self.poles, order[:, fixed:], axis=1)

    @cached_property
    def crossovers(self) -> list[Crossovers]:
        """The gain crossovers of each loop, broken at the plant's input."""
        return crossovers_of(self.loop.broken, self.time)

    # Responses. Their time counts samples if the controller is discrete.

    @property
    def time_unit(self) -> float:
        """The time for which one unit of a response's time stands."""
        return self.time.dt or 1

    @cached_property
    def _runs(self) -> Array:
        return self.scenarios.runs(self.loop)

    @cached_property
    def _dynamics(self) -> Array:
        """[F, B], which gives the change of the state from (state, r)."""
        closed = self.loop.closed
        return np.concatenate([self.time.rate_matrix(closed.A), closed.B], axis=2)

    def _respond(self, runs: Array, steps: Array) -> Response:
        """Return the response to runs, which are rows of (first state, r) for each loop.

        The first runs are these `steps`. A tracked signal counts relative to its own step,
        however far it swings out.
        """
        size = len(self.loop.closed.states)
        F, B = np.split(self._dynamics, [size], axis=2)
        runs = np.broadcast_to(runs, (len(F), *runs.shape[-2:]))
        tracked = self.loop.rows(self.loop.plant.tracked)
        watched = np.concatenate([tracked, self.loop.input_rows], axis=1)
        scale = np.full((runs.shape[1], watched.shape[1]), np.inf)
        scale[np.diag_indices(len(steps))] = np.abs(steps)
        max_steps = MAX_VALUES // values_per_step(self.loop, runs.shape[1])
        return Response(
            F,
            runs[:, :, size:] @ B.mT,
            runs[:, :, :size],
            Watched(watched[:, :, :size], scale),
            discrete=self.time.discrete,
            max_steps=min(max_steps, SEARCH_STEPS) if self._search else max_steps,
            verify=not self._search,
        )

    @cached_property
    def _response(self) -> Response:
        return self._respond(self._runs, self.scenarios.step)

    def _outputs(self, signals: Signals | None) -> Outputs:
        """Return signals of the plant as outputs of the closed loop; None stands for u."""
        size = len(self.loop.closed.states)
        hold = None if signals is None else self.loop.plant.between_samples
        at_samples = (
            self.loop.input_rows if signals is None else self.loop.rows(signals)
        )
        feedthrough = self._runs[:, size:] @ at_samples[:, :, size:].mT
        if signals is None or hold is None:
            return Outputs(at_samples[:, None, :, :size], feedthrough)
        # The steady state is constant within a sample, so only the transient has phases.
        within = np.hstack([signals.C, signals.D]) @ np.concatenate(hold.motion)
        C = within @ self.loop.closed.plant_signals[:, None, :, :size]
        return Outputs(C, feedthrough, hold)

    @cached_property
    def final_values(self) -> Array:
        """Where each tracked signal ends under its own step, as (batch, tracked)."""
        final = self._response.final(self._outputs(self.loop.plant.tracked))
        return final.diagonal(axis1=1, axis2=2)

    @cached_property
    def responds(self) -> Array:
        """Marks the tracked signals that end away from zero, as they must to be measured.

        Only on another model than the design's can one fail to.
        """
        return np.abs(self.final_values) > LEAST_DC_GAIN * np.abs(self.scenarios.step)

    @cached_property
    def steps(self) -> Curves:
        """Each tracked signal under its own step, divided by its final value."""
        outputs = self._outputs(self.loop.plant.tracked)
        own = [
            self._response.values(outputs.select(slice(i, i + 1)), slice(i, i + 1))
            for i in range(len(self.scenarios.step))
        ]
        values = np.concatenate(own, axis=4)[:, :, :, 0]
        values /= np.where(self.responds, self.final_values, 1)[:, :, None]
        values[:, :, ~self.responds] = 1
        curves = self._response.curves(values, outputs.hold)
        return curves._replace(size=np.ones_like(curves.size))

    @cached_property
    def input_peaks(self) -> Array:
        """The largest magnitude of each input, as (batch, runs, m)."""
        return _peaks(self._response, self._outputs(None))

    @cached_property
    def state_peaks(self) -> Array:
        """The largest magnitude of each state of the plant, as (batch, runs, n)."""
        return _peaks(self._response, self._outputs(self.loop.plant.states))

    @cached_property
    def first_inputs(self) -> Array:
        """The inputs at the start of each run, as (batch, runs, m)."""
        return self._runs @ self.loop.input_rows.mT

    @cached_property
    def rate_peaks(self) -> Array:
        """The largest rate of each input after the start, as (batch, runs, m).

        The rate of the state obeys the equation of the state without its input. Following
        it as a run of its own avoids differentiating, which would magnify the rounding.
        """
        first_rate = self._runs @ self._dynamics.mT
        no_reference = np.zeros((*first_rate.shape[:2], len(self.scenarios.step)))
        response = self._respond(
            np.concatenate([first_rate, no_reference], axis=2), np.zeros(0)
        )
        inputs = self._outputs(None)
        rates = inputs._replace(feedthrough=np.zeros_like(inputs.feedthrough))
        return _peaks(response, rates) / self.time_unit

    @property
    def duration(self) -> float:
        """Six time constants of the slowest pole of the first loop, to plot a run."""
        slowest = -self.time.to_continuous(self.poles[0]).real.max()
        return float(max(6 / slowest, 2 * len(self.poles[0]) * self.time.dt))

    def series(self, signals: Signals | None, end: float) -> Series:
        """Return signals of the first loop up to a time, to plot; None stands for u."""
        outputs = self._outputs(signals)
        times, values = self._response.series(outputs, end / self.time_unit)
        held = self.time.discrete and outputs.hold is None
        return Series(times * self.time_unit, values[:, 0], held)

    # Accuracy

    @property
    def is_accurate(self) -> Array:
        """Marks the loops whose responses are not spoilt by rounding."""
        return self._response.rounding_error <= RESPONSE_ERROR

    def warn_if_inaccurate(self) -> None:
        """Warn if the metrics of the responses may have fewer than four digits."""
        hold = self.loop.plant.between_samples
        if not self.is_accurate.all():
            error = self._response.rounding_error.max() * FOUR_DIGITS / RESPONSE_ERROR
            warn(f"rounding may leave the step metrics off by {np.fmin(error, 1):.0e}")
        elif not self._response.is_resolved or (hold and not hold.resolved.all()):
            warn(
                "a response rings too long to be followed: "
                "its metrics hold about two digits"
            )


def _peaks(response: Response, outputs: Outputs) -> Array:
    """Return the largest magnitude of each signal, as (batch, runs, signals)."""
    batch, phases, count, _ = outputs.C.shape
    runs = outputs.feedthrough.shape[1]
    peaks = []
    for part in chunks(count, response.values_per_signal * phases, CHUNK_VALUES):
        curves = response.curves(response.values(outputs.select(part)), outputs.hold)
        peaks.append(curves.distance_from(0).maximum().reshape(batch, runs, -1))
    return np.concatenate(peaks, axis=2)


def values_per_step(loop: Loop, runs: int) -> int:
    """Return about how many numbers one step of a response takes, for one loop.

    The states are stored once for each panel, and the signals are measured one at a time.
    """
    hold = loop.plant.between_samples
    phases = 1 if hold is None else hold.motion[:, :, 0, 0].size
    return max(runs, 1) * max(
        len(loop.closed.states) // PANEL_STEPS, WORKING_COPIES * phases
    )


def _is_surely_stable(loop: Loop) -> Array:
    """Mark the loops that are stable by more than the error of their eigenvalues."""
    time = loop.plant.time
    offsets = loop.poles - time.dc_point
    # In discrete time this is (1 - |z|^2) / 2, without the cancellation.
    decay = -(offsets.real + time.dc_point * np.abs(offsets) ** 2 / 2).max(axis=1)
    return decay > LEAST_DECAY * np.abs(offsets).max(axis=1)


def evaluations(
    loop: Loop, scenarios: Scenarios, search: bool = False
) -> Iterator[tuple[Array, Evaluation]]:
    """Yield the members of a batch in groups, each as its indices and its evaluation.

    A group shares one grid, so the loops that ring longest are kept apart from the others.
    A `search` leaves out the loops whose stability is in doubt.
    """
    members = (
        np.flatnonzero(_is_surely_stable(loop)) if search else np.arange(len(loop))
    )
    damping = loop.plant.time.damping(loop.poles[members]).min(axis=1)
    steps = BASIC_STEPS + RINGING_STEPS / damping.clip(LEAST_DECAY)
    if search:
        steps = steps.clip(max=SEARCH_STEPS)
    cost = steps * values_per_step(loop, len(scenarios.runs(loop)))
    order = np.argsort(-cost, kind="stable")
    while order.size:
        highest = cost[order[0]]
        count = min(
            max(1, int(CHUNK_VALUES / highest)), np.sum(2 * cost[order] > highest)
        )
        group = np.sort(members[order[:count]])
        order = order[count:]
        part = loop if len(group) == len(loop) else loop.select(group)
        yield group, Evaluation(part, scenarios, search)


def sweep(
    problem: Problem, scenarios: Scenarios, K: Array, rho: Array, search: bool = False
) -> Iterator[tuple[Array, Evaluation]]:
    """Yield the `evaluations` of the gains K at many rho, and show their progress."""
    with progress(len(rho)) as advance:
        # The largest matrix of a loop is that of its crossovers, of the order 2nm.
        for part in chunks(len(rho), 4 * problem.B.size**2, CHUNK_VALUES):
            loop = scenarios.loop_of(problem, K[part], rho[part])
            for group, evaluation in evaluations(loop, scenarios, search):
                yield part.start + group, evaluation
                advance(len(group))
