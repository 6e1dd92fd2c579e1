"""A validated plant, from any of the forms in which users hold one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import control
import numpy as np

from ..errors import DimensionError, LqrError
from ..floating_point import with_default_errstate
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.linalg.eigenvalues import eigenvalues
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..storage import Stored
from .labels import Names as Names
from .labels import in_order, is_pandas, matrix_labels, square_labels
from .matrices import (
    as_array,
    as_matrix,
    check_states,
    describe_shape,
    is_absent,
)
from .times import as_dt
from .transfer import from_scipy, realize


class Signals(NamedTuple):
    """Named signals Cx + Du + Hd of a plant with the controls u and disturbances d."""

    C: Array
    D: Array
    H: Array
    names: Names

    @property
    def rows(self) -> Array:
        """The matrix [C, D, H]."""
        return np.hstack([self.C, self.D, self.H])

    def select(self, rows: Sequence[int]) -> "Signals":
        """Return some of the signals."""
        index = list(rows)
        names = tuple(self.names[i] for i in index)
        return Signals(self.C[index], self.D[index], self.H[index], names)


class Disturbances(NamedTuple):
    """Inputs d that the controller cannot move: x' = Ax + Bu + Gd and y = Cx + Du + Hd.

    `positions` says where they stood among the inputs of the user's system.
    """

    G: Array
    H: Array
    names: Names
    positions: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Plant(Stored):
    """Read-only matrices, a timebase and signal names; C = I where none was given.

    B, D and `inputs` are those of the controls. `partitioned` may have set `disturbances`
    apart from them, and may have listed the outputs that are `measured`.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    time: Timebase
    states: Names
    inputs: Names
    outputs: Names
    name: str | None = None
    from_transfer_function: bool = False
    disturbances: Disturbances | None = None
    measured: tuple[int, ...] | None = None

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.B.shape[1]

    @property
    def p(self) -> int:
        """The number of outputs."""
        return len(self.C)

    @property
    def system(self) -> System:
        """The four matrices."""
        return System(self.A, self.B, self.C, self.D)

    @property
    def loads(self) -> Disturbances:
        """The disturbances; on a plant without any, a load that adds to each control."""
        if self.disturbances is not None:
            return self.disturbances
        return Disturbances(self.B, self.D, load_names(self.inputs))

    @property
    def output_signals(self) -> Signals:
        """The outputs, with their feedthrough from the `loads`."""
        return Signals(self.C, self.D, self.loads.H, self.outputs)

    @property
    def sensors(self) -> list[int]:
        """The indices of the outputs that a filter reads."""
        return list(range(self.p) if self.measured is None else self.measured)

    @property
    def measured_signals(self) -> Signals:
        """Those outputs, as signals."""
        return self.output_signals.select(self.sensors)

    def of_states(self, C: Array, names: Names) -> Signals:
        """Return the signals Cx, which have no feedthrough."""
        no_feedthrough = np.zeros((len(C), self.m))
        return Signals(
            C, no_feedthrough, np.zeros((len(C), len(self.loads.names))), names
        )

    @property
    def state_signals(self) -> Signals:
        """The states, as signals."""
        return self.of_states(np.eye(self.n), self.states)

    def with_output(self, C: Array) -> "Plant":
        """Return the same plant with other outputs, and no feedthrough."""
        outputs = _numbered("y", len(C))
        return replace(self, C=frozen(C), D=np.zeros((len(C), self.m)), outputs=outputs)

    @cached_property
    @with_default_errstate
    def poles(self) -> Array:
        """The eigenvalues of A; multiple ones and those on the boundary are exact."""
        return frozen(eigenvalues(self.A, self.time))


