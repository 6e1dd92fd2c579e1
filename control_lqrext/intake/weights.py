"""What a weight is on, and weights that go by signal name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import semidefinite_factor
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import EPS
from .design_model import physical_model, unsampled, weighted_states
from .matrices import as_array, as_definite, as_matrix, as_symmetric, precision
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


def by_name(value: Any, name: str, signals: Names, default: float) -> Any:
    """Turn a dict by signal name into a list; anything else passes through."""
    if not isinstance(value, Mapping):
        return value
    if unknown := [key for key in value if key not in signals]:
        raise LqrError(
            f"{name} names {unknown[0]!r}, which is not among {', '.join(signals)}"
        )
    return [value.get(signal, default) for signal in signals]


def weighted_signals(plant: Plant, Q: Any, Qy: Any) -> Weighted:
    """Return the weight on the states or on the outputs of the `unsampled` plant."""
    plant = unsampled(plant)
    if Q is None:
        weight = by_name(1 if Qy is None else Qy, "Qy", plant.outputs, 0)
        return Weighted(weight, "Qy", plant.outputs, plant.C, plant.D)
    if Qy is not None:
        raise LqrError("give the state weight Q or the output weight Qy, not both")
    signals, rows = plant.states, np.eye(plant.n, plant.n + plant.m)
    if isinstance(Q, Mapping):
        # A name that is no state's may be an output's.
        own = physical_model(plant).n if plant.from_transfer_function else 0
        signals, rows = signals[own:], rows[own:]
        more = [
            i
            for i, name in enumerate(plant.outputs)
            if name in Q and name not in signals
        ]
        signals += tuple(plant.outputs[i] for i in more)
        rows = np.vstack([rows, np.hstack([plant.C, plant.D])[more]])
        by_name(Q, "Q", tuple(dict.fromkeys(signals + plant.outputs)), 0)
    elif (
        plant.from_transfer_function
        and not isinstance(Q, RealizationWeight)
        and as_array(Q, "Q").size > 1
    ):
        raise LqrError(
            "Q weights states, and a transfer function has none of its own: weight "
            "the output with Qy=, or pass a StateSpace system. A Q that this package "
            "returned is taken as it is, but not after numpy.array"
        )
    C, D = rows[:, : plant.n], rows[:, plant.n :]
    return Weighted(by_name(Q, "Q", signals, 0), "Q", signals, C, D)


def as_input_weight(
    R: Any, plant: Plant, singular: bool = False, name: str = "R"
) -> Array:
    """Return a definite R; if `singular` is allowed, a semidefinite one."""
    R = by_name(1 if R is None else R, name, plant.inputs, 1)
    if singular:
        weight = as_symmetric(R, name, plant.m)
        if semidefinite_factor(weight, precision(R)) is not None:
            return weight
    return as_definite(R, name, plant.m)


def as_cross_weight(N: Any, plant: Plant) -> Array:
    """Return N, for the states that Q covers."""
    n = len(weighted_states(plant))
    if N is None or np.ndim(N) == 0 and not as_array(N, "N").any():
        return np.zeros((n, plant.m))
    if plant.from_transfer_function and as_array(N, "N").any():
        raise LqrError(
            "N weights states, and a transfer function has none of its own: pass a "
            "StateSpace system"
        )
    return as_matrix(N, "N", n, plant.m)


def weight_factor(plant: Plant, C: Array, W: Array, eps: float = EPS) -> Array | None:
    """Return a factor of the weight W on Cx, or None if it is indefinite.

    A negative part counts as rounding only if it is small in the plant's own units too.
    """
    root = semidefinite_factor(W, eps)
    if root is None or len(root) == len(W):
        return root
    kept, least = root.T @ root, eps**0.5
    sizes = np.sqrt(kept.diagonal())
    if (np.abs(W - kept) <= least * sizes * sizes[:, None]).all():
        return root
    A, C = plant.time.rate_matrix(plant.A), np.pad(C, ((0, 0), (0, plant.n - len(C.T))))
    C = C * system_scaling(System(A, plant.B, root @ C, np.zeros((len(root), plant.m))))
    dropped, whole = (np.abs(C.T @ X @ C).max() for X in (W - kept, kept))
    return root if dropped <= least * whole else None
