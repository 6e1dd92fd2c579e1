"""Solve a batch of Riccati equations by the eigenvector method (Potter, 1966).

The equation is A'S + SA + Q - (SB + N) R^-1 (B'S + N') = 0, or its discrete counterpart in
`riccati_batch`. If the columns of [X; Y] span the stable invariant subspace of its
Hamiltonian, then S = Y X^-1, and the columns of X are the closed-loop eigenvectors.

X is ill-conditioned near a repeated closed-loop pole, and the Hamiltonian loses digits
under cheap control. So every result comes with an error estimate from `gain_check`.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks, keep_freed_memory
from ..linalg.stacks import equilibrated_inverse, real_eigenvectors
from ..systems.timebase import Timebase
from .gain_check import (
    Approximation,
    ClosedLoopModes,
    Gains,
    corrected_solutions,
    eigenvalue_errors,
)
from .riccati_batch import RiccatiBatch

# The Hamiltonians that are solved at once have about this many entries, to bound memory.
ENTRIES_AT_ONCE = 2**18


class QuickDesign(NamedTuple):
    """Gains, with the eigenvalues of F - BK and their absolute errors, as (batch, n)."""

    gains: Gains
    eigenvalues: Array
    eigenvalue_errors: Array


def quick_gains(A: Array, B: Array, W: Array, time: Timebase) -> Gains:
    """Solve for the weights W on (x, u), of shape (batch, n + m, n + m).

    The error is infinite for a member on which the method fails.
    """
    F = time.rate_matrix(A)
    parts = []
    with np.errstate(all="ignore"):
        for part in chunks(len(W), 4 * A.size, ENTRIES_AT_ONCE):
            batch = RiccatiBatch(F, B, W[part], time.discrete)
            parts.append(corrected_solutions(batch, solve_by_eigenvectors(batch)))
    if len(parts) == 1:
        return parts[0]
    return Gains(
        K=np.concatenate([gains.K for gains in parts]),
        S=np.concatenate([gains.S for gains in parts]),
        error=np.concatenate([gains.error for gains in parts]),
    )


def quick_design(A: Array, B: Array, W: Array, time: Timebase) -> QuickDesign:
    """Solve as `quick_gains` does, and keep the closed-loop eigenvalues."""
    keep_freed_memory()
    batch = RiccatiBatch(time.rate_matrix(A), B, W, time.discrete)
    with np.errstate(all="ignore"):
        start = solve_by_eigenvectors(batch)
        gains = corrected_solutions(batch, start)
        errors = eigenvalue_errors(batch, gains.K, start.modes)
    return QuickDesign(gains, start.modes.eigenvalues, errors)


def solve_by_eigenvectors(batch: RiccatiBatch) -> Approximation:
    """Return S = Y X^-1 and its gain, unchecked; they are NaN where X is singular."""
    n = len(batch.F)
    eigenvalues, vectors = real_eigenvectors(batch.hamiltonian())

    # The spectrum is symmetric about the imaginary axis, so the n leftmost are stable.
    members = np.arange(len(batch.W))[:, None]
    stable = eigenvalues.real.argsort(axis=1, kind="stable")[:, :n]
    eigenvalues = eigenvalues[members, stable]

    # A conjugate pair stands together, the upper first, and the sort keeps it so.
    # The remainder keeps the index valid if a pair on the axis was cut in two.
    side = np.sign(eigenvalues.imag).astype(int)
    partner = (np.arange(n) + side) % n

    # v and conj(v) span the same space as Re v + Im v and Re v - Im v: stay real.
    basis = (
        vectors[members, stable + side] + side[:, :, None] * vectors[members, stable]
    )
    basis = basis.mT
    X = basis[:, :n]
    Y = basis[:, n:]
    X_inv = equilibrated_inverse(X)
    S = Y @ X_inv
    S = (S + S.mT) / 2

    K = batch.best_gain(batch.B.T @ S).K
    eigenvalues = batch.closed_loop_eigenvalues(eigenvalues)
    return Approximation(K, S, ClosedLoopModes(eigenvalues, partner, X, X_inv))
