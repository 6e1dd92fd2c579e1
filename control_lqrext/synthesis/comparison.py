"""Whether two pairs of weights lead to the same design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, compute_asymptotes
from ..errors import LqrError, collected_warnings
from ..intake.calls import takes_plant
from ..intake.matrices import as_positive, as_rhos
from ..intake.plant import make_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike
from ..numerics.linalg.arrays import Array, best_match, nearest_gaps, unit_columns
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import LAST_BITS, LOST, NEARLY_MULTIPLE, PROMISED_ACCURACY
from ..riccati.gains import optimal_gain
from ..riccati.indefinite import gain_distance, semidefinite
from .weights import Weights

#: A pair (Q, R).
WeightPair: TypeAlias = Weights | Sequence[ArrayLike | None]


def _problems(sys: PlantLike, dt: float | None, *pairs: Any) -> list[Problem]:
    plant = make_plant(sys, dt)
    if not all(
        isinstance(pair, tuple | list | Weights) and len(pair) == 2 for pair in pairs
    ):
        raise LqrError("give each set of weights as a pair (Q, R)")
    return [make_problem(plant, Q, R, indefinite=True) for Q, R in pairs]


@takes_plant
def same_gain(
    sys: PlantLike,
    first: WeightPair,
    second: WeightPair,
    *,
    rho: ArrayLike = 1,
    tol: float = PROMISED_ACCURACY,
    dt: float | None = None,
) -> bool:
    """Tell whether two pairs of weights give the same LQR gain.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    first, second : tuple
        Pairs ``(Q, R)``; Q may be indefinite.
    rho : array_like, optional
        Compare the gains of (Q, rho R) at each of these values.
    tol : float, optional
        The relative difference that still counts as the same.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    bool

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> lx.same_gain(plant, (1, 1), (5, 5)), lx.same_gain(plant, (1, 1), (5, 1))
    (True, False)
    """
    a, b = _problems(sys, dt, first, second)
    tol = as_positive(tol, "tol")
    return all(
        gain_distance(a, optimal_gain(a, x)[0], optimal_gain(b, x)[0]) <= tol
        for x in as_rhos(rho)
    )


@takes_plant
def same_asymptotes(
    sys: PlantLike,
    first: WeightPair,
    second: WeightPair,
    *,
    tol: float = PROMISED_ACCURACY,
    dt: float | None = None,
) -> bool:
    """Tell whether two pairs of weights have the same limit under cheap control.

    That is: the same finite ends with the same eigenvectors, and patterns of the same
    orders, gains and directions.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    first, second : tuple
        Pairs ``(Q, R)``; Q may be indefinite.
    tol : float, optional
        The relative difference that still counts as the same.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    bool

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.thompson_4_1()
    >>> pair = [lx.harvey_stein(plant, [-1, -2], split=[1, d]) for d in (1, 40)]
    >>> lx.same_asymptotes(plant, *pair), lx.same_gain(plant, *pair)
    (True, False)
    """
    a, b = (
        compute_asymptotes(semidefinite(p)) for p in _problems(sys, dt, first, second)
    )
    tol = as_positive(tol, "tol")
    return same_patterns(a, b, tol) and _same_ends(a, b, tol)


def _same_span(X: Array, Y: Array, tol: float) -> bool:
    return bool(scipy.linalg.subspace_angles(X, Y).max() <= tol)


def same_patterns(a: LqrAsymptotes, b: LqrAsymptotes, tol: float) -> bool:
    """Tell whether the orders, gains and directions agree."""
    if [p.order for p in a.patterns] != [p.order for p in b.patterns]:
        return False
    for one, other in zip(a.patterns, b.patterns):
        # Patterns of equal order and gain share their directions.
        like = [
            p.order == one.order and abs(p.gain / one.gain - 1) <= tol / LOST
            for p in a.patterns
        ]
        spans = (np.array([p.direction for p in x.patterns])[like].T for x in (a, b))
        if abs(other.gain / one.gain - 1) > tol or not _same_span(
            next(spans), next(spans), tol
        ):
            return False
    return True


def _same_ends(a: LqrAsymptotes, b: LqrAsymptotes, tol: float) -> bool:
    ends = a.finite_poles
    order = best_match(ends, b.finite_poles)
    speeds = np.abs(np.append(ends, a._problem.plant.poles))
    size = np.maximum(np.abs(ends), LOST * speeds.max())
    simple = nearest_gaps(ends) > 10 * NEARLY_MULTIPLE * size
    if np.any(
        np.abs(b.finite_poles[order] - ends) > size * np.where(simple, tol, tol**0.5)
    ):
        return False
    apart = _angles(a, b)[simple]
    if np.all(apart <= 10 * tol):
        return True
    # Beside a multiple end, rounding alone turns a vector: twins show how far.
    noise = np.max([_angles(a, _twin(a._problem, seed)) for seed in range(2)], axis=0)
    return bool(np.all(apart <= 10 * (tol + noise[simple])))


def _twin(problem: Problem, seed: int) -> LqrAsymptotes:
    """Return the asymptotes with every row of the weight's factor rounded once more."""
    rows = 1 + LAST_BITS * np.random.default_rng(seed).normal(size=(len(problem.M), 1))
    with collected_warnings():
        return compute_asymptotes(
            replace(problem, M=rows * problem.M, F=rows * problem.F)
        )


def _angles(a: LqrAsymptotes, b: LqrAsymptotes) -> Array:
    """Return the sine of the angle between the vectors of each end, in balanced units."""
    if len(a.finite_poles) != len(b.finite_poles):
        return np.zeros(len(a.finite_poles))
    d = system_scaling(a._problem.system)[:, None]
    order = best_match(a.finite_poles, b.finite_poles)
    X, Y = (unit_columns(V / d) for V in (a.finite_vectors, b.finite_vectors[:, order]))
    return np.linalg.norm(Y - X * np.sum(X.conj() * Y, axis=0), axis=0)
