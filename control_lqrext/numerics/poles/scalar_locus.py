"""The textbook rules for the root locus of 1 + F / rho = 0, with rho > 0.

F = gain prod(s - zero) / prod(s - pole) is real. A point lies on the locus if F is
negative there, and its rho is -F.
"""

import numpy as np

from ..linalg.arrays import Array, sorted_poles
from ..tolerances import NEGLIGIBLE, NULL, PROMISED_ACCURACY, SAME_ROOT, WEAK

# Rounding brings the infinite zeros of F'/F in, but not this near to the roots of F.
FARTHEST_BREAKAWAY = 1e4


def monic_ratio(s: Array, zeros: Array, poles: Array) -> Array:
    """Return F / gain at the points s; logarithms keep long products from overflowing."""
    log_numerator = np.log(s[:, None] - zeros).sum(axis=1)
    log_denominator = np.log(s[:, None] - poles).sum(axis=1)
    return np.exp(log_numerator - log_denominator)


def real_axis_segments(
    gain: float, roots: Array, dc_point: float
) -> tuple[tuple[float, float], ...]:
    """Return the segments of the real axis on which F < 0, from left to right.

    `roots` holds the poles and the zeros. Right of them all F has the sign of its gain,
    and it changes sign at each real root of odd multiplicity.
    """
    edges: list[float] = []
    for root in np.sort(roots[roots.imag == 0].real)[::-1]:
        if edges and abs(edges[-1] - root) <= SAME_ROOT * abs(root - dc_point):
            edges.pop()  # two equal roots leave the sign as it was
        else:
            edges.append(float(root))

    # From right to left, the edges now alternate between upper and lower ends.
    if not gain > 0:
        edges.insert(0, np.inf)
    if len(edges) % 2:
        edges.append(-np.inf)
    edges.reverse()
    return tuple(zip(edges[::2], edges[1::2]))


def breakaway_points(gain: float, zeros: Array, poles: Array) -> tuple[Array, Array]:
    """Return the points at which branches meet, sorted, and the rho at which they do.

    They are those zeros of F'/F = sum 1 / (s - zero) - sum 1 / (s - pole) at which
    rho = -F is real and positive. No polynomial is formed.
    """
    roots = np.append(zeros, poles)
    if not roots.size:
        return np.empty(0), np.empty(0)

    # Give F'/F one fraction for each distinct root. A pole and a zero there cancel.
    is_same = np.abs(roots[:, None] - roots) <= SAME_ROOT * np.abs(roots)
    first_copy = is_same.argmax(axis=1)
    signs = np.repeat([1, -1], [len(zeros), len(poles)])
    residues = np.bincount(first_copy, weights=signs, minlength=len(roots))
    roots = roots[residues != 0]
    residues = residues[residues != 0]

    s = zeros_of_partial_fractions(residues, roots)
    s = s[np.abs(s) <= FARTHEST_BREAKAWAY * np.abs(roots).max(initial=0)]

    # Remove round-off, as judged by the distance to the nearest root of F.
    distance = np.abs(s[:, None] - roots).min(axis=1, initial=np.inf)
    s = np.where(np.abs(s.imag) <= PROMISED_ACCURACY * distance, s.real, s)
    s = np.where(np.abs(s) <= NEGLIGIBLE * distance, 0, s)
    s = s[distance > 0]

    rho = -gain * monic_ratio(s, zeros, poles)
    on_locus = np.flatnonzero(np.abs(rho.imag) < WEAK * rho.real)
    on_locus = on_locus[sorted_poles(s[on_locus])]
    return np.real_if_close(s[on_locus], tol=1), rho[on_locus].real


def zeros_of_partial_fractions(residues: Array, poles: Array) -> Array:
    """Return the finite zeros of the sum of r_i / (s - p_i), for distinct poles p_i.

    Times s - p_0, the sum has the same zeros, one fraction less and a constant term:

        c + sum over i > 0 of r_i (p_i - p_0) / (s - p_i),    c = sum of all r_i.

    This is repeated while c is zero. Then it is a system with feedthrough c, whose zeros
    are the poles of its inverse.
    """
    order = np.argsort(np.abs(poles))
    residues = residues[order]
    poles = poles[order]
    while len(poles) > 1:
        constant = residues.sum()
        is_nonzero = abs(constant) > NULL * np.abs(residues).sum()
        residues = residues[1:] * (poles[1:] - poles[0])
        poles = poles[1:]
        if is_nonzero:
            # A - B D^-1 C, with A = diag(poles), B all ones and C the residues.
            return np.linalg.eigvals(np.diag(poles) - residues / constant) + 0j
    return np.empty(0, complex)
