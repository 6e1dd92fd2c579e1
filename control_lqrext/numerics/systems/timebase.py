"""The few facts in which continuous and discrete time differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..linalg.arrays import Array, without_negative_zeros
from ..tolerances import HUGE, LAST_BITS


@dataclass(frozen=True)
class Timebase:
    """Continuous time (dt = 0) or discrete time (a sample time, or True)."""

    dt: float = 0

    @property
    def discrete(self) -> bool:
        """Whether time is discrete."""
        return bool(self.dt)

    @property
    def dc_point(self) -> float:
        """The point of zero frequency: s = 0 or z = 1."""
        return 1.0 if self.discrete else 0.0

    def rate_matrix(self, A: Array) -> Array:
        """Return A, or A - I: the matrix that gives the change of the state.

        A may be a stack.
        """
        return A - np.eye(A.shape[-1]) if self.discrete else A + 0.0

    @property
    def variable(self) -> str:
        """The name of the frequency variable."""
        return "z" if self.discrete else "s"

    @property
    def boundary_name(self) -> str:
        """The name of the stability boundary."""
        return "unit circle" if self.discrete else "imaginary axis"

    def pole_centre(self, A: Array) -> float:
        """Return the point about which the poles lie: 1 if sampled fast, else 0."""
        # The trace is the sum of the poles, so this asks whether their mean is nearer to 1.
        if self.discrete and np.trace(A) > len(A) / 2:
            return 1.0
        return 0.0

    def growth(self, poles: ArrayLike) -> Array:
        """Return the distance beyond the stability boundary; negative is stable."""
        return np.abs(poles) - 1 if self.discrete else np.real(poles)

    def is_stable(self, poles: ArrayLike) -> bool:
        """Return whether all poles lie strictly inside the stable region."""
        return not self.not_stable(poles).any()

    @property
    def _boundary_width(self) -> float:
        # The axis holds floating-point numbers exactly, and the circle does not.
        return LAST_BITS if self.discrete else 0.0

    def on_boundary(self, poles: ArrayLike) -> Array:
        """Mark the poles on the boundary; on the circle, that is up to rounding."""
        return np.abs(self.growth(poles)) <= self._boundary_width

    def not_stable(self, poles: ArrayLike) -> Array:
        """Mark the poles on or beyond the boundary."""
        return self.growth(poles) >= -self._boundary_width

    def mirror(self, poles: ArrayLike) -> Array:
        """Return -s or 1/z; the image of z = 0 is infinite."""
        poles = np.asarray(poles, complex)
        if not self.discrete:
            return -poles
        at_origin = np.abs(poles) < 1 / HUGE
        return np.where(at_origin, np.inf, 1 / np.where(at_origin, 1, poles))

    def stabilized(self, poles: ArrayLike) -> Array:
        """Reflect unstable poles in the boundary, keeping their half of the plane."""
        poles = np.asarray(poles, complex)
        return np.where(self.growth(poles) > 0, self.mirror(poles).conj(), poles)

    def nearest_on_boundary(self, poles: ArrayLike) -> Array:
        """Return the closest points of the stability boundary."""
        poles = np.asarray(poles, complex)
        if self.discrete:
            # All points of the circle are equally near to z = 0, which gets z = 1.
            poles = np.where(poles == 0, 1, poles)
            return without_negative_zeros(poles / np.abs(poles))
        return without_negative_zeros(1j * poles.imag)

    def to_continuous(self, poles: ArrayLike) -> Array:
        """Return s itself, or log(z) / dt; dt=True counts as one."""
        poles = np.asarray(poles, complex)
        if not self.discrete:
            return poles
        # Part by part, so that z = 0 gives a real part of -inf and no NaN.
        with np.errstate(divide="ignore"):
            return np.log(np.abs(poles)) / self.dt + 1j * np.angle(poles) / self.dt

    def frequency(self, poles: ArrayLike) -> Array:
        """Return the natural frequencies |s| of the equivalent continuous poles."""
        return np.abs(self.to_continuous(poles))

    def damping(self, poles: ArrayLike) -> Array:
        """Return damping ratios; a pole at s = 0 or z = 0 counts as fully damped."""
        s = self.to_continuous(poles)
        # This is -Re s / |s|, in a form that also holds for an infinite s.
        return np.where(s == 0, 1.0, -np.cos(np.angle(s)))
