"""Newton's polygon, pivots and angles, against closed forms and the poles at a gain."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_lqrext.numerics.ends.angles import (
    arrival_angles,
    degrees,
    departure_angles,
)
from control_lqrext.numerics.ends.high_gain import high_gain_limits
from control_lqrext.numerics.ends.leading_terms import (
    bundles,
    circle_for,
    leading_terms,
)
from control_lqrext.numerics.ends.pivots import markov_pivots, series_pivots
from control_lqrext.numerics.ends.singular_loop import singular_loop_ends
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase

CONTINUOUS = Timebase()


def siso(poles, zeros=()):
    n = len(poles)
    C = np.pad(np.atleast_1d(np.poly(zeros)), (n - len(zeros) - 1, 0))
    A = scipy.linalg.companion(np.poly(poles))
    return System(A, np.eye(n, 1), C[None], np.zeros((1, 1)))


def side_by_side(*systems):
    return System(*(scipy.linalg.block_diag(*parts) for parts in zip(*systems)))


def test_polygon_has_an_edge_for_each_rate():
    w = circle_for(5)
    L = np.zeros((len(w), 2, 2), complex)
    L[:, 0, 0] = (2 + w) / w**3
    L[:, 1, 1] = -5 / w**2
    terms = leading_terms(L, w, lowest_power=-5, tol=1e-11, rank=2)
    assert terms.powers.tolist() == [0, -3, -5]
    assert_allclose([bundle[:3] for bundle in bundles(terms)], [(3, 1, -2), (2, 1, 5)])


def test_polygon_finds_an_irregular_rate():
    # det(I + gain L) = 1 - gain^2 / w^3.
    w = circle_for(3)
    L = np.zeros((len(w), 2, 2), complex)
    L[:, 0, 1] = 1 / w
    L[:, 1, 0] = 1 / w**2
    (bundle,) = bundles(leading_terms(L, w, lowest_power=-3, tol=1e-11, rank=2))
    assert_allclose(bundle[:3], (3, 2, 1))


def test_markov_pivots_of_equal_channels_are_their_own_centroids():
    # 2 / (s (s + a)) = 2 / s^2 - 2a / s^3 + ..., with the centroid -a / 2.
    pivots = markov_pivots(2 * np.eye(2), np.diag([-2.0, -6.0]), 2, 2 + 0j, 2)
    assert_allclose(np.sort(pivots), [-1.5, -0.5])


def test_series_pivot_is_the_centroid():
    w = circle_for(10)
    L = siso([-0.1, -0.2, 0.05], [-0.15]).response(1 / w)
    terms = leading_terms(L, w, lowest_power=0, tol=1e-12, rank=1).in_reciprocal()
    (bundle,) = bundles(terms)
    assert_allclose(series_pivots(terms, bundle, 1), [(-0.25 + 0.15) / 2])


@pytest.mark.parametrize(
    "loop",
    [
        siso([0, -1, -2, -3], [-4]),
        side_by_side(siso([-1]), siso([0, -2, -3], [-6])),
        side_by_side(siso([-1]), siso([0, -2]), siso([1, -5])),
    ],
)
def test_limits_predict_the_poles_at_a_high_gain(loop):
    gain = 1e9
    limits = high_gain_limits(loop, CONTINUOUS)
    predicted = list(limits.ends)
    for bundle in limits.bundles:
        radius = (abs(bundle.constant) * gain**bundle.power) ** (1 / bundle.order)
        predicted += list(bundle.pivot + radius * bundle.directions)
    poles = np.linalg.eigvals(loop.A - gain * loop.B @ loop.C)
    assert len(predicted) == loop.n
    assert np.abs(poles[:, None] - predicted).min(axis=1).max() < 0.01


def test_a_singular_loop_ends_at_the_zeros_of_its_trace():
    # L = [1; 1] [1/(s + 1), 1/(s + 3)] has no zero, and the trace 2 (s + 2) / phi.
    loop = System(np.diag([-1.0, -3.0]), np.eye(2), np.ones((2, 2)), np.zeros((2, 2)))
    ends, converged = singular_loop_ends(loop, CONTINUOUS, count=1, degree=1)
    assert converged
    assert_allclose(ends, [-2], rtol=1e-12)


def test_a_singular_loop_whose_hidden_modes_are_exact_ends():
    A = np.array(
        [
            [-1.0, 0, 0, 0, 0, 1],
            [0, 0, 0, 2, 0, 1],
            [-2, 0, 0, 0, 0, 2],
            [0, 0, -1, -2, 2, 0],
            [0, -1, 0, 0, -1, 0],
            [0, 0, 0, 0, 0, 0],
        ]
    )
    B = np.array([[2.0, 1, 0, 0, 0, 0], [0, 0, 0, -2, 0, 0]]).T
    C = np.array([[0.0, 0, 0, 0, 0, 0], [-2, 2, 4, 0, -2, 0]])
    limits = high_gain_limits(System(A, B, C, np.zeros((2, 2))), CONTINUOUS)
    poles = np.linalg.eigvals(A - 1e8 * B @ C)
    assert limits.consistent
    assert_allclose(limits.ends, np.sort(poles[np.abs(poles) < 100]), atol=1e-6)


def test_angles_obey_the_angle_condition():
    poles = np.array([-1 + 2j, -1 - 2j, -3])
    zeros = np.array([-2 + 1j, -2 - 1j])
    solver = Solver(siso(poles, zeros), CONTINUOUS, mirrored=False)
    leaving = -np.prod(poles[0] - zeros) / np.prod(poles[0] - poles[1:])
    arriving = -np.prod(zeros[0] - poles) / (zeros[0] - zeros[1])
    found = departure_angles(solver, poles, np.ones(3))
    assert_allclose(found[:2], np.angle([leaving, leaving.conjugate()], deg=True))
    found = arrival_angles(solver, zeros, rank=1)
    assert_allclose(found, np.angle([arriving, arriving.conjugate()], deg=True))


def test_a_double_integrator_departs_on_the_stable_diagonals():
    solver = Solver(siso([0, 0]), CONTINUOUS, mirrored=True)
    found = departure_angles(solver, np.zeros(2, complex), np.array([-1j, 1j]))
    assert_allclose(found, [-135, 135])


def test_branches_arrive_at_a_double_zero_from_either_side():
    solver = Solver(siso([0, 0, 0], [-1, -1]), CONTINUOUS, mirrored=False)
    # Near s = -1, gain (s + 1)^2 = -s^3 = 1, so the branches are real.
    assert_allclose(arrival_angles(solver, np.array([-1 + 0j, -1]), rank=1), [180, 0])


def test_the_negative_real_axis_is_at_plus_180_degrees():
    assert degrees(np.array([-1 - 1e-14j, 1 - 1e-14j, -1j])).tolist() == [180, 0, -90]
