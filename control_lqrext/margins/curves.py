"""The curves and points that show the margins of a design, as complex numbers.

They lie in one of two planes: that of the loop L, with its critical point -1, and that of
a factor c which multiplies the loop. A factor is critical where c = -1/L.
"""

import numpy as np

from ..numerics.frequency.eigenloci import stability_border
from ..numerics.linalg.arrays import Array
from .loop import Margins
from .lqr import LqrMargins

# The border of a guarantee has so many points.
BORDER_POINTS = 400
# A radius of one allows an infinite factor, so its border is that of this radius.
LARGEST_RADIUS = 1 - 1e-9


def nyquist_curves(design: LqrMargins) -> Array:
    """Return the eigenvalues of L along the boundary, a row for each; NaN if infinite."""
    return design._eigenloci.open_loop.T


def gain_margin_point(limit: float) -> complex:
    """Return the point of the Nyquist curve that a finite, nonzero limit moves to -1."""
    return complex(-1 / limit)


def phase_margin_point(design: LqrMargins) -> complex:
    """Return the point of the Nyquist curve that a finite phase margin turns to -1."""
    # The margin is a lag or a lead. It is the one of the two that the curve passes through.
    candidates = -np.exp(1j * np.radians(design.achieved.phase) * np.array([1, -1]))
    distances = np.abs(nyquist_curves(design).reshape(-1, 1) - candidates)
    return complex(candidates[np.nanmin(distances, axis=0).argmin()])


def critical_factor_curves(design: LqrMargins, reach: float) -> tuple[Array, Array]:
    """Return the factors -1/L, a row for each eigenvalue, and mark the limits of stability.

    A factor is marked if there is a stable one at the relative distance `reach` from it.
    """
    factors, is_limit = stability_border(design._eigenloci, reach)
    return factors.T, is_limit.T


def guaranteed_border(margins: Margins) -> Array:
    """Return the factors c with |1/c - 1| = radius, which enclose the guaranteed ones."""
    # The points crowd toward the angles +-pi, where c is largest and moves fastest.
    angles = np.pi * np.sin(np.linspace(-np.pi / 2, np.pi / 2, BORDER_POINTS))
    return 1 / (1 + min(margins.radius, LARGEST_RADIUS) * np.exp(1j * angles))
