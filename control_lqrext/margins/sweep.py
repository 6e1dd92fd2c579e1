"""Margins as functions of the control weight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.calls import takes_plant
from ..intake.matrices import as_rhos
from ..intake.problem import make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.linalg.arrays import Array, frozen
from ..progress import progress
from ..report import Report, Table
from ..riccati.indefinite import require_plain_input_weight
from .loop import check_loop_size
from .lqr import LqrMargins, compute_margins

# A sweep keeps a whole design for each rho, so their number is limited.
MAX_POINTS = 10_000
# Four points a decade, from expensive to cheap control.
DEFAULT_RHO = np.logspace(4, -4, 33)


@dataclass(frozen=True, eq=False, repr=False)
class MarginSweep(Report):
    """The result of `margin_sweep_map`.

    Attributes
    ----------
    rho : ndarray
        The control weights.
    margins : tuple of LqrMargins
        The design at each of them.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> sweep = lx.margin_sweep_map(lx.plants.double_integrator(dt=1), rho=[10, 0.1])
    >>> [round(design.guaranteed.phase, 1) for design in sweep.margins]
    [39.4, 17.6]
    """

    rho: Array
    margins: tuple[LqrMargins, ...]

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the margins, as `margin_sweep_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.margin_sweep_map(0, 1, rho=[1, 10, 100]).plot()
        """
        from ..plots.margins.sweep import margin_sweep_plot

        return margin_sweep_plot(self, **keywords)

    def _table(self) -> Table:
        rows = []
        for rho, design in zip(self.rho, self.margins):
            guaranteed = design.guaranteed.radius if design.guaranteed else np.nan
            achieved = design.achieved
            rows.append(
                (rho, guaranteed, achieved.radius, *achieved.gain, achieved.phase)
            )
        header = (
            "rho",
            "guaranteed radius",
            "radius",
            "lower gain",
            "upper gain",
            "phase",
        )
        return Table("LQR margins against rho", header, rows)


@takes_plant
def margin_sweep_map(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
) -> MarginSweep:
    """Compute the guaranteed and achieved margins for the weights (Q, rho R).

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : array_like, optional
        The control weights. By default, eight decades about the weights as given.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Accept an indefinite Q, such as one from `equivalent_weights`.

    Returns
    -------
    MarginSweep

    Examples
    --------
    >>> import control_lqrext as lx
    >>> len(lx.margin_sweep_map(lx.plants.double_integrator()).margins)
    33
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, indefinite=indefinite)
    require_plain_input_weight(problem)
    rho = DEFAULT_RHO if rho is None else as_rhos(rho)
    check_points(rho)
    check_loop_size(problem.plant.n, problem.plant.m)
    designs = []
    with progress(len(rho)) as advance:
        for value in rho:
            designs.append(compute_margins(problem, value))
            advance(1)
    return MarginSweep(frozen(rho), tuple(designs))


def check_points(rho: Array) -> None:
    """Refuse more designs than a sweep should hold."""
    if len(rho) > MAX_POINTS:
        raise LqrError(
            f"rho has {len(rho)} values, and the limit for margins is {MAX_POINTS}"
        )
