"""What theory guarantees for an LQR loop, beside what the loop has."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import warn
from ..intake.calls import takes_plant
from ..intake.design_model import has_hold
from ..intake.matrices import as_positives
from ..intake.plant import Plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..loop.controller import regulator
from ..loop.loop import Loop
from ..loop.plant import nominal_plant
from ..numerics.frequency.closed_loop import ClosedLoop
from ..numerics.frequency.eigenloci import Eigenloci, eigenloci, stable_factors
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.systems.system import System
from ..numerics.tolerances import LOST, SAME_ROOT, TINY
from ..report import Report, Table
from ..riccati.gains import optimal_gain
from ..storage import with_cached
from .delay import SampledDelay
from .guarantee import Guarantee, guarantee, input_scale
from .loop import (
    AchievedMargins,
    Margins,
    achieved_margins,
    check_loop_size,
    close_loop,
    instability,
    stable_loop,
)
from .systems import at_plant_input

M = TypeVar("M", bound="LqrMargins")


@dataclass(frozen=True, eq=False, repr=False)
class LqrMargins(Report):
    """The result of `lqr_margins`.

    Attributes
    ----------
    K : ndarray
        The gain of u = -Kx.
    loop : control.StateSpace
        The loop, broken at the plant input.
    guaranteed : Margins or None
        What theory promises for independent changes in all channels at once; None if it
        promises nothing.
    guaranteed_common : Margins or None
        What it promises for one change common to all channels.
    achieved : AchievedMargins
        The exact limits for a common change. Its radius is that of the inputs in the
        units in which R has a unit diagonal.
    reason : str
        Why the guarantee is smaller than (1/2, infinity) and 60 degrees, or absent.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> margins = lx.lqr_margins(lx.plants.aircraft(), **lx.plants.aircraft_weights())
    >>> [channel.phase > 60 for channel in margins.channels]
    [True, True]
    """

    K: Array
    loop: control.StateSpace
    guaranteed: Margins | None
    guaranteed_common: Margins | None
    achieved: AchievedMargins
    reason: str
    _plant: Plant = field(kw_only=True)
    _scale: Array = field(kw_only=True)
    _noise: str = field(default="", kw_only=True)
    _design = "LQR"

    @cached_property
    def channels(self) -> tuple[AchievedMargins, ...]:
        """The margins of each input, with the other loops closed."""
        if self._plant.m == 1:
            return (self.achieved,)
        loops = map(self._closed.channel, range(self._plant.m))
        return tuple(_achieved(loop, self._plant) for loop in loops)

    @property
    def sysname(self) -> str | None:
        """The name of the plant, if it has one."""
        return self._plant.name

    @cached_property
    def _closed(self) -> ClosedLoop:
        loop = System(self.loop.A, self.loop.B, self.loop.C, self.loop.D)
        return close_loop(loop, self._plant.time)

    @cached_property
    def _eigenloci(self) -> Eigenloci:
        return eigenloci(self._closed)

    def is_stable(self, factors: ArrayLike) -> Array:
        """Mark the complex factors, common to all channels, that leave the loop stable.

        This is Nyquist's criterion on a sampled curve, for drawing the region; the
        exact limits are in `achieved`.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> margins = lx.lqr_margins(lx.plants.double_integrator(dt=1), R=10)
        >>> margins.is_stable([3, 3.1, 1j]).tolist()
        [True, False, False]
        """
        return stable_factors(self._eigenloci, np.asarray(factors, complex))

    def singular_values(self, omega: ArrayLike | None = None) -> tuple[Array, Array]:
        """Return frequencies, and the singular values of the return difference there.

        The inputs are in the units in which R has a unit diagonal.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> omega, sigma = lx.lqr_margins(0, 1).singular_values([0.75])
        >>> round(float(sigma[0, 0]), 6)
        1.666667
        """
        closed, scale = self._closed, self._scale
        if omega is None:
            omega = closed.frequency(self._eigenloci.w[1:-1])
        omega = as_positives(omega, "omega")
        S = (
            scale[:, None]
            * (np.eye(len(scale)) - closed.at(closed.warped(omega)))
            / scale
        )
        return omega, 1 / np.maximum(np.linalg.svd(S, compute_uv=False)[:, ::-1], TINY)

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the Nyquist curve, as `lqr_nyquist_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.lqr_margins(lx.plants.double_integrator()).plot()
        """
        from ..plots.margins.nyquist import lqr_nyquist_plot

        return lqr_nyquist_plot(self, **keywords)

    def _table(self) -> Table:
        columns = {"guaranteed": self.guaranteed}
        if (
            self.guaranteed
            and self.guaranteed_common
            and (self.guaranteed.radius < self.guaranteed_common.radius)
        ):
            columns["guaranteed, common"] = self.guaranteed_common
        columns["achieved"] = self.achieved
        cells = {name: m._cells() if m else {} for name, m in columns.items()}
        rows = [
            (row, *(column.get(row, "-") for column in cells.values()), w)
            for row, w in zip(cells["achieved"], self.achieved._frequencies())
        ]
        notes = [note for note in (self.reason, self._noise) if note]
        if self._plant.m > 1:
            notes.append("Achieved is for a common change. One loop at a time:")
            for name, channel in zip(self._plant.inputs, self.channels):
                own = channel._cells()
                gain = f"{own['lower gain']} to {own['upper gain']}"
                notes.append(f"  {name}: gain {gain}, phase {own['phase']}")
        title = f"{self._design} margins"
        if self.sysname:
            title += f" of {self.sysname}"
        return Table(title, ("", *cells, "frequency"), rows, notes)


