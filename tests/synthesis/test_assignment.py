import control
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import pole_error, random_plant, seeds, transformed

PLANT = lx.plants.thompson_4_1()
POLES = [-1 + 2j, -3, -1 - 2j, -4]


def check(A, B, design):
    closed = A - B @ design.K
    assert np.isrealobj(design.K)
    assert_allclose(closed @ design.vectors, design.vectors * design.poles, atol=1e-8)


@given(seeds, st.booleans())
def test_without_desired_vectors_the_vectors_are_well_conditioned(seed, dt):
    A, B, _ = random_plant(seed, 6, 2 + seed % 2)
    poles = np.array([-1 + 1j, -1 - 1j, -2, -0.5, -3 + 0.5j, -3 - 0.5j]) / (
        4 if dt else 1
    )
    design = lx.assign_eigenstructure(A, B, poles, dt=dt)
    check(A, B, design)
    peer = scipy.signal.place_poles(A, B, poles, rtol=1).X
    assert design.condition < 3 * np.linalg.cond(peer / np.linalg.norm(peer, axis=0))


@given(seeds)
def test_desired_vector_is_projected_by_least_squares(seed):
    A, B, _ = random_plant(seed, 4, 2)
    desired = np.random.default_rng(seed).standard_normal((4, 4))
    desired[0] = np.nan
    design = lx.assign_eigenstructure(A, B, [-2, -3, -4, -5], desired)
    check(A, B, design)
    for pole, shape, x, misfit in zip(
        design.poles.real, desired.T, design.vectors.T, design.misfit
    ):
        span = np.linalg.solve(pole * np.eye(4) - A, B)
        assert_allclose(
            x, span @ np.linalg.lstsq(span[1:], shape[1:], rcond=None)[0], atol=1e-8
        )
        assert misfit == pytest.approx(
            np.linalg.norm((x - shape)[1:]) / np.linalg.norm(shape[1:])
        )


def test_desired_vectors_by_name():
    shape = {"x1": 1, "x3": 0}
    matrix = np.full((4, 4), np.nan)
    matrix[[0, 2], 0] = 1, 0
    for vectors in (
        matrix,
        [shape, None, None, None],
        [None, None, shape, {}],
        {-1 - 2j: shape},
    ):
        design = lx.assign_eigenstructure(PLANT, POLES, vectors)
        check(PLANT.A, PLANT.B, design)
        assert_allclose(design.vectors[[0, 2]][:, [0, 2]], [[1, 1], [0, 0]], atol=1e-12)
        assert_allclose(design.misfit, 0, atol=1e-12)


def test_a_desired_vector_of_zeros_alone():
    design = lx.assign_eigenstructure(
        PLANT, POLES, {-3: {"x4": 0}, -4: {"x1": 0, "x3": 0, "x4": 0}}
    )
    check(PLANT.A, PLANT.B, design)
    assert abs(design.vectors[3, 1]) < 1e-12
    assert 0.01 < design.misfit[3] < 1


def test_repeated_open_loop_and_uncontrollable_poles():
    check(PLANT.A, PLANT.B, lx.assign_eigenstructure(PLANT, [-5, -5, -2, -3]))
    A, B = np.array([[0, 1, 1], [0, 0, 1], [0, 0, -1 / 3]]), np.array([[0], [1], [0]])
    check(A, B, lx.assign_eigenstructure(A, B, [-0.3333333, -2, -3]))
    with pytest.raises(lx.LqrError, match="include -0.33333333 in poles"):
        lx.assign_eigenstructure(A, B, [-1, -2, -3])


def test_redundant_inputs_and_wild_units():
    A, B, C = random_plant(3, 4, 1)
    check(
        A,
        np.hstack([B, 2 * B]),
        lx.assign_eigenstructure(A, np.hstack([B, 2 * B]), POLES),
    )
    A, B, _ = transformed(random_plant(3, 4, 2), np.diag(np.logspace(-6, 6, 4)))
    assert (
        pole_error(
            np.linalg.eigvals(A - B @ lx.assign_eigenstructure(A, B, POLES).K), POLES
        )
        < 1e-9
    )


@pytest.mark.parametrize(
    ("poles", "vectors", "message"),
    [
        ([-1, -2, -3], None, "give 4 poles"),
        ([-1 + 1j, -2, -3, -4], None, "lacks the conjugate of -1 \\+ 1j"),
        ([-1, -1, -1, -4], None, "repeated 3 times"),
        (
            [-2, -2, -3, -4],
            [{"x1": 1, "x3": 0}] * 2 + [None] * 2,
            "eigenvectors are dependent",
        ),
        (POLES, {-3: {"roll": 1}}, "no state is named 'roll'"),
        (POLES, {-7: {"x1": 1}}, "not in poles"),
        (POLES, {-3: {"x1": 1, "x2": 1j}}, "needs a real eigenvector"),
        (POLES, [{"x1": 1}, None, {"x3": 1}, None], "conjugate differ"),
        (POLES, {-3: {"x1": 3, "x2": 1}}, "any part of its desired eigenvector"),
    ],
)
def test_impossible_requests(poles, vectors, message):
    with pytest.raises(lx.LqrError, match=message):
        lx.assign_eigenstructure(PLANT, poles, vectors)


def test_nearly_impossible_request_warns():
    with pytest.warns(lx.AccuracyWarning, match="condition number"):
        lx.assign_eigenstructure(
            control.ss(lx.plants.double_integrator()), [-1, -1 - 1e-8]
        )
