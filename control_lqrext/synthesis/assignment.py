"""Eigenstructure assignment by state feedback."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.desired_modes import check_pole_count
from ..intake.plant import Plant, make_plant
from ..intake.types import DesiredVectors, PlantLike
from ..numerics.gains.assignment import condition
from ..numerics.linalg.arrays import Array, best_match, power_of_two, unit_columns
from ..numerics.poles.solver import Solver
from ..numerics.systems.system import System
from ..numerics.tolerances import (
    EPS,
    GOOD_ENOUGH,
    NEARLY_SINGULAR,
    PROMISED_ACCURACY,
    TINY,
)
from ..report import Report, Table
from .mode_vectors import BADLY_SCALED, WishedModes, check_condition, mode_table


@dataclass(frozen=True, eq=False, repr=False)
class Eigenstructure(Report):
    """The result of `assign_eigenstructure`.

    Attributes
    ----------
    K : ndarray
        The real m x n gain of u = -Kx.
    poles : ndarray
        The closed-loop poles, in the order given.
    vectors : ndarray
        Their eigenvectors, as columns: on the scale of the wish, or of length one.
    misfit : ndarray
        For each pole, the distance from the entries of its wish, relative to them.
    condition : float
        The condition number of the eigenvectors, scaled to length one.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.assign_eigenstructure(lx.plants.double_integrator(), [-1, -2]).K.round(9)
    array([[2., 3.]])
    """

    K: Array
    poles: Array
    vectors: Array
    misfit: Array
    condition: float
    _plant: Plant = field(kw_only=True)

    def _table(self) -> Table:
        table = mode_table(
            "Assigned modes", self._plant, self.poles, self.vectors, self.misfit
        )
        return replace(table, notes=[f"Condition number: {self.condition:.4g}"])


@takes_plant
def assign_eigenstructure(
    sys: PlantLike,
    poles: ArrayLike,
    vectors: DesiredVectors = None,
    *,
    dt: float | None = None,
) -> Eigenstructure:
    """Find the state feedback that gives chosen poles, and eigenvectors near a wish.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    poles : array_like
        All n poles, with both members of each conjugate pair and every uncontrollable
        mode. A pole may be repeated once for each independent input.
    vectors : array_like, list or dict, optional
        The wished eigenvectors: a matrix with a column for each pole and NaN for free
        entries; or a list with a wish like ``{"roll": 1, "sideslip": 0}``, or None,
        for each pole; or a dict from poles to wishes. One wish serves a conjugate pair.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    Eigenstructure

    Warns
    -----
    AccuracyWarning
        If the eigenvectors are nearly dependent.

    Notes
    -----
    Each wish is projected by least squares on the eigenvectors that feedback can give
    at its pole. Freedom that is left goes into making the set well conditioned.

    References
    ----------
    B. C. Moore, IEEE Transactions on Automatic Control 21(5), 1976.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> design = lx.assign_eigenstructure(
    ...     lx.plants.thompson_4_1(), [-1, -2, -3, -4], {-1: {"x1": 1, "x3": 0}}
    ... )
    >>> (design.vectors[:, 0].real.round(9) + 0).tolist()
    [1.0, -1.0, 0.0, 2.0]
    """
    plant = make_plant(sys, dt)
    modes = WishedModes(plant, poles, vectors)
    check_pole_count(modes.poles, plant)
    achieved, X = _vectors(modes)
    if condition(X) > BADLY_SCALED:
        # Poles far from the plant's own need units of their own.
        with suppress(LqrError, np.linalg.LinAlgError):
            evened = _in_even_units(modes, X)
            if _misses(evened, _gain(evened, _vectors(evened)[1])) <= GOOD_ENOUGH:
                modes, (achieved, X) = evened, _vectors(evened)
    cure = "move close poles apart, or give their wishes different shapes"
    check_condition(X, "the eigenvectors are dependent", cure)
    K = _gain(modes, X)
    if (
        condition(X) <= NEARLY_SINGULAR
        and (miss := _misses(modes, K)) > PROMISED_ACCURACY
    ):
        warn(f"the gain may miss the poles by a relative {miss:.0e}: {cure}")
    misfit = modes.misfit(achieved)
    return Eigenstructure(
        K, modes.poles, achieved, misfit, condition(achieved), _plant=plant
    )


def _vectors(modes: WishedModes) -> tuple[Array, Array]:
    """Return the eigenvectors in the user's states, and as unit columns in ours."""
    achieved = modes.choose(modes.families(), np.empty((modes.plant.n, 0)))[0]
    return achieved, unit_columns(achieved / modes.units[:, None])


def _in_even_units(modes: WishedModes, X: Array) -> WishedModes:
    for _ in range(3):
        modes = modes.in_units(
            modes.units * power_of_two(np.abs(X).max(axis=1).clip(EPS))
        )
        X = _vectors(modes)[1]
    return modes


def _gain(modes: WishedModes, X: Array) -> Array:
    time, lengths = modes.plant.time, np.linalg.norm(modes.B, axis=0).clip(TINY)
    pushed = time.rate_matrix(modes.A) @ X - X * (modes.poles - time.dc_point)
    inputs = np.linalg.lstsq(modes.B / lengths, pushed, rcond=None)[0]
    return np.linalg.solve(X.T, inputs.T).T.real / lengths[:, None] / modes.units


def _misses(modes: WishedModes, K: Array) -> float:
    """Return how far the poles under K are from the wished ones, by another route."""
    plant, wished = modes.plant, modes.poles
    loop = System(plant.A, plant.B, K, 0 * K @ plant.B)
    solver = Solver(loop, plant.time, plant.poles, mirrored=False)
    found, rest = solver.poles_at(1.0)[0], plant.time.dc_point
    miss = np.abs(found[best_match(wished - rest, found - rest)] - wished)
    return float(
        (
            miss
            / np.maximum(
                solver.plane.scale(wished),
                PROMISED_ACCURACY * np.abs(wished - rest).max(),
            )
        ).max()
    )
