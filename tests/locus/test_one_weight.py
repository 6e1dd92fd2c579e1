"""The locus against one weight, where the rounding of the closed loop shows."""

import numpy as np
import pytest

import control_lqrext as lx
from tests.support import exact_poles, random_plant


@pytest.mark.parametrize("R", [1e-12, 1e-20])
def test_the_error_covers_the_rounding_of_a_large_gain(R):
    # A - BK keeps few digits of A, to which a large weight on u leads back.
    A, B, _ = random_plant(0, 4, 1)
    locus = lx.weight_locus_map((A, B), 1, R, "u[0]", [0, 1e4])
    exact = exact_poles(A, B, np.eye(4), np.eye(1) * 1e4)
    distance = np.abs(locus.loci[-1][:, None] - exact).min(axis=1)
    assert np.all(distance <= 2 * locus.error[-1] + 1e-14)
    assert np.all(locus.error[-1] < 1e-7 * np.abs(locus.loci[-1]))
