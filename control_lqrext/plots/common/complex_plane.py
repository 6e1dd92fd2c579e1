"""Draw in the complex plane: the part in view, its axes, and arrows along curves."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.text import Annotation

from ...numerics.linalg.arrays import Array
from .arguments import AxisLimits
from .style import ink

# Artists with this id suit one view only, and are drawn anew when it changes.
MARK_ID = "mark"

# These lengths are parts of the width of the view. A shorter curve gets no arrow.
MIN_LENGTH_FOR_ARROW = 0.07
# An arrow this far from every point to avoid has room enough.
ARROW_CLEARANCE = 0.03
# The shaft only gives the direction, and is short enough to vanish under the head.
ARROW_SHAFT = 1e-3
# The places that an arrow tries in turn, as shifts along what shows of its curve.
ARROW_SHIFTS = np.array([0, -0.08, 0.08, -0.16, 0.16])

# The ratio of width to height in a view that a plot chooses.
ASPECT = 1.4
# Limits whose ratio is outside this range get unequal scales, or the panel would be a
# strip.
ASPECTS_FOR_EQUAL_SCALES = (0.4, 3.5)
# The real axis gets this part of the ticks that matplotlib would give it, within a range.
TICK_DENSITY = 0.55
TICK_INTERVALS = (4, 6)
# The box of a close view is at least this part of the width of a wide one, to be seen.
LEAST_BOX = 0.04


class View(NamedTuple):
    """A rectangle of the plane."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def about(
        cls, points: Array, aspect: float = ASPECT, margin: float = 0.08
    ) -> "View":
        """Return a view of the finite points and their conjugates.

        `aspect` is width / height. Each side gets a `margin`, which is a part of the size.
        """
        points = points[np.isfinite(points)]
        leftmost = points.real.min()
        rightmost = points.real.max()
        height = max(2 * np.abs(points.imag).max(), (rightmost - leftmost) / aspect)
        height *= 1 + 2 * margin
        if height == 0:
            # A single real point has no extent, so its size sets the scale, if it has one.
            height = abs(leftmost) or 2.0
        middle = (leftmost + rightmost) / 2
        width = height * aspect
        return cls(middle - width / 2, middle + width / 2, -height / 2, height / 2)

    @classmethod
    def of(cls, ax: Axes) -> "View":
        """Return what the axes show, whichever way round they run."""
        return cls(*ax.get_xbound(), *ax.get_ybound())

    @property
    def width(self) -> float:
        """The extent along the real axis."""
        return self.right - self.left

    @property
    def height(self) -> float:
        """The extent along the imaginary axis."""
        return self.top - self.bottom

    @property
    def corners(self) -> Array:
        """The lower left and the upper right corner."""
        return np.array([self.left + 1j * self.bottom, self.right + 1j * self.top])

    def joined(self, other: "View") -> "View":
        """Return a view that holds this one and the other."""
        corners = np.append(self.corners, other.corners)
        return View.about(corners, self.width / self.height, margin=0)

    def within(self, limits: AxisLimits) -> "View":
        """Return the view with the user's limits. Given only `xlim`, it keeps its shape."""
        view = self
        if limits.xlim is not None:
            left, right = limits.xlim
            half_height = abs(right - left) * self.height / self.width / 2
            view = View(left, right, -half_height, half_height)
        if limits.ylim is not None:
            view = View(view.left, view.right, *limits.ylim)
        return view

    def holds(self, points: Array, margin: float = 0.0) -> Array:
        """Mark the points that are inside by `margin`, a part of the width."""
        pad = margin * self.width
        return (
            (points.real > self.left + pad)
            & (points.real < self.right - pad)
            & (points.imag > self.bottom + pad)
            & (points.imag < self.top - pad)
        )

    def show(self, ax: Axes) -> None:
        """Set the limits of the axes, with equal scales unless the view is very narrow."""
        least, most = ASPECTS_FOR_EQUAL_SCALES
        has_equal_scales = least <= abs(self.width / self.height) <= most
        ax.set_xlim(self.left, self.right)
        ax.set_ylim(self.bottom, self.top)
        ax.set_aspect("equal" if has_equal_scales else "auto")
        ax.ticklabel_format(useOffset=False, scilimits=(-3, 5))
        # Matplotlib counts on short labels, and those of a close view are long.
        intervals = np.clip(
            int(TICK_DENSITY * ax.xaxis.get_tick_space()), *TICK_INTERVALS
        )
        ax.locator_params(axis="x", nbins=intervals)


