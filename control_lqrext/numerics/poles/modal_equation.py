"""The characteristic equations in modal coordinates, where a root costs O(n).

With phi the open-loop polynomial, rho = 1 / gain, and G~(s) = G(-s)' or G(1/z)', they are

    p = phi det(rho I + G)             under the feedback u = -gain y,
    p = phi phi~ det(rho I + G~G)      for the LQR cost |y|^2 + rho |u|^2.

Jacobi's formula, d log det M = trace(M^-1 dM), gives the gradient of log p by the entries
of G. That gradient times dG/ds is the slope that Aberth's iteration needs, and its size
times the error of G is the noise.

A defective A has no modal form, so a feedback u = v - Kx first separates its poles. G is
then the transfer matrix from v to y, and H, the one from v to u, takes the place of I.

Matrices have the axes (row, column, point), or (row, column, side, point) where side 0 is
s and side 1 is its mirror image.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.stacks import equilibrated_inverse, inverse, product, trace
from ..systems.diagonal_form import DiagonalForm, partial_fractions
from ..systems.timebase import Timebase
from ..tolerances import EPS, WEAK
from .modal_sums import ModalTable, TransferValues, directional_pole_error
from .roots import Slopes

# The directional error is the root of a sum that cancels, so it is itself uncertain by
# this part of the errors of the single entries.
DIRECTIONAL_ERROR_FLOOR = WEAK


class ModalEquation:
    """A characteristic equation whose terms are systems with the same modal form."""

    knows_noise = True
    # Whether it is an LQR equation that is evaluated without forming G~G.
    unsquared = False

    def __init__(
        self, time: Timebase, modes: DiagonalForm, terms: list[DiagonalForm | None]
    ) -> None:
        self.time = time
        self.table = ModalTable(modes, terms)
        self.identity = np.eye(modes.b.shape[1])[:, :, None]

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Evaluate at the pairs (s[k], gains[k])."""
        parts = [
            self._slopes(s[part], 1 / gains[part])
            for part in chunks(len(s), len(self.table.residues), 2**13)
        ]
        if len(parts) == 1:
            return parts[0]
        return Slopes(*map(np.concatenate, zip(*parts)))

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        raise NotImplementedError


class FeedbackEquation(ModalEquation):
    """p = phi det(rho H + G). Without H, it is I."""

    def __init__(self, time: Timebase, G: DiagonalForm, H: DiagonalForm | None) -> None:
        super().__init__(time, G, [G, H])

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        slope, noise, (G, H) = self.table.evaluate((s - self.time.dc_point)[None])
        assert G is not None
        input_term = rho * (self.identity if H is None else H.value[:, :, 0])
        M_inv = inverse(input_term + G.value[:, :, 0])

        by_G = M_inv.swapaxes(0, 1)[:, :, None]
        gradients = [(G, by_G)]
        if H is not None:
            gradients.append((H, by_G * rho))
        for term, gradient in gradients:
            slope -= _sum_of_entries(gradient * term.minus_derivative)
            error = term.residue_error + term.pole_error
            noise += _sum_of_entries(np.abs(gradient) * error)

        size_M = np.abs(input_term) + np.abs(G.value[:, :, 0])
        rounding = EPS * trace(np.abs(M_inv), size_M)
        # Only the input term depends on the gain, and d rho / d log(gain) = -rho.
        by_gain = -trace(M_inv, input_term)
        return Slopes(slope[0], by_gain, 2 * (noise[0] + rounding))


class _Inverse(NamedTuple):
    """The inverse of M = W + G~G, and what follows from it."""

    M_inv: Array
    by_G: Array | None  # the gradient of log det M by G, on both sides
    condition: Array  # the error of log det M, if each term is off by a relative 1


class LqrEquation(ModalEquation):
    """p = phi phi~ det(rho H~H + G~G + Y + Y~). Without H, it is I.

    Y + Y~ stands for the part of a weight of high rank that has been split into partial
    fractions; G or Y may be absent. If `unsquared`, G~G is never formed, which is slower
    but keeps the small singular values of G; the error is then estimated more sharply too.
    """

    def __init__(
        self,
        time: Timebase,
        modes: DiagonalForm,
        G: DiagonalForm | None,
        Y: DiagonalForm | None,
        H: DiagonalForm | None,
        unsquared: bool = False,
    ) -> None:
        super().__init__(time, modes, [G, Y, H])
        self.unsquared = unsquared

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        # Both sides are measured from the DC point: the mirror image is 1/z - 1.
        mirror = (1 - s) / s if self.time.discrete else -s
        mirror_derivative = -1 / s**2 if self.time.discrete else -1.0
        points = np.array([s - self.time.dc_point, mirror])
        slope, noise, (G, Y, H) = self.table.evaluate(points)

        # M = W + G~G.
        input_term = rho * (self.identity if H is None else _para_gram(H.value))
        W = input_term
        if Y is not None:
            W = W + Y.value[:, :, 0] + Y.value[:, :, 1].swapaxes(0, 1)
        if G is None:
            M_inv, by_G, condition = _invert_alone(W)
        elif self.unsquared:
            M_inv, by_G, condition = _invert_unsquared(W, G.value, rho)
        else:
            M_inv, by_G, condition = _invert_squared(W, G.value)

        gradients = []
        if G is not None and by_G is not None:
            gradients.append((G, by_G))
        if Y is not None:
            gradients.append((Y, _gradient_of_sum(M_inv)))
        if H is not None:
            gradients.append((H, _gradient_of_gram(H.value, M_inv) * rho))
            condition += rho * trace(np.abs(M_inv), _para_gram(np.abs(H.value)))
        for term, gradient in gradients:
            slope -= _sum_of_entries(gradient * term.minus_derivative)
            self._add_noise(noise, term, gradient, points)

        return Slopes(
            by_root=slope[0] + mirror_derivative * slope[1],
            # Only the input term depends on the gain, and d rho / d log(gain) = -rho.
            by_gain=-trace(M_inv, input_term),
            noise=2 * (noise[0] + noise[1] + EPS * condition),
        )

    def _add_noise(
        self, noise: Array, term: TransferValues, gradient: Array, points: Array
    ) -> None:
        """Add the error of log p that one term causes, in place."""
        if self.unsquared:
            error = term.residue_error + term.pole_error * DIRECTIONAL_ERROR_FLOOR
            noise += _sum_of_entries(np.abs(gradient) * error)
            noise += 2 * directional_pole_error(term.modes, gradient, points)
        else:
            error = term.residue_error + term.pole_error
            noise += _sum_of_entries(np.abs(gradient) * error)


