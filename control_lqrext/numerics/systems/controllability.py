"""Uncontrollable modes of a pair (A, B); with (A', C'), unobservable ones.

A mode s is uncontrollable if [A - sI, B] loses rank. That is the Popov-Belevitch-Hautus
(PBH) test. Rounding makes every rank a decision, and the test costs n^3 for each mode, so
`uncontrollable_modes` goes in three stages.

1. **Exact zeros** settle what they can, with no tolerance (`structure`). States that no
   chain of nonzero entries links to the input are uncontrollable. Input delays are taken
   off, since their ones would dwarf the entries of a plant that is sampled fast.
2. **Two screens** name candidates, at n^3 for all modes together. The staircase
   (`uncontrollable_basis`) finds multiple modes and how many copies are uncontrollable,
   but its errors build up, so it misses simple modes of a large plant. The left
   eigenvectors find those. Both judge by norms, and so also name some modes that are
   merely slow.
3. **The PBH test** decides on each candidate (`_PbhTest`), in states scaled for that mode.

Two other questions need another answer.

* `modes_driven_by_round_off`: is a mode controllable only through an entry that was
  meant to be zero? The stages above are free of units, so to them any nonzero entry is a
  link. It takes an output to tell round-off from small units.
* `deflation`: can states be removed? That needs a subspace, which only the staircase
  gives, and is decided by whether the transfer function stays the same.
"""

from functools import cached_property

import numpy as np
import scipy.linalg
import slycot

from ..linalg.arrays import Array, best_match, unit_columns
from ..linalg.eigenvalues import balanced, eigenvalues
from ..tolerances import BUILT_UP_NOISE, EPS, WEAK
from .scaling import mode_scaling, reach_scaling
from .structure import advance_inputs, linked_states
from .system import System
from .timebase import Timebase

# The two screens have named one mode if their values agree to this part of the norm of A.
SAME_CANDIDATE = 1e-6
# What comes from an eigenvector is clearly nonzero above this part of its terms.
CLEARLY_NONZERO = 1e-6
# A residue this small, relative to the largest, is the round-off of the eigenvectors.
NEGLIGIBLE_RESIDUE = 1e-10


def uncontrollable_modes(
    A: Array, B: Array, time: Timebase, stable_too: bool = False
) -> Array:
    """Return the uncontrollable modes on or beyond the stability boundary, or all.

    A is n x n and B is n x m. A mode counts if the pair is within rounding of one in
    which it is uncontrollable. So modes that differ by less than about 1e-13 of the
    fastest count as equal. In coordinates without zeros, an uncontrollable mode in a
    cluster of controllable ones may be missed, since its value is then not accurate.
    """
    spare_delays = 0
    if time.discrete:
        A, B, spare_delays = _without_input_delays(A, B)

    linked = linked_states(A, B)
    modes = [eigenvalues(A[np.ix_(~linked, ~linked)], time), np.zeros(spare_delays)]
    if linked.any():
        A = A[np.ix_(linked, linked)]
        modes.append(_cancelled_modes(A, B[linked], time, stable_too))
    found = np.concatenate(modes)
    return found if stable_too else found[time.not_stable(found)]


def _without_input_delays(A: Array, B: Array) -> tuple[Array, Array, int]:
    """Return the pair without its input delays, and how many of those are uncontrollable.

    The states that store the input can take any value in the range of their rows of B.
    If there are more of them, the others are uncontrollable modes at z = 0.
    """
    n, m = B.shape
    system = System(A, B, np.zeros((0, n)), np.zeros((0, m)))
    spare = 0
    shorter = advance_inputs(system)
    while shorter is not None:
        stored = system.B[system.B.any(axis=1)]
        equilibrated = unit_columns(unit_columns(stored).T)
        rank = np.linalg.matrix_rank(equilibrated, _rank_tolerance(n))
        spare += len(stored) - int(rank)
        system = shorter
        shorter = advance_inputs(system)
    return system.A, system.B, spare


def _rank_tolerance(n: int) -> float:
    """Return the relative size of a singular value that is zero but for rounding."""
    return (100 + n) * EPS


def uncontrollable_basis(A: Array, B: Array) -> Array:
    """Return an orthonormal basis V of the complement of the controllable subspace.

    So V'B = 0, and the eigenvalues of V'AV are the uncontrollable modes. It comes from
    the orthogonal staircase form (SLICOT's AB01ND). Rank is judged against the norm of A,
    so the states should be scaled, and slow modes beside fast ones may still be included.
    """
    n, m = B.shape
    B = unit_columns(B) * (np.linalg.norm(A) or 1.0)
    if not np.isfinite(B).all():
        # AB01ND would never return.
        raise np.linalg.LinAlgError("the norm of A overflows")
    # slycot may overwrite A. The first columns of Z span the controllable subspace.
    _, _, controllable, _, _, Z, _ = slycot.ab01nd(
        n, m, A.copy(), B, jobz="I", tol=_rank_tolerance(n)
    )
    return Z[:, controllable:]


