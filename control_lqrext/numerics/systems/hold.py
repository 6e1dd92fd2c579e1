"""A continuous system and its quadratic cost under a zero-order hold."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, unit_columns
from ..linalg.eigenvalues import balanced
from ..linalg.exponential import doubled, small_expm1
from ..tolerances import LAST_BITS

# Over a step of norm one half, this many Gauss nodes leave less than rounding.
NODES = 10
# A delay within this part of a sample of a whole number of samples is taken for that.
WHOLE_SAMPLE = 1e-9


class HoldInterval(NamedTuple):
    """A part of a sample in which one constant input acts on the plant.

    `start` and `end` give (x, u) at its two ends, where u is the input that acts. They are
    matrices on (x[k], u[k-d], ..., u[k-1], u[k]).
    """

    duration: float
    start: Array
    end: Array


def hold_generator(A: Array, B: Array) -> Array:
    """Return [[A, B], [0, 0]], the system matrix of (x, u) while u is constant."""
    return np.pad(np.hstack([A, B]), ((0, B.shape[1]), (0, 0)))


def hold_transition(A: Array, B: Array, duration: float) -> Array:
    """Return the matrix that takes (x, u) over `duration`, with u constant."""
    doublings = _doublings(A, duration)
    change = small_expm1(hold_generator(A, B) * np.ldexp(duration, -doublings))
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            change = doubled(change)
    return np.eye(len(change)) + change


def split_delay(dt: float, delay: float) -> tuple[int, float]:
    """Return the whole samples in a delay, and the time that is left over.

    A delay that is a multiple of dt but for rounding leaves exactly zero.
    """
    samples = int(np.floor(delay / dt + WHOLE_SAMPLE))
    remainder = delay - samples * dt
    return samples, remainder if remainder > WHOLE_SAMPLE * dt else 0.0


def hold_intervals(A: Array, B: Array, dt: float, delay: float) -> list[HoldInterval]:
    """Return the one or two parts of a sample, for an input that is late by `delay`.

    The oldest stored input u[k-d] acts first. If the delay is no whole number of samples,
    u[k-d+1] takes over after the fraction that is left (Astrom and Wittenmark,
    Computer-Controlled Systems, on sampling a system with time delay).
    """
    n, m = B.shape
    samples, remainder = split_delay(dt, delay)
    durations = [remainder, dt - remainder] if remainder else [dt]
    columns = n + (samples + len(durations)) * m

    intervals = []
    x = np.eye(n, columns)
    for i, duration in enumerate(durations):
        acting_input = np.eye(m, columns, n + i * m)
        start = np.vstack([x, acting_input])
        end = hold_transition(A, B, duration) @ start
        intervals.append(HoldInterval(duration, start, end))
        x = end[:n]
    return intervals


def _doublings(A: Array, duration: float) -> int:
    """Return how often to halve the duration for a step of norm one half."""
    _, exponent = np.frexp(2 * duration * np.linalg.norm(balanced(A), 1))
    return max(0, int(exponent))


def hold_cost_factor(A: Array, B: Array, root: Array, duration: float) -> Array:
    """Return the U for which |U (x, u)|^2 is the integral of |root (x, u)|^2.

    This is a factor of the integral of C. F. Van Loan (IEEE Transactions on Automatic
    Control 23, 1978). It is built by quadrature over a short step and then by doubling, so
    nothing is squared, and a stiff plant overflows nothing.
    """
    doublings = _doublings(A, duration)
    step = duration / 2**doublings

    # Gauss-Legendre quadrature, moved from (-1, 1) to (0, step), is a sum of squares.
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    rows = [
        np.sqrt(weight * step / 2) * root @ hold_transition(A, B, (node + 1) * step / 2)
        for node, weight in zip(nodes, weights)
    ]
    U = compressed(np.vstack(rows))

    # The cost of an interval is that of its first half, plus the same from its middle.
    for k in range(doublings):
        U = compressed(np.vstack([U, U @ hold_transition(A, B, step * 2**k)]))
    return U


def compressed(rows: Array) -> Array:
    """Return a U with U'U = rows' rows, and with as few rows as its rank.

    U is the triangle of a pivoted QR factorization. The columns are scaled to length one
    for it, so that each keeps its accuracy, and a small one is not taken for zero.
    """
    lengths = np.linalg.norm(rows, axis=0)
    if not lengths.any():
        return rows[:0]
    R, order = scipy.linalg.qr(unit_columns(rows), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > LAST_BITS)
    return R[:rank, np.argsort(order)] * lengths
