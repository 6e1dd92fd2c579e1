"""Which weight to change, at a glance."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import LqrError
from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...locus.weights import WeightSensitivity, weight_sensitivity
from ...numerics.linalg.arrays import Array
from ...report import format_number
from ..common.arguments import AxesLike, Label, Plottable, Title, gather
from ..common.captions import labels_for, titled
from ..common.figure import LegendPlace, open_canvas
from ..common.style import (
    LineStyle,
    ink,
    markers,
    plain,
    size_in_points,
)

# Widths and heights in inches: of a cell, of the labels about the tables, and of the
# figure.
CELL_SIZE = np.array([0.62, 0.24])
FRAME = np.array([1.7, 1.6])
LEAST_SIZE = (6.4, 4.8)
LARGEST_SIZE = (12.0, 8.0)
# A cell that is narrower or lower, in typographic points, has no room for a number.
LEAST_NUMBERED_CELL = (38, 9)
# About this many tick labels fit across the figure, and as many down its two panels.
MAX_TICKS = 24
# The largest effect gets a full-size triangle only if it is at least this large.
LEAST_FULL_SCALE = 0.05
# An effect below this part of the full scale would be a speck, and is left out.
LEAST_VISIBLE = 0.005
# A smaller effect would print as 0.00.
LEAST_PRINTED = 0.005


@takes_plant
def weight_sensitivity_plot(
    sys: Plottable[WeightSensitivity],
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot what raising each weight does to the frequency and damping of each mode.

    A filled triangle that points up raises it, and an open one lowers it. The area is
    the size of the effect, so the largest triangle of a row is the weight to change.

    The effects are those of multiplying a weight, which does nothing to one that is zero.
    Such a column is hatched, and `weight_locus_plot` shows what adding to it does. A
    question mark stands where a pole has no derivative.

    Parameters
    ----------
    sys : system, tuple, WeightSensitivity or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `weight_sensitivity`.
    Q, R, Qy, dt : optional
        As for `weight_sensitivity`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is two axes.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.weight_sensitivity_plot(lx.plants.aircraft(), Q=1)
    """
    results = gather(sys, WeightSensitivity, weight_sensitivity, Q=Q, R=R, Qy=Qy, dt=dt)
    if len({result.dpoles.shape for result in results}) > 1:
        raise LqrError(
            "the designs differ in size, so they share no table: plot them apart"
        )
    names = [result._plant.name for result in results]
    with open_canvas("weights", ax, rcParams, line, (2, 1)) as canvas:
        frequency_ax, damping_ax = canvas.axes[:, 0]
        numbered = len(results) == 1 and canvas.is_new
        if canvas.is_new:
            canvas.resize(*_figure_size(results[0]))
        for k, (result, text) in enumerate(zip(results, labels_for(label, names))):
            style = canvas.next_style()
            modes = _modes(result)
            # The systems stand side by side in the middle half of each cell.
            shift = 0.5 * (k + 0.5) / len(results) - 0.25
            for row, effects in enumerate((result.dfrequency, result.ddamping)):
                panel = canvas.axes[row, 0]
                lines = _draw_triangles(panel, effects[modes], shift, style, numbered)
                canvas.record(lines, row)
                _hatch_zero_weights(panel, result, shift, len(results), style)
            if k == 0:
                _label_table(frequency_ax, result, modes, "log frequency")
                _label_table(damping_ax, result, modes, "damping ratio")
                frequency_ax.tick_params(labelbottom=False)
                damping_ax.tick_params(labelbottom=True)
            # An empty line stands for the system in the legend.
            canvas.ax.plot([], [], **markers(style, "^", 6, filled=True), label=text)
        return canvas.finish(
            title,
            titled("Effect of raising each weight", names),
            LegendPlace.ABOVE,
        )


def _figure_size(result: WeightSensitivity) -> Array:
    """Return the inches that give each cell of the two tables its room."""
    cells = np.array([len(result.names), 2 * len(_modes(result))])
    return np.clip(FRAME + CELL_SIZE * cells, LEAST_SIZE, LARGEST_SIZE)


