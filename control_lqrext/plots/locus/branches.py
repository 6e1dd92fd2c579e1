"""One locus on one pair of axes: its branches, marks and asymptotes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...locus.lqr import LqrLocus
from ..common.complex_plane import Labeller, draw_arrow
from ..common.figure import faint, markers
from .geometry import Picture

MAX_LABELS = 12


def draw_branches(
    ax: Axes, picture: Picture, style: dict[str, Any], label: str | None = None
) -> list[list[Line2D]]:
    """Draw the locus; return the lines of the poles, the zeros and the branches."""
    n = picture.loci.shape[1]
    for z in picture.context:
        ax.plot(
            z.real,
            z.imag,
            color=style["color"],
            linewidth=0.9,
            linestyle=":",
        )
    if len(picture.parameter) == 1:
        style = {"marker": "."} | style
    branches = [
        ax.plot(
            z.real,
            z.imag,
            **(style if j < n else faint(style)),
            label=None if j else label,
        )[0]
        for j, z in enumerate(picture.curves)
    ]
    poles, zeros = (
        picture.with_mirror(picture.poles),
        picture.with_mirror(picture.zeros),
    )
    if not picture.mirror and isinstance(picture.locus, LqrLocus):
        # Unstable open-loop poles are not on this half, but explain where it starts.
        unstable = picture.unstable
        ax.plot(unstable.real, unstable.imag, **markers(style, "x", 5), alpha=0.45)
    zero_lines = ax.plot(zeros.real, zeros.imag, **markers(style, "o", 6.5))
    return [
        ax.plot(poles.real, poles.imag, **markers(style, "x", 7), markeredgewidth=1.4),
        zero_lines,
        branches,
    ]


def draw_asymptotes(ax: Axes, picture: Picture, style: dict[str, Any]) -> None:
    """Draw the rays along which branches leave, each from its pivot."""
    rays = {
        (getattr(pattern, "pivot", 0j), round(angle, 6))
        for pattern in picture.locus.asymptotes.patterns  # type: ignore[attr-defined]
        for angle in pattern.angles
    }
    far = 10 * max(np.nanmax(np.abs(picture.loci)), np.abs(picture.features).max())
    for pivot, angle in sorted(rays, key=lambda ray: ray[1]):
        ends = pivot + np.array([[0], [far * np.exp(1j * np.radians(angle))]])
        for z in picture.with_mirror(picture.mapped(ends)).T:
            ax.plot(
                z.real,
                z.imag,
                color=style["color"],
                linewidth=0.7,
                linestyle=(0, (6, 4)),
                zorder=1.5,
                label="asymptotes",
            )


def draw_marks(
    ax: Axes, picture: Picture, style: dict[str, Any], labeller: Labeller
) -> None:
    """Add the arrows of travel, and dots and labels at decades of the parameter."""
    view = labeller.view
    exponents, poles = picture.decades()
    features = picture.with_mirror(picture.features)
    taken, shown = features[np.isfinite(features)], []
    for k, j in np.argwhere(view.holds(poles) & (poles.imag >= 0)):
        if np.abs(taken - poles[k, j]).min() > 7 * labeller.point:
            taken = np.append(taken, poles[k, j])
            shown.append((poles[k, j], int(exponents[k])))
    dots = np.array([z for z, _ in shown], complex)
    dots = np.append(dots, dots.conj())
    ax.plot(dots.real, dots.imag, **markers(style, "o", 3, filled=True), gid="mark")
    for curve in picture.curves:
        turns = np.flatnonzero(np.diff(curve.imag == 0)) + 1
        for piece in np.split(curve, turns):
            draw_arrow(ax, piece, view, style["color"], avoid=np.append(taken, dots))
    # The points with the most room come first, and the first label names the parameter.
    room = 30 * labeller.point
    shown.sort(key=lambda mark: -min(np.sort(np.abs(taken - mark[0]))[1], room))
    count = 0
    for z, exponent in shown:
        value = {0: "1", 1: "10", -1: "0.1"}.get(exponent, f"$10^{{{exponent}}}$")
        name = "" if count else f"{picture.symbol} = "
        width = 4.4 * (len(name) + min(len(value), 1.5 + len(str(exponent))))
        if count < MAX_LABELS and labeller.place(
            z, name + value, width, style["color"], dots
        ):
            count += 1
