"""The state feedback that leads the poles to chosen limits as its gain rises."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, LqrError
from ..intake.calls import takes_plant
from ..intake.desired_modes import as_conjugate_set
from ..intake.matrices import as_matrix, as_per_input
from ..intake.plant import Plant, make_plant
from ..intake.problem import require_continuous
from ..intake.types import DesiredVectors, PlantLike
from ..locus.feedback import MimoRootLocus, mimo_root_locus_map
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import SAME_AS_TYPED
from ..report import Report, Table, format_numbers
from .chains import check_ends, fast_output
from .mode_vectors import check_condition, mode_table, slow_modes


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

    def locus(self, gains: ArrayLike | None = None) -> MimoRootLocus:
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
def ialsf(
    sys: PlantLike,
    poles: ArrayLike,
    vectors: DesiredVectors = None,
    *,
    gains: ArrayLike | None = None,
    directions: ArrayLike | None = None,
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
    plant = make_plant(sys, dt)
    require_continuous(plant, "ialsf")
    modes = slow_modes(plant, poles, vectors)
    if len(modes.poles) != plant.n - plant.m:
        raise DimensionError(
            f"give n - m = {plant.n - plant.m} poles, with both members of each "
            f"conjugate pair; there are {len(modes.poles)}"
        )
    FB = _high_gain_matrix(gains, directions, plant.m)
    achieved, slow = modes.choose(modes.families(), modes.B)
    F = FB @ fast_output(slow, modes.B, plant.m, vectors is not None) / modes.units
    check_ends(plant, F, modes.poles, "the feedback holds")
    return Ialsf(F, modes.poles, achieved, modes.misfit(achieved), _plant=plant)


def _high_gain_matrix(
    gains: ArrayLike | None, directions: ArrayLike | None, m: int
) -> Array:
    """Return FB = N S N^-1, which must be real."""
    S, partner = as_conjugate_set(
        as_per_input(gains, "gains", m, allow_complex=True), "gains"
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
    if np.abs(FB.imag).max() > SAME_AS_TYPED * np.abs(FB).max():
        raise LqrError(
            "F would be complex: give conjugate gains conjugate directions, and real "
            "gains real ones"
        )
    return FB.real
