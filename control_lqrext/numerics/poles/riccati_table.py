"""LQR poles at many gains, from closed loops of order n and not a pencil of order 2n.

This serves large continuous plants that have no modal equation, mostly those with many
inputs. It makes their locus two to three times as fast, and so faster than a loop over a
Riccati solver. With G = gain BB' and Q = C'C, the poles are the eigenvalues of A - GX,
where

    residual(X) = A'X + XA + Q - XGX = 0.

The stabilizing solution X is analytic in the gain off the negative real axis, however the
poles cross. So a table of X at a few gains gives it at all others by interpolation, to
about half its digits. One step of Newton's method (Kleinman, 1968) supplies the rest:

    (A - GX)' dX + dX (A - GX) = -residual(X).

In the eigenvectors of A - GX that Lyapunov equation is a division by s_i + s_j. The step is
applied to the poles, and the terms of second order in it estimate their errors. The errors
are infinite where the step is not small beside the distance from the imaginary axis.
"""

import numpy as np

from ..linalg.arrays import Array, conjugate_partners, finite_or_zero
from ..linalg.stacks import equilibrated_inverse, second_order_shifts
from ..systems.system import System
from ..tolerances import EPS
from .conjugates import conjugate_mean
from .roots import Roots

# So many nodes, this far apart in log(gain), give half the digits of X: the nearest
# singularity is pi away, at a negative gain.
NODES = 10
SPACING = 0.5
# A Newton step is trusted if it moves no pole by more than this part of its real part.
SMALL_STEP = 1e-3


def nodes_for(gains: Array) -> Array:
    """Return log(gain) / SPACING at the nodes that these gains are interpolated from."""
    return np.unique(_nodes_around(gains))


def _nodes_around(gains: Array) -> Array:
    """Return the nodes that surround each gain, along a new last axis."""
    below = np.floor(np.log(gains) / SPACING).astype(int)
    return below[..., None] + np.arange(NODES) - NODES // 2 + 1


class RiccatiTable:
    """The Riccati solutions of a continuous system without feedthrough, made as needed."""

    def __init__(self, system: System) -> None:
        self.A = system.A
        self.B = system.B
        self.Q = system.C.T @ system.C
        self._size_of_Q = np.abs(system.C.T) @ np.abs(system.C)
        self._solutions: dict[int, Array] = {}

    def roots(self, gains: Array) -> Roots:
        """Return the poles as (gains, n), in no particular order."""
        with np.errstate(all="ignore"):
            X = np.array([self._interpolated(gain) for gain in gains])
            B = np.sqrt(gains)[:, None, None] * self.B
            return self._corrected_poles(B, X)

    def _solution(self, node: int) -> Array:
        """Return X = V2 V1^-1, where [V1; V2] spans the Hamiltonian's stable subspace."""
        if node not in self._solutions:
            n = len(self.A)
            G = np.exp(node * SPACING) * self.B @ self.B.T
            values, V = _eig(np.block([[self.A, -G], [-self.Q, -self.A.T]]))
            # A conjugate pair a +- jb spans the same plane as the real vectors a +- b.
            V = (V.real + V.imag)[:, np.argsort(values.real)[:n]]
            X = V[n:] @ equilibrated_inverse(V[None, :n])[0]
            self._solutions[node] = (X + X.T) / 2
        return self._solutions[node]

    def _interpolated(self, gain: Array) -> Array:
        """Return X from Lagrange's polynomial in log(gain)."""
        nodes = _nodes_around(gain)
        apart = nodes[:, None] - nodes
        factors = np.where(apart, (np.log(gain) / SPACING - nodes) / apart, 1)
        solutions = [self._solution(node) for node in nodes]
        return np.tensordot(factors.prod(axis=1), solutions, 1)

    def _corrected_poles(self, B: Array, X: Array) -> Roots:
        """Return the poles after a Newton step; each B is scaled so that G = BB'."""
        K = B.mT @ X
        closed = self.A - B @ K
        half_residual = X @ self.A + (self.Q - K.mT @ K) / 2
        residual = half_residual + half_residual.mT

        # In modal coordinates, with W = V^-1, G becomes WGW' and dX becomes V' dX V.
        s, V = _eig(closed)
        W = equilibrated_inverse(V)
        modal_B = W @ B
        modal_K = K @ V
        modal_G = modal_B @ modal_B.mT
        sums = s[:, :, None] + s[:, None]
        step = -(V.mT @ residual @ V) / sums

        # The new closed loop is diag(s) + coupling. Its first term is the error of eig.
        from_step = -modal_G @ step
        coupling = W @ (closed @ V - V * s[:, None]) + from_step
        correction = np.einsum("kii->ki", coupling)

        # An entry (i, j) of the modal residual moves s_i by sensitivity_ij times itself.
        # What the step leaves of the residual is -dX G dX, and the rounding errors.
        sensitivity = modal_G / sums
        of_closed, of_residual = self._rounding_errors(B, X, K, np.abs(V))
        remainder = np.abs(step @ from_step) + of_residual
        off_diagonal = ~np.eye(len(self.A), dtype=bool)
        terms = second_order_shifts(s, coupling * off_diagonal)
        terms = terms + np.abs(sensitivity) * remainder + np.abs(W) * of_closed
        error = terms.sum(axis=2)

        # Per unit of log(gain), G grows by G and the residual by -K'K. The velocity
        # only predicts the next point, so the accuracy of the interpolated X will do.
        velocity = -((modal_B + sensitivity @ modal_K.mT) * modal_K.mT).sum(axis=2)
        return _after_small_steps(Roots(s, error, velocity), correction)

    def _rounding_errors(
        self, B: Array, X: Array, K: Array, size_of_V: Array
    ) -> tuple[Array, Array]:
        """Bound the rounding errors of ((A - GX) V)' and of V' residual V, by entries."""
        size_of_K = np.abs(B.mT) @ np.abs(X)
        closed = np.abs(self.A) + np.abs(B) @ size_of_K
        half = np.abs(X) @ np.abs(self.A) + self._size_of_Q / 2
        half = half + np.abs(K.mT) @ size_of_K
        of_closed = EPS * (closed @ size_of_V).mT
        of_residual = EPS * size_of_V.mT @ (half + half.mT) @ size_of_V
        return of_closed, of_residual


def _after_small_steps(roots: Roots, correction: Array) -> Roots:
    """Correct the poles at each gain where all steps are small; vouch for no others."""
    s = roots.values
    partner = conjugate_partners(s)
    correction = conjugate_mean(correction, partner)
    velocity = conjugate_mean(roots.velocity, partner)

    # This also fails for an unstable pole, so X is the stabilizing solution.
    small = roots.error + np.abs(correction) < -SMALL_STEP * s.real
    trusted = small.all(axis=1, keepdims=True)
    error = roots.error + SMALL_STEP * np.abs(correction) + EPS * np.abs(s)
    return Roots(
        s + np.where(trusted, correction, 0),
        np.where(trusted, error, np.inf),
        np.where(trusted, velocity, 0),
    )


def _eig(Z: Array) -> tuple[Array, Array]:
    """Return complex eigenvalues and vectors. Overflows count as zero, and fail later."""
    values, vectors = np.linalg.eig(finite_or_zero(Z))
    return values.astype(complex), vectors.astype(complex)
