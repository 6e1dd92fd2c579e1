"""What there is to draw of one locus, in one plane, and which part of it matters."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...errors import LqrError, collected_warnings
from ...locus.branches import Locus
from ...locus.one_weight import WeightLocus
from ...numerics.linalg.arrays import Array, best_match
from ...numerics.poles.gain_grid import MAX_DECADE
from ...numerics.poles.solver import SMALL
from ...numerics.systems.timebase import Timebase
from ...numerics.tolerances import SAME_ROOT
from ..common.complex_plane import View

# How far out the mirror images of poles and zeros, and of branches, widen the view:
# any more would shrink the unit circle to a dot.
FARTHEST_IMAGES = 5.0, 2.2
# Poles this many times faster than the ones before them no longer dominate.
GAP = 6.0
# A pole responds to the weights if two decades move it by this part of its size.
RESPONSIVE = 0.1
# The decades on either side of the user's own weights that a locus is drawn through.
OWN_DECADES = 3


@dataclass(frozen=True, eq=False)
class Picture:
    """A locus in the order of rising loop gain, with or without its mirror half.

    It lies in the plant's own plane, in that of s = log(z) / dt, or in that of s^2.
    """

    locus: Locus
    mirror: bool = False
    plane: Literal["own", "s", "square"] = "own"

    @property
    def time(self) -> Timebase:
        """The timebase of the plane."""
        return self.locus._plant.time if self.plane == "own" else Timebase()

    @property
    def symbol(self) -> str:
        """The name of the parameter."""
        return self.locus._symbol

    def mapped(self, points: Array) -> Array:
        """Return poles as points of the plane; NaN for those that have no place in it."""
        if self.plane == "own":
            return points
        with np.errstate(invalid="ignore"):
            s = self.locus._plant.time.to_continuous(points)
        s = np.where(np.isfinite(s), s, np.nan)
        return s * s if self.plane == "square" else s

    def _ordered(self, locus: Locus) -> tuple[Array, Array]:
        values = locus._parameter()
        order = np.argsort(-values if locus._falling else values, kind="stable")
        return values[order], self.mapped(locus.loci[order])

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The values and the poles; a chosen range includes the user's own weights."""
        values, loci = self._ordered(self.locus)
        if not self.locus._is_whole:
            return values, loci
        sign = -1 if self.locus._falling else 1
        last = sign * np.log10(values[-1])
        leaving = len(self.locus.poles) - len(self.locus.zeros)
        end = (
            min(max(last, OWN_DECADES) + 2 * min(leaving, 4), MAX_DECADE - 1)
            if leaving
            else last
        )
        if end <= last or getattr(self.locus, "_stand_in", (0, 0))[1]:
            return values, loci
        more = 10.0 ** (sign * np.linspace(last, end, int(4 * (end - last)) + 2))
        with collected_warnings():
            more, further = self._ordered(self.locus._again(more))
        further = further[
            1:, best_match(np.nan_to_num(loci[-1]), np.nan_to_num(further[0]))
        ]
        return np.append(values, more[1:]), np.vstack([loci, further])

    @property
    def parameter(self) -> Array:
        """The values of rho, of the gain or of the weight."""
        return self._rows[0]

    @property
    def loci(self) -> Array:
        """The poles, a row for each value."""
        return self._rows[1]

    @cached_property
    def poles(self) -> Array:
        """The starts of the branches."""
        return self.mapped(self.locus.poles)

    @cached_property
    def zeros(self) -> Array:
        """Their finite ends."""
        return self.mapped(self.locus.zeros)

    @cached_property
    def unstable(self) -> Array:
        """The unstable poles of the plant, at whose mirrors an LQR locus starts."""
        plant = self.locus._plant
        unstable = (plant.time.growth(plant.poles) > 0) & (
            not isinstance(self.locus, WeightLocus)
        )
        return self.mapped(plant.poles[unstable])

    @cached_property
    def features(self) -> Array:
        """The starts and the finite ends."""
        points = np.concatenate([self.poles, self.zeros])
        return (
            points[np.isfinite(points)]
            if np.isfinite(points).any()
            else np.zeros(1, complex)
        )

    def with_mirror(self, points: Array) -> Array:
        """Return the points, and after them their mirrors if those are shown."""
        if not self.mirror:
            return points
        images = self.time.mirror(points).conj()
        return np.concatenate(
            [points, np.where(np.isfinite(images), images, np.nan)], axis=-1
        )

    def _curves(self, loci: Array) -> list[Array]:
        far = 4 * max(np.abs(self.features).max(), self.time.dc_point)
        curves = []
        for curve in self.with_mirror(loci).T:
            jumps = (np.abs(curve[1:]) > far) & (np.abs(curve[:-1]) > far)
            jumps &= (curve[1:] * curve[:-1].conj()).real < 0
            if self.plane != "own" and self.locus.dt:
                jumps |= (
                    np.abs(np.diff(curve.imag)) * self.locus.dt > np.pi
                )  # the logarithm's cut
            curves.append(np.insert(curve, np.flatnonzero(jumps) + 1, np.nan))
        return curves

    @cached_property
    def curves(self) -> list[Array]:
        """The branches, then their mirrors; a passage through infinity is left open."""
        return self._curves(self.loci)

    @cached_property
    def context(self) -> list[Array]:
        """For given values, the whole branches that they are a part of."""
        if self.locus._is_whole or len(self.poles) > SMALL:
            return []
        with collected_warnings(), suppress(LqrError):
            return Picture(self.locus._again(None), self.mirror, self.plane).curves
        return []

    def _placed(self, points: Array) -> Array:
        """Put the points that have no place in the plane where they change no view."""
        return np.where(np.isfinite(points), points, self.features[0])

    def interesting(self) -> Array:
        """Return points that a view of the whole locus must hold."""
        loci = self._placed(self._ordered(self.locus)[1])
        size = np.abs(self.features).max()
        size = size or np.abs(self.own_poles()).max()  # integrators alone set no scale
        staying = loci[:, best_match(self.zeros[np.isfinite(self.zeros)], loci[-1])]
        real = loci.imag == 0
        paths = np.concatenate(
            [staying.ravel(), loci[1:][real[1:] != real[:-1]], loci[0]]
        )
        paths = paths[np.abs(paths) <= max(5 * size, np.abs(loci[0]).max())]
        frame = [1, -1, 1j] if self.time.discrete else [0]
        points = np.concatenate([self.features, self.unstable, paths, frame])
        if len(staying.T) < len(loci.T):
            reach = max(1.2 * np.abs(points).max(), 1.7 * size)
            points = np.append(points, self.loci[np.abs(self.loci) <= reach])
        if not (self.mirror and self.time.discrete):
            return self.with_mirror(points)
        images = [self.time.mirror(x) for x in (self.features, loci[~real])]
        near = (x[np.abs(x) <= most] for x, most in zip(images, FARTHEST_IMAGES))
        return np.concatenate([points, *near, [1.6, -1.6]])

    def _at(self, exponents: Array) -> Array:
        """Interpolate the poles at powers of ten of the parameter."""
        positive = self.parameter > 0
        if not positive.any():
            return np.tile(self.loci[0], (len(exponents), 1))
        x, loci = np.log10(self.parameter[positive]), self.loci[positive]
        order = np.argsort(x)
        return np.array(
            [np.interp(exponents, x[order], branch[order]) for branch in loci.T]
        ).T

    def own_poles(self, value: float = 1.0) -> Array:
        """Return the poles of the user's own weights, roughly."""
        return self._placed(self._at(np.log10([value]))[0])

    def dominant(self, value: float = 1.0) -> Array | None:
        """Return the points that a designer looks at; None if no pole responds there.

        For given values those are the poles at all of them. Else they are the slowest group
        of poles that responds, over the decades about `value`, and what lies near them.
        """
        rest = self.time.dc_point
        if self.locus._is_whole:
            rows = self._at(np.log10(value) + np.linspace(-2, 2, 17))
        else:
            rows = self.loci
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        middle = np.abs(rows[len(rows) // 2] - rest)
        inner = rows[4:-4] if self.locus._is_whole else rows
        moving = np.abs(inner - inner[0]).max(axis=0) >= RESPONSIVE * middle
        if not moving.any() and self.locus._is_whole or not middle.size:
            return None
        top = middle[moving].min() if moving.any() else middle.max()
        for speed in np.sort(middle):
            top = speed if top < speed <= GAP * top else top
        shown = rows[:, (middle <= top) | moving & (not self.locus._is_whole)].ravel()
        if self.locus._is_whole:
            shown = shown[np.abs(shown - rest) <= 2 * top]
        near = self.features[
            np.abs(self.features - rest) <= 1.2 * np.abs(shown - rest).max()
        ]
        shown = self.with_mirror(np.append(shown, near))
        shown = (
            shown[np.abs(shown) <= FARTHEST_IMAGES[1]]
            if self.mirror and rest
            else shown
        )
        return np.concatenate([shown, self.unstable, [rest]])

    def crowd(self, view: View) -> View | None:
        """Return a close view of the slow poles, if `view` shows them as one blot."""
        rest = self.time.dc_point
        offsets = np.unique(self.features[self.features.imag >= 0] - rest)
        near = offsets[np.abs(offsets) < 0.02 * min(view.width, 4 if rest else np.inf)]
        if len(near) < 2 or np.abs(near).max() < SAME_ROOT * view.width:
            return None
        around = self.loci[np.abs(self.loci - rest) <= 1.5 * np.abs(near).max()]
        return View.about(
            self.with_mirror(np.concatenate([rest + near, around, [rest]])), 1.2
        )

    def decades(self) -> tuple[Array, Array]:
        """Return the exponents of the decades that the parameter covers, and the poles."""
        x = np.log10(self.parameter[self.parameter > 0])
        if not x.size:
            return x, self.loci[:0]
        exponents = np.arange(
            np.ceil(x.min() - SAME_ROOT), np.floor(x.max() + SAME_ROOT) + 1
        )
        exponents = exponents[np.argsort(np.abs(exponents), kind="stable")]
        return exponents, self._at(exponents)

    def poles_at(self, value: float) -> Array:
        """Return the poles at any value of the parameter."""
        if value > 0:
            return self.mapped(self.locus._poles_at(value))
        return self.loci[np.abs(self.parameter - value).argmin()]
