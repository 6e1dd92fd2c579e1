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

from ..linalg.arrays import Array, conjugate_partners
from ..linalg.stacks import equilibrated_inverse, inverse
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BACKWARD_ERROR, LAST_BITS
from .gain_check import Approximation, ClosedLoopModes

# A pole is moved by this part, so that one that no gain moves does not divide by zero.
POLE_NUDGE = LAST_BITS
# The diagonal of a singular matrix grows by this part, so that it can be inverted.
DIAGONAL_NUDGE = BACKWARD_ERROR


class _ModeVectors(NamedTuple):
    """The state, the costate and the input v of some modes, with a row for each."""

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
        self._eigenvalues, self._right = np.linalg.eig(
            time.rate_matrix(A) - B @ feedback
        )
        self._left = equilibrated_inverse(self._right[None])[0]
        self._B = self._left @ B
        self._C = np.vstack([C - D @ feedback, -feedback]) @ self._right
        self._D = np.vstack([D, np.eye(system.m)])
        # Row i is the residue of the transfer matrix at eigenvalue i, flattened.
        residues = self._C.T[:, :, None] * self._B[:, None]
        self._residues = residues.reshape(system.n, -1)

    @property
    def condition(self) -> float:
        """The worst condition number of an eigenvalue of the modal form."""
        return float((np.abs(self._right.T) * np.abs(self._left)).sum(axis=1).max())

    def approximate(self, rho: Array, poles: Array) -> Approximation:
        """Return K and S for each rho, from its optimal `poles`, given as (batch, n)."""
        eigenvalues = poles - self._time.dc_point
        partner = conjugate_partners(poles)

        # Of a conjugate pair, only the first is computed.
        member, first = np.nonzero(partner >= np.arange(poles.shape[1]))
        vectors = self._mode_vectors(rho[member], eigenvalues[member, first])

        def real_columns(computed: Array) -> Array:
            """Return Re v + Im v for every mode, as in `ClosedLoopModes`."""
            rows = np.empty((*poles.shape, computed.shape[1]))
            rows[member, partner[member, first]] = computed.real - computed.imag
            rows[member, first] = computed.real + computed.imag
            return rows.mT

        X = real_columns(vectors.states)
        X_inv = equilibrated_inverse(X)
        S = real_columns(vectors.costates) @ X_inv
        K = self._feedback - real_columns(vectors.inputs) @ X_inv
        modes = ClosedLoopModes(eigenvalues, partner, X, X_inv)
        return Approximation(K, (S + S.mT) / 2, modes)

    def _mode_vectors(self, rho: Array, eigenvalues: Array) -> _ModeVectors:
        """Return the mode of each closed-loop eigenvalue, which has its own rho."""
        s = eigenvalues[:, None] * (1 + POLE_NUDGE)

        # The diagonals of the inverses that give the state, the costate, and G~.
        to_state = 1 / (s - self._eigenvalues)
        if self._time.discrete:
            z = 1 + s
            to_costate = -1 / (s + z * self._eigenvalues)
            at_mirror = z * to_costate
        else:
            to_costate = -1 / (s + self._eigenvalues)
            at_mirror = to_costate

        # The output is (y, u), so rho I + G~G becomes G~ diag(I, rho I) G.
        weighted = self._transfer_matrices(to_state)
        weighted[:, self._y_count :] *= rho[:, None, None]
        inputs = _null_vectors(self._transfer_matrices(at_mirror).mT @ weighted)

        weighted_outputs = (weighted @ inputs[:, :, None])[:, :, 0]
        states = to_state * (inputs @ self._B.T)
        costates = to_costate * (weighted_outputs @ self._C)
        return _ModeVectors(states @ self._right.T, costates @ self._left, inputs)

    def _transfer_matrices(self, resolvents: Array) -> Array:
        """Return C diag(r) B + D for each row r of `resolvents`."""
        return (resolvents @ self._residues).reshape(-1, *self._D.shape) + self._D


def _null_vectors(T: Array) -> Array:
    """Return a null vector of each matrix of a stack, as rows, by inverse iteration."""
    count, m, _ = T.shape
    if m == 1:
        return np.ones((count, 1))

    # `inverse` takes and returns matrices whose last axis runs over the stack.
    nudge = 1 + DIAGONAL_NUDGE * np.eye(m)
    T_inv = inverse(T.transpose(1, 2, 0) * nudge[:, :, None])

    # The largest column of the inverse is the first iterate, and one more follows.
    members = np.arange(count)
    v = T_inv[:, np.abs(T_inv).sum(axis=0).argmax(axis=0), members]
    v = (T_inv * v).sum(axis=1)

    # With one as its largest entry, the vector of a real pole is real.
    return (v / v[np.abs(v).argmax(axis=0), members]).T
