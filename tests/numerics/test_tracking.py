"""Interpolation, clashes, tracking and the choice of gains, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from control_lqrext.numerics.linalg.arrays import nearest_gaps
from control_lqrext.numerics.poles import gain_grid, tracking
from control_lqrext.numerics.poles.clashes import find_clashes
from control_lqrext.numerics.poles.gain_grid import GainGrid, start_gain
from control_lqrext.numerics.poles.hermite import interpolate, step_shapes
from control_lqrext.numerics.poles.path import Path
from control_lqrext.numerics.poles.roots import Roots
from control_lqrext.numerics.poles.solver import Solver
from control_lqrext.numerics.poles.tracking import trace
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase

FIRST_STEP = np.array([0])


def feedback_solver(A, B, C):
    A, B, C = (np.array(X, float) for X in (A, B, C))
    loop = System(A, B, C, np.zeros((len(C), len(C))))
    return Solver(loop, Timebase(), mirrored=False)


def two_lags():
    """1 / ((s + 1)(s + 3)), with the poles -2 +- sqrt(1 - gain)."""
    return feedback_solver([[-1, 1], [0, -3]], [[0], [1]], [[1, 0]])


def crossing_loops():
    """Two separate loops, whose poles -1 - 3 gain and -2 - gain cross at gain 1/2."""
    return feedback_solver(np.diag([-1, -2]), np.eye(2), np.diag([3, 1]))


def exact_roots(values, velocity):
    values = np.array(values, complex)
    return Roots(values, np.zeros(values.shape), np.array(velocity, complex))


def traced(solver, gains):
    """Return the branches, from the rightmost start to the leftmost."""
    paths = trace(solver, gains, start_gain(solver))
    loci = np.vstack([path.roots.values[path.wanted] for path in paths])
    return loci[:, np.argsort(-solver.starts.real)]


def test_interpolation_is_exact_for_a_cubic():
    cubic = np.polynomial.Polynomial([1j, 2, 0.3 - 1j, 0.2])
    ends = np.array([[0.0], [1.5]])
    roots = exact_roots(cubic(ends), cubic.deriv()(ends))
    x = np.array([0.2, 0.9])
    found = interpolate(roots, np.zeros(2, int), np.full(2, 1.5), x)
    assert_allclose(found.values[:, 0], cubic(x), rtol=1e-14)
    assert_allclose(found.velocity[:, 0], cubic.deriv()(x), rtol=1e-14)


def test_interpolation_stays_near_the_chord_at_a_breakaway():
    roots = exact_roots([[0], [1]], [[1e9], [0.5]])  # a square root
    found = interpolate(roots, FIRST_STEP, np.ones(1), np.array([0.25]))
    assert abs(found.values.item() - 0.5) < 0.25


@pytest.mark.parametrize(
    ("values", "velocity", "expected"),
    [
        ([[-1, -2], [-3, -4]], [[-2, -2], [-2, -2]], set()),
        ([[-1, -2], [-3, -2.5]], [[-1, -0.5], [-3, -0.5]], {"clash"}),
        ([[-1, -3], [-2 + 1j, -2 - 1j]], [[-1, 1], [1j, -1j]], {"breakaway"}),
        ([[-2 + 1j, -2 - 1j], [-1, -3]], [[-1j, 1j], [1, -1]], {"breakaway"}),
    ],
    ids=["following", "overtaking", "leaving the axis", "joining the axis"],
)
def test_clashes(values, velocity, expected):
    roots = exact_roots(values, velocity)
    shape = step_shapes(roots, FIRST_STEP, np.ones(1))
    gaps = nearest_gaps(roots.values)
    clashes = find_clashes(roots, gaps, FIRST_STEP, shape, two_lags().plane)
    assert {"breakaway" if x else "clash" for x in clashes.breakaway} == expected


def test_a_path_puts_exchanged_columns_right():
    gains = np.array([0.4, 0.45, 0.55, 0.6])
    velocity = np.outer(gains, [-3, -1])
    true = exact_roots(velocity + [-1, -2], velocity)
    order = np.argsort(-true.values.real, axis=1)
    by_position = Roots(*(np.take_along_axis(part, order, axis=1) for part in true))
    path = Path(crossing_loops(), gains, by_position, np.ones(4, bool))
    path.resolve()
    assert_array_equal(path.roots.values[path.wanted], true.values)


@pytest.mark.parametrize("roots_per_window", [2**16, 1])
def test_branches_cross_and_windows_join(monkeypatch, roots_per_window):
    monkeypatch.setattr(tracking, "ROOTS_PER_WINDOW", roots_per_window)
    gains = np.geomspace(0.01, 100, 40)
    expected = np.outer(gains, [-3, -1]) + [-1, -2]
    assert_allclose(traced(crossing_loops(), gains), expected, rtol=1e-9)


@pytest.mark.parametrize("gains", [[5.0], [0.75, 5.0], [0.99, 1.01, 5.0]])
def test_branches_turn_right_whatever_the_gains(gains):
    # The branch from -1 travels toward minus infinity, so its right is upward.
    assert_allclose(traced(two_lags(), np.array(gains))[-1], [-2 + 2j, -2 - 2j])


def test_roots_are_near_their_starts_at_the_start_gain():
    gain = start_gain(two_lags())
    assert 1e-3 < 1 - np.sqrt(1 - gain) < 0.2


def test_grid_reaches_the_ends_in_short_steps():
    # (s + 2) / (s (s + 1)) has a circle for its locus, and one branch ends at -2.
    solver = feedback_solver([[0, 1], [0, -1]], [[0], [1]], [[2, 1]])
    grid = GainGrid(solver, np.array([-2 + 0j]))
    (path,) = trace(solver, grid.gains(), start_gain(solver), grid.finer)
    loci = path.roots.values[path.wanted]

    assert_allclose(np.sort(loci[0]), [-1, 0], atol=gain_grid.NEAR_END)
    far, near = np.sort(loci[-1].real)
    assert far < -20
    assert abs(near + 2) <= 2 * gain_grid.NEAR_END
    assert grid.shortfall(loci[-1]) == pytest.approx(abs(near + 2) / 2)
    assert_allclose(np.abs(loci[loci.imag != 0] + 2), np.sqrt(2), rtol=1e-6)
    chords = np.abs(np.diff(loci, axis=0))
    assert np.all(chords <= gain_grid.LONGEST_CHORD * np.maximum(np.abs(loci[:-1]), 1))
