import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    benchmark_plants,
    growth,
    published,
    random_plant,
    random_weight,
    results,
    rotation,
    seeds,
    transformed,
)


@pytest.mark.parametrize("R", [10, 0.1])
def test_sampled_double_integrator(R):
    example = published("discrete_double_integrator")
    margins = lx.lqr_margins(lx.plants.double_integrator(dt=1), R=R)
    found = {
        "return_difference_bound": margins.guaranteed.radius,
        "gain_interval": margins.guaranteed.gain,
        "gain_margin_db": 20 * np.log10(margins.achieved.gain[1]),
        "phase_margin_deg": margins.guaranteed.phase,
    }
    for quantity, value in found.items():
        assert_allclose(
            value, results(example, quantity, R=R)[0]["computed"], rtol=1e-10
        )
    assert margins.achieved.gain_frequency == pytest.approx((0, np.pi))


def test_print_sets_guaranteed_beside_achieved():
    text = str(lx.lqr_margins(lx.plants.double_integrator(dt=1), R=10))
    for part in (
        "guaranteed",
        "achieved",
        "0.6736",
        "3.064 (9.73 dB)",
        "39.37",
        "discrete time",
    ):
        assert part in text


@pytest.mark.parametrize("R", [1e-8, 3, [1e-3, 50]])
def test_continuous_guarantee(R):
    margins = lx.lqr_margins(lx.plants.thompson_3_1(), R=R)
    assert (margins.guaranteed.gain, margins.guaranteed.phase) == ((0.5, np.inf), 60)
    assert lx.loop_margins(margins.loop).gain[1] == np.inf


def test_fast_sampling():
    margins = lx.lqr_margins(lx.plants.double_integrator(dt=0.01), Q=1)
    assert margins.achieved.gain == pytest.approx((0, 116.14), abs=0.005)
    for dt in (1e-4, 1e-7):
        margins = lx.lqr_margins(lx.plants.double_integrator(dt), Q=1)
        assert margins.achieved.gain[1] == pytest.approx(
            2 / (dt * margins.K[0, 1]), rel=1e-8
        )


def check_limits(A, B, K, dt, margins, channel=None):
    """The loop is stable up to each limit, and unstable just beyond it."""

    def grows(c):
        factors = (
            c
            if channel is None
            else np.where(np.arange(len(K)) == channel, c, 1)[:, None]
        )
        return growth(A - B @ (factors * K), dt)

    (lower, upper), phase = margins.gain, np.radians(margins.phase)
    inside = np.geomspace(max(lower * 1.0001, 1e-3), min(upper / 1.0001, 1e3), 15)
    turns = np.exp(1j * np.linspace(0, min(phase, np.pi) / 1.0001, 8))
    assert max(map(grows, [*inside, *turns])) < 1e-12
    outside = [lower / 1.0001] * (lower > 0) + [upper * 1.0001] * (upper < np.inf)
    outside += [np.exp(1.0001j * phase)] if phase < 3.14 else []
    assert all(grows(c) > 0 for c in outside)


@given(seeds, st.booleans(), st.integers(1, 3))
def test_promises_hold_and_limits_are_exact(seed, dt, m):
    (A, B, C), rng = random_plant(seed, 4, m, 2), np.random.default_rng(seed)
    R = random_weight(seed, m) * 10 ** rng.uniform(-2, 2)
    margins = lx.lqr_margins((A, B, C), R=R, dt=dt)
    K, common = margins.K, margins.guaranteed_common
    for promise, count in ((margins.guaranteed, m), (common, 1)):
        for _ in range(30):
            edge = 0.999 * promise.radius * np.exp(2j * np.pi * rng.random((count, 1)))
            assert growth(A - B @ (K / (1 + edge)), dt) < 0
    scale = np.sqrt(np.diag(R))
    plain = lx.loop_margins((A, B / scale, scale[:, None] * K), dt=dt)
    assert plain.radius >= margins.guaranteed.radius * (1 - 1e-8)
    assert plain.radius == pytest.approx(margins.achieved.radius, rel=1e-8)
    assert plain.gain[0] <= common.gain[0] * (1 + 1e-8)
    assert plain.gain[1] >= common.gain[1] * (1 - 1e-8)
    assert plain.phase >= common.phase * (1 - 1e-8)
    check_limits(A, B, K, dt, margins.achieved)
    for i, channel in enumerate(margins.channels):
        check_limits(A, B, K, dt, channel, i)


@given(seeds, st.booleans())
def test_coordinates_change_nothing(seed, dt):
    sys = random_plant(seed, 4, 2)
    other = transformed(sys, rotation(seed, 4) * np.logspace(-6, 6, 4))
    a, b = (lx.lqr_margins(x, dt=dt).achieved for x in (sys, other))
    assert_allclose(
        [a.radius, *a.gain, a.phase, a.delay],
        [b.radius, *b.gain, b.phase, b.delay],
        rtol=1e-7,
    )


def test_full_r_can_lose_the_classical_margins():
    A, B = np.array([[0.0, 1], [0, -1]]), np.eye(2)
    margins = lx.lqr_margins(A, B, [1, 0], [[1, 0.99], [0.99, 1]])
    assert growth(A - B @ np.diag([0.8, 1]) @ margins.K, 0) > 0
    assert growth(A - B @ np.diag([1, 1.2]) @ margins.K, 0) > 0
    assert margins.guaranteed.gain[0] > margins.channels[0].gain[0] > 0.8
    assert margins.guaranteed.gain[1] < margins.channels[1].gain[1] < 1.2
    assert margins.guaranteed_common.gain == (0.5, np.inf)
    assert "R is not diagonal" in str(margins)


@pytest.mark.parametrize("seed", range(4))
def test_stability_region(seed):
    (A, B, C), dt, rng = random_plant(seed, 4, 2), seed % 2, np.random.default_rng(seed)
    margins = lx.lqr_margins((A, B, C), dt=dt)
    factors = np.exp(rng.uniform(-2, 2, 300) + 1j * rng.uniform(-2, 2, 300))
    growths = np.array([growth(A - c * B @ margins.K, dt) for c in factors])
    clear = abs(growths) > 0.01
    assert np.array_equal(margins.is_stable(factors)[clear], growths[clear] < 0)


def test_singular_values():
    margins = lx.lqr_margins(lx.plants.thompson_3_1().sample(0.05))
    omega, sigma = margins.singular_values([0.5, 20])
    for w, found in zip(omega, sigma):
        exact = margins.loop(np.exp(0.05j * w)) + np.eye(2)
        assert_allclose(found, np.linalg.svd(exact, compute_uv=False))


@pytest.mark.parametrize("plant", benchmark_plants(max_states=120))
def test_benchmarks(plant):
    margins = lx.lqr_margins(plant["sys"], N=plant.get("N"), **plant["weights"])
    check_limits(plant["A"], plant["B"], margins.K, plant["dt"], margins.achieved)
    assert len(margins.channels) == plant["B"].shape[1]
