"""Another model of a design's plant, with its signals matched to the controller's."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import DimensionError, LqrError
from ..numerics.linalg.arrays import Array
from ..report import format_count
from .calls import is_matrix
from .design_model import (
    Tracking,
    augmented,
    delays_of,
    has_hold,
    physical_model,
)
from .noise import Entry, Noise
from .partition import unpartitioned, with_disturbances
from .plant import Names, Plant, Signals, make_plant

# The names that signals get if the user gives none.
DEFAULT_NAME = re.compile(r"[xuy]\[\d+\]")


class Model(NamedTuple):
    """A further model, as `as_model` returns it, and what messages call it."""

    plant: Plant
    label: str


def as_models(models: Any, design_model: Plant) -> tuple[Model, ...]:
    """Validate one further model, a list of them, or a dict of them by their labels."""
    if models is None:
        return ()
    if isinstance(models, Mapping):
        labelled = [(str(label), sys) for label, sys in models.items()]
    else:
        # A tuple of matrices is one plant, and any other tuple lists several.
        is_list = isinstance(models, list) or (
            isinstance(models, tuple) and not any(map(is_matrix, models))
        )
        listed = models if is_list else [models]
        labelled = [(_label(i, sys, design_model), sys) for i, sys in enumerate(listed)]
    found = []
    for label, sys in labelled:
        with about_model(label):
            found.append(Model(as_model(sys, design_model), label))
    return tuple(found)


def _label(index: int, sys: Any, design_model: Plant) -> str:
    name = getattr(sys, "name", None)
    tells_apart = name and name != design_model.name and not name.startswith("sys[")
    return f"models[{index}]" + (f" ({name})" if tells_apart else "")


@contextmanager
def about_model(label: str) -> Iterator[None]:
    """Put the label of a model in front of any error about it."""
    try:
        yield
    except LqrError as error:
        raise type(error)(f"{label}: {error}") from None


def as_model(sys: Any, design_model: Plant) -> Plant:
    """Validate a model on which to put the controller of `design_model`.

    The result has the controls and the disturbances of the design, in their order, and is
    held and delayed alike. Inputs go by name, or by position where either plant has no
    names for them.
    """
    nominal = physical_model(design_model)
    whole = unpartitioned(nominal)
    given = make_plant(sys, nominal.time.dt if isinstance(sys, tuple) else None)
    _check_timebase(given, design_model)
    model = unpartitioned(physical_model(given))
    own_names = _own_input_names(whole, model)

    order = [model.inputs.index(own_names[name]) for name in whole.inputs]
    model = replace(
        model,
        B=model.B[:, order],
        D=model.D[:, order],
        inputs=whole.inputs,
        measured=None,
    )
    if isinstance(sys, tuple) and len(sys) == 2 and model.n == nominal.n:
        # A and B alone say nothing of the outputs, so those stay as they are.
        C = on_model_states(whole, model, whole.C, "C")
        model = replace(model, C=C, D=whole.D, outputs=whole.outputs)
    if nominal.disturbances is not None:
        model = with_disturbances(model, nominal.disturbances.positions)

    controls = [own_names[name] for name in nominal.inputs]
    for name in controls:
        if name not in given.inputs:
            raise LqrError(
                f"{name} is a disturbance of the model, and a control of the design"
            )
    if not has_hold(design_model):
        return model
    delays = delays_of(design_model)
    if has_hold(given):
        delays = delays_of(given)[[given.inputs.index(name) for name in controls]]
    return augmented(model, None, design_model.time.dt, delays)


def _own_input_names(nominal: Plant, model: Plant) -> dict[str, str]:
    """Return what a model calls each input of the nominal plant."""
    if model.m != nominal.m:
        raise DimensionError(
            f"the model has {format_count(model.m, 'input')}, and the plant of the "
            f"design has {nominal.m}: {', '.join(nominal.inputs)}"
        )
    order = matched_positions(nominal.inputs, model.inputs, "input")
    return {name: model.inputs[j] for name, j in zip(nominal.inputs, order)}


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


def matched_positions(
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


def matched_outputs(nominal: Plant, model: Plant, names: Names) -> Signals:
    """Return the model's own version of some outputs of the nominal plant."""
    rows = matched_positions(nominal.outputs, model.outputs, "output", names)
    return model.output_signals.select(rows)._replace(names=names)


def on_model_states(nominal: Plant, model: Plant, C: Array, subject: str) -> Array:
    """Turn rows on the states of the nominal plant into rows on those of the model.

    `subject` names what refers to the states, for the error if the model lacks them.
    """
    is_nominal = all(map(np.array_equal, nominal.system, model.system))
    if model.from_transfer_function and not is_nominal:
        raise LqrError(
            f"{subject} refers to states, and a transfer function has none of its own: "
            "pass a StateSpace system"
        )
    used = np.flatnonzero(C.any(axis=0))
    needed = tuple(nominal.states[i] for i in used)
    rows = np.zeros((len(C), model.n))
    rows[:, matched_positions(nominal.states, model.states, "state", needed)] = C[
        :, used
    ]
    return rows


def matched_states(nominal: Plant, model: Plant, subject: str) -> Signals:
    """Return the model's own version of all states of the nominal plant."""
    C = on_model_states(nominal, model, np.eye(nominal.n), subject)
    return model.of_states(C, nominal.states)


def shared_states(nominal: Plant, model: Plant) -> Signals:
    """Return `matched_states`, with a signal of zero for each that the model lacks."""
    C = np.zeros((nominal.n, model.n))
    for i, row in enumerate(np.eye(nominal.n)):
        with suppress(LqrError):
            C[i] = on_model_states(nominal, model, row[None], "")
    return model.of_states(C, nominal.states)


def matched_tracking(
    nominal: Plant, model: Plant, tracking: Tracking | None
) -> Signals:
    """Return the model's own tracked signals: its outputs, or else sums of its states."""
    names = tracking.names if tracking else ()
    tracked = model.of_states(np.zeros((len(names), model.n)), names)
    for i, name in enumerate(names):
        assert tracking is not None
        if name in nominal.outputs and np.array_equal(
            tracking.C[i], nominal.C[nominal.outputs.index(name)]
        ):
            C, D, H, _ = matched_outputs(nominal, model, (name,))
            tracked.C[i] = C
            tracked.D[i] = D
            tracked.H[i] = H
        else:
            tracked.C[i] = on_model_states(nominal, model, tracking.C[[i]], "track")
    return tracked


def matched_noise(nominal: Plant, model: Plant, noise: Noise) -> Noise:
    """Return the same noise on another model.

    Noise that enters as inputs of the nominal plant do enters as the model's own inputs.
    Any other drives the same states as on the nominal plant.
    """
    if noise.entry is Entry.DISTURBANCES:
        return noise._replace(G=model.loads.G)
    # Entry (i, j) tells whether column i of G is column j of the nominal input matrix.
    is_input = (noise.G.T[:, None] == unpartitioned(nominal).B.T).all(axis=2)
    if noise.entry is not Entry.STATES and is_input.any(axis=1).all():
        columns = is_input.argmax(axis=1)
        G = (
            model.B
            if noise.entry is Entry.CONTROLS
            else unpartitioned(model).B[:, columns]
        )
        return noise._replace(G=G)
    return noise._replace(G=on_model_states(nominal, model, noise.G.T, "the noise").T)
