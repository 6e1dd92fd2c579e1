import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    angle_error,
    assert_end_angles,
    published,
    random_plant,
)


@pytest.mark.parametrize("case", "123456")
def test_thompson_table_4_2(case):
    example, plant = published("thompson_example_4_1"), lx.plants.thompson_4_1()
    data = example["inputs"]["cases"][case]
    locus = lx.lqr_locus_map((plant.A, plant.B, data["H"]), R=data["R"], rho=1)
    assert_end_angles(locus, example, case)


@pytest.mark.parametrize(
    ("sys", "angles"),
    [
        (control.tf(1, [1, 0, 0, 0]), [-120, 120, 180]),
        (control.tf(1, [1, 2, 1]), [-90, 90]),
        (control.tf(1, [1, 0, 1]), [180, 180]),
        (control.tf(1, [1, 0, -1]), [-90, 90]),
        (lx.plants.double_integrator(dt=1), [-135, 135]),
    ],
)
def test_departure_from_multiple_poles(sys, angles):
    locus = lx.lqr_locus_map(sys)
    assert_allclose(np.sort(locus.departure_angles), angles, atol=1e-6)
    assert (
        angle_error(
            np.angle(locus.loci[0] - locus.poles, deg=True), locus.departure_angles
        ).max()
        < 2
    )


def test_arrival_at_multiple_zeros():
    locus = lx.lqr_locus_map(control.zpk([0, 0], [-1, -2, -3], 1))
    assert_allclose(locus.arrival_angles, [135, -135], atol=1e-6)
    feedback = lx.mimo_root_locus_map(control.zpk([-1, -1], [0, 0, 0], 1))
    assert_allclose(feedback.arrival_angles, [180, 0], atol=1e-6)
    assert_allclose(feedback.departure_angles, [180, 60, -60], atol=1e-6)


def test_fixed_poles_have_no_angle():
    locus = lx.lqr_locus_map(np.diag([-2.0, -1]), [0, 1])
    assert_allclose(locus.departure_angles, [np.nan, 180])
    assert np.isnan(locus.arrival_angles).all()


@pytest.mark.parametrize("seed", range(12))
def test_angles_follow_the_branches(seed):
    sys = random_plant(seed, 5, 1 + seed % 3, 1 + seed // 4)
    locus = lx.lqr_locus_map(sys, rho=np.logspace(9, -12, 22), dt=seed % 2)
    leaving = np.angle(locus.loci[0] - locus.poles, deg=True)
    assert angle_error(leaving, locus.departure_angles).max() < 0.1
    for zero, angle in zip(locus.zeros, locus.arrival_angles):
        offsets = (locus.loci - zero).ravel()
        near = offsets[abs(np.log(abs(offsets) + 1e-300) + 14).argmin()]
        assert zero == 0 or angle_error(np.angle(near, deg=True), angle) < 0.1
