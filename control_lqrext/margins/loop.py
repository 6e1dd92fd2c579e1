"""Margins as values, and the ones that a loop really has."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..errors import DimensionError, LqrError, warn
from ..intake.calls import takes_plant
from ..intake.plant import make_plant
from ..intake.types import PlantLike
from ..numerics.frequency.closed_loop import ClosedLoop
from ..numerics.frequency.crossings import (
    careful_crossovers,
    critical_factors,
    least_return_difference,
    phase_limits,
)
from ..numerics.frequency.crossovers import Crossovers, quick_crossovers
from ..numerics.frequency.gain_limits import GainLimit, Poles, gain_limit
from ..numerics.linalg.arrays import Array
from ..numerics.poles.solver import Solver
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import (
    BACKWARD_ERROR,
    HUGE,
    NEARLY_MULTIPLE,
    NULL,
    PROMISED_ACCURACY,
    TINY,
)
from ..report import Report, Table, format_modes, format_number

# The exact limits take the eigenvalues of a matrix of twice this order.
MAX_STATES_TIMES_INPUTS = 3000
# The usual least distance from -1: a peak sensitivity of 2, which ensures 29 degrees.
POOR_RADIUS = 0.5


def decibels(ratio: Any) -> Any:
    """Return 20 log10 of a ratio, which may be zero."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(ratio)


@dataclass(frozen=True, eq=False, repr=False)
class Margins(Report):
    """How far the loop may change and stay stable.

    Attributes
    ----------
    radius : float
        The radius of the disk about -1 that the loop avoids.
    gain : tuple of float
        The factors (lower, upper) between which the loop is stable.
    phase : float
        The phase lag or lead that it stands, in degrees.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> guaranteed = lx.lqr_margins(lx.plants.double_integrator()).guaranteed
    >>> guaranteed.gain, round(guaranteed.phase, 9)
    ((0.5, inf), 60.0)
    """

    radius: float
    gain: tuple[float, float]
    phase: float

    def _cells(self) -> dict[str, str]:
        lower, upper = (f"{format_number(g)} ({decibels(g):.2f} dB)" for g in self.gain)
        return {
            "radius": format_number(self.radius),
            "lower gain": lower,
            "upper gain": upper,
            "phase": f"{format_number(self.phase)} deg",
        }

    def _table(self) -> Table:
        return Table("Margins", rows=list(self._cells().items()))


def disk_margins(radius: float) -> Margins:
    """Return the margins of a loop that avoids a disk about -1."""
    upper = 1 / (1 - radius) if radius < 1 else np.inf
    phase = 2 * np.degrees(np.arcsin(radius / 2)) if radius < 1 else 60
    return Margins(radius, (1 / (1 + radius), upper), float(phase))


@dataclass(frozen=True, eq=False, repr=False)
class AchievedMargins(Margins):
    """The exact margins of a loop, for a change common to all its channels.

    Frequencies are in radians per unit of time, and NaN for a limit that is never met.

    Attributes
    ----------
    radius : float
        The least singular value of the return difference, over all frequencies.
    gain : tuple of float
        The limits (lower, upper) of a real factor; 0 and infinity if there are none.
    phase : float
        The least phase shift that destabilizes, in degrees; infinity if none does.
    delay : float
        The least delay that destabilizes, in units of time. Under `sampled` it is the
        least further delay before the continuous plant. For a loop that is known only at
        its samples, it is the delay of that phase lag, and need not be whole samples.
    radius_frequency, phase_frequency, delay_frequency : float
        Where those limits are met.
    gain_frequency : tuple of float
        Where the two gain limits are met.

    Examples
    --------
    >>> import control
    >>> import control_lqrext as lx
    >>> margins = lx.loop_margins(control.tf(2, [1, 3, 3, 1]))
    >>> round(margins.gain[1], 9), round(margins.gain_frequency[1] ** 2, 9)
    (4.0, 3.0)
    """

    delay: float
    radius_frequency: float
    gain_frequency: tuple[float, float]
    phase_frequency: float
    delay_frequency: float

    def _cells(self) -> dict[str, str]:
        return super()._cells() | {"delay": format_number(self.delay)}

    def _summary(self) -> str:
        """Return the margins in one line, with a caution if they are poor."""
        cells = self._cells()
        text = (
            f"Margins: gain {cells['lower gain']} to {cells['upper gain']}, "
            f"phase {cells['phase']}, delay {cells['delay']}"
        )
        if self.radius < POOR_RADIUS:
            text += (
                f"\nThese margins are poor: the loop passes within {self.radius:.2g} "
                f"of -1, where {POOR_RADIUS} or more is usual."
            )
        return text

    def _frequencies(self) -> list[float]:
        rest = self.phase_frequency, self.delay_frequency
        return [self.radius_frequency, *self.gain_frequency, *rest]

    def _table(self) -> Table:
        rows = [
            (*cell, w) for cell, w in zip(self._cells().items(), self._frequencies())
        ]
        return Table("Achieved margins", ("", "margin", "frequency"), rows)


