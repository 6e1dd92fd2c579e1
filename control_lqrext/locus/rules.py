"""The rules by which a single-input LQR locus is sketched by hand.

With one input, the poles and their mirror images solve 1 + F / rho = 0, for the scalar
F = G~G / R. This module finds the poles, zeros and gain of F, and applies the rules of an
ordinary root locus to them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import control
import numpy as np

from ..asymptotics.butterworth import compute_asymptotes
from ..errors import DimensionError, LqrError, warn
from ..intake.calls import takes_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.ends.angles import degrees
from ..numerics.linalg.arrays import Array, frozen, sorted_poles, without_negative_zeros
from ..numerics.poles.scalar_locus import (
    breakaway_points,
    monic_ratio,
    real_axis_segments,
)
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import NOISE, PROMISED_ACCURACY
from ..report import Report, Table, format_number, format_numbers

# Arbitrary points, at which no plant is likely to have a pole or a zero.
ZERO_TEST_POINT = 0.3 + 2.1j
GAIN_TEST_POINT = 0.61 + 0.93j
# Angles and the centroid are rounded to these decimals, so that whole numbers are exact.
ANGLE_DECIMALS = 10
CENTROID_DECIMALS = 12
# The table lists at most so many numbers in a row.
LISTED_NUMBERS = 12


@dataclass(frozen=True, eq=False, repr=False)
class LocusRules(Report):
    """The result of `locus_rules`. It describes the locus with its mirror half.

    Attributes
    ----------
    poles, zeros : ndarray
        Those of the F for which the poles and their mirrors solve 1 + F / rho = 0.
    gain : float
        The leading coefficient of F.
    feedback_sign : int
        -1 if the rules of negative feedback hold (the gain is positive), +1 for those
        of positive feedback, as the `sign` of `control.feedback`.
    origin_poles : int
        How many closed-loop poles stay at the origin for every rho.
    asymptote_angles : ndarray
        The angles of the branches at infinity, in degrees.
    centroid : float
        Where the asymptotes meet; NaN if there are none.
    real_axis : tuple of (float, float)
        The segments of the real axis that belong to the locus.
    breakaway, breakaway_rho : ndarray
        The points at which branches meet, and the rho at which they do.
    origin_rho : float or None
        The rho at which a branch passes through z = 0, if one does.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> rules = lx.locus_rules(lx.plants.double_integrator())
    >>> rules.feedback_sign, rules.asymptote_angles.tolist()
    (-1, [-135.0, -45.0, 45.0, 135.0])
    """

    poles: Array
    zeros: Array
    gain: float
    feedback_sign: int
    origin_poles: int
    asymptote_angles: Array
    centroid: float
    real_axis: tuple[tuple[float, float], ...]
    breakaway: Array
    breakaway_rho: Array
    origin_rho: float | None
    _dt: float = field(kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 stored the system itself.
        old = {"_dt": state["system"].dt} if "system" in state else {}
        super().__setstate__(state | old)

    @cached_property
    def system(self) -> control.TransferFunction:
        """F itself, with a warning if coefficients cannot hold its roots."""
        numerator = np.atleast_1d(np.poly(self.zeros).real)
        denominator = np.atleast_1d(np.poly(self.poles).real)

        # Compare the polynomials with the factored form beside each root, where they
        # cancel most, and at one more point in case all roots are at zero frequency.
        dc = Timebase(self._dt).dc_point
        offsets = np.append(self.zeros, self.poles) - dc
        s = dc + (1 + 0.1j) * np.append(offsets[offsets != 0], -0.1)
        with np.errstate(all="ignore"):
            by_coefficients = np.polyval(numerator, s) / np.polyval(denominator, s)
            ratio = by_coefficients / monic_ratio(s, self.zeros, self.poles)
        if not np.all(np.abs(ratio - 1) <= PROMISED_ACCURACY):
            warn(
                "the coefficients of `system` cannot hold its roots, which lie too close "
                "together: use `poles`, `zeros` and `gain`, which are accurate"
            )
        return control.tf(self.gain * numerator, denominator, self._dt)

    def _table(self) -> Table:
        segments = [
            f"{format_number(low)} to {format_number(high)}"
            for low, high in self.real_axis
        ]
        sign = "negative" if self.feedback_sign < 0 else "positive"
        rows = [
            ("gain of F", self.gain),
            ("poles of F", format_numbers(self.poles, LISTED_NUMBERS)),
            ("zeros of F", format_numbers(self.zeros, LISTED_NUMBERS)),
            ("rules", f"{sign} feedback"),
            ("poles fixed at 0", str(self.origin_poles)),
            ("asymptote angles", format_numbers(self.asymptote_angles, LISTED_NUMBERS)),
            ("centroid", self.centroid),
            ("real axis", ", ".join(segments) or "none"),
            ("breakaway points", format_numbers(self.breakaway, LISTED_NUMBERS)),
            ("  at rho", format_numbers(self.breakaway_rho, LISTED_NUMBERS)),
        ]
        notes = []
        extra_zeros = len(self.zeros) - len(self.poles)
        if extra_zeros > 0:
            notes.append(
                f"F is improper: {extra_zeros} of the branches start at the origin. "
                "Sketch 1 + rho / F = 0, with rho as the gain."
            )
        if self.origin_rho is not None:
            notes.append(
                f"A branch passes through the origin at rho = {self.origin_rho:.4g}."
            )
        return Table("Root locus of 1 + F / rho = 0", rows=rows, notes=notes)


@takes_plant
def locus_rules(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> LocusRules:
    """Work out the symmetric or reciprocal root locus of one input, as by hand.

    Parameters
    ----------
    sys : system or tuple
        A plant with one input, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    LocusRules

    Examples
    --------
    >>> import control_lqrext as lx
    >>> print(lx.locus_rules(lx.plants.double_integrator(dt=1)))
    Root locus of 1 + F / rho = 0
      gain of F         0.25
      poles of F        1, 1, 1, 1
      zeros of F        -1, -1, 0
      rules             negative feedback
      poles fixed at 0  0
      asymptote angles  180
      centroid          6
      real axis         -inf to 0
      breakaway points  -5.828, -0.1716
        at rho          0.0156..., 0.0156...
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, unobservable="warn")
    if problem.plant.m != 1:
        raise DimensionError(
            f"the hand rules are for one input, and the plant has {problem.plant.m}: "
            "pick one, or use lqr_locus_map and lqr_asymptotes"
        )
    time = problem.time
    zeros, poles, origin_poles = _roots_of_F(problem)
    gain = _gain_of_F(problem, zeros, poles)
    relative_degree = len(poles) - len(zeros)

    # Under fast sampling all roots crowd about z = 1, so work with their offsets from it.
    centre = time.pole_centre(problem.A)
    offsets, breakaway_rho = breakaway_points(gain, zeros - centre, poles - centre)
    breakaway = offsets + centre
    breakaway = np.where(np.abs(breakaway) <= NOISE * centre, 0, breakaway)

    # F(z) = F(1/z), so F(0) is F at infinity: the gain, if the relative degree is zero.
    passes_origin = time.discrete and relative_degree == 0 and gain < 0
    return LocusRules(
        poles=frozen(poles),
        zeros=frozen(zeros),
        gain=gain,
        feedback_sign=-1 if gain > 0 else 1,
        origin_poles=origin_poles,
        asymptote_angles=frozen(_asymptote_angles(gain, relative_degree)),
        centroid=_centroid(zeros, poles),
        real_axis=real_axis_segments(gain, np.append(zeros, poles), time.dc_point),
        breakaway=frozen(breakaway),
        breakaway_rho=frozen(breakaway_rho),
        origin_rho=-gain if passes_origin else None,
        _dt=time.dt,
    )


