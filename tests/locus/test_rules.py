import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import published, random_plant, results


def origin_example(name):
    data = published(f"discrete_origin_{name}")["inputs"]
    return control.ss(data["A"], data["B"], data["C"], 0, 1)


def test_sampled_double_integrator():
    example = published("discrete_double_integrator")
    rules = lx.locus_rules(lx.plants.double_integrator(dt=1))
    assert_allclose(
        rules.system.num[0][0],
        results(example, "reciprocal_numerator")[0]["computed"],
        atol=1e-12,
    )
    assert_allclose(
        rules.system.den[0][0],
        results(example, "reciprocal_denominator")[0]["computed"],
    )
    assert_allclose(rules.breakaway, [-3 - 8**0.5, -3 + 8**0.5])
    assert_allclose(rules.breakaway_rho, 1 / 64)
    assert (rules.feedback_sign, rules.real_axis) == (-1, ((-np.inf, 0),))


@pytest.mark.parametrize(
    ("name", "count", "sign", "angles", "crossing"),
    [
        ("case_1", 1, -1, [180], None),
        ("case_2", 2, -1, [180], None),
        ("boundary", 1, 1, [], 1),
    ],
)
def test_poles_and_zeros_at_the_origin(name, count, sign, angles, crossing):
    rules = lx.locus_rules(origin_example(name))
    assert (rules.origin_poles, rules.feedback_sign) == (count, sign)
    assert rules.asymptote_angles.tolist() == angles
    assert rules.origin_rho == pytest.approx(crossing)
    assert ("start at the origin" in str(rules)) == (name == "case_2")


@pytest.mark.parametrize(
    ("degree", "sign", "angles"), [(1, 1, [0, 180]), (2, -1, [-135, -45, 45, 135])]
)
def test_sign_follows_the_relative_degree(degree, sign, angles):
    rules = lx.locus_rules(control.zpk([-3], [-1, -2, 4][: degree + 1], 2))
    assert (rules.feedback_sign, rules.asymptote_angles.tolist()) == (sign, angles)


@pytest.mark.parametrize("seed", range(16))
def test_rules_describe_the_computed_locus(seed):
    sys, dt = random_plant(seed, 2 + seed % 4, 1, 1 + (seed > 11)), seed % 2
    rules, locus = (
        lx.locus_rules(sys, R=3, dt=dt),
        lx.lqr_locus_map(sys, R=3, dt=dt, rho=0.7),
    )
    assert_allclose(rules.system(np.append(locus.loci, locus.mirror)), -0.7, rtol=1e-6)
    x = np.linspace(-9.01, 9, 300)
    inside = np.any([(a < x) & (x < b) for a, b in rules.real_axis] + [x > 10], axis=0)
    assert np.array_equal(inside, rules.system(x).real < 0)
    for point, rho in zip(rules.breakaway, rules.breakaway_rho):
        at = lx.lqr_locus_map(sys, R=3, dt=dt, rho=rho)
        assert (
            np.sum(abs(np.append(at.loci, at.mirror) - point) < 1e-4 * abs(point)) == 2
        )
    real = (lx.lqr_locus_map(sys, R=3, dt=dt).loci.imag == 0).sum(axis=1)
    assert len(rules.breakaway) >= abs(np.diff(real)).sum()


def test_several_inputs_are_refused():
    with pytest.raises(lx.LqrError, match="one input"):
        lx.locus_rules(lx.plants.aircraft())


def test_plant_that_is_one_delay():
    rules = lx.locus_rules(control.tf(2, [1, 0, 0], 1))
    assert (rules.origin_poles, rules.gain, rules.real_axis) == (
        2,
        pytest.approx(4),
        (),
    )
