"""Which signals are to follow a reference, and whether they can."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.systems.deflation import without_hidden
from ..numerics.systems.steady_state import can_hold, unobservable_integrators
from ..numerics.systems.system import System
from ..report import format_count
from .design_model import Tracking
from .labels import is_pandas, names_in
from .matfile import unboxed
from .matrices import as_matrix
from .partition import is_index, is_listing
from .plant import Names, Plant

#: Names or indices of outputs, or a matrix on the state.
Track: TypeAlias = str | Sequence[str | int] | ArrayLike | None


def as_tracking(track: Any, plant: Plant, integral: bool) -> Tracking:
    """Validate the signals to track; all outputs by default."""
    chosen = range(plant.p) if track is None else track
    if isinstance(chosen, np.ndarray) and plant.n > 1 and chosen.size != plant.n:
        # A MAT-file holds indices as a matrix, which is then too small for the state.
        chosen = (
            chosen.ravel() if chosen.size == max(chosen.shape, default=1) else chosen
        )
    is_name = isinstance(chosen, str) and not _is_text_matrix(chosen)
    if is_name or isinstance(chosen, int | np.integer | np.bool_):
        chosen = [chosen]
    if _lists_signals(chosen, plant):
        names, rows = zip(*(_signal(unboxed(item), plant) for item in chosen))
        C, D, H = np.hsplit(np.array(rows), [plant.n, plant.n + plant.m])
    else:
        if plant.from_transfer_function:
            raise LqrError(
                "a transfer function has no states of its own: track outputs"
            )
        C = as_matrix(track, "track", columns=plant.states)
        names = tuple(_row_name(row, i, plant) for i, row in enumerate(C))
        _, D, H, _ = plant.of_states(C, names)
    tracking = Tracking(frozen(C), frozen(D), names, bool(integral))
    if plant.disturbances is not None:
        tracking = tracking._replace(H=frozen(H))
    check_trackable(plant, tracking)
    return tracking


def _row_name(row: Array, index: int, plant: Plant) -> str:
    """Name a row on the state: after the state, if it picks out just one."""
    if np.count_nonzero(row) == 1 and row.max() == 1:
        return plant.states[row.argmax()]
    return f"y[{index}]"


def _is_text_matrix(text: str) -> bool:
    """Tell MATLAB's notation for a matrix, such as "1 0 0", from a name."""
    return bool(re.fullmatch(r"[-+\d.eE,;\[\]\s]*\d[\]\s.]*", text))


def _lists_signals(chosen: Any, plant: Plant) -> bool:
    """Tell names and indices from one row on the state."""
    if is_pandas(chosen) and chosen.ndim == 1 and names_in(chosen):
        return any(isinstance(item, str) for item in chosen)
    if (
        isinstance(chosen, str)
        or getattr(chosen, "ndim", 1) != 1
        or not is_listing(chosen)
    ):
        return False
    items = [
        unboxed(item) if getattr(item, "ndim", 0) == 2 else item for item in chosen
    ]
    if not items:
        raise LqrError("track is empty: name at least one output")
    if any(isinstance(item, str) for item in items):
        return True
    whole = all(isinstance(item, int | np.integer) for item in items)
    # As many indices as states would be more than the inputs can track.
    return whole and (
        isinstance(chosen, range) or len(items) != plant.n or plant.n <= plant.m
    )


def _signal(item: str | int, plant: Plant) -> tuple[str, Array]:
    """Return the name of an output or a state, and its row on (x, u, d)."""
    if isinstance(item, str) and item not in plant.outputs:
        if item in plant.states and not plant.from_transfer_function:
            return item, plant.state_signals.rows[plant.states.index(item)]
        known = ", ".join(dict.fromkeys(plant.outputs + plant.states))
        raise LqrError(f"no output or state is named {item!r}: there are {known}")
    if not isinstance(item, str) and not is_index(item):
        raise LqrError(
            "track takes names or indices of outputs, or a matrix on the state, but has "
            f"{item!r}"
        )
    i = plant.outputs.index(item) if isinstance(item, str) else int(item)
    if not -plant.p <= i < plant.p:
        raise LqrError(
            f"track has the index {i}, but the outputs count from 0 to {plant.p - 1}"
        )
    return plant.outputs[i], plant.output_signals.rows[i]


def check_trackable(plant: Plant, tracking: Tracking) -> None:
    """Refuse signals for which the plant has no steady state at every value."""
    names = tracking.names
    if len(names) > plant.m:
        raise LqrError(
            f"too many outputs to track: {', '.join(names)} are {len(names)}, "
            f"and the plant has {format_count(plant.m, 'input')}. Choose at most "
            f"{plant.m}, with servo(sys, track=...)"
        )
    # Try each signal alone, and then with those before it, so as to name the culprit.
    for i in range(len(names)):
        for chosen in (slice(i, i + 1), slice(i + 1)):
            system = System(plant.A, plant.B, tracking.C[chosen], tracking.D[chosen])
            if not can_hold(_with_rate_matrix(system, plant)):
                raise LqrError(_why_not_trackable(plant, system, names[chosen]))


def _with_rate_matrix(system: System, plant: Plant) -> System:
    return system._replace(A=plant.time.rate_matrix(system.A))


def _why_not_trackable(plant: Plant, system: System, names: Names) -> str:
    """Tell a zero at s = 0 from an integrator that the tracked signals drive away."""
    *others, name = names
    place = f"{plant.time.variable} = {plant.time.dc_point:g}"
    drifting = unobservable_integrators(_with_rate_matrix(system, plant))
    observable = without_hidden(system, plant.poles, plant.time).system
    if (
        drifting.any()
        and observable.n
        and can_hold(_with_rate_matrix(observable, plant))
    ):
        states = ", ".join(np.array(plant.states)[drifting])
        return (
            f"{name} cannot be tracked in this model: holding {', '.join(names)} constant "
            f"makes {states} grow without bound (a mode at {place}), and an LQR must bring "
            "every state to a steady value. Remove that mode from the model, or track it"
        )
    if others:
        return (
            f"{name} cannot be tracked together with {', '.join(others)}: they have a "
            f"zero at {place}, so the one fixes the other. Leave one out"
        )
    return (
        f"{name} cannot follow a step: it has a zero at {place}, so no constant "
        "input holds it away from zero. Track another output"
    )
