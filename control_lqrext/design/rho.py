"""The values of rho at which a design meets its specifications."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from typing_extensions import Unpack

from ..asymptotics.butterworth import cheap_limits_of
from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..locus.pole_limits import PoleSearch, pole_metrics, rho_search_grid
from ..numerics.linalg.arrays import Array
from ..numerics.poles.intervals import Constraint, intervals, overlap
from ..performance.evaluation import Evaluation
from ..performance.metric import Subject
from ..performance.metrics import METRICS
from ..performance.specifications import (
    EQUAL_TO_LIMIT,
    Result,
    Specifications,
    require_some,
)
from ..performance.sweeps import sweep
from ..report import Table, format_number
from ..riccati.gains import gains_or_nan
from .arguments import make_specifications
from .keywords import DesignKeywords, with_keywords

# The finest spacing in log(rho) at which responses are tried.
SPACING = np.log(10) / 4
# The edges of a limit on a response are found to this, in log(rho). Its metric has no more.
EDGE_PRECISION = 1e-7
# The loop is tried this far beyond an edge, to see whether it has turned unstable there.
BEYOND_EDGE = 1e-3
# This stands for the violation of every limit by a loop that is unstable on some model.
UNSTABLE = 50.0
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
@with_keywords(DesignKeywords)
def find_rho(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    **keywords: Unpack[DesignKeywords],
) -> RhoIntervals:
    """Find the intervals of rho in which the weights (Q, rho R) meet all specifications.

    Parameters
    ----------
    sys : system or tuple
        The plant, as for `lqr_design`.
    Q, R, Qy : array_like or dict, optional
        The state, input and output weights, as for `lqr`.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    step, x0, disturbance, QN, RN, G, kalman, L, models : optional
        The runs, the noise, the filter and the further models, as for `lqr_design`.
    rise_time, settling_time, overshoot, undershoot, recovery_time : optional
        The :ref:`specifications <specifications>` on the responses, as for `tune_weights`.
    max_input, max_rate, max_output, max_state, rms_input, rms_output, rms_state : optional
        Those on the sizes of the signals.
    damping, decay_rate, max_speed : float, optional
        Those on the poles.
    gain_margin, phase_margin, delay_margin, max_sensitivity : float, optional
        Those on the loop.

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
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    specifications = make_specifications(problem.plant, keywords)
    require_some(specifications)
    return search_rho(problem, specifications).intervals


class RhoSearch(NamedTuple):
    """The intervals that meet all specifications, and the values of rho that explain them.

    Those `edges` are the finite ends of the intervals. If there is no interval, they are
    where each single specification begins or ceases to be met.
    """

    intervals: RhoIntervals
    edges: Array


def search_rho(problem: Problem, specifications: Specifications) -> RhoSearch:
    """Return the intervals for a validated problem.

    Each specification gets its own intervals of log(rho), and the answer is their overlap.
    Limits on the poles are decided on the locus, which needs no gain, if it has them all.
    """
    limits = specifications.limits
    scenarios = specifications.scenarios
    on_poles = [k for k in limits if METRICS[k].subject is Subject.POLES]
    if scenarios.observer is not None or scenarios.models:
        on_poles = []
    others = {k: limit for k, limit in limits.items() if k not in on_poles}
    loops = _LoopSearch(problem, specifications.with_limits(others))
    if on_poles:
        poles = PoleSearch(problem)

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

    if loops.unstable_throughout:
        note = f"No rho was found that is stable on {loops.unstable_throughout}."
        return RhoSearch(RhoIntervals([], [note]), np.empty(0))
    notes = [_bounds(interval, met, loops) for interval in common]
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
            f"{keyword} needs {' or '.join(map(_range, of_one))}"
            for keyword, of_one in met.items()
            if of_one != [(-np.inf, np.inf)]
        )
        notes.append(f"No rho meets all at once: {'; '.join(needs)}.")
    found = [(float(np.exp(a)), float(np.exp(b))) for a, b in common]
    ends = np.ravel(common or [x for of_one in met.values() for x in of_one])
    return RhoSearch(RhoIntervals(found, notes), np.exp(ends[np.isfinite(ends)]))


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
    if best.name != "decay_rate" and best.value * rates.min() < 1:
        return ""
    place = f"{time.variable} = {format_number(ends[rates.argmin()], 3)}"
    return f"the zero at {place} holds the decay rate of cheap control at {rates.min():.3g}"


