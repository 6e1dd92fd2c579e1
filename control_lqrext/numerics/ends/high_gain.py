"""Where the poles of a square loop go as its gain rises without bound."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, sorted_poles
from ..linalg.eigenvalues import eigenvalues, graded_eigenvalues
from ..poles.aberth import polish
from ..poles.roots import Roots, Slopes
from ..poles.solver import Solver
from ..systems.deflation import without_hidden
from ..systems.scaling import system_scaling, typical_speed
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import (
    HALF_DIGITS,
    LAST_BITS,
    NEGLIGIBLE,
    NOISE,
    NULL,
    PROMISED_ACCURACY,
    TINY,
)
from .cheap_control import twin_error, zero_dynamics
from .confirmation import confirmed_ends
from .leading_terms import Bundle, bundles, circle, leading_terms
from .pivots import markov_pivots, series_pivots
from .staircase import Ranks, staircase


class HighGainLimits(NamedTuple):
    """The finite ends, and the bundles that leave: about their pivots."""

    ends: Array
    bundles: list[Bundle]
    rank: int
    ranks: Ranks
    consistent: bool
    error: float


def high_gain_limits(
    loop: System, time: Timebase, tol: float | None = None
) -> HighGainLimits:
    """Find the limits of the roots of phi det(I + gain L)."""
    ranks, error = Ranks(tol), 0.0
    loop, fixed, _ = without_hidden(loop, eigenvalues(loop.A, time), time)
    stairs = staircase(loop, ranks, time)
    orders, invertible = stairs.orders, len(stairs.orders) == loop.m
    if invertible and len(set(orders)) == 1:
        leaving, rank = _uniform_bundles(loop, orders[0]), loop.m
    else:
        leaving, rank = _general_bundles(
            loop, sum(orders) if invertible else loop.n, tol, len(orders)
        )
    count = loop.n - sum(bundle.order for bundle in leaving)
    if invertible:
        ends, twin = (_zeros(reduced, time) for reduced in stairs.reduced[:2])
        consistent = len(ends) == count
        if len(ends) and not tol:
            solver = Solver(loop, time, mirrored=False)
            ends, error = confirmed_ends(solver, ends, twin_error(ends, twin, time))
    else:
        ends, consistent = _singular_ends(loop, time, count, rank)
    ends = np.concatenate([ends, fixed])
    return HighGainLimits(
        ends[sorted_poles(ends)], leaving, len(orders), ranks, consistent, error
    )


def _zeros(reduced: System, time: Timebase) -> Array:
    motions, size = zero_dynamics(reduced)
    return eigenvalues(motions.A, time, size)


def _uniform_bundles(loop: System, order: int) -> list[Bundle]:
    """Return the bundles if the first Markov parameter that is not zero is invertible."""
    if not order:
        return []
    markov = loop.C @ np.linalg.matrix_power(loop.A, order - 1) @ loop.B
    following = loop.C @ np.linalg.matrix_power(loop.A, order) @ loop.B
    return [
        Bundle(order, 1, -value, pivot)
        for value, count in zip(
            *np.unique(graded_eigenvalues(markov), return_counts=True)
        )
        for pivot in markov_pivots(markov, following, value, count) / order
    ]


def _general_bundles(
    loop: System, degree: int, tol: float | None, rank: int
) -> tuple[list[Bundle], int]:
    """Return the bundles from Newton's polygon, and how many eigenvalues L(s) has."""
    if not loop.n:
        return [], 0
    speed = typical_speed(loop.A)
    radius = 3 * max(np.abs(eigenvalues(loop.A)).max(), speed)
    loop = loop.scaled(system_scaling(loop, speed))
    points = circle(8 + degree)
    terms = leading_terms(
        loop.response(radius / points), points, 0, tol or NEGLIGIBLE, rank
    ).reversed()
    found = [
        Bundle(b.order, b.power, radius**b.order / b.constant, radius * pivot)
        for b, count in Counter(bundles(terms)).items()
        for pivot in series_pivots(terms, b, count)
    ]
    return found, len(terms.powers) - 1


@dataclass(frozen=True, eq=False)
class _EigenvalueProduct:
    """phi(s) times the `rank` eigenvalues of L(s) that are not zero.

    That product is the coefficient of g^rank in det(I + g L). A Fourier transform over g
    gives it, also where one of those eigenvalues meets the others at zero.
    """

    loop: System
    rank: int
    knows_noise = False

    def slopes(self, s: Array, gains: Array) -> Slopes:
        A, B, C, D = self.loop
        X = np.linalg.inv(s[:, None, None] * np.eye(len(A)) - A)
        L, slope = C @ X @ B + D, -C @ X @ X @ B
        sigma = np.linalg.svd(L, compute_uv=False)[:, : self.rank] + TINY
        size = np.exp(np.log(sigma).mean(axis=1))[:, None, None]
        turns = np.exp(2j * np.pi * (np.arange(self.rank + 1) + 0.37) / (self.rank + 1))
        g = turns[:, None, None, None] / size
        T = np.eye(len(D)) + g * L
        terms = np.linalg.det(T) / turns[:, None] ** self.rank
        change = (terms * np.einsum("gkii->gk", np.linalg.solve(T, g * slope))).sum(
            axis=0
        )
        total = np.einsum("kii->k", X) + change / terms.sum(axis=0)
        noise = LAST_BITS * np.abs(terms).sum(axis=0) / np.abs(terms.sum(axis=0))
        return Slopes(total, 0 * total, noise)


def _singular_ends(
    loop: System, time: Timebase, count: int, rank: int
) -> tuple[Array, bool]:
    """Return the ends of a loop that is singular at every s, and if they converged."""
    if not count or not rank:
        return eigenvalues(loop.A, time)[:count], True
    solver = Solver(loop, time, mirrored=False)
    size = np.abs(solver.starts).max(initial=time.dc_point) or 1.0
    poles = solver.poles_at(solver.first_gain(np.full(solver.n, size)) / HALF_DIGITS)[0]
    start = Roots.guessed(poles[np.argsort(np.abs(poles))[None, :count]])
    one, everything = np.ones(1), np.ones((1, count), bool)
    equation = _EigenvalueProduct(loop, rank)
    ends, error, _ = polish(equation, solver.plane, one, start, everything, NULL * one)
    ends = np.where(np.abs(ends) <= error + NOISE / 2 * size, 0, ends)
    return ends[0], bool(
        np.all(error <= PROMISED_ACCURACY * np.maximum(np.abs(ends), size))
    )
