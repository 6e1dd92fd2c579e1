"""Place small labels beside points of the plane, where they cover nothing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...numerics.linalg.arrays import Array
from ..common.complex_plane import MARK_ID, View, resampled
from ..common.style import POINTS_PER_INCH

# The directions from a point in which its label is tried, the best first.
SIDES = (1 + 1j, -1 + 1j, 1j, 1, -1, -1j, 1 - 1j, -1 - 1j)
# A label's own point may be among its rivals, and must not lose to itself by rounding.
TIE_TOLERANCE = 1e-9


class LabelPlacer:
    """Keeps track of what covers a view, and puts labels where nothing does.

    What is covered is held as a cloud of points, denser than any label is small. Sizes and
    offsets are complex numbers: the real part is horizontal, the imaginary part vertical.
    `pt` is the length in the plane of one typographic point.
    """

    def __init__(self, ax: Axes, curves: list[Array]) -> None:
        self._ax = ax
        self.view = View.of(ax)
        # Equal scales and the layout may yet shrink the axes, so count on less than all.
        width_in_pt = 0.85 * ax.bbox.width * POINTS_PER_INCH / ax.figure.dpi
        self.pt = self.view.width / width_in_pt
        self._covered = np.concatenate(
            [resampled(curve, self.view, 2 * self.pt) for curve in curves]
        )

    def reserve(self, centre: complex, half_size: complex) -> None:
        """Keep later labels out of a rectangle of the plane."""
        x = self._across(half_size.real)
        y = self._across(half_size.imag)
        self._covered = np.append(self._covered, centre + x + 1j * y[:, None])

    def _across(self, half_length: float) -> Array:
        """Return offsets to either side, at most four typographic points apart."""
        count = int(half_length / self.pt / 2) + 3
        return np.linspace(-half_length, half_length, count)

    def place(
        self, z: complex, text: str, width: float, color: Any, rivals: Array
    ) -> bool:
        """Label the point z with a text `width` points wide; tell whether there was room.

        The label is never nearer to one of the `rivals`, to which it would seem to belong.
        """
        half_size = complex(width / 2 + 1, 5.5)
        for side in SIDES:
            is_diagonal = side.real != 0 and side.imag != 0
            gap = 2.5 if is_diagonal else 4.5
            offset = complex(
                side.real * (half_size.real + gap), side.imag * (half_size.imag + gap)
            )
            centre = z + offset * self.pt
            if np.abs(rivals - centre).min() < abs(z - centre) * (1 - TIE_TOLERANCE):
                continue
            if self._is_free(centre, half_size):
                self._annotate(z, text, offset, color)
                self.reserve(centre, self.pt * (half_size + 3 + 2j))
                return True
        return False

    def _is_free(self, centre: complex, half_size: complex) -> bool:
        """Tell whether a rectangle, sized in points, is in view and covers nothing."""
        corners = centre + self.pt * half_size * np.array([-1, 1])
        offsets = (self._covered - centre) / self.pt
        within_width = np.abs(offsets.real) < half_size.real
        within_height = np.abs(offsets.imag) < half_size.imag
        covers_something = np.any(within_width & within_height)
        return bool(self.view.holds(corners).all() and not covers_something)

    def _annotate(self, z: complex, text: str, offset: complex, color: Any) -> None:
        label = self._ax.annotate(
            text,
            (z.real, z.imag),
            (offset.real, offset.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small",
            color=color,
            gid=MARK_ID,
        )
        label.set_in_layout(False)
