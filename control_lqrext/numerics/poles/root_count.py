"""Check that estimates which lie close together stand for as many roots.

Where rounding hides the value of p, every point passes for a root, so two estimates may
settle on one root while another is missed. Seen from outside such a patch,

    p'/p (x) = sum over the roots of 1 / (x - root)

is about (number of roots inside) / (distance). So the difference between p'/p and the same
sum over the estimates, times the distance, is the number of roots that are missing.
"""

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import NEGLIGIBLE
from .roots import Equation, Plane, Roots

# The count is taken from this many errors away, where the patch looks like a point.
ERRORS_AWAY = 30
# The direction is arbitrary, but avoids the axes, along which roots tend to line up.
DIRECTION = np.exp(2.7j)
# A missing root makes a difference of about 1, and a misplaced one of 1 / ERRORS_AWAY.
LARGEST_DIFFERENCE = 0.3


def miscounted(
    equation: Equation, plane: Plane, gains: Array, roots: Roots, suspect: Array
) -> Array:
    """Mark the `suspect` estimates around which there are more roots, or fewer.

    `suspect` and the result have the shape (gains, roots). An estimate with an infinite
    error claims nothing, and is not marked.
    """
    wrong = suspect & np.isfinite(roots.error)
    if not wrong.any():
        return wrong
    at = np.nonzero(wrong)
    rows = at[0]
    s = roots.values[at]
    offset = (ERRORS_AWAY * roots.error[at] + NEGLIGIBLE * plane.scale(s)) * DIRECTION
    x = s + offset
    with np.errstate(all="ignore"):
        # p is a polynomial in t, so p'/p is dt/ds times the sum of 1 / (t - t_j).
        t = plane.fold(plane.off_origin(roots.values))[rows]
        sum_in_t = (1 / (plane.fold(x)[:, None] - t)).sum(axis=1)
        expected = plane.fold_derivative(x) * sum_in_t
        actual = equation.slopes(x, gains[rows]).by_root
        difference = np.abs((actual - expected) * offset)
    wrong[at] = ~(difference < LARGEST_DIFFERENCE)  # NaN counts as wrong
    return wrong
