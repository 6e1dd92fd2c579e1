"""Modal forms of a system, with estimates of their own errors."""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenvalues import balancing
from ..linalg.stacks import equilibrated_inverse
from ..tolerances import EPS, NEARLY_MULTIPLE, SAME_ROOT, TINY
from .system import System
from .timebase import Timebase


class DiagonalForm(NamedTuple):
    """A diagonalized system and its errors.

    The poles count from rest, s = 0 or z = 1. In modal coordinates, entry (k, l) of A
    is off by about row[k] * column[l].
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


def diagonalize(system: System, time: Timebase) -> DiagonalForm | None:
    """Return the modal form, or None if A is defective to working precision."""
    A, B, C, D = system.scaled(balancing(system.A))
    A = time.rate_matrix(A)
    poles, V = np.linalg.eig(A)
    with np.errstate(all="ignore"):
        W = equilibrated_inverse(V[None])[0]
        size_V, size_W = np.abs(V), np.abs(W)
        condition = np.linalg.norm(W, axis=1)
    if not condition.max() < EPS**-2:
        return None
    error = np.abs(W @ (A @ V - V * poles)) + EPS * _rms(size_W, _rms(A, size_V))
    b = W @ B
    b_error = np.abs(W @ (B - V @ b)) + EPS * _rms(size_W, _rms(size_V, b))
    row, column = np.sqrt(error.max(axis=1)), np.sqrt(error.max(axis=0))
    c_error = EPS * _rms(C, size_V)
    return DiagonalForm(
        poles + 0j, b, C @ V, D, b_error, c_error, row, column, condition
    )


def _rms(X: Array, Y: Array) -> Array:
    """Return the size of XY if its terms had random signs."""
    return np.sqrt(np.abs(X) ** 2 @ np.abs(Y) ** 2)


def partial_fractions(modes: DiagonalForm, time: Timebase) -> dict[str, DiagonalForm]:
    """Return a G with few outputs, and Y, such that G~G + Y + Y~ is the old G~G.

    X solves the Lyapunov equation of the weight. It does not exist for two modes
    that mirror each other, as an integrator does itself: those stay in G.
    """
    poles, b, c, D = modes[:4]
    divisor = -poles[:, None] - poles - time.dc_point * np.outer(poles, poles)
    least = NEARLY_MULTIPLE * np.abs(poles) + SAME_ROOT * np.abs(poles).max()
    resonant = (np.abs(divisor) <= least).any(axis=0)
    divisor[np.ix_(resonant, resonant)] = np.inf
    X = c.T @ c / divisor
    pushed = np.outer(_rms(X, modes.row[:, None]), modes.column)
    pushed += _rms(c.T, modes.c_error + EPS * np.abs(c))
    X_error = (pushed + pushed.T) / np.abs(divisor)
    a, a_error = b.T @ X, _rms(b.T, X_error) + _rms(modes.b_error.T, X)
    constant = D.T @ D
    if time.discrete:
        constant, a = constant + (a @ b).real, a * (1 + poles)
    a = a + D.T @ c
    Y = modes._replace(c=a, c_error=a_error, D=constant / 2)
    if not resonant.any():
        return {"Y": Y}
    span = np.hstack([c[:, resonant].real, c[:, resonant].imag])
    basis = np.linalg.qr(np.unique(span[:, span.any(axis=0)], axis=1))[0]
    c, c_error = basis.T @ c * resonant, _rms(basis.T, modes.c_error) * resonant
    D = np.zeros((len(c), b.shape[1]))
    return {"G": modes._replace(c=c, c_error=c_error, D=D), "Y": Y}


def shifted_system(system: System, near: complex, distance: float) -> System:
    """Apply a feedback that parts the poles `near` a point by about `distance`.

    The true input is appended to the outputs, so the cost stays what it was.
    """
    A, B, C, D = system
    resolvent = np.linalg.inv((near + 0.7 * distance) * np.eye(system.n) - A)
    X = resolvent @ B
    X = X / np.maximum(np.linalg.norm(X, axis=0), TINY)
    K = (X.conj().T @ resolvent).real
    loop = np.abs(np.einsum("ij,ji->i", K @ resolvent, B))
    # Unequal gains part the poles of identical channels too.
    K *= (np.linspace(1, 0.5, system.m) / np.where(loop > 0, loop, 1))[:, None]
    C, D = np.vstack([C - D @ K, -K]), np.vstack([D, np.eye(system.m)])
    return System(A - B @ K, B, C, D)
