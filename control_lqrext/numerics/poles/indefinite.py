"""The optimal poles for a cost that has no factor, and so no locus to take them from."""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Array, best_match, sorted_poles
from ..systems.scaling import system_scaling
from ..systems.system import System
from .aberth import polish
from .conjugates import make_conjugate
from .pencil import Pencil, weighted_pencil
from .roots import Plane, Roots
from .solver import Solver

# Aberth's iteration converges only linearly to a multiple root, so it gets many sweeps.
MAX_SWEEPS = 150


def indefinite_poles(loop: System, W: Array, closed: Solver) -> tuple[Array, Array]:
    """Return the optimal poles for the weight W on (x, u), sorted, and their errors.

    They are the stable roots of the pencil of the optimality conditions in (x, costate,
    u), which holds W itself. `loop` is (A, B, K) with the optimal K, and `closed` is its
    solver. The poles of A - BK are only a start for Aberth's iteration on that pencil:
    the rounding of K scatters a k-fold pole, such as a delay's, by its k-th root.
    """
    plane = replace(closed.plane, mirrored=True)
    pencil = _balanced_pencil(loop, W, plane)
    gain = np.ones(1)  # the root finders ask for one, but this pencil does not use it
    poles, error = closed.poles_at(1.0)
    start = Roots.guessed(poles[None])._replace(error=error[None])

    # Iterate only on the poles that the eigenvalues of the pencil do not confirm.
    eigenroots = pencil.eigenroots(gain)
    order = best_match(poles, eigenroots.values[0])
    distance = np.abs(eigenroots.values[:, order] - poles) + eigenroots.error[:, order]
    unconfirmed = ~plane.is_within(start._replace(error=distance), closed.tolerance)
    tolerance = np.array([closed.tolerance])
    polished = polish(pencil, plane, gain, start, unconfirmed, tolerance, MAX_SWEEPS)

    # The error of a start leaves out the rounding of K. So where the two differ by more
    # than their errors, the pencil is right. Elsewhere the smaller error decides.
    differ = np.abs(polished.values - poles) > polished.error + error
    is_better = differ | (polished.error < error)
    roots = Roots(*(np.where(is_better, new, old) for new, old in zip(polished, start)))
    make_conjugate(roots, plane)
    if plane.time.discrete:
        # The iteration keeps this far from z = 0, whose mirror is infinite.
        roots.values[np.abs(roots.values) < 2 * plane.least] = 0

    order = sorted_poles(roots.values[0])
    return roots.values[0, order], roots.error[0, order]


def _balanced_pencil(loop: System, W: Array, plane: Plane) -> Pencil:
    """Return the pencil of the weight W, in the states that balance the loop."""
    state_scale = system_scaling(loop, 1.0 if plane.time.discrete else None)
    units = np.append(state_scale, np.ones(loop.m))
    return weighted_pencil(loop.scaled(state_scale), W * units * units[:, None], plane)
