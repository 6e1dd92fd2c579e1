"""The choice among the three methods for the roots, the cheapest first.

1. Aberth's iteration on a modal equation, at O(n^2) a gain. It fails where the partial
   fractions cancel: at high relative degree, and where A is nearly defective.
2. The eigenvalues of the pencil, at O(n^3) a gain. They fail for the slow poles at extreme
   gains, and for clusters. A long sweep of a large plant first tries those of the closed
   loop, which has half the order (`riccati_table`).
3. Aberth's iteration on the pencil, at O(n^3) a root. It is the most accurate.

Each method estimates its own errors. A root is accepted if it is within the tolerance and,
where it lies close to another, passes a count of the roots there. The others are *pending*,
and go on to the next method. What the last method cannot resolve keeps its large error, of
which the callers warn. All masks have the shape of the roots, (gains, n).
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, best_match, chunks, nearest_gaps
from ..tolerances import GOOD_ENOUGH, MAX_RANGE, NEARLY_MULTIPLE, PROMISED_ACCURACY
from .aberth import polish
from .conjugates import merged
from .formulations import FEW_STATES, Formulations
from .modal_equation import ModalEquation
from .root_count import miscounted
from .roots import Plane, Roots

# From this size, a second modal equation costs less than the pencil.
MANY_STATES = 20
# One eigenvalue decomposition costs about as much as iterating on this many roots.
ROOTS_PER_DECOMPOSITION = 4
# Beyond this much work of order n^3, a root that is good enough is left as it is.
PENCIL_BUDGET = 4e7
# The sweeps that are allowed. The pencil gets more, since no method comes after it.
MODAL_SWEEPS = 40
PENCIL_SWEEPS = 150
# With a larger relative error, a result is no better than the guess that it would replace.
USABLE_ERROR = 1e-3
# A root of the unsquared equation is counted as if its error were this part of its gap.
UNSQUARED_COUNT_ERROR = 1e-4
# Up to this size, all roots at a gain can go to the pencil when one eigenvalue is poor.
CHEAP_PENCIL = 40
# An estimate within this part of the gap around an eigenvalue stands for the same root.
SAME_ROOT_IN_GAP = 0.1


class _Task(NamedTuple):
    """The equation, the gains at which to solve it, and a relative tolerance for each."""

    forms: Formulations
    gains: Array
    tolerance: Array

    def misses(self, roots: Roots) -> Array:
        """Mark the roots that are not within the tolerance."""
        return ~self.forms.plane.is_within(roots, self.tolerance[:, None])


class _PartialResult(NamedTuple):
    """The result of a modal equation that missed some of the roots."""

    found: Array  # marks the roots that it brought within the tolerance
    estimates: Array  # where it left all the roots
    uncertainty: Array  # its error for each root that it missed, and zero elsewhere


def refine(
    forms: Formulations,
    gains: Array,
    guess: Roots,
    active: Array,
    tolerance: Array,
    *,
    for_drawing: bool = False,
) -> Roots:
    """Refine the `active` roots of a guess to a relative tolerance, one for each gain.

    The errors of the active roots must be infinite on entry. If `for_drawing`, a modal root
    that is good enough does not go on to the slow methods for its last digits.
    """
    task = _Task(forms, gains, tolerance)
    roots = guess
    pending = active
    # Without a modal equation, a large plant takes all roots at a gain from one
    # decomposition. They then need no count, which would cost more than they did.
    whole_rows = not forms.is_modal and forms.n > FEW_STATES
    if whole_rows:
        pending = active | active.any(axis=1, keepdims=True)

    # 1. The modal equations.
    if forms.is_modal:
        roots, found_by_first = _by_modal_equations(task, guess, active)
        if found_by_first:
            return roots
        pending = active & task.misses(roots)
        if for_drawing or not is_affordable(pending, forms.n):
            task = task._replace(tolerance=np.maximum(tolerance, GOOD_ENOUGH))
            pending &= task.misses(roots)

    # 2. The eigenvalues.
    rows = _rows_for_eigenvalues(forms, roots, pending, for_drawing)
    if rows.size:
        roots = _by_eigenvalues(task, roots, pending, rows)
        pending = pending & task.misses(roots)

    # Two close results may be one root, found twice. If so, both are still pending.
    if not whole_rows:
        uncertain = _fails_count(task, roots, active & ~pending)
        roots = _without_error_bound(roots, uncertain)
        pending = pending | uncertain

    # 3. The iteration on the pencil.
    if pending.any():
        roots = _by_pencil_iteration(task, guess, roots, pending)
        if not whole_rows:
            changed = active & pending.any(axis=1, keepdims=True)
            roots = _without_error_bound(roots, _fails_count(task, roots, changed))
    return roots


def is_affordable(pending: Array, n: int) -> bool:
    """Return whether iterating on a pencil of order 2n for these roots is in the budget."""
    return bool(pending.sum() * (2 * n) ** 3 <= PENCIL_BUDGET)


def is_usable(roots: Roots, plane: Plane) -> Array:
    """Mark the roots that are accurate enough to serve as a guess."""
    return plane.is_within(roots, USABLE_ERROR)


# Method 1


def _by_modal_equations(task: _Task, roots: Roots, active: Array) -> tuple[Roots, bool]:
    """Try the modal equations in turn; also return whether the first found every root."""
    plane = task.forms.plane
    equations = task.forms.modal_equations()
    if task.forms.n < MANY_STATES:
        equations = islice(equations, 1)
    pending = active
    partial = []
    for equation in equations:
        tried = pending
        new = polish_on_modes(equation, plane, task.gains, roots, tried, task.tolerance)
        better = (new.error < roots.error) & is_usable(new, plane)
        roots = merged(~tried | better, new, roots, plane)
        pending = active & task.misses(roots)
        if not pending.any():
            break
        uncertainty = np.where(pending, np.fmin(new.error, plane.scale(new.values)), 0)
        partial.append(_PartialResult(tried & ~pending, new.values, uncertainty))

    for result in partial:
        roots = roots._replace(error=_error_beside_missed_roots(roots, result))
    return roots, not partial


def polish_on_modes(
    equation: ModalEquation,
    plane: Plane,
    gains: Array,
    start: Roots,
    active: Array,
    tolerance: Array,
) -> Roots:
    """Run Aberth's iteration on one modal equation; a false root gets an infinite error."""
    roots = polish(equation, plane, gains, start, active, tolerance, MODAL_SWEEPS)
    if equation.unsquared:
        # This equation inverts a nearly singular matrix, which may spoil the derivative so
        # that every step is short. From a little way off, such a point is seen to be no
        # root.
        gap = np.minimum(nearest_gaps(roots.values), plane.grain(roots.values))
        radius = np.maximum(roots.error, UNSQUARED_COUNT_ERROR * gap)
        found = active & is_usable(roots, plane)
        false = miscounted(equation, plane, gains, roots._replace(error=radius), found)
        roots.error[false] = np.inf
    return roots


