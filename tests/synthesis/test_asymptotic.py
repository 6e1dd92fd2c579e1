import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    angle_error,
    assert_end_angles,
    pole_error,
    published,
    random_plant,
    results,
    to_complex,
)

PLANT = lx.plants.thompson_4_1()
SHAPE = np.array([1 + 1j, 1 + 1j, 0, np.nan])
DESIRED = np.column_stack([SHAPE, SHAPE.conj()])


@pytest.mark.parametrize("case", "123456")
def test_thompson_example_4_1(case):
    example = published("thompson_example_4_1")
    cases = example["inputs"]["cases"]
    design = lx.harvey_stein(
        PLANT, [-0.5 + 3j, -0.5 - 3j], DESIRED, gains=[1, 2], split=cases[case]["D"]
    )
    assert_allclose(
        design.vectors[:, 0],
        to_complex(results(example, "x0")[0]["computed"]),
        atol=1e-10,
    )
    assert_allclose(design.H, cases[case]["H"], rtol=1e-9, atol=1e-12)
    assert_allclose(design.R, cases[case]["R"], rtol=1e-9)
    Q, R = lx.canonical_weights(PLANT, *design)
    assert_allclose(Q, np.transpose(cases["4"]["H"]) @ cases["4"]["H"], atol=1e-8)
    assert_allclose(R, cases["4"]["R"], atol=1e-9)


@pytest.mark.parametrize("case", "123")
def test_thompson_example_5_1(case):
    example = published("thompson_example_5_1")
    data = example["inputs"]["cases"][case]
    gains, directions = (
        to_complex(data["S_inf"]),
        to_complex(data["N_inf"]).reshape(2, 2),
    )
    design = lx.ialsf(
        PLANT, [-3 + 2j, -3 - 2j], DESIRED, gains=gains, directions=directions
    )
    assert_allclose(
        design.vectors[:, 0],
        to_complex(results(example, "x0")[0]["computed"]),
        atol=1e-10,
    )
    assert_allclose(
        design.F, results(example, "F", case=case)[0]["computed"], atol=1e-9
    )
    locus = design.locus()
    assert_end_angles(locus, example, case)
    angle = results(example, "asymptote_angle", case=case)[0]["computed"]
    assert angle_error(abs(locus.asymptotes.angles), angle).max() < 1e-6


@given(st.integers(0, 60), st.lists(st.integers(1, 3), min_size=1, max_size=3))
def test_asymptotes_are_what_was_asked(seed, orders):
    m, rng, poles = len(orders), np.random.default_rng(seed), [-1 + 1j, -1 - 1j, -0.5]
    A, B, _ = random_plant(seed, sum(orders) + 3, m)
    gains, N = rng.uniform(0.5, 3, m), np.eye(m) + 0.3 * rng.standard_normal((m, m))
    design = lx.harvey_stein(
        A,
        B,
        poles,
        gains=gains,
        directions=N,
        orders=orders,
        split=rng.uniform(0.5, 2, m),
    )
    found = lx.lqr_asymptotes(A, B, *design)
    assert pole_error(found.finite_poles, poles) < 1e-6
    for pattern, j in zip(found.patterns, np.lexsort((gains, orders)), strict=True):
        assert (pattern.order, pattern.gain) == (
            orders[j],
            pytest.approx(gains[j], rel=1e-6),
        )
        assert abs(pattern.direction @ N[:, j]) == pytest.approx(
            np.linalg.norm(N[:, j])
        )
    assert_allclose(design.H @ found.finite_vectors, 0, atol=1e-6 * abs(design.H).max())


def test_orders_are_picked_as_the_plant_allows():
    # The first input drives a lone integrator, so only the second can have a chain.
    A, B = np.diag([0, 1.0, 1], 1), np.eye(4)[:, [0, 3]]
    assert lx.harvey_stein(A, B, []).orders == (1, 3)
    assert lx.harvey_stein(A, B, [-1]).orders == (1, 2)
    assert lx.harvey_stein(*random_plant(0, 6, 2)[:2], [-1, -2]).orders == (2, 2)
    with pytest.raises(lx.LqrError, match="does not allow these orders"):
        lx.harvey_stein(A, B, [], orders=[2, 2])


def test_ialsf_with_complex_gains_and_no_directions():
    design = lx.ialsf(PLANT, [-1, -2], gains=[2 + 1j, 2 - 1j])
    poles = np.linalg.eigvals(PLANT.A - 1e7 * PLANT.B @ design.F)
    assert pole_error(poles, [-1, -2, -2e7 + 1e7j, -2e7 - 1e7j]) < 1e-4


@pytest.mark.parametrize(
    ("function", "poles", "keywords", "message"),
    [
        (lx.harvey_stein, [-1, -2, -3], {}, "at most n - m = 2"),
        (lx.ialsf, [-1], {}, "give n - m = 2 poles"),
        (lx.harvey_stein, [-1 + 1j, -2], {}, "lacks the conjugate"),
        (lx.harvey_stein, [1, -2], {}, "unstable"),
        (
            lx.harvey_stein,
            [-1, -1],
            {"vectors": [{"x1": 1, "x3": 0}] * 2},
            "eigenvectors are dependent",
        ),
        (lx.ialsf, [-1, -2], {"vectors": {-1: {"x1": 0, "x3": 1}}}, "image of B"),
        (
            lx.harvey_stein,
            [-1, -2],
            {"directions": [[1, 2], [2, 4]]},
            "directions are singular",
        ),
        (lx.harvey_stein, [-1], {"orders": [1, 1]}, "orders add up to 2"),
        (lx.harvey_stein, [-1, -2], {"gains": [1, -1]}, "gains must be positive"),
        (lx.ialsf, [-1, -2], {"gains": [1j, 2]}, "lacks the conjugate"),
        (
            lx.ialsf,
            [-1, -2],
            {"gains": [1j, -1j], "directions": np.eye(2)},
            "F would be complex",
        ),
    ],
)
def test_impossible_requests(function, poles, keywords, message):
    with pytest.raises(lx.LqrError, match=message):
        function(PLANT, poles, **keywords)


@pytest.mark.parametrize("function", [lx.harvey_stein, lx.ialsf])
def test_discrete_plants_and_near_misses(function):
    with pytest.raises(lx.LqrError, match="continuous time only"):
        lx.ialsf(PLANT.sample(0.1), [0.5, 0.6])
    with pytest.warns(lx.AccuracyWarning, match="image of B.*condition number"):
        function(PLANT, [-1, -2], {-1: {"x1": 1e-8, "x3": 1}})
