"""State scales that do not depend on the units in which a system was written.

Rounding errors and rank decisions are relative to a norm, which the entries in large units
dominate. Scales d give the states x / d, as in `System.scaled`. They are powers of two, so
scaling is exact. No one scaling serves all questions, since each evens out something else.

For the states of a system, in this module:

`system_scaling`
    The default. It balances A, B and C together, for whatever depends on the path from
    input to output: zeros, loci, gains and margins.
`reach_scaling`
    For controllability, where there is no C. A weak link must not look like a missing
    one, so the input is made to drive every state equally, at the speed of the fastest
    pole.
`mode_scaling`
    For the controllability of one slow mode, whose states `reach_scaling` sizes at the
    wrong speed. It costs an inverse for each mode.

For a square matrix alone, by a similarity:

`linalg.eigenvalues.balancing`, `balanced`
    LAPACK's sweeps, for eigenvalues, resolvents, exponentials and Lyapunov equations.
    They are by far the cheapest, but ignore B and C, and stall on long chains of states.
`linalg.stacks.grading`
    For a stack of matrices on which those sweeps stall. It makes the largest entry as
    small as it can be, and so levels a chain at once, but it costs n^3.

Scalings that are no similarity, and so keep a rank or a solution but no eigenvalues:

`linalg.square_roots.diagonal_scale`
    Both sides of a weight alike, which keeps it symmetric and keeps its definiteness.
`linalg.stacks.equilibrated_inverse`
    The rows of a matrix that is inverted, because pivoting depends on those alone.
`linalg.arrays.unit_columns`
    Columns whose lengths mean nothing, such as inputs or eigenvectors.
`steady_state._equilibrated`
    The rows and columns of [[A, B], [C, D]] after `system_scaling`, because its rank also
    depends on the units of the inputs and outputs.
"""

from statistics import median
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, off_diagonal_magnitudes, power_of_two
from ..linalg.eigenvalues import balancing, denoised, eigenvalues
from ..tolerances import HALF_DIGITS, TINY
from .structure import states_on_a_path
from .system import System

# A direction in the complex plane along which poles have no reason to lie.
GENERIC_DIRECTION = np.exp(1.1j)
# A pole this slow, relative to the fastest that A could have, counts as an integrator.
INTEGRATOR_SPEED = 1e-10
# The least scale, relative to the largest, at which squares of scaled entries stay finite.
MIN_REACH_SCALE = 1e-145
# The same with room to spare, since the scales of one mode need not bound the entries.
MIN_MODE_SCALE = MIN_REACH_SCALE**0.5

# A factor common to all scales costs nothing; this keeps Newton's system regular.
DAMPING = 1e-9
# Any scales are valid, so Newton's method may simply stop after so many steps.
MAX_NEWTON_STEPS = 60
# A step in log d below this hardly shows once the scales are rounded to powers of two.
CONVERGED_STEP = 0.1
# A longer step in log d is cut to this before the line search, against overflow.
MAX_STEP = 8
# The multiples of the step that are tried. Far from the minimum the objective is an
# exponential, for which Newton's step is too short. Entries far below the largest do not
# show in the objective, but still need steps. So Newton's own step is first, and wins a
# tie.
STEP_FACTORS = np.array([1, 4, 2, 0.25, 0.03])


def typical_speed(A: Array, poles: Array | None = None) -> float:
    """Return the median magnitude of the nonzero poles, or a stand-in if there are none."""
    A = denoised(A)
    speeds = np.abs(eigenvalues(A) if poles is None else poles)
    fastest = _speed_bound(A)
    speeds = speeds[speeds > INTEGRATOR_SPEED * fastest]
    if speeds.size:
        return median(speeds.tolist())
    return fastest or 1.0


def _speed_bound(A: Array) -> float:
    """Return the spectral radius of |A|: it bounds the poles, and has no state units."""
    return float(np.abs(np.linalg.eigvals(np.abs(A))).max(initial=0))


def reach_scaling(A: Array, B: Array) -> Array:
    """Return state scales under which the input drives every state about equally.

    A state's scale is the gain of the strongest path to it from the input, where a link
    from state j to state i has the gain |A[i, j]| / speed. A change of units changes the
    scales alike, so the scaled pair has no units. Every state must be linked to the input.
    """
    coupling = off_diagonal_magnitudes(A)
    # At this speed no cycle has a gain above one, so paths of under n links are enough.
    speed = _speed_bound(A) or 1.0
    d = np.abs(B).max(axis=1)
    for _ in range(len(A)):
        one_link_more = np.maximum(d, (coupling * d).max(axis=1) / speed)
        if np.all(one_link_more <= 2 * d):
            break
        d = one_link_more
    return power_of_two(np.maximum(d, MIN_REACH_SCALE * d.max()))


def mode_scaling(A: Array, B: Array, poles: Array, mode: complex) -> Array:
    """Return the sizes that the input gives the states near one of the `poles` of A.

    These are the sizes of X = (sI - A)^-1 B at an s beside the mode, as if nothing
    cancelled. A state that is small only by cancellation must not be magnified, or its
    round-off would pass for an input.
    """
    gaps = np.abs(poles - mode)
    gaps = gaps[gaps > HALF_DIGITS * gaps.max()]  # not the mode itself, nor its copies
    if not gaps.size:
        return reach_scaling(A, B)
    s = mode + gaps.min() / 2 * GENERIC_DIRECTION
    resolvent = np.linalg.inv(s * np.eye(len(A)) - A)

    # To first order, relative changes e in A and B change X by at most e times this.
    sizes = np.abs(resolvent) @ (np.abs(B) + np.abs(A) @ np.abs(resolvent @ B))
    d = sizes.max(axis=1)
    return power_of_two(np.maximum(d, MIN_MODE_SCALE * d.max()))


