"""Find the pairs of branches that a step from one gain to the next may have confused.

Over a step each root follows a cubic, whose chord and bends `hermite` defines. Two
branches *clash* if those do not rule out that the roots met, or changed places.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..tolerances import PROMISED_ACCURACY, TINY
from .hermite import StepShape
from .roots import Plane, Roots

# The reach of a root is estimated from a cubic, so pairs a little beyond it are tested.
REACH_MARGIN = 1.2
# Of two roots that meet, one covers half of the gap. This is that 2, with a margin.
GAP_PER_REACH = 2.2
# So many distances between roots are held at one time.
DISTANCES_AT_ONCE = 2**15


class Clashes(NamedTuple):
    """Over `step[c]`, the columns `first[c]` and `second[c]` clash.

    `breakaway[c]` says that they surely meet there, to leave or join the real axis.
    """

    step: Array
    first: Array
    second: Array
    breakaway: Array


def find_clashes(
    roots: Roots, gaps: Array, steps: Array, shape: StepShape, plane: Plane
) -> Clashes:
    """Test the `steps` of some roots, whose shapes are given, for clashes.

    `gaps` holds the distance from each root to its nearest neighbour in the same row.
    A pair may be listed twice, once in either order.
    """
    index, i, j = _pairs_within_reach(roots.values, gaps, steps, shape)
    bends = np.array(
        [
            shape.start_bend[index, i] - shape.start_bend[index, j],
            shape.end_bend[index, i] - shape.end_bend[index, j],
        ]
    )
    return _clashing_pairs(roots, steps[index], i, j, bends, plane)


def _pairs_within_reach(
    s: Array, gaps: Array, steps: Array, shape: StepShape
) -> tuple[Array, Array, Array]:
    """Return the pairs that could meet at all, as an index into `steps` and two columns.

    Most roots move much less than the gap to their neighbour. Leaving those out first
    avoids a comparison of all n^2 pairs at every step.
    """
    reach = np.abs(shape.chord) + shape.bend
    smaller_gap = np.minimum(gaps[steps], gaps[steps + 1])
    fast_index, fast_column = np.nonzero(GAP_PER_REACH * reach > smaller_gap)

    fast_roots = []
    partners = []
    for part in chunks(len(fast_index), s.shape[1], DISTANCES_AT_ONCE):
        index = fast_index[part]
        column = fast_column[part]
        distance = np.abs(s[steps[index], column, None] - s[steps[index]])
        joint_reach = reach[index, column, None] + reach[index]
        in_part, partner = np.nonzero(distance < REACH_MARGIN * joint_reach)
        fast_roots.append(part.start + in_part)
        partners.append(partner)
    fast = np.concatenate(fast_roots)
    return fast_index[fast], fast_column[fast], np.concatenate(partners)


def _clashing_pairs(
    roots: Roots, step: Array, i: Array, j: Array, bends: Array, plane: Plane
) -> Clashes:
    """Select the pairs of columns (i, j) that their step may have confused.

    Let d = s_i - s_j. Over the step, d follows a cubic with the given `bends`, of the
    shape (2, pairs). If its chord passes zero at the distance `miss`, the roots keep
    their identities while the bends are small beside that.

    Near a meeting it is d^2 that is smooth, not d. A bend b changes d^2 by up to
    2 b |d|, and d^2 misses zero by miss^2. So the pair clashes if

        miss^2 < 2 b max|d|.

    Three cases, named below, need no such test.
    """
    # In arrays of the shape (2, pairs), row 0 is the start of the step and row 1 its end.
    rows = np.array([step, step + 1])
    s_i = roots.values[rows, i]
    s_j = roots.values[rows, j]
    d = s_i - s_j
    before, after = d
    chord = after - before

    # Project zero on the chord, to find the point of the chord that is nearest to it.
    along = -(before * chord.conj()).real / (np.abs(chord) ** 2 + TINY)
    miss = np.abs(before + along.clip(0, 1) * chord)
    separation = np.abs(d).max(axis=0)
    may_meet = miss**2 < 2 * np.abs(bends).max(axis=0) * separation

    # 1. Roots within their errors of each other cannot be told apart by any step.
    resolution = 2 * (roots.error[rows, i] + roots.error[rows, j]).sum(axis=0)
    resolution += PROMISED_ACCURACY * plane.scale(s_i[0])
    distinct = separation > resolution

    # 2. For two real roots, or two conjugates, d stays on one axis. If it keeps its sign
    # and its sense of motion, it has not passed zero. chord + bend is a tangent of d.
    both_real = (s_i.imag == 0) & (s_j.imag == 0)
    conjugate = s_i == s_j.conj()
    on_one_axis = both_real.all(axis=0) | conjugate.all(axis=0)
    same_sign = (before * after.conj()).real > 0
    same_sense = (((chord + bends) * chord.conj()).real > 0).all(axis=0)
    stay_apart = on_one_axis & same_sign & same_sense

    # 3. Two real roots that become a conjugate pair, or the reverse, surely have met.
    leave_axis = both_real[0] & ~both_real[1] & conjugate[1]
    join_axis = ~both_real[0] & both_real[1] & conjugate[0]
    breakaway = leave_axis | join_axis

    clash = distinct & (breakaway | (may_meet & ~stay_apart))
    return Clashes(step[clash], i[clash], j[clash], breakaway[clash])
