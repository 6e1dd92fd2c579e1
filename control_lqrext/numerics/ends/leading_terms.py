"""How the branches of det(I + gain L(s)) = 0 behave at a pole, a zero or infinity.

Where several branches meet, the poles have no derivative by the gain, but follow a
fractional power of it. Newton's polygon gives every such power and its direction:

1. The determinant is the sum of gain^j e_j(s), where e_j is the j-th elementary symmetric
   function of the eigenvalues of L(s).
2. With w the offset from the point, a Fourier transform on a small circle gives the Laurent
   series of each e_j, and so its leading term c_j w^(p_j). This is `leading_terms`.
3. Along a branch w ~ gain^r, and the largest of the terms c_j w^(p_j) gain^j must cancel.
   So their points (j, p_j) lie on one edge, of slope -1/r, of the lower convex hull of all
   those points. This is `bundles`.

For L = 1/s^2 at s = 0 the points are (0, 0) and (1, -2), and their edge gives w^2 = -gain.
At a zero or at infinity, the same is done in powers of 1 / gain.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array
from ..linalg.eigenvalues import graded_eigenvalues

# Points on a circle are turned by this part of their spacing, to keep them off the axes.
CIRCLE_PHASE = 0.37
# So many powers that cannot occur are computed too. Their coefficients are pure error.
NOISE_POWERS = 8
# A coefficient counts if it is this many times larger than any of those.
NOISE_MARGIN = 100


class LeadingTerms(NamedTuple):
    """An equation: the sum over j of (size * parameter)^j f_j(w) is zero.

    The parameter is the gain or its reciprocal, and w counts in radii of the circle.

    Attributes
    ----------
    powers : ndarray
        For each j, the lowest power of w in f_j; infinite if f_j vanishes.
    coefficients : ndarray
        For each j, the coefficient of that power.
    size : float
        The scale of the parameter, which keeps the f_j from overflowing.
    series : ndarray
        `series[d, j]` is the coefficient of w^d in f_j, for d >= 0.
    """

    powers: Array
    coefficients: Array
    size: float
    series: Array

    def in_reciprocal(self) -> "LeadingTerms":
        """Return the equation in 1 / parameter, divided by its highest power."""
        degree = np.flatnonzero(np.isfinite(self.powers))[-1]
        backwards = slice(degree, None, -1)
        return LeadingTerms(
            self.powers[backwards],
            self.coefficients[backwards],
            1 / self.size,
            self.series[:, backwards],
        )


class Bundle(NamedTuple):
    """`order` branches with (offset - pivot)^order = constant * parameter^power."""

    order: int
    power: int
    constant: complex
    pivot: complex = 0

    @property
    def directions(self) -> Array:
        """The unit vectors along which the branches lie."""
        angles = np.angle(self.constant) + 2 * np.pi * np.arange(self.order)
        return np.exp(1j * angles / self.order)


def unit_circle(count: int) -> Array:
    """Return `count` evenly spaced points of the unit circle, none of them real."""
    return np.exp(2j * np.pi * (np.arange(count) + CIRCLE_PHASE) / count)


def circle_for(multiplicity: int) -> Array:
    """Return enough points of the unit circle to expand about a point of this multiplicity.

    With N points, the transform cannot tell the power d from d + N. So N must exceed the
    range of the leading powers by enough for the series to have decayed.
    """
    return unit_circle(32 + 4 * multiplicity)


def leading_terms(
    L: Array, points: Array, lowest_power: int, tol: float, rank: int
) -> LeadingTerms:
    """Expand det(I + gain L) about the centre of a circle, in powers of the gain and of w.

    L has the shape (len(points), m, m) and holds the loop at the `points` of `circle_for`.
    The circle must hold no pole of L but its centre. No power of w below `lowest_power`
    can occur, and no power of the gain above the `rank` of L. A coefficient below `tol`
    times the largest of its series counts as zero.
    """
    eigenvalues = np.linalg.eigvals(L)
    size = float(np.abs(eigenvalues).max(initial=0)) or 1.0

    # Multiply out the product of the (1 + gain * eigenvalue), at all points at once.
    symmetric = np.zeros((len(points), L.shape[1] + 1), complex)
    symmetric[:, 0] = 1
    for eigenvalue in eigenvalues.T / size:
        symmetric[:, 1:] += symmetric[:, :-1] * eigenvalue[:, None]
    symmetric = symmetric[:, : rank + 1]

    # By Cauchy's formula, the coefficient of w^d is the mean of e_j w^-d over the circle.
    powers = np.arange(lowest_power - NOISE_POWERS, lowest_power + len(points) // 2)
    series = points ** -powers[:, None] @ symmetric / len(points)

    magnitude = np.abs(series)
    measured_error = magnitude[:NOISE_POWERS].max(axis=0)
    threshold = np.maximum(NOISE_MARGIN * measured_error, tol * magnitude.max(axis=0))
    significant = magnitude > threshold
    first = significant.argmax(axis=0)
    return LeadingTerms(
        powers=np.where(significant.any(axis=0), powers[first], np.inf),
        coefficients=series[first, np.arange(len(first))],
        size=size,
        series=np.where(significant, series, 0)[powers >= 0],
    )


def bundles(terms: LeadingTerms) -> list[Bundle]:
    """Return the branches on which w -> 0 as the parameter -> 0, by Newton's polygon.

    They belong to the falling edges of the lower convex hull of the points (j, powers[j]).
    """
    powers = terms.powers
    found = []
    corner = 0
    while powers[corner:].min() < powers[corner]:
        # The next corner is the farthest point in the direction of steepest descent.
        widths = np.arange(1, len(powers) - corner)
        slopes = (powers[corner + 1 :] - powers[corner]) / widths
        width = int(widths[slopes == slopes.min()][-1])
        drop = int(powers[corner] - powers[corner + width])

        # The edge passes from one integer point to the next in equal steps, each `power`
        # to the right and `order` down.
        n_steps = math.gcd(drop, width)
        order = drop // n_steps
        power = width // n_steps
        steps = np.arange(n_steps + 1)
        j = corner + power * steps
        on_edge = powers[j] == powers[corner] - order * steps

        # Its terms are a polynomial in w^order / (size * parameter)^power. Identical
        # channels give multiple roots, which `graded_eigenvalues` keeps exactly equal.
        polynomial = np.where(on_edge, terms.coefficients[j], 0)
        roots = graded_eigenvalues(scipy.linalg.companion(polynomial))
        found += [Bundle(order, power, root * terms.size**power) for root in roots]
        corner += width
    return found
