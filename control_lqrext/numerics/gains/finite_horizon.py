"""The gains and optimal paths over a finite horizon, in either timebase.

Both timebases go back from the terminal weight on a factor of S, in balanced states. In
continuous time `ExplicitHorizon` does so on S itself, which is faster and less accurate. No
formula gives the errors, so each computation is repeated on a perturbed copy of the data.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, off_by_a_rounding, power_of_two, power_of_two_below
from ..linalg.eigenvalues import balancing
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BUILT_UP_NOISE, TINY
from .explicit_flow import ExplicitFlow
from .riccati_flow import RiccatiFlow
from .riccati_step import riccati_step, singular_step, whitened_inputs

# Where R + B'SB may be singular, what cancels to this part of its terms is zero.
RANK_TOLERANCE = BUILT_UP_NOISE
# The perturbed copy decides ranks with this, so that a close decision shows as an error.
COPY_RANK_TOLERANCE = 100 * RANK_TOLERANCE
# A stored step is at most this part of the horizon.
LONGEST_STEP = 1 / 32
# It is also at most this part of the time to go, or of the fastest time constant.
RELATIVE_STEP = 1 / 4
# The terminal weight is followed through so many integrations of the input.
MAX_RELATIVE_DEGREE = 8
# Smaller matrices are near underflow, and have no relative accuracy.
UNDERFLOW = TINY**0.5

Advance = Callable[[int], object]


class HorizonData(NamedTuple):
    """A plant, the running cost |cost (x, u)|^2 and the terminal cost |terminal x|^2.

    It is regular if every input has a cost of its own, so that R + B'SB is definite.
    """

    A: Array
    B: Array
    cost: Array
    terminal: Array
    is_regular: bool
    is_copy: bool = False

    def scaling(self, time: Timebase) -> Array:
        """Return the scales d of the balanced states x / d."""
        n, m = self.B.shape
        seen = self.cost[:, :n] if self.cost[:, :n].any() else self.terminal
        no_feedthrough = np.zeros((len(seen), m))
        return system_scaling(
            System(time.rate_matrix(self.A), self.B, seen, no_feedthrough)
        )

    def scaled(self, d: Array) -> "HorizonData":
        """Return the same problem in the states x / d."""
        return self._replace(
            A=self.A * d / d[:, None],
            B=self.B / d[:, None],
            cost=self.cost * np.append(d, np.ones(self.B.shape[1])),
            terminal=self.terminal * d,
        )

    def perturbed(self, terminal: Array) -> "HorizonData":
        """Return a copy with every entry rounded anew, and with this terminal factor."""
        return HorizonData(
            off_by_a_rounding(self.A),
            off_by_a_rounding(self.B),
            off_by_a_rounding(self.cost),
            off_by_a_rounding(terminal),
            self.is_regular,
            is_copy=True,
        )


class Point(NamedTuple):
    """The gain and the factor U of S = U'U at one time."""

    K: Array
    U: Array


def recursion(data: HorizonData, steps: int) -> Iterator[Point]:
    """Yield the solution of a discrete problem, from its last step to its first."""
    A, B, cost, U, is_regular, is_copy = data
    tolerance = COPY_RANK_TOLERANCE if is_copy else RANK_TOLERANCE
    for _ in range(steps):
        if is_regular:
            K, U, _, _ = riccati_step(A, B, cost, U)
        else:
            K, U = singular_step(A, B, cost, U, tolerance)
        yield Point(K, U)


