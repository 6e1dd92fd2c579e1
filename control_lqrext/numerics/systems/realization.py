"""State-space forms of transfer functions, checked against their polynomials.

`control.ss` drops small coefficients, and may add poles to a transfer matrix. Here the
start is a form whose entries are the coefficients themselves. A mode is removed from it
only if the smaller system still has the frequency response of the polynomials.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import slycot

from ..linalg.arrays import Array, without_negative_zeros
from ..linalg.eigenvalues import eigenvalues
from ..tolerances import EPS, NOISE, NULL, TINY
from .elimination import without_unobservable
from .scaling import system_scaling
from .system import System
from .timebase import Timebase

# A scale of slycot's is a power of ten if its logarithm is this near to a whole number.
WHOLE_DECADE = 1e-3
# A mode is tried for removal if its PBH matrix has a singular value this small. That is
# generous, as a triple pole is known no better, and the response has the last word.
NEARLY_UNOBSERVABLE = 1e-5
# Removing a mode may change the response by this much, which is the error of a double pole.
MAX_RESPONSE_CHANGE = 1e-8
# The response is compared this far from each pole, relative to its speed, and in a
# direction along which other poles have no reason to lie.
SAMPLE_DISTANCE = 0.1
SAMPLE_DIRECTION = np.exp(0.9j)

# A numerator and a denominator, the highest power first.
Ratio = tuple[Array, Array]


def controller_form(numerators: list[Array], denominator: Array) -> System:
    """Return the controllable canonical form of proper ratios with one denominator.

    It has one input, and an output for each numerator. For the monic denominator
    s^n + a1 s^(n-1) + ... + an, the first row of A is -(a1, ..., an), and B = e1.
    """
    n = len(denominator) - 1
    a = denominator[1:] / denominator[0]
    b = np.array([_padded(x, n) for x in numerators]) / denominator[0]
    A = np.eye(n, k=-1)
    A[:1] = without_negative_zeros(-a)
    # Dividing by the denominator leaves the quotient D and the remainder C.
    D = b[:, :1]
    C = b[:, 1:] - D * a
    return System(A, np.eye(n, 1), C, D)


def _padded(polynomial: Array, degree: int) -> Array:
    """Return the coefficients with leading zeros, as those of this degree."""
    return np.pad(polynomial, (degree + 1 - len(polynomial), 0))


def single_channel(numerator: Array, denominator: Array) -> System:
    """Return the controller form, in the states that `control.ss` gives.

    Those are the same states times powers of ten, which slycot chooses. It leaves
    rounding where zeros belong and may drop states, so only the scales are taken. If its
    form is of another kind, the states stay unscaled.
    """
    exact = controller_form([numerator], denominator)
    if not exact.n:
        return exact
    top = _padded(numerator, exact.n) / denominator[0]
    bottom = denominator / denominator[0]
    n, A, B, *_ = slycot.td04ad(
        "C", 1, 1, np.array([exact.n]), bottom[None], top[None, None], tol=0
    )
    if n != exact.n:
        return exact

    # The links u -> x1 -> x2 -> ... are all one in the controller form. In slycot's, each
    # is the ratio of the scales at its two ends.
    links = np.append(B[0, 0], np.diag(A, -1)[: n - 1])
    if not links.all():
        return exact
    decades = np.log10(np.abs(links))
    if np.abs(decades - decades.round()).max() > WHOLE_DECADE:
        return exact
    return exact.scaled(np.cumprod(np.sign(links)) / 10.0 ** np.cumsum(decades.round()))


class _Samples(NamedTuple):
    """A transfer matrix and its rounding error at some points, as (points, p, m)."""

    points: Array
    values: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class TransferMatrix:
    """Proper ratios of polynomials, a row for each output."""

    entries: list[list[Ratio]]
    time: Timebase

    def columns(self) -> Iterator[tuple[int, list[Array], Array]]:
        """Split each column by its denominators, into terms whose sum is the matrix.

        A term is the index of the input, a numerator for each output, and a monic
        denominator. Outputs with another denominator get the numerator zero.
        """
        for j, column in enumerate(zip(*self.entries)):
            numerators = [top / bottom[0] for top, bottom in column]
            denominators = [tuple(bottom / bottom[0]) for _, bottom in column]
            monic = list(zip(numerators, denominators))
            distinct = dict.fromkeys(bottom for top, bottom in monic if top.any())
            for shared in distinct:
                tops = [top if own == shared else np.zeros(1) for top, own in monic]
                yield j, tops, np.array(shared)

    @cached_property
    def unreduced(self) -> System:
        """The controller forms of all `columns` in parallel: exact, but not minimal."""
        p = len(self.entries)
        m = len(self.entries[0])
        # An empty first part gives the shapes, should the matrix be zero.
        parts = [
            System(
                np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), np.zeros((p, m))
            )
        ]
        for j, numerators, denominator in self.columns():
            A, B, C, D = controller_form(numerators, denominator)
            selector = np.eye(m)[j]
            parts.append(System(A, B * selector, C, D * selector))
        return System(
            scipy.linalg.block_diag(*(part.A for part in parts)),
            np.vstack([part.B for part in parts]),
            np.hstack([part.C for part in parts]),
            np.sum([part.D for part in parts], axis=0),
        )

    @cached_property
    def _samples(self) -> _Samples:
        """The ratios beside each pole, where a lost mode shows most, and beyond all."""
        dc_point = self.time.dc_point
        poles = eigenvalues(self.unreduced.A, self.time)
        poles = np.unique(poles[poles.imag >= 0])
        speeds = np.abs(poles - dc_point)
        # An integrator has no speed of its own, and takes the lowest, or at most one.
        speeds = np.where(speeds > 0, speeds, speeds[speeds > 0].min(initial=1))
        beside = poles + SAMPLE_DISTANCE * speeds * SAMPLE_DIRECTION
        beyond = dc_point + 3j * speeds.max(initial=1)
        points = np.append(beside, beyond)

        p, m = self.unreduced.D.shape
        values = np.empty((len(points), p, m), complex)
        errors = np.empty((len(points), p, m))
        for i, j in np.ndindex(p, m):
            values[:, i, j], errors[:, i, j] = _evaluate(self.entries[i][j], points)
        return _Samples(points, values, errors)

    def fits(self, system: System, tol: float) -> bool:
        """Return whether a system has this response, as far as the coefficients say it.

        Each entry may be off by `tol` of its own size, and by its rounding error.
        """
        points, values, errors = self._samples
        size = np.abs(values)
        # An entry that is zero can only be judged beside the others.
        row_size = size.max(axis=2, keepdims=True)
        column_size = size.max(axis=1, keepdims=True)
        size = np.where(size > 0, size, np.sqrt(row_size * column_size))
        mismatch = np.abs(system.response(points) - values)
        return bool(np.all(mismatch <= tol * size + errors + TINY))

    def minimal(self) -> System:
        """Return a form with the fewest states that still `fits`.

        Errors build up as modes are removed. Where they may have kept one in, the rows
        give a second start.
        """
        by_columns = self._reduced()
        if not _may_hide_a_mode(by_columns):
            return by_columns
        dual = TransferMatrix(
            [list(column) for column in zip(*self.entries)], self.time
        )
        by_rows = dual._reduced().transposed()
        return by_rows if by_rows.n < by_columns.n else by_columns

    def _reduced(self) -> System:
        """Remove the modes that entries share, one by one, while the response holds."""
        system = self.unreduced
        if system.n:
            shifted = system._replace(A=self.time.rate_matrix(system.A))
            system = system.scaled(system_scaling(shifted))

        while system.n:
            states_before = system.n
            # `eigenvalues` is accurate for multiple poles, but may merge close ones.
            # LAPACK's own values keep those apart, so both are tried.
            merged = eigenvalues(system.A, self.time)
            poles = np.append(merged, np.linalg.eigvals(system.A))
            for pole in dict.fromkeys(poles[poles.imag >= 0]):
                smaller = self._without_mode(system, pole)
                while smaller is not None:
                    system = smaller
                    smaller = self._without_mode(system, pole)
            if system.n == states_before:
                break
        return system

    def _without_mode(self, system: System, pole: complex) -> System | None:
        """Remove one copy of a real pole or a pair, if it is hidden; else return None."""
        if not system.n:
            return None
        # An uncontrollable mode is an unobservable one of the dual system.
        for is_dual in (False, True):
            side = system.transposed() if is_dual else system
            basis = _unobservable_mode(side, pole)
            if basis is None:
                continue
            smaller = without_unobservable(side, basis)
            if is_dual:
                smaller = smaller.transposed()
            smaller = self._with_relative_degrees(smaller)
            if self.fits(smaller, MAX_RESPONSE_CHANGE):
                return smaller
        return None

    def _with_relative_degrees(self, system: System) -> System:
        """Give each entry its relative degree and its high-frequency gain back, through C.

        An entry of relative degree r has the Markov parameters c A^k b = 0 for k < r - 1,
        and the next is the ratio of its leading coefficients. Round-off in those zeros
        would become spurious fast zeros of the system. The conditions are linear in c,
        and hold for A - I as they do for A.
        """
        if not system.n:
            return system
        F = self.time.rate_matrix(system.A)
        C = system.C.copy()
        for i, row in enumerate(self.entries):
            vectors = []
            wanted = []
            for j, (top, bottom) in enumerate(row):
                # Of an entry that is zero, only cb = 0 is asked.
                degree = len(bottom) - len(top) if top.any() else 1
                for k in range(degree):
                    vectors.append(np.linalg.matrix_power(F, k) @ system.B[:, j])
                    wanted.append(top[0] / bottom[0] if k == degree - 1 else 0.0)
            if vectors:
                # The least change of the row, with each condition scaled to length one.
                X = np.array(vectors)
                lengths = np.linalg.norm(X, axis=1) + TINY
                residual = (wanted - X @ C[i]) / lengths
                C[i] += np.linalg.lstsq(X / lengths[:, None], residual, rcond=NULL)[0]
        return system._replace(C=C)


def _evaluate(ratio: Ratio, points: Array) -> tuple[Array, Array]:
    """Return the values of a ratio, and what rounding its coefficients may do to them."""
    numerator, denominator = ratio
    bottom = np.polyval(denominator, points)
    values = np.polyval(numerator, points) / bottom
    # d(t / b) = (dt - (t / b) db) / b, and a polynomial's error is relative to its terms.
    top_terms = np.polyval(np.abs(numerator), np.abs(points))
    bottom_terms = np.polyval(np.abs(denominator), np.abs(points))
    terms = (top_terms + bottom_terms * np.abs(values)) / np.abs(bottom)
    return values, NOISE * terms


def _may_hide_a_mode(system: System) -> bool:
    """Tell whether any mode is nearly unobservable or nearly uncontrollable."""
    return any(
        _unobservable_mode(side, pole) is not None
        for pole in np.linalg.eigvals(system.A)
        for side in (system, system.transposed())
    )


def _unobservable_mode(system: System, pole: complex) -> Array | None:
    """Return a real basis of a mode that the output hardly sees, or None.

    Its eigenvector is a null vector of the PBH matrix [A - pole I; C]. The basis has one
    column for a real pole, and two for a pair.
    """
    A, _, C, _ = system
    is_pair = bool(pole.imag)
    if is_pair and system.n < 2:
        return None
    shift = pole if is_pair else pole.real
    pbh = np.vstack([A - shift * np.eye(system.n), C])

    # Rows are scaled by their size before the subtraction, so a cancellation still shows.
    lengths = np.append(
        np.linalg.norm(A, axis=1) + abs(pole), np.linalg.norm(C, axis=1)
    )
    _, sigma, Vh = np.linalg.svd(pbh / (lengths[:, None] + TINY))
    if sigma[-1] > NEARLY_UNOBSERVABLE:
        return None

    # This is the conjugate of the null vector, which has the same real span.
    x = np.where(np.abs(Vh[-1]) > system.n * EPS, Vh[-1], 0)
    return np.column_stack([x.real, x.imag] if is_pair else [x.real])
