"""Verified optimal gains, by the cheapest method that is accurate enough.

With the whole weights Q, N and R of a problem at a given rho, the gain of u = -Kx comes
from the stabilizing solution S of the algebraic Riccati equation

    continuous:  A'S + SA + Q - K'HK = 0,  H = R,         K = H^-1 (B'S + N')
    discrete:    A'SA - S + Q - K'HK = 0,  H = R + B'SB,  K = H^-1 (B'SA + N').

`_ladder` tries three methods in this order. Each returns an estimate of its relative
error, and an equation goes on to the next method only if that estimate is too large.

1. **From the closed-loop poles** and one modal form of the plant (`modal_gains`). It needs
   no eigenvalue problem for each rho. It serves sweeps that are long or whose poles are
   known, and returns K but not S.
2. **From the eigenvectors of the Hamiltonian** (`quick_gains`), for a whole batch at once.
   It fails near repeated closed-loop poles and under very cheap control. It is skipped
   where a stationary gain may be a saddle, which it cannot tell from a minimum.
3. **Newton's method** in double-double arithmetic (`riccati_solver`), from a solution by
   slycot or SciPy. It takes one equation at a time, and is by far the slowest.

Behind a long delay, methods 2 and 3 solve the problem without it (`prediction`).

The entry points differ in what they take, and in what they do with a gain that even the
last method leaves inaccurate.

====================  ==========================  ==================================
Entry point           Takes                       Without an accurate gain
====================  ==========================  ==================================
`optimal_gain`        one rho                     warns, or raises if there is none
`optimal_gains`       many rho                    warns, or raises if there is none
`gain_or_none`        one rho                     returns None
`gains_or_nan`        many rho                    returns NaN
`gains_of_weights`    many weights on one plant   returns NaN
====================  ==========================  ==================================

`lqr` also wants the poles. It takes method 2 through `first_attempt`, which keeps them, and
hands the result to `optimal_gain` if the ladder has to go on.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import LqrError, warn
from ..intake.plant import Plant
from ..intake.problem import Problem
from ..numerics.gains.gain_check import Gains
from ..numerics.gains.quick_gains import QuickDesign, quick_design, quick_gains
from ..numerics.gains.riccati_solver import Solution
from ..numerics.linalg.arrays import Array, chunks
from ..numerics.tolerances import PROMISED_ACCURACY
from ..progress import progress
from .methods import gains_from_poles, may_be_saddle, modal_form, solve_by_newton
from .poles import make_solver, poles_at_gains
from .prediction import Prediction, prediction_for

# The errors of methods 1 and 2 are statistical estimates, so they must be well inside
# the promise.
QUICK_TOLERANCE = PROMISED_ACCURACY / 100
# A search only compares designs, so there method 2 needs no such margin.
SEARCH_TOLERANCE = PROMISED_ACCURACY
# The error of Newton's method is its last step, which needs a smaller margin.
NEWTON_TOLERANCE = PROMISED_ACCURACY / 4

# From this many states, and poles in all, a locus costs less than the Hamiltonians do.
MODAL_MIN_STATES = 10
MODAL_MIN_POLES = 1000
# The Riccati solutions that are held at once have about this many entries.
ENTRIES_AT_ONCE = 2**16


class _Batch(NamedTuple):
    """Some Riccati equations of one plant, and the methods that apply to them.

    Methods 1 and 2 take an array of indices into the batch, and method 3 takes one index.
    """

    plant: Plant
    size: int
    from_poles: Callable[[Array], tuple[Array, Array]] | None
    from_eigenvectors: Callable[[Array], Gains] | None
    by_newton: Callable[[int], Solution | None]


class _Solved(NamedTuple):
    """The final results for the equations `rows` of a batch, with one entry for each.

    S is None from method 1. If there is no gain, K is NaN and the error is infinite.
    """

    rows: Array
    K: Array
    S: Array | None
    error: Array
    is_accurate: bool


def _ladder(batch: _Batch, eigenvector_tolerance: float) -> Iterator[_Solved]:
    """Yield every equation once, from the first method that is accurate or the last."""
    n, m = batch.plant.B.shape
    with progress(batch.size) as advance:
        for part in chunks(batch.size, n * n, ENTRIES_AT_ONCE):
            pending = np.arange(batch.size)[part]

            if batch.from_poles is not None and pending.size:
                K, error = batch.from_poles(pending)
                done = error <= QUICK_TOLERANCE
                if done.any():
                    yield _Solved(pending[done], K[done], None, error[done], True)
                    advance(int(done.sum()))
                pending = pending[~done]

            if batch.from_eigenvectors is not None and pending.size:
                K, S, error = batch.from_eigenvectors(pending)
                done = error <= eigenvector_tolerance
                if done.any():
                    yield _Solved(pending[done], K[done], S[done], error[done], True)
                    advance(int(done.sum()))
                pending = pending[~done]

            for row in pending:
                found = batch.by_newton(row)
                if found is None:
                    found = Solution(
                        np.full((m, n), np.nan), np.full((n, n), np.nan), np.inf
                    )
                yield _Solved(
                    rows=np.array([row]),
                    K=found.K[None],
                    S=found.S[None],
                    error=np.array([found.error]),
                    is_accurate=found.error <= NEWTON_TOLERANCE,
                )
                advance(1)


def optimal_gain(
    problem: Problem, rho: float = 1.0, attempt: QuickDesign | None = None
) -> tuple[Array, Array]:
    """Return K and S for the input weight rho R: right, or with a warning or error.

    At rho = 1, an `attempt` from `first_attempt` saves running method 2 again.
    """
    batch = _batch_of_rho(problem, np.array([rho]))
    if attempt is not None:
        batch = batch._replace(from_eigenvectors=lambda rows: attempt.gains)
    (solved,) = _ladder(batch, QUICK_TOLERANCE)
    _warn_or_raise(problem, solved)
    assert solved.S is not None  # this batch does not use method 1
    return solved.K[0], solved.S[0]


def optimal_gains(problem: Problem, rho: Array, poles: Array | None = None) -> Array:
    """Return K for each rho, as (rho, m, n): right, or with a warning or error.

    The closed-loop `poles`, as (rho, n), save time if they are known.
    """
    n, m = problem.B.shape
    K = np.empty((len(rho), m, n))
    for solved in _ladder(_sweep(problem, rho, poles), QUICK_TOLERANCE):
        _warn_or_raise(problem, solved)
        K[solved.rows] = solved.K
    return K


def gain_or_none(problem: Problem, rho: float = 1.0) -> Array | None:
    """Return K if it is verified, and else None, without a warning."""
    try:
        (solved,) = _ladder(_batch_of_rho(problem, np.array([rho])), QUICK_TOLERANCE)
    except np.linalg.LinAlgError:
        return None
    return solved.K[0] if solved.is_accurate else None


def gains_or_nan(problem: Problem, rho: Array) -> Array:
    """Return K for each rho of a search; NaN where it cannot be verified."""
    return _accurate_or_nan(_sweep(problem, rho, None))


def gains_of_weights(
    plant: Plant, W: Array, problem_of: Callable[[int], Problem]
) -> Array:
    """Return K for each weight of a search; NaN where it cannot be verified.

    W holds semidefinite weights on (x, u) with a definite R, as (batch, n + m, n + m).
    `problem_of(k)` is the problem of W[k] with its cost in factors. It is called only for
    the weights that need Newton's method.
    """
    batch = _Batch(
        plant,
        len(W),
        from_poles=None,
        from_eigenvectors=lambda rows: quick_gains(
            plant.A, plant.B, W[rows], plant.time
        ),
        by_newton=lambda row: solve_by_newton(problem_of(row)),
    )
    return _accurate_or_nan(batch)


def first_attempt(problem: Problem) -> QuickDesign | None:
    """Run method 2 at rho = 1 and keep its poles; None for an indefinite or singular cost.

    The gain is verified if its error is within `QUICK_TOLERANCE`. There is no attempt
    behind a long delay, whose repeated poles defeat the method.
    """
    if problem.without_cross_weight is None or prediction_for(problem) is not None:
        return None
    return quick_design(problem.A, problem.B, problem.weights(np.ones(1)), problem.time)


def _batch_of_rho(problem: Problem, rho: Array) -> _Batch:
    """Return the equations of a problem at some rho, for methods 2 and 3."""
    prediction = prediction_for(problem)
    if prediction is not None:
        return _batch_behind_delay(problem, prediction, rho)

    def from_eigenvectors(rows: Array) -> Gains:
        with np.errstate(all="ignore"):
            W = problem.weights(rho[rows])
        return quick_gains(problem.A, problem.B, W, problem.time)

    return _Batch(
        problem.plant,
        len(rho),
        from_poles=None,
        from_eigenvectors=None if may_be_saddle(problem) else from_eigenvectors,
        by_newton=lambda row: solve_by_newton(problem, rho[row]),
    )


def _batch_behind_delay(problem: Problem, prediction: Prediction, rho: Array) -> _Batch:
    """Return the equations of a problem, to be solved without its delay."""
    small = _batch_of_rho(prediction.undelayed, rho)

    def from_eigenvectors(rows: Array) -> Gains:
        assert small.from_eigenvectors is not None
        K, S, error = small.from_eigenvectors(rows)
        with np.errstate(all="ignore"):
            return Gains(prediction.gain(K), prediction.solution(S), error)

    def by_newton(row: int) -> Solution | None:
        found = small.by_newton(row)
        if found is None:
            return None
        return Solution(
            prediction.gain(found.K), prediction.solution(found.S), found.error
        )

    quick = None if small.from_eigenvectors is None else from_eigenvectors
    return _Batch(problem.plant, len(rho), None, quick, by_newton)


def _sweep(problem: Problem, rho: Array, poles: Array | None) -> _Batch:
    """Return the equations at many rho, with method 1 if it applies and saves time."""
    batch = _batch_of_rho(problem, rho)
    n = problem.plant.n
    is_long = n >= MODAL_MIN_STATES and n * len(rho) >= MODAL_MIN_POLES
    if (poles is None and not is_long) or prediction_for(problem) is not None:
        return batch

    with np.errstate(all="ignore"):
        form = modal_form(problem, float(np.median(rho)))
        if form is None:
            return batch
        if poles is None:
            poles = poles_at_gains(make_solver(problem), 1 / rho)

    def from_poles(rows: Array) -> tuple[Array, Array]:
        return gains_from_poles(problem, form, rho[rows], poles[rows])

    return batch._replace(from_poles=from_poles)


def _accurate_or_nan(batch: _Batch) -> Array:
    """Return all gains of a search, in which one failure must not stop the rest."""

    def by_newton(row: int) -> Solution | None:
        try:
            return batch.by_newton(row)
        except np.linalg.LinAlgError:
            return None

    n, m = batch.plant.B.shape
    K = np.full((batch.size, m, n), np.nan)
    for solved in _ladder(batch._replace(by_newton=by_newton), SEARCH_TOLERANCE):
        if solved.is_accurate:
            K[solved.rows] = solved.K
    return K


def _warn_or_raise(problem: Problem, solved: _Solved) -> None:
    """Warn of a gain that is not accurate, and raise if there is none."""
    if solved.is_accurate:
        return
    error = solved.error.max()
    if np.isinf(error):
        raise LqrError(why_unsolved(problem))
    warn(
        f"the gain stabilizes, but may be off by a relative {error:.0e}: "
        "Newton's method gets no nearer in double precision"
    )


def why_unsolved(problem: Problem) -> str:
    """Say why a valid problem has no verified gain."""
    if problem.is_semidefinite and problem.without_cross_weight is None:
        return (
            "R is singular, and no stabilizing gain is optimal with R + B'SB definite, as "
            "far as could be found. Give every input a weight"
        )
    if not problem.is_semidefinite:
        return (
            "no stabilizing gain was found that is optimal for these indefinite weights: "
            "the cost may have no lower bound. Raise R or make Q less negative"
        )
    return (
        "no stabilizing gain could be verified in double precision. Bring Q and R closer "
        "in size; lqr_locus_map still gives the poles"
    )
