"""Plants that are sampled fast, so that their poles crowd at z = 1."""

import warnings

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.campaign.regressions import replay
from tests.hard_plants.plants import s, sampled_mass


def test_slow_poles_of_a_sampled_mass():
    true = np.exp(1.6e15**-0.25 * np.exp(0.75j * np.pi))
    poles = lx.lqr_locus_map(sampled_mass(1), rho=[1.6e15]).loci[0]
    assert abs(poles - true).min() < 1e-6 * abs(true - 1)


def test_locus_of_a_sampled_quadrotor_reaches_its_ends():
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3], B[8:] = (
        9.81,
        -9.81,
        np.diag(1 / np.array([0.027, 1.4e-5, 1.4e-5, 2.17e-5])),
    )
    plant = control.ss(A, B, np.eye(12), 0).sample(0.05)
    Q = [100, 100, 100, 4, 4, 400, 4, 4, 4, 2.0408163, 2.0408163, 4]
    assert abs(lx.lqr_locus_map(plant, Q, [1, 1e4, 1e4, 1e4]).loci).min() < 0.05


def test_sampling_zeros():
    plant = control.ss(np.eye(4, k=1) - np.eye(4), np.eye(4)[:, 3:], np.eye(1, 4), 0)
    zeros = lx.feedback_asymptotes(plant.sample(1e-3)).zeros
    assert_allclose(np.sort(zeros.real), [-9.89106, -0.9992, -0.10094], rtol=1e-3)


def test_arrival_angle_at_a_sampling_zero():
    plant = control.ss(control.tf([1, 1, 4], [1, 2, 3, 1, 0])).sample(1e-4)
    assert not np.isnan(lx.lqr_locus_map(plant, rho=[1]).arrival_angles).any()


def test_rules_system_holds_or_warns():
    plant = control.ss(1 / (s * (s + 1) * (s + 2))).sample(1e-3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        F = lx.locus_rules(plant).system
    assert caught or abs(1 + F(lx.lqr(plant).E[0])) < 1e-4


def test_find_rho_invents_no_interval():
    assert lx.find_rho(sampled_mass(0.01), damping=0.8) == []


def test_derivatives_of_a_sampled_companion_form():
    assert replay("lqr_sensitivity", 60047).error < 1e-9


@pytest.mark.parametrize("seed", [10037, 10071])
def test_servos_that_are_sampled_fast_are_not_refused(seed):
    assert replay("servo", seed).kind == "right"


def test_integral_action_on_a_slow_building_that_is_sampled_fast():
    assert replay("design_chart_map", 130106).kind != "refused"


def test_paraconjugate_of_a_steep_plant_that_is_sampled_fast():
    assert replay("paraconjugate", 140053).error < 1e-9


def test_paraconjugate_of_a_plant_with_a_zero_diagonal():
    plant = control.ss([[0, 0.5], [-0.5, 0]], [[0], [1]], [[1, 0]], 0, dt=1)
    assert lx.paraconjugate(plant)(2 + 1j) == pytest.approx(plant(1 / (2 + 1j)))
