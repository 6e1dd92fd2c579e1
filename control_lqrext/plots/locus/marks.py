"""Mark a locus for one view: arrows of travel, and the decades of its parameter."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...locus.drawing_plane import LocusInPlane
from ...numerics.linalg.arrays import Array
from ..common.complex_plane import MARK_ID, View, draw_arrow
from ..common.labels import LabelPlacer
from ..common.style import LineStyle, markers
from .branches import curves_of

# No more decades than this are labelled on one locus.
MAX_LABELS = 12
# These are in typographic points. A dot keeps this far from other dots, starts and ends.
DOT_DISTANCE = 9
# A dot this far from all of them has room enough for a label.
LABEL_ROOM = 25
# An arrowhead covers about this much about its tip.
ARROW_RADIUS = 4


class Dot(NamedTuple):
    """A pole, not below the real axis, at which the parameter is 10^exponent."""

    pole: complex
    exponent: int


def draw_dots(
    ax: Axes, locus: LocusInPlane, style: LineStyle, placer: LabelPlacer
) -> list[Dot]:
    """Draw the dots that are in view and apart, and the arrows between them."""
    landmarks = _landmarks(locus)
    dots = []
    taken = placer.position(landmarks)
    for exponent, poles in locus.decades.items():
        poles = poles[poles.imag >= 0]
        poles = poles[placer.shows(poles) | placer.shows(poles.conj())]
        for pole, position in zip(poles, placer.position(poles)):
            if np.abs(taken - position).min() > DOT_DISTANCE:
                taken = np.append(taken, position)
                dots.append(Dot(pole, exponent))
    points = dot_points(dots)
    dot_style = markers(style, "o", 3, filled=True)
    ax.plot(points.real, points.imag, **dot_style, gid=MARK_ID)

    # Each stretch of a branch on the real axis, and each one off it, gets an arrow.
    marked = np.append(landmarks, points)
    view = View.of(ax)
    for curve in curves_of(locus):
        break_points = np.flatnonzero(np.diff(curve.imag == 0)) + 1
        for stretch in np.split(curve, break_points):
            for arrow in draw_arrow(ax, stretch, view, style["color"], avoid=marked):
                placer.cover(np.array([complex(*arrow.xy)]), ARROW_RADIUS)
    return dots


def dot_points(dots: list[Dot]) -> Array:
    """Return the poles of some dots, and their conjugates."""
    poles = np.array([dot.pole for dot in dots], complex)
    return np.append(poles, poles.conj())


def label_dots(
    dots: list[Dot],
    locus: LocusInPlane,
    style: LineStyle,
    placer: LabelPlacer,
    all_dots: Array,
) -> None:
    """Write the parameter beside those dots where it cannot seem to be of another."""
    rivals = np.append(_landmarks(locus), all_dots)
    neighbours = placer.position(rivals)

    def room(dot: Dot) -> float:
        distances = np.abs(neighbours - placer.position(dot.pole))
        # A real pole is its own conjugate, so the dot itself may be there twice.
        return min(distances[distances > 0].min(initial=np.inf), LABEL_ROOM)

    def label(dot: Dot, prefix: str = "") -> bool:
        text = prefix + _power_of_ten(dot.exponent)
        return any(
            placer.beside(z, text, style["color"], rivals)
            for z in dict.fromkeys([dot.pole, dot.pole.conjugate()])
        )

    # The first label names the parameter, and so goes to the roomiest dot that takes it.
    by_room = sorted(dots, key=room, reverse=True)
    first = next((dot for dot in by_room if label(dot, f"{locus.symbol} = ")), None)
    count = 1
    for dot in by_room:
        if dot is not first and count < MAX_LABELS:
            count += label(dot)


def _landmarks(locus: LocusInPlane) -> Array:
    landmarks = locus.with_mirror(locus.landmarks)
    return np.asarray(landmarks[np.isfinite(landmarks)])


def _power_of_ten(exponent: int) -> str:
    if abs(exponent) <= 2:
        return f"{10.0**exponent:g}"
    return f"$10^{{{exponent}}}$"
