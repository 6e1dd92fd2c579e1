"""The magnitudes and angles of the LQR poles against 1 / rho."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...locus.lqr import LqrLocus
from ..common.figure import (
    AxesLike,
    Canvas,
    Label,
    Title,
    labels_for,
    open_canvas,
    titled,
)
from ..common.style import ink
from .root_loci import LqrLoci, lqr_loci

ASYMPTOTE: dict[str, Any] = {
    "linewidth": 0.7,
    "linestyle": (0, (6, 4)),
    "zorder": 1,
}


@takes_plant
def eigenvalue_polar_plot(
    sys: LqrLoci,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    asymptotes: bool = True,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the magnitude and the angle of each LQR pole against 1 / rho.

    A Butterworth pattern of order k shows as a line of slope 1 / (2k) at k fixed angles.

    Parameters
    ----------
    sys : system, tuple, LqrLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_locus_map`.
    Q, R, Qy, rho, dt, indefinite : optional
        As for `lqr_locus_map`.
    asymptotes : bool, optional
        Overlay the patterns of `lqr_asymptotes`, labelled by order.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`; `ax` is two axes.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.eigenvalue_polar_plot(lx.plants.thompson_5_3())
    >>> cplt.axes.shape
    (2, 1)
    """
    loci = lqr_loci(sys, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt, indefinite=indefinite or None)
    names = [locus.sysname for locus in loci]
    with open_canvas("polar", ax, rcParams, line, (2, 1)) as canvas:
        for locus, text in zip(loci, labels_for(label, names)):
            _draw(canvas, locus, text)
            if asymptotes:
                _draw_patterns(canvas, locus)
        size, angle = canvas.axes[:, 0]
        size.set(ylabel="Magnitude")
        angle.set(ylabel="Angle [deg]", xlabel=r"$1/\rho$")
        angle.yaxis.set_major_locator(MultipleLocator(90 if loci[0].dt else 45))
        for axes in (size, angle):
            axes.grid(True, color=ink(0.1))
        return canvas.finish(
            title, titled("Poles against control weight", names), loc="upper left"
        )


def _draw(canvas: Canvas, locus: LqrLocus, label: str | None) -> None:
    style, order = canvas.next_style(), np.argsort(-locus.rho)
    x, poles = (
        1 / locus.rho[order],
        np.where(locus.loci == 0, np.nan, locus.loci)[order],
    )
    angles = np.angle(poles, deg=True)
    # Stable poles of continuous time lie about 180 degrees; so no branch wraps around.
    angles = angles if locus.dt else angles % 360
    angles[1:][np.abs(np.diff(angles, axis=0)) > 180] = np.nan
    sizes = canvas.axes[0, 0].plot(x, np.abs(poles), **style)
    canvas.axes[0, 0].set(
        xscale="log", yscale="log" if np.isfinite(poles).any() else "linear"
    )
    sizes[0].set_label(label or "_")
    canvas.register(locus.sysname, sizes[0])
    canvas.record(sizes, 0)
    canvas.record(canvas.axes[1, 0].semilogx(x, angles, **style), 1)
    if not locus.dt:
        canvas.axes[1, 0].set_ylim(82, 278)


def _draw_patterns(canvas: Canvas, locus: LqrLocus) -> None:
    size, angle = canvas.axes[:, 0]
    rho, patterns = (
        np.array([locus.rho.max(), locus.rho.min()]),
        locus.asymptotes.patterns,
    )
    bottom, top = size.get_ylim()
    labelled: list[float] = []
    for pattern in patterns[::-1]:
        radius = np.asarray(pattern.radius(rho))
        size.plot(1 / rho, radius, **ASYMPTOTE, color=ink(0.75), scaley=False)
        height = np.log(radius[1] / bottom) / np.log(top / bottom)
        if 0 < height < 1 and all(abs(height - other) > 0.07 for other in labelled):
            labelled.append(height)
            size.annotate(
                f"order {pattern.order}",
                (1 / rho[1], radius[1]),
                (4, 0),
                textcoords="offset points",
                fontsize="x-small",
                va="center",
            )
    for value in {round(a % 360, 6) for pattern in patterns for a in pattern.angles}:
        angle.plot(1 / rho, [value] * 2, **ASYMPTOTE, color=ink(0.75))
    if labelled and rho[0] > rho[1]:
        size.set_xlim(right=max(size.get_xlim()[1], (rho[0] / rho[1]) ** 0.11 / rho[1]))
        angle.set_xlim(size.get_xlim())
