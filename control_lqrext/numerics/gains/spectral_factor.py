"""The spectral factor of a state weight: the weight of least rank that is equivalent.

With no cost on the input, the states that it drives can be set at will, so they
become the inputs of a smaller problem (Goh, 1966). That is repeated until every input
has a cost, and an ordinary Riccati equation remains. Its completed square is |Hx|^2.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, symmetric_part
from ..systems.controllability import uncontrollable_basis
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import LOST, NEGLIGIBLE, NULL, TINY, WEAK
from .riccati_solver import Riccati, solve_riccati


class SpectralFactor(NamedTuple):
    """H, of minimum phase, and a basis of the slow motions that it does not see."""

    H: Array
    slow: Array


class _Stage(NamedTuple):
    """The plant AB = [A, B] and the cost W on (x, u), which stand for basis @ (x, u)."""

    AB: Array
    W: Array
    basis: Array
    noise: float


def spectral_factor(
    A: Array,
    B: Array,
    Q: Array,
    time: Timebase,
    orders: list[int] | None = None,
    terms: Array | None = None,
) -> SpectralFactor | None:
    """Return an H with at most m rows, such that H'H gives the gains of Q for every R.

    In continuous time Q may be indefinite; the result is None if no H exists. Known
    `orders` of the infinite zeros replace the rank decisions. `terms` is the size of
    what was added up to form Q.
    """
    n, m = B.shape
    terms = np.abs(Q) if terms is None else terms
    shifted = time.rate_matrix(A)
    d = system_scaling(System(shifted, B, np.diag(np.sqrt(np.diag(terms))), 0 * B))
    outer, shifted = np.outer(d, d), shifted * d / d[:, None]
    rate = float(np.linalg.norm(shifted)) or 1.0
    driven = scipy.linalg.orth(
        B / d[:, None] / np.linalg.norm(B / d[:, None], axis=0).clip(TINY)
    )
    stage = _Stage(
        np.hstack([shifted / rate, driven]),
        scipy.linalg.block_diag(Q * outer, np.zeros((len(driven.T),) * 2)),
        np.eye(n, n + len(driven.T)),
        10 * NEGLIGIBLE * float((terms * outer).max()),
    )
    for level in range(n + 2):
        k = len(stage.AB)
        values, vectors = np.linalg.eigh(stage.W[k:, k:])
        rank = (
            np.sum(values > stage.noise)
            if orders is None
            else np.sum(np.array(orders) <= level)
        )
        if values.size and values[0] < -stage.noise / LOST:
            return None
        if rank >= len(values):
            break
        stage = _free_states(stage, vectors, len(values) - int(rank), time)
    factor = _completed_square(stage, rate, time)
    if factor is None:
        return None
    return SpectralFactor(factor.H / d, factor.slow * d[:, None])


def _free_states(stage: _Stage, inputs: Array, free: int, time: Timebase) -> _Stage:
    """Replace the first `free` of the `inputs`, which cost nothing, by their states."""
    k = len(stage.AB)
    turn = scipy.linalg.block_diag(np.eye(k), inputs[:, ::-1])
    AB, W, basis = stage.AB @ turn, turn.T @ stage.W @ turn, stage.basis @ turn
    kept = len(W) - free
    U, sigma, Vt = np.linalg.svd(AB[:, kept:])
    r = int(np.sum(sigma > 10 * NULL))
    AB, cross, W = AB[:, :kept], W[:k, kept:], W[:kept, :kept].copy()
    noise = stage.noise
    if not time.discrete:
        # An indefinite weight may pair them with states: integrate that by parts.
        half = cross @ (Vt[:r].T / sigma[:r]) @ U[:, :r].T
        Y = half + half.T - symmetric_part(U[:, :r] @ U[:, :r].T @ half)
        W[:k] -= Y @ AB
        W[:, :k] -= (Y @ AB).T
        noise += 10 * NEGLIGIBLE * np.abs(Y).max(initial=0)
    turn = scipy.linalg.block_diag(np.roll(U, -r, axis=1), np.eye(kept - k))
    return _Stage(
        U[:, r:].T @ AB @ turn, turn.T @ W @ turn, basis[:, :kept] @ turn, noise
    )


def _completed_square(
    stage: _Stage, rate: float, time: Timebase
) -> SpectralFactor | None:
    k, basis = len(stage.AB), stage.basis
    A, B = np.hsplit(stage.AB * rate + time.dc_point * np.eye(*stage.AB.shape), [k])
    R, N = stage.W[k:, k:], stage.W[:k, k:]
    if not R.size:
        return SpectralFactor(np.zeros((0, len(basis))), basis)
    K = np.linalg.solve(R, N.T)
    values, vectors = np.linalg.eigh(symmetric_part(stage.W[:k, :k] - N @ K))
    seen = np.abs(values) > stage.noise * (1 + np.linalg.norm(K)) / 10
    values, vectors = values[seen], vectors[:, seen]
    A = A - B @ K
    Z = _costly_states(A, vectors, time)
    if Z.size:
        Q = (Z.T @ vectors * values) @ vectors.T @ Z
        M, F = np.zeros((0, len(Q))), np.zeros((0, len(R)))
        costly = Riccati(Z.T @ A @ Z, Z.T @ B, M, F, Q, 0 * Z.T @ B, R)
        found = solve_riccati(costly, time)
        if found is None:
            return None
        K = K + found.K @ Z.T
        if time.discrete:
            R = R + B.T @ Z @ found.S @ Z.T @ B
    H = np.linalg.cholesky(R).T @ np.hstack([K, np.eye(len(R))]) @ basis.T
    return SpectralFactor(H, basis @ np.vstack([np.eye(k), -K]))


def _costly_states(A: Array, seen: Array, time: Timebase) -> Array:
    """Return the complement of the modes that are neither seen nor unstable.

    Those cost nothing, and on the boundary they would defeat the Riccati solver.
    """
    hidden = uncontrollable_basis(A.T, seen) if seen.size else np.eye(len(A))
    if hidden.size:
        margin = WEAK * np.linalg.norm(A)
        _, U, count = scipy.linalg.schur(
            hidden.T @ A @ hidden, sort=lambda x, y: time.growth(x + 1j * y) <= margin
        )
        hidden = hidden @ U[:, :count]
    return scipy.linalg.null_space(hidden.T) if hidden.size else np.eye(len(A))
