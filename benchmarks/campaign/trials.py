"""What a check is, and how distances from the truth are measured."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from . import exact
from .cases import Case


class Trial(NamedTuple):
    """A call of the package, and the error of its result against the truth of a case."""

    call: Callable[[], Any]
    error: Callable[[Any, Case], float]


# A check returns None for a case to which its function does not apply.
Check = Callable[[Case, Generator], Trial | None]
CHECKS: dict[str, Check] = {}


def check(function: Check) -> Check:
    """Register a check under its name, which is mostly that of a public function."""
    CHECKS[function.__name__] = function
    return function


def pole_scale(poles: np.ndarray, case: Case) -> np.ndarray:
    """Return the distance from s = 0 or z = 1, against which an error counts."""
    fastest = max(np.abs(np.linalg.eigvals(case.A)).max(), case.speed)
    return np.maximum(np.abs(poles - case.rest), 1e-9 if case.dt else 1e-12 * fastest)


def matching(found: np.ndarray, true: np.ndarray, case: Case) -> np.ndarray:
    """Return the index in `found` of each true pole."""
    cost = np.abs(true[:, None] - found) / pole_scale(true, case)[:, None]
    return linear_sum_assignment(np.sqrt(np.nan_to_num(cost, nan=1e30)))[1]


def pole_error(found: np.ndarray, true: np.ndarray, case: Case) -> float:
    """Return the worst relative error under the best matching."""
    if len(found) != len(true):
        return np.inf
    distance = np.abs(found[matching(found, true, case)] - true)
    return (distance / pole_scale(true, case)).max(initial=0)


def matrix_error(found: np.ndarray, true: np.ndarray) -> float:
    """Return the largest error, relative to the largest entry."""
    return np.abs(found - true).max() / (np.abs(true).max() or 1)


def is_solvable(case: Case) -> bool:
    """Return whether a stabilizing gain is optimal, with poles that doubles can hold."""
    # Inputs that differ by rounding alone leave the structure to chance.
    rank = np.linalg.matrix_rank(case.B / np.abs(case.B).max(axis=0).clip(1e-300))
    if rank < exact.matrix(exact.plant(case)[1]).rank():
        return False
    for data in (case, case.rounded(0)):
        poles = exact.lqr_poles(data)
        margin = 1 - np.abs(poles) if case.dt else -poles.real
        if np.any(margin < 1e-6 * pole_scale(poles, case)):
            return False
    try:
        gains = [exact.riccati(data)[0] for data in (case, case.rounded(0))]
    except ZeroDivisionError:
        return False
    return matrix_error(*gains) < 1e-6


def some_feedback(case: Case, rng: Generator) -> np.ndarray:
    """Return an output feedback whose loop gain is near one at the typical frequency."""
    m, p = case.B.shape[1], len(case.C)
    K = np.eye(m, p) if rng.random() < 0.5 else rng.standard_normal((m, p))
    return K / (np.linalg.norm(K @ case.C @ case.response(case.point(0.3 + 1j))) or 1)


def loop_family(case: Case, K: np.ndarray) -> exact.Family:
    """Return the characteristic polynomial under u = -gain K y."""
    A, B, C = exact.plant(case)
    return exact.feedback_family(A, B, exact.rational(K, case) @ C)


def state_weight(case: Case) -> np.ndarray:
    """Return Q, from whichever weight the case has."""
    weights = case.weights
    return weights["Q"] if "Q" in weights else case.C.T @ weights["Qy"] @ case.C
