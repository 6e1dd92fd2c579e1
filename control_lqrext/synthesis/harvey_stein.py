"""The weights that lead the LQR poles to chosen limits as control gets cheaper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.design_model import refuse_sampled
from ..intake.matrices import as_matrix, as_per_input
from ..intake.plant import Plant, make_plant
from ..intake.problem import check_stabilizable
from ..intake.types import DesiredVectors, PlantLike
from ..intake.weights import returned_weight
from ..locus.lqr import LqrLocus, lqr_locus_map
from ..numerics.linalg.arrays import Array, symmetric_part
from ..report import format_numbers
from .chains import allowed_orders, chains, check_ends, fast_output
from .mode_vectors import check_condition, slow_modes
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
        For each pole, the distance from the entries of its wish, relative to them.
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
        Their wished eigenvectors, as for `assign_eigenstructure`.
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

    References
    ----------
    C. A. Harvey and G. Stein, IEEE Transactions on Automatic Control 23(3), 1978;
    G. Stein, ibid. 24(4), 1979.

    Examples
    --------
    Thompson's Example 4.1:

    >>> import control_lqrext as lx
    >>> wish = {"x1": 1 + 1j, "x2": 1 + 1j, "x3": 0}
    >>> design = lx.harvey_stein(
    ...     lx.plants.thompson_4_1(), [-0.5 + 3j, -0.5 - 3j], [wish, None], gains=[1, 2]
    ... )
    >>> (design.H.round(9) + 0).tolist()
    [[0.0, 0.0, 1.0, 0.0], [4.25, -3.0, 0.0, 1.0]]
    """
    plant = make_plant(sys, dt)
    refuse_sampled(plant, "harvey_stein")
    modes = slow_modes(plant, poles, vectors)
    check_stabilizable(plant)
    if np.any(unstable := plant.time.not_stable(modes.poles)):
        raise LqrError(
            f"LQR poles cannot end at {format_numbers(modes.poles[unstable])}, which is "
            f"unstable or on the {plant.time.boundary_name}: choose stable poles"
        )
    S, D = (
        _positive_diagonal(gains, "gains", plant.m),
        _positive_diagonal(split, "split", plant.m),
    )
    N = as_matrix(
        np.eye(plant.m) if directions is None else directions,
        "directions",
        plant.m,
        plant.m,
    )
    check_condition(N, "the directions are singular", "give m independent columns")
    families = modes.families()
    if orders is None:
        orders = allowed_orders(modes.A, modes.B @ N, modes.span(families))
    orders = _checked_orders(orders, plant, len(modes.poles))
    fast = chains(modes.A, modes.B @ N, orders)
    achieved, slow = modes.choose(families, fast)
    H = D[:, None] * fast_output(slow, fast, plant.m, vectors is not None) / modes.units
    check_ends(plant, H, modes.poles, "the weights hold")
    return HarveyStein(
        Q=returned_weight(H.T @ H, plant),
        R=input_weight(N, S / D),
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
    """Return R = N^-T E^-2 N^-1."""
    root = np.linalg.inv(N * E)
    return symmetric_part(root.T @ root)


def _positive_diagonal(value: Any, name: str, m: int) -> Array:
    values = as_per_input(value, name, m)
    if values.min() <= 0:
        raise LqrError(
            f"{name} must be positive, but it has the value {values.min():g}"
        )
    return values


def _checked_orders(
    orders: ArrayLike | None, plant: Plant, finite: int
) -> tuple[int, ...]:
    orders = _positive_diagonal(orders, "orders", plant.m)
    if np.any(orders % 1):
        raise LqrError("orders must be whole numbers")
    if orders.sum() != plant.n - finite:
        raise LqrError(
            f"the orders add up to {orders.sum():g}, but {plant.n} states less {finite} "
            f"poles leave {plant.n - finite}: change the orders or the number of poles"
        )
    return tuple(orders.astype(int).tolist())
