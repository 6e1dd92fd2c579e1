"""The margins in three more views: gain and phase, frequency, and rho."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...margins.loop import Margins, decibels
from ...margins.lqr import LqrMargins, lqr_margins
from ...margins.sweep import MarginSweep, margin_sweep_map
from ...numerics.linalg.arrays import Array
from ...numerics.tolerances import PROMISED_ACCURACY, SAME_ROOT
from ..common.figure import (
    AxesLike,
    Canvas,
    Label,
    Plottable,
    Title,
    gather,
    labels_for,
    markers,
    open_canvas,
    titled,
)
from ..common.style import ink


def _entry(label: str | None, what: str) -> str:
    return what if label is None else f"{label}: {what}"


def _bound(style: dict[str, Any], dashes: Any = (0, (5, 3))) -> dict[str, Any]:
    """Return the style of a guarantee that goes with that of a result."""
    return {"color": style["color"], "linewidth": 1.0, "linestyle": dashes}


@takes_plant
def margin_region_plot(
    sys: Plottable[LqrMargins],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the guaranteed region of gain and phase, inside the true stability region.

    The true region is that of one factor common to all channels.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.margin_region_plot(lx.plants.double_integrator(dt=1), R=10)
    """
    designs = gather(
        sys,
        LqrMargins,
        lqr_margins,
        Q=Q,
        R=R,
        N=N,
        Qy=Qy,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [design.sysname for design in designs]
    limits = np.array([[*decibels(d.achieved.gain), d.achieved.phase] for d in designs])
    low, high, phase = np.abs(limits).max(axis=0).clip(max=[20, 25, 140])
    span = max(low + high, PROMISED_ACCURACY)
    with open_canvas("region", ax, rcParams, line) as canvas:
        xlim, top = (
            (-low - 0.2 * span, high + 0.2 * span),
            min(max(1.6 * phase, PROMISED_ACCURACY), 180),
        )
        if not canvas.is_new:
            old = canvas.ax.get_xlim()
            xlim, top = (
                (min(xlim[0], old[0]), max(xlim[1], old[1])),
                max(top, canvas.ax.get_ylim()[1]),
            )
        canvas.ax.set(
            xlim=xlim, ylim=(-top, top), xlabel="Gain [dB]", ylabel="Phase [deg]"
        )
        if top > 70:
            canvas.ax.yaxis.set_major_locator(MultipleLocator(30))
        for design, text in zip(designs, labels_for(label, names)):
            style = canvas.next_style()
            canvas.record(_draw_stable_region(canvas.ax, design, style, text))
            canvas.record(_draw_guarantees(canvas.ax, design, style, text))
        canvas.ax.plot(0, 0, "+", color=ink(), markersize=9)
        return canvas.finish(
            title, titled("Gain and phase margins", names), loc="upper left"
        )


def _draw_stable_region(
    ax: Axes, design: LqrMargins, style: dict[str, Any], label: str | None
) -> list[Line2D]:
    gain, phase = np.linspace(*ax.get_xlim(), 480), np.linspace(*ax.get_ylim(), 360)
    stable = design.is_stable(
        10 ** (gain / 20) * np.exp(1j * np.radians(phase[:, None]))
    )
    ax.contourf(gain, phase, stable, [0.5, 1.5], colors=[style["color"]], alpha=0.13)
    lines = ax.plot([], [], **style, label=label or "limit of stability")
    for z in design._eigenloci.open_loop.T:
        with np.errstate(all="ignore"):
            factor = -1 / np.where(z == 0, np.nan, z)
        x, y = decibels(np.abs(factor)), np.angle(factor, deg=True)
        # Crossings between two unstable regions are no limit of stability.
        nearby = np.nan_to_num(factor)[:, None] * (
            1 + 0.01 * min(np.ptp(gain) / 10, 1) * 1j ** np.arange(4)
        )
        y[~design.is_stable(nearby).any(axis=1)] = np.nan
        y[1:][np.abs(np.diff(y)) > 180] = np.nan
        lines += ax.plot(x, y, x, -y, **style)
    achieved = design.achieved
    dots = [*decibels(achieved.gain), 0, 0], [0, 0, achieved.phase, -achieved.phase]
    ax.plot(
        *dots, **markers(style, "o", 5), label=None if label else "achieved margins"
    )
    return lines


def _draw_guarantees(
    ax: Axes, design: LqrMargins, style: dict[str, Any], label: str | None
) -> list[Line2D]:
    def outline(margins: Margins) -> tuple[Array, Array]:
        # The points crowd toward 1/c = 0, where a radius of one has infinite gain.
        turn = np.pi * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 400))
        factor = 1 / (1 + min(margins.radius, 1 - SAME_ROOT) * np.exp(1j * turn))
        return decibels(np.abs(factor)), np.angle(factor, deg=True)

    if not design.guaranteed or not design.guaranteed_common:
        return []
    x, y = outline(design.guaranteed)
    text = _entry(label, "guaranteed")
    ax.fill(
        x,
        y,
        facecolor="none",
        edgecolor=style["color"],
        linewidth=0,
        hatch="///",
        alpha=0.5,
        label=text,
    )
    lines = ax.plot(x, y, **_bound(style, "-"))
    if design.guaranteed.radius < design.guaranteed_common.radius:
        lines += ax.plot(
            *outline(design.guaranteed_common),
            **_bound(style),
            label=f"{text}, common change",
        )
    return lines


