"""Other weights that give the same gains, or the same asymptotes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, compute_asymptotes, limits_of
from ..errors import LqrError, collected_warnings, warn
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.matrices import MAX_LOCUS_VALUES, as_symmetric
from ..intake.problem import Problem, make_problem, require_continuous
from ..intake.types import PlantLike, Weight
from ..intake.weights import returned_weight, weight_factor
from ..numerics.gains.assignment import condition
from ..numerics.gains.spectral_factor import SpectralFactor, spectral_factor
from ..numerics.linalg.arrays import (
    Array,
    normalized,
    symmetric_part,
    unit_columns,
)
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import (
    BACKWARD_ERROR,
    LAST_BITS,
    NULL,
    PROMISED_ACCURACY,
    SINGULAR,
    TINY,
)
from ..riccati.gains import optimal_gain
from ..riccati.indefinite import gain_distance, semidefinite, with_factor
from .chains import chains, check_ends, fast_output
from .comparison import same_patterns
from .harvey_stein import input_weight
from .weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class FactoredWeights(Weights):
    """Weights that unpack as ``Q, R``, with a factor of Q.

    Attributes
    ----------
    H : ndarray
        The factor of Q = H'H, with at most m rows.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.reduce_weight(lx.plants.double_integrator(), [4, 1]).H.round(9)
    array([[2., 1.]])
    """

    H: Array


@dataclass(frozen=True, eq=False, repr=False)
class EquivalentWeights(Weights):
    """The result of `equivalent_weights`, which unpacks as ``Q, R``.

    Attributes
    ----------
    Y : ndarray
        The matrix that was applied; zero if none was given.
    semidefinite : bool
        Whether Q is; if not, `lqr` needs ``indefinite=True``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.equivalent_weights(lx.plants.double_integrator(), 1, 1).basis.tolist()
    [[[1.0, 0.0], [0.0, 0.0]]]
    """

    Y: Array
    semidefinite: bool
    _B: Array = field(kw_only=True)

    @cached_property
    def basis(self) -> Array:
        """A stack of symmetric matrices whose combinations are all the valid Y."""
        Z = normalized(scipy.linalg.null_space(unit_columns(self._B).T))
        i, j = np.triu_indices(len(Z.T))
        if len(i) * len(Z) ** 2 > MAX_LOCUS_VALUES:
            raise LqrError(
                "the basis is too large: use Y = Z X Z', with Z'B = 0 and X = X'"
            )
        half = Z.T[i, :, None] * Z.T[j, None, :]
        return (half + half.swapaxes(1, 2)) / 2 + 0.0

    def _notes(self) -> list[str]:
        return [] if self.semidefinite else ["Q is indefinite, and still valid."]


def require_state_weight(problem: Problem) -> None:
    """Refuse a cost that no pair (Q, R) can stand for."""
    refuse_sampled(problem.plant, "a search for other weights")
    if problem.F.any() or problem.N.any():
        raise LqrError(
            "the output weight passes through the feedthrough D, so the cost is not of "
            "the form (Q, R): weight the states with Q"
        )


def _factored(problem: Problem, H: Array, R: Array) -> FactoredWeights:
    H, plant = normalized(H.T).T * np.linalg.norm(H, axis=1)[:, None], problem.plant
    return FactoredWeights(
        returned_weight(H.T @ H, plant),
        np.array(R),
        H,
        _states=plant.states,
        _inputs=plant.inputs,
    )


def _spectral_factor(problem: Problem) -> SpectralFactor:
    problem = semidefinite(problem)
    orders = None if problem.time.discrete else limits_of(problem).staircase.orders
    factor = spectral_factor(problem.A, problem.B, problem.Q, problem.time, orders)
    if factor is None:
        raise np.linalg.LinAlgError("no spectral factor was found")
    return factor


@takes_plant
def reduce_weight(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    minimum_phase: bool = False,
    dt: float | None = None,
) -> FactoredWeights:
    """Find a semidefinite Q of rank at most m that gives the same gain for every rho.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    Q, R, Qy : array_like, optional
        The weights, as for `lqr`. Q may be an indefinite equivalent weight.
    minimum_phase : bool, optional
        Return the one for which H (sI - A)^-1 B has no unstable zeros, even if Q has low
        enough rank. Its zeros are then the finite ends of the locus themselves.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    FactoredWeights
        It unpacks as ``Q, R``; R is unchanged, and so is a Q of low enough rank.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> Q, R = lx.reduce_weight(lx.plants.double_integrator(), [4, 1])
    >>> Q.round(9).tolist()
    [[4.0, 2.0], [2.0, 1.0]]
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, indefinite=True)
    require_state_weight(problem)
    if (
        problem.indefinite_Q is None
        and len(problem.M) <= problem.plant.m
        and not minimum_phase
    ):
        return _factored(problem, problem.M, problem.R)
    H = (
        semidefinite(problem).M
        if problem.indefinite_Q is not None and not minimum_phase
        else _spectral_factor(problem).H
    )
    K, new = (optimal_gain(p)[0] for p in (problem, with_factor(problem, H)))
    as_printed = np.abs(new - K).max() / (np.abs(K).max() + TINY) if K.any() else 0
    if (
        distance := max(gain_distance(problem, K, new), as_printed)
    ) > PROMISED_ACCURACY:
        warn(f"the reduced weight gives the gain only to a relative {distance:.0e}")
    return _factored(problem, H, problem.R)


