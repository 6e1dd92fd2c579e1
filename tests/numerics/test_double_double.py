"""Twice the precision, against fractions."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from control_lqrext.numerics.linalg.double_double import DoubleDouble
from tests.support import seeds

exact = np.vectorize(Fraction, otypes=[object])


def value(X):
    return exact(X.high) + exact(X.low)


@given(seeds)
def test_products_have_about_100_bits(seed):
    X, Y, Z = np.random.default_rng(seed).standard_normal((3, 9, 9)) * 1e40
    error = value(DoubleDouble(X) @ Y @ Z) - exact(X) @ exact(Y) @ exact(Z)
    assert abs(error).max() < 1e-28 * 1e120


def test_solves_a_system_that_is_singular_in_double_precision():
    v = np.array([[1.0], [3.0], [7.0]]) / 10
    W = DoubleDouble(v) @ v.T + 1e-20 * np.eye(3)
    x = np.array([[1.0], [-2.0], [5.0]])
    assert abs(W.solve(W @ x).high - x).max() < 1e-8


@pytest.mark.parametrize(
    "operation", [operator.add, operator.sub, operator.mul, operator.truediv]
)
def test_operations_on_entries_have_about_100_bits(operation):
    a, b, c, d = np.random.default_rng(0).uniform(1, 2, (4, 20))
    X = DoubleDouble(a) * b
    Y = DoubleDouble(c) * d
    error = value(operation(X, Y)) - operation(exact(a) * exact(b), exact(c) * exact(d))
    assert abs(error).max() < 1e-30
