"""Other weights that give the same gains, or the same asymptotes.

The gain depends on Q only through Phi(s) = B'(-sI - A')^-1 Q (sI - A)^-1 B, which is
m x m. So many weights are equivalent:

* `equivalent_weights`. If Y = Y' and YB = 0, the derivative of x'Yx is x'(A'Y + YA)x
  whatever the input. Taking that from the integrand changes the cost of every stabilizing
  input by the same x(0)'Y x(0), and so leaves the gain as it is (Molinari, 1973).
* `reduce_weight`. A spectral factor H (sI - A)^-1 B of Phi has at most m outputs, and
  H'H is an equivalent weight of that rank.

Still more weights have the same limit under cheap control. `canonical_weights` picks one
of them, by applying the formulas of `harvey_stein` to that limit.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..asymptotics.butterworth import LqrAsymptotes, cheap_limits_of, compute_asymptotes
from ..errors import LqrError, collected_warnings, warn
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.labels import by_name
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
    without_negative_zeros,
)
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import (
    BACKWARD_ERROR,
    LAST_BITS,
    NEARLY_SINGULAR,
    PROMISED_ACCURACY,
    SINGULAR,
    TINY,
)
from ..report import format_count
from ..riccati.gains import optimal_gain
from ..riccati.indefinite import gain_distance, semidefinite, with_factor
from .chains import chains, fast_output
from .comparison import same_patterns
from .harvey_stein import input_weight
from .verification import check_finite_ends
from .weights import Weights

# An entry of YB counts as zero below this part of the terms that it sums. That admits a Y
# which was combined from computed null vectors.
YB_TOLERANCE = 1e-9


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
        # With Z a basis of the vectors orthogonal to B, the valid Y are Z X Z' for
        # symmetric X. Each entry of X on or above the diagonal gives one matrix.
        Z = normalized(scipy.linalg.null_space(unit_columns(self._B).T))
        n, nullity = Z.shape
        i, j = np.triu_indices(nullity)
        if len(i) * n**2 > MAX_LOCUS_VALUES:
            raise LqrError(
                "the basis is too large: use Y = Z X Z', with Z'B = 0 and X = X'"
            )
        outer_products = Z.T[i, :, None] * Z.T[j, None, :]
        return without_negative_zeros((outer_products + outer_products.mT) / 2)

    def _notes(self) -> list[str]:
        return [] if self.semidefinite else ["Q is indefinite, and still valid."]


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
    plant = problem.plant
    A = problem.A
    Y = by_name(0 if Y is None else Y, "Y", plant.states, 0)
    Y = as_symmetric(Y, "Y", plant.n)
    _check_annihilates(Y, problem.B)
    # The symmetric part of -2YA is -A'Y - YA.
    change = Y - A.T @ Y @ A if plant.time.discrete else -2 * Y @ A
    new_Q = symmetric_part(problem.Q + change)
    return EquivalentWeights(
        Q=returned_weight(without_negative_zeros(new_Q), plant),
        R=problem.R.copy(),
        Y=Y,
        semidefinite=weight_factor(plant, np.eye(plant.n), new_Q) is not None,
        _states=plant.states,
        _inputs=plant.inputs,
        _B=problem.B,
    )


def _check_annihilates(Y: Array, B: Array) -> None:
    """Refuse a Y for which YB is not zero."""
    cancellation = YB_TOLERANCE * np.abs(Y) @ np.abs(B)
    # Where Y should be zero it may hold round-off, relative to its largest entry.
    round_off = BACKWARD_ERROR * np.abs(Y).max() * np.abs(B).max(axis=0)
    if np.any(np.abs(Y @ B) > cancellation + round_off):
        raise LqrError(
            "Y must satisfy YB = 0, or the gain would change: combine the matrices in "
            "equivalent_weights(sys, Q, R).basis"
        )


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
    indefinite = problem.indefinite_Q is not None
    if minimum_phase:
        H = _spectral_factor(problem).H
    elif indefinite:
        # The semidefinite equivalent is a spectral factor already.
        H = semidefinite(problem).M
    elif len(problem.M) > problem.plant.m:
        H = _spectral_factor(problem).H
    else:
        return _factored_weights(problem, problem.M, problem.R)
    _check_same_gain(problem, H)
    return _factored_weights(problem, H, problem.R)


def _check_same_gain(problem: Problem, H: Array) -> None:
    """Warn unless H'H gives the gain of the problem, in balanced and in the given units."""
    K = optimal_gain(problem)[0]
    new_K = optimal_gain(with_factor(problem, H))[0]
    distance = gain_distance(problem, K, new_K)
    if K.any():
        distance = max(distance, np.abs(new_K - K).max() / (np.abs(K).max() + TINY))
    if distance > PROMISED_ACCURACY:
        warn(f"the reduced weight gives the gain only to a relative {distance:.0e}")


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
    problem = semidefinite(problem)
    m = problem.plant.m
    asymptotes = compute_asymptotes(problem)
    patterns = asymptotes.patterns
    if len(patterns) < m:
        raise LqrError(
            f"the weights give {format_count(len(patterns), 'pattern')} for "
            f"{format_count(m, 'input')}, and the canonical form needs one for each: "
            "weight more outputs, or remove inputs"
        )
    N = np.array([pattern.direction for pattern in patterns]).T
    S = np.array([pattern.gain for pattern in patterns])
    orders = [pattern.order for pattern in patterns]

    # Build T = [slow, fast] in balanced states. H depends only on the span of the slow
    # eigenvectors. The spectral factor gives that span, even where a multiple end has
    # too few eigenvectors.
    units = system_scaling(problem.system)
    fast = chains(problem.A, problem.B @ N, orders) / units[:, None]
    slow = np.linalg.qr(_spectral_factor(problem).slow / units[:, None]).Q
    condition_number = condition(np.hstack([slow, fast]))
    if condition_number > SINGULAR:
        raise LqrError(
            "the modes of these weights are dependent to working precision, so their "
            "canonical form cannot be computed; reduce_weight does not need them"
        )

    # With D = I, H = [0 I] T^-1 and E = S.
    H = fast_output(slow, fast, m)
    if np.any(asymptotes.finite_poles == 0):
        # Round-off where a zero is meant would move an end that belongs at the origin.
        H[np.abs(H) <= LAST_BITS * np.abs(H).max(axis=1, keepdims=True)] = 0
    H = H / units
    canonical_R = input_weight(N, E=S)

    if condition_number > NEARLY_SINGULAR:
        _check_patterns(replace(with_factor(problem, H), R=canonical_R), asymptotes)
    check_finite_ends(
        problem.plant, H, asymptotes.finite_poles, "the canonical weights hold"
    )
    return _factored_weights(problem, H, canonical_R)


