"""Regulators, initial states, disturbances and further models, against closed forms."""

import inspect
import pickle

import control
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import control_lqrext as lx
from control_lqrext import matlab
from control_lqrext.design.keywords import ScenarioKeywords, SpecificationKeywords
from control_lqrext.performance.metrics import METRICS
from tests.support import seeds

CART = lx.plants.cart_pendulum()
MASS = lx.plants.double_integrator()
MODEL = lx.plants.quarter_car()
CAR = lx.partitioned(MODEL, disturbances="road", measured=["travel"])
ROAD = {"QN": 1e-4, "RN": 1e-8}
TILT = {"angle": 0.1}


def scaled_gain(model, gain):
    names = {"states": model.state_labels, "inputs": model.input_labels}
    return control.ss(model.A, gain * model.B, model.C, gain * model.D, **names)


def test_the_keywords_are_those_of_the_metrics_and_show_in_help():
    assert list(SpecificationKeywords.__annotations__) == list(METRICS)
    for function in (lx.lqr_design, lx.design_chart_map, lx.find_rho, lx.tune_weights):
        assert set(ScenarioKeywords.__annotations__) <= set(
            inspect.signature(function).parameters
        )
        with pytest.raises(
            TypeError, match=f"{function.__name__}.*keyword argument 'x_0'"
        ):
            function(MASS, x_0=[1, 0])
    with pytest.raises(TypeError, match="'max_input'"):
        lx.lqr_design(MASS, max_input=1)


@pytest.mark.parametrize(
    ("plant", "keywords", "is_regulator"),
    [
        (CART, {}, True),
        (MASS, {}, False),
        (MASS, {"QN": 1}, False),
        (MASS, {"step": 0}, True),
        (MASS, {"x0": [1, 0]}, True),
        (MASS, {"disturbance": 1}, True),
        (MASS, {"x0": [1, 0], "step": 1}, False),
        (lx.servo(MASS), {"x0": [1, 0]}, False),
        (lx.servo(MASS), {"step": 0}, False),
    ],
)
def test_which_plant_is_a_regulator(plant, keywords, is_regulator):
    design = lx.lqr_design(plant, **keywords)
    assert (design.Kr is None) == is_regulator
    assert ("r[0]" not in design.controller.input_labels) == is_regulator


def test_a_specification_of_the_step_keeps_the_step():
    assert lx.tune_weights(MASS, x0=[1, 0], overshoot=10).design.Kr is not None
    found = lx.tune_weights(MASS, x0=[1, 0], settling_time=2)
    assert found.design.Kr is None
    assert (
        found.achieved["settling_time[position]"] == found.design.recovery_time[0] <= 2
    )


def test_a_first_order_regulator_in_closed_form():
    # x' = x + u with Q = 3 has K = 3, S = 3, and its pole at -2.
    design = lx.lqr_design(1, 1, 3, x0=[[2], [-0.5]], disturbance=10)
    assert_allclose(design.cost, [12, 0.75])
    assert_allclose(design.recovery_time, np.log(50) / 2, rtol=1e-5)
    assert_allclose(design.peak_output, 5, rtol=1e-6)
    assert_allclose(design.peak_input, 15, rtol=1e-6)
    assert design.worst["peak_input"] == ("the load at u[0]",)
    assert design.closed_loop.input_labels == ["load_u[0]"]
    assert_allclose(design.closed_loop.dcgain(), [[0.5], [-1.5]])
    assert design.rms_input is None
    assert design.rise_time.size == 0


@pytest.mark.parametrize(
    "plant",
    [
        CART,
        CART.sample(0.02),
        lx.sampled(CART, 0.05, delay=0.07),
        lx.sampled(lx.servo(CART, "x"), 0.1),
    ],
)
def test_the_cost_is_that_of_the_riccati_solution(plant):
    x0 = np.array([0.3, 0, 0.05, 0])
    states = len(lx.lqr_design(plant).step) + 4
    N = 0.1 * np.ones((states, 1))
    for weights in ((1, 0.3), (1, 0.3, N)):
        S = lx.lqr(plant, *weights).S[:4, :4]
        assert_allclose(
            lx.lqr_design(plant, *weights, x0=x0).cost, x0 @ S @ x0, rtol=1e-9
        )


