"""Loop transfer recovery: noise at the plant input wins back the margins of the LQR."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, collected_warnings, warn
from ..intake.calls import takes_plant
from ..intake.design_model import physical_model
from ..intake.matrices import as_vector
from ..intake.noise import estimated, make_dual_problem, noise_factor
from ..intake.plant import Plant, state_space
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..margins.loop import check_loop_size, close_loop
from ..margins.lqr import LqrMargins, compute_margins
from ..numerics.ends.staircase import Ranks, staircase
from ..numerics.frequency.closed_loop import continuous_form
from ..numerics.frequency.level_sets import peak_gain
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.systems.deflation import without_hidden
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import HALF_DIGITS, NEARLY_SINGULAR
from ..report import Report, Table, format_numbers
from .lqg import LqgMargins, compute_lqg


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(Report):
    """The result of `ltr`.

    Attributes
    ----------
    q : ndarray
        The strengths of the added noise.
    target : LqrMargins
        The LQR design, whose loop is to be recovered.
    designs : tuple of LqgMargins
        The LQG design for each q, with its filter gain, loop, controller and margins.
    mismatch : ndarray
        For each q, the peak of K (sI - A + LC)^-1 B: the relative error of the
        return difference, which recovery takes to zero.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> recovery = lx.ltr(lx.plants.double_integrator(), q=[0, 1e6])
    >>> [round(design.achieved.phase) for design in recovery.designs]
    [36, 65]
    """

    q: Array
    target: LqrMargins
    designs: tuple[LqgMargins, ...]
    mismatch: Array

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the recovery, as `ltr_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.ltr(lx.plants.doyle()).plot()
        """
        from ..plots.margins.recovery import ltr_plot

        return ltr_plot(self, **keywords)

    def _table(self) -> Table:
        rows = [
            (
                q,
                mismatch,
                design.achieved.radius,
                *design.achieved.gain,
                design.achieved.phase,
            )
            for q, mismatch, design in zip(
                [*self.q, "LQR"], [*self.mismatch, 0], [*self.designs, self.target]
            )
        ]
        header = "q", "mismatch", "radius", "lower gain", "upper gain", "phase"
        return Table(
            "Loop transfer recovery", header, rows, [d._noise for d in self.designs[:1]]
        )


@takes_plant
def ltr(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    QN: Weight = None,
    RN: Weight = None,
    *,
    Qy: Weight = None,
    G: ArrayLike | None = None,
    q: ArrayLike | None = None,
    dt: float | None = None,
) -> Recovery:
    """Recover the LQR loop at the plant input, by adding q^2 BB' to the process noise.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; its output is what is measured.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    QN, RN, G : array_like, optional
        The nominal noises and where they enter, as for `lqe_locus_map`.
    q : array_like, optional
        The strengths of the added noise. By default 0, and four that take the filter
        from the speed of the regulator to far beyond it, as far as double precision goes.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    Recovery
        Its ``plot()`` draws the loops as they approach the LQR's.

    Warns
    -----
    AccuracyWarning
        If the plant forbids recovery: it has an unstable zero, too few independent
        outputs or feedthrough, or is discrete, where the predictor is a sample late.

    References
    ----------
    J. C. Doyle and G. Stein, "Robustness with Observers", IEEE Transactions on
    Automatic Control 24(4), 1979.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> recovery = lx.ltr(lx.plants.doyle())
    >>> bool(recovery.mismatch[-1] < 0.05)
    True
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt)
    plant = problem.plant
    check_loop_size(2 * plant.n, plant.m)
    dual = make_dual_problem(plant, QN, RN, G, unobservable="ignore")
    target = compute_margins(problem)
    if obstacle := _obstacle(estimated(plant)):
        warn(f"the LQR loop cannot be recovered: {obstacle}")

    def design(strength: float) -> LqgMargins:
        return compute_lqg(problem, target.K, _with_noise(dual, plant, strength))

    if q is None:
        q, designs = _while_sure(design, _default_q(target, dual))
    else:
        q = np.abs(as_vector(q, "q"))
        designs = tuple(map(design, q))
    mismatch = [_mismatch(estimated(plant), design) for design in designs]
    return Recovery(frozen(q), target, designs, frozen(np.array(mismatch)))


def _while_sure(
    design: Callable[[float], LqgMargins], q: Array
) -> tuple[Array, tuple[LqgMargins, ...]]:
    """Design for each q of our own choice, as far as double precision holds."""
    designs = [design(strength) for strength in q[:1]]
    with collected_warnings() as doubts, suppress(LqrError):
        for strength in q[1:]:
            found = design(strength)
            if doubts:
                break
            designs.append(found)
    return q[: len(designs)], tuple(designs)


def _with_noise(dual: Problem, plant: Plant, q: float) -> Problem:
    M = np.vstack([dual.M, noise_factor(plant, q * physical_model(plant).B.T)])
    noisier = replace(dual, M=M, F=np.zeros((len(M), len(dual.R))))
    noisier.require_observable_modes()
    return noisier


def _default_q(target: LqrMargins, dual: Problem) -> Array:
    """Return powers of ten at which the filter is 1, 5, 25 and 125 times as fast."""
    plant = estimated(target._plant)
    # A fast actuator has fast poles, but the loop to recover ends at its crossover.
    speeds = np.abs(target._closed.roots)
    speed = np.fmin(
        speeds.max(), np.fmax(target.achieved.delay_frequency, np.median(speeds))
    )
    points = (1 + 1j) * max(speed, plant.time.dc_point) * 5.0 ** np.arange(4)
    G = System(plant.A, plant.B, dual.whitening.T @ plant.C, 0 * plant.D).response(
        points
    )
    sigma = np.linalg.svd(G, compute_uv=False)
    least = np.maximum(sigma[:, -1], sigma[:, 0] / NEARLY_SINGULAR)
    q = 10.0 ** np.ceil(-np.log10(np.where(least > 0, least, 1)))
    q = np.unique(np.minimum(q, q[0] / HALF_DIGITS))
    return q if dual.unobservable_modes else np.append(0, q)


def _mismatch(plant: Plant, design: LqgMargins) -> float:
    A = plant.time.rate_matrix(plant.A) - design.L @ plant.C
    B = (plant.B - design.L @ plant.D) / design._scale
    error = System(
        A,
        B,
        design._scale[:, None] * design.K[:, : plant.n],
        np.zeros((plant.m, plant.m)),
    )
    error = continuous_form(error.scaled(system_scaling(error)), plant.time)
    innovation = System(plant.A, design.L, plant.C, 0 * plant.C @ design.L)
    return peak_gain(error, close_loop(innovation, plant.time).poles).value


def _obstacle(plant: Plant) -> str:
    """Return what keeps the filter from inverting the plant, if anything does."""
    time = plant.time
    system = without_hidden(plant.system, plant.poles, time)[0]
    zeros = state_space(system.scaled(system_scaling(system)), time.dt).zeros()
    unstable = zeros[
        time.growth(zeros)
        > HALF_DIGITS * np.maximum(np.abs(zeros), np.abs(plant.poles).max())
    ]
    if unstable.size:
        return (
            f"the plant has an unstable zero, at {time.variable} = "
            f"{format_numbers(unstable)}. Expect recovery only at lower frequencies"
        )
    if len(staircase(system, Ranks(), time).orders) < np.linalg.matrix_rank(plant.B):
        return "the plant has fewer independent outputs than inputs. Measure more"
    if plant.D.any():
        return "noise added to the states does not pass through the feedthrough D"
    return "in discrete time the predictor is a sample late" if time.discrete else ""