def _error_beside_missed_roots(roots: Roots, result: _PartialResult) -> Array:
    """Return the errors, with the effect of the roots that an equation missed included.

    The sensitivity of a root grows as one over its distance from another. To an equation
    that knew the other only within some uncertainty, that distance seemed at least as
    large. So the error of a root that it found may be larger than it estimated, by the
    ratio of that uncertainty to the least that the distance can be, and by 4 for safety.
    """
    s = roots.values
    factor = np.ones(s.shape)
    missed_rows, missed_columns = np.nonzero(result.uncertainty)
    for part in chunks(len(missed_rows), s.shape[1], 2**16):
        rows = missed_rows[part]
        missed = (rows[:, None], missed_columns[part, None])

        # The missed root is near its present value, or near where the equation left it.
        distance = np.fmin(
            np.abs(s[rows] - s[missed]), np.abs(s[rows] - result.estimates[missed])
        )
        # A later equation may have narrowed it down.
        radius = np.fmin(result.uncertainty[missed], roots.error[missed])
        # No distance is known better than the found root is, which bounds the ratio.
        least = np.maximum(distance - radius, 0) + roots.error[rows] + 1 / MAX_RANGE
        np.fmax.at(factor, rows, 4 * result.uncertainty[missed] / least)
    return roots.error * np.where(result.found, factor, 1)


# Method 2


