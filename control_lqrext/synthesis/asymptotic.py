"""Weights and gains that lead the poles to chosen limits: Harvey-Stein and IALSF."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import DimensionError, LqrError
from ..inputs import as_array, as_matrix, as_vector, takes_plant
from ..locus.feedback import MimoRootLocus, mimo_root_locus_map
from ..locus.lqr import LqrLocus, lqr_locus_map
from ..numerics.arrays import Array, is_diagonal, symmetric_part, unit_columns
from ..plant import Plant, make_plant
from ..problem import check_stabilizable, require_continuous
from ..report import Report, Table, format_numbers
from .chains import allowed_orders, chains, fast_output
from .modes import Modes, check_condition, mode_table
from .weights import Weights
from .wishes import as_conjugate_set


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

    def locus(self, rho: Any = None) -> LqrLocus:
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


@dataclass(frozen=True, eq=False, repr=False)
class Ialsf(Report):
    """The result of `ialsf`.

    Attributes
    ----------
    F : ndarray
        The real m x n matrix of the feedback u = -gain F x.
    poles : ndarray
        The finite ends of the locus.
    vectors : ndarray
        Their limit eigenvectors, as columns.
    misfit : ndarray
        For each pole, the distance from the entries of its wish, relative to them.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.ialsf(lx.plants.double_integrator(), [-3], gains=2).F.round(9)
    array([[6., 2.]])
    """

    F: Array
    poles: Array
    vectors: Array
    misfit: Array
    _plant: Plant = field(kw_only=True)

    def locus(self, gains: Any = None) -> MimoRootLocus:
        """Return the `mimo_root_locus_map` of A - gain B F, at `gains` if given.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.ialsf(lx.plants.double_integrator(), [-3]).locus().zeros.real.round(9)
        array([-3.])
        """
        return mimo_root_locus_map(self._plant.with_output(self.F), gains=gains)

    def _table(self) -> Table:
        table = mode_table(
            "Limit modes", self._plant, self.poles, self.vectors, self.misfit
        )
        notes = [
            f"F[{u}] = {format_numbers(row, 20)}"
            for u, row in zip(self._plant.inputs, self.F)
        ]
        return Table(table.title, table.header, table.rows, notes)


@takes_plant
def harvey_stein(
    sys: Any,
    poles: Any,
    vectors: Any = None,
    *,
    gains: Any = None,
    directions: Any = None,
    orders: Any = None,
    split: Any = None,
    dt: float | None = None,
) -> HarveyStein:
    """Find LQR weights under which chosen modes are the limit of cheap control.

    Parameters
    ----------
    sys : system or tuple
        A continuous-time plant, in any :ref:`form <plant-forms>`.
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
    dt : float, optional
        Zero; the method belongs to continuous time.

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
    modes = _slow_modes(sys, poles, vectors, dt, "harvey_stein")
    plant = modes.plant
    check_stabilizable(plant)
    if np.any(unstable := modes.poles.real >= 0):
        raise LqrError(
            f"LQR poles cannot end at {format_numbers(modes.poles[unstable])}, which is "
            "unstable or on the imaginary axis: choose poles with negative real parts"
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
    H = D[:, None] * fast_output(slow, fast, plant.m) / modes.units
    return HarveyStein(
        *(
            H.T @ H,
            input_weight(N, S / D),
            H,
            modes.poles,
            achieved,
            modes.misfit(achieved),
        ),
        orders,
        _states=plant.states,
        _inputs=plant.inputs,
        _plant=plant,
    )


def input_weight(N: Array, E: Array) -> Array:
    """Return R = N^-T E^-2 N^-1."""
    root = np.linalg.inv(N * E)
    return symmetric_part(root.T @ root)


@takes_plant
def ialsf(
    sys: Any,
    poles: Any,
    vectors: Any = None,
    *,
    gains: Any = None,
    directions: Any = None,
    dt: float | None = None,
) -> Ialsf:
    """Find the state feedback whose high-gain limit has chosen modes.

    As the gain of u = -gain F x rises, n - m poles go to `poles` and the other m to
    -gain times `gains`. This is Thompson's inverse asymptotic linear state feedback.

    Parameters
    ----------
    sys : system or tuple
        A continuous-time plant, in any :ref:`form <plant-forms>`.
    poles : array_like
        The n - m finite ends, with both members of each conjugate pair.
    vectors : array_like, list or dict, optional
        Their wished eigenvectors, as for `assign_eigenstructure`.
    gains : array_like, optional
        The m eigenvalues of FB, real or in conjugate pairs; ones by default.
    directions : array_like, optional
        Their eigenvectors, as columns, conjugate where the gains are. By default
        each gain has its own input, and a pair shares two.
    dt : float, optional
        Zero; the method belongs to continuous time.

    Returns
    -------
    Ialsf

    References
    ----------
    P. M. Thompson, M.S. thesis, MIT, 1979, Theorem 5.1.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> wish = {"x1": 1 + 1j, "x2": 1 + 1j, "x3": 0}
    >>> plant = lx.plants.thompson_5_1()
    >>> design = lx.ialsf(plant, [-3 + 2j, -3 - 2j], [wish, None], gains=[1, 2])
    >>> (design.F.round(9) + 0).tolist()
    [[0.0, 0.0, 1.0, 0.0], [16.0, 4.0, 0.0, 2.0]]
    """
    modes = _slow_modes(sys, poles, vectors, dt, "ialsf")
    plant = modes.plant
    if len(modes.poles) != plant.n - plant.m:
        raise DimensionError(
            f"give n - m = {plant.n - plant.m} poles, with both members of each "
            f"conjugate pair; there are {len(modes.poles)}"
        )
    FB = _high_gain_matrix(gains, directions, plant.m)
    achieved, slow = modes.choose(modes.families(), modes.B)
    F = FB @ fast_output(slow, modes.B, plant.m) / modes.units
    return Ialsf(F, modes.poles, achieved, modes.misfit(achieved), _plant=plant)


def _slow_modes(sys: Any, poles: Any, vectors: Any, dt: Any, method: str) -> Modes:
    plant = make_plant(sys, dt)
    require_continuous(plant, method)
    modes = Modes(plant, poles, vectors)
    if np.linalg.matrix_rank(unit_columns(modes.B)) < plant.m:
        raise LqrError("the columns of B are dependent: remove the redundant inputs")
    if len(modes.poles) > plant.n - plant.m:
        raise DimensionError(
            f"too many poles: m = {plant.m} of the {plant.n} always leave, so give at "
            f"most n - m = {plant.n - plant.m}; there are {len(modes.poles)}"
        )
    return modes


def _per_input(value: Any, name: str, m: int, **allow: bool) -> Array:
    """Return m numbers from a scalar, a vector or a diagonal matrix; ones by default."""
    array = as_array(1 if value is None else value, name, **allow)
    if array.shape == (m, m) and is_diagonal(array):
        array = np.diag(array)
    return as_vector(array if array.ndim else np.full(m, array), name, m, **allow)


def _positive_diagonal(value: Any, name: str, m: int) -> Array:
    values = _per_input(value, name, m)
    if values.min() <= 0:
        raise LqrError(
            f"{name} must be positive, but it has the value {values.min():g}"
        )
    return values


def _checked_orders(orders: Any, plant: Plant, finite: int) -> tuple[int, ...]:
    orders = _positive_diagonal(orders, "orders", plant.m)
    if np.any(orders % 1):
        raise LqrError("orders must be whole numbers")
    if orders.sum() != plant.n - finite:
        raise LqrError(
            f"the orders add up to {orders.sum():g}, but {plant.n} states less {finite} "
            f"poles leave {plant.n - finite}: change the orders or the number of poles"
        )
    return tuple(orders.astype(int).tolist())


def _high_gain_matrix(gains: Any, directions: Any, m: int) -> Array:
    """Return FB = N S N^-1, which must be real."""
    S, partner = as_conjugate_set(
        _per_input(gains, "gains", m, allow_complex=True), "gains"
    )
    if not S.all():
        raise LqrError("gains must not be zero: that pole would never leave")
    if directions is None:
        own = np.arange(m)
        first, second = np.minimum(own, partner), np.maximum(own, partner)
        directions = np.eye(m)[:, first] + 1j * np.sign(S.imag) * np.eye(m)[:, second]
    N = as_matrix(directions, "directions", m, m, allow_complex=True)
    check_condition(N, "the directions are singular", "give m independent columns")
    FB = np.linalg.solve(N.T, (N * S).T).T
    if np.abs(FB.imag).max() > 1e-7 * np.abs(FB).max():
        raise LqrError(
            "F would be complex: give conjugate gains conjugate directions, and real "
            "gains real ones"
        )
    return FB.real
