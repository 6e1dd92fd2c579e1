"""The verified solution of a finite-horizon problem: right, or with a warning or error.

In continuous time there are two methods, which `solve_continuous` tries in this order:

1. On S itself. The result stands only if a perturbed copy agrees far within the promise.
2. On a factor of S, at several times the cost. If its copy disagrees, the user is warned.

Discrete problems and the optimal paths always take the factor.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import LqrError, warn
from ..intake.horizon import check_storage
from ..intake.problem import Problem
from ..numerics.gains.explicit_flow import IllConditioned
from ..numerics.gains.finite_horizon import (
    ContinuousHorizon,
    ExplicitHorizon,
    HorizonData,
    Point,
    discrete_path,
    recursion,
    relative_difference,
)
from ..numerics.gains.riccati_flow import TooManyRepetitions
from ..numerics.linalg.arrays import Array, off_by_a_rounding, symmetric_part
from ..numerics.linalg.square_roots import cholesky, definiteness, semidefinite_factor
from ..numerics.systems.controllability import uncontrollable_modes
from ..numerics.tolerances import EPS, HALF_DIGITS
from ..progress import progress
from ..report import format_modes

# The promised error of S, K and the response, relative to their largest entries.
HORIZON_ACCURACY = HALF_DIGITS
# One perturbed copy may show an error that is some times too small.
WARNING_LEVEL = HORIZON_ACCURACY / 8
# The fast method must do better by this margin, since there is another one to turn to.
EXPLICIT_LEVEL = HORIZON_ACCURACY / 32
# Its relative error can peak some hundred times higher between two checks, where S or K
# dips. Above this level, its copy is solved at every stored time.
SPARSE_LEVEL = HORIZON_ACCURACY / 10_000
# In continuous time the size of the error varies slowly, so the copy takes so many stored
# steps at once: about one for each doubling of the time to go.
CHECK_STRIDE = 4


@dataclass(frozen=True)
class Horizon:
    """A problem and its perturbed copy, as given and in the balanced states x / d."""

    problem: Problem
    given: HorizonData
    given_copy: HorizonData

    @cached_property
    def d(self) -> Array:
        """The scales of the states for all work on a factor of S."""
        return self.given.scaling(self.problem.time)

    @cached_property
    def data(self) -> HorizonData:
        """The balanced problem."""
        return self.given.scaled(self.d)

    @cached_property
    def copy(self) -> HorizonData:
        """The balanced copy."""
        return self.given_copy.scaled(self.d)


@dataclass(frozen=True)
class _Samples:
    """S and K at the stored times, in the user's states, and their estimated error."""

    time: Array
    S: Array
    K: Array
    error: float


@dataclass(frozen=True)
class ExplicitSolution(_Samples):
    """A solution of the fast method, and the S at time 0 of its perturbed copy."""

    first_copy: Array


@dataclass(frozen=True)
class FactoredSolution(_Samples):
    """A solution that comes from factors of S.

    In the balanced states, `factors` are those of S, though in discrete time only the
    first. `copy_K` holds the gains of the perturbed copy, where it has been solved.
    """

    factors: list[Array]
    copy_K: Array


Solution = ExplicitSolution | FactoredSolution


def make_horizon(problem: Problem, Qf: Array, terminal: Array) -> Horizon:
    """Return the data of a problem whose terminal weight Qf has the factor `terminal`."""
    is_regular = definiteness(problem.R) > 0 or definiteness(problem.input_weight()) > 0
    data = HorizonData(
        problem.A, problem.B, _cost_factor(problem), terminal, is_regular
    )
    # Factoring a nearly singular Qf loses digits, so the copy factors it anew.
    other = semidefinite_factor(symmetric_part(off_by_a_rounding(Qf)))
    if other is None or len(other) != len(terminal):
        other = terminal
    return Horizon(problem, data, data.perturbed(other))


