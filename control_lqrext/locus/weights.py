"""Which weight moves which pole."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import control
import numpy as np

from ..intake.calls import takes_plant
from ..intake.design_model import stage_factor
from ..intake.matrices import as_square
from ..intake.plant import Plant
from ..intake.problem import make_problem
from ..intake.types import PlantLike, Weight
from ..intake.weights import weighted_signals
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.tolerances import NULL
from ..report import Report, Table
from ..riccati.gains import make_solver
from .linearization import LqrLinearization


@dataclass(frozen=True, eq=False, repr=False)
class WeightSensitivity(Report):
    """The result of `weight_sensitivity`.

    Attributes
    ----------
    poles : ndarray
        The closed-loop poles.
    names : tuple of str
        The diagonal weights: those of Q or Qy, then those of R.
    dpoles : ndarray
        d pole / d log(weight), a row for each pole and a column for each weight.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> result = lx.weight_sensitivity(lx.plants.double_integrator())
    >>> result.names, result.dfrequency[0].round(9).tolist()
    (('Qy[position]', 'R[force]'), [0.25, -0.25])
    """

    poles: Array
    names: tuple[str, ...]
    dpoles: Array
    _plant: Plant = field(kw_only=True)

    @property
    def _relative(self) -> Array:
        """Return d log s / d log(weight), with s = log(z) / dt in discrete time."""
        poles, time = self.poles[:, None], self._plant.time
        with np.errstate(all="ignore"):
            return self.dpoles / (poles * np.log(poles) if time.discrete else poles)

    @property
    def dfrequency(self) -> Array:
        """The derivatives of the logarithm of each natural frequency."""
        return self._relative.real

    @property
    def ddamping(self) -> Array:
        """The derivatives of each damping ratio."""
        s = self._plant.time.to_continuous(self.poles)
        return np.sin(np.angle(s))[:, None] * self._relative.imag

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the table, as `weight_sensitivity_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.weight_sensitivity(lx.plants.thompson_4_1(), Q=1).plot()
        """
        from ..plots.locus.sensitivity import weight_sensitivity_plot

        return weight_sensitivity_plot(self, **keywords)

    def _table(self) -> Table:
        # What is rounding beside the largest effect on a pole prints as zero.
        size = np.abs(self.dpoles)
        shown = np.where(size <= NULL * size.max(axis=1, keepdims=True), 0, self.dpoles)
        rows = [(s, *row) for s, row in zip(self.poles, shown) if s.imag >= 0]
        return Table("d pole / d log(weight)", ("pole", *self.names), rows)


@takes_plant
def weight_sensitivity(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> WeightSensitivity:
    """Find how each LQR pole moves with the logarithm of each diagonal weight.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`. Entries off the diagonal
        are held fixed.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    WeightSensitivity

    Examples
    --------
    Scaling all weights together moves nothing:

    >>> import control_lqrext as lx
    >>> result = lx.weight_sensitivity(lx.plants.thompson_4_1(), [1, 2, 3, 4], [5, 6])
    >>> bool(abs(result.dpoles.sum(axis=1)).max() < 1e-12)
    True
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    plant, point = problem.plant, LqrLinearization(problem, 1.0)
    weight, name, signals, C, D = weighted_signals(plant, Q, Qy)
    values = np.diag(as_square(weight, name, len(C)))
    roots = [
        stage_factor(plant, row[None])
        for row in np.sqrt(values)[:, None] * np.hstack([C, D])
    ]
    efforts = np.sqrt(np.diag(problem.R))[:, None] * np.eye(
        plant.m, plant.n + plant.m, plant.n
    )
    rates = np.array([point.rates(root) for root in [*roots, *efforts[:, None]]]).T
    at_origin = point.poles == 0
    if np.isnan(rates[at_origin]).any():
        # Poles of delays have no eigenvectors to go by, but seldom leave the origin.
        more = [x * root for x, root in zip(np.linspace(0.3, 0.7, len(roots)), roots)]
        M, F = np.hsplit(
            np.vstack([np.hstack([problem.M, problem.F]), *more]), [plant.n]
        )
        if (
            np.sum(make_solver(replace(problem, M=M, F=F)).fixed == 0)
            == at_origin.sum()
        ):
            rates[at_origin] = 0
    point.warn_of(np.isnan(rates.sum(axis=1)), "the position")
    names = *(f"{name}[{x}]" for x in signals), *(f"R[{u}]" for u in plant.inputs)
    return WeightSensitivity(frozen(point.poles), names, frozen(rates), _plant=plant)