class NormalForm(NamedTuple):
    """A continuous problem under u = -K0 x + Wv, which leaves no cross term and R = I.

    Then x' = Ax + Bv, the running cost is |Mx|^2 + |v|^2, and the last is |terminal x|^2.
    """

    A: Array
    B: Array
    M: Array
    terminal: Array
    K0: Array
    W: Array

    @classmethod
    def of(cls, data: HorizonData) -> "NormalForm":
        """Return the normal form of a problem."""
        A, B, cost, terminal, _, _ = data
        # Without a cost to go, a step minimizes the running cost alone.
        step = riccati_step(A, B, cost, terminal[:0])
        W = whitened_inputs(np.eye(B.shape[1]), step)
        return cls(A - B @ step.K, B @ W, step.U, terminal, step.K, W)

    def hamiltonian(self) -> Array:
        """Return the matrix that moves the state and the costate."""
        n = len(self.A)
        Z = np.empty((2 * n, 2 * n))
        Z[:n, :n] = self.A
        Z[:n, n:] = -self.B @ self.B.T
        Z[n:, :n] = -self.M.T @ self.M
        Z[n:, n:] = -self.A.T
        if not np.isfinite(Z).all():
            raise OverflowError
        return Z

    def scaled(self, d: Array) -> "NormalForm":
        """Return the same problem in the states x / d."""
        A, B, M, terminal, K0, W = self
        return NormalForm(
            A * d / d[:, None], B / d[:, None], M * d, terminal * d, K0 * d, W
        )

    def times(self, horizon: float, speed: float) -> Array:
        """Return times from 0 to the horizon, whose steps shrink toward the end.

        All steps but the first are powers of two. So the times are exact, and each
        interval is the double of a shorter one. `speed` is the Hamiltonian's norm.
        """
        rate = max(speed, self._terminal_rate())
        longest = power_of_two_below(LONGEST_STEP * horizon)
        shortest = max(RELATIVE_STEP / (rate + TINY), float(np.spacing(horizon)))
        step = power_of_two_below(min(shortest, longest))
        to_go = [0.0]
        while to_go[-1] + step < horizon:
            to_go.append(to_go[-1] + step)
            if 2 * step <= min(RELATIVE_STEP * to_go[-1], longest):
                step *= 2
        return np.append(0, horizon - np.array(to_go[::-1]))

    def _terminal_rate(self) -> float:
        """Return about how fast the input takes the solution off the terminal weight."""
        U = self.terminal
        rate = 0.0
        if not len(U):
            return rate
        # Over a time t, the k-th integral of the input moves Ux by U A^k B t^k / k!. That
        # begins to pay when its square, integrated over t, reaches one.
        reach = self.B
        for k in range(min(len(self.A), MAX_RELATIVE_DEGREE)):
            rate = np.fmax(rate, np.linalg.norm(U @ reach) ** (2 / (2 * k + 1)))
            reach = self.A @ reach / (k + 1)
        return float(rate)


def _balanced_norm(hamiltonian: Array) -> tuple[float, Array]:
    """Return the norm of the balanced Hamiltonian, and the scales that balance it."""
    scales = balancing(hamiltonian)
    return float((1 / scales @ np.abs(hamiltonian) * scales).max()), scales


class ExplicitHorizon:
    """A continuous problem, solved for S itself in the states x / d.

    The scales d are those that balance the Hamiltonian, which cost far less than those of
    `HorizonData.scaling`. A perturbed copy takes them from its `original`. In the given
    states, the solution is S times `cost_units` and the gain is K / d.
    """

    def __init__(
        self, data: HorizonData, original: "ExplicitHorizon | None" = None
    ) -> None:
        form = NormalForm.of(data)
        self.speed: float
        self.d: Array
        if original is None:
            self.speed, scales = _balanced_norm(form.hamiltonian())
            # S stays symmetric only if the costate has the inverse scales of the state.
            n = len(form.A)
            self.d = power_of_two(np.sqrt(scales[:n]) / np.sqrt(scales[n:]))
        else:
            self.speed = original.speed
            self.d = original.d
        self.cost_units = 1 / np.outer(self.d, self.d)
        self.form = form.scaled(self.d)
        self.flow = ExplicitFlow(self.form.hamiltonian(), self.speed, data.is_copy)

    def gain(self, S: Array) -> Array:
        """Return K = R^-1 (B'S + N'), for one S or for each in a stack."""
        return self.form.K0 + self.form.W @ self.form.B.T @ S

    def sweep(self, times: Array, advance: Advance) -> Array:
        """Return S at `times` that end at the horizon, symmetric but for its errors."""
        S = self.form.terminal.T @ self.form.terminal
        solutions = np.empty((len(times), *S.shape))
        solutions[-1] = S
        for k, duration in reversed(list(enumerate(np.diff(times).tolist()))):
            S = self.flow.back(S, duration)
            solutions[k] = S.T  # this is a plain copy, since S is in Fortran's order
            advance(1)
        return solutions

    def difference(self, S: Array, K: Array, own_S: Array) -> float:
        """Return how far stacks of S and K are from this problem's own, at the worst."""
        of_S = relative_difference(S, own_S, self.cost_units)
        of_K = relative_difference(K, self.gain(own_S), 1 / self.d)
        return float(np.maximum(of_S, of_K))


