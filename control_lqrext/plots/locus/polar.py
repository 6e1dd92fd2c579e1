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
from ..common.arguments import AxesLike, Label, Title
from ..common.captions import labels_for, titled
from ..common.figure import Canvas, LegendPlace, open_canvas
from ..common.style import ASYMPTOTE_STYLE, ink
from .root_loci import LqrLoci, gather_lqr_loci

# The labels of two patterns keep this part of the height of the axes apart.
LABEL_DISTANCE = 0.07
# The axis of 1 / rho grows by this part of its length, to make room for those labels.
LABEL_ROOM = 0.11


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
    loci = gather_lqr_loci(sys, indefinite, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt)
    names = [locus.sysname for locus in loci]
    with open_canvas("polar", ax, rcParams, line, (2, 1)) as canvas:
        for locus, text in zip(loci, labels_for(label, names)):
            _draw_poles(canvas, locus, text)
            if asymptotes:
                _draw_patterns(canvas, locus)
        magnitude_ax, angle_ax = canvas.axes[:, 0]
        magnitude_ax.set(ylabel="Magnitude")
        angle_ax.set(ylabel="Angle [deg]", xlabel=r"$1/\rho$")
        # Discrete poles may have any angle, and stable continuous ones only half of them.
        degrees_per_tick = 90 if loci[0].dt > 0 else 45
        angle_ax.yaxis.set_major_locator(MultipleLocator(degrees_per_tick))
        for axes in (magnitude_ax, angle_ax):
            axes.grid(True, color=ink(0.1))
        return canvas.finish(
            title, titled("Poles against control weight", names), LegendPlace.ABOVE
        )


def _draw_poles(canvas: Canvas, locus: LqrLocus, label: str | None) -> None:
    """Draw the magnitude and the angle of each branch."""
    magnitude_ax, angle_ax = canvas.axes[:, 0]
    style = canvas.next_style()
    continuous = locus.dt == 0
    order = np.argsort(-locus.rho)
    loop_gains = 1 / locus.rho[order]
    # A pole at the origin has no angle, and no place on a logarithmic scale.
    poles = np.where(locus.loci == 0, np.nan, locus.loci)[order]

    lines = magnitude_ax.plot(loop_gains, np.abs(poles), **style)
    magnitude_ax.set(
        xscale="log", yscale="log" if np.isfinite(poles).any() else "linear"
    )
    lines[0].set_label(label or "_")
    canvas.register(locus.sysname, lines[0])
    canvas.record(lines, row=0)

    angles = np.angle(poles, deg=True)
    if continuous:
        # Stable poles lie about 180 degrees, so in this range no branch wraps around.
        angles = angles % 360
    # Leave a gap where one does wrap around.
    wraps = np.abs(np.diff(angles, axis=0)) > 180
    angles[1:][wraps] = np.nan
    canvas.record(angle_ax.semilogx(loop_gains, angles, **style), row=1)
    if continuous:
        angle_ax.set_ylim(82, 278)  # the left half plane, with a margin


def _draw_patterns(canvas: Canvas, locus: LqrLocus) -> None:
    """Draw the radius and the angles of each Butterworth pattern, and label its order."""
    magnitude_ax, angle_ax = canvas.axes[:, 0]
    style = ASYMPTOTE_STYLE | {"color": ink(0.75), "zorder": 1}
    patterns = locus.asymptotes.patterns
    # A radius is a power of rho, so two points draw it on logarithmic scales.
    largest_rho = locus.rho.max()
    least_rho = locus.rho.min()
    rho = np.array([largest_rho, least_rho])

    bottom, top = magnitude_ax.get_ylim()
    label_heights: list[float] = []
    for pattern in reversed(patterns):
        radius = np.asarray(pattern.radius(rho))
        magnitude_ax.plot(1 / rho, radius, **style, scaley=False)
        # The label is at the right end of the line, at this part of the axes' height.
        height = np.log(radius[-1] / bottom) / np.log(top / bottom)
        is_clear = all(abs(height - other) > LABEL_DISTANCE for other in label_heights)
        if 0 < height < 1 and is_clear:
            label_heights.append(height)
            magnitude_ax.annotate(
                f"order {pattern.order}",
                (1 / least_rho, radius[-1]),
                (4, 0),
                textcoords="offset points",
                fontsize="x-small",
                va="center",
            )

    # Patterns may share an angle, which is drawn once.
    angles = {round(angle % 360, 6) for pattern in patterns for angle in pattern.angles}
    for angle in angles:
        angle_ax.plot(1 / rho, [angle, angle], **style)

    if label_heights and largest_rho > least_rho:
        _, right = magnitude_ax.get_xlim()
        past_labels = (largest_rho / least_rho) ** LABEL_ROOM / least_rho
        magnitude_ax.set_xlim(right=max(right, past_labels))
        angle_ax.set_xlim(magnitude_ax.get_xlim())
