"""The matrix pencil whose eigenvalues are the closed-loop poles at one gain.

Eliminating the inputs and outputs would give the Hamiltonian matrix, or A - gain BC. The
pencil keeps them as unknowns, so it forms neither C'C nor BB', and its entries are the
user's own numbers. It serves two methods: `Pencil.eigenroots` finds all poles from one
eigenvalue decomposition, and `Pencil.slopes` lets Aberth's iteration refine single ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks, conjugate_partners, finite_or_zero
from ..linalg.stacks import equilibrated_inverse, grading, second_order_shifts
from ..systems.system import System
from ..tolerances import EPS, GOOD_ENOUGH, LAST_BITS, MAX_RANGE
from .conjugates import conjugate_mean
from .roots import Plane, Roots, Slopes

# The value of z - 1 at which a discrete pencil is inverted. It is an arbitrary real point
# outside the unit circle, and so unlikely to be an eigenvalue.
SHIFT = -2.3247
# With a larger relative error, the eigenvectors are too poor for first-order formulas.
FIRST_ORDER_LIMIT = 1e-3
# So many matrix entries are factored in one batch, which bounds the memory.
BATCH_ENTRIES = 2**17
# The slopes pass over their matrices many times, so a batch of them must fit the cache.
CACHED_ENTRIES = 2**15
# Fewer real points than this are evaluated with the complex ones.
FEWEST_REAL_POINTS = 8


class _Reduced(NamedTuple):
    """The pencil without its algebraic unknowns, as a stack of matrices Z.

    With d = s - dc_point, the reduced pencil is d L - P. If L is the identity, Z is P, and
    has the eigenvalues d. Otherwise Z is (P - SHIFT L)^-1 P, and has the eigenvalues
    d / (d - SHIFT).
    """

    Z: Array
    algebraic_inverse: Array  # the inverse of the block that was eliminated
    shifted_inverse: Array | None  # (P - SHIFT L)^-1, if it was needed


@dataclass(frozen=True, eq=False)
class Pencil:
    """T(s, gain) = sL - P + E / gain, where E is I on the `inputs` and zero elsewhere.

    The unknowns are the n states, the n costates if the plane is mirrored, and then the
    algebraic ones, in whose columns L is zero.
    """

    L: Array
    P: Array
    n: int
    inputs: slice
    plane: Plane
    # The noise of `slopes` is too rough an estimate to save the confirming step.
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

    @property
    def _is_symplectic(self) -> bool:
        """Whether it is a discrete LQR pencil, the one kind in which L holds A and B."""
        return self.plane.mirrored and self.plane.time.discrete

    @cached_property
    def _P_about_dc(self) -> Array:
        """P, or P - L in discrete time, where zL - P = (z - 1) L - (P - L).

        This delta form keeps the digits of z - 1 for the slow poles.
        """
        return self.P - self.plane.time.dc_point * self.L

    # The characteristic equation det T = 0

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Differentiate log det T at the pairs (s[k], gains[k]), at O(n^3) each.

        Jacobi's formula is d log det T = trace(T^-1 dT). The inverse comes from a pivoted
        LU, which keeps the zeros of the data. It is NaN where T is exactly singular.
        """
        by_root = np.empty(len(s), complex)
        by_gain = np.empty(len(s), complex)
        noise = np.empty(len(s))
        # Real arithmetic costs a quarter, so real points go apart if that repays a call.
        is_real = s.imag == 0
        if np.count_nonzero(is_real) < min(len(s), FEWEST_REAL_POINTS):
            is_real[:] = False
        for points, marked in ((s.real, is_real), (s, ~is_real)):
            index = np.flatnonzero(marked)
            for part in chunks(len(index), self.P.size, CACHED_ENTRIES):
                at = index[part]
                if at.size:
                    found = self._slopes(points[at], gains[at])
                    by_root[at], by_gain[at], noise[at] = found
        if self._is_symplectic:
            by_root -= self.n / s  # det T is z^n times the polynomial in t
        return Slopes(by_root, by_gain, noise)

    def _slopes(self, s: Array, gains: Array) -> Slopes:
        # T is formed about the nearer of the origin and the DC point.
        about_dc = (s.real > 0.5).astype(int)
        offset = s - about_dc * self.plane.time.dc_point
        T = offset[:, None, None] * self.L
        T -= self._P_about_centres[about_dc]
        inputs = self._input_diagonal
        T.reshape(len(s), -1)[:, inputs] += 1 / gains[:, None]

        # The gradient of log det T by the entries of T, which are flattened from here on.
        gradient = equilibrated_inverse(T).mT.reshape(len(s), -1)
        by_root = gradient @ self.L.ravel()
        input_terms = gradient[:, inputs] / gains[:, None]
        by_gain = -input_terms.sum(axis=1)

        # Each term of each entry of T is off by one rounding.
        of_L, *of_P = self._term_sizes @ np.abs(gradient).T
        condition = np.choose(about_dc, of_P) + np.abs(offset) * of_L
        noise = EPS * (condition + np.abs(input_terms).sum(axis=1))
        # The elimination may do more harm than that: trace(T^-1 T) shows it.
        trace = np.einsum("ki,ki->k", gradient, T.reshape(len(s), -1))
        return Slopes(by_root, by_gain, noise + np.abs(trace - len(self.L)))

    @cached_property
    def _P_about_centres(self) -> Array:
        """P - cL, for c at the origin and at the DC point."""
        return np.array([self.P, self._P_about_dc])

    @cached_property
    def _term_sizes(self) -> Array:
        """The magnitudes of L and of both `_P_about_centres`, as three flat rows."""
        return np.abs([self.L, *self._P_about_centres]).reshape(3, -1)

    @cached_property
    def _input_diagonal(self) -> Array:
        """Where E is one, in a flattened matrix."""
        return np.flatnonzero(self.E) * (len(self.P) + 1)

    # The eigenvalues

    def estimates(self, gains: Array) -> Array:
        """Return the poles, as (gains, n), from eigenvalues alone and without errors."""
        with np.errstate(all="ignore"):
            eigenvalues = np.linalg.eigvals(finite_or_zero(self._reduced(gains).Z))
        poles, _ = self._poles_among(eigenvalues)
        return poles

    def eigenroots(self, gains: Array) -> Roots:
        """Return the poles from eigenvalues, corrected by their residuals in T.

        The reduction to a standard eigenvalue problem squares B and C, so at extreme gains
        it loses the slow poles. Their errors show that.
        """
        with np.errstate(all="ignore"):
            parts = [
                self._best_eigenroots(gains[part])
                for part in chunks(len(gains), self.P.size, BATCH_ENTRIES)
            ]
        return Roots(*map(np.concatenate, zip(*parts)))

    def _best_eigenroots(self, gains: Array) -> Roots:
        """Use LAPACK's balancing, or grading at the gains where that does better."""
        roots = self._eigenroots(gains, graded=False)
        accurate = self.plane.is_within(roots, GOOD_ENOUGH).mean(axis=1)
        # Where most roots are inaccurate, balancing may have stalled on a chain of states.
        rows = np.flatnonzero(accurate < 0.5)
        if rows.size:
            graded = self._eigenroots(gains[rows], graded=True)
            now_accurate = self.plane.is_within(graded, GOOD_ENOUGH).mean(axis=1)
            better = now_accurate > accurate[rows]
            roots.assign(rows[better], graded.rows(better))
        return roots

    def _eigenroots(self, gains: Array, graded: bool) -> Roots:
        s, right, left = self._eigenvectors(gains, graded)

        # The residuals T(s_j) v_j, and what rounding alone would leave of w_j' T v_j.
        P = self._P_about_dc
        E_over_gain = self.E[:, None] / gains[:, None, None]
        offset = s[:, None] - self.plane.time.dc_point
        residual = (self.L @ right) * offset - P @ right + E_over_gain * right
        size = np.abs(right)
        terms = (np.abs(self.L) @ size) * np.abs(offset) + np.abs(P) @ size
        terms = terms + E_over_gain * size
        noise = EPS * np.einsum("kij,kji->ki", np.abs(left), terms)

        # In the basis of the computed vectors, the residuals perturb diag(s) by
        # c_ij = w_i' T(s_j) v_j. To first order, s_i is too large by c_ii. The term
        # j = i of the shifts is |c_ii|, so the error includes the whole correction.
        coupling = left @ residual
        correction = np.einsum("kii->ki", coupling)
        error = noise + second_order_shifts(s, coupling).sum(axis=2)
        if self.plane.mirrored:
            # This near the boundary, a mirror image may have been taken for another root.
            margin = 4 * error + 2 * LAST_BITS * np.abs(s)
            clearly_stable = self.plane.time.growth(s) < -margin
            error[~clearly_stable] = np.inf
        error = np.where(np.isfinite(error), error + EPS * np.abs(s), np.inf)

        # From w' dT v = 0, with dT = L ds - (E / gain) d log(gain) and w'Lv = 1.
        velocity = np.einsum("kij,kji->ki", left, E_over_gain * right)

        usable = error < FIRST_ORDER_LIMIT * self.plane.scale(s)
        partner = conjugate_partners(s)
        correction = conjugate_mean(np.where(usable, correction, 0), partner)
        velocity = conjugate_mean(np.where(usable, velocity, 0), partner)
        return Roots(s - correction, error, velocity)

    def _eigenvectors(self, gains: Array, graded: bool) -> tuple[Array, Array, Array]:
        """Return the poles with right and left null vectors of T, scaled to w'Lv = 1.

        The shapes are (gains, n), (gains, unknowns, n) and (gains, n, unknowns).
        """
        Z, algebraic_inverse, shifted_inverse = self._reduced(gains)
        scaling = grading(Z)[:, :, None] if graded else np.ones((1, self.dynamic, 1))
        eigenvalues, V = np.linalg.eig(finite_or_zero(Z * scaling.mT / scaling))
        s, chosen = self._poles_among(eigenvalues)
        offset = s - self.plane.time.dc_point

        right = np.take_along_axis(V, chosen[:, None, :], axis=2).astype(complex)
        right = right * scaling
        left = np.take_along_axis(equilibrated_inverse(V), chosen[:, :, None], axis=1)
        left = left / scaling.mT
        if shifted_inverse is not None:
            # A left vector of Z times (P - SHIFT L)^-1 is one of the pencil, with
            # 1 = w'(P - SHIFT L) v = (offset - SHIFT) w'Lv.
            left = left @ shifted_inverse * (offset - SHIFT)[:, :, None]

        # The algebraic rows of Tv = 0 and columns of w'T = 0 give the other unknowns.
        dynamic = slice(self.dynamic)
        algebraic = slice(self.dynamic, None)
        forcing = self._P_about_dc[algebraic, dynamic] @ right
        forcing = forcing - (self.L[algebraic, dynamic] @ right) * offset[:, None]
        right_algebraic = algebraic_inverse @ forcing
        left_algebraic = left @ self.P[dynamic, algebraic] @ algebraic_inverse
        right = np.concatenate([right, right_algebraic], axis=1)
        left = np.concatenate([left, left_algebraic], axis=2)
        return s, right, left.astype(complex)

    def _reduced(self, gains: Array) -> _Reduced:
        """Eliminate the algebraic unknowns, by the Schur complement of their block."""
        dynamic = slice(self.dynamic)
        algebraic = slice(self.dynamic, None)
        block = np.diag(self.E[algebraic]) / gains[:, None, None]
        algebraic_inverse = equilibrated_inverse(block - self.P[algebraic, algebraic])
        multiplier = self.P[dynamic, algebraic] @ algebraic_inverse

        def complement(X: Array) -> Array:
            return X[dynamic, dynamic] + multiplier @ X[algebraic, dynamic]

        P = complement(self._P_about_dc)
        if not self._is_symplectic:
            return _Reduced(P, algebraic_inverse, None)

        # L is singular if A is, as with a delay, so it cannot be the one to invert.
        shifted_inverse = equilibrated_inverse(P - SHIFT * complement(self.L))
        return _Reduced(shifted_inverse @ P, algebraic_inverse, shifted_inverse)

    def _poles_among(self, eigenvalues: Array) -> tuple[Array, Array]:
        """Return the n most stable roots for the eigenvalues of Z, and their indices."""
        offset = np.asarray(eigenvalues, complex)
        if self._is_symplectic:
            # The eigenvalue 1 stands for z = infinity, the mirror image of z = 0.
            divisor = np.where(offset == 1, 1 / MAX_RANGE, offset - 1)
            offset = SHIFT * offset / divisor
        roots = offset + self.plane.time.dc_point
        chosen = np.argsort(self.plane.time.growth(roots), axis=1)[:, : self.n]
        return np.take_along_axis(roots, chosen, axis=1), chosen


