"""The gain crossovers of a loop L, and the phase and delay margins that follow from them.

A crossover is a frequency at which an eigenvalue of L has magnitude one. A phase lag that
is common to all channels destabilizes the loop when it turns that eigenvalue to -1.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks, finite_or_zero
from ..linalg.bilinear import axis_to_angle, bilinear_system, w_to_offset
from ..linalg.stacks import equilibrated_inverse
from ..systems.timebase import Timebase
from .closed_loop import AtFrequency

# A zero this near the imaginary axis, relative to its size, may be a crossover.
NEAR_AXIS = 1e-3
# It is one if an eigenvalue of L there has a log magnitude within this of zero,
CLEAR_HIT = 1e-6
# and it is none if all are farther off than this. In between, nothing is decided.
CLEAR_MISS = 0.1
# So many matrix entries go into one batch of eigenvalue problems, which bounds the memory.
CHUNK_ENTRIES = 2**20


class Crossovers(NamedTuple):
    """The frequencies of a loop's crossovers, and the lag to -1 at each, within +-pi."""

    frequency: Array
    lag: Array

    def phase_margin(self) -> AtFrequency:
        """Return the least phase lag or lead that destabilizes, in degrees."""
        return _least(np.degrees(np.abs(self.lag)), self.frequency)

    def delay_margin(self) -> AtFrequency:
        """Return the least delay whose phase lag destabilizes."""
        # A delay lags by delay * frequency: not at all at DC, and a lead takes the long
        # way.
        is_positive = self.frequency > 0
        frequency = self.frequency[is_positive]
        return _least(self.lag[is_positive] % (2 * np.pi) / frequency, frequency)


def _least(values: Array, frequencies: Array) -> AtFrequency:
    if not values.size:
        return AtFrequency(np.inf)
    return AtFrequency(float(values.min()), float(frequencies[values.argmin()]))


def quick_crossovers(
    A: Array, B: Array, C: Array, time: Timebase
) -> list[Crossovers | None]:
    """Find the crossovers of a stack of loops L = C (sI - A)^-1 B, as eigenvalues.

    The eigenvalues of the Kronecker product L(jw) x L(-jw) are the products of one
    eigenvalue of L(jw) with the conjugate of another, so at a crossover one of them is 1.
    The candidates are thus the zeros of L(s) x L(-s) - I, and each is checked on L itself.

    A, B and C are (batch, n, n), (batch, n, m) and (batch, m, n). The result is None for a
    loop where the check is unclear, or finds no crossover: use `careful_crossovers` there.
    """
    batch, n, m = B.shape
    identity = np.eye(n)
    F = A - time.dc_point * identity
    with np.errstate(all="ignore"):
        parts = chunks(batch, (2 * n * m) ** 2, CHUNK_ENTRIES)
        zeros = np.concatenate(
            [
                _unit_gain_zeros(F[part], B[part], C[part], time.discrete)
                for part in parts
            ]
        )
        # The candidates of all loops form one list; `member` says whose each one is.
        member, index = np.nonzero(zeros.imag * NEAR_AXIS > np.abs(zeros.real))
        w = zeros[member, index].imag
        points = w_to_offset(1j * w) if time.discrete else 1j * w
        resolvent = equilibrated_inverse(points[:, None, None] * identity - F[member])
        L = C[member] @ resolvent @ B[member]
        eigenvalues = np.linalg.eigvals(finite_or_zero(L))
        miss = np.abs(np.log(np.abs(eigenvalues)))

    is_sure = np.isfinite(zeros).all(axis=1)
    nearest = miss.min(axis=1, initial=np.inf)
    is_sure[member[(nearest > CLEAR_HIT) & (nearest < CLEAR_MISS)]] = False
    candidate, column = np.nonzero(miss <= CLEAR_HIT)
    frequency = axis_to_angle(w[candidate]) / time.dt if time.discrete else w[candidate]
    lag = np.angle(-eigenvalues[candidate, column])
    own = member[candidate] == np.arange(batch)[:, None]
    return [
        Crossovers(frequency[mask], lag[mask]) if sure and mask.any() else None
        for mask, sure in zip(own, is_sure)
    ]


def _unit_gain_zeros(F: Array, B: Array, C: Array, discrete: bool) -> Array:
    """Return the zeros of L(s) x L(-s) - I, as (batch, 2nm); a row of NaN on overflow.

    In discrete time F is A - I, and the zeros are those after the bilinear transform.
    """
    m = B.shape[2]
    D = np.zeros((len(F), m, m))
    if discrete:
        A, B, C, D = bilinear_system(F, B, C, D, equilibrated_inverse)
    else:
        A = F
    # The zeros are the poles of L(s) x I in series with I x L(-s), under unit positive
    # feedback. Z is the matrix of that closed loop.
    identity = np.eye(m)[None]
    A1, B1, C1, D1 = (np.kron(X, identity) for X in (A, B, C, D))
    A2, B2, C2, D2 = (np.kron(identity, X) for X in (-A, -B, C, D))
    feedback = equilibrated_inverse(np.eye(m * m) - D1 @ D2)
    Z = np.block([[A1, B1 @ C2], [np.zeros_like(A1), A2]])
    Z += np.block([[B1 @ D2], [B2]]) @ feedback @ np.block([C1, D1 @ C2])
    is_finite = np.isfinite(Z).all(axis=(1, 2))
    zeros = np.linalg.eigvals(finite_or_zero(Z)).astype(complex)
    return np.where(is_finite[:, None], zeros, np.nan)
