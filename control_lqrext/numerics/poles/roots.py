"""The types that the root finders share: roots, equations, and the plane they lie in.

The closed-loop poles are roots of a characteristic equation p(s, gain) = 0. Throughout,
s stands for z in discrete time.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..linalg.arrays import Array
from ..systems.timebase import Timebase
from ..tolerances import (
    BACKWARD_ERROR,
    EPS,
    HALF_DIGITS,
    HUGE,
    LAST_BITS,
    NEARLY_MULTIPLE,
)

# At a smaller |s|, the square of 1 / t = 1 / s^2 would be close to overflow.
SMALLEST_MODULUS = HUGE**-0.25
# Next to z = 1 the doubles are EPS apart, however slow a pole is. The lengths by which
# roots count as close are small fractions of this, and must stay near that spacing.
SMALLEST_DISCRETE_GRAIN = NEARLY_MULTIPLE


class Roots(NamedTuple):
    """Roots at several gains. Each array has the shape (gains, roots).

    `error` estimates the absolute error, and is infinite where nothing is known.
    `velocity` is d root / d log(gain).
    """

    values: Array
    error: Array
    velocity: Array

    def copy(self) -> "Roots":
        """Return a copy that shares no array."""
        return Roots(self.values.copy(), self.error.copy(), self.velocity.copy())

    def rows(self, index: Array | slice) -> "Roots":
        """Return the roots at some of the gains."""
        return Roots(self.values[index], self.error[index], self.velocity[index])

    def assign(self, index: Array | slice | tuple, other: "Roots") -> None:
        """Overwrite some of the entries."""
        self.values[index] = other.values
        self.error[index] = other.error
        self.velocity[index] = other.velocity

    @classmethod
    def guessed(cls, values: Array) -> "Roots":
        """Return starting values, of which nothing more is known."""
        values = np.array(values, complex)
        return cls(values, np.full(values.shape, np.inf), np.zeros_like(values))


class Slopes(NamedTuple):
    """The derivatives of log p(s, gain) by s and by log(gain), at each point.

    `noise` estimates the rounding error of log p, which is the relative error of p.
    """

    by_root: Array
    by_gain: Array
    noise: Array


class Equation(Protocol):
    """A way to evaluate a characteristic equation p(s, gain) = 0."""

    # Whether `noise` covers all rounding, so that a last step need not confirm a root.
    knows_noise: bool

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Evaluate at the pairs (s[k], gains[k])."""
        ...


@dataclass(frozen=True)
class Plane:
    """The plane in which the roots lie, and how errors are measured in it.

    The roots of an LQR problem are `mirrored`: with each pole s, its mirror image -s or
    1 / z is a root too. The two share one value of

        t = s^2    or    t = (z - 1)^2 / z,

    and the equation is a polynomial of degree n in t. Iterating on t halves the work,
    and a root can never be confused with its own mirror image. Without mirrors, t = s.

    Errors are relative to the distance from the DC point, s = 0 or z = 1, or to `floor`
    for a root that is nearer than that.
    """

    time: Timebase
    mirrored: bool
    floor: float

    def scale(self, s: Array) -> Array:
        """Return the length to which the error of a root is relative."""
        return np.maximum(np.abs(s - self.time.dc_point), self.floor)

    @property
    def spacing(self) -> float:
        """The spacing of the doubles at the DC point: EPS at z = 1, and zero at s = 0."""
        return EPS * self.time.dc_point

    def is_within(self, roots: Roots, tolerance: Array | float) -> Array:
        """Mark the roots that meet a relative tolerance, as far as a double can."""
        return roots.error <= tolerance * self.scale(roots.values) + 2 * self.spacing

    def grain(self, s: Array) -> Array:
        """Return the length to which the distance between two roots is relative.

        It is the distance from the DC point. For mirrored roots in discrete time it is at
        most the distance from z = 0, where t is infinite.
        """
        length = np.abs(s - self.time.dc_point) if self.mirrored else self.scale(s)
        if self.time.discrete:
            length = np.maximum(length, SMALLEST_DISCRETE_GRAIN)
            if self.mirrored:
                length = np.minimum(length, np.abs(s))
        return length

    def fold(self, s: Array) -> Array:
        """Return t(s)."""
        if not self.mirrored:
            return s
        if self.time.discrete:
            return (s - 1) ** 2 / s
        return s * s

    def fold_derivative(self, s: Array) -> Array:
        """Return dt/ds."""
        if not self.mirrored:
            return np.ones_like(s)
        if self.time.discrete:
            return (s - 1) * (s + 1) / (s * s)
        return 2 * s

    def stepped(self, s: Array, step: Array) -> Array:
        """Return the point at which t is t(s) - step: the stable one, if there are two."""
        if not self.mirrored:
            return s - step
        if not self.time.discrete:
            return -np.sqrt(s * s - step)

        # Solve z + 1/z = t + 2, whose discriminant is t (t + 4). Each factor is computed
        # on its own, so that it keeps its digits next to z = 1 or z = -1.
        t = (s - 1) ** 2 / s - step
        t_plus_4 = (s + 1) ** 2 / s - step
        t_plus_2 = (t + t_plus_4) / 2
        radical = np.sqrt(t * t_plus_4)

        # The sign that avoids cancellation gives the solution inside the unit circle.
        radical = np.where((t_plus_2.conj() * radical).real < 0, -radical, radical)
        z = 2 / (t_plus_2 + radical)

        # Next to 1, compute the small 1 - z first, so that z is rounded only once.
        return np.where(z.real > 0.5, 1 - (t + radical) * z / 2, z)

    @property
    def least(self) -> float:
        """The smallest |s| to evaluate at: at the origin, t is infinite or stationary."""
        if not self.mirrored:
            return 0.0
        if self.time.discrete:
            return BACKWARD_ERROR
        return HALF_DIGITS * self.floor + SMALLEST_MODULUS

    def off_origin(self, s: Array) -> Array:
        """Move the points that are nearer to the origin than `least` to -`least`."""
        too_near = np.abs(s) < self.least
        return np.where(too_near, -self.least, s) if too_near.any() else s

    def nudged(self, s: Array) -> Array:
        """Move points by their last bits, since p'/p is infinite at an exact root."""
        if not self.time.discrete:
            return s + 2 * LAST_BITS * s
        # Next to z = 1 the move is relative to z - 1. That may be less than the spacing
        # of the doubles, so the point also moves to the left by one spacing.
        centre = np.where(s.real > 0.5, 1.0, 0.0)
        return s + (2 * LAST_BITS * (s - centre) - EPS / 2 * centre)
