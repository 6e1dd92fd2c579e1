import control
import numpy as np
import pytest
import scipy.linalg
import slycot
from hypothesis import given
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import (
    assert_listed,
    benchmark_plants,
    cases,
    exact_poles,
    pole_error,
    published,
    random_plant,
    random_weight,
    results,
    rotation,
    seeds,
    to_complex,
    transformed,
)


def summary(result):
    return [p.order for p in result.patterns], [p.gain for p in result.patterns]


def assert_parallel(x, y, tol=1e-9):
    assert scipy.linalg.subspace_angles(np.c_[x], np.c_[y]).max() < tol


def test_aircraft_by_algorithm_and_by_fit():
    example, plant, weights = (
        published("aircraft"),
        lx.plants.aircraft(),
        lx.plants.aircraft_weights(),
    )
    exact, fit = (
        lx.lqr_asymptotes(plant, **weights),
        lx.fit_butterworth(lx.lqr_locus_map(plant, **weights)),
    )
    assert_listed(exact.finite_poles, results(example, "finite_pole"))
    for patterns, tol in ((exact.patterns, 1e-10), (fit.patterns, 1e-4)):
        assert [p.order for p in patterns] == [1, 2]
        for p in patterns:
            assert p.radius(1) == pytest.approx(
                results(example, "radius_coefficient", order=p.order)[0]["computed"],
                rel=tol,
            )
            assert p.angles[0] == pytest.approx(
                results(example, "asymptote_angle", order=p.order)[0]["computed"],
                rel=tol,
            )


def test_thompson_example_5_2():
    example = published("thompson_example_5_2")
    value = {row["quantity"]: row["computed"] for row in example["results"]}
    result = lx.lqr_asymptotes(lx.plants.thompson_5_2(), R=example["inputs"]["R"])
    assert summary(result) == (value["pattern_orders"], pytest.approx(value["S_inf"]))
    assert result.multi_index == ((0, 1), (0, 2), (1, 2))
    assert [U.shape for U in result.subspaces] == [(2, 2), (2, 1), (2, 0)]
    assert_parallel(result.subspaces[1], value["U1"])
    assert_parallel(result.finite_vectors, to_complex(value["x0"]))
    for pattern, direction in zip(result.patterns, np.transpose(value["N_inf"])):
        assert_parallel(pattern.direction, direction)


def test_thompson_example_5_3():
    example = published("thompson_example_5_3")
    orders, gains = summary(lx.lqr_asymptotes(lx.plants.thompson_5_3()))
    assert orders == results(example, "pattern_orders")[0]["computed"]
    assert_allclose(gains, results(example, "S_inf")[0]["computed"])
    nearby = summary(lx.lqr_asymptotes(lx.plants.thompson_5_3(0.001)))
    assert nearby == ([1, 1], pytest.approx([0.001, 1]))


@pytest.mark.parametrize("form", ["given", "rotated", "rescaled"])
@pytest.mark.parametrize("case", cases("asymptotes"))
def test_exact_cases(case, form):
    n, rate = len(case["A"]), 1e4 if form == "rescaled" else 1
    T = np.eye(n) if form == "given" else rotation(n, n)
    A, B, C = transformed(
        [case[name] for name in "ABC"], T * np.geomspace(1, rate**3, n)
    )
    result = lx.lqr_asymptotes((rate * A, rate * B, C), R=case["R"])
    orders, gains = summary(result)
    assert orders == [p["order"] for p in case["patterns"]]
    assert_allclose(
        gains, [p["gain"] * rate ** p["order"] for p in case["patterns"]], rtol=1e-9
    )
    assert (
        pole_error(result.finite_poles / rate, to_complex(case["finite_poles"])) < 1e-9
    )
    assert result.rank_gap.min() > 1e8


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("shape", ["square", "tall", "wide", "deficient"])
def test_limits_are_those_of_the_closed_loop(shape, dt):
    m, p = {"square": (2, 2), "tall": (1, 3), "wide": (3, 1), "deficient": (2, 2)}[
        shape
    ]
    A, B, C = random_plant(7, 5, m, p)
    if shape == "deficient":  # all that is seen passes through the last state
        A[:2, 2:], A[2:4, :2], B[2:], C[:, :2] = 0, 0, 0, 0
    R = random_weight(1, m)
    result = lx.lqr_asymptotes((A, B, C), R=R, dt=dt)
    assert (
        pole_error(result.poles(1e-40), exact_poles(A, B, C, R, 1e-40, dt, 120)) < 1e-8
    )
    values, vectors = np.linalg.eig(A - B @ lx.lqr((A, B, C), R=1e-7 * R, dt=dt).K)
    for pole, x in zip(result.finite_poles, result.finite_vectors.T):
        if pole:
            assert_parallel(x, vectors[:, abs(values - pole).argmin()], 1e-2)


