"""The pencil, the modal equations and the solver, against determinants and SciPy."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.numerics.poles.formulations import Formulations
from control_lqrext.numerics.poles.methods import refine
from control_lqrext.numerics.poles.modal_equation import modal_equations
from control_lqrext.numerics.poles.modal_sums import ModalTable, directional_pole_error
from control_lqrext.numerics.poles.pencil import (
    feedback_pencil,
    lqr_pencil,
    weighted_pencil,
)
from control_lqrext.numerics.poles.resolvent import Resolvent
from control_lqrext.numerics.poles.roots import Plane, Roots
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.systems.diagonal_form import diagonalize, shifted_system
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase
from tests.support import pole_error

CONTINUOUS = Timebase(0)
POINTS = np.array([-0.4 + 0.7j, 0.8 + 0.1j])
GAINS = np.array([0.3, 5.0])
each_timebase = pytest.mark.parametrize(
    "time", [CONTINUOUS, Timebase(1)], ids=["s", "z"]
)
each_locus = pytest.mark.parametrize("mirrored", [True, False], ids=["LQR", "feedback"])


def random_system(n=5, m=2, p=2):
    draw = np.random.default_rng(0).standard_normal
    return System(draw((n, n)) / n**0.5, draw((n, m)), draw((p, n)), draw((p, m)) / 10)


def transfer(system, s):
    A, B, C, D = system
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D


def characteristic(system, time, mirrored, s, gain):
    phi = np.poly(system.A)
    G = transfer(system, s)
    rho = np.eye(system.m) / gain
    if not mirrored:
        return np.polyval(phi, s) * np.linalg.det(rho + G)
    image = 1 / s if time.discrete else -s
    determinant = np.linalg.det(rho + transfer(system, image).T @ G)
    return np.polyval(phi, s) * np.polyval(phi, image) * determinant


def assert_slopes(equation, system, time, mirrored):
    def p(s, gain):
        return characteristic(system, time, mirrored, s, gain)

    h = 1e-6
    for s, gain, *found in zip(POINTS, GAINS, *equation.slopes(POINTS, GAINS)):
        by_root = np.log(p(s + h, gain) / p(s - h, gain)) / (2 * h)
        by_gain = np.log(p(s, gain * np.exp(h)) / p(s, gain * np.exp(-h))) / (2 * h)
        assert_allclose(found, [by_root, by_gain, 0], rtol=1e-6, atol=1e-8)


def closed_loop_poles(system, time, mirrored, gain):
    A, B, C, D = system
    rho = np.eye(system.m) / gain
    R = rho + D.T @ D
    N = C.T @ D
    if not mirrored:
        K = np.linalg.solve(rho + D, C)
    elif time.discrete:
        S = scipy.linalg.solve_discrete_are(A, B, C.T @ C, R, s=N)
        K = np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A + N.T)
    else:
        S = scipy.linalg.solve_continuous_are(A, B, C.T @ C, R, s=N)
        K = np.linalg.solve(R, B.T @ S + N.T)
    return np.linalg.eigvals(A - B @ K)


def pencil_of(system, time, mirrored):
    build = lqr_pencil if mirrored else feedback_pencil
    return build(system, Plane(time, mirrored, 1e-9))


@each_timebase
@each_locus
def test_slopes_of_the_pencil(time, mirrored):
    system = random_system()
    assert_slopes(pencil_of(system, time, mirrored), system, time, mirrored)


@each_timebase
@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize(
    ("mirrored", "outputs", "count"), [(False, 2, 1), (True, 2, 2), (True, 7, 2)]
)
def test_slopes_of_each_modal_equation(time, shifted, mirrored, outputs, count):
    system = random_system(p=outputs)
    modes = diagonalize(shifted_system(system, 2.0, 1.0) if shifted else system, time)
    equations = list(modal_equations(modes, time, shifted, mirrored))
    assert len(equations) == count
    for equation in equations:
        assert_slopes(equation, system, time, mirrored)


def test_modal_sums_and_their_directional_error():
    system = random_system(p=3)
    modes = diagonalize(system, CONTINUOUS)
    (G,) = ModalTable(modes, [modes]).evaluate(POINTS[None]).transfers
    assert_allclose(G.value[:, :, 0, 1], transfer(system, POINTS[1]), rtol=1e-12)

    weights = G.value.conj()
    found = directional_pole_error(modes, weights, POINTS[None])
    resolvent = 1 / (POINTS[1] - modes.poles)
    terms = modes.c.T @ weights[:, :, 0, 1] @ modes.b.T
    terms *= np.outer(modes.row * resolvent, modes.column * resolvent)
    assert_allclose(found[0, 1], np.linalg.norm(terms), rtol=1e-10)


@each_timebase
@each_locus
def test_eigenvalues_of_the_pencil_and_their_velocities(time, mirrored):
    system = random_system()
    pencil = pencil_of(system, time, mirrored)
    true = closed_loop_poles(system, time, mirrored, 2.0)
    s, error, velocity = pencil.eigenroots(np.array([2.0])).rows(0)
    assert pole_error(s, true) < 1e-11
    assert error.max() < 1e-11
    assert pole_error(pencil.estimates(np.array([2.0]))[0], true) < 1e-10
    later = closed_loop_poles(system, time, mirrored, 2.0 * np.exp(1e-5))
    assert pole_error(s + 1e-5 * velocity, later) < 1e-8


def test_an_indefinite_weight():
    # For x' = ax + u, the pole is -sqrt(a^2 + q / r).
    system = System(np.array([[-3.0]]), np.eye(1), np.eye(1), np.zeros((1, 1)))
    pencil = weighted_pencil(system, np.diag([-10.0, 2]), Plane(CONTINUOUS, True, 1e-9))
    assert_allclose(pencil.eigenroots(np.ones(1)).values, [[-2]], rtol=1e-14)


def test_null_vectors_and_their_derivatives_from_one_schur_form():
    rng = np.random.default_rng(1)
    P, change = rng.standard_normal((2, 6, 6))
    s = np.linalg.eigvals(P)
    resolvent = Resolvent(np.eye(6), P, 0.3)
    V, W, accurate = resolvent.null_vectors(s)
    assert accurate.all()
    assert_allclose(P @ V, V * s, atol=1e-12)
    assert_allclose(W.T @ V, np.eye(6), atol=1e-12)

    X, accurate = resolvent.motions(s, V, W, change)
    assert accurate.all()
    # First-order perturbation theory, in the basis of the eigenvectors.
    gaps = s[:, None] - s + np.diag(np.full(6, np.inf))
    assert_allclose(X, V @ (W.T @ change @ V / gaps), atol=1e-10)


@each_timebase
@each_locus
@pytest.mark.parametrize(
    ("n", "m"), [(4, 2), (14, 12), (42, 3)], ids=["small", "many inputs", "large"]
)
def test_the_solver_on_each_route(time, mirrored, n, m):
    system = random_system(n, m, m)
    system = system._replace(A=system.A / 2 + (time.dc_point - 1) * np.eye(n))
    solver = Solver(system, time, mirrored=mirrored)
    gains = np.array([1e-3, 1e-2])
    true = closed_loop_poles(system, time, mirrored, gains[-1])
    assert pole_error(solver.solve(gains, np.full(2, 1e-9)).values[-1], true) < 1e-8
    assert pole_error(solver.poles_at(gains[-1])[0], true) < 1e-8
    assert pole_error(solver.sharp_poles(gains)[0][-1], true) < 1e-8


@pytest.mark.parametrize("gain", [1e-12, 1.0, 1e24])
def test_a_chain_of_integrators_has_butterworth_poles_from_a_poor_guess(gain):
    n = 8
    chain = System(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(n)[:1], np.zeros((1, 1)))
    forms = Formulations(chain, Plane(CONTINUOUS, True, 1e-100), np.zeros(n, complex))
    guess = Roots.guessed([-1.0 - np.arange(n)])
    active = np.ones((1, n), bool)
    roots = refine(forms, np.array([gain]), guess, active, np.array([1e-9]))
    angles = np.pi / 2 + np.pi * (np.arange(n) + 0.5) / n
    true = gain ** (1 / (2 * n)) * np.exp(1j * angles)
    assert pole_error(roots.values[0], true, 0) < 1e-9
    assert forms.plane.is_within(roots, 1e-9).all()


def test_the_first_gain_keeps_the_roots_near_their_starts():
    system = random_system()
    solver = Solver(system, CONTINUOUS, mirrored=True)
    gain = solver.first_gain(np.full(solver.n, 0.01))
    poles = closed_loop_poles(system, CONTINUOUS, True, gain)
    assert 1e-4 < abs(poles[:, None] - solver.starts).min(axis=1).max() < 0.01


def test_the_ends_of_a_locus_are_the_mirrored_zeros():
    # G = (s - 2) / ((s + 1) (s + 3))
    A = np.diag([-1.0, -3])
    system = System(A, np.ones((2, 1)), np.array([[-1.5, 2.5]]), np.zeros((1, 1)))
    ends = Solver(system, CONTINUOUS, mirrored=True).at_infinity(np.array([-2.1]))
    assert_allclose(ends.values, [[-2]], rtol=1e-12)
