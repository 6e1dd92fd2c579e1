"""The frequencies at which a stable system meets a level, as eigenvalues; and its peak."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.optimize import minimize_scalar

from ..linalg.arrays import Array
from ..systems.system import System
from ..tolerances import CONVERGED, LOST, NEGLIGIBLE, NULL, PROMISED_ACCURACY, SAME_ROOT
from .closed_loop import AtFrequency

# So far beyond its poles, a response has settled on its asymptote.
BEYOND = 1e4
# Inverted about a shift, all much slower zeros crowd at one point and lose their digits.
# So one shift serves poles whose speeds are within this factor.
BAND = 1e6
# So many lesser peaks are climbed too, if they seem to reach this part of the highest.
RIVALS, RIVAL_HEIGHT = 3, 0.9


def landmarks(poles: Array) -> Array:
    """Return frequencies that catch what rounding may have taken from the eigenvalues."""
    speeds, upper = np.abs(poles), poles[poles.imag > 2 * np.abs(poles.real)]
    low, high = speeds.min() / BEYOND, speeds.max() * BEYOND
    decades = np.geomspace(low, high, int(np.log10(high / low)) + 1)
    flanks = upper.imag[:, None] + upper.real[:, None] * [-1, 1]
    return np.unique(np.concatenate([decades, speeds, flanks.ravel()]))


def _shifts(poles: Array) -> list[float]:
    """Return a positive point amid each band of speeds, clear of the poles' mirrors."""
    speeds, shifts = np.sort(np.abs(poles)), []
    while speeds.size:
        band, speeds = np.split(speeds, [np.sum(speeds <= BAND * speeds[0])])
        shift = 1.2345 * float(np.sqrt(band[0] * band[-1]))
        while np.abs(poles + shift).min() < 0.01 * shift / len(poles):
            shift *= 1.1
        shifts.append(shift)
    return shifts


def _about_shift(T: System, shift: float) -> tuple[System, System]:
    """Return T(s) and T(-s) in the variable 1 / (s - shift).

    Their feedthrough is then a value at a finite point, so sums of them can be inverted.
    """

    def shifted(A: Array, B: Array) -> System:
        X = np.linalg.inv(A - shift * np.eye(len(A)))
        return System(X, X @ B, -T.C @ X, T.D - T.C @ X @ B)

    return shifted(T.A, T.B), shifted(-T.A, -T.B)


def _axis_zeros(shifted: System, shift: float) -> Array:
    """Return the frequencies of the zeros near the imaginary axis, generously."""
    A, B, C, D = shifted
    values = np.linalg.eigvals(A - B @ np.linalg.solve(D, C))
    zeros = shift + 1 / values[values != 0]
    return zeros.imag[zeros.imag > 10 * np.abs(zeros.real)]


def kronecker_zeros(T: System, poles: Array, sign: int, offset: float) -> Array:
    """Return the frequencies at which T(s) x I + sign I x T(-s) - offset I is singular.

    On the axis its eigenvalues are those of T plus sign times their conjugates.
    """
    return np.concatenate(
        [_axis_zeros(_kronecker_sum(T, x, sign, offset), x) for x in _shifts(poles)]
    )


def _kronecker_sum(T: System, shift: float, sign: int, offset: float) -> System:
    identity, (one, two) = np.eye(T.m), _about_shift(T, shift)
    one = System(*(np.kron(X, identity) for X in one))
    two = System(*(np.kron(identity, X) for X in two))
    D = one.D + sign * two.D
    # The small addition keeps the sum regular where an eigenvalue of T is constant.
    D -= (offset + NULL * (np.linalg.norm(D) or 1)) * np.eye(len(D))
    A, B = scipy.linalg.block_diag(one.A, two.A), np.vstack([one.B, two.B])
    return System(A, B, np.hstack([one.C, sign * two.C]), D)


