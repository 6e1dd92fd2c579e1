"""The pencil whose eigenvalues are the poles at one gain, and two ways to find them.

It keeps inputs and outputs as unknowns, so it forms neither C'C nor BB', and its
entries are the user's own numbers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg.arrays import Array, chunks, conjugate_partners
from ..linalg.stacks import equilibrated_inverse, grading
from ..systems.system import System
from ..tolerances import EPS, GOOD_ENOUGH, LAST_BITS, LOST, MAX_RANGE, TINY
from .roots import Plane, Roots, Slopes

# As z - 1, an arbitrary real point outside the unit circle: pencils are inverted there.
SHIFT = -2.3247


@dataclass(frozen=True, eq=False)
class Pencil:
    """T(s, gain) = sL - P + E / gain, where E is I on the `inputs` and zero elsewhere.

    The unknowns are the n states, the n costates if the plane is mirrored, and then
    the algebraic ones.
    """

    L: Array
    P: Array
    n: int
    inputs: slice
    plane: Plane
    knows_noise = False

    @property
    def dynamic(self) -> int:
        """The number of states and costates."""
        return 2 * self.n if self.plane.mirrored else self.n

    @property
    def E(self) -> Array:
        """The diagonal of E."""
        diagonal = np.zeros(len(self.P))
        diagonal[self.inputs] = 1
        return diagonal

    @cached_property
    def _about_rest(self) -> Array:
        """P - L in discrete time, for T = (z - 1) L - (P - L): the delta form."""
        return self.P - self.plane.time.dc_point * self.L

    def _centred(self, s: Array) -> tuple[Array, Array]:
        """Return offsets from the nearer of the origin and rest, and P about that point."""
        if not self.plane.time.discrete:
            return s, self.P[None]
        slow = s.real > 0.5
        return s - slow, np.where(slow[:, None, None], self._about_rest, self.P)

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Differentiate log det T through a pivoted LU: slow, and the most accurate."""
        parts = [
            self._slopes(s[part], gains[part])
            for part in chunks(len(s), self.P.size, 2**17)
        ]
        by_root, by_gain, noise = map(np.concatenate, zip(*parts))
        if self.plane.mirrored and self.plane.time.discrete:
            by_root -= self.n / s  # det T is z^n p(z)
        return Slopes(by_root, by_gain, noise)

    def _slopes(self, s: Array, gains: Array) -> Slopes:
        # Real arithmetic costs a quarter.
        offset, P = self._centred(s if s.imag.any() else s.real)
        T, index = offset[:, None, None] * self.L - P, np.flatnonzero(self.E)
        T[:, index, index] += 1 / gains[:, None]
        X = equilibrated_inverse(T).swapaxes(1, 2)
        on_inputs = X[:, index, index] / gains[:, None]
        terms = np.abs(X) * (np.abs(P) + np.abs(offset)[:, None, None] * np.abs(self.L))
        noise = EPS * (terms.sum(axis=(1, 2)) + np.abs(on_inputs).sum(axis=1))
        # Pivoting may do more harm than rounding the entries does: trace(XT) shows it.
        noise += np.abs(np.einsum("kij,kij->k", X, T) - len(self.L))
        by_root = np.einsum("kij,ij->k", X, self.L)
        return Slopes(by_root + 0j, 0j - on_inputs.sum(axis=1), noise)

    def _eliminated(self, gains: Array) -> tuple[Array, Array, Array]:
        """Return the inverse of the algebraic block; L and P, about rest, without it."""
        k = self.dynamic
        block = np.diag(self.E[k:]) / gains[:, None, None] - self.P[k:, k:]
        inverse = equilibrated_inverse(block)
        feed = self.P[:k, k:] @ inverse
        L, P = (X[:k, :k] + feed @ X[k:, :k] for X in (self.L, self._about_rest))
        return inverse, L, P

    def _standard_form(self, L: Array, P: Array) -> tuple[Array, Array | None]:
        """Return one matrix with the eigenvectors, and the matrix it was divided by."""
        if not (self.plane.mirrored and self.plane.time.discrete):
            return P, None
        divisor = equilibrated_inverse(P - SHIFT * L)
        return divisor @ P, divisor

    def _poles_among(self, values: Array, shifted: bool) -> tuple[Array, Array]:
        """Return the poles among the eigenvalues of the standard form, and where."""
        values = np.asarray(values, complex)
        if shifted:
            values = SHIFT * values / np.where(values == 1, 1 / MAX_RANGE, values - 1)
        values = values + self.plane.time.dc_point
        order = np.argsort(self.plane.time.growth(values), axis=1)[:, : self.n]
        return np.take_along_axis(values, order, axis=1), order

    def estimates(self, gains: Array) -> Array:
        """Return the poles from eigenvalues alone, with no word on their accuracy."""
        with np.errstate(all="ignore"):
            Z, divisor = self._standard_form(*self._eliminated(gains)[1:])
            values = np.linalg.eigvals(np.where(np.isfinite(Z), Z, 0))
        return self._poles_among(values, divisor is not None)[0]

    def eigenroots(self, gains: Array) -> Roots:
        """Return the poles from eigenvalues, checked by their residuals in T."""
        with np.errstate(all="ignore"):
            parts = [
                self._best_eigenroots(gains[part])
                for part in chunks(len(gains), self.P.size, 2**17)
            ]
        return Roots(*map(np.concatenate, zip(*parts)))

    def _best_eigenroots(self, gains: Array) -> Roots:
        """Try again, graded, where most roots are lost: balancing may have stalled."""
        roots = self._eigenroots(gains, graded=False)
        found = self.plane.is_within(roots, GOOD_ENOUGH).mean(axis=1)
        if (rows := np.flatnonzero(found < 0.5)).size:
            new = self._eigenroots(gains[rows], graded=True)
            better = self.plane.is_within(new, GOOD_ENOUGH).mean(axis=1) > found[rows]
            roots.assign(rows[better], new.rows(better))
        return roots

    def _eigenroots(self, gains: Array, graded: bool) -> Roots:
        s, right, left = self._eigenvectors(gains, graded)
        E = self.E[:, None] / gains[:, None, None]
        offset, P = s[:, None] - self.plane.time.dc_point, self._about_rest
        residual = (self.L @ right) * offset - P @ right + E * right
        size = np.abs(right)
        terms = (np.abs(self.L) @ size) * np.abs(offset) + np.abs(P) @ size
        noise = EPS * np.einsum("kij,kji->ki", np.abs(left), terms + E * size)
        # To first order the diagonal is the error; the rest acts at second order.
        coupling = left @ residual
        correction = np.einsum("kii->ki", coupling).copy()
        product = np.abs(coupling * coupling.swapaxes(1, 2))
        distance = np.abs(s[:, None] - s[:, :, None]) + np.sqrt(product) + TINY
        error = noise + (product / distance).sum(axis=2)
        if self.plane.mirrored:
            # This near the boundary, a mirror may have been taken for another root.
            error[
                ~(self.plane.time.growth(s) < -4 * error - 2 * LAST_BITS * np.abs(s))
            ] = np.inf
        error = np.where(np.isfinite(error), error + EPS * np.abs(s), np.inf)
        velocity = np.einsum("kij,kji->ki", left, E * right)
        partner = conjugate_partners(s)
        correction, velocity = (
            (x + np.take_along_axis(x, partner, axis=1).conj()) / 2
            for x in np.where(
                error < LOST * self.plane.scale(s), [correction, velocity], 0
            )
        )
        return Roots(s - correction, error, velocity)

    def _eigenvectors(self, gains: Array, graded: bool) -> tuple[Array, Array, Array]:
        """Return the poles with right and left vectors of T, scaled to w'Lv = 1."""
        k = self.dynamic
        inverse, L, P = self._eliminated(gains)
        Z, divisor = self._standard_form(L, P)
        d = grading(Z)[:, :, None] if graded else np.ones((1, k, 1))
        Z = Z * d.mT / d
        values, V = np.linalg.eig(np.where(np.isfinite(Z), Z, 0))
        s, order = self._poles_among(values, divisor is not None)
        left = np.take_along_axis(equilibrated_inverse(V), order[:, :, None], axis=1)
        right = np.take_along_axis(V, order[:, None, :], axis=2).astype(complex)
        right, left = right * d, left / d.mT
        offset = s - self.plane.time.dc_point
        if divisor is not None:
            left = left @ divisor * (offset - SHIFT)[:, :, None]
        drive = (
            self._about_rest[k:, :k] @ right
            - (self.L[k:, :k] @ right) * offset[:, None]
        )
        right = np.concatenate([right, inverse @ drive], axis=1)
        left = np.concatenate([left, left @ self.P[:k, k:] @ inverse], axis=2)
        return s, right, left.astype(complex)


