"""The intervals in which a slack is positive, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_lqrext.numerics.poles.intervals import (
    Constraint,
    intervals,
    overlap,
    sign_changes,
)

GRID = np.linspace(-4, 4, 9)


def constraint(slacks, sure_below=np.inf):
    return Constraint(lambda x: np.atleast_1d(slacks(x)), lambda x: x < sure_below)


def test_sign_changes_of_a_cosine():
    assert_allclose(sign_changes(np.cos, GRID, np.cos(GRID)), [-np.pi / 2, np.pi / 2])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_between_two_samples_is_found(sign):
    def slack(x):
        return sign * (0.01 - (x - 0.3) ** 2)

    assert_allclose(sign_changes(slack, GRID, slack(GRID)), [0.2, 0.4])


@pytest.mark.parametrize(
    ("slacks", "expected"),
    [
        (lambda x: x * x - 2, [(-np.inf, -np.sqrt(2)), (np.sqrt(2), np.inf)]),
        (lambda x: [x + 50, 90 - x], [(-50, 90)]),
        (lambda x: 2 + np.tanh(x), [(-np.inf, np.inf)]),
        (lambda x: -1.0, []),
    ],
    ids=["two", "beyond the grid", "levelling off", "none"],
)
def test_intervals(slacks, expected):
    found, undecided = intervals(constraint(slacks), GRID)
    assert_allclose(found, expected)
    assert undecided == []


def test_an_edge_just_beyond_the_sure_points_is_undecided():
    found, undecided = intervals(constraint(lambda x: 4.5 - x, sure_below=3.5), GRID)
    assert found == [(-np.inf, np.inf)]
    assert undecided == [3]


def test_overlap():
    assert overlap([(4, np.inf), (0, 2)], [(1, 5), (-1, 0)]) == [(1, 2), (4, 5)]
