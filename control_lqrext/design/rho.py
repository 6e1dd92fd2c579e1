"""The values of rho at which a design meets its specifications."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..asymptotics.butterworth import cheap_limits_of
from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PerSignal, PlantLike, Weight
from ..locus.pole_limits import PoleSearch, pole_metrics
from ..numerics.linalg.arrays import Array
from ..numerics.poles.intervals import Constraint, intervals, overlap
from ..performance.evaluation import Evaluation, sweep
from ..performance.metrics import METRICS, Subject
from ..performance.specifications import (
    EQUAL_TO_LIMIT,
    Result,
    Specifications,
    make_specifications,
    require_some,
)
from ..report import Table, format_number
from ..riccati.gains import gains_or_nan

# The spacing in log(rho) at which responses are tried.
SPACING = np.log(10) / 4
# The edges of a limit on a response are found to this, in log(rho). Its metric has no more.
EDGE_PRECISION = 1e-7
Intervals = list[tuple[float, float]]


class RhoIntervals(Intervals):
    """The result of `find_rho`: a list of intervals, which also prints its reasons.

    Attributes
    ----------
    notes : tuple of str
        What bounds each interval, or why there is none.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> found = lx.find_rho(lx.plants.double_integrator(), damping=0.8)
    >>> found == [], found.notes
    (True, ('No rho meets damping >= 0.8: the best found is 0.7071.',))
    """

    def __init__(
        self, intervals: Iterable[tuple[float, float]] = (), notes: Iterable[str] = ()
    ) -> None:
        super().__init__(intervals)
        self.notes = tuple(notes)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.notes])

    def _repr_html_(self) -> str:
        return Table("Intervals of rho", ("from", "to"), self, self.notes).html()


@takes_plant
def find_rho(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    step: PerSignal = 1,
    rise_time: PerSignal = None,
    settling_time: PerSignal = None,
    overshoot: PerSignal = None,
    undershoot: PerSignal = None,
    max_input: PerSignal = None,
    max_rate: PerSignal = None,
    max_state: PerSignal = None,
    damping: float | None = None,
    decay_rate: float | None = None,
    max_speed: float | None = None,
    phase_margin: float | None = None,
    delay_margin: float | None = None,
    dt: float | None = None,
) -> RhoIntervals:
    """Find the intervals of rho in which the weights (Q, rho R) meet all specifications.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; for a step, as for `lqr_design`.
    Q, R, Qy : array_like or dict, optional
        The state, input and output weights, as for `lqr`.
    step : float, array_like or dict, optional
        The size of the step in each reference.
    rise_time, settling_time, overshoot, undershoot, max_input, max_rate, max_state
        The :ref:`specifications <specifications>` on the step response.
    damping, decay_rate, max_speed, phase_margin, delay_margin
        Those on the poles and on the loop.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    RhoIntervals
        A list of (lowest, highest) in rising order, with 0 or infinity for an open end.
        It is empty if no rho meets the specifications.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> found = lx.find_rho(lx.plants.double_integrator(), decay_rate=0.5, max_input=10)
    >>> print(found.notes[0])
    From 0.01, where max_input is reached, to 4, where decay_rate is reached.
    """
    given = {
        "rise_time": rise_time,
        "settling_time": settling_time,
        "overshoot": overshoot,
        "undershoot": undershoot,
        "max_input": max_input,
        "max_rate": max_rate,
        "max_state": max_state,
        "damping": damping,
        "decay_rate": decay_rate,
        "max_speed": max_speed,
        "phase_margin": phase_margin,
        "delay_margin": delay_margin,
    }
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    specifications = make_specifications(problem.plant, step, given)
    require_some(specifications)
    return search_rho(problem, specifications)


def search_rho(problem: Problem, specifications: Specifications) -> RhoIntervals:
    """Return the intervals for a validated problem.

    Each specification gets its own intervals of log(rho), and the answer is their overlap.
    Limits on the poles are decided on the locus, which needs no gain.
    """
    limits = specifications.limits
    on_poles = [k for k in limits if METRICS[k].subject is Subject.POLES]
    others = {k: limit for k, limit in limits.items() if k not in on_poles}
    poles = PoleSearch(problem)
    loops = _LoopSearch(problem, specifications.with_limits(others), poles.x)

    met = {}
    common = [(-np.inf, np.inf)]
    for keyword, limit in limits.items():
        if keyword in on_poles:
            met[keyword], undecided = intervals(
                poles.constraint(keyword, limit[0]), poles.x
            )
        else:
            met[keyword], undecided = intervals(loops.constraint(keyword), loops.grid)
        common = overlap(common, met[keyword])
        for x in undecided:
            warn(
                f"{keyword} is not decided beyond rho = {np.exp(x):.3g}: "
                "the digits give out"
            )

    notes = [_bounds(interval, met) for interval in common]
    for keyword in (keyword for keyword in limits if not met[keyword]):
        if keyword in on_poles:
            best = Result(keyword, "", limits[keyword][0], poles.best(keyword))
        else:
            best = loops.best(keyword)
        cause = specifications.obstacle(best) or _slow_zero(
            problem, specifications, best
        )
        notes.append(
            f"No rho meets {best.label} {best.wanted}: the best found is {best.value:.4g}"
            + (f", and {cause}." if cause else ".")
        )
    if not notes:
        needs = (
            f"{keyword} needs {' or '.join(map(_range, found))}"
            for keyword, found in met.items()
            if found != [(-np.inf, np.inf)]
        )
        notes.append(f"No rho meets all at once: {'; '.join(needs)}.")
    return RhoIntervals(
        ((float(np.exp(a)), float(np.exp(b))) for a, b in common), notes
    )


def _slow_zero(problem: Problem, specifications: Specifications, best: Result) -> str:
    """Name the end of a branch that is too slow for a specification, if there is one."""
    wanted = specifications.wanted_decay(best.name)
    if not wanted:
        return ""
    time = problem.time
    ends = cheap_limits_of(problem).ends
    rates = pole_metrics("decay_rate", ends, time)
    if not rates.size or rates.min() >= wanted:
        return ""
    # A response that settles within one time constant of that pole hardly contains it.
    if best.name == "settling_time" and best.value * rates.min() < 1:
        return ""
    place = f"{time.variable} = {format_number(ends[rates.argmin()], 3)}"
    return f"the zero at {place} holds the decay rate of cheap control at {rates.min():.3g}"


def _range(interval: tuple[float, float]) -> str:
    """Describe an interval of log(rho) that has at least one finite end."""
    low, high = np.exp(interval)
    if low and high < np.inf:
        return f"rho from {low:.4g} to {high:.4g}"
    return f"rho >= {low:.4g}" if low else f"rho <= {high:.4g}"


def _bounds(interval: tuple[float, float], met: dict[str, Intervals]) -> str:
    """Describe an interval of log(rho), with the specification that sets each end."""

    def edge(x: float) -> str:
        name = next(name for name, found in met.items() if x in np.ravel(found))
        return f"{np.exp(x):.4g}" + (
            f", where {name} is reached" if np.isfinite(x) else ""
        )

    low, high = interval
    return f"From {edge(low)}{',' if np.isfinite(low) else ''} to {edge(high)}."


class _LoopSearch:
    """The specifications on responses and margins, as functions of x = log(rho).

    They are first measured on a grid, all at once. `intervals` then asks for single points.
    """

    def __init__(
        self, problem: Problem, specifications: Specifications, x: Array
    ) -> None:
        self._problem = problem
        self._specifications = specifications
        #: For each x that was tried, the violations by keyword; empty without a sure loop.
        self._violations: dict[float, dict[str, Array]] = {}
        self.grid = np.arange(x[0], x[-1] + SPACING, SPACING)
        if specifications.limits:
            self._measure(self.grid, list(specifications.limits), search=True)
            self.grid = self.grid[[bool(self._violations[x]) for x in self.grid]]
            if len(self.grid) < 2:
                raise LqrError(
                    "no gain of these weights could be verified in double precision"
                )

    def _evaluations(
        self, x: Array, search: bool
    ) -> Iterator[tuple[Array, Evaluation]]:
        """Yield the points that have a verified gain in groups, with their evaluations."""
        K = gains_or_nan(self._problem, np.exp(x))
        has_gain = np.isfinite(K).all(axis=(1, 2))
        if has_gain.any():
            x = x[has_gain]
            scenarios = self._specifications.scenarios
            found = sweep(self._problem, scenarios, K[has_gain], np.exp(x), search=True)
            for group, evaluation in found:
                yield x[group], Evaluation(evaluation.loop, scenarios, search)

    def _measure(self, x: Array, keywords: list[str], search: bool) -> None:
        for point in x:
            self._violations.setdefault(point, {})
        needs_step = any(METRICS[keyword].needs_step for keyword in keywords)
        for points, evaluation in self._evaluations(x, search):
            violations = {
                k: self._specifications.violation(k, evaluation) for k in keywords
            }
            for i, point in enumerate(points):
                if not needs_step or evaluation.is_accurate[i]:
                    self._violations[point] |= {k: v[i] for k, v in violations.items()}

    def _violation(self, keyword: str, x: float) -> Array | None:
        if keyword not in self._violations.get(x, {}):
            # An edge deserves the exact response. Beyond the grid, only trends count.
            is_inside = self.grid[0] < x < self.grid[-1]
            self._measure(np.array([x]), [keyword], search=not is_inside)
        return self._violations[x].get(keyword)

    def _slacks(self, keyword: str, x: float) -> Array:
        violation = self._violation(keyword, x)
        return -np.ones(1) if violation is None else EQUAL_TO_LIMIT - violation

    def constraint(self, keyword: str) -> Constraint:
        """Return one specification, for `intervals`."""
        return Constraint(
            partial(self._slacks, keyword),
            lambda x: self._violation(keyword, x) is not None,
            EDGE_PRECISION,
        )

    def best(self, keyword: str) -> Result:
        """Return the worst signal at the rho that comes nearest to a specification."""
        metric = METRICS[keyword]
        limit = self._specifications.limits[keyword]
        tried = np.array(
            [x for x, known in self._violations.items() if keyword in known]
        )
        values = np.concatenate(
            [
                evaluation.measure(metric)
                for _, evaluation in self._evaluations(tried, True)
            ]
        )
        ratios = metric.ratio(values, limit)
        nearest = ratios.max(axis=1).argmin()
        worst = ratios[nearest].argmax()
        signal = self._specifications.signals(keyword)[worst]
        return Result(
            keyword, signal, float(limit[worst]), float(values[nearest, worst])
        )
