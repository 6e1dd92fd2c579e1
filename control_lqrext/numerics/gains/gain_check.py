"""Correct a batch of approximate Riccati solutions by a Newton step, and estimate errors.

In the notation of `riccati_batch`, with the closed-loop matrix C = F - BK, the Riccati
equation says that the residual

    E = Q - NK - K'N' + K'RK + C'S + SC (+ C'SC in discrete time)

vanishes. Newton's method corrects S by the solution D of the Lyapunov equation

    C'D + DC (+ C'DC) + E = 0,

which takes only a few matrix products, because the eigenvectors of C are known.

The size of that correction measures the error. It cannot show an error that is hidden in
the rounding of E itself. So a second Lyapunov equation carries a random perturbation, as
large as that rounding, through to the gain (C. S. Kenney and A. J. Laub, SIAM Journal on
Scientific Computing 15, 1994).

An error is reported as infinite where the closed loop is unstable or nearly defective, or
where no digit is right.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import DEFECTIVE, EPS, HUGE, TINY
from .riccati_batch import RiccatiBatch

# The scale of a state with S_ii = 0. One may divide by its square without overflow.
LEAST_STATE_SCALE = HUGE**-0.25


class Gains(NamedTuple):
    """K as (batch, m, n), S as (batch, n, n), and their relative errors as (batch,)."""

    K: Array
    S: Array
    error: Array


class ClosedLoopModes(NamedTuple):
    """The eigenvalues of F - BK, as (batch, n), and a real basis of its eigenvectors.

    `partner` is the index of each eigenvalue's conjugate. The column of X for an
    eigenvector v is Re v + Im v, so that products with X cost a quarter of complex ones.
    With P for the permutation that exchanges partners, the eigenvectors are

        V = X ((1 + i) I + (1 - i) P) / 2.
    """

    eigenvalues: Array
    partner: Array
    X: Array
    X_inv: Array


class Approximation(NamedTuple):
    """Unchecked gains and symmetric Riccati solutions, with their closed-loop modes."""

    K: Array
    S: Array
    modes: ClosedLoopModes


class NewtonStep(NamedTuple):
    """Corrected gains and their relative errors.

    `modal_changes` has the shape (2, batch, n, n). It holds X'DX for the correction D of
    S, and then for the effect of the random perturbation. `state_scales` holds
    sqrt|S_ii|, as (batch, 1, n), by which the errors are freed of the states' units.
    """

    K: Array
    error: Array
    modal_changes: Array
    state_scales: Array


def corrected_solutions(batch: RiccatiBatch, start: Approximation) -> Gains:
    """Correct both K and S; the error is the larger of theirs."""
    step = corrected_gains(batch, start)
    X_inv = start.modes.X_inv
    changes = X_inv.mT @ step.modal_changes @ X_inv
    correction = changes[0]
    S = start.S + (correction + correction.mT) / 2

    # S_ij is measured against sqrt(S_ii S_jj), which is free of the states' units.
    scales = step.state_scales
    S_error = (np.abs(changes) / (scales * scales.mT)).max(axis=(0, 2, 3))
    error = np.where(S_error < 1, np.maximum(step.error, S_error), np.inf)
    return Gains(step.K, S, error)


def corrected_gains(batch: RiccatiBatch, start: Approximation) -> NewtonStep:
    """Correct K alone, which saves the n^3 products that S takes."""
    F = batch.F
    B = batch.B
    discrete = batch.discrete
    K, S, modes = start
    closed = F - B @ K

    # The residual, and a random matrix of the size of its rounding error. That size is
    # the same sum with every term replaced by its magnitude.
    magnitudes = RiccatiBatch(np.abs(F), np.abs(B), np.abs(batch.W), discrete)
    abs_K = np.abs(K)
    abs_S = np.abs(S)
    abs_closed = magnitudes.F + magnitudes.B @ abs_K
    halves = np.empty((2, *S.shape))
    _half_residual(batch, S, -K, closed, out=halves[0])
    _half_residual(magnitudes, abs_S, abs_K, abs_closed, out=halves[1])
    halves[1] *= _random_roundings(len(F))
    modal_changes = _solve_modal_lyapunov(halves + halves.mT, modes, discrete)

    # The gain depends on S only through B'S.
    correction, perturbation = (modes.X_inv @ B).mT @ modal_changes @ modes.X_inv
    best = batch.best_gain(B.T @ S + correction)

    # To first order, a change D of S moves HK by B'D, or by B'D (I + C) in discrete time.
    # Solving HK = B'S + ... for K also rounds, in proportion to the terms on both sides.
    terms = magnitudes.B.T @ abs_S
    if discrete:
        perturbation = perturbation + perturbation @ closed
        terms = terms + terms @ magnitudes.F
    abs_best = np.abs(best.K)
    terms = terms + np.abs(best.H) @ abs_best
    entry_errors = (
        np.abs(best.K - K)
        + np.abs(best.H_inv @ perturbation)
        + EPS * np.abs(best.H_inv) @ terms
    )

    # Each input counts by itself: one that adds little to the cost may still place poles.
    scales = np.sqrt(abs_S.diagonal(axis1=1, axis2=2))[:, None] + LEAST_STATE_SCALE
    row_sizes = (abs_best / scales).max(axis=2, keepdims=True) + TINY
    error = (entry_errors / scales / row_sizes).max(axis=(1, 2))
    is_valid = _is_stable_and_diagonalizable(modes, discrete) & (error < 1)
    return NewtonStep(best.K, np.where(is_valid, error, np.inf), modal_changes, scales)


def eigenvalue_errors(batch: RiccatiBatch, K: Array, modes: ClosedLoopModes) -> Array:
    """Estimate how far `modes.eigenvalues` are from those of F - BK, as (batch, n)."""
    eigenvalues, _, X, X_inv = modes
    P = _exchange_of_partners(modes)

    # The rows of (1 - i) V' are X' - iPX', and those of (1 + i) V^-1 are X^-1 + iPX^-1.
    # Since V only mixes partners, the products of order n^3 can be real ones.
    right = _complex(X.mT, -P(X.mT))
    left = _complex(X_inv, P(X_inv))
    s = eigenvalues[:, :, None]
    residual = (batch.F - batch.B @ K) @ X - (s * right).real.mT
    N = X_inv @ residual

    # In the basis V, the closed loop is diag(eigenvalues) + c, and 2c is
    # N + PNP + i (PN - NP).
    NP = P(N.mT).mT
    coupling = np.abs(_complex(N + P(NP), P(N) - NP)) / 2
    terms = np.abs(left) @ (np.abs(batch.F) + np.abs(batch.B) @ np.abs(K))
    rounding = EPS / 2 * np.vecdot(terms, np.abs(right))

    # Eigenvalue i moves by c_ii, and by c_ij c_ji / gap for each other one, but by no more
    # than sqrt(c_ij c_ji) as the gap closes. One quotient covers all three cases.
    products = coupling * coupling.mT
    gaps = np.abs(eigenvalues[:, None] - s)
    return rounding + (products / (gaps + np.sqrt(products) + TINY)).sum(axis=2)


def _complex(real: Array, imag: Array) -> Array:
    """Return real + i imag, without a complex product."""
    z = real.astype(complex)
    z.imag = imag
    return z


def _half_residual(
    batch: RiccatiBatch, S: Array, U: Array, closed: Array, out: Array
) -> None:
    """Write a matrix that, added to its transpose, is the residual E under u = Ux.

    With U = -K it has no minus sign, so that it also serves to add up magnitudes.
    """
    half = np.matmul(S, closed, out=out)
    if batch.discrete:
        half += closed.mT @ half / 2
    half += (batch.N + U.mT @ (0.5 * batch.R)) @ U
    half += 0.5 * batch.Q


def _solve_modal_lyapunov(E: Array, modes: ClosedLoopModes, discrete: bool) -> Array:
    """Return X'DX, where C'D + DC (+ C'DC) + E = 0, for E of shape (2, batch, n, n).

    In the basis V of the eigenvectors, the equation holds entry by entry:

        (V'DV)_ij = -(V'EV)_ij / (s_i + s_j (+ s_i s_j)),

    for the eigenvalues s, and with plain transposes.
    """
    # The divisor takes the minus sign, and the factor 2 of Z below.
    s = -2 * modes.eigenvalues
    divisor = s[:, :, None] + s[:, None]
    if discrete:
        divisor += s[:, :, None] * modes.eigenvalues[:, None]

    # With M = X'EX, 2 V'EV is PM + MP + i (M - PMP). M is symmetric, so MP is (PM)'.
    P = _exchange_of_partners(modes)
    M = modes.X.mT @ E @ modes.X
    PM = P(M)
    MP = PM.mT.copy()
    Z = np.empty(M.shape, complex)
    np.add(PM, MP, out=Z.real)
    np.subtract(M, P(MP), out=Z.imag)

    # This makes Z equal to V'DV.
    Z *= np.reciprocal(divisor, out=divisor)

    # Back in the real basis, X'DX is Im Z + Re PZ.
    return Z.imag + P(Z).real


def _exchange_of_partners(modes: ClosedLoopModes) -> Callable[[Array], Array]:
    """Return the product with P from the left, for arrays of shape (..., batch, n, n)."""
    batch, n = modes.partner.shape
    rows = modes.partner + np.arange(0, batch * n, n)[:, None]
    return lambda X: X.reshape(*X.shape[:-3], batch * n, n).take(rows, axis=-2)


@lru_cache(8)
def _random_roundings(n: int) -> Array:
    """Return relative errors of about two roundings, the same ones in every call."""
    return 2 * EPS * np.random.default_rng(0).standard_normal((n, n))


def _is_stable_and_diagonalizable(modes: ClosedLoopModes, discrete: bool) -> Array:
    """Mark the members for which the modal Lyapunov equation can be trusted."""
    # |left eigenvector|' |right eigenvector| is a condition number that is free of units.
    condition = np.vecdot(np.abs(modes.X_inv), np.abs(modes.X.mT))
    growth = modes.eigenvalues.real
    if discrete:
        growth = 2 * growth + np.abs(modes.eigenvalues) ** 2  # |z|^2 - 1
    return ((condition < DEFECTIVE) & (growth < 0)).all(axis=1)