@takes_plant
def loop_margins(L: PlantLike, *, dt: float | None = None) -> AchievedMargins:
    """Compute the exact margins of any square loop under unit negative feedback.

    Parameters
    ----------
    L : system or tuple
        The loop, with as many outputs as inputs, in any :ref:`form <plant-forms>`.
    dt : float or True, optional
        The sample time of a loop given by matrices.

    Returns
    -------
    AchievedMargins
        The limits for a change that is common to all channels.

    Raises
    ------
    LqrError
        If the closed loop is unstable to begin with.

    Notes
    -----
    No frequency grid is used. The crossings of the stability boundary are found as
    eigenvalues, and zero, infinite and Nyquist frequency count. Each gain limit is then
    found again on the poles of the closed loop.

    Examples
    --------
    >>> import control
    >>> import control_lqrext as lx
    >>> print(lx.loop_margins(control.tf([4, 2], [1, -1, 0])))
    Achieved margins
                  margin            frequency
      radius      1                 inf
      lower gain  0.25 (-12.04 dB)  0.7071
      upper gain  inf (inf dB)      -
      phase       68.35 deg         3.907
      delay       0.3054            3.907
    """
    plant = make_plant(L, dt)
    if plant.m != plant.p:
        raise DimensionError(
            f"a loop must be square, but this one has {plant.m} inputs and "
            f"{plant.p} outputs: multiply the plant by its controller"
        )
    return achieved_margins(stable_loop(plant.system, plant.time))


def check_loop_size(n: int, m: int) -> None:
    """Refuse a loop whose exact margins would take too much memory and time."""
    if n * m > MAX_STATES_TIMES_INPUTS:
        raise LqrError(
            f"the loop is too large for exact margins: {n} states times {m} inputs "
            f"exceed the limit of {MAX_STATES_TIMES_INPUTS}; reduce the model first"
        )


def stable_loop(loop: System, time: Timebase) -> ClosedLoop:
    """Close a loop, which must then be stable."""
    check_loop_size(loop.n, loop.m)
    if np.abs(1 + np.linalg.eigvals(loop.D)).min() < BACKWARD_ERROR:
        raise LqrError("the closed loop is not well posed: I + D is singular")
    closed = close_loop(loop, time)
    if fault := instability(closed):
        raise LqrError(
            f"the closed loop is {fault}, so it has no margins: check the sign and the "
            "gain of the feedback"
        )
    return closed


def close_loop(loop: System, time: Timebase) -> ClosedLoop:
    """Close a loop, and find its poles."""
    poles, error = Solver(loop, time, mirrored=False).sharp_poles(np.ones(1))
    return ClosedLoop(loop, time, poles[0], error[0])