def _sum_of_entries(X: Array) -> Array:
    return X.sum(axis=(0, 1))


def _para_gram(G: Array) -> Array:
    """Return G~G from G on both sides."""
    return product(G[:, :, 1].swapaxes(0, 1), G[:, :, 0])


def _gradient_of_sum(M_inv: Array) -> Array:
    """Return the gradient of log det M by Y on both sides, where M contains Y + Y~."""
    return np.array([M_inv.swapaxes(0, 1), M_inv]).transpose(1, 2, 0, 3)


def _gradient_of_gram(G: Array, M_inv: Array) -> Array:
    """Return the gradient of log det M by G on both sides, where M contains G~G."""
    # By the product rule, the gradient on each side has G on the other as a factor.
    other_side = G[:, :, ::-1]
    return product(other_side, _gradient_of_sum(M_inv))


def _invert_alone(W: Array) -> _Inverse:
    M_inv = inverse(W)
    return _Inverse(M_inv, None, trace(np.abs(M_inv), np.abs(W)))


def _invert_squared(W: Array, G: Array) -> _Inverse:
    M_inv = inverse(W + _para_gram(G))
    condition = trace(np.abs(M_inv), np.abs(W) + _para_gram(np.abs(G)))
    return _Inverse(M_inv, _gradient_of_gram(G, M_inv), condition)


def _invert_unsquared(W: Array, G: Array, rho: Array) -> _Inverse:
    """Invert M = W + G~G through T = [[W / r, -G~], [G, r I]], with r = sqrt(rho).

    The Schur complement of r I in T is M / r. So det T is det M times a power of r, and the
    leading block of T^-1 is r M^-1.
    """
    inputs = slice(len(W))
    outputs = slice(len(W), None)
    r = np.sqrt(rho)
    top = np.concatenate([W / r, -G[:, :, 1].swapaxes(0, 1)], axis=1)
    bottom = np.concatenate([G[:, :, 0], np.eye(len(G))[:, :, None] * r], axis=1)
    T = np.concatenate([top, bottom])
    T_inv = equilibrated_inverse(T.transpose(2, 0, 1)).transpose(1, 2, 0)

    # The gradient of log det T is the transpose of T^-1; take the blocks where G stands.
    at_s = T_inv[inputs, outputs].swapaxes(0, 1)
    at_mirror = -T_inv[outputs, inputs]
    return _Inverse(
        M_inv=T_inv[inputs, inputs] / r,
        by_G=np.stack([at_s, at_mirror], axis=2),
        condition=trace(np.abs(T_inv), np.abs(T)),
    )


def modal_equations(
    modes: DiagonalForm, time: Timebase, shifted: bool, mirrored: bool
) -> Iterator[ModalEquation]:
    """Yield the ways to write the equation of a modal system, the fastest first.

    If `shifted`, a feedback has separated the poles, and the last m outputs are those of H.
    """
    m = modes.b.shape[1]
    G = modes
    H = None
    if shifted:
        p = len(modes.c) - m
        G = _outputs(modes, slice(p))
        H = _outputs(modes, slice(p, None))
    if not mirrored:
        yield FeedbackEquation(time, G, H)
        return

    # Y is m by m however many outputs G has, so with many of them it is the cheaper.
    many_outputs = len(G.c) > 2 * m + 2
    if many_outputs:
        split = partial_fractions(G, time)
        yield LqrEquation(time, modes, split.G, split.Y, H)
    yield LqrEquation(time, modes, G, None, H)
    # With one input G has one singular value, and squaring loses no smaller one.
    if m > 1 and not many_outputs:
        yield LqrEquation(time, modes, G, None, H, unsquared=True)


def _outputs(modes: DiagonalForm, rows: slice) -> DiagonalForm:
    return modes._replace(c=modes.c[rows], c_error=modes.c_error[rows], D=modes.D[rows])
