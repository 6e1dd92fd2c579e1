import warnings

import control
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    benchmark_plants,
    cases,
    growth,
    pole_error,
    published,
    random_plant,
    random_weight,
    results,
    rotation,
    seeds,
    to_complex,
    transformed,
    truth_floor,
)


@pytest.mark.parametrize("R", 10.0 ** np.arange(-16, 17))
def test_double_integrator_closed_form(R):
    K, S, E = lx.lqr(lx.plants.double_integrator(), [1, 0], R)
    w = R**-0.25
    assert_allclose(K, [[w**2, 2**0.5 * w]], rtol=1e-12)
    assert_allclose(
        S, R * np.array([[2**0.5 * w**3, w**2], [w**2, 2**0.5 * w]]), rtol=1e-12
    )
    assert_allclose(E, w * np.array([-1 + 1j, -1 - 1j]) / 2**0.5, rtol=1e-9)


@pytest.mark.parametrize("R", [10, 0.1])
def test_published_sampled_double_integrator(R):
    example = published("discrete_double_integrator")
    K, S, _ = lx.lqr(lx.plants.double_integrator(dt=1), R=R)
    assert_allclose(K, results(example, "K", R=R)[0]["computed"], rtol=1e-10)
    assert_allclose(S, results(example, "P", R=R)[0]["computed"], rtol=1e-10)


@pytest.mark.parametrize("case", cases("awkward"))
def test_awkward_cases(case):
    sys = tuple(case[name] for name in "ABC" if name in case)
    weights = case.get("Q"), case["R"], case.get("N")
    if "error" in case:
        with pytest.raises(lx.LqrError) as caught:
            lx.lqr(sys, *weights, dt=case["dt"])
        assert case["error"] in str(caught.value)
        return
    K, _, E = lx.lqr(sys, *weights, dt=case["dt"])
    exact, closed = to_complex(case["poles"]), case["A"] - np.array(case["B"]) @ K
    assert pole_error(E, exact, 1 if case["dt"] else 1e-9) < 1e-9
    assert np.trace(closed) == pytest.approx(exact.sum().real, rel=1e-9, abs=1e-12)
    assert growth(closed, case["dt"]) < 0


@given(seeds, st.booleans())
def test_gain_follows_coordinates_units_and_scale(seed, dt):
    A, B, C = random_plant(seed, 4, 2)
    R = random_weight(seed, 2)
    K = lx.lqr((A, B, C), R=R, dt=dt).K
    assert_allclose(
        K,
        (control.dlqr if dt else control.lqr)(A, B, C.T @ C, R)[0],
        rtol=1e-5,
        atol=1e-7,
    )
    T = rotation(seed, 4) * 10.0 ** np.array([-6, -1, 2, 6])
    a, b, c = transformed((A, B, C), T)
    moved = lx.lqr(a, b, 1e12 * c.T @ c, 1e12 * R, dt=dt).K
    assert_allclose(moved @ np.linalg.inv(T), K, atol=1e-8 * abs(K).max())


@pytest.mark.parametrize("dt", [0, 1])
def test_cross_weight(dt):
    A, B, _ = random_plant(1, 4, 2)
    W = random_weight(2, 6)
    weights = W[:4, :4], W[4:, 4:], W[:4, 4:]
    K, S, E = lx.lqr(A, B, *weights, dt=dt)
    peer = (control.dlqr if dt else control.lqr)(A, B, *weights, method="scipy")
    assert_allclose(K, peer[0], rtol=1e-9)
    assert_allclose(S, peer[1], rtol=1e-9)
    assert pole_error(E, peer[2]) < 1e-9


def test_indefinite_weight():
    assert_allclose(lx.lqr(-2, 1, -3, indefinite=True).K, [[-1]])
    with pytest.raises(lx.LqrError, match="no lower bound"):
        lx.lqr(-2, 1, -5, indefinite=True)


def test_zero_weight_on_a_stable_plant():
    K, S, E = lx.lqr([[-1, 1], [0, -2]], [0, 1], 0)
    assert not K.any()
    assert not S.any()
    assert_allclose(E, [-2, -1])


@pytest.mark.parametrize("rho", [1e-8, 1e-16])
def test_cheap_gain_against_high_precision(rho):
    A, B, C = random_plant(3, 3, 2)
    with mpmath.workdps(60):
        G = mpmath.matrix(B) * mpmath.matrix(B).T / mpmath.mpf(rho)
        Q = mpmath.matrix(C).T * mpmath.matrix(C)
        Z = np.block([[A, -np.array(G.tolist())], [-np.array(Q.tolist()), -A.T]])
        values, V = mpmath.eig(mpmath.matrix(Z.tolist()))
        stable = np.array(V.tolist())[:, [value.real < 0 for value in values]]
        S = (
            mpmath.matrix(stable[3:].tolist())
            * mpmath.matrix(stable[:3].tolist()) ** -1
        )
        exact = np.array((mpmath.matrix(B).T * S / rho).tolist(), complex).real
    assert_allclose(lx.lqr((A, B, C), R=rho).K, exact, atol=1e-8 * abs(exact).max())


@pytest.mark.parametrize("plant", benchmark_plants(needs="truth"))
def test_benchmarks_are_solved_or_refused(plant):
    A, B, solved = plant["A"], plant["B"], 0
    for point in plant["truth"]:
        R = point["rho"] * plant["R"]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", lx.AccuracyWarning)
                K, S, E = lx.lqr(plant["sys"], **plant["weights"] | {"R": R})
        except (lx.LqrError, lx.AccuracyWarning):
            continue
        solved += 1
        closed, size = A - B @ K, abs(A) + abs(B) @ abs(K)
        flow = closed.T @ S @ closed - S if plant["dt"] else closed.T @ S + S @ closed
        terms = (
            size.T @ abs(S) @ size + abs(S) if plant["dt"] else abs(S) @ size
        ).max()
        residual = flow + plant["Q"] + K.T @ R @ K
        assert abs(residual).max() <= 1e-12 * (
            terms + (abs(K.T) @ abs(R) @ abs(K)).max()
        )
        assert growth(closed, plant["dt"]) < 0
        assert pole_error(E, to_complex(point["poles"]), truth_floor(plant)) < 1e-6
    assert solved >= 3
