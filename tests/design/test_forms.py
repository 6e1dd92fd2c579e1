"""Servos and sampled plants, against integration and hand-built matrices."""

import control
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import pole_error

CART, MOTOR = lx.plants.cart_pendulum(), lx.plants.dc_motor()


def simulated_cost(K, Q, R, N, dt, delay):
    """Integrate the cost of the sampled servo from one state, with nothing under way."""
    x, z, cost = np.array([0.3, 0, 0.05, 0]), np.zeros(1), 0.0
    count = K.shape[1] - 5
    sent = [np.zeros(1)] * (count + 1)
    first = delay - (count - 1) * dt
    for _ in range(int(12 / dt)):
        sent.append(-K @ np.concatenate([x, z, *sent[len(sent) - count :]]))
        start, cost = x, cost + dt * R * sent[-1][0] ** 2
        for length, u in (
            (first, sent[-1 - count]),
            (dt - first, sent[min(-count, -1)]),
        ):

            def flow(t, v, u=u, z=z):
                state = np.append(v[:4], z)
                return np.append(
                    CART.A @ v[:4] + CART.B @ u, state @ Q @ state + 2 * state @ N * u
                )

            v = scipy.integrate.solve_ivp(
                flow, (0, length), np.append(x, 0), "DOP853", rtol=1e-11, atol=1e-14
            ).y[:, -1]
            x, cost = v[:4], cost + v[4]
        z = z + dt * start[0]
    return cost


@pytest.mark.parametrize(
    ("delay", "cross"), [(0, 0), (0.1, 0), (0.04, 0), (0.17, 0), (0, 0.2), (0.14, 0.2)]
)
def test_sampled_cost_is_the_integral(delay, cross):
    Q, R, N = np.diag([30.0, 1, 2, 0, 100]), 0.5, cross * np.eye(5)[0]
    K, S, _ = lx.lqr(lx.sampled(lx.servo(CART, "x"), 0.1, delay=delay), Q, R, N)
    x0 = np.pad([0.3, 0, 0.05, 0], (0, len(S) - 4))
    assert simulated_cost(K, Q, R, N, 0.1, delay) == pytest.approx(
        x0 @ S @ x0, rel=1e-6
    )
    assert simulated_cost(1.02 * K, Q, R, N, 0.1, delay) > x0 @ S @ x0


def test_a_delay_is_met_by_prediction():
    K = lx.lqr(lx.sampled(MOTOR, 0.01), Q=1).K
    late = lx.lqr(lx.sampled(MOTOR, 0.01, delay=0.03), Q=1)
    assert_allclose(late.K[:, :3], K @ scipy.linalg.expm(0.03 * MOTOR.A), rtol=1e-8)
    assert np.count_nonzero(late.E == 0) == 3


def test_a_stiff_plant_sampled_slowly():
    plant = lx.sampled(lx.plants.dc_motor(inductance=1e-8), 0.05)
    slow = lx.sampled(([[0, 1], [0, -12.6]], [0, 250], [1, 0]), 0.05)
    assert_allclose(lx.lqr(plant).K[:, :2], lx.lqr(slow).K, rtol=1e-5)


@pytest.mark.parametrize(
    "track", ["x", ["x"], 0, [0], [[1, 0, 0, 0]], [1, 0, 0, 0], "1 0 0 0"]
)
def test_ways_to_say_what_is_tracked(track):
    plant = lx.servo(CART, track)
    assert_allclose(plant.A[-1], [1, 0, 0, 0, 0])
    assert plant.states[-1] == "int_x"


def test_either_order_of_the_forms():
    one = lx.sampled(lx.servo(CART, "x"), 0.01, delay=0.015)
    other = lx.servo(lx.sampled(CART, 0.01, delay=0.015), "x")
    assert_allclose(one.A, other.A)
    assert_allclose(one.A[4], [0.01, 0, 0, 0, 1, 0, 0])
    assert one.states[4:] == ("int_x", "force_2", "force_1")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lx.servo(CART), "too many outputs to track: x, angle"),
        (
            lambda: lx.servo(CART, "angle"),
            "angle cannot follow a step: it has a zero at s = 0",
        ),
        (lambda: lx.servo(CART.sample(1e-4), "velocity"), None),
        (lambda: lx.servo(lx.plants.quadrotor(), ["x", "vx"]), "vx cannot"),
        (lambda: lx.servo(CART, "y"), "no output or state is named 'y'"),
        (lambda: lx.lqr(lx.servo(CART, "x"), Q={"z": 1}), "Q names 'z'"),
        (
            lambda: lx.lqr(lx.servo(CART, "x"), Q={"x": 1}),
            "Q does not see the mode at s = 0",
        ),
        (lambda: lx.sampled(CART.sample(1), 1), "discrete already"),
        (lambda: lx.sampled(CART, 1e-3, delay=1e6), "too large"),
        (
            lambda: lx.reduce_weight(lx.sampled(CART, 0.1)),
            "cannot use the result of `sampled`",
        ),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(lx.LqrError, match=message):
        call()


def test_weights_by_name():
    plant = lx.servo(CART, "x")
    named = lx.lqr(plant, Q={"x": 10, "int_x": 100}, R={"force": 2})
    assert_allclose(
        named.K, control.lqr(plant.A, plant.B, np.diag([10, 0, 0, 0, 100]), 2)[0]
    )
    lag = lx.servo(control.tf(1, [1, 3, 2], outputs="y"))
    assert_allclose(lx.lqr(lag, Q={"y": 2, "int_y": 3}).K, lx.lqr(lag, Qy=[2, 3]).K)


@pytest.mark.parametrize("dt", [0, 0.02])
def test_the_other_functions_take_the_forms(dt):
    plant = lx.servo(CART, "x")
    plant = lx.sampled(plant, dt, delay=0.03) if dt else plant
    Q = np.array([3.0, 1, 2, 1, 5])
    E = lx.lqr(plant, Q).E
    assert pole_error(lx.lqr_locus_map(plant, Q, rho=1).loci[0], E) < 1e-9
    assert (
        pole_error(
            lx.lqr_asymptotes(plant, Q).poles(1e-22),
            lx.lqr_locus_map(plant, Q, rho=1e-22).loci[0],
        )
        < 1e-3
    )
    moved = (lx.lqr(plant, Q + [1e-6, 0, 0, 0, 0]).E - E) / 1e-6
    assert_allclose(
        lx.lqr_sensitivity(plant, Q, dQ={"x": 1}).dpoles[E != 0],
        moved[E != 0],
        atol=1e-6,
    )
    assert_allclose(lx.weight_sensitivity(plant, Q).dpoles[:, 0], 3 * moved, atol=1e-5)
    assert lx.lqe_locus_map(plant, rho=1).loci.shape == (1, 4)


def test_recovery_on_a_servo():
    recovery = lx.ltr(lx.servo(lx.plants.double_integrator()), q=[1, 1e8])
    assert recovery.designs[1].L.shape == (2, 1)
    assert recovery.designs[1].achieved.phase == pytest.approx(
        recovery.target.achieved.phase, abs=0.2
    )
