"""A continuous system and its quadratic cost under a zero-order hold."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, unit_columns
from ..linalg.eigenvalues import balanced
from ..linalg.exponential import doubled, small_expm1
from ..tolerances import LAST_BITS
from .delay_line import delay_line

# Over a step of norm one half, ten Gauss-Legendre nodes leave less than rounding.
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)


class HoldInterval(NamedTuple):
    """A part of a sample in which one constant input acts on the plant.

    `start` and `end` give (x, u) at its two ends, where u is the input that acts. They are
    matrices on x[k] and the entries of the `DelayLine`.
    """

    duration: float
    start: Array
    end: Array


def hold_generator(A: Array, B: Array) -> Array:
    """Return [[A, B], [0, 0]], the system matrix of (x, u) while u is constant."""
    n, m = B.shape
    return np.vstack([np.hstack([A, B]), np.zeros((m, n + m))])


def hold_transition(A: Array, B: Array, duration: float) -> Array:
    """Return the matrix that takes (x, u) over `duration`, with u constant."""
    doublings = _doublings(A, duration)
    change = small_expm1(hold_generator(A, B) * np.ldexp(duration, -doublings))
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            change = doubled(change)
    return np.eye(len(change)) + change


def hold_intervals(A: Array, B: Array, dt: float, delays: Array) -> list[HoldInterval]:
    """Return the parts of a sample, for inputs that are late by their `delays`."""
    n, m = B.shape
    line = delay_line(dt, delays)
    changes = np.union1d([0, dt], line.remainders)

    intervals = []
    x = np.eye(n, n + line.size + m)
    for time, duration in zip(changes, np.diff(changes)):
        acting_input = np.zeros((m, x.shape[1]))
        acting_input[np.arange(m), n + line.acting(time)] = 1
        start = np.vstack([x, acting_input])
        end = hold_transition(A, B, duration) @ start
        intervals.append(HoldInterval(duration, start, end))
        x = end[:n]
    return intervals


def _doublings(A: Array, duration: float) -> int:
    """Return how often to halve the duration for a step of norm one half."""
    _, exponent = np.frexp(2 * duration * np.linalg.norm(balanced(A), 1))
    return max(0, int(exponent))


class HoldQuadrature:
    """Integrals over an interval of E(t), the transition of (x, u) with u constant.

    These are the integrals of C. F. Van Loan (IEEE Transactions on Automatic Control 23,
    1978). They are built by quadrature over a short step and then by doubling, so a stiff
    plant overflows nothing.
    """

    def __init__(self, A: Array, B: Array, duration: float) -> None:
        doublings = _doublings(A, duration)
        self._step = duration / 2**doublings
        # The nodes and weights move from (-1, 1) to (0, step).
        self._times = (GAUSS_NODES + 1) * self._step / 2
        self._weights = GAUSS_WEIGHTS * self._step / 2
        generator = hold_generator(A, B)
        identity = np.eye(len(generator))
        times = np.append(self._times, self._step)
        *at_nodes, change = small_expm1(generator * times[:, None, None])
        self._at_nodes = identity + np.array(at_nodes)
        # These are the transitions over 1, 2, 4, ... steps.
        self._leaps = []
        with np.errstate(all="ignore"):
            for _ in range(doublings):
                self._leaps.append(identity + change)
                change = doubled(change)

    def cost_factor(self, root: Array) -> Array:
        """Return the U for which |U (x, u)|^2 is the integral of |root E(t) (x, u)|^2.

        The quadrature is a sum of squares, so nothing needs to be squared.
        """
        rows = [np.sqrt(w) * root @ E for w, E in zip(self._weights, self._at_nodes)]
        U = compressed(np.vstack(rows))
        # The cost of an interval is that of its first half, plus the same from its middle.
        for E in self._leaps:
            U = compressed(np.vstack([U, U @ E]))
        return U

    def covariance(self, X: Array) -> Array:
        """Return the integral of E(t) X E(t)', for one matrix X or a stack."""
        integral = self._over_one_step(X, self._weights)
        for E in self._leaps:
            integral = integral + E @ integral @ E.T
        return integral

    def noise_covariance(self, W: Array) -> Array:
        """Return the integral of the covariance that white noise of intensity W builds up.

        At the time t that covariance is P(t), the integral of E W E' from 0 to t.
        """
        length = self._step
        P = self._over_one_step(W, self._weights)
        # Exchanging the two integrals leaves one, with the factor (step - t).
        integral = self._over_one_step(W, self._weights * (length - self._times))
        for E in self._leaps:
            # In the second half, P(length + t) = P(length) + E P(t) E'.
            integral = integral + length * P + E @ integral @ E.T
            P = P + E @ P @ E.T
            length *= 2
        return integral

    def _over_one_step(self, X: Array, weights: Array) -> Array:
        return np.sum(
            [w * E @ X @ E.T for w, E in zip(weights, self._at_nodes)], axis=0
        )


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