def _cancelled_modes(A: Array, B: Array, time: Timebase, stable_too: bool) -> Array:
    """Return the uncontrollable modes of a pair whose states are all linked to the input.

    Unless `stable_too`, stable candidates are passed over.
    """
    test = _PbhTest(A, B, time)
    modes = []
    for estimates in _candidates(A, B, time):
        # The rank drops only at the mode itself, so one accurate estimate is enough.
        for mode in dict.fromkeys(estimates):
            if (stable_too or time.not_stable(mode)) and test.loses_rank(mode):
                modes.append(mode)
                break
    return np.array(modes, complex)


def _candidates(A: Array, B: Array, time: Timebase) -> list[list[complex]]:
    """Return one or two estimates of each mode that is worth a PBH test.

    A multiple mode is listed as often as it may be uncontrollable.
    """
    d = reach_scaling(A, B)
    scaled = A * d / d[:, None]
    size = float(np.linalg.norm(scaled)) or 1.0
    basis = uncontrollable_basis(scaled, unit_columns(B / d[:, None]))
    from_staircase = eigenvalues(basis.T @ scaled @ basis, time, size)

    # Each of those is also a pole of A. That value is the better one where the zeros of A
    # set it apart, as for an integrator, and the worse one where it is ill-conditioned.
    poles = eigenvalues(A, time)
    matches = poles[best_match(from_staircase, poles)]
    candidates = [[mode, pole] for mode, pole in zip(from_staircase, matches)]

    named = np.concatenate([matches, from_staircase])
    for pole in _weakly_driven(poles, A, B):
        if not np.any(np.abs(named - pole) <= SAME_CANDIDATE * size):
            candidates.append([pole])
    return candidates


def _weakly_driven(poles: Array, A: Array, B: Array) -> Array:
    """Select the poles whose left eigenvector y has y'B near zero, and the multiple ones.

    One eigenvector of a multiple pole says nothing about the others.
    """
    poles, multiplicity = np.unique(poles, return_counts=True)
    values, left = np.linalg.eig(A.T)
    is_weak = np.all(np.abs(left.T @ unit_columns(B)) <= WEAK, axis=1)
    nearest = np.abs(poles[:, None] - values).argmin(axis=1)
    return poles[(multiplicity > 1) | is_weak[nearest]]


class _PbhTest:
    """The rank of [A - sI, B], for a pair whose states are all linked to the input.

    Scaling the states is exact and keeps the rank, but bad scales can hide it. So a mode
    is controllable if the rank is clearly full under any scales. Those that serve all
    modes are tried first, and then ones that are made for the mode.
    """

    def __init__(self, A: Array, B: Array, time: Timebase) -> None:
        self._A = A
        self._F = time.rate_matrix(A)
        self._B = B
        self._time = time

    @cached_property
    def _common_scales(self) -> list[Array]:
        scales = [reach_scaling(self._A, self._B)]
        if self._time.discrete:
            # Those are for the speed of the samples. F = A - I has that of the plant,
            # which may be far lower; for a chain of integrators it is only round-off.
            scales.append(reach_scaling(self._F, self._B))
        return scales

    @cached_property
    def _poles(self) -> Array:
        return eigenvalues(self._F)

    def loses_rank(self, mode: complex) -> bool:
        """Tell whether the mode is uncontrollable."""
        s = mode - self._time.dc_point
        if any(self._has_full_rank(s, d) for d in self._common_scales):
            return False
        d = mode_scaling(self._F, self._B, self._poles, s)
        return not self._has_full_rank(s, d)

    def _has_full_rank(self, s: complex, d: Array) -> bool:
        F = self._F * d / d[:, None]
        size = float(np.linalg.norm(F))
        # The units of the inputs are free, so each column gets the size of F.
        B = unit_columns(self._B / d[:, None]) * (size or 1.0)
        sigma = scipy.linalg.svdvals(np.hstack([F - s * np.eye(len(F)), B]))
        # A discrete F has the rounding errors of A, which is of size one however slow.
        return bool(sigma[-1] > BUILT_UP_NOISE * max(size, self._time.dc_point))


def modes_driven_by_round_off(A: Array, B: Array, M: Array, time: Timebase) -> Array:
    """Return the unstable modes that the output Mx sees and only round-off drives.

    With unit eigenvectors x and y, a simple mode has the residue Mx y^H B / y^H x. A tiny
    y^H B alone may be a matter of units. The residue does not depend on those of the
    states: if it is negligible too, no change of units makes the mode controllable.
    """
    values, left, right = scipy.linalg.eig(A, left=True)
    overlap = np.abs(np.sum(left.conj() * right, axis=0))
    input_gain = np.linalg.norm(left.conj().T @ unit_columns(B), axis=1)
    output_gain = np.linalg.norm(M @ right, axis=0)
    residue = input_gain * output_gain / np.maximum(overlap, EPS)
    is_round_off = input_gain <= BUILT_UP_NOISE
    is_round_off &= residue <= NEGLIGIBLE_RESIDUE * residue.max()

    # The small residue must be due to the input, so Mx is neither cancelled nor small.
    terms = np.linalg.norm(np.abs(M) @ np.abs(right), axis=0)
    is_observable = output_gain > CLEARLY_NONZERO * terms
    is_observable &= output_gain > CLEARLY_NONZERO * np.linalg.norm(M)

    is_unstable = time.growth(values) > CLEARLY_NONZERO * np.linalg.norm(balanced(A))
    is_simple = overlap > CLEARLY_NONZERO
    return values[is_round_off & is_observable & is_unstable & is_simple]
