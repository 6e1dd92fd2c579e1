"""The closed-loop poles of a problem, from the locus solver.

The optimal poles are the stable roots of det(rho R + G~G) = 0, together with the modes
that G hides. Here G is the transfer matrix from u to Mx + Fu, and G~ is G(-s)' or G(1/z)'.
They take no Riccati solution, and under cheap control they are more accurate than the
eigenvalues of A - BK, which have the rounding errors of its largest entries.
"""

import numpy as np

from ..errors import warn
from ..intake.problem import Problem
from ..numerics.linalg.arrays import Array
from ..numerics.poles.gain_grid import start_gain
from ..numerics.poles.solver import Solver
from ..numerics.poles.tracking import trace
from ..numerics.systems.system import System
from ..numerics.tolerances import PROMISED_ACCURACY


def make_solver(problem: Problem) -> Solver:
    """Return the solver for the poles of a problem without N, at the gain 1 / rho."""
    return Solver(problem.system, problem.time, problem.plant.poles, mirrored=True)


def broken_loop(problem: Problem, K: Array) -> System:
    """Return K (sI - A)^-1 B, the loop broken at the plant's input."""
    return System(problem.A, problem.B, K, np.zeros((len(K), len(K))))


def closed_loop_solver(problem: Problem, K: Array) -> Solver:
    """Return the solver whose poles at gain one are those of A - BK."""
    loop = broken_loop(problem, K)
    return Solver(loop, problem.time, problem.plant.poles, mirrored=False)


def poles_at_gains(solver: Solver, gains: Array) -> Array:
    """Return all poles, as (gains, n); the gains may repeat and come in any order."""
    fixed = np.tile(solver.fixed, (len(gains), 1))
    if not solver.n:
        return fixed
    distinct, index = np.unique(gains, return_inverse=True)
    paths = trace(solver, distinct, start_gain(solver))
    moving = np.vstack([path.roots.values[path.wanted] for path in paths])
    return np.hstack([moving[index], fixed])


def checked_poles(solver: Solver, gain: float) -> tuple[Array, Array]:
    """Return the closed-loop poles and their errors, with a warning if they are large."""
    poles, error = solver.poles_at(gain)
    warn_of_pole_error((error / solver.plane.scale(poles)).max())
    return poles, error


def warn_of_pole_error(relative_error: float) -> None:
    """Warn unless the poles are as accurate as the package promises."""
    if not relative_error <= PROMISED_ACCURACY:
        warn(f"the closed-loop poles may be off by a relative {relative_error:.0e}")
