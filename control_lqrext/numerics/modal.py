"""The LQR equation in modal coordinates, where a root costs O(n).

After one diagonalization of A, G(s) at many points is a product with the Cauchy
matrix 1 / (s - pole). Each quantity carries an estimate of its own error, because
the sum cancels badly at high relative degree and where A is nearly defective.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import EPS, Array, chunks
from .pencil import equilibrated_inverse
from .roots import Slopes
from .spectrum import balancing
from .system import System
from .timebase import Timebase


class Modes(NamedTuple):
    """A diagonalized system and its errors.

    In modal coordinates, entry (k, l) of A is off by about row[k] * column[l].
    """

    poles: Array
    b: Array
    c: Array
    D: Array
    b_error: Array
    c_error: Array
    row: Array
    column: Array
    condition: Array


def diagonalize(system: System) -> Modes | None:
    """Return the modal form, or None if A is defective to working precision."""
    A, B, C, D = system.scaled(balancing(system.A))
    poles, V = np.linalg.eig(A)
    with np.errstate(all="ignore"):
        W = equilibrated_inverse(V[None])[0]
        size_V, size_W = np.abs(V), np.abs(W)
        condition = np.linalg.norm(W, axis=1)
    if not condition.max() < 1e30:
        return None
    error = np.abs(W @ (A @ V - V * poles)) + EPS * _rms(size_W, _rms(A, size_V))
    b = W @ B
    b_error = np.abs(W @ (B - V @ b)) + EPS * _rms(size_W, _rms(size_V, b))
    row, column = np.sqrt(error.max(axis=1)), np.sqrt(error.max(axis=0))
    c_error = EPS * _rms(C, size_V)
    return Modes(poles + 0j, b, C @ V, D, b_error, c_error, row, column, condition)


def _rms(X: Array, Y: Array) -> Array:
    """Return the size of XY if its terms had random signs."""
    return np.sqrt(np.abs(X) ** 2 @ np.abs(Y) ** 2)


class _Value(NamedTuple):
    """A transfer matrix at many points, which run along the last axis."""

    value: Array
    slope: Array
    error: Array


class _Transfer:
    """A modal system, tabulated for evaluation by matrix products."""

    def __init__(self, modes: Modes) -> None:
        def residues(c: Array, b: Array) -> Array:
            return (c[:, None, :] * b.T).reshape(-1, len(b))

        b, c = np.abs(modes.b), np.abs(modes.c)
        rounding = residues(modes.c_error + EPS * c, b) + residues(c, modes.b_error)
        self.D = modes.D[:, :, None]
        self.residues = residues(modes.c, modes.b).astype(complex)
        self.variances = np.vstack([c * modes.row, b.T * modes.column, rounding]) ** 2

    def at(self, cauchy: Array, square: Array, size: Array) -> _Value:
        p, m, _ = self.D.shape
        spread = np.sqrt(self.variances @ size)
        error = spread[p + m :].reshape(p, m, -1) + spread[:p, None] * spread[p : p + m]
        value = (self.residues @ cauchy).reshape(p, m, -1) + self.D
        return _Value(value, (self.residues @ square).reshape(p, m, -1), error)


@dataclass(frozen=True, eq=False)
class ModalEquation:
    """p = phi phi~ det(rho H~H + G~G + Y + Y~), with rho = 1 / gain.

    H is I unless a feedback was applied to make A diagonalizable. Y stands for the
    part of a high-rank weight that has been split into partial fractions.
    """

    time: Timebase
    modes: Modes
    G: _Transfer | None
    Y: _Transfer | None = None
    H: _Transfer | None = None
    knows_noise = True

    def slopes(self, s: Array, gains: Array) -> Slopes:
        """Evaluate at pairs of a point and a gain."""
        width = max(len(part.residues) for part in (self.G, self.Y, self.H) if part)
        parts = [
            self._slopes(s[part], 1 / gains[part])
            for part in chunks(len(s), width, 2**14)
        ]
        return Slopes(*map(np.concatenate, zip(*parts)))

    def _tables(self, points: Array) -> tuple[Array, Array, list[_Value | None]]:
        """Return phi'/phi, its noise, and G, Y and H, in pieces that fit the cache."""
        poles, error = self.modes.poles, self.modes.row * self.modes.column
        transfers = [self.G, self.Y, self.H]
        pieces = []
        for part in chunks(len(points), min(len(poles), 256), 2**14):
            cauchy = points[part] - poles[:, None]
            np.reciprocal(cauchy, out=cauchy)
            size = np.abs(cauchy)
            piece = [cauchy.sum(axis=0), error @ size]
            square, size = cauchy * cauchy, np.square(size, out=size)
            for transfer in filter(None, transfers):
                piece += transfer.at(cauchy, square, size)
            pieces.append(piece)
        tables = (np.concatenate(table, axis=-1) for table in zip(*pieces))
        slope, noise = next(tables), next(tables)
        values = [
            t and _Value(next(tables), next(tables), next(tables)) for t in transfers
        ]
        return slope, noise, values

    def _slopes(self, s: Array, rho: Array) -> Slopes:
        # `slope` holds minus the derivative, by s in the first half and by the mirror
        # in the second; `turn` is the derivative of the mirror by s.
        k, m = len(s), self.modes.b.shape[1]
        mirror, turn = (1 / s, -1 / s**2) if self.time.discrete else (-s, -1.0)
        slope, noise, (G, Y, H) = self._tables(np.concatenate([s, mirror]))
        effort = rho * (np.eye(m)[:, :, None] if H is None else _gram(H.value, k))
        total = effort + (0 if G is None else _gram(G.value, k))
        if Y is not None:
            total = total + Y.value[..., :k] + Y.value[..., k:].swapaxes(0, 1)
        X = _inverse(total)
        by_gain = -_trace(X, effort)
        noise = noise[:k] + noise[k:] + EPS * _trace(np.abs(X), np.abs(effort))
        for term, weight in ((G, 1.0), (H, rho), (Y, None)):
            if term is None:
                continue
            # The derivative of log det by each entry of the term, at s and its mirror.
            if weight is None:
                pull = np.concatenate([X.swapaxes(0, 1), X], axis=-1)
            else:
                halves = (
                    (term.value[..., k:], X.swapaxes(0, 1)),
                    (term.value[..., :k], X),
                )
                pull = np.concatenate([_product(a, weight * b) for a, b in halves], -1)
            slope -= (pull * term.slope).sum(axis=(0, 1))
            error = (np.abs(pull) * term.error).sum(axis=(0, 1))
            noise += error[:k] + error[k:]
            if weight is not None:
                noise += EPS * weight * _trace(np.abs(X), _gram(np.abs(term.value), k))
        return Slopes(slope[:k] + turn * slope[k:], by_gain, 2 * noise)