@with_default_errstate
def make_plant(sys: Any, dt: Any = None, *, allow_static: bool = False) -> Plant:
    """Validate a system or a tuple of matrices; a `Plant` passes through."""
    if isinstance(sys, Plant):
        _timebase(sys.time.dt, dt)
        return sys
    if isinstance(sys, tuple):
        return _from_matrices(sys, _timebase(None, dt), allow_static)
    sys = _linear(from_scipy(sys))
    time = _timebase(sys.dt, dt)
    is_transfer_function = isinstance(sys, control.TransferFunction)
    if is_transfer_function:
        plant = _from_matrices(realize(sys, time), time, allow_static)
        states = plant.states
    else:
        plant = _from_matrices((sys.A, sys.B, sys.C, sys.D), time, allow_static)
        states = signal_names(sys.state_index, plant.n, "x")
    # python-control calls a system without a name "sys[3]" or the like.
    has_name = not re.match(r"sys\[\d*\]", sys.name)
    return replace(
        plant,
        states=states,
        inputs=signal_names(sys.input_index, plant.m, "u"),
        outputs=signal_names(sys.output_index, plant.p, "y"),
        name=sys.name if has_name else None,
        from_transfer_function=is_transfer_function,
    )


def signal_names(index: dict[str, int], count: int | None, letter: str) -> Names:
    """Return a name for each signal; of equal names python-control keeps only the last."""
    given = {position: name for name, position in index.items()}
    defaults = _numbered(letter, count or 0)
    return distinct_names([given.get(i, name) for i, name in enumerate(defaults)])


def load_names(controls: Names) -> Names:
    """Return the names of the loads that add to some controls."""
    return tuple(f"load_{name}" for name in controls)


def distinct_names(names: Iterable[str]) -> Names:
    """Return the names, with an underscore added to each that repeats an earlier one."""
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name += "_"
        found[name] = None
    return tuple(found)


def port_names(names: Iterable[str]) -> Names:
    """Return names for inputs or outputs, where python-control allows no dots.

    Those of states may have some, and a controller's inputs are named after states.
    """
    return distinct_names(name.replace(".", "_") for name in names)


def state_space(
    system: Iterable[Any],
    dt: float,
    name: str | None = None,
    **signals: Iterable[str],
) -> control.StateSpace:
    """Return a python-control system as given, whatever `control.config` says."""
    names = {
        kind: list(distinct_names(given) if kind == "states" else port_names(given))
        for kind, given in signals.items()
    }
    matrices = (np.array(X, float) if np.ndim(X) else X for X in system)
    return control.ss(*matrices, dt, name=name, remove_useless_states=False, **names)


def _from_matrices(
    matrices: tuple[Any, ...], time: Timebase, allow_static: bool
) -> Plant:
    if not 2 <= len(matrices) <= 4:
        raise LqrError(
            "a plant given as a tuple must be (A, B), (A, B, C) or (A, B, C, D), "
            f"but this one has length {len(matrices)}"
        )
    A = _state_matrix(matrices[0], allow_static)
    n = len(A)
    B = as_matrix(matrices[1], "B", rows=n)
    m = B.shape[1]
    C = matrices[2] if len(matrices) > 2 else None
    has_C = not _is_left_out(C, n)
    C = as_matrix(C, "C", columns=n) if has_C else np.eye(n)
    p = len(C)
    if m == 0:
        raise DimensionError("the system has no inputs: B needs at least one column")
    D = matrices[3] if len(matrices) > 3 else None
    D = np.zeros((p, m)) if is_absent(D, "D") else as_matrix(D, "D", p, m)
    plant = Plant(
        frozen(A),
        frozen(B),
        frozen(C),
        frozen(D),
        time,
        states=_numbered("x", n),
        inputs=_numbered("u", m),
        # Without a C, the outputs are the states.
        outputs=_numbered("y" if len(matrices) > 2 else "x", p),
    )
    if any(map(is_pandas, matrices)):
        return _by_labels(plant, matrices, has_C)
    return plant


def _is_left_out(C: Any, n: int) -> bool:
    """Tell None or [] from the C of a plant without outputs or without states."""
    if isinstance(C, list):
        return not C
    return C is None or (n > 0 and getattr(C, "shape", None) in ((0,), (0, 0)))


