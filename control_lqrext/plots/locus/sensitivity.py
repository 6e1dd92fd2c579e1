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
from ..common.figure import (
    AxesLike,
    Label,
    Plottable,
    Title,
    gather,
    labels_for,
    markers,
    open_canvas,
    titled,
)
from ..common.style import ink, plain

MAX_NUMBERED_CELLS = 80
MAX_TICKS = 24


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
        for k, (result, text) in enumerate(zip(results, labels_for(label, names))):
            style, modes = canvas.next_style(), np.flatnonzero(result.poles.imag >= 0)
            shift = 0.5 * (k + 0.5) / len(results) - 0.25
            for row, values in enumerate((result.dfrequency, result.ddamping)):
                numbered = len(results) == 1 and canvas.is_new
                canvas.record(
                    _triangles(
                        canvas.axes[row, 0], values[modes], shift, style, numbered
                    ),
                    row,
                )
                if not k:
                    _frame(canvas.axes[row, 0], result, modes, row)
            canvas.ax.plot([], [], **markers(style, "^", 6, filled=True), label=text)
        return canvas.finish(
            title,
            titled("Effect of raising each weight", names),
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )


def _triangles(
    ax: Axes, values: Array, shift: float, style: dict[str, Any], numbered: bool
) -> list[Line2D]:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    cell = (
        min(ax.bbox.width / values.shape[1], ax.bbox.height / len(values))
        * 72
        / ax.figure.dpi
    )
    numbered = numbered and values.size <= MAX_NUMBERED_CELLS
    largest, lines = max(np.abs(values).max(), 0.05), []
    for (i, j), value in np.ndenumerate(values):
        if abs(value) > 0.005 * largest:
            size = min(0.7 * cell, 20) * np.sqrt(abs(value) / largest)
            mark = markers(style, "^" if value > 0 else "v", size, value > 0)
            lines += ax.plot(j + shift - (0.2 if numbered else 0), i, **(style | mark))
            if numbered and abs(value) >= 0.005:
                ax.text(j + 0.02, i, f"{value:+.2f}", va="center", fontsize="xx-small")
    return lines


def _frame(ax: Axes, result: WeightSensitivity, modes: Array, row: int) -> None:
    count = len(result.names)
    poles = [format_number(s, 3).replace("+ ", "± ") for s in result.poles[modes]]
    across, down = count // MAX_TICKS + 1, 2 * len(modes) // MAX_TICKS + 1
    ax.set_xticks(
        range(0, count, across),
        [plain(name) for name in result.names[::across]],
        rotation=35,
        ha="right",
        fontsize="x-small",
    )
    ax.set_yticks(range(0, len(modes), down), poles[::down], fontsize="x-small")
    ax.set(xlim=(-0.5, count - 0.5), ylim=(len(modes) - 0.5, -0.5))
    ax.set_ylabel(("log frequency", "damping ratio")[row] + "\nof the pole at")
    ax.tick_params(labelbottom=bool(row))
    ax.axvline(count - result._plant.m - 0.5, color=ink(0.5), linewidth=0.7)
    for i in range(0, len(modes), 2):
        ax.axhspan(i - 0.5, i + 0.5, color=ink(0.05), linewidth=0, zorder=0)