def test_an_output_that_a_run_does_not_move_has_recovered():
    design = lx.lqr_design(lx.plants.quadrotor(), x0={"x": 1})
    assert design.recovery_time[0] > 1
    assert design.recovery_time[1:].tolist() == [0, 0, 0]


def test_the_peak_of_an_output_is_its_cross_coupling():
    design = lx.lqr_design(
        lx.servo(lx.plants.aircraft()), [1, 0, 50, 1, 1, 50], [4e-4, 25]
    )
    steps = control.step_response(design.closed_loop, np.linspace(0, 150, 30001))
    peaks = np.abs(steps.outputs).max(axis=2)
    assert_allclose(design.peak_output, [peaks[0, 1], peaks[1, 0]], rtol=1e-4)


def test_the_forms_compose_in_any_order():
    def roles(plant):
        return lx.partitioned(plant, disturbances=1, measured="travel")

    def track(plant):
        return lx.servo(plant, "travel")

    def hold(plant):
        return lx.sampled(plant, 0.01, delay={"force": 0.015})

    orders = [(roles, track, hold), (track, hold, roles), (hold, roles, track)]
    designs = [
        lx.lqr_design(c(b(a(MODEL))), R=1e-8, step=0.01, disturbance=0.1, **ROAD)
        for a, b, c in orders
    ]
    assert len({repr(design) for design in designs}) == 1
    design = designs[0]
    assert design.plant.input_labels == ["force", "road"]
    loop = control.interconnect(
        [design.plant, design.controller],
        inputs=["r", "road"],
        outputs="travel",
        ignore_outputs=["acceleration", "tyre_deflection"],
    )
    assert_allclose(loop.dcgain(), [[1, 0]], atol=1e-8)


def test_other_functions_take_the_controls_of_a_partitioned_plant():
    controls = control.ss(MODEL.A, MODEL.B[:, :1], MODEL.C, MODEL.D[:, :1])
    assert_allclose(lx.lqr(CAR, R=1e-6).K, lx.lqr(controls, R=1e-6).K)
    travel = MODEL.C[:1]
    assert_allclose(
        lx.lqr(CAR, 1, 1e-6, integral_action=travel).K,
        lx.lqr(controls, 1, 1e-6, integral_action=travel).K,
    )
    L, _, _ = control.lqe(MODEL.A, MODEL.B[:, 1:], travel, 1e-4, 1e-8)
    assert_allclose(lx.lqg_margins(CAR, R=1e-6, **ROAD).L, L, rtol=1e-6)
    for found in (
        lx.lqe(CAR, 1e-4, 1e-8)[0],
        matlab.lqe(CAR, 1e-4, 1e-8)[0],
        matlab.kalman(CAR, 1e-4, 1e-8)[1],
    ):
        assert_allclose(found, L, rtol=1e-6)
    assert_allclose(lx.lqe_locus_map(CAR, **ROAD, rho=1).gain(1), L, rtol=1e-6)


def test_each_input_has_its_own_delay():
    plant = lx.sampled(([[0]], [[1, 10]]), 1.0, delay=[0.25, 2])
    assert plant.states == ("x[0]", "u[1]_2", "u[0]_1", "u[1]_1")
    assert_allclose(np.hstack([plant.A, plant.B])[0], [1, 10, 0.25, 0, 0.75, 0])
    assert plant.delay.tolist() == [0.25, 2]
    assert lx.sampled(([[0]], [[1, 10]]), 1.0, delay=[2, 2]).delay == 2


@pytest.mark.parametrize(
    "delays", [[0.1, 0.3], [0.03, 0.2], [0.03, 0.13], [0.03, 0.26]]
)
def test_only_the_poles_at_the_origin_are_exempt_from_limits(delays):
    plant = lx.sampled(([[-1, 1], [0, -2]], [[1, 0.5], [0.3, 1]]), 0.1, delay=delays)
    found = lx.tune_weights(plant, 100, 1, max_speed=1e4)
    poles = found.design.poles
    fastest = np.abs(np.log(poles[poles != 0])).max() / 0.1
    assert found.achieved["max_speed"] == pytest.approx(fastest)


