"""Matrices in twice the working precision, from plain doubles and the plain BLAS.

A value is the unevaluated sum of two doubles. Sums and products of entries are the
error-free ones of T. J. Dekker (Numerische Mathematik 18, 1971). A matrix product cuts
its factors into slices so short that the BLAS multiplies them exactly (K. Ozaki,
T. Ogita, S. Oishi and S. M. Rump, Numerical Algorithms 59, 2012).
"""

from typing import Any

import numpy as np

from .arrays import Array

# Multiplying by this and subtracting splits a double into two halves of 26 bits.
SPLITTER = 2.0**27 + 1


class DoubleDouble:
    """An array `high + low`, in which `high` is the value rounded to double precision."""

    __slots__ = "high", "low"
    __array_ufunc__ = None  # so that NumPy leaves `array @ twofold` to this class

    def __init__(self, high: Array, low: Array | None = None) -> None:
        self.high, self.low = high, np.zeros(high.shape) if low is None else low

    @property
    def T(self) -> "DoubleDouble":
        """The transpose."""
        return DoubleDouble(self.high.T, self.low.T)

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[index], self.low[index])

    def __setitem__(self, index: Any, value: "DoubleDouble") -> None:
        self.high[index], self.low[index] = value.high, value.low

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.high, -self.low)

    def __add__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        other = _double_double(other)
        high, low = _exact_sum(self.high, other.high)
        return DoubleDouble(*_exact_sum(high, low + (self.low + other.low)))

    def __sub__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        return self + -other

    def __rsub__(self, other: Array) -> "DoubleDouble":
        return -self + other

    def __mul__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        other = _double_double(other)
        high, low = _exact_product(self.high, other.high)
        low = low + (self.high * other.low + self.low * other.high)
        return DoubleDouble(*_exact_sum(high, low))

    def __truediv__(self, other: "DoubleDouble") -> "DoubleDouble":
        first = self.high / other.high
        return DoubleDouble(
            *_exact_sum(first, (self - other * first).high / other.high)
        )

    def __matmul__(self, other: "DoubleDouble | Array") -> "DoubleDouble":
        """Multiply, to about 100 bits of the largest entries of the row and column."""
        other = _double_double(other)
        (X1, X2, X3), (Y1, Y2, Y3) = _slices(self, axis=1), _slices(other, axis=0)
        middle, small = _exact_sum(X1 @ Y2, X2 @ Y1)
        high, low = _exact_sum(X1 @ Y1, middle)
        rest = X1 @ Y3 + X2 @ (Y2 + Y3) + X3 @ other.high
        return DoubleDouble(*_exact_sum(high, low + small + rest))

    def __rmatmul__(self, other: Array) -> "DoubleDouble":
        return DoubleDouble(other) @ self

    def solve(self, right: "DoubleDouble") -> "DoubleDouble":
        """Solve a definite system by Gauss-Jordan elimination, which needs no pivoting."""
        m = len(self.high)
        rows = DoubleDouble(
            np.hstack([self.high, right.high]), np.hstack([self.low, right.low])
        )
        for j in range(m):
            pivot_row = rows[j : j + 1] / rows[j : j + 1, j : j + 1]
            rows = rows - rows[:, j : j + 1] * pivot_row
            rows[j : j + 1] = pivot_row
        return rows[:, m:]


def _double_double(X: DoubleDouble | Array) -> DoubleDouble:
    return X if isinstance(X, DoubleDouble) else DoubleDouble(X)


def _exact_sum(a: Array, b: Array) -> tuple[Array, Array]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Array) -> tuple[Array, Array]:
    spread = SPLITTER * a
    high = spread - (spread - a)
    return high, a - high


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    product, (a1, a2), (b1, b2) = a * b, _halves(a), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _slices(X: DoubleDouble, axis: int) -> tuple[Array, Array, Array]:
    """Cut off two slices of few bits, each on one grid along `axis`; add what is left.

    Adding and subtracting a large number rounds to its grid. With `bits` bits in each
    factor, a whole dot product fits in the 53 bits of a double.
    """
    bits = (53 - X.high.shape[axis].bit_length()) // 2
    exponent = np.frexp(np.abs(X.high).max(axis=axis, keepdims=True, initial=0))[1]
    large = np.ldexp(0.75, exponent + 53 - bits)
    first = (X.high + large) - large
    rest, large = X.high - first, large * 2.0**-bits
    second = (rest + large) - large
    return first, second, (rest - second) + X.low
