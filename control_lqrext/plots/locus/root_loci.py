"""The root locus plots."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import control
from numpy.typing import ArrayLike

from ...asymptotics.butterworth import LqrAsymptotes
from ...asymptotics.feedback import FeedbackAsymptotes
from ...errors import LqrError
from ...intake.calls import takes_plant
from ...intake.types import Weight
from ...locus.branches import Locus
from ...locus.drawing_plane import (
    LocusInPlane,
    Plane,
    locus_of_feedback_asymptotes,
    locus_of_lqr_asymptotes,
)
from ...locus.feedback import MimoRootLocus, mimo_root_locus_map
from ...locus.lqr import LqrLocus, lqr_locus_map
from ...locus.one_weight import WeightLocus, weight_locus_map
from ..common.arguments import (
    AxesLike,
    AxisLimits,
    Label,
    Limits,
    Plottable,
    Title,
    as_list,
    gather,
)
from ..common.captions import labels_for, titled
from ..common.figure import open_canvas
from ..common.style import plain
from .layout import LocusLayout, plot_loci

LqrLoci: TypeAlias = Plottable[LqrLocus | LqrAsymptotes]


def gather_lqr_loci(sys: LqrLoci, indefinite: bool, **options: Any) -> list[LqrLocus]:
    """Return the locus of each system, locus or `LqrAsymptotes`."""
    items = [
        locus_of_lqr_asymptotes(item) if isinstance(item, LqrAsymptotes) else item
        for item in as_list(sys)
    ]
    # False is the default, so it must not count as an option that the user gave.
    if indefinite:
        options["indefinite"] = indefinite
    return gather(items, LqrLocus, lqr_locus_map, **options)


@takes_plant
def lqr_locus_plot(
    sys: LqrLoci,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    mirror: bool = False,
    plane: Literal["s", "z"] | None = None,
    asymptotes: bool = False,
    grid: bool = True,
    inset: bool = True,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot where the LQR poles go as rho falls from infinity to zero.

    Crosses are the starts and circles the finite ends; dots mark decades of rho. A
    click on a branch shows its rho, pole, damping and frequency, and marks the other
    poles at that rho.

    Parameters
    ----------
    sys : system, tuple, LqrLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_locus_map`.
    Q, R, Qy, rho, dt, indefinite : optional
        As for `lqr_locus_map`. A given `rho` sets the frame, and the rest is dotted.
    mirror : bool, optional
        Draw the mirror half too, in thin lines.
    plane : {"s", "z"}, optional
        "s" draws a discrete locus in the plane of log(z) / dt.
    asymptotes : bool, optional
        Draw the rays of the Butterworth patterns.
    grid : bool, optional
        Draw the curves of constant damping and frequency.
    inset : bool, optional
        Add a second panel where the locus has two scales: with the whole locus if that is
        far larger than the frame, or else with the poles that crowd together.
    xlim, ylim : (float, float), optional
        The limits, for one panel alone. By default they hold the dominant poles, for rho
        near one.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`. `ax` is one axes or two. In one,
        the second view is an inset, if a corner is free of branches.

    Returns
    -------
    control.ControlPlot
        Its ``lines[i]`` holds the poles, the zeros and the branches of system i, in the
        main panel ``axes[0, 0]``. A second panel is ``figure.axes[1]``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.lqr_locus_plot(lx.plants.thompson_5_3(), asymptotes=True)
    >>> len(cplt.lines[0, 2])
    4
    """
    loci = gather_lqr_loci(sys, indefinite, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt)
    if not mirror:
        subject = f"{loci[0]._design} root locus"
    elif loci[0].dt > 0:
        subject = "Reciprocal root locus"
    else:
        subject = "Symmetric root locus"
    in_plane = [LocusInPlane(locus, mirror, _as_plane(plane, locus)) for locus in loci]
    layout = LocusLayout(grid, asymptotes, inset, AxisLimits.of(xlim, ylim))
    return _plot_loci(in_plane, subject, layout, ax, label, title, rcParams, line)


def _as_plane(plane: str | None, locus: Locus) -> Plane:
    """Validate the user's `plane`; only "s" for a discrete locus is not its own."""
    discrete = locus.dt > 0
    allowed = (None, "s", "z") if discrete else (None, "s")
    if not isinstance(plane, str | None) or plane not in allowed:
        raise LqrError('plane must be "s", or for a discrete plant "z"')
    return "s" if plane == "s" and discrete else "own"


def _plot_loci(
    loci: list[LocusInPlane],
    subject: str,
    layout: LocusLayout,
    ax: AxesLike,
    label: Label,
    title: Title,
    rcParams: dict[str, Any] | None,
    line: dict[str, Any],
) -> control.ControlPlot:
    """Draw loci that answer clicks, with a legend and a title about the `subject`."""
    names = [in_plane.locus.sysname for in_plane in loci]
    # A later call overlays this one only if it is in the same variable.
    variable = "s^2" if loci[0].plane == "square" else loci[0].time.variable
    kind = f"locus in {variable}"
    labels = labels_for(label, names)
    with open_canvas(kind, ax, rcParams, line, has_two_scales=True) as canvas:
        return plot_loci(canvas, loci, labels, layout, title, titled(subject, names))


