"""A locus as it is drawn: in a chosen plane, in order, and followed out of the frame."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from ..asymptotics.butterworth import LqrAsymptotes
from ..asymptotics.feedback import FeedbackAsymptotes
from ..errors import LqrError, collected_warnings
from ..numerics.linalg.arrays import Array, best_match
from ..numerics.poles.gain_grid import MAX_DECADE
from ..numerics.systems.timebase import Timebase
from .branches import Locus
from .feedback import MimoRootLocus, compute_feedback_locus
from .lqr import LqrLocus, compute_locus
from .one_weight import WeightLocus

#: The plant's own plane, that of s = log(z) / dt, or that of s^2.
Plane: TypeAlias = Literal["own", "s", "square"]

# Branches that go to infinity are followed to at least this decade of the loop gain, so
# that they pass the user's own weights, where the gain is one.
MIN_LAST_DECADE = 3
# From there they get two more decades each, which is what the k branches of a Butterworth
# pattern need to grow tenfold. No more than this many branches count.
MAX_PATTERN_ORDER = 4
# That far out the branches are nearly straight, and few points draw them.
POINTS_PER_DECADE = 4
# With more states, the whole locus takes too long to serve as a mere background.
MAX_BACKGROUND_STATES = 40
# A range that misses a power of ten by this part of a decade, for rounding, still has it.
DECADE_TOLERANCE = 1e-9


def locus_of_lqr_asymptotes(asymptotes: LqrAsymptotes) -> LqrLocus:
    """Return the whole LQR locus that has these asymptotes."""
    return compute_locus(asymptotes._problem, None, LqrLocus)


def locus_of_feedback_asymptotes(asymptotes: FeedbackAsymptotes) -> MimoRootLocus:
    """Return the whole locus of output feedback that has these asymptotes."""
    return compute_feedback_locus(asymptotes._feedback)


@dataclass(frozen=True, eq=False)
class LocusInPlane:
    """The points of a locus in one plane, in the order of rising loop gain.

    The parameter of the locus is rho, a gain or an added weight. The loop gain is 1 / rho,
    or else the parameter itself. `mirror` says whether the mirror half is shown too.
    A point that has no place in the plane, such as the logarithm of z = 0, is NaN.
    """

    locus: Locus
    mirror: bool = False
    plane: Plane = "own"

    @property
    def time(self) -> Timebase:
        """The timebase of the plane."""
        return self.locus._plant.time if self.plane == "own" else Timebase()

    @property
    def symbol(self) -> str:
        """The name of the parameter."""
        return self.locus._symbol

    @property
    def is_whole(self) -> bool:
        """Whether the package chose the values of the parameter, and not the user."""
        return self.locus._is_whole

    def to_plane(self, poles: Array) -> Array:
        """Return poles of the plant's own plane as points of this one."""
        if self.plane == "own":
            return poles
        with np.errstate(invalid="ignore"):
            s = self.locus._plant.time.to_continuous(poles)
        s = np.where(np.isfinite(s), s, np.nan)
        return s * s if self.plane == "square" else s

    def pole_of(self, point: complex) -> complex:
        """Return the pole, in the timebase `time`, that a point stands for."""
        # The principal square root lies in the right half plane, so its negative is stable.
        return -np.sqrt(point) if self.plane == "square" else point

    def with_mirror(self, points: Array) -> Array:
        """Return the points, and after them on the last axis any mirror images."""
        if not self.mirror:
            return points
        # The conjugate keeps each image on the same side of the real axis as its point.
        images = self.time.mirror(points).conj()
        images = np.where(np.isfinite(images), images, np.nan)
        return np.concatenate([points, images], axis=-1)

    @cached_property
    def starts(self) -> Array:
        """The starts of the branches."""
        return self.to_plane(self.locus.poles)

    @cached_property
    def ends(self) -> Array:
        """Their finite ends."""
        return self.to_plane(self.locus.zeros)

    @cached_property
    def landmarks(self) -> Array:
        """The starts and ends that have a place in the plane; the origin if none has."""
        points = np.concatenate([self.starts, self.ends])
        points = points[np.isfinite(points)]
        return points if points.size else np.zeros(1, complex)

    @cached_property
    def unstable_poles(self) -> Array:
        """The unstable poles of the plant, at whose mirror images an LQR locus starts."""
        if isinstance(self.locus, WeightLocus):
            # It starts at the poles of a closed loop: those of the plant explain nothing.
            return np.empty(0, complex)
        plant = self.locus._plant
        return self.to_plane(plant.poles[plant.time.growth(plant.poles) > 0])

    @property
    def parameter(self) -> Array:
        """The values of the parameter: those of the locus, and any that extend it."""
        return self._extended[0]

    @property
    def loci(self) -> Array:
        """The poles, with a row for each value of `parameter`."""
        return self._extended[1]

    @property
    def unextended_loci(self) -> Array:
        """The first rows of `loci`, which the locus itself holds."""
        return self._by_rising_gain(self.locus)[1]

    def _by_rising_gain(self, locus: Locus) -> tuple[Array, Array]:
        """Return the values of the parameter and the poles of a locus, sorted."""
        values = locus._parameter()
        order = np.argsort(-values if locus._falling else values, kind="stable")
        return values[order], self.to_plane(locus.loci[order])

    @cached_property
    def _extended(self) -> tuple[Array, Array]:
        """The values and the poles, followed on where branches go to infinity.

        A whole locus stops once its branches have reached their asymptotes. That may be
        inside the frame, and before the user's own weights.
        """
        values, loci = self._by_rising_gain(self.locus)
        further_values = self._further_values(values[-1])
        if not further_values.size:
            return values, loci
        # These points are only drawn, so their accuracy is not worth a warning.
        with collected_warnings():
            further_locus = self.locus._recomputed(further_values)
            further_values, further_loci = self._by_rising_gain(further_locus)

        # The first new row repeats the last old one, which tells what continues what.
        columns = best_match(np.nan_to_num(loci[-1]), np.nan_to_num(further_loci[0]))
        values = np.append(values, further_values[1:])
        return values, np.vstack([loci, further_loci[1:, columns]])

    def _further_values(self, last_value: float) -> Array:
        """Return the values that extend the locus, from its last one on; perhaps none."""
        if not self.is_whole:
            return np.empty(0)
        unbounded_branches = len(self.locus.poles) - len(self.locus.zeros)
        if not unbounded_branches or self._stops_at_least_rho():
            return np.empty(0)
        # The parameter is the loop gain to this power.
        power = -1 if self.locus._falling else 1
        first_decade = power * np.log10(last_value)
        last_decade = max(first_decade, MIN_LAST_DECADE)
        last_decade += 2 * min(unbounded_branches, MAX_PATTERN_ORDER)
        last_decade = min(last_decade, MAX_DECADE - 1)
        if last_decade <= first_decade:
            return np.empty(0)
        count = int(POINTS_PER_DECADE * (last_decade - first_decade)) + 2
        return 10.0 ** (power * np.linspace(first_decade, last_decade, count))

    def _stops_at_least_rho(self) -> bool:
        """Tell whether an indefinite weight has no solution past the end of the locus."""
        if not isinstance(self.locus, LqrLocus):
            return False
        _, least_rho = self.locus._stand_in
        return bool(least_rho)

    @cached_property
    def background(self) -> LocusInPlane | None:
        """For values that the user gave, the whole locus, if it is quick to compute."""
        if self.is_whole or len(self.starts) > MAX_BACKGROUND_STATES:
            return None
        # The user did not ask for it, so it must neither warn nor fail.
        with collected_warnings(), suppress(LqrError):
            whole = LocusInPlane(self.locus._recomputed(None), self.mirror, self.plane)
            _ = whole.loci  # the extension is computed here, since it may fail too
            return whole
        return None

    def asymptote_rays(self) -> list[tuple[complex, float]]:
        """Return the pivot and the angle in degrees of each asymptote, sorted by angle.

        They are in the plant's own plane. Patterns that share a ray give it once.
        """
        rays = set()
        for pattern in self.locus.asymptotes.patterns:  # type: ignore[attr-defined]
            # A Butterworth pattern has no pivot: it is centred on the origin.
            pivot = getattr(pattern, "pivot", 0j)
            rays |= {(pivot, round(angle, 6)) for angle in pattern.angles}
        return sorted(rays, key=lambda ray: ray[1])

    def interpolated_poles(self, exponents: Array) -> Array:
        """Return roughly the poles at the values 10^exponents, a row for each.

        Each branch is taken as linear in the logarithm of the parameter between its
        points, and as constant beyond them.
        """
        positive = self.parameter > 0
        if not positive.any():
            return np.tile(self.loci[0], (len(exponents), 1))
        known_exponents = np.log10(self.parameter[positive])
        order = np.argsort(known_exponents)
        branches = [
            np.interp(exponents, known_exponents[order], branch[order])
            for branch in self.loci[positive].T
        ]
        return np.array(branches).T

    @cached_property
    def decades(self) -> dict[int, Array]:
        """The poles at each power of ten in the range of the parameter, by its exponent.

        The powers nearest to one come first. The user's own values may lie too far apart
        to interpolate between them, so there the poles are solved for.
        """
        logarithms = np.log10(self.parameter[self.parameter > 0])
        if not logarithms.size:
            return {}
        lowest = int(np.ceil(logarithms.min() - DECADE_TOLERANCE))
        highest = int(np.floor(logarithms.max() + DECADE_TOLERANCE))
        exponents = sorted(range(lowest, highest + 1), key=abs)
        if self.is_whole:
            # The package's own points are close enough together to draw the curve.
            return dict(zip(exponents, self.interpolated_poles(np.array(exponents))))
        # These points are only drawn, so their accuracy is not worth a warning.
        with collected_warnings():
            return {k: self.poles_at(10.0**k) for k in exponents}

    def poles_at(self, value: float) -> Array:
        """Solve for the poles at a positive value; else return the nearest row."""
        if value > 0:
            return self.to_plane(self.locus._poles_at(value))
        return self.loci[np.abs(self.parameter - value).argmin()]
