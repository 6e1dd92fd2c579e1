"""The Riccati kernels and the choice among them, against SciPy and closed forms."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.intake.problem import make_problem
from control_lqrext.numerics.gains.gain_check import (
    corrected_solutions,
    eigenvalue_errors,
)
from control_lqrext.numerics.gains.modal_gains import ModalGains
from control_lqrext.numerics.gains.quick_gains import quick_gains, solve_by_eigenvectors
from control_lqrext.numerics.gains.riccati_batch import RiccatiBatch
from control_lqrext.numerics.gains.riccati_equation import RiccatiEquation
from control_lqrext.numerics.gains.riccati_solver import solve_riccati
from control_lqrext.numerics.gains.riccati_starts import library_starts
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase
from control_lqrext.riccati.gains import gains_of_weights, gains_or_nan, optimal_gains
from tests.support import pole_error, random_plant, random_weight

both_timebases = pytest.mark.parametrize("time", [Timebase(0), Timebase(1)], ids=str)
A, B, C = random_plant(1, 4, 2)
W = random_weight(2, 6)
DOUBLE_INTEGRATOR = np.eye(2, k=1), np.array([[0.0], [1.0]])


def by_scipy(A, B, W, time):
    """Return K and S for the weight W on (x, u)."""
    n = len(A)
    Q, N, R = W[:n, :n], W[:n, n:], W[n:, n:]
    if time.discrete:
        S = scipy.linalg.solve_discrete_are(A, B, Q, R, s=N)
        return np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A + N.T), S
    S = scipy.linalg.solve_continuous_are(A, B, Q, R, s=N)
    return np.linalg.solve(R, B.T @ S + N.T), S


def batch_of_one(time):
    return RiccatiBatch(time.rate_matrix(A), B, W[None], time.discrete)


def unfactored(A, B, W):
    n, m = B.shape
    no_rows = np.zeros((0, n)), np.zeros((0, m))
    return RiccatiEquation(A, B, *no_rows, W[:n, :n], W[:n, n:], W[n:, n:])


@both_timebases
def test_the_hamiltonian_has_the_graph_of_S_as_its_stable_subspace(time):
    K, S = by_scipy(A, B, W, time)
    batch = batch_of_one(time)
    top, bottom = np.vsplit(batch.hamiltonian()[0] @ np.vstack([np.eye(4), S]), 2)
    assert_allclose(bottom, S @ top, rtol=1e-8)
    poles = batch.closed_loop_eigenvalues(np.linalg.eigvals(top)) + time.dc_point
    assert pole_error(poles, np.linalg.eigvals(A - B @ K)) < 1e-9
    assert_allclose(batch.best_gain(B.T @ S[None]).K[0], K, rtol=1e-9)


@both_timebases
def test_a_failure_in_a_batch_concerns_that_member_alone(time):
    other = random_weight(3, 6)
    found = quick_gains(A, B, np.array([W, np.zeros((6, 6)), other]), time)
    assert found.error[1] == np.inf
    for k, weight in [(0, W), (2, other)]:
        K, S = by_scipy(A, B, weight, time)
        assert_allclose(found.K[k], K, rtol=1e-9)
        assert_allclose(found.S[k], S, rtol=1e-9)
        assert found.error[k] < 1e-9


@both_timebases
def test_the_newton_step_removes_and_reports_a_planted_error(time):
    K, S = by_scipy(A, B, W, time)
    batch = batch_of_one(time)
    start = solve_by_eigenvectors(batch)
    wrong_S = start.S * (1 + 1e-6)
    wrong = start._replace(S=wrong_S, K=batch.best_gain(B.T @ wrong_S).K)
    found = corrected_solutions(batch, wrong)
    assert_allclose(found.S[0], S, atol=1e-9 * abs(S).max())
    assert_allclose(found.K[0], K, atol=1e-9 * abs(K).max())
    assert 0.9e-6 < found.error[0] < 1e-5


@both_timebases
def test_a_planted_error_in_the_eigenvalues_is_measured(time):
    batch = batch_of_one(time)
    K, _, modes = solve_by_eigenvectors(batch)
    wrong = modes._replace(eigenvalues=modes.eigenvalues + 1e-6)
    assert_allclose(eigenvalue_errors(batch, K, wrong), 1e-6, rtol=1e-3)


@both_timebases
@pytest.mark.parametrize("feedback", [0, 0.3])
def test_gains_from_the_poles(time, feedback):
    D = np.array([[0.5, 0], [0.2, -0.1]])
    rho = np.array([0.1, 3.0])
    output = np.hstack([C, D])
    on_input = np.diag([0, 0, 0, 0, 1, 1])
    exact = [by_scipy(A, B, output.T @ output + x * on_input, time) for x in rho]
    poles = np.array([np.linalg.eigvals(A - B @ K) for K, _ in exact], complex)
    form = ModalGains(System(A, B, C, D), time, np.full((2, 4), feedback))
    found = form.approximate(rho, poles)
    assert_allclose(found.K, [K for K, _ in exact], rtol=1e-7)
    assert_allclose(found.S, [S for _, S in exact], rtol=1e-7)


@both_timebases
def test_the_standard_form_and_the_first_start_keep_S(time):
    _, S = by_scipy(A, B, W, time)
    M, F = np.hsplit(np.linalg.cholesky(W / 2).T, [4])
    equation = unfactored(A, B, W / 2)._replace(M=M, F=F)
    a, b, q = equation.standard_form()
    _, standard_S = by_scipy(a, b, scipy.linalg.block_diag(q, np.eye(2)), time)
    assert_allclose(standard_S, S, rtol=1e-9)
    assert_allclose(next(library_starts(equation, time)).S, S, rtol=1e-8)
    assert_allclose(solve_riccati(equation, time).S, S, rtol=1e-9)


@pytest.mark.parametrize("R", [1e-24, 1, 1e24])
def test_newton_on_the_double_integrator(R):
    found = solve_riccati(
        unfactored(*DOUBLE_INTEGRATOR, np.diag([1, 0, R])), Timebase()
    )
    assert_allclose(found.K, [[R**-0.5, 2**0.5 * R**-0.25]], rtol=1e-13)
    assert found.error < 1e-10


def test_newton_with_a_free_input_is_deadbeat():
    equation = unfactored(np.array([[2.0]]), np.eye(1), np.diag([1.0, 0]))
    assert_allclose(solve_riccati(equation, Timebase(1)).K, [[2]], rtol=1e-13)


def test_newton_finds_nothing_for_an_unstabilizable_plant():
    equation = unfactored(np.eye(1), np.zeros((1, 1)), np.eye(2))
    assert solve_riccati(equation, Timebase()) is None


def test_a_batch_of_weights_takes_newton_only_at_a_repeated_pole():
    # With Q = diag(1, q) and R = 1, K is [1, sqrt(2 + q)]: q = 2 is critically damped.
    q = np.array([0.0, 2.0, 7.0])
    problems = [make_problem(DOUBLE_INTEGRATOR, [1, x], 1) for x in q]
    weights = np.array([np.diag([1, x, 1]) for x in q])
    asked = []

    def problem_of(k):
        asked.append(k)
        return problems[k]

    K = gains_of_weights(problems[0].plant, weights, problem_of)
    assert_allclose(K[:, 0], np.column_stack([np.ones(3), np.sqrt(2 + q)]), rtol=1e-12)
    assert asked == [1]


def test_wrong_poles_are_caught_and_passed_to_the_next_method():
    problem = make_problem((A, B), C.T @ C)
    rho = np.array([0.5, 2.0])
    weights = problem.weights(rho)
    exact = np.array([by_scipy(A, B, weight, Timebase())[0] for weight in weights])
    poles = np.linalg.eigvals(A - B @ exact) * np.array([[1], [1.01 + 0j]])
    assert_allclose(optimal_gains(problem, rho, poles), exact, rtol=1e-9)


def test_a_search_gets_nan_where_there_is_no_solution():
    # For x' = -2x + u and Q = -3, K is sqrt(4 - 3 / rho) - 2.
    problem = make_problem(([[-2]], [[1]]), -3, 1, indefinite=True)
    K = gains_or_nan(problem, np.array([0.5, 1.0]))
    assert_allclose(K.ravel(), [np.nan, -1], rtol=1e-12)
