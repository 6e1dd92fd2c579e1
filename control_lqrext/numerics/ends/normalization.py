"""Scale a system to unit size, so that the staircase's ranks do not depend on units."""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..tolerances import NOISE
from .ranks import PERTURBATION

# One random perturbation may miss the sensitive direction; two seldom do.
PERTURBED_COPIES = 2
# Balancing is repeated at most so often, or until its factors are within this ratio.
MAX_REBALANCINGS = 3
BALANCED_RATIO = 16
# An entry that looks like round-off is kept if balancing lifts it above this relative size.
SMALLEST_BALANCED_COUPLING = 1e-7


class Normalized(NamedTuple):
    """A system Gn of unit size, with the scales that give back the original G.

    G(shift + time_scale s) = diag(output_scales) Gn(s) diag(input_scales). Each matrix of
    `copies` is a stack: member 0 is Gn, and the others are perturbed copies of it.
    """

    copies: System
    time_scale: float
    input_scales: Array
    output_scales: Array


def normalize(system: System, shift: float, speed: float | None) -> Normalized:
    """Return the system with A - shift I for A, balanced and scaled to unit size.

    The states are balanced for motions of the given `speed`, by default a typical one.
    """
    system = system._replace(A=system.A - shift * np.eye(system.n))
    balanced = _balanced(system, speed)

    # Each input and each output has a unit of its own, so B is judged by its columns and
    # C by its rows.
    A = _without_round_off(system.A, balanced.A, axis=None)
    B = _without_round_off(system.B, balanced.B, axis=0)
    C = _without_round_off(system.C, balanced.C, axis=1)
    D = system.D

    # The geometric mean of the 1-norm and the infinity-norm bounds the 2-norm of A.
    norm_1 = np.abs(A).sum(axis=0).max(initial=0)
    norm_inf = np.abs(A).sum(axis=1).max(initial=0)
    time_scale = float(np.sqrt(norm_1 * norm_inf)) or 1.0
    A = A / time_scale
    B = B / time_scale

    # Give length one to the columns of B, and then to the rows of [C D].
    input_scales = _row_lengths(B.T)
    C_lengths = _row_lengths(C)
    output_rows = np.hstack([C, D / input_scales]) / C_lengths[:, None]
    output_scales = C_lengths * _row_lengths(output_rows)
    B = B / input_scales
    C = C / output_scales[:, None]
    D = D / input_scales / output_scales[:, None]

    # A was rounded before the shift was taken off, so its error is relative to both.
    rng = np.random.default_rng(0)
    copies = System(
        _with_perturbed_copies(A, rng, size=1 + shift / time_scale),
        _with_perturbed_copies(B, rng),
        _with_perturbed_copies(C, rng),
        _with_perturbed_copies(D, rng),
    )
    return Normalized(copies, time_scale, input_scales, output_scales)


def _balanced(system: System, speed: float | None) -> System:
    """Balance the states, so that no strong input or output sets the scales alone."""
    balanced = system.scaled(system_scaling(system, speed))
    if min(system.n, system.m, system.p) <= 1:
        return balanced
    for _ in range(MAX_REBALANCINGS):
        A, B, C, D = balanced
        equal_channels = System(
            A, B / _row_lengths(B.T), C / _row_lengths(C)[:, None], D
        )
        factors = system_scaling(equal_channels, speed)
        balanced = balanced.scaled(factors)
        if factors.max() <= BALANCED_RATIO * factors.min():
            break
    return balanced


def _without_round_off(given: Array, balanced: Array, axis: int | None) -> Array:
    """Zero the entries that are round-off as given, and still tiny when balanced.

    An entry that is small only because of the units is not tiny when balanced. Each entry
    is compared with the largest one along `axis`.
    """

    def is_below(X: Array, level: float) -> Array:
        size = np.abs(X)
        return size <= level * size.max(axis=axis, keepdims=True, initial=0)

    round_off = is_below(given, NOISE) & is_below(balanced, SMALLEST_BALANCED_COUPLING)
    return np.where(round_off, 0, balanced)


def _with_perturbed_copies(
    X: Array, rng: np.random.Generator, size: float = 1.0
) -> Array:
    """Stack X and its copies, which differ by about `size` * PERTURBATION in norm.

    The zeros of X are structure and not data, so the copies keep them.
    """
    nonzero = X != 0
    fullest_row = max(1, nonzero.sum(axis=1).max(initial=0))
    changes = PERTURBATION * size * rng.standard_normal((PERTURBED_COPIES, *X.shape))
    changes *= np.where(nonzero, 1 / np.sqrt(fullest_row), 0)
    return np.array([X, *(X + changes)])


def _row_lengths(X: Array) -> Array:
    """Return the length of each row, or one for a row of zeros."""
    lengths = np.linalg.norm(X, axis=1)
    return np.where(lengths > 0, lengths, 1)
