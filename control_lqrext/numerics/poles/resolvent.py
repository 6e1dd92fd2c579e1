"""Null vectors of a large pencil at all its simple roots, from one Schur form.

With Z = (P - cL)^-1 L, the pencil is sL - P = (P - cL)((s - c) Z - I). So after one Schur
form Z = U T U^H, a solution at any s is a triangular solve, and costs O(n^2). It is
accurate in norm only: residuals in the pencil itself correct it, and tell whether every
entry came out right.

Vectors are the columns of a matrix, one for each s. Left vectors are transposed and not
conjugated: w'(sL - P) = 0.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..linalg.arrays import Array
from ..linalg.stacks import equilibrated_inverse
from ..tolerances import EPS, NOISE, NULL

# Steps of iterative refinement. The residual before the last one is the one that is judged.
CORRECTIONS = 3
# Right at a root the triangular matrix could be exactly singular, so s - c is moved by
# this.
OFF_ROOT = NOISE


class _Residual(NamedTuple):
    """Residual vectors, and for each whether all its entries are negligible."""

    vectors: Array
    negligible: Array


class Resolvent:
    """Solves with sL - P at many s. The `centre` c must be real, and not a root."""

    def __init__(self, L: Array, P: Array, centre: float) -> None:
        self.L = L
        self.P = P
        self.centre = centre
        # If c is a root after all, the residuals will reject every vector.
        inverse = np.nan_to_num(equilibrated_inverse((P - centre * L)[None])[0])
        T, U = scipy.linalg.rsf2csf(*scipy.linalg.schur(inverse @ L))

        # (sL - P)^-1 = from_schur ((s - c) T - I)^-1 to_schur.
        self._T = np.asfortranarray(T)
        self._to_schur = U.conj().T @ inverse
        self._from_schur = U

    def solve(self, s: Array, X: Array, transposed: bool = False) -> Array:
        """Return (s[k] L - P)^-1 X[:, k] in column k, or the same for the transpose."""
        first = self._from_schur.T if transposed else self._to_schur
        last = self._to_schur.T if transposed else self._from_schur
        offsets = (s - self.centre) * (1 + OFF_ROOT)
        rows = X.T @ first.T
        shifted = self._T.copy("F")
        for row, offset in zip(rows, offsets):
            # offset T - I = offset (T - I / offset), so only the diagonal changes.
            np.fill_diagonal(shifted, self._T.diagonal() - 1 / offset)
            row[:], _ = lapack.ztrtrs(shifted, row / offset, trans=transposed)
        return last @ rows.T

    def null_vectors(self, s: Array) -> tuple[Array, Array, Array]:
        """Return right and left vectors with w'Lv = 1, and where both are accurate."""
        # Inverse iteration: next to a root, the inverse turns any vector into its own.
        start = np.random.default_rng(0).standard_normal((len(self.L), len(s)))
        V = self.solve(s, start)
        W = self.solve(s, start, transposed=True)
        for _ in range(CORRECTIONS):
            V = V / np.abs(V).max(axis=0)
            W = W / _column_products(W, self.L @ V)
            right = _residual(self.L, self.P, s, V, V, W)
            left = _residual(self.L.T, self.P.T, s, W, W, V)
            V = V - self.solve(s, right.vectors)
            W = W - self.solve(s, left.vectors, transposed=True)
        W = W / _column_products(W, self.L @ V)
        return V, W, right.negligible & left.negligible

    def motions(
        self, s: Array, V: Array, W: Array, change: Array
    ) -> tuple[Array, Array]:
        """Return the derivatives of the right vectors, and where they are accurate.

        If the pencil gains a small multiple of `change`, the derivative x of v solves

            (sL - P) x + change v + Lv ds = 0,    w'Lx = 0.
        """
        X = np.zeros(V.shape, complex)
        forcing = change @ V
        for _ in range(CORRECTIONS):
            residual = _residual(self.L, self.P, s, X, V, W, forcing)
            X = X - self.solve(s, residual.vectors)
            # The nearly singular solve adds an arbitrary multiple of v.
            X -= V * _column_products(W, self.L @ X)
        return X, residual.negligible


def _column_products(W: Array, V: Array) -> Array:
    """Return w'v for each pair of columns."""
    return (W * V).sum(axis=0)


def _residual(
    L: Array,
    P: Array,
    s: Array,
    X: Array,
    V: Array,
    W: Array,
    forcing: Array | float = 0.0,
) -> _Residual:
    """Return (sL - P) x + forcing, less the multiple of Lv that a change of s absorbs.

    What is left is orthogonal to w, so the singular pencil can be solved for it.
    """
    residual = (L @ X) * s - P @ X + forcing
    absorbed = (L @ V) * _column_products(W, residual)
    residual = residual - absorbed

    # Each entry is judged by its own terms, down to one rounding of the largest.
    size = np.abs(X)
    terms = (np.abs(L) @ size) * np.abs(s) + np.abs(P) @ size + np.abs(forcing)
    terms += np.abs(absorbed) + EPS * terms.max(axis=0)
    return _Residual(residual, np.all(np.abs(residual) <= NULL * terms, axis=0))
