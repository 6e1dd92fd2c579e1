"""Four matrices, and their frequency response at many points."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, chunks
from ..linalg.eigenvalues import balancing
from ..tolerances import EPS

# With more states and more points than these, a Schur form pays for itself.
MANY_STATES = 64
MANY_POINTS = 30
# So many complex entries are worked on at once, which bounds the memory.
ENTRIES_PER_CHUNK = 2**20
# Back substitution goes in blocks of so many rows, to leave most work to the BLAS.
BLOCK_ROWS = 32


class System(NamedTuple):
    """The system C (sI - A)^-1 B + D, with n states, m inputs and p outputs."""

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
        """Return the dual system, whose transfer matrix is the transpose."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T)

    def negated(self) -> "System":
        """Return the system with the opposite output."""
        return self._replace(C=-self.C, D=-self.D)

    def scaled(self, d: Array) -> "System":
        """Return the system in the states x / d."""
        A, B, C, D = self
        return System(A * d / d[:, None], B / d[:, None], C * d, D)

    def perturbed(self, seed: int) -> "System":
        """Return a copy in which every entry is off by about one rounding."""
        rng = np.random.default_rng(seed)
        return System(*(X * (1 + EPS * rng.choice([-1, 0, 1], X.shape)) for X in self))

    def restricted(self, keep: Array) -> "System":
        """Return the system with only the marked states."""
        A, B, C, D = self
        return System(A[keep][:, keep], B[keep], C[:, keep], D)

    def response(self, points: Array, balance: bool = True) -> Array:
        """Return the transfer matrix at each point, with the shape (points, p, m).

        No point may be a pole. `balance=False` saves time if the states are scaled already.
        """
        points = np.asarray(points, complex)
        if not self.n:
            return np.zeros((len(points), 1, 1), complex) + self.D
        if self.n > MANY_STATES and len(points) > MANY_POINTS:
            return self._response_by_schur_form(points)

        # An LU factorization at each point costs n^3, but mixes no states beforehand.
        A, B, C, D = self.scaled(balancing(self.A)) if balance else self
        parts = [
            C @ np.linalg.solve(points[part, None, None] * np.eye(self.n) - A, B[None])
            for part in chunks(len(points), self.n**2, ENTRIES_PER_CHUNK)
        ]
        return np.concatenate(parts) + D

    def _response_by_schur_form(self, points: Array) -> Array:
        """Pay n^2 a point after one Schur form A = UTU^H, which loses the zeros of A."""
        A, B, C, D = self.scaled(balancing(self.A))
        T, U = scipy.linalg.rsf2csf(*scipy.linalg.schur(A))
        B = U.conj().T @ B
        C = C @ U
        parts = []
        for part in chunks(len(points), self.n * self.m, ENTRIES_PER_CHUNK):
            # There is one column for each pair of a point and an input.
            shifts = np.repeat(points[part], self.m)
            X = _solve_shifted(T, shifts, np.tile(B, len(points[part])))
            parts.append((C @ X).reshape(self.p, -1, self.m).swapaxes(0, 1))
        return np.concatenate(parts) + D


def _solve_shifted(T: Array, shifts: Array, X: Array) -> Array:
    """Overwrite each column x of X by (sI - T)^-1 x, with its own s, and return X.

    T is upper triangular, so this is back substitution. The shifts touch only the diagonal,
    and so the rows below a block enter all columns in one matrix product.
    """
    for end in range(len(T), 0, -BLOCK_ROWS):
        start = max(end - BLOCK_ROWS, 0)
        X[start:end] += T[start:end, end:] @ X[end:]
        for i in reversed(range(start, end)):
            solved = slice(i + 1, end)
            X[i] = (X[i] + T[i, solved] @ X[solved]) / (shifts - T[i, i])
    return X