def test_unstable_imaginary_and_multiple_zeros():
    sys = control.zpk([2, 1j, -1j, -4, -4], [-1, -2.5, -3, -5, -6, -7], 3)
    result = lx.lqr_asymptotes(sys)
    assert summary(result) == ([1], pytest.approx([3]))
    assert pole_error(result.finite_poles, [-2, 1j, -1j, -4, -4]) < 1e-10


def test_hidden_modes_and_feedthrough():
    A, B, C = np.diag([-1.0, -2, 3]), [1, 0, 1], [1, 1, 0]
    assert_allclose(lx.lqr_asymptotes((A, B, C)).finite_poles, [-3, -2])
    through = lx.lqr_asymptotes((A, B, C, 0.25))
    assert not through.patterns
    assert_allclose(through.finite_poles, [-5, -3, -2])
    assert_allclose(lx.lqr_asymptotes(A, B, 0).finite_poles, [-3, -2, -1])


def test_discrete_limits():
    result = lx.lqr_asymptotes(control.zpk([2], [0.5, 0.8, 1, 0], 1, 1))
    assert (result.patterns, result.origin_poles) == ((), 3)
    assert_allclose(result.finite_poles, [0, 0, 0, 0.5])


@given(seeds)
def test_units_of_inputs_and_outputs_change_nothing(seed):
    A, B, C = random_plant(seed, 6, 2)
    C[1] -= C[1] @ B @ np.linalg.pinv(B)
    u, y = np.array([1e-6, 1e5]), np.array([1e4, 1e-5])
    plain = lx.lqr_asymptotes((A, B, C))
    other = lx.lqr_asymptotes((A, B * u, y[:, None] * C), R=u**2, Qy=y**-2)
    assert summary(other) == ([1, 2], pytest.approx(summary(plain)[1], rel=1e-8))
    assert pole_error(other.finite_poles, plain.finite_poles) < 1e-7


def test_narrow_rank_warns_and_tol_decides():
    plant = lx.plants.thompson_5_3(1e-10)
    with pytest.warns(lx.AccuracyWarning, match="rank decision is narrow"):
        assert lx.lqr_asymptotes(plant).rank_gap.min() < 1e7
    assert summary(lx.lqr_asymptotes(plant, tol=1e-7))[0] == [1, 3]
    assert summary(lx.lqr_asymptotes(plant, tol=1e-13))[0] == [1, 1]


@pytest.mark.parametrize("plant", benchmark_plants(max_states=120))
def test_benchmarks(plant):
    result = lx.lqr_asymptotes(plant["sys"], **plant["weights"])
    (n, m), orders = plant["B"].shape, summary(result)[0]
    assert sum(orders) + len(result.finite_poles) == n
    if not plant["dt"]:
        values, vectors = np.linalg.eigh(
            plant["W"] if "Qy" in plant["weights"] else plant["Q"]
        )
        M = vectors[:, values > 1e-14 * values[-1]].T
        M = M @ plant["C"] if "Qy" in plant["weights"] else M
        matrices = plant["A"].copy(), plant["B"].copy(), M, np.zeros((len(M), m))
        found = slycot.ab08nd(n, m, len(M), *matrices, equil="S", ldwork=50 * n + 100)
        assert np.bincount(orders)[1:].tolist() == found[5][: found[2]].tolist()


def test_fit_says_when_a_branch_is_not_straight():
    for rho in ([1e6, 1e5], [1, 0.1]):
        locus = lx.lqr_locus_map(lx.plants.thompson_5_3(), rho=rho)
        with pytest.warns(lx.AccuracyWarning, match="not yet straight"):
            assert not lx.fit_butterworth(locus).straight


def test_fit_tells_apart_patterns_of_one_order():
    A, B = np.kron(np.eye(2), [[0, 1], [0, 0]]), np.kron(np.eye(2), [[0], [1]])
    fit = lx.fit_butterworth(lx.lqr_locus_map(A, B, [4, 0, 25, 0], rho=[1e-6, 1, 1e-8]))
    assert summary(fit) == ([2, 2], pytest.approx([2, 5]))
    with pytest.raises(lx.LqrError, match="continuous time only"):
        lx.fit_butterworth(lx.lqr_locus_map(A, B, dt=1))


@pytest.mark.parametrize("gain", [1, 250])
@pytest.mark.parametrize("zeros", [[], [-1], [3], [-1, -1]])
@pytest.mark.parametrize(
    "poles", [[0, 0, 0], [0, 0, -10, -100], [0, -1.5, -20, -300, -1000]]
)
def test_rounding_noise_of_a_realization_is_not_structure(zeros, poles, gain):
    locus = lx.lqr_locus_map(control.ss(control.zpk(zeros, poles, gain)))
    assert summary(locus.asymptotes) == (
        [len(poles) - len(zeros)],
        pytest.approx([gain]),
    )
    assert pole_error(locus.poles, poles) < 1e-11
    assert not np.isnan(locus.departure_angles).any()
