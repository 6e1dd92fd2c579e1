"""The exact margins of a square loop, and the records that hold margins.

Each margin is for a change that is common to all channels, and has its own kernel in
`numerics.frequency`:

- the radius is the reciprocal of the H-infinity norm of the sensitivity;
- the gain limits are located on the frequency response, and then found on the poles;
- the phase and delay margins follow from the gain crossovers.

This file closes the loop, checks that it is stable, collects the margins, and warns if
rounding may have spoilt them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..errors import DimensionError, LqrError, warn
from ..intake.calls import takes_plant
from ..intake.plant import make_plant
from ..intake.types import PlantLike
from ..numerics.frequency.closed_loop import AtFrequency, ClosedLoop
from ..numerics.frequency.crossings import (
    careful_crossovers,
    critical_factors,
    least_return_difference,
    phase_limits,
)
from ..numerics.frequency.crossovers import Crossovers, quick_crossovers
from ..numerics.frequency.gain_limits import GainLimit, Poles, gain_limit
from ..numerics.frequency.long_delay import (
    DelayedLoop,
    crossovers_on_grid,
    margins_on_grid,
)
from ..numerics.linalg.arrays import Array
from ..numerics.poles.solver import Solver
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import BACKWARD_ERROR, HUGE, PROMISED_ACCURACY, TINY
from ..report import Report, Table, format_count, format_modes, format_number

# The exact limits take the eigenvalues of a matrix of twice this order.
MAX_STATES_TIMES_INPUTS = 3000
# The usual least distance from -1: a peak sensitivity of 2, which ensures 29 degrees.
POOR_RADIUS = 0.5
# A stable pole is called marginal only this near the boundary, relative to the fastest
# pole. Its error estimate alone would be too pessimistic for a multiple pole.
MARGINAL_DISTANCE = 1e-10
# So many copies of a loop, rounded differently, measure the error of its margins.
PERTURBED_COPIES = 2
# A gain limit below this factor, or above its reciprocal, is as good as none. Its error
# counts relative to this.
EXTREME_FACTOR = 1e-5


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
        """Return the text of each margin, by the name of its row in a table."""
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
    """Return the margins of a loop that avoids a disk about -1, of a radius up to one.

    A factor c moves the critical point to -1/c, which stays inside the disk as long as
    |1/c - 1| < radius. For c = exp(j phase), that distance is 2 sin(phase / 2).
    """
    lower = 1 / (1 + radius)
    if radius >= 1:
        return Margins(radius, (lower, np.inf), 60.0)
    upper = 1 / (1 - radius)
    phase = 2 * np.degrees(np.arcsin(radius / 2))
    return Margins(radius, (lower, upper), float(phase))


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
        """Return the frequency of each margin, in the order of `_cells`."""
        return [
            self.radius_frequency,
            *self.gain_frequency,
            self.phase_frequency,
            self.delay_frequency,
        ]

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
            f"a loop must be square, but this one has {format_count(plant.m, 'input')} "
            f"and {format_count(plant.p, 'output')}: multiply the plant by its controller"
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
    """Close a loop; raise LqrError if it is too large, not well posed, or unstable."""
    check_loop_size(loop.n, loop.m)
    if np.abs(1 + np.linalg.eigvals(loop.D)).min() < BACKWARD_ERROR:
        raise LqrError("the closed loop is not well posed: I + D is singular")
    closed = close_loop(loop, time)
    fault = instability(closed)
    if fault:
        raise LqrError(
            f"the closed loop is {fault}, so it has no margins: check the sign and the "
            "gain of the feedback"
        )
    return closed


@dataclass(frozen=True, eq=False)
class _SolvedLoop(ClosedLoop):
    """A closed loop that keeps the solver of its poles, for the search of gain limits."""

    solver: Solver = field(kw_only=True)


def close_loop(loop: System, time: Timebase) -> ClosedLoop:
    """Close a loop by u = -y, and find its poles with their errors."""
    solver = Solver(loop, time, mirrored=False)
    poles, error = solver.sharp_poles(np.ones(1))
    return _SolvedLoop(loop, time, poles[0], error[0], solver=solver)


def crossovers_of(loops: System, time: Timebase) -> list[Crossovers]:
    """Return the gain crossovers of a stack of loops without feedthrough.

    A single loop with a long delay has them on a grid, and for most others one eigenvalue
    problem finds them. The rest take the careful method of the achieved margins.
    """
    found = [
        _crossovers_behind_delay(loops.member(k), time) for k in range(len(loops.A))
    ]
    pending = [k for k, crossovers in enumerate(found) if crossovers is None]
    if pending:
        A, B, C = (X[pending] for X in (loops.A, loops.B, loops.C))
        for k, crossovers in zip(pending, quick_crossovers(A, B, C, time)):
            found[k] = crossovers
    return [
        crossovers or careful_crossovers(close_loop(loops.member(k), time))
        for k, crossovers in enumerate(found)
    ]


def _crossovers_behind_delay(loop: System, time: Timebase) -> Crossovers | None:
    delayed = DelayedLoop.of(loop) if time.discrete else None
    return None if delayed is None else crossovers_on_grid(delayed, time.dt)


def margins_behind_delay(loop: System, time: Timebase) -> AchievedMargins | None:
    """Return the margins of a single, clearly stable loop with a long delay; else None.

    They take no eigenvalue problem of the delay's size.
    """
    delayed = DelayedLoop.of(loop) if time.discrete else None
    found = None if delayed is None else margins_on_grid(delayed, time.dt)
    if found is None:
        return None
    radius, lower, upper, crossovers = found
    return _gathered(
        radius, lower, upper, crossovers.phase_margin(), crossovers.delay_margin()
    )


def instability(closed: ClosedLoop) -> str:
    """Say what is established about a loop that is not stable; nothing if it is."""
    time = closed.time
    poles = closed.roots
    growth = time.growth(poles)
    is_unstable = growth > closed.error
    if is_unstable.any():
        return f"unstable to begin with, in {format_modes(poles[is_unstable], time)}"
    reach = np.fmin(closed.error, MARGINAL_DISTANCE * np.abs(poles).max())
    is_marginal = time.not_stable(poles) | (np.abs(growth) <= reach)
    if is_marginal.any():
        modes = format_modes(poles[is_marginal], time)
        return (
            f"unstable, or within rounding of it: {modes} "
            f"cannot be told from the {time.boundary_name}"
        )
    return ""


def achieved_margins(closed: ClosedLoop, scale: Array | None = None) -> AchievedMargins:
    """Return the margins of a stable closed loop, and warn if they may be inaccurate.

    The radius is that of the inputs `scale * u`. The other margins do not depend on units.
    """
    if scale is None:
        scale = np.ones(closed.T.m)
    margins, error = _margins_and_error(closed, scale)
    # The estimate is often pessimistic, so measure the error before warning of it. The
    # comparisons are negated so that an error of NaN counts as large.
    if not error <= PROMISED_ACCURACY:
        copies = [
            close_loop(closed.opened.perturbed(k), closed.time)
            for k in range(PERTURBED_COPIES)
        ]
        if not any(instability(copy) for copy in copies):
            others = [_margins_and_error(copy, scale)[0] for copy in copies]
            error = max(_relative_difference(margins, other) for other in others)
    if not error <= PROMISED_ACCURACY:
        warn(
            f"the margins may be off by a relative {min(error, 1):.0e}: a closed-loop pole "
            f"is so near the {closed.time.boundary_name} that rounding moves them"
        )
    return margins


def _margins_and_error(
    closed: ClosedLoop, scale: Array
) -> tuple[AchievedMargins, float]:
    """Return the margins, and an estimate of their relative error."""
    radius = least_return_difference(closed, np.diag(1 / scale), np.diag(scale))
    lower, upper = gain_limits(closed)
    margins = _gathered(radius, lower, upper, *phase_limits(closed))
    return margins, max(closed.noise, lower.error, upper.error)


def _gathered(
    radius: AtFrequency,
    lower: GainLimit,
    upper: GainLimit,
    phase: AtFrequency,
    delay: AtFrequency,
) -> AchievedMargins:
    return AchievedMargins(
        radius=radius.value,
        gain=(lower.value, upper.value),
        phase=phase.value,
        delay=delay.value,
        radius_frequency=radius.frequency,
        gain_frequency=(lower.frequency, upper.frequency),
        phase_frequency=phase.frequency,
        delay_frequency=delay.frequency,
    )


def gain_limits(closed: ClosedLoop) -> tuple[GainLimit, GainLimit]:
    """Return the lower and the upper limit of a real factor."""
    time = closed.time
    if isinstance(closed, _SolvedLoop) and closed.index is None:
        solver = closed.solver
    else:
        solver = Solver(closed.opened, time, mirrored=False)
    critical = critical_factors(closed)

    @cache
    def perturbed_poles(k: int) -> Poles:
        return Solver(closed.opened.perturbed(k), time, mirrored=False).sharp_poles

    lower = gain_limit(solver.sharp_poles, perturbed_poles, time, critical, sign=-1)
    upper = gain_limit(solver.sharp_poles, perturbed_poles, time, critical, sign=1)
    # The search stops short of the factor zero. If the open loop has poles on the boundary,
    # zero is a limit that is really met, at their frequency.
    marginal = solver.open_loop[time.on_boundary(solver.open_loop)]
    if lower.value == 0 and marginal.size:
        lower = GainLimit(0.0, float(time.frequency(marginal).min()))
    return lower, upper


def _relative_difference(first: AchievedMargins, second: AchievedMargins) -> float:
    """Return the largest relative difference between the margins of two loops."""

    def difference(x: float, y: float, floor: float = 0.0) -> float:
        # Clipped, two zeros or two infinities agree.
        x, y = np.clip([x, y], TINY, HUGE)
        return abs(x - y) / max(x, y, floor)

    differences = [
        difference(first.radius, second.radius),
        difference(first.phase, second.phase),
        difference(first.delay, second.delay),
        difference(first.gain[0], second.gain[0], EXTREME_FACTOR),
        difference(1 / first.gain[1], 1 / second.gain[1], EXTREME_FACTOR),
    ]
    return float(np.max(differences))
