"""The margins of a single discrete loop with a long delay, from its frequency response.

A state that only stores another one for a sample is x_i = x_j / z. Eliminating all of those
leaves a few states, whose matrices are polynomials in 1/z:

    z x = A(z) x + B u,    y = C(z) x,    L = N / D,    D = det(zI - A(z)).

So a value of L takes no matrix of the delay's size. N, D and the closed loop's N + D are
polynomials in z and 1/z. A root near the unit circle turns the phase of its own polynomial,
even if another root cancels it in L. The grid is bisected until none of the three changes
much in a step. Then L has no feature between two points, and each margin is bracketed.

Where that fails, as at an undamped pole, nothing is decided: use the eigenvalue methods.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..linalg.arrays import Array
from ..systems.system import System
from .closed_loop import AtFrequency
from .crossovers import Crossovers
from .gain_limits import FARTHEST_FACTOR, GainLimit

# With fewer delay states, or more others, the eigenvalue problems cost no more than a grid.
MIN_DELAY_STATES = 24
MAX_OTHER_STATES = 32
# The first grid has so many points for each sample of delay, and so many in each decade
# down to the least angle.
POINTS_PER_SAMPLE = 4
POINTS_PER_DECADE = 16
LEAST_ANGLE = 1e-12
# The most by which a polynomial may change in a step, relative to itself.
LARGEST_CHANGE = 0.5
# A step is halved at most so often, which resolves a damping ratio of about 1e-7.
MAX_BISECTIONS = 20
# A grid that has become this many times as large is following rounding noise.
MAX_REFINEMENT = 16
# Beside a peak that falls short of a level, steps are halved until the curve bends by less
# than this part of the residual.
CLEAR_BEND = 0.25
# Beyond this gain, or below its reciprocal, rounding may swamp L, and it sets no margin.
EXTREME_GAIN = 1e8
# L has reached its DC value if it changes by less than this in the lowest step.
SETTLED = 1e-6
# A loop that passes nearer to -1 needs the error estimates of the eigenvalue methods.
LEAST_RADIUS = 1e-4
# A count of half turns may be off by this much.
WHOLE_TURN_ERROR = 0.01
# Two distances from -1 that agree to this are equally low.
SAME_DISTANCE = 1e-11
# A crossing is found to this relative precision, within so many steps.
ROOT_PRECISION = 1e-13
MAX_ROOT_STEPS = 40
# Polynomials are evaluated in blocks of so many powers, so that few must be formed.
BLOCK = 16


class _Values(NamedTuple):
    """L and its denominator D at some angles on the unit circle."""

    angle: Array
    L: Array
    D: Array


class DelayedLoop:
    """A loop with one input and no feedthrough, without its delay states.

    `terms[k]` is the coefficient of z^-k in [A(z) - I; C(z)], with the shape (r + 1, r).
    """

    def __init__(self, terms: Array, B: Array) -> None:
        self._constant = terms[0]
        self._B = B
        self.longest_delay = len(terms) - 1
        # Few entries depend on z. Their coefficients are laid out as (BLOCK, blocks,
        # entries).
        self._rows, self._columns = np.nonzero(terms[1:].any(axis=0))
        coefficients = terms[1:, self._rows, self._columns]
        padded = np.pad(coefficients, ((0, -len(coefficients) % BLOCK), (0, 0)))
        self._blocks = padded.reshape(len(padded) // BLOCK, BLOCK, -1).swapaxes(0, 1)

    @classmethod
    def of(cls, loop: System) -> "DelayedLoop | None":
        """Eliminate the delay states of a discrete loop; None if that does not pay."""
        A, B, C, D = loop
        if loop.m != 1 or D.any() or loop.n <= MIN_DELAY_STATES:
            return None
        states = np.arange(loop.n)
        source = (A != 0).argmax(axis=1)
        stores = (np.count_nonzero(A, axis=1) == 1) & (A[states, source] == 1)
        stores &= (source != states) & ~B.any(axis=1)
        kept = np.flatnonzero(~stores)
        if stores.sum() < MIN_DELAY_STATES or not 0 < len(kept) <= MAX_OTHER_STATES:
            return None

        # Follow each chain back to the state that it stores, doubling the stride.
        origin = np.where(stores, source, states)
        age = stores.astype(int)
        for _ in range(loop.n.bit_length()):
            age = age + age[origin]
            origin = origin[origin]
        if stores[origin].any():
            return None  # some states store each other in a ring

        # Column j of A and C acts on the state origin[j], delayed by age[j] samples.
        rows = np.vstack([A[kept], C])
        rows[np.arange(len(kept)), kept] -= 1
        terms = np.zeros((age.max() + 1, len(kept), len(rows)))
        np.add.at(terms, (age, np.searchsorted(kept, origin)), rows.T)
        return cls(terms.swapaxes(1, 2), B[kept])

    @property
    def order(self) -> int:
        """The number r of the states that are left."""
        return len(self._B)

    def at(self, angle: Array) -> _Values:
        """Return the values at z = exp(j angle)."""
        _, blocks, entries = self._blocks.shape
        # z^-k, with k = 1 + b + BLOCK a, is the product of these two.
        fine = np.vander(np.exp(-1j * angle), BLOCK + 1, increasing=True)[:, 1:]
        coarse = np.vander(np.exp(-1j * BLOCK * angle), blocks, increasing=True)
        by_block = (fine @ self._blocks.reshape(BLOCK, -1)).reshape(
            len(angle), blocks, entries
        )
        matrices = np.tile(self._constant + 0j, (len(angle), 1, 1))
        matrices[:, self._rows, self._columns] += np.einsum(
            "pa,pae->pe", coarse, by_block
        )

        # Slow poles keep their digits in z - 1 and A - I.
        M = np.expm1(1j * angle)[:, None, None] * np.eye(self.order) - matrices[:, :-1]
        x = np.linalg.solve(M, self._B[None])
        return _Values(angle, (matrices[:, -1:] @ x)[:, 0, 0], np.linalg.det(M))


def _resolved(
    loop: DelayedLoop,
    polynomials: Callable[[_Values], list[Array]],
    residuals: Callable[[Array], list[Array]],
) -> _Values | None:
    """Return the values on a grid that resolves some polynomials, or None if none does.

    The `residuals` are real functions of L whose zeros are sought. No pair of those zeros
    lies within one step.
    """
    even = np.linspace(
        0, np.pi, POINTS_PER_SAMPLE * (loop.longest_delay + loop.order) + 1
    )
    # The geometric grid goes on to where the even one is the finer. Its relative step is
    # log(10) / POINTS_PER_DECADE, and that of the even grid at its point k is 1 / k.
    join = int(POINTS_PER_DECADE / np.log(10))
    count = int(POINTS_PER_DECADE * np.log10(even[join] / LEAST_ANGLE))
    low = np.geomspace(LEAST_ANGLE, even[join], count, endpoint=False)
    values = loop.at(np.append(low, even[join:]))
    if _has_integrator(values) and not abs(values.L[0]) > 1:
        return None  # there is a crossover below the grid
    for _ in range(MAX_BISECTIONS):
        angle, L, _ = values
        if not np.isfinite(L).all():
            return None
        ratios = np.array([x[1:] / x[:-1] for x in polynomials(values)])
        is_coarse = ~(np.abs(ratios - 1) <= LARGEST_CHANGE).all(axis=0)
        for residual in residuals(L):
            is_coarse |= _may_hide_zeros(residual)
        is_extreme = np.abs(np.log(np.abs(L))) > np.log(EXTREME_GAIN)
        steps = np.flatnonzero(is_coarse & ~(is_extreme[1:] & is_extreme[:-1]))
        if not steps.size:
            return values
        if len(angle) > MAX_REFINEMENT * (len(even) + count):
            return None
        new = loop.at((angle[steps] + angle[steps + 1]) / 2)
        values = _Values(*(np.insert(x, steps + 1, y) for x, y in zip(values, new)))
    return None


def _has_integrator(values: _Values) -> bool:
    """Tell whether L still grows at the least angle, or is lost in rounding there."""
    first, second = np.abs(values.L[:2])
    is_settled = abs(first - second) <= SETTLED * second
    grows = first > second or first > EXTREME_GAIN
    # Rounding may have moved the pole of an integrator, so that L levels off far out.
    return bool((grows and not is_settled) or first > FARTHEST_FACTOR)


def _may_hide_zeros(residual: Array) -> Array:
    """Mark the steps beside each extremum that may reach zero between the points."""
    to_left = residual[:-2] - residual[1:-1]
    to_right = residual[2:] - residual[1:-1]
    faces_zero = (to_left * residual[1:-1] > 0) & (to_right * residual[1:-1] > 0)
    is_near = np.abs(to_left + to_right) > CLEAR_BEND * np.abs(residual[1:-1])
    is_doubtful = np.pad(faces_zero & is_near, 1)
    return np.asarray(is_doubtful[1:] | is_doubtful[:-1])


def _zeros(
    loop: DelayedLoop, values: _Values, residual: Callable[[Array], Array], steps: Array
) -> _Values:
    """Return where a residual is zero in each of some steps, by the Illinois method.

    The zero lies between the angles a and b. With f for the residual, the next point is the
    zero of the secant, b + (a - b) f(b) / (f(b) - f(a)).
    """
    a = values.angle[steps]
    b = values.angle[steps + 1]
    residual_a = residual(values.L[steps])
    residual_b = residual(values.L[steps + 1])
    found = _Values(b, values.L[steps + 1], values.D[steps + 1])
    for _ in range(MAX_ROOT_STEPS):
        share = np.divide(
            residual_b,
            residual_b - residual_a,
            out=np.zeros_like(b),
            where=residual_b != residual_a,
        )
        shift = share * (a - b)
        if (np.abs(shift) <= ROOT_PRECISION * b).all():
            break
        found = loop.at(b + shift)
        new_residual = residual(found.L)
        # The end that stays counts half, so that it cannot stay for ever.
        has_crossed = new_residual * residual_b < 0
        a = np.where(has_crossed, b, a)
        residual_a = np.where(has_crossed, residual_b, residual_a / 2)
        b = found.angle
        residual_b = new_residual
    return found


def _log_gain(L: Array) -> Array:
    return np.asarray(np.log(np.abs(L)))


def _sine_of_phase(L: Array) -> Array:
    return np.asarray(L.imag / np.abs(L))


def _sign_changes(residual: Array) -> Array:
    return np.flatnonzero((residual[:-1] > 0) != (residual[1:] > 0))


def _crossovers(loop: DelayedLoop, values: _Values, dt: float) -> Crossovers:
    found = _zeros(loop, values, _log_gain, _sign_changes(_log_gain(values.L)))
    # The lag that turns L to -1 is the phase of -L.
    return Crossovers(found.angle / dt, np.angle(-found.L))


@np.errstate(all="ignore")
def crossovers_on_grid(loop: DelayedLoop, dt: float) -> Crossovers | None:
    """Return the gain crossovers of a loop, stable or not; None if they are unclear."""
    try:
        values = _resolved(loop, lambda x: [x.D, x.L * x.D], lambda L: [_log_gain(L)])
        return None if values is None else _crossovers(loop, values, dt)
    except np.linalg.LinAlgError:
        return None


class GridMargins(NamedTuple):
    """The least return difference of a stable loop, its gain limits and its crossovers."""

    radius: AtFrequency
    lower: GainLimit
    upper: GainLimit
    crossovers: Crossovers


@np.errstate(all="ignore")
def margins_on_grid(loop: DelayedLoop, dt: float) -> GridMargins | None:
    """Return the margins of a loop that is clearly stable, and else None."""

    def residuals(L: Array) -> list[Array]:
        # At the Nyquist frequency L is real, whatever rounding leaves there.
        return [_log_gain(L), np.append(_sine_of_phase(L[:-1]), 0)]

    try:
        values = _resolved(loop, lambda x: [x.D, x.L * x.D, (1 + x.L) * x.D], residuals)
        if values is None or not _is_stable(loop, values):
            return None
        radius = _least_distance(loop, values, dt)
        limits = _gain_limits(loop, values, dt)
        if radius.value < LEAST_RADIUS or limits is None:
            return None
        return GridMargins(radius, *limits, _crossovers(loop, values, dt))
    except np.linalg.LinAlgError:
        return None


def _is_stable(loop: DelayedLoop, values: _Values) -> bool:
    """Tell by the argument principle whether all closed-loop poles are inside the circle.

    N + D tends to z^r, and has all its poles at the origin. So it has no root outside if it
    turns by r pi along the upper half of the circle.
    """
    closed = (1 + values.L) * values.D
    ratios = closed[1:] / closed[:-1]
    is_resolved = (np.abs(ratios - 1) <= LARGEST_CHANGE).all()
    half_turns = np.angle(ratios).sum() / np.pi
    # The sum is a whole number, unless a root is too near to z = 1 for the grid.
    return bool(is_resolved and abs(half_turns - loop.order) < WHOLE_TURN_ERROR)


def _least_distance(loop: DelayedLoop, values: _Values, dt: float) -> AtFrequency:
    """Return the least |1 + L|, refining each dip that may be the lowest."""
    distances = np.abs(1 + values.L)
    # Of equally low points the first counts, so a curve that is flat there names DC.
    lowest = np.argmax(distances <= distances.min() * (1 + SAME_DISTANCE))
    best = AtFrequency(distances[lowest], values.angle[lowest] if lowest else 0.0)
    middle = distances[1:-1]
    is_dip = (middle < distances[:-2]) & (middle <= distances[2:])
    # A dip goes below its lowest point by less than its second difference.
    floors = middle - np.diff(distances, 2)
    for k in np.flatnonzero(is_dip)[np.argsort(floors[is_dip])]:
        if floors[k] >= best.value * (1 - SAME_DISTANCE):
            break
        left, centre, right = values.angle[k : k + 3]
        # The search is over the offset, since its tolerance is relative to the variable.
        dip = minimize_scalar(
            lambda offset, x=centre: abs(1 + loop.at(np.array([x + offset])).L[0]),
            bounds=(left - centre, right - centre),
            options={"xatol": ROOT_PRECISION**0.5 * (right - left)},
        )
        best = min(best, AtFrequency(dip.fun, centre + dip.x))
    return AtFrequency(float(best.value), float(best.frequency / dt))


def _gain_limits(
    loop: DelayedLoop, values: _Values, dt: float
) -> tuple[GainLimit, GainLimit] | None:
    """Return the factors -1/L nearest to one at which L is real; None if one is huge."""
    L = values.L
    steps = _sign_changes(L[:-1].imag)
    # Under two integrators L runs out along the real axis, and rounding picks its side.
    counts = (L[steps].real < 0) & (np.abs(L[steps]) < EXTREME_GAIN)
    found = _zeros(loop, values, _sine_of_phase, steps[counts])
    angles = np.append(found.angle, np.pi)
    factors = -1 / np.append(found.L, L[-1]).real
    # At zero frequency L is real too, unless an integrator makes it infinite.
    has_integrator = _has_integrator(values)
    if not has_integrator:
        if abs(L[0]) > EXTREME_GAIN:
            return None
        angles = np.append(angles, 0)
        factors = np.append(factors, -1 / L[0].real)

    def nearest(side: Array, if_none: GainLimit) -> GainLimit:
        if not side.any():
            return if_none
        k = np.abs(np.log(factors[side])).argmin()
        return GainLimit(float(factors[side][k]), float(angles[side][k] / dt))

    lower = nearest(
        (factors > 0) & (factors < 1), GainLimit(0.0, 0.0 if has_integrator else np.nan)
    )
    upper = nearest(factors > 1, GainLimit(np.inf))
    return None if upper.value > EXTREME_GAIN else (lower, upper)
