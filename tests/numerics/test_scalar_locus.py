"""The rules for a scalar root locus, against polynomials and textbook cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_lqrext.numerics.poles.scalar_locus import (
    breakaway_points,
    monic_ratio,
    real_axis_segments,
    zeros_of_partial_fractions,
)


def test_monic_ratio_does_not_overflow():
    zeros = np.full(200, -1e3)
    assert_allclose(monic_ratio(np.array([0j]), zeros, np.append(zeros, -4)), 0.25)


@pytest.mark.parametrize(
    ("gain", "expected"),
    [(1, ((-np.inf, -5), (-3, 0))), (-1, ((-5, -3), (0, np.inf)))],
)
def test_real_axis_ignores_double_and_complex_roots(gain, expected):
    roots = np.array([0, -1, -1, -2 + 1j, -2 - 1j, -3, -5])
    assert real_axis_segments(gain, roots, 0) == expected


def test_breakaway_points_of_a_circle():
    # 2 (s + 2) / (s (s + 1)) has them at -2 -+ sqrt(2), for 2 / rho = 3 +- 2 sqrt(2).
    zeros = np.array([-2 + 0j])
    poles = np.array([0j, -1])
    points, rho = breakaway_points(2, zeros, poles)
    assert_allclose(points, [-2 - np.sqrt(2), -2 + np.sqrt(2)])
    assert_allclose(2 / rho, [3 + 2 * np.sqrt(2), 3 - 2 * np.sqrt(2)])
    assert breakaway_points(-2, zeros, poles)[0].size == 0


@pytest.mark.parametrize("count", range(4))
def test_zeros_of_partial_fractions_of_any_relative_degree(count):
    poles = np.array([-1.0, 2, -4, 7])
    zeros = np.array([-3.0, 0.5, 5])[:count]
    derivative = np.polyder(np.poly(poles))
    residues = np.prod(poles[:, None] - zeros, axis=1) / np.polyval(derivative, poles)
    assert_allclose(np.sort(zeros_of_partial_fractions(residues, poles)), zeros)