class ContinuousHorizon:
    """A continuous problem, solved for a factor of S."""

    def __init__(self, data: HorizonData) -> None:
        self.form = form = NormalForm.of(data)
        hamiltonian = form.hamiltonian()
        self.speed, _ = _balanced_norm(hamiltonian)
        self.flow = RiccatiFlow(hamiltonian, form.B, form.M, self.speed, data.is_copy)

    def gain(self, U: Array) -> Array:
        """Return K = R^-1 (B'S + N') for S = U'U."""
        return self.form.K0 + self.form.W @ ((U @ self.form.B).T @ U)

    def sweep(self, times: Array) -> Iterator[Point]:
        """Yield the solution at `times` that end at the horizon, from last to first."""
        U = self.form.terminal
        yield Point(self.gain(U), U)
        for duration in np.diff(times)[::-1]:
            U = self.flow.back(U, duration)
            yield Point(self.gain(U), U)

    def path(self, x0: Array, times: Array, advance: Advance) -> tuple[Array, Array]:
        """Return the optimal states and inputs, at `times` from 0 to the horizon."""
        factors = [self.form.terminal]
        passages = []
        for duration in np.diff(times)[::-1]:
            passages.append(self.flow.passage(factors[-1], duration))
            factors.append(passages[-1].U)
            advance(1)

        # The input follows from y = Ux, which goes forward beside x.
        x = x0
        y = factors[-1] @ x
        states = [x]
        inputs = [self._input(factors.pop(), x, y)]
        for passage, U in zip(reversed(passages), reversed(factors)):
            x = passage.of_state @ x
            y = U @ x if passage.of_factor is None else passage.of_factor @ y
            states.append(x)
            inputs.append(self._input(U, x, y))
        return np.array(states), np.array(inputs)

    def _input(self, U: Array, x: Array, y: Array) -> Array:
        """Return u = -Kx, where y = Ux."""
        return -self.form.K0 @ x - self.form.W @ (y @ (U @ self.form.B))


def discrete_path(data: HorizonData, K: Array, x0: Array) -> tuple[Array, Array]:
    """Return the states and inputs under the gains K; the input at the end is zero."""
    n, m = data.B.shape
    states = np.empty((len(K) + 1, n))
    inputs = np.zeros((len(K) + 1, m))
    states[0] = x0
    for k, gain in enumerate(K):
        inputs[k] = -gain @ states[k]
        states[k + 1] = data.A @ states[k] + data.B @ inputs[k]
    return states, inputs


def relative_difference(X: Array, copy: Array, units: Array | float = 1.0) -> float:
    """Return the largest difference, relative to the largest entry of its matrix.

    It is the worse of two: as the matrices stand, and multiplied by `units`. X may also be
    a stack of matrices.
    """
    difference = np.abs(X - copy)
    size = np.abs(X)
    axes = (-2, -1)
    balanced = difference.max(axes) / (size.max(axes) + UNDERFLOW)
    given = (difference * units).max(axes) / ((size * units).max(axes) + UNDERFLOW)
    return float(np.maximum(balanced, given).max())
