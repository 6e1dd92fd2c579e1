"""The kernels of numerics.linalg, against closed forms, mpmath and SciPy."""

import itertools

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from control_lqrext.numerics.linalg import arrays, square_roots, stacks
from control_lqrext.numerics.linalg.eigenvalues import (
    balanced,
    denoised,
    eigenvalues,
    eigenvalues_with_errors,
    graded_eigenvalues,
)
from control_lqrext.numerics.linalg.exponential import doubled, small_expm1
from control_lqrext.numerics.linalg.lyapunov import Lyapunov
from control_lqrext.numerics.systems.timebase import Timebase


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def rotated(A):
    Q, _ = np.linalg.qr(random(*A.shape))
    return Q @ A @ Q.T


def exact_eigenvalues(A):
    with mpmath.workdps(60):
        return np.array(mpmath.eig(mpmath.matrix(A), right=False), complex)


def test_best_match_is_the_best_of_all_permutations():
    a, b = random(2, 5) * 10.0 ** np.arange(5)

    def distance(order):
        return np.sum(((a - b[order]) / (abs(a) + abs(b[order]))) ** 2)

    best = min(map(list, itertools.permutations(range(5))), key=distance)
    assert_array_equal(arrays.best_match(a, b), best)


def test_zero_is_matched_with_the_smallest():
    assert arrays.best_match(np.zeros(1), np.array([1, 1e-9, 5])) == [1]


def test_nearest_gaps():
    values = np.array([[0, 1, 5], [2, 2, 2 + 3j]])
    assert_array_equal(arrays.nearest_gaps(values), [[1, 1, 4], [0, 0, 3]])


def test_conjugate_partners():
    values = np.array([[1 + 2j, 3, 1j, 1 - 2j, -1j]])
    assert_array_equal(arrays.conjugate_partners(values), [[3, 1, 4, 0, 2]])


def test_difference_drops_round_off_but_not_small_entries():
    X = np.array([[0.3], [1e-30]])
    Y = np.array([[0.1], [0.0]])
    assert_array_equal(arrays.difference(X, Y, np.array([[3.0]])), [[0], [1e-30]])


def test_normalized_vectors_have_a_positive_largest_entry():
    assert_allclose(arrays.normalized(np.array([[3], [-4j]])), [[0.6j], [0.8]])


def test_balancing_undoes_units_despite_a_large_diagonal():
    A = np.array([[1e12, 2.0**20], [2.0**-20, 1e12]])
    assert_allclose(balanced(A), [[1e12, 1], [1, 1e12]])


@pytest.mark.parametrize("size", [2, 3, 5])
def test_a_jordan_block_has_equal_eigenvalues_in_any_coordinates(size):
    A = scipy.linalg.block_diag(np.eye(size, k=1) - 2 * np.eye(size), 1)
    values = np.sort(eigenvalues(rotated(A)))
    assert len(set(values)) == 2
    assert_allclose(values, [-2] * size + [1], rtol=1e-13)


def test_close_eigenvalues_of_a_symmetric_matrix_stay_apart():
    values = np.sort(eigenvalues(rotated(np.diag([1, 1 + 1e-10, 3]))))
    assert_allclose(values[1] - values[0], 1e-10, rtol=1e-4)


@pytest.mark.parametrize("time", [Timebase(), Timebase(0.1)])
def test_a_double_integrator_is_put_on_the_boundary(time):
    A = rotated(np.array([[0, 1, 0], [0, 0, 1], [0, 0, -0.1]]))
    values = eigenvalues(A + time.dc_point * np.eye(3), time)
    assert np.count_nonzero(values == time.dc_point) == 2


def test_a_slow_eigenvalue_keeps_its_digits():
    A = scipy.linalg.companion(np.poly([-1e-9, -1, -1e3]))
    assert_allclose(np.sort(eigenvalues(A)), np.sort(exact_eigenvalues(A)), rtol=1e-12)


def test_graded_eigenvalues_span_twenty_decades():
    A = random(3, 3) * [1e-20, 1e-18, 1]
    values = np.sort(graded_eigenvalues(A))
    assert_allclose(values, np.sort(exact_eigenvalues(A)), rtol=1e-10)


def test_round_off_is_dropped_but_a_slow_pole_is_not():
    noisy = np.array([[-1, 1e-17], [1, -2]])
    assert_array_equal(denoised(noisy), [[-1, 0], [1, -2]])
    slow = scipy.linalg.companion(np.poly([-1e-8, -2e-8, -1]))
    assert_array_equal(denoised(slow), slow)


def test_error_estimates_have_the_size_of_the_true_errors():
    A = scipy.linalg.companion(np.poly(-np.arange(1.0, 11)))
    values, errors = eigenvalues_with_errors(A, Timebase())
    true_error = abs(np.sort(values) - np.arange(-10, 0)).max()
    assert true_error / 10 < errors.max() < 1e-6


