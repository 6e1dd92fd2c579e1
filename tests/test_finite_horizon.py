"""`finite_lqr` against closed forms, high precision and a simulation of its cost."""

import pickle

import control
import numpy as np
import pytest
import scipy.integrate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import control_lqrext as lx
from control_lqrext import matlab
from control_lqrext.riccati.horizon_solution import ExplicitSolution
from tests.horizon_truth import continuous_truth, discrete_truth, relative_error

MASS = lx.plants.double_integrator()
MOTOR = lx.plants.dc_motor()
CART = lx.plants.cart_pendulum()
RNG = np.random.default_rng(1)
A = RNG.standard_normal((4, 4))
B = RNG.standard_normal((4, 2))
ROW = np.array([[3.0, -1, 2, 5]])
# A, B, Q, R, Qf, N
HARD = {
    "stiff": (MOTOR.A, MOTOR.B, np.eye(3), [[1e-4]], np.eye(3), None),
    "cheap": (A, B, ROW.T @ ROW, 1e-10 * np.eye(2), np.zeros((4, 4)), None),
    "dear": (CART.A, CART.B, np.eye(4), [[1e8]], np.zeros((4, 4)), None),
    "huge Qf": (MASS.A, MASS.B, np.eye(2), [[1]], 1e16 * np.eye(2), None),
    "singular Qf": (A, B, np.eye(4), np.eye(2), 2.0**24 * ROW.T @ ROW, None),
    "cross term": (A, B, 3 * np.eye(4), 2 * np.eye(2), np.eye(4), 0.3 * B),
    "unstabilizable": (
        [[1, 0], [1, -1]],
        [[0], [1]],
        np.eye(2),
        [[1]],
        np.eye(2),
        None,
    ),
    "undetectable": ([[9]], [[1]], [[0]], [[1]], [[1]], None),
}


@pytest.mark.parametrize("name", HARD)
def test_continuous_against_high_precision(name):
    A, B, Q, R, Qf, N = HARD[name]
    found = lx.finite_lqr(A, B, Q, R, N, Qf=Qf, horizon=7.3)
    assert found.time[0] == 0
    assert found.time[-1] == 7.3
    assert_array_equal(found.S[-1], Qf)
    x0 = np.ones(len(A))
    times = [0, 1.234, 7.3 - 1e-5, 7.3]
    S, K, x, u = zip(*(continuous_truth(A, B, Q, R, Qf, 7.3, t, x0, N) for t in times))
    response = found.response(x0, times)
    assert relative_error(found.S[0], S[0]) < 1e-8
    assert max(map(relative_error, found.gain(times), K)) < 1e-8
    assert relative_error(response.states.T, np.array(x)) < 1e-8
    assert relative_error(response.outputs[len(A) :].T, np.array(u)) < 1e-8
    assert found.cost(x0) == pytest.approx(x0 @ S[0] @ x0, rel=1e-8)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("dt", [1e-4, 0.1])
def test_discrete_against_high_precision(name, dt):
    A, B, Q, R, Qf, N = HARD[name]
    plant = control.ss(A, B, np.eye(len(A)), 0).sample(dt)
    found = lx.finite_lqr(plant, Q, R, N, Qf=Qf, horizon=30 * dt)
    S, K = discrete_truth(plant.A, plant.B, Q, R, Qf, 30, N)
    assert found.K.shape == K.shape
    assert max(map(relative_error, [*found.S, *found.K], [*S, *K])) < 1e-8
    assert_array_equal(
        found.gain([0, 3 * dt, 3.9 * dt, 30 * dt]), found.K[[0, 3, 3, 29]]
    )


@pytest.mark.parametrize(("R", "is_fast"), [(1, True), (1e-10, False)])
def test_only_an_ill_conditioned_problem_takes_the_factor(R, is_fast):
    found = lx.finite_lqr(A, B, 1, R, horizon=3)
    assert isinstance(found._solution, ExplicitSolution) == is_fast
    assert_array_equal(found.S, found.S.mT)
    assert_allclose(found.gain(found.time[::9]), found.K[::9], rtol=1e-12)


def worst_error(found, A, B, C, R, Qf):
    """The error of S and K over all stored times, for the weight I on Cx."""
    data = A, B, np.eye(len(C)), R, Qf, found.time[-1]
    errors = []
    for t, S, K in zip(found.time, found.S, found.K):
        exact = continuous_truth(*data, t, np.ones(len(A)), C=C)
        errors += map(relative_error, (S, K), exact)
    return max(errors)


