"""The constant states and inputs at which a system holds its outputs at a reference r.

They solve [[F, B], [C, D]] (x, u) = (0, r), where F is A in continuous time and A - I in
discrete time. Every function here takes the system with F in the place of A.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, unit_columns
from ..linalg.square_roots import semidefinite_factor
from ..tolerances import NEGLIGIBLE, NULL, TINY
from .scaling import system_scaling
from .system import System

# Rounds of scaling the columns and the rows in turn; more change no rank.
EQUILIBRATION_ROUNDS = 4


class SteadyStates(NamedTuple):
    """All solutions: (x, u) = particular r + spare a + free b, for any a and b.

    The three are matrices of n + m rows. The `spare` directions trade one input against
    another. The `free` ones need no input: they move an integrator that no output sees.
    """

    particular: Array
    spare: Array
    free: Array

    def cheapest(self, R: Array, W: Array) -> Array:
        """Return the map from r to the (x, u) of least u'Ru.

        Among those, it has the least cost under the weight W on (x, u).
        """
        solution = self.particular
        inputs = slice(len(solution) - len(R), None)
        root = semidefinite_factor(R) if self.spare.size else None
        if root is not None:
            effort = root @ self.spare[inputs]
            lengths = np.linalg.norm(effort, axis=0) + TINY
            shares = np.linalg.lstsq(effort / lengths, root @ solution[inputs])[0]
            solution = solution - self.spare @ (shares / lengths[:, None])
        if self.free.size:
            weighted = self.free.T @ W
            shares = np.linalg.solve(weighted @ self.free, weighted @ solution)
            solution = solution - self.free @ shares
        return solution


def _equilibrated(system: System) -> tuple[Array, Array, Array]:
    """Return T, rows and columns, such that T = rows [[F, B], [C, D]] columns.

    The two factors are diagonal, and bring the largest entry of each row and column of T
    near one. Then the rank of T does not depend on the units.
    """
    F, B, C, D = system
    n = system.n
    matrix = np.block([[F, B], [C, D]])
    d = system_scaling(system)
    columns = np.append(d, np.ones(system.m))
    # The outputs come first, or one in large units would dwarf the columns of F.
    output_sizes = np.abs(matrix[n:] * columns).max(axis=1)
    rows = 1 / np.append(d, np.where(output_sizes > 0, output_sizes, 1))
    for _ in range(EQUILIBRATION_ROUNDS):
        sizes = np.abs(rows[:, None] * matrix * columns).max(axis=0)
        columns = columns / np.where(sizes > 0, sizes, 1)
        sizes = np.abs(rows[:, None] * matrix * columns).max(axis=1)
        rows = rows / np.where(sizes > 0, sizes, 1)
    return rows[:, None] * matrix * columns, rows, columns


def can_hold(system: System) -> bool:
    """Tell whether there is a steady state for every value of the outputs."""
    T = _equilibrated(system)[0]
    whole_rank = np.linalg.matrix_rank(T, NEGLIGIBLE)
    state_rank = np.linalg.matrix_rank(T[: system.n], NEGLIGIBLE)
    return bool(whole_rank - state_rank == system.p)


def steady_states(system: System) -> SteadyStates:
    """Return all steady states of a stabilizable system that `can_hold` its outputs."""
    n = system.n
    T, rows, columns = _equilibrated(system)
    # T has full row rank. Pivoting picks unknowns to solve for, and the others are chosen.
    order = scipy.linalg.qr(T, mode="r", pivoting=True)[1]
    solved, chosen = np.split(order, [len(T)])
    references = np.diag(rows)[:, n:]
    solutions = np.zeros((len(columns), system.p + len(chosen)))
    solutions[solved] = np.linalg.solve(
        T[:, solved], np.hstack([references, -T[:, chosen]])
    )
    solutions[chosen, system.p :] = np.eye(len(chosen))
    particular, null_space = np.hsplit(solutions, [system.p])

    # Part the null space into the directions that move the input and those that do not.
    null_space = unit_columns(null_space)
    _, sizes, directions = np.linalg.svd(null_space[n:])
    spare, free = np.hsplit(null_space @ directions.T, [np.count_nonzero(sizes > NULL)])
    free[n:] = 0
    return SteadyStates(*(columns[:, None] * X for X in (particular, spare, free)))


def unobservable_integrators(system: System) -> Array:
    """Mark the states in which a mode at s = 0, or z = 1, shows that no output sees."""
    T = _equilibrated(system)[0]
    modes = scipy.linalg.null_space(T[:, : system.n], NEGLIGIBLE)
    return np.linalg.norm(modes, axis=1) > NULL
