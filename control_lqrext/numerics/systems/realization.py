"""State-space forms of transfer functions, checked against their polynomials."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import slycot

from ..linalg.arrays import Array
from ..linalg.eigenvalues import eigenvalues
from ..tolerances import (
    EPS,
    HALF_DIGITS,
    LOST,
    NEARLY_MULTIPLE,
    NOISE,
    NULL,
    TINY,
)
from .deflation import quotient
from .scaling import system_scaling
from .system import System
from .timebase import Timebase

# A numerator and a denominator, the highest power first.
Ratio = tuple[Array, Array]


def controller_form(numerators: list[Array], denominator: Array) -> System:
    """Return the system with one input whose entries are the coefficients themselves."""
    n = len(denominator) - 1
    a = denominator[1:] / denominator[0]
    b = np.array([np.pad(x, (n + 1 - len(x), 0)) for x in numerators]) / denominator[0]
    A = np.vstack([-a, np.eye(max(n - 1, 0), n)])[:n] + 0.0
    return System(A, np.eye(n, 1), b[:, 1:] - b[:, :1] * a, b[:, :1])


def single_channel(numerator: Array, denominator: Array) -> System:
    """Return the controller form, in the states that `control.ss` gives.

    Those are the same states times powers of ten, which slycot chooses. It leaves
    rounding where zeros belong and may drop states, so only the scales are taken.
    """
    exact = controller_form([numerator], denominator)
    if not exact.n:
        return exact
    top = np.pad(numerator, (exact.n + 1 - len(numerator), 0)) / denominator[0]
    bottom = denominator / denominator[0]
    n, A, B, *_ = slycot.td04ad(
        "C", 1, 1, np.array([exact.n]), bottom[None], top[None, None], tol=0
    )
    links = np.append(B[0, 0], np.diag(A, -1)[: n - 1]) if n == exact.n else np.zeros(1)
    if not links.all():
        return exact
    powers = np.log10(np.abs(links))
    if np.abs(powers - powers.round()).max() > LOST:
        return exact
    return exact.scaled(np.cumprod(np.sign(links)) / 10.0 ** np.cumsum(powers.round()))


@dataclass(frozen=True, eq=False)
class TransferMatrix:
    """Ratios of polynomials, a row for each output."""

    entries: list[list[Ratio]]
    time: Timebase

    def columns(self) -> Iterator[tuple[int, list[Array], Array]]:
        """Yield an input, and numerators for all outputs, for each of its denominators."""
        for j, column in enumerate(zip(*self.entries)):
            monic = [(top / bottom[0], bottom / bottom[0]) for top, bottom in column]
            for shared in dict.fromkeys(tuple(b) for t, b in monic if t.any()):
                tops = [t if tuple(b) == shared else np.zeros(1) for t, b in monic]
                yield j, tops, np.array(shared)

    @cached_property
    def plain(self) -> System:
        """The exact realization that has every denominator of each column."""
        p, m = len(self.entries), len(self.entries[0])
        parts = [
            System(
                np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), np.zeros((p, m))
            )
        ]
        for j, tops, bottom in self.columns():
            A, B, C, D = controller_form(tops, bottom)
            parts.append(System(A, B * np.eye(m)[j], C, D * np.eye(m)[j]))
        As, Bs, Cs, Ds = zip(*parts)
        return System(
            scipy.linalg.block_diag(*As),
            np.vstack(Bs),
            np.hstack(Cs),
            np.sum(Ds, axis=0),
        )

    @cached_property
    def poles(self) -> Array:
        """The roots of those denominators."""
        return eigenvalues(self.plain.A, self.time)

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """Return points beside each pole and beyond all, the values, and their errors."""
        rest, poles = self.time.dc_point, np.unique(self.poles[self.poles.imag >= 0])
        speeds = np.abs(poles - rest)
        speeds = np.where(speeds > 0, speeds, speeds[speeds > 0].min(initial=1))
        far = rest + 3j * speeds.max(initial=1)
        points = np.append(poles + 0.1 * speeds * np.exp(0.9j), far)
        values, errors = np.empty((2, len(points), *self.plain.D.shape), complex)
        for i, j in np.ndindex(self.plain.D.shape):
            top, bottom = (np.polyval(x, points) for x in self.entries[i][j])
            a, b = (np.polyval(np.abs(x), np.abs(points)) for x in self.entries[i][j])
            values[:, i, j] = top / bottom
            errors[:, i, j] = (a + b * np.abs(top / bottom)) / np.abs(bottom)
        return points, values, NOISE * errors.real

    def fits(self, system: System, tol: float) -> bool:
        """Return whether a system has this response, as far as the coefficients say it."""
        points, values, errors = self._samples
        size = np.abs(values)
        row, column = size.max(axis=2, keepdims=True), size.max(axis=1, keepdims=True)
        # An entry that is zero can only be judged beside the others.
        size = np.where(size > 0, size, np.sqrt(row * column))
        miss = np.abs(system.response(points) - values)
        return bool(np.all(miss <= tol * size + errors + TINY))

    def minimal(self) -> System:
        """Return a form with the fewest states.

        Errors build up as modes are removed. Where they may have kept one in, the rows
        give a second start.
        """
        system = self._reduced()
        if not _may_hide_a_mode(system):
            return system
        by_rows = TransferMatrix([list(x) for x in zip(*self.entries)], self.time)
        return min(system, by_rows._reduced().transposed(), key=lambda form: form.n)

    def _reduced(self) -> System:
        """Remove the modes that entries share, one by one, while the response holds."""
        system = self.plain
        if system.n:
            rates = system._replace(A=self.time.rate_matrix(system.A))
            system = system.scaled(system_scaling(rates))
        before = np.inf
        while 0 < system.n < before:
            before = system.n
            # Rings that rounding makes are merged in the one list, and close poles apart in
            # the other.
            poles = np.append(
                eigenvalues(system.A, self.time), np.linalg.eigvals(system.A)
            )
            for pole in dict.fromkeys(poles[poles.imag >= 0]):
                while (smaller := self._without(system, pole)) is not None:
                    system = smaller
        return system

    def _without(self, system: System, pole: complex) -> System | None:
        for dual in (False, True) if system.n else ():
            side = system.transposed() if dual else system
            hidden = _unseen_motion(side, pole)
            if hidden is not None:
                smaller = quotient(side, hidden)
                smaller = self._with_orders(smaller.transposed() if dual else smaller)
                if self.fits(smaller, HALF_DIGITS):
                    return smaller
        return None

    def _with_orders(self, system: System) -> System:
        """Give each entry its relative degree and its gain at infinity back, through C."""
        A, B, C = self.time.rate_matrix(system.A), system.B, system.C.copy()
        for i, row in enumerate(self.entries if system.n else []):
            motions, wanted = [], []
            for j, (top, bottom) in enumerate(row):
                degree = len(bottom) - len(top) if top.any() else 1
                motions += [
                    np.linalg.matrix_power(A, k) @ B[:, j] for k in range(degree)
                ]
                wanted += [0] * (degree - 1) + [top[0] / bottom[0]][:degree]
            if motions:
                X, lengths = np.array(motions), np.linalg.norm(motions, axis=1) + TINY
                miss = (wanted - X @ C[i]) / lengths
                C[i] += np.linalg.lstsq(X / lengths[:, None], miss, rcond=NULL)[0]
        return system._replace(C=C)


def _may_hide_a_mode(system: System) -> bool:
    return any(
        _unseen_motion(side, pole) is not None
        for pole in np.linalg.eigvals(system.A)
        for side in (system, system.transposed())
    )


def _unseen_motion(system: System, pole: complex) -> Array | None:
    """Return real columns for an eigenvector that the output hardly sees, if any."""
    A, _, C, _ = system
    shifted = A - (pole if pole.imag else pole.real) * np.eye(system.n)
    rows = np.vstack([shifted, C])
    lengths = np.append(
        np.linalg.norm(A, axis=1) + abs(pole), np.linalg.norm(C, axis=1)
    )
    _, sigma, Vh = np.linalg.svd(rows / (lengths[:, None] + TINY))
    if sigma[-1] > NEARLY_MULTIPLE or system.n < (2 if pole.imag else 1):
        return None
    x = np.where(np.abs(Vh[-1]) > system.n * EPS, Vh[-1], 0)
    return np.column_stack([x.real, x.imag] if pole.imag else [x.real])