def _check_patterns(canonical: Problem, original: LqrAsymptotes) -> None:
    """Warn unless the canonical weights can be shown to have the original patterns."""
    # A warning or an error about these asymptotes means that nothing was shown. Its
    # text would mislead, since the user never passed these weights.
    with collected_warnings() as messages:
        try:
            found = compute_asymptotes(canonical)
            same = same_patterns(original, found, PROMISED_ACCURACY)
        except LqrError:
            same = False
    if messages or not same:
        warn(
            "the canonical weights may miss the patterns: the modes are nearly dependent"
        )


def require_state_weight(problem: Problem) -> None:
    """Refuse a cost that no pair (Q, R) can stand for."""
    refuse_sampled(problem.plant, "a search for other weights")
    if problem.F.any() or problem.N.any():
        raise LqrError(
            "the output weight passes through the feedthrough D, so the cost is not of "
            "the form (Q, R): weight the states with Q"
        )


def _spectral_factor(problem: Problem) -> SpectralFactor:
    """Return the minimum-phase factor of the problem's state weight."""
    problem = semidefinite(problem)
    # The orders of the patterns replace rank decisions, so that the factor agrees with
    # the asymptotes.
    orders = (
        None if problem.time.discrete else cheap_limits_of(problem).staircase.orders
    )
    factor = spectral_factor(problem.A, problem.B, problem.Q, problem.time, orders)
    if factor is None:
        raise np.linalg.LinAlgError("no spectral factor was found")
    return factor


def _factored_weights(problem: Problem, H: Array, R: Array) -> FactoredWeights:
    """Return the weights H'H and R, with the largest entry of each row of H positive."""
    plant = problem.plant
    row_lengths = np.linalg.norm(H, axis=1)
    H = normalized(H.T).T * row_lengths[:, None]
    return FactoredWeights(
        Q=returned_weight(H.T @ H, plant),
        R=np.array(R),
        H=H,
        _states=plant.states,
        _inputs=plant.inputs,
    )