def test_small_expm1_and_doubling_keep_small_entries():
    X = np.array([[-1e-12, 0.3, 0], [0, -1e-9, 1e-20], [0, 0, -0.2]])
    with mpmath.workdps(60):
        exact = mpmath.expm(2 * mpmath.matrix(X)) - mpmath.eye(3)
    assert_allclose(doubled(small_expm1(X)), np.array(exact.tolist(), float), 1e-14)


@pytest.mark.parametrize("discrete", [False, True])
def test_lyapunov_in_any_units(discrete):
    F = random(4, 4) / 8 - 0.7 * np.eye(4)
    W = random(4, 4, seed=1) @ random(4, 4, seed=1).T
    if discrete:
        X = scipy.linalg.solve_discrete_lyapunov((np.eye(4) + F).T, W)
    else:
        X = scipy.linalg.solve_continuous_lyapunov(F.T, -W)
    d = 10.0 ** np.array([-6, 0, 3, 7])
    equation = Lyapunov(F * d / d[:, None], discrete)
    assert equation.is_stable
    assert_allclose(equation.solve(W * np.outer(d, d)), X * np.outer(d, d), 1e-11)
    assert not Lyapunov(-F, discrete).is_stable


def test_discrete_lyapunov_of_a_slow_pole():
    X = Lyapunov(np.array([[-1e-20]]), discrete=True).solve(np.ones((1, 1)))
    assert_allclose(X, 5e19, rtol=1e-14)


def test_semidefinite_factor_finds_the_rank_in_any_units():
    root = random(2, 4) * [1e-12, 1, 1e9, 0]
    W = root.T @ root
    M = square_roots.semidefinite_factor(W)
    assert len(M) == 2
    assert_allclose(M.T @ M, W, rtol=1e-12)
    assert square_roots.semidefinite_factor(np.array([[1.0, 2], [2, 1]])) is None


def test_factor_noise_is_the_cancellation_in_the_last_pivot():
    M = np.array([[1, 1], [0, 1e-3]])
    assert_allclose(square_roots.factor_noise(M), 1e6 + 1)


def test_cholesky_of_a_nearly_singular_matrix():
    R = scipy.linalg.hilbert(9)
    with mpmath.workdps(60):
        exact = np.array(mpmath.cholesky(mpmath.matrix(R)).tolist(), float)
    assert_allclose(square_roots.cholesky(R), exact, rtol=1e-14)


def test_whitening():
    R = scipy.linalg.hilbert(3)
    W = square_roots.whitening(R)
    assert_allclose(W.T @ R @ W, np.eye(3), atol=1e-13)


@pytest.mark.parametrize(("coupling", "sign"), [(0.9, 1), (1, 0), (1.1, -1)])
def test_definiteness_in_any_units(coupling, sign):
    W = np.array([[1e-20, coupling], [coupling, 1e20]])
    assert square_roots.definiteness(W) == sign


def test_a_singular_member_does_not_spoil_a_stack():
    stack = np.array([[[1, 1e20], [1, 1]], [[1, 2], [2, 4]]])
    inverses = stacks.equilibrated_inverse(stack)
    assert_allclose(inverses[0], [[-1e-20, 1], [1e-20, -1e-20]], rtol=1e-14)
    assert np.isnan(inverses[1]).all()


def test_inverse_of_a_diagonal_stack():
    stack = np.array([np.diag([2.0, 4]), np.diag([-1.0, 8])])
    assert_array_equal(stacks.stack_inverse(stack), np.linalg.inv(stack))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_kernels_with_the_points_last(size):
    X = random(size, size, 20) + 1j * random(size, size, 20, seed=1)
    Y = random(size, size, 20, seed=2)
    assert_allclose(stacks.product(X, Y), np.einsum("ijp,jkp->ikp", X, Y))
    assert_allclose(stacks.trace(X, Y), np.einsum("ijp,jip->p", X, Y))
    assert_allclose(stacks.inverse(X).T, np.linalg.inv(X.T))


def test_grading_is_not_misled_by_weak_links_beside_a_cycle():
    # The cycle has the geometric mean 2^-10, and no other one has more.
    Z = np.eye(20, k=1) + 2.0**-200 * np.tri(20, k=-1)
    d = stacks.grading(Z[None])[0]
    assert (Z * d / d[:, None]).max() <= 2.0**-9


def test_grading_levels_a_long_chain():
    Z = 1e6 * np.eye(20, k=1) + 1e-6 * np.eye(20, k=-1)
    d = stacks.grading(Z[None])[0]
    graded = (Z * d / d[:, None])[Z != 0]
    assert_allclose(np.log2(graded), 0, atol=1.5)


@pytest.mark.parametrize("n", [6, 70])
def test_real_eigenvectors_are_the_parts_of_the_complex_ones(n):
    Z = np.random.default_rng(n).standard_normal((n, n))
    (values,), (rows,) = stacks.real_eigenvectors(Z[None])
    for k in np.flatnonzero(values.imag >= 0):
        v = rows[k] + 1j * rows[k + 1] if values[k].imag else rows[k]
        assert np.linalg.norm(v) == pytest.approx(1)
        assert np.abs(Z @ v - values[k] * v).max() < 1e-12
