import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import random_plant, random_weight

s = control.tf("s")


@pytest.mark.parametrize(
    "L",
    [
        2 / (s + 1) ** 3,
        3 / (s * (s + 1) * (s + 4)),
        (5 * s + 1) / (s**2 * (s + 3) ** 2),
    ],
)
def test_agrees_with_python_control_on_easy_loops(L):
    gain, phase, radius, at_gain, at_phase, at_radius = control.stability_margins(L)
    m = lx.loop_margins(L)
    assert_allclose([m.gain[1], m.phase, m.radius], [gain, phase, radius], rtol=1e-7)
    assert_allclose(
        [m.gain_frequency[1], m.phase_frequency, m.radius_frequency],
        [at_gain, at_phase, at_radius],
        rtol=1e-4,
    )
    assert m.delay == pytest.approx(np.radians(phase) / at_phase)


@pytest.mark.parametrize(
    ("L", "gain", "frequency"),
    [
        (3 / (s - 1), (1 / 3, np.inf), (0, np.nan)),
        (0.5 / (s + 1), (0, np.inf), (np.nan, np.nan)),
        (4 * (s + 1) ** 2 / s**3, (1 / 8, np.inf), (1, np.nan)),
        (-0.25 * (s + 0.1) / (s + 1), (0, 4), (np.nan, np.inf)),
        (control.tf(1, [1, -1.5], 0.1), (0.5, 2.5), (0, 10 * np.pi)),
        (control.tf(0.5, [1, 0, 0], 1), (0, 2), (np.nan, np.pi / 2)),
    ],
)
def test_gain_limits_in_closed_form(L, gain, frequency):
    margins = lx.loop_margins(L)
    assert_allclose(margins.gain, gain, rtol=1e-10)
    assert_allclose(margins.gain_frequency, frequency, rtol=1e-10)


def test_narrow_resonance_is_not_missed():
    L = 1 / (s + 1) - 1e-6 * s / (s**2 + 2e-6 * s + 1e4)
    margins = lx.loop_margins(L)
    assert margins.gain[1] == pytest.approx(2, rel=1e-2)
    assert margins.radius == pytest.approx(0.5, rel=1e-2)
    assert margins.gain_frequency[1] == pytest.approx(100, rel=1e-7)


def test_peak_just_above_the_high_frequency_level():
    assert lx.loop_margins((s + 1) / s**2).radius == pytest.approx(
        np.sqrt(3) / 2, rel=1e-10
    )


def test_complex_eigenvalues_of_a_coupled_loop():
    margins = lx.loop_margins((np.zeros((2, 2)), np.eye(2), [[1, 1], [-1, 1]]))
    assert (margins.phase, margins.phase_frequency) == pytest.approx((45, np.sqrt(2)))
    assert margins.delay == pytest.approx(np.pi / 4 / np.sqrt(2))


def test_delay_with_a_loop_gain_that_never_falls():
    assert lx.loop_margins(2 * (s + 1) / (s + 3)).delay == 0


def test_mistakes():
    with pytest.raises(
        lx.LqrError, match="unstable to begin with, in the mode at s = 1"
    ):
        lx.loop_margins(1 / (s - 2))
    with pytest.raises(control.ControlDimension, match="square"):
        lx.loop_margins(lx.plants.thompson_4_1())
    with pytest.raises(lx.LqrError, match="too large"):
        lx.lqr_margins(-np.eye(80), np.eye(80))


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("singular", [False, True])
def test_kalman_identity(dt, singular):
    (A, B, C), R = random_plant(0, 4, 2, 3), random_weight(1, 2)
    A[:, 0] *= not singular
    G = control.ss(A, B, C, 0, dt)
    K, S, _ = lx.lqr(G, R=R)
    T, middle = lx.return_difference(G, K), R + bool(dt) * B.T @ S @ B
    assert T.dt == lx.paraconjugate(G).dt == dt
    for x in (0.3 + 0.8j, -2.0 + 0.1j):
        left = lx.paraconjugate(T)(x) @ middle @ T(x)
        assert_allclose(
            left, R + lx.paraconjugate(G)(x) @ G(x), atol=1e-8 * abs(left).max()
        )


@pytest.mark.parametrize("dt", [0, 1])
def test_paraconjugate_of_a_transfer_function(dt):
    G = control.tf([[[1, 2], [3]]], [[[1, 0.5, 0], [1, 4]]], dt)
    x = 0.4 + 0.3j
    assert_allclose(lx.paraconjugate(G)(x), G(1 / x if dt else -x).T)
    assert_allclose(lx.paraconjugate(lx.paraconjugate(G))(x), G(x))
