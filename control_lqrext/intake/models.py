"""Another model of a design's plant, with its signals matched to the controller's."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import DimensionError, LqrError
from .design_model import Tracking, delay_of, has_hold, physical_model
from .plant import Names, Plant, Signals, make_plant

# The names that signals get if the user gives none.
DEFAULT_NAME = re.compile(r"[xuy]\[\d+\]")


class MatchedModel(NamedTuple):
    """A model with its inputs in the controller's order, and the delay at them.

    `measured` are the signals that the controller reads, in its order.
    """

    model: Plant
    delay: float
    measured: Signals
    tracked: Signals


def match_model(
    sys: Any, design_model: Plant, tracking: Tracking | None, filtered: bool
) -> MatchedModel:
    """Validate a model on which to put the controller of `design_model`.

    Signals go by name, or by position where either plant has no names for them. The model
    may have more states and outputs than the controller reads.
    """
    nominal = physical_model(design_model)
    given = make_plant(sys, nominal.time.dt if isinstance(sys, tuple) else None)
    model = physical_model(given)
    _check_timebase(given, design_model)
    if model.m != nominal.m:
        raise DimensionError(
            f"the model has {model.m} inputs, and the controller drives {nominal.m}"
        )
    order = _positions(nominal.inputs, model.inputs, "input")
    model = replace(
        model, B=model.B[:, order], D=model.D[:, order], inputs=nominal.inputs
    )

    if isinstance(sys, tuple) and len(sys) == 2 and model.n == nominal.n:
        # A and B alone say nothing of the outputs, so those stay as they are.
        model = replace(model, C=nominal.C, D=nominal.D, outputs=nominal.outputs)

    if filtered:
        measured = _outputs(nominal, model, nominal.outputs)
    else:
        C = _of_states(nominal, model, np.eye(nominal.n))
        measured = Signals(C, np.zeros((nominal.n, model.m)), nominal.states)
    delay = delay_of(given if has_hold(given) else design_model)
    return MatchedModel(model, delay, measured, _tracked(nominal, model, tracking))


def _check_timebase(given: Plant, design_model: Plant) -> None:
    own = physical_model(given).time
    wanted = physical_model(design_model).time
    if own != wanted:
        cure = "pass the continuous model" if not wanted.discrete else "sample it alike"
        raise LqrError(
            f"the model has dt = {own.dt}, and the plant of the design has "
            f"dt = {wanted.dt}: {cure}"
        )
    if has_hold(given) and given.time != design_model.time:
        raise LqrError(
            f"the model is sampled with dt = {given.time.dt}, and the controller has "
            f"dt = {design_model.time.dt}: pass the model without `sampled`"
        )


def _positions(
    nominal: Names, offered: Names, kind: str, needed: Names | None = None
) -> list[int]:
    """Return where a model has the `needed` ones of the nominal signals; all by default."""
    needed = nominal if needed is None else needed
    if any(all(map(DEFAULT_NAME.fullmatch, names)) for names in (nominal, offered)):
        if len(offered) != len(nominal):
            raise DimensionError(
                f"the model has {len(offered)} {kind}s, and the plant of the design has "
                f"{len(nominal)}: name the {kind}s of both, so that they can be matched"
            )
        return [nominal.index(name) for name in needed]
    for name in needed:
        if name not in offered:
            raise LqrError(
                f"the model has no {kind} named {name!r}: it has {', '.join(offered)}"
            )
    return [offered.index(name) for name in needed]


def _outputs(nominal: Plant, model: Plant, names: Names) -> Signals:
    rows = _positions(nominal.outputs, model.outputs, "output", names)
    return Signals(model.C[rows], model.D[rows], names)


def _of_states(nominal: Plant, model: Plant, C: np.ndarray) -> np.ndarray:
    """Turn rows on the states of the nominal plant into rows on those of the model."""
    is_nominal = all(map(np.array_equal, nominal.system, model.system))
    if model.from_transfer_function and not is_nominal:
        raise LqrError(
            "the design refers to states, and a transfer function has none of its own: "
            "pass a StateSpace system, or design with a filter (QN=, RN=)"
        )
    used = np.flatnonzero(C.any(axis=0))
    needed = tuple(nominal.states[i] for i in used)
    rows = np.zeros((len(C), model.n))
    rows[:, _positions(nominal.states, model.states, "state", needed)] = C[:, used]
    return rows


def _tracked(nominal: Plant, model: Plant, tracking: Tracking | None) -> Signals:
    """Return the model's own tracked signals: its outputs, or else sums of its states."""
    names = tracking.names if tracking else ()
    C = np.zeros((len(names), model.n))
    D = np.zeros((len(names), model.m))
    for i, name in enumerate(names):
        assert tracking is not None
        if name in nominal.outputs and np.array_equal(
            tracking.C[i], nominal.C[nominal.outputs.index(name)]
        ):
            C[i], D[i], _ = _outputs(nominal, model, (name,))
        else:
            C[i] = _of_states(nominal, model, tracking.C[[i]])
    return Signals(C, D, names)
