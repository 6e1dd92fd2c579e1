import control
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    assert_angles,
    assert_end_angles,
    assert_listed,
    pole_error,
    published,
    random_plant,
    results,
    seeds,
)


@pytest.mark.parametrize("case", "123")
def test_thompson_tables_3_1_and_3_2(case):
    example, plant = published("thompson_example_3_1"), lx.plants.thompson_3_1()
    K = example["inputs"]["cases"][case]["K"]
    ks = sorted({row["at"]["k"] for row in results(example, "pole", case=case)})
    locus = lx.mimo_root_locus_map(plant, K, 1 / np.array(ks))
    assert_listed(locus.poles, results(example, "open_loop_pole"))
    assert_listed(locus.zeros, results(example, "zero"))
    assert_end_angles(locus, example, case)
    for k, poles in zip(ks, locus.loci):
        assert_listed(poles, results(example, "pole", case=case, k=k))
        at = lx.feedback_sensitivity(plant, K, 1 / k)
        assert_angles(at.poles, at.angles, results(example, "angle", case=case, k=k))


@given(seeds)
def test_poles_are_those_of_the_closed_loop(seed):
    A, B, C = random_plant(seed, 5, 2, 3)
    rng = np.random.default_rng(seed)
    K, D = rng.standard_normal((2, 3)), rng.standard_normal((3, 2)) * (seed % 2)
    locus = lx.mimo_root_locus_map((A, B, C, D), K, [3, 0, -0.5, 0.01, 40])
    for gain, poles in zip(locus.gains, locus.loci):
        closed = control.feedback(control.ss(A, B, C, D), gain * K)
        assert pole_error(poles, closed.poles()) < 1e-8


def test_state_feedback_and_chosen_gains():
    A, B, K = random_plant(2, 5, 2)
    locus = lx.mimo_root_locus_map(A, B, K)
    assert locus.gains[0] == 0
    assert np.all(np.diff(locus.gains) > 0)
    assert_allclose(locus.loci[0], locus.poles)
    assert (
        pole_error(locus.loci[50], np.linalg.eigvals(A - locus.gains[50] * B @ K))
        < 1e-9
    )
    assert (
        abs(locus.loci[-1][:, None] - locus.zeros).min(axis=0).max()
        < 0.02 * abs(locus.zeros).max()
    )


def test_slow_poles_survive_a_huge_gain():
    poles = lx.mimo_root_locus_map(lx.plants.thompson_3_1(), gains=1e15).loci[0]
    assert pole_error(poles[np.argsort(abs(poles))[:2]], [1 + 1j, 1 - 1j]) < 1e-11


def test_mistakes():
    with pytest.raises(control.ControlDimension, match="K is needed"):
        lx.mimo_root_locus_map(lx.plants.thompson_4_1())
    with pytest.raises(lx.LqrError, match="not well posed at gain 2"):
        lx.mimo_root_locus_map((-1, 1, 1, -0.5), gains=[1, 2])
