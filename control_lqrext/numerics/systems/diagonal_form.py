"""Modal forms of a system, with estimates of their own errors.

With A = V diag(poles) V^-1, b = V^-1 B and c = CV, the transfer matrix is the sum of
c[:, k] b[k] / (s - poles[k]), plus D. That is cheap to evaluate at many points, but loses
digits where A is nearly defective. The estimates let a caller tell when.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenvalues import balancing
from ..linalg.stacks import equilibrated_inverse
from ..tolerances import EPS, NEARLY_MULTIPLE, SAME_ROOT, TINY
from .system import System
from .timebase import Timebase

# Beyond this condition number of a pole, not even the error estimates mean anything.
MAX_CONDITION = EPS**-2
# `shifted_system` sets the loop gain at this part of the distance from the poles. It is
# below one, since the caller's distance may be that to the next pole.
PROBE_OFFSET = 0.7


class DiagonalForm(NamedTuple):
    """A diagonalized system and its errors.

    The n `poles` are s in continuous time and z - 1 in discrete time. `b` is n x m and `c`
    is p x n, and `b_error` and `c_error` estimate the error of each entry. In modal
    coordinates, entry (k, l) of A is off by about row[k] * column[l]. `condition` has the
    condition number of each pole.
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
        # The columns of V have length one, so these are 1 / |y^H x| for unit vectors.
        condition = np.linalg.norm(W, axis=1)
    if not condition.max() < MAX_CONDITION:  # a singular V gives NaN
        return None
    b = W @ B
    c = C @ V

    # Each error is a residual in modal coordinates, plus the rounding that may hide in it.
    A_error = np.abs(W @ (A @ V - V * poles)) + EPS * _rms(W, _rms(A, V))
    b_error = np.abs(W @ (B - V @ b)) + EPS * _rms(W, _rms(V, b))
    c_error = EPS * _rms(C, V)

    # An entry is at most the geometric mean of the largest in its row and its column. With
    # that bound of rank one, the error of G costs no more to evaluate than G does.
    row = np.sqrt(A_error.max(axis=1))
    column = np.sqrt(A_error.max(axis=0))
    return DiagonalForm(poles + 0j, b, c, D, b_error, c_error, row, column, condition)


def _rms(X: Array, Y: Array) -> Array:
    """Return the size of XY if its terms had random signs."""
    return np.sqrt(np.abs(X) ** 2 @ np.abs(Y) ** 2)


class PartialFractions(NamedTuple):
    """The terms of G~G + Y + Y~. G is None if no mode is resonant."""

    G: DiagonalForm | None
    Y: DiagonalForm


def partial_fractions(modes: DiagonalForm, time: Timebase) -> PartialFractions:
    """Split G~G into Y + Y~, which is m x m however many outputs G has.

    With the observability Gramian X, from A'X + XA + C'C = 0 or A'XA - X + C'C = 0,

        Y = (B'X + D'C) (sI - A)^-1 B + D'D / 2                 in continuous time,
        Y = (B'XA + D'C) (zI - A)^-1 B + (D'D + B'XB) / 2       in discrete time.

    X does not exist for two modes that mirror each other, as an integrator does itself.
    Such resonant modes stay in a G with few outputs, and then the old G~G is G~G + Y + Y~.
    """
    poles = modes.poles
    b = modes.b
    c = modes.c

    # In modal coordinates X is c'c divided, entry by entry, by -(s_k + s_l) or by
    # 1 - z_k z_l. The latter is written in z - 1, which keeps the digits of slow poles.
    divisor = -poles[:, None] - poles
    if time.discrete:
        divisor = divisor - np.outer(poles, poles)
    least = NEARLY_MULTIPLE * np.abs(poles) + SAME_ROOT * np.abs(poles).max()
    resonant = (np.abs(divisor) <= least).any(axis=0)
    divisor[np.ix_(resonant, resonant)] = np.inf  # which leaves that block out of X
    X = c.T @ c / divisor

    # Errors dA and dc add X dA + c'dc, and its transpose, to the Lyapunov equation.
    residual = np.outer(_rms(X, modes.row[:, None]), modes.column)
    residual += _rms(c.T, modes.c_error + EPS * np.abs(c))
    X_error = (residual + residual.T) / np.abs(divisor)

    output = b.T @ X
    output_error = _rms(b.T, X_error) + _rms(modes.b_error.T, X)
    constant = modes.D.T @ modes.D
    if time.discrete:
        constant = constant + (output @ b).real
        output = output * (1 + poles)
    output = output + modes.D.T @ c
    Y = modes._replace(c=output, c_error=output_error, D=constant / 2)

    if not resonant.any():
        return PartialFractions(None, Y)
    return PartialFractions(_resonant_part(modes, resonant), Y)


def _resonant_part(modes: DiagonalForm, resonant: Array) -> DiagonalForm:
    """Return a system with few outputs that has the G~G of the marked modes alone."""
    # Outputs along a real orthonormal basis of these columns of c keep their c'c.
    columns = modes.c[:, resonant]
    span = np.hstack([columns.real, columns.imag])
    distinct = np.unique(span[:, span.any(axis=0)], axis=1)
    basis, _ = np.linalg.qr(distinct)

    c = np.where(resonant, basis.T @ modes.c, 0)
    c_error = np.where(resonant, _rms(basis.T, modes.c_error), 0)
    D = np.zeros((len(c), modes.b.shape[1]))
    return modes._replace(c=c, c_error=c_error, D=D)


def shifted_system(system: System, near: complex, distance: float) -> System:
    """Apply a feedback u = v - Kx that parts the poles `near` a point by about `distance`.

    A defective A becomes one that can be diagonalized. The result has the input v and the
    outputs (y, u), so a cost on y and u stays what it was.
    """
    A, B, C, D = system
    resolvent = np.linalg.inv((near + PROBE_OFFSET * distance) * np.eye(system.n) - A)

    # So near to those poles, the resolvent is dominated by their modes. Each row of K
    # measures the part of the state that its own input excites in them.
    X = resolvent @ B
    X = X / np.maximum(np.linalg.norm(X, axis=0), TINY)
    K = (X.conj().T @ resolvent).real

    # Closed-loop poles lie where the loop gain is about one, so make it that at this
    # distance. Unequal gains part the poles of identical channels too.
    loop_gains = np.abs(np.einsum("ij,ji->i", K @ resolvent, B))
    wanted_gains = np.linspace(1, 0.5, system.m)
    K *= (wanted_gains / np.where(loop_gains > 0, loop_gains, 1))[:, None]

    outputs = np.vstack([C - D @ K, -K])
    feedthrough = np.vstack([D, np.eye(system.m)])
    return System(A - B @ K, B, outputs, feedthrough)
