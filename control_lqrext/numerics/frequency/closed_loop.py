"""A stable closed loop, seen along the stability boundary.

Its complementary sensitivity T = L (I + L)^-1 is finite there even for integrators.
Discrete time is mapped to the imaginary axis by w = (z - 1) / (z + 1).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.stacks import equilibrated_inverse
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import EPS, SAME_ROOT, TINY

# Up to this many states, each point gets a factorization of its own.
SMALL_LOOP = 64
# So many poles are examined for the noise that they cause.
SHARPEST = 4


class AtFrequency(NamedTuple):
    """A margin, and the frequency at which it is met; NaN if it never is."""

    value: float
    frequency: float = np.nan


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A square `loop` under u = -y, with its `roots` in s or z and their errors.

    With an `index`, it stands for that channel alone, the others being closed.
    """

    loop: System
    time: Timebase
    roots: Array
    error: Array
    index: int | None = None

    def channel(self, i: int) -> "ClosedLoop":
        """Return loop i, with the others closed."""
        one = replace(self, index=i)
        vars(one).update(_whole=self._whole, _balanced=self._balanced)
        return one

    @cached_property
    def opened(self) -> System:
        """The loop that a factor multiplies."""
        if self.index is None:
            return self.loop
        A, B, C, D = self.loop
        own, rest = [self.index], np.arange(self.loop.m) != self.index
        through = np.linalg.inv(np.eye(rest.sum()) + D[rest][:, rest])
        on_x, on_u, seen = through @ C[rest], through @ D[rest][:, own], D[own][:, rest]
        return System(
            A - B[:, rest] @ on_x,
            B[:, own] - B[:, rest] @ on_u,
            C[own] - seen @ on_x,
            D[own][:, own] - seen @ on_u,
        )

    @cached_property
    def _balanced(self) -> tuple[System, System]:
        """The loop and T, with A - I for a discrete A, in states that balance T."""
        A, B, C, D = loop = self.loop._replace(A=self.time.rate_matrix(self.loop.A))
        S = np.linalg.inv(np.eye(loop.m) + D)
        T = System(A - B @ S @ C, B @ S, S @ C, D @ S)
        d = system_scaling(T)
        return loop.scaled(d), T.scaled(d)

    @cached_property
    def _whole(self) -> System:
        return continuous_form(self._balanced[1], self.time)

    @property
    def _signals(self) -> slice:
        return slice(None) if self.index is None else slice(self.index, self.index + 1)

    @property
    def T(self) -> System:
        """T as a continuous system in w. It says where to look; `at` gives the values."""
        (A, B, C, D), own = self._whole, self._signals
        return System(A, B[:, own], C[own], D[own, own])

    @cached_property
    def poles(self) -> Array:
        """The poles in the plane of w."""
        z = self.roots
        return (z - 1) / (z + 1) if self.time.discrete else z

    @cached_property
    def noise(self) -> float:
        """A bound on the relative error of T at its sharpest peak.

        The error of a pole is too gloomy where rounding scatters a multiple one, so the
        worst are judged by what rounding does to the determinant beside them.
        """
        ratios = self.error / (TINY - self.time.growth(self.roots))
        worst = np.argsort(-ratios)[:SHARPEST]
        if ratios[worst[0]] <= SAME_ROOT:
            return float(ratios[worst[0]])
        P, L = self._pencil
        T = (self.time.nearest_on_boundary(self.roots[worst]) - self.time.dc_point)[
            :, None, None
        ] * L + P
        return float(
            EPS
            * np.einsum("kij,kji->k", np.abs(equilibrated_inverse(T)), np.abs(T)).max()
        )

    @cached_property
    def _pencil(self) -> tuple[Array, Array]:
        """P and L of the equations in state and input: A - BC would swamp small entries."""
        A, B, C, D = self._balanced[0]
        P = np.block([[-A, -B], [C, np.eye(len(D)) + D]])
        return P, np.diag(np.arange(len(P)) < len(A))

    def at(self, w: Array) -> Array:
        """Return T at the points jw, which may be infinite."""
        finite, own = np.isfinite(w), self._signals
        s = 1j * np.where(finite, w, 0)
        if self.loop.n > SMALL_LOOP:
            T = self.T.response(s, balance=False)
            return np.where(finite[:, None, None], T, self.T.D)
        if self.time.discrete:
            return self._solved(np.where(finite, 2 * s / (1 - s), -2))[:, own, own]
        return np.where(finite[:, None, None], self._solved(s), self._whole.D)[
            :, own, own
        ]

    def _solved(self, offsets: Array) -> Array:
        (_, _, C, D), (P, L), n = self._balanced[0], self._pencil, self.loop.n
        parts = [
            np.hstack([C, D])
            @ equilibrated_inverse(offsets[part, None, None] * L + P)[:, :, n:]
            for part in chunks(len(offsets), P.size, 2**18)
        ]
        return np.concatenate(parts)

    def eigenvalues(self, w: Array) -> Array:
        """Return the eigenvalues of T at the points jw."""
        T = self.at(w)
        return T[:, 0] if self.T.m == 1 else np.linalg.eigvals(T)

    def frequency(self, w: Array) -> Array:
        """Return the true frequency of the points jw."""
        return 2 * np.arctan(w) / self.time.dt if self.time.discrete else w

    def warped(self, frequency: Array) -> Array:
        """Return w for true frequencies."""
        return np.tan(frequency * self.time.dt / 2) if self.time.discrete else frequency


def continuous_form(system: System, time: Timebase) -> System:
    """Map a stable system to w; if discrete, it comes with A - I for A."""
    A, B, C, D = system
    if not time.discrete:
        return system
    X = np.linalg.inv(A + 2 * np.eye(system.n))
    return System(X @ A, X @ B, 2 * C @ X, D - C @ X @ B)
