"""The ranges of rho on a chart: where all limits are met, and where a loop is unstable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...design.chart import DesignChart
from ...design.rho import RhoIntervals
from ...numerics.poles.intervals import overlap
from ..common.style import LineStyle, markers, plain


def shade_where_met(
    rho_axes: list[Axes], chart: DesignChart, met: RhoIntervals, style: LineStyle
) -> None:
    """Shade the values of rho that meet all specifications, as far as the chart reaches.

    The legend gives each interval whole. An arrowhead shows where one runs off the chart.
    """
    first = chart.rho.min()
    last = chart.rho.max()
    for low, high in met:
        text = f"all met {_in_words(low, high)}"
        in_view = overlap([(low, high)], [(first, last)])
        if not in_view:
            rho_axes[0].plot([], [], linestyle="none", label=f"{text}, off this chart")
            continue
        for ax in rho_axes:
            label = text if ax is rho_axes[0] else None
            ax.axvspan(
                *in_view[0], color=style["color"], alpha=0.15, linewidth=0, label=label
            )
            for edge, marker, runs_on in (
                (first, "<", low < first),
                (last, ">", high > last),
            ):
                if runs_on:
                    head = markers(style, marker, 6, filled=True)
                    # It sits on the upper frame, where it hides no curve.
                    transform = ax.get_xaxis_transform()
                    ax.plot(edge, 1, **head, transform=transform, clip_on=False)
    if not met:
        rho_axes[0].plot([], [], linestyle="none", label="no ρ meets all")


def _in_words(low: float, high: float) -> str:
    if low > 0 and high < np.inf:
        return f"for ρ from {low:.3g} to {high:.3g}"
    if low > 0:
        return f"for ρ ≥ {low:.3g}, open to ∞"
    return f"for ρ ≤ {high:.3g}, open to 0" if high < np.inf else "for every ρ"


def hatch_where_unstable(
    rho_axes: list[Axes], chart: DesignChart, style: dict[str, Any]
) -> None:
    """Hatch each rho that is unstable on a model, to halfway to its neighbours."""
    order = np.argsort(chart.rho)
    rho = chart.rho[order]
    edges = np.concatenate([rho[:1], np.sqrt(rho[:-1]) * np.sqrt(rho[1:]), rho[-1:]])
    is_unstable = np.pad(~chart.stable[order], 1)
    intervals = edges[np.flatnonzero(np.diff(is_unstable))].reshape(-1, 2)
    models = chart._scenarios.models
    where = plain(models[0].label) if len(models) == 1 else "a model"
    for ax in rho_axes:
        for low, high in intervals:
            ax.axvspan(
                low,
                high,
                facecolor="none",
                edgecolor=style["color"],
                alpha=0.4,
                hatch="xx",
                linewidth=0.5,
                label=f"unstable on {where}" if ax is rho_axes[0] else None,
            )