@takes_plant
def symmetric_root_locus(
    sys: LqrLoci,
    Q: Weight = None,
    R: Weight = None,
    **keywords: Any,
) -> control.ControlPlot:
    """Plot the LQR locus with its mirror image -s in the imaginary axis.

    A discrete plant gets its own form of the picture, `reciprocal_root_locus`.

    Parameters
    ----------
    sys : system, tuple, LqrLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_locus_map`.
    Q, R : array_like, optional
        The state and input weights, as for `lqr`.
    **keywords
        Those of `lqr_locus_plot`, such as `Qy`, `rho`, `ax` and `title`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control
    >>> import control_lqrext as lx
    >>> cplt = lx.symmetric_root_locus(control.tf([1, 2], [1, 1, 4, 0]))
    """
    keywords.setdefault("mirror", True)
    return lqr_locus_plot(sys, Q, R, **keywords)


@takes_plant
def reciprocal_root_locus(
    sys: LqrLoci,
    Q: Weight = None,
    R: Weight = None,
    **keywords: Any,
) -> control.ControlPlot:
    """Plot the LQR locus with its mirror image 1/z in the unit circle.

    A continuous plant gets its own form of the picture, `symmetric_root_locus`.

    Parameters
    ----------
    sys : system, tuple, LqrLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_locus_map`.
    Q, R : array_like, optional
        The state and input weights, as for `lqr`.
    **keywords
        Those of `lqr_locus_plot`, such as `Qy`, `rho`, `ax` and `title`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.reciprocal_root_locus(lx.plants.double_integrator(dt=1))
    """
    return symmetric_root_locus(sys, Q, R, **keywords)


@takes_plant
def mimo_root_locus_plot(
    sys: Plottable[MimoRootLocus | FeedbackAsymptotes],
    K: ArrayLike | None = None,
    gains: ArrayLike | None = None,
    *,
    dt: float | None = None,
    asymptotes: bool = False,
    grid: bool = True,
    inset: bool = True,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the poles under u = -gain K y as the gain rises, for any number of inputs.

    Parameters
    ----------
    sys : system, tuple, MimoRootLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `mimo_root_locus_map`.
    K, gains, dt : optional
        As for `mimo_root_locus_map`.
    asymptotes : bool, optional
        Draw the asymptotes of the branches that leave, each from its pivot.
    grid, inset, xlim, ylim : optional
        As for `lqr_locus_plot`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot
        Its ``lines[i]`` holds the poles, the zeros and the branches of system i.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.mimo_root_locus_plot(lx.plants.thompson_3_1(), K=[1, 10])
    """
    items = as_list(sys).copy()
    for i, item in enumerate(items):
        if isinstance(item, FeedbackAsymptotes):
            items[i] = locus_of_feedback_asymptotes(item)
    loci = gather(items, MimoRootLocus, mimo_root_locus_map, K=K, gains=gains, dt=dt)
    in_plane = [LocusInPlane(locus) for locus in loci]
    layout = LocusLayout(grid, asymptotes, inset, AxisLimits.of(xlim, ylim))
    return _plot_loci(in_plane, "Root locus", layout, ax, label, title, rcParams, line)


@takes_plant
def root_square_plot(
    sys: LqrLoci,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
    indefinite: bool = False,
    asymptotes: bool = False,
    inset: bool = True,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot the LQR locus in the plane of s^2, where a pole and its mirror are one point.

    There it is an ordinary root locus of n branches. A discrete plant has s = log(z) / dt.

    Parameters
    ----------
    sys : system, tuple, LqrLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `lqr_locus_map`.
    Q, R, Qy, rho, dt, indefinite, asymptotes, inset, xlim, ylim : optional
        As for `lqr_locus_plot`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.root_square_plot(lx.plants.thompson_5_3())
    """
    loci = gather_lqr_loci(sys, indefinite, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt)
    in_plane = [LocusInPlane(locus, plane="square") for locus in loci]
    subject = "Root square locus"
    # The grid of damping and frequency is that of s, and would be wrong for s^2.
    limits = AxisLimits.of(xlim, ylim)
    layout = LocusLayout(
        grid=False, asymptotes=asymptotes, second_view=inset, limits=limits
    )
    return _plot_loci(in_plane, subject, layout, ax, label, title, rcParams, line)


@takes_plant
def weight_locus_plot(
    sys: Plottable[WeightLocus],
    Q: Weight = None,
    R: Weight = None,
    signal: str | None = None,
    values: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    plane: Literal["s", "z"] | None = None,
    asymptotes: bool = False,
    grid: bool = True,
    inset: bool = True,
    xlim: Limits = None,
    ylim: Limits = None,
    ax: AxesLike = None,
    label: Label = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> control.ControlPlot:
    """Plot where the LQR poles go as the diagonal weight of one signal is raised.

    The crosses are the poles of the weights as they are, and dots mark what is added.

    Parameters
    ----------
    sys : system, tuple, WeightLocus or list of them
        Plants in any :ref:`form <plant-forms>`, or results of `weight_locus_map`.
    Q, R, signal, values, Qy, dt : optional
        As for `weight_locus_map`.
    plane, asymptotes, grid, inset, xlim, ylim : optional
        As for `lqr_locus_plot`.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.weight_locus_plot(lx.plants.cart_pendulum(), signal="angle")
    """
    loci = gather(
        sys,
        WeightLocus,
        weight_locus_map,
        Q=Q,
        R=R,
        signal=signal,
        values=values,
        Qy=Qy,
        dt=dt,
    )
    in_plane = [LocusInPlane(locus, plane=_as_plane(plane, locus)) for locus in loci]
    distinct_signals = dict.fromkeys(locus.signal for locus in loci)
    subject = f"Raising the weight on {plain(', '.join(distinct_signals))}"
    layout = LocusLayout(grid, asymptotes, inset, AxisLimits.of(xlim, ylim))
    return _plot_loci(in_plane, subject, layout, ax, label, title, rcParams, line)