@takes_plant
def return_difference_plot(
    sys: Plottable[LqrMargins],
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    omega: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the singular values of the return difference over their guaranteed floor.

    The inputs are in the units in which R has a unit diagonal.

    Parameters
    ----------
    sys : system, tuple, LqrMargins or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_margins` or
        `lqg_margins`.
    Q, R, N, Qy, dt, indefinite : optional
        As for `lqr_margins`.
    omega : array_like, optional
        The frequencies; by default they cover the closed-loop poles.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.return_difference_plot(lx.plants.thompson_5_2(), R=[[1, 0.9], [0.9, 1]])
    """
    designs = gather(
        sys,
        LqrMargins,
        lqr_margins,
        Q=Q,
        R=R,
        N=N,
        Qy=Qy,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [design.sysname for design in designs]
    with open_canvas("return difference", ax, rcParams, line) as canvas:
        for design, text in zip(designs, labels_for(label, names)):
            style, (w, sigma) = canvas.next_style(), design.singular_values(omega)
            lines = canvas.ax.semilogx(w, decibels(sigma), **style)
            lines[0].set_label(text or "singular values of I + L")
            canvas.record(lines)
            if design.guaranteed:
                floor = design.guaranteed.radius
                canvas.ax.plot(
                    w[[0, -1]],
                    [decibels(floor)] * 2,
                    **_bound(style),
                    label=_entry(text, f"guaranteed floor, {floor:.3g}"),
                )
            least = design.achieved
            if w.min() <= least.radius_frequency <= w.max() * 1.001:
                canvas.ax.plot(
                    least.radius_frequency,
                    decibels(least.radius),
                    **markers(style, "o", 5),
                    label=_entry(text, f"least, {least.radius:.3g}"),
                )
        canvas.ax.set(xlabel="Frequency [rad/s]", ylabel="Magnitude [dB]")
        bottom, top = canvas.ax.dataLim.intervaly
        top = min(top, max(bottom, 0) + 60) + 1
        canvas.ax.set_ylim(bottom - 0.08 * (top - bottom), top)
        canvas.ax.grid(True, color=ink(0.1))
        return canvas.finish(
            title, titled("Return difference", names), loc="upper right"
        )


@takes_plant
def margin_sweep_plot(
    sys: Plottable[MarginSweep],
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the guaranteed and the achieved radius, gain and phase margins against rho.

    A limit that is infinite is not drawn.

    Parameters
    ----------
    sys : system, tuple, MarginSweep or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `margin_sweep_map`.
    Q, R, Qy, rho, dt, indefinite : optional
        As for `margin_sweep_map`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is three axes.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.margin_sweep_plot(lx.plants.double_integrator(dt=1))
    """
    sweeps = gather(
        sys,
        MarginSweep,
        margin_sweep_map,
        Q=Q,
        R=R,
        Qy=Qy,
        rho=rho,
        dt=dt,
        indefinite=indefinite or None,
    )
    names = [sweep.margins[0].sysname for sweep in sweeps]
    with open_canvas("sweep", ax, rcParams, line, (3, 1)) as canvas:
        for sweep, text in zip(sweeps, labels_for(label, names)):
            style = canvas.next_style()
            achieved = [design.achieved for design in sweep.margins]
            guaranteed = [d.guaranteed for d in sweep.margins if d.guaranteed]
            has_guarantee = [d.guaranteed is not None for d in sweep.margins]
            _draw_sweep(canvas, sweep.rho, achieved, style, text or "achieved")
            if guaranteed:
                bound = _bound(style) | {"marker": ".", "markersize": 3, "markevery": 2}
                _draw_sweep(
                    canvas,
                    sweep.rho[has_guarantee],
                    guaranteed,
                    bound,
                    _entry(text, "guaranteed"),
                )
        for axes, name in zip(
            canvas.axes[:, 0], ("Radius", "Gain limits [dB]", "Phase [deg]")
        ):
            axes.set_ylabel(name)
            axes.grid(True, color=ink(0.1))
            axes.axhline(0, color=ink(0.55), linewidth=0.5)
        canvas.axes[-1, 0].set_xlabel(r"$\rho$")
        return canvas.finish(
            title, titled("Margins against control weight", names), loc="best"
        )


def _draw_sweep(
    canvas: Canvas,
    rho: Array,
    margins: Sequence[Margins],
    style: dict[str, Any],
    label: str,
) -> None:
    order = np.argsort(rho)
    table = np.array([[m.radius, *decibels(m.gain), m.phase] for m in margins])[order]
    table[np.isinf(table)] = np.nan
    for row, values in enumerate(np.hsplit(table, [1, 3])):
        lines = canvas.axes[row, 0].semilogx(rho[order], values, **style)
        lines[0].set_label(label)
        canvas.record(lines, row)
