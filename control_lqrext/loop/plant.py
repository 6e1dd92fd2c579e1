"""The physical plant: the user's model, with its hold and delay, and its channels."""

from dataclasses import dataclass
from functools import cached_property

import control
import numpy as np

from ..intake.design_model import (
    Tracking,
    augmented,
    delay_of,
    output_rows,
    physical_model,
)
from ..intake.plant import Plant, Signals, state_space
from ..numerics.linalg.arrays import Array
from ..numerics.responses.between_samples import SampleGrid, sample_grid
from ..numerics.systems.timebase import Timebase


@dataclass(frozen=True, eq=False)
class PhysicalPlant:
    """A model as the controller meets it.

    `time` is the controller's timebase. If it is discrete and the model is continuous, the
    input passes a zero-order hold and is late by `delay`. The controller reads the
    `measured` signals, and the `tracked` ones are to follow the references.
    """

    model: Plant
    time: Timebase
    delay: float
    measured: Signals
    tracked: Signals

    @property
    def has_hold(self) -> bool:
        """Whether the plant moves on between the controller's samples."""
        return self.time.discrete and not self.model.time.discrete

    @cached_property
    def at_samples(self) -> Plant:
        """The model in the controller's timebase, with the delay states after its own."""
        if not self.has_hold:
            return self.model
        return augmented(self.model, None, self.time.dt, self.delay)

    @cached_property
    def between_samples(self) -> SampleGrid | None:
        """The motion within one sample, if the plant is held."""
        if not self.has_hold:
            return None
        return sample_grid(self.model.A, self.model.B, self.time.dt, self.delay)

    @cached_property
    def states(self) -> Signals:
        """The states of the model, as signals."""
        return all_states(self.model)

    def rows(self, signals: Signals) -> Array:
        """Return signals at the samples, as rows on (x, delay states, u)."""
        return np.hstack(output_rows(self.at_samples, signals.C, signals.D))

    def statespace(self) -> control.StateSpace:
        """Return a system with the outputs, the tracked signals, and all that is read."""
        model = self.model
        plant = self.at_samples
        outputs = Signals(model.C, model.D, model.outputs)
        read = dict(zip(self.measured.names, self.rows(self.measured)))
        rows: dict[str, Array] = {}
        for signals in (outputs, self.tracked, self.measured):
            for name, row in zip(signals.names, self.rows(signals)):
                # Systems connect by name. So a name that the controller reads stays with
                # that signal, and any other signal of the same name gives way.
                while not np.array_equal(row, read.get(name, rows.get(name, row))):
                    name += "_"
                rows[name] = row
        C, D = np.hsplit(np.array(list(rows.values())), [plant.n])
        return state_space(
            (plant.A, plant.B, C, D),
            self.time.dt,
            states=plant.states,
            inputs=plant.inputs,
            outputs=rows,
        )


def all_states(model: Plant) -> Signals:
    """Return the states of a model as signals."""
    return Signals(np.eye(model.n), np.zeros((model.n, model.m)), model.states)


def nominal_plant(
    design_model: Plant, tracking: Tracking | None = None, filtered: bool = False
) -> PhysicalPlant:
    """Return the plant that a design model stands for.

    A controller with a filter reads its outputs, and one without reads its states.
    """
    model = physical_model(design_model)
    measured = (
        Signals(model.C, model.D, model.outputs) if filtered else all_states(model)
    )
    if tracking is None:
        tracked = Signals(model.C[:0], model.D[:0], ())
    else:
        tracked = Signals(tracking.C, tracking.D, tracking.names)
    delay = delay_of(design_model)
    return PhysicalPlant(model, design_model.time, delay, measured, tracked)
