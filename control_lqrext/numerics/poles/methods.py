"""The choice among the three methods for the roots, the cheapest first.

1. Aberth's iteration on a modal equation, at O(n^2) a gain. It fails where the partial
   fractions cancel: at high relative degree, and where A is nearly defective.
2. The eigenvalues of the pencil, at O(n^3) a gain. They fail for the slow poles at extreme
   gains, and for clusters.
3. Aberth's iteration on the pencil, at O(n^3) a root. It is the most accurate.

Each method estimates its own errors. A root is *pending* until one of them has brought it
within the tolerance, and each method works only on the roots that are still pending. All
masks have the shape of the roots, (gains, n).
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
    for_drawing: bool

    def misses(self, roots: Roots) -> Array:
        """Mark the roots that are not within the tolerance."""
        return ~self.forms.plane.is_within(roots, self.tolerance[:, None])


class _PartialResult(NamedTuple):
    """What a modal equation found, if it could not find all roots."""

    found: Array  # marks the roots that it brought within the tolerance
    uncertainty: Array  # its error for each of the others, and zero elsewhere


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
    task = _Task(forms, gains, tolerance, for_drawing)
    if not forms.is_modal and forms.n > FEW_STATES:
        # Roots that all come from one decomposition need no count, which would cost more.
        whole_rows = active | active.any(axis=1, keepdims=True)
        return _by_slow_methods(task, guess, guess.copy(), whole_rows)

    roots, pending, partial = _by_modal_equations(task, guess.copy(), active)
    if forms.is_modal and not partial:
        return roots
    roots = _by_slow_methods(task, guess, roots, pending)
    if partial:
        roots = _with_errors_of_neighbours(roots, partial)
        neighbours = active & ~pending & task.misses(roots)
        roots = _by_slow_methods(task, roots, roots, neighbours)
    return _counted(task, roots, active)


def _by_slow_methods(task: _Task, guess: Roots, roots: Roots, pending: Array) -> Roots:
    forms = task.forms
    if forms.is_modal and (task.for_drawing or not is_affordable(pending, forms.n)):
        task = task._replace(tolerance=np.maximum(task.tolerance, GOOD_ENOUGH))
        pending = pending & task.misses(roots)
    pending = _by_eigenvalues(task, roots, pending)
    return _by_pencil_iteration(task, guess, roots, pending)


def is_affordable(pending: Array, n: int) -> bool:
    """Return whether iterating on a pencil of order 2n for these roots is in the budget."""
    return bool(pending.sum() * (2 * n) ** 3 <= PENCIL_BUDGET)


def is_usable(roots: Roots, plane: Plane) -> Array:
    """Mark the roots that are accurate enough to serve as a guess."""
    return plane.is_within(roots, USABLE_ERROR)


# Method 1


def _by_modal_equations(
    task: _Task, roots: Roots, active: Array
) -> tuple[Roots, Array, list[_PartialResult]]:
    """Try the modal equations in turn; return the roots, and mark those still pending."""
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
        uncertainty = np.fmin(new.error, plane.scale(new.values))
        partial.append(
            _PartialResult(tried & ~pending, np.where(pending, uncertainty, 0))
        )
    return roots, pending, partial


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


def _with_errors_of_neighbours(roots: Roots, partial: list[_PartialResult]) -> Roots:
    """Widen the errors of the modal roots that lie near one which their equation missed.

    The sensitivity of a root grows as one over its distance from another. To an equation
    that knew the other only within some uncertainty, that distance seemed at least as
    large. So the error may be larger than it estimated, by the ratio of that uncertainty to
    the true distance, and by 4 for safety.
    """
    s = roots.values
    error = roots.error.copy()
    for found, uncertainty in partial:
        missed_rows, missed_columns = np.nonzero(uncertainty)
        factor = np.ones(s.shape)
        for part in chunks(len(missed_rows), s.shape[1], 2**16):
            rows = missed_rows[part]
            columns = missed_columns[part]
            distance = np.abs(s[rows] - s[rows, columns, None])
            distance = distance + error[rows] + 1 / MAX_RANGE
            np.fmax.at(factor, rows, 4 * uncertainty[rows, columns, None] / distance)
        error[found] *= factor[found]
    return roots._replace(error=error)


# Method 2


def _by_eigenvalues(task: _Task, roots: Roots, pending: Array) -> Array:
    """Replace pending roots by eigenvalues, in place; mark those that are still pending."""
    # After a modal equation, a few roots are cheaper to iterate on than to decompose for.
    few = ROOTS_PER_DECOMPOSITION if task.forms.is_modal else 0
    rows = np.flatnonzero(pending.sum(axis=1) > few)
    if not rows.size:
        return pending
    old = roots.rows(rows)
    new = _matched_eigenvalues(task.forms, task.gains[rows], old.values)

    # An old estimate with a smaller error is kept only if it is clearly of the same root.
    distance = np.abs(old.values - new.values)
    same_root = distance < SAME_ROOT_IN_GAP * nearest_gaps(new.values)
    old_is_better = same_root & (old.error < new.error)
    # A useless eigenvalue does not replace a guess, unless that is a mere placeholder or
    # coincides with another one.
    is_guess = (old.values != task.forms.starts) & (nearest_gaps(old.values) > 0)
    new_is_useless = is_guess & ~is_usable(new, task.forms.plane)

    keep_old = ~pending[rows] | old_is_better | new_is_useless
    roots.assign(rows, merged(keep_old, old, new, task.forms.plane))
    return pending & task.misses(roots)


def _matched_eigenvalues(forms: Formulations, gains: Array, estimates: Array) -> Roots:
    """Return the eigenvalues at each gain, in the order of the estimates."""
    roots = forms.pencil.eigenroots(gains)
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
    if not pending.any():
        return roots
    plane = task.forms.plane
    # A guess within the error of a usable result may well be the more accurate start.
    confirmed = np.abs(guess.values - roots.values) < roots.error
    from_guess = pending & confirmed & is_usable(roots, plane)
    start = merged(~from_guess, roots, guess, plane)
    new = _polish_on_pencil(task, start, pending)
    return merged(~pending | (new.error <= roots.error), new, roots, plane)


def _polish_on_pencil(task: _Task, start: Roots, active: Array) -> Roots:
    forms = task.forms
    return polish(
        forms.pencil,
        forms.plane,
        task.gains,
        start,
        active,
        task.tolerance,
        PENCIL_SWEEPS,
    )


# The check of roots from different methods


def _counted(task: _Task, roots: Roots, active: Array) -> Roots:
    """Iterate again on the roots that were found twice; reject them if that fails."""
    duplicates = _found_twice(task, roots, active)
    if duplicates.any():
        roots = _polish_on_pencil(task, roots, duplicates)
        roots.error[_found_twice(task, roots, duplicates)] = np.inf
    return roots


def _found_twice(task: _Task, roots: Roots, among: Array) -> Array:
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
