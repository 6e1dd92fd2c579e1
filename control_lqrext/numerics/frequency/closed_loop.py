"""A stable closed loop, evaluated along the stability boundary.

The margins of a loop L are computed from its complementary sensitivity T = L (I + L)^-1.
Unlike L, it is finite on the whole boundary, even if the loop has integrators.

Throughout this folder the boundary is the imaginary axis, with the points jw for w from
zero to infinity. In continuous time w is the frequency. Discrete time is mapped there by
the bilinear transform, so w = tan(frequency dt / 2).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.bilinear import (
    angle_to_axis,
    axis_to_angle,
    bilinear_system,
    w_to_offset,
    z_to_w,
)
from ..linalg.stacks import equilibrated_inverse
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import EPS, TINY

# Up to this many states, it is affordable to solve the loop's equations at each point.
SMALL_LOOP = 64
# So many matrix entries are inverted at a time, which bounds the memory.
CHUNK_ENTRIES = 2**18
# A first estimate of the error of T below this is so far within the promised accuracy
# that a closer one is not worth its cost.
HARMLESS_ERROR = 1e-9
# The closer estimate is made beside so many poles, the worst by the first estimate.
POLES_EXAMINED = 4


class AtFrequency(NamedTuple):
    """A margin or a peak, and the frequency at which it is met; NaN if it never is."""

    value: float
    frequency: float = np.nan


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A square `loop` L under the feedback u = -y.

    `roots` are the closed-loop poles in s or z, and `error` their absolute errors. With an
    `index`, the object stands for that channel alone, the others being closed. Its T is
    then a diagonal entry of the whole T, and its poles are the same.
    """

    loop: System
    time: Timebase
    roots: Array
    error: Array
    index: int | None = None

    def channel(self, i: int) -> "ClosedLoop":
        """Return loop i, with the others closed."""
        channel = replace(self, index=i)
        # The realizations do not depend on the channel, so their cached values are shared.
        vars(channel).update(_whole_T=self._whole_T, _balanced=self._balanced)
        return channel

    @cached_property
    def opened(self) -> System:
        """The open loop whose margins are meant: L, or one channel with the rest closed."""
        if self.index is None:
            return self.loop
        A, B, C, D = self.loop
        own = [self.index]
        others = np.arange(self.loop.m) != self.index
        # Solve u = -y for the other inputs: they are -(from_state x + from_input u[own]).
        inverse = np.linalg.inv(np.eye(others.sum()) + D[others][:, others])
        from_state = inverse @ C[others]
        from_input = inverse @ D[others][:, own]
        coupling = D[own][:, others]
        return System(
            A - B[:, others] @ from_state,
            B[:, own] - B[:, others] @ from_input,
            C[own] - coupling @ from_state,
            D[own][:, own] - coupling @ from_input,
        )

    @property
    def T(self) -> System:
        """T as a continuous system in w, for eigenvalue problems that locate frequencies.

        Values should come from `at`, which is more accurate.
        """
        A, B, C, D = self._whole_T
        own = self._channels
        return System(A, B[:, own], C[own], D[own, own])

    @cached_property
    def poles(self) -> Array:
        """The poles of `T`: the `roots`, after the bilinear transform if discrete."""
        return z_to_w(self.roots) if self.time.discrete else self.roots

    def at(self, w: Array) -> Array:
        """Return T at the points jw, which may be infinite, as (points, m, m)."""
        is_finite = np.isfinite(w)
        points = 1j * np.where(is_finite, w, 0)
        if self.loop.n > SMALL_LOOP:
            T = self.T.response(points, balance=False)
            return np.where(is_finite[:, None, None], T, self.T.D)
        if self.time.discrete:
            # An infinite w is z = -1, where z - 1 = -2.
            T = self._solve_for_T(np.where(is_finite, w_to_offset(points), -2))
        else:
            T = self._solve_for_T(points)
            T = np.where(is_finite[:, None, None], T, self._whole_T.D)
        return T[:, self._channels, self._channels]

    def eigenvalues(self, w: Array) -> Array:
        """Return the eigenvalues of T at the points jw, as (points, m)."""
        T = self.at(w)
        return T[:, 0] if self.T.m == 1 else np.linalg.eigvals(T)

    def frequency(self, w: Array) -> Array:
        """Return the true frequency of the points jw."""
        return axis_to_angle(w) / self.time.dt if self.time.discrete else w

    def warped(self, frequency: Array) -> Array:
        """Return w for true frequencies."""
        if self.time.discrete:
            return angle_to_axis(frequency * self.time.dt)
        return frequency

    @cached_property
    def noise(self) -> float:
        """An estimate of the relative rounding error of T at its sharpest peak."""
        # Beside a pole, T is inversely proportional to its distance from the boundary.
        distance = TINY - self.time.growth(self.roots)
        relative_error = self.error / distance
        worst = np.argsort(-relative_error)[:POLES_EXAMINED]
        if relative_error[worst[0]] <= HARMLESS_ERROR:
            return float(relative_error[worst[0]])

        # That is too pessimistic for a multiple pole: rounding scatters its copies, but
        # hardly changes their product, the determinant of the equations M. As
        # d log det M = trace(M^-1 dM), rounding each entry changes that by a relative
        # EPS trace(|M^-1| |M|) at most.
        peaks = self.time.nearest_on_boundary(self.roots[worst])
        M = self._equations(peaks - self.time.dc_point)
        traces = np.einsum("kij,kji->k", np.abs(equilibrated_inverse(M)), np.abs(M))
        return float(EPS * traces.max())

    @property
    def _channels(self) -> slice:
        return slice(None) if self.index is None else slice(self.index, self.index + 1)

    @cached_property
    def _balanced(self) -> "_Realizations":
        loop = self.loop._replace(A=self.time.rate_matrix(self.loop.A))
        A, B, C, D = loop
        inverse = np.linalg.inv(np.eye(loop.m) + D)
        T = System(A - B @ inverse @ C, B @ inverse, inverse @ C, D @ inverse)
        scale = system_scaling(T)
        return _Realizations(loop.scaled(scale), T.scaled(scale))

    @cached_property
    def _whole_T(self) -> System:
        return continuous_form(self._balanced.T, self.time)

    @cached_property
    def _pencil(self) -> tuple[Array, Array]:
        """The constant part of `_equations`, and the factor of s."""
        A, B, C, D = self._balanced.L
        constant = np.block([[-A, -B], [C, np.eye(len(D)) + D]])
        is_state = np.arange(len(constant)) < len(A)
        return constant, np.diag(is_state.astype(float))

    def _equations(self, offsets: Array) -> Array:
        """Return the matrix of the closed loop's equations, at each s or z - 1.

        With u = r - y they are

            [sI - A    -B  ] [x]   [0]
            [  C     I + D ] [u] = [r].

        Eliminating u would form A - BC, where a high gain swamps the small entries of A.
        """
        constant, factor = self._pencil
        return offsets[:, None, None] * factor + constant

    def _solve_for_T(self, offsets: Array) -> Array:
        """Return the whole T, the map from r to y = Cx + Du, at each s or z - 1."""
        L = self._balanced.L
        output = np.hstack([L.C, L.D])
        parts = []
        for part in chunks(len(offsets), (L.n + L.m) ** 2, CHUNK_ENTRIES):
            inverse = equilibrated_inverse(self._equations(offsets[part]))
            # The last m columns of the inverse give (x, u) from r.
            parts.append(output @ inverse[:, :, L.n :])
        return np.concatenate(parts)


class _Realizations(NamedTuple):
    """L and T in the states that balance T. In discrete time they hold A - I for A."""

    L: System
    T: System


def continuous_form(system: System, time: Timebase) -> System:
    """Return a continuous system that has the same values along the stability boundary.

    A discrete `system` must come with A - I for A, and have no pole at z = -1.
    """
    return System(*bilinear_system(*system)) if time.discrete else system
