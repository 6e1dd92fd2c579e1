"""The points at which the asymptotes of output feedback meet.

A pivot is the constant term in the expansion of a pattern's poles for large gain. With
one input it is the centroid of the textbooks.
"""

import numpy as np

from ..linalg.arrays import Array
from .leading_terms import Bundle, LeadingTerms, circle_for

# An eigenvalue is defective if its invariant subspace misses being an eigenspace by this.
DEFECT = 1e-6
# Below this relative size, the term that would split equal bundles counts as absent.
NO_SPLITTING = 1e-5


def markov_pivots(
    first: Array, second: Array, order: int, eigenvalue: complex, multiplicity: int
) -> Array:
    """Return the pivots for one eigenvalue of `first`, as many as its multiplicity.

    The loop is L = (first + second / s + ...) / s^order, with `first` invertible and both
    m x m. To first order it has the eigenvalue (eigenvalue + mu / s) / s^order, where mu is
    an eigenvalue of `second` projected on the eigenspace. So 1 + gain L is singular where

        (s - pivot)^order = -gain eigenvalue,    pivot = mu / (order eigenvalue).

    The pivots of a defective eigenvalue exist only as a mean, which is returned for each.
    """
    # A real eigenvalue keeps the arithmetic real, so that pivots are real or conjugate.
    shift = eigenvalue if eigenvalue.imag else eigenvalue.real
    shifted = first - shift * np.eye(len(first))

    # The null spaces of this power are the left and right invariant subspaces.
    U, _, Vh = np.linalg.svd(np.linalg.matrix_power(shifted, multiplicity))
    left = U[:, -multiplicity:].conj().T
    right = Vh[-multiplicity:].conj().T

    # The eigenvalues of this block are mu / eigenvalue.
    block = np.linalg.solve(left @ first @ right, left @ second @ right)
    if np.abs(shifted @ right).max() > DEFECT * abs(eigenvalue):
        return np.full(multiplicity, np.trace(block) / multiplicity) / order
    return np.linalg.eigvals(block) / order


def series_pivots(terms: LeadingTerms, bundle: Bundle, multiplicity: int) -> Array:
    """Return the pivots of `multiplicity` equal bundles at infinity, of any order or power.

    `terms` is the equation in w = 1 / s and 1 / gain, where s and the pivots count in radii
    of the circle. Substitute size / gain = tau^order and s = sigma / tau^power. Divided by
    its lowest power of tau, the equation becomes

        F(sigma, tau) = F_0(sigma) + tau F_1(sigma) + ... = 0.

    The bundle is a root sigma_0 of F_0, and the pivot is the coefficient of tau^power in
    the root sigma(tau) that starts there. By the argument principle, the roots inside a
    small circle about sigma_0 move in sum by minus the residue of log(F / F_0).

    Where equal bundles have no pivots of their own, each gets the mean.
    """
    power = bundle.power
    sigma_0 = (terms.size**power / bundle.constant) ** (1 / bundle.order)
    highest_level = max(power, multiplicity)

    # The term in w^d / gain^j turns into one in tau^level / sigma^d.
    d, j = np.nonzero(terms.series)
    level = power * d + bundle.order * j
    level -= level.min()
    needed = level <= highest_level
    coefficients = terms.series[d, j][needed]
    d = d[needed]
    level = level[needed]

    # The circle reaches a quarter of the way to the next root of F_0, or to its pole at 0.
    F_0_polynomial = np.zeros(len(terms.series), complex)
    F_0_polynomial[d[level == 0]] = coefficients[level == 0]
    distances = np.sort(np.abs(np.append(np.roots(F_0_polynomial), 0) - sigma_0))
    offsets = distances[multiplicity] / 4 * circle_for(multiplicity)

    # On that circle, the mean of f / offset^k is the k-th Laurent coefficient of f.
    summands = coefficients * (sigma_0 + offsets[:, None]) ** -d
    F = [summands[:, level == k].sum(axis=1) for k in range(highest_level + 1)]
    log_F = _logarithm_series(F, power)

    # Unless F_1(sigma_0) = 0, a multiple root splits as a fractional power of tau, which
    # outgrows the pivots. This coefficient of F_1 / F_0 is proportional to F_1(sigma_0).
    splitting = np.abs(np.mean(log_F[1] * offsets**multiplicity))
    stays_together = splitting <= NO_SPLITTING * abs(sigma_0) ** multiplicity
    if multiplicity > 1 and power == 1 and stays_together:
        # With sigma = sigma_0 + pivot tau, the lowest terms of F are tau^multiplicity times
        # a polynomial in the pivot.
        degrees = range(multiplicity + 1)
        return np.roots(
            [np.mean(F[k] * offsets ** (k - multiplicity)) for k in degrees]
        )

    residue = np.mean(log_F[power] * offsets)
    return np.full(multiplicity, -residue / multiplicity)


def _logarithm_series(F: list[Array], degree: int) -> list[Array]:
    """Return the coefficients of log(F / F[0]) in tau, for F = sum of F[k] tau^k.

    The recursion compares the powers of tau in F' = F (log F)'.
    """
    log_F = [np.zeros_like(F[0])]
    for k in range(1, degree + 1):
        lower_terms = sum(i * log_F[i] * F[k - i] for i in range(k)) / k
        log_F.append((F[k] - lower_terms) / F[0])
    return log_F
