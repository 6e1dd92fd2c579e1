"""Draw one locus on one pair of axes: its branches, asymptotes, arrows and decades."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...locus.drawing_plane import LocusInPlane
from ...locus.lqr import LqrLocus
from ...numerics.linalg.arrays import Array
from ..common.complex_plane import MARK_ID, draw_arrow
from ..common.style import ASYMPTOTE_STYLE, LineStyle, faint, markers
from .labels import LabelPlacer

# No more decades than this are labelled on one locus.
MAX_LABELS = 12
# A range that misses a power of ten by this part of a decade, for rounding, still has it.
DECADE_TOLERANCE = 1e-9
# These are in typographic points. A dot keeps this far from other dots, starts and ends.
DOT_DISTANCE = 7
# A dot this far from all of them has room enough for a label.
LABEL_ROOM = 30
# The mean width of a character of a label.
CHARACTER_WIDTH = 4.4


class LocusLines(NamedTuple):
    """The lines of one locus, in the order of a row of `control.ControlPlot.lines`."""

    starts: list[Line2D]
    ends: list[Line2D]
    branches: list[Line2D]


class _Dot(NamedTuple):
    """A pole at which the parameter is 10^exponent."""

    pole: complex
    exponent: int


def draw_branches(
    ax: Axes, locus: LocusInPlane, style: LineStyle, label: str | None = None
) -> LocusLines:
    """Draw the branches, with crosses at their starts and circles at their ends."""
    if locus.background is not None:
        for z in _curves(locus.background):
            ax.plot(z.real, z.imag, color=style["color"], linewidth=0.9, linestyle=":")

    if len(locus.parameter) == 1:
        # A line through one point would not show.
        style = {"marker": "."} | style
    branches: list[Line2D] = []
    for j, z in enumerate(_curves(locus)):
        is_mirror_image = j >= locus.loci.shape[1]
        own_style = faint(style) if is_mirror_image else style
        branches += ax.plot(
            z.real, z.imag, **own_style, label=label if j == 0 else None
        )

    if not locus.mirror and isinstance(locus.locus, LqrLocus):
        # Unstable open-loop poles are not on this half, but explain where it starts.
        unstable = locus.unstable_poles
        ax.plot(unstable.real, unstable.imag, **markers(style, "x", 5), alpha=0.45)
    # The circles are opaque, so they come first: a cross at the same place stays visible.
    ends = locus.with_mirror(locus.ends)
    circles = ax.plot(ends.real, ends.imag, **markers(style, "o", 6.5))
    starts = locus.with_mirror(locus.starts)
    crosses = ax.plot(
        starts.real, starts.imag, **markers(style, "x", 7), markeredgewidth=1.4
    )
    return LocusLines(crosses, circles, branches)


def _curves(locus: LocusInPlane) -> list[Array]:
    """Return the branches and then their mirror images, with a NaN where one jumps."""
    far = 4 * max(np.abs(locus.landmarks).max(), locus.time.dc_point)
    dt = locus.locus.dt
    curves = []
    for curve in locus.with_mirror(locus.loci).T:
        before = curve[:-1]
        after = curve[1:]
        # Between two far points in opposite directions, a branch passes through infinity.
        jumps = (np.abs(before) > far) & (np.abs(after) > far)
        jumps &= (after * before.conj()).real < 0
        if locus.plane != "own" and dt > 0:
            # Where z crosses the negative real axis, log(z) / dt jumps by 2 pi / dt.
            jumps |= np.abs(after.imag - before.imag) * dt > np.pi
        curves.append(np.insert(curve, np.flatnonzero(jumps) + 1, np.nan))
    return curves


def draw_asymptotes(ax: Axes, locus: LocusInPlane, style: LineStyle) -> None:
    """Draw the rays along which branches leave, each from its pivot."""
    length = 10 * max(np.nanmax(np.abs(locus.loci)), np.abs(locus.landmarks).max())
    for pivot, angle in locus.asymptote_rays():
        # The two ends of the ray are a column, as the points of a branch are.
        ray = pivot + np.array([[0], [length * np.exp(1j * np.radians(angle))]])
        for z in locus.with_mirror(locus.to_plane(ray)).T:
            ax.plot(
                z.real,
                z.imag,
                color=style["color"],
                **ASYMPTOTE_STYLE,
                zorder=1.5,
                label="asymptotes",
            )


def draw_marks(
    ax: Axes, locus: LocusInPlane, style: LineStyle, placer: LabelPlacer
) -> None:
    """Add the arrows of travel, and dots and labels at decades of the parameter."""
    landmarks = locus.with_mirror(locus.landmarks)
    landmarks = landmarks[np.isfinite(landmarks)]
    dots = _decade_dots(locus, landmarks, placer)
    upper_dots = np.array([dot.pole for dot in dots], complex)
    all_dots = np.append(upper_dots, upper_dots.conj())
    dot_style = markers(style, "o", 3, filled=True)
    ax.plot(all_dots.real, all_dots.imag, **dot_style, gid=MARK_ID)

    # Each stretch of a branch on the real axis, and each one off it, gets an arrow.
    marked = np.append(landmarks, all_dots)
    for curve in _curves(locus):
        break_points = np.flatnonzero(np.diff(curve.imag == 0)) + 1
        for stretch in np.split(curve, break_points):
            draw_arrow(ax, stretch, placer.view, style["color"], avoid=marked)

    neighbours = np.append(landmarks, upper_dots)

    def room(dot: _Dot) -> float:
        # The nearest of the neighbours is the dot itself.
        distances = np.sort(np.abs(neighbours - dot.pole))
        return min(distances[1], LABEL_ROOM * placer.pt)

    # The dots with the most room come first, since the first label names the parameter.
    labelled = 0
    for dot in sorted(dots, key=room, reverse=True):
        prefix = f"{locus.symbol} = " if labelled == 0 else ""
        text, width = _decade_label(prefix, dot.exponent)
        if placer.place(dot.pole, text, width, style["color"], rivals=all_dots):
            labelled += 1
        if labelled == MAX_LABELS:
            break


def _decade_exponents(parameter: Array) -> Array:
    """Return the exponents of the powers of ten in a range, those nearest zero first."""
    logarithms = np.log10(parameter[parameter > 0])
    if not logarithms.size:
        return logarithms
    lowest = np.ceil(logarithms.min() - DECADE_TOLERANCE)
    highest = np.floor(logarithms.max() + DECADE_TOLERANCE)
    exponents = np.arange(lowest, highest + 1)
    return exponents[np.argsort(np.abs(exponents), kind="stable")]


def _decade_dots(
    locus: LocusInPlane, landmarks: Array, placer: LabelPlacer
) -> list[_Dot]:
    """Return the poles at decades that are in view, not below the real axis, and apart."""
    exponents = _decade_exponents(locus.parameter)
    dots = []
    taken = landmarks
    for exponent, poles in zip(exponents, locus.interpolated_poles(exponents)):
        for pole in poles[placer.view.holds(poles) & (poles.imag >= 0)]:
            if np.abs(taken - pole).min() > DOT_DISTANCE * placer.pt:
                taken = np.append(taken, pole)
                dots.append(_Dot(pole, int(exponent)))
    return dots


def _decade_label(prefix: str, exponent: int) -> tuple[str, float]:
    """Return the text for 10^exponent, and about how many points wide it is."""
    number = {-1: "0.1", 0: "1", 1: "10"}.get(exponent, f"$10^{{{exponent}}}$")
    # A power is set narrower than its source: about as wide as "10" and a small exponent.
    characters = min(len(number), 1.5 + len(str(exponent)))
    return prefix + number, CHARACTER_WIDTH * (len(prefix) + characters)
