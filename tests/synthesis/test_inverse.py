import sys

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import random_plant, random_weight, transformed


@pytest.mark.parametrize("r_given", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_inverse_gives_back_the_gain(seed, r_given):
    dt, m = seed % 2, 1 + seed % 3
    A, B, C = transformed(
        random_plant(seed, 5, m, 1 + seed // 3),
        np.diag(np.geomspace(1, 10.0 ** (seed % 4 * 4), 5)),
    )
    R = random_weight(seed, m)
    K = lx.lqr((A, B, C), R=R, dt=dt).K
    Q, found = lx.inverse_lqr(A, B, K, R if r_given else None, dt=dt)
    assert_allclose(
        lx.lqr(A, B, Q, found, dt=dt).K / abs(K).max(axis=0),
        K / abs(K).max(axis=0),
        atol=1e-5,
    )
    assert not r_given or np.array_equal(found, R)


@pytest.mark.parametrize(
    ("sys", "Q"),
    [
        (lx.plants.double_integrator(), [1, 0]),
        (([[0, 1], [-1, 0]], [0, 1]), [0, 1]),
        (([[1, 1], [0, 2]], [0, 1]), 0),
        (([[0, 1], [0, -1]], [1, 0]), 1),
    ],
)
def test_gains_on_the_edge_of_optimality(sys, Q):
    K = lx.lqr(sys, Q).K
    assert_allclose(lx.lqr(sys, *lx.inverse_lqr(sys, K, 1)).K, K, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("k2", [0.5, 1.41, 1.415, 3])
def test_double_integrator_is_optimal_if_damped_enough(k2):
    result = lx.is_optimal(lx.plants.double_integrator(), [1, k2])
    assert bool(result) == (k2**2 >= 2)
    if not result:
        assert result.frequency == pytest.approx(np.sqrt(2 / (2 - k2**2)), rel=1e-3)
        with pytest.raises(lx.LqrError, match="Kalman's inequality fails"):
            lx.inverse_lqr(lx.plants.double_integrator(), [1, k2])


def test_reasons():
    assert "unstable" in lx.is_optimal(lx.plants.double_integrator(), [-1, 1]).reason
    A, B, K = np.zeros((2, 2)), np.eye(2), [[1, 0.5], [0, 2]]
    assert "not symmetric" in lx.is_optimal(A, B, K, 1).reason
    assert lx.is_optimal(A, B, K)
    assert "any positive definite R" in lx.is_optimal(A, B, [[1, 1], [-1, 1]]).reason
    discrete = lx.is_optimal(lx.plants.double_integrator(dt=1), [0.3, 0.5])
    assert "the discrete form of Kalman's inequality fails" in discrete.reason


def test_discrete_scalar_plant():
    # For a = 0.5 the optimal poles fill (0, 0.5].
    assert lx.is_optimal(0.5, 1, 0.3, dt=1)
    assert not lx.is_optimal(0.5, 1, 0.7, dt=1)
    assert not lx.is_optimal(0.5, 1, -0.2, dt=1)


def test_rounded_gain_needs_a_tolerance():
    plant = lx.plants.thompson_3_1()
    K = lx.lqr(plant, Q=1).K.round(3)
    assert not lx.is_optimal(plant, K, 1)
    assert lx.is_optimal(plant, K, 1, tol=1e-3)


def test_without_cvxpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    plant = lx.plants.thompson_3_1()
    K = lx.lqr(plant).K
    assert lx.is_optimal(plant, K, 1)
    with pytest.raises(ImportError, match="pip install cvxpy"):
        lx.inverse_lqr(plant, K)


def test_plant_of_pure_delays():
    plant = control.ss(control.tf([1, 0.5, -2], [1, 0, 0, 0], 1))
    K = lx.lqr(plant).K
    assert_allclose(lx.lqr(plant, *lx.inverse_lqr(plant, K)).K, K, atol=1e-6)
