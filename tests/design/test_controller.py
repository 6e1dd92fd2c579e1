"""The controller, connected to the plant, and its step metrics against simulation."""

import control
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import pole_error, seeds

CART, MASS = lx.plants.cart_pendulum(), lx.plants.double_integrator()
NAMES = {
    "rise_time": "RiseTime",
    "settling_time": "SettlingTime",
    "overshoot": "Overshoot",
    "undershoot": "Undershoot",
}


def assert_metrics(design, points=100_001):
    closed, q = design.closed_loop, len(design.step)
    end = 3 * design.settling_time.max()
    times = np.arange(0, end, closed.dt) if closed.dt else np.linspace(0, end, points)
    response = control.step_response(closed, times, squeeze=False)
    for i in range(q):
        info = control.step_info(response.outputs[i, i], times, final_output=1)
        for name, theirs in NAMES.items():
            slack = 1e-3 if "shoot" in name else 1e-9 if closed.dt else 1.01 * times[1]
            assert getattr(design, name)[i] == pytest.approx(
                info[theirs], rel=1e-4, abs=slack
            )
    u, x = (
        response.outputs[q:] * design.step[:, None],
        response.states * design.step[:, None],
    )
    assert_allclose(design.peak_input, abs(u).max(axis=(1, 2)), rtol=2e-4)
    assert_allclose(
        design.peak_state,
        abs(x).max(axis=(1, 2))[: len(design.peak_state)],
        rtol=2e-3,
        atol=1e-9,
    )
    if closed.dt:
        assert_allclose(
            design.peak_rate,
            abs(np.diff(u, prepend=0)).max(axis=(1, 2)) / closed.dt,
            rtol=1e-4,
        )


@pytest.mark.parametrize(
    "plant",
    [
        lx.servo(CART, "x"),
        lx.servo(CART, "x", integral=False),
        lx.plants.flexible_satellite(),
        lx.servo(lx.plants.thompson_3_1()),
        lx.servo(CART.sample(0.05), "x"),
        lx.servo(lx.plants.dc_motor().sample(1e-3)),
        lx.plants.aircraft_pitch().sample(0.1),
        lx.plants.double_integrator(1),
        lx.servo(control.tf([1, -3], [1, 2])),
    ],
)
def test_metrics_against_step_info(plant):
    assert_metrics(lx.lqr_design(plant, step=-0.3), 20_001)


@given(seeds)
def test_metrics_of_random_weights(seed):
    rng = np.random.default_rng(seed)
    plant = lx.servo(lx.plants.flexible_satellite().sample(0.2))
    assert_metrics(lx.lqr_design(plant, 10 ** rng.uniform(-2, 2, 5)))


def test_metrics_of_a_defective_loop():
    design = lx.lqr_design(MASS, [1, 2])  # y = 1 - (1 + t) exp(-t)
    assert_allclose(
        [design.rise_time, design.settling_time], [[3.357909], [5.833922]], rtol=1e-5
    )
    assert (design.overshoot[0], design.peak_rate[0]) == (0, np.inf)


def test_metrics_of_a_stiff_plant():
    stiff = lx.lqr_design(lx.servo(control.tf(1, [1e-9, 1, 0, 0])))
    plain = lx.lqr_design(lx.servo(MASS))
    for name in ("rise_time", "settling_time", "overshoot", "peak_input", "peak_rate"):
        assert_allclose(getattr(stiff, name), getattr(plain, name), rtol=2e-5)


def test_metrics_of_a_long_ringing():
    design = lx.lqr_design(control.tf(1, [1, 0, 1]), R=1e5)
    pole = design.poles[0]
    assert design.overshoot[0] == pytest.approx(
        100 * np.exp(np.pi * pole.real / pole.imag), rel=1e-5
    )
    assert abs(design.settling_time[0] - np.log(0.02) / pole.real) < np.pi
    with pytest.warns(lx.AccuracyWarning, match="rings too long"):
        lx.lqr_design(control.tf(1, [1, 0, 1]), R=1e11)


def connected(design, plant, dt, delay, gain, filtered):
    """Connect by name to the real plant, whose input is late and off in gain."""
    C, outputs = (
        (plant.C, plant.output_labels)
        if filtered
        else (np.eye(plant.nstates), plant.state_labels)
    )
    real = control.ss(plant.A, gain * plant.B, C, 0)
    real = (
        real.sample(dt) * control.ss(control.tf(1, [1] + [0] * delay, dt))
        if dt
        else real
    )
    real = control.ss(real, inputs=plant.input_labels, outputs=outputs)
    return control.interconnect(
        [real, design.controller], inplist="r", outlist=outputs[0]
    )


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(("dt", "delay"), [(0, 0), (0.01, 0), (0.01, 2)])
def test_controller_connects_by_name(dt, delay, filtered):
    plant = lx.servo(CART, "x")
    plant = lx.sampled(plant, dt, delay=delay * dt) if dt else plant
    design = lx.lqr_design(
        plant, **{"QN": 1, "RN": 1e-6, "G": CART.B} if filtered else {}
    )
    point = np.exp(0.7j * dt) if dt else 0.7j
    nominal = connected(design, CART, dt, delay, 1, filtered)
    assert nominal(point) == pytest.approx(design.closed_loop(point)[0, 0])
    assert pole_error(design.closed_loop.poles(), design.poles) < 1e-6
    off = connected(design, CART, dt, delay, 1.1, filtered)
    assert off.dcgain() == pytest.approx(1)
    for limit in (x for x in design.margins.achieved.gain if x < np.inf):
        both = (
            connected(design, CART, dt, delay, limit * x, filtered).poles()
            for x in (0.999, 1.001)
        )
        assert {bool((abs(p) - 1 if dt else p.real).max() < 0) for p in both} == {
            True,
            False,
        }


def test_no_error_at_rest_takes_integral_action():
    lag = control.ss(-1, 1, 1, 0, states="y", outputs="y", inputs="u")
    for integral, final in (
        (True, 1),
        (False, 1.1 * 2**0.5 / (1 + 1.1 * (2**0.5 - 1))),
    ):
        design = lx.lqr_design(lx.servo(lag, integral=integral))
        assert connected(design, lag, 0, 0, 1.1, False).dcgain() == pytest.approx(final)


@pytest.mark.parametrize(
    "plant",
    [lx.servo(lx.plants.aircraft()), lx.sampled(lx.servo(CART, "x"), 0.02, delay=0.01)],
)
def test_chart_has_the_metrics_of_each_design(plant):
    chart = lx.design_chart_map(plant, rho=np.logspace(2, -2, 5))
    for k, rho in enumerate(chart.rho):
        design = lx.lqr_design(plant, R=rho)
        for name in ("K", *NAMES, "peak_input", "peak_rate", "peak_state"):
            assert_allclose(
                getattr(chart, name)[k], getattr(design, name), rtol=1e-4, atol=1e-9
            )
        found, margins = (
            (chart.crossover[k], chart.phase_margin[k], chart.delay_margin[k]),
            design.margins.achieved,
        )
        assert_allclose(
            found, (margins.phase_frequency, margins.phase, margins.delay), rtol=1e-6
        )
    assert np.all(np.diff(chart.state_cost) < 0)
    assert np.all(np.diff(chart.input_cost) > 0)


def test_the_costs_add_up_to_the_optimum():
    chart = lx.design_chart_map(MASS, rho=3, step=2)
    assert chart.state_cost + 3 * chart.input_cost == pytest.approx(
        4 * lx.lqr(MASS, R=3).S[0, 0]
    )