def crossovers_of(loops: System, time: Timebase) -> list[Crossovers]:
    """Return the gain crossovers of a stack of loops without feedthrough.

    One eigenvalue problem finds them for most loops. The others take the careful method
    of the achieved margins.
    """
    quick = quick_crossovers(loops.A, loops.B, loops.C, time)
    return [
        found or careful_crossovers(close_loop(loops.member(k), time))
        for k, found in enumerate(quick)
    ]


def instability(closed: ClosedLoop) -> str:
    """Say what is established about a loop that is not stable; nothing if it is."""
    time, poles = closed.time, closed.roots
    on_edge = np.abs(time.growth(poles)) <= np.fmin(
        closed.error, NULL * np.abs(poles).max()
    )
    if (sure := time.growth(poles) > closed.error).any():
        return f"unstable to begin with, in {format_modes(poles[sure], time)}"
    if (marginal := time.not_stable(poles) | on_edge).any():
        return (
            f"unstable, or within rounding of it: {format_modes(poles[marginal], time)} "
            f"cannot be told from the {time.boundary_name}"
        )
    return ""


def achieved_margins(closed: ClosedLoop, scale: Array | None = None) -> AchievedMargins:
    """Return the margins of a closed loop; `scale` sets the units of its channels.

    Where a bound on their error raises doubt, twins of the loop measure it.
    """
    scale = np.ones(closed.T.m) if scale is None else scale
    margins, error = _margins(closed, scale)
    if not error <= PROMISED_ACCURACY:
        twins = [close_loop(closed.opened.perturbed(k), closed.time) for k in range(2)]
        if not any(map(instability, twins)):
            error = max(_distance(margins, _margins(twin, scale)[0]) for twin in twins)
    if not error <= PROMISED_ACCURACY:
        warn(
            f"the margins may be off by a relative {min(error, 1):.0e}: a closed-loop pole "
            f"is so near the {closed.time.boundary_name} that rounding moves them"
        )
    return margins


def _distance(a: AchievedMargins, b: AchievedMargins) -> float:
    """Return the largest relative difference; an extreme gain limit counts for less."""
    x, y = (
        np.array([m.radius, m.phase, m.delay, m.gain[0], 1 / m.gain[1]]).clip(
            TINY, HUGE
        )
        for m in (a, b)
    )
    floor = np.array([0, 0, 0, NEARLY_MULTIPLE, NEARLY_MULTIPLE])
    return float((np.abs(x - y) / np.maximum(np.maximum(x, y), floor)).max())


def _margins(closed: ClosedLoop, scale: Array) -> tuple[AchievedMargins, float]:
    """Return the margins, and a bound on their relative error."""
    radius = least_return_difference(closed, np.diag(1 / scale), np.diag(scale))
    lower, upper = _gain_limits(closed)
    phase, delay = phase_limits(closed)
    margins = AchievedMargins(
        radius=radius.value,
        gain=(lower.value, upper.value),
        phase=phase.value,
        delay=delay.value,
        radius_frequency=radius.frequency,
        gain_frequency=(lower.frequency, upper.frequency),
        phase_frequency=phase.frequency,
        delay_frequency=delay.frequency,
    )
    return margins, max(closed.noise, lower.error, upper.error)


def _gain_limits(closed: ClosedLoop) -> tuple[GainLimit, GainLimit]:
    time, solver = closed.time, Solver(closed.opened, closed.time, mirrored=False)
    critical = critical_factors(closed)

    @cache
    def twin(k: int) -> Poles:
        return Solver(closed.opened.perturbed(k), time, mirrored=False).sharp_poles

    lower, upper = (
        gain_limit(solver.sharp_poles, twin, time, critical, sign) for sign in (-1, 1)
    )
    marginal = solver.open_loop[time.on_boundary(solver.open_loop)]
    if marginal.size and not lower.value:
        lower = GainLimit(0.0, float(time.frequency(marginal).min()))
    return lower, upper
