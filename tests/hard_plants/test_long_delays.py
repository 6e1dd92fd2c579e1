"""Gains and margins behind tens or hundreds of samples of delay, against brute force."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

import control_lqrext as lx
from control_lqrext.numerics.frequency.long_delay import DelayedLoop, margins_on_grid
from control_lqrext.numerics.systems.system import System

UNSTABLE = control.ss(0.5, 1, 1, 0)
RESONANT = control.ss(control.tf([-1, 2], [1, 0.05, 9]) * control.tf(1, [1, 1]))
# Each is a plant, and the keywords of its design.
DESIGNS = {
    "unstable": (lx.sampled(lx.servo(UNSTABLE), 0.04, delay=1.2), {"R": 0.01}),
    "resonant": (lx.sampled(RESONANT, 0.05, delay=1.325), {"R": 1.5e-4}),
    "filtered": (
        lx.sampled(lx.servo(lx.plants.dc_motor()), 0.002, delay=0.06),
        {"R": 1e-4, "QN": 1, "RN": 1e-4},
    ),
}


def radius_and_phase(loop):
    """Return the least |1 + L| and the phase margin, from a fine grid of frequencies."""
    angles = np.union1d(np.geomspace(1e-5, 1, 3000), np.linspace(1e-5, np.pi, 6000))
    # With the closed loop's impulse response h, T(z) is the sum of h[k] z^-k.
    closed = loop.A - loop.B @ loop.C
    states = [loop.B[:, 0]]
    while np.abs(states[-1]).max() > 1e-11:
        states.append(closed @ states[-1])
    impulse = np.append(0, states @ loop.C[0])
    T = np.polynomial.polynomial.polyval(np.exp(-1j * angles), impulse)
    L = T / (1 - T)
    gain = np.log(abs(L))
    k = np.flatnonzero(gain[1:] * gain[:-1] < 0)
    crossings = L[k] + (L[k + 1] - L[k]) * gain[k] / (gain[k] - gain[k + 1])
    return abs(1 + L).min(), abs(np.angle(-crossings, deg=True)).min()


@pytest.mark.parametrize("name", DESIGNS)
def test_both_methods_find_every_crossover_and_dip(name):
    plant, keywords = DESIGNS[name]
    margins = lx.lqr_design(plant, **keywords).margins
    assert "_closed" not in vars(margins)
    loop = margins.loop
    on_grid = margins.achieved
    by_eigenvalues = lx.loop_margins(loop)
    for found in (on_grid, by_eigenvalues):
        assert_allclose([found.radius, found.phase], radius_and_phase(loop), rtol=1e-3)
    assert_allclose(on_grid.gain, by_eigenvalues.gain, rtol=1e-7)
    for limit in filter(None, on_grid.gain):
        radii = [
            abs(np.linalg.eigvals(loop.A - limit**power * loop.B @ loop.C)).max()
            for power in (0.999, 1.001)
        ]
        assert radii[0] < 1 < radii[1]


@pytest.mark.parametrize(("share", "is_stable"), [(0.99, True), (1.01, False)])
def test_the_grid_decides_stability(share, is_stable):
    # z^d (z - 1) + k has roots on the unit circle at k = 2 cos(d pi / (2d + 1)).
    d = 200
    limit = 2 * np.cos(d * np.pi / (2 * d + 1))
    A = np.eye(d + 1, k=1)
    A[0, 0] = 1
    loop = System(
        A, np.eye(d + 1)[:, -1:], share * limit * np.eye(1, d + 1), np.zeros((1, 1))
    )
    found = margins_on_grid(DelayedLoop.of(loop), 1.0)
    assert (found is not None) == is_stable
    if is_stable:
        assert found.upper.value == pytest.approx(1 / share, rel=1e-10)


def test_an_undamped_pole_is_left_to_the_eigenvalues():
    plant = lx.sampled(control.ss(control.tf(1, [1, 0, 4])), 0.02, delay=0.5)
    margins = lx.lqr_margins(plant)
    assert "_closed" in vars(margins)
    assert margins.achieved.radius == pytest.approx(
        radius_and_phase(margins.loop)[0], rel=1e-3
    )


@pytest.mark.parametrize("delay", [0.6, 0.61, [0.52, 0.61]])
def test_the_gain_by_prediction_solves_the_whole_riccati_equation(delay):
    plant = lx.sampled(lx.plants.thompson_3_1(), 0.02, delay=delay)
    A, B = plant.A, plant.B
    Q = np.diag(np.append([1, 2, 3, 4], np.zeros(len(A) - 4)))
    R = np.array([[2, 0.5], [0.5, 1]])
    K, S, _ = lx.dlqr(A, B, Q, R)
    exact = solve_discrete_are(A, B, Q, R)
    assert_allclose(S, exact, atol=1e-8 * exact.max())
    assert_allclose(K, np.linalg.solve(R + B.T @ exact @ B, B.T @ exact @ A), atol=1e-8)


def test_the_costs_of_the_chart_are_those_of_a_simulation():
    plant = lx.sampled(control.ss(-1, 1, 1, 0), 0.05, delay=1.5)
    plant = control.ss(plant.A, plant.B, plant.C, 0, 0.05)
    chart = lx.design_chart_map(plant, rho=[0.1], x0=np.eye(plant.nstates)[0])
    closed = plant.A - plant.B @ chart.K[0]
    states = np.array([np.linalg.matrix_power(closed, k)[:, 0] for k in range(400)])
    assert chart.state_cost[0] == pytest.approx(np.sum((states @ plant.C.T) ** 2))
    assert chart.input_cost[0] == pytest.approx(np.sum((states @ chart.K[0].T) ** 2))
