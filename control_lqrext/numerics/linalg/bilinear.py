"""The bilinear transform w = (z - 1) / (z + 1), for points, matrices and systems.

It maps the unit circle to the imaginary axis and the unit disk to the left half-plane, so
a continuous-time method applies to a discrete problem. The point z = exp(j angle) goes to
w = j tan(angle / 2), which is infinite at the Nyquist frequency.

Under fast sampling z is close to 1, and its digits are in the offset z - 1. So matrices
come as F = A - I, and points go back as z - 1.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Array

# Inverts a matrix, or each matrix of a stack.
Inverse = Callable[[Array], Array]


def z_to_w(z: Array) -> Array:
    """Return w = (z - 1) / (z + 1)."""
    return (z - 1) / (z + 1)


def w_to_offset(w: Array) -> Array:
    """Return z - 1 = 2w / (1 - w), for a finite w. Its limit at infinity is -2."""
    return 2 * w / (1 - w)


def angle_to_axis(angle: Array) -> Array:
    """Return the imaginary part of w at z = exp(j angle)."""
    return np.tan(angle / 2)


def axis_to_angle(height: Array) -> Array:
    """Return the angle of z at w = j height."""
    return 2 * np.arctan(height)


def bilinear_matrix(F: Array, invert: Inverse = np.linalg.inv) -> tuple[Array, Array]:
    """Return (A + I)^-1 (A - I), whose eigenvalues are the w of those of A, and (A + I)^-1.

    F = A - I has the shape (n, n) or (batch, n, n). If A has the eigenvalue -1, `invert`
    decides the outcome: NumPy's raises LinAlgError, and `equilibrated_inverse` gives NaN.
    """
    inverse = invert(F + 2 * np.eye(F.shape[-1]))
    return inverse @ F, inverse


def bilinear_system(
    F: Array, B: Array, C: Array, D: Array, invert: Inverse = np.linalg.inv
) -> tuple[Array, Array, Array, Array]:
    """Return a realization in w of G(z) = C (zI - A)^-1 B + D, or of a stack of them.

    With X = (A + I)^-1 and z = (1 + w) / (1 - w),

        (zI - A)^-1 = (1 - w) (wI - XF)^-1 X = 2 X (wI - XF)^-1 X - X.

    So the realization is (XF, XB, 2CX, D - CXB), and its feedthrough is G(-1). F and
    `invert` are as for `bilinear_matrix`.
    """
    A_w, X = bilinear_matrix(F, invert)
    return A_w, X @ B, 2 * C @ X, D - C @ X @ B
