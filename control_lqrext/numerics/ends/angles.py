"""The angles at which branches leave their poles and reach their zeros."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..linalg.arrays import Array
from ..poles.solver import Solver
from ..tolerances import (
    LAST_BITS,
    MAX_RANGE,
    NEGLIGIBLE,
    NULL,
    PROMISED_ACCURACY,
    SAME_ROOT,
)
from .leading_terms import local_directions

# Beyond this size, a factorization at each end takes too long.
MOST_STATES = 120


def degrees(directions: Array) -> Array:
    """Return angles in (-180, 180], with those of the real axis exact."""
    real = np.abs(directions.imag) <= NULL * np.abs(directions.real)
    return np.angle(np.where(real, directions.real, directions), deg=True) + 0.0


def departure_angles(solver: Solver, starts: Array, heading: Array) -> Array:
    """Return the direction of travel at each start.

    `heading` is the rough direction of each branch, NaN for one that is fixed. It
    says which of the branches from a multiple pole is which.
    """
    found = np.full(len(starts), np.nan, complex)
    moving = ~np.isnan(heading)
    for start, directions in _directions(
        solver, starts[moving], solver.system.m, arriving=False
    ).items():
        columns = np.flatnonzero(moving & (starts == start))
        agreement = (heading[columns, None].conj() * directions).real
        rows, chosen = linear_sum_assignment(-agreement)
        found[columns[rows]] = directions[chosen]
    return degrees(found)


def arrival_angles(solver: Solver, ends: Array, rank: int) -> Array:
    """Return arg(s - end) for each end, or NaN if no branch arrives; L has this `rank`."""
    found = np.full(len(ends), np.nan, complex)
    for end, directions in _directions(solver, ends, rank, arriving=True).items():
        columns = np.flatnonzero(ends == end)
        if len(directions) <= len(columns):
            found[columns[: len(directions)]] = directions[
                np.argsort(-degrees(directions))
            ]
    return degrees(found)


def _directions(
    solver: Solver, points: Array, rank: int, arriving: bool
) -> dict[complex, Array]:
    if not solver.n:
        return {}
    time, mirrored = solver.plane.time, solver.plane.mirrored
    singular = np.concatenate([solver.open_loop, points if arriving else []])
    if mirrored:
        images = time.mirror(singular)
        singular = np.concatenate([singular, images[np.isfinite(images)]])

    def loop(s: Array) -> Array:
        G = solver.system.response(s)
        return (
            solver.system.response(time.mirror(s)).swapaxes(1, 2) @ G if mirrored else G
        )

    centres = np.unique(points[points.imag >= 0])
    found = {}
    for centre, directions in zip(
        centres,
        local_directions(loop, centres, singular, arriving, time.dc_point, rank),
    ):
        if (
            mirrored
            and abs(time.growth(centre))
            <= SAME_ROOT * abs(centre - time.dc_point) + LAST_BITS * time.dc_point
        ):
            # On the boundary, half of the branches belong to the mirror image.
            outward = directions.conj() * (centre if time.discrete else 1)
            directions = directions[np.argsort(outward.real)[: len(directions) // 2]]
        found[centre.conjugate()], found[centre] = directions.conj(), directions
    if arriving and rank == solver.system.m and solver.n <= MOST_STATES:
        found |= _at_simple_ends(
            solver, np.unique(points), np.append(singular, solver.fixed)
        )
    return found


def _at_simple_ends(
    solver: Solver, ends: Array, singular: Array
) -> dict[complex, Array]:
    """Return directions from the derivative, which close neighbours do not blur."""
    plane = solver.plane
    near = (
        np.abs(ends[:, None] - singular)
        <= PROMISED_ACCURACY * plane.grain(ends)[:, None]
    )
    ends = ends[(near.sum(axis=1) == 1) & (ends != 0)]
    if not ends.size:
        return {}
    aside = NEGLIGIBLE * plane.grain(ends) + plane.spacing
    points = np.concatenate([plane.nudged(ends), ends - aside, ends + aside])
    with np.errstate(all="ignore"):
        slopes = solver.pencil.slopes(points, np.full(len(points), MAX_RANGE))
        # The distance to the end falls as 1 / gain, so it points against the velocity.
        away = (slopes.by_gain / slopes.by_root).reshape(3, -1)
        away = away / np.abs(away)
    # A derivative that turns about beside the end is zero, and higher terms decide.
    clear = np.abs(away.sum(axis=0)) > 2
    return {end: np.array([x]) for end, x in zip(ends[clear], away[0, clear])}
