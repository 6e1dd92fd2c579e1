"""The root locus of a multivariable loop under one common gain.

The poles are the roots of phi(s) det(I + gain K G(s)), where phi is the characteristic
polynomial of A.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..asymptotics.feedback import FeedbackAsymptotes, compute_feedback_asymptotes
from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.feedback import Feedback, make_feedback
from ..intake.matrices import as_vector, check_range
from ..intake.types import PlantLike
from ..numerics.ends.high_gain import high_gain_limits
from ..numerics.linalg.arrays import Array, best_match
from ..numerics.poles.solver import Solver
from ..report import Table
from ..storage import with_cached
from .branches import (
    Branches,
    Locus,
    at_gains,
    at_nonnegative_gains,
    check_size,
    warn_if_inaccurate,
    whole_locus_from_zero,
)


@dataclass(frozen=True, eq=False, repr=False)
class MimoRootLocus(Locus):
    """The result of `mimo_root_locus_map`.

    Attributes
    ----------
    gains : ndarray
        The gains, as given, or chosen and rising from zero.
    loci : ndarray
        The closed-loop poles, a row for each gain. A column is one continuous branch.
    error : ndarray
        An estimate of the absolute error of each entry of `loci`.
    poles : ndarray
        The open-loop pole at which each column starts.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.mimo_root_locus_map(lx.plants.thompson_3_1()).zeros.round(6)
    array([1.+1.j, 1.-1.j])
    """

    gains: Array
    _feedback: Feedback = field(kw_only=True)

    @cached_property
    def asymptotes(self) -> FeedbackAsymptotes:
        """The result of `feedback_asymptotes` for the same loop."""
        return compute_feedback_asymptotes(self._feedback)

    @cached_property
    def _solver(self) -> Solver:
        return feedback_solver(self._feedback)

    def _rank(self) -> int:
        return self.asymptotes._rank

    def _parameter(self) -> Array:
        return self.gains

    def _recomputed(self, values: Array | None) -> MimoRootLocus:
        return compute_feedback_locus(self._feedback, values)

    def _ends(self) -> Array:
        return self.asymptotes.zeros

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the locus, as `mimo_root_locus_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.mimo_root_locus_map(lx.plants.thompson_3_1()).plot()
        """
        from ..plots.locus.root_loci import mimo_root_locus_plot

        return mimo_root_locus_plot(self, **keywords)

    def _table(self) -> Table:
        return self._summary("Root locus", "gain", self.gains)


@takes_plant
def mimo_root_locus_map(
    sys: PlantLike,
    K: ArrayLike | None = None,
    gains: ArrayLike | None = None,
    *,
    dt: float | None = None,
) -> MimoRootLocus:
    """Compute the poles under the feedback u = -gain K y, for any number of inputs.

    Without feedthrough they are the eigenvalues of A - gain B K C.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; ``(A, B)`` gives state feedback.
    K : array_like, optional
        The m x p feedback matrix; I by default, for a square plant.
    gains : array_like, optional
        Real gains, in any order. By default they run from zero to where the branches
        reach their zeros or asymptotes, finely enough to draw.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    MimoRootLocus

    Warns
    -----
    AccuracyWarning
        If a pole may be off by more than one part in a million.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.mimo_root_locus_map(lx.plants.thompson_3_1(), [1, 10], [0, 0.01])
    >>> locus.loci.real.round(2).tolist()
    [[-4.0, -4.0, 1.0, 2.0], [-4.45, -4.45, 1.14, 1.94]]
    """
    return compute_feedback_locus(make_feedback(sys, K, dt), gains)


def feedback_solver(feedback: Feedback, negated: bool = False) -> Solver:
    """Return the solver of a loop; if `negated`, its positive gains stand for negative."""
    loop = feedback.loop.negated() if negated else feedback.loop
    return Solver(loop, feedback.plant.time, feedback.plant.poles, mirrored=False)


def compute_feedback_locus(
    feedback: Feedback, gains: ArrayLike | None = None
) -> MimoRootLocus:
    """Return the locus of a validated loop."""
    plant = feedback.plant
    solver = feedback_solver(feedback)
    if gains is None:
        ends = high_gain_limits(feedback.loop, plant.time).ends
        branches = whole_locus_from_zero(solver, ends)
    else:
        branches = _at_signed_gains(solver, feedback, _as_gains(gains, feedback))
    warn_if_inaccurate(branches, solver, "gain", branches.gains)
    locus = MimoRootLocus(
        loci=branches.loci,
        error=branches.error,
        poles=branches.starts,
        gains=branches.gains,
        _plant=plant,
        _heading=branches.heading,
        _feedback=feedback,
        _is_whole=gains is None,
    )
    return with_cached(locus, _solver=solver)


def _as_gains(gains: ArrayLike, feedback: Feedback) -> Array:
    """Validate the user's gains for this loop."""
    gains = as_vector(gains, "gains")
    if not gains.size:
        raise LqrError("gains is empty: give at least one value")
    check_size(len(gains), feedback.plant.n)
    check_range(np.abs(gains[gains != 0]), "gains")
    feedback.require_well_posed(gains)
    return gains


def _at_signed_gains(solver: Solver, feedback: Feedback, gains: Array) -> Branches:
    """Return the branches at gains of either sign; a column is continuous through zero."""
    branches = at_nonnegative_gains(solver, gains)
    is_negative = gains < 0
    if is_negative.any():
        # The negative half is the locus of the negated loop, from the same starts.
        negative = at_gains(
            feedback_solver(feedback, negated=True), -gains[is_negative]
        )
        order = best_match(branches.starts, negative.starts)
        branches.loci[is_negative] = negative.loci[:, order]
        branches.error[is_negative] = negative.error[:, order]
    return branches
