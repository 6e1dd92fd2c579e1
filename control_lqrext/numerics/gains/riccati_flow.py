"""The Riccati differential equation over an interval, as one step of a discrete problem.

For x' = Ax + Bu and the cost |Mx|^2 + |u|^2, the solution at the start of an interval
follows from the solution S at its end as

    H'H + Phi' S (I + Gamma Gamma' S)^-1 Phi.

That is the Riccati recursion for x+ = Phi x + Gamma v and the cost |Hx|^2 + |v|^2, and it
is exact. The three matrices of a short interval come from the exponential of the
Hamiltonian. Those of a long one come from doubling (B. D. O. Anderson, International
Journal of Control 28, 1978), so stiffness costs only its logarithm.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..systems.hold import GAUSS_NODES, GAUSS_WEIGHTS
from ..tolerances import BACKWARD_ERROR, EPS, TINY
from .riccati_step import (
    Step,
    factor_transition,
    riccati_step,
    square_factor,
    whitened_inputs,
)

# A short interval has at most this product of its length and the Hamiltonian's norm.
SHORT_NORM = 0.5
# At that norm, so many terms of Taylor's series leave less than rounding.
TAYLOR_TERMS = 18
# An unstable mode that the cost hardly sees makes Phi grow, and the feedback must cancel
# that growth. An interval over which it exceeds this is repeated, and not doubled.
MAX_GROWTH = 16.0
# The repetitions stop once all that remain could change S by only this part.
STATIONARY = 1e-11
# They also stop once S has changed by only rounding over this many of them.
STILL_REPETITIONS = 64
# If S still changes after so many repetitions, the interval is given up.
MAX_REPETITIONS = 2**14
# So many intervals are kept, which holds all halvings of a few lengths.
KEPT_INTERVALS = 128


class TooManyRepetitions(ArithmeticError):
    """An interval is too many time constants of an unstable mode long."""


class Interval(NamedTuple):
    """The discrete problem of one interval, or of each of its equal `parts`.

    Phi is diag(anchor) + change, where the anchor of a state is 1 until that state has
    decayed, and then 0. So neither a slow state loses digits nor one that has died out.
    """

    anchor: Array
    change: Array
    Gamma: Array
    cost: Array
    parts: int = 1

    @property
    def Phi(self) -> Array:
        """The transition matrix under the control that is optimal for S = 0 at the end."""
        return self.change + np.diag(self.anchor)

    def step(self, U: Array) -> Step:
        """Go back over one part from S = U'U."""
        return riccati_step(self.Phi, self.Gamma, self.cost, U)

    def steps(self, U: Array) -> Iterator[tuple[Step, int]]:
        """Go back over all parts. Yield each step, and for how many parts it stands."""
        earlier = U
        for done in range(1, MAX_REPETITIONS + 1):
            step = self.step(U)
            U = step.U
            left = self.parts - done
            # After 1, 2, 4, ... parts, compare with the last such check.
            is_checked = done.bit_count() == 1
            if not left or (is_checked and _is_stationary(earlier, U, done, left)):
                yield step, 1 + left
                return
            if is_checked:
                earlier = U
            yield step, 1
        raise TooManyRepetitions


class Passage(NamedTuple):
    """The factor U at the start of an interval, and the transitions of x and of Ux.

    The latter is None for an interval in several parts.
    """

    U: Array
    of_state: Array
    of_factor: Array | None


def _interval(anchor: Array, change: Array, Gamma: Array, H: Array) -> Interval:
    """Return the interval with the cost |Hx|^2 + |v|^2."""
    n, m = Gamma.shape
    cost = np.zeros((len(H) + m, n + m))
    cost[: len(H), :n] = H
    cost[len(H) :, n:] = np.eye(m)
    decayed = anchor * (change.diagonal() < -0.5)
    return Interval(anchor - decayed, change + np.diag(decayed), Gamma, cost)


def _doubled(half: Interval) -> Interval:
    """Join two equal intervals."""
    Phi = half.Phi
    n, m = half.Gamma.shape
    if half.parts > 1 or _grows(Phi):
        return half._replace(parts=2 * half.parts)

    # The cost of the second half is the terminal weight of the first.
    step = half.step(half.cost[:-m, :n])
    reach = Phi @ whitened_inputs(half.Gamma, step)
    Gamma = square_factor(np.concatenate([half.Gamma.T, reach.T])).T

    # This is Phi (Phi - Gamma K), less the anchor.
    first = half.change - half.Gamma @ step.K
    change = half.anchor[:, None] * first + half.change * half.anchor
    return _interval(half.anchor, change + half.change @ first, Gamma, step.U)