def lqr_pencil(system: System, plane: Plane) -> Pencil:
    """Return the pencil in (x, costate, u, y) of the cost |y|^2 + |u|^2 / gain."""
    (A, B, C, D), n, m = system, system.n, system.m
    x, costate = slice(n), slice(n, 2 * n)
    u, y = slice(2 * n, 2 * n + m), slice(2 * n + m, None)
    L, P = np.zeros((2, *[2 * n + m + system.p] * 2))
    L[x, x], P[x, x], P[x, u] = np.eye(n), A, B
    P[costate, y], P[u, y] = -C.T, -D.T
    P[y, x], P[y, u], P[y, y] = C, D, -np.eye(system.p)
    if plane.time.discrete:
        L[costate, costate], P[costate, costate], L[u, costate] = A.T, np.eye(n), B.T
    else:
        L[costate, costate], P[costate, costate], P[u, costate] = np.eye(n), -A.T, -B.T
    return Pencil(L, P, n, u, plane)


def weighted_pencil(system: System, W: Array, plane: Plane) -> Pencil:
    """Return the pencil in (x, costate, u) of any weight W on (x, u); it has no gain."""
    n, size = system.n, 2 * system.n + system.m
    bare = lqr_pencil(system._replace(C=system.C[:0], D=system.D[:0]), plane)
    bare.P[n:, np.r_[:n, 2 * n : size]] = -W
    return Pencil(bare.L, bare.P, n, slice(0), plane)


def feedback_pencil(loop: System, plane: Plane) -> Pencil:
    """Return the pencil in (x, u) of a square loop under u = -gain y."""
    A, B, C, D = loop
    L = np.diag(np.arange(loop.n + loop.m) < loop.n).astype(float)
    return Pencil(L, np.block([[A, B], [-C, -D]]), loop.n, slice(loop.n, None), plane)