@takes_plant
def lqr_margins(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
) -> LqrMargins:
    """Design an LQR, and set the margins that theory promises beside those it has.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, N, Qy : array_like, optional
        The state, input, cross and output weights, as for `lqr`.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Accept an indefinite Q. The guarantee holds if a semidefinite one is equivalent.

    Returns
    -------
    LqrMargins

    Notes
    -----
    The loop is stable under any factor c with ``abs(1/c - 1) < radius``. The radius is
    1 in continuous time and smaller in discrete time. An R that is not diagonal shrinks
    it for independent changes in the channels. A cross term, from `N`, from feedthrough or
    from `sampled`, shrinks it too. With a delay nothing is guaranteed.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> margins = lx.lqr_margins(lx.plants.double_integrator(dt=1), R=10)
    >>> round(margins.guaranteed.radius, 3), round(margins.guaranteed.phase, 1)
    (0.674, 39.4)
    """
    return compute_margins(
        make_problem(sys, Q, R, N, Qy=Qy, dt=dt, indefinite=indefinite)
    )


def compute_margins(problem: Problem, rho: float = 1.0) -> LqrMargins:
    """Return the margins of a validated problem."""
    model = problem.plant
    check_loop_size(model.n, model.m)
    K, S = optimal_gain(problem, rho)
    loop = Loop(nominal_plant(model), regulator(model, K))
    promised = guarantee(problem, rho, S)
    return margins_of(LqrMargins, loop, model, input_scale(problem, rho), promised)


def margins_of(
    kind: type[M],
    loop: Loop,
    plant: Plant,
    scale: Array,
    promised: Guarantee,
    closed: ClosedLoop | None = None,
    **fields: Any,
) -> M:
    """Return the margins of the first member of a loop, beside those that are `promised`.

    `plant` gives the result its name, hold and delay, and `scale` the units of the inputs.
    An unstable loop is an error, unless it is passed as `closed`; it then has no margin.
    """
    broken = loop.broken.member(0)
    closed = closed or stable_loop(broken, plant.time)
    achieved = _achieved(closed, plant, scale)
    if promised.independent and promised.common:
        radius = promised.independent.radius
        achieved = _at_least(achieved, radius, promised.common, closed.noise)
    margins = kind(
        K=frozen(loop.controller.K[0]),
        loop=at_plant_input(broken, plant, loop.broken_states),
        guaranteed=promised.independent,
        guaranteed_common=promised.common,
        achieved=achieved,
        reason=promised.reason,
        _plant=plant,
        _scale=scale,
        **fields,
    )
    return with_cached(margins, _closed=closed)


def _achieved(
    closed: ClosedLoop, plant: Plant, scale: Array | None = None
) -> AchievedMargins:
    """Return the margins of a loop about a plant, or of one of its channels."""
    if instability(closed):
        never = np.nan
        return AchievedMargins(
            0.0, (1.0, 1.0), 0.0, 0.0, never, (never, never), never, never
        )
    achieved = achieved_margins(closed, scale)
    if has_hold(plant):
        delay = SampledDelay(plant).margin(closed.loop, closed.index)
        achieved = replace(achieved, delay=delay.value, delay_frequency=delay.frequency)
    return achieved


def _at_least(
    achieved: AchievedMargins, radius: float, common: Margins, noise: float
) -> AchievedMargins:
    """Lift margins that fall short of the guarantee by rounding alone; warn of others."""
    lower, upper = achieved.gain
    ratios = [achieved.radius / radius, achieved.phase / common.phase]
    ratios += [common.gain[0] / (lower or TINY), 1 - 1 / upper + 1 / common.gain[1]]
    if min(ratios) < 1 - min(SAME_ROOT + 100 * noise, LOST):
        warn("rounding in the gain leaves this loop short of the guaranteed margins")
        return achieved
    return replace(
        achieved,
        radius=max(achieved.radius, radius),
        gain=(min(lower, common.gain[0]), max(upper, common.gain[1])),
        phase=max(achieved.phase, common.phase),
    )
