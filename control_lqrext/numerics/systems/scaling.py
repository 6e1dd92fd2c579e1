"""State scales that do not depend on the units in which a system was written."""

import numpy as np

from ..linalg.arrays import Array, power_of_two
from ..linalg.eigenvalues import balancing, denoised, eigenvalues
from ..tolerances import NULL, TINY
from .controllability import linked_states, reach_scaling
from .system import System

# A factor common to all scales costs nothing; this keeps Newton's system regular.
DAMPING = 1e-9


def typical_speed(A: Array) -> float:
    """Return a frequency that is typical of A, whatever the units of the states."""
    A = denoised(A)
    speeds = np.abs(eigenvalues(A))
    fastest = np.abs(np.linalg.eigvals(np.abs(A))).max(initial=0)
    speeds = speeds[speeds > NULL * fastest]
    return float(np.median(speeds) if speeds.size else fastest or 1.0)


def system_scaling(system: System, speed: float | None = None) -> Array:
    """Return the powers of two d that balance `system.scaled(d)`.

    They minimize |A|^2 / speed^2 + log |B|^2 + log |C|^2, which is convex in log d.
    Unlike LAPACK's sweeps, Newton's method does not stall on long chains of states.
    """
    A, B, C, _ = system
    speed = speed or typical_speed(A)
    coupling = np.abs(A - np.diag(np.diag(A))) / speed
    core = linked_states(A, B) & linked_states(A.T, C.T)
    d = np.zeros(system.n)
    if core.any():
        b, c = np.linalg.norm(B[core], axis=1), np.linalg.norm(C[:, core], axis=0)
        d[core] = _minimize(coupling[np.ix_(core, core)], b, c)
    return power_of_two(_scale_hidden(coupling, B, C, d))


def _minimize(coupling: Array, b: Array, c: Array) -> Array:
    def flows(x: Array) -> tuple[Array, Array, Array]:
        d = np.exp(x)
        return (coupling * d / d[:, None]) ** 2, (b / d) ** 2, (c * d) ** 2

    def cost(x: Array) -> float:
        with np.errstate(all="ignore"):
            between, drive, view = flows(x)
            value = between.sum() + np.log(drive.sum()) + np.log(view.sum())
        return value if np.isfinite(value) else np.inf

    reach = reach_scaling(coupling + np.eye(len(b)), b[:, None])
    starts = balancing(coupling), reach * balancing(coupling * reach / reach[:, None])
    x = min((np.log(d) - np.log(d).mean() for d in starts), key=cost)
    for _ in range(60):
        step = _newton_step(*flows(x))
        size = np.abs(step).max()
        trials = [x + step * f * min(1, 8 / (size or 1)) for f in (4, 2, 1, 0.25, 0.03)]
        best = min(trials, key=cost)
        if size < 0.1 or not cost(best) <= cost(x):
            break
        # Flows far below the largest do not show in the cost, but still need steps.
        x = best if cost(best) < cost(trials[2]) else trials[2]
    return np.exp(x - x.mean())


def _newton_step(between: Array, drive: Array, view: Array) -> Array:
    drive, view = drive / drive.sum(), view / view.sum()
    gradient = between.sum(axis=0) - between.sum(axis=1) + view - drive
    diagonal = between.sum(axis=0) + between.sum(axis=1) + view + drive + TINY
    hessian = np.diag(diagonal * (1 + DAMPING)) - between - between.T
    hessian -= np.outer(drive, drive) + np.outer(view, view)
    root = np.sqrt(diagonal)
    step = -np.linalg.solve(hessian / np.outer(root, root), gradient / root) / root / 2
    return step - np.median(step)


def _scale_hidden(coupling: Array, B: Array, C: Array, d: Array) -> Array:
    """Scale the states off every path from input to output so that their ties are one."""
    b, c = np.abs(B).max(axis=1, initial=0), np.abs(C).max(axis=0, initial=0)
    known = d > 0
    if known.any():
        b, c = b / (b[known] / d[known]).max(), c / (c * d).max()
    while not (known := d > 0).all():
        driven = np.maximum(b, (coupling * d).max(axis=1))
        seen = np.maximum(c, (coupling[known] / d[known, None]).max(axis=0, initial=0))
        new = np.where(driven > 0, driven, (seen > 0) / np.where(seen > 0, seen, 1))
        if not new[~known].any():
            new[np.argmin(known)] = 1.0
        d = np.where(known, d, new)
    return d