def system_scaling(system: System, speed: float | None = None) -> Array:
    """Return the powers of two d that balance `system.scaled(d)`.

    They minimize |A|^2 / speed^2 + log |B|^2 + log |C|^2 in the Frobenius norm, which is
    convex in log d. With the logarithms, a factor on B or on C does not matter. Unlike
    LAPACK's sweeps, Newton's method does not stall on long chains of states. The links of
    such a chain come out at about `speed`, by default the `typical_speed` of A.
    """
    A, B, C, _ = system
    speed = speed or typical_speed(A)
    coupling = off_diagonal_magnitudes(A) / speed

    # For a state off the paths from input to output, the objective may have no minimum.
    on_path = states_on_a_path(system)
    d = np.zeros(system.n)
    if on_path.any():
        b = np.linalg.norm(B[on_path], axis=1)
        c = np.linalg.norm(C[:, on_path], axis=0)
        d[on_path] = _minimize(coupling[np.ix_(on_path, on_path)], b, c)
    return power_of_two(_with_other_states(coupling, B, C, d))


class _Squares(NamedTuple):
    """The squared entries of the scaled coupling, row norms of B and column norms of C."""

    A: Array
    b: Array
    c: Array


def _minimize(coupling: Array, b: Array, c: Array) -> Array:
    """Return the scales of `system_scaling`, by Newton's method on x = log d."""

    def squares_at(x: Array) -> _Squares:
        """Return the squares for each row of x."""
        d = np.exp(x)
        scaled = coupling * d[:, None, :] / d[:, :, None]
        return _Squares(scaled**2, (b / d) ** 2, (c * d) ** 2)

    def objectives(squares: _Squares) -> Array:
        logarithms = np.log(squares.b.sum(axis=1)) + np.log(squares.c.sum(axis=1))
        values = squares.A.sum(axis=(1, 2)) + logarithms
        return np.where(np.isfinite(values), values, np.inf)

    # Start from LAPACK's sweeps, either on the given units or on ones that level the
    # chains. Adding I sets the speed of `reach_scaling` to at least one.
    reach = reach_scaling(coupling + np.eye(len(b)), b[:, None])
    starts = np.log(
        [balancing(coupling), reach * balancing(coupling * reach / reach[:, None])]
    )
    trials = starts - starts.mean(axis=1, keepdims=True)

    x = trials[0]
    value = np.inf
    for _ in range(MAX_NEWTON_STEPS):
        with np.errstate(all="ignore"):
            squares = squares_at(trials)
            values = objectives(squares)
        best = values.argmin()
        if values[best] > value:
            break
        x = trials[best]
        value = values[best]
        step = _newton_step(_Squares(*(entries[best] for entries in squares)))
        length = np.abs(step).max()
        if length < CONVERGED_STEP:
            break
        trials = x + min(1, MAX_STEP / length) * STEP_FACTORS[:, None] * step
    return np.exp(x - x.mean())


def _newton_step(squares: _Squares) -> Array:
    """Return Newton's step in x = log d for the objective of `system_scaling`."""
    # Raising x[i] scales up column i of A and C, and scales down row i of A and B. The
    # derivative of the logarithm of a sum has each term's share of that sum.
    columns = squares.A.sum(axis=0)
    rows = squares.A.sum(axis=1)
    b_share = squares.b / squares.b.sum()
    c_share = squares.c / squares.c.sum()

    # These are half the gradient and a quarter of the Hessian.
    gradient = columns - rows + c_share - b_share
    diagonal = columns + rows + c_share + b_share + TINY
    hessian = np.diag(diagonal * (1 + DAMPING)) - squares.A - squares.A.T
    hessian -= b_share[:, None] * b_share + c_share[:, None] * c_share

    # The diagonal may span hundreds of decades, so it is scaled out for the solution.
    root = np.sqrt(diagonal)
    step = (
        -np.linalg.solve(hessian / (root[:, None] * root), gradient / root) / root / 2
    )
    # A shift of all x is free. Without it, the length of the step means something.
    return step - median(step.tolist())


def _with_other_states(coupling: Array, B: Array, C: Array, d: Array) -> Array:
    """Fill in the scales that are zero in d, so that a link to each such state is one.

    That is its strongest link from an input or a scaled state. If it has none, it is its
    strongest link to an output or a scaled state.
    """
    b = np.abs(B).max(axis=1, initial=0)
    c = np.abs(C).max(axis=0, initial=0)
    known = d > 0
    if known.any():
        # Inputs and outputs count relative to their largest entries in the scaled states.
        b = b / (b[known] / d[known]).max()
        c = c / (c * d).max()

    while not known.all():
        incoming = np.maximum(b, (coupling * d).max(axis=1))
        to_known = (coupling[known] / d[known, None]).max(axis=0, initial=0)
        outgoing = np.maximum(c, to_known)
        from_outgoing = np.divide(1, outgoing, out=np.zeros(len(d)), where=outgoing > 0)
        new = np.where(incoming > 0, incoming, from_outgoing)
        if not new[~known].any():
            # The states that are left are cut off from all others, so one is free.
            new[np.argmin(known)] = 1.0
        d = np.where(known, d, new)
        known = d > 0
    return d
