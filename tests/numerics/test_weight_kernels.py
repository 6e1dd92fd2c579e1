"""The kernels that find weights or eigenvectors, against SciPy and closed forms."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.numerics.gains.assignment import (
    Family,
    attainable,
    best_conditioned,
    condition,
    nearest_family,
    real_columns,
)
from control_lqrext.numerics.gains.inverse_sdp import attempts
from control_lqrext.numerics.gains.nearest_optimal import nearest_optimal
from control_lqrext.numerics.gains.pole_weights import PoleFit
from control_lqrext.numerics.gains.spectral_factor import spectral_factor
from control_lqrext.numerics.gains.symmetric_inverse import symmetric_weights
from control_lqrext.numerics.systems.timebase import Timebase
from tests.support import pole_error, random_plant, random_weight

both_timebases = pytest.mark.parametrize("time", [Timebase(0), Timebase(1)], ids=str)
A, B, _ = random_plant(4, 3, 2)
Q = random_weight(5, 3)
R = random_weight(6, 2)
DOUBLE_INTEGRATOR = np.eye(2, k=1), np.array([[0.0], [1.0]])


def gain(Q, R, time):
    if time.discrete:
        S = scipy.linalg.solve_discrete_are(A, B, Q, R)
        return np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A)
    return np.linalg.solve(R, B.T @ scipy.linalg.solve_continuous_are(A, B, Q, R))


@both_timebases
def test_a_spectral_factor_has_m_rows_and_the_same_gain(time):
    H, slow = spectral_factor(A, B, Q, time)
    assert H.shape == (2, 3)
    assert_allclose(gain(H.T @ H, R, time), gain(Q, R, time), rtol=1e-8)
    assert_allclose(H @ slow, np.zeros((2, 1)), atol=1e-12)


def test_the_spectral_factor_of_an_indefinite_weight():
    # The cross term is the derivative of x1^2, so the cost is 4 x1^2 + x2^2.
    H, _ = spectral_factor(*DOUBLE_INTEGRATOR, np.array([[4.0, 5], [5, 1]]), Timebase())
    assert_allclose(H.T @ H, [[4, 2], [2, 1]], rtol=1e-12)
    assert spectral_factor(*DOUBLE_INTEGRATOR, np.diag([1.0, -1]), Timebase()) is None


@both_timebases
@pytest.mark.parametrize("given_R", [R, None], ids=["given", "free"])
def test_symmetric_weights_give_the_gain_back(time, given_R):
    K = gain(Q, R, time)
    found = symmetric_weights(A, B, K, given_R, time)
    assert found.asymmetry < 1e-10
    assert_allclose(gain(found.Q, found.R, time), K, rtol=1e-7)


def test_no_input_weight_symmetrizes_a_rotation():
    K = np.array([[1.0, 1], [-1, 1]])
    assert symmetric_weights(-np.eye(2), np.eye(2), K, None, Timebase()) is None


@both_timebases
def test_the_semidefinite_program_gives_the_gain_back(time):
    cvxpy = pytest.importorskip("cvxpy")
    K = gain(Q, R, time)
    found = next(attempts(cvxpy, A, B, K, None, time, 1e-6))
    assert_allclose(gain(found.H.T @ found.H, found.R, time), K, rtol=1e-6)


@both_timebases
def test_an_optimal_gain_is_its_own_nearest(time):
    K = gain(Q, R, time)
    path = nearest_optimal(A, B, K, K, R, time, np.ones(K.shape))
    found = next(step for step in path if step.distance < 1e-8)
    assert found.bound == 0
    assert_allclose(gain(found.H.T @ found.H, R, time), K, atol=1e-7)


def test_the_distance_to_the_nearest_optimal_gain():
    # For x' = x + u, the optimal gains are those from 2 up.
    one = np.eye(1)
    *_, last = nearest_optimal(one, one, 2 * one, 1.9 * one, one, Timebase(), one)
    assert last.distance == pytest.approx(0.1, rel=1e-6)
    assert last.bound == pytest.approx(0.1, rel=1e-6)


@both_timebases
def test_a_fitted_weight_gives_the_wanted_poles(time):
    wanted = np.linalg.eigvals(A - B @ gain(Q, np.eye(2), time)) + 0j
    fit = PoleFit(A, B, np.linalg.eigvals(A) + 0j, wanted, time)
    X = np.linalg.solve(fit.points[:, None, None] * np.eye(3) - A, B[None])
    _, log_det = np.linalg.slogdet(np.eye(2) + X.conj().mT @ Q @ X)
    assert_allclose(fit.target, log_det, atol=1e-9)

    M = next(fit.candidates(np.eye(3)))
    poles = np.linalg.eigvals(A - B @ gain(M.T @ M, np.eye(2), time))
    assert pole_error(poles, wanted) < 1e-9


@pytest.mark.parametrize("pole", [-2 + 0j, -1 + 3j])
def test_attainable_eigenvectors_are_the_inputs_responses(pole):
    basis = attainable(A, B, pole, 0)
    responses = scipy.linalg.orth(np.linalg.solve(pole * np.eye(3) - A, B))
    assert_allclose(basis @ basis.conj().T, responses @ responses.conj().T, atol=1e-12)


def test_the_nearest_vector_is_a_least_squares_fit_in_the_users_units():
    basis = attainable(A, B, -2 + 0j, 0)
    units = np.array([1, 10, 100.0])
    desired = np.array([1, 2, 3.0])
    family = nearest_family(basis, desired, units, paired=False)
    coefficients = np.linalg.lstsq(units[:, None] * basis, desired)[0]
    assert_allclose(family.fixed, basis @ coefficients, rtol=1e-10)
    assert family.free.size == 0


def test_free_eigenvectors_become_orthogonal():
    families = [Family(np.zeros(3), np.eye(3), paired) for paired in (True, False)]
    vectors = best_conditioned(families, np.zeros((3, 0)))
    assert condition(real_columns(vectors, families)) == pytest.approx(1, abs=1e-3)
