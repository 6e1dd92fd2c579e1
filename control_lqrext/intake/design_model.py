"""The design model: a plant with integrators, a hold or a delay, and its weights.

Its states are the physical plant's x, the integrators z, and the delay states
u[k-d], ..., u[k-1]. Under a hold, the user's weights are for the continuous plant, and the
cost of one step is their integral over a sample. The Riccati equation then sees an ordinary
discrete plant and cost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import control
import numpy as np

from ..errors import LqrError
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.linalg.square_roots import diagonal_scale
from ..numerics.systems.delay_line import DelayLine, delay_line
from ..numerics.systems.hold import HoldQuadrature, compressed, hold_intervals
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import HUGE
from ..report import Report, Table
from .matrices import MAX_STATES
from .plant import Names, Plant, Signals, distinct_names, state_space


class Tracking(NamedTuple):
    """The signals Cx + Du + Hd of a plant that follow a reference.

    H is None for a plant without disturbances.
    """

    C: Array
    D: Array
    names: Names
    integral: bool
    H: Array | None = None

    @property
    def signals(self) -> Signals:
        """The same as signals. Without disturbances, loads enter as the controls do."""
        return Signals(self.C, self.D, self.D if self.H is None else self.H, self.names)


class Layout(NamedTuple):
    """Which states of a design model are the plant's, the integrators, the past inputs."""

    plant: slice
    integrators: slice
    delays: slice


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignPlant(Plant, Report):
    """The result of `servo`, `sampled` and `partitioned`, which is taken as a plant.

    It is no python-control system; `statespace` gives its matrices as one.

    Attributes
    ----------
    A, B, C, D : ndarray
        The matrices for the states of the plant, then the integrators, then the past
        inputs that a delay stores. The outputs are the plant's, then the integrators.
    states, inputs, outputs : tuple of str
        The names of the signals. The inputs are the controls, without any disturbances.
    delay : float or ndarray
        The time by which the inputs are late; one for each, if they differ.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.sampled(lx.servo(lx.plants.double_integrator()), 0.1, delay=0.1).states
    ('position', 'velocity', 'int_position', 'force_1')
    """

    delay: float | Array
    _base: Plant
    _tracking: Tracking | None

    __repr__ = Report.__repr__

    @property
    def dt(self) -> float:
        """The sample time, or zero."""
        return self.time.dt

    @property
    def statespace(self) -> control.StateSpace:
        """The matrices as a system of python-control, which knows nothing of the cost."""
        return state_space(
            self.system,
            self.dt,
            states=self.states,
            inputs=self.inputs,
            outputs=self.outputs,
        )

    def _table(self) -> Table:
        rows = [
            ("states", ", ".join(self.states)),
            ("inputs", ", ".join(self.inputs)),
            ("outputs", ", ".join(self.outputs)),
        ]
        physical = self._base
        if physical.disturbances:
            rows.append(("disturbances", ", ".join(physical.disturbances.names)))
        if physical.measured is not None:
            rows.append(("measured", ", ".join(physical.measured_signals.names)))
        if self._tracking:
            how = "integral action" if self._tracking.integral else "a reference gain"
            rows.append(("tracks", f"{', '.join(self._tracking.names)}, by {how}"))
        if has_hold(self):
            delays = ", ".join(f"{delay:g}" for delay in np.ravel(self.delay))
            rows += [("sample time", f"{self.dt:g}"), ("delay", delays)]
        return Table(
            f"Plant for design{f': {self.name}' if self.name else ''}", rows=rows
        )


def physical_model(plant: Plant) -> Plant:
    """Return the physical plant as the user gave it, without integrators or hold."""
    return plant._base if isinstance(plant, DesignPlant) else plant


def tracking_of(plant: Plant) -> Tracking | None:
    """Return what `servo` was told to track, if it was called."""
    return plant._tracking if isinstance(plant, DesignPlant) else None


