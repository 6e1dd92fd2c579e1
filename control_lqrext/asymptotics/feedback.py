"""The high-gain limit of a multivariable root locus.

Under u = -gain K y, each pole either tends to a finite end or leaves along an asymptote.
This module holds the results and their warnings; `numerics.ends.high_gain` computes them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import warn
from ..intake.calls import takes_plant
from ..intake.feedback import Feedback, make_feedback
from ..intake.matrices import as_data_error, as_positives
from ..intake.types import PlantLike
from ..numerics.ends.angles import degrees
from ..numerics.ends.high_gain import high_gain_limits
from ..numerics.ends.leading_terms import Bundle
from ..numerics.linalg.arrays import Array, frozen, normalized
from ..numerics.poles.null_vectors import limit_vectors
from ..numerics.poles.pencil import feedback_pencil
from ..numerics.poles.roots import Plane
from ..numerics.systems.scaling import system_scaling
from ..numerics.tolerances import BUILT_UP_NOISE, PROMISED_ACCURACY
from ..report import Report, Table, format_number, format_numbers
from .butterworth import warn_if_narrow

HEADER = ("order", "radius", "angles", "pivot")

# The real or the imaginary part of a pivot is round-off below this part of the whole.
PIVOT_ROUND_OFF = 1e-10
# Constants that agree to so many digits are sorted as equal, so rounding sets no order.
SORTING_DIGITS = 9


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackPattern(Report):
    """Branches that leave together: (s - pivot)^order = constant gain^power.

    Attributes
    ----------
    order : int
        The number of branches.
    power : int
        The power of the gain; 1 unless the rate is irregular.
    constant : complex
        For a first-order pattern, minus an eigenvalue of KCB.
    pivot : complex
        Where the asymptotes meet; with one input, the centroid of the textbooks.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> (pattern,) = lx.feedback_asymptotes(lx.plants.double_integrator()).patterns
    >>> pattern.rate, pattern.angles.tolist()
    (0.5, [90.0, -90.0])
    """

    order: int
    power: int
    constant: complex
    pivot: complex = 0j

    @property
    def rate(self) -> float:
        """The branches grow as gain^rate."""
        return self.power / self.order

    @property
    def angles(self) -> Array:
        """The directions of the branches, in degrees."""
        directions = Bundle(self.order, self.power, self.constant).directions
        return np.sort(degrees(directions))[::-1]

    def radius(self, gain: ArrayLike) -> float | Array:
        """Return the distance of the poles from the pivot, for one gain or several.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.feedback_asymptotes(0, 2).patterns[0].radius(10)
        20.0
        """
        gains = as_positives(gain, "gain")
        radius = abs(self.constant) ** (1 / self.order) * gains**self.rate
        return radius if np.ndim(gain) else float(radius[0])

    def poles(self, gain: ArrayLike) -> Array:
        """Return the asymptotic poles; a row for each gain, if there are several.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.feedback_asymptotes(0, 2).patterns[0].poles(10).real.tolist()
        [-20.0]
        """
        directions = np.exp(1j * np.radians(self.angles))
        return self.pivot + np.multiply.outer(self.radius(gain), directions)

    def _row(self) -> tuple[str, str, str, complex]:
        rate = Fraction(self.power, self.order)
        power = "gain" if rate == 1 else f"gain^({rate})"
        radius = f"{format_number(self.radius(1))} {power}"
        return str(self.order), radius, format_numbers(self.angles), self.pivot

    def _table(self) -> Table:
        return Table("Branches that leave", HEADER, [self._row()])


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackAsymptotes(Report):
    """The result of `feedback_asymptotes`.

    Attributes
    ----------
    zeros : ndarray
        The finite ends of the locus: the zeros of KG, if that is invertible.
    patterns : tuple of FeedbackPattern
        The branches that leave, the fastest first.
    rank_gap : ndarray
        How clear each rank decision was, as in `LqrAsymptotes`.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> asymptotes = lx.feedback_asymptotes(lx.plants.thompson_3_1())
    >>> asymptotes.zeros.round(6), asymptotes.rates.tolist()
    (array([1.+1.j, 1.-1.j]), [1.0, 1.0])
    """

    zeros: Array
    patterns: tuple[FeedbackPattern, ...]
    rank_gap: Array
    _feedback: Feedback = field(kw_only=True)
    # The rank of KG at almost every s.
    _rank: int = field(kw_only=True)

    def __post_init__(self) -> None:
        """Compute the pivots for a pickle of release 0.1.0, which has none."""
        if all("pivot" in vars(pattern) for pattern in self.patterns):
            return
        limits = high_gain_limits(self._feedback.loop, self._feedback.plant.time)
        if len(limits.bundles) == len(self.patterns):
            vars(self)["patterns"] = _patterns(limits.bundles, self._feedback)

    @property
    def rates(self) -> Array:
        """For each branch that leaves, the power of the gain with which it grows."""
        return np.array([p.rate for p in self.patterns for _ in range(p.order)])

    @property
    def angles(self) -> Array:
        """For each branch that leaves, its direction in degrees."""
        return np.concatenate([[], *(p.angles for p in self.patterns)])

    @cached_property
    def zero_directions(self) -> Array:
        """The state direction of each of the `zeros`, as unit columns."""
        loop = self._feedback.loop
        state_scales = system_scaling(loop)
        plane = Plane(self._feedback.plant.time, mirrored=False, floor=0.0)

        # They are the state parts of the null vectors of [[A - sI, B], [KC, KD]].
        pencil = feedback_pencil(loop.scaled(state_scales), plane)
        spare_inputs = loop.m - self._rank
        vectors = limit_vectors(pencil, self.zeros, spare_inputs)
        return frozen(normalized(state_scales[:, None] * vectors))

    def poles(self, gain: ArrayLike) -> Array:
        """Return all n asymptotic poles, the zeros first; a row for each gain.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.feedback_asymptotes(lx.plants.double_integrator()).poles(4).imag.round(9)
        array([ 2., -2.])
        """
        gains = as_positives(gain, "gain")
        finite = np.tile(self.zeros, (len(gains), 1))
        rows = np.hstack([finite, *(p.poles(gains) for p in self.patterns)])
        return rows if np.ndim(gain) else rows[0]

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the locus and its asymptotes; the keywords are `mimo_root_locus_plot`'s.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.feedback_asymptotes(lx.plants.thompson_3_1()).plot()
        """
        from ..plots.locus.root_loci import mimo_root_locus_plot

        keywords.setdefault("asymptotes", True)
        return mimo_root_locus_plot(self, **keywords)

    def _table(self) -> Table:
        rows = [pattern._row() for pattern in self.patterns]
        notes = [f"Zeros: {format_numbers(self.zeros)}"]
        return Table("Poles as the gain -> infinity", HEADER, rows, notes)


