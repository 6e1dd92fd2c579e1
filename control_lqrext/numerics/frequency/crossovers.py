"""The gain crossovers of a loop L, and the phase and delay margins that follow from them.

A crossover is a frequency at which an eigenvalue of L has magnitude one. A phase lag that
is common to all channels destabilizes the loop when it turns that eigenvalue to -1.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.stacks import equilibrated_inverse
from ..systems.timebase import Timebase
from ..tolerances import PROMISED_ACCURACY
from .closed_loop import AtFrequency

# A zero this near the imaginary axis, relative to its size, may be a crossover.
NEAR_AXIS = 1e-3
# Where log |L| is neither within PROMISED_ACCURACY of zero nor beyond this, nothing is
# decided.
CLEAR_MISS = 0.1


class Crossovers(NamedTuple):
    """The frequencies of a loop's crossovers, and the lag to -1 at each, in radians."""

    frequency: Array
    lag: Array

    def phase_margin(self) -> AtFrequency:
        """Return the least phase lag or lead that destabilizes, in degrees."""
        return _least(np.degrees(np.abs(self.lag)), self.frequency)

    def delay_margin(self) -> AtFrequency:
        """Return the least delay whose phase lag destabilizes."""
        moving = self.frequency > 0
        frequency = self.frequency[moving]
        return _least(self.lag[moving] % (2 * np.pi) / frequency, frequency)


def _least(values: Array, frequencies: Array) -> AtFrequency:
    if not values.size:
        return AtFrequency(np.inf)
    return AtFrequency(float(values.min()), float(frequencies[values.argmin()]))


def quick_crossovers(
    A: Array, B: Array, C: Array, time: Timebase
) -> list[Crossovers | None]:
    """Find the crossovers of a stack of loops L = C (sI - A)^-1 B, as eigenvalues.

    At a crossover the Kronecker product L(s) x L(-s) has the eigenvalue one. So the
    candidates are the zeros of L(s) x L(-s) - I, and each is checked on L itself. The
    result is None for a loop where that check is unclear, or where it finds no crossover.
    """
    identity = np.eye(A.shape[1])
    F = A - time.dc_point * identity
    with np.errstate(all="ignore"):
        parts = chunks(len(A), (2 * B[0].size) ** 2, 2**20)
        zeros = np.concatenate(
            [
                _unit_gain_zeros(F[part], B[part], C[part], time.discrete)
                for part in parts
            ]
        )
        member, index = np.nonzero(zeros.imag * NEAR_AXIS > np.abs(zeros.real))
        w = zeros[member, index].imag
        # In discrete time, z - 1 for the point jw of the plane w = (z - 1) / (z + 1).
        points = 2j * w / (1 - 1j * w) if time.discrete else 1j * w
        resolvent = equilibrated_inverse(points[:, None, None] * identity - F[member])
        L = C[member] @ resolvent @ B[member]
        eigenvalues = np.linalg.eigvals(np.where(np.isfinite(L), L, 0))
        miss = np.abs(np.log(np.abs(eigenvalues)))

    is_sure = np.isfinite(zeros).all(axis=1)
    nearest = miss.min(axis=1, initial=np.inf)
    is_sure[member[(nearest > PROMISED_ACCURACY) & (nearest < CLEAR_MISS)]] = False
    candidate, column = np.nonzero(miss <= PROMISED_ACCURACY)
    frequency = 2 * np.arctan(w[candidate]) / time.dt if time.discrete else w[candidate]
    lag = np.angle(-eigenvalues[candidate, column])
    own = member[candidate] == np.arange(len(A))[:, None]
    return [
        Crossovers(frequency[mask], lag[mask]) if sure and mask.any() else None
        for mask, sure in zip(own, is_sure)
    ]


def _unit_gain_zeros(F: Array, B: Array, C: Array, discrete: bool) -> Array:
    """Return the zeros of L(s) x L(-s) - I; in discrete time, in w = (z - 1) / (z + 1)."""
    m = B.shape[2]
    A = F
    D = np.zeros((len(F), m, m))
    if discrete:
        X = equilibrated_inverse(F + 2 * np.eye(F.shape[1]))
        A = X @ F
        D = -C @ X @ B
        B = X @ B
        C = 2 * C @ X
    # L(s) x I in series with I x L(-s), closed by unit positive feedback.
    identity = np.eye(m)[None]
    A1, B1, C1, D1 = (np.kron(X, identity) for X in (A, B, C, D))
    A2, B2, C2, D2 = (np.kron(identity, X) for X in (-A, -B, C, D))
    through = equilibrated_inverse(np.eye(m * m) - D1 @ D2)
    Z = np.block([[A1, B1 @ C2], [np.zeros_like(A1), A2]])
    Z += np.block([[B1 @ D2], [B2]]) @ through @ np.block([C1, D1 @ C2])
    is_finite = np.isfinite(Z).all(axis=(1, 2))
    zeros = np.linalg.eigvals(np.where(np.isfinite(Z), Z, 0)).astype(complex)
    return np.where(is_finite[:, None], zeros, np.nan)