def _by_labels(plant: Plant, matrices: tuple[Any, ...], has_C: bool) -> Plant:
    """Name the signals after the labels of the matrices, and put all in one order.

    The first matrix that has labels for a kind of signal gives their order. In A, that is
    the order of the rows.
    """
    A, B, C, D = plant.system
    given_A = matrices[0]
    given_B, given_C, given_D = (*matrices, None, None)[1:4]
    states: Names = ()
    is_shuffled = False
    A_rows, A_columns = matrix_labels(given_A, A.shape, None)
    # The rows may be named after the derivatives, such as "x_dot" beside the column "x".
    names_derivatives = bool(A_rows and A_columns) and set(A_rows).isdisjoint(A_columns)
    if names_derivatives:
        states = A_columns
    elif is_pandas(given_A) and given_A.ndim == 2:
        states, order = square_labels(given_A, "A")
        is_shuffled = order != sorted(order)
        A = A[:, order]
    B_rows, B_columns = matrix_labels(given_B, B.shape, A_rows or states)
    if names_derivatives:
        state_of = dict(zip(A_rows, states))
        B_rows = tuple(state_of.get(label, label) for label in B_rows)
    C_rows, C_columns = matrix_labels(given_C, C.shape, None)
    D_rows, D_columns = matrix_labels(given_D, D.shape, C_rows)
    if is_shuffled and not (B_rows and (C_columns or not has_C)):
        raise LqrError(
            "the rows and the columns of A are in different orders, so the order of the "
            "states is unclear: label the rows of B and the columns of C too"
        )
    states = states or B_rows or C_columns or plant.states
    inputs = B_columns or D_columns or plant.inputs
    outputs = (C_rows or D_rows or plant.outputs) if has_C else states

    B = in_order(in_order(B, 0, B_rows, "B", states), 1, B_columns, "B", inputs)
    C = in_order(in_order(C, 0, C_rows, "C", outputs), 1, C_columns, "C", states)
    D = in_order(in_order(D, 0, D_rows, "D", outputs), 1, D_columns, "D", inputs)
    return Plant(
        frozen(A), frozen(B), frozen(C), frozen(D), plant.time, states, inputs, outputs
    )


@lru_cache
def _numbered(letter: str, count: int) -> Names:
    return tuple(f"{letter}[{i}]" for i in range(count))


def _state_matrix(value: Any, allow_static: bool) -> Array:
    # The size is checked before the value is converted, which would take the memory.
    size = len(value) if isinstance(value, list | tuple) else 0
    check_states(max((size, *getattr(value, "shape", ()))))
    A = as_array(value, "A")
    if A.ndim < 2:
        A = A.reshape(1, A.size)
    if not A.size and not allow_static:
        raise LqrError("the system has no states: a static gain has no poles to move")
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise DimensionError(f"A must be square, but it {describe_shape(A.shape)}")
    return A


def _timebase(own: Any, given: Any) -> Timebase:
    """Join the system's own dt and the keyword; None stands for "not said"."""
    given = as_dt(given)
    if own is None or given is None:
        return Timebase(own or given or 0)
    # True stands for a discrete system whose sample time is not said.
    both_have_times = own is not True and given is not True
    if given and not own:
        raise LqrError(
            f"the system has dt = {own}, but dt = {given} was passed: drop the keyword, "
            "or sample the system. control_lqrext.sampled(sys, dt) keeps the continuous "
            "cost, and control.c2d does not"
        )
    if bool(own) != bool(given) or (both_have_times and own != given):
        raise LqrError(
            f"the system has dt = {own}, but dt = {given} was passed: drop the "
            "keyword, or sample the system with control.c2d"
        )
    return Timebase(given if own is True else own)


def _linear(sys: Any) -> Any:
    if isinstance(sys, control.StateSpace | control.TransferFunction):
        return sys
    if isinstance(sys, control.FrequencyResponseData):
        raise LqrError("frequency response data has no states: fit a model to it first")
    if isinstance(sys, control.NonlinearIOSystem):
        raise LqrError("the system is nonlinear: call control.linearize on it first")
    raise LqrError(
        "sys must be a StateSpace, a TransferFunction, a tuple (A, B), (A, B, C) or "
        f"(A, B, C, D), or A and B as two arguments, but it is a {type(sys).__name__}"
    )
