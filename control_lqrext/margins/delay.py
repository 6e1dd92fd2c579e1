"""The delay margin of a sampled design, with the delay really put in before the plant."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..intake.design_model import delay_of, physical_model
from ..intake.plant import Plant
from ..numerics.frequency.closed_loop import AtFrequency
from ..numerics.frequency.crossovers import Crossovers
from ..numerics.frequency.sampled_delay import DelaySearch
from ..numerics.linalg.arrays import Array
from ..numerics.responses.between_samples import hold_transient
from ..numerics.responses.transient import PANEL_STEPS
from ..numerics.systems.hold import hold_transition, split_delay
from ..numerics.systems.system import System
from .loop import crossovers_of


class _Undelayed(NamedTuple):
    """A broken loop without the delay of its open inputs, and without their matrix B.

    `inputs` are the indices of the open inputs. `feedthrough` is the matrix by which the
    acting input enters the states of the controller, through the measurements.
    """

    A: Array
    C: Array
    inputs: Array
    feedthrough: Array


class SampledDelay:
    """The delay margins of loops about one continuous plant under a hold.

    If the input is late by a fraction f of a sample, the plant at its samples is

        x[k+1] = Phi x[k] + Gamma0 u[k] + (Gamma - Gamma0) u[k-1],

    where Gamma0 is the effect of an input that acts for the last 1 - f of the sample.

    A measurement with feedthrough sees u[k] at f = 0, and u[k-1] at any f > 0. The loop may
    lose its stability in that jump. So the search runs over a position: from -1 to 0 the
    feedthrough passes gradually from u[k] to u[k-1], and from 0 to 1 the position is f.

    `plant` is the result of `sampled`. The loops are those of `Loop.broken`.
    """

    def __init__(self, plant: Plant) -> None:
        self._model = physical_model(plant)
        self._time = plant.time
        dt = plant.time.dt
        # The delay that the plant has already, in whole samples and a fraction of one.
        self._samples, remainder = split_delay(dt, delay_of(plant))
        self._fraction = remainder / dt
        self._input_effects: dict[float, Array] = {}

        # A grid that resolves the plant's motion also resolves Gamma0. Every other node is
        # enough, since the search bisects where the crossovers move fast.
        grid = hold_transient(self._model.A, self._model.B, dt)
        nodes = np.arange(2, PANEL_STEPS + 1, 2)
        durations = (grid.start[:, None] + grid.step[:, None] * nodes).ravel()
        # An input that acts for that long is late by the rest of the sample. The last
        # duration is dt but for rounding, and gives way to an exact f = 0.
        fractions = (1 - durations[:-1] / dt).tolist()
        self._fractions = np.unique([0, *fractions, self._fraction, 1])

    def margin(self, loop: System, channel: int | None = None) -> AtFrequency:
        """Return the least further delay that destabilizes, in all inputs or in one."""
        dt = self._time.dt
        undelayed = self._without_delay(loop, channel)
        first_position = -1.0 if undelayed.feedthrough.any() else 0.0

        def crossover_angles(loops: System) -> list[Crossovers]:
            found = crossovers_of(loops, self._time)
            # A delay changes nothing at zero frequency.
            return [Crossovers(w[w > 0] * dt, lag[w > 0]) for w, lag in found]

        positions = np.union1d(first_position, self._fractions)
        start = (
            self._samples,
            self._fraction if self._fraction > 0 else first_position,
        )
        loops_at = partial(self._delayed, undelayed)
        limit = DelaySearch(loops_at, crossover_angles, positions, start).first_limit()
        # A negative position is the jump of the feedthrough, which takes no time.
        samples = (
            limit.samples - self._samples + max(limit.position, 0) - self._fraction
        )
        if np.isinf(samples):
            return AtFrequency(np.inf)
        if np.isnan(limit.angle):
            warn("the delay margin is a lower bound: the search for it gave up there")
        return AtFrequency(float(samples * dt), float(limit.angle / dt))

    def _without_delay(self, loop: System, channel: int | None) -> _Undelayed:
        """Take the delay out of the chosen inputs; the others are closed with theirs."""
        A, B, C, _ = loop
        n, m = self._model.B.shape
        opened = np.arange(m) if channel is None else np.array([channel])
        closed = np.setdiff1d(np.arange(m), opened)
        # The loop's states are the plant's n, then m delay states for each sample of delay
        # that is begun, and then the controller's.
        stages = self._samples + math.ceil(self._fraction)
        # The input that acts at a sample is the oldest delay state, if there is any.
        feedthrough = (A[:, n + opened] if stages else B[:, opened]).copy()
        feedthrough[: n + stages * m] = 0

        own_delays = n + opened + m * np.arange(stages)[:, None]
        kept = np.setdiff1d(np.arange(loop.n), own_delays)
        A = A - B[:, closed] @ C[closed]
        return _Undelayed(
            A[kept][:, kept], C[opened][:, kept], opened, feedthrough[kept]
        )

    def _delayed(self, undelayed: _Undelayed, positions: Array) -> System:
        """Return the stack of loops at some positions, with u[k-1] as their last states."""
        n = self._model.n
        m, size = undelayed.C.shape
        # The part of the feedthrough that sees u[k-1], and Gamma0 and Gamma - Gamma0.
        late_share = np.minimum(positions + 1, 1)[:, None, None]
        present_effect = np.array([self._input_effect(f) for f in positions.clip(0)])
        past_effect = self._input_effect(0) - present_effect

        A = np.zeros((len(positions), size + m, size + m))
        A[:, :size, :size] = undelayed.A
        A[:, :size, size:] = late_share * undelayed.feedthrough
        A[:, :n, size:] = past_effect[:, :, undelayed.inputs]
        B = np.zeros((len(positions), size + m, m))
        B[:, :size] = (1 - late_share) * undelayed.feedthrough
        B[:, :n] = present_effect[:, :, undelayed.inputs]
        B[:, size:] = np.eye(m)
        C = np.zeros((len(positions), m, size + m))
        C[:, :, :size] = undelayed.C
        return System(A, B, C, np.zeros((len(positions), m, m)))

    def _input_effect(self, fraction: float) -> Array:
        """Return Gamma0 for a fraction of a sample."""
        if fraction not in self._input_effects:
            model = self._model
            motion = hold_transition(model.A, model.B, (1 - fraction) * self._time.dt)
            self._input_effects[fraction] = motion[: model.n, model.n :]
        return self._input_effects[fraction]
