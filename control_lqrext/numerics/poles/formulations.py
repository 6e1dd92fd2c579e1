"""The formulations of one characteristic equation, each built when it is first needed.

A system has one pencil, and up to four modal equations: two ways to write the equation,
each for A itself and for A under a feedback that separates repeated poles. A large
LQR problem without a modal equation may also have a table of Riccati solutions.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..linalg.arrays import Array
from ..systems.diagonal_form import DiagonalForm, diagonalize, shifted_system
from ..systems.scaling import system_scaling, typical_speed
from ..systems.system import System
from ..tolerances import DEFECTIVE, NEARLY_MULTIPLE
from .modal_equation import ModalEquation, modal_equations
from .pencil import Pencil, feedback_pencil, lqr_pencil
from .riccati_table import RiccatiTable, nodes_for
from .roots import Plane, Roots

# Up to this size, the eigenvalues of a matrix of order n cost less than a modal form does.
FEW_STATES = 12
# A table of Riccati solutions pays from this size on, and with so many gains for each node.
TABLE_STATES = 20
GAINS_PER_NODE = 2


class Formulations:
    """The pencil and the modal equations of a system whose poles all move with the gain.

    `open_loop` holds the poles of the system, and `starts` the roots at gain zero.
    """

    def __init__(self, system: System, plane: Plane, open_loop: Array) -> None:
        self.system = system
        self.n = system.n
        self.plane = plane
        self.open_loop = open_loop
        self.starts = plane.time.stabilized(open_loop) if plane.mirrored else open_loop
        self._built: list[ModalEquation] = []
        self._unbuilt = self._build_modal_equations()
        self._table: RiccatiTable | None = None

    @cached_property
    def pencil(self) -> Pencil:
        """The pencil of the balanced system."""
        return self._pencil_of(self._balanced)

    @cached_property
    def unbalanced_pencil(self) -> Pencil:
        """The pencil of the system as it is, for starting values: balancing takes time."""
        return self._pencil_of(self.system)

    @cached_property
    def modes(self) -> DiagonalForm | None:
        """The modal form of the system, or None if A is defective."""
        return diagonalize(self.system, self.plane.time)

    @cached_property
    def is_modal(self) -> bool:
        """Whether there is a modal equation."""
        return next(self.modal_equations(), None) is not None

    def modal_equations(self) -> Iterator[ModalEquation]:
        """Yield the modal equations that are worth trying, the most promising first."""
        yield from self._built
        for equation in self._unbuilt:
            self._built.append(equation)
            yield equation

    def tabulate_for(self, gains: Array) -> None:
        """Start a table of Riccati solutions, if there is one and these gains repay it."""
        is_continuous_lqr = self.plane.mirrored and not self.plane.time.discrete
        suits = is_continuous_lqr and self.n >= TABLE_STATES and not self.system.D.any()
        if self._table is not None or not suits:
            return
        if len(gains) > GAINS_PER_NODE * len(nodes_for(gains)):
            self._table = RiccatiTable(self._balanced)

    def eigenroots(self, gains: Array, tolerance: Array) -> Roots:
        """Return the poles from eigenvalues: by the table where it is accurate."""
        if self._table is None:
            return self.pencil.eigenroots(gains)
        roots = self._table.roots(gains)
        accurate = self.plane.is_within(roots, tolerance[:, None]).all(axis=1)
        rows = np.flatnonzero(~accurate)
        if rows.size:
            roots.assign(rows, self.pencil.eigenroots(gains[rows]))
        return roots

    @cached_property
    def _balanced(self) -> System:
        is_discrete = self.plane.time.discrete
        speed = 1.0 if is_discrete else typical_speed(self.system.A, self.open_loop)
        return self.system.scaled(system_scaling(self.system, speed))

    def _pencil_of(self, system: System) -> Pencil:
        if self.plane.mirrored:
            return lqr_pencil(system, self.plane)
        return feedback_pencil(system, self.plane)

    def _build_modal_equations(self) -> Iterator[ModalEquation]:
        # A modal sweep costs m^2 n^2 and eigenvalues cost n^3, so many inputs undo the
        # gain.
        too_many_inputs = self.system.m**2 > 8 * self.n + 16
        small_feedback_loop = not self.plane.mirrored and self.n <= FEW_STATES
        if too_many_inputs or small_feedback_loop:
            return
        for shifted in self._shifts_to_try():
            modes = self._shifted_modes() if shifted else self.modes
            if modes is not None:
                yield from modal_equations(
                    modes, self.plane.time, shifted, self.plane.mirrored
                )

    def _shifts_to_try(self) -> list[bool]:
        """Say whether to diagonalize A under a feedback (True) or as it is, in order."""
        if self.modes is not None and self.modes.condition.max() <= DEFECTIVE:
            return [False]
        has_repeated_pole = len(np.unique(self.open_loop)) < self.n
        return [True, False] if has_repeated_pole else [False, True]

    def _shifted_modes(self) -> DiagonalForm | None:
        """Diagonalize under a feedback that splits the most nearly defective pole."""
        time = self.plane.time
        poles, multiplicity = np.unique(self.open_loop, return_counts=True)
        if self.modes is None:
            worst = poles[multiplicity.argmax()]
        else:
            computed = self.modes.poles[self.modes.condition.argmax()] + time.dc_point
            worst = poles[np.abs(poles - computed).argmin()]

        # Split it by about the distance to the next pole that is not one of its copies.
        distances = np.abs(poles - worst)
        speed = abs(worst - time.dc_point)
        spread = distances[distances > NEARLY_MULTIPLE * speed].min(initial=np.inf)
        if np.isinf(spread):
            # There is no other pole, and a chain of integrators has no speed either.
            spread = speed or (0.1 if time.discrete else 1.0)
        return diagonalize(shifted_system(self._balanced, worst, spread), time)
