"""The gains at many rho, from their closed-loop poles and one modal form of the plant.

For the cost |y|^2 + rho |u|^2 with y = Cx + Du, the Riccati equation of `riccati_batch` has
Q = C'C, N = C'D and R = rho I + D'D. Let G be the transfer matrix from u to y, and G~ be
G(-s)' or G(1/z)'. In the mode of an optimal pole s or z, the input u, the state x and the
costate p = Sx obey

    (rho I + G~G) u = 0,
    x = (sI - A)^-1 B u,    p = -(sI + A')^-1 C'y     in continuous time,
    x = (zI - A)^-1 B u,    p = (I - zA')^-1 C'y      in discrete time.

With a diagonal A, neither x nor p takes a factorization. The n modes, as the columns of U,
X and Y, give K = -U X^-1 and S = Y X^-1.

This loses digits if the plant or the closed loop is nearly defective, or if a pole has
hardly moved. The results are unchecked: `gain_check` corrects them and estimates errors.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, conjugate_partners, symmetric_part
from ..linalg.stacks import equilibrated_inverse, inverse, product
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BACKWARD_ERROR, LAST_BITS
from .gain_check import Approximation, ClosedLoopModes

# A pole is moved by this part, so that one that no gain moves does not divide by zero.
POLE_NUDGE = LAST_BITS
# The diagonal of a singular matrix grows by this part, so that it can be inverted.
DIAGONAL_NUDGE = BACKWARD_ERROR


class _ModeVectors(NamedTuple):
    """The state, the costate and the input v of some modes, with a column for each.

    States and costates are coefficients of the real bases of `ModalGains`.
    """

    states: Array
    costates: Array
    inputs: Array


class ModalGains:
    """The regulators of one system, for the cost |y|^2 + rho |u|^2.

    The modal form is that of the plant under u = v - `feedback` x, which can separate the
    repeated poles of a defective A. Its input is v and its output is (y, u), so that the
    cost stays the same. With zero feedback, v is u.
    """

    def __init__(self, system: System, time: Timebase, feedback: Array) -> None:
        A, B, C, D = system
        self._time = time
        self._feedback = feedback
        self._y_count = system.p
        eigenvalues, right = np.linalg.eig(time.rate_matrix(A) - B @ feedback)

        # The real modes go first, then the upper one of each pair, and then the lower ones.
        real, upper, lower = map(
            np.flatnonzero,
            (eigenvalues.imag == 0, eigenvalues.imag > 0, eigenvalues.imag < 0),
        )
        order = np.concatenate([real, upper, lower])
        self._upper = slice(len(real), len(real) + len(upper))
        self._lower = slice(len(real) + len(upper), None)
        self._eigenvalues = eigenvalues[order, None]
        right = right[:, order]
        left = equilibrated_inverse(right[None])[0]
        #: The worst condition number of an eigenvalue of the modal form.
        self.condition = float((np.abs(right.T) * np.abs(left)).sum(axis=1).max())
        self._right = self._real_basis(right.T)
        self._left = self._real_basis(left)

        self._B = left @ B
        self._C = np.vstack([C - D @ feedback, -feedback]) @ right
        self._D = np.vstack([D, np.eye(system.m)])
        # Column i is the residue of the transfer matrix at eigenvalue i, flattened.
        self._residues = (self._C[:, None] * self._B.T).reshape(-1, system.n)

    def _real_basis(self, vectors: Array) -> Array:
        """Put Re v and Im v in place of each pair of rows v and conj(v)."""
        basis = vectors.real.copy()
        basis[self._lower] = vectors[self._upper].imag
        return basis

    def _in_real_basis(self, coefficients: Array) -> Array:
        """Use av + b conj(v) = (a + b) Re v + i (a - b) Im v on each column, in place."""
        a = coefficients[self._upper]
        b = coefficients[self._lower]
        difference = a - b
        a += b
        np.multiply(difference, 1j, out=b)
        return coefficients

    def approximate(self, rho: Array, poles: Array) -> Approximation:
        """Return K and S for each rho, from its optimal `poles`, given as (batch, n)."""
        eigenvalues = poles - self._time.dc_point + 0j
        partner = conjugate_partners(poles)

        # Of a conjugate pair, only the first is computed.
        member, first = np.nonzero(partner >= np.arange(poles.shape[1]))
        vectors = self._mode_vectors(rho[member], eigenvalues[member, first])

        # `ClosedLoopModes` takes Re v + Im v for a mode, and so Re v - Im v for its
        # partner. These are the imaginary and the real part of (1 + i) v, which stand
        # side by side when the complex columns are read as real ones.
        source = np.empty(poles.shape, int)
        source[member, partner[member, first]] = 2 * np.arange(len(member))
        source[member, first] = 2 * np.arange(len(member)) + 1

        def real_columns(coefficients: Array, basis: Array) -> Array:
            return (coefficients.view(float).T @ basis)[source].mT

        X = real_columns(vectors.states, self._right)
        X_inv = equilibrated_inverse(X)
        S = real_columns(vectors.costates, self._left) @ X_inv
        U = real_columns(vectors.inputs, np.eye(len(self._feedback)))
        modes = ClosedLoopModes(eigenvalues, partner, X, X_inv)
        return Approximation(self._feedback - U @ X_inv, symmetric_part(S), modes)

    def _mode_vectors(self, rho: Array, eigenvalues: Array) -> _ModeVectors:
        """Return (1 + i) times the mode of each eigenvalue, which has its own rho."""
        s = eigenvalues * (1 + POLE_NUDGE)

        # The diagonals of the inverses that give the state, the costate, and G~.
        to_state = np.reciprocal(s - self._eigenvalues)
        if self._time.discrete:
            z = 1 + s
            to_costate = np.reciprocal(-s - z * self._eigenvalues)
            at_mirror = z * to_costate
        else:
            to_costate = np.reciprocal(-s - self._eigenvalues)
            at_mirror = to_costate

        # The output is (y, u), so rho I + G~G becomes G~ diag(I, rho I) G.
        weighted = self._transfer_matrices(to_state)
        weighted[self._y_count :] *= rho
        mirrored = self._transfer_matrices(at_mirror).swapaxes(0, 1)
        inputs = (1 + 1j) * _null_vectors(product(mirrored, weighted))

        weighted_outputs = (weighted * inputs).sum(axis=1)
        states = to_state * (self._B @ inputs)
        costates = to_costate * (self._C.T @ weighted_outputs)
        return _ModeVectors(
            self._in_real_basis(states), self._in_real_basis(costates), inputs
        )

    def _transfer_matrices(self, resolvents: Array) -> Array:
        """Return C diag(r) B + D for each column r of `resolvents`, along the last axis."""
        values = (self._residues @ resolvents).reshape(*self._D.shape, -1)
        values += self._D[:, :, None]
        return values


def _null_vectors(T: Array) -> Array:
    """Return a column in the null space of each T[:, :, k], by inverse iteration."""
    m, _, count = T.shape
    if m == 1:
        return np.ones((1, count))
    nudge = 1 + DIAGONAL_NUDGE * np.eye(m)
    T_inv = inverse(T * nudge[:, :, None])

    # The largest column of the inverse is the first iterate, and one more follows.
    members = np.arange(count)
    v = T_inv[:, np.abs(T_inv).sum(axis=0).argmax(axis=0), members]
    v = (T_inv * v).sum(axis=1)

    # With one as its largest entry, the vector of a real pole is real.
    return np.ascontiguousarray(v / v[np.abs(v).argmax(axis=0), members])
