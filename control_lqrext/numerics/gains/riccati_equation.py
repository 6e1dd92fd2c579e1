"""One algebraic Riccati equation, with its cost kept in factors.

The cost of a step is |Mx + Fu|^2 + x'Qx + 2x'Nu + u'Ru. Forming M'M in double precision
would round away the rank of the weight, on which the gain depends under cheap control. So
the factors are kept until `riccati_solver` multiplies them in double-double arithmetic.

With the whole weights Qw = Q + M'M, Nw = N + M'F and Rw = R + F'F, the equation is

    continuous:  A'S + SA + Qw - (SB + Nw) Rw^-1 (B'S + Nw') = 0
    discrete:    A'SA - S + Qw - (A'SB + Nw) (Rw + B'SB)^-1 (B'SA + Nw') = 0.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, power_of_two, symmetric_part
from ..linalg.eigenvalues import balancing
from ..linalg.square_roots import cholesky, definiteness

# A singular input weight is raised by this part of the cost that each input causes. That
# is enough for a library's solver, whose result only serves as a start.
REGULARIZATION = 1e-3
# The most times that the Hamiltonian is balanced, each time from the scales of the last.
MAX_BALANCINGS = 4


class StandardForm(NamedTuple):
    """An equation with the input weight I and no cross weight, as libraries take it."""

    A: Array
    B: Array
    Q: Array

    def scaled(self, d: Array) -> "StandardForm":
        """Return the equation in the states x / d, which has the solution S d d'."""
        column = d[:, None]
        return StandardForm(
            self.A * d / column, self.B / column, self.Q * np.outer(d, d)
        )

    def state_scaling(self) -> Array:
        """Return the powers of two d that balance the Hamiltonian of `scaled(d)`."""
        d = np.ones(len(self.A))
        for _ in range(MAX_BALANCINGS):
            # Balancing looks at magnitudes only, so the signs are left out.
            A, B, Q = self.scaled(d)
            scales = balancing(np.block([[A, B @ B.T], [Q, A.T]]))

            # The matrix stays Hamiltonian only if each costate is scaled inversely to its
            # state. Take the geometric mean of what the two ask for.
            of_states, of_costates = np.split(scales, 2)
            change = power_of_two(np.sqrt(of_states / of_costates))
            d = d * change
            if np.all(change == 1):
                break
        return d


class RiccatiEquation(NamedTuple):
    """The plant (A, B) and the cost |Mx + Fu|^2 + x'Qx + 2x'Nu + u'Ru.

    M and F have the same number of rows, which may be zero. Q may be indefinite, and in
    discrete time R + F'F may be singular.
    """

    A: Array
    B: Array
    M: Array
    F: Array
    Q: Array
    N: Array
    R: Array

    def scaled(self, d: Array) -> "RiccatiEquation":
        """Return the equation in the states x / d, which has the solution S d d'."""
        column = d[:, None]
        return self._replace(
            A=self.A * d / column,
            B=self.B / column,
            M=self.M * d,
            Q=self.Q * d * column,
            N=self.N * column,
        )

    def standard_form(self) -> StandardForm:
        """Return a standard form with the same S, rounded; R + F'F must be definite."""
        A, B, M, F, Q, N, R = self

        # With R + F'F = LL', the input L'u has the weight I.
        L = cholesky(R + F.T @ F)
        B = scipy.linalg.solve_triangular(L, B.T, lower=True).T
        cross = scipy.linalg.solve_triangular(L, (N + M.T @ F).T, lower=True).T

        # Completing the square in that input removes the cross weight.
        Q = symmetric_part(Q + M.T @ M - cross @ cross.T)
        return StandardForm(A - B @ cross.T, B, Q)

    def regularized(self) -> "RiccatiEquation":
        """Return the equation itself if R + F'F is definite, or else one with more R."""
        A, B, M, F, Q, _, R = self
        input_weight = R + F.T @ F
        if definiteness(input_weight) > 0:
            return self

        # Add up the cost that a pulse on each input causes, until each has caused some.
        state_weight = np.abs(Q) + np.abs(M.T @ M)
        cost = np.diag(input_weight)
        pulse_response = B
        for _ in range(len(A)):
            size = np.abs(pulse_response)
            cost = cost + (size * (state_weight @ size)).sum(axis=0)
            if cost.all():
                break
            pulse_response = A @ pulse_response
        cost = np.where(cost > 0, cost, 1)
        return self._replace(R=R + REGULARIZATION * np.diag(cost))
