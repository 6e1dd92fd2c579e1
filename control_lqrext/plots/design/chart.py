"""The design chart: figures against rho, and the trade-off between the two costs."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from ...design.chart import DesignChart, design_chart_map
from ...design.rho import search_rho
from ...intake.calls import takes_plant
from ...intake.types import PerSignal, Weight
from ...numerics.poles.intervals import overlap
from ...performance.metrics import METRICS
from ...performance.specifications import (
    Specifications,
    specifications_in,
    split_specifications,
)
from ..common.figure import (
    DASHES,
    AxesLike,
    Canvas,
    Label,
    Plottable,
    Title,
    add_legend,
    gather,
    labels_for,
    legend_label,
    markers,
    open_canvas,
    titled,
)
from ..common.style import ink, plain

# For each panel against rho: its title, its scale, its figures and their specifications.
PANELS = (
    ("Time", "log", {"settling_time": "settling_time", "rise_time": "rise_time"}),
    ("Percent", "linear", {"overshoot": "overshoot", "undershoot": "undershoot"}),
    ("Peak input", "log", {"peak_input": "max_input"}),
    ("Peak rate", "log", {"peak_rate": "max_rate"}),
    ("Crossover [rad/s]", "log", {"crossover": ""}),
    ("Phase margin [deg]", "linear", {"phase_margin": "phase_margin"}),
    ("Delay margin", "log", {"delay_margin": "delay_margin"}),
)


@takes_plant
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
    """Plot the step metrics and margins against rho, and state cost against input cost.

    With specifications, the values of rho that meet them all are shaded.

    Parameters
    ----------
    sys : system, tuple, DesignChart or list of them
        Plants as for `lqr_design`, or results of `design_chart_map`.
    Q, R, Qy, rho, step, dt : optional
        As for `design_chart_map`.
    ax, label, title, rcParams
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is 4 x 2 axes.
    **line
        Any :ref:`specifications <specifications>`, which are drawn as limits; and the
        properties of lines.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> cplt = lx.design_chart_plot(plant, settling_time=3, max_input=10)
    """
    given = split_specifications(line)
    charts = gather(
        sys, DesignChart, design_chart_map, Q=Q, R=R, Qy=Qy, rho=rho, step=step, dt=dt
    )
    names = [chart.sysname for chart in charts]
    with open_canvas("chart", ax, rcParams, line, (4, 2)) as canvas:
        *panels, trade_off = canvas.axes.flat
        for axes in panels[1:] if canvas.is_new else []:
            if not axes.get_shared_x_axes().joined(axes, panels[0]):
                axes.sharex(panels[0])
        for chart, text in zip(charts, labels_for(label, names)):
            style = canvas.next_style()
            specifications = specifications_in(chart._scenarios, given)
            for k in range(len(PANELS)):
                _draw_panel(canvas, k, chart, specifications, style)
            _draw_trade_off(canvas, chart, style)
            canvas.register(
                chart.sysname, panels[0].plot([], [], **style, label=text)[0]
            )
            if specifications.limits:
                _shade(panels, chart, specifications, style)
        for axes in panels[1:] if canvas.has_legend else []:
            add_legend(axes, loc="best", fontsize="x-small")
        for axes in canvas.axes.flat:
            axes.grid(True, color=ink(0.08))
        return canvas.finish(
            title, titled("Design chart", names), loc="best", fontsize="x-small"
        )


def _draw_panel(
    canvas: Canvas,
    k: int,
    chart: DesignChart,
    specifications: Specifications,
    style: dict[str, Any],
) -> None:
    (title, scale, figures), ax, order = (
        PANELS[k],
        canvas.axes.flat[k],
        np.argsort(chart.rho),
    )
    count = 0
    for figure, name in figures.items():
        values = getattr(chart, figure).reshape(len(order), -1)[order]
        values = np.where(
            np.isfinite(values) & ((values > 0) | (scale == "linear")), values, np.nan
        )
        signals = specifications.signals(name) if name in METRICS else ("",)
        limits = specifications.limits.get(name, np.full(len(signals), np.inf))
        for signal, column, limit in zip(signals, values.T, limits):
            words = [figure.replace("_", " ")] if len(figures) > 1 else []
            words += [plain(signal)] if len(signals) > 1 else []
            own = style | {"linestyle": DASHES[count % len(DASHES)]} if words else style
            own = own | {"linewidth": 0.8} if count >= len(DASHES) else own
            text = legend_label(" of ".join(words)) or None
            canvas.record(
                ax.plot(chart.rho[order], column, **own, label=text), *divmod(k, 2)
            )
            if np.isfinite(limit):
                ax.axhline(
                    limit,
                    color="C3",
                    linewidth=1.0,
                    linestyle=own["linestyle"],
                    label="limit" if not k else None,
                )
            count += 1
    if np.isnan(values).all() and not ax.texts:
        why = "infinite: the input jumps" if figure == "peak_rate" else "none"
        ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", color=ink(0.6))
    shown = np.isfinite(values).any() or ax.get_yscale() == "log"
    ax.set(
        xscale="log",
        yscale=scale if shown else "linear",
        ylabel=title,
        xlabel=r"$\rho$",
    )
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log" and high < 100 * low:
        # The labels that matplotlib gives the minor ticks would run into each other.
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    if scale == "linear":
        ax.set_ylim(0, max(1.15 * ax.dataLim.y1, 1))


def _draw_trade_off(canvas: Canvas, chart: DesignChart, style: dict[str, Any]) -> None:
    ax, order = canvas.axes[-1, -1], np.argsort(chart.rho)
    x, y = chart.input_cost[order], chart.state_cost[order]
    canvas.record(ax.plot(x, y, **style), 3, 1)
    scale = "log" if min(x.min(), y.min()) > 0 else "linear"
    ax.set(xscale=scale, yscale=scale, xlabel="Input cost", ylabel="State cost")
    for k in np.unique(np.linspace(0, len(x) - 1, 3).astype(int)):
        ax.plot(x[k], y[k], **markers(style, "o", 3, filled=True))
        offset = (-4, 6) if k == 0 else (6, 0) if k == len(x) - 1 else (4, 4)
        ax.annotate(
            f"ρ = {chart.rho[order][k]:.3g}",
            (x[k], y[k]),
            offset,
            textcoords="offset points",
            ha="right" if k == 0 else "left",
            va="top" if k and k == len(x) - 1 else "bottom",
            fontsize="x-small",
        )


def _shade(
    panels: list[Axes],
    chart: DesignChart,
    specifications: Specifications,
    style: dict[str, Any],
) -> None:
    low, high = chart.rho.min(), chart.rho.max()
    spans = overlap(search_rho(chart._problem, specifications), [(low, high)])
    for ax in panels:
        for a, b in spans:
            text = f"all met, {a:.3g} to {b:.3g}" if ax is panels[0] else None
            ax.axvspan(a, b, color=style["color"], alpha=0.15, linewidth=0, label=text)
    if not spans:
        panels[0].plot([], [], linestyle="none", label="no ρ here meets all")
