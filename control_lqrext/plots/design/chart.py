"""The design chart: metrics against rho, and the trade-off between the two costs."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import control
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from ...design.chart import DesignChart, chart_about_specifications, design_chart_map
from ...design.keywords import (
    DesignKeywords,
    ScenarioKeywords,
    SpecificationKeywords,
    split_keywords,
    with_keywords,
)
from ...design.rho import RhoSearch, search_rho
from ...intake.calls import takes_plant
from ...intake.types import PerSignal, PlantLike, Weight
from ...numerics.linalg.arrays import Array
from ...performance.metrics import METRICS
from ...performance.specifications import Specifications, specifications_in
from ..common.arguments import AxesLike, Label, Plottable, Title, gather
from ..common.captions import labels_for, legend_label, titled
from ..common.complex_plane import MARK_ID, remove_artists
from ..common.figure import Canvas, LegendPlace, kind_in_use, open_canvas
from ..common.following import ViewFollower
from ..common.labels import LabelPlacer
from ..common.style import DASHES, ink, markers, plain, signal_colour
from .arguments import as_tuned
from .chart_panels import ChartGrid, Panel, Quantity, grid_for, is_measured
from .chart_ranges import hatch_where_unstable, shade_where_met

# The size of one panel in inches, and the height of the title above them.
PANEL_WIDTH = 4.4
PANEL_HEIGHT = 2.05
TITLE_HEIGHT = 0.6
# A signal that stays below this part of the largest in its panel is round-off.
ROUND_OFF = 1e-11
# A logarithmic axis spans at least this ratio.
FLAT_RANGE = 1.05
# A logarithmic axis that spans less than the first ratio has evenly spaced ticks, and one
# that spans the second has ticks at the powers of ten alone.
NARROW_RANGE = 10
WIDE_RANGE = 150


class _Dot(NamedTuple):
    """A point of the trade-off, as input cost + j state cost."""

    point: complex
    rho: float
    color: Any


class _Curve(NamedTuple):
    """One metric of one signal at rising rho, and its limit; infinite if there is none.

    The `name` is empty for a curve that is alone in its panel.
    """

    name: str
    values: Array
    limit: float


@takes_plant
@with_keywords(DesignKeywords, takes_others=True)
def design_chart_plot(
    sys: Plottable[DesignChart],
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    step: PerSignal = None,
    dt: float | None = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the metrics and the margins against rho, and state cost against input cost.

    There are panels for what the scenarios measure: the steps, the recovery from `x0` and
    from a `disturbance`, and the RMS values under noise. With specifications, the values of
    rho that meet them all are shaded, and the legend gives them as `find_rho` does. An
    arrowhead shows where they go on past the chart. Those that are unstable on a model are
    hatched.

    Parameters
    ----------
    sys : system, tuple, DesignChart or list of them
        Plants as for `lqr_design`, or results of `design_chart_map`.
    Q, R, Qy, dt : optional
        As for `design_chart_map`.
    rho : array_like, optional
        The control weights. By default they reach past the values at which the
        specifications begin and cease to be met, and else from 1e-3 to 1e3.
    step, x0, disturbance, QN, RN, G, kalman, L, models : optional
        The runs, the noise, the filter and the further models, as for `lqr_design`. Each
        curve is the worst over the runs and the models.
    rise_time, settling_time, overshoot, undershoot, recovery_time : optional
        :ref:`Specifications <specifications>`, as for `tune_weights`, which are drawn as
        limits. They also decide, as they do there, whether a plant tracks its outputs.
    max_input, max_rate, max_output, max_state, rms_input, rms_output, rms_state : optional
        The same, for the sizes of signals.
    gain_margin, phase_margin, delay_margin, max_sensitivity : float, optional
        The same, for the margins. The first and the last get a panel only if given.
    damping, decay_rate, max_speed : float, optional
        The same, for the poles. They bear only on the shading.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`. `ax` is 4 x 2 axes for a chart of
        steps alone. Any other chart has two columns, or three for more than eight panels.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> cplt = lx.design_chart_plot(plant, settling_time=3, max_input=10)
    """
    limits, line = split_keywords(line, SpecificationKeywords)
    scenarios, line = split_keywords(line, ScenarioKeywords)
    # What the search for rho has found, for the charts whose range it has set.
    searches: dict[DesignChart, RhoSearch] = {}

    def compute(
        sys: PlantLike, rho: ArrayLike | None = None, **keywords: Any
    ) -> DesignChart:
        if rho is not None or all(limit is None for limit in limits.values()):
            return design_chart_map(sys, rho=rho, **keywords)
        chart, search = chart_about_specifications(sys, **keywords, **limits)
        searches[chart] = search
        return chart

    charts = gather(
        sys,
        DesignChart,
        as_tuned(compute, limits),
        Q=Q,
        R=R,
        Qy=Qy,
        rho=rho,
        step=step,
        dt=dt,
        **scenarios,
    )
    names = [chart.sysname for chart in charts]
    wanted = [specifications_in(chart._scenarios, limits) for chart in charts]
    grid = grid_for(wanted)
    in_use = kind_in_use(ax)
    if isinstance(in_use, ChartGrid) and set(grid.panels) <= set(in_use.panels):
        grid = in_use

    with open_canvas(grid, ax, rcParams, line, grid.shape) as canvas:
        if canvas.is_new:
            _set_up(canvas, grid)
        # With one chart on the axes, colour is free to tell its curves apart.
        coloured = canvas.is_new and len(charts) == 1 and canvas.has_own_colours
        rho_axes = _rho_axes(canvas, grid)
        labels = labels_for(label, names)
        for chart, specifications, text in zip(charts, wanted, labels):
            style = canvas.next_style()
            _draw_chart(canvas, grid, chart, specifications, style, text, coloured)
            if specifications.limits:
                search = searches.get(chart) or search_rho(
                    chart._problem, specifications
                )
                shade_where_met(rho_axes, chart, search.intervals, style)
            hatch_where_unstable(rho_axes, chart, style)

        # The first panel gets its legend from `finish`.
        if canvas.has_legend:
            for axes in rho_axes[1:]:
                canvas.add_legend(axes, LegendPlace.ABOVE)
        plot = canvas.finish(title, titled("Design chart", names), LegendPlace.ABOVE)
        trade_off = canvas.axes[grid.place(len(grid.panels))]
        ViewFollower(trade_off, partial(_label_trade_off, trade_off, canvas.kept))
        return plot


