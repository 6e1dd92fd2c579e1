"""The fast motions of high-gain feedback, and the output that sees only those.

A Butterworth pattern of order k and input direction v has eigenvectors that tend to span
the chain Bv, ABv, ..., A^(k-1) Bv. The m chains and the eigenvectors X0 of the poles
that stay finite make a basis of the states,

    T = [X0, all but the last vector of each chain, the last vector of each chain].

The output matrix [0 I] T^-1 is zero on all columns of T but the last m. It is the core
of `harvey_stein`, `ialsf` and `canonical_weights`. Here `slow` is a real basis of X0,
and `fast` holds the other columns of T.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import LqrError
from ..numerics.gains.assignment import condition
from ..numerics.linalg.arrays import Array, unit_columns
from ..numerics.tolerances import EPS, GOOD_ENOUGH, NEARLY_SINGULAR, SINGULAR
from .mode_vectors import DEPENDENT_VECTORS, DEPENDENT_VECTORS_CURE, check_condition


def chains(A: Array, BN: Array, orders: Sequence[int]) -> Array:
    """Return the columns A^i B v_j for i < orders[j], with each chain's last at the end.

    The columns of BN, which is n x m, are the B v_j. The result is n x sum(orders).
    """
    earlier = []
    last = []
    for x, order in zip(BN.T, orders):
        for _ in range(order - 1):
            earlier.append(x)
            x = A @ x
        last.append(x)
    return np.array(earlier + last).T


def lowest_orders(A: Array, BN: Array, slow: Array) -> list[int]:
    """Return orders that complete T, as low and as even as the plant allows.

    All chains start with one vector, and one of them is lengthened at a time.
    """
    n, m = BN.shape
    orders = [1] * m

    def preference(j: int) -> tuple[float, int, float]:
        """Rank chain j for the next vector; the lowest goes first."""
        longer = orders.copy()
        longer[j] += 1
        number = condition(np.hstack([slow, chains(A, BN, longer)]))
        # The shortest chain that keeps T well conditioned wins. If no chain does, the
        # condition number alone decides.
        penalty = number if number > NEARLY_SINGULAR else 0
        return penalty, orders[j], number

    while slow.shape[1] + sum(orders) < n:
        # Of chains that are equal in every respect, the last one is taken.
        orders[min(reversed(range(m)), key=preference)] += 1
    return orders


def fast_output(slow: Array, fast: Array, m: int) -> Array:
    """Return the m x n matrix [0 I] T^-1, for a nonsingular T = [slow, fast]."""
    T = np.hstack([slow, fast])
    if T.shape[0] != T.shape[1]:
        raise LqrError("the finite ends and the patterns do not add up to the states")
    # Powers of A make columns of very different lengths. With T = U diag(lengths), the
    # inverse is diag(1 / lengths) U^-1.
    lengths = np.linalg.norm(T[:, -m:], axis=0)
    return np.linalg.inv(unit_columns(T))[-m:] / lengths[:, None]


def check_basis(slow: Array, fast: Array, m: int, vectors_given: bool) -> None:
    """Refuse a singular T = [slow, fast], and warn of one that nearly is.

    If the user gave no desired eigenvectors, the best conditioned ones were chosen
    already. Then there is a warning only if the conditioning spoils `fast_output`.
    """
    T = np.hstack([slow, fast])
    number = condition(T)
    if number <= NEARLY_SINGULAR:
        return
    if vectors_given or number > SINGULAR or _residual(T, fast, m) > GOOD_ENOUGH:
        fault, cure = _diagnosis(slow, fast, m)
        check_condition(T, fault, cure)


def _residual(T: Array, fast: Array, m: int) -> float:
    """Bound the error in ([0 I] T^-1) fast = [0 I], for columns of length one."""
    rows = np.linalg.inv(unit_columns(T))[-m:]
    columns = unit_columns(fast)
    exact = np.eye(columns.shape[1])[-m:]
    rounding_error = EPS * np.abs(rows) @ np.abs(columns)
    return float((np.abs(rows @ columns - exact) + rounding_error).max())


def _diagnosis(slow: Array, fast: Array, m: int) -> tuple[str, str]:
    """Say which columns of T are dependent, and what to do about it."""
    if slow.size and condition(slow) > NEARLY_SINGULAR:
        fault = DEPENDENT_VECTORS
        cure = DEPENDENT_VECTORS_CURE
    elif condition(fast) > NEARLY_SINGULAR:
        fault = "the plant does not allow these orders in these directions"
        cure = "change the orders or the directions, or leave the orders out"
    elif fast.shape[1] == m:
        # All orders are one, so the chains span the image of B.
        fault = "an eigenvector, or a combination of them, lies in the image of B"
        cure = (
            "those are the fast motions, so ask for states that the inputs do not drive"
        )
    else:
        fault = "the eigenvectors and the fast motions Bv, ABv, ... are dependent"
        cure = "change the desired eigenvectors, the orders or the directions"
    return fault, cure