def draw_axes(ax: Axes, circle: bool) -> None:
    """Draw the real and imaginary axes, and perhaps the unit circle.

    The stability boundary is the heavier line: the circle, or else the imaginary axis.
    """
    ax.axhline(0, color=ink(0.55), linewidth=0.5, zorder=1)
    ax.axvline(0, color=ink(0.55), linewidth=0.5 if circle else 0.9, zorder=1)
    if circle:
        z = np.exp(2j * np.pi * np.linspace(0, 1, 721))
        ax.plot(z.real, z.imag, color=ink(0.65), linewidth=0.8, zorder=1)


def draw_box(ax: Axes, close_view: View | None) -> list[Artist]:
    """Show where another view lies, if there is one and it is the closer of the two."""
    if close_view is None or close_view.width >= View.of(ax).width:
        return []
    low, high = close_view.corners
    enlargement = max(1, LEAST_BOX * View.of(ax).width / close_view.width)
    half_size = (high - low) / 2 * enlargement
    corner = (low + high) / 2 - half_size
    box = Rectangle((corner.real, corner.imag), 2 * half_size.real, 2 * half_size.imag)
    box.set(fill=False, edgecolor=ink(0.8), linewidth=0.7, zorder=6, gid=MARK_ID)
    return [ax.add_artist(box)]


def remove_artists(ax: Axes, gid: str) -> None:
    """Remove what was drawn on the axes under an id."""
    for artist in ax.get_children():
        if artist.get_gid() == gid:
            artist.remove()


def resampled(curve: Array, view: View, spacing: float) -> Array:
    """Return points at most `spacing` apart along what shows of a curve; NaN breaks it."""
    starts = curve[:-1]
    steps = np.diff(curve)
    is_segment = np.isfinite(steps) & (steps != 0)
    starts = starts[is_segment]
    steps = steps[is_segment]

    # The segment start + t step is in view from t = enter to t = leave (Liang and Barsky).
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        across = (np.array([[view.left], [view.right]]) - starts.real) / steps.real
        up = (np.array([[view.bottom], [view.top]]) - starts.imag) / steps.imag
    enter = np.maximum(across.min(axis=0), up.min(axis=0)).clip(min=0)
    leave = np.minimum(across.max(axis=0), up.max(axis=0)).clip(max=1)
    shows = enter < leave
    starts = starts[shows] + enter[shows] * steps[shows]
    steps = (leave - enter)[shows] * steps[shows]

    # Lay the pieces end to end, and take points at even distances along them.
    ends = np.cumsum(np.abs(steps))
    distances = np.arange(0, ends.max(initial=0), spacing)
    k = np.searchsorted(ends, distances, side="right")
    return np.asarray(
        starts[k] + steps[k] * (1 - (ends[k] - distances) / np.abs(steps[k]))
    )


def draw_arrow(
    ax: Axes,
    curve: Array,
    view: View,
    color: Any,
    at: float = 0.5,
    avoid: Array | None = None,
) -> list[Annotation]:
    """Put an arrowhead the part `at` of the way along what shows of a curve.

    It shifts a little to keep clear of the points to `avoid`. The list that is returned
    is empty if too little of the curve shows.
    """
    # Segment k runs from point k to point k + 1, and counts only if it is in view.
    inside = view.holds(curve)
    lengths = np.where(inside[1:] & inside[:-1], np.abs(np.diff(curve)), 0)
    if lengths.sum() <= MIN_LENGTH_FOR_ARROW * view.width:
        return []

    # Find the segment of each candidate place, and go back from its end to the place.
    arc_length = np.cumsum(lengths)
    places = arc_length[-1] * (at + ARROW_SHIFTS)
    k = np.searchsorted(arc_length, places)
    segments = curve[k + 1] - curve[k]
    tips = curve[k + 1] - segments * (arc_length[k] - places) / lengths[k]

    # Clearance counts only up to what is enough, so the first place that has it wins.
    best = 0
    if avoid is not None:
        distances = np.abs(tips[:, None] - avoid)
        best = distances.min(axis=1, initial=ARROW_CLEARANCE * view.width).argmax()
    tip = tips[best]
    tail = tip - ARROW_SHAFT * view.width * segments[best] / abs(segments[best])

    arrow = ax.annotate(
        "",
        (tip.real, tip.imag),
        (tail.real, tail.imag),
        arrowprops={
            "arrowstyle": "-|>",
            "color": color,
            "shrinkA": 0,
            "shrinkB": 0,
            "mutation_scale": 11,
        },
        annotation_clip=True,
        gid=MARK_ID,
    )
    arrow.set_in_layout(False)
    return [arrow]