def _rho_axes(canvas: Canvas, grid: ChartGrid) -> list[Axes]:
    return list(canvas.axes.flat[: len(grid.panels)])


def _set_up(canvas: Canvas, grid: ChartGrid) -> None:
    """Size the figure, share the axis of rho, and blank the spare axes."""
    rows, columns = grid.shape
    canvas.resize(columns * PANEL_WIDTH, TITLE_HEIGHT + rows * PANEL_HEIGHT)
    first, *others = _rho_axes(canvas, grid)
    for ax in others:
        if not ax.get_shared_x_axes().joined(ax, first):
            ax.sharex(first)
    for ax in canvas.axes.flat:
        ax.grid(True, color=ink(0.08))
    for ax in canvas.axes.flat[len(grid.panels) + 1 :]:
        ax.set_axis_off()


def _draw_chart(
    canvas: Canvas,
    grid: ChartGrid,
    chart: DesignChart,
    specifications: Specifications,
    style: dict[str, Any],
    label: str | None,
    coloured: bool,
) -> None:
    for index, panel in enumerate(grid.panels):
        if is_measured(panel, specifications):
            _draw_panel(canvas, grid, index, chart, specifications, style, coloured)
    _draw_trade_off(canvas, grid, chart, style)
    # An empty line stands for the system in the legend.
    (handle,) = canvas.ax.plot([], [], **style, label=label)
    canvas.register(chart.sysname, handle)


def _curves(
    panel: Panel, quantity: Quantity, chart: DesignChart, specifications: Specifications
) -> list[_Curve]:
    """Return a curve for each signal of a metric, with NaN where it cannot be drawn."""
    order = np.argsort(chart.rho)
    values = getattr(chart, quantity.attribute).reshape(len(order), -1)[order]
    can_draw = np.isfinite(values) & chart.stable[order, None]
    if panel.scale == "log":
        peaks = np.where(can_draw, values, 0).max(axis=0)
        can_draw &= (values > 0) & (peaks > ROUND_OFF * peaks.max())
    values = np.where(can_draw, values, np.nan)

    if quantity.keyword is None:
        return [_Curve("", values[:, 0], np.inf)]
    signals = specifications.signals(quantity.keyword)
    limits = _limits(quantity.keyword, specifications)
    curves = []
    for signal, column, limit in zip(signals, values.T, limits):
        # The name says only what sets the curve apart from others in the panel.
        words = []
        if len(panel.quantities) > 1:
            words.append(quantity.attribute.replace("_", " "))
        if len(signals) > 1:
            words.append(plain(signal))
        curves.append(_Curve(" of ".join(words), column, limit))
    return curves


def _limits(keyword: str, specifications: Specifications) -> Array:
    """Return the limit of a metric for each signal; infinite where there is none."""
    limits = np.full(len(specifications.signals(keyword)), np.inf)
    for name, limit in specifications.limits.items():
        # On a regulator, two keywords limit the recovery time.
        if specifications.metric(name) is METRICS[keyword]:
            limits = np.minimum(limits, limit)
    return limits


