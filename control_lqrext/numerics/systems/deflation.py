"""Take out the poles that no weight or gain moves: hidden modes, and those of delays.

A mode is hidden if it is uncontrollable or unobservable. Such poles are often multiple,
and would spoil both the accuracy and the speed with which the others are found. Leaving
one in costs only that, while removing a true pole gives a wrong answer. So a reduction
that rests on a rank decision is taken only if it keeps the transfer function.
`controllability` says how this differs from its own decision.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, best_match, nearest_gaps
from ..linalg.eigenvalues import eigenvalues, eigenvalues_with_errors
from ..tolerances import NOISE
from .controllability import uncontrollable_basis
from .delays import without_common_delays, without_delays, without_parallel_delays
from .elimination import without_unobservable
from .scaling import GENERIC_DIRECTION, reach_scaling
from .structure import states_on_a_path
from .system import System
from .timebase import Timebase

# `eigenvalues` makes multiple poles equal, so only poles this near count as repeated.
REPEATED = 1e-12
# A reduction may change the frequency response by this much, relative to its terms.
MAX_RESPONSE_CHANGE = 1e-9
# It may move a discrete pole by this much, relative to its distance from z = 1.
MAX_POLE_CHANGE = 1e-8


class Deflated(NamedTuple):
    """A smaller system, the modes that were taken out, and estimates of their errors."""

    system: System
    modes: Array
    error: Array

    def followed_by(self, step: "Deflated") -> "Deflated":
        """Return the system of a further step, with the modes of both."""
        modes = np.concatenate([self.modes, step.modes])
        error = np.concatenate([self.error, step.error])
        return Deflated(step.system, modes, error)


def moving_part(
    system: System, poles: Array, time: Timebase, mirrored: bool
) -> Deflated:
    """Take out the hidden modes, and for a discrete regulator the poles of delays.

    `poles` are those of the system. `mirrored` says that the locus is that of an LQR,
    whose roots come with their mirror images. Under output feedback, delays do move.
    """
    if not (mirrored and time.discrete):
        return without_hidden(system, poles, time)

    # Delays go first, or the search for hidden modes would mix them with the slow states.
    shorter = without_common_delays(system)
    if shorter.n < system.n:
        poles = eigenvalues(shorter.A, time)
    reduced = without_hidden(shorter, poles, time)
    moving = without_delays(reduced.system)
    delays = system.n - moving.n - len(reduced.modes)
    return reduced.followed_by(_poles_at_origin(moving, delays))


def without_hidden(system: System, poles: Array, time: Timebase) -> Deflated:
    """Remove hidden modes from a system with these poles, and keep its transfer function.

    The result need not be minimal. A simple hidden mode away from the boundary does no
    harm, so unless `poles` has others, only those that exact zeros show are looked for.
    """
    result = _without_unlinked(system, time)

    # Each step runs twice on the transpose of the last result: first it finds unobservable
    # modes, then uncontrollable ones, and the system ends the right way round.
    if time.discrete:
        for _ in range(2):
            dual = result.system.transposed()
            smaller = without_parallel_delays(dual)
            result = result.followed_by(_poles_at_origin(smaller, dual.n - smaller.n))
    if _is_multiple_root(poles, time).any():
        for _ in range(2):
            dual = result.system.transposed()
            result = result.followed_by(_without_uncontrollable(dual, time))
            # The elimination may have made new zeros.
            result = result.followed_by(_without_unlinked(result.system, time))
    return result


def _poles_at_origin(system: System, count: int) -> Deflated:
    """Record that `count` poles at exactly z = 0 were taken out to leave this system."""
    return Deflated(system, np.zeros(count, complex), np.zeros(count))


def _is_multiple_root(poles: Array, time: Timebase) -> Array:
    """Mark the poles that coincide with another pole, or with the mirror image of any.

    A pole on the stability boundary is its own mirror image. One at z = 0 counts too.
    """
    mirrors = time.mirror(poles)
    mirrors = np.where(np.isfinite(mirrors), mirrors, poles)
    roots = np.concatenate([poles, mirrors])
    is_multiple = nearest_gaps(roots) <= REPEATED * np.abs(roots)
    return is_multiple[: len(poles)]


def _without_unlinked(system: System, time: Timebase) -> Deflated:
    """Remove the states that lie on no path from an input to an output."""
    keep = states_on_a_path(system)
    smaller = system if keep.all() else system.restricted(keep)
    modes, error = eigenvalues_with_errors(system.A[~keep][:, ~keep], time)
    return Deflated(smaller, modes, error)


def _without_uncontrollable(system: System, time: Timebase) -> Deflated:
    """Remove what the staircase finds uncontrollable, if that is both useful and safe."""
    unchanged = Deflated(system, np.empty(0, complex), np.empty(0))
    if not system.n:
        return unchanged
    scaled = system.scaled(reach_scaling(system.A, system.B))
    basis = uncontrollable_basis(scaled.A, scaled.B)
    if not basis.size:
        return unchanged

    # Elimination adds rounding errors to the other poles, so harmless modes stay in.
    block = basis.T @ scaled.A @ basis
    poles = eigenvalues(system.A, time)
    hidden = best_match(np.linalg.eigvals(block), poles)
    if not _is_multiple_root(poles, time)[hidden].any():
        return unchanged

    # The basis spans an unobservable subspace of the dual system.
    smaller = without_unobservable(scaled.transposed(), basis).transposed()
    if not _same_response(scaled, smaller, time):
        return unchanged
    if not _same_poles(scaled, smaller, time):
        return unchanged

    size = float(np.linalg.norm(scaled.A))
    modes, error = _hidden_modes(system.A, block, time, size)
    return Deflated(smaller, modes, error)


def _hidden_modes(
    A: Array, block: Array, time: Timebase, size: float
) -> tuple[Array, Array]:
    """Return the eigenvalues of a block that was cut from A, and their errors.

    A has them too, and where its zeros set them apart it holds them more accurately.
    """
    modes, mode_errors = eigenvalues_with_errors(block, time, size)
    poles, pole_errors = eigenvalues_with_errors(A, time)
    same = best_match(modes, poles)
    if pole_errors[same].max() < mode_errors.max():
        return poles[same], pole_errors[same]
    return modes, mode_errors


def _same_response(system: System, smaller: System, time: Timebase) -> bool:
    """Compare two frequency responses, at one point for each decade that has poles.

    The staircase judges by the largest entries, and so may take a slow mode for hidden.
    """
    A, B, C, D = system
    speeds = np.abs(eigenvalues(A, time) - time.dc_point)
    if speeds.any():
        decades = np.unique(10.0 ** np.round(np.log10(speeds[speeds > 0])))
    else:
        decades = np.ones(1)
    points = time.dc_point + decades * GENERIC_DIRECTION

    # The response CX + D may cancel, so its error is judged against its terms.
    X = System(A, B, np.eye(system.n), np.zeros_like(B)).response(points)
    terms = np.abs(C) @ np.abs(X) + np.abs(D)
    change = np.abs(C @ X + D - smaller.response(points))
    allowed = MAX_RESPONSE_CHANGE * terms.max(axis=(1, 2), initial=0)
    return bool(np.all(change.max(axis=(1, 2), initial=0) <= allowed))


def _same_poles(system: System, smaller: System, time: Timebase) -> bool:
    """Check that the slow poles of a sampled plant have kept their distance from one."""
    if not time.discrete or not smaller.n:
        return True
    before = eigenvalues(system.A, time) - 1
    after = eigenvalues(smaller.A, time) - 1
    change = np.abs(before[best_match(after, before)] - after)
    return bool(np.all(change <= MAX_POLE_CHANGE * np.abs(after) + NOISE))
