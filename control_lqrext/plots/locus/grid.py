"""The curves of constant damping and natural frequency, in the s-plane or the z-plane."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ...numerics.linalg.arrays import Array
from ...numerics.poles.gain_grid import OUT_OF_SIGHT
from ...numerics.systems.timebase import Timebase
from ..common.complex_plane import MARK_ID, View
from ..common.labels import LabelPlacer
from ..common.style import ink

DAMPINGS = (0.3, 0.5, 0.7, 0.9)

# A spiral of the z-plane is labelled within its first points, which reach about 55 degrees
# from the real axis. Further on, the spirals crowd about the origin.
SPIRAL_POINTS = 400
LABELLED_SPIRAL_POINTS = 270
# An arc has a point for each degree. Its label keeps off the stability boundary.
ARC_POINTS = 90
FIRST_LABELLED_ARC_POINT = 12


def draw_grid(ax: Axes, time: Timebase, placer: LabelPlacer | None) -> None:
    """Draw the grid that suits the view of the axes, with labels if there is a `placer`."""
    view = View.of(ax)
    # About how far the view extends from s = 0 or z = 1.
    reach = 1.2 * max(time.dc_point - view.left, abs(view.top), abs(view.bottom))
    frequencies = _round_frequencies(time, reach)
    damping_curves = [_damping_curve(zeta, time, reach) for zeta in DAMPINGS]
    frequency_curves = [_frequency_curve(omega, time) for omega in frequencies]

    segments = []
    for z in damping_curves + frequency_curves:
        segments.append(np.column_stack([z.real, z.imag]))
        segments.append(np.column_stack([z.real, -z.imag]))
    lines = LineCollection(
        segments, gid=MARK_ID, colors=ink(0.14), linewidths=0.5, zorder=0
    )
    ax.add_collection(lines, autolim=False)
    if placer is None:
        return

    # Damping is labelled below the axis, far out; frequency above it, near the boundary.
    if time.discrete:
        damping_curves = [z[:LABELLED_SPIRAL_POINTS] for z in damping_curves]
    damping_places = [np.flip(z).conj() for z in damping_curves]
    frequency_places = [z[FIRST_LABELLED_ARC_POINT:] for z in frequency_curves]
    _label_curves(placer, "ζ", DAMPINGS, damping_places)
    _label_curves(placer, "ω", frequencies, frequency_places)


def _round_frequencies(time: Timebase, reach: float) -> list[float]:
    """Return a few round natural frequencies whose curves cross the view."""
    locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    if not time.discrete:
        return [omega for omega in locator.tick_values(0, reach) if omega > 0]
    # Near z = 1, the distance from it is about omega dt. A wide view gets all frequencies
    # up to the Nyquist frequency, where omega dt = pi.
    highest = (np.pi if reach > 1 else reach) / time.dt
    ticks = locator.tick_values(0, highest)
    return [omega for omega in ticks if 0 < omega * time.dt <= np.pi]


def _damping_curve(zeta: float, time: Timebase, reach: float) -> Array:
    """Return the upper half of the curve of one damping ratio, from zero frequency on."""
    direction = np.exp(1j * np.arccos(-zeta))
    if time.discrete:
        # z = exp(s dt) spirals in until its angle is pi. The cube puts most points near
        # z = 1, which is all that the view of a fast-sampled plant shows.
        fractions = np.linspace(0, 1, SPIRAL_POINTS) ** 3
        return np.exp(direction * fractions * np.pi / direction.imag)
    # The near points are places for the label. The far one is for a user who zooms out.
    return direction * reach * np.append(np.linspace(0, 1.5, 200), OUT_OF_SIGHT)


def _frequency_curve(omega: float, time: Timebase) -> Array:
    """Return the upper, stable part of the curve |s| = omega, from the boundary on."""
    s = np.exp(1j * np.linspace(np.pi / 2, np.pi, ARC_POINTS)) * omega
    return np.exp(s * time.dt) if time.discrete else s


def _label_curves(
    placer: LabelPlacer, symbol: str, values: Sequence[float], curves: list[Array]
) -> None:
    """Label each curve at its first point that has room."""
    # Only the first label says what the numbers are.
    prefix = f"{symbol} = "
    for value, z in zip(values, curves):
        if placer.along(z, f"{prefix}{value:g}", ink(0.5)):
            prefix = ""