def test_a_dip_between_two_checks_is_accurate():
    # With only Qf, the S of an oscillator nearly vanishes twice in each period.
    plant = np.array([[0, 1.0], [-1, 0]]), np.array([[0.6], [0.8]]), np.zeros((1, 2))
    Qf = np.diag([3.0, 0])
    found = lx.finite_lqr(plant, R=1e-3, Qf=Qf, horizon=120)
    assert worst_error(found, *plant, 1e-3, Qf) < 1e-8


def test_a_slow_mode_beside_a_fast_one_keeps_its_digits():
    plant = np.diag([-1e-6, -1e6]), np.array([[1e-6], [1]]), np.eye(2)
    found = lx.finite_lqr(plant, horizon=1e6)
    Qf = np.zeros((2, 2))
    S, *_ = continuous_truth(*plant[:2], np.eye(2), 1, Qf, 1e6, 0, np.ones(2))
    assert relative_error(found.S[0], S) < 1e-8


def test_a_cost_whose_terms_cancel_keeps_its_digits():
    # The cost sees x[0] - x[1] alone, and both states decay alike.
    found = lx.finite_lqr((-np.eye(2), [1, 0.3], [1, -1]), horizon=2)
    small = 2.0**-20
    assert found.cost([1 + small, 1]) / small**2 == pytest.approx(
        found.cost([1, 0]), rel=1e-8
    )


def test_the_gain_of_a_long_chain_warns_where_the_series_is_too_short():
    # Near the end, K is of the order of the time to go to the power of 15.
    chain = 1.7 * (np.eye(15, k=1) + np.eye(15, k=-1) - 2 * np.eye(15))
    with pytest.warns(lx.AccuracyWarning, match="may be off"):
        lx.finite_lqr((chain, np.eye(15)[0], np.eye(15)[-1]), horizon=10)


def test_an_error_that_comes_and_goes_between_two_checks_warns():
    # The unstable mode enters S late and quickly, at a time that rounding moves.
    V = np.array([[0.6, 0.8], [-0.8, 0.6]])
    plant = V @ np.diag([1, -1]) @ V.T, V @ [1, 1], V @ [1e-10, 1]
    with pytest.warns(lx.AccuracyWarning, match="may be off"):
        lx.finite_lqr(plant, horizon=140)


def test_a_gain_that_cancels_just_before_the_horizon_warns():
    V, _ = np.linalg.qr(A[:3, :3])
    found = lx.finite_lqr((V @ np.eye(3, k=1) @ V.T, V[:, 2], V[:, 0]), horizon=5)
    found.gain([4.9, 5])
    with pytest.warns(lx.AccuracyWarning, match="near the horizon"):
        found.gain(5 - 1e-7)


def test_the_stored_times_resolve_the_end():
    found = lx.finite_lqr(0, 1, Q=0, Qf=1e9, horizon=1)
    S = found.S.ravel()
    assert_allclose(S, 1 / (1e-9 + (1 - found.time)), rtol=1e-10)
    assert (S[1:] / S[:-1]).max() < 1.3


@pytest.mark.parametrize(("plant", "R"), [(MOTOR, 1), (CART, 1e-6), (CART, 1e4)])
def test_a_long_horizon_tends_to_lqr(plant, R):
    found = lx.finite_lqr(plant, 1, R, horizon=1e5)
    assert relative_error(found.K[0], lx.lqr(plant, 1, R).K) < 1e-8


@pytest.mark.parametrize("N", [None, [0.1, 0.2]])
def test_sampled_cost_is_that_of_the_continuous_response(N):
    plant = lx.sampled(control.ss(MASS.A - np.eye(2), MASS.B, np.eye(2), 0), 0.25)
    found = lx.finite_lqr(plant, [2, 1], 0.5, N, Qf=[3, 4], steps=6)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    times = (found.time[:-1, None] + (nodes + 1) / 8).ravel()
    x1, x2, u = found.response([1, 2], times).outputs
    running = (
        2 * x1**2 + x2**2 + 0.5 * u**2 + 2 * u * (np.array(N or [0, 0]) @ [x1, x2])
    )
    last = found.response([1, 2]).states[:, -1]
    cost = np.tile(weights / 8, 6) @ running + last**2 @ [3, 4]
    assert found.cost([1, 2]) == pytest.approx(cost, rel=1e-10)


