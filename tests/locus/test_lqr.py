import dataclasses
import io
import tracemalloc

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment

import control_lqrext as lx
from benchmarks.structures import structure
from control_lqrext import progress
from tests.support import (
    assert_listed,
    benchmark_plants,
    cases,
    exact_poles,
    in_other_units,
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
    with_conjugates,
)


def check_table(example, sys, key="rho", at=None, **weights):
    rows = results(example, "pole", **at or {})
    values = sorted({row["at"][key] for row in rows})
    locus = lx.lqr_locus_map(sys, rho=values, **weights)
    for value, poles in zip(values, locus.loci):
        assert_listed(poles, [row for row in rows if row["at"][key] == value])
    return locus


@pytest.mark.parametrize("name", ["case_1", "case_2", "boundary"])
@pytest.mark.parametrize("as_tf", [False, True])
def test_poles_at_the_origin(name, as_tf):
    example = published(f"discrete_origin_{name}")
    data = example["inputs"]
    sys = control.ss(data["A"], data["B"], data["C"], 0, 1)
    if as_tf:
        sys = control.tf(data["numerator"], data["denominator"], 1)
    check_table(example, sys, "R")
    for row in results(example, "origin_pole_count"):
        poles = lx.lqr_locus_map(sys, rho=row["at"]["R"]).loci
        assert np.sum(abs(poles) < 1e-12) == row["computed"]


def test_sampled_double_integrator():
    example = published("discrete_double_integrator")
    locus = check_table(example, lx.plants.double_integrator(dt=1), "R")
    assert_allclose(locus.mirror, 1 / locus.loci)
    assert_allclose(locus.gain(10), results(example, "K", R=10)[0]["computed"])


def test_aircraft():
    check_table(
        published("aircraft"), lx.plants.aircraft(), **lx.plants.aircraft_weights()
    )


@pytest.mark.parametrize("case", "123456")
def test_thompson_table_4_3(case):
    example = published("thompson_example_4_1")
    data, plant = example["inputs"]["cases"][case], lx.plants.thompson_4_1()
    check_table(example, (plant.A, plant.B, data["H"]), at={"case": case}, R=data["R"])


@pytest.mark.parametrize(("case", "alpha"), [("1", 0), ("2", 0.001), ("3", 0.01)])
def test_thompson_table_5_3(case, alpha):
    check_table(
        published("thompson_example_5_3"),
        lx.plants.thompson_5_3(alpha),
        at={"case": case},
    )


def test_thompson_example_5_2():
    example = published("thompson_example_5_2")
    check_table(example, lx.plants.thompson_5_2(), R=example["inputs"]["R"])


@pytest.mark.parametrize(
    "case", [c for c in cases("awkward") if "N" not in c.values[0]]
)
def test_awkward_cases(case):
    sys = tuple(case[name] for name in "ABC" if name in case)
    weights = {"Q": case.get("Q"), "R": case["R"], "dt": case["dt"]}
    if "does not see" in case.get("error", ""):
        with pytest.warns(lx.AccuracyWarning, match=case["error"]):
            assert (lx.lqr_locus_map(sys, **weights).loci == 0).all(axis=0).any()
    elif "error" in case:
        with pytest.raises(lx.LqrError, match=case["error"]):
            lx.lqr_locus_map(sys, **weights)
    else:
        poles = lx.lqr_locus_map(sys, rho=1, **weights).loci[0]
        assert (
            pole_error(poles, to_complex(case["poles"]), 1 if case["dt"] else 0) < 1e-9
        )
        check_drawable(lx.lqr_locus_map(sys, **weights))


def check_drawable(locus):
    """The chosen range starts at the poles, reaches the ends, and has no jumps."""
    size = 1 if locus.dt else abs(np.concatenate([locus.poles, locus.zeros])).max()
    assert np.all(np.diff(locus.rho) < 0)
    assert abs(locus.loci[0] - locus.poles).max() < 0.01 * size
    distance = abs(locus.zeros[:, None] - locus.loci[-1])
    ending = linear_sum_assignment(distance)
    assert distance[ending].max(initial=0) < 0.02 * size
    assert np.all(abs(np.delete(locus.loci[-1], ending[1])) > 5 * size)
    steps = abs(np.diff(locus.loci, axis=0)) / np.maximum(abs(locus.loci[1:]), size)
    assert steps.max() < 0.06


