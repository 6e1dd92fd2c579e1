"""The Riccati differential equation over an interval, on S itself and not on a factor.

This is the fast counterpart of `riccati_flow`. With G = Gamma Gamma' and W = H'H in the
notation of that module, the solution at the start of an interval is

    W + Phi' S (I + GS)^-1 Phi,

which takes one LU factorization and three products. Forming G, W and S squares the spread
of their sizes, so callers must check the result against that of a perturbed copy.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..linalg.arrays import Array, off_by_a_rounding, power_of_two_below

# A short interval has at most this product of its length and the Hamiltonian's norm.
SHORT_NORM = 0.25
# At that norm, 16 terms of Taylor's series leave less than rounding. These are their
# coefficients, in four groups of four.
TAYLOR_COEFFICIENTS = np.reshape([1 / math.factorial(k) for k in range(16)], (4, 4))
# The terms of GS may be this large. Far beyond, their round-off swamps the I in I + GS, or
# an error comes and goes within one interval, and a perturbed copy shows neither.
MAX_LOOP_GAIN = 1e6


class IllConditioned(ArithmeticError):
    """The problem needs the method that works on a factor of S."""


class Interval(NamedTuple):
    """The matrices of one interval, in Fortran's order, which the BLAS need not copy."""

    Phi: Array
    G: Array
    W: Array


class ExplicitFlow:
    """The solutions of the Riccati equation of a Hamiltonian whose norm is `speed`.

    The flow of a perturbed copy joins each short interval from two halves, which it rounds
    anew. So it shares neither the truncation of the series with the flow that it checks,
    nor the rounding of a Phi that is near I.
    """

    def __init__(self, hamiltonian: Array, speed: float, is_copy: bool) -> None:
        self._hamiltonian = hamiltonian
        self._speed = speed
        self._is_copy = is_copy
        self._identity = np.eye(len(hamiltonian) // 2, order="F")
        self._doublings: dict[float, Interval] = {}

    def back(self, S: Array, duration: float) -> Array:
        """Return the solution a `duration` before S. Its errors are not symmetric."""
        while duration:
            # Powers of two all come from one chain of doublings.
            part = power_of_two_below(duration)
            if part == duration or not self._is_short(duration):
                Phi, G, W = self._interval(part)
            else:
                part = duration
                Phi, G, W = self._short_interval(part)
            closed_loop = _solve(self._return_difference(G, S), Phi)
            S = _start_of_interval(Phi, W, S, closed_loop)
            duration -= part
        return S

    def _is_short(self, duration: float) -> bool:
        return duration * self._speed <= SHORT_NORM

    def _return_difference(self, G: Array, S: Array) -> Array:
        """Return I + GS."""
        # The diagonals of semidefinite matrices bound their entries, in any units.
        if not abs(G.diagonal().dot(S.diagonal())) <= MAX_LOOP_GAIN:
            raise IllConditioned
        return blas.dgemm(1.0, G, S, 1.0, self._identity)

    def _interval(self, duration: float) -> Interval:
        """Return the interval whose length is this power of two."""
        if duration not in self._doublings:
            shortest = duration
            while shortest not in self._doublings and not self._is_short(shortest):
                shortest /= 2
            if shortest not in self._doublings:
                self._doublings[shortest] = self._short_interval(shortest)
            while shortest < duration:
                self._doublings[2 * shortest] = self._doubled(self._doublings[shortest])
                shortest *= 2
        return self._doublings[duration]

    def _doubled(self, half: Interval) -> Interval:
        """Join two equal intervals; the cost of the second is the S of the first."""
        Phi, G, W = half
        n = len(Phi)
        right_sides = np.concatenate([Phi.T, Phi @ G.T]).T
        solved = _solve(self._return_difference(G, W), right_sides)
        closed_loop = solved[:, :n]
        return Interval(
            blas.dgemm(1.0, Phi, closed_loop),
            blas.dgemm(1.0, Phi, solved[:, n:], 1.0, G),
            _start_of_interval(Phi, W, W, closed_loop),
        )

    def _short_interval(self, duration: float) -> Interval:
        if not self._is_copy:
            return self._from_series(duration)
        half = self._from_series(duration / 2)
        return self._doubled(Interval(*(off_by_a_rounding(X.T).T for X in half)))

    def _from_series(self, duration: float) -> Interval:
        """Read an interval off the exponential, which takes x and the costate p forward."""
        n = len(self._identity)
        E = _exponential(self._hamiltonian * duration)
        # Solving p(end) = E21 x(0) + E22 p(0) for p(0) gives Phi' p(end) + W x(0).
        Phi = _solve(E[n:, n:].T.copy("F"), self._identity)
        G = blas.dgemm(-1.0, E[:n, n:], Phi, trans_b=True)
        W = blas.dgemm(-1.0, Phi, E[n:, :n], trans_a=True)
        return Interval(Phi, G, W)


def _start_of_interval(Phi: Array, W: Array, S: Array, closed_loop: Array) -> Array:
    """Return W + Phi' S closed_loop."""
    return blas.dgemm(1.0, Phi, blas.dgemm(1.0, S, closed_loop), 1.0, W, trans_a=True)


def _solve(X: Array, Y: Array) -> Array:
    """Return X^-1 Y, and overwrite X."""
    _, _, solution, is_singular = lapack.dgesv(X, Y, overwrite_a=True)
    if is_singular:
        raise IllConditioned
    return solution


def _exponential(Z: Array) -> Array:
    """Sum Taylor's series in six products, by Horner's rule in Z^4.

    Unlike a Pade approximant it solves no equations, so small entries keep their digits.
    """
    powers = np.empty((4, *Z.shape))
    powers[0] = np.eye(len(Z))
    powers[1] = Z
    powers[2] = Z @ Z
    powers[3] = powers[2] @ Z
    fourth = powers[3] @ Z
    groups = (TAYLOR_COEFFICIENTS @ powers.reshape(4, -1)).reshape(powers.shape)
    E = groups[-1]
    for group in groups[-2::-1]:
        E = group + fourth @ E
    return E
