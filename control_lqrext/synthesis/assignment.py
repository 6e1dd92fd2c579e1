"""Eigenstructure assignment by state feedback (Moore, 1976).

`mode_vectors` chooses n independent eigenvectors X that feedback can give at the poles
L = diag(s_i). They determine the gain: (A - BK) X = XL means K = W X^-1, where W solves
BW = AX - XL.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..intake.calls import takes_plant
from ..intake.desired_modes import check_pole_count
from ..intake.plant import Plant, make_plant
from ..intake.types import DesiredVectors, PlantLike
from ..numerics.gains.assignment import condition
from ..numerics.linalg.arrays import Array, power_of_two, unit_columns
from ..numerics.tolerances import (
    EPS,
    GOOD_ENOUGH,
    NEARLY_SINGULAR,
    PROMISED_ACCURACY,
    TINY,
)
from ..report import Report, Table
from .mode_vectors import (
    DEPENDENT_VECTORS,
    DEPENDENT_VECTORS_CURE,
    DesiredModes,
    check_condition,
    mode_table,
)
from .verification import pole_error

# Above this condition number of the eigenvectors, other units of the states are tried.
RESCALE_ABOVE = 1e4
# New units change the eigenvectors that are chosen, so the rescaling is repeated.
RESCALING_PASSES = 3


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
        Their eigenvectors, as columns: on the scale of the desired ones, or of length one.
    misfit : ndarray
        For each pole, the relative distance from the given entries of its desired
        eigenvector.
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
        notes = [f"Condition number: {self.condition:.4g}"]
        return mode_table(
            "Assigned modes", self._plant, self.poles, self.vectors, self.misfit, notes
        )


@takes_plant
def assign_eigenstructure(
    sys: PlantLike,
    poles: ArrayLike,
    vectors: DesiredVectors = None,
    *,
    dt: float | None = None,
) -> Eigenstructure:
    """Find the state feedback that gives chosen poles, and nearly chosen eigenvectors.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>` and either timebase.
    poles : array_like
        All n poles, with both members of each conjugate pair and every uncontrollable
        mode. A pole may be repeated once for each independent input.
    vectors : array_like, list or dict, optional
        The desired eigenvectors: a matrix with a column for each pole and NaN for free
        entries; or a list with a dict like ``{"roll": 1, "sideslip": 0}``, or None, for
        each pole; or a dict from poles to such dicts. One serves a conjugate pair.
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
    Each desired eigenvector is projected by least squares on those that feedback can
    give at its pole. Freedom that is left goes into making the set well conditioned.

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
    modes = DesiredModes(plant, poles, vectors)
    check_pole_count(modes.poles, plant)
    choice = _choose_in_suitable_units(modes)
    check_condition(choice.X, DEPENDENT_VECTORS, DEPENDENT_VECTORS_CURE)
    K = _gain(choice)

    # Nearly dependent eigenvectors have had their warning already.
    if condition(choice.X) <= NEARLY_SINGULAR:
        error = pole_error(plant, K, modes.poles)
        if error > PROMISED_ACCURACY:
            warn(
                f"the gain may miss the poles by a relative {error:.0e}: "
                f"{DEPENDENT_VECTORS_CURE}"
            )
    return Eigenstructure(
        K=K,
        poles=modes.poles,
        vectors=choice.vectors,
        misfit=modes.misfit(choice.vectors),
        condition=condition(choice.vectors),
        _plant=plant,
    )


class _Choice(NamedTuple):
    """The eigenvectors that were chosen in the scaled states of `modes`."""

    modes: DesiredModes
    #: In the user's states.
    vectors: Array
    #: In the scaled states, with length one.
    X: Array


def _choose(modes: DesiredModes) -> _Choice:
    no_others = np.empty((modes.plant.n, 0))
    vectors = modes.choose(modes.families(), no_others).vectors
    return _Choice(modes, vectors, unit_columns(vectors / modes.units[:, None]))


def _choose_in_suitable_units(modes: DesiredModes) -> _Choice:
    """Choose the eigenvectors in the plant's units, or in units that suit the poles.

    In a chain of integrators the eigenvector of s is (1, s, s^2, ...). So poles far from
    the plant's own give an X that is ill-conditioned only by the sizes of its rows.
    Rescaling the states cures that, but it would also hide a real dependence. It
    therefore counts only if its gain is verified to give the poles.
    """
    choice = _choose(modes)
    if condition(choice.X) <= RESCALE_ABOVE:
        return choice
    try:
        rescaled = _with_even_rows(choice)
        error = pole_error(modes.plant, _gain(rescaled), modes.poles)
    except (LqrError, np.linalg.LinAlgError):
        return choice
    return rescaled if error <= GOOD_ENOUGH else choice


def _with_even_rows(choice: _Choice) -> _Choice:
    """Choose again, in units in which the largest entry of each row of X is about one."""
    for _ in range(RESCALING_PASSES):
        row_sizes = np.abs(choice.X).max(axis=1).clip(EPS)
        units = choice.modes.units * power_of_two(row_sizes)
        choice = _choose(choice.modes.in_units(units))
    return choice


def _gain(choice: _Choice) -> Array:
    """Return the K with (A - BK) X = XL, in the user's states."""
    modes = choice.modes
    time = modes.plant.time
    X = choice.X

    # In discrete time, taking I from both A and L avoids cancellation near z = 1.
    BW = time.rate_matrix(modes.A) @ X - X * (modes.poles - time.dc_point)

    # BW lies in the image of B by the choice of X. Least squares serves dependent inputs
    # too, and columns of length one keep its rank decision free of their units.
    lengths = np.linalg.norm(modes.B, axis=0).clip(TINY)
    scaled_W = np.linalg.lstsq(modes.B / lengths, BW, rcond=None)[0]

    # The columns of W and X come in conjugate pairs, so W X^-1 is real.
    scaled_K = np.linalg.solve(X.T, scaled_W.T).T.real
    return scaled_K / lengths[:, None] / modes.units
