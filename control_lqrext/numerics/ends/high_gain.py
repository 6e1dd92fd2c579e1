"""Where the poles of a square loop L go under u = -gain y, as the gain tends to infinity.

Some poles tend to finite ends. The others leave in bundles, on the asymptotes

    (s - pivot)^order = constant * gain^power.

The staircase tells which method applies:

=================================  ===================  ======================
L                                  The bundles          The finite ends
=================================  ===================  ======================
invertible, all orders equal       Markov parameters    the zeros
invertible, with different orders  Newton's polygon     the zeros
singular at every s                Newton's polygon     `singular_loop_ends`
=================================  ===================  ======================
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, sorted_poles
from ..linalg.eigenvalues import eigenvalues, graded_eigenvalues
from ..poles.solver import Solver
from ..systems.deflation import without_hidden
from ..systems.scaling import system_scaling, typical_speed
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import NEGLIGIBLE
from .leading_terms import Bundle, bundles, circle_for, leading_terms
from .pivots import markov_pivots, series_pivots
from .ranks import RankDecisions
from .refinement import refined_ends
from .singular_loop import singular_loop_ends
from .staircase import staircase
from .zero_dynamics import with_error_estimate, zero_dynamics

# L is expanded on a circle this many times as large as its poles, so its series decays.
CIRCLE_OVER_POLES = 3
# The pivots need terms beyond the leading ones, so that circle allows for so many more.
EXTRA_POWERS = 8


class HighGainLimits(NamedTuple):
    """The limits of a root locus.

    Attributes
    ----------
    ends : ndarray
        The finite ends, sorted, with the hidden modes.
    bundles : list of Bundle
        The branches that leave; their parameter is the gain.
    rank : int
        The rank that L has at almost every s.
    ranks : RankDecisions
        How clear the rank decisions were.
    consistent : bool
        Whether the ends that were found account for all the poles that do not leave.
    error : float
        An estimate of the worst relative error of the ends; zero if there is none.
    """

    ends: Array
    bundles: list[Bundle]
    rank: int
    ranks: RankDecisions
    consistent: bool
    error: float


def high_gain_limits(
    loop: System, time: Timebase, tol: float | None = None
) -> HighGainLimits:
    """Find the limits of the roots of det(sI - A) det(I + gain L(s)).

    `tol` is the relative error of the data, as for `RankDecisions`.
    """
    loop, hidden_modes, _ = without_hidden(loop, eigenvalues(loop.A, time), time)
    stairs = staircase(loop, time, tol)
    orders = stairs.orders
    invertible = stairs.rank == loop.m

    if invertible and len(set(orders)) == 1:
        leaving = _bundles_from_markov(loop, orders[0])
        degree = loop.m
    else:
        most_leaving = sum(orders) if invertible else loop.n
        leaving, degree = _bundles_from_polygon(loop, most_leaving, stairs.rank, tol)
    count = loop.n - sum(bundle.order for bundle in leaving)

    error = 0.0
    if invertible:
        ends = _zeros(stairs.reduced[0], time)
        consistent = len(ends) == count
        # Refinement works on the data as given, so it would bring back what `tol` dropped.
        if len(ends) and not tol:
            estimate = with_error_estimate(ends, _zeros(stairs.reduced[1], time), time)
            ends, error = refined_ends(Solver(loop, time, mirrored=False), estimate)
    else:
        ends, consistent = singular_loop_ends(loop, time, count, degree)

    ends = np.concatenate([ends, hidden_modes])
    ends = ends[sorted_poles(ends)]
    return HighGainLimits(ends, leaving, stairs.rank, stairs.ranks, consistent, error)


def _zeros(reduced: System, time: Timebase) -> Array:
    """Return the zeros of a system with an invertible D."""
    dynamics, size = zero_dynamics(reduced)
    return eigenvalues(dynamics.A, time, size)


def _bundles_from_markov(loop: System, order: int) -> list[Bundle]:
    """Return the bundles of L = J / s^order + ..., for an invertible Markov parameter J.

    Each eigenvalue of J gives one, with s^order = -eigenvalue * gain.
    """
    if order == 0:
        # Under an invertible feedthrough no pole leaves.
        return []
    first = loop.C @ np.linalg.matrix_power(loop.A, order - 1) @ loop.B
    second = loop.C @ np.linalg.matrix_power(loop.A, order) @ loop.B
    values, multiplicities = np.unique(graded_eigenvalues(first), return_counts=True)
    return [
        Bundle(order, 1, -value, pivot)
        for value, multiplicity in zip(values, multiplicities)
        for pivot in markov_pivots(first, second, order, value, multiplicity)
    ]


def _bundles_from_polygon(
    loop: System, most_leaving: int, rank: int, tol: float | None
) -> tuple[list[Bundle], int]:
    """Return the bundles of any loop, and the degree of det(I + gain L) in the gain.

    That degree is below the `rank` of L if L has a nilpotent part.
    """
    if not loop.n:
        return [], 0
    speed = typical_speed(loop.A)
    radius = CIRCLE_OVER_POLES * max(np.abs(eigenvalues(loop.A)).max(), speed)
    loop = loop.scaled(system_scaling(loop, speed))

    # Expand in w = radius / s. L is proper, so no power of w is negative.
    w = circle_for(most_leaving + EXTRA_POWERS)
    L = loop.response(radius / w)
    terms = leading_terms(L, w, lowest_power=0, tol=tol or NEGLIGIBLE, rank=rank)
    terms = terms.in_reciprocal()

    found = []
    for bundle, multiplicity in Counter(bundles(terms)).items():
        # w^order = c / gain^power means s^order = (radius^order / c) gain^power.
        constant = radius**bundle.order / bundle.constant
        for pivot in series_pivots(terms, bundle, multiplicity):
            found.append(Bundle(bundle.order, bundle.power, constant, radius * pivot))
    return found, len(terms.powers) - 1
