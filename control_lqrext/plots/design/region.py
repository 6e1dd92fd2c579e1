"""The guaranteed region of a clipped loop, beside the states that really recover."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter, minimum_filter

from ...design.region import SaturationRegion, saturation_region
from ...errors import LqrError
from ...intake.calls import takes_plant
from ...intake.limits import InputLimits
from ...intake.types import PerSignal, Weight
from ...loop.recovery import ClippedLoop, Fate
from ...numerics.linalg.arrays import Array
from ...numerics.tolerances import TINY
from ..common.arguments import (
    AxesLike,
    AxisLimits,
    Label,
    Limits,
    Plottable,
    Title,
    as_list,
    gather,
)
from ..common.captions import labels_for, legend_label, titled
from ..common.figure import LegendPlace, open_canvas
from ..common.style import LineStyle, ink, paper, plain
from ..margins.legend import legend_entry

# The starts form a grid with so many points along each axis of a plane, or along a line.
PLANE_POINTS = 161
LINE_POINTS = 801
# In a plane, every so many of them are simulated, and the rest only where those differ.
COARSE_STRIDE = 4
# The true boundary is sought on so many rays, at these multiples of the ellipse's size.
PROBE_RAYS = 24
PROBE_SIZES = np.geomspace(1.05, 8, 12)
# The view is so many times as wide as the nearest start that diverges.
BOUNDARY_ZOOM = 1.7
# Without such a start, it is so many times as wide as the ellipse.
DEFAULT_ZOOM = 3
# An ellipse that reaches further than so many extents is shown as a strip of that length.
MAX_ELONGATION = 10
# An axis of the ellipse is drawn no longer than so many views.
LONGEST_AXIS = 100
ELLIPSE_POINTS = 1441
# The lines at which the inputs clip differ in dashes.
CLIP_DASHES = ((0, (5, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (6, 2, 1, 2, 1, 2)))


@takes_plant
def saturation_region_plot(
    sys: Plottable[SaturationRegion],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    max_input: PerSignal = None,
    min_input: PerSignal = None,
    Qy: Weight = None,
    dt: float | None = None,
    states: Sequence[str | int] | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the guaranteed region in a plane of two states, and the starts that recover.

    The plane is the slice in which all other states start at zero. Thin lines show where
    each input begins to clip. The shading comes from a simulation of the clipped state
    feedback, without anti-windup, from a grid of starts. A start that has neither
    recovered nor diverged by its end, as in a limit cycle, is left blank.

    Parameters
    ----------
    sys : system, tuple, SaturationRegion or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `saturation_region`.
    Q, R, N, max_input, min_input, Qy, dt : optional
        As for `saturation_region`. A plant needs `max_input`.
    states : pair of str or int, optional
        The states along the two axes; by default the first two. With only one, the
        vertical axis shows the clipped inputs.
    xlim, ylim : (float, float), optional
        The limits, within which the starts are simulated.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> pendulum = lx.plants.cart_pendulum()
    >>> cplt = lx.saturation_region_plot(pendulum, max_input=5, states=("x", "angle"))
    """
    has_plant = not all(isinstance(x, SaturationRegion) for x in as_list(sys))
    if has_plant and max_input is None:
        raise LqrError("the region of a plant depends on its limits: pass max_input=")
    limits = {"max_input": max_input, "min_input": min_input}
    regions = gather(
        sys, SaturationRegion, saturation_region, Q=Q, R=R, N=N, Qy=Qy, dt=dt, **limits
    )
    slices = [_Slice(region, states) for region in regions]
    if len({len(part.names) for part in slices}) > 1:
        raise LqrError("one of the plants has a single state: pass states=[0]")
    names = [region.sysname for region in regions]
    kind = ("saturation region", *slices[0].indices)
    given = AxisLimits.of(xlim, ylim)
    with open_canvas(kind, ax, rcParams, line) as canvas:
        given = canvas.limits(given)
        canvas.kept.extend(part.view() for part in slices)
        half_widths = np.max(canvas.kept, axis=0)
        # A row for each state, with the two ends of its axis.
        ends = np.array([own or (-x, x) for own, x in zip(given, half_widths)])
        view = np.abs(ends).max(axis=1)
        for part, text in zip(slices, labels_for(label, names)):
            style = {"linewidth": 2} | canvas.next_style()
            draw = _draw_plane if len(view) == 2 else _draw_line
            lines = draw(canvas.ax, part, view, style, text)
            canvas.record(lines)
            _shade(canvas.ax, part, ends, style, text)
        _label_axes(canvas.ax, slices[0], ends)
        canvas.ax.set_ylim(given.ylim, auto=None)
        return canvas.finish(
            title, titled("Saturation region", names), LegendPlace.BELOW
        )