def _product(X: Array, Y: Array) -> Array:
    """Multiply stacks of matrices whose last axis runs over the points."""
    if X.shape[1] > 4:
        stacks = (np.ascontiguousarray(Z.transpose(2, 0, 1)) for Z in (X, Y))
        return np.matmul(*stacks).transpose(1, 2, 0)
    total = X[:, 0, None] * Y[0]
    for j in range(1, X.shape[1]):
        total += X[:, j, None] * Y[j]
    return total


def _gram(G: Array, k: int) -> Array:
    return _product(G[..., k:].swapaxes(0, 1), G[..., :k])


def _trace(X: Array, Y: Array) -> Array:
    return (X * Y.swapaxes(0, 1)).sum(axis=(0, 1))


def _inverse(X: Array) -> Array:
    if len(X) == 1:
        return 1 / X
    if len(X) == 2:
        (a, b), (c, d) = X
        return np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))
    return np.ascontiguousarray(
        equilibrated_inverse(X.transpose(2, 0, 1)).transpose(1, 2, 0)
    )


def modal_equation(
    modes: Modes, time: Timebase, split: bool, shifted: bool
) -> ModalEquation:
    """Return the equation of a modal system.

    If `shifted`, its last m outputs are the true input. If `split`, the cost of a
    root does not grow with the number of outputs.
    """
    H = None
    if shifted:
        m = modes.b.shape[1]
        H = _Transfer(_outputs(modes, slice(-m, None)))
        modes = _outputs(modes, slice(-m))
    G, Y = _partial_fractions(modes, time) if split else (modes, None)
    return ModalEquation(time, modes, G and _Transfer(G), Y and _Transfer(Y), H)


def _outputs(modes: Modes, rows: slice) -> Modes:
    return modes._replace(c=modes.c[rows], c_error=modes.c_error[rows], D=modes.D[rows])


def _partial_fractions(modes: Modes, time: Timebase) -> tuple[Modes | None, Modes]:
    """Return G2 and Y, with few outputs, such that G~G = G2~G2 + Y + Y~.

    X solves the Lyapunov equation of the weight. It does not exist for two modes
    that mirror each other, as an integrator does itself: those stay in G2.
    """
    poles, b, c, D = modes[:4]
    if time.discrete:
        divisor, least = 1 - np.outer(poles, poles), 1e-7
    else:
        divisor = -poles[:, None] - poles
        least = 1e-5 * np.abs(poles) + 1e-9 * np.abs(poles).max()
    resonant = (np.abs(divisor) <= least).any(axis=0)
    divisor[np.ix_(resonant, resonant)] = np.inf
    X = c.T @ c / divisor
    pushed = np.outer(_rms(X, modes.row[:, None]), modes.column)
    pushed += _rms(c.T, modes.c_error + EPS * np.abs(c))
    X_error = (pushed + pushed.T) / np.abs(divisor)
    a, a_error = b.T @ X, _rms(b.T, X_error) + _rms(modes.b_error.T, X)
    constant = D.T @ D + (a @ b).real * time.discrete
    a = a * (poles if time.discrete else 1) + D.T @ c
    Y = modes._replace(c=a, c_error=a_error, D=constant / 2)
    if not resonant.any():
        return None, Y
    span = np.hstack([c[:, resonant].real, c[:, resonant].imag])
    basis = np.linalg.qr(np.unique(span[:, span.any(axis=0)], axis=1))[0]
    c, c_error = basis.T @ c * resonant, _rms(basis.T, modes.c_error) * resonant
    return modes._replace(c=c, c_error=c_error, D=np.zeros((len(c), b.shape[1]))), Y


def shifted_system(system: System, near: complex, distance: float) -> System:
    """Apply a feedback that parts the poles `near` a point by about `distance`.

    The true input is appended to the outputs, so the cost stays what it was.
    """
    A, B, C, D = system
    resolvent = np.linalg.inv((near + 0.7 * distance) * np.eye(system.n) - A)
    X = resolvent @ B
    X = X / np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    K = (X.conj().T @ resolvent).real
    loop = np.abs(np.einsum("ij,ji->i", K @ resolvent, B))
    # Unequal gains part the poles of identical channels too.
    K *= (np.linspace(1, 0.5, system.m) / np.where(loop > 0, loop, 1))[:, None]
    C, D = np.vstack([C - D @ K, -K]), np.vstack([D, np.eye(system.m)])
    return System(A - B @ K, B, C, D)
