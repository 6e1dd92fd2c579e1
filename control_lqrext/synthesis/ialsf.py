"""Inverse asymptotic linear state feedback (IALSF): a gain with a chosen high-gain limit.

The asymptotic problem starts from a feedback u = -k F x, and asks where the modes of
A - kBF go as k grows. The inverse problem starts from those limits, and asks for F.

Given are n - m poles L = diag(s_i) with eigenvectors X0 that feedback can give, and for
the m fast modes the gains S = diag(S_j) and the input directions N = [v_1 ... v_m]. Then

    F = N S N^-1 [0  I] [X0, B]^-1,

which is the one matrix with F X0 = 0 and FB = N S N^-1. To see why it works, take the
basis T = [X0, B]. That feedback can give X0 means A X0 = X0 L - BV for some V, so

    T^-1 (A - kBF) T = [[ L,  A12             ],
                        [-V,  A22 - k N S N^-1]].

Only the lower right block grows with k, so the two blocks decouple: n - m poles tend to
L with the eigenvectors X0, and m poles to -k S_j with the eigenvectors B v_j.

It is the construction of `harvey_stein` for patterns of first order, with F in place of
H. Since no cost is minimized, the poles L may be unstable and S may hold conjugate pairs,
and the loop need not be stable at any k. The source is Theorem 5.1 of Thompson (1979).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, LqrError
from ..intake.calls import takes_plant
from ..intake.desired_modes import as_conjugate_set
from ..intake.matrices import as_matrix, as_per_input
from ..intake.plant import Names, Plant, make_plant
from ..intake.problem import require_continuous
from ..intake.types import DesiredVectors, PlantLike
from ..locus.feedback import MimoRootLocus, mimo_root_locus_map
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import SAME_AS_TYPED
from ..report import Report, Table, format_count, format_numbers
from .chains import check_basis, fast_output
from .mode_vectors import check_directions, mode_table, slow_modes
from .verification import check_finite_ends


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
        For each pole, the relative distance from the given entries of its desired
        eigenvector.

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
        notes = [
            f"F[{name}] = {format_numbers(row, 20)}"
            for name, row in zip(self._plant.inputs, self.F)
        ]
        return mode_table(
            "Limit modes", self._plant, self.poles, self.vectors, self.misfit, notes
        )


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

    IALSF stands for inverse asymptotic linear state feedback. As the gain of
    u = -gain F x rises, n - m poles go to `poles` and the other m to -gain times `gains`.

    Parameters
    ----------
    sys : system or tuple
        A continuous-time plant, in any :ref:`form <plant-forms>`.
    poles : array_like
        The n - m finite ends, with both members of each conjugate pair.
    vectors : array_like, list or dict, optional
        Their desired eigenvectors, as for `assign_eigenstructure`.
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

    Notes
    -----
    With the eigenvectors X0, the directions N and the gains S, the feedback is
    F = N S N^-1 [0 I] [X0, B]^-1. So F X0 = 0, which makes `poles` the zeros of the loop,
    and FB = N S N^-1, which sets the fast modes.

    References
    ----------
    P. M. Thompson, M.S. thesis, MIT, 1979, Theorem 5.1.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> shape = {"x1": 1 + 1j, "x2": 1 + 1j, "x3": 0}
    >>> plant = lx.plants.thompson_5_1()
    >>> design = lx.ialsf(plant, [-3 + 2j, -3 - 2j], [shape, None], gains=[1, 2])
    >>> (design.F.round(9) + 0).tolist()
    [[0.0, 0.0, 1.0, 0.0], [16.0, 4.0, 0.0, 2.0]]
    """
    plant = make_plant(sys, dt)
    require_continuous(plant, "ialsf")
    modes = slow_modes(plant, poles, vectors)
    if len(modes.poles) != plant.n - plant.m:
        raise DimensionError(
            f"give n - m = {format_count(plant.n - plant.m, 'pole')}, with both members "
            f"of each conjugate pair; you gave {len(modes.poles)}"
        )
    FB = _high_frequency_gain(gains, directions, plant.inputs)

    # Build T = [X0, B] in the scaled states of `modes`. Whatever freedom the
    # eigenvectors have goes into making it well conditioned.
    achieved, slow = modes.choose(modes.families(), modes.B)
    check_basis(slow, modes.B, plant.m, vectors_given=vectors is not None)

    # F = FB [0 I] T^-1, brought back to the user's states.
    F = FB @ fast_output(slow, modes.B, plant.m) / modes.units
    check_finite_ends(plant, F, modes.poles, "the feedback holds")
    return Ialsf(
        F=F,
        poles=modes.poles,
        vectors=achieved,
        misfit=modes.misfit(achieved),
        _plant=plant,
    )


def _high_frequency_gain(
    gains: ArrayLike | None, directions: ArrayLike | None, inputs: Names
) -> Array:
    """Return FB = N S N^-1, which must be real."""
    m = len(inputs)
    gains = as_per_input(gains, "gains", m, allow_complex=True)
    S, partner = as_conjugate_set(gains, "gains")
    if np.any(S == 0):
        raise LqrError("gains must not be zero: that pole would never leave")
    if directions is None:
        directions = _default_directions(S, partner)
    N = as_matrix(directions, "directions", inputs, m, allow_complex=True)
    check_directions(N)

    # Solve FB N = N S.
    FB = np.linalg.solve(N.T, (N * S).T).T
    if np.abs(FB.imag).max() > SAME_AS_TYPED * np.abs(FB).max():
        raise LqrError(
            "F would be complex: give conjugate gains conjugate directions, and real "
            "gains real ones"
        )
    return FB.real


def _default_directions(S: Array, partner: Array) -> Array:
    """Give each real gain its own input, and each conjugate pair its two inputs.

    The gains a + jb and a - jb get the directions (1, j) and (1, -j), so that their block
    of FB is [[a, b], [-b, a]].
    """
    N = np.eye(len(S), dtype=complex)
    for column, other in enumerate(partner):
        if other != column:
            N[min(column, other), column] = 1
            N[max(column, other), column] = 1j * np.sign(S[column].imag)
    return N