def _modes(result: WeightSensitivity) -> Array:
    """Return the poles that get a row: one of each conjugate pair.

    Those of a delay stay at z = 0, where they have no frequency, and get none.
    """
    is_upper = result.poles.imag >= 0
    stays_at_origin = (result.poles == 0) & ~result.dpoles.any(axis=1)
    if (is_upper & ~stays_at_origin).any():
        is_upper &= ~stays_at_origin
    return np.flatnonzero(is_upper)


def _hatch_zero_weights(
    ax: Axes, result: WeightSensitivity, shift: float, count: int, style: LineStyle
) -> None:
    """Hatch the columns of zero weights, or their part for one of `count` systems."""
    half_width = 0.45 if count == 1 else 0.25 / count
    for name in result._zero_weights:
        middle = result.names.index(name) + shift
        ax.axvspan(
            middle - half_width,
            middle + half_width,
            facecolor="none",
            edgecolor=style["color"],
            alpha=0.35,
            hatch="///",
            linewidth=0,
            label="the weight is zero, so a factor does nothing: try adding to it",
        )


def _draw_triangles(
    ax: Axes, effects: Array, shift: float, style: LineStyle, numbered: bool
) -> list[Line2D]:
    """Draw a table of effects, with a row for each mode and a column for each weight.

    Cell (i, j) is centred on x = j, y = i, and the triangles stand `shift` right of that.
    """
    for i, j in np.argwhere(~np.isfinite(effects)):
        ax.text(j + shift, i, "?", ha="center", va="center", color=style["color"])
    effects = np.nan_to_num(effects, posinf=0, neginf=0)
    rows, columns = effects.shape
    cell_in_points = size_in_points(ax) / (columns, rows)
    full_size = min(0.7 * cell_in_points.min(), 20)
    full_scale = max(np.abs(effects).max(), LEAST_FULL_SCALE)
    numbered = numbered and bool((cell_in_points >= LEAST_NUMBERED_CELL).all())
    if numbered:
        shift -= 0.2  # the number takes the right half of the cell

    lines: list[Line2D] = []
    for (i, j), effect in np.ndenumerate(effects):
        if abs(effect) <= LEAST_VISIBLE * full_scale:
            continue
        # The area is in proportion to the effect.
        size = full_size * np.sqrt(abs(effect) / full_scale)
        raises = effect > 0
        triangle = markers(style, "^" if raises else "v", size, filled=raises)
        lines += ax.plot(j + shift, i, **(style | triangle))
        if numbered and abs(effect) >= LEAST_PRINTED:
            ax.text(j + 0.02, i, f"{effect:+.2f}", va="center", fontsize="xx-small")
    if not lines and not ax.texts:
        note = (
            f"no effect is larger than {np.abs(effects).max():.1g}"
            if effects.any()
            else "no effect"
        )
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", color=ink(0.6))
    return lines


def _label_table(
    ax: Axes, result: WeightSensitivity, modes: Array, quantity: str
) -> None:
    """Name the weights across and the modes down, and shade every other row."""
    columns = len(result.names)
    column_stride = columns // MAX_TICKS + 1
    ax.set_xticks(
        range(0, columns, column_stride),
        [plain(name) for name in result.names[::column_stride]],
        rotation=35,
        ha="right",
        rotation_mode="anchor",
        fontsize="x-small",
    )
    rows = len(modes)
    row_stride = 2 * rows // MAX_TICKS + 1
    poles = [format_number(s, 3).replace("+ ", "± ") for s in result.poles[modes]]
    ax.set_yticks(range(0, rows, row_stride), poles[::row_stride], fontsize="x-small")
    # The first row is at the top.
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    ax.set_ylabel(f"{quantity}\nof the pole at")

    # A rule parts the weights of Q from those of R.
    ax.axvline(columns - result._plant.m - 0.5, color=ink(0.5), linewidth=0.7)
    for i in range(0, rows, 2):
        ax.axhspan(i - 0.5, i + 0.5, color=ink(0.05), linewidth=0, zorder=0)
