"""Uncontrollable modes of plants that are built to have them, or to seem to."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from control_lqrext.numerics.systems.controllability import (
    modes_driven_by_round_off,
    uncontrollable_basis,
    uncontrollable_modes,
)
from control_lqrext.numerics.systems.hold import hold_transition
from control_lqrext.numerics.systems.timebase import Timebase

CONTINUOUS = Timebase()
DISCRETE = Timebase(True)


def hiding(hidden, n=4):
    """A rotated pair with n controllable modes and those of the matrix `hidden`."""
    rng = np.random.default_rng(0)
    size = n + len(hidden)
    A = rng.standard_normal((size, size))
    A[n:] = np.hstack([np.zeros((len(hidden), n)), hidden])
    Q, _ = np.linalg.qr(rng.standard_normal((size, size)))
    return Q @ A @ Q.T, Q[:, :1]


def with_integrator(A, B, dt, state):
    """The sampled pair, with a last state that integrates one of the others."""
    n = len(A)
    transition = hold_transition(A, B, dt)
    A = scipy.linalg.block_diag(transition[:n, :n], 1)
    A[n, state] = dt
    return A, np.vstack([transition[:n, n:], [0]])


def test_staircase_basis():
    A, B = hiding(np.diag([-1.0, 2]))
    V = uncontrollable_basis(A, B)
    assert_allclose(V.T @ B, 0, atol=1e-14)
    assert_allclose(np.sort(np.linalg.eigvals(V.T @ A @ V)), [-1, 2])


@pytest.mark.parametrize("n", [4, 40])
def test_simple_modes_in_any_units(n):
    A, B = hiding(np.diag([-1.0, 2]), n)
    d = np.logspace(-6, 6, len(A))
    A = A * d / d[:, None]
    B = B / d[:, None]
    assert_allclose(uncontrollable_modes(A, B, CONTINUOUS), [2])
    modes = uncontrollable_modes(A, B, CONTINUOUS, stable_too=True)
    assert_allclose(np.sort(modes), [-1, 2])


def test_a_double_integrator_counts_twice():
    A, B = hiding(np.eye(2, k=1))
    assert_array_equal(uncontrollable_modes(A, B, CONTINUOUS), [0, 0])


@pytest.mark.parametrize("stable_too", [False, True])
def test_a_slow_heated_rod_with_an_integrator_is_controllable(stable_too):
    A = 1e-3 * (np.eye(4, k=1) + np.eye(4, k=-1) - 2 * np.eye(4))
    A, B = with_integrator(A, np.eye(4, 1), dt=1e-3, state=0)
    assert not uncontrollable_modes(A, B, DISCRETE, stable_too).size


def test_one_input_cannot_hold_a_pendulum_at_an_angle():
    A = np.array([[0, 1, 0, 0], [0, -0.1, -2, 0], [0, 0, 0, 1], [0, 0.3, 30, 0]])
    B = np.array([[0], [1.0], [0], [-3]])
    A, B = with_integrator(A, B, dt=2.0**-13, state=2)
    assert_allclose(uncontrollable_modes(A, B, DISCRETE), [1], rtol=1e-12)


def test_a_second_copy_of_a_delayed_input_is_a_mode_at_the_origin():
    A = np.array([[2.0, 1, 1], [0, 0, 0], [0, 0, 0]])
    B = np.array([[0.0], [1], [3]])
    assert_array_equal(uncontrollable_modes(A, B, DISCRETE, stable_too=True), [0])


def test_delayed_copies_that_cancel_but_for_rounding_drive_nothing():
    A = np.array([[2.0, 3, -1], [0, 0, 0], [0, 0, 0]])
    B = np.array([[0], [0.1], [0.3]])
    assert_array_equal(uncontrollable_modes(A, B, DISCRETE), [2])


@pytest.mark.parametrize(("output", "modes"), [([1, 1], [2]), ([1, 1e17], [])])
def test_a_tiny_input_is_round_off_unless_the_output_makes_up_for_it(output, modes):
    A = np.diag([-1.0, 2])
    B = np.array([[1], [1e-17]])
    M = np.array([output], float)
    assert_array_equal(modes_driven_by_round_off(A, B, M, CONTINUOUS), modes)
