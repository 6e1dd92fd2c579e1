"""Place small labels on some axes, where they cover nothing."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from ...numerics.linalg.arrays import Array
from .complex_plane import MARK_ID, View, resampled
from .style import POINTS_PER_INCH, size_in_points

# The directions from a point in which its label is tried, the best first.
SIDES = np.array([1 + 1j, -1 + 1j, 1, -1, 1j, -1j, 1 - 1j, -1 - 1j])
# The lengths that follow are in typographic points.
# A label is this far from its own point.
GAP = 3.5
# It is at least this far from any other point, to which it would seem to belong.
RIVAL_DISTANCE = 7.5
# It keeps this far from curves, and this far from other labels.
CURVE_CLEARANCE = 1.3
LABEL_CLEARANCE = 3.0
# Curves are tested at points this far apart, which is less than any label is small.
SPACING = 2.0
# A line of text is this many times as high as its type is large.
TEXT_HEIGHT = 1.1


class LabelPlacer:
    """Keeps track of what covers some axes, and puts labels where nothing does.

    It measures in typographic points from the lower left corner of the axes. Positions and
    sizes are complex numbers: the real part is horizontal, the imaginary part vertical.
    """

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        self._points_per_pixel = POINTS_PER_INCH / ax.figure.dpi
        width, height = size_in_points(ax)
        self._frame = View(0, width, 0, height)
        self._covered = np.empty(0, complex)
        # The centre and the half size of each label, and of what else is reserved.
        self._boxes = np.empty((0, 2), complex)
        self._cover_lines()
        for other in (*ax.child_axes, *filter(None, [ax.get_legend()])):
            self._reserve(other.get_tightbbox())

    def position(self, z: Any) -> Array:
        """Return where points x + jy of the data lie."""
        xy = np.column_stack([np.ravel(z).real, np.ravel(z).imag])
        return self._from_pixels(self._ax.transData.transform(xy)).reshape(np.shape(z))

    def shows(self, z: Array) -> Array:
        """Mark the points of the data that are in view."""
        return self._frame.holds(self.position(z))

    def _from_pixels(self, xy: Array) -> Array:
        x, y = ((xy - self._ax.bbox.p0) * self._points_per_pixel).T
        with np.errstate(invalid="ignore"):
            return np.asarray(x + 1j * y)

    def _cover_lines(self) -> None:
        """Note each marker and each line, the plane's axes too."""
        clouds = [self._covered]
        for line in self._ax.lines:
            z = self._from_pixels(line.get_transform().transform(line.get_xydata()))
            if line.get_linestyle() == "None":
                rim = line.get_markersize() / 2 * SIDES / np.abs(SIDES)
                clouds.append(np.add.outer(z, rim).ravel())
            else:
                clouds.append(resampled(z, self._frame, SPACING))
        covered = np.concatenate(clouds)
        self._covered = covered[self._frame.holds(covered)]

    def _reserve(self, pixels: Bbox | None) -> None:
        if pixels is not None:
            low, high = self._from_pixels(pixels.get_points())
            self._boxes = np.vstack([self._boxes, [(high + low) / 2, (high - low) / 2]])

    def cover(self, z: Array, radius: float) -> None:
        """Keep later labels off marks of some radius, at points of the data."""
        rims = np.add.outer(self.position(z), radius * SIDES / np.abs(SIDES))
        self._covered = np.append(self._covered, rims)

    def beside(self, z: complex, text: str, color: Any, rivals: Array) -> bool:
        """Label a point, clear of the `rivals`; tell whether there was room."""
        half_size = _half_size(text, FontProperties(size="x-small"))
        own = self.position(z)
        others = self.position(rivals)
        others = others[np.abs(others - own) > SPACING]
        # The nearest corner or side of the label is at the distance GAP.
        offsets = SIDES.real * half_size.real + 1j * SIDES.imag * half_size.imag
        offsets += GAP * SIDES / np.abs(SIDES)
        for offset in offsets:
            centre = own + offset
            is_nearest = np.abs(others - centre).min(initial=np.inf) > abs(offset)
            is_apart = (_distances(centre, half_size, others) >= RIVAL_DISTANCE).all()
            if is_nearest and is_apart and self._take(centre, half_size):
                self._write(z, offset, text, color=color, fontsize="x-small")
                return True
        return False

    def along(self, curve: Array, text: str, color: Any) -> bool:
        """Write on the first point of a curve that has room; tell whether one had."""
        half_size = _half_size(text, FontProperties(size="xx-small"))
        centres = self.position(curve)
        fits = self._fits(centres, half_size)
        for z, centre in zip(curve[fits], centres[fits]):
            if self._take(centre, half_size):
                self._write(z, 0, text, color=color, fontsize="xx-small", zorder=1)
                return True
        return False

    def _fits(self, centres: Any, half_size: complex) -> Array:
        reach = half_size + CURVE_CLEARANCE * (1 + 1j)
        return self._frame.holds(centres - reach) & self._frame.holds(centres + reach)

    def _take(self, centre: Any, half_size: complex) -> bool:
        """Reserve a rectangle if it is in view and covers nothing; tell whether it was."""
        if not self._fits(centre, half_size):
            return False
        centres, half_sizes = self._boxes.T
        if (
            _distances(centre, half_size + half_sizes, centres) < LABEL_CLEARANCE
        ).any():
            return False
        if (_distances(centre, half_size, self._covered) < CURVE_CLEARANCE).any():
            return False
        self._boxes = np.vstack([self._boxes, [centre, half_size]])
        return True

    def _write(self, z: complex, offset: complex, text: str, **style: Any) -> None:
        label = self._ax.annotate(
            text,
            (z.real, z.imag),
            (offset.real, offset.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            gid=MARK_ID,
            **style,
        )
        label.set_in_layout(False)


@lru_cache(maxsize=512)
def _half_size(text: str, font: FontProperties) -> complex:
    """Return half the width and half the height of a line of text."""
    width, height, _ = text_to_path.get_text_width_height_descent(
        text, font, is_math_text(text)
    )
    return complex(width, max(height, TEXT_HEIGHT * font.get_size_in_points())) / 2


def _distances(centre: Any, half_size: Any, points: Array) -> Array:
    """Return how far points are from a rectangle; zero inside it."""
    offsets = points - centre
    across = np.abs(offsets.real) - np.real(half_size)
    up = np.abs(offsets.imag) - np.imag(half_size)
    return np.asarray(np.hypot(across.clip(0), up.clip(0)))
