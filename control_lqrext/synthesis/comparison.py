"""Whether two pairs of weights lead to the same gain, or to the same asymptotes.

The asymptotes are the limit of cheap control: Butterworth patterns, each with an order, a
gain and an input direction, and finite ends, each with an eigenvector. A direction or an
eigenvector is unique only if its gain or end is simple, and the comparison allows for that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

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
from ..numerics.tolerances import LAST_BITS, PROMISED_ACCURACY
from ..riccati.gains import optimal_gain
from ..riccati.indefinite import gain_distance, semidefinite
from .weights import Weights

#: A pair (Q, R).
WeightPair: TypeAlias = Weights | Sequence[ArrayLike | None]

# The direction of a pattern is the more sensitive the nearer another gain is. Patterns
# whose gains lie within this many tolerances are compared by their joint span.
GAIN_CLUSTER_WIDTH = 1e3
# An end at the origin has no size of its own to measure a distance by. Every end counts
# as at least this part of the fastest end or open-loop pole.
SLOWEST_END_SCALE = 1e-3
# An end is simple if all others are further away than this, relative to its size: ten
# times as far as rounding scatters a triple root.
SIMPLE_END_GAP = 1e-4
# Eigenvectors are more sensitive than eigenvalues, and may differ by this many tolerances.
VECTOR_ALLOWANCE = 10
# The number of perturbed copies that estimate the rounding error of the eigenvectors.
PERTURBED_COPIES = 2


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
    one, other = _problems(sys, dt, first, second)
    tol = as_positive(tol, "tol")
    for value in as_rhos(rho):
        K = optimal_gain(one, value)[0]
        other_K = optimal_gain(other, value)[0]
        if not gain_distance(one, K, other_K) <= tol:
            return False
    return True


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
    one, other = _problems(sys, dt, first, second)
    a = compute_asymptotes(semidefinite(one))
    b = compute_asymptotes(semidefinite(other))
    tol = as_positive(tol, "tol")
    return same_patterns(a, b, tol) and _same_finite_modes(a, b, tol)


def _problems(sys: PlantLike, dt: float | None, *pairs: WeightPair) -> list[Problem]:
    """Validate pairs of weights for one plant."""
    plant = make_plant(sys, dt)
    for pair in pairs:
        if not isinstance(pair, tuple | list | Weights) or len(pair) != 2:
            raise LqrError("give each set of weights as a pair (Q, R)")
    return [make_problem(plant, Q, R, indefinite=True) for Q, R in pairs]


def same_patterns(a: LqrAsymptotes, b: LqrAsymptotes, tol: float) -> bool:
    """Tell whether the orders, gains and directions of the patterns agree."""
    if [p.order for p in a.patterns] != [p.order for p in b.patterns]:
        return False
    directions_a = np.array([p.direction for p in a.patterns])
    directions_b = np.array([p.direction for p in b.patterns])
    for pattern, counterpart in zip(a.patterns, b.patterns):
        if abs(counterpart.gain / pattern.gain - 1) > tol:
            return False
        # Patterns of equal order and gain may take any basis of their joint span as
        # their directions, so only that span can be compared.
        cluster = [
            p.order == pattern.order
            and abs(p.gain / pattern.gain - 1) <= GAIN_CLUSTER_WIDTH * tol
            for p in a.patterns
        ]
        angles = scipy.linalg.subspace_angles(
            directions_a[cluster].T, directions_b[cluster].T
        )
        if not angles.max() <= tol:
            return False
    return True


def _same_finite_modes(a: LqrAsymptotes, b: LqrAsymptotes, tol: float) -> bool:
    """Tell whether the finite ends agree, and the eigenvectors of the simple ones.

    The patterns must have equal orders, so that there are equally many ends.
    """
    ends = a.finite_poles
    other_ends = b.finite_poles[best_match(ends, b.finite_poles)]
    fastest = np.abs(np.append(ends, a._problem.plant.poles)).max()
    sizes = np.maximum(np.abs(ends), SLOWEST_END_SCALE * fastest)
    simple = nearest_gaps(ends) > SIMPLE_END_GAP * sizes

    # A change of tol in the data moves a double end by its square root.
    allowed = sizes * np.where(simple, tol, tol**0.5)
    if np.any(np.abs(other_ends - ends) > allowed):
        return False

    sines = _eigenvector_sines(a, b)[simple]
    if np.all(sines <= VECTOR_ALLOWANCE * tol):
        return True
    # Beside a multiple end, rounding alone may turn a vector further than that.
    rounding_error = _eigenvector_rounding_error(a)[simple]
    return bool(np.all(sines <= VECTOR_ALLOWANCE * (tol + rounding_error)))


def _eigenvector_sines(a: LqrAsymptotes, b: LqrAsymptotes) -> Array:
    """Return the sine of the angle between the vectors of each end, in balanced units."""
    units = system_scaling(a._problem.system)[:, None]
    order = best_match(a.finite_poles, b.finite_poles)
    X = unit_columns(a.finite_vectors / units)
    Y = unit_columns(b.finite_vectors[:, order] / units)
    # The sine is the length of what remains of y without its projection on x.
    projections = X * np.sum(X.conj() * Y, axis=0)
    return np.linalg.norm(Y - projections, axis=0)


def _eigenvector_rounding_error(asymptotes: LqrAsymptotes) -> Array:
    """Estimate by what angle rounding turns each eigenvector, from perturbed copies.

    Each copy has every row of the weight's factor changed in its last bits.
    """
    problem = asymptotes._problem
    error = np.zeros(len(asymptotes.finite_poles))
    for seed in range(PERTURBED_COPIES):
        noise = np.random.default_rng(seed).normal(size=(len(problem.M), 1))
        factors = 1 + LAST_BITS * noise
        perturbed = replace(problem, M=factors * problem.M, F=factors * problem.F)
        # The original has issued any warning that the copy would repeat.
        with collected_warnings():
            copy = compute_asymptotes(perturbed)
        # A copy in which a rank decision fell otherwise has no matching vectors.
        if len(copy.finite_poles) == len(error):
            error = np.maximum(error, _eigenvector_sines(asymptotes, copy))
    return error