def test_each_metric_and_margin_is_the_worst_over_the_models():
    models = {"light": lx.plants.quarter_car(220), "laden": lx.plants.quarter_car(400)}
    plant = lx.sampled(CAR, 0.005, delay=0.002)
    keywords = {"R": 1e-5, "x0": {"travel": 0.02}, "disturbance": 0.05, **ROAD}
    design = lx.lqr_design(plant, **keywords, models=models)
    nominal = lx.lqr_design(plant, **keywords)
    each = {"the nominal plant": nominal} | {
        k: nominal.on(x) for k, x in models.items()
    }
    for name in ("peak_input", "peak_output", "recovery_time", "rms_state", "cost"):
        values = np.array([getattr(x, name) for x in each.values()])
        assert_allclose(getattr(design, name), values.max(axis=0))
    assert design.worst["rms_output"][1] == "light"
    assert "] the step in road on light" in repr(design)
    assert design.margins.achieved.radius == min(
        x.margins.achieved.radius for x in each.values()
    )
    assert design.margins.guaranteed is None
    assert_allclose(design.models[1].rms_input, each["laden"].rms_input)
    assert repr(pickle.loads(pickle.dumps(design))) == repr(design)

    keywords["R"] = 1e-6
    chart = lx.design_chart_map(plant, **keywords, rho=[1, 10], models=models)
    for name in ("peak_input", "peak_output", "recovery_time", "rms_state", "cost"):
        assert_allclose(getattr(chart, name)[1], getattr(design, name), rtol=1e-5)
    margins = design.margins.achieved
    assert chart.max_sensitivity[1] == pytest.approx(1 / margins.radius)
    assert chart.gain_margin[1] == pytest.approx(margins.gain[1])
    assert chart.phase_margin[1] == pytest.approx(margins.phase)


def test_a_model_may_have_its_signals_in_another_order():
    shuffled = control.ss(
        MODEL.A[::-1, ::-1],
        MODEL.B[::-1, ::-1],
        MODEL.C[::-1, ::-1],
        MODEL.D[::-1, ::-1],
        states=MODEL.state_labels[::-1],
        inputs=MODEL.input_labels[::-1],
        outputs=MODEL.output_labels[::-1],
    )
    keywords = {"R": 1e-6, "x0": {"travel": 0.02}, "disturbance": 0.05, **ROAD}
    alone = lx.lqr_design(CAR, **keywords)
    both = lx.lqr_design(CAR, **keywords, models=[shuffled, CAR])
    for name in ("peak_state", "peak_output", "recovery_time", "rms_output", "cost"):
        assert_allclose(getattr(both, name), getattr(alone, name), rtol=1e-5)
        assert_allclose(getattr(both.models[0], name), getattr(alone, name), rtol=1e-5)


def test_noise_through_columns_of_b_enters_as_the_inputs_of_a_model():
    rougher = control.ss(MODEL.A, MODEL.B * [1, 2], MODEL.C, MODEL.D)
    design = lx.lqr_design(CAR, R=1e-6, G=MODEL.B, QN=[0, 1e-4], kalman=False)
    assert_allclose(design.on(rougher).rms_output, 2 * design.rms_output)


def test_a_design_that_is_unstable_on_a_model_says_which():
    models = [scaled_gain(CART, 0.9), scaled_gain(CART, 0.3)]
    with pytest.warns(lx.StabilityWarning, match=r"unstable on models\[1\]"):
        design = lx.lqr_design(CART, x0=TILT, QN=1, kalman=False, models=models)
    assert not design.stable
    assert "unstable on models[1]" in repr(design)
    assert np.isinf([*design.peak_input, *design.cost, *design.rms_state]).all()
    assert design.margins.achieved.phase == 0
    assert [x.stable for x in design.models] == [True, False]


def test_rho_ends_where_a_model_turns_unstable():
    # x' = x + 0.4 u is stable for K > 2.5, and K = 1 + sqrt(1 + 1 / rho).
    found = lx.find_rho(1, 1, x0=1, max_input=11, models={"weak": (1, 0.4)})
    assert_allclose(found, [(1 / 99, 0.8)], rtol=1e-5)
    assert "where the loop turns unstable on weak" in found.notes[0]
    chart = lx.design_chart_map(1, 1, x0=1, rho=[0.7, 0.9], models=[(1, 0.4)])
    assert chart.stable.tolist() == [True, False]
    found = lx.find_rho(1, 1, x0=1, max_input=11, models={"reversed": (1, -1)})
    assert (found, found.notes) == (
        [],
        ("No rho was found that is stable on reversed.",),
    )


