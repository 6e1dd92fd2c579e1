"""The motions that keep the output at zero, whose poles are the finite ends of a locus."""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BUILT_UP_NOISE, EPS
from .ranks import PERTURBATION

# The error of a very slow end counts relative to this part of the median end's speed.
SLOWEST_SCALE = 1e-3


class ZeroDynamics(NamedTuple):
    """A system, and the size of the terms of its A, to which its rounding is relative."""

    system: System
    size: float


class Ends(NamedTuple):
    """Finite ends of a locus, and an estimate of their worst relative error."""

    values: Array
    error: float


def zero_dynamics(system: System) -> ZeroDynamics:
    """Return the motions that keep y = Cx + Du at zero, for D of full row rank.

    Rotate the inputs to u = Q1 u1 + Q2 u2, where Q2 spans the kernel of D. Then y = 0 takes
    u1 = -Fx with F = (D Q1)^-1 C, and leaves

        dx/dt = (A - B Q1 F) x + B Q2 u2.

    The result has the m - p inputs u2 and the output Fx, so |u|^2 = |Fx|^2 + |u2|^2. If D
    is square, its poles are the zeros of the system. A singular D raises `LinAlgError`.
    """
    A, B, C, D = system
    lengths = np.linalg.norm(D, axis=1, keepdims=True)
    Q, R = np.linalg.qr((D / lengths).T, mode="complete")
    F = np.linalg.solve(R[: system.p].T, C / lengths)
    B1, B2 = np.hsplit(B @ Q, [system.p])

    # A redundant input leaves round-off in B2, which must not seem to move the poles.
    B2 = np.where(np.abs(B2) > BUILT_UP_NOISE * np.linalg.norm(B), B2, 0)
    size = float(np.linalg.norm(A) + np.linalg.norm(B1 @ F))
    no_feedthrough = np.zeros((system.p, B2.shape[1]))
    return ZeroDynamics(System(A - B1 @ F, B2, F, no_feedthrough), size)


def with_error_estimate(ends: Array, perturbed_ends: Array, time: Timebase) -> Ends:
    """Estimate the error of the ends from those of a perturbed copy of the staircase.

    A simple end moves in proportion to the perturbation, so its move is scaled down to a
    perturbation of two roundings. Multiple ends do not, and are left out. So are those at
    the origin or at DC, which were put there exactly.
    """
    if not ends.size:
        return Ends(ends, 0.0)
    speeds = np.abs(ends - time.dc_point)
    simple = (nearest_gaps(ends) > 0) & (ends != 0) & (speeds > 0)
    scale = np.maximum(speeds, SLOWEST_SCALE * np.median(speeds))
    moves = np.abs(perturbed_ends[best_match(ends, perturbed_ends)] - ends)
    worst = (moves[simple] / scale[simple]).max(initial=0)
    return Ends(ends, float(worst * 2 * EPS / PERTURBATION))