def _spectrum(system: System, shift: float) -> System:
    """Return G(-s)' G(s) in the variable 1 / (s - shift)."""
    one, two = _about_shift(system, shift)
    two = two.transposed()
    A = np.block([[one.A, np.zeros(one.A.shape)], [two.B @ one.C, two.A]])
    B, C = np.vstack([one.B, two.B @ one.D]), np.hstack([two.D @ one.C, two.C])
    return System(A, B, C, two.D @ one.D)


def peak_gain(
    system: System, poles: Array, values: Callable[[Array], Array] | None = None
) -> AtFrequency:
    """Return the H-infinity norm of a stable continuous system, and where it is met.

    This is the level-set method of Bruinsma and Steinbuch (1990). slycot's ab13dd
    misses a peak when its first level is that of D, as it often is for a sensitivity.
    `values` may give the response at points jw more accurately than `system` does.
    """

    def gains(w: Array) -> Array:
        if values:
            return np.linalg.norm(values(w), 2, axis=(1, 2))
        finite = np.isfinite(w)
        G = system.response(1j * np.where(finite, w, 0))
        return np.linalg.norm(
            np.where(finite[:, None, None], G, system.D), 2, axis=(1, 2)
        )

    spectra = {shift: _spectrum(system, shift) for shift in _shifts(poles)}
    best, grid = AtFrequency(-1.0), landmarks(poles)
    grid = np.union1d(grid, np.sqrt(grid[1:] * grid[:-1]))
    w = np.concatenate([[np.inf, 0], grid])
    found = gains(w)
    heights = found[2:]
    for _ in range(50):
        if found.max() <= best.value * (1 + NEGLIGIBLE / 10):
            break
        # Among equal peaks, name the first: infinity or zero rather than rounding noise.
        first = np.argmax(found >= found.max() * (1 - NEGLIGIBLE / 10))
        best = AtFrequency(float(found[first]), float(w[first]))
        level = (best.value**2 or 1) * (1 + CONVERGED) * np.eye(system.m)
        zeros = [_axis_zeros(G._replace(D=G.D - level), x) for x, G in spectra.items()]
        knots = np.sort(np.concatenate(zeros))
        if not knots.size:
            break
        w = np.concatenate(
            [knots[:1] / 2, np.sqrt(knots[1:] * knots[:-1]), 2 * knots[-1:]]
        )
        found = gains(w)
    best = _climbed(gains, best, grid)
    others = (_climbed(gains, x, grid) for x in _rivals(best, grid, heights))
    return max([best, *(x for x in others if x.value > best.value * (1 + SAME_ROOT))])


def _rivals(best: AtFrequency, grid: Array, heights: Array) -> list[AtFrequency]:
    """Return the other high points of a grid: in a stiff loop a level set may miss one."""
    before, top, after = heights[:-2], heights[1:-1], heights[2:]
    peaks = (top >= np.maximum(before, after)) & (top > RIVAL_HEIGHT * best.value)
    peaks &= top > (1 + PROMISED_ACCURACY) * np.minimum(before, after)
    peaks &= (best.frequency < grid[:-2]) | (best.frequency > grid[2:])
    found = map(AtFrequency, top[peaks].tolist(), grid[1:-1][peaks].tolist())
    return sorted(found)[-RIVALS:]


def _climbed(
    gains: Callable[[Array], Array], peak: AtFrequency, grid: Array
) -> AtFrequency:
    """Make sure of a peak on the values themselves, and go uphill if it is none."""
    w = peak.frequency
    if not 0 < w < np.inf:
        return peak
    grid = grid[np.abs(grid - w) > SAME_ROOT * w]
    low, high = grid[grid < w].max(initial=w / 10), grid[grid > w].min(initial=10 * w)
    step = LOST * min(w - low, high - w)
    if gains(np.array([w - step, w + step])).max() <= peak.value * (1 + NEGLIGIBLE):
        return peak
    top = minimize_scalar(
        lambda x: -gains(np.array([w + x]))[0],
        bounds=(low - w, high - w),
        options={"xatol": LOST * step},
    )
    return max(peak, AtFrequency(float(-top.fun), w + float(top.x)))
