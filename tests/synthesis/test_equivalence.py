import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    pole_error,
    published,
    random_plant,
    random_weight,
    results,
    seeds,
)


def assert_same_gains(A, B, first, second, dt=0):
    for rho in (10, 1e-3):
        a, b = (
            lx.lqr(A, B, Q, rho * R, dt=dt, indefinite=True).K
            for Q, R in (first, second)
        )
        assert_allclose(a, b, atol=1e-7 * abs(a).max())


@given(seeds, st.booleans(), st.booleans())
def test_reduced_weight_gives_the_same_gain(seed, dt, blind_to_inputs):
    A, B, C = random_plant(seed, 6, 2, 4)
    C = C - blind_to_inputs * C @ B @ np.linalg.pinv(B)
    weights = C.T @ C, random_weight(seed, 2)
    reduced = lx.reduce_weight(A, B, *weights, dt=dt)
    assert reduced.H.shape == (2, 6)
    assert_same_gains(A, B, weights, reduced, dt)


@pytest.mark.parametrize("seed", range(10))
def test_equivalent_weights(seed):
    (A, B, C), dt = random_plant(seed, 5, 2, 1 + seed % 3), seed % 2
    weights = C.T @ C, random_weight(seed, 2)
    basis = lx.equivalent_weights(A, B, *weights, dt=dt).basis
    assert np.linalg.matrix_rank(basis.reshape(len(basis), -1)) == 6
    Y = np.tensordot(np.random.default_rng(seed).standard_normal(6), basis, 1)
    other = lx.equivalent_weights(A, B, *weights, 5 * Y, dt=dt)
    assert not other.semidefinite
    assert_same_gains(A, B, weights, other, dt)
    assert lx.same_gain(A, B, weights, other, rho=[1, 0.01], dt=dt)
    assert lx.same_asymptotes(A, B, weights, other, dt=dt)
    assert not lx.same_gain(A, B, weights, (other.Q, 1.001 * other.R), dt=dt)
    assert not lx.same_asymptotes(
        A, B, weights, (weights[0] + 0.1 * np.eye(5), other.R), dt=dt
    )
    assert_same_gains(A, B, weights, lx.reduce_weight(A, B, *other, dt=dt), dt)
    with pytest.raises(lx.LqrError, match="YB = 0"):
        lx.equivalent_weights(A, B, *weights, np.eye(5))


def test_same_asymptotes_looks_at_gains_and_vectors():
    plant = lx.plants.thompson_4_1()
    base = lx.harvey_stein(plant, [-1, -2], gains=[1, 2])
    assert lx.same_asymptotes(
        plant, base, lx.harvey_stein(plant, [-1, -2], gains=[1, 2], split=[9, 0.1])
    )
    for keywords in (
        {"gains": [1, 2.1]},
        {"gains": [2, 1]},
        {"gains": [1, 2], "vectors": {-1: {"x1": 1, "x3": 1}}},
    ):
        assert not lx.same_asymptotes(
            plant, base, lx.harvey_stein(plant, [-1, -2], **keywords)
        )


@pytest.mark.parametrize("seed", range(8))
def test_canonical_weights_keep_the_asymptotes(seed):
    A, B, C = random_plant(seed, 5, 2, 2 + seed % 4)
    weights = C.T @ C, random_weight(seed, 2)
    canonical = lx.canonical_weights(A, B, *weights)
    assert lx.same_asymptotes(A, B, weights, canonical)
    zeros = control.ss(A, B, canonical.H, 0).zeros()
    assert pole_error(zeros, lx.lqr_asymptotes(A, B, *weights).finite_poles) < 1e-7
    assert_allclose(
        lx.canonical_weights(A, B, *canonical).Q,
        canonical.Q,
        atol=1e-7 * abs(canonical.Q).max(),
    )


def test_canonical_weights_with_multiple_and_imaginary_zeros():
    A, B = np.eye(6, k=1), np.eye(6)[:, -1]
    C = 3 * np.poly([1, 1, 2j, -2j])[::-1]
    canonical = lx.canonical_weights((A - np.outer(B, np.arange(1, 7)), B, [*C, 0]))
    assert_allclose(canonical.H[0], [*np.poly([-1, -1, 2j, -2j])[::-1], 0], atol=1e-7)
    assert_allclose(canonical.R, 1 / 9)


def test_canonical_weights_need_a_pattern_for_each_input():
    with pytest.raises(lx.LqrError, match="1 pattern for 2 inputs"):
        lx.canonical_weights(random_plant(0, 4, 2, 1))


@pytest.mark.parametrize(("case", "alpha"), [("2", 0.001), ("3", 0.01)])
def test_generic_approximation_of_thompson_example_5_3(case, alpha):
    (row,), plant = (
        results(published("thompson_example_5_3"), "distance", case=case),
        lx.plants.thompson_5_3(),
    )
    nearby = lx.generic_approximation(plant, rho=row["at"]["rho"], tol=row["computed"])
    assert 0.6 * alpha < nearby.alpha < alpha
    assert [p.order for p in lx.lqr_asymptotes(plant, *nearby).patterns] == [1, 1]
    rho = np.geomspace(1e3, row["at"]["rho"], 200)
    for a, b in zip(
        lx.lqr_locus_map(plant, rho=rho).loci,
        lx.lqr_locus_map(plant, *nearby, rho=rho).loci,
    ):
        assert abs(a[:, None] - b).min(axis=1).max() <= row["computed"]


def test_generic_weight_is_left_alone():
    assert lx.generic_approximation(lx.plants.thompson_3_1(), rho=1, tol=0.1).alpha == 0
