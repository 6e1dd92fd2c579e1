"""What a finite horizon adds to a problem: its length, terminal weight and start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import SAME_AS_TYPED
from .design_model import physical_model, unsampled
from .labels import by_name, is_pandas
from .matrices import (
    as_positive,
    as_symmetric,
    as_vector,
    check_range,
    is_absent,
    precision,
)
from .plant import Plant
from .weights import covering, state_weight, weight_factor

# A result holds at most so many numbers, which take 800 MB, and so many steps.
MAX_STORED_VALUES = 100_000_000
MAX_STEPS = 1_000_000


def read_horizon(horizon: Any) -> float:
    """Return the horizon in time, which a continuous plant must have."""
    if horizon is None:
        raise LqrError(
            "the plant is continuous, so give its horizon= in time. For steps=, pass a "
            "discrete plant, dt=, or the result of `sampled`"
        )
    length = as_positive(horizon, "horizon")
    check_range(np.array(length), "horizon")
    return length


def read_steps(plant: Plant, horizon: Any, steps: Any) -> int:
    """Return the number of steps of a discrete plant, from either argument."""
    if steps is not None:
        count = as_positive(steps, "steps")
        if not count.is_integer():
            raise LqrError(f"steps must be a whole number, but it is {count:g}")
        return int(count)
    if horizon is None:
        raise LqrError("give the number of steps=, or the horizon= in time")
    count = read_horizon(horizon) / plant.time.dt
    if abs(count - round(count)) > SAME_AS_TYPED * count:
        raise LqrError(
            f"the horizon is {count:.8g} samples of dt = {plant.time.dt:g}: make it a "
            "whole number of them, or give steps="
        )
    return round(count)


def check_storage(count: int, values_each: int) -> None:
    """Refuse so many steps of so many numbers each, before they take memory."""
    most = min(MAX_STEPS, MAX_STORED_VALUES // values_each)
    if count > most:
        raise LqrError(
            f"{count:.7g} steps are too many to hold: the limit for this plant is {most}. "
            "Take fewer steps or states; far from the end of a long horizon, use lqr"
        )


def terminal_weight(plant: Plant, Qf: Any) -> tuple[Array, Array]:
    """Return Qf on all states of the plant, and a factor of it.

    The user's Qf covers the states that Q covers, so the delay states get zeros.
    """
    covered = unsampled(plant)
    is_labelled = isinstance(Qf, Mapping) or is_pandas(Qf)
    if not is_labelled and is_absent(Qf, "Qf"):
        Qf = 0
    example = dict.fromkeys(covered.outputs[:1], 1)
    cure = f"weight an output by name, as Qf={example}"
    Qf, _, signals, C, D = state_weight(covered, Qf, "Qf", cure)
    if D.any():
        raise LqrError(
            f"Qf cannot weight the output {signals[D.any(axis=1).argmax()]!r}: the input "
            "feeds through to it, and no input acts at the horizon"
        )
    with covering(signals, "states"):
        W = as_symmetric(Qf, "Qf", len(C))
    root = weight_factor(covered, C, W, precision(Qf)) if len(W) else W
    if root is None:
        raise LqrError(
            f"Qf is indefinite (smallest eigenvalue {np.linalg.eigvalsh(W)[0]:.3g}): it "
            "must be positive semidefinite"
        )
    C = np.hstack([C, np.zeros((len(C), plant.n - covered.n))])
    return C.T @ W @ C, root @ C


def initial_state(plant: Plant, x0: Any) -> Array:
    """Return all states, from those of the physical plant, those Q covers, or all."""
    if plant.from_transfer_function:
        raise LqrError(
            "x0 is a state, and a transfer function has none of its own: pass a "
            "StateSpace system"
        )
    x = as_vector(by_name(x0, "x0", plant.states, 0), "x0")
    if len(x) in (physical_model(plant).n, unsampled(plant).n):
        return np.pad(x, (0, plant.n - len(x)))
    with covering(plant.states, "states"):
        return as_vector(x, "x0", plant.n)


def times_within(value: Any, name: str, horizon: float) -> Array:
    """Return times from 0 to the horizon, which rounding may have passed a little."""
    times = as_vector(value, name)
    slack = SAME_AS_TYPED * horizon
    outside = times[(times < -slack) | (times > horizon + slack)]
    if outside.size:
        raise LqrError(
            f"{name} must be from 0 to the horizon, {horizon:g}, but it has the value "
            f"{outside[0]:g}"
        )
    return times.clip(0, horizon)
