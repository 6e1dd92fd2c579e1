"""Limits on the metrics, validated, and the one place where they are judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import LqrError
from ..intake.matrices import as_per_input, as_positive
from ..intake.plant import Names, Plant
from ..intake.weights import by_name
from ..loop.plant import PhysicalPlant
from ..margins.loop import check_loop_size
from ..margins.lqr import LqrMargins
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import MAX_RANGE
from ..storage import Stored
from .evaluation import Evaluation
from .metrics import METRICS, Metric, Subject
from .obstacles import SETTLING_BAND, Limits
from .scenarios import Scenarios, make_steps, no_scenarios, steps_if_possible

# A value meets a limit that it equals but for rounding, as a number of whole samples may.
EQUAL_TO_LIMIT = 1e-12
# A single mode takes this many time constants to settle.
TIME_CONSTANTS = -np.log(SETTLING_BAND)


class Result(NamedTuple):
    """One specification, on one signal or on none, beside what was achieved."""

    name: str
    signal: str
    limit: float
    value: float

    @property
    def metric(self) -> Metric:
        """The metric that the specification limits."""
        return METRICS[self.name]

    @property
    def label(self) -> str:
        """The specification with its signal."""
        return f"{self.name}[{self.signal}]" if self.signal else self.name

    @property
    def wanted(self) -> str:
        """The limit with its sense."""
        return f"{'>=' if self.metric.at_least else '<='} {self.limit:.4g}"

    @property
    def ratio(self) -> float:
        """The factor by which the limit is missed; at most one if it is met."""
        return float(self.metric.ratio(np.array(self.value), np.array(self.limit)))

    @property
    def met(self) -> bool:
        """Whether the limit holds."""
        return self.ratio <= 1 + EQUAL_TO_LIMIT


@dataclass(frozen=True, eq=False)
class Specifications(Stored):
    """Limits by keyword, and the scenarios in which they must hold.

    A metric of signals has a limit for each, which is infinite where there is none. Any
    other metric has one limit.
    """

    scenarios: Scenarios
    limits: Limits

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "test" in state:
            # Release 0.2.0 stored the plant, and a step test that could be None.
            scenarios = state["test"] or no_scenarios(state["plant"])
            state = {"scenarios": scenarios, "limits": state["limits"]}
        super().__setstate__(state)

    @property
    def plant(self) -> Plant:
        """The design model."""
        return self.scenarios.plant

    @property
    def needs_step(self) -> bool:
        """Whether any limit is on the step responses."""
        return any(METRICS[keyword].needs_step for keyword in self.limits)

    def with_limits(self, limits: Limits) -> "Specifications":
        """Return other limits in the same scenarios."""
        return replace(self, limits=limits)

    def signals(self, keyword: str) -> Names:
        """Return the signals that a specification has entries for."""
        return signal_names(METRICS[keyword], self.scenarios.physical_plant())

    def wanted_decay(self, keyword: str) -> float:
        """Return the decay rate that a specification asks for; zero if it asks for none."""
        if keyword == "settling_time" and keyword in self.limits:
            return float(TIME_CONSTANTS / self.limits[keyword].min())
        if keyword == "decay_rate" and keyword in self.limits:
            return float(self.limits[keyword][0])
        return 0.0

    def results(
        self, evaluation: Evaluation, margins: Callable[[], LqrMargins] | None = None
    ) -> tuple[Result, ...]:
        """Return each limit beside what the first loop of an evaluation achieves.

        Where the loop's verified `margins` can be had, they count.
        """
        results = []
        for keyword, limits in self.limits.items():
            metric = METRICS[keyword]
            if margins is not None and metric.of_margins is not None:
                values = np.array([metric.of_margins(margins().achieved)])
            else:
                values = evaluation.measure(metric)[0]
            for signal, limit, value in zip(self.signals(keyword), limits, values):
                if np.isfinite(limit):
                    results.append(Result(keyword, signal, float(limit), float(value)))
        return tuple(results)

    def violation(
        self, keyword: str, evaluation: Evaluation, smooth: bool = False
    ) -> Array:
        """Return the logarithm of the factor by which each limit of a keyword is missed.

        The shape is (batch, limits), with a column for each pole where the poles are
        limited. A limit is met where its violation is not positive. The `smooth` form, for
        a search, holds that only nearly.
        """
        metric = METRICS[keyword]
        limit = self.limits[keyword]
        stand_in = (metric.smooth if smooth else None) or metric.continuous
        if stand_in is None:
            ratio = metric.ratio(evaluation.measure(metric), limit)
        else:
            ratio = stand_in(evaluation, limit)
        if metric.needs_step:
            ratio = ratio[..., np.isfinite(limit)].reshape(len(ratio), -1)
        return np.log(ratio.clip(1 / MAX_RANGE))

    def obstacle(self, result: Result) -> str:
        """Return the property of the plant that rules out a limit, if one is known."""
        explain = result.metric.obstacle
        if explain is None:
            return ""
        signal = self.signals(result.name).index(result.signal)
        return explain(self.scenarios, self.limits, signal)


def signal_names(metric: Metric, plant: PhysicalPlant) -> Names:
    """Return the signals for which a metric has a value; one empty name if it has one."""
    names = {
        Subject.TRACKED: plant.tracked.names,
        Subject.INPUTS: plant.model.inputs,
        Subject.STATES: plant.model.states,
    }
    return names.get(metric.subject, ("",))


def split_specifications(keywords: dict[str, Any]) -> dict[str, Any]:
    """Take the specifications out of the keywords of a plot."""
    return {
        keyword: keywords.pop(keyword) for keyword in METRICS if keyword in keywords
    }


def make_specifications(
    plant: Plant, step: Any, given: dict[str, Any]
) -> Specifications:
    """Validate the steps, and the specifications that are not None.

    A plant that cannot track its outputs is refused only if a specification needs a step.
    """
    needs_step = any(METRICS[k].needs_step for k, x in given.items() if x is not None)
    scenarios = (
        make_steps(plant, step) if needs_step else steps_if_possible(plant, step)
    )
    return specifications_in(scenarios, given)


def specifications_in(scenarios: Scenarios, given: dict[str, Any]) -> Specifications:
    """Validate the specifications that are not None, for known scenarios."""
    limits = {}
    for keyword, metric in METRICS.items():
        if given.get(keyword) is None:
            continue
        if metric.subject is Subject.LOOP:
            check_loop_size(scenarios.plant.n, scenarios.plant.m)
        signals = signal_names(metric, scenarios.physical_plant())
        limit = _as_limit(given[keyword], metric, signals)
        if np.isfinite(limit).any():
            limits[keyword] = limit
    if limits.get("damping", 0) > 1:
        raise LqrError("damping must be at most 1, which means real poles")
    return Specifications(scenarios, limits)


def _as_limit(value: Any, metric: Metric, signals: Names) -> Array:
    keyword = metric.keyword
    if not metric.needs_step:
        return np.array([as_positive(value, keyword)])
    value = by_name(value, keyword, signals, np.inf)
    if isinstance(value, list | tuple):
        value = [np.inf if x is None else x for x in value]
    limit = as_per_input(value, keyword, len(signals), allow_inf=True)
    if limit.min() < 0 or limit.min() + metric.offset == 0:
        raise LqrError(
            f"{keyword} must be positive, but it has the value {limit.min():g}"
        )
    return limit


def require_some(specifications: Specifications) -> None:
    """Refuse a search that has nothing to look for."""
    if not specifications.limits:
        keywords = ", ".join(f"{keyword}=" for keyword in METRICS)
        raise LqrError(f"give at least one of {keywords}")
