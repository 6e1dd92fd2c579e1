"""The guarantee under a cross term, against its formula and against the loop itself."""

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import control_lqrext as lx
from tests.support import growth, random_plant, random_weight, seeds

MASS = lx.plants.double_integrator()


@pytest.mark.parametrize("dt", [0.01, 0.2])
def test_radius_of_a_sampled_mass(dt):
    # Within a sample the position is x1 + t x2 + t^2 u / 2. Its square integrates to W.
    powers = np.add.outer([0, 1, 2], [0, 1, 2]) + 1
    W = dt**powers / powers * np.outer([1, 1, 0.5], [1, 1, 0.5])
    Q, N, R = W[:2, :2], W[:2, 2:], W[2:, 2:] + dt
    A, B, _, _ = control.ssdata(MASS.sample(dt))
    S = scipy.linalg.solve_discrete_are(A, B, Q, R, s=N)
    radius = np.sqrt((R - N.T @ np.linalg.solve(Q, N)) / (R + B.T @ S @ B)).item()
    margins = lx.lqr_margins(lx.sampled(MASS, dt))
    assert margins.guaranteed.radius == pytest.approx(radius)
    assert radius <= margins.achieved.radius <= 1.01 * radius


def test_radius_with_a_cross_weight_and_with_feedthrough():
    # R0 = R - N' Q^-1 N is 1 - 1/2; with y = x1 + u it is 1, of the whole weight 2.
    for margins in (lx.lqr_margins(MASS, 1, 1, [0.5, -0.5]), lx.lqr_margins(MASS + 1)):
        assert margins.guaranteed.radius == pytest.approx(0.5**0.5)
        assert "cross term" in str(margins)


@given(seeds, st.booleans(), st.integers(1, 3))
def test_every_factor_in_the_disk_leaves_the_loop_stable(seed, discrete, m):
    A, B, _ = random_plant(seed, 4, m)
    W = random_weight(seed, 4 + m)
    Q, N, R = W[:4, :4], W[:4, 4:], W[4:, 4:]
    margins = lx.lqr_margins(A, B, Q, R, N, dt=discrete)
    S = lx.lqr(A, B, Q, R, N, dt=discrete).S
    ratios = scipy.linalg.eigvals(
        R + discrete * B.T @ S @ B, R - N.T @ np.linalg.solve(Q, N)
    )
    assert margins.guaranteed_common.radius == pytest.approx(ratios.real.max() ** -0.5)
    rng = np.random.default_rng(seed)
    for promise, count in ((margins.guaranteed, m), (margins.guaranteed_common, 1)):
        for turn in rng.random((20, count, 1)):
            factors = 1 / (1 + 0.999 * promise.radius * np.exp(2j * np.pi * turn))
            assert growth(A - B @ (factors * margins.K), discrete) < 0


def test_the_guarantee_does_not_depend_on_the_units():
    plant = lx.plants.aircraft()
    states = np.array([1e-6, 1, 1e6, 1e3])
    inputs = np.array([1e4, 1e-2])
    A = plant.A * states[:, None] / states
    other = A, states[:, None] * plant.B / inputs, plant.C / states
    one = lx.lqr_margins(lx.sampled(plant, 0.1), R=[1e-6, 1])
    two = lx.lqr_margins(lx.sampled(other, 0.1), R=[1e-6, 1] / inputs**2)
    assert two.guaranteed.radius == pytest.approx(one.guaranteed.radius, rel=1e-7)


@pytest.mark.parametrize(
    ("plant", "weights", "reason"),
    [
        (lx.sampled(MASS, 0.1, delay=0.01), {}, "with a delay"),
        (lx.servo(control.ss(-1, 1, 3, -1)), {}, "feedthrough D from the model"),
        (control.ss(-1, 1, 1, 0), {"Q": 1, "N": 1}, "cancels the whole weight"),
        (control.ss(-3, 1, 1, 0), {"Q": 1, "N": 2, "indefinite": True}, "indefinite"),
    ],
)
def test_where_theory_gives_none(plant, weights, reason):
    margins = lx.lqr_margins(plant, **weights)
    assert margins.guaranteed is margins.guaranteed_common is None
    assert reason in margins.reason


def test_the_sweep_the_plots_and_the_designer_show_it():
    plant = lx.sampled(MASS, 0.5)
    radius = lx.lqr_margins(plant).guaranteed.radius
    sweep = lx.margin_sweep_plot(plant, rho=[1, 10])
    assert sweep.lines[0, 0][1].get_ydata()[0] == pytest.approx(radius)
    disks = lx.lqr_nyquist_plot(plant).axes[0, 0].patches
    assert any(getattr(disk, "radius", 0) == pytest.approx(radius) for disk in disks)
    texts = lx.lqr_tool(plant).axes["margins"].texts
    assert f"{radius:.4g}" in [text.get_text() for text in texts]
