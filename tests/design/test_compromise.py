"""What the tuner hands over, and what it says, where specifications conflict."""

import control
import numpy as np
import pytest

import control_lqrext as lx

MASS = lx.plants.double_integrator()


def missed(plant, **wanted):
    with pytest.warns(lx.SpecificationWarning) as caught:
        found = lx.tune_weights(plant, **wanted)
    assert not found.met
    (warning,) = caught
    return found, str(warning.message)


def test_the_limit_is_kept_and_the_time_gives_way():
    found, message = missed(MASS, settling_time=0.1, max_input=1)
    assert found.design.peak_input[0] <= 1
    # The peak is the first force, w^2. At w = 1 the best damping settles in 3.6 s.
    assert found.design.settling_time[0] == pytest.approx(3.6, rel=0.05)
    assert np.diag(found.Q).max() < 10
    assert "gives way to max_input[force]" in message


def test_asking_for_more_gives_no_slower_design():
    plant = lx.sampled(lx.servo(MASS), 1)
    easy = lx.tune_weights(plant, settling_time=4).design.settling_time[0]
    found, message = missed(plant, settling_time=1)
    assert found.design.settling_time[0] <= easy
    assert "zero" not in message


def test_a_limit_that_no_weights_keep_leaves_the_others_met():
    wanted = {"max_rate": 3, "settling_time": 2, "max_state": {"velocity": 1.2}}
    found, message = missed(MASS, **wanted)
    assert "makes the input jump" in message
    assert found.design.settling_time[0] <= 2
    assert found.design.peak_state[1] <= 1.2


def test_a_mode_that_no_step_excites_is_not_blamed():
    plant = [[-0.01, 0, 0], [0, 0, 1], [1, 0, 0]], [0, 0, 1], [0, 1, 0]
    assert "mode" not in missed(plant, settling_time=0.1, max_input=1)[1]


def test_an_unstable_zero_is_blamed_only_where_it_proves_the_miss():
    plant = control.ss(
        [[0, 1], [-1, -2]], [0, 1], [1, -0.01], 0
    )  # its zero is at s = 100
    assert "zero" not in missed(plant, settling_time=1, undershoot=5, max_input=1.5)[1]


def test_the_warning_is_an_accuracy_warning():
    assert issubclass(lx.SpecificationWarning, lx.AccuracyWarning)


def test_a_printed_tuning_shows_its_margins():
    good = lx.tune_weights(lx.plants.cart_pendulum(), decay_rate=1)
    assert f"phase {good.margins.achieved.phase:.4g} deg" in str(good)
    assert "poor" not in str(good)
    late = lx.sampled(lx.servo(MASS), 0.1, delay=0.5)
    assert "margins are poor" in str(lx.tune_weights(late, settling_time=1.5))


def test_weights_tuned_for_a_transfer_function_go_back_in():
    plant = lx.servo(control.tf(1, [1, 2, 1]))
    found = lx.tune_weights(plant, settling_time=3, overshoot=5)
    K = pytest.approx(found.design.K)
    assert lx.lqr_design(plant, *found).K == K
    assert lx.design_chart_map(plant, *found, rho=1).K[0] == K
    assert any(a < 1 < b for a, b in lx.find_rho(plant, *found, settling_time=3))
    tool = lx.lqr_tool(plant, *found)
    assert lx.lqr(plant, tool.Q, tool.R).K == K


def test_a_limit_that_costs_nothing_is_not_blamed():
    _, message = missed(MASS, settling_time=1, max_input=2, undershoot=0)
    assert "gives way to max_input[force])" in message