@takes_plant
def feedback_asymptotes(
    sys: PlantLike,
    K: ArrayLike | None = None,
    *,
    tol: float | None = None,
    dt: float | None = None,
) -> FeedbackAsymptotes:
    """Find where the poles under u = -gain K y go as the gain rises without bound.

    If KCB is invertible, m poles leave as -gain eig(KCB). Otherwise some leave at
    fractional powers of the gain.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; ``(A, B)`` gives state feedback.
    K : array_like, optional
        The m x p feedback matrix; I by default, for a square plant.
    tol : float, optional
        The relative error of the data, as for `lqr_asymptotes`.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    FeedbackAsymptotes

    Warns
    -----
    AccuracyWarning
        If a rank decision is narrow.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> print(lx.feedback_asymptotes(lx.plants.thompson_5_3()))
    Poles as the gain -> infinity
      order  radius        angles        pivot
      1      1 gain        180           -1
      3      1 gain^(1/3)  180, 60, -60  -3
    Zeros: none
    """
    tol = as_data_error(tol)
    return compute_feedback_asymptotes(make_feedback(sys, K, dt), tol)


def compute_feedback_asymptotes(
    feedback: Feedback, tol: float | None = None
) -> FeedbackAsymptotes:
    """Return the asymptotes of a validated loop."""
    limits = high_gain_limits(feedback.loop, feedback.plant.time, tol)
    warn_if_narrow(limits.ranks)
    if not limits.consistent:
        warn("the asymptotes are doubtful: the rates that leave and the zeros disagree")
    elif limits.error > PROMISED_ACCURACY and not limits.ranks.narrow:
        warn(f"the zeros are badly conditioned, and may be off by {limits.error:.0e}")
    return FeedbackAsymptotes(
        zeros=frozen(limits.ends),
        patterns=_patterns(limits.bundles, feedback),
        rank_gap=frozen(np.array(limits.ranks.gaps)),
        _feedback=feedback,
        _rank=limits.rank,
    )


def _patterns(bundles: list[Bundle], feedback: Feedback) -> tuple[FeedbackPattern, ...]:
    """Return the patterns of some bundles, the fastest first."""
    fastest_pole = np.abs(feedback.plant.poles).max()
    patterns = [
        FeedbackPattern(
            order, power, complex(constant), _without_round_off(pivot, fastest_pole)
        )
        for order, power, constant, pivot in bundles
    ]
    return tuple(sorted(patterns, key=_sorting_key))


def _without_round_off(pivot: complex, fastest_pole: float) -> complex:
    """Zero a part of a pivot that is round-off beside the poles or the other part."""
    round_off = BUILT_UP_NOISE * fastest_pole + PIVOT_ROUND_OFF * abs(pivot)
    real = pivot.real if abs(pivot.real) > round_off else 0.0
    imag = pivot.imag if abs(pivot.imag) > round_off else 0.0
    return complex(real, imag)


def _sorting_key(pattern: FeedbackPattern) -> tuple[float, float, float, float]:
    """Sort by falling rate, then by radius, the upper of a pair first, then by pivot."""
    log_size = round(np.log(abs(pattern.constant)), SORTING_DIGITS)
    return -pattern.rate, log_size, -pattern.constant.imag, pattern.pivot.real
