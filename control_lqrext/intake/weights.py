"""What a weight is on, and weights that go by signal name."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..errors import DimensionError, LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import semidefinite_factor
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import EPS
from .design_model import physical_model, tracking_of, unsampled, weighted_states
from .labels import as_series, by_name, check_state_labels, is_pandas, names_in
from .matrices import (
    as_array,
    as_definite,
    as_matrix,
    as_symmetric,
    is_absent,
    precision,
)
from .plant import Names, Plant


class Weighted(NamedTuple):
    """A weight as the user gave it, and the signals Cx + Du that it is on."""

    weight: Any
    name: str
    signals: Names
    C: Array
    D: Array


class RealizationWeight(np.ndarray):
    """A state weight that the package has computed for a transfer function.

    The states of a transfer function are those of our realization, which the user has not
    seen, so a matrix Q of theirs is refused. This type marks one that does refer to that
    realization. It is an ordinary array in all else, and scaling or copying keeps the mark.
    """

    def __array_wrap__(
        self, array: Array, context: Any = None, return_scalar: bool = False
    ) -> Any:
        # NumPy would return a sum or a maximum as an array without axes.
        return array[()] if return_scalar else array.view(RealizationWeight)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def returned_weight(Q: Array, plant: Plant) -> Array:
    """Return a computed state weight in the form that every function takes back."""
    return Q.view(RealizationWeight) if plant.from_transfer_function else Q


@contextmanager
def covering(signals: Names, kind: str) -> Iterator[None]:
    """Add to an error about the size of an argument which signals that covers."""
    try:
        yield
    except DimensionError as error:
        raise DimensionError(
            f"{error}. It covers the {kind}: {', '.join(signals)}"
        ) from None


def covering_integrators(
    plant: Plant, signals: Names, kind: str
) -> AbstractContextManager[None]:
    """Do as `covering` if the plant has integrators, which are easily left out."""
    tracking = tracking_of(plant)
    if tracking and tracking.integral:
        return covering(signals, f"{kind} and the integrators")
    return nullcontext()


def weighted_signals(plant: Plant, Q: Any, Qy: Any) -> Weighted:
    """Return the weight on the states or on the outputs of the `unsampled` plant."""
    plant = unsampled(plant)
    if Q is None:
        check_state_labels(Qy, "Qy", plant.outputs, plant.states)
        weight = by_name(1 if Qy is None else Qy, "Qy", plant.outputs, 0)
        return Weighted(weight, "Qy", plant.outputs, plant.C, plant.D)
    if Qy is not None:
        raise LqrError("give the state weight Q or the output weight Qy, not both")
    return state_weight(plant, Q, "Q", "weight the output with Qy=")


def state_weight(plant: Plant, Q: Any, name: str, cure: str) -> Weighted:
    """Return a weight on the states of a plant, which by name may be on outputs too.

    The `cure` tells the user of a transfer function how to weight its output.
    """
    if isinstance(Q, Mapping):
        return _weighted_by_name(plant, Q, name)
    if is_pandas(Q):
        known = plant.states + plant.outputs
        Q = as_series(Q, known)
        if names_in(Q) and set(names_in(Q)) <= set(known):
            return _weighted_by_name(plant, Q, name)
        Q = by_name(Q, name, plant.states, 0)
    if (
        plant.from_transfer_function
        and not isinstance(Q, RealizationWeight)
        and as_array(Q, name).size > 1
    ):
        raise LqrError(
            f"{name} weights states, and a transfer function has none of its own: "
            f"{cure}, or pass a StateSpace system. A Q that this package returned is "
            "taken as it is, but not after numpy.array"
        )
    return Weighted(Q, name, plant.states, np.eye(plant.n), np.zeros(plant.B.shape))


def _weighted_by_name(plant: Plant, Q: Any, name: str) -> Weighted:
    """Return a weight on the states, and on any outputs that it names besides."""
    # Of a transfer function's states, only the integrators of a servo can be named.
    first = physical_model(plant).n if plant.from_transfer_function else 0
    states = plant.states[first:]
    # This refuses an unknown name with the list of all that could be meant.
    by_name(Q, name, tuple(dict.fromkeys(states + plant.outputs)), 0)
    named = names_in(Q)
    outputs = [
        i
        for i, output in enumerate(plant.outputs)
        if output in named and output not in states
    ]
    signals = states + tuple(plant.outputs[i] for i in outputs)
    C = np.vstack([np.eye(plant.n)[first:], plant.C[outputs]])
    D = np.vstack([np.zeros((len(states), plant.m)), plant.D[outputs]])
    return Weighted(by_name(Q, name, signals, 0), name, signals, C, D)


def as_input_weight(
    R: Any, plant: Plant, singular: bool = False, name: str = "R"
) -> Array:
    """Return a definite R; if `singular` is allowed, a semidefinite one."""
    if not plant.m:
        # Only the dual plant of a filter can be without inputs.
        raise LqrError(f"the plant has no outputs for {name} to cover: give it a C")
    check_state_labels(R, name, plant.inputs, plant.states)
    R = by_name(1 if R is None else R, name, plant.inputs, 1)
    if singular:
        weight = as_symmetric(R, name, plant.m)
        if semidefinite_factor(weight, precision(R)) is not None:
            return weight
    return as_definite(R, name, plant.m)


def as_cross_weight(N: Any, plant: Plant) -> Array:
    """Return N, for the states that Q covers."""
    states = weighted_states(plant)
    if is_absent(N, "N"):
        return np.zeros((len(states), plant.m))
    if plant.from_transfer_function and as_array(N, "N").any():
        raise LqrError(
            "N weights states, and a transfer function has none of its own: pass a "
            "StateSpace system"
        )
    with covering_integrators(plant, states, "states"):
        return as_matrix(N, "N", states, plant.inputs)


def weight_factor(plant: Plant, C: Array, W: Array, eps: float = EPS) -> Array | None:
    """Return a factor of the weight W on Cx, or None if it is indefinite.

    A negative part counts as rounding only if it is small in the plant's own units too.
    """
    root = semidefinite_factor(W, eps)
    if root is None or len(root) == len(W):
        return root
    # The factor has dropped a part of W. That is harmless if each entry of that part is
    # small beside its own diagonal entries.
    kept = root.T @ root
    dropped = W - kept
    negligible = eps**0.5
    sizes = np.sqrt(kept.diagonal())
    if (np.abs(dropped) <= negligible * sizes * sizes[:, None]).all():
        return root
    # Otherwise it must be small as a weight on the balanced states.
    C = np.pad(C, ((0, 0), (0, plant.n - C.shape[1])))
    no_feedthrough = np.zeros((len(root), plant.m))
    system = System(plant.time.rate_matrix(plant.A), plant.B, root @ C, no_feedthrough)
    C = C * system_scaling(system)
    is_small = (
        np.abs(C.T @ dropped @ C).max() <= negligible * np.abs(C.T @ kept @ C).max()
    )
    return root if is_small else None
