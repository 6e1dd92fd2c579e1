"""Transfer matrices at many points from their partial fractions, with error estimates.

With A diagonalized, c_k the columns of the output matrix and b_k the rows of the input
matrix,

    G(s) = D + sum over k of c_k b_k / (s - pole_k).

So G at many points is one product of a table of residues with the Cauchy matrix
1 / (s - pole_k), which costs O(n) an entry. The sum cancels badly at high relative degree
and where A is nearly defective, so every value comes with estimates of its error. They
treat the errors of the terms as independent, and add their squares.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, chunks
from ..systems.diagonal_form import DiagonalForm
from ..tolerances import EPS

# The Cauchy matrix is formed in pieces of so many entries, which fit the cache, but for
# at least so many points at a time, so that the products stay efficient.
CACHED_ENTRIES = 2**14
FEWEST_POINTS = 48


class TransferValues(NamedTuple):
    """A transfer matrix at some points. The axes are (output, input, side, point)."""

    modes: DiagonalForm
    value: Array
    minus_derivative: Array
    residue_error: Array  # the error that the errors of b and c cause
    pole_error: Array  # the error that the diagonalization of A causes


class ModalValues(NamedTuple):
    """What a `ModalTable` gives at some points; phi is the open-loop polynomial."""

    phi_slope: Array  # phi'/phi, with the axes (side, point)
    phi_noise: Array  # the relative error of phi
    transfers: list[TransferValues | None]


class _Rows(NamedTuple):
    """Where one system is in the two tables."""

    modes: DiagonalForm
    residues: slice
    output_variances: slice
    input_variances: slice
    residue_variances: slice


class ModalTable:
    """Systems with the poles of `modes`, stacked so that one product evaluates them all.

    A system may be None, and its value is then None too. Each table has a column for each
    pole.
    """

    def __init__(
        self, modes: DiagonalForm, systems: Sequence[DiagonalForm | None]
    ) -> None:
        self.poles = modes.poles
        # The first rows serve phi'/phi, the sum of 1 / (s - pole). Pole k is off by
        # row[k] * column[k].
        self.residues = np.ones((1, len(self.poles)), complex)
        self.variances = ((modes.row * modes.column) ** 2)[None]
        self._rows = [None if x is None else self._add(x) for x in systems]

    def _add(self, modes: DiagonalForm) -> _Rows:
        first = len(self.residues)
        self.residues = np.vstack([self.residues, _outer_products(modes.c, modes.b)])
        size_b = np.abs(modes.b)
        size_c = np.abs(modes.c)
        residue_error = _outer_products(modes.c_error + EPS * size_c, size_b)
        residue_error = residue_error + _outer_products(size_c, modes.b_error)

        # An error dA changes G by c (sI - A)^-1 dA (sI - A)^-1 b. Entry (k, l) of dA is
        # about row[k] * column[l], so the variance of that change is the product of a sum
        # for the output and a sum for the input.
        return _Rows(
            modes,
            residues=slice(first, len(self.residues)),
            output_variances=self._add_variances(size_c * modes.row),
            input_variances=self._add_variances(size_b.T * modes.column),
            residue_variances=self._add_variances(residue_error),
        )

    def _add_variances(self, errors: Array) -> slice:
        first = len(self.variances)
        self.variances = np.vstack([self.variances, errors**2])
        return slice(first, len(self.variances))

    def evaluate(self, points: Array) -> ModalValues:
        """Evaluate at points of the shape (side, point), measured from the DC point.

        The sides are s and, if the equation needs it, the mirror image of s.
        """
        sums, squared_sums, variances = self._products(points.ravel())
        errors = np.sqrt(variances)

        def transfer(rows: _Rows) -> TransferValues:
            D = rows.modes.D
            shape = (*D.shape, *points.shape)
            of_outputs = errors[rows.output_variances, None]
            of_inputs = errors[rows.input_variances]
            return TransferValues(
                rows.modes,
                value=sums[rows.residues].reshape(shape) + D[:, :, None, None],
                minus_derivative=squared_sums[rows.residues].reshape(shape),
                residue_error=errors[rows.residue_variances].reshape(shape),
                pole_error=(of_outputs * of_inputs).reshape(shape),
            )

        return ModalValues(
            phi_slope=sums[0].reshape(points.shape),
            phi_noise=errors[0].reshape(points.shape),
            transfers=[None if x is None else transfer(x) for x in self._rows],
        )

    def _products(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the sums of residue / d, residue / d^2 and variance / |d|^2.

        Here d = point - pole. The second sum is left undefined in the row of phi.
        """
        n = len(self.poles)
        sums, squared_sums = np.empty((2, len(self.residues), len(points)), complex)
        variances = np.empty((len(self.variances), len(points)))

        # All pieces are computed in place, in the same two buffers.
        width = min(len(points), max(CACHED_ENTRIES // n, FEWEST_POINTS))
        complex_buffer = np.empty(n * width, complex)
        real_buffer = np.empty(n * width)
        for part in chunks(len(points), 1, width):
            entries = n * len(points[part])
            cauchy = complex_buffer[:entries].reshape(n, -1)
            np.subtract(points[part], self.poles[:, None], out=cauchy)
            np.reciprocal(cauchy, out=cauchy)
            np.matmul(self.residues, cauchy, out=sums[:, part])

            squared = np.multiply(cauchy, cauchy, out=cauchy)
            np.matmul(self.residues[1:], squared, out=squared_sums[1:, part])

            size = np.abs(squared, out=real_buffer[:entries].reshape(n, -1))
            np.matmul(self.variances, size, out=variances[:, part])
        return sums, squared_sums, variances


def _outer_products(c: Array, b: Array) -> Array:
    """Return the matrices c_k b_k, each flattened into column k."""
    return (c[:, None, :] * b.T).reshape(-1, len(b))


def directional_pole_error(modes: DiagonalForm, weights: Array, points: Array) -> Array:
    """Return the error that the diagonalization causes in the sum of weights_ij G_ij.

    Near a pole the error of G lies along its residue, to which the weights may be nearly
    orthogonal; the errors of the single entries would then overstate it by far. With W the
    weights, the variance is the sum over k and l of

        |c_k' W b_l'|^2 (row_k column_l)^2 / (|s - pole_k| |s - pole_l|)^2.

    `weights` has the axes (output, input, side, point); `points` and the result have the
    last two.
    """
    p, m = modes.D.shape
    nearness = np.abs(points.reshape(-1, 1) - modes.poles) ** -2

    def gramians(vectors: Array) -> Array:
        """Sum conj(v_k) v_k' / |s - pole_k|^2 over the columns v_k, at each point."""
        size, n = vectors.shape
        outer = np.einsum("ik,jk->kij", vectors.conj(), vectors).reshape(n, -1)
        return (nearness @ outer).reshape(-1, size, size)

    # The double sum factors into trace(W^H of_outputs W conj(of_inputs)).
    of_outputs = gramians(modes.c * modes.row)
    of_inputs = gramians(modes.b.T * modes.column)
    W = np.moveaxis(weights.reshape(p, m, -1), 2, 0)
    variance = ((of_outputs @ W @ of_inputs.conj()) * W.conj()).sum(axis=(1, 2))
    return np.sqrt(np.abs(variance)).reshape(points.shape)
