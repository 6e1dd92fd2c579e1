"""Rounding noise that is taken for structure, or structure for noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.campaign.cases import compleib_case
from benchmarks.campaign.regressions import replay, stored_trial
from benchmarks.campaign.runner import run
from tests.hard_plants.plants import lags
from tests.support import PLANTS


def test_gain_margin_with_more_inputs_than_outputs():
    A = [[1, 1, 0, -3], [-3, 1, 1, 0], [-3, 2, 2, 0], [-2, 2, 0, 3]]
    margins = lx.lqg_margins((A, [[0, 0], [2, -1], [0, 0], [1, 2]], [[1, 0, 0, 0]]))
    assert_allclose(margins.achieved.gain, [0.9710, 1.0333], rtol=2e-4)


def test_collocated_springs_are_stable_at_every_gain():
    stiffness = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [-stiffness, -1e-4 * stiffness]])
    assert (
        lx.loop_margins((A, np.eye(6)[:, [3, 5]], 0.137 * np.eye(6)[[0, 2]])).gain[0]
        == 0
    )


def test_arrival_angle_of_a_singular_loop():
    plant = [[-3, -3], [3, -1]], [[2, 1], [-1, -1]], [[1, 1]]
    assert_allclose(
        abs(lx.mimo_root_locus_map(plant, [[3], [1]]).arrival_angles), [180]
    )


def test_asymptotes_meet_at_the_pivot():
    far = lx.feedback_asymptotes(1 / lags(1, 1 / 2, 1 / 6)).poles(1e3)
    assert_allclose(far.mean(), -3)


@pytest.mark.parametrize("seed", [30003, 30125])
def test_canonical_weights_that_are_right_do_not_warn(seed):
    assert replay("canonical_weights", seed).kind == "right"


def test_arrival_at_a_zero_where_the_first_order_vanishes():
    case, trial = stored_trial("mimo_root_locus_map", 60052)
    locus = trial.call()
    k = np.abs(locus.zeros - 1).argmin()
    branch = locus.loci[:, np.abs(locus.loci[-1] - locus.zeros[k]).argmin()]
    offsets = branch - locus.zeros[k]
    last = offsets[np.abs(offsets) > 1e-12][-1]
    assert locus.arrival_angles[k] == pytest.approx(abs(np.angle(last, deg=True)))


def test_cancelled_modes_of_a_loop_do_not_split_its_integrators():
    assert replay("ltr", 100026).kind == "right"


@pytest.mark.skipif(not (PLANTS / "compleib").exists(), reason="set LQREXT_PLANTS")
def test_inputs_that_are_nearly_parallel():
    assert run("lqr_locus_map", 5009, compleib_case).kind == "right"
    assert run("canonical_weights", 5009, compleib_case).kind == "warned"


@pytest.mark.parametrize(
    ("function", "seed"), [("ialsf", 80017), ("ialsf", 80055), ("harvey_stein", 80071)]
)
def test_ends_that_are_right_do_not_warn_of_vectors_that_nobody_chose(function, seed):
    assert replay(function, seed).kind == "right"