def test_limits_on_the_poles_count_those_of_filter_and_models():
    # The pole on the weak model is at 1 - 0.8 K.
    ((_, highest),) = lx.find_rho(1, 1, decay_rate=3, models=[(1, 0.8)])
    assert highest == pytest.approx(1 / 15, rel=1e-5)
    found = lx.find_rho(1, 1, decay_rate=3, L=2)
    assert found == []
    assert "the filter has a pole at s = -1" in found.notes[0]


def test_the_tuner_finds_weights_that_are_stable_on_every_model():
    models = [scaled_gain(CART, 0.3)]
    found = lx.tune_weights(CART, x0=TILT, max_input=30, recovery_time=6, models=models)
    assert found.met
    assert found.design.models[0].recovery_time.max() <= 6


def test_the_tuner_says_where_no_weights_are_stable():
    with (
        pytest.warns(lx.StabilityWarning),
        pytest.warns(lx.SpecificationWarning, match="for reversed"),
    ):
        found = lx.tune_weights(1, 1, x0=1, max_input=11, models={"reversed": (1, -1)})
    assert not found.met


def test_the_tuner_recovers_the_margins_that_a_filter_takes():
    plant = lx.servo(MASS)
    noise = {"G": MASS.B, "QN": 1, "RN": 1e-2}
    wanted = {
        "settling_time": 3,
        "phase_margin": 55,
        "gain_margin": 3,
        "max_sensitivity": 1.3,
    }
    found = lx.tune_weights(plant, **noise, **wanted)
    assert found.met
    assert "recovers margins" in repr(found)
    again = lx.lqr_design(plant, *found, L=found.design.L, **noise)
    assert_allclose(again.controller(3j), found.design.controller(3j))
    assert_allclose(again.rms_input, found.design.rms_input)
    assert lx.loop_margins(again.margins.loop).phase >= 55


def test_the_tuner_keeps_the_kalman_filter_if_that_will_do():
    found = lx.tune_weights(CAR, **ROAD, rms_output={"travel": 0.003}, rms_input=100)
    assert found.met
    assert_allclose(found.design.L, lx.lqr_design(CAR, **ROAD).L)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seeds)
def test_the_units_of_the_states_change_no_metric(seed):
    rng = np.random.default_rng(seed)
    d = 10 ** rng.uniform(-5, 5, 4)
    other = control.ss(
        MODEL.A * d[:, None] / d, MODEL.B * d[:, None], MODEL.C / d, MODEL.D
    )
    x0 = 0.01 * rng.standard_normal(4)

    def design(model, x0):
        plant = lx.sampled(
            lx.partitioned(model, disturbances=1, measured=0), 0.01, delay=0.004
        )
        return lx.lqr_design(plant, R=1e-6, x0=x0, disturbance=0.1, **ROAD)

    first = design(MODEL, x0)
    second = design(other, d * x0)
    for name in ("peak_input", "peak_output", "recovery_time", "rms_output", "cost"):
        assert_allclose(getattr(second, name), getattr(first, name), rtol=1e-5)
    assert_allclose(second.rms_state, d * first.rms_state, rtol=1e-6)


UNSEEN = control.ss(np.diag([1.0, -1]), [[1], [1]], np.eye(2), 0)
LAG = control.tf(1, [1, 2, 1])
# The waves do not drive the heading's integrator, though control.ss leaves round-off there.
WAVES = control.tf([[[0.1], [1, 0]]], [[[20, 1, 0], [1, 0.2, 0.64]]])
SHIP = lx.partitioned(WAVES, disturbances=1)
ROUNDED_SHIP = lx.partitioned(control.ss(WAVES), disturbances=1)