def _draw_panel(
    canvas: Canvas,
    grid: ChartGrid,
    index: int,
    chart: DesignChart,
    specifications: Specifications,
    style: dict[str, Any],
    coloured: bool,
) -> None:
    """Draw the curves of one panel against rho, each with its limit."""
    panel = grid.panels[index]
    ax = canvas.axes[grid.place(index)]
    curves = [
        curve
        for quantity in panel.quantities
        for curve in _curves(panel, quantity, chart, specifications)
    ]
    for k, curve in enumerate(curves):
        properties = dict(style)
        if curve.name:
            properties["linestyle"] = DASHES[k % len(DASHES)]
        if curve.name and coloured:
            properties["color"] = signal_colour(k)
        if k >= len(DASHES):
            # The dashes repeat from here on, so the width tells the curves apart.
            properties["linewidth"] = 0.8
        text = legend_label(curve.name) or None
        lines = ax.plot(np.sort(chart.rho), curve.values, **properties, label=text)
        canvas.record(lines, *grid.place(index))
        if np.isfinite(curve.limit):
            ax.axhline(
                curve.limit,
                color="C3",
                linewidth=1.0,
                linestyle=properties["linestyle"],
            )
    if any(np.isfinite(curve.limit) for curve in curves):
        ax.plot([], [], color="C3", linewidth=1.0, label="limit")

    is_empty = all(np.isnan(curve.values).all() for curve in curves)
    if is_empty and chart.stable.any() and not ax.texts:
        ax.text(
            0.5,
            0.5,
            panel.if_empty,
            transform=ax.transAxes,
            ha="center",
            color=ink(0.6),
        )
    _set_scales(ax, panel, is_empty)


def _set_scales(ax: Axes, panel: Panel, is_empty: bool) -> None:
    # A logarithmic axis needs data: of this chart, or of one that is drawn already.
    has_data = not is_empty or ax.get_yscale() == "log"
    yscale = panel.scale if has_data else "linear"
    ax.set(xscale="log", yscale=yscale, ylabel=panel.label, xlabel=r"$\rho$")
    if panel.scale == "linear":
        ax.set_ylim(0, max(1.15 * ax.dataLim.y1, 1))
    _thin_ticks(ax)
    if not has_data:
        ax.set_yticks([])


def _draw_trade_off(
    canvas: Canvas, grid: ChartGrid, chart: DesignChart, style: dict[str, Any]
) -> None:
    """Draw state cost against input cost, with dots at both ends and in the middle."""
    row, column = grid.place(len(grid.panels))
    ax = canvas.axes[row, column]
    order = np.argsort(chart.rho)
    x = chart.input_cost[order]
    y = chart.state_cost[order]
    canvas.record(ax.plot(x, y, **style), row, column)
    scale = "log" if min(x.min(), y.min()) > 0 else "linear"
    ax.set(xscale=scale, yscale=scale, xlabel="Input cost", ylabel="State cost")
    # The margins leave room for the labels at the ends.
    ax.margins(0.05, 0.2)
    _thin_ticks(ax)

    marked = sorted({0, (len(order) - 1) // 2, len(order) - 1})
    ax.plot(x[marked], y[marked], **markers(style, "o", 3, filled=True))
    for k in marked:
        point = complex(x[k], y[k])
        canvas.kept.append(_Dot(point, chart.rho[order[k]], style["color"]))


def _label_trade_off(ax: Axes, dots: list[_Dot]) -> None:
    """Give the rho of each dot that has room for it."""
    remove_artists(ax, MARK_ID)
    placer = LabelPlacer(ax)
    points = np.array([dot.point for dot in dots])
    for point, rho, color in dots:
        placer.beside(point, f"ρ = {rho:.3g}", color, points)


def _thin_ticks(ax: Axes) -> None:
    """Give each logarithmic axis a few labels, which cannot run into each other."""
    ax.minorticks_off()
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() != "log":
            continue
        low, high = axis.get_view_interval()
        if high < FLAT_RANGE * low:
            # A curve that is all but constant should look so.
            axis.set_data_interval(low / FLAT_RANGE, high * FLAT_RANGE)
            ax.autoscale_view()
            low, high = axis.get_view_interval()
        if high < NARROW_RANGE * low:
            axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        elif high < WIDE_RANGE * low:
            axis.set_major_locator(LogLocator(subs=(1, 3)))
        else:
            axis.set_major_locator(LogLocator())
        is_wide = high >= WIDE_RANGE * low
        axis.set_major_formatter(LogFormatterSciNotation() if is_wide else "{x:g}")
