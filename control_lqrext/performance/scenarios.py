"""The runs by which a design is judged."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import LqrError
from ..intake.design_model import (
    Tracking,
    has_hold,
    layout_of,
    physical_model,
    tracking_of,
)
from ..intake.matrices import as_per_input
from ..intake.plant import Names, Plant
from ..intake.problem import Problem
from ..intake.tracking import as_tracking
from ..intake.weights import by_name
from ..loop.controller import Controller
from ..loop.loop import Loop
from ..loop.plant import PhysicalPlant, nominal_plant
from ..loop.reference import holding_states, reference_gains
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.systems.delays import without_delays
from ..numerics.systems.steady_state import SteadyStates
from ..storage import Stored


@dataclass(frozen=True, eq=False)
class Scenarios(Stored):
    """The runs on the design model `plant`.

    First comes a step of size `step[i]` in each reference alone, from the zero state. Then
    comes a free response from each row of `initial`, which lists the first states of the
    closed loop. Without `tracking` there are no references.
    """

    plant: Plant
    tracking: Tracking | None
    step: Array
    initial: Array | None = None

    @property
    def tracked(self) -> Names:
        """The names of the tracked signals."""
        return self.tracking.names if self.tracking else ()

    @cached_property
    def holding(self) -> SteadyStates:
        """The steady states at which the design model holds its references."""
        assert self.tracking is not None
        return holding_states(self.plant, self.tracking)

    @cached_property
    def delay_poles(self) -> int:
        """How many closed-loop poles stay at z = 0 whatever the weights are."""
        plant = self.plant
        if not plant.time.discrete or has_hold(plant):
            return plant.n - layout_of(plant).delays.start
        physical = physical_model(plant)
        all_seen = physical.system._replace(
            C=np.eye(physical.n), D=np.zeros_like(physical.B)
        )
        return physical.n - without_delays(all_seen).n

    @cached_property
    def _physical_plants(self) -> dict[bool, PhysicalPlant]:
        return {x: nominal_plant(self.plant, self.tracking, x) for x in (False, True)}

    def physical_plant(self, filtered: bool = False) -> PhysicalPlant:
        """Return the nominal plant. All loops of a search share it and its caches."""
        return self._physical_plants[filtered]

    def loop(self, K: Array, R: Array, W: Array, L: Array | None = None) -> Loop:
        """Return the nominal loop of a batch of gains K, and filter gains L if any.

        The input weights R and the whole weights W on (x, u) are batches too. They choose
        the steady state of a plant with spare inputs.
        """
        if self.tracking is None or self.tracking.integral:
            Kr = np.zeros((len(K), self.plant.m, len(self.tracked)))
        else:
            Kr = reference_gains(self.holding, K, R, W)
        controller = Controller(self.plant, K, Kr, L)
        return Loop(self.physical_plant(filtered=L is not None), controller)

    def loop_of(
        self, problem: Problem, K: Array, rho: Array, L: Array | None = None
    ) -> Loop:
        """Return the loop of the gains K that a problem has at each rho."""
        return self.loop(K, problem.effort_weight(rho), problem.weights(rho), L)

    def runs(self, loop: Loop) -> Array:
        """Return a row for each run: the first state of the closed loop, and then r."""
        size = len(loop.closed.states)
        references = len(self.step)
        initial = np.zeros((0, 0)) if self.initial is None else self.initial
        runs = np.zeros((references + len(initial), size + references))
        runs[:references, size:] = np.diag(self.step)
        runs[references:, : initial.shape[1]] = initial
        return runs


def no_scenarios(plant: Plant) -> Scenarios:
    """Return the scenarios of a design that is judged by its poles and margins alone."""
    return Scenarios(plant, None, np.zeros(0))


def make_steps(plant: Plant, step: Any) -> Scenarios:
    """Validate the steps; a plain plant tracks its outputs by a reference gain."""
    tracking = tracking_of(plant) or as_tracking(
        None, physical_model(plant), integral=False
    )
    sizes = by_name(step, "step", tracking.names, 1)
    sizes = as_per_input(sizes, "step", len(tracking.names))
    if not sizes.all():
        raise LqrError("step must not be zero")
    return Scenarios(plant, tracking, frozen(sizes))


def steps_if_possible(plant: Plant, step: Any) -> Scenarios:
    """Return `make_steps`, or no scenarios for a plant that cannot track its outputs."""
    try:
        return make_steps(plant, step)
    except LqrError:
        return no_scenarios(plant)
