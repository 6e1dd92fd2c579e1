"""Compose loci on one pair of axes, with a close view of poles that crowd together."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import LqrError
from .branches import Picture, draw_asymptotes, draw_branches, draw_marks
from .canvas import Canvas, line_lists
from .plane import Labeller, View, draw_axes, draw_grid

# Where the close view sits, as parts of the axes: left, bottom, width and height.
INSET = (0.075, 0.07, 0.3, 0.35)


def compose(
    canvas: Canvas,
    pictures: list[Picture],
    labels: list[str | None],
    *,
    grid: bool = True,
    asymptotes: bool = False,
    inset: bool = True,
    xlim: Any = None,
    ylim: Any = None,
) -> None:
    """Draw loci; the canvas gets a row of poles, zeros and branches for each."""
    ax, time = canvas.ax, pictures[0].time
    if any(picture.time.discrete != time.discrete for picture in pictures):
        raise LqrError(
            "continuous and discrete loci do not share a plane: plot them apart"
        )
    view = _view(ax, pictures, canvas.is_new, xlim, ylim)
    view.show(ax)
    if canvas.is_new:
        ax.set(xlabel="Real", ylabel="Imaginary")
        draw_axes(ax, time.discrete)
        if inset and not (xlim or ylim) and (close := pictures[0].crowd(view)):
            _add_inset(ax, close, time.discrete)
    if grid:
        draw_grid(ax, time, view)
    styles = [canvas.next_style() for _ in pictures]
    canvas.lines = line_lists((len(pictures), 3))
    for row, (picture, style, label) in enumerate(zip(pictures, styles, labels)):
        for column, lines in enumerate(draw_branches(ax, picture, style, label)):
            canvas.record(lines, row, column)
        for small in ax.child_axes:
            draw_branches(small, picture, style)
        if asymptotes:
            draw_asymptotes(ax, picture, style)
    for axes in (ax, *ax.child_axes):
        labeller = _labeller(axes)
        for picture, style in zip(pictures, styles):
            draw_marks(axes, picture, style, labeller)


def _view(
    ax: Axes, pictures: list[Picture], is_new: bool, xlim: Any, ylim: Any
) -> View:
    view = View.about(np.concatenate([picture.interesting() for picture in pictures]))
    if not is_new:
        view = View.about(np.append(view.corners, View.of(ax).corners), margin=0)
    if xlim is not None:
        view = View.about(np.array(xlim, complex), margin=0)
    return View(*view[:2], *(view[2:] if ylim is None else ylim))


def _add_inset(ax: Axes, close: View, circle: bool) -> None:
    small = ax.inset_axes(INSET, zorder=5)
    close.show(small)
    draw_axes(small, circle)
    small.tick_params(labelsize="xx-small", length=2, pad=1)
    small.locator_params(nbins=3)
    small.ticklabel_format(useOffset=False)
    small.yaxis.set_visible(False)


def _labeller(ax: Axes) -> Labeller:
    view = View.of(ax)
    curves = []
    for line in ax.lines:
        z = np.asarray(line.get_xydata()) @ np.array([1, 1j])
        if line.get_transform() == ax.transData:
            curves += [z] if line.get_linestyle() != "None" else list(z[:, None])
    labeller = Labeller(ax, view, curves)
    for text in ax.texts:
        if text.get_text():
            x, y = getattr(text, "xy", text.get_position())
            labeller.reserve(complex(x, y), labeller.point * (12 + 7j))
    if ax.child_axes:
        size = complex(INSET[2] * view.width, INSET[3] * (view.top - view.bottom))
        corner = complex(
            view.left + INSET[0] * view.width, view.bottom * (1 - 2 * INSET[1])
        )
        labeller.reserve(corner + size / 2, 0.55 * size)
    return labeller
