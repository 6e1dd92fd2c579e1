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
from ..numerics.systems.hold import compressed, hold_cost_factor, hold_intervals
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import HUGE
from ..report import Report, Table
from .matrices import check_states
from .plant import Names, Plant, distinct_names, state_space


class Tracking(NamedTuple):
    """The signals Cx + Du of a plant that follow a reference."""

    C: Array
    D: Array
    names: Names
    integral: bool


class Layout(NamedTuple):
    """Which states of a design model are the plant's, the integrators, the past inputs."""

    plant: slice
    integrators: slice
    delays: slice


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignPlant(Plant, Report):
    """The result of `servo` and `sampled`, which the package takes as a plant.

    It is no python-control system; `statespace` gives its matrices as one.

    Attributes
    ----------
    A, B, C, D : ndarray
        The matrices for the states of the plant, then the integrators, then the past
        inputs that a delay stores. The outputs are the plant's, then the integrators.
    states, inputs, outputs : tuple of str
        The names of the signals.
    delay : float
        The time by which the input is late.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.sampled(lx.servo(lx.plants.double_integrator()), 0.1, delay=0.1).states
    ('position', 'velocity', 'int_position', 'force_1')
    """

    delay: float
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
        if self._tracking:
            how = "integral action" if self._tracking.integral else "a reference gain"
            rows.append(("tracks", f"{', '.join(self._tracking.names)}, by {how}"))
        if has_hold(self):
            rows += [("sample time", f"{self.dt:g}"), ("delay", f"{self.delay:g}")]
        return Table(
            f"Plant for design{f': {self.name}' if self.name else ''}", rows=rows
        )


def physical_model(plant: Plant) -> Plant:
    """Return the physical plant as the user gave it, without integrators or hold."""
    return plant._base if isinstance(plant, DesignPlant) else plant


def tracking_of(plant: Plant) -> Tracking | None:
    """Return what `servo` was told to track, if it was called."""
    return plant._tracking if isinstance(plant, DesignPlant) else None


def delay_of(plant: Plant) -> float:
    """Return the time by which the input is late."""
    return plant.delay if isinstance(plant, DesignPlant) else 0.0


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
    physical: Plant, tracking: Tracking | None, dt: float = 0, delay: float = 0
) -> DesignPlant:
    """Add the integrators of `tracking`, and if `dt` is given a hold and a delay."""
    plant = _sampled(physical, dt, delay) if dt else physical
    if tracking and tracking.integral:
        plant = _with_integrators(plant, physical, tracking)
    if not all(np.isfinite(X).all() for X in plant.system):
        raise LqrError(
            f"the plant grows past all numbers within dt = {dt:g}: sample faster"
        )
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
        delay=delay,
        _base=physical,
        _tracking=tracking,
    )


def _sampled(physical: Plant, dt: float, delay: float) -> Plant:
    """Return a continuous plant at its samples, with u[k-d], ..., u[k-1] as last states."""
    n, m = physical.B.shape
    check_states(n + int(min(delay / dt, HUGE)) * m)
    intervals = hold_intervals(physical.A, physical.B, dt, delay)
    # All rows are on (x, delay states, u).
    next_x = intervals[-1].end[:n]
    size = next_x.shape[1] - m
    shift_register = np.eye(size - n, size + m, n + m)
    A, B = np.hsplit(np.vstack([next_x, shift_register]), [size])
    C, D = np.hsplit(np.hstack([physical.C, physical.D]) @ intervals[0].start, [size])
    ages = range((size - n) // m, 0, -1)
    past = tuple(f"{name}_{age}" for age in ages for name in physical.inputs)
    states = physical.states + past
    return replace(physical, A=A, B=B, C=C, D=D, time=Timebase(dt), states=states)


def _with_integrators(plant: Plant, physical: Plant, tracking: Tracking) -> Plant:
    """Insert z' = y, or z[k+1] = z[k] + dt y[k], after the states of `physical`."""
    n = physical.n
    q = len(tracking.names)
    at_n = [n] * q
    new = slice(n, n + q)
    C_tracked, D_tracked = output_rows(plant, tracking.C, tracking.D)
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


def output_rows(plant: Plant, C: Array, D: Array) -> tuple[Array, Array]:
    """Return signals Cx + Du of the physical plant as rows on a plant with delay states.

    The delay states follow x. The input that acts at a sample is the oldest of them.
    """
    delay_states = plant.n - C.shape[1]
    rows = np.hstack([C, D, np.zeros((len(C), delay_states))])
    return rows[:, : plant.n], rows[:, plant.n :]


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
    for interval in hold_intervals(model.A, model.B, plant.time.dt, delay_of(plant)):
        # This gives (x, z, acting input) at the start of the interval.
        start = np.insert(interval.start, at_integrators, 0, axis=0)
        start = np.insert(start, at_integrators, 0, axis=1)
        start[layout.integrators, layout.integrators] = np.eye(q)
        rows.append(hold_cost_factor(A, B, root, interval.duration) @ start)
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
