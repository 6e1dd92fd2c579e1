"""Null vectors, derivatives and indefinite poles, against closed forms and SciPy."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.numerics.linalg.arrays import normalized
from control_lqrext.numerics.poles.derivatives import LARGE_PENCIL, PencilModes
from control_lqrext.numerics.poles.indefinite import indefinite_poles
from control_lqrext.numerics.poles.null_vectors import limit_vectors, null_vectors
from control_lqrext.numerics.poles.pencil import lqr_pencil
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase


def plane(mirrored=False):
    lag = System(-np.eye(1), np.eye(1), np.eye(1), np.zeros((1, 1)))
    return Solver(lag, Timebase(), mirrored=mirrored).plane


def derivatives(A, dA, poles, scale=None, mirrored=False):
    """Differentiate the eigenvalues of A, as the poles of sI - A."""
    n = len(A)
    poles = np.array(poles, complex)
    modes = PencilModes(np.eye(n), A, poles, np.zeros(len(poles)), plane(mirrored))
    return modes.derivatives(-dA, np.ones(n) if scale is None else scale)


def test_null_vectors_keep_their_small_entries():
    # A companion matrix has the eigenvector (1, s, s^2, s^3).
    s = -(2.0**-30)
    A = np.eye(4, k=1)
    A[-1] = -np.poly([s, -1, -2, -4])[:0:-1]
    T = s * np.eye(4) - A
    right, left = null_vectors(T, np.eye(4), 1e-12 * abs(s))
    assert_allclose(right[:, 0] / right[0], s ** np.arange(4), rtol=1e-10)
    assert_allclose(left[:, 0] / left[-1], np.poly([-1, -2, -4])[::-1], rtol=1e-10)


def test_null_vectors_span_a_double_root():
    T = np.diag([0.0, 1, 0])
    for vectors in null_vectors(T, np.eye(3), 1e-12, count=2):
        assert_allclose(T @ vectors, 0, atol=1e-14)
        assert np.linalg.cond(vectors) < 100


@pytest.mark.parametrize("spare_inputs", [0, 1])
def test_limit_vectors_are_those_of_very_cheap_control(spare_inputs):
    # Each input has a zero at -2, so the loop has one however many there are.
    n = 2 + spare_inputs
    A = np.diag([-1.0, -3, -4][:n])
    B = np.array([[1.0, 1], [1, 0], [0, 2]])[:n, : 1 + spare_inputs]
    C = np.ones((1, n))
    m = B.shape[1]
    S = scipy.linalg.solve_continuous_are(A, B, C.T @ C, 1e-10 * np.eye(m))
    poles, vectors = np.linalg.eig(A - 1e10 * B @ B.T @ S)
    expected = normalized(vectors[:, [np.abs(poles + 2).argmin()]])

    pencil = lqr_pencil(System(A, B, C, np.zeros((1, m))), plane(mirrored=True))
    found = limit_vectors(pencil, np.array([-2 + 0j]), nullity=spare_inputs)
    assert_allclose(normalized(found), expected, atol=1e-4)


@pytest.mark.parametrize("n", [4, LARGE_PENCIL])
def test_derivatives_match_the_modal_expansion(n):
    rng = np.random.default_rng(1)
    A, dA = rng.standard_normal((2, n, n))
    scale = rng.uniform(0.5, 2, n)
    to_user = scale[:, None] / scale
    poles, X = np.linalg.eig(A * to_user)
    X = normalized(X)
    coupling = np.linalg.solve(X, (dA * to_user) @ X)
    gaps = poles - poles[:, None]
    np.fill_diagonal(gaps, 1)
    dX = X @ (coupling / gaps)
    dX -= X * np.sum(X.conj() * dX, axis=0)

    found = derivatives(A, dA, poles, scale)
    assert_allclose(found.dpoles, coupling.diagonal(), rtol=1e-9)
    assert_allclose(found.vectors, X, atol=1e-10)
    assert_allclose(found.dvectors, dX, atol=1e-8)


def test_a_double_pole_splits_unless_it_is_defective():
    dA = np.array([[0.0, 2], [2, 0]])
    split = derivatives(-np.eye(2), dA, [-1, -1])
    assert_allclose(split.dpoles, [-2, 2])
    assert_allclose(split.vectors * np.sqrt(2), [[1, 1], [-1, 1]])
    assert np.isnan(split.dvectors).all()
    assert np.isnan(derivatives(np.eye(2, k=1) - np.eye(2), dA, [-1, -1]).dpoles).all()


def test_an_lqr_pole_on_the_boundary_has_no_derivative():
    found = derivatives(np.diag([0.0, -1]), np.eye(2), [0, -1], mirrored=True)
    assert_allclose(found.dpoles, [np.nan, 1])


@pytest.mark.parametrize("dt", [0, 1])
def test_indefinite_poles_do_not_depend_on_the_error_of_the_gain(dt):
    A = np.array([[-0.5, 0.6], [-0.6, -0.4]])
    B = np.array([[0.0], [1]])
    Q = np.diag([-0.1, 1])
    R = np.eye(1)
    if dt:
        S = scipy.linalg.solve_discrete_are(A, B, Q, R)
        K = np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A)
    else:
        K = B.T @ scipy.linalg.solve_continuous_are(A, B, Q, R)
    loop = System(A, B, K * (1 + 1e-4), np.zeros((1, 1)))
    closed = Solver(loop, Timebase(dt), mirrored=False)
    poles, error = indefinite_poles(loop, scipy.linalg.block_diag(Q, R), closed)
    assert_allclose(np.sort(poles), np.sort(np.linalg.eigvals(A - B @ K)), rtol=1e-9)
    assert error.max() < 1e-8
