"""The gains over a finite horizon, beside their steady state."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...numerics.linalg.arrays import Array
from ...riccati.finite import FiniteLqr, finite_lqr
from ...riccati.horizon_response import subdivided
from ..common.arguments import AxesLike, Label, Plottable, Title, gather
from ..common.captions import labels_for, legend_label, titled
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.style import LineStyle, ink, paper, plain, wrapped

# Each of the first so many entries of K gets a panel; more would be unreadable.
MAX_PANELS = 24
# More panels than this stand in several columns.
MAX_ROWS = 4
MAX_COLUMNS = 4
# The width and height of a panel in inches, where there are several columns.
PANEL_SIZE = (3.2, 1.6)
# The name of a signal is wrapped at so many characters, to fit the height of a panel.
NAME_WIDTH = 14
# A continuous gain is drawn at so many points in each stored step.
POINTS_PER_STEP = 8
# A discrete gain of at most so many steps has a marker at each.
MAX_MARKED_STEPS = 40
# A gain whose peak is this many times its typical size gets a logarithmic axis.
LOGARITHMIC_RANGE = 100
# That axis spans at most this ratio, and its ticks are this part of its height apart.
WIDEST_RANGE = 1e16
TICK_GAP = 0.2


@takes_plant
def finite_lqr_plot(
    sys: Plottable[FiniteLqr],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    horizon: float | None = None,
    steps: int | None = None,
    Qf: Weight = None,
    Qy: Weight = None,
    dt: float | None = None,
    time_to_go: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the gains over a finite horizon, with the gain of `lqr` as a thin line.

    Each entry of K has a panel, since their units differ. Of a large K, only the first
    columns are drawn, in at most 24 panels, and the title says so.

    Parameters
    ----------
    sys : system, tuple, FiniteLqr or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `finite_lqr`.
    Q, R, N, horizon, steps, Qf, Qy, dt : optional
        As for `finite_lqr`.
    time_to_go : bool, optional
        Plot against the time to go, on a logarithmic axis. That spreads out the fast change
        at the end of the horizon.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is one axes for each entry.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.finite_lqr_plot(lx.plants.double_integrator(), horizon=6, Qf=5)
    """
    weights = {"Q": Q, "R": R, "N": N, "Qf": Qf, "Qy": Qy}
    results = gather(
        sys, FiniteLqr, finite_lqr, horizon=horizon, steps=steps, dt=dt, **weights
    )
    names = [result.sysname for result in results]
    m = max(len(result.inputs) for result in results)
    n = max(len(result.states) for result in results)
    entries = [(i, j) for j in range(n) for i in range(m)][:MAX_PANELS]
    entries.sort()
    columns = min(-(-len(entries) // MAX_ROWS), MAX_COLUMNS)
    rows = -(-len(entries) // columns)
    shape = (rows, columns) if ax is None else (len(entries), 1)
    subject = "Finite-horizon gains"
    if len(entries) < m * n:
        subject += f" ({len(entries)} of {m * n})"

    kind = ("horizon", m, n, time_to_go)
    with open_canvas(kind, ax, rcParams, line, shape) as canvas:
        if columns > 1:
            canvas.resize(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows + 1)
        for result, text in zip(results, labels_for(label, names)):
            _draw_gains(canvas, result, entries, text, time_to_go)
        _label_time(canvas, len(entries), time_to_go)
        return canvas.finish(title, titled(subject, names), LegendPlace.ABOVE)


def _draw_gains(
    canvas: Canvas,
    result: FiniteLqr,
    entries: list[tuple[int, int]],
    label: str | None,
    time_to_go: bool,
) -> None:
    """Draw one result; the entries run down the columns of panels."""
    style = canvas.next_style()
    if result.dt:
        times = result.time
        style = _sample_style(len(result.K)) | style
    else:
        times = subdivided(result.time, POINTS_PER_STEP)
    if time_to_go:
        times = times[:-1]
    K = result.gain(times)
    abscissa = result.time[-1] - times if time_to_go else times
    steady = result.steady_gain
    thin: LineStyle = {"color": ink(0.6), "linewidth": 0.8, "zorder": 1.8}

    for index, (i, j) in enumerate(entries):
        if i >= K.shape[1] or j >= K.shape[2]:
            continue
        column, row = divmod(index, len(canvas.axes))
        panel = canvas.axes[row, column]
        lines = panel.plot(abscissa, K[:, i, j], **style)
        canvas.record(lines, row, column)
        if index == 0:
            if label:
                lines[0].set_label(legend_label(label))
            canvas.register(result.sysname, lines[0])
        if steady is not None:
            panel.axhline(steady[i, j], label="steady state (lqr)", **thin)
        if not panel.get_ylabel():
            name = wrapped(result.states[j], NAME_WIDTH)
            if len(result.inputs) > 1:
                name = f"{wrapped(result.inputs[i], NAME_WIDTH)},\n{name}"
            panel.set_ylabel(f"K: {plain(name)}")
        _scale_gain_axis(panel, times, K[:, i, j])


def _sample_style(steps: int) -> LineStyle:
    """Return the properties of a gain that is held between samples."""
    style: LineStyle = {"drawstyle": "steps-post"}
    if steps <= MAX_MARKED_STEPS:
        style |= {"marker": "o", "markersize": 3.5, "markerfacecolor": paper()}
        # The last gain is held until the horizon, which has no gain of its own.
        style["markevery"] = slice(steps)
    return style


def _scale_gain_axis(panel: Axes, times: Array, gain: Array) -> None:
    """Keep a spike at the end, as from a huge Qf, from flattening the rest."""
    typical = np.abs(gain[times <= times[-1] / 2]).max()
    peak = np.abs(gain).max()
    if peak > LOGARITHMIC_RANGE * typical > 0 and panel.get_yscale() == "linear":
        # This scale is linear about zero and logarithmic beyond, without a kink.
        panel.set_yscale("asinh", linear_width=max(typical, peak / WIDEST_RANGE))
        panel.minorticks_off()
        panel.autoscale_view()
    if panel.get_yscale() == "asinh":
        panel.set_yticks(_spaced_decades(panel))


def _spaced_decades(panel: Axes) -> list[float]:
    """Return zero and those powers of ten in view whose labels have room."""
    low, high = panel.get_ylim()
    position = panel.yaxis.get_transform().transform
    gap = TICK_GAP * np.ptp(position(np.array([low, high])))
    top = np.floor(np.log10(max(-low, high)))
    decades = 10 ** np.arange(top - np.log10(WIDEST_RANGE), top + 1)
    ticks: list[float] = []
    for value in (0, *decades, *-decades):
        distances = np.abs(position(np.array(ticks)) - position(np.array([value])))
        if low <= value <= high and (distances >= gap).all():
            ticks.append(value)
    return sorted(ticks)


def _label_time(canvas: Canvas, count: int, time_to_go: bool) -> None:
    """Name the time axis under each column, and hide the panels that are left over."""
    rows = len(canvas.axes)
    for index, panel in enumerate(canvas.axes.T.flat):
        if index >= count:
            panel.set_axis_off()
            continue
        panel.grid(True, color=ink(0.1))
        panel.margins(x=0.02)
        if time_to_go:
            panel.set_xscale("log")
            panel.xaxis.set_inverted(True)
        if index % rows == rows - 1 or index == count - 1:
            panel.set_xlabel("Time to go [s]" if time_to_go else "Time [s]")
