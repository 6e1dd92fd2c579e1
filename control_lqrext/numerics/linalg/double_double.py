"""Matrices in twice the working precision, from plain doubles and the plain BLAS.

A value is the unevaluated sum of two doubles. Sums and products of entries are the
error-free ones of T. J. Dekker (Numerische Mathematik 18, 1971). A matrix product cuts
its factors into slices so short that the BLAS multiplies them exactly (K. Ozaki,
T. Ogita, S. Oishi and S. M. Rump, Numerical Algorithms 59, 2012).

The arrays must be real. Splitting overflows for entries above about 1e295.
"""

from typing import Any

import numpy as np

from .arrays import Array

# The bits in the significand of a double.
PRECISION = 53
# Multiplying by this and subtracting splits a double into two halves of 26 bits.
SPLITTER = 2.0**27 + 1


class DoubleDouble:
    """An array `high + low`, in which `high` is the value rounded to double precision."""

    __slots__ = ("high", "low")
    # With this, NumPy leaves `array @ double_double` to the methods below.
    __array_ufunc__ = None

    def __init__(self, high: Array, low: Array | None = None) -> None:
        self.high = high
        self.low = np.zeros(high.shape) if low is None else low

    @property
    def T(self) -> "DoubleDouble":
        """The transpose."""
        return DoubleDouble(self.high.T, self.low.T)

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[index], self.low[index])

    def __setitem__(self, index: Any, value: "DoubleDouble") -> None:
        self.high[index] = value.high
        self.low[index] = value.low

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.high, -self.low)

    def __add__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        other = _double_double(other)
        total, error = _exact_sum(self.high, other.high)
        return _renormalized(total, error + (self.low + other.low))

    def __sub__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        return self + -other

    def __rsub__(self, other: Array) -> "DoubleDouble":
        return -self + other

    def __mul__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        other = _double_double(other)
        product, error = _exact_product(self.high, other.high)
        # The product of the two low parts is below the precision.
        cross_terms = self.high * other.low + self.low * other.high
        return _renormalized(product, error + cross_terms)

    def __truediv__(self, other: "DoubleDouble") -> "DoubleDouble":
        # Two steps of long division.
        quotient = self.high / other.high
        remainder = self - other * quotient
        return _renormalized(quotient, remainder.high / other.high)

    def __matmul__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        """Multiply, to about 100 bits of the largest entries of the row and column."""
        other = _double_double(other)
        X1, X2, X3 = _slices(self, axis=1)
        Y1, Y2, Y3 = _slices(other, axis=0)

        # The three largest products of slices are exact, and are summed without error.
        middle, middle_error = _exact_sum(X1 @ Y2, X2 @ Y1)
        total, error = _exact_sum(X1 @ Y1, middle)

        # The other six are about 2^-50 of the whole, so plain doubles do for them.
        tail = X1 @ Y3 + X2 @ (Y2 + Y3) + X3 @ other.high
        return _renormalized(total, error + middle_error + tail)

    def __rmatmul__(self, other: Array) -> "DoubleDouble":
        return DoubleDouble(other) @ self

    def solve(self, right: "DoubleDouble") -> "DoubleDouble":
        """Return X with self @ X = right, by Gauss-Jordan elimination.

        There is no pivoting, so the matrix must be symmetric and definite.
        """
        m = len(self.high)
        rows = DoubleDouble(
            np.hstack([self.high, right.high]), np.hstack([self.low, right.low])
        )
        for j in range(m):
            pivot = slice(j, j + 1)  # a slice keeps rows and columns two-dimensional
            pivot_row = rows[pivot] / rows[pivot, pivot]
            rows = rows - rows[:, pivot] * pivot_row
            rows[pivot] = pivot_row
        # [self, right] has become [I, X].
        return rows[:, m:]


def _double_double(X: DoubleDouble | Array) -> DoubleDouble:
    return X if isinstance(X, DoubleDouble) else DoubleDouble(X)


def _renormalized(value: Array, correction: Array) -> DoubleDouble:
    """Return value + correction, with all that a double can hold in the high part."""
    high, low = _exact_sum(value, correction)
    return DoubleDouble(high, low)


def _exact_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded sum and its rounding error, which add up to a + b exactly."""
    total = a + b
    b_in_total = total - a
    a_in_total = total - b_in_total
    return total, (a - a_in_total) + (b - b_in_total)


def _halves(a: Array) -> tuple[Array, Array]:
    """Split `a` into two parts of 26 bits, whose products with each other are exact."""
    magnified = SPLITTER * a
    high = magnified - (magnified - a)
    return high, a - high


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded product and its rounding error, which add up to ab exactly."""
    product = a * b
    a1, a2 = _halves(a)
    b1, b2 = _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _slices(X: DoubleDouble, axis: int) -> tuple[Array, Array, Array]:
    """Return X as a sum of two slices of few bits, and a remainder.

    Along `axis`, the entries of a slice are small integers times one power of two. So a
    dot product of two slices is a sum of integers, and exact while that fits in a double.
    """
    # A sum of k products of two such integers takes 2 bits + log2(k) bits.
    bits = (PRECISION - X.high.shape[axis].bit_length()) // 2
    _, exponent = np.frexp(np.abs(X.high).max(axis=axis, keepdims=True, initial=0))

    # Doubles near `shift` are 2^(exponent - bits) apart, so adding and subtracting it
    # rounds to that grid. With 0.75, sums of either sign keep the same exponent.
    shift = np.ldexp(0.75, exponent + PRECISION - bits)
    first = (X.high + shift) - shift
    remainder = X.high - first

    shift = shift * 2.0**-bits
    second = (remainder + shift) - shift
    return first, second, (remainder - second) + X.low