def lqr_pencil(system: System, plane: Plane) -> Pencil:
    """Return the pencil in (x, q, u, y) for the cost |y|^2 + |u|^2 / gain.

    With q the costate, its rows are the conditions for an optimum:

        s x = Ax + Bu                      z x = Ax + Bu
        s q = -A'q - C'y                   z A'q = q - C'y
        0 = u / gain + B'q + D'y           0 = u / gain + z B'q + D'y
        y = Cx + Du                        y = Cx + Du
    """
    A, B, C, D = system
    n = system.n
    size = 2 * n + system.m + system.p
    x = slice(n)
    q = slice(n, 2 * n)
    u = slice(2 * n, 2 * n + system.m)
    y = slice(2 * n + system.m, size)
    L = np.zeros((size, size))
    P = np.zeros((size, size))

    L[x, x] = np.eye(n)
    P[x, x] = A
    P[x, u] = B

    if plane.time.discrete:
        L[q, q] = A.T
        P[q, q] = np.eye(n)
        L[u, q] = B.T
    else:
        L[q, q] = np.eye(n)
        P[q, q] = -A.T
        P[u, q] = -B.T
    P[q, y] = -C.T
    P[u, y] = -D.T

    P[y, x] = C
    P[y, u] = D
    P[y, y] = -np.eye(system.p)
    return Pencil(L, P, n, u, plane)


def weighted_pencil(system: System, W: Array, plane: Plane) -> Pencil:
    """Return the pencil in (x, q, u) for a weight W on (x, u), which may be indefinite.

    It is `lqr_pencil` with W [x; u] in place of [C'y; D'y + u / gain], so it has no gain.
    """
    n = system.n
    without_outputs = system._replace(C=system.C[:0], D=system.D[:0])
    pencil = lqr_pencil(without_outputs, plane)
    q_and_u = slice(n, None)
    x_and_u = np.concatenate([np.arange(n), 2 * n + np.arange(system.m)])
    pencil.P[q_and_u, x_and_u] = -W
    return Pencil(pencil.L, pencil.P, n, slice(0), plane)


def feedback_pencil(loop: System, plane: Plane) -> Pencil:
    """Return the pencil in (x, u) for a square loop under u = -gain y.

    Its rows are s x = Ax + Bu and 0 = u / gain + Cx + Du.
    """
    A, B, C, D = loop
    L = np.diag(np.concatenate([np.ones(loop.n), np.zeros(loop.m)]))
    P = np.block([[A, B], [-C, -D]])
    return Pencil(L, P, loop.n, slice(loop.n, None), plane)