def test_a_delayed_servo_by_name():
    plant = lx.sampled(lx.servo(MASS), 0.2, delay=0.3)
    found = lx.finite_lqr(plant, 1, Qf={"velocity": 2, "int_position": 5}, steps=150)
    assert_array_equal(found.S[-1], np.diag([0, 2, 5, 0, 0]))
    assert_allclose(found.K[-1], 0, atol=1e-14)
    assert_allclose(found.K[0], lx.lqr(plant, 1).K, rtol=1e-8)
    assert found.cost({"position": 1}) == found.cost([1, 0]) == found.cost([1, 0, 0])

    # The first command begins to act after the delay.
    response = found.response({"position": 1}, [0, 0.25, 0.35])
    assert response.output_labels == ["position", "int_position", "force"]
    first = response.outputs[-1, 0]
    assert_allclose(response.outputs[0], [1, 1, 1 + first * 0.05**2 / 2], rtol=1e-12)


def test_a_delay_with_a_cross_term_leaves_the_last_commands_free():
    plant = lx.sampled(MASS, 0.2, delay=0.4)
    found = lx.finite_lqr(plant, 1, 1, [0.2, 0.1], steps=150)
    assert not found.K[-2:].any()
    assert_allclose(found.K[0], lx.lqr(plant, 1, 1, [0.2, 0.1]).K, rtol=1e-8)


def test_disturbances_and_output_weights():
    model = control.ss(A, B, ROW, [[0.5, 1]], inputs=["u", "d"], outputs="y")
    found = lx.finite_lqr(lx.partitioned(model, disturbances="d"), Qy=2, horizon=1)
    plain = lx.finite_lqr(A, B[:, :1], 2 * ROW.T @ ROW, 1.5, ROW.T, horizon=1)
    assert relative_error(found.K[0], plain.K[0]) < 1e-10
    y, u = found.response([1, 0, 0, 0], np.linspace(0, 1, 201)).outputs
    cost = scipy.integrate.simpson(2 * y**2 + u**2, dx=0.005)
    assert found.cost([1, 0, 0, 0]) == pytest.approx(cost, rel=1e-4)


def test_a_singular_problem_takes_the_least_input():
    twice = lx.finite_lqr(2, [[1, 3]], 1, 0, Qf=1, dt=1, steps=2)
    assert_allclose(twice.K, [[[0.2], [0.6]]] * 2)
    # Once the state can be brought to zero later, no input is needed now.
    deadbeat = lx.finite_lqr(A, B[:, 0], 0, 0, Qf=1, dt=1, steps=7)
    assert not deadbeat.K[:3].any()
    assert not deadbeat.S[:4].any()
    assert_allclose(deadbeat.response(np.ones(4)).states[:, -1], 0, atol=1e-9)
    # A spare input can zero the one weighted output in each step, in many ways.
    spare = lx.finite_lqr(A, B, ROW.T @ ROW, 0, dt=1, steps=5)
    assert_allclose(spare.K[:-1], [np.linalg.pinv(ROW @ B) @ ROW @ A] * 4)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0, 1]), st.integers(-12, 12))
def test_coordinates_units_and_scale_do_not_matter(seed, dt, decades):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((3, 3))
    B = rng.standard_normal((3, 2))
    expected = lx.finite_lqr(A, B, Qf=2, horizon=4, dt=dt)

    # The new states z and inputs v have x = Tz and u = Dv.
    rotation, _ = np.linalg.qr(rng.standard_normal((3, 3)))
    T = rotation * 10 ** rng.uniform(-6, 6, 3)
    D = np.diag(10 ** rng.uniform(-3, 3, 2))
    T_inv = np.linalg.inv(T)
    scale = 10.0**decades
    Q = scale * T.T @ T
    found = lx.finite_lqr(
        T_inv @ A @ T, T_inv @ B @ D, Q, scale * D @ D, Qf=2 * Q, horizon=4, dt=dt
    )
    assert relative_error(D @ found.gain(2.7) @ T_inv, expected.gain(2.7)) < 1e-8
    assert relative_error(T_inv.T @ found.S[0] @ T_inv / scale, expected.S[0]) < 1e-8


def test_a_mode_hidden_but_for_rounding_warns():
    V = np.array([[0.6, 0.8], [-0.8, 0.6]])
    plant = V @ np.diag([1, -1]) @ V.T, V @ [1, 1], V[:, 1]
    with pytest.warns(lx.AccuracyWarning, match="may be off"):
        lx.finite_lqr(plant, horizon=40)


