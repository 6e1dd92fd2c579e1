"""A batch of algebraic Riccati equations: one plant under many weights.

The gain of u = -Kx that minimizes the integral or sum of x'Qx + 2x'Nu + u'Ru comes from the
stabilizing solution S of

    continuous:  A'S + SA + Q - K'HK = 0,  H = R,         K = H^-1 (B'S + N')
    discrete:    A'SA - S + Q - K'HK = 0,  H = R + B'SB,  K = H^-1 (B'SA + N').

H is the Hessian of the cost in u. The kernels work with the rate matrix F, which is A in
continuous time and A - I in discrete time, so that a plant sampled fast keeps its digits.
In discrete time the eigenvalues of F - BK are therefore the closed-loop poles less one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.bilinear import w_to_offset
from ..linalg.stacks import equilibrated_inverse, stack_inverse


class BestGain(NamedTuple):
    """The gains K of given S, with the Hessians H and their inverses."""

    K: Array
    H: Array
    H_inv: Array


class RiccatiBatch:
    """The plant (F, B) and the weights W = [[Q, N], [N', R]], as (batch, n + m, n + m)."""

    def __init__(self, F: Array, B: Array, W: Array, discrete: bool) -> None:
        n = len(F)
        self.F = F
        self.B = B
        self.W = W
        self.discrete = discrete
        self.Q = W[:, :n, :n]
        self.N = W[:, :n, n:]
        self.R = W[:, n:, n:]

    @cached_property
    def R_inv(self) -> Array:
        """The inverses of the input weights; not finite where R is singular."""
        return stack_inverse(self.R)

    def best_gain(self, BS: Array) -> BestGain:
        """Return the gains that belong to given B'S; not finite where H is singular."""
        HK = BS + self.N.mT
        if self.discrete:
            HK = HK + BS @ self.F  # B'SA = B'S + B'SF
            H = self.R + BS @ self.B
            H_inv = stack_inverse(H)
        else:
            H = self.R
            H_inv = self.R_inv
        return BestGain(H_inv @ HK, H, H_inv)

    def hamiltonian(self) -> Array:
        """Return matrices whose stable invariant subspaces are spanned by [I; S].

        Without a cross weight, and with G = B R^-1 B', the continuous Hamiltonian is

            Z = [[F, -G], [-Q, -F']].

        In discrete time, the state and the costate obey L v = z M v, with
        L = [[A, 0], [-Q, I]] and M = [[I, G], [0, A']]. The result is then
        (L + M)^-1 (L - M), which has the eigenvalues w = (z - 1) / (z + 1). The stable
        ones lie in the left half-plane in either timebase.

        The shape is (batch, 2n, 2n). Entries that are not finite, as for a singular R,
        become zero so that LAPACK takes the batch. Callers must check what comes of it.
        """
        n = len(self.F)

        F = self.F
        Q = self.Q
        if np.count_nonzero(self.N):
            # The feedback u = v - R^-1 N'x removes the cross weight.
            feedback = self.R_inv @ self.N.mT
            F = F - self.B @ feedback
            Q = Q - self.N @ feedback
        Z = np.empty((len(self.W), 2 * n, 2 * n))
        Z[:, :n, :n] = F
        Z[:, :n, n:] = -self.B @ self.R_inv @ self.B.T
        Z[:, n:, :n] = -Q
        Z[:, n:, n:] = -F.mT

        if self.discrete:
            # L - M is Z, and L + M is 2I plus Z with its costate columns negated.
            negated = np.concatenate([Z[:, :, :n], -Z[:, :, n:]], axis=2)
            Z = equilibrated_inverse(negated + 2 * np.eye(2 * n)) @ Z
        if np.isfinite(Z).all():
            return Z
        return np.nan_to_num(Z, posinf=0, neginf=0)

    def closed_loop_eigenvalues(self, stable: Array) -> Array:
        """Return the eigenvalues of F - BK, from the `stable` ones of `hamiltonian`."""
        if self.discrete:
            return w_to_offset(stable)
        return stable
