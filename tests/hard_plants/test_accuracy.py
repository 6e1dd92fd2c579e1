"""Gains and poles that a plain computation gets wrong, and that its own check passes."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.campaign import exact
from benchmarks.campaign.cases import Case
from benchmarks.campaign.regressions import replay
from benchmarks.worst_cases import small_plants
from tests.hard_plants.plants import compleib
from tests.support import PLANTS, pole_error


@pytest.mark.parametrize(
    ("plant", "rho"),
    [
        (([[0.5, 0.5], [-0.1, 0.3]], [[2, 1], [-2, 0]], [[2, 3]]), 1e-14),
        (([[0.7, -0.7], [0.1, -0.1]], [[1, 2], [-1, -3]], [[3, -3]]), 1e-16),
    ],
)
def test_discrete_gain_with_a_spare_input(plant, rho):
    with mp.workdps(80):
        A, B, C = map(mp.matrix, plant)
        S = C.T * C
        for _ in range(600):
            K = (rho * mp.eye(2) + B.T * S * B) ** -1 * B.T * S * A
            S = C.T * C + A.T * S * (A - B * K)
            S = (S + S.T) / 2
    true = np.array(K.tolist(), float)
    assert_allclose(lx.lqr(plant, R=rho, dt=1).K, true, atol=1e-6 * abs(true).max())


def test_no_pole_is_found_twice():
    poles = lx.lqr_locus_map(compleib("NN11"), rho=[1e-24]).loci[0]
    slow = np.sort(poles[abs(poles) < 2].real)
    assert_allclose(slow, [-1.0300047, -1, -1, -0.9950331], rtol=1e-6)


def test_feedback_locus_is_no_worse_than_eigvals():
    A, B, C = compleib("IH")
    K = np.eye(11, 10)
    locus = lx.mimo_root_locus_map((A, B, C), K)
    true = np.linalg.eigvals(A - locus.gains[-1] * B @ K @ C)
    assert locus.gains[-1] > 1
    assert (
        abs(locus.loci[-1, :, None] - true).min(axis=0).max() < 1e-4 * abs(true).max()
    )


def test_indefinite_weight_keeps_poles_apart():
    A = np.zeros((6, 6))
    A[0, 0], A[1, [0, 1, 3]], A[2, 3], A[4, 5] = -256600, [286.6, -2406, -85.09], 1, 1
    A[3, 1:5], A[5, [2, 4, 5]] = (
        [46340, -1.881e7, -6.082, 1.881e7],
        [30020, -30020, -0.00971],
    )
    B, Y = 256600 * np.eye(6, 1), 3 * np.diag([0, 1, 1, 1, 1, 1])
    E = lx.lqr(A, B, np.eye(6) - A.T @ Y - Y @ A, 3e-12, indefinite=True).E
    assert_allclose(np.sort(abs(E))[:2], [0.98132, 12.6355], rtol=1e-4)


@pytest.mark.skipif(not (PLANTS / "compleib").exists(), reason="set LQREXT_PLANTS")
@pytest.mark.filterwarnings("ignore:the locus stops")
@pytest.mark.parametrize("name", ["NN11", "NN11, sampled", "AC9, sampled"])
def test_every_row_of_a_locus_holds_each_pole_once(name):
    """Nearly hidden and double poles, at gains where eigenvalues are no guide."""
    sys = small_plants()[name]
    locus, m = lx.lqr_locus_map(sys), sys.ninputs
    case = Case(
        name,
        sys,
        sys.A,
        sys.B,
        sys.C,
        1.0,
        {"Qy": np.eye(sys.noutputs), "R": np.eye(m)},
    )
    family = exact.lqr_family(case)
    # The steps are shortest where one pole passes another.
    passing = np.argsort(locus.rho[:-1] / locus.rho[1:])[:40]
    for k in np.union1d(np.flatnonzero(locus.rho < 1e-17)[::3], passing):
        roots = exact.stable_roots(exact.at(family, 1 / locus.rho[k]), case)
        truth = exact.as_complex(roots) - case.rest
        assert pole_error(locus.loci[k] - case.rest, truth, 1e-9) < 1e-6


def test_the_gain_of_an_input_that_adds_little_to_the_cost():
    assert replay("lqr_design", 60005).kind == "right"


@pytest.mark.parametrize("seed", [3006, 3071, 3161])
def test_poles_of_cheap_control_with_several_inputs_are_placed(seed):
    assert replay("place_weights", seed).kind == "right"