def _roots_of_F(problem: Problem) -> tuple[Array, Array, int]:
    """Return the zeros and poles of F, and how many closed-loop poles stay at the origin.

    The zeros are the finite ends of the locus and the poles are those of the plant, each
    with its mirror image.
    """
    time = problem.time
    asymptotes = compute_asymptotes(problem)
    if not asymptotes._rank:
        response = problem.system.response(np.array([ZERO_TEST_POINT]))
        if not response.any():
            raise LqrError(
                "the input does not reach the weighted output: no pole moves"
            )
    ends = asymptotes.finite_poles
    starts = problem.plant.poles
    origin_poles = int(min(np.sum(ends == 0), np.sum(starts == 0)))

    if time.discrete:
        # A factor z cancels against its mirror 1/z. Any other root p contributes
        # (z - p)(1/z - p) = -p (z - p)(z - 1/p) / z, which leaves a power of z in F.
        ends = ends[ends != 0]
        starts = starts[starts != 0]
        power_of_z = len(starts) - len(ends)
    else:
        power_of_z = 0
    zeros = _with_mirrors(ends, time, at_origin=max(power_of_z, 0))
    poles = _with_mirrors(starts, time, at_origin=max(-power_of_z, 0))
    return zeros, poles, origin_poles


def _with_mirrors(roots: Array, time: Timebase, at_origin: int) -> Array:
    """Return the roots, their mirror images and some more at the origin, sorted."""
    roots = np.concatenate([roots, time.mirror(roots), np.zeros(at_origin)])
    roots = without_negative_zeros(roots)
    return roots[sorted_poles(roots)]


def _gain_of_F(problem: Problem, zeros: Array, poles: Array) -> float:
    """Return the leading coefficient of F, from its value at a point among the poles."""
    sizes = np.abs(poles[poles != 0])
    size = np.median(sizes) if sizes.size and not problem.time.discrete else 1.0
    s = size * np.array([GAIN_TEST_POINT])
    # The input of `problem.system` is scaled so that R is one.
    G, G_at_mirror = problem.system.response(np.append(s, problem.time.mirror(s)))
    F = (G_at_mirror.T @ G)[0, 0]
    return float((F / monic_ratio(s, zeros, poles)).real.item())


def _asymptote_angles(gain: float, relative_degree: int) -> Array:
    """Return the directions, in rising degrees, in which gain / s^degree is negative."""
    count = abs(relative_degree)
    if count == 0:
        return np.empty(0)
    turns = np.arange(count) + (0.5 if gain > 0 else 0)
    directions = np.exp(2j * np.pi * turns / count)
    return np.sort(degrees(directions).round(ANGLE_DECIMALS))


def _centroid(zeros: Array, poles: Array) -> float:
    """Return the point at which the asymptotes meet, or NaN if there are none."""
    relative_degree = len(poles) - len(zeros)
    if relative_degree == 0:
        return np.nan
    centroid = (poles.sum() - zeros.sum()).real / relative_degree
    return round(centroid, CENTROID_DECIMALS) + 0.0  # turns -0.0 into 0.0
