"""The characteristic equations in modal coordinates, where a root costs O(n).

After one diagonalization of A, G(s) at many points is a product with the Cauchy
matrix 1 / (s - pole). Each quantity carries an estimate of its own error, because
the sum cancels badly at high relative degree and where A is nearly defective.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..linalg.stacks import equilibrated_inverse, inverse, product, trace
from ..systems.diagonal_form import DiagonalForm, partial_fractions
from ..systems.timebase import Timebase
from ..tolerances import EPS, WEAK
from .roots import Slopes


class _Value(NamedTuple):
    """A transfer matrix, minus its derivative, and its errors, at s and at the mirrors.

    The axes are (output, input, s or mirror, point).
    """

    value: Array
    slope: Array
    rounding: Array
    from_A: Array


class _Transfer:
    """A modal system, tabulated for evaluation by matrix products."""

    def __init__(self, modes: DiagonalForm) -> None:
        def residues(c: Array, b: Array) -> Array:
            return (c[:, None, :] * b.T).reshape(-1, len(b))

        b, c = np.abs(modes.b), np.abs(modes.c)
        rounding = residues(modes.c_error + EPS * c, b) + residues(c, modes.b_error)
        self.modes, self.D = modes, modes.D[:, :, None, None]
        self.residues = residues(modes.c, modes.b)
        self.variances = np.vstack([c * modes.row, b.T * modes.column, rounding]) ** 2

    def value(self, sums: Array, slopes: Array, variances: Array, sides: int) -> _Value:
        p, m = self.D.shape[:2]
        shape = p, m, sides, -1
        spread = np.sqrt(variances)
        from_A = spread[:p, None] * spread[p : p + m]
        rest = (X.reshape(shape) for X in (slopes, spread[p + m :], from_A))
        return _Value(sums.reshape(shape) + self.D, *rest)

    def error_along(self, pull: Array, points: Array) -> Array:
        """Return the error that A causes in the sum of `pull` times the entries.

        Near a pole the error lies along its residue, and a root there may not feel it;
        the errors of the single entries would be far too gloomy.
        """
        modes, (p, m) = self.modes, self.D.shape[:2]
        near = np.abs(points[:, None] - modes.poles) ** -2
        c, b = modes.c * modes.row, modes.b.T * modes.column
        left, right = (
            np.einsum("ik,jk->kij", X.conj(), X).reshape(len(X.T), -1) for X in (c, b)
        )
        X = np.moveaxis(pull.reshape(p, m, -1), 2, 0)
        spread = (
            (near @ left).reshape(-1, p, p)
            @ X
            @ (near @ right).reshape(-1, m, m).conj()
        )
        return np.sqrt(np.abs((spread * X.conj()).sum(axis=(1, 2)))).reshape(2, -1)


class _Pulls(NamedTuple):
    """The derivatives of log det by the entries of each term, and its rounding."""

    inverse: Array
    on_G: Array | None
    rounding: Array


class ModalEquation:
    """A characteristic equation phi det(...) = 0 whose terms are modal systems."""

    knows_noise = True
    # At how many points a root is evaluated: itself, and perhaps its mirror.
    sides = 1

    def __init__(
        self,
        time: Timebase,
        modes: DiagonalForm,
        terms: dict[str, DiagonalForm],
        squared: bool = True,
    ) -> None:
        self.time, self.poles, self.squared = time, modes.poles, squared
        self.m = modes.b.shape[1]
        self.terms = {name: _Transfer(term) for name, term in terms.items()}
        # The first rows serve phi.
        own = np.ones(len(self.poles), complex), (modes.row * modes.column) ** 2
        self.residues = np.vstack([own[0], *(t.residues for t in self.terms.values())])
        self.variances = np.vstack(
            [own[1], *(t.variances for t in self.terms.values())]
        )

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Evaluate at pairs of a point and a gain."""
        parts = [
            self._slopes(s[part], 1 / gains[part])
            for part in chunks(len(s), len(self.residues), 2**13)
        ]
        return Slopes(*map(np.concatenate, zip(*parts))) if parts[1:] else parts[0]

    def _sums(self, points: Array) -> tuple[Array, Array, Array]:
        """Multiply the tables by the Cauchy matrix, in pieces that fit the cache."""
        n, width = len(self.poles), min(len(points), max(2**14 // len(self.poles), 48))
        sums, slopes = np.empty((2, len(self.residues), len(points)), complex)
        variances = np.empty((len(self.variances), len(points)))
        spare, spare_size = np.empty(n * width, complex), np.empty(n * width)
        for part in chunks(len(points), 1, width):
            count = n * len(points[part])
            cauchy, size = (
                spare[:count].reshape(n, -1),
                spare_size[:count].reshape(n, -1),
            )
            np.subtract(points[part], self.poles[:, None], out=cauchy)
            np.matmul(
                self.residues, np.reciprocal(cauchy, out=cauchy), out=sums[:, part]
            )
            np.multiply(cauchy, cauchy, out=cauchy)
            np.matmul(self.residues[1:], cauchy, out=slopes[1:, part])
            np.matmul(self.variances, np.abs(cauchy, out=size), out=variances[:, part])
        return sums, slopes, variances

    def _values(self, points: Array) -> tuple[Array, Array, dict[str, _Value]]:
        """Return phi'/phi, its noise, and the value of each term."""
        sums, slopes, variances = self._sums(points)
        values, i, j = {}, 1, 1
        for name, term in self.terms.items():
            rows, more = (
                slice(i, i + len(term.residues)),
                slice(j, j + len(term.variances)),
            )
            values[name] = term.value(
                sums[rows], slopes[rows], variances[more], self.sides
            )
            i, j = rows.stop, more.stop
        shape = self.sides, -1
        return sums[0].reshape(shape), np.sqrt(variances[0]).reshape(shape), values

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        raise NotImplementedError


class FeedbackEquation(ModalEquation):
    """p = phi det(H / gain + G), where H is I unless a feedback has parted the modes."""

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        slope, noise, terms = self._values(s - self.time.dc_point)
        G = terms["G"].value[:, :, 0]
        effort = rho * (
            terms["H"].value[:, :, 0] if "H" in terms else np.eye(self.m)[:, :, None]
        )
        X = inverse(effort + G)
        for name, term in terms.items():
            pull = X.swapaxes(0, 1)[:, :, None] * (rho if name == "H" else 1)
            slope -= (pull * term.slope).sum(axis=(0, 1))
            noise += (np.abs(pull) * (term.rounding + term.from_A)).sum(axis=(0, 1))
        rounding = EPS * trace(np.abs(X), np.abs(effort) + np.abs(G))
        return Slopes(slope[0], -trace(X, effort), 2 * (noise[0] + rounding))


class LqrEquation(ModalEquation):
    """p = phi phi~ det(rho H~H + G~G + Y + Y~), with rho = 1 / gain.

    H is I unless a feedback was applied to make A diagonalizable. Y stands for the
    part of a high-rank weight that has been split into partial fractions. If not
    `squared`, G~G is never formed, which is slower but keeps the small singular
    values of G; the error is then estimated more sharply too.
    """

    sides = 2

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        mirror, turn = ((1 - s) / s, -1 / s**2) if self.time.discrete else (-s, -1.0)
        points = np.concatenate([s - self.time.dc_point, mirror])
        slope, noise, terms = self._values(points)
        G, H, Y = (terms[name].value if name in terms else None for name in "GHY")
        effort = rest = rho * (np.eye(self.m)[:, :, None] if H is None else _gram(H))
        if Y is not None:
            rest = rest + Y[:, :, 0] + Y[:, :, 1].swapaxes(0, 1)
        X, on_G, rounding = (
            _squared(rest, G) if self.squared or G is None else _unsquared(rest, G, rho)
        )
        both = np.stack([X.swapaxes(0, 1), X], axis=2)
        pulls: dict[str, Any] = {"G": on_G, "Y": both}
        if H is not None:
            pulls["H"] = product(H[:, :, ::-1], both) * rho
            rounding += rho * trace(np.abs(X), _gram(np.abs(H)))
        for name, term in terms.items():
            slope -= (pulls[name] * term.slope).sum(axis=(0, 1))
            error = term.rounding + term.from_A * (1 if self.squared else WEAK)
            noise += (np.abs(pulls[name]) * error).sum(axis=(0, 1))
            if not self.squared:
                noise += 2 * self.terms[name].error_along(pulls[name], points)
        noise = 2 * (noise[0] + noise[1] + EPS * rounding)
        return Slopes(slope[0] + turn * slope[1], -trace(X, effort), noise)


def _gram(G: Array) -> Array:
    return product(G[:, :, 1].swapaxes(0, 1), G[:, :, 0])


def _squared(rest: Array, G: Array | None) -> _Pulls:
    if G is None:
        X = inverse(rest)
        return _Pulls(X, None, trace(np.abs(X), np.abs(rest)))
    X = inverse(rest + _gram(G))
    on_G = product(G[:, :, ::-1], np.stack([X.swapaxes(0, 1), X], axis=2))
    return _Pulls(X, on_G, trace(np.abs(X), np.abs(rest) + _gram(np.abs(G))))


def _unsquared(rest: Array, G: Array, rho: Array) -> _Pulls:
    m, root = len(rest), np.sqrt(rho)
    top = np.concatenate([rest / root, -G[:, :, 1].swapaxes(0, 1)], axis=1)
    bottom = np.concatenate([G[:, :, 0], np.eye(len(G))[:, :, None] * root], axis=1)
    T = np.concatenate([top, bottom])
    X = equilibrated_inverse(T.transpose(2, 0, 1)).transpose(1, 2, 0)
    on_G = np.stack([X[:m, m:].swapaxes(0, 1), -X[m:, :m]], axis=2)
    return _Pulls(X[:m, :m] / root, on_G, trace(np.abs(X), np.abs(T)))


def modal_equations(
    modes: DiagonalForm, time: Timebase, shifted: bool, mirrored: bool
) -> Iterator[ModalEquation]:
    """Yield the forms of a modal system's equation, the fastest first.

    If `shifted`, its last m outputs are the true input.
    """
    m = modes.b.shape[1]
    effort = {"H": _outputs(modes, slice(-m, None))} if shifted else {}
    G = _outputs(modes, slice(-m)) if shifted else modes
    if not mirrored:
        yield FeedbackEquation(time, modes, {"G": G} | effort)
        return
    many_outputs = len(G.c) > 2 * m + 2
    if many_outputs:
        yield LqrEquation(time, modes, partial_fractions(G, time) | effort)
    yield LqrEquation(time, modes, {"G": G} | effort)
    if m > 1 and not many_outputs:
        yield LqrEquation(time, modes, {"G": G} | effort, squared=False)


def _outputs(modes: DiagonalForm, rows: slice) -> DiagonalForm:
    return modes._replace(c=modes.c[rows], c_error=modes.c_error[rows], D=modes.D[rows])
