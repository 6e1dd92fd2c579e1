"""Harvey-Stein weights: those that lead the LQR modes to chosen limits as rho falls.

Under the cost |Hx|^2 + rho u'Ru, with H of m rows, let rho tend to zero. Some poles then
tend to the zeros of G(s) = H (sI - A)^-1 B. The others leave in m Butterworth patterns,
each with an order n_j, a gain S_j and an input direction v_j. The method reads this
backward: the designer chooses the limits, and H and R follow.

Given are p stable poles s_i with eigenvectors X0 that feedback can give, the gains
S = diag(S_j), the directions N = [v_1 ... v_m], and orders that add up to n - p. Then

    T = [X0,  A^i B v_j for i < n_j - 1,  A^(n_j - 1) B v_j for each j]
    H = [0  D] T^-1
    Q = H'H
    R = N^-T E^-2 N^-1

for any positive diagonal D and E with DE = S. The reasons:

* Each column x of X0 has (A - s_i I) x + Bv = 0 for some v, and Hx = 0. So s_i is a zero
  of G, and x is the eigenvector of the pole that ends there.
* H A^i B v_j is zero for i < n_j - 1, and D_j e_j for i = n_j - 1. These are the Markov
  parameters of G v_j, which therefore tends to D_j e_j / s^(n_j) for large s.
* The inputs w of u = NEw have the cost rho w'w, and w_j drives output j as S_j / s^(n_j).
  At high frequency these are m separate chains of integrators, whose LQR poles are the
  stable roots of s^(2 n_j) = (-1)^(n_j + 1) S_j^2 / rho: the patterns.

Only the product DE enters the limits. Its split changes the path of the poles.
In discrete time the formulas are the same, and the poles that are not chosen go to z = 0.

Harvey and Stein (1978) treat patterns of first order, and Stein (1979) higher orders.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.matrices import as_matrix, as_per_input, as_positives
from ..intake.plant import Plant, make_plant
from ..intake.problem import check_stabilizable
from ..intake.types import DesiredVectors, PlantLike
from ..intake.weights import returned_weight
from ..locus.lqr import LqrLocus, lqr_locus_map
from ..numerics.linalg.arrays import Array, symmetric_part
from ..report import format_count, format_numbers
from .chains import chains, check_basis, fast_output, lowest_orders
from .mode_vectors import check_directions, slow_modes
from .verification import check_finite_ends
from .weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class HarveyStein(Weights):
    """The result of `harvey_stein`, which unpacks as ``Q, R``.

    Attributes
    ----------
    H : ndarray
        The m x n factor of Q = H'H.
    poles : ndarray
        The finite ends of the locus.
    vectors : ndarray
        Their limit eigenvectors, as columns.
    misfit : ndarray
        For each pole, the relative distance from the given entries of its desired
        eigenvector.
    orders : tuple of int
        The order of the pattern in each direction.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.harvey_stein(lx.plants.double_integrator(), [-3]).H.round(9)
    array([[3., 1.]])
    """

    H: Array
    poles: Array
    vectors: Array
    misfit: Array
    orders: tuple[int, ...]
    _plant: Plant = field(kw_only=True)

    def locus(self, rho: ArrayLike | None = None) -> LqrLocus:
        """Return the `lqr_locus_map` of these weights, at `rho` if that is given.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> design = lx.harvey_stein(lx.plants.double_integrator(), [-3])
        >>> design.locus().zeros.real.round(9).tolist()
        [-3.0]
        """
        return lqr_locus_map(self._plant.with_output(self.H), R=self.R, rho=rho)

    def _notes(self) -> list[str]:
        return [
            f"Finite ends: {format_numbers(self.poles)}",
            f"Misfit of their eigenvectors: {format_numbers(self.misfit.round(12))}",
            f"Orders of the patterns: {format_numbers(self.orders)}",
        ]


@takes_plant
def harvey_stein(
    sys: PlantLike,
    poles: ArrayLike,
    vectors: DesiredVectors = None,
    *,
    gains: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    orders: ArrayLike | None = None,
    split: ArrayLike | None = None,
    dt: float | None = None,
) -> HarveyStein:
    """Find LQR weights under which chosen modes are the limit of cheap control.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`. In discrete time the poles that are not
        chosen go to the origin.
    poles : array_like
        The stable finite ends, at most n - m, with both members of each pair.
    vectors : array_like, list or dict, optional
        Their desired eigenvectors, as for `assign_eigenstructure`.
    gains : array_like, optional
        The positive asymptotic gain of each pattern; ones by default.
    directions : array_like, optional
        The input direction of each pattern, as columns; I by default.
    orders : array_like, optional
        The order of each pattern; they add up to n less the number of poles. By
        default they are as low and as even as the plant allows.
    split : array_like, optional
        The diagonal of D, the share of the gains that goes into Q and not into R;
        ones by default. It changes the path of the poles and not their limits.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    HarveyStein

    Warns
    -----
    AccuracyWarning
        If the request is nearly impossible; the message has the condition number.

    Notes
    -----
    Let X0 hold the eigenvectors, N the directions v_j and S the gains. Complete X0 to a
    basis T with the vectors B v_j, A B v_j, ..., as many as the order of pattern j, and
    put the last of each chain at the end. Then H = [0 D] T^-1, Q = H'H and
    R = N^-T E^-2 N^-1, with DE = S. As rho falls, the poles of (Q, rho R) tend to `poles`
    and to Butterworth patterns of radius (S_j / sqrt(rho))^(1 / order).

    References
    ----------
    C. A. Harvey and G. Stein, IEEE Transactions on Automatic Control 23(3), 1978;
    G. Stein, ibid. 24(4), 1979.

    Examples
    --------
    Thompson's Example 4.1:

    >>> import control_lqrext as lx
    >>> shape = {"x1": 1 + 1j, "x2": 1 + 1j, "x3": 0}
    >>> design = lx.harvey_stein(
    ...     lx.plants.thompson_4_1(), [-0.5 + 3j, -0.5 - 3j], [shape, None], gains=[1, 2]
    ... )
    >>> (design.H.round(9) + 0).tolist()
    [[0.0, 0.0, 1.0, 0.0], [4.25, -3.0, 0.0, 1.0]]
    """
    plant = make_plant(sys, dt)
    refuse_sampled(plant, "harvey_stein")
    m = plant.m
    modes = slow_modes(plant, poles, vectors)
    check_stabilizable(plant)
    _check_stable(modes.poles, plant)
    S = _as_positive_diagonal(gains, "gains", m)
    D = _as_positive_diagonal(split, "split", m)
    N = np.eye(m) if directions is None else directions
    N = as_matrix(N, "directions", plant.inputs, m)
    check_directions(N)

    # Build T in the scaled states of `modes`. The chains come first, so that whatever
    # freedom the eigenvectors have can go into making T well conditioned.
    families = modes.families()
    BN = modes.B @ N
    if orders is None:
        orders = lowest_orders(modes.A, BN, modes.generic_basis(families))
    orders = _as_orders(orders, plant, len(modes.poles))
    fast = chains(modes.A, BN, orders)
    achieved, slow = modes.choose(families, fast)
    check_basis(slow, fast, m, vectors_given=vectors is not None)

    # H = [0 D] T^-1, brought back to the user's states.
    H = D[:, None] * fast_output(slow, fast, m) / modes.units
    check_finite_ends(plant, H, modes.poles, "the weights hold")
    return HarveyStein(
        Q=returned_weight(H.T @ H, plant),
        R=input_weight(N, E=S / D),
        H=H,
        poles=modes.poles,
        vectors=achieved,
        misfit=modes.misfit(achieved),
        orders=orders,
        _states=plant.states,
        _inputs=plant.inputs,
        _plant=plant,
    )


def input_weight(N: Array, E: Array) -> Array:
    """Return R = N^-T E^-2 N^-1, for the directions N and the diagonal of E."""
    factor = np.linalg.inv(N * E)
    return symmetric_part(factor.T @ factor)


def _check_stable(poles: Array, plant: Plant) -> None:
    """Refuse unstable finite ends: the LQR poles would go to their mirror images."""
    unstable = poles[plant.time.not_stable(poles)]
    if unstable.size:
        raise LqrError(
            f"LQR poles cannot end at {format_numbers(unstable)}, which is "
            f"unstable or on the {plant.time.boundary_name}: choose stable poles"
        )


def _as_positive_diagonal(value: ArrayLike | None, name: str, m: int) -> Array:
    """Return a positive number for each input; None gives ones."""
    return as_positives(as_per_input(value, name, m), name)


def _as_orders(orders: ArrayLike, plant: Plant, finite_count: int) -> tuple[int, ...]:
    """Return the orders of the patterns, which must hold all poles that leave."""
    values = _as_positive_diagonal(orders, "orders", plant.m)
    if np.any(values % 1 != 0):
        raise LqrError("orders must be whole numbers")
    leaving = plant.n - finite_count
    if values.sum() != leaving:
        raise LqrError(
            f"the orders add up to {values.sum():g}, but with "
            f"{format_count(plant.n, 'state')} and {format_count(finite_count, 'pole')} "
            f"the sum must be {leaving}: change the orders or the number of poles"
        )
    return tuple(values.astype(int).tolist())