def _cost_factor(problem: Problem) -> Array:
    """Return the rows [M, F] for which the whole running cost is |Mx + Fu|^2."""
    if not problem.is_semidefinite:
        raise LqrError(
            "[[Q, N], [N', R]] is indefinite: the cost can be negative. Reduce N, which "
            "is the cross weight; the length of the horizon is steps= or horizon="
        )
    R = problem.R
    if problem.N.any():
        whole = semidefinite_factor(problem.weights(np.ones(1))[0])
        assert whole is not None  # the cost is semidefinite
        return whole
    root = cholesky(R).T if definiteness(R) > 0 else semidefinite_factor(R)
    if root is None:
        raise LqrError("R is indefinite in double precision: it must be semidefinite")
    on_x = np.zeros((len(root), problem.plant.n))
    return np.block([[problem.M, problem.F], [on_x, root]])


@contextmanager
def _in_range(problem: Problem) -> Iterator[None]:
    """Turn the kernels' failures into errors that name the cause."""
    try:
        with np.errstate(all="ignore"):
            yield
    except OverflowError:
        modes = uncontrollable_modes(problem.A, problem.B, problem.time)
        cause = ". Shorten the horizon, or scale the weights down"
        if modes.size:
            cause = (
                f", since the input does not reach {format_modes(modes, problem.time)}. "
                "Shorten the horizon, or add an input that drives it"
            )
        raise LqrError(f"the cost overflows{cause}") from None
    except TooManyRepetitions:
        raise LqrError(
            "the horizon spans too many time constants of an unstable mode that the cost "
            "hardly sees or the input hardly reaches: shorten it, or use lqr"
        ) from None


def solve_continuous(horizon: Horizon, length: float) -> Solution:
    """Solve the Riccati differential equation over a horizon of this length."""
    with suppress(IllConditioned, OverflowError), np.errstate(all="ignore"):
        return _solve_explicitly(horizon, length)
    return _solve_on_factors(horizon, length)


def _stored_times(solver: ExplicitHorizon | ContinuousHorizon, length: float) -> Array:
    """Return the times of a continuous solution, if there is room for it."""
    n, m = solver.form.B.shape
    time = solver.form.times(length, solver.speed)
    check_storage(len(time), 2 * n * (n + m))
    return time


def _is_checked(time: Array) -> Array:
    """Tell at which of the stored times the copy is solved."""
    from_end = np.arange(len(time))[::-1]
    return (from_end % CHECK_STRIDE == 0) | (from_end <= 2) | (time == 0)


def _solve_explicitly(horizon: Horizon, length: float) -> ExplicitSolution:
    """Solve for S itself, or raise `IllConditioned` if that is not accurate enough."""
    solver = ExplicitHorizon(horizon.given)
    copy = ExplicitHorizon(horizon.given_copy, solver)
    time = _stored_times(solver, length)
    is_checked = _is_checked(time)
    copy_S = _explicit_sweep(copy, time[is_checked])
    # Asymmetry is a part of the error, and tells of most failures before the main sweep.
    if not relative_difference(copy_S[0], symmetric_part(copy_S[0])) <= EXPLICIT_LEVEL:
        raise IllConditioned

    S = symmetric_part(_explicit_sweep(solver, time))
    K = solver.gain(S)
    error = copy.difference(S[is_checked], K[is_checked], copy_S)
    if SPARSE_LEVEL < error <= EXPLICIT_LEVEL:
        error = copy.difference(S, K, _explicit_sweep(copy, time))
    S *= solver.cost_units
    K /= solver.d
    if not (error <= EXPLICIT_LEVEL and np.isfinite(S.sum() + K.sum())):
        raise IllConditioned
    return ExplicitSolution(time, S, K, error, copy_S[0] * solver.cost_units)


def _explicit_sweep(solver: ExplicitHorizon, time: Array) -> Array:
    with progress(len(time) - 1) as advance:
        return solver.sweep(time, advance)


