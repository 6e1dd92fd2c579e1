"""What the exact zeros of a system's matrices show, whatever its other entries are."""

import numpy as np

from ..linalg.arrays import Array, cleaned_product
from .system import System


def linked_states(A: Array, B: Array) -> Array:
    """Mark the states to which a chain of nonzero entries leads from the input.

    The others are uncontrollable. This is a breadth-first search on the graph of A.
    """
    linked = np.asarray(B.any(axis=1))
    newest = linked
    while newest.any() and not linked.all():
        newest = A[:, newest].any(axis=1) & ~linked
        linked = linked | newest
    return linked


def states_on_a_path(system: System) -> Array:
    """Mark the states on a chain of nonzero entries from an input to an output."""
    A, B, C, _ = system
    return linked_states(A, B) & linked_states(A.T, C.T)


def advance_inputs(system: System) -> System | None:
    """Remove one sample of delay from all inputs of a discrete system, or return None.

    The inputs are delayed if they only enter states w that store them for a sample:

        w[k+1] = B_w u[k],   x[k+1] = A_xx x[k] + A_xw w[k],   y = C_x x + C_w w.

    Putting B_w u in the place of w gives the system z G(z), without the states w. An
    output that is nothing but feedthrough stays as it is, which keeps its magnitude on
    the unit circle. Any other output with feedthrough cannot be advanced.
    """
    A, B, C, D = system
    stores = B.any(axis=1)
    if not stores.any() or A[stores].any():
        return None
    if np.any(C.any(axis=1) & D.any(axis=1)):
        return None
    others = ~stores
    A_x = A[others]
    # Where two stored copies of an input cancel, round-off must not pass for an input.
    B_x = cleaned_product(A_x[:, stores], B[stores])
    return System(A_x[:, others], B_x, C[:, others], D + C[:, stores] @ B[stores])
