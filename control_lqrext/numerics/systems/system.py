"""Four matrices, and their frequency response at many points."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, chunks
from ..linalg.eigenvalues import balancing
from ..tolerances import EPS


class System(NamedTuple):
    """The system C (sI - A)^-1 B + D."""

    A: Array
    B: Array
    C: Array
    D: Array

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.B.shape[1]

    @property
    def p(self) -> int:
        """The number of outputs."""
        return len(self.C)

    def member(self, index: int) -> "System":
        """Return one system of a stack."""
        return System(*(X[index] for X in self))

    def transposed(self) -> "System":
        """Return the dual system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T)

    def negated(self) -> "System":
        """Return the system with the opposite output."""
        return self._replace(C=-self.C, D=-self.D)

    def scaled(self, d: Array) -> "System":
        """Return the system in the states x / d."""
        A, B, C, D = self
        return System(A * d / d[:, None], B / d[:, None], C * d, D)

    def perturbed(self, seed: int) -> "System":
        """Return a twin in which every entry is off by about one rounding."""
        rng = np.random.default_rng(seed)
        return System(*(X * (1 + EPS * rng.choice([-1, 0, 1], X.shape)) for X in self))

    def restricted(self, keep: Array) -> "System":
        """Return the system with only the marked states."""
        A, B, C, D = self
        return System(A[keep][:, keep], B[keep], C[:, keep], D)

    def response(self, points: Array, balance: bool = True) -> Array:
        """Return the transfer matrix at each point, as a stack."""
        points = np.asarray(points, complex)
        if not self.n:
            return np.zeros((len(points), 1, 1), complex) + self.D
        if self.n > 64 and len(points) > 30:
            return self._triangular_response(points)
        A, B, C, D = self.scaled(balancing(self.A)) if balance else self
        parts = [
            C @ np.linalg.solve(points[part, None, None] * np.eye(self.n) - A, B[None])
            for part in chunks(len(points), self.n**2, 2**20)
        ]
        return np.concatenate(parts) + D

    def _triangular_response(self, points: Array) -> Array:
        """Pay n^2 a point after one Schur form, at the price of the zeros of A."""
        A, B, C, D = self.scaled(balancing(self.A))
        T, U = scipy.linalg.rsf2csf(*scipy.linalg.schur(A))
        B, C = U.conj().T @ B, C @ U
        parts = []
        for part in chunks(len(points), self.n * self.m, 2**20):
            s = np.repeat(points[part], self.m)
            X = np.tile(B, len(s) // self.m)
            for end in range(self.n, 0, -32):
                start = max(end - 32, 0)
                X[start:end] += T[start:end, end:] @ X[end:]
                for i in range(end - 1, start - 1, -1):
                    X[i] = (X[i] + T[i, i + 1 : end] @ X[i + 1 : end]) / (s - T[i, i])
            parts.append((C @ X).reshape(self.p, -1, self.m).swapaxes(0, 1))
        return np.concatenate(parts) + D