def _range(interval: tuple[float, float]) -> str:
    """Describe an interval of log(rho) that has at least one finite end."""
    low, high = np.exp(interval)
    if low and high < np.inf:
        return f"rho from {low:.4g} to {high:.4g}"
    return f"rho >= {low:.4g}" if low else f"rho <= {high:.4g}"


def _bounds(
    interval: tuple[float, float], met: dict[str, Intervals], loops: _LoopSearch
) -> str:
    """Describe an interval of log(rho), with the specification that sets each end."""

    def edge(x: float, outward: int) -> str:
        if np.isinf(x):
            return f"{np.exp(x):.4g}"
        model = loops.unstable_on(x + outward * BEYOND_EDGE)
        name = next(name for name, found in met.items() if x in np.ravel(found))
        change = "unstable" if outward > 0 else "stable"
        cause = f"the loop turns {change} on {model}" if model else f"{name} is reached"
        return f"{np.exp(x):.4g}, where {cause}"

    low, high = interval
    return f"From {edge(low, -1)}{',' if np.isfinite(low) else ''} to {edge(high, 1)}."


class _LoopSearch:
    """The specifications on responses and margins, as functions of x = log(rho).

    They are first measured on a grid, all at once. `intervals` then asks for single points.
    """

    def __init__(self, problem: Problem, specifications: Specifications) -> None:
        self._problem = problem
        self._specifications = specifications
        #: For each x that was tried, the violations by keyword; empty without a sure loop.
        self._violations: dict[float, dict[str, Array]] = {}
        #: For each x at which the loop is unstable on a further model, the first of those.
        self._unstable_on: dict[float, str] = {}
        self.grid = np.empty(0)
        if specifications.limits:
            self.grid = rho_search_grid(problem, SPACING)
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
                yield (
                    x[group],
                    Evaluation(
                        evaluation.loop,
                        evaluation.experiment,
                        search,
                        evaluation.stable,
                    ),
                )

    # At extreme rho a response may overflow, which `is_accurate` then tells.
    @np.errstate(all="ignore")
    def _measure(self, x: Array, keywords: list[str], search: bool) -> None:
        specifications = self._specifications
        needs_response = any(METRICS[keyword].needs_response for keyword in keywords)
        worst: dict[float, dict[str, Array]] = {}
        doubtful: set[float] = set()
        for points, evaluation in self._evaluations(x, search):
            if not evaluation.stable:
                for point in points:
                    self._unstable_on.setdefault(point, evaluation.experiment.label)
                continue
            for keyword in keywords:
                for point, row in zip(
                    points, specifications.violation(keyword, evaluation)
                ):
                    known = worst.setdefault(point, {})
                    known[keyword] = np.maximum(known.get(keyword, row), row)
            if needs_response:
                doubtful.update(points[~evaluation.is_accurate])

        for point in x:
            found = worst.get(point, {})
            if point in self._unstable_on:
                found = {k: np.full_like(row, UNSTABLE) for k, row in found.items()}
            elif point in doubtful:
                found = {}
            self._violations[point] = self._violations.get(point, {}) | found

    def unstable_on(self, x: float) -> str:
        """Return a further model on which the loop is unstable at x, if there is one."""
        if self._specifications.scenarios.models:
            self._measure(np.array([x]), [], search=True)
        return self._unstable_on.get(x, "")

    @property
    def unstable_throughout(self) -> str:
        """Names the models that fail, if the loop is unstable at every point tried."""
        sure = [x for x, known in self._violations.items() if known]
        if not sure or any(x not in self._unstable_on for x in sure):
            return ""
        return " and on ".join(sorted({self._unstable_on[x] for x in sure}))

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

    @np.errstate(all="ignore")
    def best(self, keyword: str) -> Result:
        """Return the worst signal at the rho that comes nearest to a specification."""
        metric = self._specifications.metric(keyword)
        limit = self._specifications.limits[keyword]
        tried = [x for x, known in self._violations.items() if keyword in known]
        tried = [x for x in tried if x not in self._unstable_on]
        worst_at: dict[float, Array] = {}
        for points, evaluation in self._evaluations(np.array(tried), True):
            for point, row in zip(points, evaluation.measure(metric)[:, : len(limit)]):
                worst_at[point] = metric.worse(worst_at.get(point, row), row)
        values = np.array(list(worst_at.values()))
        ratios = metric.ratio(values, limit)
        nearest = ratios.max(axis=1).argmin()
        worst = ratios[nearest].argmax()
        signal = self._specifications.signals(keyword)[worst]
        return Result(
            keyword, signal, float(limit[worst]), float(values[nearest, worst])
        )