@given(seeds, st.booleans())
def test_chosen_range(seed, dt):
    check_drawable(
        lx.lqr_locus_map(random_plant(seed, 4, 1 + seed % 2, 1 + seed % 3), dt=dt)
    )


def test_breakaway_point_is_resolved():
    loci = lx.lqr_locus_map(lx.plants.double_integrator(dt=1)).loci
    assert abs(loci - (2 * np.sqrt(2) - 3)).min() < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_against_high_precision(seed):
    dt, m, p = seed % 2, 1 + seed % 3, 1 + seed // 4
    sys, R = random_plant(seed, 4, m, p), random_weight(seed, m)
    locus = lx.lqr_locus_map(sys, R=R, rho=[1e10, 1, 1e-16], dt=dt)
    for rho, poles, error in zip(locus.rho, locus.loci, locus.error):
        exact = exact_poles(*sys, R, rho, dt, digits=90)
        assert pole_error(poles, exact, 1 if dt else 0) < 1e-9
        assert np.all(
            abs(poles[:, None] - exact).min(axis=1) <= 10 * error + 1e-13 * abs(poles)
        )


@given(seeds, st.booleans())
def test_coordinates_units_and_scale_change_nothing(seed, dt):
    sys, rho = random_plant(seed, 5, 2, 1 + seed % 3), np.logspace(6, -10, 5)
    T = rotation(seed, 5) * np.logspace(-6, 6, 5)
    plain = lx.lqr_locus_map(sys, rho=rho, dt=dt)
    other = lx.lqr_locus_map(transformed(sys, T), R=1e12, Qy=1e12, rho=rho, dt=dt)
    for a, b in zip(plain.loci, other.loci):
        assert pole_error(a, b, 1 if dt else 0) < 1e-8
        assert_array_equal(np.sort_complex(b), np.sort_complex(b.conj()))


@pytest.mark.parametrize("seed", range(8))
def test_columns_are_branches_whatever_the_rho(seed):
    sys, rho = random_plant(seed, 6 + seed, 2), np.logspace(4, -6, 1501)
    fine = lx.lqr_locus_map(sys, rho=rho, dt=seed % 2).loci
    for a, b in zip(fine, fine[1:]):
        cost = abs(a[:, None] - b) ** 2
        assert np.trace(cost) <= 1.5 * cost[linear_sum_assignment(cost)].sum() + 1e-18
    picks = [700, 1500, 0, 700, 1100, 250]
    coarse = lx.lqr_locus_map(sys, rho=rho[picks], dt=seed % 2)
    assert_array_equal(coarse.rho, rho[picks])
    assert_allclose(coarse.loci, fine[picks], rtol=1e-7, atol=1e-9)


def test_branches_of_decoupled_channels_pass_through_each_other():
    locus = lx.lqr_locus_map(np.diag([-2.0, -1]), np.eye(2), [1, 100], rho=[1e4, 1e-4])
    assert_allclose(locus.loci, -np.sqrt([4, 1] + np.outer(1 / locus.rho, [1, 100])))


@pytest.mark.parametrize("copies", [2, 3])
def test_identical_channels(copies):
    one, rho = random_plant(5, 3, 1), np.logspace(8, -12, 21)
    many = transformed(
        [scipy.linalg.block_diag(*[X] * copies) for X in one], rotation(1, 3 * copies)
    )
    for a, b in zip(*(lx.lqr_locus_map(sys, rho=rho).loci for sys in (many, one))):
        assert pole_error(a, np.tile(b, copies), 0) < 1e-8