@takes_plant
def canonical_weights(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> FactoredWeights:
    """Find the canonical one among all weights with the same asymptotes.

    It is the result of `harvey_stein` for those asymptotes, with unit directions and
    D = I. Unstable zeros are mirrored, and Q may have any rank.

    Parameters
    ----------
    sys : system or tuple
        A continuous-time plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The weights, as for `lqr`, with as many patterns as there are inputs. Q may be
        an indefinite equivalent weight.
    dt : float, optional
        Zero; the patterns belong to continuous time.

    Returns
    -------
    FactoredWeights
        It unpacks as ``Q, R``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> canonical = lx.canonical_weights(([[0, 1], [0, 0]], [0, 1], [-6, 2]))
    >>> canonical.H.round(9).tolist(), canonical.R.round(9).tolist()
    ([[3.0, 1.0]], [[0.25]])
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, indefinite=True)
    require_continuous(problem.plant, "canonical_weights")
    require_state_weight(problem)
    problem, m = semidefinite(problem), problem.plant.m
    asymptotes = compute_asymptotes(problem)
    patterns = asymptotes.patterns
    if len(patterns) < m:
        raise LqrError(
            f"the weights give {len(patterns)} patterns for {m} inputs, and the "
            "canonical form needs one for each: weight more outputs, or remove inputs"
        )
    N = np.array([pattern.direction for pattern in patterns]).T
    d = system_scaling(problem.system)[:, None]
    fast = chains(problem.A, problem.B @ N, [pattern.order for pattern in patterns])
    slow = np.linalg.qr(_spectral_factor(problem).slow / d)[0]
    if condition(np.hstack([slow, fast / d])) > SINGULAR:
        raise LqrError(
            "the modes of these weights are dependent to working precision, so their "
            "canonical form cannot be computed; reduce_weight does not need them"
        )
    with collected_warnings() as doubts:
        H = fast_output(slow, fast / d, m)
    if not asymptotes.finite_poles.all():
        # Noise where a zero is meant would move an end that belongs at the origin.
        H[np.abs(H) <= LAST_BITS * np.abs(H).max(axis=1, keepdims=True)] = 0
    H = H / d.T
    R = input_weight(N, np.array([p.gain for p in patterns]))
    if doubts and not _has_patterns(replace(with_factor(problem, H), R=R), asymptotes):
        warn(
            "the canonical weights may miss the patterns: the modes are nearly dependent"
        )
    check_ends(problem.plant, H, asymptotes.finite_poles, "the canonical weights hold")
    return _factored(problem, H, R)


def _has_patterns(problem: Problem, wanted: LqrAsymptotes) -> bool:
    with collected_warnings() as doubts, suppress(LqrError):
        return (
            same_patterns(wanted, compute_asymptotes(problem), PROMISED_ACCURACY)
            and not doubts
        )
    return False


@takes_plant
def equivalent_weights(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    Y: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> EquivalentWeights:
    """Return Q - A'Y - YA, which gives the same gain as Q for every rho.

    In discrete time it is Q + Y - A'YA. The Riccati solution becomes S + Y.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    Q, R, Qy : array_like, optional
        The weights, as for `lqr`; Q may be indefinite.
    Y : array_like, optional
        A symmetric n x n matrix with YB = 0. Without it the weights come back as they
        are; the ``basis`` of the result lists the valid Y to choose from.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    EquivalentWeights
        It unpacks as ``Q, R``. The new Q need not be semidefinite.

    References
    ----------
    B. P. Molinari, IEEE Transactions on Automatic Control 18(5), 1973.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> Q, R = lx.equivalent_weights(plant, 1, 1, Y=[3, 0])
    >>> Q.tolist(), lx.same_gain(plant, (1, 1), (Q, R))
    ([[1.0, -3.0], [-3.0, 1.0]], True)
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, indefinite=True)
    require_state_weight(problem)
    plant, A, B = problem.plant, problem.A, problem.B
    Y = as_symmetric(0 if Y is None else Y, "Y", plant.n)
    allowed = 10 * NULL * np.abs(Y) @ np.abs(B) + BACKWARD_ERROR * np.abs(
        Y
    ).max() * np.abs(B).max(axis=0)
    if np.any(np.abs(Y @ B) > allowed):
        raise LqrError(
            "Y must satisfy YB = 0, or the gain would change: combine the matrices in "
            "equivalent_weights(sys, Q, R).basis"
        )
    Q = symmetric_part(
        problem.Q + (Y - A.T @ Y @ A if plant.time.discrete else -2 * Y @ A)
    )
    return EquivalentWeights(
        Q=returned_weight(Q + 0.0, plant),
        R=problem.R.copy(),
        Y=Y,
        semidefinite=weight_factor(plant, np.eye(plant.n), Q) is not None,
        _states=plant.states,
        _inputs=plant.inputs,
        _B=B,
    )
