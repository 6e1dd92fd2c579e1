"""Remove an unobservable subspace from a system, and keep its other states."""

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, difference
from ..tolerances import NOISE
from .system import System


def without_unobservable(system: System, V: Array) -> System:
    """Return the system with k states fewer, given the n x k basis V of such a subspace.

    The span of V must be invariant under A, with CV = 0; nothing here checks that.
    Subtracting a combination of the columns of V from the state then changes no output,
    now or later, so k states can be made zero. The others become

        x_kept - E x_dropped,   with E = V_kept V_dropped^-1.

    Unlike a rotation, this leaves alone the states that V does not touch, and their zeros.
    """
    A, B, C, D = system
    k = V.shape[1]

    # Pivoting picks k rows of V that are far from dependent, which keeps E moderate.
    _, order = scipy.linalg.qr(V.T, pivoting=True, mode="r")
    dropped = order[:k]
    kept = np.sort(order[k:])
    E = np.linalg.solve(V[dropped].T, V[kept].T).T
    E[np.abs(E) <= NOISE] = 0

    A = difference(A[kept][:, kept], E, A[dropped][:, kept])
    B = difference(B[kept], E, B[dropped])
    return System(A, B, C[:, kept], D)