class _Slice:
    """A region and its loop along one or two states, with the others at zero."""

    def __init__(
        self, region: SaturationRegion, states: Sequence[str | int] | None
    ) -> None:
        if np.isinf(region.level):
            raise LqrError(
                "no input is ever clipped, so every state recovers and there is no region "
                "to draw: give a finite max_input to a control that the gain uses"
            )
        self.region = region
        self.indices = _as_indices(states, region.states)
        self.names = [region.states[i] for i in self.indices]
        self.root = region._root[:, self.indices]
        self.gain = region.K[:, self.indices]
        limits = InputLimits(region.min_input, region.max_input)
        self._loop = ClippedLoop(
            region._plant, region.K, limits, region._root, region.level
        )

    def fates(self, points: Array) -> Array:
        """Return the fate of each point; the last axis holds its coordinates."""
        unit = np.eye(len(self.region.states))[self.indices]
        starts = points.reshape(-1, len(unit)) @ unit
        return self._loop.fates(starts).reshape(points.shape[:-1])

    def fates_on_grid(self, points: Array) -> Array:
        """Do the same for a square grid, which is refined only along the boundaries."""
        coarse = self.fates(points[::COARSE_STRIDE, ::COARSE_STRIDE])
        is_near_boundary = maximum_filter(coarse, 3) != minimum_filter(coarse, 3)
        nearest = np.rint(np.arange(len(points)) / COARSE_STRIDE).astype(int)
        fates = coarse[np.ix_(nearest, nearest)]
        is_refined = is_near_boundary[np.ix_(nearest, nearest)]
        fates[is_refined] = self.fates(points[is_refined])
        return fates

    def view(self) -> Array:
        """Return half-widths that show the ellipse, and the true boundary if it is near."""
        size = self.region.extent[self.indices]
        is_bounded = np.isfinite(size)
        # Nothing depends on a state without a cost, so any range serves for it.
        size = np.where(is_bounded, size, 1)
        directions = np.array([[1.0], [-1.0]])
        if len(size) == 2:
            first, second = (self.root * size).T
            cosine = first @ second / self.region.level
            size = size / np.sqrt(max(1 - cosine**2, MAX_ELONGATION**-2))
            directions = _circle(PROBE_RAYS + 1)[1:]
            directions /= np.abs(directions).max(axis=1, keepdims=True)
        fates = self.fates(PROBE_SIZES[:, None, None] * directions * size)
        diverging = PROBE_SIZES[(fates == Fate.DIVERGED).any(axis=1)]
        return size * (BOUNDARY_ZOOM * diverging[0] if diverging.size else DEFAULT_ZOOM)


