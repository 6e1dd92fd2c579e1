"""The bilinear transform, against the values of the system that it maps."""

import numpy as np
from numpy.testing import assert_allclose

from control_lqrext.numerics.linalg import bilinear
from control_lqrext.numerics.linalg.stacks import equilibrated_inverse


def test_the_unit_circle_maps_to_the_axis_and_back():
    angles = np.array([0, 0.3, 2, 3.1])
    z = np.exp(1j * angles)
    heights = bilinear.angle_to_axis(angles)
    assert_allclose(bilinear.z_to_w(z), 1j * heights, rtol=1e-13)
    assert_allclose(bilinear.w_to_offset(1j * heights), z - 1, rtol=1e-13)
    assert_allclose(bilinear.axis_to_angle(heights), angles, rtol=1e-14)


def test_fast_sampling_keeps_its_digits():
    assert_allclose(bilinear.w_to_offset(np.array(1e-20j)), 2e-20j, rtol=1e-15)
    A_w, _ = bilinear.bilinear_matrix(np.array([[-1e-20]]))
    assert_allclose(A_w, [[-5e-21]], rtol=1e-15)


def test_a_stack_of_systems_keeps_its_values():
    rng = np.random.default_rng(0)
    shapes = [(3, 4, 4), (3, 4, 2), (3, 1, 4), (3, 1, 2)]
    A, B, C, D = (rng.normal(size=shape) for shape in shapes)
    identity = np.eye(4)
    A_w, B_w, C_w, D_w = bilinear.bilinear_system(A - identity, B, C, D)
    z = 0.3 + 0.8j
    w = (z - 1) / (z + 1)
    expected = C @ np.linalg.solve(z * identity - A, B) + D
    assert_allclose(
        C_w @ np.linalg.solve(w * identity - A_w, B_w) + D_w, expected, 1e-11
    )


def test_a_pole_at_minus_one_spoils_only_its_own_member():
    F = np.array([[[-2.0]], [[-1.0]]])
    A_w, _ = bilinear.bilinear_matrix(F, equilibrated_inverse)
    assert_allclose(A_w.ravel(), [np.nan, -1])
