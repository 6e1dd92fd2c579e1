"""The poles from interpolated Riccati solutions, against mpmath and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from control_lqrext.numerics.linalg.arrays import best_match
from control_lqrext.numerics.poles.riccati_table import SPACING, RiccatiTable
from control_lqrext.numerics.systems.system import System
from tests.support import exact_poles, pole_error, random_plant, rotation


def table_of(A, B, C):
    return RiccatiTable(System(A, B, C, np.zeros((len(C), B.shape[1]))))


@pytest.mark.parametrize("seed", range(3))
def test_poles_are_within_their_small_errors(seed):
    A, B, C = random_plant(seed, 5, 3)
    gains = np.array([0.013, 1.7, 240])
    roots = table_of(A, B, C).roots(gains)
    for gain, s, error in zip(gains, roots.values, roots.error):
        exact = exact_poles(A, B, C, np.eye(3), 1 / gain)
        assert (np.abs(s[best_match(exact, s)] - exact) <= error.max()).all()
        assert (error < 1e-9 * np.abs(s)).all()


def test_poles_and_velocities_of_decoupled_lags():
    # Each channel dx/dt = ax + u has the pole -sqrt(a^2 + gain).
    a = np.array([-3, 0.5, 2])
    T = rotation(0, 3)
    # The velocity gets no Newton step, so it is exact only at a node.
    gain = np.exp(SPACING)
    roots = table_of(T @ np.diag(a) @ T.T, T, T.T).roots(np.array([gain])).rows(0)
    order = np.argsort(roots.values.real)
    exact = np.sort(-np.sqrt(a**2 + gain))
    assert_allclose(roots.values[order], exact, rtol=1e-12)
    assert_allclose(roots.velocity[order], gain / (2 * exact), rtol=1e-12)


def test_no_pole_is_vouched_for_without_a_stabilizing_solution():
    table = table_of(np.diag([1.0, -1]), np.array([[0.0], [1]]), np.eye(2))
    assert np.isinf(table.roots(np.ones(1)).error).all()


def test_a_long_sweep_with_many_inputs_agrees_with_its_closed_form():
    a = np.linspace(-3.1, 2, 24)
    T = rotation(1, len(a))
    rho = np.logspace(2, -2, 80)
    locus = lx.lqr_locus_map(T @ np.diag(a) @ T.T, T, Q=np.eye(len(a)), rho=rho)
    for value, poles in zip(locus.rho, locus.loci):
        assert pole_error(poles, -np.sqrt(a**2 + 1 / value)) < 1e-9
