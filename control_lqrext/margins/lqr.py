"""The margins of an LQR loop: those that theory guarantees, beside those that it has.

The loop is broken at the input of the physical plant. `guarantee` gives the first kind and
`achieved_margins` the second. Under a hold, the delay margin comes from `SampledDelay`.
"""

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
from ..intake.matrices import as_array, as_positives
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
from ..numerics.tolerances import TINY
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
    margins_behind_delay,
    stable_loop,
)
from .systems import at_plant_input

MarginsT = TypeVar("MarginsT", bound="LqrMargins")

# Rounding explains a relative shortfall from the guarantee of this much in any loop,
ROUNDING_SHORTFALL = 1e-9
# plus this many times the estimated error of its frequency response, which leaves out the
# rounding of K,
SHORTFALL_PER_ERROR = 100
# but never more than this, which would show in the printed digits.
MAX_SHORTFALL = 1e-3

# What is reported for a loop that is unstable already: it stands no change at all.
NO_MARGINS = AchievedMargins(
    radius=0.0,
    gain=(1.0, 1.0),
    phase=0.0,
    delay=0.0,
    radius_frequency=np.nan,
    gain_frequency=(np.nan, np.nan),
    phase_frequency=np.nan,
    delay_frequency=np.nan,
)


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
    # The radius and the singular values are those of the inputs `_scale * u`.
    _scale: Array = field(kw_only=True)
    # A printed note on the noise that a Kalman filter was designed for.
    _noise: str = field(default="", kw_only=True)
    # The kind of design, for the title of the table.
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
        factors = as_array(factors, "factors", allow_complex=True)
        return stable_factors(self._eigenloci, factors)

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
        closed = self._closed
        scale = self._scale
        if omega is None:
            # Those of the Nyquist curve, without zero and infinity.
            omega = closed.frequency(self._eigenloci.w[1:-1])
        omega = as_positives(omega, "omega")
        # The return difference is the inverse of the sensitivity I - T. So its singular
        # values are the reciprocals, in reverse order.
        sensitivity = np.eye(len(scale)) - closed.at(closed.warped(omega))
        sigma = np.linalg.svd(scale[:, None] * sensitivity / scale, compute_uv=False)
        return omega, 1 / np.maximum(sigma[:, ::-1], TINY)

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
        independent = self.guaranteed
        common = self.guaranteed_common
        columns = {"guaranteed": independent._cells() if independent else {}}
        if independent and common and independent.radius < common.radius:
            columns["guaranteed, common"] = common._cells()
        columns["achieved"] = self.achieved._cells()
        rows = [
            (name, *(cells.get(name, "-") for cells in columns.values()), frequency)
            for name, frequency in zip(
                columns["achieved"], self.achieved._frequencies()
            )
        ]
        title = f"{self._design} margins"
        if self.sysname:
            title += f" of {self.sysname}"
        return Table(title, ("", *columns, "frequency"), rows, self._notes())

    def _notes(self) -> list[str]:
        notes = [note for note in (self.reason, self._noise) if note]
        if self._plant.m > 1:
            notes.append("Achieved is for a common change. One loop at a time:")
            for name, channel in zip(self._plant.inputs, self.channels):
                cells = channel._cells()
                gain = f"{cells['lower gain']} to {cells['upper gain']}"
                notes.append(f"  {name}: gain {gain}, phase {cells['phase']}")
        return notes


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
    """Return the margins of a validated problem, for the weights (Q, rho R)."""
    model = problem.plant
    check_loop_size(model.n, model.m)
    K, S = optimal_gain(problem, rho)
    loop = Loop(nominal_plant(model), regulator(model, K))
    promised = guarantee(problem, rho, S)
    return margins_of(LqrMargins, loop, model, input_scale(problem, rho), promised)


def margins_of(
    kind: type[MarginsT],
    loop: Loop,
    plant: Plant,
    scale: Array,
    promised: Guarantee,
    closed: ClosedLoop | None = None,
    **fields: Any,
) -> MarginsT:
    """Return the margins of the first member of a loop, beside those that are `promised`.

    The result is of the class `kind`, and `fields` are any further fields of that class.
    `plant` gives the result its name, hold and delay, and `scale` the units of the inputs.
    An unstable loop is an error, unless it is passed as `closed`; it then has no margin.
    """
    broken = loop.broken.member(0)
    # A guarantee is checked against the error of the closed-loop poles, which a grid lacks.
    on_grid = None
    if promised.independent is None:
        on_grid = margins_behind_delay(broken, plant.time)
    if on_grid is not None:
        achieved = _with_true_delay(on_grid, plant, broken)
    else:
        closed = closed or stable_loop(broken, plant.time)
        achieved = _at_least(_achieved(closed, plant, scale), promised, closed)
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
    return margins if closed is None else with_cached(margins, _closed=closed)


def _achieved(
    closed: ClosedLoop, plant: Plant, scale: Array | None = None
) -> AchievedMargins:
    """Return the margins of a loop about a plant, or of one of its channels."""
    if instability(closed):
        return NO_MARGINS
    achieved = achieved_margins(closed, scale)
    return _with_true_delay(achieved, plant, closed.loop, closed.index)


def _with_true_delay(
    achieved: AchievedMargins, plant: Plant, loop: System, channel: int | None = None
) -> AchievedMargins:
    """Under a hold, put in the delay margin of the continuous plant."""
    if not has_hold(plant):
        return achieved
    # A delay before the continuous plant does more than turn the phase of the loop.
    delay = SampledDelay(plant).margin(loop, channel)
    return replace(achieved, delay=delay.value, delay_frequency=delay.frequency)


def _at_least(
    achieved: AchievedMargins, promised: Guarantee, closed: ClosedLoop
) -> AchievedMargins:
    """Raise margins that rounding has left just short of the guarantee; warn of others.

    Kalman's identity proves that the exact margins of the optimal loop are at least the
    guaranteed ones, and the two are often equal. In continuous time, for instance, the
    return difference tends to I, so without a cross term the radius is exactly 1. A
    computed value then falls on either side of the bound, by the rounding of K and of the
    frequency response. If it is below, the bound lies between it and the exact value, so
    the bound is the better answer. It also lets a user rely on `achieved >= guaranteed`.

    A shortfall that is too large for that means that the loop under the computed K is
    really worse than the optimal one. Then the margins stay as they were computed.
    """
    independent, common, _ = promised
    if independent is None or common is None:
        return achieved
    lower, upper = achieved.gain
    common_lower, common_upper = common.gain
    # The achieved radius allows independent changes, and the other margins a common one.
    shortfall = max(
        1 - achieved.radius / independent.radius,
        1 - achieved.phase / common.phase,
        1 - common_lower / max(lower, TINY),
        # Either upper limit may be infinite, so their reciprocals are compared.
        1 / upper - 1 / common_upper,
    )
    explained = ROUNDING_SHORTFALL + SHORTFALL_PER_ERROR * closed.noise
    if shortfall > min(explained, MAX_SHORTFALL):
        warn("rounding in the gain leaves this loop short of the guaranteed margins")
        return achieved
    return replace(
        achieved,
        radius=max(achieved.radius, independent.radius),
        gain=(min(lower, common_lower), max(upper, common_upper)),
        phase=max(achieved.phase, common.phase),
    )
