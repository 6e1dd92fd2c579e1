"""The points at which the asymptotes of output feedback meet.

A pivot is the constant term in the expansion of a pattern's poles for large gain. With
one input it is the centroid of the textbooks.
"""

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import NEARLY_MULTIPLE, PROMISED_ACCURACY
from .leading_terms import Bundle, Leading, circle


def markov_pivots(first: Array, second: Array, value: complex, count: int) -> Array:
    """Return k times the pivots of an eigenvalue of `first`, where L = first / s^k + ...

    The eigenvalue of L is value / s^k (1 + k pivot / s + ...), so the pivots come from
    the `second` Markov parameter by first-order perturbation. Those of a defective
    eigenvalue exist only as a mean.
    """
    shifted = first - (value if value.imag else value.real) * np.eye(len(first))
    U, _, Vh = np.linalg.svd(np.linalg.matrix_power(shifted, count))
    left, right = U[:, -count:].conj().T, Vh[-count:].conj().T
    block = np.linalg.solve(left @ first @ right, left @ second @ right)
    if np.abs(shifted @ right).max() > PROMISED_ACCURACY * abs(value):
        return np.full(count, np.trace(block) / count)
    return np.linalg.eigvals(block)


def series_pivots(terms: Leading, bundle: Bundle, count: int) -> Array:
    """Return the pivots of `count` equal bundles at infinity, in radii of the circle.

    With the gain tau^-order and s = sigma tau^-power, the equation is a series
    F_0(sigma) + tau F_1(sigma) + ..., and the pivot is the coefficient of tau^power in
    its root. On a small circle about that root, the residue of -log(F / F_0) gives it.
    """
    order, power = bundle.order, bundle.power
    root = (terms.size**power / bundle.constant) ** (1 / order)
    d, j = np.nonzero(terms.series)
    level = power * d + order * j
    level -= level.min()
    d, j, level = (x[level <= max(power, count)] for x in (d, j, level))
    edge = np.zeros(len(terms.series), complex)
    edge[d[level == 0]] = terms.series[d, j][level == 0]
    distances = np.abs(np.append(np.roots(edge), 0) - root)
    offset = np.sort(distances)[count] / 4 * circle(count)
    summands = terms.series[d, j] * (root + offset[:, None]) ** -d
    F = [summands[:, level == k].sum(axis=1) for k in range(max(power, count) + 1)]
    logs = [0 * F[0]]
    for k in range(1, power + 1):
        known = sum(i * logs[i] * F[k - i] for i in range(k)) / k
        logs.append((F[k] - known) / F[0])
    apart = (
        np.abs(np.mean(logs[1] * offset**count)) <= NEARLY_MULTIPLE * abs(root) ** count
    )
    if power > 1 or count == 1 or not apart:
        return np.full(count, -np.mean(logs[power] * offset) / count)
    # Channels of equal gain have pivots of their own: the terms of degree `count` count.
    return np.roots([np.mean(F[k] * offset ** (k - count)) for k in range(count + 1)])
