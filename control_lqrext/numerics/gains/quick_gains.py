"""The gains of many weights at once, from the eigenvectors of their Hamiltonians.

The stable eigenvectors (X, Y) give S = Y X^-1. What `checked_gains` does not find
accurate is left to `solve_riccati`.
"""

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.stacks import equilibrated_inverse, stack_inverse
from ..systems.timebase import Timebase
from .gain_check import Gains, RoughGains, best_gain, checked_gains, checked_rates


def quick_gains(A: Array, B: Array, W: Array, time: Timebase) -> Gains:
    """Solve for a stack of weights W on (x, u); the error is infinite where that fails."""
    F = time.rate_matrix(A)
    with np.errstate(all="ignore"):
        parts = [
            checked_gains(F, B, W[part], time.dc_point, _rough(F, B, W[part], time))
            for part in chunks(len(W), 4 * A.size, 2**18)
        ]
    return Gains(*map(np.concatenate, zip(*parts))) if parts[1:] else parts[0]


def quick_design(
    A: Array, B: Array, W: Array, time: Timebase
) -> tuple[Gains, Array, Array]:
    """Return `quick_gains` with the closed-loop poles, less rest, and their errors."""
    F = time.rate_matrix(A)
    with np.errstate(all="ignore"):
        rough = _rough(F, B, W, time)
        found = checked_gains(F, B, W, time.dc_point, rough)
        return found, rough.rates, checked_rates(F, B, found.K, rough)


def _rough(F: Array, B: Array, W: Array, time: Timebase) -> RoughGains:
    values, V = np.linalg.eig(hamiltonian(F, B, W, time))
    n = len(F)
    stable = (
        np.arange(len(W))[:, None],
        values.real.argsort(axis=1, kind="stable")[:, :n],
    )
    rates, V = values[stable] + 0j, (V.real + V.imag).mT[stable].mT
    # LAPACK lists a pair together, the upper first, and the sort keeps them so.
    partner = (np.arange(n) + np.sign(rates.imag).astype(int)) % n
    rates = 2 * rates / (1 - rates) if time.discrete else rates
    inverse = equilibrated_inverse(V[:, :n])
    S = V[:, n:] @ inverse
    S = (S + S.mT) / 2
    K = best_gain(F, B, W, B.T @ S, time.dc_point)[0]
    return RoughGains(K, S, rates, partner, V[:, :n], inverse)


def hamiltonian(F: Array, B: Array, W: Array, time: Timebase) -> Array:
    """Return the Hamiltonian matrices; in discrete time, those of w = (z - 1) / (z + 1)."""
    n = len(F)
    inverse, N = stack_inverse(W[:, n:, n:]), W[:, :n, n:]
    Z, feedback = np.empty((len(W), 2 * n, 2 * n)), inverse @ N.mT
    Z[:, :n, :n], Z[:, :n, n:] = F - B @ feedback, -B @ inverse @ B.T
    Z[:, n:, :n], Z[:, n:, n:] = N @ feedback - W[:, :n, :n], -Z[:, :n, :n].mT
    if time.discrete:
        Z = stack_inverse(Z * np.repeat([1, -1], n) + 2 * np.eye(2 * n)) @ Z
    return Z if np.isfinite(Z).all() else np.nan_to_num(Z, posinf=0, neginf=0)
