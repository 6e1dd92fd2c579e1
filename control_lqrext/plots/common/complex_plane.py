"""The complex plane as a stage: views, grids, arrows and labels that keep apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from ...numerics.linalg.arrays import Array
from ...numerics.poles.gain_grid import OUT_OF_SIGHT
from ...numerics.systems.timebase import Timebase
from ...numerics.tolerances import SAME_ROOT
from .style import ink

GRID: dict[str, Any] = {"linewidths": 0.5, "zorder": 0}
GRID_TEXT: dict[str, Any] = {
    "fontsize": "xx-small",
    "clip_on": True,
    "zorder": 1,
}
DAMPINGS = (0.3, 0.5, 0.7, 0.9)


class View(NamedTuple):
    """A rectangle of the plane."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def about(cls, points: Array, aspect: float = 1.4, margin: float = 0.08) -> "View":
        """Return a view of the points and their conjugates; `aspect` is width / height."""
        points = points[np.isfinite(points)]
        low, high, top = points.real.min(), points.real.max(), np.abs(points.imag).max()
        height = (
            max(2 * top, (high - low) / aspect) * (1 + 2 * margin) or abs(low) or 2.0
        )
        middle = (low + high) / 2
        return cls(
            middle - height * aspect / 2,
            middle + height * aspect / 2,
            -height / 2,
            height / 2,
        )

    @classmethod
    def of(cls, ax: Axes) -> "View":
        """Return what the axes show."""
        return cls(*ax.get_xlim(), *ax.get_ylim())

    @property
    def width(self) -> float:
        """The extent along the real axis."""
        return self.right - self.left

    @property
    def corners(self) -> Array:
        """Two opposite corners."""
        return np.array([self.left + 1j * self.bottom, self.right + 1j * self.top])

    def joined(self, other: "View") -> "View":
        """Return a view that holds this one and the other."""
        return View.about(np.append(self.corners, other.corners), margin=0)

    def holds(self, points: Array, margin: float = 0.0) -> Array:
        """Mark the points that are inside by `margin`, a part of the width."""
        pad, x, y = margin * self.width, points.real, points.imag
        return (
            (x > self.left + pad)
            & (x < self.right - pad)
            & (y > self.bottom + pad)
            & (y < self.top - pad)
        )

    def show(self, ax: Axes) -> None:
        """Set the limits of the axes, with equal scales."""
        ax.set(xlim=self[:2], ylim=self[2:], aspect="equal")


def draw_axes(ax: Axes, circle: bool) -> None:
    """Draw the real and imaginary axes, and perhaps the unit circle."""
    ax.axhline(0, color=ink(0.55), linewidth=0.5, zorder=1)
    ax.axvline(0, color=ink(0.55), linewidth=0.5 if circle else 0.9, zorder=1)
    if circle:
        z = np.exp(2j * np.pi * np.linspace(0, 1, 721))
        ax.plot(z.real, z.imag, color=ink(0.65), linewidth=0.8, zorder=1)


def draw_grid(ax: Axes, time: Timebase, view: View) -> None:
    """Draw and label the curves of constant damping and of constant natural frequency."""
    for old in [a for a in (*ax.collections, *ax.texts) if a.get_gid() == "grid"]:
        old.remove()
    rays = [np.exp(1j * np.arccos(-zeta)) for zeta in DAMPINGS]
    arc, unit = np.exp(1j * np.linspace(np.pi / 2, np.pi, 90)), time.dt or 1
    reach = 1.2 * max(time.dc_point - view.left, view.top)
    top = np.pi if time.discrete and reach > 1 else reach
    speeds = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top / unit)
    speeds = [w for w in speeds if w > 0 and (w * unit <= np.pi or not time.discrete)]
    rings = [arc * w * unit for w in speeds]
    if time.discrete:
        spokes = [
            np.exp(ray * np.linspace(0, 1, 400) ** 3 * np.pi / ray.imag) for ray in rays
        ]
        rings = [np.exp(ring) for ring in rings]
    else:
        spokes = [
            ray * reach * np.append(np.linspace(0, 1.5, 200), OUT_OF_SIGHT)
            for ray in rays
        ]
    curves = [
        np.column_stack([z.real, sign * z.imag])
        for z in spokes + rings
        for sign in (1, -1)
    ]
    ax.add_collection(
        LineCollection(curves, gid="grid", colors=ink(0.14), **GRID), autolim=False
    )
    # Damping is labelled below the axis, far out; frequency above it, near the boundary.
    _label_curves(
        ax,
        view,
        r"$\zeta$",
        DAMPINGS,
        [z[: 270 if time.discrete else None][::-1].conj() for z in spokes],
    )
    _label_curves(ax, view, r"$\omega$", speeds, [z[12:] for z in rings])