def delays_of(plant: Plant) -> Array:
    """Return the time by which each input is late."""
    return np.full(plant.m, plant.delay if isinstance(plant, DesignPlant) else 0.0)


def delay_line_of(plant: Plant) -> DelayLine:
    """Return the order of the delay states, and of the inputs after them."""
    return delay_line(plant.time.dt, delays_of(plant))


def has_hold(plant: Plant) -> bool:
    """Tell whether the plant is discrete, and its weights continuous."""
    return plant.time.discrete and not physical_model(plant).time.discrete


def integrators(plant: Plant) -> int:
    """Return how many integrators `servo` has added."""
    tracking = tracking_of(plant)
    return len(tracking.C) if tracking and tracking.integral else 0


def layout_of(plant: Plant) -> Layout:
    """Return where each kind of state stands."""
    n = physical_model(plant).n
    first_delay = n + integrators(plant)
    return Layout(slice(0, n), slice(n, first_delay), slice(first_delay, plant.n))


def weighted_states(plant: Plant) -> Names:
    """Return the states that Q covers: all but the delay states."""
    return plant.states[: layout_of(plant).delays.start]


def refuse_sampled(plant: Plant, method: str) -> None:
    """Refuse a sampled plant for a method that works on discrete weights."""
    if has_hold(plant):
        raise LqrError(
            f"{method} cannot use the result of `sampled`: its weights are continuous, and "
            "the sampled cost has a cross term. Pass its `statespace`, for discrete weights"
        )


def augmented(
    physical: Plant, tracking: Tracking | None, dt: float = 0, delay: float | Array = 0
) -> DesignPlant:
    """Add the integrators of `tracking`, and if `dt` is given a hold and the delays."""
    delays = np.full(physical.m, delay, float)
    plant = _sampled(physical, dt, delays) if dt else physical
    if tracking and tracking.integral:
        plant = _with_integrators(plant, physical, tracking, delay_line(dt, delays))
    if not all(np.isfinite(X).all() for X in plant.system):
        raise LqrError(f"the state overflows within dt = {dt:g}: sample faster")
    return DesignPlant(
        frozen(plant.A),
        frozen(plant.B),
        frozen(plant.C),
        frozen(plant.D),
        plant.time,
        distinct_names(plant.states),
        physical.inputs,
        distinct_names(plant.outputs),
        physical.name,
        physical.from_transfer_function,
        delay=frozen(delays) if np.ptp(delays) else float(delays[0]),
        _base=physical,
        _tracking=tracking,
    )


def with_same_hold(
    plant: Plant, physical: Plant, tracking: Tracking | None
) -> DesignPlant:
    """Return the design model of `physical`, under the hold and the delays of `plant`."""
    if has_hold(plant):
        return augmented(physical, tracking, plant.time.dt, delays_of(plant))
    return augmented(physical, tracking)


def _sampled(physical: Plant, dt: float, delays: Array) -> Plant:
    """Return a continuous plant at its samples, with the delay states after its own."""
    n, m = physical.B.shape
    delay_states = min(delays.sum() / dt, HUGE)
    if n + int(delay_states) > MAX_STATES:
        raise LqrError(
            f"the delay is too large: at dt = {dt:g} it adds {delay_states:.6g} states to "
            f"the plant's {n}, and the limit is {MAX_STATES}. Sample more slowly"
        )
    line = delay_line(dt, delays)
    size = n + line.size
    # All rows are on (x, delay states, u).
    next_x = hold_intervals(physical.A, physical.B, dt, delays)[-1].end[:n]
    shift_register = np.eye(size + m)[n + line.successors()]
    A, B = np.hsplit(np.vstack([next_x, shift_register]), [size])
    C, D = np.hsplit(rows_at_sample(line, physical.C, physical.D), [size])
    past = tuple(
        f"{physical.inputs[j]}_{age}" for age, j in zip(*line.entries()) if age
    )
    states = physical.states + past
    return replace(physical, A=A, B=B, C=C, D=D, time=Timebase(dt), states=states)


