"""Semidefinite problems that have the gains of an indefinite one."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.design_model import has_hold
from ..intake.plant import Plant
from ..intake.problem import Problem
from ..numerics.gains.riccati_solver import Riccati, solve_riccati
from ..numerics.gains.spectral_factor import spectral_factor
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import cholesky
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import (
    BUILT_UP_NOISE,
    EPS,
    HALF_DIGITS,
    MAX_RANGE,
    NEARLY_MULTIPLE,
    NEGLIGIBLE,
    NOISE,
    NULL,
    PROMISED_ACCURACY,
)
from .gains import optimal_gain, sure_gain


def require_plain_input_weight(problem: Problem) -> None:
    """Refuse an indefinite cost with a part in u that rho must not scale."""
    if problem.indefinite_Q is not None and (
        has_hold(problem.plant) or problem.N.any()
    ):
        raise LqrError(
            "an indefinite weight cannot go with a cross term here, as under `sampled` or "
            "feedthrough: weight the states of a plain plant, or use lqr"
        )


def equivalent_problem(problem: Problem) -> Problem | None:
    """Return the problem with a spectral factor for an indefinite Q, if it has one."""
    require_plain_input_weight(problem)
    Q = _cheap_discrete_weight(problem) if problem.time.discrete else problem.Q
    try:
        factor = spectral_factor(problem.A, problem.B, Q, problem.time)
    except np.linalg.LinAlgError:
        return None
    if factor is None:
        return None
    return replace(with_factor(problem, factor.H), M_noise=BUILT_UP_NOISE / EPS)


def disagreement(problem: Problem, other: Problem, rho: ArrayLike = 1.0) -> float:
    """Return how far apart the gains of two problems are, at the worst of some rho."""
    pairs = [(sure_gain(problem, x), sure_gain(other, x)) for x in np.ravel(rho)]
    return max(
        np.inf if a is None or b is None else gain_distance(problem, a, b)
        for a, b in pairs
    )


def semidefinite(problem: Problem) -> Problem:
    """Return the problem itself, or an equivalent one whose Q is semidefinite."""
    if problem.indefinite_Q is None:
        return problem
    other = equivalent_problem(problem)
    if other is None:
        raise LqrError(
            "Q is indefinite, and no semidefinite weight could be found that is "
            "equivalent: under cheap control its cost may have no lower bound"
        )
    if (distance := disagreement(problem, other)) > PROMISED_ACCURACY:
        warn(
            "the semidefinite equivalent of Q holds only to a relative "
            f"{min(distance, 1):.0e}"
        )
    return other


def stand_in(problem: Problem, rho: Array | None) -> tuple[Problem, float]:
    """Return a semidefinite problem that has the same poles at rho - shift, and shift.

    If no weight is equivalent, the gain K at one rho completes the square: for all larger
    rho the cost is as good as shift |u + Kx|^2 + (rho - shift) |u|^2, in the norm of R.
    """
    if problem.indefinite_Q is None:
        return problem, 0.0
    other, tried = (
        equivalent_problem(problem),
        1.0 if rho is None else [rho.min(), rho.max()],
    )
    if other is not None and disagreement(problem, other, tried) <= HALF_DIGITS:
        return other, 0.0
    if other is not None and rho is None:
        return semidefinite(problem), 0.0
    shift = (
        _least_rho(problem)
        if rho is None
        else float(rho.min()) * (1 - PROMISED_ACCURACY)
    )
    K, S = optimal_gain(problem, shift)
    root = cholesky(
        shift * problem.R + problem.time.dc_point * problem.B.T @ S @ problem.B
    ).T
    return replace(problem, M=root @ K, F=root, indefinite_Q=None), shift


def _least_rho(problem: Problem) -> float:
    """Find, by bisection, a rho just above the least that has a solution."""
    high = next(
        (x for x in 10.0 ** np.arange(0, 33, 4) if sure_gain(problem, x) is not None),
        None,
    )
    if high is None:
        raise LqrError(
            "no rho was found at which this indefinite Q has a stabilizing solution"
        )
    low = high * EPS
    while high > (1 + NEARLY_MULTIPLE) * low:
        middle = np.sqrt(low * high)
        low, high = (
            (middle, high) if sure_gain(problem, middle) is None else (low, middle)
        )
    return float(high)


def _cheap_discrete_weight(problem: Problem) -> Array:
    """Return a semidefinite equivalent of Q, from the Riccati solution at next to no R."""
    A, B, Q = problem.A, problem.B, problem.Q
    R = np.diag(
        2 * NOISE * np.diag(np.abs(B.T) @ np.abs(Q) @ np.abs(B)) + 1 / MAX_RANGE
    )
    cheap, dearer = (
        solve_riccati(
            Riccati(A, B, problem.M, problem.F, Q, problem.N, x * R), problem.time
        )
        for x in (1, 100)
    )
    if cheap is None or dearer is None:
        return Q
    values, vectors = np.linalg.eigh(B.T @ cheap.S @ B)
    # What shrinks with R would vanish with it.
    lasting = np.abs(np.linalg.eigvalsh(B.T @ dearer.S @ B) - values) < 0.5 * values
    lasting &= values > NEGLIGIBLE * values[-1]
    H = (vectors[:, lasting] / np.sqrt(values[lasting])).T @ B.T @ cheap.S
    return H.T @ H


def with_factor(problem: Problem, H: Array) -> Problem:
    """Return the problem with the state weight H'H in place of its own."""
    F = np.zeros((len(H), problem.plant.m))
    return replace(problem, M=H, F=F, indefinite_Q=None, M_noise=1.0)


def gain_units(plant: Plant, size: Array) -> Array:
    """Return the factors that make gains of this `size` free of units, and one."""
    A = plant.time.rate_matrix(plant.A)
    # What is rounding in a gain must not set the scale of its state.
    reach = system_scaling(plant.system._replace(A=A, C=0 * size))
    least = PROMISED_ACCURACY * (size * reach).max(axis=1, keepdims=True) / reach
    d = system_scaling(plant.system._replace(A=A, C=np.maximum(size, least)))
    weight = np.linalg.norm(plant.B / d[:, None], axis=0)[:, None] * d
    weight = weight.clip(NEGLIGIBLE * weight.max(axis=0) + 1 / MAX_RANGE)
    floor = 10 * NULL * np.abs(A * d / d[:, None]).max()
    return weight / ((weight * size).max() + floor + 1 / MAX_RANGE)


def gain_distance(problem: Problem, K: Array, other: Array) -> float:
    """Return the relative distance between two gains, free of the units."""
    units = gain_units(problem.plant, (np.abs(K) + np.abs(other)) / 2)
    return float(np.abs(units * (K - other)).max())