def _rows_for_eigenvalues(
    forms: Formulations, roots: Roots, pending: Array, for_drawing: bool
) -> Array:
    """Return the gains at which a decomposition is likely to save work on the pencil."""
    if not forms.is_modal:
        return np.flatnonzero(pending.any(axis=1))
    if for_drawing and forms.n < MANY_STATES:
        # A root that lacks only its last digits takes two steps on a small pencil. It is
        # mostly a slow one at an extreme gain, whose eigenvalue lacks them too. Where the
        # eigenvalue does have them, it may beat the pencil, but no plot shows that.
        pending = pending & ~is_usable(roots, forms.plane)
    return np.flatnonzero(pending.sum(axis=1) > ROOTS_PER_DECOMPOSITION)


def _by_eigenvalues(task: _Task, roots: Roots, pending: Array, rows: Array) -> Roots:
    """Replace the pending roots by eigenvalues, at the gains with the indices `rows`."""
    old = roots.rows(rows)
    new = _matched_eigenvalues(task, rows, old.values)

    # An old estimate with a smaller error is kept only if it is clearly of the same root.
    distance = np.abs(old.values - new.values)
    same_root = distance < SAME_ROOT_IN_GAP * nearest_gaps(new.values)
    old_is_better = same_root & (old.error < new.error)
    # A useless eigenvalue does not replace a guess, unless that is a mere placeholder or
    # coincides with another one.
    is_guess = (old.values != task.forms.starts) & (nearest_gaps(old.values) > 0)
    new_is_useless = is_guess & ~is_usable(new, task.forms.plane)

    keep_old = ~pending[rows] | old_is_better | new_is_useless
    roots = roots.copy()
    roots.assign(rows, merged(keep_old, old, new, task.forms.plane))
    return roots


def _matched_eigenvalues(task: _Task, rows: Array, estimates: Array) -> Roots:
    """Return the eigenvalues at the gains `rows`, in the order of the estimates."""
    forms = task.forms
    roots = forms.eigenroots(task.gains[rows], task.tolerance[rows])
    if forms.n <= CHEAP_PENCIL:
        # The error estimate of each eigenvalue rests on all the others. If one of them is
        # poor, none at that gain is vouched for.
        poor = ~forms.plane.is_within(roots, NEARLY_MULTIPLE).all(axis=1)
        least_error = 2 * PROMISED_ACCURACY * forms.plane.scale(roots.values[poor])
        roots.error[poor] = np.maximum(roots.error[poor], least_error)
    order = np.array([best_match(a, b) for a, b in zip(estimates, roots.values)])
    return Roots(*(np.take_along_axis(array, order, axis=1) for array in roots))


# Method 3


def _by_pencil_iteration(
    task: _Task, guess: Roots, roots: Roots, pending: Array
) -> Roots:
    """Iterate on the pencil for the pending roots, and keep the results that are better."""
    pencil = task.forms.pencil
    plane = task.forms.plane
    # A guess within the error of a usable result may well be the more accurate start.
    confirmed = np.abs(guess.values - roots.values) < roots.error
    from_guess = pending & confirmed & is_usable(roots, plane)
    start = merged(~from_guess, roots, guess, plane)
    new = polish(
        pencil, plane, task.gains, start, pending, task.tolerance, PENCIL_SWEEPS
    )
    return merged(~pending | (new.error <= roots.error), new, roots, plane)


# The check of roots from different methods


def _fails_count(task: _Task, roots: Roots, among: Array) -> Array:
    """Mark the results that lie close to another one, with too few roots for both.

    Each result lies near a true root, so those that lie well apart are distinct roots.
    Around the others the pencil counts the roots, from beyond the nearest neighbour.
    """
    plane = task.forms.plane
    gaps = nearest_gaps(roots.values)
    indistinct = 4 * roots.error + PROMISED_ACCURACY * plane.grain(roots.values)
    crowded = among & (gaps <= indistinct)
    widened = roots._replace(error=np.maximum(roots.error, gaps / 4))
    return miscounted(task.forms.pencil, plane, task.gains, widened, crowded)


def _without_error_bound(roots: Roots, marked: Array) -> Roots:
    """Give the marked roots an infinite error."""
    return roots._replace(error=np.where(marked, np.inf, roots.error))