def _solve_on_factors(horizon: Horizon, length: float) -> FactoredSolution:
    with _in_range(horizon.problem):
        solver = ContinuousHorizon(horizon.data)
        time = _stored_times(solver, length)
        points = zip(solver.sweep(time), _sparse_copies(horizon, time))
        return _collect(horizon, time, len(time), points)


def _sparse_copies(horizon: Horizon, time: Array) -> Iterator[Point | None]:
    """Yield the copy's solution at some times, last first, and None at the others."""
    copy = ContinuousHorizon(horizon.copy)
    is_checked = _is_checked(time)
    # An unstable mode that the cost hardly sees enters S all at once, and the error peaks
    # only then. So no time is skipped where such a mode grows much between two checks.
    is_checked[1:-1] |= [copy.flow.grows(CHECK_STRIDE * h) for h in np.diff(time)[1:]]
    copies = copy.sweep(time[is_checked])
    for checked in is_checked[::-1]:
        yield next(copies) if checked else None


def solve_discrete(horizon: Horizon, steps: int) -> FactoredSolution:
    """Run the Riccati recursion. The last S is left for the caller to fill in."""
    n, m = horizon.problem.B.shape
    check_storage(steps, n * (n + 2 * m))
    time = np.arange(steps + 1) * float(horizon.problem.time.dt)
    with _in_range(horizon.problem):
        points = zip(recursion(horizon.data, steps), recursion(horizon.copy, steps))
        return _collect(horizon, time, steps, points)


def _collect(
    horizon: Horizon,
    time: Array,
    count: int,
    points: Iterator[tuple[Point, Point | None]],
) -> FactoredSolution:
    """Store `count` points that come last first, and compare each with its copy."""
    n, m = horizon.problem.B.shape
    gain_units = 1 / horizon.d
    cost_units = np.outer(gain_units, gain_units)
    S = np.zeros((len(time), n, n))
    K = np.empty((count, m, n))
    copy_K = np.zeros((count, m, n))
    factors = []
    error = 0.0
    with progress(count) as advance:
        for k, (point, copy) in zip(reversed(range(count)), points):
            balanced_S = point.U.T @ point.U
            S[k] = balanced_S * cost_units
            K[k] = point.K * gain_units
            if not np.isfinite(S[k].trace() + K[k].sum()):
                raise OverflowError
            if copy is not None:
                copy_K[k] = copy.K
                error = max(
                    error,
                    relative_difference(balanced_S, copy.U.T @ copy.U, cost_units),
                    relative_difference(point.K, copy.K, gain_units),
                )
            if k == 0 or not horizon.problem.time.discrete:
                factors.append(point.U)
            advance(1)
    return FactoredSolution(time, S, K, error, factors[::-1], copy_K)


def warn_of_error(subject: str, error: float) -> None:
    """Warn if an estimated error may be above the promised one."""
    if not error <= WARNING_LEVEL:
        warn(
            f"{subject} may be off by a relative {error:.0e}, as one more rounding of the "
            "data shows. Bring Q, R and Qf closer in size, remove modes that are nearly "
            "hidden, or shorten the horizon"
        )


def continuous_gains(horizon: Horizon, solution: Solution, times: Array) -> Array:
    """Return K at any times, each by going back from the next stored one."""
    n, m = horizon.problem.B.shape
    check_storage(len(times), m * n)
    K = np.empty((len(times), m, n))
    is_late = times > solution.time[-2]
    if is_late.any():
        K[is_late] = _late_gains(horizon, solution.time[-1] - times[is_late])
    if not is_late.all():
        K[~is_late] = _inner_gains(horizon, solution, times[~is_late])
    return K