@pytest.mark.parametrize("ship", [SHIP, ROUNDED_SHIP])
def test_the_tuner_takes_the_states_of_a_disturbance_model(ship):
    wanted = {"settling_time": 60, "max_input": 5, "rms_input": 0.01}
    assert lx.tune_weights(ship, QN=1e-4, kalman=False, **wanted).met


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lx.partitioned(MASS, disturbances=0), "no control is left"),
        (
            lambda: lx.partitioned(MODEL, disturbances="wind"),
            "'wind', which is no input",
        ),
        (lambda: lx.partitioned(MODEL, measured=[0, "travel"]), "travel twice"),
        (lambda: lx.partitioned(MODEL, measured=3), "count from 0 to 2"),
        (lambda: lx.partitioned(MODEL, measured=[]), "measured is empty"),
        (lambda: lx.partitioned(CAR, disturbances="force"), "has disturbances already"),
        (lambda: lx.sampled(CAR, 0.1, delay=[0, 1]), "delay must be a vector of 1"),
        (
            lambda: lx.lqr_design(lx.partitioned(UNSEEN, measured=1), QN=1),
            "not detectable.*s = 1",
        ),
        (lambda: lx.lqr_design(SHIP, QN=1e-4, RN=1e-6), "QN does not excite.*s = 0"),
        (lambda: lx.lqr_design(ROUNDED_SHIP, QN=1e-4), "QN does not excite.*s = 0"),
        (lambda: lx.lqr_design(CAR, QN=np.eye(4)), "with the disturbances: road"),
        (lambda: lx.lqr_design(CAR, disturbance="road"), r"as in \{'road': 1\}"),
        (
            lambda: lx.lqr_design(CAR).on(lx.partitioned(MODEL, disturbances=0)),
            "force is a dist",
        ),
        (lambda: lx.lqr_design(CAR, QN=-1), "QN is indefinite: a covariance"),
        (lambda: lx.lqr_design(CAR, RN=-1), "RN is indefinite"),
        (lambda: lx.lqr_design(CAR, RN=[1, 1, 1]), "RN must be a 1 x 1"),
        (lambda: lx.lqr_design(CART, L=np.zeros((4, 2))), "L is no stable observer"),
        (
            lambda: lx.lqr_design(CART, L=np.zeros((4, 1))),
            "L must be a matrix with 4 rows",
        ),
        (lambda: lx.lqr_design(CART, x0=[1, 2]), "x0 must be a matrix with 4 columns"),
        (lambda: lx.lqr_design(CART, x0={"tilt": 1}), "x0 names 'tilt'"),
        (lambda: lx.lqr_design(LAG, x0=[1, 0]), "transfer function has none"),
        (lambda: lx.lqr_design(CAR, disturbance={"force": 1}), "not among road"),
        (lambda: lx.lqr_design(CART, step=0.2), "too many outputs.*step=0"),
        (
            lambda: lx.lqr_design(CART, models=[CART, MASS]),
            r"models\[1\].*no state named 'x'",
        ),
        (lambda: lx.lqr_design(CAR, models=[MASS]), "1 input,.*force, road"),
        (lambda: lx.tune_weights(CART, settling_time=2), "x0= or disturbance=.*servo"),
        (lambda: lx.tune_weights(CART, max_input=2), "max_input needs a run"),
        (lambda: lx.tune_weights(MASS, recovery_time=2), "x0= or disturbance="),
        (lambda: lx.tune_weights(MASS, step=0, overshoot=2), "step is zero"),
        (lambda: lx.tune_weights(MASS, max_output=2), "max_output needs a run besides"),
        (lambda: lx.find_rho(MASS, rms_input=2), "rms_input needs noise"),
        (lambda: lx.find_rho(MASS, gain_margin=0.5), "holds both ways"),
        (
            lambda: lx.find_rho(MASS, QN=1, models=LAG, rms_input=1),
            r"noise on models\[0\]",
        ),
        (lambda: lx.find_rho(MASS, QN=1, models=LAG, max_state=1), "does not have"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(lx.LqrError, match=message):
        call()


def test_the_tuner_weights_the_outputs_that_q_names():
    wanted = {**ROAD, "kalman": False, "rms_output": {"acceleration": 0.16}}
    with pytest.warns(lx.SpecificationWarning, match=r"Q=\{'acceleration': 1\}"):
        lx.tune_weights(CAR, **wanted, rms_input=200)
    plant = lx.sampled(CAR, 0.001, delay=0.0005)
    found = lx.tune_weights(plant, {"acceleration": 1}, **wanted, rms_input=200)
    assert found.met
    assert list(found.Q) == [*MODEL.state_labels, "acceleration"]
    assert_allclose(lx.lqr(plant, *found).K, found.design.K)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
