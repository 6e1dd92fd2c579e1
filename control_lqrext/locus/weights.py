"""Which weight moves which pole: the derivatives by each diagonal entry of Q and R."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import control
import numpy as np

from ..errors import warn
from ..intake.calls import takes_plant
from ..intake.design_model import effort_factor
from ..intake.matrices import as_square
from ..intake.plant import Plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..intake.weights import weighted_signals
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.tolerances import NULL
from ..report import Report, Table, format_modes
from ..riccati.poles import make_solver
from .added_cost import input_factor, signal_factor, with_added_cost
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
        d pole / d log(weight), a row for each pole and a column for each weight. At a
        repeated pole, each row follows one branch through all the weights.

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
    # The names of the weights that are zero, which a factor does not change.
    _zero_weights: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def _dlog_s(self) -> Array:
        """The derivatives of log s = log(frequency) + j angle."""
        poles = self.poles[:, None]
        with np.errstate(all="ignore"):
            if self._plant.time.discrete:
                # s = log(z) / dt, so ds / s = dz / (z log z).
                return self.dpoles / (poles * np.log(poles))
            return self.dpoles / poles

    @property
    def dfrequency(self) -> Array:
        """The derivatives of the logarithm of each natural frequency."""
        return self._dlog_s.real

    @property
    def ddamping(self) -> Array:
        """The derivatives of each damping ratio."""
        # The damping ratio is -cos(angle).
        angle = np.angle(self._plant.time.to_continuous(self.poles))
        return np.sin(angle)[:, None] * self._dlog_s.imag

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
        notes = []
        if self._zero_weights:
            notes.append(
                f"Zero, and so not changed by any factor: {', '.join(self._zero_weights)}. "
                "weight_locus_map shows what adding to a weight does."
            )
        return Table("d pole / d log(weight)", ("pole", *self.names), rows, notes)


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
    plant = problem.plant
    point = LqrLinearization(problem, 1.0)

    # d / d log(w) is w d / dw: the derivative along the term that w adds to the cost.
    weight, weight_name, signals, C, D = weighted_signals(plant, Q, Qy)
    signal_weights = np.diag(as_square(weight, weight_name, len(C)))
    signal_factors = [
        signal_factor(plant, row, w)
        for row, w in zip(np.hstack([C, D]), signal_weights)
    ]
    input_weights = np.diag(problem.R) / effort_factor(plant)
    input_factors = [input_factor(plant, i, w) for i, w in enumerate(input_weights)]
    dpoles, is_mixed = point.dpoles_by_factors(signal_factors + input_factors)
    if is_mixed.any():
        modes = format_modes(point.poles[is_mixed], plant.time)
        warn(
            f"the weights split {modes} in different ways, since that pole is multiple: "
            "each column holds, but their effects do not add"
        )

    # The poles of a delay are defective, so the formula fails there. If no weight moves
    # them, their derivatives are zero all the same.
    at_origin = point.poles == 0
    if np.isnan(dpoles[at_origin]).any() and (
        _poles_pinned_at_origin(problem, signal_factors) == at_origin.sum()
    ):
        dpoles[at_origin] = 0
    point.warn_of_no_derivative(np.isnan(dpoles.sum(axis=1)), "the position")

    names = [f"{weight_name}[{signal}]" for signal in signals]
    names += [f"R[{name}]" for name in plant.inputs]
    zero_weights = [name for name, w in zip(names, signal_weights) if w == 0]
    return WeightSensitivity(
        frozen(point.poles),
        tuple(names),
        frozen(dpoles),
        _plant=plant,
        _zero_weights=tuple(zero_weights),
    )


def _poles_pinned_at_origin(problem: Problem, signal_factors: list[Array]) -> int:
    """Count the poles that stay at the origin for every rho when all weights change.

    Each weight is raised by another arbitrary fraction, so that nothing cancels.
    """
    fractions = np.linspace(0.3, 0.7, len(signal_factors))
    for fraction, factor in zip(fractions, signal_factors):
        problem = with_added_cost(problem, fraction * factor)
    return int(np.sum(make_solver(problem).fixed == 0))
