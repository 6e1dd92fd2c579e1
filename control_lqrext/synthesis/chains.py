"""The fast motions Bv, ABv, ... of Butterworth patterns, and the output that sees them."""

from collections.abc import Sequence

import numpy as np

from ..errors import LqrError, warn
from ..intake.plant import Plant
from ..numerics.ends.cheap_control import cheap_limits
from ..numerics.gains.assignment import condition
from ..numerics.linalg.arrays import Array, best_match, unit_columns
from ..numerics.systems.system import System
from ..numerics.tolerances import (
    BUILT_UP_NOISE,
    EPS,
    GOOD_ENOUGH,
    NEARLY_SINGULAR,
    PROMISED_ACCURACY,
    SINGULAR,
    TINY,
)
from .mode_vectors import check_condition


def chains(A: Array, driven: Array, orders: Sequence[int]) -> Array:
    """Return A^i times each column, for i below its order; the top of each chain last."""
    lower, last = [], []
    for x, order in zip(driven.T, orders):
        for _ in range(order - 1):
            lower.append(x)
            x = A @ x
        last.append(x)
    return np.array(lower + last).T


def allowed_orders(A: Array, driven: Array, slow: Array) -> list[int]:
    """Lengthen the shortest chain that stays independent, until the states are spanned."""
    orders = [1] * len(driven.T)
    while sum(orders) + len(slow.T) < len(A):
        options = []
        for j, order in enumerate(orders):
            longer = [*orders[:j], order + 1, *orders[j + 1 :]]
            number = condition(np.hstack([slow, chains(A, driven, longer)]))
            options.append(
                (number if number > NEARLY_SINGULAR else 0, order, number, longer)
            )
        orders = min(options)[-1]
    return orders


def fast_output(slow: Array, fast: Array, m: int, wished: bool = True) -> Array:
    """Return [0 I] T^-1 for T = [slow, fast]: it sees only the last of each chain.

    Vectors that are nearly dependent get a warning if they were `wished` for. If the
    plant allows no others, they get one only where that spoils the result.
    """
    T = np.hstack([slow, fast])
    if condition(T) > SINGULAR:
        check_condition(T, *_fault(slow, fast, m))
    if len(T.T) != len(T):
        raise LqrError("the finite ends and the patterns do not add up to the states")
    rows, last = np.linalg.inv(unit_columns(T))[-m:], unit_columns(fast)
    miss = np.abs(rows @ last - np.eye(len(last.T))[-m:])
    if wished or (miss + EPS * np.abs(rows) @ np.abs(last)).max() > GOOD_ENOUGH:
        check_condition(T, *_fault(slow, fast, m))
    return rows / np.linalg.norm(T[:, -m:], axis=0)[:, None]


def _fault(slow: Array, fast: Array, m: int) -> tuple[str, str]:
    """Say which of the vectors are dependent, if any are, and what to do about it."""
    if slow.size and condition(slow) > NEARLY_SINGULAR:
        fault = "the eigenvectors are dependent"
        cure = "move close poles apart, or give their wishes different shapes"
    elif condition(fast) > NEARLY_SINGULAR:
        fault = "the plant does not allow these orders in these directions"
        cure = "change the orders or the directions, or leave the orders out"
    elif len(fast.T) == m:
        fault = "an eigenvector, or a combination of them, lies in the image of B"
        cure = "those are the fast motions, so wish for states that the inputs do not drive"
    else:
        fault = "the eigenvectors and the fast motions Bv, ABv, ... are dependent"
        cure = "change the wishes, the orders or the directions"
    return fault, cure


def check_ends(plant: Plant, H: Array, ends: Array, subject: str) -> None:
    """Warn unless each finite end, or its mirror, is a zero of H (sI - A)^-1 B."""
    system, time = System(plant.A, plant.B, H, 0 * H @ plant.B), plant.time
    found = cheap_limits(system, np.eye(len(H)), time).ends - time.dc_point
    ends, miss = time.stabilized(ends) - time.dc_point, np.ones(1)
    if len(found) >= len(ends):
        speed = np.abs(plant.poles - time.dc_point).max()
        size = np.maximum(np.abs(ends), PROMISED_ACCURACY * speed) + TINY
        # Rounding scatters a k-fold zero by the k-th root of what it does to a simple one.
        count = np.sum(np.abs(ends[:, None] - ends) <= PROMISED_ACCURACY * size, axis=1)
        miss = np.abs(found[best_match(ends, found)] - ends) / size
        miss[miss**count <= BUILT_UP_NOISE] = 0
    if not np.all(miss <= PROMISED_ACCURACY):
        warn(f"{subject} the finite ends only to a relative {min(miss.max(), 1):.0e}")
