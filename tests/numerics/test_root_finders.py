"""Aberth's iteration and its helpers, on polynomials whose roots are given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from control_lqrext.numerics.poles.aberth import polish
from control_lqrext.numerics.poles.conjugates import make_conjugate
from control_lqrext.numerics.poles.landmarks import Landmarks
from control_lqrext.numerics.poles.root_count import miscounted
from control_lqrext.numerics.poles.roots import Plane, Roots, Slopes
from control_lqrext.numerics.systems.timebase import Timebase
from tests.support import pole_error

PLAIN = Plane(Timebase(0), mirrored=False, floor=1e-12)
CONTINUOUS = Plane(Timebase(0), mirrored=True, floor=1e-12)
DISCRETE = Plane(Timebase(1), mirrored=True, floor=1e-9)
ONE_GAIN = np.ones(1)


class Product:
    """The product of t(s) - t(root) over the given roots."""

    knows_noise = False

    def __init__(self, plane, roots):
        self.plane = plane
        self.t = plane.fold(np.array(roots, complex))

    def slopes(self, s, gains):
        by_t = (1 / (self.plane.fold(s)[:, None] - self.t)).sum(axis=1)
        by_root = self.plane.fold_derivative(s) * by_t
        return Slopes(by_root, np.zeros_like(s), np.zeros(len(s)))


def polished(plane, true, start, active=None, tolerance=1e-10, sweeps=80):
    active = np.array([active or [True] * len(start)])
    guess = Roots.guessed([start])
    tolerance = np.array([tolerance])
    equation = Product(plane, true)
    return polish(equation, plane, ONE_GAIN, guess, active, tolerance, sweeps).rows(0)


@pytest.mark.parametrize("plane", [PLAIN, CONTINUOUS, DISCRETE])
def test_a_step_in_t_lands_on_the_stable_side(plane):
    s = np.array([-0.5 + 0.3j, -0.2 - 0.6j])
    new = plane.stepped(s, 0.1 + 0.05j)
    assert_allclose(plane.fold(new), plane.fold(s) - (0.1 + 0.05j), rtol=1e-13)
    assert plane.time.is_stable(new)
    difference = (plane.fold(s + 1e-6) - plane.fold(s - 1e-6)) / 2e-6
    assert_allclose(plane.fold_derivative(s), difference, rtol=1e-8)


@pytest.mark.parametrize("plane", [PLAIN, CONTINUOUS, DISCRETE])
@pytest.mark.parametrize(
    "start",
    [[-0.1, -0.3, -0.5, -0.9], [-0.1 + 0.1j, -0.1 - 0.1j, -0.6 + 0.2j, -0.6 - 0.2j]],
    ids=["real roots must join", "a pair must split"],
)
def test_the_iteration_finds_all_roots_in_exact_pairs(plane, start):
    true = np.array([-0.2, -0.7, -0.4 + 0.5j, -0.4 - 0.5j])
    s, error, _ = polished(plane, true, start)
    assert pole_error(s, true, 0) < 1e-12
    assert error.max() < 1e-10
    assert_array_equal(np.sort(s), np.sort(s.conj()))


def test_the_error_covers_a_double_root():
    s, error, _ = polished(PLAIN, [-1, -1, -3], [-0.8, -1.3, -2.5])
    assert np.all(abs(s - [-1, -1, -3]) <= error)
    assert error.max() < 1e-8


def test_a_start_on_a_root_that_is_taken_moves_to_the_missing_one():
    found = polished(PLAIN, [-1, -2], [-1, -1], active=[False, True], tolerance=1e-6)
    assert_allclose(found.values, [-1, -2], rtol=1e-8)


def test_a_root_that_has_not_settled_has_an_infinite_error():
    found = polished(PLAIN, [-1, -1, -1], [-10, -20, -30], sweeps=4)
    assert np.isinf(found.error).all()


@pytest.mark.parametrize(
    ("true", "wrong"), [([-1, -1, -3], False), ([-1, -2, -3], True)]
)
def test_the_count_tells_a_double_root_from_one_found_twice(true, wrong):
    roots = Roots.guessed([[-1, -1 + 1e-9, -3]])._replace(error=np.full((1, 3), 1e-8))
    suspect = np.ones((1, 3), bool)
    marked = miscounted(Product(PLAIN, true), PLAIN, ONE_GAIN, roots, suspect)
    assert_array_equal(marked, [[wrong, wrong, False]])


def test_the_more_accurate_root_of_a_pair_stays():
    roots = Roots.guessed([[-1.002 + 2j, -3 + 0.004j, -1 - 2j]])
    roots.error[:] = [1e-2, 1e-9, 1e-9]
    make_conjugate(roots, PLAIN)
    assert_array_equal(roots.values, [[-1 + 2j, -3, -1 - 2j]])
    assert_allclose(roots.error, [[1e-3, 4e-3, 1e-3]])


def test_two_roots_on_the_same_side_of_the_boundary_become_a_pair():
    roots = Roots.guessed([[2j, 2j]])
    make_conjugate(roots, CONTINUOUS)
    assert_array_equal(roots.values, [[2j, -2j]])


def test_a_landmark_predicts_the_roots_that_eigenvalues_have_lost():
    def roots_at(gain):  # one goes to z = 0, one leaves z = 1, and one stands still
        s = np.array([[1e-8 / gain, 1 - 1e-6 * gain**0.5, 0.7]], complex)
        velocity = np.array([[-1e-8 / gain, -0.5e-6 * gain**0.5, 0]], complex)
        return Roots(s, np.zeros((1, 3)), velocity)

    scattered = np.array([[1e-4, 0.999, 0.7]], complex)
    landmarks = Landmarks(DISCRETE, 3)
    landmarks.add(ONE_GAIN, roots_at(1), scattered)
    landmarks.add(np.array([1e-6]), roots_at(1e-6), roots_at(1e-6).values)
    starts = landmarks.starts(np.array([1e-5, 1e4]), np.vstack([scattered, scattered]))
    assert_array_equal(starts[0], scattered[0])
    assert_allclose(starts[1], roots_at(1e4).values[0], rtol=1e-8)