def _with_integrators(
    plant: Plant, physical: Plant, tracking: Tracking, line: DelayLine
) -> Plant:
    """Insert z' = y, or z[k+1] = z[k] + dt y[k], after the states of `physical`."""
    n = physical.n
    q = len(tracking.names)
    at_n = [n] * q
    new = slice(n, n + q)
    C_tracked, D_tracked = np.hsplit(
        rows_at_sample(line, tracking.C, tracking.D), [plant.n]
    )
    dt = plant.time.dt or 1

    A = np.insert(np.insert(plant.A, at_n, dt * C_tracked, axis=0), at_n, 0, axis=1)
    A[new, new] = plant.time.dc_point * np.eye(q)
    B = np.insert(plant.B, at_n, dt * D_tracked, axis=0)
    # The integrators are outputs too, so that Qy can weight them.
    C = np.vstack([np.insert(plant.C, at_n, 0, axis=1), np.eye(len(A))[new]])
    D = np.pad(plant.D, ((0, q), (0, 0)))
    names = tuple(f"int_{name}" for name in tracking.names)
    states = plant.states[:n] + names + plant.states[n:]
    return replace(
        plant, A=A, B=B, C=C, D=D, states=states, outputs=plant.outputs + names
    )


def rows_at_sample(line: DelayLine, C: Array, D: Array) -> Array:
    """Return signals Cx + Du of the physical plant as rows on (x, delay states, u).

    The input that acts at a sample is the oldest that is stored of it.
    """
    on_line = np.zeros((len(C), line.size + D.shape[1]))
    on_line[:, line.acting()] = D
    return np.hstack([C, on_line])


def unsampled(plant: Plant) -> Plant:
    """Return the plant whose signals the weights are for."""
    return (
        augmented(physical_model(plant), tracking_of(plant))
        if has_hold(plant)
        else plant
    )


def stage_factor(plant: Plant, root: Array) -> Array:
    """Turn the cost |root (x, z, u)|^2 of the `unsampled` plant into that of one step.

    The result U has a column for each state and input of `plant`. Under a hold,
    |U (state, u)|^2 is the integral of the cost over a sample. Otherwise U is `root`.
    """
    if not has_hold(plant):
        return root
    model = physical_model(plant)
    layout = layout_of(plant)
    q = integrators(plant)
    at_integrators = [model.n] * q
    # Between the samples, the integrators are constant.
    A = np.pad(model.A, (0, q))
    B = np.pad(model.B, ((0, q), (0, 0)))
    rows = []
    for interval in hold_intervals(model.A, model.B, plant.time.dt, delays_of(plant)):
        # This gives (x, z, acting input) at the start of the interval.
        start = np.insert(interval.start, at_integrators, 0, axis=0)
        start = np.insert(start, at_integrators, 0, axis=1)
        start[layout.integrators, layout.integrators] = np.eye(q)
        rows.append(HoldQuadrature(A, B, interval.duration).cost_factor(root) @ start)
    return compressed(np.vstack(rows))


def stage_weight(plant: Plant, W: Array) -> Array:
    """Do as `stage_factor` for a symmetric weight on (x, z, u), which may be indefinite."""
    if not has_hold(plant):
        return W
    # Write W as a difference of two semidefinite weights, which have factors.
    d = diagonal_scale(W)
    values, vectors = np.linalg.eigh(W / np.outer(d, d))
    positive = stage_factor(plant, (vectors * np.sqrt(values.clip(0))).T * d)
    negative = stage_factor(plant, (vectors * np.sqrt((-values).clip(0))).T * d)
    return positive.T @ positive - negative.T @ negative


def effort_factor(plant: Plant) -> float:
    """Return the factor on R in the cost of one step."""
    return plant.time.dt if has_hold(plant) else 1.0
