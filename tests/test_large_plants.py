"""The methods that take over on large plants and long sweeps agree with the plain ones."""

import control
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.structures import structure
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase
from tests.support import pole_error, random_plant

FORMS = [{}, {"dt": 0.01}, {"rigid": True}]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("Q", [None, 1])
def test_gains_from_the_poles(form, Q):
    sys, rho = structure(14, 3, **form), np.logspace(4, -6, 80)
    R, weight = np.diag([1.0, 2, 5]) + 0.3, sys.C.T @ sys.C if Q is None else np.eye(14)
    along = lx.lqr_locus_map(sys, Q, R, rho=rho).gain(rho[::-1])[::-1]
    anywhere = lx.lqr_locus_map(sys, Q, R, rho=1).gain(rho)
    for k in range(0, 80, 13):
        K = control.lqr(sys, (weight + weight.T) / 2, rho[k] * R, method="scipy")[0]
        for found in along[k], anywhere[k]:
            assert_allclose(found, K, atol=1e-7 * abs(K).max())


def test_gains_with_a_mode_that_the_input_does_not_reach():
    sys = control.parallel(structure(12, 1), control.ss(-1, 0, 1, 0))
    rho = np.logspace(2, -2, 90)
    K = control.lqr(sys, np.eye(13), rho[40])[0]
    assert_allclose(lx.lqr_locus_map(sys, 1, rho=rho).gain(rho)[40], K, atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_feedback_locus_in_modal_form(form):
    sys, gains = structure(44, 3, **form), np.append(np.logspace(-3, 2, 40), -0.5)
    locus = lx.mimo_root_locus_map(sys, gains=gains)
    for gain, poles in zip(gains, locus.loci):
        assert (
            pole_error(poles, np.linalg.eigvals(sys.A - gain * sys.B @ sys.C), 0.01)
            < 1e-7
        )


@pytest.mark.parametrize("form", FORMS)
def test_sensitivity_from_one_schur_form(form):
    sys, h = structure(32, 2, **form), 1e-4
    below, found, above = (
        lx.lqr_sensitivity(sys, rho=0.1 * (1 + k * h)) for k in (-1, 0, 1)
    )
    assert_allclose(
        found.dpoles, (above.poles - below.poles) / (0.2 * h), rtol=1e-4, atol=1e-9
    )
    ends = [
        x.vectors / np.sum(found.vectors.conj() * x.vectors, axis=0)
        for x in (below, above)
    ]
    assert_allclose(found.dvectors, (ends[1] - ends[0]) / (0.2 * h), atol=1e-5)


@pytest.mark.parametrize("rho", [1e5, 1e2])
def test_step_figures_of_a_long_ringing(rho):
    design = lx.lqr_design(structure(8, 1), R=rho)
    T = np.linspace(0, 1.1 * design.settling_time[0], 1_000_001)
    A, B, C = (getattr(design.closed_loop, name) for name in "ABC")
    poles, V = np.linalg.eig(A)
    parts = (C[0] @ V) * np.linalg.solve(V, B[:, 0]) / poles
    y = sum(2 * (a * np.expm1(s * T)).real for a, s in zip(parts, poles) if s.imag > 0)
    assert design.settling_time[0] == pytest.approx(T[abs(y - 1) >= 0.02][-1], rel=1e-5)
    assert design.overshoot[0] == pytest.approx(100 * (y.max() - 1), rel=1e-4)


def string_of_vehicles(count):
    """Each has a force of its own, and a spring to the next."""
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    A = np.block([[0 * springs, np.eye(count)], [springs, -0.1 * np.eye(count)]])
    return springs, (A, np.eye(2 * count)[:, count:], np.eye(2 * count)[:count])


def test_locus_with_many_inputs_against_its_closed_form():
    springs, plant = string_of_vehicles(20)
    rho = np.logspace(4, -4, 120)
    locus = lx.lqr_locus_map(plant, rho=rho)
    # Each mode alone: |s^2 + 0.1 s + k|^2 + 1 / rho = 0 is a quadratic in s^2.
    k = -np.linalg.eigvalsh(springs)
    root = np.sqrt(0.01 * (0.0025 - k) - 1 / rho[:, None] + 0j)
    exact = -np.sqrt(np.hstack([0.005 - k + root, 0.005 - k - root]))
    for found, error, poles in zip(locus.loci, locus.error, exact):
        miss = abs(found[:, None] - poles).min(axis=1)
        assert pole_error(found, poles, 0) < 1e-11
        assert np.all(miss <= error + 1e-13 * abs(found))


@pytest.mark.parametrize("hidden", [False, True])
def test_many_values_of_rho_give_the_poles_that_one_does(hidden):
    A, B, C = random_plant(3, 22, 18, 17)
    if hidden:  # an unstable mode that the cost does not see
        values, vectors = np.linalg.eig(A)
        mode = vectors[:, values.real.argmax()]
        seen = scipy.linalg.null_space(np.array([mode.real, mode.imag]))
        C = C @ seen @ seen.T
    rho = np.logspace(3, -9, 150)
    locus = lx.lqr_locus_map((A, B, C), rho=rho)
    for k in (0, 70, 110, 149):
        one = lx.lqr_locus_map((A, B, C), rho=rho[k : k + 1])
        assert pole_error(locus.loci[k], one.loci[0], 0) < 1e-8


def test_a_long_chain_of_integrators_under_dear_control():
    n, rho = 21, np.array([1e40, 1e30, 1.0])
    locus = lx.lqr_locus_map((np.eye(n, k=1), np.eye(n)[:, -1], np.eye(n)[0]), rho=rho)
    circle = np.exp(1j * np.pi * (0.5 + (np.arange(n) + 0.5) / n))
    for poles, value in zip(locus.loci, rho):
        assert pole_error(poles, value ** (-0.5 / n) * circle, 0) < 1e-11


def test_eigenvalues_resolve_a_chain_of_integrators_with_many_inputs():
    # Under such dear control only the path through the whole chain counts.
    n, gain = 28, 1e-90
    B = np.random.default_rng(0).standard_normal((n, 25))
    chain = System(np.eye(n, k=1), B, np.eye(n), np.zeros((n, 25)))
    roots = Solver(chain, Timebase(0), mirrored=True).pencil.eigenroots(
        np.array([gain])
    )
    radius = (gain * B[-1] @ B[-1]) ** (0.5 / n)
    assert_allclose(abs(roots.values), radius, rtol=1e-4)
    assert roots.error.max() < 1e-12 * radius
