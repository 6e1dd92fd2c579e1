"""Butterworth patterns, read off a computed locus."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..errors import LqrError, warn
from ..intake.problem import require_continuous
from ..numerics.ends.angles import degrees
from ..numerics.linalg.arrays import Array, frozen
from ..numerics.tolerances import TINY
from ..report import Report, Table, format_numbers
from ..riccati.indefinite import semidefinite
from .butterworth import Pattern, limits_of

if TYPE_CHECKING:
    from ..locus.lqr import LqrLocus

# A branch counts as straight within this part of its slope, and this many degrees.
SLOPE_TOLERANCE, ANGLE_TOLERANCE = 0.05, 3.0


@dataclass(frozen=True, eq=False, repr=False)
class FittedPattern(Pattern):
    """One pattern of `fit_butterworth`, with the methods of a `ButterworthPattern`.

    Attributes
    ----------
    order : int
        The order whose slope is nearest to the one measured.
    gain : float
        The asymptotic gain that the radius at the smallest rho implies.
    branches : tuple of int
        Its columns in the locus.
    straight : bool
        Whether slopes and angles have settled on those of the order.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> (pattern,) = lx.fit_butterworth(lx.lqr_locus_map(lx.plants.double_integrator()))
    >>> pattern.order, pattern.straight, pattern.angles.round(6).tolist()
    (2, True, [135.0, -135.0])
    """

    branches: tuple[int, ...]
    straight: bool
    _angles: Array = field(kw_only=True)

    @property
    def angles(self) -> Array:
        """The angles of the poles at the smallest rho, in degrees."""
        return self._angles


@dataclass(frozen=True, eq=False, repr=False)
class ButterworthFit(Report):
    """The result of `fit_butterworth`; it also iterates over its patterns.

    Attributes
    ----------
    patterns : tuple of FittedPattern
        The patterns, by order and then by gain.
    straight : bool
        Whether every branch that leaves has become straight.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> fit = lx.fit_butterworth(lx.lqr_locus_map(lx.plants.thompson_5_3()))
    >>> fit.straight, [pattern.order for pattern in fit]
    (True, [1, 3])
    """

    patterns: tuple[FittedPattern, ...]
    straight: bool

    def __iter__(self) -> Iterator[FittedPattern]:
        return iter(self.patterns)

    def __len__(self) -> int:
        return len(self.patterns)

    def __getitem__(self, index: int) -> FittedPattern:
        return self.patterns[index]

    def _table(self) -> Table:
        rows = [
            (
                str(p.order),
                p._radius_text(),
                format_numbers(p.angles),
                "yes" if p.straight else "no",
            )
            for p in self.patterns
        ]
        notes = [] if self.straight else ["Not every branch is straight yet."]
        return Table(
            "Fitted patterns", ("order", "radius", "angles", "straight"), rows, notes
        )


def fit_butterworth(locus: LqrLocus) -> ButterworthFit:
    """Read the order, angles and radius of each pattern from the end of a locus.

    Against 1 / rho on log axes, a pattern of order k is a line of slope 1 / (2k).

    Parameters
    ----------
    locus : LqrLocus
        A continuous-time locus with two or more values of rho; the smallest count.

    Returns
    -------
    ButterworthFit

    Warns
    -----
    AccuracyWarning
        If a branch is not yet straight at the smallest rho.

    References
    ----------
    S.-K. Wang, T. R. Kurfess and M. L. Nagurka, report EDRC 24-72-91, Carnegie Mellon
    University, 1991.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.lqr_locus_map(lx.plants.aircraft(), **lx.plants.aircraft_weights())
    >>> print(lx.fit_butterworth(locus))
    Fitted patterns
      order  radius                angles     straight
      1      0.004282 / rho^(1/2)  180        yes
      2      0.8871 / rho^(1/4)    135, -135  yes
    """
    if not hasattr(locus, "rho") or not hasattr(locus, "loci"):
        raise LqrError("fit_butterworth takes the result of lqr_locus_map")
    require_continuous(locus._plant, "fit_butterworth")
    rho, rows = np.unique(locus.rho, return_index=True)
    if len(rho) < 2:
        raise LqrError("a slope needs two values of rho: give the locus more")
    before = min(np.searchsorted(rho, 1.2 * rho[0]), len(rho) - 1)
    last, size = locus.loci[rows[0]], np.abs(locus.loci[rows[[0, before]]]) + TINY
    slopes = np.log(size[0] / size[1]) / np.log(rho[before] / rho[0])
    leaving = slopes > 0.25 / len(slopes)
    orders = np.where(
        leaving, np.maximum(np.round(0.5 / np.where(leaving, slopes, 1)), 1), 0
    )
    patterns = []
    for order in np.unique(orders[leaving]).astype(int):
        for columns in _groups(np.flatnonzero(orders == order), last, order):
            patterns.append(_fitted(int(order), columns, last, slopes, rho[0]))
    # A branch that has not begun to move looks like one that has arrived.
    complete = np.sum(~leaving) == len(limits_of(semidefinite(locus._problem)).ends)
    straight = bool(complete and all(pattern.straight for pattern in patterns))
    if not straight:
        warn(f"a branch is not yet straight at rho = {rho[0]:.3g}: go to smaller rho")
    return ButterworthFit(tuple(patterns), straight)


def _groups(columns: Array, poles: Array, order: int) -> list[Array]:
    """Split the branches of one order into patterns, by angle and then by radius."""
    if len(columns) % order:
        return [columns]
    by_angle = columns[np.argsort(np.angle(-poles[columns]))].reshape(order, -1)
    return list(np.take_along_axis(by_angle, np.argsort(np.abs(poles[by_angle])), 1).T)


def _fitted(
    order: int, columns: Array, poles: Array, slopes: Array, rho: float
) -> FittedPattern:
    gain = float(np.exp(order * np.log(np.abs(poles[columns])).mean()) * np.sqrt(rho))
    angles = degrees(poles[columns])
    straight = len(columns) == order and bool(
        np.all(np.abs(2 * order * slopes[columns] - 1) <= SLOPE_TOLERANCE)
        and np.all(
            np.abs((angles - Pattern(order, gain).angles + 180) % 360 - 180)
            <= ANGLE_TOLERANCE
        )
    )
    return FittedPattern(
        order, gain, tuple(columns.tolist()), straight, _angles=frozen(angles)
    )