def _as_indices(states: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of one or two states, given by name or by position."""
    if states is None:
        return list(range(min(len(names), 2)))
    if isinstance(states, np.ndarray):
        states = states.ravel()
    indices = []
    for state in (
        states
        if isinstance(states, Iterable) and not isinstance(states, str)
        else [states]
    ):
        if isinstance(state, str) and state in names:
            indices.append(names.index(state))
        elif isinstance(state, int | np.integer) and 0 <= state < len(names):
            indices.append(int(state))
        else:
            raise LqrError(
                f"states has {state!r}, which is not among {', '.join(names)}"
            )
    if len(indices) not in (1, 2) or len(set(indices)) < len(indices):
        raise LqrError("states must be two different states, or a single one")
    return indices


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _clip_style(style: LineStyle, index: int) -> LineStyle:
    dashes = CLIP_DASHES[index % len(CLIP_DASHES)]
    return {"color": style["color"], "linewidth": 1.0, "linestyle": dashes}


def _draw_plane(
    ax: Axes, part: _Slice, view: Array, style: LineStyle, label: str | None
) -> list[Line2D]:
    """Draw the ellipse, and the lines at which the inputs clip."""
    region = part.region
    # Two rows of zeros give two singular values whatever the rank of S.
    root = np.pad(part.root * view / np.sqrt(region.level), ((0, 2), (0, 0)))
    _, values, axes = np.linalg.svd(root, full_matrices=False)
    ellipse = _circle(ELLIPSE_POINTS) / values.clip(1 / LONGEST_AXIS) @ axes * view
    lines = ax.plot(*ellipse.T, **style, label=label or "guaranteed to recover")

    for i, name in enumerate(region._plant.inputs):
        # In units of the view, the command is normal . point.
        normal = -part.gain[i] * view
        length = np.linalg.norm(normal) + TINY
        along = 2 * np.array([-normal[1], normal[0]]) / length
        points = []
        for limit in (region.min_input[i], region.max_input[i]):
            if abs(limit) < np.abs(normal).sum():
                foot = limit / length * normal / length
                points += [foot - along, foot + along, np.full(2, np.nan)]
        if points:
            text = legend_label(legend_entry(label, f"{plain(name)} clips"))
            lines += ax.plot(*(view * points).T, **_clip_style(style, i), label=text)
    return lines


def _draw_line(
    ax: Axes, part: _Slice, view: Array, style: LineStyle, label: str | None
) -> list[Line2D]:
    """Draw the ends of the region along one state, and the clipped inputs over it."""
    region = part.region
    extent = region.extent[part.indices[0]]
    lines = ax.plot(
        [-extent, -extent, np.nan, extent, extent],
        [0, 1, np.nan, 0, 1],
        transform=ax.get_xaxis_transform(),
        **style,
        label=label or "guaranteed to recover",
    )
    x = np.linspace(-view, view, LINE_POINTS)
    inputs = (-x @ part.gain.T).clip(region.min_input, region.max_input)
    for i, name in enumerate(region._plant.inputs):
        text = legend_label(legend_entry(label, f"{plain(name)}, clipped"))
        lines += ax.plot(x, inputs[:, i], **_clip_style(style, i), label=text)
    return lines


def _shade(
    ax: Axes, part: _Slice, ends: Array, style: LineStyle, label: str | None
) -> None:
    """Tint the starts between the `ends` that recover, and hatch those that diverge."""
    if len(ends) == 2:
        x, y = np.linspace(ends[:, 0], ends[:, 1], PLANE_POINTS).T
        fates = part.fates_on_grid(np.stack(np.meshgrid(x, y), axis=-1))
        transform = ax.transData
    else:
        x = np.linspace(ends[0, 0], ends[0, 1], LINE_POINTS)
        y = np.array([0.0, 1.0])
        fates = np.tile(part.fates(x[:, None]), (2, 1))
        transform = ax.get_xaxis_transform()
    tint = to_rgba(style["color"], 0.22)
    hatching = to_rgba(style["color"], 0.35)
    looks: dict[Fate, tuple[str, dict[str, Any]]] = {
        Fate.RECOVERED: ("recovers in simulation", {"facecolor": tint}),
        Fate.DIVERGED: (
            "diverges",
            {
                "facecolor": "none",
                "edgecolor": hatching,
                "hatch": "xxx",
                "linewidth": 0,
            },
        ),
        Fate.UNDECIDED: ("undecided", {"facecolor": paper(), "edgecolor": ink(0.4)}),
    }
    for fate, (text, look) in looks.items():
        if not (fates == fate).any():
            continue
        # An empty patch carries the legend entry.
        ax.fill([], [], **look, label=legend_entry(label, text))
        if fate is not Fate.UNDECIDED:
            # The contours would otherwise stretch the axis of the inputs.
            limits = ax.dataLim.frozen()
            area = ax.contourf(
                x,
                y,
                fates == fate,
                [0.5, 1.5],
                colors=[look["facecolor"]],
                hatches=[look.get("hatch")],
                transform=transform,
            )
            area.set(**{key: look[key] for key in look.keys() - {"hatch"}})
            area.sticky_edges.y.clear()
            ax.dataLim.set(limits)


def _label_axes(ax: Axes, part: _Slice, ends: Array) -> None:
    text = plain(part.names[0])
    if len(part.region.states) > len(ends):
        text += "\n(a slice: all other states start at zero)"
    ax.set(xlim=ends[0], xlabel=text)
    if len(ends) == 2:
        ax.set(ylim=ends[1], ylabel=plain(part.names[1]))
    else:
        ax.set_ylabel("Input")
        ax.autoscale(axis="y")
