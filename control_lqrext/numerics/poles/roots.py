"""The terms in which the root finders of a locus speak to each other."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..linalg.arrays import Array, chunks
from ..systems.timebase import Timebase
from ..tolerances import (
    BACKWARD_ERROR,
    EPS,
    HALF_DIGITS,
    HUGE,
    LAST_BITS,
    MAX_RANGE,
    NEARLY_MULTIPLE,
)

# Nearer to z = 1 than this, a double cannot hold six digits of the distance.
NEAREST_TO_ONE = 1e-9


class Roots(NamedTuple):
    """Roots, a row for each gain, with absolute errors and d root / d log(gain)."""

    values: Array
    error: Array
    velocity: Array

    def copy(self) -> "Roots":
        """Return a copy that shares no array."""
        return Roots(self.values.copy(), self.error.copy(), self.velocity.copy())

    def rows(self, index: Array | slice) -> "Roots":
        """Return some of the rows."""
        return Roots(*(part[index] for part in self))

    def assign(self, index: Array | slice | tuple, other: "Roots") -> None:
        """Overwrite some of the entries."""
        for part, new in zip(self, other):
            part[index] = new

    @classmethod
    def guessed(cls, values: Array) -> "Roots":
        """Return estimates of which nothing more is known."""
        values = np.array(values, complex)
        return cls(values, np.full(values.shape, np.inf), np.zeros_like(values))


def beside_blurred(roots: Roots, partial: list[tuple[Array, Array]]) -> Roots:
    """Widen the errors of the roots that an equation found beside some that it blurred.

    A root is pushed by another as one over their distance. To an equation that knows the
    other only within a blur, that distance seemed at least the blur, so the push and its
    error may be larger by their ratio. `partial` has the found and the blur of each.
    """
    s, error = roots.values, roots.error.copy()
    for found, blur in partial:
        rows, columns = np.nonzero(blur)
        factor = np.ones(s.shape)
        for part in chunks(len(rows), s.shape[1], 2**16):
            k, j = rows[part], columns[part]
            distance = np.abs(s[k] - s[k, j, None]) + error[k] + 1 / MAX_RANGE
            np.fmax.at(factor, k, 4 * blur[k, j, None] / distance)
        error[found] *= factor[found]
    return roots._replace(error=error)


class Slopes(NamedTuple):
    """Of log p(s, gain): its derivatives by s and by log(gain), and its noise."""

    by_root: Array
    by_gain: Array
    noise: Array


class Equation(Protocol):
    """A way to evaluate a characteristic equation p(s, gain) = 0."""

    # Whether `noise` covers all rounding, so that a last step need not confirm it.
    knows_noise: bool

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Evaluate at pairs of a point and a gain."""
        ...


@dataclass(frozen=True)
class Plane:
    """Where the roots lie: how their errors count, and whether they have mirrors.

    A root and its mirror share one value of t = s^2 or t = (z - 1)^2 / z, and the
    equation is a polynomial in t. Iterating on t halves the work, and a root can
    never be confused with its own mirror.
    """

    time: Timebase
    mirrored: bool
    floor: float

    def scale(self, s: Array) -> Array:
        """Return the distance from s = 0 or z = 1, against which an error is judged."""
        return np.maximum(np.abs(s - self.time.dc_point), self.floor)

    @property
    def spacing(self) -> float:
        """The error that even the nearest double has, next to z = 1."""
        return EPS * self.time.dc_point

    def is_within(self, roots: Roots, tolerance: Array | float) -> Array:
        """Mark the roots with relative errors within a tolerance, or at their least."""
        return roots.error <= tolerance * self.scale(roots.values) + 2 * self.spacing

    def grain(self, s: Array) -> Array:
        """Return the length by which two roots count as close.

        It is the distance from the nearest point at which a root meets its mirror or
        leaves for infinity, as far as doubles resolve that.
        """
        size = np.abs(s - self.time.dc_point) if self.mirrored else self.scale(s)
        if not self.time.discrete:
            return size
        size = np.maximum(size, NEARLY_MULTIPLE)
        return np.minimum(size, np.abs(s)) if self.mirrored else size

    def fold(self, s: Array) -> Array:
        """Return t."""
        if not self.mirrored:
            return s
        return (s - 1) ** 2 / s if self.time.discrete else s * s

    def stretch(self, s: Array) -> Array:
        """Return dt/ds."""
        if not self.mirrored:
            return np.ones_like(s)
        return (s - 1) * (s + 1) / (s * s) if self.time.discrete else 2 * s

    def stepped(self, s: Array, step: Array) -> Array:
        """Return the point, stable if there are two, at which t is smaller by `step`."""
        if not self.mirrored:
            return s - step
        if not self.time.discrete:
            return -np.sqrt(s * s - step)
        below, above = (s - 1) ** 2 / s - step, (s + 1) ** 2 / s - step
        middle, root = (below + above) / 2, np.sqrt(below * above)
        root = np.where((middle.conj() * root).real < 0, -root, root)
        z = 2 / (middle + root)
        # Next to 1, the same root as 1 + (z - 1) is rounded only once.
        return np.where(z.real > 0.5, 1 - (below + root) * z / 2, z)

    @property
    def least(self) -> float:
        """How near a point may be to the origin, where t is infinite or stationary."""
        if not self.mirrored:
            return 0.0
        return (
            BACKWARD_ERROR
            if self.time.discrete
            else HALF_DIGITS * self.floor + HUGE**-0.25
        )

    def off_centre(self, s: Array) -> Array:
        """Move the points that are nearer to the origin than `least`."""
        central = np.abs(s) < self.least
        return np.where(central, -self.least, s) if central.any() else s

    def nudged(self, s: Array) -> Array:
        """Move points by their last bits: at an exact root an equation is singular."""
        rest = self.time.dc_point * (s.real > 0.5)
        return s + (2 * LAST_BITS * (s - rest) - EPS / 2 * rest)