def test_chain_of_integrators_is_a_butterworth_pattern():
    n, rho = 12, np.logspace(12, -16, 8)
    locus = lx.lqr_locus_map((np.eye(n, k=1), np.eye(n)[:, -1], np.eye(n)[0]), rho=rho)
    upper = np.exp(1j * np.pi * (0.5 + (np.arange(n // 2) + 0.5) / n))
    for poles, radius in zip(locus.loci, rho ** (-0.5 / n)):
        assert pole_error(poles, radius * with_conjugates(upper), 0) < 1e-9


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("side", ["input", "output"])
def test_delays_only_add_poles_at_the_origin(side, rotated):
    plant = lx.plants.double_integrator(dt=1)
    delay = control.ss(np.eye(6, k=1), np.eye(6)[:, [-1]], np.eye(6)[[0]], 0, 1)
    late = plant * delay if side == "input" else delay * plant
    sys = transformed(
        (late.A, late.B, late.C), rotation(0, 8) if rotated else np.eye(8)
    )
    rho = [100, 1, 1e-4]
    for a, b in zip(
        lx.lqr_locus_map(sys, rho=rho, dt=1).loci, lx.lqr_locus_map(plant, rho=rho).loci
    ):
        assert pole_error(a, np.append(b, np.zeros(6))) < 1e-9


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"rigid": True}])
@pytest.mark.parametrize("Q", [None, 1])
def test_structures_take_the_fast_path_and_agree_with_scipy(options, Q):
    plant = structure(60, 3, **options)
    locus = lx.lqr_locus_map(plant, Q, rho=np.logspace(4, -6, 41))
    assert locus._solver.is_modal
    weight = np.eye(60) if Q else plant.C.T @ plant.C
    for rho, poles in zip(locus.rho[8:33:12], locus.loci[8:33:12]):
        K = control.lqr(plant, weight, rho * np.eye(3), method="scipy")[0]
        assert pole_error(poles, np.linalg.eigvals(plant.A - plant.B @ K), 0.01) < 1e-6


def test_many_inputs():
    A, B, C = random_plant(0, 24, 18)
    locus = lx.lqr_locus_map((A, B, C), rho=[1, 1e-2])
    assert (
        pole_error(
            locus.loci[0], control.lqr(A, B, C.T @ C, np.eye(18), method="scipy")[2]
        )
        < 1e-9
    )


@pytest.mark.parametrize("plant", benchmark_plants(needs="truth"))
@pytest.mark.parametrize("rescaled", [False, True])
def test_benchmarks(plant, rescaled):
    floor, rho = truth_floor(plant), [point["rho"] for point in plant["truth"]]
    plant = in_other_units(plant, 1) if rescaled else plant
    locus = lx.lqr_locus_map(plant["sys"], rho=rho, **plant["weights"])
    errors = [
        pole_error(poles, to_complex(point["poles"]), floor)
        for poles, point in zip(locus.loci, plant["truth"])
    ]
    assert max(errors) < 1e-7
    assert np.sum(np.array(errors) > 1e-9) <= 1


def test_doubtful_poles_warn_and_the_error_covers_them():
    # Rounding scatters a sixfold pole by eps^(1/6), and control this dear leaves it there.
    sys = transformed(
        (np.eye(6, k=1) - np.eye(6), np.eye(6)[:, [-1]], np.eye(6)[[0]]), rotation(0, 6)
    )
    with pytest.warns(lx.AccuracyWarning, match="may be off"):
        locus = lx.lqr_locus_map(sys, rho=1e20)
    assert (
        pole_error(locus.loci[0], exact_poles(*sys, [[1]], 1e20)) <= locus.error.max()
    )


def test_memory_beyond_the_result_is_bounded():
    def extra(points):
        tracemalloc.start()
        locus = lx.lqr_locus_map(structure(16, 2), rho=np.logspace(4, -6, points))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - locus.loci.nbytes - locus.error.nbytes

    assert extra(27_000) < 1.3 * extra(9_000)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    lx.lqr_locus_map(lx.plants.aircraft(), rho=np.logspace(2, -2, 50))
    assert ("/50" in screen.getvalue()) == terminal


def test_result_is_frozen():
    locus = lx.lqr_locus_map(lx.plants.aircraft())
    assert locus.loci.dtype == np.complex128
    assert locus.gain([1, 2, 3]).shape == (3, 2, 4)
    with pytest.raises(dataclasses.FrozenInstanceError):
        locus.rho = 1
    with pytest.raises(ValueError, match="read-only"):
        locus.loci[0] = 0
