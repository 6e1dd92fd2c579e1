"""From specifications and poles to weights."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.tuning import feasible_specifications, servos, true_excess
from tests.support import pole_error, random_plant, seeds

CART, MASS = lx.plants.cart_pendulum(), lx.plants.double_integrator()
WANTED = {
    "step": 0.2,
    "settling_time": 2,
    "overshoot": 5,
    "max_input": 10,
    "max_state": {"angle": 0.1},
}


@pytest.mark.parametrize("name", servos())
def test_feasible_specifications_are_met(name):
    plant = servos()[name]
    wanted = feasible_specifications(plant, np.random.default_rng(5))
    found = lx.tune_weights(plant, **wanted)
    assert found.met
    assert true_excess(plant, lx.lqr_design(plant, *found), wanted) <= 1


def test_every_kind_of_specification_with_a_delay():
    plant = lx.sampled(lx.servo(CART, "x"), 0.01, delay=0.005)
    more = {
        "damping": 0.6,
        "decay_rate": 1.5,
        "max_speed": 30,
        "phase_margin": 45,
        "delay_margin": 0.03,
    }
    found = lx.tune_weights(
        plant, **WANTED, **more, rise_time=1, undershoot=10, max_rate=20
    )
    s = np.log(found.design.poles[found.design.poles != 0]) / 0.01
    assert found.met
    assert min(-s.real / abs(s)) >= 0.6
    assert lx.lqr_margins(plant, *found).achieved.phase >= 45
    assert "max_state[angle]" in str(found)


@pytest.mark.parametrize("wanted", [{}, {"settling_time": 0.3, "max_input": 12}])
def test_limits_on_the_poles_under_a_long_delay(wanted):
    plant = lx.sampled(lx.servo(lx.plants.dc_motor()), 0.002, delay=0.04)
    found = lx.tune_weights(plant, damping=0.8, **wanted)
    # The delay adds poles at zero to those that the same weights have without it.
    undelayed = lx.lqr(lx.sampled(lx.servo(lx.plants.dc_motor()), 0.002), *found).E
    s = np.log(undelayed)
    assert found.met
    assert min(-s.real / abs(s)) >= 0.8


def test_no_overshoot_and_real_poles():
    found = lx.tune_weights(lx.servo(MASS), settling_time=1, overshoot=0, damping=1)
    assert found.met
    assert not found.design.poles.imag.any()


def test_the_same_answer_in_any_units():
    d, volts, minutes = np.array([1e3, 1e-2, 57.3, 1e4]), 1e-3, 60
    other = control.ss(
        minutes * CART.A * d[:, None] / d,
        minutes * d[:, None] * CART.B / volts,
        np.eye(1, 4),
        0,
    )
    scaled = {
        "step": 200,
        "settling_time": 2 / minutes,
        "max_input": 10 * volts,
        "max_state": {"x[2]": 5.73},
    }
    one, again = (lx.tune_weights(lx.servo(CART, "x"), **WANTED) for _ in range(2))
    assert np.array_equal(one.Q, again.Q)
    poles = lx.tune_weights(lx.servo(other), **WANTED | scaled).design.poles
    assert pole_error(poles / minutes, one.design.poles) < 1e-4


def test_a_guess_that_is_good_enough_is_kept():
    found = lx.tune_weights(MASS, [4, 1], 0.5, settling_time=100)
    assert (np.diag(found.Q).tolist(), found.R.item()) == ([4, 1], 0.5)
    assert lx.tune_weights(MASS, [4, 0], 0.5, settling_time=1, overshoot=1).met


@pytest.mark.parametrize("start", [(), ([1, 0], 1), ([1e-4, 1e-4], 1)])
def test_a_design_is_not_far_faster_than_was_asked_for(start):
    found = lx.tune_weights(MASS, *start, settling_time=1)
    assert 0.6 < found.design.settling_time[0] <= 1


@pytest.mark.parametrize(
    ("plant", "wanted", "cause"),
    [
        (
            control.tf(1, [1, 1]),
            {"max_input": 0.5},
            "holding the step takes 1 in the steady state",
        ),
        (
            control.tf([-1, 1], [1, 2, 1]),
            {"settling_time": 0.5, "undershoot": 5},
            "unstable zero at s = 1",
        ),
        (
            ([[-0.1, 0], [1, -1]], [0, 1]),
            {"decay_rate": 1},
            "does not reach the mode at s = -0.1",
        ),
    ],
)
def test_what_is_missed_is_said(plant, wanted, cause):
    with pytest.warns(lx.SpecificationWarning, match=f"though some may exist.*{cause}"):
        found = lx.tune_weights(plant, **wanted)
    assert not found.met
    assert "missed" in str(found)


@pytest.mark.parametrize(
    "plant",
    [lx.servo(CART, "x"), lx.sampled(lx.servo(lx.plants.flexible_satellite()), 0.1)],
)
@pytest.mark.parametrize(
    "wanted",
    [
        {"settling_time": 8},
        {"overshoot": 3, "max_input": 2},
        {"rise_time": 2.6},
        {"delay_margin": 0.08},
    ],
)
def test_find_rho_against_brute_force(plant, wanted):
    found = lx.find_rho(plant, **wanted)
    edges = [x for pair in found for x in pair if 0 < x < np.inf]
    chart = lx.design_chart_map(
        plant, rho=np.append(np.logspace(-5, 5, 41), np.outer(edges, [0.999, 1.001]))
    )
    met = np.ones(len(chart.rho), bool)
    for name, limit in wanted.items():
        values = getattr(chart, name.replace("max_", "peak_")).ravel()
        met &= values >= limit if name == "delay_margin" else values <= limit + 1e-9
    assert met.tolist() == [any(a <= rho <= b for a, b in found) for rho in chart.rho]


def test_find_rho_says_why():
    slow = control.tf([1, 0.154], [1, 1, 2])
    assert "the zero at s = -0.154" in str(
        lx.find_rho(slow * control.tf(1, [1, 0]), decay_rate=0.4)
    )
    clash = lx.find_rho(MASS, rise_time=0.1, max_input=1)
    assert isinstance(clash, list)
    assert "max_input needs rho >= 1" in str(clash)


@settings(max_examples=16)
@given(seeds)
def test_attainable_poles_are_placed(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 9), rng.integers(1, 4)
    plant = control.ss(*random_plant(seed, n, m), 0, seed % 2)
    R = 10 ** rng.uniform(-1, 1, m)
    wanted = lx.lqr(plant, 10 ** rng.uniform(-2, 2, n), R).E
    found = lx.place_weights(plant, wanted, R)
    assert found.exact
    assert pole_error(control.lqr(plant, *found)[2], wanted) < 1e-6


@pytest.mark.parametrize(
    ("plant", "poles"),
    [
        (MASS, [-2, -2]),
        (lx.plants.dc_motor(), [-30, -40, -2500]),
        (lx.plants.dc_motor().sample(1e-4), np.exp([-3e-3, -4e-3, -0.25])),
    ],
)
def test_multiple_poles_and_physical_plants(plant, poles):
    found = lx.place_weights(plant, poles)
    assert found.exact
    assert_allclose(
        np.poly(found.poles - bool(plant.dt)),
        np.poly(np.subtract(poles, bool(plant.dt))),
        rtol=1e-6,
    )


def test_unattainable_poles():
    with pytest.warns(lx.AccuracyWarning, match="return difference would be"):
        found = lx.place_weights(MASS, [-1 + 3j, -1 - 3j])
    assert not found.exact
    assert_allclose(found.poles, [-2 + 2j, -2 - 2j], rtol=1e-3)
