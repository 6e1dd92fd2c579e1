"""Starts for Newton's method on a Riccati equation, from slycot's and SciPy's solvers.

The libraries solve the standard form

    continuous:  A'S + SA + Q - SBB'S = 0
    discrete:    A'SA - S + Q - A'SB (I + B'SB)^-1 B'SA = 0

by Schur methods. They may fail, or return a wrong S without a word. But Newton's method
needs no more than a stabilizing gain, and the optimal gain of any other weights is one. So
if the libraries fail on the given weights, they are asked about easier ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import slycot
from slycot.exceptions import SlycotError

from ..linalg.arrays import Array, symmetric_part
from ..systems.timebase import Timebase
from ..tolerances import TINY
from .riccati_equation import RiccatiEquation, StandardForm

# Factors on R under which a library may find a stabilizing gain to start from.
FACTORS_ON_R = 1e4, 1e8, 1e16, 1e-4, 1e-8, 1e-16

# How the libraries report a singular or non-finite problem.
SOLVER_FAILURES = (np.linalg.LinAlgError, SlycotError, ValueError)


class Start(NamedTuple):
    """An unchecked solution S, and the equation that it is meant to solve."""

    equation: RiccatiEquation
    S: Array


def library_starts(equation: RiccatiEquation, time: Timebase) -> Iterator[Start]:
    """Yield solutions of a balanced equation, and then of easier ones for its plant."""
    for easier in _easier_equations(equation):
        for solver in (_solve_with_slycot, _solve_with_scipy):
            try:
                standard = easier.standard_form()
                if easier is equation:
                    d = np.ones(len(equation.A))
                else:
                    d = standard.state_scaling()  # other weights need other scales
                S = solver(standard.scaled(d), time) / np.outer(d, d)
            except SOLVER_FAILURES:
                continue
            yield Start(easier, symmetric_part(S))


def _easier_equations(equation: RiccatiEquation) -> Iterator[RiccatiEquation]:
    """Yield equations with definite input weights, beginning with the nearest."""
    equation = equation.regularized()
    yield equation
    for factor in FACTORS_ON_R:
        yield equation._replace(R=equation.R * factor)

    # With every state weighted, no pole is left near the boundary. This R asks for a
    # closed loop that is about as fast as the plant.
    speed = np.linalg.norm(equation.A) or 1
    yield equation._replace(
        M=np.zeros_like(equation.M),
        F=np.zeros_like(equation.F),
        Q=np.eye(len(equation.A)),
        N=np.zeros_like(equation.N),
        R=np.diag((equation.B * equation.B).sum(axis=0) + TINY) / speed**2,
    )


def _solve_with_slycot(equation: StandardForm, time: Timebase) -> Array:
    A, B, Q = equation
    n = len(A)
    G = B @ B.T
    if time.discrete:
        # Solve the continuous equation that has the same S, whose Hamiltonian is that of
        # `RiccatiBatch.hamiltonian`. Under w = (z - 1) / (z + 1), the poles that crowd at
        # z = 1 keep their digits.
        minus = time.rate_matrix(A)
        plus = A + np.eye(n)
        Z = np.linalg.solve(
            np.block([[plus, G], [-Q, plus.T]]), np.block([[minus, -G], [-Q, -minus.T]])
        )
        A = Z[:n, :n]
        G = -symmetric_part(Z[:n, n:])
        Q = -symmetric_part(Z[n:, :n])
    # slycot overwrites arguments that are in Fortran order, so it gets copies.
    return slycot.sb02md(n, A.copy(), G, Q.copy(), "C")[0]


def _solve_with_scipy(equation: StandardForm, time: Timebase) -> Array:
    A, B, Q = equation
    R = np.eye(B.shape[1])
    if time.discrete:
        return scipy.linalg.solve_discrete_are(A, B, Q, R)
    return scipy.linalg.solve_continuous_are(A, B, Q, R)