def _late_gains(horizon: Horizon, times_to_go: Array) -> Array:
    """Return K within the last stored step, and warn of its error.

    K may vanish faster than S toward the end, so the stored times do not vouch for it.
    """
    gains = []
    with _in_range(horizon.problem), progress(2 * len(times_to_go)) as advance:
        for data in (horizon.data, horizon.copy):
            solver = ContinuousHorizon(data)
            for duration in times_to_go:
                gains.append(solver.gain(solver.flow.back(data.terminal, duration)))
                advance(1)
        K, copy_K = np.split(np.array(gains), 2)
        error = relative_difference(K, copy_K, 1 / horizon.d)
    warn_of_error("the gain this near the horizon", error)
    return K / horizon.d


def _inner_gains(horizon: Horizon, solution: Solution, times: Array) -> Array:
    """Return K before the last stored step, by the method of the solution."""
    if isinstance(solution, ExplicitSolution):
        with suppress(IllConditioned), np.errstate(all="ignore"):
            return _explicit_gains(horizon, solution, times)
        solution = _solve_on_factors(horizon, solution.time[-1])
    K = np.empty((len(times), *solution.K.shape[1:]))
    with _in_range(horizon.problem), progress(len(times)) as advance:
        solver = ContinuousHorizon(horizon.data)
        for i, k in enumerate(np.searchsorted(solution.time, times)):
            U = solver.flow.back(solution.factors[k], solution.time[k] - times[i])
            K[i] = solver.gain(U) / horizon.d
            advance(1)
    return K


def _explicit_gains(
    horizon: Horizon, solution: ExplicitSolution, times: Array
) -> Array:
    solver = ExplicitHorizon(horizon.given)
    K = np.empty((len(times), *solution.K.shape[1:]))
    with progress(len(times)) as advance:
        for i, k in enumerate(np.searchsorted(solution.time, times)):
            S = solution.S[k] / solver.cost_units
            S = solver.flow.back(S, solution.time[k] - times[i])
            K[i] = solver.gain(symmetric_part(S)) / solver.d
            advance(1)
    return K


def least_cost(horizon: Horizon, solution: Solution, x0: Array) -> float:
    """Return x0' S x0 at time 0. Where its terms cancel, it takes a factor of S."""
    with np.errstate(all="ignore"):
        if isinstance(solution, ExplicitSolution):
            cost = x0 @ solution.S[0] @ x0
            error = abs(cost - x0 @ solution.first_copy @ x0)
            error += EPS * np.abs(x0) @ np.abs(solution.S[0]) @ np.abs(x0)
            if error <= EXPLICIT_LEVEL * cost:
                return float(cost)
            solution = _solve_on_factors(horizon, solution.time[-1])
        return float(np.sum((solution.factors[0] @ (x0 / horizon.d)) ** 2))


def optimal_path(
    horizon: Horizon, solution: Solution, x0: Array, times: Array
) -> tuple[Array, Array]:
    """Return the states and inputs at increasing `times` from 0 to the horizon.

    In discrete time those are the stored times.
    """
    n, m = horizon.problem.B.shape
    d = horizon.d
    with _in_range(horizon.problem):
        start = x0 / d
        copy_start = off_by_a_rounding(start[None])[0]
        if horizon.problem.time.discrete:
            assert isinstance(solution, FactoredSolution)
            x, u = discrete_path(horizon.data, solution.K * d, start)
            copy_x, copy_u = discrete_path(horizon.copy, solution.copy_K, copy_start)
        else:
            check_storage(len(times), n * (3 * n + m))
            with progress(2 * len(times)) as advance:
                x, u = ContinuousHorizon(horizon.data).path(start, times, advance)
                copy = ContinuousHorizon(horizon.copy)
                copy_x, copy_u = copy.path(copy_start, times, advance)
        states = x * d
        if not (np.isfinite(states).all() and np.isfinite(u).all()):
            raise LqrError(
                "the state overflows, in an unstable mode that the cost does "
                "not see or the input does not reach: shorten the horizon"
            )
        error = max(relative_difference(x, copy_x, d), relative_difference(u, copy_u))
    warn_of_error("the response", error)
    return states, u
