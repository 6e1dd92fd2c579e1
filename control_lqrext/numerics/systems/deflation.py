"""Take out the poles that no weight or gain moves.

They are often multiple, and would spoil both the accuracy and the speed of the rest.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import (
    Array,
    best_match,
    cleaned_product,
    difference,
    nearest_gaps,
    unit_columns,
)
from ..linalg.eigenvalues import eigenvalues, eigenvalues_with_errors
from ..tolerances import HALF_DIGITS, NEGLIGIBLE, NOISE, SAME_ROOT
from .controllability import linked_states, reach_scaling, uncontrollable_basis
from .scaling import system_scaling
from .system import System
from .timebase import Timebase


class Deflated(NamedTuple):
    """A smaller system, the modes that were taken out, and their errors."""

    system: System
    modes: Array
    error: Array


def without_hidden(system: System, poles: Array, time: Timebase) -> Deflated:
    """Remove hidden modes from a system with these poles.

    A simple hidden mode away from the boundary does no harm, so unless `poles` has
    others, only those that the zeros of the matrices show are looked for.
    """
    steps = [_without_unlinked(system, time)]
    for _ in range(2 if time.discrete else 0):
        steps.append(_without_parallel_delays(steps[-1].system.transposed()))
    if _crowded(poles, time).any():
        for _ in range(2):
            steps.append(_without_unreached(steps[-1].system.transposed(), time))
            steps.append(_without_unlinked(steps[-1].system, time))
    _, modes, errors = zip(*steps)
    return Deflated(steps[-1].system, np.concatenate(modes), np.concatenate(errors))


def _crowded(poles: Array, time: Timebase) -> Array:
    """Mark the poles that meet another one, or a mirror."""
    mirrors = time.mirror(poles)
    both = np.concatenate([poles, np.where(np.isfinite(mirrors), mirrors, poles)])
    return (nearest_gaps(both) <= NEGLIGIBLE * np.abs(both))[: len(poles)]


def _without_unlinked(system: System, time: Timebase) -> Deflated:
    A, B, C, _ = system
    core = linked_states(A, B) & linked_states(A.T, C.T)
    smaller = system if core.all() else system.restricted(core)
    return Deflated(smaller, *eigenvalues_with_errors(A[~core][:, ~core], time))


def _without_parallel_delays(system: System) -> Deflated:
    """Keep one chain of delays for each input, where an input feeds several."""
    n, m, rest, samples = system.n, system.m, system, 0
    while not rest.D.any() and (shorter := _without_common_delay(rest)) is not None:
        if rest.n - shorter.n <= m:
            break
        rest, samples = shorter, samples + 1
    if samples:
        size = rest.n + samples * m
        A, C = np.eye(size, k=m), np.zeros((system.p, size))
        A[: rest.n], C[:, : rest.n + m] = 0, np.hstack([rest.C, rest.D])
        A[: rest.n, : rest.n + m] = np.hstack([rest.A, rest.B])
        system = System(A, np.eye(size, m, k=m - size), C, system.D)
    return Deflated(system, np.zeros(n - system.n, complex), np.zeros(n - system.n))


def _without_unreached(system: System, time: Timebase) -> Deflated:
    if system.n:
        scaled = system.scaled(reach_scaling(system.A, system.B))
        hidden = uncontrollable_basis(scaled.A, scaled.B)
        if hidden.size:
            block, size = hidden.T @ scaled.A @ hidden, float(np.linalg.norm(scaled.A))
            smaller = quotient(scaled.transposed(), hidden).transposed()
            poles = eigenvalues(system.A, time)
            # Elimination blurs the other poles, so harmless modes are better left in.
            harmful = _crowded(poles, time)[best_match(np.linalg.eigvals(block), poles)]
            if (
                harmful.any()
                and _same_response(scaled, smaller, time)
                and _same_poles(scaled, smaller, time)
            ):
                return Deflated(smaller, *_hidden_modes(system.A, block, time, size))
    return Deflated(system, np.empty(0, complex), np.empty(0))


def _hidden_modes(
    A: Array, block: Array, time: Timebase, size: float
) -> tuple[Array, Array]:
    """Return the eigenvalues of a block that was cut from A, and their errors.

    A has them too, and where its zeros set them apart it holds them better.
    """
    modes, error = eigenvalues_with_errors(block, time, size)
    poles, own = eigenvalues_with_errors(A, time)
    same = best_match(modes, poles)
    if own[same].max() < error.max():
        return poles[same], own[same]
    return modes, error


def _same_response(system: System, smaller: System, time: Timebase) -> bool:
    """Check a deflation at the speed of each decade of poles.

    The staircase judges by the largest entries, and so may take a slow mode for hidden.
    """
    speeds = np.abs(eigenvalues(system.A, time) - time.dc_point)
    speeds = (
        np.unique(10.0 ** np.round(np.log10(speeds[speeds > 0])))
        if speeds.any()
        else np.ones(1)
    )
    points = time.dc_point + speeds * np.exp(1.1j)
    X = system._replace(C=np.eye(system.n), D=0 * system.B).response(points)
    terms = (np.abs(system.C) @ np.abs(X) + np.abs(system.D)).max(
        axis=(1, 2), initial=0
    )
    miss = np.abs(system.C @ X + system.D - smaller.response(points)).max(
        axis=(1, 2), initial=0
    )
    return bool(np.all(miss <= SAME_ROOT * terms))


def _same_poles(system: System, smaller: System, time: Timebase) -> bool:
    """Check that the slow poles of a sampled plant have kept their distance from one."""
    if not time.discrete or not smaller.n:
        return True
    old, new = (eigenvalues(x.A, time) - 1 for x in (system, smaller))
    miss = np.abs(old[best_match(new, old)] - new)
    return bool(np.all(miss <= HALF_DIGITS * np.abs(new) + NOISE))


def quotient(system: System, V: Array) -> System:
    """Remove an invariant subspace that the output does not see.

    Elimination, unlike a rotation, leaves the other states and their zeros alone.
    """
    A, B, C, D = system
    order = scipy.linalg.qr(V.T, pivoting=True, mode="r")[1]
    out, kept = order[: V.shape[1]], np.sort(order[V.shape[1] :])
    factor = np.linalg.solve(V[out].T, V[kept].T).T
    factor[np.abs(factor) <= NOISE] = 0
    A = difference(A[kept][:, kept], factor, A[out][:, kept])
    return System(A, difference(B[kept], factor, B[out]), C[:, kept], D)


def without_delays(system: System) -> System:
    """Remove the poles that stay at z = 0 for every rho.

    Advancing an output or input by one sample leaves det(rho I + G~G) as it is.
    Where that hides a mode at the origin, the mode can go.
    """
    system = without_common_delays(system)
    if np.all(np.abs(np.linalg.eigvals(system.A)) > NOISE ** (1 / max(system.n, 1))):
        return system
    is_balanced = False
    while system.n:
        smaller = _advanced_either_side(system, exact=True)
        if smaller is None and not is_balanced:
            system, is_balanced = system.scaled(system_scaling(system, 1.0)), True
        if smaller is None:
            smaller = _advanced_either_side(system, exact=False)
        if smaller is None:
            break
        system = smaller
    return system


def without_common_delays(system: System) -> System:
    """Remove the delays that all inputs or all outputs share, which takes no rounding."""
    for _ in range(2):
        while (shorter := _without_common_delay(system)) is not None:
            system = shorter
        system = system.transposed()
    return system


def _without_common_delay(system: System) -> System | None:
    """Advance all inputs at once, if they only fill states that hold them for a sample.

    An output that is nothing but feedthrough stays as it is, since its size does.
    """
    A, B, C, D = system
    held = B.any(axis=1)
    if not held.any() or A[held].any() or np.any(C.any(axis=1) & D.any(axis=1)):
        return None
    rest = A[~held]
    return System(
        rest[:, ~held], rest[:, held] @ B[held], C[:, ~held], D + C[:, held] @ B[held]
    )


def _advanced_either_side(system: System, exact: bool) -> System | None:
    if (smaller := _advanced(system, exact)) is not None:
        return smaller
    dual = _advanced(system.transposed(), exact)
    return None if dual is None else dual.transposed()


def _advanced(system: System, exact: bool) -> System | None:
    A, B, C, D = system
    x = _delay_state(system, exact)
    if x is None:
        return None
    output = cleaned_product(C, x)
    if output.any():
        i = int(np.abs(output).argmax())
        C, D = _reflect(output, i, C), _reflect(output, i, D)
        row = C[i].copy()
        C[i] = cleaned_product(row, A)
        D[i] = cleaned_product(row, B)
    return quotient(System(A, B, C, D), x[:, None])


def _reflect(w: Array, i: int, X: Array) -> Array:
    """Apply the Householder reflection that turns w into a multiple of e_i."""
    v = w / np.linalg.norm(w)
    v[i] += np.sign(v[i])
    return difference(X, np.outer(v, v / abs(v[i])), X)


def _delay_state(system: System, exact: bool) -> Array | None:
    """Return an x with Ax = 0 whose output no input can cancel at once: D'Cx = 0."""
    A, _, C, D = system
    if exact:
        V = np.eye(system.n)[:, ~A.any(axis=0)]
    else:
        _, sigma, Vt = np.linalg.svd(A)
        V = Vt[sigma <= NOISE * sigma[0]].T
        V = np.where(np.abs(V) > NOISE, V, 0)
    if not V.size:
        return None
    H = cleaned_product(D.T, cleaned_product(C, V))
    if not H.any(axis=0).all():
        return V[:, H.any(axis=0).argmin()]
    lengths = np.linalg.norm(H, axis=0)
    null = scipy.linalg.null_space(unit_columns((H / lengths).T).T, NOISE)
    return V @ (null[:, 0] / lengths) if null.size else None


def moving_part(
    system: System, poles: Array, time: Timebase, mirrored: bool
) -> Deflated:
    """Take out the hidden modes, and for a regulator the poles of delays."""
    if not (mirrored and time.discrete):
        return without_hidden(system, poles, time)
    # Delays go first, or the search for hidden modes would mix them with the slow states.
    shorter = without_common_delays(system)
    poles = poles if shorter.n == system.n else eigenvalues(shorter.A, time)
    seen, fixed, error = without_hidden(shorter, poles, time)
    moving = without_delays(seen)
    delays = np.zeros(system.n - moving.n - len(fixed))
    return Deflated(moving, np.append(fixed, delays), np.append(error, delays))
