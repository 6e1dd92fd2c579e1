"""Compose loci on one pair of axes, with a second view at another scale."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ...errors import LqrError
from ...numerics.linalg.arrays import Array
from ..common.complex_plane import Labeller, View, draw_axes, draw_grid, filled
from ..common.figure import Canvas, insets, line_lists
from ..common.style import ink
from .branches import draw_asymptotes, draw_branches, draw_marks
from .geometry import Picture

# Where the inset may sit, as parts of the axes: left, bottom, width and height. The last
# place is beside the axes, for when branches run through all others.
PLACES = (
    *((x, y, 0.27, 0.27) for y in (0.08, 0.68) for x in (0.715, 0.1)),
    *((x, y, 0.22, 0.22) for y in (0.08, 0.73, 0.56, 0.2) for x in (0.765, 0.1, 0.43)),
    (1.13, 0.0, 0.36, 0.36),
)
# The whole locus becomes the inset if it is this many times as wide as what matters.
MUCH_WIDER = 3.0


class Options(NamedTuple):
    """How the user wants a locus drawn."""

    grid: bool = True
    asymptotes: bool = False
    inset: bool = True
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    # Whether the inset must stay inside the axes, even if it then covers a branch.
    inside: bool = False


def compose(
    canvas: Canvas,
    pictures: list[Picture],
    labels: list[str | None],
    options: Options,
    value: float = 1.0,
) -> None:
    """Draw loci, framed about the parameter `value`, beside any that the axes have.

    The canvas gets a row of poles, zeros and branches for each.
    """
    ax, first = canvas.ax, pictures[0]
    if any(picture.time.discrete != first.time.discrete for picture in pictures):
        raise LqrError(
            "continuous and discrete loci do not share a plane: plot them apart"
        )
    canvas.lines = line_lists((len(pictures), 3))
    if canvas.is_new:
        name = {"own": "", "s": " part of log(z) / dt", "square": " part of $s^2$"}[
            first.plane
        ]
        ax.set(xlabel=f"Real{name}", ylabel=f"Imaginary{name}")
        draw_axes(ax, first.time.discrete)
    for row, (picture, label) in enumerate(zip(pictures, labels)):
        style = canvas.next_style()
        canvas.kept.append((picture, style))
        for column, lines in enumerate(draw_branches(ax, picture, style, label)):
            canvas.record(lines, row, column)
        canvas.register(picture.locus.sysname, lines[0])
        if options.asymptotes:
            draw_asymptotes(ax, picture, style)
    view, other = _views([picture for picture, _ in canvas.kept], value)
    if options.xlim is not None:
        view = View.about(np.array(options.xlim, complex), margin=0)
    view = View(*view[:2], *(view[2:] if options.ylim is None else options.ylim))
    shows_other = options.inset and options.xlim is None and options.ylim is None
    frame(canvas, view, other if shows_other else None, options)


def frame(canvas: Canvas, view: View, other: View | None, options: Options) -> None:
    """Set the view and the inset, and draw anew all that depends on them."""
    ax = canvas.ax
    for old in [*insets(ax), *(a for a in ax.get_children() if a.get_gid() == "mark")]:
        old.remove()
    view.show(ax)
    if options.grid:
        draw_grid(ax, canvas.kept[0][0].time, view)
    reserved = (
        [] if other is None else [_add_inset(canvas, view, other, options.inside)]
    )
    for axes in (ax, *insets(ax)):
        labeller = Labeller(axes, View.of(axes), _obstacles(axes))
        for text in axes.texts:
            labeller.reserve(complex(*text.get_position()), labeller.point * (12 + 7j))
        for low, high in (box.corners for box in reserved if axes is ax):
            labeller.reserve((low + high) / 2, (high - low) / 2)
        for picture, style in (
            canvas.kept if axes is ax or _is_closer(axes, view) else []
        ):
            draw_marks(axes, picture, style, labeller)


def _is_closer(small: Axes, view: View) -> bool:
    return View.of(small).width < view.width


def _views(pictures: list[Picture], value: float) -> tuple[View, View | None]:
    """Return the main view, and the one for an inset if there is a need."""
    whole = np.concatenate([picture.interesting() for picture in pictures])
    wanted = [x for picture in pictures if (x := picture.dominant(value)) is not None]
    if len(wanted) == len(pictures):
        points = np.concatenate(wanted)
        near, far = _view(points, pictures), View.about(np.append(whole, points))
        given = not any(picture.locus._is_whole for picture in pictures)
        if far.width > MUCH_WIDER * near.width:
            return near, far
        if given and not pictures[0].time.discrete:
            return near, None
        whole = np.append(whole, points)
    view = _view(whole, pictures)
    return view, pictures[0].crowd(view)


def _view(points: Array, pictures: list[Picture]) -> View:
    view = View.about(points)
    shows_circle = pictures[0].time.discrete and view.left < 0
    if shows_circle or any(picture.mirror for picture in pictures):
        return view
    # Nothing lies right of the rightmost point: give the spare room to the left.
    right = min(np.nanmax(points.real) + 0.07 * view.width, view.right)
    return view._replace(left=right - view.width, right=right)


def _box(view: View, place: tuple[float, ...]) -> View:
    """Return the part of a view that an inset covers, with its tick labels."""
    x, y, width, height = (
        place[0] - 0.085,
        place[1] - 0.06,
        place[2] + 0.1,
        place[3] + 0.075,
    )
    left, span = view.left + x * view.width, view.top - view.bottom
    bottom = view.bottom + y * span
    return View(left, left + width * view.width, bottom, bottom + height * span)


def _add_inset(canvas: Canvas, view: View, other: View, inside: bool) -> View:
    """Add the inset where it covers no branch, and return what it covers."""
    ax = canvas.ax
    points = np.concatenate([filled(z, view, view.width / 200) for z in _obstacles(ax)])
    points = points[view.holds(points)]
    place = min(
        PLACES[: -1 if inside else None],
        key=lambda place: _box(view, place).holds(points).sum(),
    )
    covered = _box(view, place)
    for text in [
        t for t in ax.texts if covered.holds(np.array(complex(*t.get_position())))
    ]:
        text.remove()
    small = ax.inset_axes(place, zorder=5)
    draw_axes(small, canvas.kept[0][0].time.discrete)
    for picture, style in canvas.kept:
        for lines in draw_branches(small, picture, style | {"linewidth": 1.0}):
            for line in lines:
                line.set_markersize(0.6 * line.get_markersize())
    other.show(small)
    small.tick_params(labelsize="xx-small", length=2, pad=1)
    small.locator_params(nbins=3)
    small.ticklabel_format(useOffset=False)
    small.xaxis.get_offset_text().set_fontsize("xx-small")
    small.yaxis.get_offset_text().set_fontsize("xx-small")
    if other.width < view.width:
        _outline(ax, other, view)
    else:
        _outline(small, view, other)
    return covered


def _outline(ax: Axes, inner: View, outer: View) -> None:
    """Draw the box of the closer view in the wider one, large enough to be seen."""
    low, high = inner.corners
    half = (high - low) / 2 * max(1, 0.05 * outer.width / inner.width)
    corner = (low + high) / 2 - half
    box = Rectangle((corner.real, corner.imag), 2 * half.real, 2 * half.imag)
    box.set(fill=False, edgecolor=ink(0.8), linewidth=0.7, zorder=6, gid="mark")
    ax.add_artist(box)


def _obstacles(ax: Axes) -> list[Array]:
    """Return the curves and the single points that are drawn."""
    curves: list[Array] = []
    for line in ax.lines:
        z = np.asarray(line.get_xydata()) @ np.array([1, 1j])
        if line.get_transform() == ax.transData:
            pieces = np.split(z, np.flatnonzero(np.isnan(z)))
            curves += pieces if line.get_linestyle() != "None" else list(z[:, None])
    return curves
