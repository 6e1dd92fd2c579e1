"""The gains at many rho, from their poles and one modal form of the plant.

At an optimal pole s, the input v of its mode is a null vector of rho I + G~G. The state
is (sI - A)^-1 B v and the costate follows from the output, so with a diagonal A neither
takes a factorization. Their matrices V, X and Y give K = -V X^-1 and S = Y X^-1.
"""

import numpy as np

from ..linalg.arrays import Array, conjugate_partners
from ..linalg.stacks import equilibrated_inverse, inverse
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import BACKWARD_ERROR, LAST_BITS
from .gain_check import RoughGains


class ModalGains:
    """The eigenvectors of the regulators of a system, for the cost |y|^2 + rho |u|^2.

    The modes are those under u = v - `shift` x, which can part a defective A.
    """

    def __init__(self, system: System, time: Timebase, shift: Array) -> None:
        (A, B, C, D), self.time, self.shift = system, time, shift
        self.poles, self.right = np.linalg.eig(time.rate_matrix(A) - B @ shift)
        self.left = equilibrated_inverse(self.right[None])[0]
        self.b, self.p = self.left @ B, system.p
        self.c = np.vstack([C - D @ shift, -shift]) @ self.right
        self.D = np.vstack([D, np.eye(system.m)])
        self.residues = (self.c.T[:, :, None] * self.b[:, None]).reshape(system.n, -1)

    @property
    def condition(self) -> float:
        """The worst condition number of a pole of the modal form."""
        return float((np.abs(self.right.T) * np.abs(self.left)).sum(axis=1).max())

    def rough(self, rho: Array, poles: Array) -> RoughGains:
        """Return the gains that have these poles, a row of them for each rho."""
        rates, partner = poles - self.time.dc_point, conjugate_partners(poles)
        # Of a conjugate pair one member is computed.
        k, i = np.nonzero(partner >= np.arange(poles.shape[1]))

        def columns(half: Array) -> Array:
            rows = np.empty((*poles.shape, half.shape[1]))
            rows[k, partner[k, i]], rows[k, i] = (
                half.real - half.imag,
                half.real + half.imag,
            )
            return rows.mT

        X, Y, V = map(columns, self._vectors(rho[k], rates[k, i]))
        inverse = equilibrated_inverse(X)
        S = Y @ inverse
        return RoughGains(
            self.shift - V @ inverse, (S + S.mT) / 2, rates, partner, X, inverse
        )

    def _vectors(self, rho: Array, rates: Array) -> tuple[Array, Array, Array]:
        """Return the state, the costate and v of each pole, as rows."""
        # A pole that no gain moves must not divide by zero.
        s = rates[:, None] * (1 + LAST_BITS)
        advance = 1 + self.time.dc_point * s
        forward, backward = 1 / (s - self.poles), -1 / (s + advance * self.poles)
        G, mirrored = (
            (X @ self.residues).reshape(-1, *self.D.shape) + self.D
            for X in (forward, advance * backward)
        )
        G[:, self.p :] *= rho[:, None, None]
        v = _null_vectors(mirrored.mT @ G)
        states, costates = (
            forward * (v @ self.b.T),
            backward * ((G @ v[:, :, None])[:, :, 0] @ self.c),
        )
        return states @ self.right.T, costates @ self.left, v


def _null_vectors(T: Array) -> Array:
    """Return a null vector of each matrix, by inverse iteration."""
    if T.shape[1] == 1:
        return np.ones((len(T), 1))
    X = inverse(
        T.transpose(1, 2, 0) * (1 + BACKWARD_ERROR * np.eye(T.shape[1]))[:, :, None]
    )
    v = X[:, np.abs(X).sum(axis=0).argmax(axis=0), np.arange(len(T))]
    v = (X * v).sum(axis=1)
    return (v / v[np.abs(v).argmax(axis=0), np.arange(len(T))]).T
