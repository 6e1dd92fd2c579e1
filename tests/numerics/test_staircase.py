"""The deflated U_i algorithm and the limits of cheap control, against closed forms."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.numerics.ends.cheap_control import cheap_limits
from control_lqrext.numerics.ends.normalization import normalize
from control_lqrext.numerics.ends.pattern_gains import butterworth_gains
from control_lqrext.numerics.ends.ranks import PERTURBATION, RankDecisions
from control_lqrext.numerics.ends.refinement import _misses_an_end, refined_ends
from control_lqrext.numerics.ends.staircase import staircase
from control_lqrext.numerics.ends.zero_dynamics import (
    Ends,
    with_error_estimate,
    zero_dynamics,
)
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase

CONTINUOUS = Timebase()
DISCRETE = Timebase(1)


def system(A, B, C):
    A, B, C = (np.array(X, float) for X in (A, B, C))
    return System(A, B, C, np.zeros((len(C), B.shape[1])))


def one_input(poles, *numerators):
    """The controllable form, with an output for each polynomial."""
    n = len(poles)
    C = [np.pad(numerator, (n - len(numerator), 0)) for numerator in numerators]
    return system(scipy.linalg.companion(np.poly(poles)), np.eye(n, 1), C)


def rotated(plant):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal(plant.A.shape)).Q
    return System(Q.T @ plant.A @ Q, Q.T @ plant.B, plant.C @ Q, plant.D)


# G = [[1/s, 1/s^2], [0, 1/s^3]], on which the published algorithm gives the orders 1 and 2.
COUPLED = system(
    [[0, 0, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]],
    [[1, 0], [0, 0], [0, 0], [0, 1]],
    np.eye(2, 4),
)


def deflated_by_powers(plant):
    """The orders and gains from the four lines in the docstring of the staircase."""
    A, B, C, _ = plant
    U = np.eye(plant.m)
    found = []
    for order in range(1, plant.n + 1):
        W, sigma, Vt = np.linalg.svd(C @ B @ U)
        r = np.count_nonzero(sigma > 1e-9)
        found += [(order, gain) for gain in sigma[:r][::-1]]
        A = A - B @ U @ (Vt[:r].T / sigma[:r]) @ W[:, :r].T @ C @ A
        U = U @ Vt[r:].T
        C = W[:, r:].T @ C @ A
    return found


@pytest.mark.parametrize("plant", [COUPLED, rotated(COUPLED)])
def test_deflation_gives_the_orders_of_the_determinant(plant):
    stairs = staircase(plant, CONTINUOUS)
    assert stairs.orders == [1, 3]
    assert [U.shape[1] for U in stairs.kernels] == [2, 1, 1, 0]
    assert stairs.ranks.narrow == []


@pytest.mark.parametrize("seed", range(5))
def test_orders_and_gains_are_those_of_the_algorithm_with_powers(seed):
    rng = np.random.default_rng(seed)
    # The inputs drive states 0 to 2, and those drive 3 and 4. One output measures every
    # state, and the others only 3, 5 and 6. Then the inputs and the outputs are mixed.
    A = rng.standard_normal((7, 7))
    A[5:, :3] = 0
    B = np.eye(7, 3) @ rng.standard_normal((3, 3))
    C = rng.standard_normal((3, 7))
    C[1:, [0, 1, 2, 4]] = 0
    plant = system(A, B, rng.standard_normal((3, 3)) @ C)
    patterns = butterworth_gains(staircase(plant, CONTINUOUS), np.eye(3))
    assert [pattern.order for pattern in patterns] == [1, 2, 3]
    assert_allclose([p[:2] for p in patterns], deflated_by_powers(plant), rtol=1e-8)


def test_round_off_in_a_discrete_plant_is_not_taken_for_a_coupling():
    plant = one_input([0.9, 0.8, 0.7, 0.6], [1])
    noisy = plant._replace(B=plant.B + 1e-16)
    assert staircase(noisy, DISCRETE).orders == [4]
    assert staircase(rotated(plant), DISCRETE).orders == [4]


def test_gains_and_directions_solve_the_generalized_eigenproblem():
    J = np.array([[1.0, 2.0], [0.0, 3.0]])
    R = np.array([[2.0, 1.0], [1.0, 4.0]])
    whitening = np.linalg.inv(np.linalg.cholesky(R).T)
    stairs = staircase(system(-np.eye(2), np.eye(2), J), CONTINUOUS)
    patterns = butterworth_gains(stairs, whitening)
    squares = scipy.linalg.eigvalsh(J.T @ J, R)
    assert_allclose([pattern.gain**2 for pattern in patterns], squares)
    for _, gain, v in patterns:
        assert_allclose(J.T @ J @ v, gain**2 * R @ v)


def test_a_rank_allows_for_the_magnification_that_the_copies_show():
    sigma = np.tile([1, 1e-8], (3, 1))
    assert RankDecisions().decide(sigma) == 2
    assert RankDecisions(tol=1e-6).decide(sigma) == 1
    sigma[1, 1] += 1e7 * PERTURBATION
    assert RankDecisions().decide(sigma) == 1


def test_a_singular_value_near_the_threshold_is_recorded():
    ranks = RankDecisions()
    assert ranks.decide(np.tile([1, 1e-11, 1e-15], (3, 1))) == 2
    assert ranks.narrow == [1e-11]
    assert_allclose(ranks.gaps, [1e4])


def test_normalization_keeps_the_transfer_function():
    plant = one_input([1.5, 0.5, 0.9], [1e6, 2e6], [1e-3])._replace(D=np.ones((2, 1)))
    copies, time_scale, inputs, outputs = normalize(plant, 1.0, None)
    unit = copies.member(0)
    s = np.array([0.3 + 1j])
    expected = plant.response(1 + time_scale * s)
    assert_allclose(outputs[:, None] * unit.response(s) * inputs, expected, rtol=1e-12)
    assert np.linalg.norm(unit.A, 2) <= 1
    assert 0 < np.abs(copies.A[1] - unit.A).max() < 10 * PERTURBATION


def test_zero_dynamics_have_the_zeros_as_poles():
    reduced = staircase(
        one_input([-1, -2, -3, -4], np.poly([5, -6])), CONTINUOUS
    ).reduced
    dynamics = zero_dynamics(reduced[0]).system
    assert_allclose(np.sort(np.linalg.eigvals(dynamics.A)), [-6, 5])


def test_the_error_of_an_end_is_its_move_scaled_down_to_two_roundings():
    ends = np.array([-1.0, -2.0, -2.0])
    moved = ends + np.array([1e6 * PERTURBATION, 0.1, -0.1])
    error = with_error_estimate(ends, moved, CONTINUOUS).error
    assert error == pytest.approx(2e6 * np.finfo(float).eps, rel=1e-6)


# The numerator of G~G is (1 - s^2) + 3, for this plant and for its transpose.
TALL = one_input([-3, -4], [1, 1], [3**0.5])


@pytest.mark.parametrize(
    ("plant", "time", "ends"),
    [
        (one_input([-1, -3, -4], [1, -2]), CONTINUOUS, [-2]),
        (TALL, CONTINUOUS, [-2]),
        (TALL.transposed(), CONTINUOUS, [-2]),
        (one_input([0.9, 0.8, 0.7], [1, -4]), DISCRETE, [0, 0, 0.25]),
    ],
)
def test_finite_ends_are_the_stable_roots_of_the_spectrum(plant, time, ends):
    assert_allclose(cheap_limits(plant, np.eye(plant.m), time).ends, ends, rtol=1e-12)


def test_refinement_parts_close_ends_and_keeps_a_double_one():
    def refined(zeros):
        plant = one_input([-3, -4, -5], np.poly(zeros))
        solver = Solver(plant, CONTINUOUS, mirrored=False)
        return refined_ends(solver, Ends(np.array([-1, -1], complex), 0.0)).values

    assert_allclose(np.sort(refined([-1.001, -0.999])), [-1.001, -0.999], rtol=1e-10)
    assert refined([-1, -1]).tolist() == [-1, -1]


def test_an_end_that_is_missing_from_the_count_is_noticed():
    plant = one_input([0.9, 0.8, 0.7, 0.6], np.poly([-0.5, -0.01]))
    solver = Solver(plant, DISCRETE, mirrored=True)
    assert _misses_an_end(solver, np.array([-0.5 + 0j]))
    assert not _misses_an_end(solver, np.array([-0.5 + 0j, -0.01]))
