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
from ...locus.feedback import MimoRootLocus, compute_feedback_locus, mimo_root_locus_map
from ...locus.lqr import LqrLocus, compute_locus, lqr_locus_map
from ...locus.one_weight import WeightLocus, weight_locus_map
from ..common.figure import (
    AxesLike,
    Label,
    Plottable,
    Title,
    gather,
    labels_for,
    open_canvas,
    titled,
)
from ..common.style import plain
from .geometry import Picture
from .layout import Options, compose
from .picking import explain_clicks

LqrLoci: TypeAlias = Plottable[LqrLocus | LqrAsymptotes]


def lqr_loci(sys: LqrLoci, **options: Any) -> list[LqrLocus]:
    """Return the locus of each system, locus or `LqrAsymptotes`."""
    items = [
        compute_locus(item._problem, None, LqrLocus)
        if isinstance(item, LqrAsymptotes)
        else item
        for item in (sys if isinstance(sys, list) else [sys])
    ]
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
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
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
        Add the whole locus if it is far larger than the frame, or else a close view of
        poles that crowd together.
    xlim, ylim : (float, float), optional
        The limits; by default they hold the dominant poles, for rho near one.
    ax, label, title, rcParams, **line
        The :ref:`keywords of every plot <plot-keywords>`.

    Returns
    -------
    control.ControlPlot
        Its ``lines[i]`` holds the poles, the zeros and the branches of system i.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cplt = lx.lqr_locus_plot(lx.plants.thompson_5_3(), asymptotes=True)
    >>> len(cplt.lines[0, 2])
    4
    """
    loci = lqr_loci(sys, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt, indefinite=indefinite or None)
    subject = f"{loci[0]._design} root locus"
    if mirror:
        subject = "Reciprocal root locus" if loci[0].dt else "Symmetric root locus"
    pictures = [Picture(locus, mirror, _plane(locus, plane)) for locus in loci]
    options = Options(grid, asymptotes, inset, xlim, ylim)
    return _plot(pictures, subject, options, ax, label, title, rcParams, line)


def _plane(locus: Locus, plane: str | None) -> Literal["own", "s"]:
    if plane not in (None, "s", "z") or plane == "z" and not locus.dt:
        raise LqrError('plane must be "s", or for a discrete plant "z"')
    return "s" if plane == "s" and locus.dt else "own"


def _plot(
    pictures: list[Picture],
    subject: str,
    options: Options,
    ax: AxesLike,
    label: Label,
    title: Title,
    rcParams: Any,
    line: dict[str, Any],
) -> control.ControlPlot:
    names = [picture.locus.sysname for picture in pictures]
    plane = "s^2" if pictures[0].plane == "square" else pictures[0].time.variable
    with open_canvas(f"locus in {plane}", ax, rcParams, line) as canvas:
        compose(canvas, pictures, labels_for(label, names), options)
        for picture in pictures:
            explain_clicks(canvas.ax, picture)
        return canvas.finish(
            title,
            titled(subject, names),
            loc="best" if len(canvas.ax.lines) < 60 else "upper right",
        )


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
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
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
    items = [
        compute_feedback_locus(item._feedback)
        if isinstance(item, FeedbackAsymptotes)
        else item
        for item in (sys if isinstance(sys, list) else [sys])
    ]
    loci = gather(items, MimoRootLocus, mimo_root_locus_map, K=K, gains=gains, dt=dt)
    options = Options(grid, asymptotes, inset, xlim, ylim)
    return _plot(
        list(map(Picture, loci)),
        "Root locus",
        options,
        ax,
        label,
        title,
        rcParams,
        line,
    )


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
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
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
    loci = lqr_loci(sys, Q=Q, R=R, Qy=Qy, rho=rho, dt=dt, indefinite=indefinite or None)
    pictures = [Picture(locus, plane="square") for locus in loci]
    options = Options(False, asymptotes, inset, xlim, ylim)
    return _plot(
        pictures, "Root square locus", options, ax, label, title, rcParams, line
    )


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
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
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
    pictures = [Picture(locus, plane=_plane(locus, plane)) for locus in loci]
    signals = ", ".join(dict.fromkeys(x.signal for x in loci))
    subject = f"Raising the weight on {plain(signals)}"
    options = Options(grid, asymptotes, inset, xlim, ylim)
    return _plot(pictures, subject, options, ax, label, title, rcParams, line)
