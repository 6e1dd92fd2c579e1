"""The finite ends of output feedback, for a loop L(s) that is singular at every s.

The closed-loop poles are the roots of phi(s) det(I + gain L(s)), with phi the open-loop
polynomial. As the gain rises, those that stay finite tend to the roots of the coefficient
of its highest power. For an invertible L that is phi det L, whose roots are the zeros.
Otherwise it is phi times the product of the eigenvalues of L that are not identically zero.
Its roots need not be zeros of L, so the staircase cannot find them.
"""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenvalues import eigenvalues
from ..poles.aberth import polish
from ..poles.roots import Roots, Slopes
from ..poles.solver import Solver
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import LAST_BITS, NOISE, PROMISED_ACCURACY, TINY
from .leading_terms import unit_circle

# The poles start to move at this part of the gain at which the iteration takes its guesses.
ONSET_OVER_HIGH_GAIN = 1e-8
# The relative accuracy at which the iteration stops.
ITERATION_TOLERANCE = 1e-10
# An end within its error and this part of the fastest pole from the origin is put there.
AT_ORIGIN = NOISE / 2


def singular_loop_ends(
    loop: System, time: Timebase, count: int, degree: int
) -> tuple[Array, bool]:
    """Return the `count` finite ends of a square loop, and whether they have converged.

    `degree` is that of det(I + gain L) in the gain: the number of nonzero eigenvalues of L.
    """
    if not count or not degree:
        # Either every pole leaves, or none moves.
        return eigenvalues(loop.A, time)[:count], True

    # At a high gain, the smallest poles are near the ends.
    solver = Solver(loop, time, mirrored=False)
    size = np.abs(solver.starts).max(initial=time.dc_point) or 1.0
    onset_gain = solver.first_gain(np.full(solver.n, size))
    poles, _ = solver.poles_at(onset_gain / ONSET_OVER_HIGH_GAIN)
    guesses = poles[np.argsort(np.abs(poles))[:count]]

    # Aberth's iteration takes a row of roots for each gain. This equation ignores the gain.
    roots = polish(
        _HighestCoefficient(loop, degree),
        solver.plane,
        np.ones(1),
        Roots.guessed(guesses[None]),
        np.ones((1, count), bool),
        np.array([ITERATION_TOLERANCE]),
    )
    errors = roots.error[0]
    at_origin = np.abs(roots.values[0]) <= errors + AT_ORIGIN * size
    ends = np.where(at_origin, 0, roots.values[0])
    converged = np.all(errors <= PROMISED_ACCURACY * np.maximum(np.abs(ends), size))
    return ends, bool(converged)


@dataclass(frozen=True, eq=False)
class _HighestCoefficient:
    """The equation phi(s) e(s) = 0, for e the coefficient of g^degree in det(I + g L).

    A Fourier transform over g gives e without picking the nonzero eigenvalues of L. That
    could not be done near an end, where one of them meets the others at zero.
    """

    loop: System
    degree: int
    knows_noise = False

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Return the derivative of log(phi e) at the points s, and its relative error."""
        A, B, C, D = self.loop
        resolvent = _resolvent(A, s)
        L = C @ resolvent @ B + D
        dL = -C @ resolvent @ resolvent @ B

        # Take g on a circle on which gL is of order one. The axes are (g, s, row, column).
        sigma = np.linalg.svd(L, compute_uv=False)[:, : self.degree] + TINY
        size_of_L = np.exp(np.log(sigma).mean(axis=1))
        phases = unit_circle(self.degree + 1)
        g = phases[:, None, None, None] / size_of_L[:, None, None]
        T = np.eye(len(D)) + g * L

        # The determinant is a polynomial in g, so the sum of these terms is a multiple of
        # e. Jacobi's formula, (det T)' = det T trace(T^-1 T'), gives that multiple of e'.
        terms = np.linalg.det(T) / phases[:, None] ** self.degree
        traces = np.einsum("gkii->gk", np.linalg.solve(T, g * dL))
        e = terms.sum(axis=0)
        de = (terms * traces).sum(axis=0)

        # By the same formula, phi' / phi is the trace of the resolvent.
        by_root = np.einsum("kii->k", resolvent) + de / e
        rounding_error = LAST_BITS * np.abs(terms).sum(axis=0) / np.abs(e)
        return Slopes(by_root, np.zeros_like(by_root), rounding_error)


def _resolvent(A: Array, s: Array) -> Array:
    """Return (sI - A)^-1 at each point, or a few roundings away if one is a pole.

    A hidden mode is both a pole and an end, so the iteration may land exactly on it.
    """
    identity = np.eye(len(A))
    shifted = s[:, None, None] * identity - A
    try:
        return np.linalg.inv(shifted)
    except np.linalg.LinAlgError:
        return np.linalg.inv(shifted + 1j * LAST_BITS * np.linalg.norm(A) * identity)