def _grows(Phi: Array) -> bool:
    """Tell whether an eigenvalue is above `MAX_GROWTH`; the norm is the cheaper test."""
    if np.linalg.norm(Phi, 1) <= MAX_GROWTH:
        return False
    if not np.isfinite(Phi).all():
        raise OverflowError
    return bool(np.abs(np.linalg.eigvals(Phi)).max() > MAX_GROWTH)


class RiccatiFlow:
    """The solutions of -dS/dt = A'S + SA - SBB'S + M'M, over intervals of any length.

    `speed` is the norm of the balanced Hamiltonian. The flow of a perturbed copy joins each
    short interval from two halves, so that the truncation of the series shows as an error.
    """

    def __init__(
        self, hamiltonian: Array, B: Array, M: Array, speed: float, is_copy: bool
    ) -> None:
        self._hamiltonian = hamiltonian
        self._B = B
        self._M = M
        self._speed = speed
        self._is_copy = is_copy
        self._interval = lru_cache(KEPT_INTERVALS)(self._new_interval)

    def back(self, U: Array, duration: float) -> Array:
        """Return the factor of S a `duration` before S = U'U."""
        if duration:
            for step, _ in self._interval(duration).steps(U):
                U = step.U
        return U

    def grows(self, duration: float) -> bool:
        """Tell whether a mode grows by more than `MAX_GROWTH` over this `duration`."""
        return self._interval(2 * duration).parts > 1

    def passage(self, U: Array, duration: float) -> Passage:
        """Go `back`, and keep what takes the optimal path forward again."""
        interval = self._interval(duration)
        Phi = interval.Phi
        of_factor = None
        if interval.parts == 1:
            of_factor = factor_transition(Phi, interval.Gamma, interval.cost, U)
        of_state = np.eye(len(Phi))
        for step, count in interval.steps(U):
            closed_loop = Phi - interval.Gamma @ step.K
            of_state = of_state @ np.linalg.matrix_power(closed_loop, count)
        return Passage(step.U, of_state, of_factor)

    def _new_interval(self, duration: float) -> Interval:
        if duration * self._speed > SHORT_NORM:
            return _doubled(self._interval(duration / 2))
        if self._is_copy:
            return _doubled(self._short_interval(duration / 2))
        return self._short_interval(duration)

    def _short_interval(self, duration: float) -> Interval:
        """Integrate the cost along the optimal paths, as sums of squares."""
        n = len(self._B)
        x = slice(0, n)
        costate = slice(n, 2 * n)
        terms = np.empty((TAYLOR_TERMS, 2 * n, 2 * n))
        terms[0] = np.eye(2 * n)
        for k in range(1, TAYLOR_TERMS):
            terms[k] = terms[k - 1] @ self._hamiltonian * (duration / k)
        E = terms[1:].sum(axis=0)

        # The costate p ends at E21 x(0) + (I + E22) p(0), and Phi is (I + E22)'^-1.
        inverse = np.linalg.inv(np.eye(n) + E[costate, costate])
        change = -(E[costate, costate] @ inverse).T

        # The cost is the integral of |Mx|^2 + |B'p|^2. These are its rows on (x(0), p(0)).
        signals = np.concatenate(
            [self._M @ terms[:, x], self._B.T @ terms[:, costate]], 1
        )
        powers = np.vander((GAUSS_NODES + 1) / 2, TAYLOR_TERMS, increasing=True)
        powers *= np.sqrt(GAUSS_WEIGHTS * duration / 2)[:, None]
        rows = (powers @ signals.reshape(TAYLOR_TERMS, -1)).reshape(-1, 2 * n)

        # Gamma Gamma' is the cost of the paths that start at x = 0, by their last p.
        # H'H is that of the paths that end at p = 0, by their first x.
        by_costate = rows[:, costate] @ inverse
        by_state = rows[:, x] - by_costate @ E[costate, x]
        Gamma = square_factor(by_costate).T
        return _interval(np.ones(n), change, Gamma, square_factor(by_state))


def _is_stationary(U: Array, V: Array, done: int, left: int) -> bool:
    """Tell whether S stays at V'V, after coming from U'U in half of `done` parts."""
    S = V.T @ V
    sizes = np.sqrt(S.diagonal())
    change = (np.abs(S - U.T @ U) / (np.outer(sizes, sizes) + TINY)).max()
    if done >= 2 * STILL_REPETITIONS and change <= BACKWARD_ERROR:
        return True
    return bool(max(change, EPS) * left / done <= STATIONARY)
