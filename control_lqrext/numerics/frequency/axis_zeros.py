"""The frequencies at which a matrix made of G(jw) and its conjugate is singular.

On the imaginary axis the conjugate of G(s) is G(-s). So such a matrix is a rational
function, and the frequencies are among its zeros. For a system (A, B, C, D) those are the
eigenvalues of A - B D^-1 C.

That needs an invertible D, which the value at infinite frequency often is not. So the
systems are first written in the variable v = 1 / (s - shift), where D is the value at a
real point s = shift. Zeros that are much slower or faster than the shift crowd at v = -1 /
shift or v = 0 and lose their digits, so each band of pole speeds gets a shift of its own.

The results are candidates: callers check each on the frequency response.
"""

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array
from ..systems.system import System

# This factor beyond its poles, a response has settled on its asymptote.
BEYOND_POLES = 1e4
# A shift is this multiple of the middle of its band: no round number, which a pole or a
# zero of a typed model might be.
OFF_CENTRE = 1.2345
# It keeps this relative distance, divided by the number of poles, from those of G(-s).
CLEARANCE = 0.01
# A shift at which the poles magnify G(-s) by more than this costs the zeros their digits.
LARGEST_MAGNIFICATION = 1e5
# Rounding moves a zero off the axis. It is a candidate if its imaginary part is this many
# times its real part.
NEAR_AXIS = 10
# One shift serves a Kronecker sum for pole speeds within this factor. The band is wide
# because the eigenvalue problems are large, and a candidate only has to lead to a bracket.
KRONECKER_BAND = 1e6
# A Kronecker sum is singular everywhere if an eigenvalue of T is constant. Subtracting
# this part of its size keeps it regular.
REGULARIZATION = 1e-10


def landmarks(poles: Array) -> Array:
    """Return frequencies at which to evaluate a stable system besides any candidates.

    They are one in each decade, the speed of each pole, and the half-power points of each
    resonance. So they catch what rounding may have taken from an eigenvalue problem.
    """
    speeds = np.abs(poles)
    low = speeds.min() / BEYOND_POLES
    high = speeds.max() * BEYOND_POLES
    decades = np.geomspace(low, high, int(np.log10(high / low)) + 1)
    resonant = poles[poles.imag > 2 * np.abs(poles.real)]
    half_power = resonant.imag[:, None] + resonant.real[:, None] * [-1, 1]
    return np.unique(np.concatenate([decades, speeds, half_power.ravel()]))


def shifts_for(poles: Array, band: float) -> list[float]:
    """Return a positive shift for each group of stable poles within the factor `band`.

    G(-s) is huge near the mirror image of many poles together, such as those of a delay,
    and rounding then loses zeros. So such a shift is followed by a smaller one, clear of
    them.
    """
    speeds = np.sort(np.abs(poles))
    shifts = []
    while speeds.size:
        in_band = speeds <= band * speeds[0]
        middle = OFF_CENTRE * float(np.sqrt(speeds[0] * speeds[in_band][-1]))
        shifts.append(_off_the_images(middle, poles))
        shift = shifts[-1]
        while _log_magnification(shift, poles) > np.log(LARGEST_MAGNIFICATION):
            shift /= 2
        if shift < shifts[-1]:
            shifts.append(_off_the_images(shift, poles))
        speeds = speeds[~in_band]
    return shifts


def _off_the_images(shift: float, poles: Array) -> float:
    """Raise a shift until it is clear of each pole of G(-s)."""
    while np.abs(poles + shift).min() < CLEARANCE * shift / len(poles):
        shift *= 1.1
    return shift


def _log_magnification(shift: float, poles: Array) -> float:
    """Return the log of the factor by which the poles raise G(-shift) over G(shift)."""
    with np.errstate(divide="ignore"):
        return float(np.log(np.abs(shift - poles) / np.abs(shift + poles)).sum())


def about_shift(G: System, shift: float) -> tuple[System, System]:
    """Return G(s) and G(-s) as systems in v = 1 / (s - shift).

    With X = (A - shift I)^-1, (sI - A)^-1 = -X - X (vI - X)^-1 X. G(-s) has the realization
    (-A, -B, C, D). Neither shift nor -shift may be a pole of G.
    """

    def shifted(A: Array, B: Array) -> System:
        X = np.linalg.inv(A - shift * np.eye(len(A)))
        return System(X, X @ B, -G.C @ X, G.D - G.C @ X @ B)

    return shifted(G.A, G.B), shifted(-G.A, -G.B)


def axis_zeros(shifted: System, shift: float) -> Array:
    """Return the w > 0 of the zeros near s = jw, of a square system in 1 / (s - shift)."""
    A, B, C, D = shifted
    v = np.linalg.eigvals(A - B @ np.linalg.solve(D, C))
    zeros = shift + 1 / v[v != 0]
    return zeros.imag[zeros.imag > NEAR_AXIS * np.abs(zeros.real)]


def kronecker_zeros(T: System, poles: Array, sign: int, offset: float) -> Array:
    """Return the w at which eigenvalues t, t' of T(jw) have t + sign conj(t') = offset.

    The left sides are the eigenvalues of the Kronecker sum T(s) x I + sign I x T(-s). T is
    stable and m x m, with n `poles`, and each shift takes an eigenvalue problem of order
    2nm. Callers want t' = t, and the other pairs give spurious candidates.
    """
    return np.concatenate(
        [
            axis_zeros(_kronecker_sum(T, shift, sign, offset), shift)
            for shift in shifts_for(poles, KRONECKER_BAND)
        ]
    )


def _kronecker_sum(T: System, shift: float, sign: int, offset: float) -> System:
    """Return T(s) x I + sign I x T(-s) - offset I, in the variable 1 / (s - shift)."""
    identity = np.eye(T.m)
    direct, mirrored = about_shift(T, shift)
    left = System(*(np.kron(X, identity) for X in direct))
    right = System(*(np.kron(identity, X) for X in mirrored))
    # The two terms are connected in parallel.
    A = scipy.linalg.block_diag(left.A, right.A)
    B = np.vstack([left.B, right.B])
    C = np.hstack([left.C, sign * right.C])
    D = left.D + sign * right.D
    size = np.linalg.norm(D) or 1
    return System(A, B, C, D - (offset + REGULARIZATION * size) * np.eye(len(D)))