@pytest.mark.parametrize(
    ("plant", "keywords", "message"),
    [
        (MASS, {}, "give its horizon"),
        (MASS, {"steps": 5}, "continuous"),
        (MASS, {"horizon": -1}, "horizon must be positive"),
        (MASS, {"horizon": 1, "steps": 5}, "not both"),
        (MASS, {"horizon": 1, "Qf": [1, -1]}, "Qf is indefinite"),
        (MASS, {"horizon": 1, "Qf": [1, 1, 1]}, "Qf must be a 2 x 2"),
        (MASS, {"horizon": 1, "Qf": {"speed": 1}}, "Qf names 'speed'"),
        (MASS, {"horizon": 1, "N": [5, 0]}, "indefinite"),
        (MASS, {"horizon": 1, "R": 0}, "R is singular"),
        (control.tf(1, [1, 1, 1]), {"horizon": 1, "Qf": [1, 2]}, "by name"),
        ((1, 1), {"dt": 1}, "number of steps"),
        ((1, 1), {"dt": 1, "steps": 2.5}, "whole number"),
        ((1, 1), {"dt": 0.3, "horizon": 1}, "whole number"),
        ((1, 1), {"dt": 1, "steps": 10**12}, "too many to hold"),
        ((1, 0), {"horizon": 1e3}, "overflows.*mode at s = 1"),
        ((9, 0), {"dt": 1, "steps": 500}, "overflows.*mode at z = 9"),
    ],
)
def test_errors_name_the_cause(plant, keywords, message):
    with pytest.raises(lx.LqrError, match=message):
        lx.finite_lqr(plant, **keywords)


def test_a_result_is_frozen_and_checks_its_arguments():
    found = lx.finite_lqr(MASS, Qf=1, horizon=2)
    copy = pickle.loads(pickle.dumps(found))
    assert_array_equal(copy.gain(0.3), found.gain(0.3))
    assert not copy.K.flags.writeable
    with pytest.raises(lx.LqrError, match="from 0 to the horizon"):
        found.gain(3)
    with pytest.raises(lx.LqrError, match="must increase"):
        found.response([1, 0], [1, 0])
    with pytest.raises(lx.DimensionError, match="position, velocity"):
        found.cost([1, 2, 3])
    with pytest.raises(lx.LqrError, match="state overflows"):
        lx.finite_lqr(9, 1, Q=0, dt=1, steps=500).response(1)


@pytest.mark.parametrize("design", [lx.lqr, lx.dlqr, matlab.lqr, matlab.dlqr])
@pytest.mark.parametrize("plant", [(A, B), (0.5, 1)])
def test_a_horizon_passed_as_N_is_told_of_finite_lqr(design, plant):
    with pytest.raises(lx.LqrError, match=r"finite_lqr\(\.\.\., (steps|horizon)=50\)"):
        design(*plant, 1, 1, 50)
    with pytest.raises(lx.LqrError, match="finite_lqr"):
        design(*plant, 1, 1, N=50)
    design(0.5, 1, 100, 100, 50)


def test_the_plot_shows_each_gain_and_its_steady_state():
    found = lx.finite_lqr(MASS, Qf=1e6, horizon=9)
    cplt = found.plot()
    for j, panel in enumerate(cplt.axes.flat):
        gain, steady = panel.lines
        assert gain.get_ydata()[0] == found.K[0, 0, j]
        assert steady.get_ydata()[0] == pytest.approx(lx.lqr(MASS).K[0, j])
        assert panel.get_yscale() == "asinh"
    large = lx.finite_lqr_plot(np.eye(6) / 2, np.eye(6), dt=1, steps=2)
    assert "24 of 36" in large.figure.get_suptitle()


@pytest.mark.parametrize(
    ("plant", "keywords", "message"),
    [
        ((A, B), {"horizon": [0, 5]}, "horizon must be one number"),
        ((A, B), {"dt": 1, "N": 20}, "give the length as steps="),
        (
            control.tf([1, 2], [1, 3]),
            {"horizon": 1, "Qf": {"y[0]": 1}},
            "feeds through",
        ),
    ],
)
def test_habits_from_other_tools_are_named(plant, keywords, message):
    with pytest.raises(lx.LqrError, match=message):
        lx.finite_lqr(plant, **keywords)


def test_a_final_time_is_not_taken_for_the_only_time():
    with pytest.raises(lx.LqrError, match="at least two times"):
        lx.finite_lqr(0, 1, horizon=3).response(1, T=2)


def test_a_labelled_terminal_weight_may_name_outputs():
    pandas = pytest.importorskip("pandas")
    plant = control.ss(A, B, ROW, 0, outputs="level")
    for weights in ({"level": 2}, {"level": 2, "x[1]": 3}):
        found = lx.finite_lqr(plant, Qf=pandas.Series(weights), horizon=1)
        assert_array_equal(found.S, lx.finite_lqr(plant, Qf=weights, horizon=1).S)
