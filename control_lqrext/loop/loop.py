"""A controller on a physical plant: the loop closed, and the loop broken at the input."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import control
import numpy as np

from ..intake.plant import Names, Signals, state_space
from ..numerics.linalg.arrays import Array, stacked_rows
from ..numerics.systems.system import System
from .controller import Controller
from .plant import PhysicalPlant


class Closed(NamedTuple):
    """A batch of closed loops x' = Ax + Br, or x[k+1] = A x[k] + B r[k].

    `plant_signals` gives the plant's (states, delay states, input) from (x, r). Every
    signal of the plant follows from those, also between the samples.
    """

    A: Array
    B: Array
    plant_signals: Array
    states: Names


@dataclass(frozen=True, eq=False)
class Loop:
    """A batch of controllers, each on the same physical plant."""

    plant: PhysicalPlant
    controller: Controller

    def __len__(self) -> int:
        return len(self.controller.K)

    def select(self, members: Array | slice) -> "Loop":
        """Return some members of the batch."""
        return Loop(self.plant, self.controller.select(members))

    @cached_property
    def closed(self) -> Closed:
        """The closed loop. Its states are the plant's, and then the controller's.

        The plant's delay states hold the same numbers as the controller's past inputs, so
        they are left out. Only a plant with another number of them keeps its own, last.
        """
        plant = self.plant.at_samples
        controller = self.controller
        F, G, H, J = controller.realization
        n = self.plant.model.n
        past = controller.past_inputs
        shares_delay = plant.n - n == past.stop - past.start
        states = plant.states[:n] + controller.states
        own_end = len(states)
        if not shares_delay:
            states += tuple(f"plant_{name}" for name in plant.states[n:])

        # Each signal is a matrix on (states, r).
        size = len(states)
        unit = np.eye(size + len(controller.references))
        x = unit[:n]
        own = unit[n:own_end]
        r = unit[size:]
        delayed = own[past] if shares_delay else unit[own_end:size]
        # There is no algebraic loop. State feedback reads no u, and a filter passes no
        # measurement straight to u. So the feedthrough of the plant plays no part in u.
        u = H @ own + J @ np.vstack([r, self.plant.measured.C @ x])
        plant_signals = stacked_rows(x, delayed, u)
        y = self.plant.rows(self.plant.measured) @ plant_signals

        of_plant = np.hstack([plant.A, plant.B]) @ plant_signals
        rows = [of_plant[:, :n], F @ own + G @ stacked_rows(r, y)]
        if not shares_delay:
            rows.append(of_plant[:, n:])
        update = stacked_rows(*rows)
        return Closed(update[:, :, :size], update[:, :, size:], plant_signals, states)

    @cached_property
    def broken(self) -> System:
        """The loop L, from the plant's input to minus the controller's output, stacked.

        Its states are the plant's, its delay states, and then the controller's. Here the
        two delay lines differ, since the controller remembers what it has sent.
        """
        plant = self.plant.at_samples
        F, G, H, J = self.controller.realization
        references = len(self.controller.references)

        # Each signal is a matrix on (states, input of the plant).
        size = plant.n + F.shape[1]
        unit = np.eye(size + plant.m)
        own = unit[plant.n : size]
        plant_signals = np.vstack([unit[: plant.n], unit[size:]])
        y = self.plant.rows(self.plant.measured) @ plant_signals
        update = stacked_rows(
            np.hstack([plant.A, plant.B]) @ plant_signals,
            F @ own + G[:, :, references:] @ y,
        )
        output = -(H @ own + J[:, :, references:] @ y)
        return System(
            update[:, :, :size],
            update[:, :, size:],
            output[:, :, :size],
            output[:, :, size:],
        )

    @property
    def broken_states(self) -> Names:
        """The names of the states of the broken loop."""
        return self.plant.at_samples.states + self.controller.states

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of the closed loops, a row for each."""
        time = self.plant.time
        # In discrete time, slow poles keep their digits as offsets from z = 1.
        F = time.rate_matrix(self.closed.A)
        return time.dc_point + np.linalg.eigvals(F).astype(complex)

    def rows(self, signals: Signals) -> Array:
        """Return the plant's signals at the samples, as stacked rows on (states, r)."""
        return self.plant.rows(signals) @ self.closed.plant_signals

    @property
    def input_rows(self) -> Array:
        """The controller's output u, as (batch, m, states + references)."""
        return self.closed.plant_signals[:, -self.plant.model.m :]

    def statespace(self) -> control.StateSpace:
        """Return the first closed loop, from r to the tracked signals and then u."""
        A, B, _, states = self.closed
        outputs = np.vstack([self.rows(self.plant.tracked)[0], self.input_rows[0]])
        return state_space(
            (A[0], B[0], *np.hsplit(outputs, [len(states)])),
            self.plant.time.dt,
            states=states,
            inputs=self.controller.references,
            outputs=self.plant.tracked.names + self.plant.model.inputs,
        )
