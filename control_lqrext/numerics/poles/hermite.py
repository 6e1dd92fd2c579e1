"""The cubic that a root follows from one gain to the next.

Step k runs from row k to row k + 1 of some `Roots`, and has the length h in log(gain).
With x from 0 to 1 along it, the cubic Hermite interpolant of a root s of velocity v is

    s(x) = s[k] + x chord + x (1 - x) ((1 - x) a - x b),

    chord = s[k+1] - s[k],    a = h v[k] - chord,    b = h v[k+1] - chord.

The *bends* a and b vanish if the root moves along its chord at a constant speed.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import TINY
from .roots import Roots

# Near a breakaway point the velocity is unbounded, and says little about the step. So
# interpolation limits h v to this many chords.
LONGEST_TANGENT = 4


class StepShape(NamedTuple):
    """The chord and the two bends, each of the shape (steps, roots)."""

    chord: Array
    start_bend: Array
    end_bend: Array

    @property
    def bend(self) -> Array:
        """The size of the larger bend, which bounds how far the cubic leaves its chord."""
        return np.maximum(np.abs(self.start_bend), np.abs(self.end_bend))


def step_shapes(roots: Roots, steps: Array, lengths: Array) -> StepShape:
    """Return the shapes of the given steps, whose `lengths` are in log(gain)."""
    h = lengths[:, None]
    chord = roots.values[steps + 1] - roots.values[steps]
    start_bend = h * roots.velocity[steps] - chord
    end_bend = h * roots.velocity[steps + 1] - chord
    return StepShape(chord, start_bend, end_bend)


def interpolate(roots: Roots, steps: Array, lengths: Array, offsets: Array) -> Roots:
    """Estimate the roots at `offsets` in log(gain) from the starts of the `steps`.

    The result has a row for each offset. Its error is no estimate of the cubic's own. It
    covers the whole motion over the step, so it is small only if the root stands still.
    """
    h = lengths[:, None]
    nonzero_h = np.maximum(h, TINY)
    x = offsets[:, None] / nonzero_h

    start = roots.values[steps]
    chord = roots.values[steps + 1] - start
    start_tangent = h * roots.velocity[steps]
    end_tangent = h * roots.velocity[steps + 1]
    longest = LONGEST_TANGENT * np.abs(chord)
    a = shortened(start_tangent, longest) - chord
    b = shortened(end_tangent, longest) - chord

    values = start + x * (chord + (1 - x) * ((1 - x) * a - x * b))
    ds_dx = chord + (1 - x) * (1 - 3 * x) * a - x * (2 - 3 * x) * b
    motion = longest + np.abs(start_tangent) + np.abs(end_tangent)
    error = np.maximum(roots.error[steps], roots.error[steps + 1]) + motion
    return Roots(values, error, ds_dx / nonzero_h)


def shortened(z: Array, longest: Array | float) -> Array:
    """Limit the magnitudes of complex numbers, and keep their angles."""
    size = np.abs(z)
    return z * (np.minimum(size, longest) / (size + TINY))
