"""Modes that the input does not reach; by duality, that the output does not see."""

import numpy as np
import scipy.linalg
import slycot

from ..linalg.arrays import Array, power_of_two, unit_columns
from ..linalg.eigenvalues import balanced, eigenvalues
from ..tolerances import (
    BUILT_UP_NOISE,
    EPS,
    HALF_DIGITS,
    HUGE,
    NULL,
    PROMISED_ACCURACY,
    WEAK,
)
from .timebase import Timebase


def linked_states(A: Array, B: Array) -> Array:
    """Mark the states to which a chain of nonzero entries leads from the input."""
    linked = front = np.asarray(B.any(axis=1))
    while front.any() and not linked.all():
        front = A[:, front].any(axis=1) & ~linked
        linked = linked | front
    return linked


def reach_scaling(A: Array, B: Array) -> Array:
    """Return state scales under which the input drives every state about equally.

    A change of units changes the scales alike, so the scaled pair has no units.
    Every state must be linked to the input.
    """
    coupling = np.abs(A - np.diag(np.diag(A)))
    speed = np.abs(np.linalg.eigvals(np.abs(A))).max() or 1.0
    d = np.abs(B).max(axis=1)
    for _ in range(len(A)):
        driven = np.maximum(d, (coupling * d).max(axis=1) / speed)
        if np.all(driven <= 2 * d):
            break
        d = driven
    return power_of_two(np.maximum(d, HUGE**-0.5 * d.max()))


def uncontrollable_basis(A: Array, B: Array) -> Array:
    """Return an orthonormal basis of the complement of the reachable subspace.

    Rank is judged against the norm of A, so the states should be scaled.
    """
    n, m = B.shape
    B = unit_columns(B) * (np.linalg.norm(A) or 1.0)
    *_, reached, _, _, Z, _ = slycot.ab01nd(
        n, m, A.copy(), B, jobz="I", tol=(100 + n) * EPS
    )
    return Z[:, reached:]


def uncontrollable_modes(
    A: Array, B: Array, time: Timebase, stable_too: bool = False
) -> Array:
    """Return the unreachable modes on or beyond the stability boundary, or all."""
    linked = linked_states(A, B)
    modes = [eigenvalues(A[np.ix_(~linked, ~linked)], time)]
    if linked.any():
        A, B = A[np.ix_(linked, linked)], B[linked]
        cancelled = _cancelled_modes(A, B, time, stable_too)
        if stable_too or not _reached_when_slow(A, B, cancelled, time):
            modes.append(cancelled)
    found = np.concatenate(modes)
    return found[time.not_stable(found) | stable_too]


def _reached_when_slow(A: Array, B: Array, modes: Array, time: Timebase) -> bool:
    """Tell whether the unstable ones of modes that seem unreached are reached after all.

    Beside fast poles, or the ones of a plant that is sampled fast and of its delays, all
    else is small. Scaling is exact, so any scales under which [A - sI, B] has full rank do.
    """
    if not (modes := modes[time.not_stable(modes)]).size:
        return True
    while time.discrete and (held := B.any(axis=1)).any() and not A[held].any():
        A, B = A[np.ix_(~held, ~held)], A[np.ix_(~held, held)] @ B[held]
    if not B.any():
        return False
    F = time.rate_matrix(A)

    def has_full_rank(s: complex, d: Array) -> bool:
        Fs, Bs = F * d / d[:, None], unit_columns(B / d[:, None])
        size = float(np.linalg.norm(Fs))
        sigma = scipy.linalg.svdvals(np.hstack([Fs - s * np.eye(len(F)), Bs * size]))
        return bool(sigma[-1] > BUILT_UP_NOISE * max(size, time.dc_point))

    reach = reach_scaling(F, B)
    return all(
        has_full_rank(s, reach) or has_full_rank(s, _response_scaling(F, B, s))
        for s in np.unique(modes) - time.dc_point
    )


def _response_scaling(A: Array, B: Array, mode: complex) -> Array:
    """Return the sizes of the states at the speed of a mode, as if nothing cancelled."""
    gaps = np.abs(eigenvalues(A) - mode)
    if not (apart := gaps[gaps > HALF_DIGITS * gaps.max()]).size:
        return reach_scaling(A, B)
    X = np.linalg.inv((mode + apart.min() / 2 * np.exp(1.1j)) * np.eye(len(A)) - A)
    d = (np.abs(X) @ (np.abs(B) + np.abs(A) @ np.abs(X @ B))).max(axis=1)
    return power_of_two(np.maximum(d, HUGE**-0.25 * d.max()))


def _cancelled_modes(A: Array, B: Array, time: Timebase, stable_too: bool) -> Array:
    """Find the modes that are linked to the input, but whose drives cancel."""
    n = len(A)
    d = reach_scaling(A, B)
    As, Bs = A * d / d[:, None], unit_columns(B / d[:, None])
    size = float(np.linalg.norm(As)) or 1.0
    hidden = uncontrollable_basis(As, Bs)
    found = eigenvalues(hidden.T @ As @ hidden, time, size)
    # The staircase sees multiple modes but can miss simple ones of a large plant,
    # where its errors build up. The Popov-Belevitch-Hautus test is the other way round.
    missed = [
        pole
        for pole in _suspects(A, B, time, stable_too)
        if not np.any(np.abs(found - pole) <= PROMISED_ACCURACY * size)
        and scipy.linalg.svdvals(np.hstack([As - pole * np.eye(n), Bs * size]))[-1]
        <= (100 + n) * EPS * size
    ]
    return np.concatenate([found, missed])


def _suspects(A: Array, B: Array, time: Timebase, stable_too: bool) -> Array:
    """Select the poles that are worth a singular value decomposition."""
    poles = eigenvalues(A, time)
    poles, counts = np.unique(
        poles[time.not_stable(poles) | stable_too], return_counts=True
    )
    values, left = np.linalg.eig(A.T)
    weak = np.all(np.abs(left.T @ unit_columns(B)) <= WEAK, axis=1)
    nearest = np.abs(poles[:, None] - values).argmin(axis=1)
    return poles[(counts > 1) | weak[nearest]]


def modes_reached_by_noise(A: Array, B: Array, M: Array, time: Timebase) -> Array:
    """Return the unstable modes that M sees and that only rounding noise drives.

    A tiny entry alone may be a matter of units. The residue of a mode has no units:
    if that is negligible too, no change of units makes the mode reachable.
    """
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.sum(left.conj() * right, axis=0))
    drive = np.linalg.norm(left.conj().T @ unit_columns(B), axis=1)
    view = np.linalg.norm(M @ right, axis=0)
    seen = view > PROMISED_ACCURACY * np.linalg.norm(np.abs(M) @ np.abs(right), axis=0)
    seen &= view > PROMISED_ACCURACY * np.linalg.norm(M)
    residue = drive * view / np.maximum(overlap, EPS)
    noise = (drive <= BUILT_UP_NOISE) & (residue <= NULL * residue.max())
    unstable = time.growth(values) > PROMISED_ACCURACY * np.linalg.norm(balanced(A))
    return values[noise & seen & unstable & (overlap > PROMISED_ACCURACY)]