def _label_curves(
    ax: Axes, view: View, symbol: str, values: Sequence[float], curves: list[Array]
) -> None:
    """Label each curve at its first point in view that is clear of other labels."""
    places: list[complex] = []
    for value, z in zip(values, curves):
        free = (
            np.abs(z[:, None] - places).min(axis=1, initial=np.inf) > 0.06 * view.width
        )
        for place in z[view.holds(z, 0.035) & free][:1]:
            text = f"{value:g}" if places else f"{symbol}={value:g}"
            ax.text(
                place.real,
                place.imag,
                text,
                ha="center",
                va="center",
                color=ink(0.5),
                gid="grid",
                **GRID_TEXT,
            )
            places.append(place)


def filled(curve: Array, view: View, spacing: float) -> Array:
    """Return points at about even `spacing` along what is near the view of a curve."""
    z = curve[np.isfinite(curve)]
    if len(z) < 2:
        return z
    z = z.real.clip(view.left - view.width, view.right + view.width) + 1j * z.imag.clip(
        view.bottom - view.width, view.top + view.width
    )
    length = np.append(0, np.cumsum(np.abs(np.diff(z))))
    return np.interp(
        np.linspace(0, length[-1], int(min(length[-1] / spacing, 3000)) + 2), length, z
    )


def draw_arrow(
    ax: Axes,
    curve: Array,
    view: View,
    color: Any,
    at: float = 0.5,
    avoid: Array | None = None,
) -> list[Annotation]:
    """Put an arrowhead part of the way along what shows of a curve, if that is long."""
    inside = view.holds(curve)
    lengths = np.where(inside[1:] & inside[:-1], np.abs(np.diff(curve)), 0)
    travelled = np.cumsum(lengths)
    if not lengths.sum() > 0.07 * view.width:
        return []
    marks = travelled[-1] * (at + np.array([0, -0.08, 0.08, -0.16, 0.16]))
    k = np.searchsorted(travelled, marks)
    steps = curve[k + 1] - curve[k]
    tips = curve[k + 1] - steps * (travelled[k] - marks) / lengths[k]
    room = np.abs(tips[:, None] - ([] if avoid is None else avoid)).min(
        axis=1, initial=0.03 * view.width
    )
    tip, step = tips[room.argmax()], steps[room.argmax()]
    tail = tip - view.width / OUT_OF_SIGHT * step / abs(step)
    head = {
        "arrowstyle": "-|>",
        "color": color,
        "shrinkA": 0,
        "shrinkB": 0,
        "mutation_scale": 11,
    }
    arrow = ax.annotate(
        "",
        (tip.real, tip.imag),
        (tail.real, tail.imag),
        arrowprops=head,
        annotation_clip=True,
        gid="mark",
    )
    arrow.set_in_layout(False)
    return [arrow]


class Labeller:
    """Places small labels beside points, where they cover no curve or other label."""

    def __init__(self, ax: Axes, view: View, curves: list[Array]) -> None:
        self.ax, self.view = ax, view
        # The size of one point of type, in the plane.
        self.point = view.width / (0.85 * ax.bbox.width * 72 / ax.figure.dpi)
        self.taken = np.concatenate(
            [filled(curve, view, 2 * self.point) for curve in curves]
        )

    def reserve(self, centre: complex, half: complex) -> None:
        """Keep later labels out of a rectangle."""
        x, y = (
            np.linspace(-h, h, int(h / self.point / 2) + 3)
            for h in (half.real, half.imag)
        )
        self.taken = np.append(self.taken, centre + x + 1j * y[:, None])

    def place(
        self, z: complex, text: str, width: float, color: Any, rivals: Array
    ) -> bool:
        """Label a point with a text `width` points wide, where no rival point is nearer."""
        half = complex(width / 2 + 1, 5.5)
        for side in (1 + 1j, -1 + 1j, 1j, 1, -1, -1j, 1 - 1j, -1 - 1j):
            gap = 2.5 if side.real and side.imag else 4.5
            offset = complex(
                side.real * (half.real + gap), side.imag * (half.imag + gap)
            )
            centre = z + offset * self.point
            near = (self.taken - centre) / self.point
            box = centre + self.point * half * np.array([-1, 1])
            own = np.abs(rivals - centre).min() >= abs(z - centre) * (1 - SAME_ROOT)
            if (
                own
                and self.view.holds(box).all()
                and not np.any(
                    (abs(near.real) < half.real) & (abs(near.imag) < half.imag)
                )
            ):
                label = self.ax.annotate(
                    text,
                    (z.real, z.imag),
                    (offset.real, offset.imag),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    fontsize="x-small",
                    color=color,
                    gid="mark",
                )
                label.set_in_layout(False)
                self.reserve(centre, self.point * (half + 3 + 2j))
                return True
        return False
