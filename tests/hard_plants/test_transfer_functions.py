"""Transfer functions with small coefficients or shared poles."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.campaign.regressions import replay
from tests.hard_plants.plants import lags


def test_a_slow_process_keeps_its_zero():
    G = lags(3000) / lags(2000, 4000, 6000, 8000, 10000)
    assert_allclose(lx.loop_margins(3 * G).phase, 27.9, atol=0.1)
    assert_allclose(lx.lqr_asymptotes(G).finite_poles, [-1 / 3000])


def test_no_ghost_poles():
    G = control.tf([[[1]], [[2]]], [[np.poly([1, 1, 1, -1])], [np.poly([1, 1, 1, -2])]])
    assert len(lx.lqr(G).E) == 5


@pytest.mark.parametrize("integrators", [0, 1])
def test_small_coefficients_of_a_slow_process_are_no_noise(integrators):
    poles = np.append(-1 / np.array([1700, 2100, 7600, 10000]), np.zeros(integrators))
    A = np.eye(len(poles), k=-1)
    A[0] = -np.poly(poles)[1:]
    found = lx.lqr_locus_map((A, np.eye(len(A))[0], np.eye(len(A))[-1]), rho=1).poles
    assert np.sort(found.real) == pytest.approx(np.sort(poles), rel=1e-9, abs=1e-18)


def test_a_transfer_matrix_whose_columns_do_not_reduce_has_no_ghost_poles():
    assert replay("weight_sensitivity", 70028).kind == "right"


def test_sampling_keeps_the_small_coefficients_of_a_slow_process():
    assert replay("sampled", 100080).error < 1e-9
