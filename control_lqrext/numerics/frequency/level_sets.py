"""The H-infinity norm of a stable system, by the level-set method.

A level g is a singular value of G(jw) where G(-jw)' G(jw) - g^2 I is singular, so one
eigenvalue problem gives all frequencies at which the gain crosses that level. Wherever the
gain is higher, it is so between two of them. The highest gain at their midpoints is the
next level, and the iteration converges quadratically (Bruinsma and Steinbuch, 1990).

slycot's ab13dd has the same method. It misses a peak when its first level is that of D, as
it often is for a sensitivity.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..linalg.arrays import Array
from ..systems.system import System
from ..tolerances import NEGLIGIBLE
from .axis_zeros import about_shift, axis_zeros, landmarks, shifts_for
from .closed_loop import AtFrequency

# Gives a value for each point jw, where w may be infinite.
OnAxis = Callable[[Array], Array]

# One shift serves poles whose speeds are within this factor. Near a peak, and along a flat
# response, the crossings are nearly multiple zeros. Far from the shift, rounding would
# throw them off the axis, and a peak would be missed.
LEVEL_SET_BAND = 1e3
# The squared level is this much above the best so far, relative to it, so that the peak at
# hand is no double zero, and the matrix is regular even if the gain is constant.
LEVEL_MARGIN = 1e-11
# Two gains that agree to this are equally high.
SAME_GAIN = 1e-13
# The iteration takes a handful of steps. This limit only makes sure that it ends.
MAX_LEVELS = 50
# A landmark this near to a peak, relative to its frequency, is the peak itself.
SAME_FREQUENCY = 1e-9
# A peak is tested at this part of the distance to the next landmark, and is refined to
# this part of that step. The gain is flat there, so its error is of the order of the
# square.
PROBE_STEP = 1e-3


def peak_gain(
    system: System, poles: Array, response: OnAxis | None = None
) -> AtFrequency:
    """Return the H-infinity norm of a stable continuous system, and where it is met.

    `poles` are those of the system; there is at least one. `response` may give its values,
    as (points, outputs, inputs), more accurately than the matrices do. The norm is always
    the gain at the frequency that is returned, so it errs on the low side, if at all.
    """

    def gains(w: Array) -> Array:
        values = _response(system, w) if response is None else response(w)
        return np.linalg.norm(values, 2, axis=(1, 2))

    spectra = {
        shift: _spectrum(system, shift) for shift in shifts_for(poles, LEVEL_SET_BAND)
    }
    grid = landmarks(poles)
    grid = np.union1d(grid, _midpoints(grid))
    best = _highest(gains, np.concatenate([[np.inf, 0], grid]))
    for _ in range(MAX_LEVELS):
        crossings = _level_crossings(spectra, best.value)
        if not crossings.size:
            break
        # The two outer points stand in for a crossing that is lost at either end.
        w = np.concatenate(
            [[crossings[0] / 2], _midpoints(crossings), [2 * crossings[-1]]]
        )
        found = _highest(gains, w)
        if found.value <= best.value * (1 + SAME_GAIN):
            break
        best = found
    return _refined(gains, best, grid)


def _response(system: System, w: Array) -> Array:
    is_finite = np.isfinite(w)
    values = system.response(1j * np.where(is_finite, w, 0))
    return np.where(is_finite[:, None, None], values, system.D)


def _midpoints(w: Array) -> Array:
    return np.sqrt(w[1:] * w[:-1])


def _highest(gains: OnAxis, w: Array) -> AtFrequency:
    """Return the highest gain at some points, and of equally high ones the first.

    So a response that tends to its peak names infinity or zero, if they come first.
    """
    values = gains(w)
    first = np.argmax(values >= values.max() * (1 - SAME_GAIN))
    return AtFrequency(float(values[first]), float(w[first]))


def _spectrum(G: System, shift: float) -> System:
    """Return G(-s)' G(s) in the variable 1 / (s - shift)."""
    first, mirrored = about_shift(G, shift)
    second = mirrored.transposed()
    # The two factors are connected in series.
    A = np.block([[first.A, np.zeros_like(first.A)], [second.B @ first.C, second.A]])
    B = np.vstack([first.B, second.B @ first.D])
    C = np.hstack([second.D @ first.C, second.C])
    return System(A, B, C, second.D @ first.D)


def _level_crossings(spectra: dict[float, System], level: float) -> Array:
    """Return the sorted w at which a singular value may cross just above a level.

    `spectra` has G(-s)' G(s) for each shift. A spurious crossing only adds a midpoint.
    """
    # A level of zero would leave the spectrum of a zero system singular.
    square = (level**2 or 1) * (1 + LEVEL_MARGIN)
    crossings = []
    for shift, spectrum in spectra.items():
        D = spectrum.D - square * np.eye(spectrum.m)
        crossings.append(axis_zeros(spectrum._replace(D=D), shift))
    return np.sort(np.concatenate(crossings))


def _refined(gains: OnAxis, peak: AtFrequency, grid: Array) -> AtFrequency:
    """Return the top of a peak, between its neighbours on the grid.

    At the top the two crossings merge into a double zero, so the level sets find it only as
    well as the matrices allow. The last digits come from the gains themselves.
    """
    w = peak.frequency
    if not 0 < w < np.inf:
        return peak
    grid = grid[np.abs(grid - w) > SAME_FREQUENCY * w]
    low = grid[grid < w].max(initial=w / 10)
    high = grid[grid > w].min(initial=10 * w)
    step = PROBE_STEP * min(w - low, high - w)
    if gains(np.array([w - step, w + step])).max() <= peak.value * (1 + NEGLIGIBLE):
        return peak
    # The search is over the offset from w, since its tolerance is relative to the variable.
    top = minimize_scalar(
        lambda offset: -gains(np.array([w + offset]))[0],
        bounds=(low - w, high - w),
        options={"xatol": PROBE_STEP * step},
    )
    return max(peak, AtFrequency(float(-top.fun), w + float(top.x)))
